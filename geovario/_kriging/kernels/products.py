"""The products and substitutions of kriging from all the samples, for eight targets at a time.

BLAS would start threads of its own beside the tasks', and SciPy's holds Python's lock while it runs.
"""

from __future__ import annotations

from typing import TypeAlias

import numpy as np

from ..._core import WIDTH, Floats
from ..._core.jit import inline, kernel
from ..._core.simd import Lanes, add_product, load, spread, store

Four: TypeAlias = tuple[Lanes, Lanes, Lanes, Lanes]


def padded(matrix: Floats) -> Floats:
    """With a multiple of four rows and of four columns, as of the identity matrix where they are new."""
    out = np.eye(*(size + -size % 4 for size in matrix.shape))
    out[: len(matrix), : matrix.shape[1]] = matrix
    return out


@inline
def _four_products(matrix: Floats, row: int, count: int, work: Floats) -> Four:
    a = b = c = d = spread(0.0)
    first, second, third, fourth = matrix[row], matrix[row + 1], matrix[row + 2], matrix[row + 3]
    for k in range(count):
        lanes = load(work, 0, k * WIDTH)
        a, b = add_product(a, lanes, first[k]), add_product(b, lanes, second[k])
        c, d = add_product(c, lanes, third[k]), add_product(d, lanes, fourth[k])
    return a, b, c, d


@kernel
def weigh_and_whiten(
    rows: Floats, shifts: tuple[Floats, Floats], weights: Floats, lower: Floats, work: Floats, means: Floats
) -> None:
    """Multiply each row, plus its own shift and the sites', by the weights; then replace it by ``L⁻¹ row``.

    Both matrices are `padded`, and ``lower`` may be empty. ``work`` has two rows, of zeros at first.
    """
    targets, count = rows.shape
    for start in range(0, targets, WIDTH):
        stop = start + WIDTH if start + WIDTH < targets else targets
        for i in range(count):
            for lane in range(WIDTH):
                own = np.uint64(start + lane if start + lane < stop else start)
                work[0, np.uint64(i * WIDTH + lane)] = rows[own, i] + shifts[1][i] + shifts[0][own]
        for i in range(0, weights.shape[0], 4):
            sums = _four_products(weights, i, count, work)
            for k in range(4):
                store(work, 1, (i + k) * WIDTH, sums[k])
        for i in range(0, lower.shape[0], 4):
            sums = _four_products(lower, i, i, work)
            for k in range(i, i + 4):
                rest = load(work, 0, k * WIDTH) - sums[k - i]
                for j in range(i, k):
                    rest -= load(work, 0, j * WIDTH) * lower[k, j]
                store(work, 0, k * WIDTH, rest * (1 / lower[k, k]))
        for t in range(start, stop):
            for k in range(2 if lower.shape[0] else 1):
                row, lanes = rows[t] if k else means[t], work[1 - k, t - start :]
                for i in range(row.shape[0]):
                    row[i] = lanes[np.uint64(i * WIDTH)]
