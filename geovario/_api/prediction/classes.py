"""From the arguments of the indicator verbs to their classes, and to a predictor for each."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from ..._core import Notice, number_list
from ..._core.warning import warn
from ..._data.amounts import MAX_CLASSES as MAX_CLASSES
from ..._data.censoring import ABOVE, read_sides, unused_marks
from ..._data.columns import as_numbers, as_series, at_thresholds
from ..._data.locations import check_frame
from ..._fitting.autofit import fit_average
from ..._kriging.globe import north_needed
from ..._models.average import ModelAverage
from ..._models.base import Model, Remembered, check_model
from ..._models.by_group import ModelsByGroup
from ..._models.families import Nugget
from ..._models.spacetime import SpaceTime
from ..._predictors.indicators import IndicatorClasses, Indicators
from ..._predictors.kriging import Kriging
from ..._predictors.plausibility import stray_notices
from .groups import PerGroup, alternatives
from .options import KrigingOptions
from .samples import read_variables


def read_classes(given: dict[str, Any]) -> tuple[dict[str, Any], IndicatorClasses, KrigingOptions]:
    """From a verb's ``locals()``: those with the column as numbers, all groups' classes, and the options."""
    check_frame(given["gdf"])
    series, classes = _classes(as_series(given["gdf"], given["column"]), given["thresholds"])
    values, models = as_numbers(series), given["models"]
    if given["censored"] is None:
        warn(*unused_marks(given["gdf"], given["column"]))
    elif not classes.ordered:
        raise ValueError("censored= is for measurements, and without thresholds= the values are categories.")
    else:
        values = np.where(
            read_sides(as_series(given["gdf"], given["censored"])) == ABOVE,
            np.nextafter(values, np.inf),
            values,
        )
    if len(values := values[~np.isnan(values)]) > 1 and not np.ptp(classes.indicators(values), axis=1).any():
        fix = (
            f"Give thresholds from {values.min():g} to under {values.max():g}."
            if classes.ordered
            else "Check the column."
        )
        raise ValueError(
            f"All the samples of {series.name!r} are in the same class, so there is nothing to krige. {fix}"
        )
    # A mapping is by class, unless what it holds or names cannot be.
    if isinstance(models, Mapping) and (
        isinstance(models, ModelsByGroup)
        or any(isinstance(own, Mapping | list) for own in models.values())
        or (models and not any(label in classes.labels.tolist() for label in models))
    ):
        models = PerGroup.of(models, given)
    given = given | {"column": series, "models": models}
    each = [read_class_options(given | {"models": own}, classes)[0] for own in alternatives(models)]
    return given, classes, each[0]


def read_class_options(
    given: dict[str, Any], classes: IndicatorClasses
) -> tuple[KrigingOptions, list[Model | None]]:
    """The options, with the trend and units that the models bring; and any model of each class."""
    models = _models(given["models"], classes, given["thresholds"])
    each = [KrigingOptions.read(given | {"model": model}) for model in models if model] or [
        KrigingOptions.read(given)
    ]
    if kinds := {own.own.preprocessing.transform for own in each} - {None}:
        raise ValueError(
            f"An indicator is 0 or 1, so its model can have no transform, but one has {kinds.pop()!r}. Fit "
            "it to gdf.vario.variogram(gdf[column] > threshold)."
        )
    if len({(own.own.preprocessing, own.third and own.third.units) for own in each}) > 1:
        raise ValueError(
            "The models differ in their trend, covariates or units of height or time, so their chances would "
            "not add up. Fit them alike, or pass trend= and covariates= for all."
        )
    if len({north for model in models if (north := north_needed(model))}) > 1:
        raise ValueError("The models' azimuths are from different norths. Fit them all in one CRS.")
    return max(each, key=lambda own: north_needed(own.own.model) is not None), models


def fit_indicators(
    gdf: gpd.GeoDataFrame, options: KrigingOptions, classes: IndicatorClasses, models: list[Model | None]
) -> tuple[Indicators, dict[Hashable, Any]]:
    """The predictor, and the model of each class that varies."""
    (variable,), members, fitted = read_variables(gdf, options, least=2), [], {}
    indicators, rows = classes.outcomes(variable.observations), replace(variable.observations, censoring=None)
    if (censoring := variable.observations.censoring) is not None:
        warn(*censoring.open_notices(classes.labels.to_numpy(), variable.name))
    kriged = np.ptp(indicators, axis=1) > 0
    with options.runner.stages(len(models), "Fitting") as (quiet, tick):
        for k, (label, name, values) in enumerate(
            zip(classes.labels.tolist(), classes.names, indicators, strict=True)
        ):
            own = replace(variable.like(replace(rows, observed=values[None])), limits=None)
            if kriged[k]:
                model = (
                    models[k]
                    or fit_average(own, (None,), quiet)
                    ._remembering(Remembered(barriers=own.metric.barred))
                    ._members[0]
                )
                members.append(Kriging.of([own], model, options.neighborhood, quiet))
                fitted[label] = model._public
            else:
                warn(
                    Notice(
                        f"constant {name}", f"{name} is {values[0]:g} everywhere, as it is at every sample."
                    )
                )
            tick(1)
    if not members:  # in a group that is all of one class, any model shows which targets are in reach
        members, kriged[-1] = [Kriging.of([own], Nugget(1.0), options.neighborhood, options.runner)], True
    warn(*variable.merge_notices, *(notice for member in members for notice in member.notices))
    warn(*stray_notices(variable, members[0].model))
    # All search as the class nearest to half of the samples does, and so they share one search.
    lead = max(members, key=lambda member: member.variable.observed.var())
    alike: Any = {"neighborhood": lead.neighborhood, "ellipse": lead.model._ellipse, "means_only": True}
    shared = (
        lead.variable,
        lead.model,
        lead.neighborhood,
        (),
        tuple(replace(member, **alike) for member in members),
    )
    return Indicators(*shared, classes=classes, constants=np.where(kriged, np.nan, indicators[:, 0])), fitted


def _classes(series: pd.Series, thresholds: Any) -> tuple[pd.Series, IndicatorClasses]:
    """The values, or for categories their positions; and the classes."""
    if thresholds is not None:
        limits = {f"{limit:.12g}": limit for limit in np.sort(number_list("thresholds", thresholds))}
        classes = IndicatorClasses(pd.Index(list(limits.values())), True)
        series = at_thresholds(series, classes.labels.to_numpy())
    elif series.dtype.kind == "f" and (series.dropna() % 1 != 0).any():
        raise ValueError(
            f"{series.name!r} holds measurements, so the classes need thresholds=. If its values name "
            'categories, convert it with astype("category").'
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


def coded_like(series: pd.Series, classes: IndicatorClasses) -> pd.Series:
    """Other values, as `_classes` gave the samples'. A category that no sample has is in no class."""
    if classes.ordered:
        return at_thresholds(series, classes.labels.to_numpy())
    codes = np.where(series.isna(), np.nan, classes.labels.get_indexer(series.astype(object)))
    if not (codes >= 0).any():
        raise ValueError(
            f"No {series.name!r} in test= is among {classes.labels[:10].tolist()}. Make the two frames alike."
        )
    return pd.Series(codes, series.index, name=series.name)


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
        raise KeyError(f"models names {unknown}, but the classes are {labels}. Models by group need by=.")
    models = (
        model._under(None) if isinstance(model, ModelAverage) else model for model in map(given.get, labels)
    )
    return [
        model._gamma if isinstance(model, SpaceTime) else None if model is None else check_model(model, None)
        for model in models
    ]
