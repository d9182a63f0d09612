"""Thin the pairs of a full search to a random sample, and perhaps the largest, in bounded memory.

Each pair gets a uniform random number, its lot, and each cell keeps its lowest lots. Only pairs whose lot is
under a share that is just large enough are held on the way.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from .._core import Bools, Floats, Ints
from .batches import PairBatch
from .kernels.selection import draw, lots_of
from .search import PairSearch


class Extremes(NamedTuple):
    """How many of each cell's pairs to keep for their size, and the value of a pair from its two rows."""

    number: int
    value: Callable[[Ints, Ints], Floats]


def count_up_to(search: PairSearch, limit: int) -> int | None:
    """The number of pairs, or None as soon as it is known to pass the limit."""
    total = 0
    for part in search.partial_sums(np.zeros(len(search.tree.coords))):
        total += int(part[:, 0].sum())
        if total > limit:
            return None
    return total


def _firsts(cell: Ints, order: Floats, quota: Ints) -> Ints:
    """The positions of the ``quota[c]`` items of least ``order`` in each cell."""
    ranked = np.lexsort((order, cell))
    place = np.arange(len(ranked)) - np.searchsorted(cell[ranked], cell[ranked])
    return ranked[place < quota[cell[ranked]]]


def sample_pairs(
    search: PairSearch, counts: Ints, quota: Ints, rng: np.random.Generator, extremes: Extremes | None = None
) -> tuple[PairBatch, Bools]:
    """``quota[c]`` random pairs of the ``counts[c]`` in each cell, and its most extreme ones.

    Also says which of them are the random ones, since only those represent the distribution.
    """
    seed = int(rng.integers(1 << 62))
    # Eight standard deviations to spare, so that enough lots fall under the share.
    shares = np.where(quota > 0, (quota + 8 * np.sqrt(quota) + 30) / np.maximum(counts, 1), 0.0)
    most = np.full(len(counts), extremes.number if extremes else 0)

    def sizes(batch: PairBatch) -> Floats:
        return np.abs(extremes.value(batch.left, batch.right)) if extremes else batch.distance

    def thin(parts: list[tuple[PairBatch, Floats]], floors: Floats) -> list[tuple[PairBatch, Floats]]:
        """Drop what can no longer be chosen, and raise the floors to match."""
        batch = PairBatch.join([part[0] for part in parts])
        lots = np.concatenate([np.empty(0), *(part[1] for part in parts)])
        size = sizes(batch)
        top = _firsts(batch.cell, -size, most)
        if extremes:
            # Within a cell the last one written is the least.
            full = top[
                np.bincount(batch.cell[top], minlength=len(counts))[batch.cell[top]] == extremes.number
            ]
            floors[batch.cell[full]] = size[full]
        chosen = np.union1d(top, _firsts(batch.cell, lots, quota))
        return [(batch.take(chosen), lots[chosen])]

    room, small = 2 * int(quota.sum() + most.sum()) + 20_000, search.is_small

    def consume(batches: Iterator[PairBatch]) -> list[tuple[PairBatch, Floats]]:
        parts: list[tuple[PairBatch, Floats]] = []
        floors, held = known.copy(), 0
        for batch in batches:
            if small:
                left, right, cell = (each.astype(np.uint64) for each in batch[:3])
                lots = lots_of(left, right, cell + np.uint64(seed))
                kept = np.flatnonzero((lots < shares[batch.cell]) | (sizes(batch) > floors[batch.cell]))
                parts.append((batch.take(kept), lots[kept]))
            else:
                lots, kept = np.empty(len(batch.left)), np.empty(len(batch.left), dtype=np.int64)
                found = draw(*batch[:3], sizes(batch), seed, shares, floors, lots, kept)
                parts.append((batch.take(kept[:found]), lots[:found].copy()))
            held += len(parts[-1][1])
            if held > room:
                parts, held = thin(parts, floors), 0
        return parts

    known = np.full(len(counts), -1.0 if extremes else np.inf)
    pool = [part for parts in search.scan(consume, tasks=8) for part in parts]
    [(batch, lots)] = thin(pool, known.copy())
    fair = np.zeros(len(lots), dtype=bool)
    fair[_firsts(batch.cell, lots, quota)] = True
    return batch, fair


def share_out(counts: Ints, size: int, rng: np.random.Generator) -> Ints:
    """How many of a simple random sample of all the pairs fall in each cell."""
    if counts.sum() <= size:
        return counts
    if counts.sum() < 10**9:
        return rng.multivariate_hypergeometric(counts, size)
    return np.minimum(rng.multinomial(size, counts / counts.sum()), counts)
