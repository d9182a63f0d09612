"""From a frame and the options to predictors: all that kriging, cross-validation and simulation share."""

from __future__ import annotations

import geopandas as gpd

from .._core import Column
from .._data.observations import Observations
from .._fitting.autofit import AUTOMATIC, fit_average
from .._geometry.metric import Metric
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
    columns = [column] if options.common_error is not None else [column, options.error_variance]
    rows = Observations.read(gdf, columns, options.preprocessing, least=least)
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
