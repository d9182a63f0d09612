"""Fill covariances from the steps and tables of a `CompiledCovariance`, and factorise them."""

from __future__ import annotations

from typing import Any, Final, TypeAlias

import numpy as np

from ..._core import WIDTH, Floats
from ..._core.jit import ZERO, inline, kernel, step
from ..._core.simd import Lanes, add_product, load, piecewise, spread, store, where
from ..._models import shapes
from .cholesky import solve_rows

#: The steps; the tables of shapes; for each variable, its row of every matrix of sills; and the squared
#: distance within which two places are one.
Program: TypeAlias = tuple[Any, Floats, Floats, float]
#: The axes and the places in lanes, the sills and gamma, and the covariances.
Scratch: TypeAlias = tuple[Floats, Floats, Floats, Floats]

# A model's table has 32 cells for each doubling of the squared distance, from 2^-128 to 2^128.
CELL_BITS: Final = 5
OCTAVES: Final = 128
_SHIFT = 52 - CELL_BITS
_FIRST_CELL = (1023 - OCTAVES) << CELL_BITS

# What a step does: add a structure from its table or its formula, add a nugget of distance alone or of time
# alone, join two rows, or turn a row of gamma into covariance.
TABLE, CIRCULAR, HOLE_EFFECT, JUMP, JOIN, EMIT = range(6)
# Rows of the places: `Places`, and then the additions to the matrix.
_THIRD, _VARIABLE, _PIECE, _SHIFTS, _WEIGHTS, _NOISE = range(3, 9)
# Rows of the scratch space. Products go on past GAMMA.
_SILLS, _FORMULA, GAMMA = range(3)

_circular, _hole_effect = inline(shapes.circular), inline(shapes.hole_effect)


@step
def _by_formula(kind: int, squared: Lanes, work: Floats) -> Lanes:
    store(work, _FORMULA, 0, np.sqrt(squared))
    for lane in range(WIDTH):
        r = work[_FORMULA, lane]
        work[_FORMULA, lane] = _circular(r) if kind == CIRCULAR else _hole_effect(r)
    return load(work, _FORMULA, 0)


@step
def _add_covariances(
    program: Program, axes: Floats, near: Floats, origin: int, count: int, work: Floats, out: Floats, row: int
) -> None:
    """Add to a row of ``out`` the covariances of the first ``count`` places of ``near``, eight at a time.

    Each is with the place in its lane of the eight at ``origin``. ``axes`` has a column for each lane.
    """
    (steps, tables, sills, same), variables = program, program[2].shape[0]
    # In each lane, every sill between its origin's variable and each of the variables.
    for lane in range(WIDTH):
        for k in range(sills.shape[1]):
            work[_SILLS, k * WIDTH + lane] = sills[int(near[_VARIABLE, origin + lane]), k]
    for i in range(0, count, WIDTH):
        x, y = load(near, 0, i) - load(near, 0, origin), load(near, 1, i) - load(near, 1, origin)
        z, dz = load(near, 2, i) - load(near, 2, origin), load(near, _THIRD, i) - load(near, _THIRD, origin)
        squared, pieces = x * x + y * y + z * z, load(near, _PIECE, i) + load(near, _PIECE, origin)
        for s in range(steps.shape[0]):
            own = steps[s]
            kind, gamma = own.kind, load(work, own.row, 0)
            if kind == EMIT:
                sill = load(work, _SILLS, own.table * variables * WIDTH)
                for k in range(1, variables):
                    other = load(work, _SILLS, (own.table * variables + k) * WIDTH)
                    sill = where(load(near, _VARIABLE, i) >= k, other, sill)
                value = where(
                    (squared + dz * dz > same) | (pieces > 0.0), own.height - own.jump - gamma, own.height
                )
                store(out, row, i, add_product(load(out, row, i), sill, value))
                gamma = spread(0.0)
            elif kind == JOIN:
                following = load(work, own.row + 1, 0)
                gamma = own.own_weight * gamma + (own.next_weight - own.product_weight * gamma) * following
                store(work, own.row + 1, 0, spread(0.0))
            else:
                stretched, rise = own.ground_weight * squared, dz
                if own.turned:
                    east = x * load(axes, 0, 0) + y * load(axes, 1, 0) + z * load(axes, 2, 0)
                    north = x * load(axes, 3, 0) + y * load(axes, 4, 0) + z * load(axes, 5, 0)
                    side = own.across_east * east + own.across_north * north
                    stretched += own.across_weight * side * side
                    rise += own.tilt_east * east + own.tilt_north * north
                stretched += own.vertical_weight * rise * rise
                if kind == TABLE:
                    shape = piecewise(tables[np.uint64(own.table)], stretched, _FIRST_CELL, _SHIFT)
                elif kind == JUMP:
                    shape = where((stretched > same) | (own.ground_weight * pieces > 0.0), 1.0, 0.0)
                else:
                    shape = _by_formula(kind, stretched, work)
                gamma = add_product(gamma, shape, own.height)
            store(work, own.row, 0, gamma)


@kernel
def between(
    program: Program,
    axes: Floats,
    sites: Floats,
    points: Floats,
    shares: Floats,
    scratch: Scratch,
    out: Floats,
) -> None:
    """As `Covariance.between`. The lanes are eight sites."""
    (north, near, work, found), count = scratch, sites.shape[2]
    origin = near.shape[1] - WIDTH
    for t in range(shares.shape[0]):
        for axis in range(6):
            store(north, axis, 0, spread(axes[min(t, axes.shape[0] - 1), axis]))
            for i in range(count if t < sites.shape[1] else 0):
                near[axis, i] = sites[axis, t, i]
        for k in range(shares.shape[1]):
            for point in range(shares.shape[2]):
                for axis in range(6):
                    store(near, axis, origin, spread(points[axis, t, k, point]))
                _add_covariances(program, north, near, origin, origin, work, found, ZERO)
                for i in range(0, origin, WIDTH):
                    earlier = load(found, 1, i) if point else spread(0.0)
                    store(found, 1, i, add_product(earlier, load(found, 0, i), shares[t, k, point]))
                    store(found, 0, i, spread(0.0))
            row, sums = out[t, k], found[1]
            for i in range(count):
                row[i] = sums[i]


@kernel
def whiten(
    program: Program,
    axes: Floats,
    sites: Floats,
    additions: Floats,
    scratch: Scratch,
    white: Floats,
    solved: Floats,
) -> None:
    """As `SmallSystems.whiten`, with ``white`` holding the rows at first. The lanes are eight targets."""
    (north, near, work, matrix), (targets, _, count) = scratch, white.shape
    for start in range(0, targets, WIDTH):
        for lane in range(WIDTH):
            t = min(start + lane, targets - 1)
            for axis in range(6):
                north[axis, lane] = axes[t, axis]
            for i in range(count):
                for axis in range(6):
                    near[axis, i * WIDTH + lane] = sites[axis, t, i]
                for k in range(3):
                    near[_SHIFTS + k, i * WIDTH + lane] = additions[k, t, i]
        for i in range(count):
            own = i * WIDTH
            for j in range(0, own + WIDTH, WIDTH):
                store(matrix, i, j, load(near, _SHIFTS, own) + load(near, _SHIFTS, j))
            _add_covariances(program, north, near, own, own + WIDTH, work, matrix, i)
            store(matrix, i, own, load(matrix, i, own) * load(near, _WEIGHTS, own) + load(near, _NOISE, own))
        solve_rows(matrix, start, white, solved)
