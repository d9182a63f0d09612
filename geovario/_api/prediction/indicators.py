"""The verbs of indicator kriging."""

from __future__ import annotations

import json
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, TypeAlias

import geopandas as gpd
import numpy as np
import pandas as pd

from ..._core import Column, Floats, Numbers, Seed, number_list, plural
from ..._data.columns import as_series
from ..._data.locations import check_frame
from ..._data.preprocessing import Preprocessing
from ..._fitting.autofit import fit_average
from ..._kriging.globe import north_needed
from ..._models.base import Model, check_model
from ..._predictors.indicators import IndicatorClasses, Indicators
from ..._predictors.jobs import PredictorJob
from ..._predictors.kriging import Kriging, check_varies
from ..._predictors.validation import failure_notices
from ..maps.labels import describe
from ..result import Result
from ..warning import warn
from .cross_validate import Validation, on_rows
from .destinations import destination
from .options import KrigingOptions
from .samples import read_variables

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_CLASSES = 50
Models: TypeAlias = Model | Sequence[Model | None] | Mapping[Hashable, Model | None] | None


def indicator_krige(
    gdf: gpd.GeoDataFrame,
    column: Column,
    targets: Any,
    *,
    thresholds: Numbers | None = None,
    models: Models = None,
    neighbors: int | str | None = None,
    radius: float | None = None,
    sectors: int | None = None,
    min_neighbors: int | None = None,
    units: str | None = None,
    distance: str = "auto",
    workers: int | None = None,
    progress: bool | None = None,
) -> Any:
    """Map the chance of lying above thresholds, or of each category, with no assumed distribution.

    Each class's indicator, 1 at the samples that are in it and 0 at the rest, is kriged. All use the same
    neighbours, and the results are then made valid probabilities.

    Parameters
    ----------
    gdf : GeoDataFrame
        The samples.
    column : label, Series, array or callable
        Measurements, or without ``thresholds`` up to 50 categories.
    targets : GeoDataFrame, GeoSeries, xarray.DataArray, xarray.Dataset or path
        Points or a raster, as in `krige`.
    thresholds : float or sequence of float, optional
        Up to 50 limits, in the data's units.
    models : Model, list or dict, optional
        The indicators' variograms: one for all, one for each class in turn, or by threshold or category.
        Any left out is the best member of its `autofit`.
    neighbors, radius, sectors, min_neighbors, units, distance, workers, progress
        As in `krige`.

    Returns
    -------
    GeoDataFrame or xarray.Dataset
        With ``exceeds_<threshold>``, which never rises with the threshold; or with ``p_<category>``, which
        add up to 1, and the likeliest as ``prediction``. In a raster, a category that is no number stands
        there as its position among them.

    Examples
    --------
    >>> line = gpd.GeoDataFrame({"rock": ["clay", "sand"]}, geometry=gpd.points_from_xy([0, 100], [0, 0]))
    >>> line.vario.indicator_krige("rock", gpd.GeoSeries.from_xy([25], [0]), models=gv.Linear(0.005))
           geometry  p_clay  p_sand prediction
    0  POINT (25 0)    0.75    0.25       clay
    """
    given = dict(locals())
    with destination(targets) as places:
        predictor, options, _ = _read_indicators(given | {"gdf": places.samples(gdf, ())})
        classes, labels = predictor.classes, describe(predictor.variable.name, "indicator kriging")
        names = classes.names if classes.ordered else [*classes.names, "prediction"]
        places.check_size(len(names))
        if not classes.ordered:
            labels["categories"] = json.dumps(dict(zip(map(str, classes.labels), classes.codes, strict=True)))
        return places.fill(PredictorJob.of(predictor, names, options.runner, options.third), labels)


@dataclass(frozen=True, eq=False, repr=False)
class IndicatorValidation(Result):
    """How well indicator kriging predicts samples that it was not given.

    Its ``table`` is a GeoDataFrame with the data's index, and each row's chances when it was held out.
    """

    _scores: pd.DataFrame
    _models: dict[Hashable, Model]
    #: For the rows that could be predicted: a row of chances, and of outcomes, for each class.
    _pairs: tuple[Floats, Floats]
    _name: str
    _facts: tuple[str, ...]

    @property
    def scores(self) -> pd.DataFrame:
        """For each class: its ``share`` of the samples, its ``brier`` score, and its ``skill``.

        The Brier (1950) score is the mean squared error of the chances. The skill is 1 less its ratio to the
        score of giving the share everywhere, so 0 is no better than that and 1 is perfect.
        """
        return self._scores.copy()

    @property
    def models(self) -> dict[Hashable, Model]:
        """The model of each threshold or category, given or fitted. Pass it on as ``models=``."""
        return dict(self._models)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw how often each class came true against its predicted chance. The diagonal is ideal."""
        from ..._plotting.validation import plot_reliability

        return plot_reliability(
            list(self._scores.index), *self._pairs, self._summary()[0], "; ".join(self._facts), ax
        )

    def _summary(self) -> tuple[str, list[str]]:
        return f"Cross-validation of the classes of {self._name}", list(self._facts)

    def _shown(self) -> pd.DataFrame:
        return self._scores.reset_index()


def indicator_cross_validate(
    gdf: gpd.GeoDataFrame,
    column: Column,
    *,
    thresholds: Numbers | None = None,
    models: Models = None,
    folds: Column = None,
    block_size: float | None = None,
    neighbors: int | str | None = None,
    radius: float | None = None,
    sectors: int | None = None,
    min_neighbors: int | None = None,
    units: str | None = None,
    distance: str = "auto",
    rng: Seed = None,
    workers: int | None = None,
    progress: bool | None = None,
) -> IndicatorValidation:
    """Hold out samples, predict their classes by `indicator_krige`, and score the chances.

    The parameters are those of `indicator_krige` and `cross_validate`. The models stay as they are for every
    fold, which flatters fitted ones a little.

    Returns
    -------
    IndicatorValidation

    Examples
    --------
    >>> check = gv.datasets.jacksboro(200, rng=0).vario.indicator_cross_validate("elevation", thresholds=500)
    >>> bool(check.scores["skill"]["exceeds_500"] > 0.2)
    True
    """
    plan = Validation.read(given := dict(locals()))
    predictor, options, fitted = _read_indicators(given)
    ((chances, status, _),), split, _ = plan.run([predictor], options.runner)
    warn(*failure_notices(status))
    classes, observations, known = predictor.classes, predictor.variable.observations, ~np.isnan(chances[0])
    outcomes = np.repeat(predictor.constants[:, None], len(known), axis=1)
    outcomes[np.isnan(predictor.constants)] = [member.variable.observed for member in predictor.members]
    pairs = chances[:, known], outcomes[:, known]
    share, brier = pairs[1].mean(axis=1), np.square(pairs[0] - pairs[1]).mean(axis=1)
    skill = 1 - brier / np.where((share > 0) & (share < 1), share * (1 - share), np.nan)
    scores = pd.DataFrame(
        {"share": share, "brier": brier, "skill": skill}, pd.Index(classes.names, name="class")
    )
    table = on_rows(gdf, dict(zip(classes.names, observations.spread(chances.T).T, strict=True)))
    facts = plural(len(known), "sample"), split.scheme
    return IndicatorValidation(table, scores, fitted, pairs, predictor.variable.name, facts)


def _read_indicators(given: Mapping[str, Any]) -> tuple[Indicators, KrigingOptions, dict[Hashable, Model]]:
    """From a verb's ``locals()``: the predictor, the options, and each class's model."""
    check_frame(gdf := given["gdf"])
    series, classes = _classes(as_series(gdf, given["column"]), given["thresholds"])
    models = _models(given["models"], classes, given["thresholds"])
    options = KrigingOptions.read({**given, "column": series})
    (variable,) = read_variables(gdf, options, least=2)
    indicators = classes.indicators(variable.observed)
    if not np.ptp(indicators, axis=1).any():
        low, high = variable.observed.min(), variable.observed.max()
        fix = f"Give thresholds from {low:g} to under {high:g}." if classes.ordered else "Check the column."
        raise ValueError(
            f"All the samples of {variable.name!r} are in the same class, so there is nothing to krige. {fix}"
        )
    if len(norths := {north for model in models if (north := north_needed(model))}) > 1:
        raise ValueError("The models' azimuths are from different norths. Fit them all in one CRS.")
    variable, members, fitted = replace(variable, north=next(iter(norths), None)), [], {}
    with options.runner.stages(len(models), "Fitting") as (quiet, tick):
        for label, name, values, model in zip(
            classes.labels.tolist(), classes.names, indicators, models, strict=True
        ):
            if np.ptp(values):
                own = variable.like(replace(variable.observations, observed=values[None]))
                fitted[label] = model or fit_average(own, (None,), quiet).best
                members.append(Kriging.of([own], fitted[label], options.neighborhood, quiet))
            else:
                warn(f"{name} is {values[0]:g} everywhere, as it is at every sample.")
            tick(1)
    warn(*variable.merge_notices, *(notice for member in members for notice in member.notices))
    # All search as the class nearest to half of the samples does, and so they share one search.
    lead = max(members, key=lambda member: member.variable.sites.values.var())
    shared = tuple(
        replace(m, neighborhood=lead.neighborhood, ellipse=lead.model._ellipse, means_only=True)
        for m in members
    )
    constants = np.where(np.ptp(indicators, axis=1), np.nan, indicators[:, 0])
    predictor = Indicators(
        lead.variable, lead.model, lead.neighborhood, (), shared, classes=classes, constants=constants
    )
    return predictor, options, fitted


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
