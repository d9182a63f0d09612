"""Findings that need the samples: a trend in their mean, and a grain in their variation.

Both tests allow for correlation among the samples, without which most stationary fields would fail them.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from .._empirical.pairing import Pairing
from .._empirical.source import Source
from .._pairs.classes import LagClasses
from .._pairs.distance import offsets
from .._pairs.sampling import sample_pairs, share_out
from .._space.basis import Basis
from .._space.samples import Samples
from .._space.units import length
from .._types import Floats, Ints
from .findings import Finding
from .shape import anisotropic

_LEVEL = 0.01
_GRAIN_LEVEL = 0.025
_LEAST_SAMPLES = 20
_TESTED = 250  # samples in the trend's test
_SURFACE = 20_000  # samples in its fit
_EXPLAINED = 0.2
_PAIRS = 100_000
_CLASSES = 8
_BLOCKS = 5  # along each side
_CONTRAST = 1.3


def _part(samples: Samples, most: int) -> Samples:
    if len(samples) <= most:
        return samples
    return samples.take(np.sort(np.random.default_rng(0).choice(len(samples), most, replace=False)))


def _surface(samples: Samples, degree: int) -> Floats:
    """Orthonormal columns that span a polynomial of the coordinates, less those that the places repeat."""
    none = pd.DataFrame(index=pd.RangeIndex(len(samples)))
    matrix = Basis.over(samples.metric.crs, samples.data.xy, degree, none).matrix(samples.data.xy, none)
    columns, sizes, _ = np.linalg.svd(matrix, full_matrices=False)
    return np.asarray(columns[:, sizes > 1e-6 * sizes[0]])


def _left_over(design: Floats, values: Floats) -> float:
    return float(np.square(values - design @ np.linalg.lstsq(design, values, rcond=None)[0]).sum())


def trend(samples: Samples) -> Finding | None:
    """A surface of degree 1 or 2 that explains much, and more than a stationary field would let it."""
    samples = _part(replace(samples, fields=samples.centred()), _SURFACE)
    if len(samples) < _LEAST_SAMPLES:
        return None
    few = _part(samples, _TESTED)
    for degree in range(samples.data.recipe.trend + 1, 3):
        design = _surface(samples, degree)
        for name, values, some in zip(samples.data.names, samples.fields, few.fields, strict=True):
            if not np.ptp(some):
                continue
            explained = 1 - _left_over(design, values) / _left_over(np.ones((len(values), 1)), values)
            if (
                explained > _EXPLAINED * degree
                and (p := _trend_p(few, _surface(few, degree), some)) < _LEVEL / degree
            ):
                return Finding(
                    "trend",
                    "warning",
                    "A trend is left in the values, which inflates gamma at long lags.",
                    f"A {'plane' if degree == 1 else 'quadratic surface'} explains {explained:.0%} of the "
                    f"variance of {name} ({_chance(p)}, allowing for spatial correlation).",
                    f"Remove it: gdf.vario.variogram(column, trend={degree}).",
                )
    return None


def _trend_p(samples: Samples, design: Floats, values: Floats) -> float:
    """The generalised least-squares F test, under the exponential covariance that REML prefers."""
    rows = np.arange(len(samples))
    distance = offsets(samples.places, rows[:, None], samples.places, rows)[0]
    terms, spare = design.shape[1] - 1, len(rows) - design.shape[1]
    values = values / values.std()
    best = (np.inf, 1.0)
    # With a range beyond the survey's size, a trend and a stationary field are the same thing.
    for reach in (distance.max() or 1.0) * np.array([0.05, 0.12, 0.25, 0.5]):
        sizes, axes = np.linalg.eigh(np.exp(-3 * distance / reach))
        turned = axes.T @ np.column_stack([values, np.ones(len(rows)), design])
        for nugget in (0.01, 0.1, 0.3, 1.0, 4.0, 100.0):
            variances = np.maximum(sizes, 0.0) + nugget
            white = turned / np.sqrt(variances)[:, None]
            full = max(_left_over(white[:, 2:], white[:, 0]), 1e-300)
            cost = (
                spare * np.log(full)
                + np.log(variances).sum()
                + np.linalg.slogdet(white[:, 2:].T @ white[:, 2:])[1]
            )
            gain = max(_left_over(white[:, 1:2], white[:, 0]) - full, 0.0)
            best = min(
                best, (cost, float(fdtrc(terms, spare, gain / max(terms, 1) / max(full / spare, 1e-30))))
            )
    return best[1]


def anisotropy(pairing: Pairing, rise: float, source: Source) -> Finding | None:
    """A grain among close pairs, or failing that among those across the whole ``rise`` of the variogram."""
    samples = pairing.samples
    if len(samples) < _LEAST_SAMPLES:
        return None
    # A sloping mean also makes one direction steeper, but that is the trend's finding.
    plane = _surface(samples, 1)
    level = np.array([values - plane @ (plane.T @ values) for values in samples.centred()])
    if np.abs(level).max() <= 1e-9 * np.abs(samples.centred()).max():
        return None
    samples, diagonal = replace(samples, fields=level), samples.places.diagonal()
    # Long pairs tie the blocks together, and a few neighbours each are needed to compare directions.
    least = min(1.1 * diagonal / np.sqrt(len(samples)), rise)
    for reach in dict.fromkeys(
        [max(min(0.4 * rise, diagonal / 15), least), max(min(rise, diagonal / 7), least)]
    ):
        if found := _grain(replace(pairing, samples=samples), reach, source):
            return found
    return None


def _grain(pairing: Pairing, reach: float, source: Source) -> Finding | None:
    """Whether the differences of pairs within ``reach`` swing with their azimuth."""
    samples = pairing.samples
    classes = LagClasses.from_edges(reach * np.maximum(np.linspace(0, 1, _CLASSES + 1), 1e-9))
    search, random = replace(pairing, classes=classes).search, np.random.default_rng(0)
    counts = search.sums(samples.values).n_pairs
    if counts.sum() < 100:
        return None
    pairs = sample_pairs(search, counts, share_out(counts, _PAIRS, random), random)[0]
    _, east, north = offsets(samples.places, pairs.left, samples.places, pairs.right)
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

    flat = samples.places.flatten()
    block = _blocks(flat[:, pairs.left] + flat[:, pairs.right])
    pulls = np.array([np.bincount(block, wave * (excess - waves @ swing)) for wave in waves.T])
    count = len(np.unique(block))
    score = moments @ swing
    hotelling = score @ np.linalg.pinv(pulls @ pulls.T * count / max(count - 1, 1)) @ score
    p = float(fdtrc(2, count - 2, hotelling * (count - 2) / (2 * count - 2))) if count > 5 else 1.0
    amplitude = min(float(np.hypot(*swing)), 0.9)
    contrast = ((1 + amplitude) / (1 - amplitude)) ** 2
    if p >= _GRAIN_LEVEL or contrast < _CONTRAST:
        return None
    return anisotropic(
        float(np.degrees(np.arctan2(-swing[1], -swing[0])) / 2),
        f"Within {length(reach, source.units)}, gamma is about {contrast:.1f} times as high across that "
        f"direction as along it ({_chance(p)}, from {count} blocks of the survey).",
        0 if source.directions is None else len(source.directions),
    )


def _blocks(points: Floats) -> Ints:
    """Numbers for compact blocks that hold equal shares of the points."""
    x, y = (pd.Series(axis) for axis in points)
    strip = np.ceil(x.rank(pct=True) * _BLOCKS)
    return np.asarray(strip * _BLOCKS + np.ceil(y.groupby(strip).rank(pct=True) * _BLOCKS), dtype=np.intp)


def _chance(p: float) -> str:
    return "p < 0.001" if p < 0.001 else f"p = {p:.3f}"
