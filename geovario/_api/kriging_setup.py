"""From a frame and the options to a predictor: all that kriging, cross-validation and simulation share."""

from __future__ import annotations

import math
from dataclasses import replace

import geopandas as gpd
import numpy as np

from .._core import Column
from .._data.observations import Observations
from .._data.samples import Samples
from .._geometry.metric import Metric
from .._kriging.data import KrigingData
from .._kriging.globe import north_needed
from .._kriging.neighborhood import GLOBAL_UP_TO
from .._kriging.options import KrigingOptions
from .._kriging.plausibility import model_notices
from .._kriging.predictor import Predictor
from .._models.base import Model
from .._models.families import Nugget
from .._pairs.lag_classes import LagClasses
from .._variography.pairing import Pairing
from .._variography.tables import tabulate
from .sample_variogram import SampleVariogram
from .warning import warn


def read_predictor(
    gdf: gpd.GeoDataFrame, column: Column, options: KrigingOptions, *, least: int = 1, solving: bool = True
) -> tuple[Observations, Predictor]:
    """The complete rows and their predictor, with a model fitted if none was given.

    Without ``solving`` no kriging system is solved, and so none needs to be regularised.
    """
    columns = [column] if options.common_error is not None else [column, options.error_variance]
    rows = Observations.read(gdf, columns, options.preprocessing, least=least)
    warn(*rows.report.notices)
    metric = Metric.choose(gdf.crs, rows.xy, options.units, options.distance)
    data = KrigingData.of(rows, metric, options.mean, options.common_error, north_needed(options.model))
    warn(*data.notices)
    options.neighborhood.settled(len(data.sites), data.polynomial_terms)  # a refusal need not wait for a fit
    model = options.model or _fit_by_default(rows, data, options)
    predictor = Predictor.of(data, model, options.neighborhood, options.runner)
    if options.model is not None:
        warn(*model_notices(rows, predictor))
    predictor = predictor.regularized() if solving else predictor
    warn(*predictor.notices)
    return rows, predictor


def warn_of_default_fit(options: KrigingOptions, model: Model) -> None:
    if options.model is None:
        units = f", in {model.units}" if model.units else ""
        warn(
            f"No model was given, so one was fitted: {model._formula()}{units}. To check it or "
            "choose another, use v = gdf.vario.variogram(...) and pass model=v.fit(...)."
        )


def _fit_by_default(rows: Observations, data: KrigingData, options: KrigingOptions) -> Model:
    """The best fit to the default variogram, with the mean measurement error taken out of its nugget."""
    # A neighbourhood in a large survey spans only the first of the default classes.
    reach = data.rows.coords.diagonal() / 3 * math.sqrt(min(GLOBAL_UP_TO / len(rows), 1))
    try:
        rows.report.require(2)
        samples = Samples.of(replace(rows, names=rows.names[:1], observed=rows.observed[:1]), data.metric)
        pairing = Pairing(samples, LagClasses.up_to(reach), None, options.runner)
        fits = SampleVariogram(*tabulate(pairing)).compare()
    except ValueError as cause:
        raise ValueError(
            f"No model was given, and none could be fitted. Pass one as model=. {cause}"
        ) from None
    model: Model = fits["model"][np.isfinite(fits["sill"]) | (options.mean is None)].iloc[0]
    error = float(data.rows.errors.mean())
    if not error or not model.range:
        return model
    return sum(model.structures[1:], Nugget(max(model.nugget - error, 0.0)))._with(model._fit_info)
