"""Transforms that bring skewed values nearer to a normal distribution, and the way back."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from .._core import Floats, choice, plural

TRANSFORMS = ("log", "normal_score")


def check_transform(transform: object) -> str | None:
    return None if transform is None else choice("transform", transform, TRANSFORMS)


def score_table(values: Floats) -> tuple[Floats, Floats]:
    """The distinct values and their normal scores (Deutsch and Journel, 1998). Ties get their mid-rank."""
    distinct, counts = np.unique(values, return_counts=True)
    return distinct, ndtri((np.cumsum(counts) - counts / 2) / len(values))


def apply_transform(transform: str | None, values: Floats, name: str) -> Floats:
    if transform == "normal_score":
        distinct, scores = score_table(values)
        return scores[np.searchsorted(distinct, values)]
    if transform == "log":
        if (values <= 0).any():
            raise ValueError(
                f'transform="log" needs positive values, but {name!r} has '
                f"{plural(int((values <= 0).sum()), 'value')} of 0 or less (the least is {values.min():g}). "
                'Add a constant first, or use transform="normal_score".'
            )
        return np.log(values)
    return values


@dataclass(frozen=True)
class BackTransform:
    """From a normal distribution of transformed values to the data's units. This one changes nothing."""

    @staticmethod
    def of(transform: str | None, values: Floats | None) -> BackTransform:
        """``values`` are the data before the transform, which only normal scores need."""
        if transform == "normal_score":
            assert values is not None
            return _FromScores(ndtri((np.arange(len(values)) + 0.5) / len(values)), np.sort(values))
        return _FromLogs() if transform == "log" else BackTransform()

    def __call__(self, transformed: Floats) -> Floats:
        return transformed

    def moments(self, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        """The mean and variance in the data's units."""
        return mean, variance

    def crps(self, mean: Floats, variance: Floats, observed: Floats) -> Floats:
        """The continuous ranked probability score, ``E|X - observed| - E|X - X'| / 2``."""
        spread = np.maximum(np.sqrt(variance), 1e-150)
        z = np.clip((observed - mean) / spread, -40, 40)
        bell = np.sqrt(2 / np.pi) * np.exp(-z * z / 2) - 1 / np.sqrt(np.pi)
        return np.asarray((observed - mean) * (2 * ndtr(z) - 1) + spread * bell)


class _FromLogs(BackTransform):
    def __call__(self, transformed: Floats) -> Floats:
        if (transformed > 700).any():
            raise ValueError(
                'With transform="log" the results are too large for a number. The model, and any mean= or '
                'error_variance=, must describe the logarithms: fit it to variogram(..., transform="log").'
            )
        return np.exp(transformed)

    def moments(self, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        return self(mean + variance / 2), self(2 * (mean + variance)) * -np.expm1(-variance)

    def crps(self, mean: Floats, variance: Floats, observed: Floats) -> Floats:
        spread = np.maximum(np.sqrt(variance), 1e-150)
        z = (np.log(observed) - mean) / spread
        tail = ndtr(z - spread) - ndtr(-spread / np.sqrt(2))
        return np.asarray(observed * (2 * ndtr(z) - 1) - 2 * self(mean + variance / 2) * tail)


_NODES = np.linspace(-5.5, 5.5, 265)
_WEIGHTS = np.exp(-(_NODES**2) / 2) / np.exp(-(_NODES**2) / 2).sum()


@dataclass(frozen=True, eq=False)
class _FromScores(BackTransform):
    """Straight lines between the sorted values, level along ties and beyond the ends."""

    scores: Floats
    values: Floats

    def __call__(self, transformed: Floats) -> Floats:
        return np.asarray(np.interp(transformed, self.scores, self.values))

    def _outcomes(self, mean: Floats, variance: Floats) -> Iterator[tuple[slice, Floats]]:
        """Each distribution at the nodes of a quadrature, a few rows at a time."""
        for start in range(0, len(mean), 512):
            part = slice(start, start + 512)
            yield part, self(mean[part, None] + np.sqrt(variance[part, None]) * _NODES)

    def moments(self, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        first, second = self(mean), np.empty(len(mean))
        for part, outcomes in self._outcomes(mean, variance):
            outcomes -= first[part, None]
            shift = np.einsum("tk,k->t", outcomes, _WEIGHTS)
            first[part] += shift
            second[part] = np.einsum("tk,k->t", np.square(outcomes - shift[:, None]), _WEIGHTS)
        return first, second

    def crps(self, mean: Floats, variance: Floats, observed: Floats) -> Floats:
        out, ranks = np.empty(len(mean)), 2 * np.cumsum(_WEIGHTS) - _WEIGHTS - 1
        for part, outcomes in self._outcomes(mean, variance):
            outcomes -= observed[part, None]
            out[part] = np.einsum("tk,k->t", np.abs(outcomes) - outcomes * ranks, _WEIGHTS)
        return out
