"""The ``krige`` verb."""

from __future__ import annotations

from typing import Any

import geopandas as gpd
import numpy as np

from ..._core import Column, Floats, Labels, Numbers, number_list
from ..._kriging.distributions import Summaries
from ..._models.base import Model
from ..._models.coregionalization import Coregionalization
from ..._models.spacetime import SpaceTime
from ..._predictors.jobs import PredictorJob
from ..maps.labels import describe
from .destinations import destination
from .groups import map_groups
from .options import KrigingOptions
from .samples import fit_predictor, read_variables


def krige(
    gdf: gpd.GeoDataFrame,
    column: Column,
    targets: Any,
    model: Model | Coregionalization | SpaceTime | None = None,
    *,
    mean: float | None = None,
    trend: int | None = None,
    covariates: Labels | None = None,
    transform: str | None = None,
    weights: Column = None,
    error_variance: Column = None,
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
    model : Model, Coregionalization or SpaceTime, optional
        The variogram. By default that of `autofit`, and a warning says what it chose. A `Coregionalization`
        cokriges from all its variables, and ``neighbors`` then counts for each.
    mean : float, optional
        The known mean, after any transform.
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
        top of the model, and the prediction is of the value without it.
    vertical, vertical_units : optional
        Heights, as in `variogram`. The targets need the same column, or a raster a coordinate of its name.
    time : label or callable, optional
        The column of times, for a `SpaceTime` model. The targets need it too. A raster gains a dimension for
        it: of its own coordinate of that name or ``time``, or else of every time that the samples have.
    by : label, Series, array or callable, optional
        Krige each group from its own samples. Targets with the same column keep to their group. Others are
        repeated for every group, and a raster gains a dimension.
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
    options = KrigingOptions.read(given)
    wanted, covariates = read_summaries(quantiles, thresholds), options.own.preprocessing.covariates
    if by is not None:
        return map_groups(krige, given, options, wanted.names)
    with destination(targets, gdf, options.third) as places:
        places.check_size(len(wanted.names))
        variables = read_variables(places.samples(gdf, covariates), options)
        predictor, used = fit_predictor(variables, options, announce=True)
        job = PredictorJob.of(predictor, wanted.names, options.runner, options.third, wanted=wanted)
        return places.fill(job, describe(predictor.variable.name, options.method, used))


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
