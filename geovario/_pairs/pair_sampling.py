"""A simple random sample of each cell's pairs, without visiting the rest.

This is rejection sampling. Pairs are drawn evenly from a cover of `NodePairs`, and kept if they fall in a
cell that still needs some. Every pair of a cell is then equally likely, however the points cluster. The cover
is tightened around the cells that fill slowly, and once it is cheaper to list than to draw from, the engine
lists it.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from .._core import Floats, Ints, Tick
from .._geometry.distance import offsets
from .batches import PairBatch
from .node_pairs import NodePairs
from .search import PairSearch
from .thinning import sample_pairs

_DRAWS = 1 << 15  # in a task
_MOST_TASKS = 32  # in a round
_DRAW_COST = 60  # pairs that the engine looks at in the time of one draw
_DRAWS_PER_NODE_PAIR = 6
_MOST_NODE_PAIRS = 500_000


def draw_pairs(search: PairSearch, quota: Ints, rng: np.random.Generator) -> tuple[PairBatch, Floats]:
    """``quota[c]`` different pairs from each cell, or all if it has fewer; and how many pairs each holds.

    That number is exact for a cell with no more than its quota, and may be an estimate for the others.
    """
    cells, cover = search.n_cells, NodePairs.whole(search)
    wanted, hits, chances = quota > 0, np.zeros(cells), np.zeros(cells)
    done, pool = [], PairBatch.join([])
    size, tasks, spent, found = _task_size(search), 1, 0, 0
    with search.runner.stages(int(quota.sum()), "Drawing pairs") as (runner, tick):
        while wanted.any() and cover.size > _DRAW_COST * (spent + size):
            node_pairs = (spent + size * tasks) // _DRAWS_PER_NODE_PAIR
            cover = cover.tightened(wanted, min(node_pairs, _MOST_NODE_PAIRS))
            if cover.size <= _DRAW_COST * (spent + size * tasks):
                break
            seeds = rng.integers(1 << 62, size=tasks).tolist()
            new = PairBatch.join(list(runner.map(partial(_draw, cover, size), seeds, total=tasks, label="")))
            hits += np.bincount(new.cell, minlength=cells)
            chances += wanted * (size * tasks / cover.size)
            full, pool = _settle(PairBatch.join([pool, new]), quota)
            done.append(full)
            wanted = wanted & (np.bincount(full.cell, minlength=cells) == 0)
            spent, tasks = spent + size * tasks, min(2 * tasks, _MOST_TASKS)
            before, found = found, int(np.minimum(hits, quota).sum())
            tick(found - before)

    totals = np.maximum(hits / np.where(chances > 0, chances, 1.0), quota + 1.0)
    if wanted.any():
        rest, counts = _list(cover, quota * wanted, rng)
        done.append(rest)
        totals[wanted] = counts[wanted]
    left, right, cell, distance = PairBatch.join(done)
    # The engine's own types, so that its kernels need not compile again.
    return PairBatch(left.astype(np.int32), right.astype(np.int32), cell.astype(np.int32), distance), totals


def draw_some(
    search: PairSearch, draws: int, rng: np.random.Generator, among: int | None = None
) -> PairBatch:
    """Those of so many draws that fall in a cell. Every pair has the same chance, and may come again.

    Told ``among`` how many pairs the cells hold, it draws on until about that many have fallen in one.
    """
    cover, size = NodePairs.whole(search), _task_size(search)
    if cover.size > (8 * search.candidates if among is None else 2 * among):
        cover = cover.tightened(cover.wanted, draws // (50 if among is None else 10))
    draws = draws if among is None else int(draws * min(cover.size / among, _DRAW_COST))
    seeds = rng.integers(1 << 62, size=-(-draws // _DRAWS)).tolist()
    return PairBatch.join(
        list(search.runner.map(partial(_draw, cover, size), seeds, total=len(seeds), label=""))
    )


def _task_size(search: PairSearch) -> int:
    """Fewer draws where classes or directions overlap, as each then falls in several cells."""
    classes, directions = search.binning.classes, search.binning.directions
    overlap = max((classes.upper - classes.lower).sum() / classes.max_lag, 1)
    if directions is not None:
        overlap *= max(len(directions) * directions.tolerance / 90, 1)
    return max(int(_DRAWS / overlap), 64)


def _draw(cover: NodePairs, size: int, seed: int, tick: Tick) -> PairBatch:
    """Draw some of the cover's pairs, and keep those in wanted cells, in random order."""
    coords, rng = cover.search.tree.coords, np.random.default_rng(seed)
    # Sorted numbers read memory in order.
    ends = cover.pairs_numbered(np.sort(rng.integers(cover.size, size=size)))
    left, right = np.minimum(*ends), np.maximum(*ends)
    separations = offsets(coords, left, coords, right)
    members = cover.search.binning.members(separations)
    pair, cell = members[:, cover.wanted[members[1]]]
    tick(1)
    return PairBatch(left[pair], right[pair], cell, separations[0, pair]).take(rng.permutation(len(cell)))


def _settle(pool: PairBatch, quota: Ints) -> tuple[PairBatch, PairBatch]:
    """The first different pairs of each cell that now has its quota of them, and those of the others."""
    ready = (np.bincount(pool.cell, minlength=len(quota)) >= quota)[pool.cell]
    batch = pool.take(np.flatnonzero(ready))
    key = batch.left.astype(np.int64) << 32 | batch.right
    order = np.lexsort((key, batch.cell))
    firsts = np.sort(
        order[(np.diff(key[order], prepend=-1) != 0) | (np.diff(batch.cell[order], prepend=-1) != 0)]
    )
    batch = batch.take(firsts[np.argsort(batch.cell[firsts], kind="stable")])
    counts = np.bincount(batch.cell, minlength=len(quota))
    full = (counts >= quota)[batch.cell]
    place = np.arange(len(full)) - (np.cumsum(counts) - counts)[batch.cell]
    waiting = PairBatch.join([pool.take(np.flatnonzero(~ready)), batch.take(np.flatnonzero(~full))])
    return batch.take(np.flatnonzero(full & (place < quota[batch.cell]))), waiting


def _list(cover: NodePairs, quota: Ints, rng: np.random.Generator) -> tuple[PairBatch, Ints]:
    """Count the pairs of the cells that have a quota, and sample them, by looking at the whole cover."""
    search, counts = cover.search, np.zeros(len(quota), dtype=np.int64)
    if not len(cover):
        return PairBatch.join([]), counts
    wanted = quota.reshape(search.binning.n_directions, -1) > 0
    directions, classes = np.flatnonzero(wanted.any(axis=1)), np.flatnonzero(wanted.any(axis=0))
    cells = search.binning.cells(classes, directions)
    narrow = replace(search, tree=cover.tree()).narrow(classes, directions)
    counts[cells] = narrow.counts()
    batch = sample_pairs(narrow, counts[cells], np.minimum(quota, counts)[cells], rng)[0]
    return batch._replace(cell=cells[batch.cell]), counts
