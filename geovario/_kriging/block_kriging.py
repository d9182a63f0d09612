"""Block kriging: the mean over a polygon, from points that stand for equal pieces of it."""

from __future__ import annotations

import functools
import math
from dataclasses import replace

import numpy as np
import scipy
import shapely
from scipy.special import ndtri

from .._core import Floats, Ints, Tick
from .._geometry.discretization import discretize
from .._geometry.north import turns_to
from .data import KrigingData
from .distribution import PredictiveDistribution, Summaries
from .global_kriging import GlobalKriging, matmul
from .layout import UNREACHED
from .local_kriging import LocalKriging
from .predictor import Predictor
from .sites import Support
from .targets import Targets

_DRAWS = 2000


def krige_blocks(
    predictor: Predictor, targets: Targets, rows: Ints, wanted: Summaries
) -> tuple[Floats, Ints]:
    """For some polygons: a row for each summary, and each one's status."""
    data = predictor.data

    def work(system: GlobalKriging | LocalKriging, some: Ints, size: int, tick: Tick) -> tuple[Floats, Ints]:
        support = _support(data, targets, rows[some], size)
        mean, variance, status = system.estimate(support, tick)
        if not data.preprocessing.transform:
            normal = PredictiveDistribution(
                mean[:, 0] + data.trend(support.drift), variance, predictor.back, status
            )
            return normal.summary(wanted), status
        out = np.full((len(wanted.names), len(some)), np.nan)
        for target in np.flatnonzero(status != UNREACHED).tolist():
            out[:, target] = _transformed_block(
                predictor, wanted, system.joint(support, target, status[target]), support, target
            )
            tick(0)
        return out, status

    out, status = np.empty((len(wanted.names), len(rows))), np.empty(len(rows), dtype=np.int64)
    for some, result in predictor.map(work, targets.xy[:, rows], _sizes(predictor, targets, rows), "Kriging"):
        out[:, some], status[some] = result
    return out, status


def _sizes(predictor: Predictor, targets: Targets, rows: Ints) -> Ints:
    """Each polygon's number of pieces: a power of 4, for pieces small beside the range and the spacing."""
    data = predictor.data
    area = shapely.area(targets.polygons[rows]) * data.metric.ground_scale(targets.xy[:2, rows]).prod(axis=0)
    ranges = [leaf.range / leaf.ratio for leaf in predictor.compiled.model._leaves if leaf.range]
    wanted = np.minimum(100 * area / min(ranges, default=math.inf) ** 2, 1024)
    if len(data.sites) > 1:
        wanted = np.maximum(wanted, 8 * area * len(data.sites) / data.sites.coords.diagonal() ** 2)
    most = 4 if data.preprocessing.transform else 6
    return np.asarray(4 ** np.minimum(np.ceil(np.log2(np.maximum(wanted, 64)) / 2), most), dtype=np.int64)


def _support(data: KrigingData, targets: Targets, rows: Ints, size: int) -> Support:
    """The centroids of each polygon's pieces, weighted by their areas on the ground."""
    metric, shape = data.metric, (len(rows), size)
    centres, areas = discretize(
        targets.polygons[rows], size.bit_length() - 1, metric.ground_scale(targets.xy[:2, rows])
    )
    xy = np.vstack([centres.reshape(2, -1), np.repeat(targets.xy[2:, rows], size, axis=1)])
    coords, drift = metric.coords(xy), data.drift(xy, targets.covariates.iloc[np.repeat(rows, size)])
    areas *= metric.ground_scale(xy[:2]).prod(axis=0).reshape(shape)
    shares = areas / areas.sum(axis=1, keepdims=True)
    middle = coords.grounded(np.einsum("itp,tp->it", coords.array.reshape(-1, *shape), shares))
    points = np.ascontiguousarray(coords.cartesian().T).reshape(*shape, -1)
    if coords.third is not None:
        middle = replace(middle, third=coords.third[::size], timed=coords.timed)
    middle = replace(middle, north=turns_to(data.north, metric, targets.xy[:, rows]))
    return Support(middle, points, shares, drift.reshape(*shape, drift.shape[1]), block=True)


def _transformed_block(
    predictor: Predictor, wanted: Summaries, joint: tuple[Floats, Floats], targets: Support, target: int
) -> Floats:
    """A block's mean in the data's units, which is not the back-transform of its transformed mean.

    Its expectation follows from the points' own. Its other summaries come from fixed draws.
    """
    back, nugget, shares = predictor.back, predictor.compiled.nugget, targets.shares[target]
    mean, covariance = joint[0][:, 0] + predictor.data.trend(targets.terms[target]), joint[1]
    variance = np.maximum(np.diag(covariance), 0) + nugget
    expected = back.moments(mean, variance)[0]

    sizes, vectors = scipy.linalg.eigh(covariance, check_finite=False, driver="evd")
    spread = vectors * np.sqrt(np.maximum(sizes, 0))
    # Nearly all the spread lies along one direction, so there the draws are evenly spaced quantiles.
    main = np.einsum("p,pk->k", shares, spread)
    main /= np.linalg.norm(main) or 1.0
    draws, even = _draws(len(mean)), ndtri((np.arange(_DRAWS) + 0.5) / _DRAWS)
    draws = draws + main[:, None] * (even / even.std() - np.einsum("k,kd->d", main, draws))
    fields = mean[:, None] + matmul(spread, draws)
    # The nugget averages out over the block, but only after the back-transform.
    knots = np.linspace(fields.min(), fields.max(), 512)
    values = np.interp(fields, knots, back.moments(knots, np.full(len(knots), nugget), variance.mean())[0])
    outcomes = np.einsum("p,pd->d", shares, values)
    quantiles = np.quantile(outcomes, wanted.levels, method="hazen")
    chances = (outcomes > wanted.thresholds[:, None]).mean(axis=1)
    return np.array([(shares * expected).sum(), outcomes.var(), *quantiles, *chances])


@functools.lru_cache(maxsize=2)
def _draws(points: int) -> Floats:
    return np.random.default_rng(0).standard_normal((points, _DRAWS))
