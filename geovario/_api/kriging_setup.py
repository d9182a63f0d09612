"""From a frame and the options to predictors: all that kriging, cross-validation and simulation share."""

from __future__ import annotations

import geopandas as gpd
import numpy as np

from .._core import Column
from .._data.observations import Observations, read_variables
from .._fitting.autofit import AUTOMATIC, fit_average
from .._geometry.metric import Metric
from .._kriging.copredictor import CoEnsemble, CoPredictor, variable_predictors
from .._kriging.data import KrigingData
from .._kriging.ensemble import Ensemble
from .._kriging.globe import north_needed
from .._kriging.options import KrigingOptions
from .._kriging.plausibility import model_notices
from .._models.average import ModelAverage
from .._models.base import Model
from .warning import warn


def read_ensemble(
    gdf: gpd.GeoDataFrame, column: Column, options: KrigingOptions, *, least: int = 1, solving: bool = True
) -> tuple[Observations, Ensemble]:
    """The complete rows and their predictors, with an automatic model if none was given.

    Without ``solving`` no kriging system is solved, and so none needs to be regularised.
    """
    if options.coregionalization is not None:
        each, notices = read_variables(gdf, options.each_preprocessing(), options.weights)
        warn(*notices)
        return each[options.variables[0]], coensemble_for(each, options)
    columns = [column] if options.common_error is not None else [column, options.error_variance]
    rows = Observations.read(gdf, columns, options.preprocessing, least=least, weights=options.weights)
    warn(*rows.report.notices)
    return rows, ensemble_for(rows, options, solving=solving)


def ensemble_for(rows: Observations, options: KrigingOptions, *, solving: bool = True) -> Ensemble:
    """The same for rows that have been read."""
    metric = Metric.choose(rows.frame.crs, rows.xy, options.units, options.distance)
    data = KrigingData.of(rows, metric, options.mean, options.common_error, north_needed(options.model))
    warn(*data.notices)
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
    whole, crs = options.coregionalization, variables[0].frame.crs
    assert whole is not None
    assert options.model is not None
    metric = Metric.choose(crs, np.hstack([rows.xy for rows in variables]), options.units, options.distance)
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


def _fit_by_default(rows: Observations, data: KrigingData, options: KrigingOptions) -> Model:
    transforms = (options.preprocessing.transform,) if options.fixes_transform else AUTOMATIC
    try:
        return fit_average(rows, data, transforms, options.runner)
    except ValueError as cause:
        raise ValueError(
            f"No model was given, and none could be fitted. Pass one as model=. {cause}"
        ) from None
