"""The quick way to add up a tile of two full leaves that lie apart: each edge is tested once.

Powers of a difference expand into powers of its two values. So the tile's totals follow from the leaves'
moments, and the sums up to an edge from a table of those of each subset of a leaf. A class's sums are the
difference between two edges', and a tile within one class needs only its distances.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._core import LEAF, WIDTH, Floats
from ..._core.jit import inline, step
from ..._core.simd import Lanes, add_product, lane, load, spread, store
from ..._geometry.kernels.geodesic import Ellipsoid
from ..layout import FACTORS, MINE, THEIRS, TILE
from .float32_distances import measure, tightened, up_to

# A difference of sums is only as exact as the larger of them. So a tile may outweigh what a class already
# holds by this much at most, which costs that class no more than four of its sixteen digits.
_OUTWEIGH = 1e4
_REMAINDER = 5e-8  # of a tile's mean distance


@inline
def tile_totals(moments: Floats, a: int, b: int) -> tuple[float, float]:
    """The sums of the squared difference, and of its square. NaN unless both leaves are full."""
    mine, theirs = moments[np.uint64(a)], moments[np.uint64(b)]
    gap = mine[0] - theirs[0]
    a1 = mine[1]
    a2 = mine[2]
    a3 = mine[3]
    b1 = theirs[1]
    b2 = theirs[2]
    b3 = theirs[3]
    first, second = LEAF * (a1 - b1), LEAF * (a2 + b2) - 2 * a1 * b1
    third = LEAF * (a3 - b3) + 3 * (a1 * b2 - a2 * b1)
    fourth = LEAF * (mine[4] + theirs[4]) - 4 * (a3 * b1 + a1 * b3) + 6 * a2 * b2
    return (
        second + gap * (2 * first + gap * TILE),
        fourth + gap * (4 * third + gap * (6 * second + gap * (4 * first + gap * TILE))),
    )


@inline
def _mean_distance(moments: Floats, a: int, b: int, near: float) -> float:
    """On a plane, by Taylor's series about the leaves' centroids. NaN unless that is close enough."""
    mine, theirs = moments[np.uint64(a)], moments[np.uint64(b)]
    # The remainder is at most an eighth of the mean fourth power of the offsets, over the distance cubed.
    fourth = mine[14] + theirs[14] + 6 * (mine[7] + mine[9]) * (theirs[7] + theirs[9])
    if not fourth < 8 * _REMAINDER * (near * near) * (near * near):
        return np.nan
    dx, dy = theirs[5] - mine[5], theirs[6] - mine[6]
    distance = np.sqrt(dx * dx + dy * dy)
    inverse = 1.0 / distance
    x, y = dx * inverse, dy * inverse
    xx, xy, yy = x * x, x * y, y * y
    across = yy * (mine[7] + theirs[7]) - 2 * xy * (mine[8] + theirs[8]) + xx * (mine[9] + theirs[9])
    skew = x * yy * (theirs[10] - mine[10]) + y * (yy - 2 * xx) * (theirs[11] - mine[11])
    skew += x * (xx - 2 * yy) * (theirs[12] - mine[12]) + y * xx * (theirs[13] - mine[13])
    return distance + 0.5 * inverse * (across - skew * inverse)  # type: ignore[no-any-return]


@inline
def _entry(table: Floats, entry: int) -> Lanes:
    # In one long row, an entry's address takes a shift, where a row's would take a slower product.
    return load(table, 0, entry * WIDTH)


@inline
def _powers(table: Floats, row: int, value: float) -> Lanes:
    """One factor of each term of the expansions, by the polynomials in `MINE` or `THEIRS`."""
    lanes = add_product(_entry(table, row + 3), _entry(table, row + 4), value)
    lanes = add_product(_entry(table, row + 1), add_product(_entry(table, row + 2), lanes, value), value)
    return add_product(_entry(table, row), lanes, value)


@step
def _tabulate(values: Floats, a: int, centre: float, table: Floats) -> None:
    """For each eight slots of a leaf, the sums of their powers over all 256 subsets."""
    for slot in range(LEAF):
        powers = _powers(table, MINE, values[0, a * LEAF + slot] - centre)
        first, size = slot // WIDTH * 256, 1 << slot % WIDTH
        for subset in range(first, first + size):
            store(table, 0, (subset + size) * WIDTH, _entry(table, subset) + powers)


@inline
def _value_sums(words: Any, table: Floats) -> tuple[float, float]:
    sums = spread(0.0)
    for slot in range(LEAF):
        word = words[slot]
        low = _entry(table, word & 255) + _entry(table, 256 + (word >> 8 & 255))
        high = _entry(table, 512 + (word >> 16 & 255)) + _entry(table, 768 + (word >> 24))
        sums = add_product(sums, low + high, _entry(table, FACTORS + slot))
    fourths = lane(sums, 3) + lane(sums, 4) + lane(sums, 5) + lane(sums, 6) + lane(sums, 7)
    return lane(sums, 0) + lane(sums, 1) + lane(sums, 2), fourths


@inline
def add_by_edges(
    coords: Floats,
    values: Floats,
    leaves: tuple[int, int],
    ellipsoid: Ellipsoid | None,
    dz_weight: float | None,
    run: tuple[Floats, int, int, float, float],
    shortcut: tuple[Floats, Floats, Any, Floats],
    out: Floats,
) -> bool:
    """Add the tile to ``out``, or return False if that would lose digits or a leaf is not full.

    ``run`` is the edges, the tile's `rough_intervals`, and its least and greatest distance. ``shortcut`` is
    the leaves' moments and the space from `layout.new_shortcut`.
    """
    (a, b), (edges, first, last, near, far), (moments, singles, words, table) = leaves, run, shortcut
    squares, fourths = tile_totals(moments, a, b)
    for cell in range(first, last + (last < out.shape[0])):
        row = np.uint64(cell)
        if not (squares <= _OUTWEIGH * out[row, 2] and fourths <= _OUTWEIGH * out[row, 3]):
            return False
    middle, distances = 0.0, np.nan
    if first == last and moments.shape[1] > 5:
        distances = TILE * _mean_distance(moments, a, b, near)
    if np.isnan(distances):
        middle, distances, near, far = measure(coords, leaves, ellipsoid, near, far, singles)
        first, last = tightened(edges, first, last, near, far)
    whole, done = (TILE, distances, squares, fourths), (0, 0.0, 0.0, 0.0)
    varies = squares > 0
    if first < last and varies:
        if words[LEAF] != a:
            words[LEAF] = a
            _tabulate(values, a, moments[a, 0], table)
        centre = moments[a, 0]
        for slot in range(LEAF):
            store(
                table,
                0,
                (FACTORS + slot) * WIDTH,
                _powers(table, THEIRS, values[0, np.uint64(b * LEAF + slot)] - centre),
            )
    for cell in range(first, last + (last < out.shape[0])):
        sums, row = whole, np.uint64(cell)
        if cell < last:
            pairs, distances = up_to(
                coords, leaves, ellipsoid, dz_weight, edges[cell + 1], middle, singles, words
            )
            if pairs == done[0]:
                continue
            if pairs < TILE:
                squares, fourths = _value_sums(words, table) if varies else (0.0, 0.0)
                sums = pairs, distances, squares, fourths
        out[row, 0] += sums[0] - done[0]
        out[row, 1] += sums[1] - done[1]
        out[row, 2] += sums[2] - done[2]
        out[row, 3] += sums[3] - done[3]
        done = sums
        if done[0] == TILE:
            break
    return True
