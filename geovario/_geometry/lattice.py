"""Lattice detection: whether scattered points, or a raster's coordinates, are evenly spaced."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from pyproj import CRS

from .._core import Floats, Ints
from .crs import full_turn

MAX_CELLS = 100_000_000
# How far a point may stray from its cell's centre, in cells. Text files and float32 round coordinates.
_SLACK = 0.02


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
    turn = full_turn(crs)
    if turn is not None:
        x = np.where(x < longitude_span(x, x, turn)[0], x + turn, x)
    across, up = _axis(x), _axis(y)
    if across is None or up is None or len(across[0]) * len(up[0]) > MAX_CELLS:
        return None
    # The spare column keeps the end of one row from touching the start of the next.
    width = len(across[0]) + 1
    cells = np.sort(up[1] * width + across[1])
    if not np.diff(cells).all():
        return None
    beside = [np.isin(cells + step, cells, assume_unique=True) for step in (-1, 1, -width, width)]
    if np.logical_or.reduce(beside).mean() < 0.5:
        return None
    row, column = np.full((2, xy.shape[1]), -1)
    row[located], column[located] = up[1], across[1]
    return Lattice(across[0], up[0], row, column)


def longitude_span(west: Floats, east: Floats, turn: float) -> tuple[float, float]:
    """The shortest run of longitude that holds all these intervals. It may end past 180."""
    order = np.argsort(west)
    west, reached = west[order], np.maximum.accumulate(east[order])
    gaps = west[1:] - reached[:-1]
    outer = west[0] + turn - reached[-1]
    if len(gaps) and outer >= 0 and gaps.max() > 1.5 * outer + 1e-9 * turn:
        widest = int(gaps.argmax())
        return float(west[widest + 1]), float(reached[widest] + turn)
    return float(west[0]), float(reached[-1])


def _axis(values: Floats) -> tuple[Floats, Ints] | None:
    """Even steps that pass through all the values, and the step that each is on."""
    distinct = np.unique(values)
    if distinct[-1] - distinct[0] <= 1e-12 * np.abs(distinct).max():
        return distinct[:1], np.zeros(len(values), dtype=np.int64)
    gaps = np.diff(distinct)
    ranked = np.sort(gaps)
    # The step is the least gap, unless that is noise: then it follows a leap in the sizes of the gaps.
    for least in ranked[np.append(True, ranked[1:] > 10 * ranked[:-1])]:
        step = np.median(ranked[(ranked >= least) & (ranked < 1.5 * least)])
        if distinct[-1] - distinct[0] > step * min(100 * len(values), MAX_CELLS):
            continue
        count = int(np.rint(gaps / step).sum())
        axis, step = np.linspace(distinct[0], distinct[-1], count + 1, retstep=True)
        position = (values - distinct[0]) / step
        if np.abs(position - np.rint(position)).max() <= _SLACK:
            return axis, np.rint(position).astype(np.int64)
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
