"""Add up the six direct and cross variograms of three variables, measuring each pair once."""

from __future__ import annotations

from typing import TypeAlias

import numpy as np

from ..._core import LEAF, WIDTH, Floats, Ints
from ..._core.jit import ZERO, inline, kernel, step
from ..._core.simd import Lanes, add_product, bits, count, load, spread, total, where
from ..._geometry.kernels.geodesic import Ellipsoid
from ..layout import DISTANCE, Lookup
from .rules import in_class, locate
from .tiles import fill, select_sector

#: The running sum of a product of two differences, and of its square.
Moments: TypeAlias = tuple[Lanes, Lanes]


@inline
def _add(sums: Moments, first: Lanes, second: Lanes) -> Moments:
    product = first * second
    return sums[0] + product, add_product(sums[1], product, product)


@inline
def _store(out: Floats, cell: int, entry: int, sums: Moments) -> None:
    out[cell, 2 + 2 * entry] += total(sums[0])
    out[cell, 3 + 2 * entry] += total(sums[1])


@step
def _add_class(
    values: Floats, a: int, b: int, tile: Floats, row: int, lower: float, upper: float, out: Floats, cell: int
) -> None:
    pairs, distances = ZERO, spread(0.0)
    uu = uv = uw = vv = vw = ww = (distances, distances)
    for slot in range(LEAF):
        i, present = np.uint64(a * LEAF + slot), 0
        for column in range(0, LEAF, WIDTH):
            present |= bits(in_class(load(tile, row, slot * LEAF + column), lower, upper))
        if not present:
            continue
        for column in range(0, LEAF, WIDTH):
            distance, j = load(tile, row, slot * LEAF + column), b * LEAF + column
            inside = in_class(distance, lower, upper)
            pairs += count(inside)
            distances = where(inside, distances + distance, distances)
            u = where(inside, load(values, 0, j) - spread(values[0, i]), 0.0)
            v = where(inside, load(values, 1, j) - spread(values[1, i]), 0.0)
            w = where(inside, load(values, 2, j) - spread(values[2, i]), 0.0)
            uu, uv, uw = _add(uu, u, u), _add(uv, u, v), _add(uw, u, w)
            vv, vw, ww = _add(vv, v, v), _add(vw, v, w), _add(ww, w, w)
    out[cell, 0] += pairs
    out[cell, 1] += total(distances)
    _store(out, cell, 0, uu)
    _store(out, cell, 1, uv)
    _store(out, cell, 2, uw)
    _store(out, cell, 3, vv)
    _store(out, cell, 4, vw)
    _store(out, cell, 5, ww)


@kernel
def add_triples(
    coords: Floats,
    tiles: Ints,
    ellipsoid: Ellipsoid | None,
    dz_weight: float | None,
    wide: Ellipsoid | None,
    sectors: Floats,
    lookup: Lookup,
    values: Floats,
    tile: Floats,
    out: Floats,
) -> None:
    """Add to each row of ``out`` the count, the distances, and the two `Moments` of each entry in turn."""
    edges = lookup[0]
    intervals = edges.shape[0] - 1
    turned = sectors.shape[0] > 0
    for t in range(tiles.shape[0]):
        a, b = tiles[t, 0], tiles[t, 1]
        extent = fill(coords, a, b, ellipsoid, dz_weight, wide, turned, tile)
        row, near, far = ZERO + DISTANCE, extent[0], extent[1]
        for sector in range(out.shape[0] // intervals):
            if turned:
                row, near, far = select_sector(tile, extent, sectors, sector, dz_weight)
            if near > edges[-1] or far <= edges[0]:
                continue
            for k in range(locate(near, lookup), locate(min(far, edges[-1]), lookup) + 1):
                _add_class(values, a, b, tile, row, edges[k], edges[k + 1], out, sector * intervals + k)
