"""Indicator kriging (Journel, 1983): the chance of a class, from whether each sample is in it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._core import Floats, Ints, Tick
from .._data.observations import Observations
from .._kriging.distributions import Distribution, Normal, Summaries
from .._kriging.sites import Support
from .base import Predictor


@dataclass(frozen=True, eq=False)
class IndicatorClasses:
    """Being above each of some thresholds, or being of each of some categories."""

    #: The thresholds from the least, or the categories.
    labels: pd.Index
    ordered: bool

    @property
    def names(self) -> list[str]:
        return [f"exceeds_{label:.12g}" if self.ordered else f"p_{label}" for label in self.labels]

    @property
    def codes(self) -> Floats:
        """What stands for each category in a raster: itself if it is a number, or else its position."""
        return np.asarray(
            self.labels if self.labels.dtype.kind in "iuf" else range(len(self.labels)), np.float64
        )

    def indicators(self, observed: Floats) -> Floats:
        """A row of 0 and 1 for each class. The observed values of categories are their positions."""
        if self.ordered:
            return np.asarray(observed > self.labels.to_numpy()[:, None], dtype=np.float64)
        return np.asarray(observed == np.arange(len(self.labels))[:, None], dtype=np.float64)

    def outcomes(self, rows: Observations) -> Floats:
        """The same for some samples, with a chance where a limit leaves the class open."""
        if rows.censoring is None:
            return self.indicators(rows.observed[0])
        return rows.censoring.chances_above(self.labels.to_numpy(), rows.observed[0])

    def valid(self, kriged: Floats) -> Floats:
        """Chances that never rise with the threshold, or that add up to 1 (Deutsch and Journel, 1998)."""
        chances = np.clip(kriged, 0, 1)
        if self.ordered:
            return np.asarray(
                (np.minimum.accumulate(chances) + np.maximum.accumulate(chances[::-1])[::-1]) / 2
            )
        chances[:, chances.sum(axis=0) == 0] = 1.0
        return np.asarray(chances / chances.sum(axis=0))


@dataclass(frozen=True, eq=False, kw_only=True)
class Chances(Normal):
    """Its ``mean`` has a row for each class."""

    classes: IndicatorClasses

    def summary(self, wanted: Summaries) -> Floats:
        """Of categories, the code of the likeliest follows."""
        likeliest = np.where(np.isnan(self.mean[0]), np.nan, self.classes.codes[self.mean.argmax(axis=0)])
        return self.mean if self.classes.ordered else np.vstack([self.mean, likeliest])

    def scored(self, observed: Floats) -> Floats:
        return self.mean


@dataclass(frozen=True, eq=False, kw_only=True)
class Indicators(Predictor):
    """Any predictor for each class that some samples are in, and some not."""

    classes: IndicatorClasses
    #: For each class, the value that every sample has; or NaN if it has a member.
    constants: Floats

    n_scores = property(lambda self: len(self.constants))

    @property
    def outcomes(self) -> Floats:
        """A row for each class: its indicator at the samples."""
        out = np.repeat(self.constants[:, None], len(self.variable.observed), axis=1)
        out[np.isnan(self.constants)] = [member.variable.observed for member in self.members]
        return out

    def predict(self, targets: Support, tick: Tick) -> tuple[Distribution, Ints]:
        each, status = zip(*(member.predict(targets, tick) for member in self.members), strict=True)
        kriged = np.repeat(self.constants[:, None], len(targets), axis=1)
        kriged[np.isnan(self.constants)] = [distribution.moments()[0] for distribution in each]
        chances = self.classes.valid(np.where(np.isnan(kriged).any(axis=0), np.nan, kriged))
        return Chances(chances, chances * (1 - chances), classes=self.classes), np.bitwise_or.reduce(status)
