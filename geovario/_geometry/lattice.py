"""Lattice detection: whether scattered points, or a raster's coordinates, are evenly spaced."""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np
from pyproj import CRS

from .._core import Floats, Ints
from .crs import full_turn

MAX_CELLS = 100_000_000
# How far a point may stray from its cell's centre, in cells. Text files and float32 round coordinates.
_SLACK = 0.02
#: Data goes round the world unless it leaves this share of the longitudes empty in one stretch.
_OPEN_SHARE = 1 / 3


class LatticeSizeError(ValueError):
    """The points lie on a lattice, but it has too many cells to hold."""


@dataclass(frozen=True, eq=False)
class Lattice:
    """Evenly spaced axes, both ascending, and each point's place on them."""

    x: Floats
    y: Floats
    #: Positions in ``y`` and in ``x``; -1 for a point without a location.
    row: Ints
    column: Ints

    @property
    def steps(self) -> tuple[float, float]:
        """A cell's width and height. A single row or column has square cells."""
        dx, dy = (float(np.ptp(axis)) / max(len(axis) - 1, 1) for axis in (self.x, self.y))
        return dx or dy, dy or dx

    def raster(self, values: Floats) -> Floats:
        """The points' values by row and column, the least y first, with NaN in cells without a point."""
        out = np.full((len(self.y), len(self.x)), np.nan)
        located = self.row >= 0
        out[self.row[located], self.column[located]] = values[located]
        return out


def find_lattice(xy: Floats, crs: CRS | None = None) -> Lattice | None:
    """The lattice along the CRS's axes that the points lie on, if there is one.

    Any points with rounded coordinates lie on some fine lattice, so at least half of them must have another
    in the next cell, and no two may share a cell. Longitudes that cross 180 run on past it.
    """
    located = np.isfinite(xy).all(axis=0)
    x, y = xy[:, located]
    if len(x) < 2:
        return None
    choices = [x]
    if (turn := full_turn(crs)) is not None:
        # A wide lattice keeps its own range of longitude, unless it is even only the short way round.
        wests = dict.fromkeys(longitude_span(x, x, turn, gap)[0] for gap in (_OPEN_SHARE, 0.0))
        choices = [np.where(x < west, x + turn, x) for west in wests]
    # Fine steps are tried last, since noise in the coordinates can pass for them.
    for most, x in itertools.product((min(100 * len(y), MAX_CELLS), 2**31), choices):
        across, up = _positions(x, most), _positions(y, most)
        if across is not None and up is not None and _are_neighbors(up, across):
            break
    else:
        return None
    height, width = int(up.max()) + 1, int(across.max()) + 1
    if height * width > MAX_CELLS:
        raise LatticeSizeError(
            f"The points lie on a lattice of {height:,} by {width:,} cells, and the limit is {MAX_CELLS:,}. "
            "Select a part with gdf.cx[...], leave out far points, or use a wider spacing."
        )
    row, column = np.full((2, xy.shape[1]), -1)
    row[located], column[located] = up, across
    return Lattice(np.linspace(x.min(), x.max(), width), np.linspace(y.min(), y.max(), height), row, column)


def _are_neighbors(row: Ints, column: Ints) -> bool:
    """Whether each point has a cell to itself, and at least half have another in the next cell."""
    # The spare column keeps the end of one row from touching the start of the next.
    width = column.max() + 2
    cells = np.sort(row * width + column)
    if not np.diff(cells).all():
        return False
    beside = [np.isin(cells + step, cells, assume_unique=True) for step in (-1, 1, -width, width)]
    return bool(np.logical_or.reduce(beside).mean() >= 0.5)


def longitude_span(west: Floats, east: Floats, turn: float, gap: float = _OPEN_SHARE) -> tuple[float, float]:
    """The run of longitude that holds all these intervals.

    It is the shortest, and may end past 180, if that leaves out ``gap`` of a turn. Else it is their own.
    """
    order = np.argsort(west)
    west, reached = west[order], np.maximum.accumulate(east[order])
    gaps = west[1:] - reached[:-1]
    outer = west[0] + turn - reached[-1]
    if len(gaps) and outer >= 0 and gaps.max() > max(1.5 * outer + 1e-9 * turn, gap * turn):
        widest = int(gaps.argmax())
        return float(west[widest + 1]), float(reached[widest] + turn)
    return float(west[0]), float(reached[-1])


def _positions(values: Floats, most: int) -> Ints | None:
    """The step that each value is on, if up to ``most`` even steps pass through them all."""
    distinct = np.unique(values)
    if distinct[-1] - distinct[0] <= 1e-12 * np.abs(distinct).max():
        return np.zeros(len(values), dtype=np.int64)
    gaps = np.diff(distinct)
    ranked = np.sort(gaps)
    # The step is the least gap, unless that is noise: then it follows a leap in the sizes of the gaps.
    for least in ranked[np.append(True, ranked[1:] > 10 * ranked[:-1])]:
        step = np.median(ranked[(ranked >= least) & (ranked < 1.5 * least)])
        if distinct[-1] - distinct[0] > step * most:
            continue
        count = int(np.rint(gaps / step).sum())
        position = (values - distinct[0]) * (count / (distinct[-1] - distinct[0]))
        if np.abs(position - np.rint(position)).max() <= _SLACK:
            return np.asarray(np.rint(position), dtype=np.int64)
    return None


def evened(axis: Floats) -> Floats:
    """A raster's x or y, by row and column, with the even spacing that three of its corners imply."""
    down, across = (np.linspace(0, 1, size) for size in axis.shape)
    corner = axis[0, 0]
    return np.asarray(corner + (down[:, None] * (axis[-1, 0] - corner) + across * (axis[0, -1] - corner)))


def is_even(axis: Floats, slack: float = 0.0) -> bool:
    """Whether a raster's x or y is evenly spaced, to within rounding or else ``slack`` cells."""
    even = evened(axis)
    step = max(np.abs(np.diff(even[:2, :2], axis=k)).max(initial=0.0) for k in (0, 1))
    rounding = 4 * np.finfo(np.float64).eps * np.abs(axis).max()
    return bool(np.abs(axis - even).max() <= (slack * step or rounding))
