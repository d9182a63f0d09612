"""Exact order statistics of the pairs in each cell, in bounded memory.

Each cell's answer is bracketed by a histogram, and the few pairs inside the bracket are then sorted. Two
passes usually do; heavy ties or a poor first guess take two more.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._core import Floats, Ints
from .binning import Binning
from .lag_classes import MAX_CLASSES, LagClasses
from .search import PairBatch, PairSearch, PairStream

_KEPT = 400_000  # pairs held at once
_COUNTERS = 1 << 19
_LARGEST = int(np.iinfo(np.int64).max)
_INFINITE = int(np.float64(np.inf).view(np.int64))


def _keys(values: Floats) -> Ints:
    return np.ascontiguousarray(values, dtype=np.float64).view(np.int64)


def order_statistics(
    search: PairStream, values: Floats | None, counts: Ints, ranks: Ints, likely: tuple[Floats, Floats]
) -> tuple[Floats, Floats]:
    """In each cell, the number at a rank (from 0) and the one after it, or NaN if there is none.

    The numbers are absolute differences of ``values``, or distances if that is None. ``likely`` is an
    interval for each cell that probably holds the answer.
    """
    cells = np.arange(search.n_cells)
    low, high = np.zeros(len(cells), dtype=np.int64), np.full(len(cells), _INFINITE)
    inside, ranks = counts.copy(), ranks.copy()
    first, last = _keys(likely[0]), _keys(likely[1])
    bins = int(np.clip(_COUNTERS // len(cells), 16, 4096))
    while True:
        if inside.sum() > _KEPT:
            shift = np.ceil(np.log2((last - first + 1.0) / bins * (1 + 1e-9))).clip(0).astype(np.int64)
            tallies = _tally(search, values, np.column_stack([first, shift]), bins)
            below = np.cumsum(tallies, axis=1) - tallies
            chosen = (below <= ranks[:, None]).sum(axis=1) - 1
            start = first + ((chosen - 1) << shift)
            low = np.where(chosen > 0, start, 0)
            high = np.where(chosen <= bins, start + (1 << shift) - 1, _INFINITE)
            inside, skipped = tallies[cells, chosen], below[cells, chosen]
        else:
            skipped = np.zeros_like(ranks)
        keep = inside <= (_KEPT if inside.sum() <= _KEPT else max(_KEPT // len(cells), 1))
        ends, kept = _gather(search, values, np.column_stack([low, high, keep]))
        if (keep | (ends[:, 0] == ends[:, 1])).all():
            break
        first, last = np.where(inside > 0, ends[:, 0], low), np.where(inside > 0, ends[:, 1], low)

    ordered = np.append(kept[1][np.lexsort(kept[::-1])], 0)
    place = np.cumsum(inside * keep) - inside * keep + ranks - skipped
    at, after = (np.where(keep, ordered.take(place + step, mode="clip"), ends[:, 0]) for step in (0, 1))
    after = np.where(
        ranks - skipped + 1 < inside, after, high + 1 + np.minimum(ends[:, 2], _LARGEST - high - 1)
    )
    return np.where(ranks < counts, at.view(np.float64), np.nan), np.where(
        ranks + 1 < counts, after.view(np.float64), np.nan
    )


def _tally(search: PairStream, values: Floats | None, windows: Ints, bins: int) -> Ints:
    from .kernels.selection import tally

    def consume(batches: Iterator[PairBatch]) -> Ints:
        counts = np.zeros((len(windows), bins + 2), dtype=np.int64)
        for batch in batches:
            tally(*batch, values, windows, counts)
        return counts

    return np.asarray(sum(search.scan(consume)))


def _gather(search: PairStream, values: Floats | None, brackets: Ints) -> tuple[Ints, Ints]:
    from .kernels.selection import gather

    def consume(batches: Iterator[PairBatch]) -> tuple[Ints, list[Ints]]:
        ends = np.tile([_LARGEST, -1, _LARGEST], (len(brackets), 1))
        parts: list[Ints] = []
        for batch in batches:
            kept = np.empty((2, len(batch.left)), dtype=np.int64)
            if found := gather(*batch, values, brackets, ends, kept):
                parts.append(kept[:, :found].copy())
        return ends, parts

    ends, parts = consume(iter(()))
    for more_ends, more_parts in search.scan(consume):
        ends = np.where([True, False, True], np.minimum(ends, more_ends), np.maximum(ends, more_ends))
        parts += more_parts
    return ends, np.hstack([np.empty((2, 0), dtype=np.int64), *parts])


def median_differences(search: PairStream, values: Floats | None, counts: Ints, guess: Floats) -> Floats:
    """The median absolute difference in each cell, given a rough guess at it."""
    guess = np.nan_to_num(guess)
    at, after = order_statistics(
        search, values, counts, np.maximum(counts - 1, 0) // 2, (guess / 4, guess * 4)
    )
    return np.where(counts % 2 == 1, at, (at + after) / 2)


def equal_count_edges(search: PairSearch, count: int) -> Floats:
    """Edges that share the pairs of a one-class search equally, as far as tied distances allow."""
    reach, rounding = search.binning.classes.max_lag, search.binning.rounding
    fine = LagClasses.up_to(reach, min(max(100, 6 * count), MAX_CLASSES))
    sizes = replace(search, binning=Binning(fine, None, rounding)).counts()
    ranks = equal_count_ranks(sizes.sum(), count)
    if not len(ranks):
        return np.array([0.0, reach])
    holding = np.searchsorted(np.cumsum(sizes), ranks, side="right")
    classes, before = fine.take(holding), (np.cumsum(sizes) - sizes)[holding]
    narrow = replace(search, binning=Binning(classes, None, rounding))
    inner, _ = order_statistics(narrow, None, sizes[holding], ranks - before, (classes.lower, classes.upper))
    return distinct_edges(inner, reach, rounding)


def equal_count_ranks(n_pairs: int, count: int) -> Ints:
    """The rank, by distance, of the last pair in each class but the final one."""
    ranks = np.unique(np.round(n_pairs * np.arange(1, count) / count).astype(np.int64)) - 1
    return ranks[ranks >= 0]


def distinct_edges(inner: Floats, reach: float, rounding: float) -> Floats:
    """Edges from 0 to ``reach``, without those inner ones that tie."""
    distinct = (np.diff(inner, prepend=0.0) > 2 * rounding) & (inner < reach - 2 * rounding)
    return np.array([0.0, *inner[distinct], reach])
