"""Add up the pairs of each class without listing them."""

from __future__ import annotations

import math

import numpy as np

from ..._core import LEAF, WIDTH, Floats, Ints
from ..._core.jit import ZERO, inline, kernel, step
from ..._core.simd import add_product, count, first_bit, load, spread, store, total, where
from ..._geometry.kernels.geodesic import Ellipsoid
from ..._geometry.kernels.tree import box_distances
from ..layout import CELL, DISTANCE, SQUARE, TERM, TILE, Lookup
from .by_edges import add_by_edges
from .float32_distances import rough_intervals
from .rules import in_class, locate, pair_term
from .tiles import fill, members, select_sector

# Vector passes beat sorting pairs one by one up to this many classes in a tile, or half as many where much
# of the tile lies beyond the last class.
_MOST_CLASSES = 32


@inline
def _fill_differences(
    values: Floats, other: Floats | None, a: int, b: int, term: int | None, tile: Floats
) -> None:
    """Store the squared differences between two leaves, and the extra term."""
    for slot in range(LEAF):
        i = np.uint64(a * LEAF + slot)
        mine = spread(values[0, i])
        for column in range(0, LEAF, WIDTH):
            theirs, k = load(values, 0, b * LEAF + column), slot * LEAF + column
            change = partner = theirs - mine
            if other is not None:
                partner = load(other, 0, b * LEAF + column) - other[0, i]
            store(tile, SQUARE, k, change * partner)
            if term is not None:
                store(tile, TERM, k, pair_term(term, mine, theirs, change))


@step
def _add_class(
    term: int | None, tile: Floats, row: int, lower: float, upper: float, out: Floats, cell: int
) -> None:
    """Add the tile's pairs that lie in (lower, upper], with masked vector sums."""
    pairs = ZERO
    distances = squares = fourths = terms = spread(0.0)
    for k in range(0, TILE, WIDTH):
        distance = load(tile, row, k)
        inside = in_class(distance, lower, upper)
        square = where(inside, load(tile, SQUARE, k), 0.0)
        pairs += count(inside)
        distances, squares = distances + where(inside, distance, 0.0), squares + square
        fourths = add_product(fourths, square, square)
        if term is not None:
            terms += where(inside, load(tile, TERM, k), 0.0)
    sums = (float(pairs), total(distances), total(squares), total(fourths), total(terms))
    for column in range(5):
        out[np.uint64(cell), column] += sums[column]


@step
def _add_by_pair(term: int | None, tile: Floats, row: int, lookup: Lookup, out: Floats, cell: int) -> None:
    # Finding every pair's class first lets the processor see early which sums touch the same memory.
    found, edges = 0, lookup[0]
    for start in range(0, TILE, 64):
        word = members(tile, row, start, edges[0], edges[-1])
        while word:
            k = start + first_bit(word)
            word &= word - 1
            interval = locate(tile[np.uint64(row), np.uint64(k)], lookup)
            tile[CELL, np.uint64(found)] = (cell + interval) * TILE + k
            found += 1
    for pair in range(found):
        packed = int(tile[CELL, np.uint64(pair)])
        place, slot = np.uint64(packed // TILE), np.uint64(packed % TILE)
        square = tile[SQUARE, slot]
        out[place, 0] += 1.0
        out[place, 1] += tile[np.uint64(row), slot]
        out[place, 2] += square
        out[place, 3] += square * square
        if term is not None:
            out[place, 4] += tile[TERM, slot]


@inline
def reach(
    boxes: Floats, a: int, b: int, ellipsoid: Ellipsoid | None, dz_weight: float | None
) -> tuple[float, float]:
    """Distances that enclose those between two leaves, from their boxes; infinite past the regional."""
    gap, span = box_distances(boxes, a, b, 0.0 if dz_weight is None else dz_weight)
    near, far = math.sqrt(gap) * (1 - 1e-9), math.sqrt(span) * (1 + 1e-9)
    if ellipsoid is not None:
        # No geodesic bends more tightly than this circle. The boxes were turned, and so rounded.
        diameter, rounding = 1.98 * ellipsoid[1] * ellipsoid[1] / ellipsoid[0], 1e-14 * ellipsoid[0]
        near = near - rounding if near > rounding else 0.0
        far = diameter * math.asin(far / diameter) + rounding if far < 0.19 * diameter else np.inf
    return near, far


@kernel
def add_tiles(
    coords: Floats,
    boxes: Floats,
    tiles: Ints,
    ellipsoid: Ellipsoid | None,
    dz_weight: float | None,
    wide: Ellipsoid | None,
    sectors: Floats,
    lookup: Lookup,
    values: Floats,
    other: Floats | None,
    term: int | None,
    shortcut: tuple[Floats, Floats, Ints, Floats] | None,
    tile: Floats,
    out: Floats,
) -> None:
    """Add to each row of ``out``, sector by interval, the five totals of `ClassSums`.

    ``shortcut`` is for `add_by_edges`, where that can be used.
    """
    edges = lookup[0]
    intervals = edges.shape[0] - 1
    turned = sectors.shape[0] > 0
    for t in range(tiles.shape[0]):
        a, b = tiles[t, 0], tiles[t, 1]
        if shortcut is not None:
            near, far = reach(boxes, a, b, ellipsoid, dz_weight)
            first, last = rough_intervals(near, far, lookup)
            quick = edges, first, last, near, far
            if first >= 0 and add_by_edges(
                coords, values, (a, b), ellipsoid, dz_weight, quick, shortcut, out
            ):
                continue
        extent = fill(coords, a, b, ellipsoid, dz_weight, wide, turned, tile)
        _fill_differences(values, other, a, b, term, tile)
        row, near, far = ZERO + DISTANCE, extent[0], extent[1]
        for sector in range(out.shape[0] // intervals):
            if turned:
                row, near, far = select_sector(tile, extent, sectors, sector, dz_weight)
            if near > edges[-1] or far <= edges[0]:
                continue
            first, beyond = locate(near, lookup), far > edges[-1]
            stop = intervals if beyond else locate(far, lookup) + 1
            if stop - first > _MOST_CLASSES >> beyond:
                _add_by_pair(term, tile, row, lookup, out, sector * intervals)
                continue
            for k in range(first, stop):
                _add_class(term, tile, row, edges[k], edges[k + 1], out, sector * intervals + k)
