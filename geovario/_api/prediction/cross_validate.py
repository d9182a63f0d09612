"""The ``cross_validate`` verb and its result."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np
import pandas as pd

from ..._core import Column, Labels, Seed, choice, plural
from ..._core.warning import warn
from ..._data.preprocessing import Limits
from ..._models.average import ModelAverage
from ..._predictors.gaps import Gaps
from ..._predictors.validation import HeldOut, failure_notices, score_errors
from ..fitting.autofit import with_sample_variograms
from ..result import Result
from .groups import Groups, read_options
from .map_cells import map_cells
from .options import Models
from .samples import fit_predictor, read_variables
from .validation import FoldsOption, Validation, on_rows

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PLOTS = ("scatter", "map", "qq", "distances")
_UNSHOWN = ["crps", "x", "y"]


@dataclass(frozen=True, eq=False, repr=False)
class CrossValidation(Result):
    """How well a model predicts samples that it was not given.

    Its ``table`` is a GeoDataFrame with the data's index: ``observed``, ``prediction``, ``variance``,
    ``residual`` (observed less predicted), ``zscore`` (the standardised error, after any transform) and,
    unless samples were left out one by one, ``fold``. With ``test=`` its rows are that frame's. A row that
    a splitter tests several times is there once for each, and one that it never tests has no prediction.

    With ``censored=`` there is also ``censored``, with the marks. A marked row's ``observed`` is its limit,
    its ``residual`` is from the mean of what was predicted beyond that, and its ``zscore`` is one of those
    that lie beyond it.
    """

    #: The model that was given, or else the one that was fitted; with ``by=``, a dict of those.
    model: Any
    _scores: pd.Series
    _name: str
    _facts: tuple[str, ...]
    #: The table by position in the frame, with each row's CRPS and its place in the samples' CRS.
    _rows: pd.DataFrame
    #: By group, or else under None.
    _gaps: dict[Hashable, Gaps]
    _group_scores: pd.DataFrame | None = None

    @property
    def scores(self) -> pd.Series:
        """The errors in summary.

        ``mean_error``, ``mae``, ``rmse`` and ``crps`` are in the data's units. ``mean_zscore`` and
        ``rms_zscore`` should be near 0 and 1, and ``coverage_90`` and ``coverage_95``, the shares of samples
        within their intervals, near 0.90 and 0.95.
        """
        return self._scores.copy()

    @property
    def group_scores(self) -> pd.DataFrame:
        """With ``by=``, a row for each group: its `scores`, and ``n``, the number of samples in them.

        A group that could not be validated has NaN. Without groups there are no rows.
        """
        blank = pd.DataFrame(columns=[*self._scores.index, "n"], dtype=float)
        return blank if self._group_scores is None else self._group_scores.copy()

    def plot(self, ax: Axes | None = None, *, kind: str | None = None, targets: Any = None) -> Axes:
        """Draw predicted against observed, a map of the residuals, a Q-Q plot of the standardised errors,
        and how far the hidden samples were from the rest, beside how far a map's cells are.

        Parameters
        ----------
        ax : Axes, optional
            Draw only one of them, there: by default the first.
        kind : {"scatter", "map", "qq", "distances"}, optional
            Draw only this one.
        targets : GeoDataFrame, GeoSeries, xarray.DataArray, xarray.Dataset or path, optional
            The map's points or cells, or the polygons that it covers. By default the samples' convex hull.
        """
        from ..._plotting.validation import Reaches, plot_validation

        kinds = PLOTS if ax is None else ("scatter" if targets is None else "distances",)
        kinds, reaches = kinds if kind is None else (choice("kind", kind, PLOTS),), None
        metric = next(iter(self._gaps.values())).metric
        if "distances" in kinds:
            by = None if self._group_scores is None else self._group_scores.index.name
            cells = {} if targets is None else map_cells(targets, metric.crs, by, list(self._gaps))
            mapped = [own.at(cells.get(label)) for label, own in self._gaps.items()]
            hidden = np.concatenate([own.hidden for own in self._gaps.values()])
            reaches = Reaches(hidden, np.concatenate(mapped), metric.units, targets is not None)
        elif targets is not None:
            raise ValueError(f'targets= is for kind="distances", not {kind!r}. Leave it out.')
        xy = self._rows[["x", "y"]].to_numpy().T
        return plot_validation(self._table, metric.crs, xy, self._scores, self._name, kinds, reaches, ax)

    def _summary(self) -> tuple[str, list[str]]:
        return f"Cross-validation of {self._name}", list(self._facts)

    def _shown(self) -> pd.DataFrame:
        return self._scores.to_frame().T


def cross_validate(
    gdf: gpd.GeoDataFrame,
    column: Column,
    model: Models = None,
    *,
    folds: FoldsOption = None,
    block_size: float | None = None,
    buffer: float | None = None,
    test: gpd.GeoDataFrame | None = None,
    hold_out: str | None = None,
    mean: float | Mapping[Any, float] | None = None,
    trend: int | None = None,
    covariates: Labels | None = None,
    transform: str | None = None,
    weights: Column = None,
    error_variance: Column | Mapping[Any, Column] = None,
    censored: Column | Mapping[Any, Column] = None,
    limits: Limits | None = None,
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
    model : Model, Coregionalization, SpaceTime or mapping, optional
        The variogram. By default that of `autofit`, and the result has it as ``model``.
    folds : int, label, Series, array, callable or splitter, optional
        A number of random folds, or each row's fold; or a scikit-learn splitter, or its pairs of training
        and test positions. By default each sample is held out alone.
    block_size : float, optional
        Hold out square blocks of this width: each in turn, or shared out among a number of ``folds``. It is
        in ``units``, by default metres, whatever the model's are.
    buffer : float, optional
        Also leave out every sample within this distance of those that are held out. It is in ``units`` too.
    test : GeoDataFrame, optional
        Score on these rows, in any CRS, each predicted from all the samples. It needs the same columns.
    hold_out : {"row", "variable"}, optional
        In cokriging: hold out every variable at a place, which is the default and tests a map; or only this
        one, which tests filling its gaps where the others were measured.
    mean, trend, covariates, transform, weights, error_variance, neighbors, radius, sectors, min_neighbors
        As in `krige`. The variance includes the held-out sample's own measurement error.
    censored, limits, vertical, vertical_units, time, by, barriers, units, distance, workers, progress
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
    plan, options = Validation.read(given), read_options(given)
    if by is not None:
        return _pooled(plan, Groups.of(given, options), model)
    predictor, used = fit_predictor(
        read_variables(gdf, options, least=2), options, collocated=plan.collocated(options)
    )
    trial = plan.run([predictor], [options])
    (out,), variable, observations = trial.outputs, predictor.variable, trial.observations
    warn(*failure_notices(out.status))
    if model is None and isinstance(used, ModelAverage):
        used = with_sample_variograms(used, variable, options.runner)

    held = HeldOut(*out.values)
    results = {"prediction": held.prediction, "variance": held.variance}
    results |= {"residual": held.observed - held.prediction, "zscore": held.zscore}
    labels = {} if trial.folds is None else {"fold": trial.folds}
    rows = trial.table(results | labels | {"crps": held.crps})
    rows.insert(0, "observed", observations.spread(observations.reported[0])[rows.index])
    if observations.censored_label is not None:
        marks = pd.Series(observations.marks, observations.rows).reindex(rows.index)
        rows.insert(1 + len(results), "censored", marks.array)
    rows[["x", "y"]] = observations.spread(observations.xy.T)[rows.index]

    automatic = "an automatic model"
    if test is None:
        automatic += ", fitted again without the samples held out"
    # The model's ranges are in its own units, which need not be those of the call.
    own_units = "" if used.units in (None, variable.metric.units) else f" in {used.units}"
    method = [
        automatic if isinstance(used, ModelAverage) else used._formula() + own_units,
        *options.own.preprocessing.facts(),
    ]
    if observations.censoring is not None:
        method.append(observations.censoring.fact)
    if len(options.variables) > 1:
        method.append(f"the {hold_out or 'row'} held out")
    if count := predictor.neighborhood.neighbors:
        method.append(plural(count, "neighbour"))
    scheme, *doubts = trial.facts
    doubts += [terrain.fact] if (terrain := variable.metric.terrain) and terrain.winding else []
    facts = plural(len(observations), "sample"), scheme, *method, str(variable.metric), *doubts
    table = on_rows(trial.frame, rows.drop(columns=_UNSHOWN))
    return CrossValidation(table, used, score_errors(held), variable.name, facts, rows, {None: trial.gaps})


def _pooled(plan: Validation, groups: Groups, model: object) -> CrossValidation:
    """Each group's own cross-validation, scored together."""
    each = plan.by_group(groups, lambda arguments: cross_validate(**arguments))
    checks, rows = each.results, each.pooled(lambda check: check._rows)
    prediction, variance, zscore, crps, residual = (
        rows[["prediction", "variance", "zscore", "crps", "residual"]].to_numpy().T
    )
    scores = {
        code: {**check._scores, "n": check._table["prediction"].count()} for code, check in checks.items()
    }
    by_group = (
        pd.DataFrame.from_dict(scores, orient="index")
        .reindex(range(len(groups.labels)))
        .set_axis(groups.labels)
    )
    fitted = groups.models({code: check.model for code, check in checks.items()})
    labels, samples = groups.labels.tolist(), rows.index[rows["observed"].notna()].nunique()
    return replace(
        next(iter(checks.values())),
        _table=on_rows(each.frame, rows.drop(columns=_UNSHOWN)),
        model=dict(fitted) if model is None else model,
        _scores=score_errors(HeldOut(prediction, variance, zscore, crps, prediction + residual)),
        _facts=groups.facts(samples, [check._facts for check in checks.values()]),
        _rows=rows,
        _gaps={labels[code]: check._gaps[None] for code, check in checks.items()},
        _group_scores=by_group.assign(n=by_group["n"].fillna(0).astype(int)),
    )
