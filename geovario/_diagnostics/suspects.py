"""Spatial outliers: samples that disagree with their neighbours, or lie far from all the others.

A sample's effect on gamma is a poor guide: it grows with its number of pairs, and a true peak has a large
one. So the score is the standardised error of leave-one-out ordinary kriging, under a variogram that is
chosen here in a way that a few bad values cannot sway.
"""

from __future__ import annotations

import itertools
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtrit

from .._core import Bools, Floats, Ints, Runner, Tick
from .._data.samples import Samples
from .._geometry.neighbors import Neighbors, distances_to, nearest_others
from .._kriging.covariance import VariogramCovariance
from .._kriging.local_kriging import kriging_weights
from .._kriging.sites import Sites, Support
from .._models.base import Model
from .._models.families import Nugget, Power

#: The chance, aimed at, that a clean Gaussian survey has any suspect.
FALSE_ALARM = 0.02
LEAST_SAMPLES = 10
_NEIGHBOURS = 12
_SPARE = 8  # more are looked up, to stand in for those that are set aside
_ROUNDS = 12
_TRIAL = 400  # samples on which the variogram is chosen
_CHUNK = 4096
#: The nuggets and exponents to choose from.
_SHAPES = [*itertools.product((0.02, 0.2, 1.0, 4.0), (1.0, 1.8)), (100.0, 1.0)]
#: No prediction is trusted to less than this share of the usual difference between neighbours. On a very
#: smooth surface, errors that are nothing to the variogram would otherwise stand out.
_FLOOR = 0.25
_CLIP = 0.9
_CLIPPED_MEAN = 0.8312  # of a squared normal deviate, cut off at that quantile
_MEDIAN_SIZE = float(ndtri(0.75))


class Suspects(NamedTuple):
    """A score for each sample, and the score above which it is suspect."""

    scores: Floats
    limit: float
    #: Whether the score is for the sample's position rather than its value.
    remote: Bools

    @property
    def flagged(self) -> Bools:
        return self.scores > self.limit

    @property
    def reasons(self) -> Any:
        return np.where(self.flagged, np.where(self.remote, "position", "value"), "")


@dataclass(frozen=True, eq=False)
class _Neighbours:
    """Each sample's nearest others, from which it is predicted by ordinary kriging."""

    sites: Sites
    #: Nearest first, and -1 where its group has no more.
    rows: Ints
    #: The usual distance between neighbours.
    spacing: float
    runner: Runner

    def model(self, nugget: float, exponent: float, azimuth: float | None = None) -> Model:
        """Near the origin every model is close to a nugget plus a power. Given an azimuth, its ratio is 2."""
        ratio = 1.0 if azimuth is None else 2.0
        return Nugget(nugget) + Power(self.spacing**-exponent, exponent, azimuth=azimuth or 0.0, ratio=ratio)

    def residuals(self, values: Floats, chosen: Ints, trusted: Bools, model: Model) -> tuple[Floats, Floats]:
        """The standardised kriging error of some samples from trusted others, and its variance."""
        # As a measurement error, the nugget parts even two samples at one place.
        covariance = VariogramCovariance((model,), np.zeros((1, 1)), 0.0)
        sites = replace(self.sites, errors=self.sites.errors + model.nugget)

        def work(start: int, tick: Tick) -> Floats:
            own = chosen[start : start + _CHUNK]
            near = self.rows[own]
            usable = (near >= 0) & trusted[near]
            near = np.take_along_axis(near, np.argsort(~usable, axis=1, kind="stable")[:, :_NEIGHBOURS], 1)
            found = Neighbors(near.astype(np.int64), np.minimum(usable.sum(axis=1), _NEIGHBOURS))
            targets = Support.at(sites.coords.take(own))
            weights, left, _ = kriging_weights(
                covariance, sites, targets, sites.drift[own, None], found, tick
            )
            error = (weights[:, 0] * (values[own, None] - values[near])).sum(axis=1)
            variance = left[:, 0, 0] + model.nugget
            tick(len(own))
            return np.array([error / np.sqrt(variance), variance])

        starts = range(0, len(chosen), _CHUNK)
        found = np.hstack(list(self.runner.map(work, starts, total=len(chosen), label="Checking samples")))
        return found[0], found[1]


def find_suspects(samples: Samples, runner: Runner) -> Suspects:
    """Score each sample. NaN marks one that has too few others to be judged by."""
    # A record entered twice would vouch for itself.
    firsts, sets = equal_rows(np.column_stack([place_keys(samples), *samples.data.observed]))
    distinct, count = samples.take(firsts), len(firsts)
    # The spread is estimated, and less well than by a plain variance.
    limit = float(-stdtrit(max(0.5 * count, 1), FALSE_ALARM / 2 / count / len(samples.fields)))
    if count < LEAST_SAMPLES:
        return Suspects(np.full(len(samples), np.nan), limit, np.zeros(len(samples), dtype=bool))

    coords = distinct.coords
    rows = nearest_others(distinct.index, min(_NEIGHBOURS + _SPARE, count - 1), runner)
    gaps = distances_to(coords, rows[:, min(2, count // 20)])
    usual = gaps[np.isfinite(gaps) & (gaps > coords.rounding)]
    sites = Sites.of(coords, np.ones((count, 1)))
    neighbours = _Neighbours(sites, rows, float(np.median(usual)) if len(usual) else 1.0, runner)
    scores = np.fmax.reduce([_disagreement(neighbours, values, limit) for values in distinct.fields])
    remoteness = _remoteness(coords.cartesian().T, gaps)
    remote = remoteness > 1
    scores = np.where(remote, np.fmax(scores, limit * remoteness), scores)
    return Suspects(scores[sets], limit, remote[sets])


def _spread(errors: Floats) -> float:
    """A winsorised standard deviation: the largest tenth does not move it, unless the rest are all zero."""
    squares = np.square(errors[~np.isnan(errors)])
    clipped = np.minimum(squares, np.quantile(squares, _CLIP, method="lower")).mean() / _CLIPPED_MEAN
    return float(np.sqrt(clipped or squares.mean())) or 1.0


def _disagreement(neighbours: _Neighbours, values: Floats, limit: float) -> Floats:
    """How many standard deviations each value lies from its prediction.

    In each round the worst outliers of their neighbourhoods stop being trusted, and the samples that they
    served are predicted again without them.
    """
    rows = neighbours.rows
    judged, trusted = np.flatnonzero(rows[:, 0] >= 0), np.ones(len(values), dtype=bool)
    errors, variance = np.full(len(values), np.nan), np.full(len(values), np.nan)
    if len(judged) < LEAST_SAMPLES:
        return errors
    trial = judged[:: len(judged) // _TRIAL + 1]

    def misfit(model: Model) -> float:
        """Minus the log-likelihood of the errors, with the long tails of Student's t."""
        found, variance = neighbours.residuals(values, trial, trusted, model)
        size = _spread(found)
        return float(
            np.log(size) + np.nanmean(np.log(variance) / 2 + 4.5 * np.log1p((found / size) ** 2 / 8))
        )

    # A gross error spoils its neighbours' predictions, and so the first choice of a model.
    for _ in range(2):
        shape = min(_SHAPES, key=lambda shape: misfit(neighbours.model(*shape)))
        model = neighbours.model(*shape)
        turned = min((neighbours.model(*shape, azimuth) for azimuth in range(90, 270, 30)), key=misfit)
        model = turned if (misfit(model) - misfit(turned)) * len(trial) > 4 else model
        errors[judged], variance[judged] = neighbours.residuals(values, judged, trusted, model)
        before = trusted.sum()
        for _ in range(_ROUNDS):
            size = np.where(trusted, np.nan_to_num(np.abs(errors)), 0.0)
            over = np.flatnonzero(size > limit * _spread(errors))
            worst = over[size[over] >= np.where(rows[over] >= 0, size[rows[over]], 0).max(axis=1)]
            if not len(worst):
                break
            trusted[worst] = False
            affected = np.union1d(np.flatnonzero(np.isin(rows, worst).any(axis=1)), worst)
            again = np.array(neighbours.residuals(values, affected, trusted, model))
            known = ~np.isnan(again[0])
            errors[affected[known]], variance[affected[known]] = again[:, known]
        if trusted.sum() == before:
            break

    near = rows[trial, :_NEIGHBOURS]
    steps = (values[trial, None] - values[near])[(near >= 0) & trusted[near] & trusted[trial, None]]
    floor = _FLOOR * _spread(steps) if steps.any() else 0.0
    scores = np.abs(errors) / np.maximum(
        _spread(errors), floor / np.sqrt(np.minimum(variance, np.nanmedian(variance)))
    )
    # Real surveys are rougher in some parts than in others, and there a large error means less.
    around = np.where(rows >= 0, np.nan_to_num(scores, nan=_MEDIAN_SIZE)[rows], _MEDIAN_SIZE)
    return np.asarray(scores / np.maximum(np.median(around, axis=1) / _MEDIAN_SIZE / 1.25, 1.0))


def _remoteness(points: Floats, gaps: Floats) -> Floats:
    """Each sample's gap to its neighbours, over the widest that the survey's size and spacing explain."""
    known = np.isfinite(gaps)
    if not known.any():
        return np.zeros(len(gaps))
    radius = np.linalg.norm(points - np.median(points, axis=0), axis=1)
    widest = max(np.quantile(radius, 0.9, method="lower"), 5 * np.quantile(gaps[known], 0.9, method="lower"))
    return np.where(known, gaps, 0.0) / (widest or np.inf)


def equal_rows(rows: Floats) -> tuple[Ints, Ints]:
    """The first of each set of equal rows, and each row's set."""
    frame = pd.DataFrame(rows)
    sets = frame.groupby(list(frame.columns), sort=False).ngroup().to_numpy()
    return np.unique(sets, return_index=True)[1], sets


def place_keys(samples: Samples) -> Floats:
    """A row for each sample that is equal for those of one group at one place."""
    groups = [] if samples.data.groups is None else [samples.data.groups]
    return np.column_stack([*samples.data.places, *groups])
