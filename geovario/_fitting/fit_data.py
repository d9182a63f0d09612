"""A sample variogram as a fit sees it: estimates, where they stand, and how much each counts."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial

import numpy as np
import pandas as pd
from scipy.special import cosdg, sindg

from .._core import Floats, Ints
from .._geometry.distance import lag_vectors, offsets
from .._models.base import Model
from .._pairs.directions import sector_lags
from .._pairs.estimators import ESTIMATORS
from .._pairs.pair_sampling import draw_pairs
from .._variography.metadata import VariogramMetadata
from .._variography.pairing import Pairing
from .scales import Scales, Strip
from .sequential_score import SampleJudge

METHODS = ("wls", "ols", "cressie", "gls")
_DRAWN, _KEPT = 600, 40  # pairs of a class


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
    #: With heights, each class's dip, or NaN for any.
    dip: Floats | None = None
    #: With heights or on a strip, the lag vectors of some of each class's pairs.
    pair_lags: Callable[[], Floats] | None = None
    strip: Strip | None = None

    @classmethod
    def of(
        cls,
        table: pd.DataFrame,
        metadata: VariogramMetadata,
        pairing: Pairing | None = None,
        *,
        signed: bool = False,
    ) -> FitData:
        rows = np.flatnonzero(table["gamma"].notna() & (table["n_pairs"] != 0))
        table = table.iloc[rows]
        gamma, n_pairs = table["gamma"].to_numpy(), table["n_pairs"].to_numpy(float)
        if not signed and (gamma < 0).any() and gamma.mean() <= 0:
            raise ValueError(
                "This cross-variogram is negative, and a model's gamma cannot be. Fit all the variables "
                "at once, with gdf.vario.cross_variograms(columns).fit(), or this with one variable negated."
            )
        counts = None if np.isnan(n_pairs).any() else n_pairs
        data = cls(table["distance"].to_numpy(), gamma, counts, metadata.units, noise=_noise(table, metadata))
        drawn = None if pairing is None else cache(partial(_pair_lags, pairing, rows, data.distance))
        strip = None if pairing is None or "azimuth" not in table else Strip.of(pairing.samples.coords)
        if metadata.vertical_units is not None:
            azimuth, dip = table.reindex(columns=["azimuth", "dip"]).to_numpy(float).T
            return replace(data, azimuth=azimuth, dip=dip, pair_lags=drawn, strip=strip)
        if (sector := metadata.directions) is None:
            return data
        data = data if strip is None else replace(data, pair_lags=drawn, strip=strip)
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
    def _parts(self) -> Floats:
        """How far each class reaches along the ground, and how far downward."""
        dip = np.zeros(len(self)) if self.dip is None else np.abs(np.nan_to_num(self.dip))
        return np.asarray(self.distance * np.array([cosdg(dip), sindg(dip)]))

    @cached_property
    def scales(self) -> Scales:
        level, vertical = (
            (float(own[own > 0].min()), float(own.max())) if own.any() else None for own in self._parts
        )
        return Scales(self.span, level or self.span, level and vertical, self.strip)

    @property
    def n_bearings(self) -> int:
        """How many azimuths have pairs."""
        return 0 if self.azimuth is None else len(np.unique(self.azimuth[~np.isnan(self.azimuth)] % 180))

    @cached_property
    def _sectors(self) -> Floats:
        if self.pair_lags is not None:
            return self.pair_lags()
        if self.dip is not None and self.azimuth is not None:
            return lag_vectors(self.distance, np.nan_to_num(self.azimuth), np.nan_to_num(self.dip))[..., None]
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
        if method == "cressie":
            return root
        distance, (_, level, vertical, _) = self.distance, self.scales
        if vertical is not None and vertical[1] < level[0]:
            # Pits may lie kilometres apart and their samples centimetres, which would leave the level classes
            # no weight. So depths are stretched until they reach the first of those.
            distance = np.hypot(self._parts[0], self._parts[1] * level[0] / vertical[1])
        first = distance[distance > 0].min() if distance.any() else 1.0
        return np.asarray(root / np.maximum(distance, first / 2))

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


def _pair_lags(pairing: Pairing, rows: Ints, distance: Floats) -> Floats:
    """Lag vectors that stand for the pairs of some rows of a table.

    Between boreholes, or along a strip, pairs are far from evenly spread over a class's directions, and gamma
    changes fast with direction.
    """
    search = Pairing(
        pairing.samples, pairing.classes, pairing.directions, replace(pairing.runner, progress=False)
    ).search
    cells = rows % search.n_cells
    batch = draw_pairs(
        search, _DRAWN * (np.bincount(cells, minlength=search.n_cells) > 0), np.random.default_rng(0)
    )[0]
    found = offsets(search.tree.coords, batch.left, search.tree.coords, batch.right)
    counts = np.bincount(batch.cell, minlength=search.n_cells)
    # Evenly spaced ranks of the rise, or of the bearing, vary less from draw to draw than any few pairs do.
    ranks = (np.cumsum(counts) - counts)[cells, None] + (
        counts[cells, None] * (np.arange(_KEPT) + 0.5) // _KEPT
    )
    key = np.abs(found[3]) if len(found) > 3 else np.arctan2(found[1], found[2]) % np.pi
    chosen = found[:, np.lexsort((key, batch.cell))[ranks.astype(np.intp)]]
    return np.asarray(chosen[1:] * (distance / np.maximum(chosen[0].mean(axis=1), 1e-300))[:, None])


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
