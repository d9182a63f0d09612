"""Findings about the shape of a sample variogram. They need only its table."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from .._core import Floats
from .._fitting.fit_data import FitData
from .._fitting.fit_warnings import NO_STRUCTURE, shows_structure
from .._fitting.parameters import FitOptions
from .._fitting.selection import fit_variogram
from .._fitting.sequential_score import SampleJudge
from .._geometry.units import length
from .._models.base import Model
from .._models.families import Exponential, Nugget
from .._pairs.directions import by_direction
from .._pairs.estimators import ESTIMATORS
from .._pairs.lag_classes import LagClasses
from .._variography.metadata import VariogramMetadata
from .._variography.pairing import Pairing
from .._variography.tables import measure
from .findings import Finding

LEAST_CLASSES = 4
_USABLE_PAIRS = 10
_MOST_CLASSES = 40
_MOST_FITTED = 1_000  # classes
_STILL_RISING = 1.3  # gamma at the end over gamma halfway
_LEVELLED = 0.9  # a fitted range over the last distance

CONSTANT = Finding(
    "no_structure",
    "warning",
    "There is no spatial structure, because the values do not vary.",
    "Gamma is 0 in every class.",
    "Check the column with gdf[column].describe(), and that no covariate is a copy of it.",
)


@dataclass(frozen=True, eq=False)
class PooledVariogram:
    """Gamma by rising distance, over all directions, in the classes that can be trusted."""

    distance: Floats
    gamma: Floats
    n_pairs: Floats
    #: Each estimate's standard error as a share of gamma, if its pairs were independent.
    error: Floats
    units: str | None
    #: Words for classes that are not the table's, whose gammas a reader would look for there in vain.
    own_classes: str = ""

    @classmethod
    def of(cls, table: pd.DataFrame, metadata: VariogramMetadata, extent: float = np.inf) -> PooledVariogram:
        # A table without counts is taken to have well-filled classes.
        table = table.assign(n_pairs=table["n_pairs"].fillna(500.0)).dropna(subset="gamma")
        table = table[table["n_pairs"] > 0]
        # Past half the extent only the survey's edges are paired, and gamma wanders.
        if (inside := table["distance"] <= extent / 2).sum() >= 2 * LEAST_CLASSES:
            table = table[inside]
        shared = "lower" in table and table["lower"].notna().all()
        key = table["lag" if shared else "distance"].rank(method="dense") - 1
        weights = table["n_pairs"]
        # Very narrow classes are joined, so that their scatter does not hide the shape.
        merged = key // np.ceil((key.max() + 1) / _MOST_CLASSES)
        sums = table[["distance", "gamma"]].mul(weights, axis=0).assign(n=weights).groupby(merged).sum()
        distance, gamma, n_pairs = sums[sums["n"] >= _USABLE_PAIRS].to_numpy(float).T
        relative = ESTIMATORS[metadata.estimator].relative_variance
        if metadata.estimator == "matheron" and "semidiff_var" in table and gamma.sum():
            # Long tails, and two variables that are little related, scatter more than Gaussian values.
            usual = (table["semidiff_var"] * weights).sum() / (
                (table["gamma"] ** 2 * weights).sum() or np.inf
            )
            relative = max(relative, usual)
        if metadata.directions is not None:
            # Sectors that overlap count a pair several times.
            relative *= max(len(metadata.directions) * metadata.directions.tolerance / 90, 1.0)
        error = np.sqrt(relative * (1 / n_pairs + 0.05 / (metadata.n_samples or 200)))
        sign = -1 if gamma.sum() < 0 else 1
        joined = ", in wider classes than the table's" if key.max() >= _MOST_CLASSES else ""
        return cls(distance / n_pairs, sign * gamma / n_pairs, n_pairs, error, metadata.units, joined)

    @property
    def rise_ends(self) -> float:
        """Where gamma first comes near its usual level at the longer lags."""
        level = np.median(self.gamma[len(self.gamma) // 2 :])
        return float(self.distance[max(int(np.argmax(self.gamma >= 0.9 * level)), 1)])

    def refined(self, pairing: Pairing) -> PooledVariogram:
        """Only the rise, in classes that narrow towards the origin, if there are pairs enough."""
        reach = min(1.5 * self.rise_ends, 0.7 * pairing.classes.max_lag)
        # Rows at one place are left out: they are as often copies as replicates.
        edges = reach * np.maximum(np.linspace(0, 1, 15) ** 1.5, 1e-9)
        fine = replace(pairing, classes=LagClasses.from_edges(edges))
        pooled = PooledVariogram.of(measure(fine), VariogramMetadata.of(fine, "matheron"))
        if len(pooled.gamma) <= LEAST_CLASSES or not pooled.gamma.any():
            return self
        return replace(pooled, own_classes=", in finer classes than the table's")

    def at(self, k: int) -> str:
        return f"{length(self.gamma[k], None)} at {length(self.distance[k], self.units)}"


def default_fit(
    table: pd.DataFrame,
    metadata: VariogramMetadata,
    pooled: PooledVariogram,
    judge: SampleJudge | None,
    pairing: Pairing | None,
) -> Model | None:
    """What ``fit()`` makes of the table, which no finding may contradict; a nugget if no better than one."""
    if metadata.cross or not pooled.gamma.any():
        return None
    data = FitData.of(table, metadata, pairing)
    if len(data) > _MOST_FITTED:
        noise = (pooled.error * pooled.gamma.mean()) ** 2
        data = FitData(pooled.distance, pooled.gamma, pooled.n_pairs, pooled.units, noise=noise)
    fit, notices = fit_variogram(replace(data, judge=judge), FitOptions("auto"), "wls")
    return Nugget(float(data.gamma.mean())) if NO_STRUCTURE in notices else fit.model


def no_structure(pooled: PooledVariogram, fitted: Model | None) -> Finding | None:
    if fitted is not None and fitted.sill > fitted.nugget:
        return None
    level = np.average(pooled.gamma, weights=pooled.n_pairs)
    data = FitData(pooled.distance, pooled.gamma / (level or 1), pooled.n_pairs, noise=pooled.error**2)
    first, last = data.span
    if any(shows_structure(data, Exponential(1, reach)) for reach in np.geomspace(first, 3 * last, 8)):
        return None
    return Finding(
        "no_structure",
        "warning",
        "Gamma shows no spatial structure at these lags: near samples seem no more alike than far ones.",
        f"Gamma is {pooled.at(0)} and {length(level, None)} on average{pooled.own_classes}; a rising curve "
        "fits no better than a flat line.",
        "Test it with v.envelope().plot(). For structure finer than the classes, try a shorter max_lag=.",
    )


def _growth(pooled: PooledVariogram, start: int) -> tuple[float, float]:
    """The last gamma over that at ``start``, on a straight line through those between; and its error."""
    h, gamma, error = pooled.distance[start:], pooled.gamma[start:], pooled.error[start:]
    if not np.ptp(h) or gamma.mean() <= 0:
        return 1.0, np.inf
    (slope, first), spread = np.polyfit(
        (h - h[0]) / np.ptp(h), gamma / gamma.mean(), 1, w=1 / error, cov="unscaled"
    )
    return float(1 + slope / max(first, 1e-3)), float(np.sqrt(spread[0, 0]))


def no_sill(pooled: PooledVariogram, fitted: Model | None) -> Finding | None:
    if fitted is not None and fitted.range < _LEVELLED * pooled.distance[-1]:
        return None
    last = len(pooled.gamma) - 1
    half = min(int(np.searchsorted(pooled.distance, pooled.distance[-1] / 2)), last - 2)
    growth, error = _growth(pooled, half)
    if (
        growth < max(_STILL_RISING, 1 + 2.5 * error)
        or _growth(pooled, min((half + last + 1) // 2, last - 2))[0] < 1.04
    ):
        return None
    return Finding(
        "no_sill",
        "warning",
        "There is no sill: gamma is still rising at the last class, so a fitted range would be a guess.",
        f"Gamma goes from {pooled.at(half)} to {pooled.at(last)}{pooled.own_classes}.",
        'Raise max_lag=, remove a sloping mean as in gdf.vario.detrend(column), or use v.fit("power").',
    )


def _dip(pooled: PooledVariogram, least: float) -> tuple[int, int] | None:
    """The first peak and trough, if gamma falls between them by this share of the peak."""
    if len(pooled.gamma) < LEAST_CLASSES:
        return None
    # The peak is taken at the bottom of its error bar and the trough at the top.
    lows, highs = pooled.gamma * (1 - pooled.error), pooled.gamma * (1 + pooled.error)
    # A wave's trough lies well beyond its peak, unlike the teeth that a regular grid leaves.
    before = np.maximum(np.searchsorted(pooled.distance, pooled.distance / 1.3, side="right") - 1, 0)
    drops = np.maximum.accumulate(lows)[before] - highs
    trough = int(np.argmax(drops >= 0.7 * drops.max()))
    while trough + 1 < len(drops) and highs[trough + 1] < highs[trough]:
        trough += 1
    peak = int(np.argmax(lows[: before[trough] + 1]))
    # A stationary field sags by chance too, but seldom so far, or down and up again.
    returns = lows[trough:].max() - highs[trough] > drops[trough] / 4
    deep = drops[trough] > (0.75 if returns else 1.6) * least * pooled.gamma[peak] > 0
    return (peak, trough) if peak and deep else None


def hole_effect(table: pd.DataFrame, metadata: VariogramMetadata, extent: float) -> Finding | None:
    """A peak and then a trough, over all directions or, more deeply, in one."""
    parts = [("Gamma", PooledVariogram.of(table, metadata, extent), 0.2)]
    if metadata.directions is not None:
        alone = replace(metadata, directions=None)
        each = [
            (f"At {name}, gamma", PooledVariogram.of(rows, alone, extent), 0.4)
            for name, rows in by_direction(table)
        ]
        # Directions that differ make a dip of their own, wherever their shares of the pairs shift.
        parts = parts * any(_dip(pooled, 0.2) for _, pooled, _ in each) + each
    for subject, pooled, least in parts:
        if dip := _dip(pooled, least):
            peak, trough = dip
            return Finding(
                "hole_effect",
                "note",
                "There is a hole effect: gamma falls after a peak, as it does for a pattern that repeats.",
                f"{subject} falls from {pooled.at(peak)} to {pooled.at(trough)}{pooled.own_classes}. The "
                "trough is near the pattern's spacing.",
                f'Try v.fit("hole_effect"), or keep to the rise with max_lag={pooled.distance[peak]:.5g}.',
            )
    return None


def directions_differ(table: pd.DataFrame, least: float) -> Finding | None:
    """Directions in the table whose gammas differ by at least this factor."""
    if "azimuth" not in table or "dip" in table:
        return None
    usable = table[(table["gamma"] > 0) & ~(table["n_pairs"] < _USABLE_PAIRS)].sort_values("distance")
    parts = {azimuth: rows for azimuth, rows in usable.groupby("azimuth") if len(rows) > 1}
    if len(parts) < 2:
        return None
    near = max(rows["distance"].iloc[0] for rows in parts.values())
    far = min(rows["distance"].iloc[-1] for rows in parts.values())
    lags = np.linspace(near, max(far / 2, near), 8)
    means = pd.Series(
        {a: np.interp(lags, rows["distance"], rows["gamma"]).mean() for a, rows in parts.items()}
    )
    if near > far or means.max() < least * means.min():
        return None
    return anisotropic(
        means.idxmin(),
        f"Over the shorter lags gamma is {means.max() / means.min():.1f} times as high at "
        f"{means.idxmax():g}° as at {means.idxmin():g}°. A sloping mean can also do this.",
        len(parts),
    )


def anisotropic(azimuth: float, evidence: str, n_directions: int) -> Finding:
    again = "Compute it with azimuth=[0, 45, 90, 135], then " if n_directions < 3 else ""
    return Finding(
        "anisotropy",
        "note",
        f"There are signs of anisotropy: values stay alike farthest along azimuth {round(azimuth) % 180}°.",
        evidence,
        f'{again}v.fit("spherical", anisotropic=True). gdf.vario.anisotropy(column) gives a full test.',
    )
