"""The offsets between a lattice's cells, at which many pairs share one distance and direction.

A shift is a number of columns, and a drop a number of rows. A line is a run of rows and one drop.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._core import Floats, Ints
from ..._geometry.crs import crs_info
from ..._geometry.distance import offsets
from ..._geometry.lattice import evened, is_even
from ..._geometry.metric import Metric
from ..._geometry.raster import RasterGeometry, Window

_EPS = float(np.finfo(np.float64).eps)
_MARGIN = 1 + 1e-6


@dataclass(frozen=True, eq=False)
class LatticeOffsets:
    """A raster with evenly spaced columns.

    On a plane with even rows too, a drop and a shift fix an offset. Otherwise, as in longitude and latitude,
    each row has offsets of its own.
    """

    geometry: RasterGeometry
    metric: Metric
    #: East and north from a cell to the next row's and the next column's, if all rows are alike.
    steps: Floats | None = None
    #: Otherwise, positions of the rows that never overstate the distance between two,
    northings: Floats | None = None
    #: the distance between columns, or on an ellipsoid the angle,
    pitch: float = 0.0
    #: and there the radius of each row's parallel.
    radii: Floats | None = None

    @classmethod
    def find(cls, geometry: RasterGeometry, metric: Metric) -> LatticeOffsets | None:
        """The grid as a lattice, if it is one to within the rounding of its coordinates."""
        geometry, (height, width) = geometry.unwrapped(), geometry.shape
        if metric.enu_basis is not None or not is_even(geometry.x):
            return None
        if not metric.geodesic and is_even(geometry.y):
            corners = metric.coords(geometry.xy(np.array([0, -1, 0]), np.array([0, 0, -1]))).array.T
            steps = (corners[1:] - corners[0]) / np.maximum([[height - 1], [width - 1]], 1)
            # The missing step of a single row or column is never taken, but must span the plane.
            for axis in np.flatnonzero(np.array(geometry.shape) == 1):
                steps[axis] = steps[1 - axis, ::-1] * [1, -1]
            return cls(geometry, metric, steps) if np.linalg.det(steps) else None
        rises = np.diff(geometry.y[:, 0])
        if not geometry.rectilinear or not ((rises > 0).all() or (rises < 0).all()):
            return None
        column, row = geometry.xy(np.arange(height), np.array(0)), geometry.xy(np.array(0), np.arange(width))
        if not metric.geodesic:
            scale = float(np.abs(metric.coords(np.ones((2, 1))).array[0, 0]))
            return cls(geometry, metric, None, scale * column[1], scale * np.ptp(row[0]) / max(width - 1, 1))

        # Longitude and latitude will do, and so will a cylindrical projection such as Web Mercator.
        assert metric.crs is not None
        facts, probes = crs_info(metric.crs), np.linspace(0, height - 1, 5).astype(int)
        longitude, latitude = facts.angles(geometry.xy(probes[:, None], np.arange(width))).reshape(
            2, -1, width
        )
        if not (np.isfinite(longitude).all() and np.isfinite(facts.angles(column)).all()):
            return None
        longitude = np.unwrap(longitude)
        if (longitude != longitude[:1]).any() or np.ptp(latitude, axis=1).any():
            return None
        if np.abs(longitude[:1] - evened(longitude[:1])).max() > 16 * _EPS:
            return None
        coords = metric.coords(column)
        assert coords.ellipsoid is not None
        a, b = coords.ellipsoid
        pitch = np.ptp(longitude[0]) / max(width - 1, 1)
        radii = np.hypot(*coords.array[:2])
        return cls(geometry, metric, None, facts.angles(column)[1] * (b * b / a), pitch, radii)

    def rows_apart(self, reach: float) -> int:
        """The most rows between two cells within reach of each other."""
        if self.northings is None:
            return min(self._steps_within(reach, 0), self.geometry.shape[0] - 1)
        ordered = np.sort(self.northings)
        last = np.searchsorted(ordered, ordered + reach * _MARGIN, side="right") - 1
        return int((last - np.arange(len(ordered))).max())

    def shifts(self, first: Window, second: Window, reach: float) -> Ints:
        """The numbers of columns from a cell of one window to a cell of another that may be within reach."""
        shifts = np.arange(second.left - first.right + 1, second.right - first.left)
        if self.steps is not None:
            return shifts[np.abs(shifts) <= self._steps_within(reach, 1)]
        if self.radii is None:
            return shifts[np.abs(shifts) * self.pitch <= reach * _MARGIN]
        # No chord is shorter than this. The sine comes back to 0 where a grid wraps round the globe.
        radius = np.sqrt(self.radii[first.slices[0]].min() * self.radii[second.slices[0]].min())
        return shifts.compress(2 * radius * np.abs(np.sin(shifts * self.pitch / 2)) <= reach * _MARGIN)

    def near_parts(self, first: Window, second: Window, reach: float) -> tuple[Window, Window] | None:
        """The parts of two tiles that may hold a pair between them."""
        rows = self.rows_apart(reach)
        if max(second.top - first.bottom, first.top - second.bottom) >= rows:
            return None
        shifts = self.shifts(first, second, reach)
        if not len(shifts):
            return None

        def part(own: Window, other: Window, low: int, high: int) -> Window:
            top, bottom = max(own.top, other.top - rows), min(own.bottom, other.bottom + rows)
            return Window(top, bottom, max(own.left, other.left + low), min(own.right, other.right + high))

        low, high = int(shifts[0]), int(shifts[-1])
        return part(first, second, -high, -low), part(second, first, low, high)

    def lines(self, first: Window, second: Window, drops: Ints, reach: float) -> Ints:
        """Runs of rows whose offsets are alike, as (first row, end row, rows down to their partners)."""
        if self.northings is None:
            tops = np.maximum(first.top, second.top - drops)
            bottoms = np.minimum(first.bottom, second.bottom - drops)
            return np.column_stack([tops, bottoms, drops])
        rows = np.arange(first.top, first.bottom)[:, None]
        partners = rows + drops
        gaps = np.abs(self.northings.take(partners, mode="clip") - self.northings[rows])
        row, drop = np.nonzero(
            (partners >= second.top) & (partners < second.bottom) & (gaps <= reach * _MARGIN)
        )
        return np.column_stack([first.top + row, first.top + row + 1, drops[drop]])

    def measure(self, lines: Ints, shifts: Ints) -> Floats:
        """Distance, east and north for each line and shift."""
        if self.steps is not None:
            out = np.empty((3, len(lines), len(shifts)))
            for axis in (0, 1):
                np.add(lines[:, 2:] * self.steps[0, axis], shifts * self.steps[1, axis], out=out[1 + axis])
            np.sqrt(out[1] * out[1] + out[2] * out[2], out=out[0])
            return out
        # Measure from the first column. A shift to the left is the mirror image of one to the right.
        columns, column = np.unique(np.abs(shifts), return_inverse=True)
        rows, row = np.unique(lines[:, 0] + lines[:, 2], return_inverse=True)
        starts = self.metric.coords(self.geometry.xy(lines[:, 0], np.array(0)))
        ends = self.metric.coords(self.geometry.xy(rows[:, None], columns))
        right = row[:, None] * len(columns) + np.arange(len(columns))
        out = offsets(starts, np.arange(len(lines))[:, None], ends, right).take(column, axis=2)
        out[1] *= np.where(shifts < 0, -1.0, 1.0)
        return out

    def _steps_within(self, reach: float, axis: int) -> int:
        assert self.steps is not None
        gap = abs(np.linalg.det(self.steps)) / np.hypot(*self.steps[1 - axis])
        return int(min(reach * _MARGIN / gap, 2**62))
