"""Let the samples judge a model that was fitted to their variogram."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._core import Floats
from .._geometry.neighbors import even_emphasis, find_sites
from .._kriging.sample_sequence import SampleSequence, SequentialErrors, charged_scores
from .._kriging.transforms import Transform
from .._models.base import NOT_VARIANCES, Model
from .._models.families import Nugget
from .._variography.pairing import Pairing

_MOST_SCORED = 2_000  # samples
_LEAST_SAMPLES = 8


@dataclass(frozen=True, eq=False)
class SampleJudge:
    """Scores a model by the CRPS of each sample, predicted from those before it in a random order."""

    pairing: Pairing

    @classmethod
    def of(cls, pairing: Pairing | None, estimator: str) -> SampleJudge | None:
        """None unless the variogram is of one variable over the whole plane, which kriging can test."""
        if pairing is None or len(pairing.samples.fields) > 1 or estimator in NOT_VARIANCES:
            return None
        sectors = pairing.directions
        return cls(pairing) if sectors is None or len(sectors) > 1 else None

    @cached_property
    def _sequence(self) -> SampleSequence | None:
        """As in kriging, rows at one place are averaged: a copy would predict its twin under any model."""
        samples = self.pairing.samples
        site, groups = find_sites(samples.coords)[0], samples.data.groups
        keys = site if groups is None else site + len(site) * groups.astype(np.int64)
        _, first, merged = np.unique(keys, return_index=True, return_inverse=True)
        values = np.bincount(merged, samples.centred()[0]) / np.bincount(merged)
        if len(first) < _LEAST_SAMPLES or not np.ptp(values):
            return None
        return SampleSequence.of(
            samples.coords.take(first),
            np.ones((len(first), 1)),
            values[:, None],
            self.pairing.runner,
            most=_MOST_SCORED,
            groups=None if groups is None else groups[first],
            emphasis=even_emphasis(samples.coords) if samples.coords.timed else 1.0,
        )

    def errors(self, model: Model) -> SequentialErrors | None:
        """None if there are too few samples, or the model is singular."""
        return None if self._sequence is None else self._sequence.errors(model)

    def scores(self, model: Model, parameters: int) -> Floats | None:
        """Charged for the fitted parameters. None where there are no `errors`."""
        errors = self.errors(model)
        return None if errors is None else charged_scores(errors, _crps, parameters)

    def beats_nugget(self, model: Model, parameters: int) -> bool:
        """Whether the model predicts the samples better than their mean and variance alone do."""
        own = self.scores(model, parameters)
        flat = self.scores(Nugget(float(self.pairing.samples.centred().var())), 1)
        return own is not None and flat is not None and bool(own.mean() < flat.mean())


def _crps(error: Floats, variance: Floats) -> Floats:
    return Transform().crps(0 * error, variance, error)
