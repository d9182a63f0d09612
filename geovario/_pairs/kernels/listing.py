"""List the pairs of each class, a bufferful at a time."""

from __future__ import annotations

import numpy as np

from ..._jit import ZERO, kernel
from ..._types import Floats, Ints
from ..layout import DISTANCE, LEAF, TILE
from .geodesic import Ellipsoid
from .lanes import first_bit
from .tiles import choose, fill, locate, members


@kernel
def list_tiles(
    places: Floats,
    tiles: Ints,
    ellipsoid: Ellipsoid | None,
    sectors: Floats | None,
    edges: Floats,
    guide: Ints,
    per_unit: float,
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
    found = 0
    for t in range(tiles.shape[0]):
        if found + TILE * cells.shape[0] > distances.shape[0]:
            return t, found
        a, b = tiles[t, 0], tiles[t, 1]
        extent = fill(places, a, b, ellipsoid, sectors, tile)
        for sector in range(cells.shape[0]):
            row, near, far = ZERO + DISTANCE, extent[0], extent[1]
            if sectors is not None:
                row, near, far = choose(tile, extent, sectors, sector)
            if near > edges[-1] or far <= edges[0]:
                continue
            for start in range(0, TILE, 64):
                word = members(tile, row, start, edges[0], edges[-1])
                while word:
                    k = start + first_bit(word)
                    word &= word - 1
                    distance, slot = tile[np.uint64(row), np.uint64(k)], np.uint64(found)
                    cell = cells[np.uint64(sector), np.uint64(locate(distance, edges, guide, per_unit))]
                    numbers[0, slot] = rows[np.uint64(a * LEAF + k // LEAF)]
                    numbers[1, slot] = rows[np.uint64(b * LEAF + k % LEAF)]
                    numbers[2, slot] = cell
                    distances[slot] = distance
                    found += cell >= 0
    return tiles.shape[0], found
