"""What is selected on a workbench's page, and the pairs that it stands for."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._core import Ints
from .._geometry.distance import offsets
from .._pairs.batches import PairBatch
from .._variography.options import MAX_PAIRS
from .._variography.pairing import ClassSelection, Pairing
from .._variography.random_pairs import DrawnPairing


class Selection(NamedTuple):
    """Classes, pairs or samples. Samples are positions in the frame, which no setting changes."""

    #: Beside ``pairs``, the sample that most of them share.
    rows: tuple[int, ...] = ()
    cells: tuple[int, ...] = ()
    pairs: tuple[tuple[int, int], ...] = ()

    def pairs_in(self, pairing: Pairing, counts: Ints, rows: Ints) -> PairBatch:
        """The selected pairs of a variogram with these counts, whose samples are at ``rows`` of the frame."""
        if self.cells:
            return _pairs_of_cells(pairing, counts, np.intersect1d(self.cells, np.arange(len(counts))))
        if not self.pairs:
            return _pairs_of_samples(pairing, np.flatnonzero(np.isin(rows, self.rows)))
        ends = np.array(self.pairs)
        ends = np.searchsorted(rows, ends[np.isin(ends, rows).all(axis=1)])
        return _classified(pairing, ends[:, 0], ends[:, 1])


def _pairs_of_cells(pairing: Pairing, counts: Ints, cells: Ints) -> PairBatch:
    if not len(cells):
        return PairBatch.join([])
    directions, classes = np.divmod(cells.astype(np.intp), len(pairing.classes))
    chosen = ClassSelection(pairing, np.unique(classes), np.unique(directions))
    _check_count(int(counts[chosen.cells].sum()))
    batch = chosen.search.collect()
    batch = batch._replace(cell=chosen.cells[batch.cell])
    return batch.take(np.flatnonzero(np.isin(batch.cell, cells)))


def _pairs_of_samples(pairing: Pairing, chosen: Ints) -> PairBatch:
    if isinstance(pairing, DrawnPairing):
        drawn = pairing.search.collect()
        return drawn.take(np.flatnonzero(np.isin(drawn.left, chosen) | np.isin(drawn.right, chosen)))
    waiting, found, count = np.ones(len(pairing.samples), dtype=bool), [], 0
    for sample in chosen:
        waiting[sample] = False
        others = np.flatnonzero(waiting)
        found.append(_classified(pairing, np.full(len(others), sample), others))
        _check_count(count := count + len(found[-1].cell))
    return PairBatch.join(found)


def _classified(pairing: Pairing, left: Ints, right: Ints) -> PairBatch:
    """Those of some pairs that fall in a class."""
    if not len(left):
        return PairBatch.join([])
    coords, groups = pairing.samples.coords, pairing.samples.data.groups
    left, right = np.minimum(left, right), np.maximum(left, right)
    separations = offsets(coords, left, coords, right)
    pair, cell = pairing.binning.members(separations)
    batch = PairBatch(left[pair], right[pair], cell, separations[0, pair])
    return batch if groups is None else batch.take(np.flatnonzero(groups[batch.left] == groups[batch.right]))


def _check_count(count: int) -> None:
    if count > MAX_PAIRS:
        raise ValueError(
            f"The selection has over {MAX_PAIRS:,} pairs, which is the limit. Select less, or draw some with "
            "bench.variogram.pairs(lag, sample=...)."
        )
