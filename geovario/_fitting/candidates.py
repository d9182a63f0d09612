"""The candidates of the automatic model, and their fit by restricted likelihood under weak priors.

The priors keep a few samples from choosing an extreme range, nugget or ellipse, and give the search one
summit to find. It climbs by Fisher scoring, on the samples in sequence (Vecchia, 1988; Guinness, 2021).
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit, softmax

from .._core import Floats, Tick
from .._geometry.coordinates import Coordinates
from .._geometry.metric import Metric
from .._geometry.units import ThirdAxis
from .._kriging.sample_sequence import SampleSequence, SequentialErrors
from .._models.base import Model
from .._models.compound import Nested
from .._models.families import Exponential, Matern, Nugget
from .._models.spacetime import SpaceTime

#: The mean and standard deviation of each normal prior. Ranges are the logarithm of a share of the survey's
#: diagonal, shares of the sill are logits, and the ellipse is log(ratio) along twice the azimuth.
_SINGLE = {"range": (math.log(0.35), 1.3), "nugget": (-1.5, 2.2)}
_NESTED = {
    "range": (math.log(0.8), 1.0),
    "nugget": (-2.0, 2.0),
    "short_range": (math.log(0.1), 1.2),
    "short_share": (-0.5, 1.3),
}
ELLIPSE_PRIOR = 0.5
_ELLIPSE = {"cosine": (0.0, ELLIPSE_PRIOR), "sine": (0.0, ELLIPSE_PRIOR)}
#: With a third axis: the range along it, as the logarithm of a share of the samples' span.
_THIRD = {"third_range": (math.log(0.35), 1.5)}
#: In time: the shares of what stays at a place, and of what all places have in common; and their nuggets.
_LASTING = {
    "space_share": (-1.0, 1.5),
    "time_share": (-1.0, 1.5),
    "space_nugget": (-1.5, 1.8),
    "time_nugget": (-1.5, 1.8),
}
_RANGES = ("range", "short_range", "space_range")
_LEAST_NUGGET = 1e-7  # of the sill
STEP = 1e-4


class Extent(NamedTuple):
    """What the ranges are shares of: the survey's diagonal, and its span of any heights or times."""

    diagonal: float
    span: float
    units: str | None
    axis: ThirdAxis | None

    @classmethod
    def of(cls, coords: Coordinates, metric: Metric) -> Extent:
        span = 0.0 if coords.third is None else float(np.ptp(coords.third))
        diagonal = coords.ground.diagonal() or (1.0 if coords.timed else span)
        return cls(diagonal, span or (1.0 if coords.timed else diagonal), metric.units, metric.axis)


@dataclass(frozen=True)
class Candidate:
    """A nugget and Matern structures of these smoothnesses, the longest first. 0.5 is the exponential."""

    smoothnesses: tuple[float, ...]
    elliptical: bool = False
    #: In time: the family of `SpaceTime`, and the smoothness of its part in time.
    family: str = "metric"
    time_smoothness: float = 0.5

    def priors(self, extent: Extent) -> dict[str, tuple[float, float]]:
        priors = ({}, _SINGLE, _NESTED)[len(self.smoothnesses)] | (_ELLIPSE if self.elliptical else {})
        priors |= _THIRD if priors and extent.axis is not None else {}
        if self.family == "sum_metric":
            priors |= {"space_range": _SINGLE["range"], "time_range": _THIRD["third_range"]}
        return priors if self.family == "metric" else priors | _LASTING

    def model(self, values: dict[str, float], extent: Extent, sill: float = 1.0, error: float = 0.0) -> Model:
        """``error`` is the part of the nugget that is measurement error, and so no part of the model."""
        nugget = sill * max(float(expit(values.get("nugget", math.inf))), _LEAST_NUGGET)
        units, axis, rest = extent.units, extent.axis, sill - nugget
        flat = Nugget(max(nugget - error, 0.0) if self.smoothnesses else nugget, units=units)
        cosine, sine = values.get("cosine", 0.0), values.get("sine", 0.0)
        ratio, azimuth = math.exp(math.hypot(cosine, sine)), math.degrees(math.atan2(sine, cosine)) / 2
        # The priors are on the geometric mean of the longest and the shortest range.
        reach = {name: extent.diagonal * math.sqrt(ratio) * math.exp(values.get(name, 0)) for name in _RANGES}
        third = extent.span * math.exp(values.get("third_range", 0.0))
        form: dict[str, Any] = {"azimuth": azimuth, "ratio": ratio, "units": units}
        if axis is not None and not axis.timed:
            form["vertical_ratio"] = reach["range"] / third

        def joint(psill: float) -> Model:
            short = float(expit(values.get("short_share", -math.inf)))
            each = zip(self.smoothnesses, (1 - short, short), ("range", "short_range"), strict=False)
            parts = [_matern(psill * share, reach[name], own, **form) for own, share, name in each]
            return Nested((flat, *sorted(parts, key=lambda part: part.range))) if parts else flat

        if axis is None or not axis.timed:
            return joint(rest)
        shared: dict[str, Any] = {"speed": reach["range"] / third, "time_units": axis.units}
        if self.family == "metric":
            return SpaceTime(joint=joint(rest), **shared)._gamma
        staying, common, changing = (
            rest * softmax([values["space_share"], values["time_share"], 0])
        ).tolist()

        def marginal(name: str, total: float, length: float, smoothness: float, **own: Any) -> Model:
            jump = total * float(expit(values[f"{name}_nugget"]))
            return Nested((Nugget(jump), _matern(total - jump, length, smoothness, **own)))

        if self.family == "sum_metric":
            space = marginal("space", staying, reach["space_range"], self.smoothnesses[0], **form)
            time = marginal(
                "time", common, extent.span * math.exp(values["time_range"]), self.time_smoothness
            )
            return SpaceTime(space, time, joint(changing), **shared)._gamma
        space = marginal("space", staying + changing, reach["range"], self.smoothnesses[0], **form)
        time = marginal("time", common + changing, third, self.time_smoothness)
        return SpaceTime(space, time, flat, k=changing / (space.sill * time.sill), **shared)._gamma


def _matern(psill: float, reach: float, smoothness: float, **form: Any) -> Model:
    if smoothness == 0.5:
        return Exponential(psill, reach, **form)
    return Matern(psill, reach, smoothness=smoothness, **form)


CANDIDATES = (
    Candidate(()),
    Candidate((0.5,)),
    Candidate((0.5,), elliptical=True),
    Candidate((1.5,)),
    Candidate((1.5,), elliptical=True),
    Candidate((2.5,), elliptical=True),
    Candidate((0.5, 1.5), elliptical=True),
    Candidate((1.5, 1.5), elliptical=True),
)
IN_TIME = (
    *CANDIDATES[:2],
    Candidate((1.5,), elliptical=True),
    Candidate((0.5,), family="product_sum"),
    Candidate((1.5,), family="product_sum"),
    Candidate((0.5,), family="sum_metric"),
    Candidate((0.5,), family="product_sum", time_smoothness=1.5),
    Candidate((1.5,), family="sum_metric"),
    # A smooth swing that all the stations share, under weather that is each one's own.
    Candidate((0.5,), family="sum_metric", time_smoothness=2.5),
)


def with_rounded_ellipse(values: dict[str, float]) -> dict[str, float]:
    """To steps of 10° and about a tenth in the ratio, which cost no accuracy.

    A large survey's neighbourhoods are laid out along the ellipse, and its slightest turn deals them anew.
    """
    if "cosine" not in values:
        return values
    size = math.floor(math.hypot(values["cosine"], values["sine"]) * 10 + 0.25) / 10
    turn = math.radians(20 * round(math.degrees(math.atan2(values["sine"], values["cosine"])) / 20))
    return values | {"cosine": size * math.cos(turn) + 0.0, "sine": size * math.sin(turn) + 0.0}


class CandidateFit(NamedTuple):
    values: dict[str, float]
    #: The fitted sill, and the errors under it.
    sill: float
    errors: SequentialErrors
    #: How many parameters the samples, rather than the priors, have set.
    parameters: float


def information(errors: SequentialErrors, moved: list[SequentialErrors]) -> Floats:
    """Fisher's, from how far a `STEP` in each parameter has moved each prediction's spread, and its mean."""
    spreads = np.log([each.spread / errors.spread for each in moved]) / STEP
    means = np.array([each.standardised - errors.standardised for each in moved]) / STEP
    means += spreads * errors.standardised
    return np.asarray(means @ means.T + 2 * spreads @ spreads.T)


def fit_candidate(
    candidate: Candidate,
    extent: Extent,
    sequence: SampleSequence,
    start: dict[str, float],
    tick: Tick,
) -> CandidateFit | None:
    """The most probable parameters, climbing from any in ``start``. None if no covariance is valid."""
    priors = candidate.priors(extent)
    if sequence.noisy:  # a measurement error does not scale with the sill, which is then searched for too
        priors = priors | {"sill": (math.log(sequence.vecchia.columns[:-1, -1].var()), 2.0)}
    centre, width = np.array(list(priors.values())).reshape(-1, 2).T

    def evaluate(point: Floats) -> tuple[float, SequentialErrors | None, float]:
        """Minus twice the log posterior, with the sill at its best; the errors; and that sill."""
        tick(1)
        values = dict(zip(priors, point.tolist(), strict=True))
        found = sequence.errors(candidate.model(values, extent), sill := math.exp(values.get("sill", 0.0)))
        if found is None or not found.variance_ratio:
            return math.inf, None, 0.0
        sill = sill if sequence.noisy else found.variance_ratio
        deviance = found.freedom * (math.log(sill) + found.variance_ratio / sill)
        deviance += 2 * np.log(found.spread).sum() + found.log_precision
        scaled = found._replace(
            spread=found.spread * math.sqrt(sill), standardised=found.standardised / math.sqrt(sill)
        )
        return deviance + np.square((point - centre) / width).sum(), scaled, sill

    point = np.array([start.get(name, mean) for name, (mean, _) in priors.items()])
    (deviance, errors, sill), parameters = evaluate(point), 0.0
    if errors is None:
        return fit_candidate(candidate, extent, sequence, {}, tick) if start else None
    for _ in range(20 if priors else 0):
        nudged = [evaluate(point + step) for step in STEP * np.eye(len(point))]
        moved = [each[1] for each in nudged if each[1] is not None]
        if len(moved) < len(point):
            break
        gradient = (np.array([each[0] for each in nudged]) - deviance) / STEP
        covariance = np.linalg.inv(information(errors, moved) + np.diag(width**-2.0))
        parameters, step = len(point) - float(covariance.diagonal() @ width**-2.0), -covariance @ gradient / 2
        step /= max(np.abs(step).max() / 1.5, 1.0)
        if -gradient @ step < 0.3:
            break
        for shortened in (step, step / 3, step / 9, step / 27):
            trial = evaluate(point + shortened)
            if trial[1] is not None and trial[0] < deviance:
                point, deviance, errors, sill = point + shortened, trial[0], trial[1], trial[2]
                break
        else:
            break
    return CandidateFit(dict(zip(priors, point.tolist(), strict=True)), sill, errors, parameters)
