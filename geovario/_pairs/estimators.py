"""The estimators of gamma: what each averages over a class's pairs, and how that average becomes gamma.

Kernels compile `pair_term` in, so it may use only operators, ``abs``, ``np.sqrt`` and ``np.maximum``.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Final

import numpy as np

from .._core import Floats, Ints, choice

# The terms that the pair engine can add up.
SEMIDIFF: Final = 0
ROOT: Final = 1
ABSOLUTE: Final = 2
RELATIVE: Final = 3
PRODUCT: Final = 4  # for covariances
EUCLIDEAN: Final = 5  # the distance between two rows of several values, for Mantel's r


def pair_term(term: int, a: Any, b: Any, other: Any) -> Any:
    """A term up to ``PRODUCT`` for pairs of values, as arrays or as a kernel's vectors.

    ``other`` is the same difference ``a - b`` in the second variable, or else in the first.
    """
    if term == ROOT:
        return np.sqrt(abs(a - b))
    if term == ABSOLUTE:
        return abs(a - b)
    if term == RELATIVE:
        ratio = 2.0 * (a - b) / np.maximum(a + b, 1e-300)
        return ratio * ratio
    if term == PRODUCT:
        return a * b
    return 0.5 * (a - b) * other


@dataclass(frozen=True)
class Estimator:
    """Gamma is ``factor(N) * average ** power``, where the average is of a term over N pairs."""

    term: int
    factor: Callable[[Any], Any]
    power: int
    #: N times the variance of an estimate from N independent Gaussian pairs, over its square.
    relative_variance: float
    #: What its axis is called, if gamma is not a variance.
    label: str | None = None
    #: Whether the average is the median absolute difference. The term's mean then only guides the search.
    median: bool = False

    def gamma(self, average: Floats, n_pairs: Ints) -> Floats:
        return np.asarray(self.factor(np.maximum(n_pairs, 1)) * average**self.power)

    def slope(self, average: Floats, n_pairs: Ints) -> Floats:
        """How fast gamma changes with the average, which turns one's standard error into the other's."""
        return np.asarray(self.power * self.factor(np.maximum(n_pairs, 1)) * average ** (self.power - 1))


ESTIMATORS = {
    # Matheron (1962): half the mean squared difference.
    "matheron": Estimator(SEMIDIFF, lambda n: 1.0, 1, 2.0),
    # Cressie and Hawkins (1980): the fourth power of the mean root difference, corrected for its bias.
    "cressie": Estimator(ROOT, lambda n: 0.5 / (0.457 + 0.494 / n), 4, 3.0),
    # Dowd (1984): the squared median absolute difference, scaled to be unbiased for Gaussian values.
    "dowd": Estimator(ROOT, lambda n: 2.198 / 2, 2, 5.5, median=True),
    # These two are as in GSLIB (Deutsch and Journel, 1998).
    "madogram": Estimator(ABSOLUTE, lambda n: 0.5, 1, 0.6, "Half the mean absolute difference"),
    "pairwise_relative": Estimator(RELATIVE, lambda n: 0.5, 1, 2.0, "Pairwise relative γ"),
}


def per_pair(total: Floats, n_pairs: Ints) -> Floats:
    """The mean over each class, and NaN where it is empty."""
    return np.asarray(total / np.where(n_pairs > 0, n_pairs, np.nan))


def check_estimator(estimator: object, *, cross: bool = False) -> str:
    name = choice("estimator", estimator, ESTIMATORS)
    if cross and name != "matheron":
        raise ValueError(
            f'A cross-variogram has only the "matheron" estimator, not {name!r}. Leave estimator out.'
        )
    return name


def check_values(estimator: str, least: float) -> None:
    if estimator == "pairwise_relative" and least < 0:
        raise ValueError(
            'estimator="pairwise_relative" divides by the mean of each pair, so it needs values of 0 or '
            f"more, but the least is {least:g}. Use it on the raw values, with no trend or transform."
        )
