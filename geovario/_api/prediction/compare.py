"""The ``compare`` verb and its result."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import geopandas as gpd
import numpy as np

from ..._core import Bools, Column, Floats, Ints, Labels, Notice, Seed, choice, plural
from ..._core.warning import recording, warn
from ..._data.columns import as_labels
from ..._data.observations import Observations
from ..._data.preprocessing import Preprocessing
from ..._models.base import Model
from ..._models.coregionalization import Coregionalization
from ..._models.spacetime import SpaceTime
from ..._predictors.base import Predictor
from ..._predictors.inverse_distance import InverseDistance
from ..._predictors.learner import check_regressor, is_estimator
from ..._predictors.validation import LEVEL, HeldOut, rank_methods
from ..result import Result
from .groups import Groups, PerGroup, alternatives
from .idw import read_weighting
from .options import KrigingOptions, Models
from .samples import fit_predictor, read_variables
from .validation import FoldsOption, Validation

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_METHODS = 100


class Regressor(Protocol):
    def fit(self, X: Any, y: Any, /) -> Any: ...
    def predict(self, X: Any, /) -> Any: ...


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Result):
    """How well each of several methods predicts the same held-out samples.

    Its ``table`` has a row for each ``method``, the least ``rmse`` first, with ``mae``, ``mean_error``,
    ``crps`` and ``coverage_90`` as in `CrossValidation`. Inverse distance and most regressors have no
    intervals, and so NaN for the last two.

    ``excess`` is the RMSE less the best method's, and ``low`` and ``high`` are its 95% interval:
    where ``low`` is above 0, the difference is more than chance.
    """

    _name: str
    _facts: tuple[str, ...]

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw each method's RMSE, with the interval of its difference from the best."""
        from ..._plotting.validation import plot_comparison

        return plot_comparison(self._table, f"Cross-validation of {self._name}", list(self._facts), LEVEL, ax)

    def _summary(self) -> tuple[str, list[str]]:
        best, others = self._table["method"][0], self._table.iloc[1:]
        close = ", ".join(repr(name) for name in others["method"][~(others["low"] > 0)])
        doubt = f", but its lead over {close} could be chance" if close else ", by more than chance"
        return f"{best!r} predicts {self._name} best{doubt * (len(others) > 0)}", list(self._facts)


def compare(
    gdf: gpd.GeoDataFrame,
    column: Column,
    methods: Mapping[str, Models | str | Regressor],
    *,
    folds: FoldsOption = None,
    block_size: float | None = None,
    buffer: float | None = None,
    test: gpd.GeoDataFrame | None = None,
    hold_out: str | None = None,
    trend: int | None = None,
    covariates: Labels | None = None,
    censored: Column = None,
    vertical: Column = None,
    vertical_units: str | None = None,
    time: Column = None,
    by: Column = None,
    power: float | None = None,
    speed: float | None = None,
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
) -> Comparison:
    """Cross-validate models, inverse distance and any regressors on the same folds, and rank them.

    All are scored in the data's units, on the rows that every one of them can predict. Each is set against
    the best by the differences of their errors at the same samples (Diebold and Mariano, 1995), with a
    jackknife over parts of the area, as neighbours err together.

    Parameters
    ----------
    gdf : GeoDataFrame
        The samples.
    column : label, Series, array or callable
        The values.
    methods : dict
        By a name of your choice: a model or `Coregionalization`, which brings its own trend, covariates and
        transform; ``"idw"`` for inverse distance; ``"auto"`` for the automatic model; or a scikit-learn
        regressor, of which a copy is fitted for each fold. With ``by``, also a mapping from group to model.
    trend, covariates
        As in `krige`, for every method that kriges. Inverse distance has no mean to put them in. A
        regressor learns from the covariates alone. A `KrigingRegressor` gets the geometry too, and keeps to
        its own options.
    censored
        As in `krige`, and by default that of any model. Inverse distance and regressors take each as the mean
        of the values beyond its limit. All errors there are from what the method of the best CRPS expects.
    folds, block_size, buffer, test, hold_out, vertical, vertical_units, time, by, rng
        As in `cross_validate`. By default each sample is held out alone. Groups are scored together.
    power, speed : float, optional
        Those of ``"idw"``. The power is 2 by default.
    neighbors, radius, sectors, min_neighbors
        As in `krige` and `idw`, for every method but a regressor.
    barriers, units, distance, workers, progress
        As in `krige`.

    Returns
    -------
    Comparison
        With ``table`` and ``plot()``. Its repr says which is best, and whether that could be chance.

    Examples
    --------
    >>> spots = gv.datasets.jacksboro(500, rng=0)
    >>> model = spots.vario.variogram("elevation", trend=2).fit("exponential")
    >>> result = spots.vario.compare("elevation", {"inverse distance": "idw", "kriging": model})
    >>> result.table["method"].tolist()
    ['kriging', 'inverse distance']
    """
    given = dict(locals())
    plan, names = Validation.read(given), list(_check_methods(methods))
    given["methods"] = marked = {name: PerGroup.of(method, given) for name, method in methods.items()}
    options = [
        _read_method(name, own, given) for name, method in marked.items() for own in alternatives(method)
    ]
    weighted = list(map(_is_idw, methods.values()))
    if (power is not None or speed is not None) and not any(weighted):
        raise ValueError(
            'power= and speed= are those of inverse distance, and no method is "idw". Leave them out.'
        )
    _check_used(given, [own for method in marked.values() for own in alternatives(method)])
    if hold_out is not None and all(len(each.variables) == 1 for each in options):
        raise ValueError("hold_out= is for cokriging, and no method is a Coregionalization. Leave it out.")
    brought = {each.third.units for each in options if each.third and not each.third.timed} - {None}
    if len(brought) > 1:
        raise ValueError("The models differ in their units of height. Fit them all in the same.")
    given |= {
        "power": 2.0 if power is None else power,
        "vertical_units": vertical_units or next(iter(brought), None),
        "censored": next((each.own.censored for each in options if each.own.censored is not None), None),
    }
    weighting = read_weighting(given) if any(weighted) else (0.0, 0.0)

    if by is None:
        parts = [_hold_out(given, weighting)]
    else:
        groups = Groups.of(given, KrigingOptions.read(given | {"hold_out": None}))
        each_group = plan.by_group(groups, lambda arguments: _hold_out(arguments, weighting))
        parts = list(each_group.results.values())
    held = np.dstack([part.held for part in parts])
    known = _predicted_by_all(dict(zip(names, np.isnan(held[:, 0]), strict=True)))
    together = np.hstack([part.together * len(parts) + k for k, part in enumerate(parts)])
    table = rank_methods([HeldOut(*own[:, known]) for own in held], together[known])
    table.insert(0, "method", [names[k] for k in table.index])
    rows = np.hstack([part.rows * len(parts) + k for k, part in enumerate(parts)])
    count = len(np.unique(rows[known]))
    facts = (
        (plural(count, "sample"), *parts[0].facts[1:])
        if by is None
        else groups.facts(count, [part.facts for part in parts])
    )
    return Comparison(table.reset_index(drop=True).rename_axis(columns=None), parts[0].name, facts)


class _Compared(NamedTuple):
    #: By method, row of `HeldOut`, and prediction.
    held: Floats
    #: The sample of each prediction, and a number that those which err together share.
    rows: Ints
    together: Ints
    name: str
    facts: tuple[str, ...]


def _hold_out(given: dict[str, Any], weighting: tuple[float, float]) -> _Compared:
    """Every method on the rows that have the covariates of all."""
    gdf, options = (
        given["gdf"],
        [_read_method(name, method, given) for name, method in given["methods"].items()],
    )
    plan, named = Validation.read(given), as_labels("covariates", given["covariates"])
    brought = (label for each in options for label in each.own.preprocessing.covariates)
    labels = tuple(dict.fromkeys([*brought, *named]))
    shared = Observations.read(
        gdf,
        [given["column"]],
        Preprocessing(covariates=labels),
        censored=given["censored"],
        third=options[0].third,
    )
    predictors: list[Predictor] = []
    with recording():  # so that what the methods all notice is said once
        warn(*shared.report.notices)
        for each, (name, method) in zip(options, given["methods"].items(), strict=True):
            variables = read_variables(gdf, each, only=shared.rows)
            if _is_idw(method):
                predictors.append(inverse := InverseDistance.of(variables[0], *weighting, each.neighborhood))
                warn(*variables[0].merge_notices, *inverse.wait(len(shared), each.runner))
            elif is_estimator(method):
                from ..learning.regression import Regression

                predictors.append(Regression.of(name, method, variables[0], shared.covariates[list(named)]))
            else:
                predictors.append(fit_predictor(variables, each, collocated=plan.collocated(each))[0])
        if len({len(each.variable.site) for each in predictors}) > 1:
            raise ValueError(
                "Some rows lack the weights or errors that a model was fitted with. Drop those rows."
            )
        trial = plan.run(predictors, options)
    variable, (scheme, *doubts) = predictors[0].variable, trial.facts
    facts = "", scheme, str(variable.metric), *doubts
    values = np.array([out.values for out in trial.outputs])
    if (censoring := trial.observations.censoring) is not None:
        # All are measured against what the one of the best CRPS expects.
        scored = [HeldOut(*own) for own in values if not np.isnan(HeldOut(*own).crps).all()]
        best = min(scored, key=lambda own: float(np.nanmean(own.crps)), default=None)
        values[:, -1] = censoring.limits[trial.tested] if best is None else best.observed
    return _Compared(values, trial.tested, trial.together(), variable.name, facts)


def _is_idw(method: object) -> bool:
    return isinstance(method, str) and method == "idw"


def _check_used(given: Mapping[str, Any], methods: list[object]) -> None:
    """Refuse an option that none of the methods would use."""
    kriges = any(not (_is_idw(method) or is_estimator(method)) for method in methods)
    learns = any(map(is_estimator, methods))
    if not kriges and (given["trend"] is not None or (given["covariates"] is not None and not learns)):
        options = "trend= is" if learns else "trend= and covariates= are"
        raise ValueError(f"{options} for kriging, and no method kriges. Leave out what none uses.")
    searching = [
        name for name in ("neighbors", "radius", "sectors", "min_neighbors") if given[name] is not None
    ]
    if searching and all(map(is_estimator, methods)):
        raise ValueError(f"{searching[0]}= is not passed on to a regressor. Give it to the regressor itself.")


def _check_methods(methods: object) -> Mapping[str, object]:
    example = '{"kriging": model, "inverse distance": "idw"}'
    if not isinstance(methods, Mapping):
        raise TypeError(f"methods must be a dict such as {example}, not a {type(methods).__name__}.")
    if not 0 < len(methods) <= MAX_METHODS:
        raise ValueError(f"methods has {len(methods):,} entries. Give 1 to {MAX_METHODS}, as in {example}.")
    return methods


def _read_method(name: str, method: object, given: dict[str, Any]) -> KrigingOptions:
    plain = {"mean": 0.0, "trend": None, "covariates": None}
    if is_estimator(method):
        check_regressor(f"methods[{name!r}]", method)
        return KrigingOptions.read(given | plain | {"hold_out": None})
    if isinstance(method, str):
        own = plain if choice(f"methods[{name!r}]", method, ("idw", "auto")) == "idw" else {}
        return KrigingOptions.read(given | own | {"hold_out": None})
    if not isinstance(method, Model | Coregionalization | SpaceTime | Mapping):
        raise TypeError(
            f'methods[{name!r}] must be a model such as v.fit(), "idw", "auto" or a regressor, '
            f"not a {type(method).__name__}."
        )
    hold_out = given["hold_out"] if isinstance(method, Coregionalization) else None
    return KrigingOptions.read(given | {"model": method, "hold_out": hold_out})


def _predicted_by_all(failed: dict[str, Bools]) -> Ints:
    """The rows to score, with a warning if they are not all."""
    lost = np.logical_or.reduce(list(failed.values()))
    counts = ", ".join(f"{int(rows.sum()):,} by {name!r}" for name, rows in failed.items() if rows.any())
    why = (
        f"too few others are in reach, or they cannot determine the trend ({counts}). "
        "Raise radius= or neighbors=, use more folds, or simplify the trend."
    )
    if lost.all():
        raise ValueError(f"No sample can be predicted by every method: {why}")
    if lost.any():
        text = f"{int(lost.sum()):,} of {plural(len(lost), 'sample')} are left out of every score, as {why}"
        warn(Notice("not validated", text))
    return np.flatnonzero(~lost)
