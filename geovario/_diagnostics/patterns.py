"""Findings that need the samples: a trend in their mean, and anisotropy.

Both tests allow for correlation among the samples, without which most stationary fields would fail them.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from .._core import Floats, Ints
from .._data.observations import Observations
from .._data.preprocessing import Preprocessing
from .._data.samples import Samples
from .._fitting.reml_likelihood import ExactWhitener, restricted_deviance
from .._fitting.vertical_fit import by_dip, fit_vertical_range
from .._geometry.distance import offsets
from .._geometry.units import length
from .._models.families import Exponential, Nugget
from .._pairs.lag_classes import LagClasses
from .._pairs.pair_sampling import draw_some
from .._pairs.thinning import sample_pairs, share_out
from .._variography.metadata import VariogramMetadata
from .._variography.pairing import Pairing
from .findings import Finding
from .shape import anisotropic

_LEVEL = 0.01
_ANISOTROPY_LEVEL = 0.025
_LEAST_SAMPLES = 20
_TESTED = 250  # samples in the trend's test
_SURFACE = 20_000  # samples in its fit
_EXPLAINED = 0.2
_PAIRS = 100_000
_PLENTY = 10  # times as many, of which drawing seldom repeats one and is quicker than listing them
_CLASSES = 8
_BLOCKS = 5  # along each side
_CONTRAST = 1.3
_LAYERED = 2.5


def _polynomial(samples: Samples, degree: int) -> Observations:
    """The samples' rows, with a polynomial of the coordinates as their whole trend."""
    return replace(
        samples.data, preprocessing=Preprocessing(degree), covariates=samples.data.covariates.iloc[:, :0]
    )


def trend(samples: Samples) -> Finding | None:
    """A surface of degree 1 or 2 that explains much, and more than a stationary field would let it."""
    samples = replace(samples, fields=samples.centred()).at_most(_SURFACE, np.random.default_rng(0))
    if len(samples) < _LEAST_SAMPLES:
        return None
    few = samples.at_most(_TESTED, np.random.default_rng(0))
    for degree in range(samples.data.preprocessing.trend + 1, 3):
        residuals = _polynomial(samples, degree).residuals(samples.fields)
        for name, values, left, some in zip(
            samples.data.names, samples.fields, residuals, few.fields, strict=True
        ):
            if not np.ptp(some):
                continue
            explained = 1 - left.var() / values.var()
            if explained > _EXPLAINED * degree and (p := _trend_p(few, degree, some)) < _LEVEL / degree:
                return Finding(
                    "trend",
                    "warning",
                    "A trend is left in the values, which inflates gamma at long lags.",
                    f"A {'plane' if degree == 1 else 'quadratic surface'} explains {explained:.0%} of the "
                    f"variance of {name} ({_chance(p)}, allowing for spatial correlation).",
                    f"Remove it: gdf.vario.variogram(column, trend={degree}).",
                )
    return None


def _trend_p(samples: Samples, degree: int, values: Floats) -> float:
    """The generalised least-squares F test, under the exponential covariance that REML prefers."""
    design = _polynomial(samples, degree).fit_trend(values[None])[1]
    whiten = ExactWhitener(samples.coords, np.column_stack([design, values / values.std()]))
    extent = np.linalg.norm(whiten.offsets, axis=0).max() or 1.0
    # With a range beyond the survey's size, a trend and a stationary field are the same thing.
    models = (
        Nugget(nugget) + Exponential(1, share * extent)
        for share in (0.05, 0.12, 0.25, 0.5)
        for nugget in (0.01, 0.1, 0.3, 1.0, 4.0, 100.0)
    )
    best = min(
        filter(None, map(whiten, models)), key=lambda white: restricted_deviance(white, (0.0, np.inf))[0]
    )
    # The last column of R splits the sum of squares among the constant, the other terms and the residuals.
    squares = np.square(np.asarray(np.linalg.qr(best.columns, mode="r"))[:, -1])
    terms, spare = design.shape[1] - 1, len(values) - design.shape[1]
    return float(fdtrc(terms, spare, squares[1:-1].sum() / max(terms, 1) / max(squares[-1] / spare, 1e-30)))


def layering(pairing: Pairing) -> Finding | None:
    """A range along the ground that differs from that downward."""
    if pairing.samples.cross or len(pairing.samples) < _LEAST_SAMPLES:
        return None
    samples = pairing.samples.at_most(_SURFACE, np.random.default_rng(0))
    try:
        model = fit_vertical_range(by_dip(samples, pairing.runner)).model
    except ValueError:  # the samples fill too few classes
        return None
    if 1 / _LAYERED < model.vertical_ratio < _LAYERED or model.psill < 0.2 * model.sill:
        return None
    level, upright = (length(model.range / ratio, model.units) for ratio in (1, model.vertical_ratio))
    return Finding(
        "layering",
        "note" if pairing.directions is not None else "warning",
        "Values change at another rate downward than along the ground, so directions must be kept apart.",
        f"The range is about {level} along the ground, and {upright} downward.",
        "Compute it with dip=[0, 90] and a vertical_bandwidth= under the vertical range. Then v.fit() finds "
        "the vertical_ratio.",
    )


def anisotropy(pairing: Pairing, rise: float, metadata: VariogramMetadata) -> Finding | None:
    """Anisotropy among close pairs, or failing that among those across the variogram's whole ``rise``."""
    samples = pairing.samples
    if len(samples) < _LEAST_SAMPLES:
        return None
    # A sloping mean also makes one direction steeper, but that is the trend's finding.
    level = _polynomial(samples, 1).residuals(samples.centred())
    if np.abs(level).max() <= 1e-9 * np.abs(samples.centred()).max():
        return None
    samples, diagonal = replace(samples, fields=level), samples.coords.diagonal()
    # Long pairs tie the blocks together, and a few neighbours each are needed to compare directions.
    least = min(1.1 * diagonal / np.sqrt(len(samples)), rise)
    for reach in dict.fromkeys(
        [max(min(0.4 * rise, diagonal / 15), least), max(min(rise, diagonal / 7), least)]
    ):
        if found := _directional_contrast(replace(pairing, samples=samples), reach, metadata):
            return found
    return None


def _directional_contrast(pairing: Pairing, reach: float, metadata: VariogramMetadata) -> Finding | None:
    """Whether the differences of pairs within ``reach`` depend on their azimuth.

    They are regressed on the cosine and sine of twice the azimuth. Pairs are not independent, so Hotelling's
    T² test takes its covariance from spatial blocks of them.
    """
    samples = pairing.samples
    classes = LagClasses.from_edges(reach * np.maximum(np.linspace(0, 1, _CLASSES + 1), 1e-9))
    search, random = replace(pairing, classes=classes).search, np.random.default_rng(0)
    counts = search.counts()
    if counts.sum() < 100:
        return None
    if counts.sum() > _PLENTY * _PAIRS:
        pairs = draw_some(search, _PAIRS, random, int(counts.sum()))
    else:
        pairs = sample_pairs(search, counts, share_out(counts, _PAIRS, random), random)[0]
    _, east, north = offsets(samples.coords, pairs.left, samples.coords, pairs.right)
    angle = 2 * np.arctan2(east, north)

    def within_class(values: Floats) -> Floats:
        return np.asarray(
            (np.bincount(pairs.cell, values) / np.maximum(np.bincount(pairs.cell), 1))[pairs.cell]
        )

    # Absolute differences are less at the mercy of a few pairs than squared ones.
    size = np.sqrt(samples.semidiffs(pairs.left, pairs.right))
    usual = within_class(size)
    excess = (size - usual) / np.where(usual > 0, usual, 1.0)
    waves = np.column_stack([wave - within_class(wave) for wave in (np.cos(angle), np.sin(angle))])
    moments = waves.T @ waves
    if np.linalg.eigvalsh(moments)[0] < 0.05 * len(waves):  # a transect has one direction
        return None
    swing = np.linalg.solve(moments, waves.T @ excess)

    flat = samples.coords.flatten()
    block = _blocks(flat[:, pairs.left] + flat[:, pairs.right])
    pulls = np.array([np.bincount(block, wave * (excess - waves @ swing)) for wave in waves.T])
    count = len(np.unique(block))
    score = moments @ swing
    hotelling = score @ np.linalg.pinv(pulls @ pulls.T * count / max(count - 1, 1)) @ score
    p = float(fdtrc(2, count - 2, hotelling * (count - 2) / (2 * count - 2))) if count > 5 else 1.0
    amplitude = min(float(np.hypot(*swing)), 0.9)
    contrast = ((1 + amplitude) / (1 - amplitude)) ** 2
    if p >= _ANISOTROPY_LEVEL or contrast < _CONTRAST:
        return None
    return anisotropic(
        float(np.degrees(np.arctan2(-swing[1], -swing[0])) / 2),
        f"Within {length(reach, metadata.units)}, gamma is about {contrast:.1f} times as high across that "
        f"direction as along it ({_chance(p)}, from {count} blocks of the survey).",
        0 if metadata.directions is None else len(metadata.directions),
    )


def _blocks(points: Floats) -> Ints:
    """Numbers for compact blocks that hold equal shares of the points."""
    x, y = (pd.Series(axis) for axis in points)
    strip = np.ceil(x.rank(pct=True) * _BLOCKS)
    return np.asarray(strip * _BLOCKS + np.ceil(y.groupby(strip).rank(pct=True) * _BLOCKS), dtype=np.intp)


def _chance(p: float) -> str:
    return "p < 0.001" if p < 0.001 else f"p = {p:.3f}"
