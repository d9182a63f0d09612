"""How sure a fitted range ellipse is.

An ellipse is taken as its stretch: the point at log(ratio) along twice its azimuth. A circle is the origin,
and a fit's error is nearly normal in that plane, as it is not in the ratio or the azimuth.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._core import Floats, Runner
from .._data.samples import Samples
from .._kriging.sample_sequence import SampleSequence
from .._kriging.variable import Variable
from .._models.base import Model
from .bootstrap import simulate_surveys
from .candidates import ELLIPSE_PRIOR, STEP, information
from .fit_data import FitData
from .least_squares import parameter_space, refit
from .parameters import FitOptions

LEVEL = 0.9
#: The radius, in standard errors, of the region of the plane that holds the truth with that chance.
_RADIUS = math.sqrt(-2 * math.log(1 - LEVEL))
_SURVEYS = 40
_MOST_SIMULATED, _MOST_SCORED = 3_000, 1_000  # samples


class Ellipse(NamedTuple):
    """A model's ellipse with intervals that hold together. If they admit a circle, the margin is 90°."""

    ratio: float = math.nan
    ratio_low: float = math.nan
    ratio_high: float = math.nan
    azimuth: float = math.nan
    azimuth_margin: float = math.nan
    major_range: float = math.nan

    @classmethod
    def of(cls, model: Model, errors: Floats, prior: float = math.inf) -> Ellipse:
        """``errors`` is the covariance matrix of its stretch, which a ``prior`` this wide drew toward 0."""
        size, turn = math.log(model.ratio), math.radians(2 * model.azimuth)
        axes = np.array([[math.cos(turn), math.sin(turn)], [-math.sin(turn), math.cos(turn)]])
        variances = np.diag(axes @ errors @ axes.T) if size else np.linalg.eigvalsh(errors)[::-1]
        along, across = np.minimum(_RADIUS * np.sqrt(variances), 10).tolist()
        margin = math.degrees(math.asin(across / size)) / 2 if size > max(along, across) else 90.0
        pull = size * min(variances[0] / prior**2, 1.0)
        ends = math.exp(max(size - along, 0)), math.exp(size + pull + along)
        return cls(model.ratio, *ends, model.azimuth if size else math.nan, margin, model.range)

    @property
    def is_clear(self) -> bool:
        """Whether the intervals rule out a circle, and so give a direction."""
        return self.azimuth_margin < 90


def _stretch(model: Model) -> Floats:
    turn = math.radians(2 * model.azimuth)
    return np.asarray(math.log(model.ratio) * np.array([math.cos(turn), math.sin(turn)]))


def _stretched(model: Model, stretch: Floats) -> Model:
    """The model with another ellipse of the same area."""
    ratio, azimuth = math.exp(math.hypot(*stretch)), math.degrees(math.atan2(*stretch[::-1])) / 2
    return model.replace(ratio=ratio, azimuth=azimuth, range=model.range * math.sqrt(ratio / model.ratio))


def from_likelihood(variable: Variable, model: Model, runner: Runner) -> Ellipse:
    """For a model fitted to the samples themselves: from their information, with the rest unknown too."""
    if not model.range:
        return Ellipse()
    own = variable.transformed(model._fit_info.preprocessing)
    sequence = SampleSequence.over(own.sites, runner, most=_MOST_SCORED)
    nudged = [_stretched(model, _stretch(model) + step) for step in STEP * np.eye(2)]
    nudged += [
        model.replace(range=model.range * (1 + STEP)),
        model.replace(psill=model.psill * (1 + STEP)),
        model.replace(nugget=model.nugget + STEP * model.sill),
    ]
    first, *moved = (found for each in (model, *nudged) if (found := sequence.errors(each)) is not None)
    if len(moved) < len(nudged):
        return Ellipse.of(model, 100 * np.eye(2))
    prior = ELLIPSE_PRIOR if model._fit_info.method == "autofit" else math.inf
    # The trace of a prior keeps what the samples say nothing of, such as across a transect, finite.
    errors = np.linalg.inv(information(first, moved) + 0.01 * np.eye(len(moved))).astype(np.float64)
    return Ellipse.of(model, errors[:2, :2], prior)


class ClassFit(NamedTuple):
    """A model fitted by least squares, and the way from samples to the classes that it was fitted to."""

    model: Model
    classes_of: Callable[[Samples], FitData]


def from_surveys(
    fits: Sequence[ClassFit], samples: Samples, truth: Model, rng: np.random.Generator, runner: Runner
) -> list[Ellipse]:
    """From how far each fit strays from the ``truth`` in surveys that are simulated from it."""
    samples = samples.at_most(_MOST_SIMULATED, rng)
    histogram, strays = np.sort(samples.centred()[0]), []
    with runner.stages(_SURVEYS, "Simulating") as (quiet, tick):
        for values in simulate_surveys(samples, truth, _SURVEYS, rng, quiet):
            # Skewed values scatter the classes more, so each survey takes the data's own histogram.
            survey = replace(samples, fields=histogram[values.argsort().argsort()][None])
            strays.append([_stretch(_again(fit, survey)) - _stretch(truth) for fit in fits])
            tick(1)
    errors = np.einsum("sfi,sfj->fij", strays, strays) / _SURVEYS
    return [Ellipse.of(fit.model, own) for fit, own in zip(fits, errors, strict=True)]


def _again(fit: ClassFit, survey: Samples) -> Model:
    data = fit.classes_of(survey)
    return refit(data, parameter_space(data, FitOptions(fit.model, anisotropic=True)), "wls", None)
