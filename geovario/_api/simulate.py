"""The ``simulate`` verb."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import geopandas as gpd
import numpy as np
from pyproj import CRS

from .._core import Column, Floats, Labels, Seed, flag, generator, integer
from .._data.locations import check_frame
from .._geometry.metric import Metric
from .._geometry.neighbors import same_place
from .._geometry.north import oriented
from .._kriging.back_transform import BackTransform
from .._kriging.compiled_model import CompiledModel
from .._kriging.globe import north_needed, valid_model
from .._kriging.options import KrigingOptions
from .._kriging.plausibility import extrapolation_notices
from .._kriging.simulation import check_size, draw_fields
from .._kriging.targets import Targets
from .._models.base import Model
from .frames import as_frame, with_columns
from .kriging_setup import read_ensemble, warn_of_default_fit
from .warning import warn

MAX_REALISATIONS = 100_000


def simulate(
    gdf: gpd.GeoDataFrame,
    column: Column = None,
    targets: gpd.GeoDataFrame | gpd.GeoSeries | None = None,
    model: Model | None = None,
    *,
    n: int = 1,
    conditional: bool = True,
    mean: float | None = None,
    trend: int | None = None,
    covariates: Labels | None = None,
    transform: str | None = None,
    error_variance: Column = None,
    neighbors: int | str | None = None,
    radius: float | None = None,
    sectors: int | None = None,
    min_neighbors: int | None = None,
    units: str | None = None,
    distance: str = "auto",
    rng: Seed = None,
    workers: int | None = None,
    progress: bool | None = None,
) -> gpd.GeoDataFrame:
    """Draw Gaussian fields that have the model's variogram and pass through the samples.

    Each is ``krige(z) + u - krige(u)``, where ``u`` is an unconditional field at the samples and the targets.
    Over many realisations the mean and variance are those of `krige` with the same options.

    Parameters
    ----------
    gdf : GeoDataFrame
        The samples.
    column : label, Series, array or callable, optional
        The values. Without them the fields are unconditional, about ``mean`` or else 0.
    targets : GeoDataFrame or GeoSeries, optional
        Points in any CRS. By default the rows of ``gdf``.
    model : Model, optional
        The variogram. By default one is fitted to the values, and a warning says which.
    n : int, default 1
        The number of realisations. Times the number of places, it may be up to 200 million.
    conditional : bool, default True
        If False the fields take only their mean, trend and distribution from the samples.
    mean, trend, covariates, transform, error_variance, neighbors, radius, sectors, min_neighbors
        As in `krige`. ``neighbors`` and ``radius`` choose the samples that a field is conditioned on.
    units, distance, workers, progress
        As in `krige`.
    rng : int or numpy.random.Generator, optional
        The seed.

    Returns
    -------
    GeoDataFrame
        The targets, with ``sim_0`` to ``sim_{n-1}`` in the data's units.

    Examples
    --------
    >>> spots = gv.datasets.jacksboro(300, rng=0)
    >>> model = gv.Exponential(psill=20_000, range=8, units="km")
    >>> fields = spots.vario.simulate("elevation", spots.vario.grid(1000), model, n=3, rng=0)
    >>> list(fields.columns)
    ['geometry', 'sim_0', 'sim_1', 'sim_2']

    Unconditional fields need only places and a model:

    >>> spots.vario.grid(1000).vario.simulate(model=model, mean=500, rng=0).shape
    (960, 2)
    """
    arguments = dict(locals())
    options, count, random = (
        KrigingOptions.read(arguments),
        integer("n", n, most=MAX_REALISATIONS),
        generator(rng),
    )
    flag("conditional", conditional)
    check_frame(gdf)
    frame = gdf if targets is None else as_frame(targets)
    check_size(count, len(frame))
    if column is None or not conditional:
        _check_unconditional(options, arguments, column is None)
    ensemble = None if column is None else read_ensemble(gdf, column, options, solving=conditional)[1]
    crs = frame.crs if ensemble is None else gdf.crs
    where = Targets.read(frame, crs, options.preprocessing.covariates, blocks=False)
    warn(*where.notices)
    out, xy = np.full((count, len(frame)), np.nan), where.xy[:, where.rows]
    if ensemble is not None:
        warn_of_default_fit(options, ensemble.model)
        warn(*extrapolation_notices(ensemble.lead.data, xy))
    if len(where.rows) and ensemble is None:
        out[:, where.rows] = _free_fields(crs, xy, options, count, random).T
    elif len(where.rows) and ensemble is not None:
        given, status = where.covariates.iloc[where.rows], np.zeros_like(where.rows)
        doubts: dict[str, None] = {}
        for numbers, fields, bits, notices in ensemble.fields(
            xy, given, count, random, conditional=conditional
        ):
            out[np.ix_(numbers, where.rows)] = fields.T
            status, doubts = status | bits, doubts | dict.fromkeys(notices)
            del fields
        warn(*doubts, *ensemble.lead.status_notices(status))
    return with_columns(frame, {f"sim_{k}": values for k, values in enumerate(out)})


def _check_unconditional(options: KrigingOptions, arguments: Mapping[str, Any], free: bool) -> None:
    """Refuse or point out what has no use in fields that do not pass through the samples."""
    if free and options.model is None:
        raise ValueError(
            "Without a column there is nothing to fit a model to. Pass model=, or name a column."
        )
    if free and (options.preprocessing.has_trend or options.preprocessing.transform == "normal_score"):
        raise ValueError(
            "A trend, covariates and normal scores all come from the samples, and no column was named. For "
            "unconditional fields that have them, name the column and pass conditional=False."
        )
    why = "no column was named" if free else "conditional=False does without them"
    for name in ("error_variance", "radius", "neighbors", "sectors", "min_neighbors"):
        # A model that is fitted here has the measurement error taken out of its nugget.
        if arguments[name] is None or (name == "error_variance" and options.model is None):
            continue
        # Released programs pass the first three, and must go on working.
        if name in ("sectors", "min_neighbors") or (free and name != "neighbors"):
            raise ValueError(f"{name}= is about the samples, and {why}. Leave it out.")
        warn(f"{name}= has no effect: it is about the samples, and {why}. Leave it out.")


def _free_fields(
    crs: CRS | None, xy: Floats, options: KrigingOptions, count: int, rng: np.random.Generator
) -> Floats:
    """Fields from the model alone, about a known mean."""
    assert options.model is not None
    metric = Metric.choose(crs, xy, options.units, options.distance)
    coords = oriented(metric, xy, north_needed(options.model))
    model, notices = valid_model(options.model, metric, coords)
    warn(*metric.notices, *notices)
    fields = draw_fields(CompiledModel.of(model, same_place(coords)), coords, count, rng, options.runner)
    fields += options.mean or 0.0
    return BackTransform.of(options.preprocessing.transform, None)(fields)
