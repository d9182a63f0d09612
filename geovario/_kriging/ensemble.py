"""Kriging with one model, or with each member of an average: the one way in for the verbs."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from .._core import Bools, Floats, Ints, Notices, Runner, Tick, repeated, without_caches
from .._data.observations import Observations
from .._data.transforms import out_of_domain
from .._models.average import ModelAverage
from .._models.base import Model
from .block_kriging import krige_blocks
from .calibration import Calibration, restrained
from .cross_validation import HeldOut, hold_out
from .data import KrigingData
from .distribution import PredictiveDistribution, Summaries
from .mixture import LEVELS, Mixture, mixed_moments
from .neighborhood import Neighborhood
from .predictor import Predictor
from .simulation import conditional_fields, unconditional_fields
from .targets import Targets

_CHUNK = 512  # targets whose mixtures stay in a processor's cache


@dataclass(frozen=True, eq=False)
class Ensemble:
    """Predictors on the same samples, with weights. This one holds a single model's, and passes work on."""

    model: Model
    #: As the caller asked for it.
    neighborhood: Neighborhood
    members: tuple[Predictor, ...]
    weights: Floats
    notices: Notices = ()

    @staticmethod
    def of(
        rows: Observations, data: KrigingData, model: Model, neighborhood: Neighborhood, runner: Runner
    ) -> Ensemble:
        if not isinstance(model, ModelAverage):
            only = Predictor.of(data, model, neighborhood, runner)
            return Ensemble(model, neighborhood, (only,), np.ones(1), only.notices)
        return AverageEnsemble.of_average(rows, data, model, neighborhood, runner)

    @property
    def lead(self) -> Predictor:
        """The heaviest member, which speaks for all in the checks of a map."""
        return self.members[0]

    def regularized(self) -> Ensemble:
        only = self.lead.regularized()
        return replace(self, members=(only,), notices=only.notices)

    __getstate__ = without_caches

    def on(self, runner: Runner) -> Ensemble:
        return replace(self, members=tuple(replace(member, runner=runner) for member in self.members))

    def points(self, xy: Floats, covariates: pd.DataFrame, wanted: Summaries) -> tuple[Floats, Ints]:
        """A row for each summary, in the data's units; and each target's status."""
        predicted = self.lead.predict(xy, covariates)
        return predicted.summary_on_threads(wanted, self.lead.runner), predicted.status

    def blocks(self, targets: Targets, rows: Ints, wanted: Summaries) -> tuple[Floats, Ints]:
        """The same for the means over some polygons."""
        return krige_blocks(self.lead, targets, rows, wanted)

    def hold_out(self, rows: Observations, folds: Ints, wanted: Bools | None = None) -> HeldOut:
        """Each row, or those ``wanted``, given the sites outside its fold."""
        predicted, error = hold_out(self.lead, folds, wanted)
        crps = np.full(len(error), np.nan)
        known = ~np.isnan(error)
        crps[known] = predicted[known].crps(
            rows.observed[0][slice(None) if wanted is None else wanted][known]
        )
        return HeldOut(*predicted.moments(), _standardised(error, predicted), crps, predicted.status)

    def fields(
        self, xy: Floats, covariates: pd.DataFrame, count: int, rng: np.random.Generator, *, conditional: bool
    ) -> Iterator[tuple[Ints, Floats, Ints, Notices]]:
        """Some realisations at a time: their numbers, a column for each, the targets' status, and doubts."""
        drawn = np.zeros(count, dtype=np.intp)
        if len(self.members) > 1:
            # Each member gets its share of the realisations, as nearly as whole numbers allow.
            places = (rng.permutation(count) + rng.random()) / count
            drawn = np.searchsorted(np.cumsum(self.weights)[:-1], places)
        for k, member in enumerate(self._fresh()):
            if not len(numbers := np.flatnonzero(drawn == k)):
                continue
            draw = conditional_fields if conditional else unconditional_fields
            (fields, variance, status), notices = draw(member, xy, covariates, len(numbers), rng)
            if conditional:
                self._calibrate(k, member, xy, covariates, fields, variance)
            for start in range(0, len(fields), 4096):
                part = slice(start, start + 4096)
                fields[part] = member.back(fields[part], variance[part, None])
            yield numbers, fields, status, notices

    def _fresh(self) -> Iterator[Predictor]:
        """The members, as copies if they may factorise all the samples, so that one factor is held."""
        return (
            replace(member) if member.neighborhood.neighbors is None else member for member in self.members
        )

    def _calibrate(
        self,
        k: int,
        member: Predictor,
        xy: Floats,
        covariates: pd.DataFrame,
        fields: Floats,
        variance: Floats,
    ) -> None:
        """Spread a member's fields in place as its predictions are. A single model is taken at its word."""


@dataclass(frozen=True, eq=False, kw_only=True)
class AverageEnsemble(Ensemble):
    """The mixture of the members' predictions, each with its variance calibrated on the errors nearby."""

    #: Those that were open to the fit, and can take these values.
    transforms: tuple[str | None, ...]
    #: The samples before any member's transform.
    data: KrigingData
    #: Each member's samples to calibrate on, if not those that it kriges from.
    training: list[KrigingData] | None = None

    @staticmethod
    def of_average(
        rows: Observations, data: KrigingData, model: ModelAverage, neighborhood: Neighborhood, runner: Runner
    ) -> AverageEnsemble:
        able = tuple(kind for kind in model._transforms if not out_of_domain(kind, rows.observed[0]).any())
        notices = tuple(
            f"The average's members with transform={kind!r} are left out, as {rows.names[0]!r} has values "
            "that it cannot take. Run autofit on these samples."
            for kind in dict.fromkeys(member.transform for member in model._members)
            if kind not in able
        )
        usable = model._among(able)
        own = {
            kind: data.transformed(rows, kind).tempered() for kind in {m.transform for m in usable._members}
        }
        members = tuple(Predictor.of(own[m.transform], m, neighborhood, runner) for m in usable._members)
        return AverageEnsemble(
            model, neighborhood, members, np.array(usable._weights), notices, transforms=able, data=data
        )

    def regularized(self) -> AverageEnsemble:
        members = tuple(member.regularized() for member in self.members)
        # Each transform would tell of the same duplicates in its own words.
        own = (notice for m in members for notice in m.notices if notice not in m.data.merge_notices)
        shared = dict.fromkeys([*self.data.merge_notices, *own])
        return replace(self, members=members, notices=self.notices + tuple(shared))

    def calibrated_on(self, rows: Observations, data: KrigingData) -> AverageEnsemble:
        return replace(self, training=[data.transformed(rows, m.model.transform) for m in self.members])

    @cached_property
    def _calibration(self) -> Calibration:
        data = self.training or [member.data for member in self.members]
        return Calibration.of([member.compiled.model for member in self.members], data, self.lead.runner)

    def _calibrated(
        self, predicted: list[PredictiveDistribution], xy: Floats
    ) -> list[PredictiveDistribution]:
        factors = self._calibration.factors(self.data.coords(xy), self.lead.runner)
        return [
            replace(
                each, mean=restrained(each.mean, each.variance, member.data), variance=each.variance * row
            )
            for each, member, row in zip(predicted, self.members, factors, strict=True)
        ]

    def _summaries(
        self, predicted: list[PredictiveDistribution], wanted: Summaries, observed: Floats | None = None
    ) -> Floats:
        """Rows of the mixtures' summaries, and of their scores if the values are known."""

        def work(start: int, tick: Tick) -> Floats:
            part = slice(start, start + _CHUNK)
            mixture = Mixture(self.weights, np.array([each[part].quantiles(LEVELS) for each in predicted]))
            scores = [] if observed is None else [mixture.crps(observed[part])]
            chances = self._mixed([each[part].exceedance(wanted.thresholds) for each in predicted])
            tick(_CHUNK)
            return np.vstack([*mixture.moments(), mixture.quantiles(wanted.levels), chances, *scores])

        count = len(predicted[0].mean)
        parts = self.lead.runner.map(work, range(0, count, _CHUNK), total=count, label="Averaging")
        return np.hstack([np.empty((len(wanted.names) + (observed is not None), 0)), *parts])

    def _mixed(self, chances: list[Floats]) -> Floats:
        return np.asarray(np.minimum(np.einsum("m,mkt->kt", self.weights, np.array(chances)), 1.0))

    def points(self, xy: Floats, covariates: pd.DataFrame, wanted: Summaries) -> tuple[Floats, Ints]:
        with repeated(len(self.members)):
            predicted = self._calibrated([member.predict(xy, covariates) for member in self._fresh()], xy)
        return self._summaries(predicted, wanted), np.bitwise_or.reduce([each.status for each in predicted])

    def blocks(self, targets: Targets, rows: Ints, wanted: Summaries) -> tuple[Floats, Ints]:
        """Errors at points say little of a block's, so blocks are mixed but not calibrated."""
        found = [
            krige_blocks(member, targets, rows, wanted._replace(levels=LEVELS)) for member in self._fresh()
        ]
        summaries = np.array([summary for summary, _ in found])
        moments = mixed_moments(self.weights, summaries[:, 0], summaries[:, 1])
        quantiles = Mixture(self.weights, summaries[:, 2 : 2 + len(LEVELS)]).quantiles(wanted.levels)
        chances = self._mixed(list(summaries[:, 2 + len(LEVELS) :]))
        return np.vstack([*moments, quantiles, chances]), np.bitwise_or.reduce(
            [status for _, status in found]
        )

    def hold_out(self, rows: Observations, folds: Ints, wanted: Bools | None = None) -> HeldOut:
        chosen = slice(None) if wanted is None else wanted
        predicted, errors = zip(*(hold_out(member, folds, wanted) for member in self._fresh()), strict=True)
        calibrated, observed = self._calibrated(list(predicted), rows.xy[:, chosen]), rows.observed[0][chosen]
        mean, variance, crps = self._summaries(calibrated, Summaries(), observed)
        scores = np.array(
            [
                _standardised(error + (plain.mean - each.mean), each)
                for error, plain, each in zip(errors, predicted, calibrated, strict=True)
            ]
        )
        # Every root below 0 stands for a 0, so a 0 is no surprise where the root was expected below it.
        roots = np.array([member.model.transform == "sqrt" for member in self.members])[:, None]
        scores = np.where(roots & (observed == 0), np.minimum(scores, 0), scores)
        below, above = (np.maximum(self.weights @ ndtr(sign * scores), 1e-300) for sign in (1, -1))
        status = np.bitwise_or.reduce([each.status for each in predicted])
        return HeldOut(mean, variance, np.where(below < above, ndtri(below), -ndtri(above)), crps, status)

    def _calibrate(
        self,
        k: int,
        member: Predictor,
        xy: Floats,
        covariates: pd.DataFrame,
        fields: Floats,
        variance: Floats,
    ) -> None:
        factors = self._calibration.factors(self.data.coords(xy), member.runner)[k]
        for rows, estimate in member.estimates(xy, covariates, "Kriging"):
            centre = restrained(estimate.mean, estimate.variance[:, None], member.data)
            fields[rows] = centre + np.sqrt(factors[rows, None]) * (fields[rows] - estimate.mean)
        variance *= factors


def _standardised(error: Floats, predicted: PredictiveDistribution) -> Floats:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(error == 0, 0.0, error / np.sqrt(predicted.variance))
