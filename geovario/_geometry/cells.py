"""The cells of a raster as places: their centres, and which of them lies under a point."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from pyproj import CRS

from .._core import Floats, Ints
from .crs import full_turn, transformer
from .lattice import is_even

#: How far a centre may stray from even spacing, in cells. Single-precision coordinates are rounded.
_SLACK = 0.05


def converted(xy: Floats, source: CRS | None, target: CRS | None) -> Floats:
    """Rows of x and y in another CRS, with NaN where it cannot show them."""
    if source is None or target is None or source == target:
        return xy
    # pyproj takes an array of one point for a scalar, which NumPy deprecates.
    given = xy.tolist() if xy.shape[1] == 1 else xy
    moved = np.array(transformer(source, target, "Give both in one CRS").transform(*given))
    return np.where(np.isfinite(moved).all(axis=0), moved, np.nan)


@dataclass(frozen=True, eq=False)
class CellGrid:
    #: The centres. Along the CRS's axes x is one row and y one column; otherwise each has the grid's shape.
    x: Floats
    y: Floats
    crs: CRS | None
    #: GDAL's six numbers, if the raster came with them. They may be those of a raster that it was cut from.
    stored: tuple[float, ...] | None = None

    @property
    def shape(self) -> tuple[int, int]:
        return self.y.shape[0], self.x.shape[1]

    @property
    def upright(self) -> bool:
        """Whether the rows and columns run along the CRS's axes."""
        return bool(self.x.shape[0] == 1 and self.y.shape[1] == 1)

    @cached_property
    def even(self) -> bool:
        return all(is_even(axis, _SLACK) for axis in (self.x, self.y))

    def centres(self, row: Ints, column: Ints) -> Floats:
        return np.array([np.broadcast_to(axis, self.shape)[row, column] for axis in (self.x, self.y)])

    def window(self, rows: slice, columns: slice) -> CellGrid:
        if self.upright:
            return replace(self, x=self.x[:, columns], y=self.y[rows])
        return replace(self, x=self.x[rows, columns], y=self.y[rows, columns])

    def probes(self) -> Floats:
        """The centres of a few thousand cells from edge to edge."""
        row, column = np.meshgrid(*(np.linspace(0, size - 1, 65).round().astype(int) for size in self.shape))
        return self.centres(row.ravel(), column.ravel())

    def geotransform(self) -> tuple[float, ...]:
        """GDAL's six numbers for an even grid: the stored ones to the last bit, if they still hold."""
        height, width = self.shape
        first, right, below = self.centres(np.array([0, 0, -1]), np.array([0, -1, 0])).T
        across, down = (right - first) / max(width - 1, 1), (below - first) / max(height - 1, 1)
        # A single row or column keeps the size that it was stored with, or else has square cells.
        side = float(np.hypot(*across) or np.hypot(*down)) or 1.0
        stored = np.reshape(self.stored or (np.nan, side, 0, np.nan, 0, -side), (2, 3))
        across, down = across if width > 1 else stored[:, 1], down if height > 1 else stored[:, 2]
        own = np.column_stack([first - (across + down) / 2, across, down])
        holds = (np.abs(own - stored) @ [1, width, height]).max() < 1e-3 * side
        return tuple((stored if holds else own).ravel().tolist())

    @property
    def finest(self) -> float:
        """About the least distance between neighbouring centres."""
        row, column = (np.arange(size) for size in self.shape)
        lines = self.centres(row, 0 * row), self.centres(0 * column, column)
        return float(np.nanmin(np.hstack([np.hypot(*np.diff(line)) for line in lines])))

    def areas(self, row: Ints, column: Ints) -> Floats:
        """The sizes of some cells beside each other. Those of longitude and latitude shrink toward a pole."""
        areas = np.ones(len(row))
        if self.upright and not self.even:
            _, width, _, _, _, height = self.geotransform()
            areas = np.abs(
                np.diff(_edges(self.y[:, 0], height))[row] * np.diff(_edges(self.x[0], width))[column]
            )
        elif not self.even:
            areas = np.abs(np.linalg.det(self._steps(np.array([row, column]))))
        if (turn := full_turn(self.crs)) is None:
            return areas
        latitude = np.broadcast_to(self.y, self.shape)[row, column] * (2 * np.pi / turn)
        return np.asarray(areas * np.maximum(np.cos(latitude), 1e-9))

    def position(self, xy: Floats) -> Floats:
        """Each point's row and column with their fractions, from 0 at the outer corner of the first cell."""
        numbers = np.reshape(self.geotransform(), (2, 3))
        if self.even:
            return np.linalg.solve(numbers[:, 1:], xy - numbers[:, :1])[::-1]
        if not self.upright:
            return self._turned_position(xy)
        from scipy.interpolate import make_interp_spline

        axes = (_edges(self.y[:, 0], numbers[1, 2]), xy[1]), (_edges(self.x[0], numbers[0, 1]), xy[0])
        return np.array([make_interp_spline(np.sort(edges), np.argsort(edges), 1)(at) for edges, at in axes])

    def cell_at(self, xy: Floats) -> Ints:
        """The row and the column under each point, and -1 for both off the grid."""
        if (turn := full_turn(self.crs)) is not None:
            middle = (np.nanmin(self.x) + np.nanmax(self.x)) / 2
            xy = np.array([xy[0] - turn * np.round((xy[0] - middle) / turn), xy[1]])
        if self.upright:
            _, width, _, _, _, height = self.geotransform()
            found = np.array([_along(self.y[:, 0], height, xy[1]), _along(self.x[0], width, xy[0])])
        else:
            found = np.floor(self._turned_position(xy))
        inside = ((found >= 0) & (found < np.array(self.shape)[:, None])).all(axis=0)
        return np.where(inside, found, -1).astype(np.int64)

    def _turned_position(self, xy: Floats) -> Floats:
        """From the nearest centre, count the steps along the grid's own axes there."""
        from scipy.spatial import KDTree

        centres = np.nan_to_num(np.column_stack([self.x.ravel(), self.y.ravel()]), nan=1e100)
        near = np.array(np.unravel_index(KDTree(centres).query(np.nan_to_num(xy.T))[1], self.shape))
        inverse = np.linalg.pinv(self._steps(near))
        return np.asarray(near + 0.5 + np.einsum("pij,jp->ip", inverse, xy - self.centres(*near)))

    def _steps(self, cells: Ints) -> Floats:
        """At each cell, a matrix whose columns are the steps to the next row and to the next column."""
        inner = np.minimum(cells, np.array(self.shape)[:, None] - 2)
        steps = [self.centres(*(inner + step)) - self.centres(*inner) for step in ([[1], [0]], [[0], [1]])]
        return np.nan_to_num(np.transpose(steps, (2, 1, 0)))


def _edges(centres: Floats, step: float) -> Floats:
    gaps = np.diff(centres) if len(centres) > 1 else np.array([step])
    return np.append(centres - np.append(gaps[0], gaps)[: len(centres)] / 2, centres[-1] + gaps[-1] / 2)


def _along(centres: Floats, step: float, values: Floats) -> Ints:
    """The cell of each value. As in GDAL an edge belongs to the later cell, but the last edge counts too."""
    edges = _edges(centres, step)
    sign = np.sign(edges[1] - edges[0])
    return np.asarray(np.searchsorted(sign * edges, sign * values, side="right") - 1 - (values == edges[-1]))
