"""Add up the pairs of each class without listing them."""

from __future__ import annotations

import numpy as np

from ..._jit import kernel, step
from ..._types import Floats, Ints
from ..layout import ABSOLUTE, DISTANCE, LEAF, RELATIVE, ROOT, SEMIDIFF, TERM, TILE, WIDTH
from .geodesic import Ellipsoid
from .lanes import first_bit, load, most, spread, sqrt, store, total, where
from .tiles import choose, fill, locate, members

# A vector pass per class beats sorting pairs one by one, up to this many classes in a tile.
_PASSES = 10


@step
def _fill_values(values: Floats, a: int, b: int, term: int | None, tile: Floats) -> None:
    """Half the product of the differences in the first and last row of ``values``, and the extra term."""
    last = values.shape[0] - 1
    for column in range(0, LEAF, WIDTH):
        u, v = load(values, 0, b * LEAF + column), load(values, last, b * LEAF + column)
        for row in range(LEAF):
            mine = spread(values[0, a * LEAF + row])
            change, k = u - mine, row * LEAF + column
            store(tile, SEMIDIFF, k, 0.5 * change * (v - spread(values[last, a * LEAF + row])))
            if term is not None:
                if term == ROOT:
                    extra = sqrt(abs(change))
                elif term == ABSOLUTE:
                    extra = abs(change)
                elif term == RELATIVE:
                    ratio = 2.0 * change / most(u + mine, 1e-300)
                    extra = ratio * ratio
                else:
                    extra = u * mine
                store(tile, TERM, k, extra)


@step
def _add_by_class(
    tile: Floats, row: int, edges: Floats, first: int, last: int, term: int | None, out: Floats, cell: int
) -> None:
    for interval in range(first, last + 1):
        lower, upper = edges[interval], edges[interval + 1]
        count = distances = semidiffs = squares = terms = spread(0.0)
        for k in range(0, TILE, WIDTH):
            distance, semidiff = load(tile, row, k), load(tile, SEMIDIFF, k)
            inside = (distance > lower) & (distance <= upper)
            count = where(inside, count + 1.0, count)
            distances = where(inside, distances + distance, distances)
            semidiffs = where(inside, semidiffs + semidiff, semidiffs)
            squares = where(inside, squares + semidiff * semidiff, squares)
            if term is not None:
                terms = where(inside, terms + load(tile, TERM, k), terms)
        out[cell + interval, 0] += total(count)
        out[cell + interval, 1] += total(distances)
        out[cell + interval, 2] += total(semidiffs)
        out[cell + interval, 3] += total(squares)
        out[cell + interval, 4] += total(terms)


@step
def _add_by_pair(
    tile: Floats,
    row: int,
    edges: Floats,
    guide: Ints,
    per_unit: float,
    term: int | None,
    out: Floats,
    cell: int,
) -> None:
    for start in range(0, TILE, 64):
        word = members(tile, row, start, edges[0], edges[-1])
        while word:
            k = np.uint64(start + first_bit(word))
            word &= word - 1
            distance, semidiff = tile[np.uint64(row), k], tile[SEMIDIFF, k]
            place = np.uint64(cell + locate(distance, edges, guide, per_unit))
            out[place, 0] += 1.0
            out[place, 1] += distance
            out[place, 2] += semidiff
            out[place, 3] += semidiff * semidiff
            if term is not None:
                out[place, 4] += tile[TERM, k]


@kernel
def add_tiles(
    places: Floats,
    tiles: Ints,
    ellipsoid: Ellipsoid | None,
    sectors: Floats | None,
    edges: Floats,
    guide: Ints,
    per_unit: float,
    values: Floats,
    term: int | None,
    tile: Floats,
    out: Floats,
) -> None:
    """Add to each row of ``out`` (sector by interval) the count, distance, semidiff, its square and term."""
    intervals = edges.shape[0] - 1
    for t in range(tiles.shape[0]):
        a, b = tiles[t, 0], tiles[t, 1]
        extent = fill(places, a, b, ellipsoid, sectors, tile)
        filled = False
        for sector in range(out.shape[0] // intervals):
            row, near, far = np.int64(DISTANCE), extent[0], extent[1]
            if sectors is not None:
                row, near, far = choose(tile, extent, sectors, sector)  # type: ignore[assignment]
            if near > edges[-1] or far <= edges[0]:
                continue
            if not filled:
                _fill_values(values, a, b, term, tile)
                filled = True
            first = locate(near, edges, guide, per_unit)
            last = intervals - 1 if far > edges[-1] else locate(far, edges, guide, per_unit)
            if last - first < _PASSES:
                _add_by_class(tile, int(row), edges, first, last, term, out, sector * intervals)
            else:
                _add_by_pair(tile, int(row), edges, guide, per_unit, term, out, sector * intervals)
