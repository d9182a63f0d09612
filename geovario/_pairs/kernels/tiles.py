"""Fill a tile with the distances between two leaves, and pick out a direction and a class.

Sums and pair lists both start here, so they cannot disagree about who is in a class. An argument that is
None is compiled away together with the code that it guards. With a ``dz_weight`` there is a third axis,
which is the last row of the coordinates.
"""

from __future__ import annotations

import numpy as np

from ..._core import LEAF, WIDTH, Floats
from ..._core.jit import inline, step
from ..._core.simd import Lanes, bits, highest, least, load, lowest, most, spread, store, where
from ..._geometry.kernels.geodesic import Ellipsoid, heading, regional, repeated, separation, vector
from ..layout import CHOSEN, DISTANCE, DZ, EAST, LEVEL, NORTH, TILE
from .rules import in_class, in_either_wedge, in_sector, sector_row, wedge_row

#: The least and greatest distance, east offset, north offset and size of dz in a tile.
Extent = tuple[float, float, float, float, float, float, float, float]


@inline
def _planar(coords: Floats, i: int, j: int) -> tuple[Lanes, Lanes, Lanes]:
    dx = load(coords, 0, j) - spread(coords[0, np.uint64(i)])
    dy = load(coords, 1, j) - spread(coords[1, np.uint64(i)])
    return np.sqrt(dx * dx + dy * dy), dx, dy


@inline
def _raised(coords: Floats, i: int, j: int, level: Lanes, dz_weight: float) -> tuple[Lanes, Lanes]:
    """The distance, given that on the ground; and dz."""
    last = coords.shape[0] - 1
    dz = load(coords, last, j) - spread(coords[last, np.uint64(i)])
    return np.sqrt(level * level + dz * dz) if dz_weight else level, dz


@inline
def nearby(coords: Floats, i: int, j: int, ellipsoid: Ellipsoid | None, dz_weight: float | None) -> Lanes:
    """The distances that `fill` gives from slot i to eight slots from j, if they are known to be regional."""
    if ellipsoid is None:
        distance = _planar(coords, i, j)[0]
    if ellipsoid is not None:
        p, q = repeated(coords, 0, i), vector(coords, 0, j)
        distance = regional(p, repeated(coords, 3, i), q, vector(coords, 3, j))
    if dz_weight is not None:
        distance = _raised(coords, i, j, distance, dz_weight)[0]
    return distance


@step
def fill(
    coords: Floats,
    a: int,
    b: int,
    ellipsoid: Ellipsoid | None,
    dz_weight: float | None,
    wide: Ellipsoid | None,
    turned: bool,
    tile: Floats,
) -> Extent:
    """Measure from each slot of leaf ``a`` to each slot of leaf ``b``; if ``turned``, east and north too."""
    near = west = south = low = spread(np.inf)
    far = east = north = high = spread(-np.inf)
    for row in range(LEAF):
        i = a * LEAF + row
        for column in range(0, LEAF, WIDTH):
            j, k = b * LEAF + column, row * LEAF + column
            if ellipsoid is None:
                distance, dx, dy = _planar(coords, i, j)
            if ellipsoid is not None:
                p, q = repeated(coords, 0, i), vector(coords, 0, j)
                distance, up = separation(p, repeated(coords, 3, i), q, vector(coords, 3, j), wide)
                dx, dy = heading(p, q, up, distance) if turned else (distance, distance)
            if dz_weight is not None:
                store(tile, LEVEL, k, distance)
                distance, dz = _raised(coords, i, j, distance, dz_weight)
                store(tile, DZ, k, dz)
                low, high = least(abs(dz), low), most(abs(dz), high)
            store(tile, DISTANCE, k, distance)
            near, far = least(distance, near), most(distance, far)
            if turned:
                store(tile, EAST, k, dx)
                store(tile, NORTH, k, dy)
                west, east, south, north = least(dx, west), most(dx, east), least(dy, south), most(dy, north)
    if a == b:
        for row in range(LEAF):
            for column in range(row + 1):
                tile[DISTANCE, row * LEAF + column] = np.nan
    return (
        lowest(near),
        highest(far),
        lowest(west),
        highest(east),
        lowest(south),
        highest(north),
        lowest(low),
        highest(high),
    )


@step
def select_sector(
    tile: Floats, extent: Extent, sectors: Floats, sector: int, dz_weight: float | None
) -> tuple[int, float, float]:
    """The tile's row that holds the distances of one sector's pairs, and their least and greatest."""
    ux, uy, sin, cos, band, rounding = row = sector_row(sectors, sector)

    # Most tiles lie wholly inside or outside a sector, and the box around their offsets shows it.
    x, wide = 0.5 * (extent[3] + extent[2]), 0.5 * (extent[3] - extent[2])
    y, tall = 0.5 * (extent[5] + extent[4]), 0.5 * (extent[5] - extent[4])
    margin = rounding + 1e-12 * extent[1]
    on, on_play = abs(x * ux + y * uy), wide * abs(ux) + tall * abs(uy) + margin
    off, off_play = abs(x * uy - y * ux), wide * abs(uy) + tall * abs(ux) + margin
    if (off - off_play) * cos - (on + on_play) * sin > rounding or off - off_play > band:
        return DISTANCE, np.inf, -np.inf
    whole = (off + off_play) * cos <= (on - on_play) * sin and off + off_play <= band
    if dz_weight is not None:
        wedge = wedge_row(sectors, sector)
        if extent[7] <= wedge[5] or extent[6] > wedge[6]:
            return DISTANCE, np.inf, -np.inf
        whole = not dz_weight and extent[6] > wedge[5] and extent[7] <= wedge[6]
    if whole:
        return DISTANCE, extent[0], extent[1]

    near, far = spread(np.inf), spread(-np.inf)
    for k in range(0, TILE, WIDTH):
        east, north = load(tile, EAST, k), load(tile, NORTH, k)
        if dz_weight is None:
            inside = in_sector(row, east, north, 0.0)
        if dz_weight is not None:
            inside = in_either_wedge(row, wedge, east, north, load(tile, LEVEL, k), load(tile, DZ, k))
        distance = where(inside, load(tile, DISTANCE, k), np.nan)
        store(tile, CHOSEN, k, distance)
        near, far = least(distance, near), most(distance, far)
    return CHOSEN, lowest(near), highest(far)


@inline
def members(tile: Floats, row: int, start: int, lower: float, upper: float) -> int:
    """A bit for each of 64 pairs, set where its distance is in (lower, upper]."""
    word = 0
    for k in range(0, 64, WIDTH):
        word |= bits(in_class(load(tile, row, start + k), lower, upper)) << k
    return word
