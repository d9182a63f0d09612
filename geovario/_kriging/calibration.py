"""Correct the predictions of an automatic model by what the samples show.

A stationary model gives rough and smooth ground the same variance. The errors of the samples around a target,
each predicted from others, show which of the two it stands on. A model also carries slopes on past the edge
of the survey, to values that no sample comes near.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._core import Floats, Runner, Tick
from .._geometry.coordinates import Coordinates
from .._geometry.neighbors import NeighborSearch
from .._geometry.tree import PairTree
from .._models.base import Model
from .._models.editing import turned
from .data import KrigingData
from .sample_sequence import SampleSequence

_MOST_ERRORS = 4_000
_NEARBY = 20
#: The survey's mean squared error counts as this many errors at the target, and the model's own as this many
#: in the survey.
_SURVEY, _MODEL = 6.0, 2.0
#: A fit to n samples gains about 2/n of the variance on them and loses as much on new ones (Akaike, 1970).
_OPTIMISM = 4.0
#: How far beyond the samples' extremes a prediction is expected to lie, as a share of their range.
_EXCESS = 0.05
_CHUNK = 8192


def restrained(mean: Floats, variance: Floats, data: KrigingData) -> Floats:
    """Shrink the part of a prediction that lies beyond the samples, as a normal prior on it would.

    A confident prediction stays as it is, and so does any under a trend or a known mean.
    """
    sites = data.sites
    if sites.drift.shape[1] != 1 or not np.ptp(sites.values):
        return mean
    values = sites.values[:, 0] + data.trend(sites.drift)
    excess = mean - np.clip(mean, values.min(), values.max())
    return np.asarray(mean - excess * variance / (variance + (_EXCESS * np.ptp(values)) ** 2))


@dataclass(frozen=True, eq=False)
class Calibration:
    search: NeighborSearch
    #: The squared standardised errors, a row for each model.
    squares: Floats

    @classmethod
    def of(cls, models: list[Model], data: list[KrigingData], runner: Runner) -> Calibration:
        """``data`` has the same samples under each model's transform."""
        sites = data[0].sites
        residuals = np.hstack([each.sites.values for each in data])
        sequence = SampleSequence.of(sites.coords, sites.drift, residuals, runner, most=_MOST_ERRORS)
        north = sites.coords.north
        turn = 0.0 if north is None else float(np.angle(np.exp(2j * np.radians(north)).mean(), deg=True)) / 2
        squares = np.ones((len(models), len(sequence.rows)))
        for k, model in enumerate(models):
            errors = sequence.errors_of(turned(model, turn), k, noise=float(sites.errors.mean()))
            if errors is not None and errors.freedom > 0:
                squares[k] = errors.standardised**2 * len(sequence.rows) / errors.freedom
        return cls(NeighborSearch.over(PairTree.build(sites.coords.take(sequence.rows), runner)), squares)

    def factors(self, targets: Coordinates, runner: Runner) -> Floats:
        """What to multiply each model's variance by at each target. It changes smoothly over the map."""
        count = self.squares.shape[1]
        usual = (self.squares.sum(axis=1, keepdims=True) + _MODEL) / (count + _MODEL)

        def work(start: int, tick: Tick) -> Floats:
            found = self.search.nearest(targets.take(slice(start, start + _CHUNK)), min(_NEARBY + 1, count))
            assert found.scores is not None
            # The biweight kernel, which reaches 0 at the farthest of the list.
            weights = np.square(1 - found.scores / np.maximum(found.scores[:, -1:], 1e-300))
            tick(len(weights))
            nearby = np.array([np.einsum("tk,tk->t", weights, row[found.rows]) for row in self.squares])
            return np.asarray((nearby + _SURVEY * usual) / (weights.sum(axis=1) + _SURVEY))

        parts = runner.map(work, range(0, len(targets), _CHUNK), total=len(targets), label="Calibrating")
        return np.asarray(np.hstack([np.empty((len(usual), 0)), *parts]) * (1 + _OPTIMISM / count))
