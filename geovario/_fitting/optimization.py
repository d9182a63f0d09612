"""A global search over the unit cube that needs no starting value and no random numbers."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from .._core import Floats
from .parameters import ParameterBounds

#: From a row for each of some points, a row of residuals for each. Many at once cost little more than one.
Residuals: TypeAlias = Callable[[Floats], Floats]

_BATCH = 64  # points
_STEP = 2.0**-26  # of a forward difference: the root of a float's precision


def spread_points(dimensions: int, count: int) -> Floats:
    """Points that cover the cube evenly: a grid on a line, else the generalised golden-ratio sequence."""
    if dimensions == 1:
        return np.linspace(0, 1, count)[:, None]
    root = 2.0
    for _ in range(40):
        root = (1 + root) ** (1 / (dimensions + 1))
    return np.asarray((0.5 + np.arange(count)[:, None] * root ** -np.arange(1.0, dimensions + 1)) % 1)


def best_apart(points: Floats, losses: Floats, count: int, gap: float) -> list[Floats]:
    """The best points that are at least ``gap`` from each other, so as to start in different valleys."""
    chosen: list[Floats] = []
    for k in np.argsort(losses, kind="stable"):
        if len(chosen) < count and all(np.abs(points[k] - other).max() >= gap for other in chosen):
            chosen.append(points[k])
    return chosen


def cube_bounds(limits: list[ParameterBounds]) -> tuple[Floats, Floats]:
    """The cube, left open along an azimuth that can turn all the way round."""
    open_ = np.array([limit.circular for limit in limits], dtype=bool)
    return np.where(open_, -np.inf, 0.0), np.where(open_, np.inf, 1.0)


def _losses(residuals: Residuals, points: Floats) -> Floats:
    batches = (residuals(points[k : k + _BATCH]) for k in range(0, len(points), _BATCH))
    return np.concatenate([np.square(rows).sum(axis=1) for rows in batches])


def _best(residuals: Residuals, points: list[Floats]) -> Floats:
    return points[_losses(residuals, np.array(points)).argmin()]


def _descend(
    residuals: Residuals, limits: list[ParameterBounds], start: Floats, tolerance: float, steps: int
) -> Floats:
    """The bottom of the valley that ``start`` is in."""
    from scipy.optimize import least_squares

    bounds, slopes = cube_bounds(limits), {}

    def with_slopes(point: Floats) -> Floats:
        """Nearly every step is accepted, and then its slopes are asked for."""
        nudges = np.where(point + _STEP > bounds[1], -_STEP, _STEP)
        rows = residuals(np.vstack([point, point + np.diag(nudges)]))
        slopes[point.tobytes()] = (rows[1:] - rows[0]).T / nudges
        return np.asarray(rows[0])

    options = {"xtol": tolerance, "ftol": tolerance, "gtol": 1e-15, "max_nfev": steps}
    found = least_squares(with_slopes, start, lambda point: slopes[point.tobytes()], bounds, **options)
    return np.asarray(found.x)


def least_residuals(residuals: Residuals, limits: list[ParameterBounds], start: Floats | None) -> Floats:
    """The point with the least sum of squared residuals, which should be of order 1 for a poor fit."""
    from scipy.optimize import minimize_scalar

    dimensions = len(limits)
    if not dimensions:
        return np.empty(0)

    def loss(position: float) -> float:
        [found] = residuals(np.array([[position]]))
        return float(found @ found)

    points = spread_points(dimensions, 100 if dimensions == 1 else min(128 * dimensions, 768))
    losses, given = _losses(residuals, points), [] if start is None else [start]
    if dimensions == 1:
        line, padded = points[:, 0], np.concatenate([[np.inf], losses, [np.inf]])
        valleys = np.flatnonzero((losses < padded[:-2]) & (losses <= padded[2:]))
        found = [points[losses.argmin()]]
        for k in valleys[np.argsort(losses[valleys], kind="stable")[:3]]:
            ends = (line[k] - line[1], line[k] + line[1])
            ends = ends if limits[0].circular else (max(ends[0], 0), min(ends[1], 1))
            best = minimize_scalar(loss, bounds=ends, method="bounded", options={"xatol": 1e-10})
            found.append(np.array([best.x]))
        return _best(residuals, found + given)

    starts = best_apart(points, losses, 2 + dimensions, 0.12) + given
    roughly = [_descend(residuals, limits, point, 1e-4, 25) for point in starts]
    return _descend(residuals, limits, _best(residuals, roughly), 1e-12, 100)


def nearby_least_residuals(
    residuals: Residuals, limits: list[ParameterBounds], start: Floats | None
) -> Floats:
    """A quick `least_residuals` for data much like those that gave ``start``: one rough descent."""
    if not limits:
        return np.empty(0)
    # The few other points get it off a plateau, such as that of ranges short of the first class.
    points = [*([] if start is None else [start]), *spread_points(len(limits), 16)]
    return _descend(residuals, limits, _best(residuals, points), 1e-3, 25)
