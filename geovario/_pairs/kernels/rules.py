"""The rules of `membership` and `estimators`, compiled for the other kernels to call."""

from __future__ import annotations

import numpy as np

from ..._core import Floats
from ..._core.jit import inline
from .. import estimators, membership
from ..layout import Lookup

in_class, in_sector = inline(membership.in_class), inline(membership.in_sector)
in_either_wedge, pair_term = inline(membership.in_either_wedge), inline(estimators.pair_term)
inline(membership.in_wedge)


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
