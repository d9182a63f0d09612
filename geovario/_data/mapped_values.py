"""Results as a map needs them: named values on a grid, or at points and polygons."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from pyproj import CRS

from .._core import Floats
from .._geometry.cells import CellGrid
from .._geometry.footprint import Footprint
from .._geometry.units import readable_length

REMAINING = "Share of the error that is left"
_FADED = 0.2  # of a cell's opacity
_FADE_CELLS = 300  # along a side, at which the distance from the samples is measured


class MapLayer(NamedTuple):
    column: str
    title: str
    #: What its colours measure.
    legend: str
    #: By row and column of the grid, or else one for each shape.
    values: Floats
    #: For a map of categories, their names. The values are then positions among them.
    categories: tuple[str, ...] = ()
    #: For a result of kriging, the JSON of its samples' `Footprint`.
    footprint: str | None = None

    @property
    def is_chance(self) -> bool:
        return self.legend == "Probability"

    @property
    def is_plan(self) -> bool:
        """Whether it is of the next samples, in their order."""
        return self.legend == REMAINING

    def opacity(self, grid: CellGrid) -> tuple[Floats | None, str]:
        """What fades the cells that the samples say little about, or None for none; and that in words."""
        if self.footprint is None:
            return None, ""
        footprint, step = Footprint.from_json(self.footprint), max(grid.shape) // _FADE_CELLS + 1
        coarse = np.array(np.broadcast_arrays(grid.x, grid.y))[:, ::step, ::step]
        remoteness, limit = footprint.remoteness(coarse.reshape(2, -1), grid.crs)
        # The corners of a grid often lie a little far from the samples.
        if np.mean(remoteness > 1) < 0.01:
            return None, ""
        opacity = np.interp(remoteness, [0.8, 1.3], [1, _FADED]).reshape(coarse.shape[1:])
        rows, columns = (np.arange(size) // step for size in grid.shape)
        words = f"faded beyond {readable_length(float(f'{limit:.2g}'), footprint.units)} from the samples"
        return opacity[np.ix_(rows, columns)], words


class MappedValues(NamedTuple):
    crs: CRS | None
    layers: list[MapLayer]
    #: How the values were made, in a few words.
    method: str
    #: The column of the samples that they are of.
    variable: str
    grid: CellGrid | None
    #: Without a grid: the shapes, and the x and y of each.
    shapes: Any = None
    xy: Any = None
