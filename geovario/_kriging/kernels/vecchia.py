"""Vecchia's conditional distributions: each point's value given its neighbours', eight points at a time."""

from __future__ import annotations

import numpy as np

from ..._core import WIDTH, Floats, Ints
from ..._core.jit import kernel
from ..._core.simd import load, store


@kernel
def condition(
    covariances: Floats, links: Ints, members: Ints, columns: Floats, work: Floats, out: Floats
) -> None:
    """Write each point's conditional standard deviation, then its standardised error in each column.

    ``members`` (block, member, lane) lists a point's neighbours and then the point. ``links`` holds, for
    the lower triangle of their covariance matrix by rows, positions in ``covariances``.
    """
    size, entries = members.shape[1], links.shape[1]
    for block in range(links.shape[0]):
        for entry in range(entries):
            for k in range(WIDTH):
                work[entry, k] = covariances[np.uint32(links[block, entry, k])]
        for column in range(columns.shape[1]):
            for i in range(size):
                for k in range(WIDTH):
                    work[entries + column * size + i, k] = columns[np.uint32(members[block, i, k]), column]
        # Cholesky by rows, keeping the reciprocal of each pivot. The columns are further rows of it.
        row = 0
        for i in range(size + columns.shape[1]):
            above = 0
            for j in range(min(i + 1, size)):
                rest = load(work, row + j, 0)
                for k in range(j):
                    rest -= load(work, row + k, 0) * load(work, above + k, 0)
                store(work, row + j, 0, 1.0 / np.sqrt(rest) if i == j else rest * load(work, above + j, 0))
                above += j + 1
            row += min(i + 1, size)
            if i >= size - 1:
                last = load(work, row - 1, 0)
                store(out, i - size + 1, block * WIDTH, 1.0 / last if i < size else last)
