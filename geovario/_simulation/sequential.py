"""Each place on a random path, given its nearest among those before it (Deutsch and Journel, 1998).

The fields share the path, and so the weights, which are the bulk of the work.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from .._core import Bools, Floats, Ints, Runner, Tick
from .._geometry.coordinates import Coordinates
from .._geometry.neighbors import Neighbors
from .._geometry.tree import PairTree
from .._kriging.covariance import Covariance
from .._kriging.kernels.cholesky import combine
from .._kriging.local_kriging import kriging_weights
from .._kriging.neighborhood import Neighborhood, Search
from .._kriging.sites import Sites, Support
from .streams import Streams

_NEIGHBORS, _BATCH = 32, 2048


def with_trace(covariance: Covariance, coords: Coordinates) -> Covariance:
    """Noise in the neighbours would hide the structure behind them, so nearly all the nugget is added after.

    A smooth model keeps a trace, without which rounding errors grow along the path.
    """
    (model,), nugget = covariance.models, float(covariance.nugget[0, 0])
    least = 1e-10 * model._greatest_gamma(coords.diagonal()) * model._smooth
    return covariance.with_nuggets(max(least, 1e-3 * nugget))


def plain_sites(covariance: Covariance, coords: Coordinates) -> Sites:
    """With a mean of 0; or without a sill, with an unknown one."""
    return Sites.of(coords, np.ones((len(coords), int(math.isinf(covariance.offset)))))


class PathStep(NamedTuple):
    """For some places along a path: the earlier ones that each is drawn from, and the weights of those."""

    found: Neighbors
    weights: Floats
    variances: Floats
    of_given: Floats


class Path(NamedTuple):
    #: The places in the order that they are drawn.
    order: Ints
    steps: Iterable[PathStep]

    @classmethod
    def through(
        cls,
        covariance: Covariance,
        coords: Coordinates,
        leading: int,
        streams: Streams,
        runner: Runner,
        given: Callable[[Ints], Coordinates] | None = None,
    ) -> Path:
        """The ``leading`` places come first.

        ``given`` lists, for each of some places, equally many others whose values are drawn already.
        """
        (model,), total, rng = covariance.models, len(coords), streams.generator()
        order = np.append(rng.permutation(leading), leading + rng.permutation(total - leading))
        ordered = plain_sites(covariance, coords.take(order))
        nearest = Neighborhood(2 * _NEIGHBORS if model._smooth or coords.third is not None else _NEIGHBORS)
        tree = PairTree.build(ordered.coords, runner, emphasis=model._ellipse.vertical_ratio)
        search, step = Search(nearest, tree, model._ellipse), _BATCH if given is None else _BATCH // 8
        spread = (
            0.0 if ordered.n_constants else covariance.variances(ordered.places[:, :1])[0] + covariance.offset
        )

        def work(start: int, tick: Tick) -> PathStep:
            targets = Support.at(ordered.coords.take(part := slice(start, start + step)))
            count, sites, width = len(targets), ordered, 0
            found = used = search.select(targets.centres, (start + np.arange(count), math.inf), nearest)
            if given is not None:
                more, (earlier, rows) = given(order[part]), np.unique(found.rows, return_inverse=True)
                sites = plain_sites(covariance, Coordinates.joined([more, ordered.coords.take(earlier)]))
                own = np.arange(len(more)).reshape(count, width := len(more) // count)
                used = Neighbors(np.hstack([own, len(more) + rows.reshape(count, -1)]), found.counts + width)
            weights, variances, _ = kriging_weights(
                covariance, sites, targets, ordered.drift[part, None], used, tick
            )
            tick(count)
            variances = np.where(used.counts, variances[:, 0, 0], spread)
            return PathStep(
                found, np.ascontiguousarray(weights[:, 0, width:]), variances, weights[:, 0, :width]
            )

        return cls(order, runner.map(work, range(0, total, step), total=total, label="Simulating"))

    def draw(self, streams: Streams, noise: float, piece: Bools, from_given: Floats | None = None) -> Floats:
        """A row for each field, with ``noise`` of this standard deviation at the places that are no piece."""
        fields, start = np.ascontiguousarray(streams.branch(0).normals(len(self.order)).T), 0
        for found, weights, variances, _ in self.steps:
            part = slice(start, start := start + len(weights))
            fields[part] *= np.sqrt(variances)[:, None]
            if from_given is not None:
                fields[part] += from_given[:, self.order[part]].T
            combine(found.rows, found.counts, weights, fields, fields[part])
        out = streams.branch(1).normals(len(fields)) if noise else np.zeros(fields.shape[::-1])
        out *= noise * ~piece
        for start in range(0, len(fields), _BATCH):
            out[:, self.order[start : start + _BATCH]] += fields[start : start + _BATCH].T
        return out
