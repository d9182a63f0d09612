"""The rules of `membership` and `estimators`, compiled for the other kernels to call."""

from __future__ import annotations

import numpy as np

from ..._core.jit import inline, kernel
from ..._core.types import Floats, Ints
from .. import estimators, membership

in_class, in_sector = inline(membership.in_class), inline(membership.in_sector)
pair_term = inline(estimators.pair_term)


@inline
def locate(distance: float, edges: Floats, guide: Ints, per_unit: float) -> int:
    """The interval between edges that holds a distance, found from a guess that is never too high."""
    interval = guide[np.uint64(int(distance * per_unit))]
    while distance > edges[np.uint64(interval + 1)]:
        interval += 1
    return interval  # type: ignore[no-any-return]


@kernel
def classify(
    offsets: Floats,
    sectors: Floats | None,
    edges: Floats,
    guide: Ints,
    per_unit: float,
    cells: Ints,
    out: Ints,
) -> int:
    """List (column, cell) for each cell that a column of distance, east and north is in."""
    found = 0
    for sector in range(cells.shape[0]):
        for k in range(offsets.shape[1]):
            inside = in_class(offsets[0, k], edges[0], edges[-1])
            if sectors is not None:
                inside &= in_sector(sectors, sector, offsets[1, k], offsets[2, k], 0.0)
            if inside:
                out[0, found], out[1, found] = k, cells[sector, locate(offsets[0, k], edges, guide, per_unit)]
                found += out[1, found] >= 0
    return found
