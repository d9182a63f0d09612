"""``variogram`` for a dask-geopandas frame: class sums add up, so the rows stay where they are."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, NoReturn, Self

import numpy as np
import pandas as pd

from .._checks import choice, plural
from .._empirical.estimators import TERMS, check_values, class_table, gamma_from
from .._empirical.pairing import Pairing
from .._empirical.sample import SampleVariogram
from .._empirical.source import Source
from .._empirical.variogram import MAX_GROUP_ROWS
from .._pairs.classes import LagClasses, LagOptions
from .._pairs.directions import Directions
from .._pairs.search import MAX_CELLS
from .._running import Runner
from .._space.labels import labels_at
from .._space.places import Places
from .._space.samples import Recipe
from .._space.units import check_units, length
from .._types import Column, Floats, Ints
from .outlines import Outline
from .passes import Passes
from .reading import Reader
from .tasks import Moments, Plan, add_up, outline
from .trend import Trend
from .whole import Whole

_IN_MEMORY = "bring some rows into memory with ddf.sample(frac=0.01).compute()"


class Request(NamedTuple):
    """The options of a call."""

    lags: LagOptions
    directions: Directions | None
    estimator: str
    recipe: Recipe
    pooled: bool
    sample: int | None
    units: str | None
    distance: str


@dataclass(frozen=True, eq=False, repr=False)
class PartitionedVariogram(SampleVariogram):
    """A sample variogram whose samples stayed in their partitions."""

    #: With ``pooled=False``, each group's ``size`` and ``variance``, by label.
    _groups: pd.DataFrame | None = None

    def _paired(self, wanted: str) -> Pairing:
        raise ValueError(
            f"{wanted} needs the samples, and the variogram of a Dask frame keeps only its table. Compute it "
            "from the part that you want to look into: ddf[ddf.within(area)].compute()."
        )

    def group(self, label: Hashable) -> Self:
        """The result for one group of a call with ``by=`` and ``pooled=False``."""
        if self._groups is None:
            return super().group(label)
        labels, cells = self._groups.index, len(self._table) // len(self._groups)
        code = labels.get_indexer([label])[0]
        if code < 0:
            raise KeyError(f"There is no group {label!r}. The groups are {labels[:20].tolist()}.")
        table = (
            self._table.iloc[code * cells : (code + 1) * cells].drop(columns="group").reset_index(drop=True)
        )
        size, variance = self._groups.iloc[code]
        notes = (self._source.notes[0], f"{labels.name} {label}")
        source = replace(self._source, variance=float(variance), n_samples=int(size), notes=notes)
        return replace(self, _table=table, _source=source, _groups=None)


def partitioned_variogram(
    frame: Any, columns: list[Column], by: Column, request: Request, runner: Runner
) -> SampleVariogram:
    _check(request, by is not None)
    reader, frame = Reader.select(frame, columns, by, request.recipe)
    with Passes.over(frame, reader, runner) as passes:
        whole = Whole.survey(passes)
        labels = None
        codes: list[Ints] = [np.zeros(1, dtype=np.intp)] * len(whole.sizes)
        if reader.by is not None:
            labels, codes = whole.groups()
            labels = labels.rename(reader.by[1])
        plan, outlines = _plan(whole, request, 1 if labels is None or request.pooled else len(labels))
        totals, moments = add_up(whole, plan, outlines, codes)

    tables = [
        class_table(plan.classes, plan.directions, sums, gamma_from(sums, request.estimator))
        for _, sums in sorted(totals.items())
    ]
    table = pd.concat(tables, ignore_index=True)
    if not table["n_pairs"].to_numpy().any():
        _refuse_empty(plan, labels is not None)
    sizes, products = _merge(moments)
    notes, groups = [str(plan.metric)], None
    if labels is not None:
        notes.append(f"pairs within {plural(len(labels), 'group')} of {labels.name}")
        if not request.pooled:
            table.insert(0, "group", labels_at(labels, np.repeat(np.arange(len(labels)), len(tables[0]))))
            groups = pd.DataFrame(
                {"size": sizes, "variance": products / np.maximum(sizes - 1, 1)}, index=labels
            )
    source = Source(
        " × ".join(reader.names),
        plan.metric.units,
        request.estimator,
        plan.directions,
        request.recipe,
        float(products.sum() / max(len(whole) - len(sizes), 1)),
        len(whole),
        len(columns) > 1,
        tuple(notes),
    )
    return PartitionedVariogram(table, source, _groups=groups)


def _check(request: Request, grouped: bool) -> None:
    """Refuse what can be refused before anything is read."""
    check_units(request.units)
    choice("distance", request.distance, ["auto", "planar", "geodesic"])
    if request.sample is not None:
        raise ValueError(
            "sample= draws its pairs from a frame in memory. For a quick look at a Dask frame, shorten "
            f"max_lag=, or {_IN_MEMORY}."
        )
    if request.estimator == "dowd":
        _refuse_ranks('estimator="dowd"', "pairs", 'Use estimator="cressie", which also resists outliers')
    if request.recipe.transform == "normal_score":
        _refuse_ranks('transform="normal_score"', "values", 'Use transform="log"')
    if not (request.pooled or grouped):
        raise ValueError("pooled=False keeps a result for each group. Name the groups with by=.")
    # Any extent will do to check the lag options, provided that it makes few classes.
    width = request.lags.lag_width
    request.lags.resolve(
        2, lambda: width if isinstance(width, float | int | np.number) else 1.0, _no_equal_count
    )


def _refuse_ranks(option: str, things: str, fix: str) -> NoReturn:
    raise ValueError(
        f"{option} ranks all the {things}, which sums over a Dask frame's partitions cannot do. "
        f"{fix}, or {_IN_MEMORY}."
    )


def _no_equal_count(max_lag: float, count: int) -> NoReturn:
    _refuse_ranks('bins="equal_count"', "distances", "Give the edges as bins=")


def _plan(whole: Whole, request: Request, n_tables: int) -> tuple[Plan, list[Outline]]:
    metric = whole.metric(request.units, request.distance)
    outlines = whole.passes.each(outline, metric, label="Outlining partitions")
    bounds = Outline.of_each(outlines)
    corners = Places(np.vstack([bounds.low, bounds.high]).T, metric.places(whole.sketch).ellipsoid)
    if np.ptp(corners.coordinates, axis=1).max() <= corners.rounding:
        raise ValueError(
            f"All {len(whole):,} rows are at one location, so there are no distances to compare. "
            "Check that the geometry was built from the right columns."
        )
    classes = request.lags.resolve(len(whole), lambda: whole.diagonal(metric), _no_equal_count)
    _check_size(classes, request.directions, n_tables)
    trend = Trend.fit(whole, request.recipe) if request.recipe.has_trend else None
    if trend is None:
        check_values(request.estimator, float(whole.ranges[0].min()))
    elif request.estimator == "pairwise_relative":
        check_values(request.estimator, min(whole.passes.each(trend.least, label="Checking the residuals")))
    term, inside = TERMS[request.estimator], whole.passes.inside
    return Plan(
        metric, corners.rounding, classes, request.directions, trend, term, request.pooled, inside
    ), outlines


def _check_size(classes: LagClasses, directions: Directions | None, n_tables: int) -> None:
    cells = len(classes) * (1 if directions is None else len(directions))
    if cells > MAX_CELLS or n_tables * cells > MAX_GROUP_ROWS:
        raise ValueError(
            f"{plural(n_tables, 'table')} of {cells:,} classes would pass the limit of {MAX_CELLS:,} "
            f"classes or {MAX_GROUP_ROWS:,} rows. Use fewer classes or directions, or pooled=True."
        )


def _merge(moments: list[Moments]) -> tuple[Ints, Floats]:
    """Each group's size and sum of centred products, over all partitions."""
    groups, sizes, means, products = (np.concatenate(parts, axis=-1) for parts in zip(*moments, strict=True))
    totals = np.bincount(groups, sizes)
    apart = [values - (np.bincount(groups, sizes * values) / totals)[groups] for values in means]
    return totals.astype(np.int64), np.bincount(groups, products + sizes * apart[0] * apart[-1]).astype(float)


def _refuse_empty(plan: Plan, grouped: bool) -> NoReturn:
    fixes = [
        f"raise max_lag=, now {length(plan.classes.max_lag, plan.metric.units)}, or widen the lag classes"
    ]
    fixes += ["widen tolerance= or bandwidth="] * (plan.directions is not None)
    fixes += ["check that by= leaves several rows in a group"] * grouped
    raise ValueError(f"No pair of samples falls in any class. To find some, {', or '.join(fixes)}.")
