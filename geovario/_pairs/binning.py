"""Lag classes by direction. Each class in each direction is a cell, numbered by direction and then by lag."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._core import Floats, Ints
from .directions import Directions
from .lag_classes import LagClasses
from .layout import Lookup
from .membership import in_class, in_either_wedge, in_sector

MAX_CELLS = 100_000


@dataclass(frozen=True, eq=False)
class Binning:
    """The cells that pairs are sorted into, in the form that kernels compare with."""

    classes: LagClasses
    directions: Directions | None = None
    #: How far the rounding of coordinates can move a distance. Every edge is moved out by this much.
    rounding: float = 0.0

    def __post_init__(self) -> None:
        if (count := self.n_directions * len(self.classes)) > MAX_CELLS:
            raise ValueError(
                f"{len(self.classes):,} lag classes in {self.n_directions} directions make {count:,} "
                f"classes, and the limit is {MAX_CELLS:,}. Ask for fewer of either, or a shorter max_lag=."
            )

    @property
    def n_directions(self) -> int:
        return 1 if self.directions is None else len(self.directions)

    @property
    def n_cells(self) -> int:
        return self.n_directions * len(self.classes)

    @property
    def reach(self) -> float:
        return self.classes.max_lag + self.rounding

    def cells(self, classes: Ints, directions: Ints) -> Ints:
        """The numbers of some classes in some directions."""
        return np.asarray(directions[:, None] * len(self.classes) + classes).ravel()

    def take(self, classes: Ints, directions: Ints) -> Binning:
        chosen = None if self.directions is None else self.directions.take(directions)
        return Binning(self.classes.take(classes), chosen, self.rounding)

    @cached_property
    def sectors(self) -> Floats | None:
        return None if self.directions is None else self.directions.sectors(self.rounding)

    @cached_property
    def layers(self) -> list[tuple[Lookup, Ints]]:
        """Each layer's lookup, and the cell of each of its intervals in each direction; -1 for a gap."""
        firsts = len(self.classes) * np.arange(self.n_directions, dtype=np.int64)[:, None]
        return [
            (layer.lookup(), np.where(layer.classes < 0, -1, firsts + layer.classes))
            for layer in self.classes.layers(self.rounding)
        ]

    def members(self, offsets: Floats) -> Ints:
        """A row of columns and a row of cells: each cell that a column of distance, east and north is in."""
        found = []
        for (edges, guide, per_unit), cells in self.layers:
            columns = np.flatnonzero(in_class(offsets[0], edges[0], edges[-1]))
            distance, *vector = offsets[: 1 if self.sectors is None else 4].take(columns, axis=1)
            interval = guide[(distance * per_unit).astype(np.intp)]
            while (beyond := distance > edges[1:][interval]).any():
                interval += beyond
            for own, inside in zip(cells, self._in_directions(*vector), strict=True):
                found.append(np.array([columns[inside], own[interval[inside]]]))
        out = np.hstack(found)
        return out if (out[1] >= 0).all() else out.compress(out[1] >= 0, axis=1)

    def _in_directions(self, *vector: Floats) -> Iterator[Ints | slice]:
        if self.sectors is None:
            yield slice(None)
        elif len(vector) == 2:
            yield from (
                np.flatnonzero(in_sector(row, vector[0], vector[1], 0.0)) for row in self.sectors[:, :6]
            )
        else:
            east, north, dz = vector
            level = np.sqrt(east * east + north * north)
            for row in self.sectors:
                yield np.flatnonzero(in_either_wedge(row[:6], row[6:], east, north, level, dz))
