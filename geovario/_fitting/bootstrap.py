"""The parametric bootstrap of a variogram: simulate the survey from a model, and analyse it again.

Intervals are percentiles of the results (Efron and Tibshirani, 1993), so they hold only possible values.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from .._core import Floats, Notices, Runner
from .._data.preprocessing import apply_transform
from .._data.samples import Samples
from .._kriging.covariance import covariance_of
from .._models.base import Model
from .._simulation.samplers import at_places
from .._simulation.streams import Streams
from .._variography.pairing import Pairing
from .._variography.tables import estimate
from .fit_data import FitData
from .least_squares import parameter_space, refit
from .parameters import FitOptions, ParameterSpace

_PARAMETERS = ["nugget", "sill", "range", "ratio"]
#: How many standard deviations from the simulated surveys the real one must lie, to be called unlike them.
_UNLIKE = 5.0


def refit_space(data: FitData, model: Model) -> ParameterSpace:
    """The model's own structures, all free. An ellipse is held unless three directions can determine it."""
    spatial = [part for part in model.structures if part.range > 0]
    one = len({(part._ellipse, getattr(part, "zonal", False)) for part in spatial}) == 1
    return parameter_space(
        data, FitOptions(model, data.n_bearings >= 3 and not model._any_north, one_ellipse=one)
    )


def simulate_surveys(
    samples: Samples, model: Model, count: int, rng: np.random.Generator, runner: Runner
) -> Floats:
    """Gaussian values at the samples, a row for each survey, treated as the samples' own values were."""
    # Rows at one place differ by the nugget, so it is added row by row. A trace keeps the rest solvable.
    inner = covariance_of(model, samples.metric, samples.coords).with_nuggets(1e-6 * model.nugget)
    fields = rng.normal(0, np.sqrt(model.nugget - inner.nugget[0, 0]), (count, len(samples)))
    for rows in samples.data.by_group():
        if len(rows) > 1:
            coords, pieces = samples.coords.take(rows), np.zeros(len(rows), dtype=bool)
            fields[:, rows] += at_places(inner, coords, pieces, 0, Streams.of(rng, count), runner)[0]
    preprocessing = samples.data.preprocessing
    if preprocessing.transform == "normal_score":
        # Scores have the same variance in every survey. Logarithms and roots are what was simulated.
        spread = np.sqrt(fields.var(axis=1).mean())
        for values in fields:
            values[:] = spread * apply_transform("normal_score", values, "", samples.data.weights)
    if preprocessing.has_trend:
        fields = samples.data.residuals(fields)
    return fields


def analyse_surveys(
    pairing: Pairing,
    estimator: str,
    surveys: Floats,
    data: FitData,
    space: ParameterSpace,
    method: str,
    whitener: Floats | None,
) -> tuple[Floats, list[Model]]:
    """Each survey's gamma in the classes that hold pairs, and the model fitted to it."""
    gammas, models = [], []
    with pairing.runner.stages(len(surveys), "Bootstrapping", alike=len(surveys)) as (quiet, tick):
        search = pairing.search.with_runner(quiet)
        for values in surveys:
            gammas.append(estimate(search, values[None], estimator)["gamma"].dropna().to_numpy())
            models.append(refit(replace(data, gamma=gammas[-1]), space, method, whitener))
            tick(1)
    return np.array(gammas), models


def percentiles(draws: Floats, level: float) -> Floats:
    """The ends of each column's central interval. A further draw falls between them with that chance."""
    return np.asarray(np.quantile(draws, [(1 - level) / 2, (1 + level) / 2], axis=0, method="weibull"))


def parameter_intervals(model: Model, fits: list[Model], space: ParameterSpace, level: float) -> pd.DataFrame:
    """A row for each parameter. One that is not fitted again keeps the model's value at both ends."""
    free = {limit.name for limit in space.free} | {"nugget"}
    free = free - {"range"} if math.isinf(model.sill) else free | {"sill"}
    names = [*_PARAMETERS, "vertical_ratio"] if "vertical_ratio" in free else _PARAMETERS
    table = pd.DataFrame(index=pd.Index(names, name="parameter"))
    table["estimate"] = table["low"] = table["high"] = [float(getattr(model, name)) for name in names]
    for name in free.intersection(names):
        table.loc[name, ["low", "high"]] = percentiles(np.array([getattr(fit, name) for fit in fits]), level)
    if "ratio" in free:
        # A fitted ratio is above 1 even for a circle. Only stretch along the model's own axis speaks for it.
        along = [fit.ratio ** math.cos(2 * math.radians(fit.azimuth - model.azimuth)) for fit in fits]
        table.loc["ratio", "low"] = max(percentiles(np.array(along), level)[0], 1.0)
    return table[["estimate", "low", "high"]].assign(held=~table.index.isin(free))


def mismatch_notices(data: FitData, gammas: Floats) -> Notices:
    """A notice if gamma is far higher or lower overall than in any survey that the model gives."""
    own, simulated = (np.log(np.average(g, axis=-1, weights=data.n_pairs)) for g in (data.gamma, gammas))
    if abs(own - simulated.mean()) <= _UNLIKE * simulated.std() + 0.1:
        return ()
    return (
        f"The sample variogram is {np.exp(own - simulated.mean()):.2g} times as high as the model's surveys "
        "give, so the band and intervals are not about these samples. Fit the model first, with fit(model).",
    )
