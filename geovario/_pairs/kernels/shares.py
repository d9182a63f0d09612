"""Each sample's share of each class's sum."""

from __future__ import annotations

import numpy as np

from ..._core.jit import kernel
from ..._core.types import Floats, Ints
from .rules import pair_term


@kernel
def add_shares(
    left: Ints, right: Ints, cell: Ints, first: Floats, second: Floats, term: int, out: Floats
) -> None:
    """Add each pair to (count, sum) at both its ends. ``out`` is indexed by place and cell."""
    for k in range(left.shape[0]):
        i, j, c = np.uint32(left[k]), np.uint32(right[k]), np.uint32(cell[k])
        found = pair_term(term, first[i], first[j], second[i] - second[j])
        out[i, c, 0] += 1.0
        out[i, c, 1] += found
        out[j, c, 0] += 1.0
        out[j, c, 1] += found
