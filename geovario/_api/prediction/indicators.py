"""The verbs of indicator kriging."""

from __future__ import annotations

import json
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

import geopandas as gpd
import numpy as np
import pandas as pd

from ..._core import Column, Floats, Labels, Numbers, Seed, plural
from ..._core.warning import warn
from ..._models.base import Model
from ..._models.spacetime import SpaceTime
from ..._predictors.indicators import IndicatorClasses
from ..._predictors.jobs import PredictorJob
from ..._predictors.validation import failure_notices
from ..maps.labels import describe
from ..result import Result
from .at_targets import at_targets
from .classes import coded_like, fit_indicators, read_class_options, read_classes
from .destinations import Cells, Rows
from .groups import Groups
from .validation import FoldsOption, Validation, on_rows

if TYPE_CHECKING:
    from matplotlib.axes import Axes

ClassModels: TypeAlias = Model | SpaceTime | Sequence[Any] | Mapping[Any, Any] | None


def indicator_krige(
    gdf: gpd.GeoDataFrame,
    column: Column,
    targets: Any,
    *,
    thresholds: Numbers | None = None,
    models: ClassModels = None,
    trend: int | None = None,
    covariates: Labels | None = None,
    censored: Column = None,
    vertical: Column = None,
    vertical_units: str | None = None,
    time: Column = None,
    by: Column = None,
    neighbors: int | str | None = None,
    radius: float | None = None,
    sectors: int | None = None,
    min_neighbors: int | None = None,
    barriers: Any = None,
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
        Any left out is the best member of its `autofit`. With ``by``, also a mapping of those by group.
    censored
        As in `krige`. Where a limit leaves open which side of a threshold a value is on, its indicator is
        the share of the values beyond that limit which pass it, with a warning.
    trend, covariates, vertical, vertical_units, time, by
        As in `krige`. The chance is linear in the trend and covariates, which are by default the models'.
    neighbors, radius, sectors, min_neighbors, barriers, units, distance, workers, progress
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
    given, classes, options = read_classes(dict(locals()))
    names = classes.names if classes.ordered else [*classes.names, "prediction"]

    def build(arguments: dict[str, Any], places: Rows | Cells) -> tuple[PredictorJob, dict[str, str]]:
        places.check_size(len(names))
        own, models = read_class_options(arguments, classes)
        samples = places.samples(arguments["gdf"], own.own.preprocessing.covariates)
        predictor = fit_indicators(samples, own, classes, models)[0]
        labels = describe(predictor.variable.name, "indicator kriging")
        if not classes.ordered:
            labels["categories"] = json.dumps(dict(zip(map(str, classes.labels), classes.codes, strict=True)))
        return PredictorJob.of(predictor, names, own.runner, own.third), labels

    return at_targets(build, given, options, len(names))


@dataclass(frozen=True, eq=False, repr=False)
class IndicatorValidation(Result):
    """How well indicator kriging predicts samples that it was not given.

    Its ``table`` is a GeoDataFrame with the data's index, and each row's chances when it was held out.
    """

    _scores: pd.DataFrame
    _models: dict[Hashable, Any]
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
    def models(self) -> dict[Hashable, Any]:
        """The model of each threshold or category, given or fitted; with ``by=``, those of each group.

        Pass it on as ``models=``.
        """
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
    models: ClassModels = None,
    folds: FoldsOption = None,
    block_size: float | None = None,
    buffer: float | None = None,
    test: gpd.GeoDataFrame | None = None,
    trend: int | None = None,
    covariates: Labels | None = None,
    censored: Column = None,
    vertical: Column = None,
    vertical_units: str | None = None,
    time: Column = None,
    by: Column = None,
    neighbors: int | str | None = None,
    radius: float | None = None,
    sectors: int | None = None,
    min_neighbors: int | None = None,
    barriers: Any = None,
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
    given = dict(locals())
    plan = Validation.read(given)
    given, classes, options = read_classes(given)
    if plan.test is not None:
        values = coded_like(plan.test.by_row["column"], classes)
        given["test"] = plan.test._replace(by_row=plan.test.by_row | {"column": values})
        plan = Validation.read(given)

    def validate(arguments: dict[str, Any]) -> tuple[IndicatorValidation, pd.DataFrame]:
        """And its table by position."""
        own, per_class = read_class_options(arguments, classes)
        predictor, fitted = fit_indicators(arguments["gdf"], own, classes, per_class)
        trial = Validation.read(arguments).run([predictor], [own])
        ((chances, status, _),), rows = trial.outputs, trial.observations
        warn(*failure_notices(status))
        outcomes = (predictor.outcomes if test is None else classes.outcomes(rows))[:, trial.tested]
        table, known = trial.table(dict(zip(classes.names, chances, strict=True))), ~np.isnan(chances[0])
        pairs, facts = (chances[:, known], outcomes[:, known]), (plural(len(rows), "sample"), trial.facts[0])
        shared = _scores(classes, *pairs), fitted, pairs, predictor.variable.name, facts
        return IndicatorValidation(on_rows(trial.frame, table), *shared), table

    if by is None:
        return validate(given)[0]
    each = plan.by_group(groups := Groups.of(given, options), validate)
    checks = {code: check for code, (check, _) in each.results.items()}
    chances, outcomes = (np.hstack([check._pairs[k] for check in checks.values()]) for k in (0, 1))
    labels = groups.labels.tolist()
    return IndicatorValidation(
        on_rows(each.frame, each.pooled(lambda pair: pair[1])),
        _scores(classes, chances, outcomes),
        {labels[code]: check._models for code, check in checks.items()},
        (chances, outcomes),
        next(iter(checks.values()))._name,
        groups.facts(chances.shape[1], [check._facts for check in checks.values()]),
    )


def _scores(classes: IndicatorClasses, chances: Floats, outcomes: Floats) -> pd.DataFrame:
    # An outcome that a limit leaves open is a chance itself, and its squared error the expected one.
    share, brier = (
        outcomes.mean(axis=1),
        (np.square(chances - outcomes) + outcomes * (1 - outcomes)).mean(axis=1),
    )
    skill = 1 - brier / np.where((share > 0) & (share < 1), share * (1 - share), np.nan)
    return pd.DataFrame(
        {"share": share, "brier": brier, "skill": skill}, pd.Index(classes.names, name="class")
    )
