"""Sums over the pairs of cells at each offset, and from offsets to classes."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...._core import WIDTH, Bools, Floats, Ints
from ...._core.jit import kernel
from ...._core.simd import load, spread, total, where
from ...._pairs.kernels.rules import pair_term


@kernel
def slide(
    first: Floats,
    second: Floats,
    steps: int,
    lines: Ints,
    shifts: Ints,
    wanted: Bools,
    term: int | None,
    out: Floats,
) -> None:
    """Add the count, semidiff, its square and a term to ``out``, for each wanted line and column shift.

    The two grids hold their steps one under another, and each row ends in a vector of NaN. A line is a
    run of rows of the first, and how far down their partners lie in the second.
    """
    heights = first.shape[0] // steps, second.shape[0] // steps
    for line in range(lines.shape[0]):
        for step in range(steps):
            for row in range(lines[line, 0], lines[line, 1]):
                i, j = step * heights[0] + row, step * heights[1] + row + lines[line, 2]
                for k in range(shifts.shape[0]):
                    if not wanted[line, k]:
                        continue
                    shift = shifts[k]
                    stop = min(first.shape[1], second.shape[1] - shift) - WIDTH
                    count = squares = fourths = terms = spread(0.0)
                    for column in range(max(0, -shift), stop, WIDTH):
                        a, b = load(first, i, column), load(second, j, column + shift)
                        square = (a - b) * (a - b)
                        present = square > -1.0
                        count = where(present, count + 1.0, count)
                        squares = where(present, squares + square, squares)
                        fourths = where(present, fourths + square * square, fourths)
                        if term is not None:
                            terms = where(present, terms + pair_term(term, a, b, a - b), terms)
                    out[0, line, k] += total(count)
                    out[1, line, k] += 0.5 * total(squares)
                    out[2, line, k] += 0.25 * total(fourths)
                    out[3, line, k] += total(terms)


@kernel
def combine(
    first: NDArray[Any], second: NDArray[Any], left: Ints, right: Ints, centres: Floats, out: NDArray[Any]
) -> None:
    """From the spectra of the cells' powers to those of the sums that `slide` gives, for pairs of rows.

    Expanding (a - b)² and (a - b)⁴ leaves only products of a power of a with a power of b, and the sum of
    such a product at every offset is a cross-correlation. A fourth row of ``out`` takes a times b.
    """
    for line in range(left.shape[0]):
        for step in range(first.shape[0]):
            p, q = first[step, :, left[line]], second[step, :, right[line]]
            for f in range(first.shape[3]):
                a0, a1, a2 = np.conj(p[0, f]), np.conj(p[1, f]), np.conj(p[2, f])
                a3, a4 = np.conj(p[3, f]), np.conj(p[4, f])
                b0, b1, b2, b3, b4 = q[0, f], q[1, f], q[2, f], q[3, f], q[4, f]
                out[0, line, f] += a0 * b0
                out[1, line, f] += 0.5 * (a2 * b0 + a0 * b2) - a1 * b1
                out[2, line, f] += 0.25 * (a4 * b0 + a0 * b4) - (a3 * b1 + a1 * b3) + 1.5 * (a2 * b2)
                if out.shape[0] > 3:
                    out[3, line, f] += (a1 + centres[step] * a0) * (b1 + centres[step] * b0)
