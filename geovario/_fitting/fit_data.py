"""A sample variogram as a fit sees it: estimates, where they stand, and how much each counts."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from .._core import Floats
from .._geometry.distance import lag_vectors
from .._models.base import Model
from .._pairs.directions import sector_lags
from .._pairs.estimators import ESTIMATORS
from .._variography.metadata import VariogramMetadata
from .judge import SampleJudge

METHODS = ("wls", "ols", "cressie", "gls")


@dataclass(frozen=True, eq=False)
class FitData:
    """The classes that hold pairs, with their estimates."""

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
    #: Where the samples are at hand, and can test a model.
    judge: SampleJudge | None = None
    #: Set when each gamma is this variance less a covariance, which is what a model is to match.
    variance: float | None = None

    @classmethod
    def of(cls, table: pd.DataFrame, metadata: VariogramMetadata, *, signed: bool = False) -> FitData:
        table = table[table["gamma"].notna() & (table["n_pairs"] != 0)]
        gamma, n_pairs = table["gamma"].to_numpy(), table["n_pairs"].to_numpy(float)
        if not signed and (gamma < 0).any() and gamma.mean() <= 0:
            raise ValueError(
                "This cross-variogram is negative, and a model's gamma cannot be. Fit all the variables "
                "at once, with gdf.vario.cross_variograms(columns).fit(), or this with one variable negated."
            )
        counts = None if np.isnan(n_pairs).any() else n_pairs
        data = cls(table["distance"].to_numpy(), gamma, counts, metadata.units, noise=_noise(table, metadata))
        if (sector := metadata.directions) is None:
            return data
        return replace(
            data, azimuth=table["azimuth"].to_numpy(), tolerance=sector.tolerance, bandwidth=sector.bandwidth
        )

    def __len__(self) -> int:
        return len(self.gamma)

    @property
    def span(self) -> tuple[float, float]:
        """The distances of the first and last class, leaving aside one that holds only repeated locations."""
        positive = self.distance[self.distance > 0]
        return (float(positive.min()), float(positive.max())) if len(positive) else (1.0, 1.0)

    @cached_property
    def _sectors(self) -> Floats:
        return sector_lags(self.distance, self.azimuth, self.tolerance, self.bandwidth)

    def lags(self, isotropic: bool) -> Floats:
        """Where to evaluate a model, so that the mean of each row is what the class estimates."""
        return lag_vectors(self.distance[:, None], 0.0) if isotropic else self._sectors

    def expected(self, model: Model) -> Floats:
        """What each class would estimate under a model."""
        # Two rows at one place differ by the nugget, although gamma(0) is 0.
        gamma = model.nugget + model._structured_gamma(self.lags(model._isotropic)).mean(axis=1)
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


def _noise(table: pd.DataFrame, metadata: VariogramMetadata) -> Floats | None:
    """The variance of each class's estimate among values with no spatial structure."""
    n_pairs = table["n_pairs"].to_numpy(float)
    if metadata.n_samples is None or np.isnan(n_pairs).any() or metadata.cross:
        return None
    level = np.average(table["gamma"], weights=n_pairs)
    relative = ESTIMATORS[metadata.estimator].relative_variance
    if metadata.estimator == "matheron" and level > 0:  # long tails add to it
        relative = max(
            relative, np.average(table.get("semidiff_var", 0 * n_pairs), weights=n_pairs) / level**2
        )
    # Pairs share samples, and those at the edge are in fewer short pairs: the second term.
    return np.asarray(level**2 * relative * (1 / n_pairs + 0.05 / metadata.n_samples)) if level > 0 else None
