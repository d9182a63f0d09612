"""Gamma at many offsets, from the steps and tables of a `CompiledModel`."""

from __future__ import annotations

import math
from typing import Any, TypeAlias

import numpy as np

from ..._core import Floats
from ..._core.jit import inline, kernel, step
from ..._models import shapes
from ..layout import CELL_BITS, CIRCULAR, GAMMA, JOIN, JUMP, OCTAVES, RISE, SQUARED, STRETCHED, TABLE

#: The steps, the tables, the nugget, and the squared distance within which two places are one.
PackedModel: TypeAlias = tuple[Floats, Floats, float, float]

_SHIFT = 52 - CELL_BITS
_FIRST_CELL = (1023 - OCTAVES) << CELL_BITS
_LAST_CELL = (2 * OCTAVES << CELL_BITS) - 1
_circular, _hole_effect = inline(shapes.circular), inline(shapes.hole_effect)


@inline
def _polynomial(c: Any, word: Any) -> Any:
    """A cell's polynomial, at the place within the cell that a float's lower bits give."""
    t = (word & (1 << _SHIFT) - 1) * 2.0**-_SHIFT - 0.5
    square = t * t
    return c[0] + t * c[1] + square * (c[2] + t * c[3]) + square * square * (c[4] + t * c[5] + square * c[6])


@inline
def _look_up(table: Floats, squared: float) -> float:
    word: int = np.float64(squared).view(np.int64)  # type: ignore[assignment]
    return float(_polynomial(table[np.uint64(min(max((word >> _SHIFT) - _FIRST_CELL, 0), _LAST_CELL))], word))


def look_up_array(table: Floats, squared: Floats) -> Floats:
    word = squared.view(np.int64)
    rows = table.take((word >> _SHIFT) - _FIRST_CELL, axis=0, mode="clip")
    return np.asarray(_polynomial(np.moveaxis(rows, -1, 0), word))


@step
def _add_structure(
    numbers: Floats,
    tables: Floats,
    axes: Floats,
    work: Floats,
    count: int,
    raised: bool,
    same: float,
    block: bool,
) -> None:
    kind, row, size, every, across = numbers[0], int(numbers[1]), numbers[3], numbers[4], numbers[5]
    x = numbers[6] * axes[0] + numbers[7] * axes[3]
    y = numbers[6] * axes[1] + numbers[7] * axes[4]
    z = numbers[6] * axes[2] + numbers[7] * axes[5]
    squared, stretched, out = work[SQUARED], work[STRETCHED], work[row]
    if across == 0.0:
        for i in range(count):
            stretched[i] = every * squared[i]
    else:
        for i in range(count):
            side = x * work[0, i] + y * work[1, i] + z * work[2, i]
            stretched[i] = every * squared[i] + across * side * side
    if raised and numbers[8]:
        x = numbers[9] * axes[0] + numbers[10] * axes[3]
        y = numbers[9] * axes[1] + numbers[10] * axes[4]
        z = numbers[9] * axes[2] + numbers[10] * axes[5]
        for i in range(count):
            rise = work[RISE, i] + x * work[0, i] + y * work[1, i] + z * work[2, i]
            stretched[i] += numbers[8] * rise * rise
    if kind == JUMP:
        for i in range(count):
            out[i] += size if stretched[i] > same or (block and every) else 0.0
    elif kind == TABLE:
        table = tables[int(numbers[2])]
        for i in range(count):
            out[i] += size * _look_up(table, stretched[i])
    elif kind == CIRCULAR:
        for i in range(count):
            out[i] += size * _circular(math.sqrt(stretched[i]))  # type: ignore[arg-type]
    else:
        for i in range(count):
            out[i] += size * _hole_effect(math.sqrt(stretched[i]))  # type: ignore[arg-type]


@step
def evaluate(
    compiled: PackedModel, axes: Floats, work: Floats, count: int, block: bool, raised: bool
) -> None:
    """Turn the offsets in the first three rows of ``work``, or if ``raised`` four, into its row of gamma."""
    steps, tables, nugget, tolerance = compiled
    for row in range(GAMMA, work.shape[0]):
        for i in range(count):
            work[row, i] = 0.0
    for i in range(count):
        work[SQUARED, i] = work[0, i] * work[0, i] + work[1, i] * work[1, i] + work[2, i] * work[2, i]
    for s in range(steps.shape[0]):
        if steps[s, 0] != JOIN:
            _add_structure(steps[s], tables, axes, work, count, raised, tolerance, block)
            continue
        a, b = work[int(steps[s, 1])], work[int(steps[s, 1]) + 1]
        for i in range(count):
            a[i] = steps[s, 2] * a[i] + (steps[s, 3] - steps[s, 4] * a[i]) * b[i]
            b[i] = 0.0
    for i in range(count if raised else 0):
        work[SQUARED, i] += work[RISE, i] * work[RISE, i]
    same = -1.0 if block else tolerance
    for i in range(count):
        work[GAMMA, i] = work[GAMMA, i] + nugget if work[SQUARED, i] > same else 0.0


@step
def to_target(
    compiled: PackedModel,
    axes: Floats,
    sites: Floats,
    count: int,
    points: Floats,
    shares: Floats,
    block: bool,
    work: Floats,
    out: Floats,
) -> None:
    """Mean gamma from one target's points to each of the first ``count`` sites."""
    for i in range(count):
        out[i] = 0.0
    for point in range(points.shape[0]):
        for axis in range(points.shape[1]):
            origin = points[point, axis]
            for i in range(count):
                work[axis, i] = sites[axis, i] - origin
        evaluate(compiled, axes, work, count, block, points.shape[1] > 3)
        share = shares[point]
        for i in range(count):
            out[i] += share * work[GAMMA, i]


@kernel
def between(
    compiled: PackedModel,
    axes: Floats,
    sites: Floats,
    points: Floats,
    shares: Floats,
    block: bool,
    work: Floats,
    out: Floats,
) -> None:
    for t in range(points.shape[0]):
        to_target(compiled, axes, sites, sites.shape[1], points[t], shares[t], block, work, out[t])


@kernel
def within(
    compiled: PackedModel, axes: Floats, points: Floats, shares: Floats, work: Floats, out: Floats
) -> None:
    for t in range(points.shape[0]):
        mean = 0.0
        for point in range(points.shape[1]):
            for axis in range(points.shape[2]):
                for i in range(point + 1):
                    work[axis, i] = points[t, i, axis] - points[t, point, axis]
            evaluate(compiled, axes[t], work, point + 1, True, points.shape[2] > 3)
            earlier = 0.0
            for i in range(point):
                earlier += shares[t, i] * work[GAMMA, i]
            mean += shares[t, point] * (2.0 * earlier + shares[t, point] * work[GAMMA, point])
        out[t] = mean
