"""From the data's units to values that are kriged as Gaussian, and back from a prediction of those."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from .._core import Floats
from .._data.preprocessing import Limits, ranked_scores, score_table


@dataclass(frozen=True)
class Transform:
    """Forward from values, and backward from a normal distribution. This one changes nothing."""

    @staticmethod
    def of(
        transform: str | None,
        values: Floats | None,
        weights: Floats | None = None,
        blend: float | None = None,
    ) -> Transform:
        """Only normal scores need the rest: the data before the transform, and the blend of `score_table`."""
        if transform == "normal_score":
            assert values is not None
            order = np.argsort(values)
            masses = np.ones(len(values)) if weights is None else weights[order]
            return _Scores(ranked_scores(masses), values[order], masses / masses.sum(), blend)
        return {"log": _Logs, "sqrt": _Roots, None: Transform}[transform]()

    #: Whether the way back depends on the kriging variance at each target.
    needs_variance = property(lambda self: False)
    #: The least and greatest values that come back, if a whole range of transformed ones stands for each.
    ends = property(lambda self: (-math.inf, math.inf))

    @property
    def linear(self) -> bool:
        """Whether the mean over a block comes back as a single value does."""
        return type(self) is Transform

    def within(self, limits: Limits | None) -> Transform:
        """The same, with whatever would come back beyond a limit put on it."""
        low, high = limits or (None, None)
        if high is None and (low is None or self.backward(np.array([-1e300]))[0] >= low):
            return self
        return _Limited(self, -math.inf if low is None else low, math.inf if high is None else high)

    def keeping_mean(self) -> Transform:
        """For limits that the samples keep too. Their kriged mean allows for those already."""
        return self

    def centre_for(self, mean: Floats, variance: Floats) -> Floats:
        """The mean to give the normal distribution, where kriging gives this one."""
        return mean

    def forward(self, values: Floats) -> Floats:
        return values

    def backward(self, transformed: Floats, variance: ArrayLike = 0.0) -> Floats:
        return transformed

    def for_model(self, dispersion: Callable[[], float], mean: float | None) -> Transform:
        """Suited to a model that gives the values this variance over the survey, and to any known mean."""
        return self

    def moments(self, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        """The mean and variance in the data's units."""
        return mean, variance

    def crps(self, mean: Floats, variance: Floats, observed: Floats) -> Floats:
        """The continuous ranked probability score, ``E|X - observed| - E|X - X'| / 2``."""
        spread = np.maximum(np.sqrt(variance), 1e-150)
        z = np.clip((observed - mean) / spread, -40, 40)
        bell = np.sqrt(2 / np.pi) * np.exp(-z * z / 2) - 1 / np.sqrt(np.pi)
        return np.asarray((observed - mean) * (2 * ndtr(z) - 1) + spread * bell)

    def rank_score(self, mean: Floats, variance: Floats, observed: Floats) -> Floats:
        """The same score for each value's rank among those ``observed``, in which low ones count as much."""
        rank = ranks_among(observed)
        outcomes = self.backward(mean[:, None] + np.sqrt(variance)[:, None] * _NODES[::4], variance[:, None])
        errors = rank(outcomes) - rank(observed)[:, None]
        return _crps_of(errors, _WEIGHTS[::4] / _WEIGHTS[::4].sum())


def normal_masses(deviates: Floats) -> Floats:
    """The chance that each of some evenly spaced standard normal deviates stands for."""
    bell = np.exp(-(deviates**2) / 2)
    return np.asarray(bell / bell.sum())


def ranks_among(observed: Floats) -> Callable[[Floats], Floats]:
    """From any value to the share of these that lie under it."""
    distinct, counts = np.unique(observed, return_counts=True)
    ranks = (np.cumsum(counts) - counts / 2) / len(observed)
    return lambda values: np.asarray(np.interp(values, distinct, ranks))


#: Stands for a value with no logarithm, which only a separate test set can have.
_LEAST = np.finfo(np.float64).tiny


class _Logs(Transform):
    def forward(self, values: Floats) -> Floats:
        return np.asarray(np.log(np.maximum(values, _LEAST)))

    def backward(self, transformed: Floats, variance: ArrayLike = 0.0) -> Floats:
        if (transformed > 700).any():
            raise ValueError(
                'With transform="log" the results are too large for a number. The model, and any mean= or '
                'error_variance=, must describe the logarithms: fit it to variogram(..., transform="log").'
            )
        return np.exp(transformed)

    def moments(self, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        return self.backward(mean + variance / 2), self.backward(2 * (mean + variance)) * -np.expm1(-variance)

    def crps(self, mean: Floats, variance: Floats, observed: Floats) -> Floats:
        spread = np.maximum(np.sqrt(variance), 1e-150)
        z = (self.forward(observed) - mean) / spread
        tail = ndtr(z - spread) - ndtr(-spread / np.sqrt(2))
        return np.asarray(observed * (2 * ndtr(z) - 1) - 2 * self.backward(mean + variance / 2) * tail)


#: Ties are allowed for once they take this share from the variance of the normal scores.
_TIED = 0.005
_STEPS = 32
_NODES = np.linspace(-5.5, 5.5, 265)
_WEIGHTS = normal_masses(_NODES)


class _ByQuadrature(Transform):
    """One whose moments and score are summed over nodes, for want of a closed form."""

    def _outcomes(self, mean: Floats, variance: Floats) -> Iterator[tuple[slice, Floats]]:
        """Each distribution at the nodes of a quadrature, a few rows at a time."""
        for start in range(0, len(mean), 512):
            part = slice(start, start + 512)
            own = variance[part, None]
            yield (
                part,
                self.backward(mean[part, None] + np.sqrt(own) * _NODES, own),
            )

    def moments(self, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        first, second = self.backward(mean, variance), np.empty(len(mean))
        for part, outcomes in self._outcomes(mean, variance):
            outcomes -= first[part, None]
            shift = np.einsum("tk,k->t", outcomes, _WEIGHTS)
            first[part] += shift
            second[part] = np.einsum("tk,k->t", np.square(outcomes - shift[:, None]), _WEIGHTS)
        return first, second

    def crps(self, mean: Floats, variance: Floats, observed: Floats) -> Floats:
        out = np.empty(len(mean))
        for part, outcomes in self._outcomes(mean, variance):
            out[part] = _crps_of(outcomes - observed[part, None], _WEIGHTS)
        return out


def _crps_of(errors: Floats, weights: Floats) -> Floats:
    """From a row of rising outcomes for each target, less its observed value."""
    ranks = 2 * np.cumsum(weights) - weights - 1
    return np.asarray(np.einsum("tk,k->t", np.abs(errors) - errors * ranks, weights))


@dataclass(frozen=True, eq=False)
class _Limited(_ByQuadrature):
    inner: Transform
    low: float
    high: float

    needs_variance = property(lambda self: self.inner.needs_variance)
    ends = property(lambda self: (max(self.low, self.inner.ends[0]), self.high))

    def forward(self, values: Floats) -> Floats:
        return self.inner.forward(values)

    def backward(self, transformed: Floats, variance: ArrayLike = 0.0) -> Floats:
        return np.asarray(np.clip(self.inner.backward(transformed, variance), self.low, self.high))

    def keeping_mean(self) -> Transform:
        return _LimitedKeepingMean(self.inner, self.low, self.high) if self.inner.linear else self


class _LimitedKeepingMean(_Limited):
    """Untransformed values within limits. The normal distribution moves to make up for the tail it loses."""

    needs_variance = property(lambda self: True)

    def centre_for(self, mean: Floats, variance: Floats) -> Floats:
        spread = np.maximum(np.sqrt(variance), 1e-100)
        # A mean on or past a limit would leave no doubt, so it is taken to lie just inside.
        margin = 0.02 * np.minimum(spread, self.high - self.low)
        wanted = np.clip(mean, self.low + margin, self.high - margin)
        centre = wanted
        for _ in range(12):  # Newton's method on the mean of what is left
            z = np.clip([(self.low - centre) / spread, (centre - self.high) / spread], -40, 40)
            beyond = ndtr(z)
            below, above = spread * (z * beyond + np.exp(-z * z / 2) / math.sqrt(2 * math.pi))
            centre = centre - (centre + below - above - wanted) / np.maximum(1 - beyond.sum(axis=0), 1e-6)
        return centre


class _Roots(_ByQuadrature):
    """Squares. A root below 0 stands for a value of 0, so that zeros keep a share."""

    ends = property(lambda self: (0.0, math.inf))

    def forward(self, values: Floats) -> Floats:
        return np.asarray(np.sqrt(np.maximum(values, 0.0)))

    def backward(self, transformed: Floats, variance: ArrayLike = 0.0) -> Floats:
        return np.square(np.maximum(transformed, 0.0))


@dataclass(frozen=True)
class TemperedLogs(_ByQuadrature, _Logs):
    """The exponential up to the greatest sample, and its tangent beyond.

    Samples say nothing of the tail past their greatest, and a lognormal one can carry a mean far past them.
    """

    #: The logarithm of that sample.
    top: float

    def backward(self, transformed: Floats, variance: ArrayLike = 0.0) -> Floats:
        values, beyond = np.exp(np.minimum(transformed, self.top)), transformed > self.top
        return np.asarray(values * np.maximum(transformed + (1 - self.top), 1) if beyond.any() else values)


@dataclass(frozen=True, eq=False)
class _Scores(_ByQuadrature):
    """Straight lines between the sorted values, level along ties and beyond the ends."""

    scores: Floats
    values: Floats
    #: Each value's share of the distribution.
    masses: Floats
    blend: float | None

    @cached_property
    def _table(self) -> tuple[Floats, Floats]:
        return score_table(self.values, self.masses, self.blend)

    @cached_property
    def _unblended(self) -> Floats:
        return score_table(self.values, self.masses)[1]

    def _deviates(self, transformed: Floats) -> Floats:
        """The plain normal scores of values whose scores are these."""
        if self.blend is None:
            return transformed
        scores = self._table[1]
        beyond = transformed - np.clip(transformed, scores[0], scores[-1])
        return np.asarray(np.interp(transformed, scores, self._unblended) + beyond)

    def forward(self, values: Floats) -> Floats:
        return np.asarray(np.interp(values, *self._table))

    def backward(self, transformed: Floats, variance: ArrayLike = 0.0) -> Floats:
        return np.asarray(np.interp(self._deviates(transformed), self.scores, self.values))

    def for_model(self, dispersion: Callable[[], float], mean: float | None) -> Transform:
        scores = self.forward(self.values)
        kept = self.masses @ (scores - self.masses @ scores) ** 2
        if not np.ptp(scores) or (self.blend is None and kept > (1 - _TIED) * self.masses @ self.scores**2):
            return self
        if self.blend is not None and mean is None:
            return self._for_own_variance
        return _TiedScores.build(self, scores, dispersion(), mean)

    @cached_property
    def _for_own_variance(self) -> Transform:
        """A model that was fitted to the scores has their variance, so one table serves all such models."""
        scores = self.forward(self.values)
        return _TiedScores.build(self, scores, float(np.cov(scores, aweights=self.masses, ddof=0)), None)


@dataclass(frozen=True, eq=False)
class _TiedScores(_Scores):
    """The way back when many values tie, as at dry gauges or a detection limit, or the scores are blended.

    Such scores are not standard normal, and neither is a kriged field of them.
    At a sample the field has the scores' own distribution, and far from any it is Gaussian. With a
    kriging variance of s² out of the survey's V it is taken to lie between the two: the scores shrunk by
    ``√(1 - s²/V)``, plus Gaussian noise of s². A value's rank in that mixture is its rank in the data,
    which keeps the mean and the share of ties at every distance from the samples.
    """

    needs_variance = property(lambda self: True)

    #: The standard normal deviate of each rank, by even steps of s up to ``spread``, and along ``grid``.
    #: The row for s = 0 is left empty, as no grid would give a sample back exactly.
    deviates: Floats
    grid: Floats
    spread: float
    centre: float

    @classmethod
    def build(cls, plain: _Scores, scores: Floats, dispersion: float, mean: float | None) -> _TiedScores:
        spread, own = math.sqrt(dispersion) or scores.std(), float(plain.masses @ scores)
        centre, reach = own if mean is None else mean, max(6 * spread, np.abs(scores).max() + 3 * spread)
        grid = np.linspace(min(own, centre) - reach, max(own, centre) + reach, 801)
        # Scores that are all but equal are taken together.
        bins = np.unique(np.round(scores * (100 if plain.blend is None else 30)), return_inverse=True)[1]
        shares = np.bincount(bins, plain.masses)
        atoms, deviates = np.bincount(bins, plain.masses * scores) / shares, [0 * grid]
        for share in np.linspace(0, 1, _STEPS + 1)[1:]:
            shrunk = own + (centre - own) * share**2 + math.sqrt(1 - share**2) * (atoms - own)
            ranks = np.einsum("ga,a->g", ndtr((grid[:, None] - shrunk) / (share * spread)), shares)
            deviates.append(ndtri(np.clip(ranks, 1e-12, 1 - 1e-12)))
        own_fields = plain.scores, plain.values, plain.masses, plain.blend
        return cls(*own_fields, np.array(deviates), grid, spread, centre)

    def backward(self, transformed: Floats, variance: ArrayLike = 0.0) -> Floats:
        share = np.nan_to_num(np.sqrt(variance) / self.spread)
        # Beyond the survey's own spread the mixture is a wider Gaussian.
        narrowed = self.centre + (transformed - self.centre) / np.maximum(share, 1)
        steps = (
            np.minimum(share, 1) * _STEPS,
            np.nan_to_num((narrowed - self.grid[0]) / (self.grid[1] - self.grid[0])),
        )
        from scipy import ndimage

        deviate = ndimage.map_coordinates(self.deviates, np.broadcast_arrays(*steps), order=1, mode="nearest")
        if np.any(exact := np.maximum(1 - steps[0], 0)):
            deviate += exact * self._deviates(transformed)
        return np.asarray(
            np.interp(np.where(np.isnan(transformed), np.nan, deviate), self.scores, self.values)
        )
