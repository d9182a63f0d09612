"""The ``krige`` verb."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import geopandas as gpd
import numpy as np

from ..._core import Column, Floats, Labels, Numbers, flag, number_list
from ..._core.warning import warn
from ..._data.columns import as_series, precision
from ..._data.preprocessing import Limits
from ..._kriging.distributions import Summaries
from ..._predictors.base import Predictor
from ..._predictors.jobs import PredictorJob
from ..._predictors.plausibility import footprint_of
from ..maps.labels import describe
from .at_targets import at_targets
from .collocated import collocated_variables, unused_notices
from .destinations import Cells, Rows
from .groups import read_options
from .options import KrigingOptions, Models
from .samples import fit_predictor, read_variables


def krige(
    gdf: gpd.GeoDataFrame,
    column: Column,
    targets: Any,
    model: Models = None,
    *,
    mean: float | Mapping[Any, float] | None = None,
    trend: int | None = None,
    covariates: Labels | None = None,
    transform: str | None = None,
    weights: Column = None,
    error_variance: Column | Mapping[Any, Column] = None,
    censored: Column | Mapping[Any, Column] = None,
    limits: Limits | None = None,
    collocated: bool = False,
    vertical: Column = None,
    vertical_units: str | None = None,
    time: Column = None,
    by: Column = None,
    neighbors: int | str | None = None,
    radius: float | None = None,
    sectors: int | None = None,
    min_neighbors: int | None = None,
    quantiles: Numbers | None = None,
    thresholds: Numbers | None = None,
    barriers: Any = None,
    units: str | None = None,
    distance: str = "auto",
    workers: int | None = None,
    progress: bool | None = None,
) -> Any:
    """Predict at points, or the mean over polygons, with the variance of each prediction's error.

    The prediction is ``sum(w_i z_i)``, with the unbiased weights of least error variance under the model.
    It is ordinary kriging unless ``mean`` makes it simple, ``trend`` universal, or ``covariates`` kriging
    with an external drift.

    Parameters
    ----------
    gdf : GeoDataFrame
        The samples. Rows with missing data are left out, and rows at one place averaged, with a warning.
    column : label, Series, array or callable
        The values.
    targets : GeoDataFrame, GeoSeries, xarray.DataArray, xarray.Dataset or path
        Points or polygons with a column for each covariate, or a raster with a variable or band for each, in
        any CRS. `grid` makes either. A chunked raster or a dask-geopandas frame gives a lazy result.
    model : Model, Coregionalization, SpaceTime or mapping, optional
        The variogram. By default that of `autofit`, and a warning says what it chose. A `Coregionalization`
        cokriges from all its variables, and ``neighbors`` then counts for each. With ``by``, it may be a
        mapping from group to model. A model brings any weights, error, marks and limits of its fit.
    mean : float or dict, optional
        The known mean, after any transform. In cokriging, a dict by column of those that are known.
    trend : int, optional
        The degree, 0 to 3, of a polynomial in the mean. By default the model's.
    covariates : label or list of labels, optional
        Columns of numbers or categories that the mean depends on. By default the model's. With a raster
        of targets, any that the samples lack are read from it.
    transform : {"log", "sqrt", "normal_score"}, optional
        Krige the transformed values, and give results in the data's units. By default the model's.
    weights : label, Series, array or callable, optional
        How much each sample counts in the table of normal scores, as from `decluster`.
    error_variance : float, label, Series, array or callable, optional
        The variance of the measurement error of all samples, or of each, after any transform. It comes on
        top of the model, and the prediction is of the value without it. In cokriging it is the predicted
        variable's, or a dict by column.
    censored : label, Series, array or callable, optional
        A column of ``"<"``, ``">"`` and ``""``, or of Booleans where true means below. A marked row's value
        is a limit, and says only that the true one lies beyond it. In cokriging it may be a dict by column.
    limits : (low, high), optional
        The least and greatest value possible, in the data's units; either may be None. Whatever the model
        puts beyond one counts as lying on it, so no prediction or quantile is outside. By default an
        automatic model keeps any floor at 0, or ceiling at 1 or 100, that the samples crowd toward.
        ``(None, None)`` turns that off.
    collocated : bool, default False
        In cokriging, also use the other variables as they stand on each target, in columns or bands of the
        same names. Where a target lacks one, it does without.
    vertical, vertical_units : optional
        Heights, as in `variogram`. The targets need the same column, or a raster a coordinate of its name.
    time : label or callable, optional
        The column of times. The targets need it too. A raster gains a dimension for it:
        of its own coordinate of that name or ``time``, or else of every time that the samples have.
    by : label, Series, array or callable, optional
        Krige each group from its own samples. Targets with the same column or variable keep to their group.
        Others are repeated for every group, and a raster gains a dimension.
    neighbors : int or "all", optional
        Use only this many of the nearest samples, up to 1,000. ``"all"`` takes up to 16,000. By default all
        are used if there are up to 2,000. Beyond that each target takes about 40 from all round it, every one
        close by and fewer farther out, and the trend is the whole survey's.
    radius : float, optional
        Use only the samples within this distance. Like ``neighbors`` it follows the model's anisotropy:
        it is the reach along the longest range. Targets with none get NaN, with a warning.
    sectors : {4, 8}, optional
        Take at most ``neighbors / sectors`` from each of this many sectors, the first of which starts at
        north, or along the model's long axis. ``neighbors`` is then 32 by default.
    min_neighbors : int, optional
        Targets with fewer samples in reach than this get NaN, with a warning.
    quantiles : float or sequence of float, optional
        Levels between 0 and 1. Each adds a column such as ``quantile_0.05``.
    thresholds : float or sequence of float, optional
        Limits in the data's units. Each adds a column such as ``exceeds_500``: the chance of lying above it.
    barriers : GeoDataFrame, GeoSeries, shapely geometry or path, optional
        As in `variogram`. The distances come close to the paths, and the result's ``attrs`` say how close.
        Parts that are cut off have their own mean and trend, and one with no samples is NaN, with a warning.
        A target inside a barrier is NaN, and a polygon gets the mean over its open ground. Spherical and
        other families that end at their range give way to a valid curve within 4% of their own. By default
        all samples are used only if there are up to 1,000.
    units, distance, workers, progress
        As in `variogram`. ``units`` are those of ``radius``, and of a model that has none of its own.

    Returns
    -------
    GeoDataFrame or xarray.Dataset
        The targets, with ``prediction`` and ``variance``: the mean and variance of the value there. For a
        raster, a Dataset of the outputs on exactly its cells, with NaN on its nodata.

    Examples
    --------
    >>> line = gpd.GeoDataFrame({"z": [1.0, 3.0]}, geometry=gpd.points_from_xy([0, 100], [0, 0]))
    >>> between = gpd.GeoSeries.from_xy([25, 50], [0, 0])
    >>> line.vario.krige("z", between, gv.Linear(slope=0.01)).round(3)
           geometry  prediction  variance
    0  POINT (25 0)         1.5     0.375
    1  POINT (50 0)         2.0     0.500
    """
    given = dict(locals())
    options, wanted = read_options(given), read_summaries(quantiles, thresholds)
    if flag("collocated", collocated) and len(options.variables) == 1:
        raise ValueError(
            "collocated=True needs a model of how the variables vary together, as from "
            "cross_variograms(...).fit(). With a model of one, pass the others as covariates=."
        )

    def build(arguments: dict[str, Any], places: Rows | Cells) -> tuple[PredictorJob, dict[str, str]]:
        own = KrigingOptions.read(arguments)
        places.check_size(len(wanted.names))
        variables = read_variables(places.samples(arguments["gdf"], own.own.preprocessing.covariates), own)
        others = collocated_variables(own, places) if collocated else {}
        if not collocated:
            warn(*unused_notices(own, places, gdf, "pass collocated=True"))
        predictor, used = fit_predictor(variables, own, announce=True, collocated=others)
        asked = wanted._replace(precision=precision(as_series(arguments["gdf"], own.own.column)))
        return kriging_job(predictor, used, own, asked)

    return at_targets(build, given, options, len(wanted.names))


def kriging_job(
    predictor: Predictor, model: Any, options: KrigingOptions, wanted: Summaries
) -> tuple[PredictorJob, dict[str, str]]:
    """And the labels of its results."""
    job = PredictorJob.of(predictor, wanted.names, options.runner, options.third, wanted=wanted)
    method = f"collocated {options.method}" if predictor.carried else options.method
    labels = describe(predictor.variable.name, method, model)
    return job, labels | {"footprint": footprint_of(predictor).to_json()}


def read_summaries(quantiles: Numbers | None, thresholds: Numbers | None) -> Summaries:
    levels = _distinct("quantiles", quantiles)
    if ((levels <= 0) | (levels >= 1)).any():
        raise ValueError(
            f"quantiles must lie strictly between 0 and 1, such as [0.05, 0.95], not {quantiles!r}."
        )
    return Summaries(levels, _distinct("thresholds", thresholds))


def _distinct(name: str, given: Numbers | None) -> Floats:
    """The numbers in their order, less any that would repeat the name of a column."""
    numbers = np.empty(0) if given is None else number_list(name, given)
    return np.array(list({f"{number:.12g}": number for number in numbers}.values()))
