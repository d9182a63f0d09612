"""List only the pairs that can hold an order statistic, and count those that fall short of it."""

from __future__ import annotations

import numpy as np

from ..._core import LEAF, Floats, Ints
from ..._core.jit import ZERO, kernel
from ..._core.simd import bit_count, bits, first_bit, load, narrow, store
from ..._geometry.kernels.geodesic import Ellipsoid
from ..layout import ACROSS, OWN, TILE, Lookup
from .by_edges import tile_totals
from .float32_distances import measure, rough_intervals, tightened, up_to
from .sums import reach

_DOUBT = 1e-6  # in a rough difference, as a share of the root of the tile's sum of squares


@kernel
def sift_tiles(
    coords: Floats,
    boxes: Floats,
    tiles: Ints,
    ellipsoid: Ellipsoid | None,
    dz_weight: float | None,
    lookup: Lookup,
    cells: Ints,
    rows: Ints,
    window: tuple[Floats, Floats, Ints],
    shortcut: tuple[Floats, Floats, Ints, Floats],
    out: tuple[Ints, Ints],
) -> tuple[int, int]:
    """As `list_tiles` for all directions, but the last of ``out`` marks tiles that are left for it to do.

    ``window`` is the values, each cell's least and greatest absolute difference, and a count for each cell.
    Most pairs outside it are left out, those below are counted, and no distances are written.
    """
    (moments, singles, words, _), (numbers, left), found, edges = shortcut, out, ZERO, lookup[0]
    earlier = words[LEAF + 1 :]
    for t in range(tiles.shape[0]):
        if found + TILE > numbers.shape[1]:
            return t, found
        a, b = tiles[t, 0], tiles[t, 1]
        near, far = reach(boxes, a, b, ellipsoid, dz_weight)
        (first, last), squares = rough_intervals(near, far, lookup), tile_totals(moments, a, b)[0]
        left[t] = first < 0 or not squares < np.inf
        if left[t]:
            continue
        middle, _, near, far = measure(coords, (a, b), ellipsoid, near, far, singles)
        first, last = tightened(edges, first, last, near, far)
        frame = moments[a, 0], 1.0 / (np.sqrt(squares) + 1e-300)
        store(singles, OWN, 0, narrow(window[0], 0, a * LEAF, frame))
        store(singles, ACROSS, 0, narrow(window[0], 0, b * LEAF, frame))
        for slot in range(LEAF):
            earlier[slot] = 0
        for interval in range(first, last + (last < cells.shape[1])):
            if interval < last:
                up_to(coords, (a, b), ellipsoid, dz_weight, edges[interval + 1], middle, singles, words)
            cell, short, rest = cells[0, interval], 0, (1 << LEAF) - 1 if interval == last else 0
            low, high = window[1][cell, 0] * frame[1] - _DOUBT, window[1][cell, 1] * frame[1] + _DOUBT
            own = load(singles, OWN, 0)
            for slot in range(LEAF):
                word, earlier[slot] = (rest or words[slot]) ^ earlier[slot], words[slot]
                word = word if cell >= 0 else 0
                size = abs(own - singles[ACROSS, slot])
                under = bits(size < low)
                short += bit_count(word & under)
                word &= bits(size <= high) ^ under
                while word:
                    index, at, j = first_bit(word), np.uint64(found), b * LEAF + slot
                    word &= word - 1
                    numbers[0, at], numbers[1, at] = rows[np.uint64(a * LEAF + index)], rows[np.uint64(j)]
                    numbers[2, at], found = cell, found + 1
            window[2][cell] += short
    return tiles.shape[0], found
