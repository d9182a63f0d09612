"""Results as a map needs them: named values on a grid, or at points and polygons."""

from __future__ import annotations

from typing import Any, NamedTuple

from pyproj import CRS

from .._core import Floats
from .._geometry.cells import CellGrid


class MapLayer(NamedTuple):
    column: str
    title: str
    #: What its colours measure.
    legend: str
    #: By row and column of the grid, or else one for each shape.
    values: Floats
    #: For a map of categories, their names. The values are then positions among them.
    categories: tuple[str, ...] = ()

    @property
    def is_chance(self) -> bool:
        return self.legend == "Probability"


class MappedValues(NamedTuple):
    crs: CRS | None
    layers: list[MapLayer]
    #: How the values were made, in a few words.
    method: str
    grid: CellGrid | None
    #: Without a grid: the shapes, and the x and y of each.
    shapes: Any = None
    xy: Any = None
