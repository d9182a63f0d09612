"""Sequential conditioning: each point on a path, given only its nearest neighbours among those before it.

Read one way, this turns correlated values into independent errors, which is Vecchia's (1988) likelihood.
Read the other, it turns independent errors into a field, which is sequential Gaussian simulation (Deutsch
and Journel, 1998).

Both take their neighbours from `NeighborSearch`. A simulation meets one model, and solves ordinary kriging
systems as it goes. A likelihood meets hundreds on the same neighbours, so it lists their distinct pairs
once and has a kernel of its own, for the last row of eight Cholesky factors at a time.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._core import WIDTH, Floats, Ints, Runner, Tick, aligned
from .._geometry.coordinates import Coordinates
from .._geometry.distance import offsets
from .._geometry.neighbors import Neighbors, NeighborSearch
from .._geometry.tree import PairTree
from .._models.base import Model
from .compiled_model import CompiledModel
from .kernels.kriging_system import combine
from .kernels.vecchia import condition
from .local_kriging import LocalKriging, kriging_weights
from .neighborhood import Neighborhood
from .sites import Sites, Support

#: Added to the diagonal, as a share of the sill, so that a smooth model with no nugget can be factorised.
JITTER = 1e-10
_CHUNK = 2048
_NEIGHBORS = 32


class Whitened(NamedTuple):
    """Columns with their correlation taken out, and the log determinant of the covariance matrix."""

    columns: Floats
    log_determinant: float


def simulate_along(
    compiled: CompiledModel,
    coords: Coordinates,
    path: Ints,
    count: int,
    rng: np.random.Generator,
    runner: Runner,
) -> Floats:
    """Unconditional fields, a column each. They share the path, and so the weights, the bulk of the work."""
    total = len(coords)
    # Noise in the neighbours would hide the structure behind them, so nearly all the nugget is added after.
    # A smooth model keeps a trace, without which rounding errors grow along the path.
    trace = 1e-10 * compiled.greatest_rise(coords.diagonal()) if compiled.smooth else 0.0
    inner = replace(compiled, nugget=max(trace, 1e-3 * compiled.nugget))
    noise = math.sqrt(max(compiled.nugget - inner.nugget, 0.0))
    drift = np.ones((total, int(math.isinf(compiled.sill))))
    sites = Sites(coords.take(path), np.zeros(total), drift, np.empty((total, 0)))
    neighborhood = Neighborhood(2 * _NEIGHBORS if compiled.smooth or coords.third is not None else _NEIGHBORS)
    local = LocalKriging(
        inner,
        sites,
        neighborhood,
        NeighborSearch.over(
            PairTree.build(sites.coords, runner, emphasis=compiled.model._ellipse.vertical_ratio)
        ),
    )
    parts = [slice(start, min(start + local.batch(1), total)) for start in range(0, total, local.batch(1))]

    def work(part: slice, tick: Tick) -> tuple[Neighbors, Floats, Floats]:
        targets = Support.at(sites.coords.take(part), drift[part])
        found = local.neighbors(targets.centres, (np.arange(part.start, part.stop), math.inf))
        weights, variance, _ = kriging_weights(inner, sites, targets, found, tick)
        tick(len(targets))
        return found, weights, np.where(found.counts, variance, 0.0 if drift.size else inner.sill)

    fields = np.empty((total, count))
    for part, (found, weights, variance) in zip(
        parts, runner.map(work, parts, total=total, label="Simulating"), strict=True
    ):
        fields[part] = rng.standard_normal((len(weights), count)) * np.sqrt(variance)[:, None]
        combine(found.rows, found.counts, weights, fields, fields[part])
    out = np.empty_like(fields)
    for part in parts:
        out[path[part]] = fields[part] + (noise and noise * rng.standard_normal(fields[part].shape))
    return out


class _Chunk(NamedTuple):
    size: int
    members: Ints
    links: Ints
    offsets: Floats


class Vecchia:
    """Whitens some columns approximately: each of ``points`` given only its earlier ``neighbours``."""

    def __init__(
        self, coords: Coordinates, columns: Floats, neighbours: Ints, points: Ints, runner: Runner
    ) -> None:
        # The extra row is the neighbour that an early point lacks: 0, and unrelated to everything.
        self.columns, self.runner = np.vstack([columns, np.zeros(columns.shape[1])]), runner
        rows, others = np.tril_indices(neighbours.shape[1] + 1)
        # Ctrl-C waits for a chunk's pairs to be sorted, so with many neighbours it holds fewer points.
        size = min(_CHUNK, (1 << 21) // len(rows))

        def prepare(start: int, tick: Tick) -> _Chunk:
            mine = points[start : start + size]
            padded = np.resize(mine, len(mine) + -len(mine) % WIDTH)
            members = np.column_stack([neighbours[padded], padded]).astype(np.int64)
            low, high = (
                np.minimum(members[:, rows], members[:, others]),
                np.maximum(members[:, rows], members[:, others]),
            )
            # Near points share most of their neighbours, so the model is evaluated once for each pair.
            keys = np.where(rows == others, -2, np.where(low < 0, -1, low * len(coords) + high))
            pairs, links = np.unique(np.append(keys, [-2, -1]), return_inverse=True)
            left, right = np.divmod(pairs[2:], len(coords))
            members[members < 0] = len(coords)
            tick(len(mine))
            return _Chunk(
                len(mine),
                _lanes(members),
                _lanes(links[:-2].reshape(keys.shape)),
                offsets(coords, left, coords, right)[1:].copy(),
            )

        self.chunks = list(
            runner.map(prepare, range(0, len(points), size), total=len(points), label="Finding neighbours")
        )

    def __call__(self, model: Model) -> Whitened | None:
        out = self.errors(model._structured_gamma, model.nugget, model.sill)
        return None if out is None else Whitened(out[1:].T, 2 * np.log(out[0]).sum())

    def errors(self, rise: Callable[[Floats], Floats], nugget: float, sill: float) -> Floats | None:
        """Rows of each point's standard deviation, then of its standardised error in each column.

        ``rise`` is gamma less the nugget, at lag vectors. None if that is not a valid covariance.
        """

        def work(chunk: _Chunk, tick: Tick) -> Floats:
            covariances = np.concatenate([[sill * (1 + JITTER), 0.0], sill - nugget - rise(chunk.offsets)])
            scratch = aligned(chunk.links.shape[1] + chunk.members.shape[1] * self.columns.shape[1], WIDTH)
            out = np.empty((1 + self.columns.shape[1], len(chunk.links) * WIDTH))
            condition(covariances, chunk.links, chunk.members, self.columns, scratch, out)
            tick(1)
            return out[:, : chunk.size]

        out = np.hstack(list(self.runner.map(work, self.chunks, total=len(self.chunks), label="Likelihood")))
        return out if np.isfinite(out).all() and out[0].all() else None


def _lanes(rows: Ints) -> Ints:
    return np.ascontiguousarray(rows.reshape(-1, WIDTH, rows.shape[1]).transpose(0, 2, 1), dtype=np.int32)
