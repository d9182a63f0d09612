"""A Monte Carlo test of isotropy: the data's directional contrast among those of isotropic fields."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._fitting.whitening import Exact
from .._models.base import Model
from .._models.families import Nugget
from .._pairs.layout import NO_TERM
from .._pairs.sets import set_sums
from .._types import Floats, Ints
from .pairing import Pairing

MAX_SIMULATED = 3_000
_SETS = 200


class Verdict(NamedTuple):
    """How often isotropic fields differ by direction as much as the data does."""

    p_value: float
    n_samples: int


def judge_isotropy(pairing: Pairing, model: Model, count: int, rng: np.random.Generator) -> Verdict:
    """Simulate an isotropic model at the samples' places, and treat each field as the data was treated."""
    if len(pairing.samples) > MAX_SIMULATED:
        some = np.sort(rng.choice(len(pairing.samples), MAX_SIMULATED, replace=False))
        pairing = replace(pairing, samples=pairing.samples.take(some))
    samples, search = pairing.samples, pairing.search
    root = _root(Exact(samples.places, samples.fields.T), model)
    span = np.linalg.qr(samples.data.design()[1])[0]

    def less_trend(fields: Floats) -> Floats:
        return np.asarray(fields - span @ (span.T @ fields))

    values = less_trend(samples.values - samples.values.mean())
    sums = search.sums(values)
    totals = [sums.semidiff[None]]
    for start in range(0, count, _SETS):
        fields = less_trend(root @ rng.standard_normal((len(samples), min(_SETS, count - start))))
        # Each field takes the data's own histogram, ties and all.
        np.put_along_axis(fields, fields.argsort(axis=0), np.sort(values)[:, None], axis=0)
        totals.append(set_sums(search, fields[:, None, :], NO_TERM))

    assert pairing.directions is not None
    shape = (len(pairing.directions), len(pairing.classes))
    counts, semidiffs = sums.n_pairs.reshape(shape), np.vstack(totals).reshape(-1, *shape)
    lags = sums.distance.reshape(shape).sum(axis=0) / np.maximum(counts.sum(axis=0), 1)
    harmonics = _harmonics(semidiffs, counts, pairing.directions.azimuths)
    # Stretching the range changes a class's gamma in proportion to the slope of the curve there.
    slopes = np.log((model(1.05 * lags) + 1e-300) / (model(lags) + 1e-300)) / np.log(1.05)
    return Verdict(_rank(harmonics, slopes.clip(0) + 0.05), len(samples))


def _root(exact: Exact, model: Model) -> Floats:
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
    """The share of fields whose combined harmonic is as large as that of the first, the data."""
    centred = harmonics - harmonics.mean(axis=0)
    variance = np.square(centred).mean(axis=(0, 2))
    combined = np.einsum("flk,l->fk", centred, response / np.where(variance > 1e-20, variance, np.inf))
    sizes = np.einsum(
        "fk,kj,fj->f", combined, np.linalg.pinv(combined.T @ combined, hermitian=True), combined
    )
    return float((sizes >= sizes[0] * (1 - 1e-9)).mean())
