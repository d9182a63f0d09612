"""Gamma and local kriging for small jobs: the kernels' steps, each taken for many targets at once.

The targets run along the last axis of every array.
"""

from __future__ import annotations

import numpy as np

from .._core import Bools, Floats, Ints
from .._models import shapes
from .kernels.gamma import PackedModel, look_up_array
from .kernels.kriging_system import BARELY
from .layout import BORROWED, CIRCULAR, GAMMA, JOIN, JUMP, SINGULAR, TABLE, UNDETERMINED, UNREACHED

_OFFSETS = 1 << 15  # at a time, which stay in the processor's cache


def evaluate(compiled: PackedModel, axes: Floats, offsets: Floats, block: bool) -> Floats:
    """Gamma at offsets, whose first axis is x, y, z and any rise."""
    steps, tables, nugget, tolerance = compiled
    x, y, z, *rise = offsets
    squared, rows = x * x + y * y + z * z, dict[int, Floats]()
    zero = np.zeros_like(squared)

    def along(east: float, north: float) -> Floats:
        unit = east * axes[:3] + north * axes[3:]
        return np.asarray(unit[0] * x + unit[1] * y + unit[2] * z)

    for numbers in steps:
        kind, row, size, every = numbers[0], int(numbers[1]), numbers[3], numbers[4]
        if kind == JOIN:
            a, b = rows.get(row, zero), rows.pop(row + 1, zero)
            rows[row] = numbers[2] * a + (numbers[3] - numbers[4] * a) * b
            continue
        stretched = every * squared
        if numbers[5]:
            stretched += numbers[5] * along(*numbers[6:8]) ** 2
        if rise and numbers[8]:
            stretched += numbers[8] * (rise[0] + along(*numbers[9:11])) ** 2
        if kind == JUMP:
            curve = 1.0 * ((stretched > tolerance) | bool(block and every))
        elif kind == TABLE:
            curve = look_up_array(tables[int(numbers[2])], stretched)
        else:
            curve = (shapes.circular if kind == CIRCULAR else shapes.hole_effect)(np.sqrt(stretched))
        rows[row] = rows.get(row, zero) + size * curve
    apart = block | (squared + sum(each * each for each in rise) > tolerance)
    return np.where(apart, rows.get(GAMMA, zero) + nugget, 0.0)


def _parts(count: int, size: int) -> list[slice]:
    step = _OFFSETS // max(size, 1) + 1
    return [slice(start, start + step) for start in range(0, count, step)]


def between(
    compiled: PackedModel, axes: Floats, sites: Floats, points: Floats, shares: Floats, block: bool
) -> Floats:
    out = np.empty((len(points), sites.shape[1]))
    for part in _parts(len(points), points.shape[1] * sites.shape[1]):
        offsets = sites[: points.shape[2], None, None] - points[part].transpose(2, 0, 1)[..., None]
        out[part] = np.einsum("tp,tps->ts", shares[part], evaluate(compiled, axes, offsets, block))
    return out


def within(compiled: PackedModel, axes: Floats, points: Floats, shares: Floats) -> Floats:
    out = np.empty(len(points))
    for part in _parts(len(points), points.shape[1] ** 2):
        own, share = points[part].T, shares[part]
        gamma = evaluate(compiled, axes[part].T, own[:, None] - own[:, :, None], True)
        out[part] = np.einsum("ti,ijt,tj->t", share, gamma, share)
    return out


def solve(
    compiled: PackedModel,
    sill: float,
    sites: Floats,
    targets: tuple[Floats, Floats, Floats, Floats, Floats],
    block: bool,
    neighbors: tuple[Ints, Ints, Floats],
    survey: Floats,
    out: tuple[Floats, Floats, Ints],
) -> None:
    """Targets with the same number of neighbours are solved together."""
    found, counts, taper = neighbors
    out[1][:], out[2][:] = np.nan, UNREACHED
    for count in np.unique(counts[counts > 0]).tolist():
        alike = np.flatnonzero(counts == count)
        for part in _parts(len(alike), count * count // 8):
            t = alike[part]
            near, own = (
                sites.T[:, found[t, :count].T],
                [np.ascontiguousarray(array[t].T) for array in targets],
            )
            weights, out[1][t], out[2][t] = _solve(
                compiled, sill, near, own, block, taper[t, :count].T, survey
            )
            out[0][t, :count] = weights.T


def _solve(
    compiled: PackedModel,
    sill: float,
    near: Floats,
    targets: list[Floats],
    block: bool,
    taper: Floats,
    survey: Floats,
) -> tuple[Floats, Floats, Ints]:
    points, shares, drift, axes, inner = targets
    near, sides, terms, (count, size) = np.ascontiguousarray(near), len(points), len(drift), taper.shape
    places, diagonal = near[:sides], np.arange(count)
    gamma = np.zeros((count, size))
    for point, share in enumerate(shares):
        gamma += share * evaluate(compiled, axes, places - points[:, point, None], block)
    matrix = np.zeros((count, count + 1 + terms, size))
    for i in range(count - 1):
        matrix[i, i + 1 : count] = -evaluate(compiled, axes, places[:, i + 1 :] - places[:, i, None], False)

    level = gamma[0] + gamma[-1] - matrix[0, count - 1] if terms else np.full(size, sill)
    level[level == 0] = 1.0
    half, own = 0.5 * level - bool(terms) * matrix[0, :count], 0.5 * level + bool(terms) * gamma[0]
    matrix[:, :count] += half + half[:, None]
    matrix[diagonal, diagonal] += near[sides] + taper * gamma
    matrix[:, count] = half + own - gamma
    for term in range(terms):
        matrix[:, count + 1 + term] = near[sides + 1 + term] - drift[term] if term else 1.0

    factor, failed = _cholesky(matrix)
    status, weight = SINGULAR * failed.astype(np.int64), 1e-10
    while failed.any() and weight < 1e3:
        heavier = matrix[..., failed]
        heavier[diagonal, diagonal] += weight * level[failed]
        factor[..., failed], failed[failed.copy()] = _cholesky(heavier)
        weight *= 100

    target, *columns = factor[:, count:].swapaxes(0, 1).copy()
    left = 2 * own - inner - _dot(target, target)
    if terms:
        target, left, more = _apply_constraints(target, columns, survey, left)
        status |= more
    for j in reversed(range(count)):
        target[j] /= factor[j, j]
        target[:j] -= target[j] * factor[:j, j]
    left -= _dot(target * target, taper * gamma)
    return target, np.where(left < 1e-13 * own, 0.0, left), status


def _dot(a: Floats, b: Floats) -> Floats:
    return np.asarray(np.einsum("it,it->t", a, b))


def _cholesky(matrix: Floats) -> tuple[Floats, Bools]:
    """The upper factors, with the columns to their right carried along; and which are singular."""
    factor, failed = np.zeros_like(matrix), np.zeros(matrix.shape[2], dtype=bool)
    for j in range(len(matrix)):
        row = matrix[j, j:] - np.einsum("it,ict->ct", factor[:j, j], factor[:j, j:])
        failed |= ~(row[0] > 1e-14 * matrix[j, j])
        factor[j, j:] = row / np.sqrt(np.where(failed, np.inf, row[0]))
    return factor, failed


def _apply_constraints(
    target: Floats, columns: list[Floats], survey: Floats, simple: Floats
) -> tuple[Floats, Floats, Ints]:
    """The whitened weights after the unbiasedness constraints, their variance, and the status."""
    unit, wanted = np.sqrt(_dot(columns[0], columns[0])), np.zeros((len(columns), len(simple)))
    added, status = np.zeros(len(simple)), np.zeros(len(simple), np.int64)
    for term, column in enumerate(columns):
        size, value, rounding = np.sqrt(_dot(column, column)), np.full(len(simple), 1.0 * (not term)), 1e-9
        for other in 2 * list(range(term)):
            overlap = _dot(columns[other], column)
            column -= overlap * columns[other]
            value -= overlap * wanted[other]
            rounding = rounding + 1e-6 * np.abs(overlap * wanted[other])
        rest = np.sqrt(_dot(column, column))
        scale = 1 / np.where(rest > 1e-8 * size + 1e-11 * unit, rest, np.inf)
        column *= scale
        wanted[term] = value * scale
        lack = wanted[term] - _dot(column, target)
        target = target + lack * column
        if term:
            added += lack * lack
            status |= UNDETERMINED * ((scale == 0) & (np.abs(value) > rounding))
        else:
            ordinary_weights, ordinary = target, simple + lack * lack
            missed = np.array([_dot(each, target) for each in columns])[1:]
            borrowing = ordinary + np.einsum(
                "it,ij,jt->t", missed, survey[1 : len(columns), 1 : len(columns)], missed
            )
    borrows = (added > BARELY * borrowing) & (added * unit * unit >= 1e-12)
    with np.errstate(divide="ignore", invalid="ignore"):
        share = np.where(borrows, np.maximum(2 - added / (BARELY * borrowing), 0), 1.0)
    target = ordinary_weights + share * (target - ordinary_weights)
    return target, ordinary + share * share * added, status | BORROWED * borrows
