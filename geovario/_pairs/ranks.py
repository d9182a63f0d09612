"""Exact order statistics of the pairs in each cell, in bounded memory.

Each cell's answer is bracketed by a histogram, and the few pairs inside the bracket are then sorted. Two
passes usually do; heavy ties or a poor first guess take two more.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TypeVar

import numpy as np
import scipy

from .._core import Floats, Ints
from .batches import ClassSums, DifferenceWindow, PairBatch, PairStream
from .binning import Binning
from .estimators import SEMIDIFF
from .kernels.selection import gather, tally
from .lag_classes import LagClasses
from .pair_sampling import draw_some
from .search import PairSearch

R = TypeVar("R")

_GUIDING = 130_000  # pairs drawn to find where the medians lie
_PROBES = 5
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
        top = high
        if inside.sum() > _KEPT:
            shift = np.ceil(np.log2((last - first + 1.0) / bins * (1 + 1e-9))).clip(0).astype(np.int64)
            tallies = _tally(search, values, np.column_stack([first, shift]), bins)
            tallies[:, -1] = counts - tallies[:, :-1].sum(axis=1)
            below = np.cumsum(tallies, axis=1) - tallies
            chosen = (below <= ranks[:, None]).sum(axis=1) - 1
            start = first + ((chosen - 1) << shift)
            low = np.where(chosen > 0, start, 0)
            high = np.where(chosen <= bins, start + (1 << shift) - 1, _INFINITE)
            # The number after the last of a bin is in the next one that holds any.
            following = (below <= ranks[:, None] + 1).sum(axis=1) - 1
            top = np.where(following <= bins, first + (following << shift) - 1, _INFINITE)
            inside, skipped = tallies[cells, chosen], below[cells, chosen]
        else:
            skipped = np.zeros_like(ranks)
        keep = inside <= (_KEPT if inside.sum() <= _KEPT else max(_KEPT // len(cells), 1))
        ends, kept = _gather(search, values, np.column_stack([low, high, keep]), top)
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


def _scan(
    search: PairStream,
    consume: Callable[[Iterator[PairBatch]], R],
    values: Floats | None,
    low: Ints,
    high: Ints,
) -> tuple[Iterator[R], list[Ints]]:
    """Go through the keys from low to high, at least. The list gains counts of those left out below."""
    if values is None or not isinstance(search, PairSearch):
        return search.scan(consume), []
    window = DifferenceWindow(values, np.column_stack([low, high]).clip(0, _INFINITE).view(np.float64), [])
    return search.sift(consume, window), window.below


def _tally(search: PairStream, values: Floats | None, windows: Ints, bins: int) -> Ints:
    def consume(batches: Iterator[PairBatch]) -> Ints:
        counts = np.zeros((len(windows), bins + 2), dtype=np.int64)
        for batch in batches:
            tally(*batch, values, windows, counts)
        return counts

    first, shift = windows.T
    last = np.where(bins * 2.0**shift < _INFINITE - first, first + (bins << shift), _INFINITE)
    parts, below = _scan(search, consume, values, first, last)
    counts = np.asarray(sum(parts))
    counts[:, 0] += sum(below)
    return counts


def _gather(search: PairStream, values: Floats | None, brackets: Ints, top: Ints) -> tuple[Ints, Ints]:
    def consume(batches: Iterator[PairBatch]) -> tuple[Ints, list[Ints]]:
        ends = np.tile([_LARGEST, -1, _LARGEST], (len(brackets), 1))
        parts: list[Ints] = []
        for batch in batches:
            kept = np.empty((2, len(batch.left)), dtype=np.int64)
            if found := gather(*batch, values, brackets, ends, kept):
                parts.append(kept[:, :found].copy())
        return ends, parts

    ends, parts = consume(iter(()))
    for more_ends, more_parts in _scan(search, consume, values, brackets[:, 0], top)[0]:
        ends = np.where([True, False, True], np.minimum(ends, more_ends), np.maximum(ends, more_ends))
        parts += more_parts
    return ends, np.hstack([np.empty((2, 0), dtype=np.int64), *parts])


def median_differences(search: PairStream, values: Floats | None, counts: Ints, guess: Floats) -> Floats:
    """The median absolute difference in each cell, given a rough guess at it."""
    guess = np.nan_to_num(guess)
    return _medians(search, values, counts, (guess / 4, guess * 4))


def sifted_medians(search: PairSearch, values: Floats, sums: ClassSums) -> Floats:
    """The same, guided by each cell's mean square and by some pairs drawn at random."""
    most = 2 * np.sqrt(np.nan_to_num(sums.mean(SEMIDIFF)))
    likely = most / 256, most
    if sums.n_pairs.sum() > 50 * _GUIDING:
        drawn = draw_some(search, _GUIDING, np.random.default_rng(0))
        sizes = np.abs(values[drawn.left] - values[drawn.right])
        for cell in np.flatnonzero(np.bincount(drawn.cell) > 30):
            own = sizes[drawn.cell == cell]
            play = 1.6 / np.sqrt(len(own))  # over three standard errors of the median's rank
            low, likely[1][cell] = np.quantile(own, [0.5 - play, 0.5 + play])
            likely[0][cell] = max(low, likely[1][cell] / 256)
    return _medians(search, values, sums.n_pairs, likely)


def _medians(
    search: PairStream, values: Floats | None, counts: Ints, likely: tuple[Floats, Floats]
) -> Floats:
    at, after = order_statistics(search, values, counts, np.maximum(counts - 1, 0) // 2, likely)
    return np.where(counts % 2 == 1, at, (at + after) / 2)


def equal_count_edges(search: PairSearch, count: int) -> Floats:
    """Edges that share the pairs of a one-class search equally, as far as tied distances allow."""
    reach, rounding = search.binning.classes.max_lag, search.binning.rounding
    directions = search.binning.directions
    # Distances, and how many pairs lie within each. Every count of pairs closes in on the ranks.
    known, within, probes = np.zeros(1), np.zeros(1, np.int64), np.linspace(0, reach, max(count, 15) + 1)[1:]
    guided = directions is None and search.candidates > 50 * _GUIDING
    if guided and len(drawn := draw_some(search, _GUIDING, np.random.default_rng(0)).distance):
        probes = np.append(np.quantile(drawn, np.arange(1, count) / count).clip(0, reach), reach)
    # Random pairs stand in for the first round, which only finds how the distances are spread.
    for probe in range(1 if guided else 0, _PROBES):
        probes = np.setdiff1d(probes, known)
        if len(probes):
            sizes = replace(
                search, binning=Binning(LagClasses.from_edges(np.append(0, probes)), directions, rounding)
            )
            known, order = np.unique(np.append(known, probes), return_index=True)
            within = np.append(within, sizes.counts().cumsum())[order]
        if not len(ranks := equal_count_ranks(within[-1], count)):
            return np.array([0.0, reach])
        holding = np.searchsorted(within, ranks, side="right") - 1
        before, after = within[holding], within[holding + 1]
        if (after - before).sum() <= _KEPT:
            break
        margin = np.maximum(_KEPT / 8 / count, 0.05 * np.minimum(ranks - before, after - ranks))
        probes = _distances_at(np.append(ranks - margin, ranks + margin) if probe else ranks, known, within)
    classes = LagClasses(known[holding], known[holding + 1])
    narrow = replace(search, binning=Binning(classes, directions, rounding))
    inner, _ = order_statistics(narrow, None, after - before, ranks - before, (classes.lower, classes.upper))
    return distinct_edges(inner, reach, rounding)


def _distances_at(ranks: Floats | Ints, known: Floats, within: Ints) -> Floats:
    """Where some ranks probably lie, on a smooth curve through the counts, which grow as a square."""
    steps, first = np.unique(within, return_index=True)
    curve = scipy.interpolate.PchipInterpolator(np.sqrt(steps), known[first])
    return np.asarray(curve(np.sqrt(ranks.clip(0, steps[-1])))).clip(0, known[-1])


def equal_count_ranks(n_pairs: int, count: int) -> Ints:
    """The rank, by distance, of the last pair in each class but the final one."""
    ranks = np.unique(np.round(n_pairs * np.arange(1, count) / count).astype(np.int64)) - 1
    return ranks[ranks >= 0]


def distinct_edges(inner: Floats, reach: float, rounding: float) -> Floats:
    """Edges from 0 to ``reach``, without those inner ones that tie."""
    distinct = (np.diff(inner, prepend=0.0) > 2 * rounding) & (inner < reach - 2 * rounding)
    return np.array([0.0, *inner[distinct], reach])
