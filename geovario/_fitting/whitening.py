"""Make correlated values independent under a model: exactly, or given only near neighbours."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from .._models.base import Model
from .._pairs.distance import offsets
from .._pairs.layout import WIDTH, aligned
from .._running import Runner, Tick
from .._space.places import Places
from .._types import Floats, Ints

# Added to the diagonal, as a share of the sill, so that a smooth model with no nugget can be factorised.
_JITTER = 1e-10
_CHUNK = 2048


class White(NamedTuple):
    """Columns with their correlation taken out, and the log determinant of the covariance matrix."""

    columns: Floats
    log_determinant: float


class Exact:
    """The Cholesky factor of the whole covariance matrix."""

    def __init__(self, places: Places, columns: Floats) -> None:
        self.columns = columns
        self.above = np.triu(np.ones((len(places),) * 2, dtype=bool), 1)
        left, right = np.nonzero(self.above)
        self.offsets = offsets(places, left, places, right)[1:].copy()

    def factor(self, model: Model) -> Floats | None:
        """The lower triangular root, or None if the matrix is not positive definite."""
        from scipy.linalg import lapack

        matrix = np.zeros(self.above.shape)
        matrix[self.above] = model.sill - model.nugget - model._rise(*self.offsets)
        np.fill_diagonal(matrix, model.sill * (1 + _JITTER))
        root, failed = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True, clean=False)
        return None if failed else np.asarray(root)

    def __call__(self, model: Model) -> White | None:
        from scipy.linalg import solve_triangular

        root = self.factor(model)
        if root is None:
            return None
        return White(
            solve_triangular(root, self.columns, lower=True, check_finite=False),
            2 * np.log(root.diagonal()).sum(),
        )


def earlier_neighbours(places: Places, count: int, runner: Runner) -> Ints:
    """For each place, the nearest of those before it; -1 where there are too few."""
    from scipy.spatial import KDTree

    points = places.coordinates[:3].T
    found = np.full((len(points), count), -1, dtype=np.int32)

    # The threads are ours: those of KDTree.query outlive a Ctrl-C, and crash the interpreter.
    def work(tree: KDTree, first: int, tick: Tick) -> None:
        waiting, asked = np.arange(first, min(first + _CHUNK, tree.n)), 2 * count
        while len(waiting):
            near = tree.query(points[waiting], k=min(asked, tree.n))[1]
            earlier = near < waiting[:, None]
            firsts = np.argsort(~earlier, axis=1, kind="stable")[:, :count]
            found[waiting, : firsts.shape[1]] = np.take_along_axis(np.where(earlier, near, -1), firsts, 1)
            waiting, asked = waiting[earlier.sum(axis=1) < np.minimum(count, waiting)], 2 * asked
        tick(1)

    start = 1
    while start < len(points):
        # Most of each tree's points come before those that ask it.
        stop = min(start + start // 2 + 1, len(points))
        chunks = range(start, stop, _CHUNK)
        list(
            runner.map(
                partial(work, KDTree(points[:stop])), chunks, total=len(chunks), label="Finding neighbours"
            )
        )
        start = stop
    return found


class _Chunk(NamedTuple):
    size: int
    members: Ints
    links: Ints
    offsets: Floats


class Vecchia:
    """Each of some points, given only its nearest neighbours among the points before it."""

    def __init__(
        self, places: Places, columns: Floats, neighbours: Ints, points: Ints, runner: Runner
    ) -> None:
        # The extra row is the neighbour that an early point lacks: 0, and unrelated to everything.
        self.columns, self.runner = np.vstack([columns, np.zeros(columns.shape[1])]), runner
        rows, others = np.tril_indices(neighbours.shape[1] + 1)

        def prepare(start: int, tick: Tick) -> _Chunk:
            mine = points[start : start + _CHUNK]
            padded = np.resize(mine, len(mine) + -len(mine) % WIDTH)
            members = np.column_stack([neighbours[padded], padded]).astype(np.int64)
            low, high = (
                np.minimum(members[:, rows], members[:, others]),
                np.maximum(members[:, rows], members[:, others]),
            )
            # Near points share most of their neighbours, so the model is evaluated once for each pair.
            keys = np.where(rows == others, -2, np.where(low < 0, -1, low * len(places) + high))
            pairs, links = np.unique(np.append(keys, [-2, -1]), return_inverse=True)
            left, right = np.divmod(pairs[2:], len(places))
            members[members < 0] = len(places)
            tick(len(mine))
            return _Chunk(
                len(mine),
                _lanes(members),
                _lanes(links[:-2].reshape(keys.shape)),
                offsets(places, left, places, right)[1:].copy(),
            )

        self.chunks = list(
            runner.map(prepare, range(0, len(points), _CHUNK), total=len(points), label="Finding neighbours")
        )

    def __call__(self, model: Model) -> White | None:
        from .kernels.conditional import condition

        def work(chunk: _Chunk, tick: Tick) -> Floats:
            shared = model.sill - model.nugget - model._rise(*chunk.offsets)
            covariances = np.concatenate([[model.sill * (1 + _JITTER), 0.0], shared])
            scratch = aligned(chunk.links.shape[1] + chunk.members.shape[1] * self.columns.shape[1], WIDTH)
            out = np.empty((1 + self.columns.shape[1], len(chunk.links) * WIDTH))
            condition(covariances, chunk.links, chunk.members, self.columns, scratch, out)
            tick(1)
            return out[:, : chunk.size]

        out = np.hstack(list(self.runner.map(work, self.chunks, total=len(self.chunks), label="Likelihood")))
        return White(out[1:].T, 2 * np.log(out[0]).sum()) if np.isfinite(out).all() and out[0].all() else None


def _lanes(rows: Ints) -> Ints:
    return np.ascontiguousarray(rows.reshape(-1, WIDTH, rows.shape[1]).transpose(0, 2, 1), dtype=np.int32)
