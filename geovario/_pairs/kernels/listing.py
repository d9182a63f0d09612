"""List the pairs of each class, a bufferful at a time."""

from __future__ import annotations

import numpy as np

from ..._core import LEAF, Floats, Ints
from ..._core.jit import ZERO, kernel, step
from ..._core.simd import first_bit
from ..._geometry.kernels.geodesic import Ellipsoid
from ..layout import DISTANCE, TILE, Lookup
from .rules import locate
from .tiles import fill, members, select_sector

# Up to this many intervals in a tile, a pass for each beats looking up the class of every pair.
_PASSES = 8


@step
def _list_between(
    tile: Floats,
    row: int,
    bounds: tuple[float, float],
    rows: Ints,
    a: int,
    b: int,
    numbers: Ints,
    distances: Floats,
    found: int,
) -> int:
    """Append the rows and distances of a tile's pairs that lie within bounds, and return the new length."""
    for start in range(0, TILE, 64):
        word = members(tile, row, start, bounds[0], bounds[1])
        while word:
            k, slot = np.uint64(start + first_bit(word)), np.uint64(found)
            word &= word - 1
            numbers[0, slot] = rows[np.uint64(a * LEAF) + k // np.uint64(LEAF)]
            numbers[1, slot] = rows[np.uint64(b * LEAF) + k % np.uint64(LEAF)]
            distances[slot] = tile[np.uint64(row), k]
            found += 1
    return found


@kernel
def list_tiles(
    coords: Floats,
    tiles: Ints,
    ellipsoid: Ellipsoid | None,
    dz_weight: float | None,
    wide: Ellipsoid | None,
    sectors: Floats,
    lookup: Lookup,
    cells: Ints,
    rows: Ints,
    tile: Floats,
    numbers: Ints,
    distances: Floats,
) -> tuple[int, int]:
    """Write (left row, right row, cell) and the distance of each pair, until the buffer might overflow.

    ``cells`` numbers the sectors by intervals, with -1 for a gap between classes. Returns how many
    tiles and how many pairs were done.
    """
    found, edges = ZERO, lookup[0]
    turned = sectors.shape[0] > 0
    for t in range(tiles.shape[0]):
        if found + TILE * cells.shape[0] > distances.shape[0]:
            return t, found
        a, b = tiles[t, 0], tiles[t, 1]
        extent = fill(coords, a, b, ellipsoid, dz_weight, wide, turned, tile)
        for sector in range(cells.shape[0]):
            row, near, far = ZERO + DISTANCE, extent[0], extent[1]
            if turned:
                row, near, far = select_sector(tile, extent, sectors, sector, dz_weight)
            if near > edges[-1] or far <= edges[0]:
                continue
            last = cells.shape[1] - 1 if far > edges[-1] else locate(far, lookup)
            first = locate(near, lookup)
            if last - first < _PASSES:
                for interval in range(first, last + 1):
                    if cells[sector, interval] >= 0:
                        before, bounds = found, (edges[interval], edges[interval + 1])
                        found = _list_between(tile, row, bounds, rows, a, b, numbers, distances, found)
                        for slot in range(before, found):
                            numbers[2, np.uint64(slot)] = cells[sector, interval]
                continue
            before, bounds = found, (edges[0], edges[-1])
            listed = _list_between(tile, row, bounds, rows, a, b, numbers, distances, found)
            for slot in range(before, listed):
                source, target = np.uint64(slot), np.uint64(found)
                cell = cells[sector, np.uint64(locate(distances[source], lookup))]
                if cell >= 0:
                    numbers[0, target], numbers[1, target] = numbers[0, source], numbers[1, source]
                    numbers[2, target], distances[target] = cell, distances[source]
                    found += 1
    return tiles.shape[0], found
