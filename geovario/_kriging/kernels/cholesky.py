"""Many small Cholesky factors, eight at a time: an entry of the matrix is eight numbers, one of each."""

from __future__ import annotations

import numpy as np

from ..._core import WIDTH, Floats, Ints, aligned
from ..._core.jit import inline, kernel, step
from ..._core.simd import add_product, load, spread, store, where

#: A squared pivot that is a smaller share of its diagonal is rounding error, and the matrix singular.
LEAST_PIVOT = 1e-14


def lanes_of(count: int, further: int) -> Floats:
    """Space for the matrices and their further rows, and for three more, as four are worked on at once."""
    return aligned(count + further + 3, (count | 1) * WIDTH)


@step
def cholesky(matrix: Floats, count: int, further: int) -> None:
    """The lower factor in place, which whitens the ``further`` rows. A singular matrix ends in NaN."""
    for i in range(count + further, count + further + 3):
        for k in range(0, count * WIDTH, WIDTH):
            store(matrix, i, k, spread(0.0))
    for j in range(count):
        column, scale = j * WIDTH, spread(0.0)
        for i in range(j, count + further, 4):
            a, b = load(matrix, i, column), load(matrix, i + 1, column)
            c, d = load(matrix, i + 2, column), load(matrix, i + 3, column)
            for k in range(0, column, WIDTH):
                own = 0.0 - load(matrix, j, k)
                a, b = add_product(a, own, load(matrix, i, k)), add_product(b, own, load(matrix, i + 1, k))
                c = add_product(c, own, load(matrix, i + 2, k))
                d = add_product(d, own, load(matrix, i + 3, k))
            if i == j:
                scale = where(a > LEAST_PIVOT * load(matrix, j, column), 1.0 / np.sqrt(a), np.nan)
            store(matrix, i, column, a * scale)
            store(matrix, i + 1, column, b * scale)
            store(matrix, i + 2, column, c * scale)
            store(matrix, i + 3, column, d * scale)


@inline
def _back_substitute(matrix: Floats, count: int, further: int) -> None:
    """Finish multiplying the further rows by the inverse of the matrix."""
    for j in range(count - 1, -1, -1):
        for i in range(count, count + further):
            solved = load(matrix, i, j * WIDTH) / load(matrix, j, j * WIDTH)
            store(matrix, i, j * WIDTH, solved)
            for k in range(0, j * WIDTH, WIDTH):
                store(matrix, i, k, load(matrix, i, k) - solved * load(matrix, j, k))


@step
def solve_rows(matrix: Floats, start: int, white: Floats, solved: Floats) -> None:
    """Factorise the eight systems from ``start``, whose rows are in ``white`` until they are whitened."""
    systems, further, count = white.shape
    for lane in range(WIDTH):
        own = np.uint64(start + lane if start + lane < systems else start)
        for k in range(further):
            for i in range(count):
                matrix[np.uint64(count + k), np.uint64(i * WIDTH + lane)] = white[own, k, i]
    cholesky(matrix, count, further)
    for done in range(2):
        out = solved if done else white
        for t in range(start, start + WIDTH if start + WIDTH < systems else systems):
            for k in range(further):
                for i in range(count):
                    out[np.uint64(t), k, i] = matrix[np.uint64(count + k), np.uint64(i * WIDTH + t - start)]
        if not done:
            _back_substitute(matrix, count, further)


@kernel
def solve_systems(
    covariances: Floats,
    starts: Ints,
    columns: Ints,
    additions: Floats,
    matrix: Floats,
    white: Floats,
    solved: Floats,
) -> None:
    """As `SmallSystems.whiten`. Entry i, j of a system is at the sum of its i-th start and j-th column."""
    systems, count = starts.shape
    for start in range(0, systems, WIDTH):
        for lane in range(WIDTH):
            t = np.uint64(start + lane if start + lane < systems else start)
            for i in range(count):
                first, shift, entry = starts[t, i], additions[0, t, i], 0.0
                for j in range(i + 1):
                    entry = covariances[np.uint64(first + columns[t, j])] + (shift + additions[0, t, j])
                    matrix[i, np.uint64(j * WIDTH + lane)] = entry
                matrix[i, np.uint64(i * WIDTH + lane)] = entry * additions[1, t, i] + additions[2, t, i]
        solve_rows(matrix, start, white, solved)


@kernel
def condition(
    covariances: Floats, links: Ints, members: Ints, columns: Floats, work: Floats, out: Floats
) -> None:
    """For Vecchia's likelihood: each point's conditional standard deviation, then its standardised errors.

    ``members`` (block, member, lane) lists a point's neighbours and then the point. ``links`` holds, for
    the lower triangle of their covariance matrix by rows, positions in ``covariances``.
    """
    size, further = members.shape[1], columns.shape[1]
    for block in range(links.shape[0]):
        for i in range(size):
            first = i * (i + 1) // 2
            for j in range(i + 1):
                for k in range(WIDTH):
                    work[i, j * WIDTH + k] = covariances[np.uint32(links[block, first + j, k])]
            for column in range(further):
                for k in range(WIDTH):
                    work[size + column, i * WIDTH + k] = columns[np.uint32(members[block, i, k]), column]
        cholesky(work, size, further)
        for row in range(1 + further):
            store(out, row, block * WIDTH, load(work, size - 1 + row, (size - 1) * WIDTH))


@kernel
def combine(found: Ints, counts: Ints, weights: Floats, values: Floats, out: Floats) -> None:
    """Add the neighbours' weighted values to each target's row in turn. ``out`` may lie in ``values``."""
    for t in range(found.shape[0]):
        row = out[t]
        for i in range(counts[t]):
            weight, other = weights[t, i], values[found[t, i]]
            for k in range(row.shape[0]):
                row[k] += weight * other[k]
