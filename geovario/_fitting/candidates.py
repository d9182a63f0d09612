"""The candidates of the automatic model, and their fit by restricted likelihood under weak priors.

The priors keep a few samples from choosing an extreme range, nugget or ellipse, and give the search one
summit to find. It climbs by Fisher scoring, on the samples in sequence (Vecchia, 1988; Guinness, 2021).
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from .._core import Floats, Tick
from .._geometry.anisotropy import AnisotropyTransform
from .._kriging.sample_sequence import SampleSequence, SequentialErrors
from .._models.base import Model
from .._models.compound import Nested
from .._models.families import Bounded, Exponential, Matern, Nugget

#: The mean and standard deviation of each normal prior. Ranges are the logarithm of a share of the survey's
#: diagonal, shares of the sill are logits, and the ellipse is log(ratio) along twice the azimuth.
_SINGLE = {"range": (math.log(0.35), 1.3), "nugget": (-1.5, 2.2)}
_NESTED = {
    "range": (math.log(0.8), 1.0),
    "nugget": (-2.0, 2.0),
    "short_range": (math.log(0.1), 1.2),
    "short_share": (-0.5, 1.3),
}
_ELLIPSE = {"cosine": (0.0, 0.5), "sine": (0.0, 0.5)}
_LEAST_NUGGET = 1e-7  # of the sill
_STEP = 1e-4


@dataclass(frozen=True)
class Candidate:
    """A nugget and Matern structures of these smoothnesses, the longest first. 0.5 is the exponential."""

    smoothnesses: tuple[float, ...]
    elliptical: bool = False

    @property
    def priors(self) -> dict[str, tuple[float, float]]:
        return ({}, _SINGLE, _NESTED)[len(self.smoothnesses)] | (_ELLIPSE if self.elliptical else {})

    def _parts(
        self, values: dict[str, float], diagonal: float
    ) -> tuple[float, AnisotropyTransform, list[tuple[float, float, float]]]:
        """For a sill of 1: the nugget, the ellipse, and each structure's psill, range and smoothness."""
        nugget = max(float(expit(values.get("nugget", math.inf))), _LEAST_NUGGET)
        cosine, sine = values.get("cosine", 0.0), values.get("sine", 0.0)
        ellipse = AnisotropyTransform(
            math.degrees(math.atan2(sine, cosine)) / 2, math.exp(math.hypot(cosine, sine))
        )
        short = float(expit(values.get("short_share", -math.inf)))
        # The priors are on the geometric mean of the longest and the shortest range.
        return (
            nugget,
            ellipse,
            [
                (
                    (1 - nugget) * share,
                    diagonal * math.sqrt(ellipse.ratio) * math.exp(values[name]),
                    smoothness,
                )
                for smoothness, share, name in zip(
                    self.smoothnesses, (1 - short, short), ("range", "short_range"), strict=False
                )
            ],
        )

    def structured_gamma(
        self, values: dict[str, float], diagonal: float
    ) -> tuple[Callable[[Floats], Floats], float]:
        """Gamma less the nugget, and the nugget, without the cost of building a model."""
        nugget, ellipse, parts = self._parts(values, diagonal)

        def structured_gamma(lags: Floats) -> Floats:
            lengths = ellipse.lengths(lags)
            curves = (
                psill * Matern._shape(lengths / reach, smoothness) for psill, reach, smoothness in parts
            )
            return np.asarray(sum(curves) if parts else 0 * lengths)

        return structured_gamma, nugget

    def model(self, values: dict[str, float], diagonal: float, sill: float, units: str | None) -> Model:
        nugget, (azimuth, ratio, *_), parts = self._parts(values, diagonal)
        structures: list[Bounded] = [
            Exponential(sill * psill, reach, azimuth=azimuth, ratio=ratio, units=units)
            if smoothness == 0.5
            else Matern(sill * psill, reach, smoothness=smoothness, azimuth=azimuth, ratio=ratio, units=units)
            for psill, reach, smoothness in sorted(parts, key=lambda part: part[1])
        ]
        flat = Nugget(sill * nugget, units=units)
        return Nested((flat, *structures)) if structures else flat


CANDIDATES = (
    Candidate(()),
    Candidate((0.5,)),
    Candidate((0.5,), elliptical=True),
    Candidate((1.5,)),
    Candidate((1.5,), elliptical=True),
    Candidate((2.5,), elliptical=True),
    Candidate((0.5, 1.5), elliptical=True),
)


class CandidateFit(NamedTuple):
    values: dict[str, float]
    #: The fitted sill, and the errors under it.
    sill: float
    errors: SequentialErrors
    #: How many parameters the samples, rather than the priors, have set.
    parameters: float


def fit_candidate(
    candidate: Candidate, sequence: SampleSequence, column: int, start: dict[str, float], tick: Tick
) -> CandidateFit | None:
    """The most probable parameters, climbing from any in ``start``. None if no covariance is valid."""
    priors, diagonal = candidate.priors, sequence.coords.diagonal()
    centre, width = np.array(list(priors.values())).reshape(-1, 2).T

    def evaluate(point: Floats) -> tuple[float, SequentialErrors | None, float]:
        """Minus twice the log posterior, with the sill at its best; the errors; and that sill."""
        tick(1)
        found = sequence.errors(
            *candidate.structured_gamma(dict(zip(priors, point.tolist(), strict=True)), diagonal), 1.0, column
        )
        if found is None or not (sill := found.variance_ratio):
            return math.inf, None, 0.0
        deviance = found.freedom * math.log(sill) + 2 * np.log(found.spread).sum() + found.log_precision
        scaled = found._replace(
            spread=found.spread * math.sqrt(sill), standardised=found.standardised / math.sqrt(sill)
        )
        return deviance + np.square((point - centre) / width).sum(), scaled, sill

    point = np.array([start.get(name, mean) for name, (mean, _) in priors.items()])
    (deviance, errors, sill), parameters = evaluate(point), 0.0
    if errors is None:
        return fit_candidate(candidate, sequence, column, {}, tick) if start else None
    for _ in range(20 if priors else 0):
        nudged = [evaluate(point + step) for step in _STEP * np.eye(len(point))]
        moved = [each[1] for each in nudged if each[1] is not None]
        if len(moved) < len(point):
            break
        gradient = (np.array([each[0] for each in nudged]) - deviance) / _STEP
        # The information in each prediction: how far a parameter moves its spread, and its mean.
        spreads = np.log([each.spread / errors.spread for each in moved]) / _STEP
        means = np.array([each.standardised - errors.standardised for each in moved]) / _STEP
        means += spreads * errors.standardised
        covariance = np.linalg.inv(means @ means.T + 2 * spreads @ spreads.T + np.diag(width**-2.0))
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
