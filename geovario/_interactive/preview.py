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
from .._geometry.projection import LocalProjection
from .._kriging.neighborhood import Neighborhood
from .._kriging.variable import Variable
from .._kriging.withheld import Folds
from .._models.base import Model
from .._plotting.maps import map_limits, map_shape
from .._predictors.jobs import PredictorJob
from .._predictors.kriging import Kriging
from .._predictors.plausibility import model_notices, stray_notices
from .._predictors.targets import Targets
from .._predictors.validation import HeldOut, failure_notices, hold_out, score_errors

MOST_VALIDATED = 2_000
_CELLS = 48  # along the longer side


class KrigedPreview(NamedTuple):
    """The scores of leave-one-out kriging, and predictions in the cells that cover the samples."""

    scores: pd.Series
    validated: int
    #: The cells' centres on the map, a row for x and one for y, and their width and height.
    centres: Floats
    cell: Floats
    prediction: Floats
    #: The samples' own values, on the scale of the predictions.
    values: Floats
    #: Covariates are known only at the samples, so with any the map is of what they leave.
    residual: bool
    notices: Notices


def kriged_preview(samples: Samples, model: Model, runner: Runner) -> KrigedPreview:
    """Both come from the default neighbourhood, as in `cross_validate` and `krige`."""
    rows = samples.data
    if samples.cross or rows.groups is not None:
        raise ValueError(
            "There is no preview with other= or by=, as kriging takes one variable in one group."
        )
    variable, automatic = Variable.of(rows, samples.metric), Neighborhood(automatic=True)
    kriging, wanted = Kriging.of([variable], model, automatic, runner), np.zeros(len(rows), dtype=bool)
    wanted[np.random.default_rng(0).permutation(len(rows))[:MOST_VALIDATED]] = True
    alone = Folds.of(np.arange(len(variable.sites)), np.bincount(variable.site, wanted) > 0)
    held, status, _ = hold_out(kriging, alone, runner)
    notices = (
        *model_notices(variable, kriging.model),
        *stray_notices(variable, kriging.model),
        *variable.merge_notices,
        *kriging.notices,
        *failure_notices(status[wanted]),
    )
    scores = score_errors(HeldOut(*held))

    if residual := bool(rows.preprocessing.covariates):
        rows = replace(
            rows, observed=samples.fields, covariates=rows.covariates[[]], preprocessing=Preprocessing()
        )
        kriging = Kriging.of([variable.like(rows)], model, automatic, runner)
    centres, cell = _covering_cells(samples)
    prediction = PredictorJob.of(kriging, ["prediction"], runner, None)(
        Targets.at(centres, NO_COVARIATES)
    ).values[0]
    return KrigedPreview(
        scores, int(wanted.sum()), centres, cell, prediction, rows.observed[0], residual, notices
    )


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
