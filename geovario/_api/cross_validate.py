"""The ``cross_validate`` verb and its result."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import pandas as pd

from .._core import Column, Floats, Labels, Seed, choice, generator, number, plural
from .._data.columns import labels_at
from .._fitting.autofit import hold_out_refitted
from .._kriging.cross_validation import failure_notices, score_errors
from .._kriging.ensemble import AverageEnsemble
from .._kriging.folds import assign_folds
from .._kriging.layout import SINGULAR
from .._kriging.options import KrigingOptions
from .._kriging.plausibility import flattery_notices
from .._models.average import ModelAverage
from .._models.base import Model
from .._models.coregionalization import Coregionalization
from .autofit import with_sample_variograms
from .frames import writable
from .kriging_setup import read_ensemble
from .result import Result
from .warning import warn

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
    model: Any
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
    model: Model | Coregionalization | None = None,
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
    model : Model or Coregionalization, optional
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
    units, distance, workers, progress
        As in `krige`.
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
    options, random = KrigingOptions.read(locals()), generator(rng)
    size = None if block_size is None else number("block_size", block_size, above=0)
    rows, ensemble = read_ensemble(gdf, column, options, least=2)
    predictor, used = ensemble.lead, options.coregionalization or ensemble.model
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
    facts += ["flattered by samples in lines or clusters: use block_size="] * bool(flattered)
    scores = score_errors(held, observed)
    return CrossValidation(
        writable(table), used, scores, rows.names[0], tuple(facts), rows.spread(rows.xy.T).T
    )
