"""The ``krige`` verb."""

from __future__ import annotations

import geopandas as gpd
import numpy as np
import shapely

from .._core import Column, Floats, Labels, Numbers, number_list, plural
from .._kriging.options import KrigingOptions
from .._kriging.plausibility import extrapolation_notices, overshoot_notices
from .._kriging.simulation import MAX_VALUES
from .._kriging.targets import Targets
from .._models.base import Model
from .frames import as_frame, with_columns
from .kriging_setup import read_ensemble, warn_of_default_fit
from .warning import warn


def krige(
    gdf: gpd.GeoDataFrame,
    column: Column,
    targets: gpd.GeoDataFrame | gpd.GeoSeries,
    model: Model | None = None,
    *,
    mean: float | None = None,
    trend: int | None = None,
    covariates: Labels | None = None,
    transform: str | None = None,
    error_variance: Column = None,
    neighbors: int | str | None = None,
    radius: float | None = None,
    sectors: int | None = None,
    min_neighbors: int | None = None,
    quantiles: Numbers | None = None,
    units: str | None = None,
    distance: str = "auto",
    workers: int | None = None,
    progress: bool | None = None,
) -> gpd.GeoDataFrame:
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
    targets : GeoDataFrame or GeoSeries
        Points or polygons in any CRS, with a column for each covariate. `grid` makes a lattice.
    model : Model, optional
        The variogram. By default one is fitted, and a warning says which.
    mean : float, optional
        The known mean, after any transform.
    trend : int, optional
        The degree, 0 to 3, of a polynomial in the mean. By default the model's.
    covariates : label or list of labels, optional
        Columns of numbers or categories that the mean depends on. By default the model's.
    transform : {"log", "sqrt", "normal_score"}, optional
        Krige the transformed values, and give results in the data's units. By default the model's.
    error_variance : float, label, Series, array or callable, optional
        The variance of the measurement error of all samples, or of each, after any transform. It comes on
        top of the model, and the prediction is of the value without it.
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
    units, distance, workers, progress
        As in `variogram`. ``units`` are those of ``radius``, and of a model that has none of its own.

    Returns
    -------
    GeoDataFrame
        The targets, with ``prediction`` and ``variance``: the mean and variance of the value there.

    Examples
    --------
    >>> line = gpd.GeoDataFrame({"z": [1.0, 3.0]}, geometry=gpd.points_from_xy([0, 100], [0, 0]))
    >>> between = gpd.GeoSeries.from_xy([25, 50], [0, 0])
    >>> line.vario.krige("z", between, gv.Linear(slope=0.01)).round(3)
           geometry  prediction  variance
    0  POINT (25 0)         1.5     0.375
    1  POINT (50 0)         2.0     0.500
    """
    options, levels, frame = KrigingOptions.read(locals()), _levels(quantiles), as_frame(targets)
    if len(levels) * len(frame) > MAX_VALUES:
        raise ValueError(
            f"{plural(len(levels), 'quantile')} at {plural(len(frame), 'target')} are past the limit of "
            f"{MAX_VALUES:,} values. Ask for fewer quantiles, or krige the targets in parts."
        )
    rows, ensemble = read_ensemble(gdf, column, options)
    where, lead = Targets.read(frame, gdf.crs, options.preprocessing.covariates, blocks=True), ensemble.lead
    warn(*where.notices, *extrapolation_notices(lead.data, where.xy[:, where.rows]))
    warn_of_default_fit(options, ensemble.model)
    out, status = np.full((2 + len(levels), len(frame)), np.nan), np.zeros(len(frame), dtype=np.int64)
    is_point = shapely.is_missing(where.polygons[where.rows])
    points, blocks = where.rows[is_point], where.rows[~is_point]
    out[:, points], status[points] = ensemble.points(
        where.xy[:, points], where.covariates.iloc[points], levels
    )
    if len(blocks):
        out[:, blocks], status[blocks] = ensemble.blocks(where, blocks, levels)
    warn(*lead.status_notices(status), *overshoot_notices(rows, lead, where, out[0]))
    return with_columns(frame, dict(zip(["prediction", "variance", *map(_name, levels)], out, strict=True)))


def _name(level: float) -> str:
    return f"quantile_{level:.12g}"


def _levels(quantiles: Numbers | None) -> Floats:
    if quantiles is None:
        return np.empty(0)
    levels = number_list("quantiles", quantiles)
    if ((levels <= 0) | (levels >= 1)).any():
        raise ValueError(
            f"quantiles must lie strictly between 0 and 1, such as [0.05, 0.95], not {quantiles!r}."
        )
    return np.array(list({_name(level): level for level in levels}.values()))
