"""The pair engine: class sums, or a stream of pairs, in memory that is linear in the points."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple, TypeVar

import numpy as np

from .._running import Runner, Tick
from .._types import Floats, Ints
from .blocks import Blocks
from .classes import LagClasses
from .directions import Directions
from .layout import NO_TERM, TILE, new_tile

R = TypeVar("R")

MAX_CELLS = 100_000
_TASKS = 24
_LEAST_TASK, _MOST_TASK = 1_000, 50_000  # tiles
_TILES_PER_CALL = 8_000
_BATCH = 32 * TILE


class Sums(NamedTuple):
    """Totals over the pairs of each cell. Those of separate sets of pairs add up."""

    n_pairs: Ints
    distance: Floats
    #: Half the squared difference.
    semidiff: Floats
    semidiff_squared: Floats
    #: One of the terms in `layout`.
    term: Floats

    def plus(self, other: Sums) -> Sums:
        return Sums(*(mine + theirs for mine, theirs in zip(self, other, strict=True)))  # type: ignore[arg-type]


class Batch(NamedTuple):
    """Some pairs, as row numbers in either order. A pair in two cells is listed twice."""

    left: Ints
    right: Ints
    cell: Ints
    distance: Floats

    def take(self, chosen: Ints) -> Batch:
        return Batch(self.left[chosen], self.right[chosen], self.cell[chosen], self.distance[chosen])

    @classmethod
    def join(cls, batches: list[Batch]) -> Batch:
        if not batches:
            none = np.empty(0, dtype=np.int32)
            return cls(none, none, none, np.empty(0))
        return cls(*(np.concatenate(parts) for parts in zip(*batches, strict=True)))


@dataclass(frozen=True, eq=False)
class PairSearch:
    """The pairs among some places, sorted into cells: by direction, then by lag class."""

    blocks: Blocks
    classes: LagClasses
    directions: Directions | None = None
    runner: Runner = Runner()  # noqa: RUF009
    #: Set when these places are a part of a larger whole, whose rounding error applies.
    rounding: float | None = None

    def __post_init__(self) -> None:
        if self.n_cells > MAX_CELLS:
            raise ValueError(
                f"{len(self.classes):,} lag classes in {self.n_directions} directions make "
                f"{self.n_cells:,} classes, and the limit is {MAX_CELLS:,}. Ask for fewer of either, "
                "or a shorter max_lag=."
            )

    @property
    def n_directions(self) -> int:
        return 1 if self.directions is None else len(self.directions)

    @property
    def n_cells(self) -> int:
        return self.n_directions * len(self.classes)

    @property
    def candidates(self) -> int:
        """How many pairs the search looks at; never fewer than lie within the classes."""
        return int(self._counts.sum()) * TILE

    def with_runner(self, runner: Runner) -> PairSearch:
        return replace(self, runner=runner)

    def narrow(self, classes: Ints, directions: Ints) -> PairSearch:
        """The search for some of the classes and directions, renumbered in the order given."""
        chosen = None if self.directions is None else self.directions.take(directions)
        return replace(self, classes=self.classes.take(classes), directions=chosen)

    def sums(self, values: Floats, *, other: Floats | None = None, term: int = NO_TERM) -> Sums:
        """Add up each cell. With ``other``, the semidiff is half the product of the two differences."""
        totals = np.zeros((self.n_cells, 5))
        for part in self.partial_sums(values, other=other, term=term):
            totals += part
        return Sums(totals[:, 0].astype(np.int64), *totals[:, 1:].T)

    def partial_sums(
        self, values: Floats, *, other: Floats | None = None, term: int = NO_TERM
    ) -> Iterator[Floats]:
        """The five totals of each cell, task by task, for a caller that may stop early."""
        from .kernels.sums import add_tiles

        first = self.blocks.arrange(values[None])
        second = None if other is None else self.blocks.arrange(other[None])
        places, ellipsoid, sectors, layers = (
            self._slots,
            self.blocks.places.ellipsoid,
            self._sectors,
            self._layers,
        )

        boxes = self.blocks.boxes[self.blocks.nodes[:, 3] == 1]

        def work(part: slice, tick: Tick) -> Floats:
            totals, tile = np.zeros((self.n_cells, 5)), new_tile()
            for tiles in self._tiles(part, tick):
                for lookup, cells in layers:
                    out = np.zeros((cells.size, 5))
                    add_tiles(
                        places,
                        boxes,
                        tiles,
                        ellipsoid,
                        sectors,
                        *lookup,
                        first,
                        second,
                        term or None,
                        tile,
                        out,
                    )
                    totals[cells[cells >= 0]] += out[cells.ravel() >= 0]
            # The kernel sums whole squared differences, and their squares.
            return totals * [1, 1, 0.5, 0.25, 1]

        return self._run(work, None)

    def scan(
        self, consume: Callable[[Iterator[Batch]], R], *, tasks: int | None = None, cost: float = 1.0
    ) -> Iterator[R]:
        """Call ``consume`` on the batches of each task, in threads, and yield its results in a fixed order.

        A batch is overwritten by the next, so copy what you keep. Set ``tasks`` low when a result is large,
        and ``cost`` above 1 when a pair takes that many times the usual work.
        """
        from .kernels.listing import list_tiles

        places, ellipsoid, sectors, layers = (
            self._slots,
            self.blocks.places.ellipsoid,
            self._sectors,
            self._layers,
        )
        rows, size = self.blocks.rows, _BATCH + TILE * self.n_directions

        def batches(part: slice, tick: Tick) -> Iterator[Batch]:
            tile, numbers, distances = new_tile(), np.empty((3, size), dtype=np.int32), np.empty(size)
            for tiles in self._tiles(part, tick):
                for lookup, cells in layers:
                    rest = tiles
                    while len(rest):
                        done, found = list_tiles(
                            places, rest, ellipsoid, sectors, *lookup, cells, rows, tile, numbers, distances
                        )
                        rest = rest[done:]
                        tick(0)
                        if found:
                            yield Batch(
                                numbers[0, :found], numbers[1, :found], numbers[2, :found], distances[:found]
                            )

        return self._run(lambda part, tick: consume(batches(part, tick)), tasks, cost)

    def collect(self) -> Batch:
        """Every pair at once. The caller has checked that they fit in memory."""
        parts = self.scan(lambda batches: [Batch(*(array.copy() for array in batch)) for batch in batches])  # type: ignore[arg-type]
        return Batch.join([batch for part in parts for batch in part])

    @cached_property
    def _rounding(self) -> float:
        return self.blocks.places.rounding if self.rounding is None else self.rounding

    @cached_property
    def _slots(self) -> Floats:
        return self.blocks.arrange(self.blocks.places.coordinates)

    @cached_property
    def _sectors(self) -> Floats | None:
        return None if self.directions is None else self.directions.sectors(self._rounding)

    @cached_property
    def _layers(self) -> list[tuple[tuple[Floats, Ints, float], Ints]]:
        """Each layer's lookup, and the cell of each of its intervals in each direction."""
        firsts = len(self.classes) * np.arange(self.n_directions, dtype=np.int64)[:, None]
        return [
            (layer.lookup(), np.where(layer.classes < 0, -1, firsts + layer.classes))
            for layer in self.classes.layers(self._rounding)
        ]

    @cached_property
    def _reach(self) -> tuple[float, float]:
        return self.blocks.places.chords(
            float(self.classes.lower.min()), self.classes.max_lag + self._rounding
        )

    @cached_property
    def _counts(self) -> Ints:
        return self.blocks.count(self._reach, self.runner)

    def _cut(self, part: slice, size: float) -> list[slice]:
        """Runs of routes with about ``size`` tiles each."""
        before = np.cumsum(self._counts[part]) - self._counts[part]
        cuts = part.start + 1 + np.flatnonzero(np.diff(before // size))
        return [slice(*ends) for ends in pairwise([part.start, *cuts.tolist(), part.stop])]

    def _tiles(self, part: slice, tick: Tick) -> Iterator[Ints]:
        """A task's tiles, few enough at a time for Ctrl-C to be noticed."""
        step = max(_TILES_PER_CALL // (self.n_directions * len(self._layers)), 1)
        for run in self._cut(part, _MOST_TASK):
            tiles = self.blocks.tiles(run, self._reach, self._counts)
            for start in range(0, len(tiles), step):
                yield tiles[start : start + step]
                tick(min(step, len(tiles) - start))

    def _run(self, work: Callable[[slice, Tick], R], tasks: int | None, cost: float = 1.0) -> Iterator[R]:
        total = int(self._counts.sum())
        size = min(total / _TASKS, _MOST_TASK) if tasks is None else total / tasks
        parts = self._cut(slice(0, len(self._counts)), max(size, _LEAST_TASK / cost))
        return self.runner.map(work, parts, total=total, label="Pairing points")
