"""From a frame and the options to predictors: all that kriging, cross-validation and simulation share."""

from __future__ import annotations

from dataclasses import replace

import geopandas as gpd
import numpy as np

from ..._core import Column
from ..._data.observations import Observations, read_variables, shared_metric
from ..._data.samples import Samples
from ..._fitting.autofit import AUTOMATIC, fit_average
from ..._fitting.parameters import FitOptions
from ..._fitting.reml import fit_reml
from ..._kriging.copredictor import CoEnsemble, CoPredictor, variable_predictors
from ..._kriging.data import KrigingData
from ..._kriging.ensemble import Ensemble
from ..._kriging.globe import north_needed
from ..._kriging.options import KrigingOptions
from ..._kriging.plausibility import model_notices
from ..._models.average import ModelAverage
from ..._models.base import Model
from ..variography.spacetime_variogram import default_spacetime_model
from ..warning import warn

_MOST_FITTED = 3000


def read_ensemble(
    gdf: gpd.GeoDataFrame, column: Column, options: KrigingOptions, *, least: int = 1, solving: bool = True
) -> tuple[Observations, Ensemble]:
    """The complete rows and their predictors, with an automatic model if none was given.

    Without ``solving`` no kriging system is solved, and so none needs to be regularised.
    """
    if options.coregionalization is not None:
        each, notices = read_variables(gdf, options.each_preprocessing(), options.weights, options.third)
        warn(*notices)
        return each[options.variables[0]], coensemble_for(each, options)
    columns = [column] if options.common_error is not None else [column, options.error_variance]
    rows = Observations.read(
        gdf, columns, options.preprocessing, least=least, weights=options.weights, third=options.third
    )
    warn(*rows.report.notices)
    return rows, ensemble_for(rows, options, solving=solving)


def ensemble_for(rows: Observations, options: KrigingOptions, *, solving: bool = True) -> Ensemble:
    """The same for rows that have been read."""
    metric = rows.metric(options.units, options.distance)
    data = KrigingData.of(rows, metric, options.mean, options.common_error, north_needed(options.model))
    warn(
        *data.notices,
        *options.axis_notices,
        *(rows.upside_down if options.model and options.model._ellipse.tilted else ()),
    )
    options.neighborhood.settled(len(data.sites), data.polynomial_terms)  # a refusal need not wait for a fit
    model = options.model or _fit_by_default(rows, data, options)
    ensemble = Ensemble.of(rows, data, model, options.neighborhood, options.runner)
    if options.model is not None:
        warn(*model_notices(rows, ensemble.lead))
    ensemble = ensemble.regularized() if solving else ensemble
    warn(*ensemble.notices)
    return ensemble


def coensemble_for(variables: list[Observations], options: KrigingOptions) -> Ensemble:
    """The same for each variable of a coregionalisation."""
    whole = options.coregionalization
    assert whole is not None
    assert options.model is not None
    metric = shared_metric(variables, options.units, options.distance)
    warn(*options.axis_notices)
    data = [KrigingData.of(rows, metric, north=north_needed(options.model)) for rows in variables]
    each = variable_predictors(data, whole, options.neighborhood, options.runner)
    for rows, own in zip(variables, each, strict=True):
        warn(*own.data.notices, *model_notices(rows, own))
    each = [own.regularized() for own in each]
    warn(*(notice for own in each for notice in own.notices))
    members = tuple(
        CoPredictor.among(each, whole, k, options.hold_out != "variable") for k in options.variables
    )
    return CoEnsemble(
        options.model,
        options.neighborhood,
        members,
        np.ones(len(members)),
        coregionalization=whole,
        each=tuple(each),
        wanted=options.variables,
    )


def warn_of_default_fit(options: KrigingOptions, model: Model) -> None:
    if options.model is None and isinstance(model, ModelAverage):
        warn(
            f"No model was given, so one was fitted. {model._verdict()} To look at it, or to silence this, "
            "pass model=gdf.vario.autofit(...)."
        )
    elif options.model is None and options.third is not None:
        how = "spacetime_variogram(...).fit()" if options.third.timed else "reml(..., vertical=...)"
        warn(
            f"No model was given, so one was fitted: {model._formula()}. To look at it, or to silence this, "
            f"pass model=gdf.vario.{how}."
        )


def _fit_with_third_axis(rows: Observations, data: KrigingData, options: KrigingOptions) -> Model:
    samples, axis = Samples.of(rows, data.metric), data.metric.axis
    if axis is not None and axis.timed:
        return default_spacetime_model(samples, str(axis.units), options.runner)._gamma
    # The likelihood finds the level range, which the mixed dips of a sample variogram blur.
    some = samples.at_most(_MOST_FITTED, np.random.default_rng(0))
    model, notices = fit_reml(some, FitOptions("exponential"), None, options.runner)
    warn(*notices)
    return model._with(replace(model._fit_info, vertical_units=axis and (axis.units or "")))


def _fit_by_default(rows: Observations, data: KrigingData, options: KrigingOptions) -> Model:
    transforms = (options.preprocessing.transform,) if options.fixes_transform else AUTOMATIC
    if options.third is not None and options.error_variance is not None:
        raise ValueError("With heights or times, error_variance= needs a model= whose nugget leaves it out.")
    try:
        if options.third is not None:
            return _fit_with_third_axis(rows, data, options)
        return fit_average(rows, data, transforms, options.runner)
    except ValueError as cause:
        raise ValueError(
            f"No model was given, and none could be fitted. Pass one as model=. {cause}"
        ) from None
