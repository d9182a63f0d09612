"""Predict held-out samples from the rest, and score the errors."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from .._core import Bools, Floats, Ints, Notice, Notices, Runner, Tick, plural
from .._data.samples import Samples
from .._kriging.neighborhood import Neighborhood
from .._kriging.sites import Status
from .._kriging.variable import Variable
from .._models.base import Model
from .base import Outputs, Predictor, predict
from .kriging import Kriging
from .targets import Targets


class HeldOut(NamedTuple):
    """How each row was predicted without its fold, in the data's units. NaN where it could not be."""

    prediction: Floats
    variance: Floats
    #: The standard normal deviate of the value's rank in its predictive distribution.
    zscore: Floats
    crps: Floats


def hold_out(predictor: Predictor, folds: Ints, runner: Runner, wanted: Bools | bool = True) -> Outputs:
    """Each row, or those ``wanted``, given the sites outside its fold: what its distribution has ``scored``."""
    variable, values = predictor.variable, None
    rows = Targets(
        variable.observations.places, variable.observations.covariates, variable.site, None, (), True
    )
    status = np.zeros(len(rows), dtype=np.int64)
    for fitted, chosen in predictor.refits(folds, runner):
        targets = replace(rows, complete=np.flatnonzero(chosen & wanted))
        ready = fitted.prepared(
            rows.xy[:, :1], runner, folds, np.bincount(variable.site, chosen & wanted) > 0
        )
        for index, scored, own in predict(
            ready, targets, lambda d, i: d.scored(variable.observed[i]), runner, "Validating"
        ):
            values = np.full((len(scored), len(rows)), np.nan) if values is None else values
            values[:, index], status[index] = scored, own
    # The trend fitted to all samples has seen the one held out, so it must not fill in here.
    return Outputs(np.where(status & (Status.UNREACHED | Status.UNDETERMINED), np.nan, values), status)  # type: ignore[arg-type]


def failure_notices(status: Ints) -> Notices:
    """Count the samples that could not be predicted, and refuse if that is all of them."""
    causes = {
        Status.UNREACHED: "have no other sample within the radius, or fewer than min_neighbors",
        Status.UNDETERMINED: "have too few others, or none of their category, to determine the trend",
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
                    errors.append(variable.observed - hold_out(kriging, np.arange(count), runner).values[0])
                except ValueError:
                    return math.inf
            tick(len(part))
        pooled = np.concatenate(errors)
        pooled = pooled[~np.isnan(pooled)]
        return float(np.sqrt(np.mean(pooled**2))) if len(pooled) else math.inf
