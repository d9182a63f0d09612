"""Predict held-out samples from the rest, and score the errors."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from .._core import Bools, Floats, Ints, Notices, Runner, Tick, plural
from .._data.samples import Samples
from .._models.base import Model
from .data import KrigingData
from .distribution import PredictiveDistribution
from .global_kriging import GlobalKriging, sole_evidence
from .layout import UNDETERMINED, UNREACHED
from .neighborhood import Neighborhood
from .options import check_varies
from .predictor import Predictor
from .sites import KrigingEstimate


class HeldOut(NamedTuple):
    """How each row was predicted without its fold. NaN where it could not be."""

    #: In the data's units.
    prediction: Floats
    variance: Floats
    #: The standard normal deviate of the value's rank in its predictive distribution.
    zscore: Floats
    crps: Floats
    status: Ints

    @classmethod
    def empty(cls, count: int) -> HeldOut:
        prediction, variance, zscore, crps = np.empty((4, count))
        return cls(prediction, variance, zscore, crps, np.empty(count, dtype=np.int64))

    def fill(self, chosen: Bools, part: HeldOut) -> None:
        for whole, values in zip(self, part, strict=True):
            whole[chosen] = values


def hold_out(
    predictor: Predictor, folds: Ints, wanted: Bools | None = None
) -> tuple[PredictiveDistribution, Floats]:
    """Each row, or those ``wanted``, given the sites outside its fold; and its error after any transform."""
    data, runner, system = predictor.data, predictor.runner, predictor.system(predictor.data.xy[:, :1], folds)
    site, rows = (data.site, data.rows) if wanted is None else (data.site[wanted], data.rows.take(wanted))
    needed = np.bincount(site, minlength=len(folds)) > 0
    if isinstance(system, GlobalKriging):
        estimate = system.held_out(folds, runner, needed)
    else:
        local, step, order = system, system.batch(1), system.search.tree.order
        order = order[needed[order]]
        estimate = KrigingEstimate(np.zeros((len(folds), 1)), np.zeros(len(folds)), np.zeros_like(folds))

        def work(start: int, tick: Tick) -> None:
            chosen = order[start : start + step]
            for whole, part in zip(estimate, local.held_out(chosen, folds[chosen], tick), strict=True):
                whole[chosen] = part
            tick(len(chosen))

        list(runner.map(work, range(0, len(order), step), total=len(order), label="Validating"))
        estimate.status[sole_evidence(data.sites.drift, folds) & (estimate.status & UNREACHED == 0)] |= (
            UNDETERMINED
        )
    status = estimate.status[site]
    # The trend fitted to all samples has seen the one held out, so it must not fill in here.
    failed = (status & (UNREACHED | UNDETERMINED)) > 0
    residual = np.where(failed, np.nan, estimate.mean[site, 0])
    variance = np.maximum((estimate.variance - data.sites.errors)[site], 0) + rows.errors
    mean, variance = residual + data.trend(rows.drift), np.where(failed, np.nan, variance)
    return PredictiveDistribution(mean, variance, predictor.back, status), rows.values[:, 0] - residual


def failure_notices(status: Ints) -> Notices:
    """Count the samples that could not be predicted, and refuse if that is all of them."""
    causes = {
        UNREACHED: "have no other sample within the radius, or fewer than min_neighbors",
        UNDETERMINED: "have too few others, or none of their category, to determine the trend",
    }
    counts = {cause: int(np.count_nonzero(status & bit)) for bit, cause in causes.items()}
    if not (failed := sum(counts.values())):
        return ()
    why = " and ".join(f"{count:,} {cause}" for cause, count in counts.items() if count)
    fix = "Raise radius= or neighbors=, use more folds, or simplify the trend."
    if failed == len(status):
        raise ValueError(f"No sample can be predicted: {why}. {fix}")
    return (f"{failed:,} of {plural(len(status), 'sample')} are NaN and not in the scores: {why}. {fix}",)


def score_errors(held: HeldOut, observed: Floats) -> pd.Series:
    """The usual summaries, and the continuous ranked probability score (Gneiting and Raftery, 2007)."""
    known = ~np.isnan(held.prediction)
    residual, zscore = (observed - held.prediction)[known], held.zscore[known]
    scores = {
        "mean_error": residual.mean(),
        "mae": np.abs(residual).mean(),
        "rmse": np.sqrt(np.mean(residual**2)),
        "mean_zscore": zscore.mean(),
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
    errors = [np.empty(0)]
    with np.errstate(over="ignore"):
        for part in (samples.data.take(rows) for rows in samples.data.by_group() if len(rows) > 1):
            try:
                data = KrigingData.of(part, samples.metric)
            except ValueError:  # the group is too small for the trend
                continue
            if len(data.sites) > 1:
                try:
                    check_varies(model)
                    predictor = Predictor.of(
                        data, model, Neighborhood(automatic=True), runner or Runner()
                    ).regularized()
                    predicted = hold_out(predictor, np.arange(len(data.sites)))[0]
                    errors.append(part.observed[0] - predicted.moments()[0])
                except ValueError:
                    return math.inf
            tick(len(part))
        pooled = np.concatenate(errors)
        pooled = pooled[~np.isnan(pooled)]
        return float(np.sqrt(np.mean(pooled**2))) if len(pooled) else math.inf
