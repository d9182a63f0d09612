"""The rules of `membership` and `estimators`, compiled for the other kernels to call."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._core import Floats, Ints
from ..._core.jit import inline, kernel
from .. import estimators, membership
from ..layout import Lookup

in_class, in_sector = inline(membership.in_class), inline(membership.in_sector)
in_wedge, pair_term = inline(membership.in_wedge), inline(estimators.pair_term)


@inline
def locate(distance: float, lookup: Lookup) -> int:
    """The interval between edges that holds a distance, found from a guess that is never too high."""
    edges, guide, per_unit = lookup
    interval = guide[np.uint64(int(distance * per_unit))]
    while distance > edges[np.uint64(interval + 1)]:
        interval += 1
    return interval  # type: ignore[no-any-return]


@inline
def sector_row(sectors: Floats, k: int) -> tuple[float, ...]:
    """A row as plain numbers, which stay in registers through a loop."""
    return sectors[k, 0], sectors[k, 1], sectors[k, 2], sectors[k, 3], sectors[k, 4], sectors[k, 5]


@inline
def wedge_row(sectors: Floats, k: int) -> tuple[float, ...]:
    row = sectors[k]
    return row[6], row[7], row[8], row[9], row[10], row[11], row[12]


@inline
def in_either_wedge(sector: Any, wedge: Any, east: Any, north: Any, level: Any, rise: Any) -> Any:
    return in_wedge(sector, wedge, east, north, level, rise) | in_wedge(
        sector, wedge, 0.0 - east, 0.0 - north, level, 0.0 - rise
    )


@kernel
def classify(
    offsets: Floats,
    sectors: Floats | None,
    lookup: Lookup,
    cells: Ints,
    out: Ints,
) -> int:
    """List (column, cell) for each cell that a column of distance, east, north and any rise is in."""
    found, edges = 0, lookup[0]
    for sector in range(cells.shape[0]):
        for k in range(offsets.shape[1]):
            inside = in_class(offsets[0, k], edges[0], edges[-1])
            if sectors is not None:
                row, east, north = sector_row(sectors, sector), offsets[1, k], offsets[2, k]
                if offsets.shape[0] == 3:
                    inside &= in_sector(row, east, north, 0.0)
                else:
                    level = np.sqrt(east * east + north * north)
                    inside &= in_either_wedge(
                        row, wedge_row(sectors, sector), east, north, level, offsets[3, k]
                    )
            if inside:
                out[0, found], out[1, found] = k, cells[sector, locate(offsets[0, k], lookup)]
                found += out[1, found] >= 0
    return found
