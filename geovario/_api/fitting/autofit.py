"""The ``autofit`` verb: an automatic model, which is an average of those that predict best."""

from __future__ import annotations

from dataclasses import replace

import geopandas as gpd
import numpy as np

from ..._core import Column, Labels, Runner
from ..._data.observations import Observations
from ..._data.samples import Samples
from ..._fitting.autofit import AUTOMATIC, fit_average
from ..._geometry.metric import Metric
from ..._models.average import ModelAverage
from ..._models.base import Model
from ..prediction.options import KrigingOptions
from ..prediction.samples import read_variables
from ..variography.sample_variogram import default_variogram

_MOST_PLOTTED = 20_000


def autofit(
    gdf: gpd.GeoDataFrame,
    column: Column,
    *,
    trend: int | None = None,
    covariates: Labels | None = None,
    transform: str | None = None,
    units: str | None = None,
    distance: str = "auto",
    workers: int | None = None,
    progress: bool | None = None,
) -> ModelAverage:
    """Fit rough and smooth, round and elliptical models under several transforms, and average the best.

    Each is fitted to the samples by likelihood, and weighed by how well it predicts samples that it has not
    yet seen. `krige`, `cross_validate` and `simulate` do this when they are given no model.

    Parameters
    ----------
    gdf : GeoDataFrame
        The samples.
    column : label, Series, array or callable
        The values.
    trend, covariates
        As in `variogram`. Every member has them.
    transform : {"none", "log", "sqrt", "normal_score"}, optional
        Use only this one. By default the values as they are compete with their square roots and logarithms,
        where they have those.
    units, distance, workers, progress
        As in `variogram`.

    Returns
    -------
    ModelAverage
        With ``table``, ``plot()`` and ``best``. Its repr says what it chose.

    Examples
    --------
    >>> spots = gv.datasets.jacksboro(300, rng=0)
    >>> average = spots.vario.autofit("elevation")
    >>> list(spots.vario.krige("elevation", spots.vario.grid(2000), average).columns)
    ['geometry', 'prediction', 'variance']
    """
    named = None if isinstance(transform, str) and transform == "none" else transform
    options = KrigingOptions.read(locals() | {"transform": named})
    (variable,) = read_variables(gdf, options, least=2)
    average = fit_average(variable, AUTOMATIC if transform is None else (named,), options.runner)
    return with_sample_variograms(average, variable.observations, variable.metric, options.runner)


def with_sample_variograms(
    average: ModelAverage, rows: Observations, metric: Metric, runner: Runner
) -> ModelAverage:
    """The average, with each member able to plot over the default variogram of its own transform."""
    samples = {}
    for kind in {model.transform for model in (average, *average._members)}:
        every = Samples.of(replace(rows, preprocessing=rows.preprocessing._replace(transform=kind)), metric)
        samples[kind] = default_variogram(
            every.at_most(_MOST_PLOTTED, np.random.default_rng(0)), None, runner
        )

    def plottable(model: Model) -> Model:
        return model._with(replace(model._fit_info, sample=samples[model.transform]))

    return replace(
        average, _members=tuple(map(plottable, average._members)), _single=plottable(average._single)
    )
