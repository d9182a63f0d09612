"""A simple random sample of each cell's pairs, without visiting the rest.

Pairs are drawn evenly from a `Cover` and kept if they fall in a cell that still needs some. Every pair of a
cell is then equally likely, however the places cluster. The cover closes in on the cells that fill slowly,
and once it is cheaper to list than to draw from, the engine lists it.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from .._pairs.distance import offsets
from .._pairs.sampling import sample_pairs
from .._pairs.search import Batch, PairSearch
from .._running import Tick
from .._types import Floats, Ints
from .cover import Cover, in_sector

_DRAWS = 1 << 15  # in a task
_MOST_TASKS = 32  # in a round
_DRAW_COST = 60  # pairs that the engine looks at in the time of one draw
_DRAWS_PER_NODE_PAIR = 6
_MOST_NODE_PAIRS = 500_000


def draw_pairs(search: PairSearch, quota: Ints, rng: np.random.Generator) -> tuple[Batch, Floats]:
    """``quota[c]`` different pairs from each cell, or all if it has fewer; and how many pairs each holds.

    That number is exact for a cell with no more than its quota, and may be an estimate for the others.
    """
    cells, cover = search.n_cells, Cover.whole(search)
    wanted, hits, chances = quota > 0, np.zeros(cells), np.zeros(cells)
    done, pool = [], Batch.join([])
    size, tasks, spent, found = _task_size(search), 1, 0, 0
    with search.runner.stages(int(quota.sum()), "Drawing pairs") as (runner, tick):
        while wanted.any() and cover.tickets > _DRAW_COST * (spent + size):
            node_pairs = (spent + size * tasks) // _DRAWS_PER_NODE_PAIR
            cover = cover.tightened(wanted, min(node_pairs, _MOST_NODE_PAIRS))
            if cover.tickets <= _DRAW_COST * (spent + size * tasks):
                break
            seeds = rng.integers(1 << 62, size=tasks).tolist()
            new = Batch.join(list(runner.map(partial(_draw, cover, size), seeds, total=tasks, label="")))
            hits += np.bincount(new.cell, minlength=cells)
            chances += wanted * (size * tasks / cover.tickets)
            full, pool = _settle(Batch.join([pool, new]), quota)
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
    left, right, cell, distance = Batch.join(done)
    # The engine's own types, so that its kernels need not compile again.
    return Batch(left.astype(np.int32), right.astype(np.int32), cell.astype(np.int32), distance), totals


def _task_size(search: PairSearch) -> int:
    """Fewer draws where classes or directions overlap, as each then falls in several cells."""
    classes, directions = search.classes, search.directions
    overlap = max((classes.upper - classes.lower).sum() / classes.max_lag, 1)
    if directions is not None:
        overlap *= max(len(directions) * directions.tolerance / 90, 1)
    return max(int(_DRAWS / overlap), 64)


def _draw(cover: Cover, size: int, seed: int, tick: Tick) -> Batch:
    """Draw some tickets, and keep the pairs in wanted cells, in random order."""
    search, places, rng = cover.search, cover.search.blocks.places, np.random.default_rng(seed)
    # In order, the tickets read memory in order.
    ends = cover.pairs_at(np.sort(rng.integers(cover.tickets, size=size)))
    left, right = np.minimum(*ends), np.maximum(*ends)
    distance, east, north = offsets(places, left, places, right)
    rounding, wanted = cover.rounding, cover.wanted.reshape(search.n_directions, -1)
    sectors = None if search.directions is None else search.directions.sectors(rounding)
    parts = []
    for layer in search.classes.layers(rounding):
        lag = np.concatenate([[-1], layer.classes, [-1]])[np.searchsorted(layer.edges, distance)]
        for direction in np.flatnonzero(wanted.any(axis=1)):
            rows = np.flatnonzero((lag >= 0) & wanted[direction, lag])
            if sectors is not None:
                rows = rows[in_sector(sectors[direction], east[rows], north[rows])]
            parts.append(
                Batch(left[rows], right[rows], direction * len(search.classes) + lag[rows], distance[rows])
            )
    tick(1)
    kept = Batch.join(parts)
    return kept.take(rng.permutation(len(kept.cell)))


def _settle(pool: Batch, quota: Ints) -> tuple[Batch, Batch]:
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
    waiting = Batch.join([pool.take(np.flatnonzero(~ready)), batch.take(np.flatnonzero(~full))])
    return batch.take(np.flatnonzero(full & (place < quota[batch.cell]))), waiting


def _list(cover: Cover, quota: Ints, rng: np.random.Generator) -> tuple[Batch, Ints]:
    """Count the pairs of the cells that have a quota, and sample them, by looking at the whole cover."""
    search, counts = cover.search, np.zeros(len(quota), dtype=np.int64)
    if not len(cover):
        return Batch.join([]), counts
    wanted = quota.reshape(search.n_directions, -1) > 0
    directions, classes = np.flatnonzero(wanted.any(axis=1)), np.flatnonzero(wanted.any(axis=0))
    cells = (directions[:, None] * len(search.classes) + classes).ravel()
    narrow = replace(search, blocks=cover.blocks()).narrow(classes, directions)
    counts[cells] = narrow.sums(np.zeros(len(search.blocks.places))).n_pairs
    batch = sample_pairs(narrow, counts[cells], np.minimum(quota, counts)[cells], rng)[0]
    return batch._replace(cell=cells[batch.cell]), counts
