"""The restricted likelihood of a template, its global maximum, and the curvature there."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable

import numpy as np

from .._models.base import Model
from .._types import Floats
from .search import best_apart, cube_bounds, spread_points
from .template import Limit, Template
from .whitening import White

Whitener = Callable[[Model], White | None]

_IMPOSSIBLE = 1e10
# Shares and amounts are searched on a scale that is logarithmic, except that it reaches 0.
_SHARE_FOLDS = 7.0
_AMOUNT_FOLDS, _MOST_AMOUNT = 14.0, 300.0


def _curve(position: float, folds: float) -> float:
    return math.expm1(folds * position) / math.expm1(folds)


def restricted_deviance(white: White, scales: tuple[float, float] = (1.0, 1.0)) -> tuple[float, float]:
    """-2 log L of the last column given the others, at the best multiple of the covariance within ``scales``.

    Also returns that multiple.
    """
    pivots = np.abs(np.linalg.qr(white.columns, mode="r").diagonal())  # type: ignore[attr-defined]
    # Some rows alone may miss a rare category.
    design = pivots[:-1][pivots[:-1] > 0]
    freedom, squares = len(white.columns) - len(design), float(pivots[-1]) ** 2
    scale = max(min(max(squares / freedom, scales[0]), scales[1]), 1e-300)
    deviance = freedom * math.log(2 * math.pi * scale) + white.log_determinant + 2 * np.log(design).sum()
    return float(deviance + squares / scale), scale


class Likelihood:
    """Maps the unit cube to models: the template's form first, then its amounts."""

    def __init__(
        self, template: Template, variance: float, units: str | None, tick: Callable[[float], None]
    ) -> None:
        self.template, self.variance, self.units, self.tick = template, variance, units, tick
        self.free = [k for k, limit in enumerate(template.amounts) if limit.free]
        # Unless some amount is pinned, only their shares need searching: the best total has a closed form.
        self.shares = all(limit.low == 0 and limit.high in (0, math.inf) for limit in template.amounts)
        self.limits = template.free + [Limit("share", 0, 1)] * (len(self.free) - self.shares)

    def _amounts(self, positions: Floats) -> Floats:
        limits, sill = self.template.amounts, self.template.sill
        amounts = np.array([limit.low for limit in limits])
        if self.shares:
            left = 1.0
            for k, position in zip(self.free, positions, strict=False):
                amounts[k] = left * (position if k else _curve(position, _SHARE_FOLDS))
                left -= amounts[k]
            amounts[self.free[-1]] = left
            return amounts
        for k, position in zip(self.free, positions, strict=True):
            room = limits[k].high - limits[k].low
            amounts[k] += min(room, _MOST_AMOUNT * self.variance) * _curve(position, _AMOUNT_FOLDS)
        for k in reversed(self.free):
            excess = amounts.sum() - np.clip(amounts.sum(), sill.low, sill.high)
            amounts[k] = np.clip(amounts[k] - excess, limits[k].low, limits[k].high)
        return amounts

    def evaluate(self, point: Floats, whiten: Whitener) -> tuple[float, Model]:
        """The deviance at a point of the cube, and the model there."""
        template, count = self.template, len(self.template.free)
        form, amounts = template.form(point[:count]), self._amounts(point[count:])
        model = template.build(form, amounts, self.units)
        self.tick(1)
        if model.sill == 0 or (white := whiten(model)) is None:
            return _IMPOSSIBLE, model
        deviance, scale = restricted_deviance(white, template.sill[1:3] if self.shares else (1.0, 1.0))
        return deviance, template.build(form, amounts * scale, self.units)

    def descend(self, start: Floats, whiten: Whitener, tolerance: float) -> tuple[float, Floats]:
        from scipy.optimize import minimize

        base = self.evaluate(start, whiten)[0]
        if not len(start) or base >= _IMPOSSIBLE:
            return base, start
        # Small units keep the first step from leaping to a corner of the cube.
        unit, (low, high) = 0.02, cube_bounds(self.limits)
        found = minimize(
            lambda x: min(self.evaluate(np.clip(x * unit, low, high), whiten)[0] - base, 1e4),
            start / unit,
            method="L-BFGS-B",
            bounds=list(zip(low / unit, high / unit, strict=True)),
            options={"ftol": tolerance, "gtol": 1e-4, "eps": 2e-5, "maxiter": 100},
        )
        return base + float(found.fun), np.clip(found.x * unit, low, high)

    def maximise(self, rough: Whitener, final: Whitener) -> tuple[float, Model]:
        """Survey the cube and descend from its best valleys with ``rough``, then finish with ``final``."""
        dimensions = len(self.limits)
        points = spread_points(dimensions, 60 * dimensions) if dimensions else np.empty((1, 0))
        survey = np.array([self.evaluate(point, rough)[0] for point in points])
        starts = best_apart(points, survey, 4, 0.1) if dimensions else [points[0]]
        if (given := self.template.start) is not None:
            starts.append(np.concatenate([given, starts[0][len(given) :]]))
        ends = [self.descend(start, rough, 1e-5)[1] for start in starts]
        best = min(ends, key=lambda point: self.evaluate(point, final)[0])
        deviance, model = self.evaluate(self.descend(best, final, 1e-7)[1], final)
        if deviance >= _IMPOSSIBLE:
            raise ValueError(
                "No model of this kind has a valid covariance at these points. Leave the nugget free, or "
                'choose a rougher family such as "exponential".'
            )
        return deviance, model

    def standard_errors(self, model: Model, whiten: Whitener) -> dict[str, float]:
        """From the observed information. A parameter on a bound, or one that has no effect, gets NaN."""
        template, structures = self.template, model.structures[1:]
        limits = [*template.amounts, *template.forms]
        values = np.array(
            [model.nugget, *(part.psill for part in structures), *(limit.low for limit in template.forms)]
        )
        names, first = ["nugget"] + [""] * (len(limits) - 1), len(template.amounts)
        matters = np.arange(len(limits)) < first
        for k, (part, structure) in enumerate(zip(template.parts, structures, strict=True), 1):
            suffix = f"_{k}" * (len(structures) > 1)
            names[k] = "psill" + suffix
            for name, slot in part.slots.items():
                names[first + slot] = name if names[first + slot] else name + suffix
                values[first + slot] = getattr(structure, name)
                matters[first + slot] |= structure.psill > 0 and (
                    name != "azimuth" or structure.ratio > 1.001
                )
        steps = np.where([limit.name == "azimuth" for limit in limits], 0.5, 0.005 * values)
        inside = [
            k
            for k, limit in enumerate(limits)
            if matters[k]
            and (limit.circular or limit.low < values[k] - steps[k] < values[k] + steps[k] < limit.high)
        ]
        moves = np.diag(steps)[inside]
        amounts = [row for row, k in enumerate(inside) if k < first]
        if not template.sill.free and amounts:
            # With the sill fixed, the last amount moves against the others.
            moves[amounts[:-1], inside[amounts[-1]]] = -moves[amounts[:-1]].sum(axis=1)
            moves = np.delete(moves, amounts[-1], axis=0)

        def deviance(move: Floats) -> float:
            moved = values + move
            form = [
                {name: float(moved[first + slot]) for name, slot in part.slots.items()}
                for part in template.parts
            ]
            self.tick(1)
            white = whiten(template.build(form, moved[:first], self.units))
            return math.nan if white is None else restricted_deviance(white)[0]

        centre = deviance(np.zeros(len(values)))
        curvature = np.diag([deviance(move) + deviance(-move) - 2 * centre for move in moves])
        for i, j in itertools.combinations(range(len(moves)), 2):
            both = deviance(moves[i] + moves[j]) + deviance(-moves[i] - moves[j]) - 2 * centre
            curvature[i, j] = curvature[j, i] = (both - curvature[i, i] - curvature[j, j]) / 2
        errors = np.full(len(values), np.nan)
        if len(moves) and np.isfinite(curvature).all() and np.linalg.eigvalsh(curvature)[0] > 0:
            errors[inside] = np.sqrt(np.diag(moves.T @ np.linalg.solve(curvature / 2, moves)))[inside]
        return {
            name: float(error) for name, error, limit in zip(names, errors, limits, strict=True) if limit.free
        }
