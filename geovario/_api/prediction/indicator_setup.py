"""From a frame and the options to a predictor for each class: what the indicator verbs share."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..._core import number_list
from ..._data.columns import as_series
from ..._data.locations import check_frame
from ..._data.observations import Observations
from ..._data.preprocessing import Preprocessing
from ..._fitting.autofit import fit_average
from ..._geometry.metric import Metric
from ..._kriging.data import KrigingData
from ..._kriging.globe import north_needed
from ..._kriging.indicators import IndicatorClasses, IndicatorJob
from ..._kriging.options import KrigingOptions, check_varies
from ..._kriging.predictor import Predictor
from ..._models.base import Model, check_model
from ..warning import warn

MAX_CLASSES = 50


def read_indicators(given: Mapping[str, Any]) -> tuple[Observations, IndicatorJob]:
    """From a verb's ``locals()``."""
    options, gdf = KrigingOptions.read({**given, "model": None}), given["gdf"]
    check_frame(gdf)
    series, classes = _classes(as_series(gdf, given["column"]), given["thresholds"])
    models = _models(given["models"], classes, given["thresholds"])
    rows = Observations.read(gdf, [series], Preprocessing())
    metric = Metric.choose(gdf.crs, rows.xy, options.units, options.distance)
    warn(*rows.report.notices, *metric.notices)
    indicators = classes.indicators(rows.observed[0])
    if not np.ptp(indicators, axis=1).any():
        raise ValueError(
            f"All the samples of {rows.names[0]!r} are in the same class, so there is nothing to krige. "
            + (
                f"Give thresholds from {rows.observed.min():g} to under {rows.observed.max():g}."
                if classes.ordered
                else "Check the column."
            )
        )
    norths = {north for model in models if (north := north_needed(model))}
    if len(norths) > 1:
        raise ValueError("The models' azimuths are from different norths. Fit them all in one CRS.")
    predictors: list[Predictor | float] = []
    index = None
    with options.runner.stages(len(models), "Fitting") as (quiet, tick):
        for name, values, model in zip(classes.names, indicators, models, strict=True):
            tick(1)
            if not np.ptp(values):
                warn(f"{name} is {values[0]:g} everywhere, as it is at every sample.")
                predictors.append(float(values[0]))
                continue
            own = replace(rows, observed=values[None])
            data = KrigingData.of(own, metric, north=next(iter(norths), None))
            data = replace(data, index=(index := index or data.index))
            model = model or fit_average(own, data, (None,), quiet).best
            predictors.append(Predictor.of(data, model, options.neighborhood, options.runner).regularized())
    warn(*(notice for own in predictors if isinstance(own, Predictor) for notice in own.notices))
    names = classes.names + ["prediction"] * (not classes.ordered)
    return rows, IndicatorJob(names, gdf.crs, (), options.runner, classes, tuple(predictors))


def _classes(series: pd.Series, thresholds: Any) -> tuple[pd.Series, IndicatorClasses]:
    """The values, or for categories their positions; and the classes."""
    if thresholds is not None:
        limits = {f"{limit:.12g}": limit for limit in np.sort(number_list("thresholds", thresholds))}
        classes = IndicatorClasses(pd.Index(list(limits.values())), True)
    elif series.dtype.kind == "f" and (series.dropna() % 1 != 0).any():
        raise ValueError(
            f"{series.name!r} holds measurements, so the classes need thresholds=. If its values name "
            "categories, "
            'convert it with astype("category").'
        )
    else:
        coded = pd.Categorical(series).remove_unused_categories()
        classes = IndicatorClasses(coded.categories, False)
        series = pd.Series(np.where(coded.codes < 0, np.nan, coded.codes), series.index, name=series.name)
    if len(classes.labels) > MAX_CLASSES or len(set(classes.names)) < len(classes.labels):
        raise ValueError(
            f"{series.name!r} makes {len(classes.labels):,} classes, and there may be {MAX_CLASSES}, with "
            "different names. Merge some categories, or for measurements give a few thresholds=."
        )
    return series, classes


def _models(given: Any, classes: IndicatorClasses, thresholds: Any) -> list[Model | None]:
    """One for each class, or None where it is to be fitted."""
    labels = classes.labels.tolist()
    if isinstance(given, list | tuple):
        order = number_list("thresholds", thresholds).tolist() if classes.ordered else labels
        if len(given) != len(order):
            raise ValueError(f"models lists {len(given)}, but needs one for each of {order}. Or give a dict.")
        given = dict(zip(order, given, strict=True))
    elif not isinstance(given, Mapping):
        given = dict.fromkeys(labels, given)
    if unknown := [label for label in given if label not in labels]:
        raise KeyError(f"models names {unknown}, but the classes are {labels}.")
    models = [None if given.get(label) is None else check_model(given[label], None) for label in labels]
    for model in filter(None, models):
        check_varies(model)
        if model._fit_info.preprocessing != Preprocessing():
            raise ValueError(
                f"An indicator's model can have no trend, covariates or transform, but one has "
                f"{model._fit_info.preprocessing.facts()}. Fit it to gdf.vario.variogram(gdf[column] > "
                "threshold)."
            )
    return models
