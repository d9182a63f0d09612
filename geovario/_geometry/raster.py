"""Where the cells of a raster are."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from pyproj import CRS

from .._core import Bools, Floats, Ints, choice, number_list
from .area_of_use import looks_geographic, misplaced
from .crs import check_angles, full_turn, on_ellipsoid
from .lattice import evened, is_even
from .metric import Metric

#: How far, in cells, coordinates kept to few digits may stray from an even spacing.
_NEARLY_EVEN = 0.01


class Window(NamedTuple):
    """A rectangle of cells. Its bottom and right are one past the end."""

    top: int
    bottom: int
    left: int
    right: int

    @property
    def slices(self) -> tuple[slice, slice]:
        return slice(self.top, self.bottom), slice(self.left, self.right)

    @property
    def shape(self) -> tuple[int, int]:
        return self.bottom - self.top, self.right - self.left

    def moved(self, down: int, across: int) -> Window:
        return Window(self.top + down, self.bottom + down, self.left + across, self.right + across)


@dataclass(frozen=True, eq=False)
class RasterGeometry:
    """The coordinates of the cells' centres: a row of x and a column of y, or both for every cell."""

    x: Floats
    y: Floats
    crs: CRS | None = None
    #: Whether the coordinates come from a spacing alone, and so cannot be degrees.
    local: bool = False

    @classmethod
    def from_spacing(cls, shape: tuple[int, int], spacing: object, origin: str | None) -> RasterGeometry:
        sizes = number_list("spacing", spacing)
        if len(sizes) > 2 or (sizes <= 0).any():
            raise ValueError(
                f"spacing must be one positive number, or two as (between rows, between columns), not "
                f'{spacing!r}. If the first row is the southernmost, say so with origin="lower".'
            )
        rows = np.arange(shape[0])
        if origin is None or choice("origin", origin, ["upper", "lower"]) == "upper":
            rows = rows[::-1]
        return cls(sizes[-1] * np.arange(shape[1])[None], sizes[0] * rows[:, None], local=True)

    @classmethod
    def from_coordinates(
        cls, shape: tuple[int, int], x: object, y: object, crs: CRS | None
    ) -> RasterGeometry:
        across, down = _coordinate("x", x, shape, 1), _coordinate("y", y, shape, 0)
        if (across == across[:1]).all() and (down == down[:, :1]).all():
            return cls(across[:1].copy(), down[:, :1].copy(), crs)
        return cls(np.broadcast_to(across, shape).copy(), np.broadcast_to(down, shape).copy(), crs)

    @property
    def shape(self) -> tuple[int, int]:
        return self.y.shape[0], self.x.shape[1]

    @property
    def rectilinear(self) -> bool:
        return bool(self.x.shape[0] == 1 and self.y.shape[1] == 1)

    def unlocated(self) -> Bools | None:
        """The cells that lack a coordinate, if there are any."""
        x, y = np.isnan(self.x), np.isnan(self.y)
        return x | y if x.any() or y.any() else None

    def xy(self, rows: Ints, columns: Ints) -> Floats:
        """x and y as two rows, for row and column numbers that broadcast against each other."""
        return np.array(
            [np.broadcast_to(axis, self.shape)[rows, columns].ravel() for axis in (self.x, self.y)]
        )

    def within(self, window: Window, chosen: Bools) -> Floats:
        """x and y of some of a window's cells, row by row."""
        return np.array(
            [np.broadcast_to(axis, self.shape)[window.slices][chosen] for axis in (self.x, self.y)]
        )

    def outline(self, counts: Ints, most: int) -> Floats:
        """x and y of about ``most`` cells that stand for all those with a value, given their counts.

        A small raster lists a cell once for each value, so that it gets the metric that the same values would
        get as points. A larger one lists each cell once, or else an even spread of cells and the ends of each
        row.
        """
        present = counts > 0
        stride = int(np.ceil(np.sqrt(np.count_nonzero(present) / most)))
        rows, columns = np.nonzero(present[::stride, ::stride])
        spread = self.xy(rows * stride, columns * stride)
        if stride == 1:
            repeats = counts[present].astype(np.intp)
            return spread.repeat(repeats, axis=1) if np.ptp(repeats) and repeats.sum() <= most else spread
        rows = np.flatnonzero(present.any(axis=1))
        ends = np.array([present.argmax(axis=1), present.shape[1] - 1 - present[:, ::-1].argmax(axis=1)])
        return np.hstack([spread, self.xy(rows, ends[:, rows])])

    def metric(self, xy: Floats, units: str | None, distance: str) -> Metric:
        """As `Metric.choose`, with advice that fits a raster."""
        if distance == "geodesic" and not on_ellipsoid(self.crs):
            raise ValueError(
                'distance="geodesic" needs a CRS with an ellipsoid, and the grid has none. '
                "Give its coordinates and crs=, with 4326 for longitude and latitude."
            )
        if self.crs is not None:
            check_angles(self.crs, xy)
            metric = Metric.choose(self.crs, xy, units, distance)
            own = misplaced(self.crs, xy, "give x= and y= the other way round", "pass crs={}")
            return replace(metric, notices=own or metric.notices)
        notice = (
            "The grid has no CRS, and its coordinates look like longitude and latitude. They are taken "
            "as they are, so lags are not in metres. If they are degrees, pass crs=4326."
        )
        return Metric(
            None, units, False, notices=(notice,) if not self.local and looks_geographic(xy) else ()
        )

    def unwrapped(self) -> RasterGeometry:
        """The same cells, with no jump where a row of longitudes passes 180 or 360."""
        turn = full_turn(self.crs)
        return replace(self, x=np.unwrap(self.x, period=turn)) if turn and self.rectilinear else self

    def evened(self) -> RasterGeometry:
        """The cells with even spacing along each axis that nearly has it, as one kept in float32 does."""
        given = self.unwrapped()
        x, y = (evened(axis) if is_even(axis, _NEARLY_EVEN) else axis for axis in (given.x, given.y))
        return replace(given, x=x, y=y)


def _coordinate(name: str, given: object, shape: tuple[int, int], axis: int) -> Floats:
    array: Any = np.ma.asarray(given)
    if array.dtype.kind not in "iuf":
        raise TypeError(
            f"{name} must be an array of numbers, or the name of a DataArray's coordinate, not {given!r:.60}."
        )
    if array.shape not in (shape, (shape[axis],)):
        raise ValueError(
            f"{name} has the shape {array.shape}, but the grid has {shape[0]:,} rows and {shape[1]:,} "
            f"columns. Give one {name} for each {('row', 'column')[axis]}, or one for each cell."
        )
    values = np.ma.masked_invalid(array.astype(np.float64)).filled(np.nan)
    return np.asarray(values if values.ndim == 2 else np.expand_dims(values, 1 - axis))
