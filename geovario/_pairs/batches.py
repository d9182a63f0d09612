"""What the pair engine gives out: totals for each cell, or the pairs themselves in batches."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from .._core import Floats, Ints
from .estimators import SEMIDIFF, per_pair

R = TypeVar("R")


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


class DifferenceWindow(NamedTuple):
    """The absolute differences of some values that are wanted: a row of least and greatest for each cell."""

    values: Floats
    limits: Floats
    #: Gains counts, by cell, of the pairs that were left out for lying below it.
    below: list[Ints]
