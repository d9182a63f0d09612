"""What kriging knows of the value at each target."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from .._core import Bools, Floats, Ints, Runner, Tick
from .back_transform import BackTransform

_CHUNK = 4096
_FARTHEST = 8.5  # standard deviations, beyond which a chance rounds to 0 or 1


class Summaries(NamedTuple):
    """What is wanted of each prediction besides its mean and variance: quantiles, then chances of excess."""

    levels: Floats = np.empty(0)
    thresholds: Floats = np.empty(0)

    @property
    def names(self) -> list[str]:
        quantiles = (f"quantile_{level:.12g}" for level in self.levels)
        return ["prediction", "variance", *quantiles, *(f"exceeds_{limit:.12g}" for limit in self.thresholds)]


@dataclass(frozen=True, eq=False)
class PredictiveDistribution:
    """Gaussian after any transform, and so for ``"log"`` lognormal in the data's units. NaN where unknown."""

    #: After the transform.
    mean: Floats
    variance: Floats
    back: BackTransform
    #: The bits of `layout` for what went wrong at each target.
    status: Ints

    def __getitem__(self, chosen: Bools | slice) -> PredictiveDistribution:
        return PredictiveDistribution(
            self.mean[chosen], self.variance[chosen], self.back, self.status[chosen]
        )

    def moments(self) -> tuple[Floats, Floats]:
        """The mean and variance in the data's units."""
        return self.back.moments(self.mean, self.variance)

    def quantiles(self, levels: Floats) -> Floats:
        """A row for each level, in the data's units."""
        return self.back(self.mean + np.sqrt(self.variance) * ndtri(levels)[:, None], self.variance)

    def crps(self, observed: Floats) -> Floats:
        return self.back.crps(self.mean, self.variance, observed)

    def exceedance(self, thresholds: Floats) -> Floats:
        """A row for each threshold in the data's units: the chance of lying above it.

        Every back-transform rises, some with level steps, so bisection finds the last deviate at or below it.
        """
        deviate, spread = np.zeros((len(thresholds), len(self.mean))), np.sqrt(self.variance)
        for step in _FARTHEST * 0.5 ** np.arange(1, 41 if len(thresholds) else 1):
            above = self.back(self.mean + spread * deviate, self.variance) > thresholds[:, None]
            deviate += np.where(above, -step, step)
        chance = np.where(deviate > _FARTHEST - 1e-6, 0.0, ndtr(-deviate))
        return np.where(np.isnan(self.mean), np.nan, chance)

    def summary(self, wanted: Summaries) -> Floats:
        """A row for each of their names."""
        return np.vstack([*self.moments(), self.quantiles(wanted.levels), self.exceedance(wanted.thresholds)])

    def summary_on_threads(self, wanted: Summaries, runner: Runner) -> Floats:
        out = np.empty((len(wanted.names), len(self.mean)))

        def work(start: int, tick: Tick) -> None:
            out[:, start : start + _CHUNK] = self[start : start + _CHUNK].summary(wanted)
            tick(_CHUNK)

        list(runner.map(work, range(0, len(self.mean), _CHUNK), total=len(self.mean), label="Transforming"))
        return out
