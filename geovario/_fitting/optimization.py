"""A global search over the unit cube that needs no starting value and no random numbers."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .._core import Floats
from .parameters import ParameterBounds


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


def least_residuals(
    residuals: Callable[[Floats], Floats], limits: list[ParameterBounds], start: Floats | None
) -> Floats:
    """The point with the least sum of squared residuals, which should be of order 1 for a poor fit."""
    from scipy.optimize import least_squares, minimize_scalar

    dimensions = len(limits)
    if not dimensions:
        return np.empty(0)

    def loss(point: Floats) -> float:
        found = residuals(point)
        return float(found @ found)

    points = spread_points(dimensions, 100 if dimensions == 1 else min(128 * dimensions, 768))
    losses = np.array([loss(point) for point in points])
    if dimensions == 1:
        line, padded = points[:, 0], np.concatenate([[np.inf], losses, [np.inf]])
        valleys = np.flatnonzero((losses < padded[:-2]) & (losses <= padded[2:]))
        found = [points[losses.argmin()]]
        for k in valleys[np.argsort(losses[valleys], kind="stable")[:3]]:
            ends = (line[k] - line[1], line[k] + line[1])
            ends = ends if limits[0].circular else (max(ends[0], 0), min(ends[1], 1))
            best = minimize_scalar(
                lambda x: loss(np.array([x])), bounds=ends, method="bounded", options={"xatol": 1e-10}
            )
            found.append(np.array([best.x]))
        return min(found if start is None else [*found, start], key=loss)

    def descend(point: Floats, tolerance: float) -> Floats:
        steps = 25 if tolerance > 1e-6 else 100
        options = {"xtol": tolerance, "ftol": tolerance, "gtol": 1e-15, "max_nfev": steps}
        return np.asarray(least_squares(residuals, point, bounds=cube_bounds(limits), **options).x)

    starts = best_apart(points, losses, 2 + dimensions, 0.12) + ([] if start is None else [start])
    return descend(min((descend(point, 1e-4) for point in starts), key=loss), 1e-12)


def nearby_least_residuals(
    residuals: Callable[[Floats], Floats], limits: list[ParameterBounds], start: Floats | None
) -> Floats:
    """A quick `least_residuals` for data much like those that gave ``start``: one rough descent."""
    from scipy.optimize import least_squares

    if not limits:
        return np.empty(0)
    # The few other points get it off a plateau, such as that of ranges short of the first class.
    points = [*([] if start is None else [start]), *spread_points(len(limits), 16)]
    best = min(points, key=lambda point: float(np.square(residuals(point)).sum()))
    options = {"xtol": 1e-3, "ftol": 1e-3, "gtol": 1e-15, "max_nfev": 25}
    return np.asarray(least_squares(residuals, best, bounds=cube_bounds(limits), **options).x)
