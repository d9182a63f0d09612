"""Sums of an estimator's term over listed pairs: for many sets of values at once, or by sample."""

from __future__ import annotations

import numpy as np

from ..._core import WIDTH, Floats, Ints
from ..._core.jit import kernel
from ..._core.simd import load, store
from ..estimators import EUCLIDEAN
from .rules import pair_term


@kernel
def add_sets(left: Ints, right: Ints, cell: Ints, values: Floats, term: int, out: Floats) -> None:
    """Add each pair's term to its cell's row of ``out``, which has a column for each set.

    A row of ``values`` holds one place's sets for the first field, then for the second, and so on.
    """
    sets = out.shape[1]
    last = values.shape[1] - sets
    for k in range(left.shape[0]):
        i, j, c = left[k], right[k], cell[k]
        for s in range(0, sets, WIDTH):
            a, b = load(values, i, s), load(values, j, s)
            change = a - b
            if term != EUCLIDEAN:
                found = pair_term(term, a, b, load(values, i, last + s) - load(values, j, last + s))
            else:
                found = change * change
                for start in range(sets + s, values.shape[1], sets):
                    change = load(values, i, start) - load(values, j, start)
                    found += change * change
                found = np.sqrt(found)
            store(out, c, s, load(out, c, s) + found)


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
