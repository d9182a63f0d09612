"""The verbs of indicator kriging."""

from __future__ import annotations

import json
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

import geopandas as gpd
import numpy as np
import pandas as pd

from ..._core import Column, Floats, Numbers, Seed, generator, number, plural
from ..._kriging.cross_validation import failure_notices, hold_out
from ..._kriging.folds import assign_folds
from ..._kriging.plausibility import flattery_notices
from ..._kriging.predictor import Predictor
from ..._models.base import Model
from ..maps.labels import describe
from ..result import Result
from ..warning import warn
from .destinations import destination
from .indicator_setup import read_indicators

if TYPE_CHECKING:
    from matplotlib.axes import Axes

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
        rows, job = read_indicators(given | {"gdf": places.samples(gdf, ())})
        places.check_size(len(job.names))
        labels = describe(rows.names[0], "indicator kriging")
        if not job.classes.ordered:
            labels["categories"] = json.dumps(dict(zip(map(str, job.classes.labels), job.codes, strict=True)))
        return places.fill(job, labels)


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
        from ..._plotting.reliability import plot_reliability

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
    given, random = dict(locals()), generator(rng)
    size = None if block_size is None else number("block_size", block_size, above=0)
    rows, job = read_indicators(given)
    classes, split = job.classes, assign_folds(job.lead.data, rows, folds, size, random)
    warn(*split.notices, *(flattery_notices(job.lead) if size is None and split.labels is None else ()))
    outcomes, status = classes.indicators(rows.observed[0]), np.zeros(len(rows), dtype=np.int64)
    kriged, fitted = outcomes.copy(), {}
    for k, own in enumerate(job.predictors):
        if isinstance(own, Predictor):
            predicted = hold_out(own, split.codes)[0]
            kriged[k], status, fitted[classes.labels.tolist()[k]] = (
                predicted.mean,
                status | predicted.status,
                own.model,
            )
    warn(*failure_notices(status))
    known = ~np.isnan(kriged).any(axis=0)
    chances = classes.valid(np.where(known, kriged, np.nan))
    pairs = chances[:, known], outcomes[:, known]
    share, brier = pairs[1].mean(axis=1), np.square(pairs[0] - pairs[1]).mean(axis=1)
    skill = 1 - brier / np.where((share > 0) & (share < 1), share * (1 - share), np.nan)
    scores = pd.DataFrame(
        {"share": share, "brier": brier, "skill": skill}, pd.Index(classes.names, name="class")
    )
    columns = dict(zip(classes.names, rows.spread(chances.T).T, strict=True))
    table = gpd.GeoDataFrame(columns, geometry=gdf.geometry.array.copy(), crs=gdf.crs).set_axis(gdf.index)
    return IndicatorValidation(
        table, scores, fitted, pairs, rows.names[0], (plural(len(rows), "sample"), split.scheme)
    )
