"""Fit the linear model of coregionalisation by weighted least squares.

For given ranges the problem is convex: quadratic in the sills, with each matrix positive semi-definite
(Goulard and Voltz, 1992). It is solved by alternating directions (Boyd and others, 2011), which allows each
variogram its own weights. The ranges and the ellipse are searched around that, as for one variable.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from .._core import Floats
from .._models.base import Model
from .._models.families import Nugget
from .fit_data import FitData
from .least_squares import circle_penalty
from .optimization import least_residuals
from .parameters import ParameterSpace
from .sequential_score import SampleJudge

#: Steps for each trial of the ranges, and for the last. A fixed number keeps the loss smooth in the ranges.
_SEARCH_STEPS, _FINAL_STEPS = 40, 5_000


@dataclass(frozen=True, eq=False)
class MatrixFit:
    #: The structures with sills of 1, the nugget first, and a matrix of sills for each.
    shapes: list[Model]
    sills: Floats
    loss: float


def best_matrix_fit(fits: list[MatrixFit], judges: list[SampleJudge | None], spreads: Floats) -> MatrixFit:
    """The one whose variables' own models predict them best. Where the samples cannot say, the least loss."""

    def score(fit: MatrixFit) -> tuple[float, float]:
        total = 0.0
        for k, judge in enumerate(judges):
            nugget, *rest = (
                shape * max(sill, 0.0) for shape, sill in zip(fit.shapes, fit.sills[:, k, k], strict=True)
            )
            scores = None if judge is None else judge.scores(sum(rest, nugget), 1 + 2 * len(rest))
            total += math.inf if scores is None else scores.mean() / spreads[k]
        return total, fit.loss * 1.5 ** len(fit.shapes)

    return min(fits, key=score) if len(fits) > 1 else fits[0]


def fit_matrix(entries: dict[tuple[int, int], FitData], spreads: Floats, space: ParameterSpace) -> MatrixFit:
    """``entries`` is the upper triangle, and ``spreads`` the variables' standard deviations."""
    (first, second), data = np.transpose(list(entries)), list(entries.values())
    entry = np.repeat(np.arange(len(data)), [len(each) for each in data])
    lags = np.concatenate([each.lags(space.isotropic) for each in data], axis=1)
    gamma = np.concatenate([each.gamma for each in data]) / (spreads[first] * spreads[second])[entry]
    roots = np.concatenate([each.root_weights("wls") for each in data])
    roots /= np.linalg.norm(roots)
    members = (entry == np.arange(len(data))[:, None]) * roots**2
    square = np.empty((len(spreads),) * 2, dtype=np.intp)
    square[first, second] = square[second, first] = np.arange(len(data))
    # A cross-variogram stands twice in the matrix.
    counted = roots * np.where(first == second, 1, math.sqrt(2))[entry]

    def solve(point: Floats, steps: int) -> tuple[Floats, Floats]:
        [design] = space.designs([space.form(point)], lags)
        normal = np.einsum("en,nk,nl->ekl", members, design, design)[square]
        sills = _semidefinite_least_squares(normal, (members @ (design * gamma[:, None]))[square], steps)
        return sills, counted * (gamma - np.einsum("kn,nk->n", sills[:, first, second][:, entry], design))

    def rough_residuals(points: Floats) -> Floats:
        return np.array([solve(point, _SEARCH_STEPS)[1] for point in points]) * circle_penalty(space, points)

    point = least_residuals(rough_residuals, space.free, space.start)
    (sills, residuals), units = solve(point, _FINAL_STEPS), data[0].units
    shapes: list[Model] = [Nugget(1.0, units=units)]
    shapes += space.build(space.form(point), np.ones(len(sills)), units).structures[1:]
    return MatrixFit(shapes, sills * np.outer(spreads, spreads), float(residuals @ residuals))


def _semidefinite_least_squares(normal: Floats, moments: Floats, steps: int) -> Floats:
    """A matrix for each structure, from the normal equations of each entry: by row, column and structure."""
    # With each structure's column scaled to a length of 1, one step size suits them all.
    scale = np.sqrt(np.maximum(np.einsum("abkk->k", normal) / len(normal) ** 2, 1e-300))
    normal, moments = normal / np.outer(scale, scale), moments / scale
    sizes = np.linalg.eigvalsh(normal.mean(axis=(0, 1)))
    free = np.einsum("abkl,abl->kab", np.linalg.pinv(normal, 1e-12, hermitian=True), moments)
    if np.linalg.eigvalsh(free).min() >= 0:
        return np.asarray(free / scale[:, None, None])
    pull = math.sqrt(max(sizes[0], 1e-4) * sizes[-1])
    inverse, moments = np.linalg.inv(normal + pull * np.eye(len(scale))), moments.transpose(2, 0, 1)
    valid, debt = np.zeros_like(free), np.zeros_like(free)
    for _ in range(steps):
        wanted = np.einsum("abkl,lab->kab", inverse, moments + pull * (valid - debt))
        wanted = 1.6 * wanted - 0.6 * valid + debt
        values, vectors = np.linalg.eigh(wanted)
        before, valid = valid + debt, (vectors * np.maximum(values, 0)[:, None]) @ vectors.transpose(0, 2, 1)
        debt = wanted - valid
        if steps > _SEARCH_STEPS and np.abs(wanted - before).max() < 1e-13:
            break
    return np.asarray(valid / scale[:, None, None])
