"""Samples that disagree with their neighbours, or lie far from all the others.

A sample's effect on gamma is a poor guide to blame: it grows with its number of pairs, and an honest peak
has a large one. So each value is set against what its neighbours predict, by ordinary kriging with a
variogram that is chosen here, in a way that a few bad values cannot sway.
"""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri, stdtrit

from .._running import Runner, Tick
from .._space.samples import Samples
from .._types import Bools, Floats, Ints
from .measures import alike, apart, sites, span

#: The chance, aimed at, that a clean Gaussian survey has any suspect.
FALSE_ALARM = 0.02
LEAST_SAMPLES = 10
_NEIGHBOURS = 12
_SPARE = 8  # more are looked up, to stand in for those that are set aside
_ROUNDS = 12
_TRIAL = 400  # samples on which the variogram is chosen
_CHUNK = 4096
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


class _Curve(NamedTuple):
    """Near the origin every model is close to ``nugget + h ** power``, with h in usual spacings."""

    nugget: float
    power: float
    #: A unit vector along which distances count double.
    across: Floats | None = None


@dataclass(frozen=True, eq=False)
class _Neighbours:
    points: Floats
    #: Unit vectors along the ground, in several directions.
    headings: Floats
    #: The nearest others of each sample, nearest first, and -1 where its group has no more.
    rows: Ints
    spacing: float
    runner: Runner

    def residuals(self, values: Floats, chosen: Ints, trusted: Bools, curve: _Curve) -> tuple[Floats, Floats]:
        """The standardised kriging error of some samples from trusted others, and its variance."""
        nugget, power, across = curve

        def work(start: int, tick: Tick) -> Floats:
            own = chosen[start : start + _CHUNK]
            near = self.rows[own]
            usable = (near >= 0) & trusted[near]
            order = np.argsort(~usable, axis=1, kind="stable")[:, :_NEIGHBOURS]
            near, usable = np.take_along_axis(near, order, 1), np.take_along_axis(usable, order, 1)
            offsets = (self.points[near] - self.points[own, None]) * (usable[..., None] / self.spacing)
            if across is not None:
                offsets += (offsets @ across)[..., None] * across
            products = offsets @ offsets.transpose(0, 2, 1)
            squares = np.einsum("nkk->nk", products)
            between = np.maximum(squares[:, :, None] + squares[:, None] - 2 * products, 0) ** (power / 2)
            reach = squares ** (power / 2)
            # The covariance of the differences from the sample. The weights that sum to one and give
            # their mean the least variance are those of ordinary kriging.
            covariance = reach[:, :, None] + reach[:, None] - between + nugget
            covariance *= usable[:, :, None] & usable[:, None]
            diagonal = np.arange(near.shape[1])
            covariance[:, diagonal, diagonal] += nugget + 1e-10 * reach
            weights = np.linalg.solve(covariance, usable[..., None].astype(float))[..., 0]
            precision = np.where(usable.any(axis=1), weights.sum(axis=1), np.nan)
            error = (weights * (values[own, None] - values[near])).sum(axis=1)
            tick(len(own))
            return np.array([error / np.sqrt(precision), 1 / precision])

        starts = range(0, len(chosen), _CHUNK)
        found = np.hstack(list(self.runner.map(work, starts, total=len(chosen), label="Checking samples")))
        return found[0], found[1]


def find_suspects(samples: Samples, runner: Runner) -> Suspects:
    """Score each sample. NaN marks one that has too few others to be judged by."""
    from scipy.spatial import KDTree

    # A record entered twice would vouch for itself.
    firsts, sets = alike(np.column_stack([sites(samples), *samples.data.observed]))
    distinct, count = samples.take(firsts), len(firsts)
    # The spread is estimated, and less well than by a plain variance.
    limit = float(-stdtrit(max(0.5 * count, 1), FALSE_ALARM / 2 / count / len(samples.fields)))
    if count < LEAST_SAMPLES:
        return Suspects(np.full(len(samples), np.nan), limit, np.zeros(len(samples), dtype=bool))

    points = apart(distinct)
    tree, wanted = KDTree(points), min(_NEIGHBOURS + _SPARE, count - 1)

    def look_up(start: int, tick: Tick) -> tuple[Ints, Floats]:
        gaps, rows = tree.query(
            points[start : start + _CHUNK], wanted + 1, distance_upper_bound=span(distinct)
        )
        # Among rows at one place a sample need not be its own nearest.
        own = rows == np.arange(start, start + len(rows))[:, None]
        own[~own.any(axis=1), -1] = True
        gaps, rows = gaps[~own].reshape(-1, wanted), rows[~own].reshape(-1, wanted)
        tick(len(rows))
        return np.where(rows < count, rows, -1).astype(np.int32), gaps[:, min(2, count // 20)].copy()

    parts = list(runner.map(look_up, range(0, count, _CHUNK), total=count, label="Finding neighbours"))
    rows, gaps = (np.concatenate(part) for part in zip(*parts, strict=True))
    usual = gaps[np.isfinite(gaps) & (gaps > distinct.places.rounding)]
    spacing = float(np.median(usual)) if len(usual) else span(distinct)
    places, angles = distinct.places, np.linspace(0, np.pi, 6, endpoint=False)
    ground = np.eye(2) if places.ellipsoid is None else places.compass()[:2]
    headings = np.column_stack([np.sin(angles), np.cos(angles)]) @ ground
    neighbours = _Neighbours(places.coordinates[:3].T, headings, rows, spacing, runner)
    scores = np.fmax.reduce([_disagreement(neighbours, values, limit) for values in distinct.fields])
    remoteness = _remoteness(neighbours.points, gaps)
    remote = remoteness > 1
    scores = np.where(remote, np.fmax(scores, limit * remoteness), scores)
    return Suspects(scores[sets], limit, remote[sets])


def _spread(errors: Floats) -> float:
    """A standard deviation that the largest tenth does not move, unless the rest are all zero."""
    squares = np.square(errors[~np.isnan(errors)])
    clipped = np.minimum(squares, np.quantile(squares, _CLIP, method="lower")).mean() / _CLIPPED_MEAN
    return float(np.sqrt(clipped or squares.mean())) or 1.0


def _disagreement(neighbours: _Neighbours, values: Floats, limit: float) -> Floats:
    """How many standard deviations each value lies from its prediction."""
    rows = neighbours.rows
    judged, trusted = np.flatnonzero(rows[:, 0] >= 0), np.ones(len(values), dtype=bool)
    errors, variance = np.full(len(values), np.nan), np.full(len(values), np.nan)
    if len(judged) < LEAST_SAMPLES:
        return errors
    trial = judged[:: len(judged) // _TRIAL + 1]

    def misfit(curve: _Curve) -> float:
        """Minus the log-likelihood of the errors, with the long tails of Student's t."""
        found, variance = neighbours.residuals(values, trial, trusted, curve)
        size = _spread(found)
        return float(
            np.log(size) + np.nanmean(np.log(variance) / 2 + 4.5 * np.log1p((found / size) ** 2 / 8))
        )

    # A gross error spoils its neighbours' predictions, and so the first choice of a curve.
    for _ in range(2):
        curve = min((_Curve(*shape) for shape in _SHAPES), key=misfit)
        turned = min((curve._replace(across=heading) for heading in neighbours.headings), key=misfit)
        curve = turned if (misfit(curve) - misfit(turned)) * len(trial) > 4 else curve
        errors[judged], variance[judged] = neighbours.residuals(values, judged, trusted, curve)
        before = trusted.sum()
        for _ in range(_ROUNDS):
            size = np.where(trusted, np.nan_to_num(np.abs(errors)), 0.0)
            over = np.flatnonzero(size > limit * _spread(errors))
            worst = over[size[over] >= np.where(rows[over] >= 0, size[rows[over]], 0).max(axis=1)]
            if not len(worst):
                break
            trusted[worst] = False
            affected = np.union1d(np.flatnonzero(np.isin(rows, worst).any(axis=1)), worst)
            again = np.array(neighbours.residuals(values, affected, trusted, curve))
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
