"""Fill a tile with the distances between two leaves, and pick out a direction and a class.

Sums and pair lists both start here, so they cannot disagree about who is in a class. An argument that is
None is compiled away together with the code that it guards.
"""

from __future__ import annotations

import numpy as np

from ..._jit import inline, step
from ..._types import Floats, Ints
from ..layout import CHOSEN, DISTANCE, EAST, LEAF, NORTH, TILE, WIDTH
from .geodesic import Ellipsoid, heading, regional, repeated, separation, vector
from .lanes import Lanes, bits, highest, least, load, lowest, most, spread, sqrt, store, where

#: The least and greatest distance, east offset and north offset in a tile.
Extent = tuple[float, float, float, float, float, float]


@inline
def _planar(places: Floats, i: int, j: int) -> tuple[Lanes, Lanes, Lanes]:
    dx = load(places, 0, j) - spread(places[0, np.uint64(i)])
    dy = load(places, 1, j) - spread(places[1, np.uint64(i)])
    return sqrt(dx * dx + dy * dy), dx, dy


@inline
def nearby(places: Floats, i: int, j: int, ellipsoid: Ellipsoid | None) -> Lanes:
    """The distances that `fill` gives from slot i to eight slots from j, if they are known to be regional."""
    if ellipsoid is None:
        return _planar(places, i, j)[0]
    return regional(
        repeated(places, 0, i), repeated(places, 3, i), vector(places, 0, j), vector(places, 3, j)
    )


@step
def fill(
    places: Floats, a: int, b: int, ellipsoid: Ellipsoid | None, sectors: Floats | None, tile: Floats
) -> Extent:
    """Measure from each slot of leaf ``a`` to each slot of leaf ``b``."""
    near = west = south = spread(np.inf)
    far = east = north = spread(-np.inf)
    for row in range(LEAF):
        i = a * LEAF + row
        for column in range(0, LEAF, WIDTH):
            j, k = b * LEAF + column, row * LEAF + column
            if ellipsoid is None:
                distance, dx, dy = _planar(places, i, j)
            if ellipsoid is not None:
                p, q = repeated(places, 0, i), vector(places, 0, j)
                distance, up = separation(p, repeated(places, 3, i), q, vector(places, 3, j), ellipsoid)
                if sectors is not None:
                    dx, dy = heading(p, q, up, distance)
            store(tile, DISTANCE, k, distance)
            near, far = least(distance, near), most(distance, far)
            if sectors is not None:
                store(tile, EAST, k, dx)
                store(tile, NORTH, k, dy)
                west, east, south, north = least(dx, west), most(dx, east), least(dy, south), most(dy, north)
    if a == b:
        for row in range(LEAF):
            for column in range(row + 1):
                tile[DISTANCE, row * LEAF + column] = np.nan
    return lowest(near), highest(far), lowest(west), highest(east), lowest(south), highest(north)


@step
def choose(tile: Floats, extent: Extent, sectors: Floats, sector: int) -> tuple[int, float, float]:
    """The tile row that holds the distances of a sector's pairs, and the least and greatest of them.

    A sector is (sine and cosine of its azimuth, sine and cosine of its tolerance, bandwidth, rounding).
    """
    ux, uy, sin, cos = sectors[sector, 0], sectors[sector, 1], sectors[sector, 2], sectors[sector, 3]
    band, rounding = sectors[sector, 4], sectors[sector, 5]

    # Most tiles lie wholly inside or outside a sector, and the box around their offsets shows it.
    x, wide = 0.5 * (extent[3] + extent[2]), 0.5 * (extent[3] - extent[2])
    y, tall = 0.5 * (extent[5] + extent[4]), 0.5 * (extent[5] - extent[4])
    margin = rounding + 1e-12 * extent[1]
    on, on_play = abs(x * ux + y * uy), wide * abs(ux) + tall * abs(uy) + margin
    off, off_play = abs(x * uy - y * ux), wide * abs(uy) + tall * abs(ux) + margin
    if (off - off_play) * cos - (on + on_play) * sin > rounding or off - off_play > band:
        return DISTANCE, np.inf, -np.inf
    if (off + off_play) * cos <= (on - on_play) * sin and off + off_play <= band:
        return DISTANCE, extent[0], extent[1]

    near, far = spread(np.inf), spread(-np.inf)
    for k in range(0, TILE, WIDTH):
        dx, dy = load(tile, EAST, k), load(tile, NORTH, k)
        along, across = abs(dx * ux + dy * uy), abs(dx * uy - dy * ux)
        inside = (across * cos - along * sin <= rounding) & (across <= band)
        distance = where(inside, load(tile, DISTANCE, k), np.nan)
        store(tile, CHOSEN, k, distance)
        near, far = least(distance, near), most(distance, far)
    return CHOSEN, lowest(near), highest(far)


@inline
def members(tile: Floats, row: int, start: int, lower: float, upper: float) -> int:
    """A bit for each of 64 pairs, set where its distance is in (lower, upper]."""
    word = 0
    for k in range(0, 64, WIDTH):
        distance = load(tile, row, start + k)
        word |= bits((distance > lower) & (distance <= upper)) << k
    return word


@inline
def locate(distance: float, edges: Floats, guide: Ints, per_unit: float) -> int:
    """The interval between edges that holds a distance, found from a guess that is never too high."""
    interval = guide[np.uint64(int(distance * per_unit))]
    while distance > edges[np.uint64(interval + 1)]:
        interval += 1
    return interval  # type: ignore[no-any-return]
