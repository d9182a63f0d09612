"""The ``compare`` verb and its result."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np

from ..._core import Column, Ints, Seed, choice, generator, number, plural
from ..._data.observations import Observations, read_variables
from ..._data.preprocessing import Preprocessing
from ..._fitting.autofit import hold_out_refitted
from ..._kriging.comparison import LEVEL, rank_methods, tiles
from ..._kriging.cross_validation import HeldOut
from ..._kriging.data import KrigingData
from ..._kriging.ensemble import AverageEnsemble
from ..._kriging.folds import assign_folds
from ..._kriging.inverse_distance import InverseDistance
from ..._kriging.layout import SINGULAR
from ..._kriging.options import KrigingOptions
from ..._kriging.plausibility import flattery_fact, flattery_notices
from ..._models.base import Model
from ..._models.coregionalization import Coregionalization
from ..._models.spacetime import SpaceTime
from ..result import Result
from ..warning import warn
from .kriging_setup import coensemble_for, ensemble_for

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_METHODS = 100


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Result):
    """How well each of several methods predicts the same held-out samples.

    Its ``table`` has a row for each ``method``, the least ``rmse`` first, with ``mae``, ``mean_error``,
    ``crps`` and ``coverage_90`` as in `CrossValidation`. Inverse distance has no intervals, and so NaN for
    the last two. ``excess`` is the RMSE less the best method's, and ``low`` and ``high`` are its 95%
    interval: where ``low`` is above 0, the difference is more than chance.
    """

    _name: str
    _facts: tuple[str, ...]

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw each method's RMSE, with the interval of its difference from the best."""
        from ..._plotting.comparison import plot_comparison

        return plot_comparison(self._table, f"Cross-validation of {self._name}", list(self._facts), LEVEL, ax)

    def _summary(self) -> tuple[str, list[str]]:
        best, others = self._table["method"][0], self._table.iloc[1:]
        close = ", ".join(repr(name) for name in others["method"][~(others["low"] > 0)])
        doubt = f", but its lead over {close} could be chance" if close else ", by more than chance"
        return f"{best!r} predicts {self._name} best{doubt * (len(others) > 0)}", list(self._facts)


def compare(
    gdf: gpd.GeoDataFrame,
    column: Column,
    methods: Mapping[str, Model | Coregionalization | SpaceTime | str],
    *,
    folds: Column = None,
    block_size: float | None = None,
    hold_out: str | None = None,
    vertical: Column = None,
    vertical_units: str | None = None,
    time: Column = None,
    power: float | None = None,
    neighbors: int | str | None = None,
    radius: float | None = None,
    sectors: int | None = None,
    min_neighbors: int | None = None,
    units: str | None = None,
    distance: str = "auto",
    rng: Seed = None,
    workers: int | None = None,
    progress: bool | None = None,
) -> Comparison:
    """Cross-validate several models and inverse distance on the same folds, and rank them.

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
        transform; ``"idw"`` for inverse distance; or ``"auto"`` for the automatic model.
    folds, block_size, hold_out, vertical, vertical_units, time, rng
        As in `cross_validate`. By default each sample is held out alone.
    power : float, optional
        That of ``"idw"``; by default 2.
    neighbors, radius, sectors, min_neighbors
        As in `krige` and `idw`, for every method.
    units, distance, workers, progress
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
    shared, random = KrigingOptions.read(given | {"model": None, "hold_out": None}), generator(rng)
    options = [_read_method(name, method, given) for name, method in _check_methods(methods).items()]
    if power is not None and None not in options:
        raise ValueError('power= is that of inverse distance, and no method is "idw". Leave it out.')
    if hold_out is not None and not any(each and each.coregionalization for each in options):
        raise ValueError("hold_out= is for cokriging, and no method is a Coregionalization. Leave it out.")
    third = next((each.third for each in options if each), shared.third)
    if third is not None and None in options:
        raise ValueError('Inverse distance is on the ground alone. Leave out "idw", or vertical= and time=.')
    if len({each.third.units for each in options if each and each.third} - {None}) > 1:
        raise ValueError("The models differ in their units of height or time. Fit them all in the same.")
    exponent = 2.0 if power is None else number("power", power, least=0)
    size = None if block_size is None else number("block_size", block_size, above=0)

    labels = dict.fromkeys(label for each in options if each for label in each.preprocessing.covariates)
    rows = Observations.read(gdf, [column], Preprocessing(covariates=tuple(labels)), third=third)
    metric, plain = rows.metric(units, distance), _prepared(rows, Preprocessing())
    data = KrigingData.of(plain, metric)
    split = assign_folds(data, rows, folds, size, random)
    warn(*rows.report.notices, *split.notices)
    scattered = size is None and split.labels is None
    held, flattered = [], ""
    with shared.runner.stages(len(options), "Comparing") as (quiet, tick):
        for each in options:
            if each is None:
                weighting = InverseDistance.of(plain, metric, exponent, shared.neighborhood, quiet)
                # Kriging says the same of the samples in its own words.
                warn(*(() if any(options) else weighting.notices(len(data.sites))))
                unknown = np.full(len(rows), np.nan)
                held.append(
                    HeldOut(weighting.hold_out(split.codes), unknown, unknown, unknown, 0 * data.site)
                )
            else:
                found, doubt = _hold_out(
                    _prepared(rows, each.preprocessing), replace(each, runner=quiet), split.codes, scattered
                )
                held.append(found)
                flattered = flattered or doubt
            tick(1)
    warn(*filter(None, [flattered]))

    known = _predicted_by_all(dict(zip(methods, held, strict=True)))
    groups = tiles(data.sites.coords.flatten()) if scattered else split.codes
    table = rank_methods(
        [HeldOut(*(values[known] for values in each)) for each in held],  # type: ignore[arg-type]
        rows.observed[0][known],
        groups[data.site][known],
    )
    names = list(methods)
    table.insert(0, "method", [names[k] for k in table.index])
    facts = [plural(len(known), "sample"), split.scheme, str(metric)]
    facts += flattery_fact(rows.axis) * bool(flattered)
    return Comparison(table.reset_index(drop=True).rename_axis(columns=None), rows.names[0], tuple(facts))


def _check_methods(methods: object) -> Mapping[str, object]:
    example = '{"kriging": model, "inverse distance": "idw"}'
    if not isinstance(methods, Mapping):
        raise TypeError(f"methods must be a dict such as {example}, not a {type(methods).__name__}.")
    if not 0 < len(methods) <= MAX_METHODS:
        raise ValueError(f"methods has {len(methods):,} entries. Give 1 to {MAX_METHODS}, as in {example}.")
    return methods


def _read_method(name: str, method: object, given: dict[str, Any]) -> KrigingOptions | None:
    """The options to krige with, or None for inverse distance."""
    if isinstance(method, str):
        if choice(f"methods[{name!r}]", method, ("idw", "auto")) == "idw":
            return None
    elif not isinstance(method, Model | Coregionalization | SpaceTime):
        raise TypeError(
            f'methods[{name!r}] must be a model such as v.fit(), "idw" or "auto", '
            f"not a {type(method).__name__}."
        )
    return KrigingOptions.read(
        given
        | {"model": None if isinstance(method, str) else method}
        | ({} if isinstance(method, Coregionalization) else {"hold_out": None})
    )


def _prepared(rows: Observations, preprocessing: Preprocessing) -> Observations:
    covariates = rows.covariates.iloc[
        :, [rows.preprocessing.covariates.index(c) for c in preprocessing.covariates]
    ]
    return replace(rows, preprocessing=preprocessing, covariates=covariates)


def _hold_out(
    rows: Observations, options: KrigingOptions, folds: Ints, scattered: bool
) -> tuple[HeldOut, str]:
    """As `cross_validate` does; and the notice, if any, that such folds flatter the map."""
    if options.coregionalization is None:
        ensemble = ensemble_for(rows, options)
    else:
        each = read_variables(rows.frame, options.each_preprocessing(), None, options.third)[0]
        each[options.variables[0]] = rows
        ensemble = coensemble_for(each, options)
    refitted = isinstance(ensemble, AverageEnsemble)
    held = hold_out_refitted(rows, ensemble, folds) if refitted else ensemble.hold_out(rows, folds)  # type: ignore[arg-type]
    warn(*ensemble.lead.status_notices(held.status & SINGULAR))
    return held, "".join(flattery_notices(ensemble.lead) if scattered else ())


def _predicted_by_all(held: dict[str, HeldOut]) -> Ints:
    """The rows to score, with a warning if they are not all."""
    failed = {name: np.isnan(each.prediction) for name, each in held.items()}
    lost = np.logical_or.reduce(list(failed.values()))
    counts = ", ".join(f"{int(rows.sum()):,} by {name!r}" for name, rows in failed.items() if rows.any())
    why = (
        f"too few others are in reach, or they cannot determine the trend ({counts}). "
        "Raise radius= or neighbors=, use more folds, or simplify the trend."
    )
    if lost.all():
        raise ValueError(f"No sample can be predicted by every method: {why}")
    if lost.any():
        warn(f"{int(lost.sum()):,} of {plural(len(lost), 'sample')} are left out of every score, as {why}")
    return np.flatnonzero(~lost)
