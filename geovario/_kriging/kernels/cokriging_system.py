"""Build and factorise the cokriging system of each target's neighbours."""

from __future__ import annotations

from typing import Any

from ..._core import WIDTH, Floats, Ints
from ..._core.jit import kernel, step
from ..._core.simd import load, spread, store
from ..layout import GAMMA, SINGULAR
from .gamma import PackedModel, to_target
from .kriging_system import HAND_SOLVED, cholesky, gamma_among, lapack_cholesky


@step
def _back_substitute(matrix: Floats, count: int, width: int, out: Floats) -> None:
    """Finish solving for the columns that the factorisation carried along, eight at a time."""
    for column in range(count, width, WIDTH):
        for j in range(count - 1, -1, -1):
            rest = load(matrix, j, column)
            for i in range(j + 1, count):
                rest -= matrix[j, i] * load(matrix, i, column)
            store(matrix, j, column, rest * (1.0 / matrix[j, j]))
    for j in range(count):
        for k in range(width - count):
            out[j, k] = matrix[j, count + k]


@kernel
def solve(
    structures: tuple[Floats, Floats, Floats, float],
    sites: Floats,
    targets: tuple[Floats, Floats, Floats],
    block: bool,
    neighbors: tuple[Ints, Ints, Floats],
    dpotrf: Any,
    scratch: tuple[Floats, Floats, Floats, Floats, Ints],
    columns: Floats,
    out: tuple[Floats, Ints],
) -> None:
    """Write the inverse of each target's covariance matrix times its ``columns``, and its status.

    The structures are a step for each, their tables, the matrices of sills with the nugget's first, and the
    squared tolerance. A site is its position and its variable. ``columns`` is by target, neighbour and
    column. Its first is filled in here, with the covariances to the target, which is of the first variable.
    Each neighbour's taper is replaced by the variance of the noise that it stands for.
    """
    (steps, tables, sills, tolerance), (points, shares, axes) = structures, targets
    (found, counts, taper), (work, near, matrix, rows, arguments), (solved, status) = neighbors, scratch, out
    sides = points.shape[2]
    for t in range(found.shape[0]):
        count, listed, weight = counts[t], found[t], 0.0
        width = count + columns.shape[2]
        for i in range(count):
            for axis in range(sides + 1):
                near[axis, i] = sites[listed[i], axis]
        while count and weight < 1e3:
            for i in range(count):
                for j in range(i - i % WIDTH, width + WIDTH, WIDTH):
                    store(matrix, i, j, spread(0.0))
                columns[t, i, 0] = rows[2, i] = 0.0
            for s in range(sills.shape[0]):
                one: PackedModel = (steps[max(s - 1, 0) : s], tables, 0.0 if s else 1.0, tolerance)
                to_target(one, axes[t], near, count, points[t], shares[t], block, work, rows[0])
                gamma_among(one, axes[t], near, count, sides > 3, work)
                at, variable = 0, -1
                for i in range(count):
                    if variable != int(near[sides, i]):
                        variable = int(near[sides, i])
                        for j in range(i, count):
                            rows[1, j] = sills[s, variable, int(near[sides, j])]
                    for j in range(i + 1, count, WIDTH):
                        likeness = spread(1.0) - load(work, GAMMA, at + j - i - 1)
                        store(matrix, i, j, load(matrix, i, j) + load(rows, 1, j) * likeness)
                    at += count - i - 1
                    matrix[i, i] += rows[1, i] * (1.0 + weight)
                    rows[2, i] += rows[1, i] * rows[0, i] * taper[t, i]
                    columns[t, i, 0] += sills[s, 0, variable] * (1.0 - rows[0, i])
            for i in range(count):
                for k in range(columns.shape[2]):
                    matrix[i, count + k] = columns[t, i, k]
                store(matrix, i, width, spread(0.0))
                rows[0, i] = matrix[i, i]
                matrix[i, i] += rows[2, i]
            if count <= HAND_SOLVED:
                regular = cholesky(matrix, count, width)
            else:
                regular = lapack_cholesky(dpotrf, arguments, matrix, rows[0], count, width)
            if regular:
                _back_substitute(matrix, count, width, solved[t])
                for i in range(count):
                    taper[t, i] = rows[2, i]
                break
            status[t], weight = SINGULAR, max(100.0 * weight, 1e-10)
