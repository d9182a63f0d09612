"""The ``simulate`` verb."""

from __future__ import annotations

from dataclasses import replace

import geopandas as gpd
import numpy as np

from .._checks import flag, generator, integer, plural
from .._models.base import Model
from .._running import Runner, Tick
from .._space.columns import with_columns
from .._space.locations import check_frame
from .._space.metric import Metric
from .._space.transforms import BackTransform
from .._types import Column, Floats, Ints, Labels, Seed
from .curve import Curve
from .fields import draw_fields
from .local import Local
from .models import in_space
from .options import Options
from .problem import Problem
from .sites import same_place
from .support import Support
from .targets import Targets, as_frame, tell_of_trouble
from .whole import Whole

MAX_VALUES = 200_000_000  # realisations times places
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
    mean, trend, covariates, transform, error_variance, neighbors, radius, units, distance, workers, progress
        As in `krige`. ``neighbors`` and ``radius`` choose the samples that a field is conditioned on.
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
    options = Options(
        model, mean, trend, covariates, transform, error_variance, neighbors, radius, units, distance
    )
    count, random, runner = integer("n", n, most=MAX_REALISATIONS), generator(rng), Runner(workers, progress)
    flag("conditional", conditional)
    check_frame(gdf)
    frame = gdf if targets is None else as_frame(targets)
    _check_size(count, len(frame))
    if column is None:
        _check_free(options)
        where = Targets.read(frame, frame.crs, (), blocks=False)
        back = BackTransform.of(options.recipe.transform, None)
    else:
        problem = Problem.read(gdf, column, options, runner)
        where = Targets.read(frame, gdf.crs, problem.data.recipe.covariates, blocks=False)
        back = problem.back
        problem.tell_of_fit()

    out = np.full((count, len(frame)), np.nan)
    if len(where.rows):
        if column is None:
            fields = _free(frame, where, options, count, random, runner)
        elif conditional:
            fields = _conditional(problem.steadied(), where, count, random)
        else:
            support = where.support(problem, where.rows)
            fields = draw_fields(problem.curve, support.centres, count, random, runner)
            fields += problem.trend(support.drift)[:, None]
        for start in range(0, len(fields), 4096):
            out[:, where.rows[start : start + 4096]] = back(fields[start : start + 4096]).T
        del fields
    return with_columns(frame, {f"sim_{k}": values for k, values in enumerate(out)})


def _check_size(count: int, places: int) -> None:
    if count * places > MAX_VALUES:
        raise ValueError(
            f"{plural(count, 'realisation')} at {plural(places, 'place')} are past the limit of "
            f"{MAX_VALUES:,} values. Use a smaller n=, and call again with another seed for more."
        )


def _check_free(options: Options) -> None:
    """Refuse what has no meaning without values."""
    if options.model is None:
        raise ValueError(
            "Without a column there is nothing to fit a model to. Pass model=, or name a column."
        )
    recipe = options.recipe
    if recipe.has_trend or recipe.transform == "normal_score":
        raise ValueError(
            "A trend, covariates and normal scores all come from the samples, and no column was named. For "
            "unconditional fields that have them, name the column and pass conditional=False."
        )
    for name in ("error_variance", "radius"):
        if getattr(options, name) is not None:
            raise ValueError(f"{name}= is about the samples, and no column was named. Leave it out.")


def _free(
    frame: gpd.GeoDataFrame,
    where: Targets,
    options: Options,
    count: int,
    rng: np.random.Generator,
    runner: Runner,
) -> Floats:
    assert options.model is not None
    xy = where.xy[:, where.rows]
    metric = Metric.choose(frame.crs, xy, options.units, options.distance)
    places = metric.places(xy)
    curve = Curve.of(in_space(options.model, metric, places), same_place(places))
    fields = draw_fields(curve, places, count, rng, runner)
    fields += options.mean or 0.0
    return fields


def _conditional(problem: Problem, where: Targets, count: int, rng: np.random.Generator) -> Floats:
    places, sites = problem.metric.places(where.xy[:, where.rows]), problem.sites
    if problem.neighbors and problem.neighbors * len(places) < len(sites):
        # A few targets in a large survey need the field only at their own neighbours.
        local = Local.build(problem.curve, sites, problem.neighbors, problem.radius, problem.runner)
        sites = sites.take(np.unique(local.search(places)[0]))
    _check_size(count, len(sites) + len(places))
    fields = draw_fields(problem.curve, sites.places.join(places), count, rng, problem.runner, len(sites))
    misfit, fields = sites.values - fields[: len(sites)], fields[len(sites) :]
    if sites.errors.any():
        misfit -= np.sqrt(sites.errors)[:, None] * rng.standard_normal(misfit.shape)

    def work(system: Whole | Local, targets: Support, tick: Tick) -> tuple[Floats, Ints]:
        estimate = system.estimate(targets, tick, variance=False)
        return estimate.mean + problem.trend(targets.drift)[:, None], estimate.trouble

    trouble = np.zeros(where.xy.shape[1], dtype=np.int64)
    pulled = replace(problem, sites=replace(sites, values=np.ascontiguousarray(misfit)))
    for rows, result in where.map(pulled, work, "Conditioning"):
        correction, trouble[rows] = result
        fields[np.searchsorted(where.rows, rows)] += correction
    tell_of_trouble(problem, trouble)
    return fields
