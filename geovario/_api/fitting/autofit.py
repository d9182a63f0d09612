"""The ``autofit`` verb: an automatic model, which is an average of those that predict best."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import Any

import geopandas as gpd
import numpy as np

from ..._core import Column, Labels, Runner
from ..._data.preprocessing import Limits, Preprocessing
from ..._data.samples import Samples
from ..._fitting.imputation import imputed
from ..._fitting.vertical_fit import by_dip
from ..._kriging.variable import Variable
from ..._models.average import ModelAverage
from ..._models.spacetime import SpaceTime
from ..._variography.options import VariogramOptions
from ..prediction.groups import Groups
from ..prediction.options import KrigingOptions
from ..prediction.samples import automatic_model, read_variables
from ..variography.sample_variogram import SampleVariogram, default_variogram
from ..variography.spacetime_variogram import measure_in_time

_MOST_PLOTTED, _MOST_ROUND_BARRIERS = 20_000, 2_000


def autofit(
    gdf: gpd.GeoDataFrame,
    column: Column,
    *,
    trend: int | None = None,
    covariates: Labels | None = None,
    transform: str | None = None,
    weights: Column = None,
    error_variance: Column = None,
    censored: Column = None,
    limits: Limits | None = None,
    vertical: Column = None,
    vertical_units: str | None = None,
    time: Column = None,
    by: Column = None,
    barriers: Any = None,
    units: str | None = None,
    distance: str = "auto",
    workers: int | None = None,
    progress: bool | None = None,
) -> Any:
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
        where they have those, and with normal scores if many tie or the skew is extreme. With ``weights``
        it is normal scores, and with ``error_variance`` none.
    weights, error_variance, censored, limits
        As in `krige`. The nugget leaves the error out. The model remembers all four, and kriging uses them.
        Without ``limits`` it keeps any floor at 0, or ceiling at 1 or 100, that the samples crowd toward.
    vertical, vertical_units, time
        As in `krige`. With heights each member has its own range downward. With times they are `SpaceTime`
        models, in days.
    by : label, Series, array or callable, optional
        Fit each group by itself.
    barriers, units, distance, workers, progress
        As in `variogram`.

    Returns
    -------
    ModelAverage or ModelsByGroup
        With ``table``, ``plot()`` and ``best``. Its repr says what it chose. With ``by``, one for each group.

    Examples
    --------
    >>> spots = gv.datasets.jacksboro(300, rng=0)
    >>> average = spots.vario.autofit("elevation")
    >>> list(spots.vario.krige("elevation", spots.vario.grid(2000), average).columns)
    ['geometry', 'prediction', 'variance']
    """
    given = dict(locals())
    untransformed = isinstance(transform, str) and transform == "none"
    options = KrigingOptions.read(given | {"transform": None if untransformed else transform})
    if untransformed and weights is not None:
        Preprocessing().check_weights(weights, in_trend=False)
    if by is not None:
        groups = Groups.of(given, options)

        def fit(arguments: dict[str, Any], code: int) -> Any:
            if (flat := groups.flat.get(code)) is None:
                return autofit(**arguments)
            flat = flat._gamma if isinstance(flat, SpaceTime) else flat
            return ModelAverage((flat,), (1.0,), flat, (None,))

        return groups.fit(fit)
    (variable,) = read_variables(gdf, options, least=2)
    average = automatic_model(
        variable, replace(options, fixes_transform=options.fixes_transform or untransformed)
    )
    return with_sample_variograms(average, variable, options.runner)


def with_sample_variograms(average: ModelAverage, variable: Variable, runner: Runner) -> ModelAverage:
    """The average, with each member able to plot over the default variogram of its own transform."""
    observations, axis = variable.observations, variable.metric.axis
    most = _MOST_ROUND_BARRIERS if variable.metric.barred else _MOST_PLOTTED
    found: dict[Preprocessing, Any] = {}
    for model in (*average._members, average._single):
        if (kind := model._fit_info.preprocessing) in found:
            continue
        own = replace(observations, preprocessing=kind)
        own = imputed(own, variable.metric, np.random.default_rng(0), runner, model)[0]
        if axis is None:
            samples = Samples.of(own, variable.metric).at_most(most, np.random.default_rng(0))
            found[kind] = default_variogram(samples, None, runner)
            continue
        with suppress(ValueError):  # one station, or a few holes, may have no pairs in the default classes
            samples = Samples.of(own, variable.metric).at_most(most, np.random.default_rng(0))
            found[kind] = (
                measure_in_time(samples, VariogramOptions.plain(runner))
                if axis.timed
                else SampleVariogram(*by_dip(samples, runner))
            )
    return average._with_each(
        lambda model: replace(model._fit_info, sample=found.get(model._fit_info.preprocessing))
    )
