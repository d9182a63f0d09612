"""The pair engine for small jobs: pairs within reach are measured and classed as any listed pairs are."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .._core import LEAF, Floats, Ints
from .._geometry.distance import offsets
from .._geometry.tree import PairTree
from .batches import PairBatch
from .binning import Binning
from .estimators import SEMIDIFF, pair_term
from .layout import TILE


def listed(tree: PairTree, binning: Binning, chord: float, runs: Iterator[Ints]) -> Iterator[PairBatch]:
    """A batch for each run of tiles. No pair's straight line may be longer than ``chord``."""
    coords, rows = tree.coords, tree.rows.reshape(-1, LEAF).astype(np.int32)
    leaves = tree.arrange(coords.array[:3]).reshape(-1, len(rows), LEAF)
    later = np.triu(np.ones((LEAF, LEAF), dtype=bool), 1)
    for tiles in runs:
        a, b = tiles.T
        near = np.square(leaves[:, b, None, :] - leaves[:, a, :, None]).sum(axis=0) <= chord * chord
        near[a == b] &= later
        place = np.flatnonzero(near)
        left, right = rows[a].ravel()[place // LEAF], rows[b].ravel()[place // TILE * LEAF + place % LEAF]
        separations = offsets(coords, left, coords, right)
        pair, cell = binning.members(separations)
        if len(pair):
            yield PairBatch(left[pair], right[pair], cell.astype(np.int32), separations[0, pair])


def add_up(
    cells: int, values: Floats, other: Floats | None, term: int, batches: Iterator[PairBatch]
) -> Floats:
    """The five totals of each cell, from its listed pairs."""
    totals = np.zeros((5, cells))
    for left, right, cell, distance in batches:
        a, b, cell = values.take(left), values.take(right), cell.astype(np.intp)
        semidiff = pair_term(SEMIDIFF, a, b, a - b if other is None else other.take(left) - other.take(right))
        terms = [None, distance, semidiff, semidiff * semidiff] + (
            [pair_term(term, a, b, a - b)] if term else []
        )
        totals[: len(terms)] += [np.bincount(cell, each, cells) for each in terms]
    return totals.T
