"""A regressor's predictions as one more covariate, made so that no sample helps to predict itself.

A flexible regressor has all but memorised its samples. Kriging its residuals would find nothing to add, and
would trust it far too much. So the samples are dealt into folds, a copy is fitted without each, and a
sample's covariate is from the copy that has not seen it, as in stacking. Kriging weighs it as it deserves.
"""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import scipy

from .._core import Floats, Ints, Notices, Runner, Tick, require
from .._data.columns import read_covariates
from .._data.observations import Observations
from .._data.trend_basis import Covariate
from .._geometry.metric import Metric
from .._geometry.neighbors import find_sites
from .._kriging.withheld import Folds
from .average import Average, weighted_members
from .covariate_checks import covariate_notices
from .jobs import PredictorJob
from .targets import Targets
from .validation import HeldOut, hold_out

#: The label of the covariate.
LEARNED = "learner"
_FOLDS = 5
_TRIED, _LEFT_OUT = 50, 4_000  # samples
#: The RMSE with the learner over that without. Leaving out is a little hard on it, as the covariates at a
#: sample's neighbours have learned from that sample.
_ALLOWED = 1.01
_ROWS = 1 << 15  # that are predicted at a time


def check_regressor(name: str, given: Any) -> None:
    if isinstance(given, type):
        raise TypeError(f"{name} is the class {given.__name__}. Call it, as in {given.__name__}().")
    if not is_estimator(given):
        raise TypeError(f"{name} must be a regressor, with fit and predict, not a {type(given).__name__}.")
    base = require("sklearn.base", "sklearn")
    if isinstance(given, base.BaseEstimator) and base.is_classifier(given):
        raise TypeError(f"{name} is a classifier, and the values are amounts. Use a regressor.")


def is_estimator(given: object) -> bool:
    return hasattr(given, "fit") and hasattr(given, "predict")


def nested(estimator: Any) -> list[Any]:
    """It, and whatever it is made of: the steps of a pipeline, or the estimator of a search."""
    return [
        estimator,
        *(estimator.get_params(deep=True).values() if hasattr(estimator, "get_params") else ()),
    ]


def fitted_copy(estimator: Any, features: Any, values: Any) -> Any:
    copy = require("sklearn.base", "sklearn").clone(estimator, safe=False)
    copy.fit(features, values)
    return copy


@dataclass(frozen=True, eq=False)
class Features:
    """From covariates to what a regressor takes as X."""

    covariates: tuple[Covariate, ...]
    #: Whether each category gets a column of 0 and 1. A regressor with an encoder of its own needs none.
    one_hot: bool
    #: Whether it is a DataFrame, and not an array.
    named: bool

    @classmethod
    def of(cls, estimator: Any, covariates: pd.DataFrame, *, named: bool = True) -> Features:
        encodes = any(
            type(part).__name__.endswith(("Encoder", "ColumnTransformer"))
            or getattr(part, "categorical_features", None) is not None
            for part in nested(estimator)
        )
        return cls(tuple(Covariate.describe(own) for _, own in covariates.items()), not encodes, named)

    @property
    def labels(self) -> tuple[Hashable, ...]:
        return tuple(own.label for own in self.covariates)

    def __call__(self, covariates: pd.DataFrame) -> Any:
        columns: dict[str, Any] = {}
        for own in self.covariates:
            others = own.columns(given := covariates[own.label])  # which refuses an unknown category
            if own.levels is None:
                columns[str(own.label)] = given.to_numpy(np.float64)
                continue
            codes = (others @ np.arange(1, len(own.levels))).astype(np.intp)
            if self.one_hot:
                columns |= {f"{own.label}={level}": 1.0 * (codes == k) for k, level in enumerate(own.levels)}
            else:
                columns[str(own.label)] = pd.Categorical.from_codes(codes, own.levels)
        return pd.DataFrame(columns) if self.named else pd.DataFrame(columns).to_numpy()


@dataclass(frozen=True, eq=False)
class CrossFitted:
    """The copies of a regressor. Without covariates they learn from x and y."""

    copies: list[Any]
    features: Features
    metric: Metric
    #: A kd-tree of the samples' places, and the fold of each. A hole or a station is one place.
    places: Any
    folds: Ints

    @classmethod
    def of(
        cls, learner: Any, rows: Observations, metric: Metric, runner: Runner, *, named: bool
    ) -> CrossFitted:
        place, first = find_sites(coords := metric.coords(rows.xy))
        if len(first) < 2:
            raise ValueError(
                "All the rows are at one location, so learner= has none to be tried at. Check the geometry."
            )
        folds, values = np.random.default_rng(0).permutation(len(first)) % _FOLDS, rows.transformed()[0]
        tree = scipy.spatial.KDTree(coords.take(first).cartesian().T)
        fitted = cls([], Features.of(learner, rows.covariates, named=named), metric, tree, folds)
        with runner.stages(folds.max() + 1, "Learning") as (_, tick):
            for fold in range(folds.max() + 1):
                own = np.flatnonzero(folds[place] != fold)
                fitted.copies.append(
                    fitted_copy(learner, fitted._x(rows.covariates, rows.xy, own), values[own])
                )
                tick(1)
        return fitted

    def _x(self, covariates: pd.DataFrame, xy: Floats, index: Ints) -> Any:
        return self.features(covariates.iloc[index]) if self.features.labels else xy[:2, index].T

    def __call__(self, targets: Targets, runner: Runner) -> Floats:
        """The mean of the copies, which near a sample gives way to the copy that has not seen it.

        So the covariate there is the sample's own, and kriging gives the sample back. The share of that copy
        falls to 0 where the next sample is as near, so a map has no seams.
        """
        out, index = np.full(len(targets), np.nan), targets.subset(slice(None), self.features.labels).complete

        def work(start: int, tick: Tick) -> None:
            own = index[start : start + _ROWS]
            features = self._x(targets.covariates, targets.xy, own)
            each = np.array(
                [np.reshape(copy.predict(features), len(own)) for copy in self.copies], np.float64
            )
            if not np.isfinite(each).all():
                raise ValueError("learner= predicts NaN or infinity at some places. Check it by itself.")
            distances, nearest = self.places.query(self.metric.coords(targets.xy[:2, own]).cartesian().T, 2)
            share = np.square(1 - distances[:, 0] / distances[:, 1])
            unseen = each[self.folds[nearest[:, 0]], np.arange(len(own))]
            out[own] = share * unseen + (1 - share) * each.mean(axis=0)
            tick(len(own))

        list(runner.map(work, range(0, len(index), _ROWS), total=len(index), label="Predicting"))
        return out


def earns_its_place(with_it: PredictorJob, without: PredictorJob) -> bool:
    """Whether to keep the learner's covariate.

    One that tells places apart, as from x and y, has learned from each sample's neighbours. The fit then
    trusts it over kriging, which uses those neighbours better. Leaving out each sample shows that.
    """
    if not _follows_learner(with_it):
        return False
    ours, plain = pd.concat(map(_squared_errors, (with_it, without)), axis=1).dropna().mean()
    return not ours > _ALLOWED**2 * plain


def _squared_errors(job: PredictorJob) -> pd.Series:
    """By row, when some are left out one by one and the model stays as it is."""
    predictor, (members, weights) = job.predictor, weighted_members(job.predictor)
    variable, every = predictor.variable, np.arange(len(predictor.variable.sites))
    fixed = Average(variable, predictor.model, predictor.neighborhood, (), members, weights=weights)
    folds = Folds.of(every, every % (len(every) // _LEFT_OUT + 1) == 0)
    held = HeldOut(*hold_out(fixed, folds, job.runner).values)
    return pd.Series(np.square(held.observed - held.prediction), variable.observations.rows)


def _follows_learner(job: PredictorJob) -> bool:
    """Whether kriging's predictions rise with the learner's, as tried at some of the samples.

    Where a regressor knows nothing that kriging does not, all that is left of its covariate is how each
    copy differs for lack of its own fold. That falls as a sample's value rises, and so only seems to help.
    """
    rows = job.predictor.variable.observations
    step = rows.covariates[LEARNED].std() / 10
    rows = rows.take(np.arange(0, len(rows), len(rows) // _TRIED + 1))
    given = rows.covariates.reindex(columns=list(job.covariates))
    low, high = (
        job(Targets(rows.places, moved, np.arange(len(rows)), None, ())).values[0]
        for moved in (given.assign(**{LEARNED: given[LEARNED] + change}) for change in (-step, step))
    )
    return bool(np.nansum(np.sign(high - low)) > 0)


@dataclass(frozen=True, eq=False, kw_only=True)
class LearnerJob(PredictorJob):
    """Kriging at targets that lack the learner's covariate, which is worked out for each batch of them."""

    learner: CrossFitted
    #: What it was given at the predictor's samples.
    sampled: pd.DataFrame

    @classmethod
    def around(cls, job: PredictorJob, learner: CrossFitted, frame: pd.DataFrame) -> LearnerJob:
        labels = (*learner.features.labels, *(label for label in job.covariates if label != LEARNED))
        fields: dict[str, Any] = vars(job) | {"covariates": tuple(dict.fromkeys(labels))}
        rows = job.predictor.variable.observations
        sampled = read_covariates(frame, learner.features.labels, rows.preprocessing.categories)
        return cls(**fields, learner=learner, sampled=sampled.iloc[rows.rows])

    def _usable(self, targets: Targets) -> Targets:
        covariates = targets.covariates.assign(**{LEARNED: self.learner(targets, self.runner)})
        return super()._usable(replace(targets, covariates=covariates))

    def _covariate_notices(self, targets: Targets) -> Notices:
        return covariate_notices(self.predictor.variable, targets, self.sampled)
