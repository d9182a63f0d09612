"""A sample variogram as a fit sees it: estimates, where they stand, and how much each counts."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import cosdg, sindg

from .._models.base import Model
from .._types import Floats

METHODS = ("wls", "ols", "cressie", "gls")


def sector_offsets(
    distance: Floats, azimuth: Floats | None, tolerance: float, bandwidth: float | None
) -> tuple[Floats, Floats]:
    """East and north at evenly spaced angles across each class's sector, a row for each class.

    A directional estimate mixes every direction within the tolerance. Comparing it with the model along
    the central azimuth alone would understate the anisotropy.
    """
    if azimuth is None:
        azimuth, tolerance = np.zeros(len(distance)), 90.0
    half = np.full(len(distance), tolerance)
    if bandwidth is not None:
        half = np.minimum(
            half, np.degrees(np.arcsin(np.minimum(bandwidth / np.maximum(distance, 1e-300), 1)))
        )
    count = 1 + 2 * int(np.ceil(tolerance / 7.5))
    angles = azimuth[:, None] + half[:, None] * ((2 * np.arange(count) + 1) / count - 1)
    return distance[:, None] * sindg(angles), distance[:, None] * cosdg(angles)


@dataclass(frozen=True, eq=False)
class Target:
    """The classes that hold pairs."""

    distance: Floats
    gamma: Floats
    #: None where the table did not say.
    n_pairs: Floats | None
    units: str | None = None
    azimuth: Floats | None = None
    tolerance: float = 0.0
    bandwidth: float | None = None
    #: The variance of each estimate if the values had no spatial structure, where that is known.
    noise: Floats | None = None
    #: The covariance matrix of the estimates under a model, where the points are known.
    covariance: Callable[[Model], Floats] | None = None
    #: Set when each gamma is this variance less a covariance, which is what a model is to match.
    variance: float | None = None

    def __len__(self) -> int:
        return len(self.gamma)

    @property
    def span(self) -> tuple[float, float]:
        """The distances of the first and last class, leaving aside one that holds only repeated locations."""
        positive = self.distance[self.distance > 0]
        return (float(positive.min()), float(positive.max())) if len(positive) else (1.0, 1.0)

    @cached_property
    def _sectors(self) -> tuple[Floats, Floats]:
        return sector_offsets(self.distance, self.azimuth, self.tolerance, self.bandwidth)

    def offsets(self, isotropic: bool) -> tuple[Floats, Floats]:
        """Where to evaluate a model, so that the mean of each row is what the class estimates."""
        return (np.zeros((len(self), 1)), self.distance[:, None]) if isotropic else self._sectors

    def expected(self, model: Model) -> Floats:
        # Two rows at one place differ by the nugget, although gamma(0) is 0.
        gamma = model.nugget + model._rise(*self.offsets(model._isotropic)).mean(axis=1)
        if self.variance is not None:
            model._require_sill("covariance")
            gamma = gamma + self.variance - model.sill
        return np.asarray(gamma)

    def root_weights(self, method: str) -> Floats:
        """The square root of each class's weight, apart from any factor that depends on the model."""
        if method == "ols":
            return np.ones(len(self))
        root = np.ones(len(self)) if self.n_pairs is None else np.sqrt(self.n_pairs)
        return root if method == "cressie" else root / np.maximum(self.distance, self.span[0] / 2)

    def whitener(self, model: Model) -> Floats:
        """The matrix that makes the errors of the estimates independent, if this model is true."""
        if self.covariance is None:
            raise ValueError(
                'method="gls" needs the pairs behind each class, and this result does not have them. '
                'Use method="cressie" or "wls".'
            )
        covariance = self.covariance(model)
        spread = np.sqrt(np.maximum(np.diag(covariance), 1e-12 * np.diag(covariance).max()))
        values, vectors = np.linalg.eigh(covariance / spread / spread[:, None])
        # Classes that share all their pairs, or a very smooth model, make the matrix singular.
        return np.asarray((vectors / np.sqrt(np.maximum(values, 1e-4))).T / spread)

    def scores(self, model: Model, method: str, whitener: Floats | None = None) -> dict[str, float]:
        expected = self.expected(model)
        errors = self.gamma - expected
        if method == "gls":
            weighted = (self.whitener(model) if whitener is None else whitener) @ errors
        else:
            weighted = self.root_weights(method) * errors
        if method == "cressie":
            weighted = weighted / np.maximum(expected, 1e-12 * np.abs(self.gamma).max() or 1.0)
        spread = float(self.gamma.var())
        return {
            "rmse": float(np.sqrt(np.mean(errors**2))),
            "mae": float(np.abs(errors).mean()),
            "r2": 1 - float(np.mean(errors**2)) / spread if spread else np.nan,
            "loss": float(weighted @ weighted),
        }
