"""A weighted mixture of predictive distributions, whose spread holds their disagreement too."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from .._core import Floats

#: Each member is known by its quantiles at these standard normal deviates.
DEVIATES = np.linspace(-4.5, 4.5, 73)
LEVELS = ndtr(DEVIATES)
_MASSES = np.exp(-(DEVIATES**2) / 2) / np.exp(-(DEVIATES**2) / 2).sum()


def mixed_moments(weights: Floats, means: Floats, variances: Floats) -> tuple[Floats, Floats]:
    """The mean and variance of a mixture, from a row of each for every member."""
    mean = np.einsum("m,mt->t", weights, means)
    return mean, np.einsum("m,mt->t", weights, variances + np.square(means - mean))


@dataclass(frozen=True, eq=False)
class Mixture:
    weights: Floats
    #: By member, then level of `LEVELS`, then target; in the data's units.
    outcomes: Floats

    def moments(self) -> tuple[Floats, Floats]:
        # Differences from the median keep the digits of large values.
        medians = self.outcomes[:, len(DEVIATES) // 2]
        offsets = self.outcomes - medians[:, None]
        shifts = np.einsum("mkt,k->mt", offsets, _MASSES)
        squares = np.einsum("mkt,mkt,k->mt", offsets, offsets, _MASSES)
        return mixed_moments(self.weights, medians + shifts, np.maximum(squares - shifts**2, 0))

    def _pooled(self) -> Floats:
        """A row of all the members' outcomes for each target."""
        return self.outcomes.reshape(-1, self.outcomes.shape[2]).T

    def quantiles(self, levels: Floats) -> Floats:
        """A row for each level. Each member's distribution function runs straight between its outcomes."""
        members, nodes, targets = self.outcomes.shape
        if not len(levels):
            return np.empty((0, targets))
        low, span = self.outcomes.min(axis=(0, 1)), np.ptp(self.outcomes, axis=(0, 1))
        # Outcomes that tie, such as zeros, are set a hair apart so that every density is finite.
        places = np.nan_to_num((self.outcomes - low) / np.where(span > 0, span, 1))
        places += 1e-9 * np.arange(nodes)[:, None]
        masses = self.weights[:, None, None] * np.diff(LEVELS)[:, None]
        changes = np.diff(masses / np.diff(places, axis=1), axis=1, prepend=0, append=0)
        places, changes = (array.reshape(members * nodes, targets).T for array in (places, changes))
        order = np.argsort(places, axis=1)
        places, changes, values = (
            np.take_along_axis(array, order, 1) for array in (places, changes, self._pooled())
        )
        steps = np.maximum(np.cumsum(changes, axis=1)[:, :-1] * np.diff(places, axis=1), 0)
        below = LEVELS[0] + np.cumsum(np.pad(steps, ((0, 0), (1, 0))), axis=1)
        # Adding each row's number lets one interpolation serve all the targets.
        rows = 2.0 * np.arange(targets)
        wanted = np.clip(levels[:, None], below[:, 0], below[:, -1]) + rows
        found = np.interp(wanted, (below + rows[:, None]).ravel(), np.nan_to_num(values).ravel())
        return np.where(np.isnan(span), np.nan, found)

    def crps(self, observed: Floats) -> Floats:
        """The continuous ranked probability score, ``E|X - observed| - E|X - X'| / 2``."""
        errors = self._pooled() - observed[:, None]
        order = np.argsort(errors, axis=1)
        errors, masses = np.take_along_axis(errors, order, 1), np.outer(self.weights, _MASSES).ravel()[order]
        ranks = 2 * np.cumsum(masses, axis=1) - masses - 1
        return np.asarray(((np.abs(errors) - errors * ranks) * masses).sum(axis=1))
