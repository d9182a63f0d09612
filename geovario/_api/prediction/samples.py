"""From a frame and the options to a fitted predictor: the one reader of samples that every verb shares."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import geopandas as gpd
import numpy as np

from ..._core import Floats, Ints, Notice
from ..._data.locations import RowReport
from ..._data.observations import Observations, joint_notices, shared_metric
from ..._data.samples import Samples
from ..._data.trend_basis import NO_COVARIATES
from ..._fitting.autofit import AUTOMATIC, AutomaticAverage, fit_average
from ..._fitting.parameters import FitOptions
from ..._fitting.reml import fit_reml
from ..._geometry.metric import Metric
from ..._geometry.units import ThirdAxis
from ..._kriging.globe import north_needed
from ..._kriging.neighborhood import Neighborhood
from ..._kriging.variable import Variable
from ..._models.average import ModelAverage
from ..._models.base import Model
from ..._models.spacetime import SpaceTimeGamma
from ..._predictors.base import Predictor
from ..._predictors.kriging import Kriging
from ..._predictors.plausibility import model_notices
from ..variography.spacetime_variogram import default_spacetime_model
from ..warning import warn
from .options import KrigingOptions

_MOST_FITTED = 3000


def read_variables(
    gdf: gpd.GeoDataFrame, options: KrigingOptions, *, least: int = 1, only: Ints | None = None
) -> list[Variable]:
    """Each variable on its complete rows. With ``only``, the predicted one keeps to those, without a word."""
    shared: Any = {"weights": options.weights, "third": options.third}
    shared["least"] = max(least, min(len(options.variables), 2))
    each = [
        Observations.read(gdf, [own.column], own.preprocessing, error_variance=own.error_variance, **shared)
        for own in options.variables
    ]
    notices, lead, model = joint_notices(each), options.predicted[0], options.own.model
    if only is not None:
        each[lead], notices = each[lead].take(np.flatnonzero(np.isin(each[lead].rows, only))), ()
    warn(
        *notices, *options.axis_notices, *(each[lead].upside_down if model and model._ellipse.tilted else ())
    )
    metric, north = shared_metric(each, options.units, options.distance), north_needed(model)
    variables = [
        Variable.of(own, metric, asked.mean, north)
        for own, asked in zip(each, options.variables, strict=True)
    ]
    warn(*(notice for variable in variables for notice in variable.notices))
    return variables


def fit_predictor(
    variables: list[Variable], options: KrigingOptions, *, solving: bool = True, announce: bool = False
) -> tuple[Predictor, Any]:
    """The predictor, and its model as the caller knows it: an automatic one, if none was given.

    Without ``solving`` no kriging system is solved. With ``announce``, a warning tells of an automatic model.
    """
    variable, asked, runner = variables[options.predicted[0]], options.neighborhood, options.runner
    asked.settled(
        [len(own.sites) for own in variables], variable.polynomial_terms
    )  # a refusal need not wait for a fit
    model = options.model or _fit_by_default(variable, options)
    predictor: Predictor
    if isinstance(model, ModelAverage):
        predictor = AutomaticAverage.of(variable, model, asked, runner, solving=solving)
        checked = [(predictor.variable, predictor.model)]
    else:
        kriging = Kriging.of(variables, model, asked, runner, predicted=options.predicted, solving=solving)
        predictor = replace(kriging, whole_rows=options.hold_out != "variable")
        checked = list(zip(variables, kriging.covariance.models, strict=True))
    if options.model is not None:
        warn(*(notice for pair in checked for notice in model_notices(*pair)))
    warn(*(notice for own in variables if solving for notice in own.merge_notices), *predictor.notices)
    if options.model is None and announce:
        warn(Notice("automatic model", _announcement(model, options)))
    return predictor, model.whole if isinstance(model, SpaceTimeGamma) else model


def predictor_without_samples(
    options: KrigingOptions, crs: Any, axis: ThirdAxis | None, places: Floats
) -> Predictor:
    """For unconditional fields about a known mean. The targets stand in for samples, with unused values."""
    assert options.model is not None
    metric = replace(Metric.choose(crs, places[:2], options.units, options.distance), axis=axis)
    index, third = np.arange(places.shape[1]), None if axis is None else places[2]
    rows = gpd.GeoDataFrame(geometry=[]), index, places[:2], ("",), np.ones((1, len(index))), NO_COVARIATES
    variables = [
        Variable.of(
            Observations(*rows, own.preprocessing, RowReport(), third=third),
            metric,
            own.mean or 0.0,
            north_needed(own.model),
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


def _announcement(model: Any, options: KrigingOptions) -> str:
    if isinstance(model, ModelAverage):
        return (
            f"No model was given, so one was fitted. {model._verdict()} To look at it, or to silence this, "
            "pass model=gdf.vario.autofit(...)."
        )
    how = "spacetime_variogram(...).fit()" if isinstance(model, SpaceTimeGamma) else "reml(..., vertical=...)"
    return (
        f"No model was given, so one was fitted: {model._formula()}. To look at it, or to silence this, "
        f"pass model=gdf.vario.{how}."
    )


def _fit_with_third_axis(variable: Variable, options: KrigingOptions) -> Model:
    samples, axis = Samples.of(variable.observations, variable.metric), variable.metric.axis
    if axis is not None and axis.timed:
        return default_spacetime_model(samples, str(axis.units), options.runner)._gamma
    # The likelihood finds the level range, which the mixed dips of a sample variogram blur.
    some = samples.at_most(_MOST_FITTED, np.random.default_rng(0))
    model, notices = fit_reml(some, FitOptions("exponential"), None, options.runner)
    warn(*notices)
    return model._with(replace(model._fit_info, vertical_units=axis and (axis.units or "")))


def _fit_by_default(variable: Variable, options: KrigingOptions) -> Model:
    transforms = (options.own.preprocessing.transform,) if options.fixes_transform else AUTOMATIC
    if options.third is not None and options.own.error_variance is not None:
        raise ValueError("With heights or times, error_variance= needs a model= whose nugget leaves it out.")
    try:
        if options.third is not None:
            return _fit_with_third_axis(variable, options)
        return fit_average(variable, transforms, options.runner)
    except ValueError as cause:
        raise ValueError(
            f"No model was given, and none could be fitted. Pass one as model=. {cause}"
        ) from None
