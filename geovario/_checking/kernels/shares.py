"""Each sample's share of each class's sum."""

from __future__ import annotations

import numpy as np

from ..._jit import kernel
from ..._pairs.layout import ABSOLUTE, NO_TERM, ROOT
from ..._types import Floats, Ints


@kernel
def add_shares(
    left: Ints, right: Ints, cell: Ints, first: Floats, second: Floats, term: int, out: Floats
) -> None:
    """Add each pair to (count, sum) at both its ends. ``out`` is indexed by place and cell."""
    for k in range(left.shape[0]):
        i, j, c = np.uint32(left[k]), np.uint32(right[k]), np.uint32(cell[k])
        change = first[i] - first[j]
        if term == NO_TERM:
            found = 0.5 * change * (second[i] - second[j])
        elif term == ROOT:
            found = np.sqrt(abs(change))
        elif term == ABSOLUTE:
            found = abs(change)
        else:
            found = (2.0 * change / max(first[i] + first[j], 1e-300)) ** 2
        out[i, c, 0] += 1.0
        out[i, c, 1] += found
        out[j, c, 0] += 1.0
        out[j, c, 1] += found
