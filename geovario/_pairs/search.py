"""The pair engine: class sums, or a stream of pairs, in memory that is linear in the points."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from .._core import Floats, Ints, Runner, Tick
from .._geometry.tree import PairTree, Reach
from .binning import Binning
from .estimators import SEMIDIFF, per_pair
from .layout import TILE, new_tile

R = TypeVar("R")

_TASKS = 24
_LEAST_TASK, _MOST_TASK = 1_000, 50_000  # tiles
_TILES_PER_CALL = 8_000
_BATCH = 32 * TILE


class ClassSums(NamedTuple):
    """Totals over the pairs of each cell. Those of separate sets of pairs add up."""

    n_pairs: Ints
    distance: Floats
    #: Half the squared difference.
    semidiff: Floats
    semidiff_squared: Floats
    #: The term that was asked for, unless that is the semidiff.
    term: Floats

    def plus(self, other: ClassSums) -> ClassSums:
        return ClassSums(*(mine + theirs for mine, theirs in zip(self, other, strict=True)))  # type: ignore[arg-type]

    @classmethod
    def from_columns(cls, totals: Floats) -> ClassSums:
        return cls(totals[:, 0].astype(np.int64), *totals[:, 1:].T)

    def mean(self, term: int) -> Floats:
        return per_pair(self.semidiff if term == SEMIDIFF else self.term, self.n_pairs)


class PairBatch(NamedTuple):
    """Some pairs, as row numbers in either order. A pair in two cells is listed twice."""

    left: Ints
    right: Ints
    cell: Ints
    distance: Floats

    def take(self, chosen: Ints) -> PairBatch:
        return PairBatch(self.left[chosen], self.right[chosen], self.cell[chosen], self.distance[chosen])

    @classmethod
    def join(cls, batches: list[PairBatch]) -> PairBatch:
        if not batches:
            none = np.empty(0, dtype=np.int32)
            return cls(none, none, none, np.empty(0))
        return cls(*(np.concatenate(parts) for parts in zip(*batches, strict=True)))


class PairStream(Protocol):
    """Anything that can go through its pairs in batches: a `PairSearch`, or a raster's."""

    @property
    def n_cells(self) -> int: ...

    def scan(self, consume: Callable[[Iterator[PairBatch]], R]) -> Iterator[R]: ...


@dataclass(frozen=True, eq=False)
class PairSearch:
    """The pairs among some points, sorted into the cells of a `Binning`."""

    tree: PairTree
    binning: Binning
    runner: Runner = Runner()  # noqa: RUF009

    @property
    def n_cells(self) -> int:
        return self.binning.n_cells

    @property
    def candidates(self) -> int:
        """How many pairs the search looks at; never fewer than lie within the classes."""
        return int(self._tile_counts.sum()) * TILE

    def with_runner(self, runner: Runner) -> PairSearch:
        """The same search, which is not planned again, on another runner."""
        twin = replace(self, runner=runner)
        vars(twin).update(_slots=self._slots, _tile_counts=self._tile_counts)
        return twin

    def narrow(self, classes: Ints, directions: Ints) -> PairSearch:
        """The search for some of the classes and directions, renumbered in the order given."""
        return replace(self, binning=self.binning.take(classes, directions))

    def sums(self, values: Floats, *, other: Floats | None = None, term: int = SEMIDIFF) -> ClassSums:
        """Add up each cell. With ``other``, the semidiff is half the product of the two differences."""
        totals = np.zeros((self.n_cells, 5))
        for part in self.partial_sums(values, other=other, term=term):
            totals += part
        return ClassSums.from_columns(totals)

    def triple_sums(self, fields: Floats) -> list[ClassSums]:
        """`sums` for each pair of three fields in one pass, in the order 00, 01, 02, 11, 12, 22."""
        from .kernels.triples import add_triples

        values, fixed = self.tree.arrange(fields), self._geometry

        def work(part: slice, tick: Tick) -> Floats:
            totals, tile = np.zeros((self.n_cells, 14)), new_tile()
            for tiles in self._tiles(part, tick):
                for lookup, cells in self.binning.layers:
                    add_triples(
                        coords, tiles, *fixed, lookup, values, tile, out := np.zeros((cells.size, 14))
                    )
                    totals[cells[cells >= 0]] += out[cells.ravel() >= 0]
            return totals

        coords = self._slots
        totals = sum(self._run(work, None), np.zeros((self.n_cells, 14)))
        return [
            ClassSums.from_columns(totals[:, [0, 1, k, k + 1, 0]] * [1, 1, 0.5, 0.25, 0])
            for k in range(2, 14, 2)
        ]

    def counts(self) -> Ints:
        """The number of pairs in each cell."""
        return self.sums(np.zeros(len(self.tree.coords))).n_pairs

    def partial_sums(
        self, values: Floats, *, other: Floats | None = None, term: int = SEMIDIFF
    ) -> Iterator[Floats]:
        """The five totals of each cell, task by task, for a caller that may stop early."""
        from .kernels.sums import add_tiles

        first = self.tree.arrange(values[None])
        second = None if other is None else self.tree.arrange(other[None])
        coords, fixed, layers = self._slots, self._geometry, self.binning.layers
        boxes, extra = self.tree.boxes[self.tree.nodes[:, 3] == 1], term or None

        def work(part: slice, tick: Tick) -> Floats:
            totals, tile = np.zeros((self.n_cells, 5)), new_tile()
            for tiles in self._tiles(part, tick):
                for lookup, cells in layers:
                    out = np.zeros((cells.size, 5))
                    add_tiles(coords, boxes, tiles, *fixed, lookup, first, second, extra, tile, out)
                    totals[cells[cells >= 0]] += out[cells.ravel() >= 0]
            # The kernel sums whole squared differences, and their squares.
            return totals * [1, 1, 0.5, 0.25, 1]

        return self._run(work, None)

    def scan(
        self, consume: Callable[[Iterator[PairBatch]], R], *, tasks: int | None = None, cost: float = 1.0
    ) -> Iterator[R]:
        """Call ``consume`` on the batches of each task, in threads, and yield its results in a fixed order.

        A batch is overwritten by the next, so copy what you keep. Set ``tasks`` low when a result is large,
        and ``cost`` above 1 when a pair takes that many times the usual work.
        """
        from .kernels.listing import list_tiles

        coords, fixed, layers = self._slots, self._geometry, self.binning.layers
        rows, size = self.tree.rows, _BATCH + TILE * self.binning.n_directions

        def batches(part: slice, tick: Tick) -> Iterator[PairBatch]:
            tile, numbers, distances = new_tile(), np.empty((3, size), dtype=np.int32), np.empty(size)
            for tiles in self._tiles(part, tick):
                for lookup, cells in layers:
                    rest = tiles
                    while len(rest):
                        done, found = list_tiles(
                            coords, rest, *fixed, lookup, cells, rows, tile, numbers, distances
                        )
                        rest = rest[done:]
                        tick(0)
                        if found:
                            yield PairBatch(
                                numbers[0, :found], numbers[1, :found], numbers[2, :found], distances[:found]
                            )

        return self._run(lambda part, tick: consume(batches(part, tick)), tasks, cost)

    def collect(self) -> PairBatch:
        """Every pair at once. The caller has checked that they fit in memory."""
        parts = self.scan(lambda batches: [PairBatch.join([batch]) for batch in batches])
        return PairBatch.join([batch for part in parts for batch in part])

    @cached_property
    def _slots(self) -> Floats:
        coords = self.tree.coords
        return self.tree.arrange(
            coords.array if coords.third is None else np.vstack([coords.array, coords.third])
        )

    @property
    def _geometry(self) -> tuple[Any, float | None, Floats | None]:
        """What the kernels are specialised on: the ellipsoid, the third axis and the directions."""
        return self.tree.coords.ellipsoid, self.tree.coords.rise_weight, self.binning.sectors

    @cached_property
    def _reach(self) -> Reach:
        near, far = self.tree.coords.chords(float(self.binning.classes.lower.min()), self.binning.reach)
        return near, far, np.inf if self.binning.directions is None else self.binning.directions.greatest_rise

    @cached_property
    def _tile_counts(self) -> Ints:
        return self.tree.count(self._reach, self.runner)

    def _cut(self, part: slice, size: float) -> list[slice]:
        """Runs of routes with about ``size`` tiles each."""
        before = np.cumsum(self._tile_counts[part]) - self._tile_counts[part]
        cuts = part.start + 1 + np.flatnonzero(np.diff(before // size))
        return [slice(*ends) for ends in pairwise([part.start, *cuts.tolist(), part.stop])]

    def _tiles(self, part: slice, tick: Tick) -> Iterator[Ints]:
        """A task's tiles, few enough at a time for Ctrl-C to be noticed."""
        step = max(_TILES_PER_CALL // (self.binning.n_directions * len(self.binning.layers)), 1)
        for run in self._cut(part, _MOST_TASK):
            tiles = self.tree.tiles(run, self._reach, self._tile_counts)
            for start in range(0, len(tiles), step):
                yield tiles[start : start + step]
                tick(min(step, len(tiles) - start))

    def _run(self, work: Callable[[slice, Tick], R], tasks: int | None, cost: float = 1.0) -> Iterator[R]:
        total = int(self._tile_counts.sum())
        size = min(total / _TASKS, _MOST_TASK) if tasks is None else total / tasks
        parts = self._cut(slice(0, len(self._tile_counts)), max(size, _LEAST_TASK / cost))
        return self.runner.map(work, parts, total=total, label="Pairing points")
