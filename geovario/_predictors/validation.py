"""Predict held-out samples from the rest, score the errors, and say whether methods differ by chance."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import log_ndtr, ndtri, ndtri_exp, stdtrit

from .._core import Floats, Ints, Notice, Notices, Runner, Tick, even_lots, plural
from .._data.observations import Observations
from .._data.samples import Samples
from .._kriging.neighborhood import Neighborhood
from .._kriging.sites import Status
from .._kriging.variable import Variable
from .._kriging.withheld import Folds
from .._models.base import Model
from .._variography.workload import long_wait
from .base import Outputs, Predictor, Reader, predict
from .covariate_checks import covariate_notices
from .indicators import Indicators
from .kriging import Kriging
from .targets import Targets

_CUBE_SECONDS = 4e-11


class HeldOut(NamedTuple):
    """How each row was predicted without its fold, in the data's units. NaN where it could not be."""

    prediction: Floats
    variance: Floats
    #: The standard normal deviate of the value's rank in its predictive distribution.
    zscore: Floats
    crps: Floats
    #: The value; of a censored one, the mean of what was predicted beyond its limit.
    observed: Floats


def hold_out(predictor: Predictor, folds: Folds, runner: Runner) -> Outputs:
    """Each row at a scored site, given the sites that its fold may use: what its distribution `scored`."""
    variable = predictor.variable
    every = replace(_as_targets(variable.observations, predictor), held=True)
    out, read = Outputs.blank(predictor.n_scores, every), _scoring(variable.observations)
    for fitted, own in predictor.refits(folds, runner):
        targets = replace(every, complete=np.flatnonzero(own.scored[variable.site]))
        predict(fitted.prepared(every.xy[:, :1], runner, own), targets, read, out, runner)
    # The trend fitted to all samples has seen the one held out, so it must not fill in here.
    out.values[:, out.status & (Status.UNREACHED | Status.UNDETERMINED) > 0] = np.nan
    return _ranked(out, variable.observations)


def try_on(predictor: Predictor, test: Observations, runner: Runner) -> Outputs:
    """The same for the rows of a test set, given all the samples."""
    if isinstance(predictor, Indicators):  # as in its members: a chance is the same whatever was measured
        test = replace(test, censoring=None)
    targets = _as_targets(test, predictor).on(predictor.variable.metric.terrain)
    out = Outputs.blank(predictor.n_scores, targets)
    if len(targets.complete):
        ready = predictor.prepared(targets.xy[:, targets.complete], runner)
        predict(ready, targets, _scoring(test), out, runner)
        out = out._replace(notices=covariate_notices(predictor.variable, targets))
    return _ranked(out, test)


def buffer_wait(predictors: Sequence[Predictor], rounds: list[Folds]) -> Notices:
    """Kriging from all the samples solves a system for each fold, of the size of its buffer."""
    members = (member for own in predictors for member in own.members or (own,))
    systems = sum(isinstance(own, Kriging) and own.neighborhood.is_global for own in members)
    cubes = sum(np.power(own.sizes[own.wanted], 3.0).sum() for own in rounds if own.buffer is not None)
    fix = "use a smaller buffer=, or pass neighbors=32"
    return long_wait("leaving out each buffer", systems * cubes * _CUBE_SECONDS, fix)


def _as_targets(rows: Observations, predictor: Predictor) -> Targets:
    covariates = rows.covariates_with(predictor.carried)
    return Targets(rows.places, covariates, np.arange(len(rows)), None, (), errors=rows.errors)


def _scoring(rows: Observations) -> Reader:
    if (censoring := rows.censoring) is None:
        return lambda found, index: found.scored(rows.observed[0, index])
    measurable = censoring.measurable()
    return lambda found, index: found.scored_within(censoring.take(index), measurable[:, index])


def _ranked(out: Outputs, rows: Observations) -> Outputs:
    if rows.censoring is not None:
        _deal_ranks(HeldOut(*out.values).zscore, rows.censoring.sides)
    return out


def _deal_ranks(zscores: Floats, sides: Ints) -> None:
    """From the deviate of each limit to one beyond it, so that a right model's are standard normal.

    Dunn and Smyth (1996) draw them at random. Even lots need no seed.
    """
    rows = np.flatnonzero((sides != 0) & ~np.isnan(zscores))
    rows = rows[np.argsort(zscores[rows], kind="stable")]
    lots = even_lots(len(rows), 0.5)
    zscores[rows] = -sides[rows] * ndtri_exp(np.log(lots) + log_ndtr(-sides[rows] * zscores[rows]))


def failure_notices(status: Ints) -> Notices:
    """Count the samples that could not be predicted, and refuse if that is all of them."""
    causes = {
        Status.UNREACHED: "have no other sample within the radius, or fewer than min_neighbors",
        Status.UNDETERMINED: "have too few others, or none of their category, to determine the trend",
        Status.INLAND | Status.CUT_OFF: "are inside a barrier, or cut off by one",
    }
    counts = {cause: int(np.count_nonzero(status & bit)) for bit, cause in causes.items()}
    if not (failed := sum(counts.values())):
        return ()
    why = " and ".join(f"{count:,} {cause}" for cause, count in counts.items() if count)
    fix = "Raise radius= or neighbors=, use more folds, or simplify the trend."
    if failed == len(status):
        raise ValueError(f"No sample can be predicted: {why}. {fix}")
    text = f"{failed:,} of {plural(len(status), 'sample')} are NaN and not in the scores: {why}. {fix}"
    return (Notice("not validated", text),)


def score_errors(held: HeldOut) -> pd.Series:
    """The usual summaries, and the continuous ranked probability score (Gneiting and Raftery, 2007)."""
    known = ~np.isnan(held.prediction)
    residual, zscore = (held.observed - held.prediction)[known], held.zscore[known]
    with np.errstate(invalid="ignore"):  # a test set's row at a sample has an infinite one, of either sign
        mean_zscore = zscore.mean()
    scores = {
        "mean_error": residual.mean(),
        "mae": np.abs(residual).mean(),
        "rmse": np.sqrt(np.mean(residual**2)),
        "mean_zscore": mean_zscore,
        "rms_zscore": np.sqrt(np.mean(zscore**2)),
        "coverage_90": np.mean(np.abs(zscore) <= ndtri(0.95)),
        "coverage_95": np.mean(np.abs(zscore) <= ndtri(0.975)),
        "crps": held.crps[known].mean(),
    }
    return pd.Series(scores, name="score")


def leave_one_out_seconds(samples: Samples, runner: Runner) -> float:
    """Roughly how long `leave_one_out_rmse` takes."""
    groups = 1 if samples.data.group_labels is None else len(samples.data.group_labels)
    return 2e-3 * groups + 20e-6 * len(samples) / runner.threads


def leave_one_out_rmse(
    samples: Samples, model: Model, runner: Runner | None = None, tick: Tick = lambda _: None
) -> float:
    """The ``rmse`` that `cross_validate` would give, within any groups; infinite if it would fail.

    It ticks once for each sample.
    """
    if len(samples.fields) > 1:
        raise ValueError('score="cv" kriges one variable, and this variogram has several. Use another score.')
    errors, runner = [np.empty(0)], runner or Runner()
    with np.errstate(over="ignore", invalid="ignore"):
        for part in (samples.data.take(rows) for rows in samples.data.by_group() if len(rows) > 1):
            try:
                variable = Variable.of(part, samples.metric)
            except ValueError:  # the group is too small for the trend
                continue
            if (count := len(variable.sites)) > 1:
                try:
                    kriging = Kriging.of([variable], model, Neighborhood(automatic=True), runner)
                    held = HeldOut(*hold_out(kriging, Folds.of(np.arange(count)), runner).values)
                    errors.append(held.observed - held.prediction)
                except ValueError:
                    return math.inf
            tick(len(part))
        pooled = np.concatenate(errors)
        pooled = pooled[~np.isnan(pooled)]
        return float(np.sqrt(np.mean(pooled**2))) if len(pooled) else math.inf


LEVEL = 0.95
_SCORES = ["rmse", "mae", "mean_error", "crps", "coverage_90"]


def rank_methods(held: list[HeldOut], groups: Ints) -> pd.DataFrame:
    """A row of scores for each method, best first, indexed by its place in the list.

    The errors of neighbours are not independent evidence, so the interval of each RMSE's excess over the
    least comes from a jackknife that leaves out whole ``groups`` of rows (Künsch, 1989).
    """
    table = pd.DataFrame([score_errors(each)[_SCORES] for each in held]).reset_index(drop=True)
    table.loc[table["crps"].isna(), "coverage_90"] = np.nan  # the method gives no intervals
    codes = np.unique(groups, return_inverse=True)[1]
    sizes, best = np.bincount(codes), int(table["rmse"].argmin())
    sums = np.array([np.bincount(codes, np.square(each.observed - each.prediction)) for each in held])
    margin = np.full(len(held), np.nan)
    if (free := len(sizes) - 1) > 0:
        without = np.sqrt((sums.sum(axis=1, keepdims=True) - sums) / (len(codes) - sizes))
        margin = stdtrit(free, (1 + LEVEL) / 2) * np.sqrt(free * (without - without[best]).var(axis=1))
    excess = table["rmse"] - table["rmse"][best]
    table = table.assign(excess=excess, low=excess - margin, high=excess + margin)
    return table.sort_values("rmse", kind="stable")
