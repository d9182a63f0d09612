"""From a frame and the options to a fitted predictor: the one reader of samples that every verb shares."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import geopandas as gpd
import numpy as np

from ..._core import Floats, Ints, Notice, Runner
from ..._core.warning import warn
from ..._data.bounds import natural_bounds
from ..._data.locations import RowReport
from ..._data.observations import Observations, joint_notices, measured
from ..._data.trend_basis import NO_COVARIATES
from ..._fitting.autofit import AutomaticAverage, fit_average
from ..._fitting.forms import AUTOMATIC
from ..._geometry.metric import Metric
from ..._geometry.units import ThirdAxis
from ..._kriging.globe import north_needed
from ..._kriging.neighborhood import GLOBAL_UP_TO, Neighborhood
from ..._kriging.variable import Variable
from ..._models.average import ModelAverage
from ..._models.base import Model
from ..._models.families import Nugget
from ..._predictors.base import Predictor
from ..._predictors.kriging import Kriging, varies
from ..._predictors.plausibility import model_notices, stray_notices
from .options import KrigingOptions

_STAND_INS = 2_000


def read_variables(
    gdf: gpd.GeoDataFrame, options: KrigingOptions, *, least: int = 1, only: Ints | None = None
) -> list[Variable]:
    """Each variable on its complete rows. With ``only``, the predicted one keeps to those, without a word."""
    shared: Any = {"third": options.third, "least": max(least, min(len(options.variables), 2))}
    each = [
        Observations.read(
            gdf,
            [own.column],
            own.preprocessing,
            weights=own.weights,
            error_variance=own.error_variance,
            censored=own.censored,
            **shared,
        )
        for own in options.variables
    ]
    notices, lead, model = joint_notices(each), options.predicted[0], options.own.model
    if only is not None:
        each[lead], notices = each[lead].take(np.flatnonzero(np.isin(each[lead].rows, only))), ()
    warn(
        *notices, *options.axis_notices, *(each[lead].upside_down if model and model._ellipse.tilted else ())
    )
    each, metric = measured(each, options.units, options.distance, options.barriers, options.runner)
    north = north_needed(model)
    variables = []
    for observations, own in zip(each, options.variables, strict=True):
        variables.append(Variable.of(observations, metric, own.mean, north, own.limits))
        warn(*own.notices, *variables[-1].notices)
    return variables


def fit_predictor(
    variables: list[Variable],
    options: KrigingOptions,
    *,
    solving: bool = True,
    announce: bool = False,
    collocated: dict[int, Hashable] | None = None,
) -> tuple[Predictor, Any]:
    """The predictor, and its model as the caller knows it: an automatic one, if none was given.

    Without ``solving`` no kriging system is solved. With ``announce``, a warning tells of an automatic model.
    """
    variable, asked, runner = variables[options.predicted[0]], options.neighborhood, options.runner
    asked.settled(
        [len(own.sites) for own in variables], variable.polynomial_terms
    )  # a refusal need not wait for a fit
    for own in variables:
        if (censoring := own.observations.censoring) is not None and own.known_mean is None:
            censoring.check_measured(own.name, 1)
    model = options.model or _fit_by_default(variable, options)
    predictor: Predictor
    if isinstance(model, Model) and not varies(model) and not np.ptp(variable.observed):
        # Any model gives equal values back. Limits at that value make it exact, and certain.
        value = float(variable.clipped(variable.observed[0]))
        return Kriging.of(
            [replace(variable, limits=(value, value))], Nugget(1.0), asked, runner
        ), model._public
    if isinstance(model, Model):
        variables = [variable := variable.bounded(model._fit_info.remembered.bounds)]
    if isinstance(model, ModelAverage):
        predictor = AutomaticAverage.of(variable, model, asked, runner, solving=solving)
        checked = [(predictor.variable, predictor.model)]
    else:
        kriging = Kriging.of(variables, model, asked, runner, predicted=options.predicted, solving=solving)
        predictor = replace(kriging, whole_rows=options.hold_out != "variable", collocated=collocated or {})
        checked = list(zip(variables, kriging.covariance.models, strict=True))
    if options.model is not None:
        warn(*(notice for pair in checked for notice in model_notices(*pair)))
    warn(*stray_notices(predictor.variable, predictor.model))
    warn(*(notice for own in variables if solving for notice in own.merge_notices), *predictor.notices)
    if options.model is None and announce:
        assert isinstance(model, ModelAverage)
        fix = "To look at it, or to silence this, pass model=gdf.vario.autofit(...)."
        warn(Notice("automatic model", f"No model was given, so one was fitted. {model._verdict()} {fix}"))
    return predictor, model._public if isinstance(model, Model) else model


def predictor_without_samples(
    options: KrigingOptions, crs: Any, axis: ThirdAxis | None, places: Floats
) -> Predictor:
    """For unconditional fields about a known mean. Some targets stand in for samples, with unused values."""
    assert options.model is not None
    metric = replace(Metric.choose(crs, places[:2], options.units, options.distance), axis=axis)
    if options.barriers is not None:
        metric = options.barriers.over_targets(metric, places[:2], options.runner)
    spread = np.arange(0, places.shape[1], places.shape[1] // _STAND_INS + 1)
    places = places[:, np.union1d(spread, [places.argmin(axis=1), places.argmax(axis=1)])]
    index, third = np.arange(places.shape[1]), None if axis is None else places[2]
    rows = gpd.GeoDataFrame(geometry=[]), index, places[:2], ("",), np.ones((1, len(index))), NO_COVARIATES
    variables = [
        Variable.of(
            Observations(*rows, own.preprocessing, RowReport(), third=third),
            metric,
            own.mean or 0.0,
            north_needed(own.model),
            own.limits,
        )
        for own in options.variables
    ]
    model = options.model._single if isinstance(options.model, ModelAverage) else options.model
    return Kriging.of(
        variables,
        model,
        Neighborhood(automatic=True),
        options.runner,
        predicted=options.predicted,
        solving=False,
    )


def automatic_model(variable: Variable, options: KrigingOptions) -> ModelAverage:
    transforms = (options.own.preprocessing.transform,) if options.fixes_transform else AUTOMATIC
    bounds = natural_bounds(variable.observed, fitting=True) if variable.limits is None else None
    average = fit_average(variable.bounded(bounds), transforms, options.runner)
    coords = variable.sites.coords
    if (axis := variable.metric.axis) is not None and coords.third is not None:
        own = "time" if axis.timed else "height"
        for span, lacking in ((np.ptp(coords.third), own), (coords.ground.diagonal(), "place")):
            if not span:
                warn(f"The samples are all at one {lacking}, so the model's range to another is a guess.")
    steady = len(coords) > GLOBAL_UP_TO and coords.third is None
    return average._remembering(
        options.remembered._replace(bounds=bounds, steady=steady, barriers=variable.metric.barred)
    )


def automatic_model_of(variable: Variable, runner: Runner) -> ModelAverage:
    """That of `autofit`, for samples that a variogram has read. It keeps to their transform, if any."""
    transform = variable.observations.preprocessing.transform
    weights = variable.observations.weights_label if transform == "normal_score" else None
    options = KrigingOptions.read({"transform": transform, "weights": weights})
    return automatic_model(variable, replace(options, runner=runner))


def _fit_by_default(variable: Variable, options: KrigingOptions) -> Model:
    try:
        return automatic_model(variable, options)
    except ValueError as cause:
        raise ValueError(
            f"No model was given, and none could be fitted. Pass one as model=. {cause}"
        ) from None
