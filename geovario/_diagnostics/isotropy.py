"""A Monte Carlo test of isotropy: the data's directional contrast among those of isotropic fields."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._core import Floats, Ints
from .._fitting.reml_likelihood import ExactWhitener
from .._models.base import Model
from .._models.families import Nugget
from .._pairs.estimators import SEMIDIFF
from .._pairs.permutations import set_sums
from .._variography.pairing import Pairing

MAX_SIMULATED = 3_000
_SETS = 200


class IsotropyTest(NamedTuple):
    """How often isotropic fields differ by direction as much as the data does."""

    p_value: float
    n_samples: int


def isotropy_test(pairing: Pairing, model: Model, count: int, rng: np.random.Generator) -> IsotropyTest:
    """Simulate an isotropic model at the samples, and measure each field as the data was measured."""
    if len(pairing.samples) > MAX_SIMULATED:
        pairing = replace(pairing, samples=pairing.samples.at_most(MAX_SIMULATED, rng))
    samples, search = pairing.samples, pairing.search
    groups = [rows for rows in samples.data.by_group() if len(rows)]
    roots = [
        _root(ExactWhitener(samples.coords.take(rows), samples.fields.T[rows]), model) for rows in groups
    ]
    trend, design = samples.data.fit_trend(samples.fields)
    [values], span = trend.residuals(design, samples.fields), np.linalg.qr(design)[0]
    sums = search.sums(values)
    totals = [sums.semidiff[None]]
    with pairing.runner.stages(count, "Simulating") as (quiet, tick):
        for start in range(0, count, _SETS):
            fields = rng.standard_normal((len(samples), min(_SETS, count - start)))
            for rows, root in zip(groups, roots, strict=True):  # the groups are unrelated
                fields[rows] = root @ fields[rows]
            fields -= span @ (span.T @ fields)
            for rows in groups:  # each field takes the data's own histogram, ties and all
                np.put_along_axis(
                    fields, rows[fields[rows].argsort(axis=0)], np.sort(values[rows])[:, None], axis=0
                )
            totals.append(set_sums(search.with_runner(quiet), fields[:, None, :], SEMIDIFF))
            tick(fields.shape[1])

    assert pairing.directions is not None
    shape = (len(pairing.directions), len(pairing.classes))
    counts, semidiffs = sums.n_pairs.reshape(shape), np.vstack(totals).reshape(-1, *shape)
    lags = sums.distance.reshape(shape).sum(axis=0) / np.maximum(counts.sum(axis=0), 1)
    harmonics = _harmonics(semidiffs, counts, pairing.directions.azimuths)
    # Stretching the range changes a class's gamma in proportion to the slope of the curve there.
    slopes = np.log((model(1.05 * lags) + 1e-300) / (model(lags) + 1e-300)) / np.log(1.05)
    return IsotropyTest(_rank(harmonics, slopes.clip(0) + 0.05), len(samples))


def _root(exact: ExactWhitener, model: Model) -> Floats:
    # A smooth model, or one stretched over the globe, can need a little nugget to be positive definite.
    roots = (
        exact.factor(model + Nugget(model.sill * share)) for share in (0, 1e-6, 1e-3, 0.1, len(exact.columns))
    )
    return next(root for root in roots if root is not None)


def _harmonics(semidiffs: Floats, counts: Ints, azimuths: Floats) -> Floats:
    """By field and lag, gamma's relative excess against the cosine and sine of twice the azimuth."""
    overall = semidiffs.sum(axis=1, keepdims=True)
    excess = semidiffs / np.where(overall > 0, overall, np.inf) - counts / np.maximum(counts.sum(axis=0), 1)
    angles = np.radians(2 * azimuths)
    return np.asarray(np.einsum("fdl,kd->flk", excess, np.array([np.cos(angles), np.sin(angles)])))


def _rank(harmonics: Floats, response: Floats) -> float:
    """The p-value: the share of fields whose combined harmonic is as large as that of the first, the data."""
    centred = harmonics - harmonics.mean(axis=0)
    variance = np.square(centred).mean(axis=(0, 2))
    combined = np.einsum("flk,l->fk", centred, response / np.where(variance > 1e-20, variance, np.inf))
    sizes = np.einsum(
        "fk,kj,fj->f", combined, np.linalg.pinv(combined.T @ combined, hermitian=True), combined
    )
    return float((sizes >= sizes[0] * (1 - 1e-9)).mean())
