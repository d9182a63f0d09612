"""Least-squares fits. The amounts are solved for exactly at each step, and only the form is searched."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from .._checks import plural
from .._models.base import Model
from .._types import Floats
from .search import least_residuals
from .target import Target
from .template import Request, Template

# Where the data cannot tell a long ellipse from an endless one, the shorter should win. The loss is
# multiplied by 1 + this times log(ratio)², which leaves an exact fit where it is.
_PULL_TO_CIRCLE = 0.03


@dataclass(frozen=True, eq=False)
class Fit:
    """A fitted model, and what is needed to judge it."""

    model: Model
    template: Template
    scores: dict[str, float]


def template_for(target: Target, request: Request) -> Template:
    """Open up a request, and check that the sample variogram can answer it."""
    first, last = target.span
    template = Template(request, (first / 3, last * 10), last)
    free = {limit.name for limit in template.free}
    needed = 3 if {"azimuth", "ratio"} <= free else 2 if {"azimuth", "ratio"} & free else 0
    found = 0 if target.azimuth is None else len(np.unique(target.azimuth))
    if found < needed:
        raise ValueError(
            f"Fitting this anisotropy needs at least {needed} directions with pairs, but the variogram has "
            f"{found or 'none'}. Compute it with azimuth=[0, 45, 90, 135]."
        )
    if len(target) < template.n_free:
        raise ValueError(
            f"The model has {template.n_free} free parameters, but the variogram has only "
            f"{plural(len(target), 'class')} with pairs. Use more lag classes, or fix some parameters."
        )
    return template


def _bounded_solve(design: Floats, values: Floats, low: Floats, high: Floats) -> Floats:
    """Linear least squares with each unknown between its limits."""
    from scipy.optimize import lsq_linear, nnls

    free, out = high > low, low.copy()
    if free.any():
        columns, rest, room = design[:, free], values - design @ low, (high - low)[free]
        size = np.maximum(np.sqrt((columns * columns).sum(axis=0)), 1e-300)
        try:
            extra = nnls(columns / size, rest)[0] / size
        except RuntimeError:  # it can give up on columns that are nearly equal
            extra = None
        if extra is None or (extra > room).any():
            extra = lsq_linear(columns / size, rest, (0, room * size), method="bvls", tol=1e-14).x / size
        out[free] += extra
    return out


class _Problem:
    """The residuals of one template against one target, in units of the largest gamma."""

    def __init__(self, target: Target, template: Template, method: str, whitener: Floats | None) -> None:
        self.template, self.relative = template, method == "cressie"
        self.size = float(np.abs(target.gamma).max())
        self.gamma = target.gamma / self.size
        isotropic = all(limit.high == 1 for limit in template.forms if limit.name == "ratio")
        self.offsets = target.offsets(isotropic and not any(part.zonal for part in template.parts))
        self.limits = np.array([limit[1:3] for limit in template.amounts]).T / self.size
        weights = target.root_weights(method) if whitener is None else whitener
        self.weights = weights / np.linalg.norm(_weigh(weights, np.ones((len(target), 1))))

    def _linear(self, design: Floats, values: Floats, limits: Floats) -> Floats:
        amounts = _bounded_solve(design, values, *limits)
        sill = self.template.sill
        found = float(amounts.sum())
        wanted = min(max(found, sill.low / self.size), sill.high / self.size)
        if wanted != found:
            # The problem is convex, so the best sum is at the nearer limit. A heavy row holds it there.
            heavy = 1e6 * np.abs(design).max()
            amounts = _bounded_solve(
                np.vstack([design, np.full(len(amounts), heavy)]), np.append(values, heavy * wanted), *limits
            )
        return amounts

    def solve(self, point: Floats) -> tuple[Floats, Floats]:
        """The best amounts for the form at this point, and the weighted residuals."""
        form = self.template.form(point)
        design = np.ones((len(self.gamma), len(form) + 1))
        for k, curve in enumerate(self.template.curves(form, *self.offsets), 1):
            design[:, k] = curve.sum(axis=1) / curve.shape[1]
        limits = self.limits / self.template.per_amount(form)
        if self.relative:
            return self._solve_relative(design, limits)
        weighted, values = _weigh(self.weights, design), _weigh(self.weights, self.gamma[:, None])[:, 0]
        amounts = self._linear(weighted, values, limits)
        return amounts, values - weighted @ amounts

    def _solve_relative(self, design: Floats, limits: Floats) -> tuple[Floats, Floats]:
        """Minimise the sum of N (estimate / model - 1)² by damped Gauss-Newton steps."""

        def residuals(amounts: Floats) -> Floats:
            return np.asarray(self.weights * (self.gamma / np.maximum(design @ amounts, 1e-12) - 1))

        scale = self.weights / np.maximum(self.gamma, 1e-3)
        amounts = self._linear(design * scale[:, None], self.gamma * scale, limits)
        now = residuals(amounts)
        for _ in range(40):
            model = np.maximum(design @ amounts, 1e-12)
            slope = self.weights * self.gamma / model**2
            step = self._linear(design * slope[:, None], now + slope * model, limits) - amounts
            while (new := residuals(amounts + step)) @ new > now @ now and np.abs(step).max() > 1e-9:
                step /= 2
            done = now @ now - new @ new <= 1e-10 * (now @ now)
            amounts, now = amounts + step, new
            if done:
                break
        return amounts, now

    def fit(self, units: str | None) -> Model:
        template = self.template
        ratios = [(k, limit) for k, limit in enumerate(template.free) if limit.name == "ratio"]

        def residuals(point: Floats) -> Floats:
            stretch = sum(math.log(limit.value(point[k])) ** 2 for k, limit in ratios)
            return np.asarray(self.solve(point)[1] * math.sqrt(1 + _PULL_TO_CIRCLE * stretch))

        point = least_residuals(residuals, template.free, template.start)
        form, amounts = template.form(point), self.solve(point)[0]
        for k, curve in enumerate(template.curves(form, *self.offsets), 1):
            # A structure that has levelled off by the first class is a nugget by another name.
            flat = template.parts[k - 1].bounded and np.abs(curve - 1).max() < 1e-3
            if flat and self.limits[0, k] == 0 and self.limits[1, 0] >= amounts[0] + amounts[k]:
                amounts[0], amounts[k] = amounts[0] + amounts[k], 0.0
        return template.build(form, np.where(amounts < 1e-12, self.limits[0], amounts) * self.size, units)


def _weigh(weights: Floats, columns: Floats) -> Floats:
    return columns * weights[:, None] if weights.ndim == 1 else weights @ columns


def check_target(target: Target) -> None:
    if not np.any(target.gamma):
        raise ValueError(
            "Gamma is 0 in every class: the values are constant, or the trend explains them exactly, so "
            "there is nothing to fit. Check the column."
        )


def settle_weights(target: Target, template: Template) -> Floats:
    """The weights for generalised least squares, from a fit and then from a fit with those weights."""
    model = _Problem(target, template, "wls", None).fit(target.units)
    return target.whitener(_Problem(target, template, "gls", target.whitener(model)).fit(target.units))


def fit_template(target: Target, template: Template, method: str, whitener: Floats | None = None) -> Fit:
    if method == "gls" and whitener is None:
        whitener = settle_weights(target, template)
    model = _Problem(target, template, method, whitener).fit(target.units)
    return Fit(model, template, target.scores(model, method, whitener))
