"""The ``krige`` verb."""

from __future__ import annotations

import functools

import geopandas as gpd
import numpy as np
from scipy import linalg
from scipy.special import ndtri

from .._checks import number_list
from .._models.base import Model
from .._running import Runner, Tick
from .._space.columns import with_columns
from .._types import Column, Floats, Ints, Labels, Numbers
from .layout import UNREACHED
from .local import Local
from .options import Options
from .problem import Problem
from .support import Support
from .targets import Targets, as_frame, tell_of_trouble
from .whole import Whole, times

_DRAWS = 2000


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
    transform : {"log", "normal_score"}, optional
        Krige the transformed values, and give results in the data's units. By default the model's.
    error_variance : float, label, Series, array or callable, optional
        The variance of the measurement error of all samples, or of each, after any transform. It comes on
        top of the model, and the prediction is of the value without it.
    neighbors : int or "all", optional
        Use only this many of the nearest samples, up to 1,000. By default all are used if there are up to
        2,000, and else the nearest 32, or more with a curved trend. ``"all"`` takes up to 16,000.
    radius : float, optional
        Use only the samples within this distance. Like ``neighbors`` it follows the model's anisotropy:
        it is the reach along the longest range. Targets with none get NaN, with a warning.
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
    options = Options(
        model, mean, trend, covariates, transform, error_variance, neighbors, radius, units, distance
    )
    levels, frame = _levels(quantiles), as_frame(targets)
    problem = Problem.read(gdf, column, options, Runner(workers, progress)).steadied()
    where = Targets.read(frame, gdf.crs, problem.data.recipe.covariates, blocks=True)
    problem.tell_of_fit()

    out, trouble = np.full((2 + len(levels), len(frame)), np.nan), np.zeros(len(frame), dtype=np.int64)
    for rows, result in where.map(problem, functools.partial(_predict, problem, levels), "Kriging"):
        out[:, rows], trouble[rows] = result
    tell_of_trouble(problem, trouble)
    names = ["prediction", "variance", *map(_name, levels)]
    return with_columns(frame, dict(zip(names, out, strict=True)))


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


def _predict(
    problem: Problem, levels: Floats, system: Whole | Local, targets: Support, tick: Tick
) -> tuple[Floats, Ints]:
    """Rows of the mean, the variance and each quantile; and any trouble."""
    estimate = system.estimate(targets, tick)
    if targets.block and problem.data.recipe.transform:
        out = np.full((2 + len(levels), len(targets)), np.nan)
        for target in np.flatnonzero(estimate.trouble != UNREACHED).tolist():
            out[:, target] = _transformed_block(problem, levels, system, targets, target)
            tick(0)
        return out, estimate.trouble
    normal = estimate.mean[:, 0] + problem.trend(targets.drift), estimate.variance
    return np.vstack(
        [*problem.back.moments(*normal), problem.back.quantiles(*normal, levels).T]
    ), estimate.trouble


def _transformed_block(
    problem: Problem, levels: Floats, system: Whole | Local, targets: Support, target: int
) -> Floats:
    """A block's mean in the data's units, which is not the back-transform of its transformed mean.

    Its expectation follows from the points' own. Its variance and quantiles come from fixed draws.
    """
    back, nugget, shares = problem.back, problem.curve.nugget, targets.shares[target]
    mean, covariance = system.joint(targets, target)
    mean = mean + problem.trend(targets.terms[target])
    expected = back.moments(mean, np.maximum(np.diag(covariance), 0) + nugget)[0]

    sizes, vectors = linalg.eigh(covariance, check_finite=False, driver="evd")
    root = vectors * np.sqrt(np.maximum(sizes, 0))
    # Nearly all the spread lies along one direction, so there the draws are evenly spaced quantiles.
    main = np.einsum("p,pk->k", shares, root)
    main /= np.linalg.norm(main) or 1.0
    draws, even = _draws(len(mean)), ndtri((np.arange(_DRAWS) + 0.5) / _DRAWS)
    draws = draws + main[:, None] * (even / even.std() - np.einsum("k,kd->d", main, draws))
    fields = mean[:, None] + times(root, draws)
    # The nugget averages out over the block, but only after the back-transform.
    knots = np.linspace(fields.min(), fields.max(), 512)
    values = np.interp(fields, knots, back.moments(knots, np.full(len(knots), nugget))[0])
    outcomes = np.einsum("p,pd->d", shares, values)
    return np.array(
        [(shares * expected).sum(), outcomes.var(), *np.quantile(outcomes, levels, method="hazen")]
    )


@functools.lru_cache(maxsize=2)
def _draws(points: int) -> Floats:
    return np.random.default_rng(0).standard_normal((points, _DRAWS))
