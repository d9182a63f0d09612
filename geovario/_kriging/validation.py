"""The ``cross_validate`` verb and its result."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy.special import ndtri

from .._checks import choice, generator, number, plural, warn
from .._models.base import Model
from .._results import Result
from .._running import Runner, Tick
from .._space.labels import labels_at
from .._space.samples import Samples
from .._space.transforms import BackTransform
from .._types import Column, Floats, Ints, Labels, Seed
from .folds import assign_folds
from .layout import UNDETERMINED, UNREACHED
from .models import quietly
from .options import Options
from .problem import Problem
from .support import Estimate
from .whole import Whole

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PLOTS = ("scatter", "map", "qq")


@dataclass(frozen=True, eq=False, repr=False)
class CrossValidation(Result):
    """How well a model predicts samples that it was not given.

    Its ``table`` is a GeoDataFrame with the data's index: ``observed``, ``prediction``, ``variance``,
    ``residual`` (observed less predicted), ``zscore`` (the standardised error, after any transform) and,
    unless samples were left out one by one, ``fold``.
    """

    #: The model that was given, or else the one that was fitted.
    model: Model
    _scores: pd.Series
    _name: str
    _facts: tuple[str, ...]
    _xy: Floats

    @property
    def scores(self) -> pd.Series:
        """The errors in summary.

        ``mean_error``, ``mae``, ``rmse`` and ``crps`` are in the data's units. ``mean_zscore`` and
        ``rms_zscore`` should be near 0 and 1, and ``coverage_90`` and ``coverage_95``, the shares of samples
        within their intervals, near 0.90 and 0.95.
        """
        return self._scores.copy()

    def plot(self, ax: Axes | None = None, *, kind: str | None = None) -> Axes:
        """Draw predicted against observed, a map of the residuals, and a Q-Q plot of the standardised errors.

        Parameters
        ----------
        ax : Axes, optional
            Draw only one of them, there: by default the first.
        kind : {"scatter", "map", "qq"}, optional
            Draw only this one.
        """
        from .._plotting.validation import plot_validation

        kinds = PLOTS if ax is None else PLOTS[:1]
        kinds = kinds if kind is None else (choice("kind", kind, PLOTS),)
        return plot_validation(self._table, self._xy, self._scores, self._name, kinds, ax)

    def _summary(self) -> tuple[str, list[str]]:
        return f"Cross-validation of {self._name}", list(self._facts)

    def _shown(self) -> pd.DataFrame:
        return self._scores.to_frame().T


def cross_validate(
    gdf: gpd.GeoDataFrame,
    column: Column,
    model: Model | None = None,
    *,
    folds: Column = None,
    block_size: float | None = None,
    mean: float | None = None,
    trend: int | None = None,
    covariates: Labels | None = None,
    transform: str | None = None,
    error_variance: Column = None,
    neighbors: int | str | None = None,
    radius: float | None = None,
    units: str | None = None,
    distance: str = "auto",
    rng: Seed = None,
    workers: int | None = None,
    progress: bool | None = None,
) -> CrossValidation:
    """Hold out samples, krige them from the rest, and score the errors.

    The model stays as it is for every fold. Rows at one place are always held out together.

    Parameters
    ----------
    gdf : GeoDataFrame
        The samples.
    column : label, Series, array or callable
        The values.
    model : Model, optional
        The variogram. By default one is fitted, and the result has it as ``model``.
    folds : int, label, Series, array or callable, optional
        A number of random folds, or each row's fold. By default each sample is held out alone.
    block_size : float, optional
        Hold out square blocks of this width: each in turn, or shared out among a number of ``folds``.
    mean, trend, covariates, transform, error_variance, neighbors, radius, units, distance, workers, progress
        As in `krige`. The variance includes the held-out sample's own measurement error.
    rng : int or numpy.random.Generator, optional
        The seed of random folds.

    Returns
    -------
    CrossValidation

    Examples
    --------
    >>> spots = gv.datasets.jacksboro(500, rng=0)
    >>> model = spots.vario.variogram("elevation", trend=2).fit("exponential")
    >>> result = spots.vario.cross_validate("elevation", model)
    >>> list(result.table.columns)
    ['observed', 'prediction', 'variance', 'residual', 'zscore', 'geometry']
    >>> bool(result.scores["rmse"] < spots["elevation"].std() / 2)
    True
    """
    options = Options(
        model, mean, trend, covariates, transform, error_variance, neighbors, radius, units, distance
    )
    size, random = None if block_size is None else number("block_size", block_size, above=0), generator(rng)
    problem = Problem.read(gdf, column, options, Runner(workers, progress), least=2).steadied()
    fold, labels, scheme = assign_folds(problem, folds, size, random)
    data, (normal, variance, error, trouble) = problem.data, _hold_out(problem, fold)
    _tell_of_trouble(problem, trouble)

    observed, (prediction, spread) = data.observed[0], problem.back.moments(normal, variance)
    with np.errstate(divide="ignore", invalid="ignore"):
        zscore = np.where(error == 0, 0.0, error / np.sqrt(variance))
    results = {"observed": observed, "prediction": prediction, "variance": spread}
    results |= {"residual": observed - prediction, "zscore": zscore}
    columns: dict[str, Any] = {name: data.spread(values) for name, values in results.items()}
    if folds is not None or size is not None:
        own = fold[problem.site] if labels is None else labels_at(labels, fold[problem.site])
        whole = pd.Series(own, data.rows)
        columns["fold"] = (
            whole.array if len(data) == len(gdf) else whole.convert_dtypes().reindex(range(len(gdf))).array
        )
    table = gpd.GeoDataFrame(columns, geometry=gdf.geometry.array.copy(), crs=gdf.crs).set_axis(gdf.index)

    scores = _scores(results, problem.back, normal, variance)
    origin = "fitted " if model is None else ""
    facts = [plural(len(data), "sample"), scheme, origin + problem.model._formula(), *data.recipe.facts()]
    facts += [plural(problem.neighbors, "neighbour")] if problem.neighbors else []
    return CrossValidation(
        table, problem.model, scores, data.names[0], (*facts, str(problem.metric)), data.spread(data.xy.T).T
    )


def leave_one_out_rmse(samples: Samples, model: Model) -> float:
    """The ``rmse`` that `cross_validate` would give, within any groups; infinite if it would fail."""
    if len(samples.fields) > 1:
        raise ValueError('score="cv" kriges one variable, and this variogram has several. Use another score.')
    data, errors = samples.data, []
    groups = np.zeros(len(data), dtype=np.int64) if data.groups is None else data.groups
    members = np.split(np.argsort(groups, kind="stable"), np.cumsum(np.bincount(groups))[:-1])
    recipe = data.recipe
    with quietly(), np.errstate(over="ignore"):
        for rows in (rows for rows in members if len(rows) > 1):
            try:
                options = Options(model, None, recipe.trend, list(recipe.covariates), recipe.transform)
                problem = Problem.of(data.take(rows), samples.metric, options, Runner())
            except ValueError:  # the group is too small for the trend, or the model is 0
                continue
            if len(problem.sites) > 1:
                try:
                    normal, variance = _hold_out(problem.steadied(), np.arange(len(problem.sites)))[:2]
                    errors.append(problem.data.observed[0] - problem.back.moments(normal, variance)[0])
                except ValueError:
                    return math.inf
        pooled = np.concatenate([np.empty(0), *errors])
        pooled = pooled[~np.isnan(pooled)]
        return float(np.sqrt(np.mean(pooled**2))) if len(pooled) else math.inf


def _hold_out(problem: Problem, fold: Ints) -> tuple[Floats, Floats, Floats, Ints]:
    """For each row, after any transform: the prediction, its variance, its error, and any trouble."""
    system, count = problem.system(problem.data.xy[:, :1], fold), len(problem.sites)
    if isinstance(system, Whole):
        estimate = system.held_out(fold, problem.runner)
    else:
        local, step, order = system, system.batch(1), system.route(system.sites.places, problem.runner)

        def work(start: int, tick: Tick) -> Estimate:
            chosen = order[start : start + step]
            part = local.held_out(chosen, fold[chosen], tick)
            tick(len(chosen))
            return part

        parts = problem.runner.map(work, range(0, count, step), total=count, label="Validating")
        back = np.argsort(order)
        estimate = Estimate(*(np.concatenate(arrays)[back] for arrays in zip(*parts, strict=True)))
    site, rows = problem.site, problem.rows
    trouble = estimate.trouble[site]
    # The trend fitted to all samples has seen the one held out, so it must not fill in here.
    failed = (trouble & (UNREACHED | UNDETERMINED)) > 0
    rest = np.where(failed, np.nan, estimate.mean[site, 0])
    variance = np.maximum((estimate.variance - problem.sites.errors)[site], 0) + rows.errors
    return (
        rest + problem.trend(rows.drift),
        np.where(failed, np.nan, variance),
        rows.values[:, 0] - rest,
        trouble,
    )


def _tell_of_trouble(problem: Problem, trouble: Ints) -> None:
    causes = {
        UNREACHED: "have no other sample within the radius",
        UNDETERMINED: "have too few others, or none of their category, to determine the trend",
    }
    counts = {cause: int(np.count_nonzero(trouble & bit)) for bit, cause in causes.items()}
    if failed := sum(counts.values()):
        why = " and ".join(f"{count:,} {cause}" for cause, count in counts.items() if count)
        fix = "Raise radius= or neighbors=, use more folds, or simplify the trend."
        if failed == len(trouble):
            raise ValueError(f"No sample can be predicted: {why}. {fix}")
        warn(f"{failed:,} of {plural(len(trouble), 'sample')} are NaN and not in the scores: {why}. {fix}")
    problem.tell_of_singular(trouble)


def _scores(results: dict[str, Floats], back: BackTransform, normal: Floats, variance: Floats) -> pd.Series:
    known = ~np.isnan(normal)
    residual, zscore = results["residual"][known], results["zscore"][known]
    scores = {
        "mean_error": residual.mean(),
        "mae": np.abs(residual).mean(),
        "rmse": np.sqrt(np.mean(residual**2)),
        "mean_zscore": zscore.mean(),
        "rms_zscore": np.sqrt(np.mean(zscore**2)),
        "coverage_90": np.mean(np.abs(zscore) <= ndtri(0.95)),
        "coverage_95": np.mean(np.abs(zscore) <= ndtri(0.975)),
        "crps": back.crps(normal[known], variance[known], results["observed"][known]).mean(),
    }
    return pd.Series(scores, name="score")
