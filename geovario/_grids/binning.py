"""The cells that pairs are sorted into: lag classes by direction, or the squares of a variogram map."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._empirical.surface import SurfaceCells
from .._pairs.blocks import Blocks
from .._pairs.classes import LagClasses
from .._pairs.directions import Directions
from .._pairs.search import MAX_CELLS, PairSearch
from .._running import Runner
from .._types import Floats, Ints


@dataclass(frozen=True, eq=False)
class Binning:
    """Lag classes in each direction, numbered as in `PairSearch`."""

    classes: LagClasses
    directions: Directions | None
    rounding: float

    def __post_init__(self) -> None:
        if (count := len(self.classes) * self._n_directions) > MAX_CELLS:
            raise ValueError(
                f"{len(self.classes):,} lag classes in {self._n_directions} directions make {count:,} "
                f"classes, and the limit is {MAX_CELLS:,}. Ask for fewer of either, or a shorter max_lag=."
            )

    @cached_property
    def _lookups(self) -> list[tuple[Floats | None, Floats, Ints, float, Ints]]:
        """What `classify` needs for each layer of classes."""
        firsts = len(self.classes) * np.arange(self._n_directions, dtype=np.int64)[:, None]
        sectors = None if self.directions is None else self.directions.sectors(self.rounding)
        return [
            (sectors, *layer.lookup(), np.where(layer.classes < 0, -1, firsts + layer.classes))
            for layer in self.classes.layers(self.rounding)
        ]

    @property
    def _n_directions(self) -> int:
        return 1 if self.directions is None else len(self.directions)

    @property
    def n_cells(self) -> int:
        return self._n_directions * len(self.classes)

    @property
    def reach(self) -> float:
        return self.classes.max_lag + self.rounding

    def members(self, separations: Floats) -> Ints:
        """A column of (offset, cell) for each cell that each (distance, east, north) is in."""
        from .kernels.offsets import classify

        scratch = np.empty((2, separations.shape[1] * self._n_directions + 1), dtype=np.int64)
        return np.hstack(
            [scratch[:, : classify(separations, *lookup, scratch)].copy() for lookup in self._lookups]
        )

    def search(self, blocks: Blocks, runner: Runner) -> PairSearch:
        return PairSearch(blocks, self.classes, self.directions, runner, self.rounding)

    def totals(self, search: PairSearch, values: Floats, term: int) -> Floats:
        """The five totals of each cell, for cells taken as scattered points."""
        return np.column_stack(search.sums(values, term=term))


@dataclass(frozen=True, eq=False)
class MapBinning(Binning):
    """The pairs of one class, sorted by their east and north offsets."""

    cells: SurfaceCells

    @property
    def n_cells(self) -> int:
        return self.cells.size

    def members(self, separations: Floats) -> Ints:
        members = super().members(separations)
        members[1] = self.cells.locate(separations[1, members[0]], separations[2, members[0]], self.rounding)
        return members

    def totals(self, search: PairSearch, values: Floats, term: int) -> Floats:
        return np.pad(self.cells.totals(search, values).T, ((0, 0), (0, 2)))
