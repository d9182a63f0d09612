"""Fit the families of space-time model by weighted least squares, with no starting values.

Each is a sum of curves with weights of 0 or more, and so is valid whatever the fit finds. The weights are
solved for at each step, and only the ranges, the speed and the nuggets' shares are searched.

A swing that all the stations share, such as a daily cycle, dwarfs the part of gamma that sets them apart.
The classes then miss that part, and the samples' likelihood has to give the weights instead.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._core import Floats, Notices, plural
from .._geometry.units import length
from .._models.base import Model
from .._models.families import Bounded, Nugget
from .._models.spacetime import SpaceTime
from .fit_data import FitData
from .least_squares import bounded_solve, check_fit_data
from .optimization import least_residuals
from .parameters import ParameterBounds
from .sequential_score import SampleJudge

#: What is searched in each family, and how many weights it has.
FAMILIES = {
    "metric": (("joint", "joint_time"), 2),
    "separable": (("space", "time", "space_nugget", "time_nugget"), 1),
    "product_sum": (("space", "time", "space_nugget", "time_nugget"), 3),
    "sum_metric": (("space", "time", "joint", "joint_time"), 6),
}
#: Which of those weighs the curve of time alone.
_OF_TIME_ALONE = {"product_sum": 2, "sum_metric": 4}
#: A sum of a model of space and one of time cannot be kriged with, as it makes any two stations' records
#: parallel. So the part that joins the two keeps at least this share of the largest gamma.
_LEAST_JOINT = 0.01
#: What each further parameter must divide the loss by.
_PER_PARAMETER = 1.15
#: The samples overrule weights under which their errors have this many times the variance that is claimed.
_TOO_SURE = 2.5


class SpaceTimeFit(NamedTuple):
    family: str
    #: The weights of the family's curves, and the model for any such.
    weights: Floats
    build: Callable[[Floats], SpaceTime]
    adjusted_loss: float
    notices: Notices = ()

    @property
    def model(self) -> SpaceTime:
        return self.build(self.weights)


@dataclass(frozen=True, eq=False)
class SpaceTimeData:
    """The classes that hold pairs."""

    distance: Floats
    time: Floats
    gamma: Floats
    n_pairs: Floats
    units: str | None
    time_units: str

    @classmethod
    def of(cls, table: pd.DataFrame, units: str | None, time_units: str) -> SpaceTimeData:
        # Rows at one place and one time are one sample to kriging, and no model tells them apart.
        table = table[(table["n_pairs"] > 0) & ((table["distance"] > 0) | (table["time_distance"] > 0))]
        if table["time_lag"].nunique() < 2 or table["lag"][table["lag"] > 0].nunique() < 2:
            raise ValueError(
                "A model of space and time needs pairs at two time lags and two distances, or more. Ask for "
                "more with time_lags= and n_lags=, or raise max_lag=."
            )
        h, u, gamma, n_pairs = table[["distance", "time_distance", "gamma", "n_pairs"]].to_numpy(float).T
        check_fit_data(FitData(h, gamma, n_pairs))
        return cls(h, u, gamma, n_pairs, units, time_units)

    def span(self, name: str) -> tuple[float, float]:
        lags = self.time if "time" in name else self.distance
        return float(lags[lags > 0].min()), float(lags.max())

    @property
    def root_weights(self) -> Floats:
        """Those of ``N / h²``, with distance and time each as a share of its longest lag."""
        return np.asarray(
            np.sqrt(self.n_pairs)
            / np.hypot(self.distance / self.distance.max(), self.time / self.time.max()).clip(0.1)
        )

    def scores(self, model: SpaceTime) -> dict[str, float]:
        errors, spread = self.gamma - model(self.distance, self.time), float(self.gamma.var())
        return {
            "rmse": math.sqrt(np.mean(errors**2)),
            "mae": float(np.abs(errors).mean()),
            "r2": 1 - float(np.mean(errors**2)) / spread if spread else math.nan,
            "loss": float(np.square(self.root_weights * errors).sum()),
        }


def fit_spacetime(data: SpaceTimeData, family: str, shapes: dict[str, type[Bounded]]) -> SpaceTimeFit:
    """``shapes`` has the family of each part."""
    names, count = FAMILIES[family]
    if len(data.gamma) < len(names) + count:
        raise ValueError(
            f"The {family} model has {len(names) + count} parameters, but the variogram has only "
            f"{plural(len(data.gamma), 'class')} with pairs. Use more classes, or a simpler family."
        )
    # A share is searched as one plus itself, since ranges are searched by their logarithms.
    limits = [
        ParameterBounds(name, 1, 2)
        if "nugget" in name
        else ParameterBounds(name, data.span(name)[0] / 3, 10 * data.span(name)[1])
        for name in names
    ]
    size, roots = float(data.gamma.max()), data.root_weights / np.linalg.norm(data.root_weights)
    values, least = roots * data.gamma / size, np.append(_LEAST_JOINT, np.zeros(count - 1))
    plain = {part: kind(1.0, 1.0) for part, kind in shapes.items()}

    def solve(points: Floats) -> tuple[list[dict[str, float]], Floats, Floats]:
        forms = [
            {own.name: own.value(at) for own, at in zip(limits, p, strict=True)} for p in points.tolist()
        ]
        designs = np.array([_curves(data, form, plain)[:, :count] for form in forms]) * roots[:, None]
        low = np.tile(least, (len(forms), 1))
        weights = bounded_solve(designs, values, low, low + np.inf)
        return forms, weights * size, values - np.einsum("pnk,pk->pn", designs, weights)

    [form], [weights], _ = solve(least_residuals(lambda points: solve(points)[2], limits, None)[None])

    def build(own: Floats) -> SpaceTime:
        return _model(data, form, np.pad(own, (0, 6 - count)).tolist(), shapes, family)

    exact = 1e-10 * float(np.square(data.root_weights * data.gamma).sum())
    loss = data.scores(build(weights))["loss"] + exact
    return SpaceTimeFit(family, weights, build, loss * _PER_PARAMETER ** (len(names) + count))


def answering_to_samples(fit: SpaceTimeFit, judge: SampleJudge | None) -> SpaceTimeFit:
    """The fit as it is; or if its intervals would be far too narrow, with the likeliest weights."""
    from scipy.optimize import minimize

    if judge is None or (first := judge.errors(fit.model._gamma)) is None or first.variance_ratio < _TOO_SURE:
        return fit
    total = fit.weights.sum()

    def deviance(logs: Floats) -> float:
        errors = judge.errors(fit.build(total * np.exp(logs))._gamma)
        if errors is None:
            return 1e10
        return float(np.mean(errors.standardised**2 + 2 * np.log(errors.spread / first.spread)))

    # The swing itself is plain in the classes, and close samples would understate it over long lags.
    start, swing = np.log(np.maximum(fit.weights / total, 0.01)), _OF_TIME_ALONE.get(fit.family)
    bounds = [(own if k == swing else -12, 5) for k, own in enumerate(start)]
    found = minimize(deviance, start, method="L-BFGS-B", bounds=bounds, options={"ftol": 1e-5, "eps": 1e-5})
    text = (
        f"The samples err {math.sqrt(first.variance_ratio):.2g} times as much as the least-squares fit says, "
        "as when the stations share a cycle. So its sills are fitted to the samples instead, and the curves "
        "may stray from the classes. autofit(..., time=...) takes cycles out, and predicts better."
    )
    return fit._replace(weights=total * np.exp(found.x), notices=(text,))


def _curves(data: SpaceTimeData, form: dict[str, float], shapes: dict[str, Bounded]) -> Floats:
    """A column for each weight, the one that joins space and time first. ``shapes`` have sills of 1."""

    def curve(part: str, lags: Floats) -> Floats:
        return np.asarray(shapes[part]._structured_gamma(np.array([lags, 0 * lags])))

    h, u = data.distance, data.time
    if "joint" not in form:
        space, time = (
            (form[f"{part}_nugget"] - 1) * (lags > 0)
            + (2 - form[f"{part}_nugget"]) * curve(part, lags / form[part])
            for part, lags in (("space", h), ("time", u))
        )
        return np.column_stack([space + time - space * time, space, time])
    columns: list[Any] = [
        curve("joint", np.hypot(h / form["joint"], u / form["joint_time"])),
        np.ones(len(h)),
    ]
    if "space" in form:
        columns += [
            curve("space", h / form["space"]),
            1.0 * (h > 0),
            curve("time", u / form["time"]),
            1.0 * (u > 0),
        ]
    return np.column_stack(columns)


def _model(
    data: SpaceTimeData,
    form: dict[str, float],
    weights: list[float],
    shapes: dict[str, type[Bounded]],
    family: str,
) -> SpaceTime:
    def part(name: str, psill: float, nugget: float) -> Model:
        units = None if name == "time" else data.units
        return Nugget(nugget) + shapes[name](psill, form[name], units=units)

    if "joint" in form:
        space, time = (
            None if family == "metric" else part(name, *weights[k : k + 2])
            for name, k in (("space", 2), ("time", 4))
        )
        speed = form["joint"] / form["joint_time"]
        return SpaceTime(space, time, part("joint", *weights[:2]), speed, time_units=data.time_units)
    sills = {"space": weights[0] + weights[1], "time": weights[0] + weights[2]}
    space, time = (
        part(name, sill * (2 - form[f"{name}_nugget"]), sill * (form[f"{name}_nugget"] - 1))
        for name, sill in sills.items()
    )
    return SpaceTime(space, time, k=weights[0] / math.prod(sills.values()), time_units=data.time_units)


def spacetime_notices(data: SpaceTimeData, model: SpaceTime, time_words: str) -> Notices:
    """A notice for each axis along which much of the model's rise lies beyond the classes."""
    distance, time, notices = data.distance.max(), data.time.max(), []
    for name, last, seen, far, fix in (
        ("distance", length(distance, data.units), model(distance, 0), model(1e100, 0), "max_lag="),
        ("time", length(time, time_words), model(0, time), model(0, 1e100), "time_lags="),
    ):
        if seen < 0.6 * far:
            notices.append(
                f"Gamma is still rising with {name} at the last class, {last}, so the range and sill that "
                f"way are guesses. Look farther with {fix}, or remove a trend or season with trend= or "
                "covariates=."
            )
    return tuple(notices)
