"""Block kriging: the mean over a polygon, from points that stand for equal pieces of it."""

from __future__ import annotations

import functools
import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import scipy
import shapely
from scipy.special import ndtri

from .._core import Floats, Ints, Tick
from .._geometry.discretization import discretize
from .._geometry.north import turns_to
from .._models.base import Model
from .._models.spacetime import SpaceTimeGamma
from .distributions import Draws
from .sites import Support
from .solve import matmul
from .transforms import Transform
from .variable import Variable

_DRAWS = 2000


def piece_counts(variable: Variable, model: Model, polygons: Any, xy: Floats, *, linear: bool) -> Ints:
    """Each polygon's number of pieces: a power of 4, for pieces small beside the range and the spacing."""
    area, sites = shapely.area(polygons) * variable.metric.ground_scale(xy[:2]).prod(axis=0), variable.sites
    parts = [model.whole.space, model.whole.joint] if isinstance(model, SpaceTimeGamma) else [model]
    ranges = [leaf.range / leaf.ratio for part in parts if part for leaf in part._leaves if leaf.range]
    wanted = np.minimum(100 * area / min(ranges, default=math.inf) ** 2, 1024)
    if len(sites) > 1:
        wanted = np.maximum(wanted, 8 * area * len(sites) / (sites.coords.diagonal() ** 2 or math.inf))
    powers = np.minimum(np.ceil(np.log2(np.maximum(wanted, 64)) / 2), 6 if linear else 4)
    return np.asarray(4**powers, dtype=np.int64)


def block_support(
    variable: Variable, polygons: Any, xy: Floats, covariates: pd.DataFrame, size: int
) -> Support:
    """The centroids of each polygon's pieces, weighted by their areas on the ground."""
    metric, shape = variable.metric, (len(polygons), size)
    centres, areas = discretize(polygons, size.bit_length() - 1, metric.ground_scale(xy[:2]))
    pieces = np.vstack([centres.reshape(2, -1), np.repeat(xy[2:], size, axis=1)])
    coords = variable.coords(pieces)
    areas *= metric.ground_scale(pieces[:2]).prod(axis=0).reshape(shape)
    shares = areas / areas.sum(axis=1, keepdims=True)
    middle = coords.grounded(np.einsum("itp,tp->it", coords.array.reshape(-1, *shape), shares))
    if coords.third is not None:
        middle = replace(middle, third=coords.third[::size], timed=coords.timed)
    middle = replace(middle, north=turns_to(variable.north, metric, xy))
    repeated = covariates.iloc[np.repeat(np.arange(len(shares)), size)] if covariates.size else covariates
    return Support(middle, coords, shares, pieces, repeated, True)


def without_nugget(transform: Transform, fields: Floats, nugget: float, variance: float) -> Floats:
    """Transformed values of a block's pieces in the data's units, where only then the nugget averages out.

    ``variance`` is the pieces' usual kriging variance.
    """
    knots = np.linspace(fields.min(), fields.max(), 512)
    return np.asarray(np.interp(fields, knots, transform.moments(knots, np.full(512, nugget), variance)[0]))


def block_means(
    transform: Transform, means: Floats, covariances: Floats, nuggets: Floats, shares: Floats, tick: Tick
) -> Draws:
    """Each block's mean in the data's units, which is not the back-transform of its transformed mean.

    Its expectation follows from the pieces' own. Its other summaries come from fixed draws.
    """
    out = Draws(np.full(len(means), np.nan), np.full((len(means), _DRAWS), np.nan))
    normals, even = _normals(shares.shape[1]), ndtri((np.arange(_DRAWS) + 0.5) / _DRAWS)
    for t in np.flatnonzero(~np.isnan(means[:, 0])).tolist():
        variance = np.maximum(np.diag(covariances[t]), 0) + nuggets[t]
        out.mean[t] = (shares[t] * transform.moments(means[t], variance)[0]).sum()
        sizes, vectors = scipy.linalg.eigh(covariances[t], check_finite=False, driver="evd")
        spread = vectors * np.sqrt(np.maximum(sizes, 0))
        # Nearly all the spread lies along one direction, so there the draws are evenly spaced quantiles.
        main = np.einsum("p,pk->k", shares[t], spread)
        main /= np.linalg.norm(main) or 1.0
        draws = normals + main[:, None] * (even / even.std() - np.einsum("k,kd->d", main, normals))
        values = without_nugget(
            transform, means[t, :, None] + matmul(spread, draws), nuggets[t], variance.mean()
        )
        out.outcomes[t] = np.einsum("p,pd->d", shares[t], values)
        tick(0)
    return out


@functools.lru_cache(maxsize=2)
def _normals(points: int) -> Floats:
    return np.random.default_rng(0).standard_normal((points, _DRAWS))
