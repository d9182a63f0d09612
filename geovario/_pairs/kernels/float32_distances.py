"""Measure a tile of two full leaves in single precision, and still class every pair exactly.

A rough distance is within `_DOUBT` of the true one. So it tells which side of an edge nearly every pair is
on, and the few that are left are measured again as `tiles.fill` would. Its errors have no bias, and so leave
the mean of many far closer than that.
"""

from __future__ import annotations

import numpy as np

from ..._core import LEAF, WIDTH, Floats, Ints
from ..._core.jit import inline
from ..._core.simd import (
    Lanes,
    add_product,
    bit_count,
    bits,
    highest,
    least,
    load,
    lowest,
    most,
    narrow,
    store,
    total,
)
from ..._geometry.kernels.geodesic import Ellipsoid, arc_excess
from ..layout import ACROSS, OWN, TILE, Lookup
from .rules import locate
from .tiles import nearby

_DOUBT = 2e-6  # as a share of the tile's middle distance; twice what the roundings can add up to
_SPREAD = 16.0  # the most that a tile's greatest distance may be over its least
_NARROW = 1.07  # below this, four terms of a series stand in for the square root, to 4e-8 at worst
_MOST_EDGES = 48


@inline
def rough_intervals(near: float, far: float, lookup: Lookup) -> tuple[int, int]:
    """A tile's first and last interval, counting one past the edges; or -1 if it cannot be rough."""
    edges = lookup[0]
    if not (edges[0] < near <= edges[-1] and far < _SPREAD * near):
        return -1, -1
    first, last = locate(near, lookup), edges.shape[0] - 1 if far > edges[-1] else locate(far, lookup)
    return first if last - first <= _MOST_EDGES else -1, last


@inline
def tightened(edges: Floats, first: int, last: int, near: float, far: float) -> tuple[int, int]:
    """The same, from closer bounds."""
    low, high = first, last
    for k in range(first + 1, last + 1):
        low, high = low + (edges[np.uint64(k)] < near), high - (edges[np.uint64(k)] >= far)
    return low, high


@inline
def _offsets(singles: Floats, axis: int, slot: int) -> Lanes:
    return load(singles, OWN + axis, 0) - singles[ACROSS + axis, np.uint64(slot)]


@inline
def _fill(
    singles: Floats, axes: int, ellipsoid: Ellipsoid | None, series: bool
) -> tuple[Lanes, Lanes, Lanes]:
    sums = load(singles, OWN, 0) * 0.0
    low, high = sums + 1.0, sums - 1.0
    for slot in range(LEAF):
        x, y = _offsets(singles, 0, slot), _offsets(singles, 1, slot)
        square = add_product(add_product(-1.0 if series else 0.0, x, x), y, y)
        if axes > 2:
            z = _offsets(singles, 2, slot)
            square = add_product(square, z, z)
        if series:
            tail = add_product(-1 / 8, square, add_product(1 / 16, square, -5 / 128))
            excess = square * add_product(1 / 2, square, tail)
        else:
            excess = np.sqrt(square) - 1.0
        if ellipsoid is not None:
            x, y, z = _offsets(singles, 3, slot), _offsets(singles, 4, slot), _offsets(singles, 5, slot)
            h = add_product(add_product(x * x, y, y), z, z)
            excess = add_product(excess, add_product(h, excess, h), arc_excess(h))
        store(singles, slot, 0, excess)
        sums, low, high = sums + excess, least(excess, low), most(excess, high)
    return sums, low, high


@inline
def measure(
    coords: Floats,
    leaves: tuple[int, int],
    ellipsoid: Ellipsoid | None,
    near: float,
    far: float,
    singles: Floats,
) -> tuple[float, float, float, float]:
    """Fill a row of ``singles`` for each slot of the second leaf: its distances to the first's, as the share
    by which they exceed a middle one.

    Returns that middle distance, their sum, and closer bounds on the true distances.
    """
    (a, b), middle = leaves, 0.5 * (near + far)
    for axis in range(coords.shape[0]):
        origin, scale = coords[axis, np.uint64(a * LEAF)], 1.0 / middle if axis < 3 else 0.5
        store(singles, OWN + axis, 0, narrow(coords, axis, a * LEAF, (origin, scale)))
        store(singles, ACROSS + axis, 0, narrow(coords, axis, b * LEAF, (origin, scale)))
    # Two calls make two loops. In one, the compiler would take both the root and the series.
    if far < _NARROW * near:
        sums, low, high = _fill(singles, coords.shape[0], ellipsoid, True)
    else:
        sums, low, high = _fill(singles, coords.shape[0], ellipsoid, False)
    near, far = middle * (1 + lowest(low) - _DOUBT), middle * (1 + highest(high) + _DOUBT)
    return middle, middle * (TILE + total(sums)), near, far


@inline
def up_to(
    coords: Floats,
    leaves: tuple[int, int],
    ellipsoid: Ellipsoid | None,
    dz_weight: float | None,
    edge: float,
    middle: float,
    singles: Floats,
    words: Ints,
) -> tuple[int, float]:
    """Set a bit in ``words`` for each pair up to an edge. Returns their number and summed distance."""
    (a, b), cut, pairs = leaves, float(np.float32(edge / middle - 1)), 0
    low, high, sums = cut - _DOUBT, cut + _DOUBT, load(singles, OWN, 0) * 0.0
    for slot in range(LEAF):
        distance = load(singles, slot, 0)
        word = bits(distance <= low)
        if word != bits(distance <= high):
            word = 0
            for column in range(0, LEAF, WIDTH):
                exact = nearby(coords, b * LEAF + slot, a * LEAF + column, ellipsoid, dz_weight)
                word |= bits(exact <= edge) << column
        words[slot] = word
        pairs += bit_count(word)
        sums += least(distance - cut, 0.0)
    return pairs, middle * (total(sums) + pairs * (1 + cut))
