"""All the targets of a simulation, over which a field is drawn before any part of it is asked for."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import scipy
from pyproj import CRS

from .._core import Floats, Ints
from .._data.trend_basis import NO_COVARIATES
from .._geometry.cells import CellGrid, converted
from .targets import Targets

_LISTED = 20_000  # cells, up to which they are their own outline
_INSIDE = 64  # rows and columns of the outline that cross the raster


@dataclass(frozen=True, eq=False)
class RowRegion:
    targets: Targets

    @property
    def count(self) -> int:
        return len(self.targets.complete)

    @property
    def has_polygons(self) -> bool:
        return self.targets.polygons is not None

    @cached_property
    def outline(self) -> Floats:
        return self.targets.xy[:, self.targets.complete]

    def by_group(self, count: int) -> dict[int, Region]:
        labels, each = list(self.targets.covariates), self.targets.by_group(count)
        return {code: RowRegion(self.targets.subset(rows, (), labels)) for code, rows in each.items()}


@dataclass(frozen=True, eq=False)
class CellRegion:
    """A raster's cells, in a few bytes each."""

    grid: CellGrid
    #: By level, row and column: 0 for nodata, and otherwise 1 more than the cell's group.
    marks: Any
    #: The CRS that the places are wanted in, and the height or time of each level, if they have any.
    crs: CRS | None
    levels: Floats | None

    has_polygons = False

    @cached_property
    def count(self) -> int:
        return int(np.count_nonzero(self.marks)) if self.outline.size else 0

    @cached_property
    def targets(self) -> Targets:
        return Targets.at(self._places(*np.nonzero(self.marks)), NO_COVARIATES)

    @cached_property
    def outline(self) -> Floats:
        """The first cell of each level, the ends of each row and column, and a few thousand cells between."""
        if np.count_nonzero(self.marks) <= _LISTED:
            return self.targets.xy[:, self.targets.complete]
        ground, (height, width) = self.marks.any(axis=0), self.grid.shape
        rows, columns, chosen = np.arange(height), np.arange(width), np.zeros((height, width), bool)
        chosen[:: height // _INSIDE + 1, :: width // _INSIDE + 1] = True
        chosen[rows, ground.argmax(axis=1)] = chosen[rows, width - 1 - ground[:, ::-1].argmax(axis=1)] = True
        chosen[ground.argmax(axis=0), columns] = chosen[height - 1 - ground[::-1].argmax(axis=0), columns] = (
            True
        )
        row, column = np.nonzero(chosen & ground)
        flat = self.marks.reshape(len(self.marks), -1)
        levels = np.flatnonzero(flat.any(axis=1))
        firsts = np.divmod(np.array([(flat[level] > 0).argmax() for level in levels]), width)
        xy = np.hstack(
            [self._places(levels, *firsts), self._places(np.full(len(row), levels[0]), row, column)]
        )
        return xy[:, ~np.isnan(xy).any(axis=0)]

    def _places(self, level: Ints, row: Ints, column: Ints) -> Floats:
        xy = converted(self.grid.centres(row, column), self.grid.crs, self.crs)
        return xy if self.levels is None else np.vstack([xy, self.levels[level]])

    def by_group(self, count: int) -> dict[int, Region]:
        return {
            code: replace(
                self, grid=self.grid.window(*box[1:]), marks=self.marks[:, box[1], box[2]] == code + 1
            )
            for code, box in enumerate(scipy.ndimage.find_objects(self.marks, count))
            if box is not None
        }


Region: TypeAlias = RowRegion | CellRegion
