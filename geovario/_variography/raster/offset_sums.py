"""Class sums on a lattice: by FFT where that is quicker and exact enough, and else offset by offset."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._core import WIDTH, Bools, Floats, Ints, Runner, Tick
from ..._geometry.raster import Window
from ..._pairs.binning import Binning
from ..._pairs.estimators import PRODUCT, SEMIDIFF
from .kernels.offsets import slide
from .offsets import LatticeOffsets

#: The share of a class's sums of semidiffs, and of their squares, that round-off may come to.
TOLERANCES = np.array([1e-10, 1e-8])
#: The cost of a cell in the FFTs, in pairs slid.
FFT_COST = 100
_OFFSETS_PER_TASK = 1 << 15
_PAIRS_PER_CALL = 100_000_000

#: Takes some lines, their shifts and the (offset, cell) members; gives the sums and each line's errors.
_SumsOf = Callable[[slice, Ints, Ints, Tick], tuple[Floats, Floats]]


@dataclass(frozen=True, eq=False)
class OffsetSums:
    """The pairs within one window, or between two."""

    lattice: LatticeOffsets
    binning: Binning
    along: str | None
    windows: tuple[Window, ...]
    slabs: list[Floats]
    term: int
    runner: Runner

    def totals(self) -> Floats:
        """The pair engine's five totals for each cell."""
        everything = np.ones(self.binning.n_cells, dtype=bool)
        if not len(self._lines) or not len(self._shifts):
            return np.zeros((self.binning.n_cells, 5))
        if self.term not in (SEMIDIFF, PRODUCT) or not self._fft_wins():
            return self._direct(everything)
        found = self._by_fft()
        # Small differences among large values drown in an FFT: short lags on a smooth field, say.
        doubtful = ~(found[:, 5:] <= TOLERANCES * found[:, 2:4]).all(axis=1)
        if doubtful.any():
            found[doubtful, :5] = self._direct(doubtful)[doubtful]
        return found[:, :5]

    @cached_property
    def _lines(self) -> Ints:
        first, second = self.windows[0], self.windows[-1]
        apart = 0 if self.along == "x" else self.lattice.rows_apart(self.binning.reach)
        lowest = 0 if len(self.windows) == 1 else max(second.top - first.bottom + 1, -apart)
        drops = np.arange(lowest, min(second.bottom - first.top, apart + 1))
        return self.lattice.lines(first, second, drops, self.binning.reach)

    @cached_property
    def _shifts(self) -> Ints:
        return self._shifts_between(self.windows[0], self.windows[-1])

    def _shifts_between(self, first: Window, second: Window) -> Ints:
        shifts = self.lattice.shifts(first, second, self.binning.reach)
        return shifts[shifts == 0] if self.along == "y" else shifts

    @cached_property
    def _local_lines(self) -> Ints:
        """The lines, counted from the corners of the windows."""
        first, second = self.windows[0], self.windows[-1]
        return np.asarray(self._lines - [first.top, first.top, second.top - first.top])

    def _local(self, shifts: Ints) -> Ints:
        return shifts - (self.windows[-1].left - self.windows[0].left)

    def _fft_wins(self) -> bool:
        if self.lattice.steps is not None:
            return len(self._lines) * len(self._shifts) > FFT_COST * len(self.windows)
        # Each pair of rows costs a product of spectra at every step, and inverse transforms once.
        return len(self._shifts) > FFT_COST * (0.1 + 0.2 / len(self.slabs[0]))

    def _by_fft(self) -> Floats:
        from .fourier import Spectra

        spectra = Spectra.of(self.slabs, self._local(self._shifts), self.term == PRODUCT, self.runner)
        alike = self.lattice.steps is not None
        whole = spectra.between_windows(self._local_lines[:, 2], self.runner) if alike else None

        def source(part: slice, shifts: Ints, _: Ints, __: Tick) -> tuple[Floats, Floats]:
            if whole is None:
                lines, errors = spectra.between_rows(self._local_lines[part])
            else:
                lines, errors = whole[0][:, part], whole[1][:, part]
            return spectra.sums(lines, self._local(shifts)), errors

        return self._add(source, _OFFSETS_PER_TASK // max(len(self._shifts), spectra.length // 8), None)

    def _direct(self, cells: Bools) -> Floats:
        steps, _, width = self.slabs[0].shape
        padded = [
            np.pad(slab.reshape(-1, slab.shape[2]), ((0, 0), (0, WIDTH)), constant_values=np.nan)
            for slab in self.slabs
        ]
        per_offset = steps * (width + WIDTH) * int(np.ptp(self._lines[:, :2], axis=1).max())

        def source(part: slice, shifts: Ints, members: Ints, tick: Tick) -> tuple[Floats, Floats]:
            lines, local = self._local_lines[part], self._local(shifts)
            sums, offsets = np.zeros((4, len(lines), len(shifts))), np.unique(members[0])
            # A call at a time is short enough for Ctrl-C to be noticed.
            for some in np.array_split(offsets, len(offsets) * per_offset // _PAIRS_PER_CALL + 1):
                wanted = np.zeros(sums.shape[1:], dtype=bool)
                wanted.flat[some] = True
                slide(padded[0], padded[-1], steps, lines, local, wanted, self.term or None, sums)
                tick(0)
            return sums, np.zeros((2, len(lines)))

        offsets = min(_OFFSETS_PER_TASK, _PAIRS_PER_CALL // (4 * per_offset) / cells.mean())
        return self._add(source, int(offsets) // len(self._shifts), cells)[:, :5]

    def _add(self, source: _SumsOf, lines_per_task: int, cells: Bools | None) -> Floats:
        """Sort the offsets into cells, or into some of them, and add up what the source gives for each."""
        size = max(lines_per_task, 1)

        def work(start: int, tick: Tick) -> Floats | None:
            part = slice(start, start + size)
            lines, (first, second) = self._lines[part], (self.windows[0], self.windows[-1])
            tick(size)
            shifts = self._shifts_between(
                first._replace(top=lines[:, 0].min(), bottom=lines[:, 1].max()),
                second._replace(top=lines[:, ::2].sum(axis=1).min(), bottom=lines[:, 1:].sum(axis=1).max()),
            )
            if not len(shifts):
                return None
            offsets = self.lattice.measure(lines, shifts)
            if len(self.windows) == 1:  # each pair once, and no cell with itself
                offsets[0][np.ix_(lines[:, 2] == 0, shifts <= 0)] = np.nan
            members = self.binning.members(offsets.reshape(3, -1))
            if cells is not None:
                members = members.compress(cells[members[1]], axis=1)
            if not members.size:
                return None
            sums, errors = source(part, shifts, members, tick)
            return _add_up(members, offsets[0], sums, errors, self.binning.n_cells)

        totals, count = np.zeros((self.binning.n_cells, 7)), len(self._lines)
        for found in self.runner.map(work, range(0, count, size), total=count, label="Pairing cells"):
            if found is not None:
                totals += found
        return totals


def _add_up(members: Ints, distances: Floats, sums: Floats, errors: Floats, cells: int) -> Floats:
    """Add each listed offset to its cell: the engine's five totals, then the two errors of its line."""
    sums, out = sums.reshape(len(sums), -1), np.zeros((cells, 7))
    offset, cell = members.compress(sums[0].take(members[0]) >= 0.5, axis=1)
    own: Floats = sums[:, offset]
    columns = dict(enumerate([counts := np.rint(own[0]), counts * distances.take(offset), *own[1:]]))
    columns[5], columns[6] = errors.take(offset // (distances.size // errors.shape[1]), axis=1)
    for column, values in columns.items():
        out[:, column] = np.bincount(cell, values, cells)
    return out
