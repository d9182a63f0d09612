"""Least-squares fits of a model to a sample variogram, by variable projection (Golub and Pereyra, 1973).

The nugget and partial sills are linear, and are solved for exactly at each step. Only the rest is searched.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from .._core import Floats, plural
from .._models.base import Model
from .._models.families import FLAT
from .fit_data import FitData
from .optimization import least_residuals, nearby_least_residuals
from .parameters import FitOptions, ParameterSpace

# Where the data cannot tell a long ellipse from an endless one, the shorter should win. The loss is
# multiplied by 1 + this times log(ratio)², which leaves an exact fit where it is.
_PULL_TO_CIRCLE = 0.03


@dataclass(frozen=True, eq=False)
class Fit:
    """A fitted model, and what is needed to judge it."""

    model: Model
    space: ParameterSpace
    method: str
    scores: dict[str, float]


def parameter_space(data: FitData, options: FitOptions) -> ParameterSpace:
    """The parameters to fit, after checking that the sample variogram can determine them."""
    solid = None if data.dip is None else _shown_in_depth(data, data.dip, options)
    if solid and not data.n_bearings:  # all that can differ is the vertical
        options = replace(options, anisotropic=False)
    space = ParameterSpace(options, data.scales, solid)
    free = {limit.name for limit in space.free}
    if unseen := sorted(free & FLAT.keys() - set(solid or ())):
        raise ValueError(
            f"The variogram has too few dips to fit {unseen[0]}. Compute it with "
            + (
                "dip=[0, 90]."
                if unseen[0] == "vertical_ratio"
                else "azimuth=[0, 45, 90, 135], dip=[-30, 0, 30, 90]."
            )
        )
    needed = 3 if {"azimuth", "ratio"} <= free else 2 if {"azimuth", "ratio"} & free else 0
    if (found := data.n_bearings) < needed:
        raise ValueError(
            f"Fitting this anisotropy needs at least {needed} directions with pairs, but the variogram has "
            f"{found or 'none'}. Compute it with azimuth=[0, 45, 90, 135]."
        )
    if len(data) < space.n_free:
        raise ValueError(
            f"The model has {space.n_free} free parameters, but the variogram has only "
            f"{plural(len(data), 'class')} with pairs. Use more lag classes, or fix some parameters."
        )
    return space


def _shown_in_depth(data: FitData, dips: Floats, options: FitOptions) -> list[str]:
    """The parameters of an ellipsoid that these directions can determine, and that the caller wants."""
    steep = len(np.unique(np.abs(dips[~np.isnan(dips)]))) > 1
    wanted = options.anisotropic or bool({"dip", "roll"} & set(options.bounds or {}))
    if steep and wanted and data.n_bearings > 1 and (dips % 90).any():
        return ["vertical_ratio", "dip", "roll"]
    return ["vertical_ratio"] if steep else []


def bounded_solve(designs: Floats, values: Floats, low: Floats, high: Floats) -> Floats:
    """Linear least squares with each unknown between its limits, for a stack of problems."""
    from scipy.optimize import lsq_linear, nnls

    free, out = high[0] > low[0], low.copy()
    if not free.any():
        return out
    columns, rest = designs[..., free], values - _times(designs, low)
    size = np.maximum(np.sqrt(np.einsum("pnk,pnk->pk", columns, columns)), 1e-300)
    columns, room = columns / size[:, None], (high - low)[:, free] * size
    extra = np.full(room.shape, np.nan)
    for k in range(len(extra)):
        with suppress(RuntimeError):  # it can give up on columns that are nearly equal
            extra[k] = nnls(columns[k], rest[k])[0]
    for k in np.flatnonzero(~(extra <= room).all(axis=1)).tolist():
        extra[k] = lsq_linear(columns[k], rest[k], (0, room[k]), method="bvls", tol=1e-14).x
    out[:, free] += extra / size
    return out


def _times(designs: Floats, unknowns: Floats) -> Floats:
    return np.asarray((designs @ unknowns[..., None])[..., 0])


class _LeastSquares:
    """The weighted residuals of a parameter space against the data, in units of the largest gamma.

    It takes many points of the cube at once, and the first axis of each array runs over those.
    """

    def __init__(self, data: FitData, space: ParameterSpace, method: str, whitener: Floats | None) -> None:
        self.space, self.relative = space, method == "cressie"
        self.size = float(np.abs(data.gamma).max())
        self.gamma = data.gamma / self.size
        self.lags = data.lags(space.isotropic)
        self.limits = np.array([limit[1:3] for limit in space.partial_sills]).T / self.size
        weights = data.root_weights(method) if whitener is None else whitener
        self.weights = weights / np.linalg.norm(_weigh(weights, np.ones((len(data), 1))))
        self.values = _weigh(self.weights, self.gamma[:, None])[:, 0]

    def _linear(self, designs: Floats, values: Floats, limits: Floats) -> Floats:
        partial_sills, sill = bounded_solve(designs, values, limits[:, 0], limits[:, 1]), self.space.sill
        if not any(sill.given):
            return partial_sills
        found = partial_sills.sum(axis=1)
        wanted = found.clip(sill.low / self.size, sill.high / self.size)
        if (out := wanted != found).any():
            # The problem is convex, so the best sum is at the nearer limit. A heavy row holds it there.
            heavy = 1e6 * np.abs(designs).max(axis=(1, 2), keepdims=True)
            designs = np.hstack([designs, heavy.repeat(designs.shape[2], axis=2)])
            values = np.broadcast_to(values, (len(wanted), len(self.gamma)))
            values = np.column_stack([values, heavy.ravel() * wanted])
            partial_sills[out] = bounded_solve(designs[out], values[out], limits[out, 0], limits[out, 1])
        return partial_sills

    def solve(self, points: Floats) -> tuple[Floats, Floats]:
        """The best partial sills for the form at each point, and the weighted residuals."""
        forms = [self.space.form(point) for point in points]
        designs = self.space.designs(forms, self.lags)
        limits = self.limits / self.space.sill_factors(forms)[:, None]
        if self.relative:
            return self._solve_relative(designs, limits)
        weighted = _weigh(self.weights, designs)
        partial_sills = self._linear(weighted, self.values, limits)
        return partial_sills, self.values - _times(weighted, partial_sills)

    def _solve_relative(self, designs: Floats, limits: Floats) -> tuple[Floats, Floats]:
        """Minimise Cressie's (1985) sum of N (estimate / model - 1)² by damped Gauss-Newton steps."""

        def judge(own: Floats, partial_sills: Floats) -> tuple[Floats, Floats, Floats]:
            """Gamma under the model, the residuals and the loss."""
            model = np.maximum(_times(own, partial_sills), 1e-12)
            residuals = self.weights * (self.gamma / model - 1)
            return model, residuals, np.square(residuals).sum(axis=1)

        scale = self.weights / np.maximum(self.gamma, 1e-3)
        partial_sills = self._linear(designs * scale[:, None], self.gamma * scale, limits)
        (models, residuals, losses), moving = judge(designs, partial_sills), np.arange(len(designs))
        for _ in range(40):
            own, now, model, before = designs[moving], partial_sills[moving], models[moving], losses[moving]
            slope = self.values / model**2
            aim = residuals[moving] + slope * model
            step = self._linear(own * slope[..., None], aim, limits[moving]) - now
            while (
                too_far := ((new := judge(own, now + step))[2] > before) & (np.abs(step).max(axis=1) > 1e-9)
            ).any():
                step[too_far] /= 2
            partial_sills[moving], models[moving], residuals[moving], losses[moving] = now + step, *new
            if not len(moving := moving[before - new[2] > 1e-10 * before]):
                break
        return partial_sills, residuals

    def fit(self, units: str | None, *, nearby: bool = False) -> Model:
        space = self.space

        def residuals(points: Floats) -> Floats:
            return np.asarray(self.solve(points)[1] * circle_penalty(space, points))

        point = (nearby_least_residuals if nearby else least_residuals)(residuals, space.free, space.start)
        form, [partial_sills] = space.form(point), self.solve(point[None])[0]
        for k, curve in enumerate(space.curves(form, self.lags), 1):
            # A structure that has levelled off by the first class is a nugget by another name.
            flat = space.parts[k - 1].bounded and np.abs(curve - 1).max() < 1e-3
            if flat and self.limits[0, k] == 0 and self.limits[1, 0] >= partial_sills[0] + partial_sills[k]:
                partial_sills[0], partial_sills[k] = partial_sills[0] + partial_sills[k], 0.0
        return space.build(
            form, np.where(partial_sills < 1e-12, self.limits[0], partial_sills) * self.size, units
        )


def circle_penalty(space: ParameterSpace, points: Floats) -> Floats | float:
    """What to multiply each point's row of residuals by, for its ellipses."""
    ratios = [
        [limit.value(at) for at in side.tolist()]
        for limit, side in zip(space.free, points.T, strict=True)
        if limit.name == "ratio"
    ]
    return np.sqrt(1 + _PULL_TO_CIRCLE * np.square(np.log(ratios)).sum(axis=0))[:, None] if ratios else 1.0


def _weigh(weights: Floats, columns: Floats) -> Floats:
    return columns * weights[:, None] if weights.ndim == 1 else weights @ columns


def check_fit_data(data: FitData) -> None:
    if not np.any(data.gamma):
        raise ValueError(
            "Gamma is 0 in every class: the values are constant, or the trend explains them exactly, so "
            "there is nothing to fit. Check the column."
        )


def gls_whitener(data: FitData, space: ParameterSpace) -> Floats:
    """The weights for generalised least squares: those of a weighted fit, refined by one more fit."""
    model = _LeastSquares(data, space, "wls", None).fit(data.units)
    return data.whitener(_LeastSquares(data, space, "gls", data.whitener(model)).fit(data.units))


def fit_least_squares(
    data: FitData, space: ParameterSpace, method: str, whitener: Floats | None = None
) -> Fit:
    if method == "gls" and whitener is None:
        whitener = gls_whitener(data, space)
    model = _LeastSquares(data, space, method, whitener).fit(data.units)
    return Fit(model, space, method, data.scores(model, method, whitener))


def refit(data: FitData, space: ParameterSpace, method: str, whitener: Floats | None) -> Model:
    """A quick fit to data much like those that the space's starting model describes."""
    return _LeastSquares(data, space, method, whitener).fit(data.units, nearby=True)
