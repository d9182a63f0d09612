"""Build and solve the kriging system of each target's neighbours. `global_kriging` has the algebra."""

from __future__ import annotations

import ctypes
import functools
import math
from typing import Any, TypeAlias

import numpy as np

from ..._core import WIDTH, Floats, Ints
from ..._core.jit import FALSE, ZERO, inline, kernel, step
from ..._core.simd import lane, load, ramp, spread, store, where
from ..layout import BORROWED, GAMMA, RISE, SINGULAR, UNDETERMINED, UNREACHED
from .gamma import PackedModel, evaluate, to_target

#: Offsets and gamma; the neighbours' positions; the equations; whitened columns; the drift at the target;
#: LAPACK's arguments.
Scratch: TypeAlias = tuple[Floats, Floats, Floats, Floats, Floats, Ints]

#: Up to this size `cholesky` beats LAPACK, by 1.7 times at 32. At 512 it takes twice as long.
HAND_SOLVED = 200
#: The neighbours fit the trend while that adds up to this many times the variance that there is without
#: it. From there their say falls evenly, to none at twice as much.
BARELY = 1.0

# Rows of the whitened columns. The terms of the drift follow them.
_GAMMA, _HALF, _TARGET, _DRIFT = range(4)


@functools.cache
def lapack_dpotrf() -> Any:
    """Kernels take it as an argument, since its address would keep them from being cached."""
    from numba.extending import get_cython_function_address

    address = get_cython_function_address("scipy.linalg.cython_lapack", "dpotrf")
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 5)(address)


@inline
def _dot(a: Floats, b: Floats, count: int) -> float:
    result = 0.0
    for i in range(count):
        result += a[i] * b[i]
    return result


@step
def gamma_among(
    compiled: PackedModel, axes: Floats, near: Floats, count: int, raised: bool, work: Floats
) -> None:
    """Gamma between each neighbour and the later ones, packed row after row."""
    at = ZERO
    for i in range(count - 1):
        for j in range(i + 1, count, WIDTH):
            for axis in range(3):
                store(work, axis, at + j - i - 1, load(near, axis, j) - near[axis, i])
            if raised:
                store(work, RISE, at + j - i - 1, load(near, RISE, j) - near[RISE, i])
        at += count - i - 1
    evaluate(compiled, axes, work, at, FALSE, raised)


@step
def cholesky(matrix: Floats, count: int, width: int) -> bool:
    """Cholesky's upper factor in place, carrying along the columns to its right. False if it is singular."""
    for j in range(count):
        start, scale = j - j % WIDTH, 0.0
        for column in range(start, width, WIDTH):
            # Two sums, so that each addition need not wait for the one before.
            even, odd = load(matrix, j, column), spread(0.0)
            for i in range(0, j - 1, 2):
                even -= matrix[np.uint64(i), np.uint64(j)] * load(matrix, i, column)
                odd -= matrix[np.uint64(i + 1), np.uint64(j)] * load(matrix, i + 1, column)
            if j % 2:
                odd -= matrix[j - 1, j] * load(matrix, j - 1, column)
            even += odd
            if column == start:
                pivot = lane(even, j - start)
                if not pivot > 1e-14 * matrix[j, j]:
                    return False
                scale = 1.0 / math.sqrt(pivot)
                even = where(ramp(start) >= j, even, 0.0)
            store(matrix, j, column, even * scale)
    return True


@step
def lapack_cholesky(
    dpotrf: Any, arguments: Ints, matrix: Floats, half: Floats, count: int, width: int
) -> bool:
    """As `cholesky`. The columns to the right join the matrix, with a diagonal too large to fail."""
    for i in range(count, width):
        for j in range(i, width):
            matrix[i, j] = 1e300 if i == j else 0.0
    # To Fortran the rows are columns, so it is asked for the lower factor: "L" in every byte.
    arguments[0], arguments[1], arguments[2] = 0x4C4C4C4C, width, matrix.shape[1]
    dpotrf(arguments.ctypes, arguments[1:].ctypes, matrix.ctypes, arguments[2:].ctypes, arguments[3:].ctypes)
    regular = arguments[3] == 0
    for i in range(count):
        regular &= matrix[i, i] ** 2 > 2e-14 * half[i]
    return bool(regular)


@step
def _constrain(columns: Floats, wanted: Floats, term: int, count: int, unit: float) -> tuple[float, int]:
    """Make a term of the drift orthonormal to those before it, and the weights unbiased for it.

    Returns the variance that this adds, and ``UNDETERMINED`` if the neighbours cannot do it.
    """
    target, column = columns[_TARGET], columns[_DRIFT + term]
    size = math.sqrt(_dot(column, column, count))
    # The drift is measured from the target, so only the constant is not zero there.
    value, rounding = 0.0 if term else 1.0, 1e-9
    for _ in range(2):
        for other in range(term):
            earlier = columns[_DRIFT + other]
            overlap = _dot(earlier, column, count)
            for i in range(count):
                column[i] -= overlap * earlier[i]
            value -= overlap * wanted[other]
            rounding += 1e-6 * abs(overlap * wanted[other])
    rest = math.sqrt(_dot(column, column, count))
    scale = 1.0 / rest if rest > 1e-8 * size + 1e-11 * unit else 0.0
    for i in range(count):
        column[i] *= scale
    wanted[term] = value * scale
    lack = wanted[term] - _dot(column, target, count)
    for i in range(count):
        target[i] += lack * column[i]
    return lack * lack, UNDETERMINED if scale == 0.0 and abs(value) > rounding else 0


@step
def _apply_constraints(
    columns: Floats, wanted: Floats, survey: Floats, count: int, simple: float
) -> tuple[float, int]:
    """Apply the unbiasedness constraints to the whitened weights: ordinary kriging, and then universal.

    ``simple`` is the variance without them, and ``survey`` the covariance of the whole survey's trend.
    The universal step is cut back where it would cost far more variance than relying on that trend does.
    Returns the variance and the status.
    """
    terms, target, ordinary_weights = wanted.shape[0], columns[_TARGET], columns[_HALF]
    if not terms:
        return simple, 0
    unit = math.sqrt(_dot(columns[_DRIFT], columns[_DRIFT], count))
    ordinary = simple + _constrain(columns, wanted, ZERO, count, unit)[0]
    borrowing, added, status = ordinary, 0.0, 0
    for term in range(1, terms):
        wanted[term] = _dot(columns[_DRIFT + term], target, count)
        borrowing += wanted[term] * (
            survey[term, term] * wanted[term] + 2 * _dot(survey[term, 1:], wanted[1:], term - 1)
        )
    for i in range(count):
        ordinary_weights[i] = target[i]
    for term in range(1, terms):
        more, bits = _constrain(columns, wanted, term, count, unit)
        added, status = added + more, status | bits
    if added <= BARELY * borrowing or added * unit * unit < 1e-12:  # the second, at a sample
        return ordinary + added, status
    share = max(2.0 - added / (BARELY * borrowing), 0.0)
    for i in range(count):
        target[i] = ordinary_weights[i] + share * (target[i] - ordinary_weights[i])
    return ordinary + share * share * added, status | BORROWED


@kernel
def solve(
    compiled: PackedModel,
    sill: float,
    sites: Floats,
    targets: tuple[Floats, Floats, Floats, Floats, Floats],
    block: bool,
    neighbors: tuple[Ints, Ints, Floats],
    survey: Floats,
    dpotrf: Any,
    scratch: Scratch,
    out: tuple[Floats, Floats, Ints],
) -> None:
    """Write each target's weights, kriging variance and status.

    A site is its position, error variance and drift. With no drift the mean is known and ``sill`` counts. The
    targets are their points, the points' shares, the drift, the local axes, and the mean gamma within.
    The neighbours are their rows, their number, and what multiple of gamma to add to each as noise.
    """
    points, shares, drift, axes, within = targets
    work, near, matrix, columns, wanted, arguments = scratch
    (weights, variance, status), (found, counts, taper) = out, neighbors
    terms, gamma, half, target = drift.shape[1], columns[_GAMMA], columns[_HALF], columns[_TARGET]
    sides = points.shape[2]
    for t in range(found.shape[0]):
        count, listed = counts[t], found[t]
        variance[t], status[t] = np.nan, 0 if count else UNREACHED
        if not count:
            continue
        for i in range(count):
            for axis in range(sides + 1):
                near[axis, i] = sites[listed[i], axis]
        to_target(compiled, axes[t], near, count, points[t], shares[t], block, work, gamma)
        gamma_among(compiled, axes[t], near, count, sides > 3, work)

        level = sill
        if terms:
            level = (gamma[0] + gamma[count - 1] + (work[GAMMA, count - 2] if count > 1 else 0.0)) or 1.0
        for i in range(count):
            half[i] = 0.5 * level + (work[GAMMA, i - 1] if terms and i else 0.0)
        own = 0.5 * level + (gamma[0] if terms else 0.0)

        width, weight = count + 1 + terms, 0.0
        while weight < 1e3:
            at = 0
            for i in range(count):
                store(matrix, i, i - i % WIDTH, spread(0.0))
                for j in range(i + 1, count, WIDTH):
                    pair = load(work, GAMMA, at + j - i - 1)
                    store(matrix, i, j, half[i] + load(columns, _HALF, j) - pair)
                at += count - i - 1
                matrix[i, i] = 2.0 * half[i] + near[sides, i] + taper[t, i] * gamma[i] + weight * level
                matrix[i, count] = half[i] + own - gamma[i]
                for term in range(terms):
                    matrix[i, count + 1 + term] = (
                        sites[listed[i], sides + 1 + term] - drift[t, term] if term else 1.0
                    )
                store(matrix, i, width, spread(0.0))
            if count <= HAND_SOLVED:
                solved = cholesky(matrix, count, width)
            else:
                solved = lapack_cholesky(dpotrf, arguments, matrix, half, count, width)
            if solved:
                break
            status[t], weight = SINGULAR, max(100.0 * weight, 1e-10)

        for k in range(terms + 1):
            for i in range(count):
                columns[_TARGET + k, i] = matrix[i, count + k]
        simple = 2.0 * own - within[t] - _dot(target, target, count)
        left, more = _apply_constraints(columns, wanted, survey, count, simple)
        status[t] |= more
        for j in range(count - 1, -1, -1):
            weight = target[j] / matrix[j, j]
            weights[t, j] = weight
            for i in range(j):
                target[i] -= weight * matrix[i, j]
            left -= weight * weight * taper[t, j] * gamma[j]  # that noise is not really there
        variance[t] = 0.0 if left < 1e-13 * own else left


@kernel
def combine(found: Ints, counts: Ints, weights: Floats, values: Floats, out: Floats) -> None:
    """Add the neighbours' weighted values to each target's row in turn. ``out`` may lie in ``values``."""
    for t in range(found.shape[0]):
        row = out[t]
        for i in range(counts[t]):
            weight, other = weights[t, i], values[found[t, i]]
            for k in range(row.shape[0]):
                row[k] += weight * other[k]
