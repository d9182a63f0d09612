"""How far a prediction has to reach: at the samples that were hidden, and at the cells of a map.

Scores speak for a map only if the two are alike (Milà and others, 2022). Distances are along the ground.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy

from .._core import Floats, Ints, Runner
from .._geometry.coordinates import Coordinates
from .._geometry.metric import Metric
from .._geometry.neighbors import Neighbors, NeighborSearch
from .._geometry.tree import SpatialIndex
from .._kriging.variable import Variable
from .._kriging.withheld import Folds

#: The most places that are measured.
MOST_HIDDEN, MOST_CELLS = 500, 2_000


class Gaps(NamedTuple):
    metric: Metric
    #: x and y of the samples.
    xy: Floats
    #: From some of the hidden samples, to the nearest that each was predicted from.
    hidden: Floats

    @classmethod
    def of_folds(cls, variable: Variable, rounds: list[Folds], runner: Runner) -> Gaps:
        coords, search, found = variable.sites.coords.ground, ground_index(variable).tree(runner), []
        for folds in (rounds[k] for k in _some(len(rounds), MOST_HIDDEN)):
            sites = np.flatnonzero(folds.scored)
            sites = sites[_some(len(sites), max(MOST_HIDDEN // len(rounds), 1))]
            keyed = NeighborSearch.over(search, folds.codes)
            found.append(_distances(folds.nearest(keyed, folds.codes[sites], coords.take(sites), 1)))
        return cls(variable.metric, variable.observations.xy, np.concatenate(found))

    @classmethod
    def of_test(cls, variable: Variable, xy: Floats) -> Gaps:
        gaps = cls(variable.metric, variable.observations.xy, np.empty(0))
        return gaps._replace(hidden=gaps.at(xy))

    def at(self, xy: Floats | None) -> Floats:
        """From some of these places to the nearest sample; or from places all over the samples' hull."""
        coords, terrain = self.metric.coords(self.xy), self.metric.terrain
        if xy is None:
            places = mixtures(coords, self.metric, *_in_hull(coords.flatten()))
        else:
            xy = xy[:, _some(xy.shape[1], MOST_CELLS)]
            places = self.metric.coords(xy if terrain is None else xy[:, ~np.any(terrain.closed(xy), axis=0)])
        if not len(places):
            return np.empty(0)
        return _distances(NeighborSearch.over(SpatialIndex(coords).tree(Runner(1, False))).nearest(places, 1))


def ground_index(variable: Variable) -> SpatialIndex:
    return variable.index if variable.metric.axis is None else SpatialIndex(variable.sites.coords.ground)


def mixtures(coords: Coordinates, metric: Metric, corners: Ints, shares: Floats) -> Coordinates:
    """Weighted means of a few points each. Among barriers, only those on open ground."""
    if (among := coords.whereabouts) is None:
        return coords.grounded((coords.array[:, corners] * shares).sum(axis=2))
    xy = among.terrain.obstacles.chart.xy((among.spots.T[:2, corners] * shares).sum(axis=2))
    return metric.coords(np.hstack([xy[:, ~np.any(among.terrain.closed(xy), axis=0)], among.xy[:, :1]]))


def _in_hull(flat: Floats) -> tuple[Ints, Floats]:
    """The corners and shares of mixtures that fall evenly over the convex hull, which may be a line."""
    rng, centred = np.random.default_rng(0), flat - flat.mean(axis=1, keepdims=True)
    try:
        ring = scipy.spatial.ConvexHull(centred.T).vertices
    except (scipy.spatial.QhullError, ValueError):
        ends = np.lexsort(flat[np.argsort(np.ptp(flat, axis=1))])[[0, -1]]
        return np.tile(ends, (MOST_CELLS, 1)), rng.dirichlet([1, 1], MOST_CELLS)
    fan = np.column_stack([np.full(len(ring) - 2, ring[0]), ring[1:-1], ring[2:]])
    areas = np.abs(np.linalg.det(np.moveaxis(centred[:, fan[:, 1:]] - centred[:, fan[:, :1]], 0, 1)))
    return rng.choice(fan, MOST_CELLS, p=areas / areas.sum()), rng.dirichlet([1, 1, 1], MOST_CELLS)


def _some(count: int, most: int) -> Ints:
    return np.arange(count) if count <= most else np.random.default_rng(0).choice(count, most, replace=False)


def _distances(found: Neighbors) -> Floats:
    assert found.scores is not None
    return np.sqrt(found.scores[found.counts > 0, 0])
