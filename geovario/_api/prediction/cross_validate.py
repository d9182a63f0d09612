"""The ``cross_validate`` verb and its result."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np
import pandas as pd

from ..._core import Column, Floats, Labels, Seed, choice, generator, number, plural
from ..._data.columns import labels_at
from ..._fitting.autofit import hold_out_refitted
from ..._kriging.cross_validation import HeldOut, failure_notices, score_errors
from ..._kriging.ensemble import AverageEnsemble
from ..._kriging.folds import assign_folds
from ..._kriging.layout import SINGULAR
from ..._kriging.options import KrigingOptions
from ..._kriging.plausibility import flattery_fact, flattery_notices
from ..._models.average import ModelAverage
from ..._models.base import Model
from ..._models.coregionalization import Coregionalization
from ..._models.spacetime import SpaceTime
from ..fitting.autofit import with_sample_variograms
from ..frames import writable
from ..result import Result
from ..warning import warn
from .groups import Groups
from .kriging_setup import read_ensemble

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

    #: The model that was given, or else the one that was fitted; with ``by=``, a dict of those.
    model: Any
    _scores: pd.Series
    _name: str
    _facts: tuple[str, ...]
    _xy: Floats
    #: Each row's, so that the scores of groups can be pooled.
    _crps: Floats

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
        from ..._plotting.validation import plot_validation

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
    model: Model | Coregionalization | SpaceTime | None = None,
    *,
    folds: Column = None,
    block_size: float | None = None,
    hold_out: str | None = None,
    mean: float | None = None,
    trend: int | None = None,
    covariates: Labels | None = None,
    transform: str | None = None,
    weights: Column = None,
    error_variance: Column = None,
    vertical: Column = None,
    vertical_units: str | None = None,
    time: Column = None,
    by: Column = None,
    neighbors: int | str | None = None,
    radius: float | None = None,
    sectors: int | None = None,
    min_neighbors: int | None = None,
    units: str | None = None,
    distance: str = "auto",
    rng: Seed = None,
    workers: int | None = None,
    progress: bool | None = None,
) -> CrossValidation:
    """Hold out samples, krige them from the rest, and score the errors.

    A single model stays as it is for every fold. An automatic one is fitted again without the samples that it
    predicts, so that it is not flattered. Rows at one place are always held out together.

    Parameters
    ----------
    gdf : GeoDataFrame
        The samples.
    column : label, Series, array or callable
        The values.
    model : Model, Coregionalization or SpaceTime, optional
        The variogram. By default that of `autofit`, and the result has it as ``model``.
    folds : int, label, Series, array or callable, optional
        A number of random folds, or each row's fold. By default each sample is held out alone.
    block_size : float, optional
        Hold out square blocks of this width: each in turn, or shared out among a number of ``folds``.
    hold_out : {"row", "variable"}, optional
        In cokriging: hold out every variable at a place, which is the default and tests a map; or only this
        one, which tests filling its gaps where the others were measured.
    mean, trend, covariates, transform, weights, error_variance, neighbors, radius, sectors, min_neighbors
        As in `krige`. The variance includes the held-out sample's own measurement error.
    vertical, vertical_units, time, by, units, distance, workers, progress
        As in `krige`. To hold out whole holes, stations or days, name their column as ``folds``.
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
    given = dict(locals())
    options, random = KrigingOptions.read(given), generator(rng)
    size = None if block_size is None else number("block_size", block_size, above=0)
    if by is not None:
        return _pooled(Groups.of(given | {"rng": random}, options), model)
    rows, ensemble = read_ensemble(gdf, column, options, least=2)
    predictor, used = ensemble.lead, options.as_given(ensemble.model)
    split = assign_folds(predictor.data, rows, folds, size, random)
    flattered = flattery_notices(predictor) if size is None and split.labels is None else ()
    warn(*split.notices, *flattered)
    if isinstance(ensemble, AverageEnsemble):
        held = hold_out_refitted(rows, ensemble, split.codes)
        formula = "an automatic model, fitted again without the samples held out"
    else:
        held, formula = ensemble.hold_out(rows, split.codes), used._formula()
    warn(*failure_notices(held.status), *predictor.status_notices(held.status & SINGULAR))
    if model is None and isinstance(used, ModelAverage):
        used = with_sample_variograms(used, rows, predictor.data.metric, options.runner)

    observed = rows.observed[0]
    results = {"observed": observed, "prediction": held.prediction, "variance": held.variance}
    results |= {"residual": observed - held.prediction, "zscore": held.zscore}
    columns: dict[str, Any] = {name: rows.spread(values) for name, values in results.items()}
    if folds is not None or size is not None:
        codes = split.codes[predictor.data.site]
        own = pd.Series(codes if split.labels is None else labels_at(split.labels, codes), rows.rows)
        columns["fold"] = (
            own if len(rows) == len(gdf) else own.convert_dtypes().reindex(range(len(gdf)))
        ).array
    table = gpd.GeoDataFrame(columns, geometry=gdf.geometry.array.copy(), crs=gdf.crs).set_axis(gdf.index)

    count = predictor.neighborhood.neighbors
    facts = [plural(len(rows), "sample"), split.scheme, formula, *rows.preprocessing.facts()]
    facts += [f"the {hold_out or 'row'} held out"] * (options.coregionalization is not None)
    facts += [*([plural(count, "neighbour")] if count else []), str(predictor.data.metric)]
    facts += flattery_fact(rows.axis) * bool(flattered)
    facts += ["the model was fitted to all the samples"] * (model is None and rows.axis is not None)
    scores = score_errors(held, observed)
    return CrossValidation(
        writable(table),
        used,
        scores,
        rows.names[0],
        tuple(facts),
        rows.spread(rows.xy.T).T,
        rows.spread(held.crps),
    )


def _pooled(groups: Groups, model: object) -> CrossValidation:
    """Each group's own cross-validation, scored together."""
    checks = groups.each(cross_validate, {code: {} for code in range(len(groups.labels))})
    first: CrossValidation = next(iter(checks.values()))
    gdf = groups.frame
    rows = np.concatenate([groups.rows[code] for code in checks])

    def gathered(parts: list[Any]) -> pd.DataFrame:
        return pd.concat(map(pd.DataFrame, parts)).set_axis(rows).reindex(range(len(gdf)))

    table = gathered([check._table.drop(columns="geometry") for check in checks.values()])
    table["group"], crps = (
        groups.keys.array,
        gathered([check._crps for check in checks.values()])[0].to_numpy(),
    )
    prediction, variance, zscore, observed = (
        table[["prediction", "variance", "zscore", "observed"]].to_numpy().T
    )
    fitted = {groups.labels[code]: check.model for code, check in checks.items()}
    facts = [
        plural(int(table["observed"].count()), "sample"),
        f"within {plural(len(checks), 'group')} of {groups.labels.name}",
    ]
    shared = [fact for fact in first._facts[1:] if all(fact in check._facts for check in checks.values())]
    return replace(
        first,
        _table=writable(
            gpd.GeoDataFrame(table, geometry=gdf.geometry.array.copy(), crs=gdf.crs).set_axis(gdf.index)
        ),
        model=fitted if model is None else model,
        _scores=score_errors(HeldOut(prediction, variance, zscore, crps, rows), observed),
        _facts=(*facts, *shared),
        _xy=gathered([check._xy.T for check in checks.values()]).to_numpy().T,
        _crps=crps,
    )
