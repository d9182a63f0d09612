"""Add up the pairs of each class without listing them."""

from __future__ import annotations

import math
from typing import TypeAlias

import numpy as np

from ..._core import LEAF, WIDTH, Floats, Ints
from ..._core.jit import ZERO, inline, kernel, step
from ..._core.simd import Lanes, add_product, count, first_bit, load, spread, store, total, where
from ..._geometry.kernels.geodesic import Ellipsoid
from ..._geometry.kernels.tree import box_distances
from ..layout import CELL, DISTANCE, SQUARE, TERM, TILE, Lookup
from .by_edges import add_by_edges
from .float32_distances import rough_intervals
from .rules import in_class, locate, pair_term
from .tiles import fill, members, nearby, select_sector

#: The running count, distance, squared difference, its square and the extra term of one class.
Running: TypeAlias = tuple[int, Lanes, Lanes, Lanes, Lanes]

# Vector passes beat sorting pairs one by one up to this many classes in a tile, or half as many where much
# of the tile lies beyond the last class.
_MOST_CLASSES = 32
# What a tile may be missing, and how many slots ahead of the sums it is filled in.
_NOTHING, _VALUES, _EVERYTHING = range(3)
_AHEAD = 2


@inline
def _fill_differences(
    values: Floats, other: Floats | None, i: int, j: int, term: int | None, tile: Floats, k: int
) -> None:
    """Store the squared differences from slot i to a leaf from slot j, and the extra term, from place k."""
    mine = spread(values[0, np.uint64(i)])
    for column in range(0, LEAF, WIDTH):
        theirs = load(values, 0, j + column)
        change = partner = theirs - mine
        if other is not None:
            partner = load(other, 0, j + column) - spread(other[0, np.uint64(i)])
        store(tile, SQUARE, k + column, change * partner)
        if term is not None:
            store(tile, TERM, k + column, pair_term(term, mine, theirs, change))


@inline
def _accumulate(sums: Running, tile: Floats, row: int, k: int, lower: float, upper: float) -> Running:
    """Add those of a leaf's worth of pairs, from place k, that lie in (lower, upper]."""
    pairs, distances, squares, fourths, terms = sums
    for column in range(0, LEAF, WIDTH):
        distance, square = load(tile, row, k + column), load(tile, SQUARE, k + column)
        inside = in_class(distance, lower, upper)
        pairs += count(inside)
        distances = where(inside, distances + distance, distances)
        squares = where(inside, squares + square, squares)
        fourths = where(inside, add_product(fourths, square, square), fourths)
        terms = where(inside, terms + load(tile, TERM, k + column), terms)
    return pairs, distances, squares, fourths, terms


@inline
def _store_sums(out: Floats, cell: int, sums: Running, term: int | None) -> None:
    """Add a class's running sums to its row of the output."""
    row = np.uint64(cell)
    out[row, 0] += sums[0]
    out[row, 1] += total(sums[1])
    out[row, 2] += total(sums[2])
    out[row, 3] += total(sums[3])
    if term is not None:
        out[row, 4] += total(sums[4])


@step
def _add_four(
    coords: Floats,
    values: Floats,
    other: Floats | None,
    leaves: tuple[int, int],
    ellipsoid: Ellipsoid | None,
    dz_weight: float | None,
    term: int | None,
    tile: Floats,
    row: int,
    missing: int,
    run: tuple[Floats, int, int, int],
    out: Floats,
) -> None:
    """Add up to four neighbouring classes in one pass, with their sums in registers.

    What the tile is still missing is filled in a little ahead of the sums, which the processor then does
    while it works on the square roots. ``run`` is the edges, the first class, how many, and their first cell.
    """
    (a, b), (edges, first, classes, cell), zero = leaves, run, spread(0.0)
    s0 = s1 = s2 = s3 = (ZERO, zero, zero, zero, zero)
    for slot in range(-_AHEAD if missing else 0, LEAF):
        if missing and slot + _AHEAD < LEAF:
            i, k = a * LEAF + slot + _AHEAD, (slot + _AHEAD) * LEAF
            if missing == _EVERYTHING:
                for column in range(0, LEAF, WIDTH):
                    store(
                        tile,
                        DISTANCE,
                        k + column,
                        nearby(coords, i, b * LEAF + column, ellipsoid, dz_weight),
                    )
            _fill_differences(values, other, i, b * LEAF, term, tile, k)
        if slot >= 0:
            s0 = _accumulate(s0, tile, row, slot * LEAF, edges[first], edges[first + 1])
            if classes > 1:
                s1 = _accumulate(s1, tile, row, slot * LEAF, edges[first + 1], edges[first + 2])
            if classes > 2:
                s2 = _accumulate(s2, tile, row, slot * LEAF, edges[first + 2], edges[first + 3])
            if classes > 3:
                s3 = _accumulate(s3, tile, row, slot * LEAF, edges[first + 3], edges[first + 4])
    _store_sums(out, cell + first, s0, term)
    if classes > 1:
        _store_sums(out, cell + first + 1, s1, term)
    if classes > 2:
        _store_sums(out, cell + first + 2, s2, term)
    if classes > 3:
        _store_sums(out, cell + first + 3, s3, term)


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
        diameter, rounding = 1.98 * ellipsoid[1] ** 2 / ellipsoid[0], 1e-14 * ellipsoid[0]
        near = near - rounding if near > rounding else 0.0
        far = diameter * math.asin(far / diameter) + rounding if far < 0.19 * diameter else np.inf
    return near, far


@inline
def _classes(near: float, far: float, lookup: Lookup) -> tuple[int, int, bool]:
    """The run of intervals between two distances, and whether it is short enough for vector passes."""
    edges = lookup[0]
    if near > edges[-1] or far <= edges[0]:
        return 0, 0, True
    first = locate(near, lookup)
    if far > edges[-1]:
        return first, edges.shape[0] - 1, edges.shape[0] - 1 - first <= _MOST_CLASSES // 2
    last = locate(far, lookup)
    return first, last + 1, last - first < _MOST_CLASSES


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
    """Add to each row of ``out``, sector by interval, the five totals of `Running`.

    ``shortcut`` is for `add_by_edges`, where that can be used.
    """
    intervals = lookup[0].shape[0] - 1
    turned = sectors.shape[0] > 0
    for t in range(tiles.shape[0]):
        a, b = tiles[t, 0], tiles[t, 1]
        row, missing = ZERO + DISTANCE, ZERO + _VALUES
        if not turned:
            near, far = reach(boxes, a, b, ellipsoid, dz_weight)
            if shortcut is not None:
                first, last = rough_intervals(near, far, lookup)
                quick = lookup[0], first, last, near, far
                if first >= 0 and add_by_edges(
                    coords, values, (a, b), ellipsoid, dz_weight, quick, shortcut, out
                ):
                    continue
            if a != b and far < np.inf and _classes(near, far, lookup)[2]:
                missing = _EVERYTHING
        if missing != _EVERYTHING:
            extent = fill(coords, a, b, ellipsoid, dz_weight, wide, turned, tile)
            near, far = extent[0], extent[1]
        for sector in range(out.shape[0] // intervals):
            if turned:
                row, near, far = select_sector(tile, extent, sectors, sector, dz_weight)
            first, stop, few = _classes(near, far, lookup)
            cell = sector * intervals
            if not few:
                for slot in range(LEAF if missing else 0):
                    _fill_differences(values, other, a * LEAF + slot, b * LEAF, term, tile, slot * LEAF)
                _add_by_pair(term, tile, row, lookup, out, cell)
                missing = _NOTHING
                continue
            for start in range(first, stop, 4):
                run = lookup[0], start, stop - start, cell
                _add_four(
                    coords, values, other, (a, b), ellipsoid, dz_weight, term, tile, row, missing, run, out
                )
                missing = _NOTHING
