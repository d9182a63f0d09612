"""What a model does to the data: cross-validation scores, and a coarse kriged map."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from .._core import Floats, Notices, Runner
from .._data.preprocessing import Preprocessing
from .._data.samples import Samples
from .._data.trend_basis import NO_COVARIATES
from .._fitting.autofit import AutomaticAverage
from .._geometry.projection import LocalProjection
from .._kriging.neighborhood import Neighborhood
from .._kriging.variable import Variable
from .._kriging.withheld import Folds
from .._models.average import ModelAverage
from .._models.base import Model
from .._plotting.maps import map_limits, map_shape
from .._predictors.base import Predictor
from .._predictors.gaps import Gaps
from .._predictors.jobs import PredictorJob
from .._predictors.kriging import Kriging
from .._predictors.plausibility import flattery_notices, model_notices, stray_notices
from .._predictors.targets import Targets
from .._predictors.validation import HeldOut, failure_notices, hold_out, score_errors

MOST_VALIDATED = 2_000
_USUAL = Neighborhood(automatic=True)
_CELLS = 48  # along the longer side


class Validated(NamedTuple):
    """The scores of leave-one-out kriging, and how many samples they are of."""

    scores: pd.Series
    n_samples: int
    notices: Notices


class KrigedPreview(NamedTuple):
    """A model's scores, and its predictions in the cells that cover the samples."""

    validated: Validated
    #: The cells' centres on the map, a row for x and one for y, and their width and height.
    centres: Floats
    cell: Floats
    prediction: Floats
    #: The samples' own values, on the scale of the predictions.
    values: Floats
    #: Covariates are known only at the samples, so with any the map is of what they leave.
    residual: bool


def validate_average(variable: Variable, average: ModelAverage, runner: Runner) -> Validated:
    """As in `cross_validate`, where no sample is scored by a fit that has seen it."""
    variable = variable.bounded(average._fit_info.remembered.bounds)
    return _validate(AutomaticAverage.of(variable, average, _USUAL, runner), runner)


def _validate(predictor: Predictor, runner: Runner) -> Validated:
    variable = predictor.variable
    wanted = np.zeros(len(variable.observations), dtype=bool)
    wanted[np.random.default_rng(0).permutation(len(wanted))[:MOST_VALIDATED]] = True
    alone = Folds.of(np.arange(len(variable.sites)), np.bincount(variable.site, wanted) > 0)
    held, status, _ = hold_out(predictor, alone, runner)
    notices = (
        *model_notices(variable, predictor.model),
        *stray_notices(variable, predictor.model),
        *variable.merge_notices,
        *predictor.notices,
        *failure_notices(status[wanted]),
    )
    if variable.metric.axis is not None:
        doubts = flattery_notices(predictor, Gaps.of_folds(variable, [alone], runner), runner)
        notices += tuple(f"{doubt} That is an option of cross_validate." for doubt in doubts)
    return Validated(score_errors(HeldOut(*held)), int(wanted.sum()), notices)


def kriged_preview(samples: Samples, model: Model, level: float | None, runner: Runner) -> KrigedPreview:
    """Both come from the default neighbourhood. With heights or times, the map is of one ``level``."""
    rows, variable = samples.data, Variable.of(samples.data, samples.metric)
    validated = _validate(kriging := Kriging.of([variable], model, _USUAL, runner), runner)
    if residual := bool(rows.preprocessing.covariates):
        rows = replace(
            rows, observed=samples.fields, covariates=rows.covariates[[]], preprocessing=Preprocessing()
        )
        kriging = Kriging.of([variable.like(rows)], model, _USUAL, runner)
    centres, cell = _covering_cells(samples)
    places = centres if level is None else np.vstack([centres, np.full(centres.shape[1], level)])
    job = PredictorJob.of(kriging, ["prediction"], runner, None)
    prediction = job(Targets.at(places, NO_COVARIATES)).values[0]
    return KrigedPreview(validated, centres, cell, prediction, rows.observed[0], residual)


def grid_chart(samples: Samples) -> tuple[LocalProjection, Floats]:
    """The samples in coordinates that can be both drawn and kriged at: the CRS's own, unbroken at 180°."""
    projection = LocalProjection.over(samples.metric.crs, samples.data.xy)
    projection = LocalProjection(None) if projection.kind == "plane" else projection
    return projection, projection.flat(samples.data.xy)


def _covering_cells(samples: Samples) -> tuple[Floats, Floats]:
    """Cells that are square on the ground, over the convex hull."""
    projection, flat = grid_chart(samples)
    spans = np.diff(map_limits(projection, flat))[:, 0]
    shape = map_shape(projection, flat)
    cell = spans / (_CELLS * np.array([min(1 / shape, 1), min(shape, 1)]))
    low, high = flat.min(axis=1), flat.max(axis=1)
    counts = np.maximum(np.ceil((high - low) / cell), 1).astype(int)
    axes = [(low[k] + high[k]) / 2 + cell[k] * (np.arange(counts[k]) - (counts[k] - 1) / 2) for k in (0, 1)]
    centres = np.array([axis.ravel() for axis in np.meshgrid(*axes)])
    hull = shapely.convex_hull(shapely.linestrings((flat / cell[:, None]).T)).buffer(0.75)
    return centres[:, shapely.contains_xy(hull, *(centres / cell[:, None]))], cell
