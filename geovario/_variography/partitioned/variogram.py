"""``variogram`` for a dask-geopandas frame: class sums add up, so the rows stay where they are."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from ..._core import Column, Floats, Ints, Notices, Runner
from ..._data.samples import check_spread
from ..._geometry.coordinates import Coordinates
from ..._geometry.units import length
from ..._pairs.binning import Binning
from ..._pairs.estimators import ESTIMATORS, check_values
from ..metadata import VariogramMetadata, few_of, group_notes
from ..options import VariogramOptions
from ..pairing import Pairing, no_pairs
from ..sources import PairSource, Tabulation
from ..tables import check_table_size, gamma_table, stack_groups
from ..workload import FEWER_PAIRS, pair_wait, share_within, table_cost
from .bounding_boxes import BoundingBoxes
from .partitions import Partitions
from .reading import PartitionReader
from .summary import FrameSummary, fit_partitioned_trend, least_residual
from .tasks import Moments, PairingPlan, add_up, bounding_boxes

_IN_MEMORY = "bring some rows into memory with ddf.sample(frac=0.01).compute()"


@dataclass(frozen=True, eq=False)
class DaskSource(PairSource):
    """Samples that stayed in their partitions. Only each group's size and variance came back."""

    labels: pd.Index | None
    sizes: Ints
    variances: Floats
    asked: Runner

    def counted_pairs(self, wanted: str) -> Pairing:
        raise ValueError(
            f"{wanted} needs the samples, and the variogram of a Dask frame keeps only its table. Compute it "
            "from the part that you want to look into: ddf[ddf.within(area)].compute()."
        )

    @property
    def group_labels(self) -> pd.Index | None:
        return self.labels

    @property
    def runner(self) -> Runner:
        return self.asked

    def group(self, code: int) -> tuple[PairSource, int, float]:
        return self, int(self.sizes[code]), float(self.variances[code])


def tabulate_partitions(
    frame: Any, columns: list[Column], options: VariogramOptions, announce: Callable[..., None]
) -> tuple[Tabulation, Notices]:
    """The variogram of a dask-geopandas frame, and what was doubtful in any partition.

    The notice of a long job cannot wait until the end, and goes to ``announce``.
    """
    _check_options(options)
    reader, frame = PartitionReader.select(frame, columns, options.by, options.preprocessing)
    with Partitions.over(frame, reader, options.runner) as partitions:
        summary = FrameSummary.of(partitions)
        labels, codes = summary.groups()
        plan, boxes = _plan(summary, options, 1 if labels is None or options.pooled else len(labels))
        announce(*_wait(summary, plan, 1 if labels is None else len(labels)))
        totals, moments = add_up(summary, plan, boxes, codes)
    with options.runner.watching(np.inf, "Making the table"):
        tables = [gamma_table(plan.binning, sums, options.estimator) for _, sums in sorted(totals.items())]
        table = tables[0] if labels is None or options.pooled else stack_groups(tables, labels)
    if not table["n_pairs"].to_numpy().any():
        now = length(plan.binning.classes.max_lag, plan.metric.units)
        raise no_pairs(
            f"raise max_lag=, now {now}, or widen the lag classes", plan.binning, labels is not None
        )
    sizes, products = _merge(moments)
    metadata = VariogramMetadata(
        " × ".join(reader.names),
        plan.metric.units,
        options.estimator,
        options.directions,
        options.preprocessing,
        float(products.sum() / max(len(summary) - len(sizes), 1)),
        len(summary),
        len(columns) > 1,
        (str(plan.metric), *group_notes(labels)),
        plan.metric,
        few_of(summary.sketch),
    )
    source = DaskSource(labels, sizes, products / np.maximum(sizes - 1, 1), options.runner)
    return Tabulation(table, metadata, source), summary.report.notices + plan.notices


def _check_options(options: VariogramOptions) -> None:
    """Refuse what sums over partitions cannot give."""
    if options.third is not None:
        raise ValueError("vertical= needs the rows in memory. Use ddf.compute().")
    if options.sample is not None:
        raise ValueError(
            "sample= draws its pairs from a frame in memory. For a quick look at a Dask frame, shorten "
            f"max_lag=, or {_IN_MEMORY}."
        )
    if options.estimator == "dowd":
        _refuse_ranks('estimator="dowd"', "pairs", 'Use estimator="cressie", which also resists outliers')
    if options.preprocessing.transform == "normal_score":
        _refuse_ranks('transform="normal_score"', "values", 'Use transform="log"')
    options.lags.resolve(2, lambda: 0.0, _no_equal_count)


def _plan(
    summary: FrameSummary, options: VariogramOptions, n_tables: int
) -> tuple[PairingPlan, list[BoundingBoxes]]:
    partitions, metric = summary.partitions, summary.metric(options.units, options.distance)
    boxes = partitions.each(bounding_boxes, metric, label="Outlining partitions")
    bounds = BoundingBoxes.of_each(boxes)
    corners = Coordinates(np.vstack([bounds.low, bounds.high]).T, metric.coords(summary.sketch).ellipsoid)
    check_spread(corners, len(summary))
    classes = options.lags.resolve(len(summary), lambda: summary.diagonal(metric), _no_equal_count)
    binning = Binning(classes, options.directions, corners.rounding)
    check_table_size(n_tables, binning)
    trend = fit_partitioned_trend(summary, options.preprocessing) if options.preprocessing.has_trend else None
    if trend is None:
        check_values(options.estimator, float(summary.ranges[0].min()))
    elif options.estimator == "pairwise_relative":
        check_values(
            options.estimator, min(partitions.each(least_residual, trend, label="Checking the residuals"))
        )
    term = ESTIMATORS[options.estimator].term
    return PairingPlan(metric, binning, trend, term, options.pooled, partitions.inside), boxes


def _wait(summary: FrameSummary, plan: PairingPlan, n_groups: int) -> Notices:
    """The notice of a long job, were the groups equal in size and spread."""
    pairs = len(summary) ** 2 / 2 / n_groups
    cost = table_cost("matheron", plan.binning.directions, geodesic=plan.metric.geodesic)
    if not pair_wait(pairs, cost, 1, FEWER_PAIRS):  # short even with every pair
        return ()
    share = share_within(plan.metric.coords(np.unique(summary.sketch, axis=1)), None, plan.binning.reach)
    return pair_wait(pairs * share, cost, summary.partitions.threads, f"{FEWER_PAIRS}, or a larger cluster")


def _refuse_ranks(option: str, things: str, fix: str) -> NoReturn:
    raise ValueError(
        f"{option} ranks all the {things}, which sums over a Dask frame's partitions cannot do. "
        f"{fix}, or {_IN_MEMORY}."
    )


def _no_equal_count(max_lag: float, count: int) -> NoReturn:
    _refuse_ranks('bins="equal_count"', "distances", "Give the edges as bins=")


def _merge(moments: list[Moments]) -> tuple[Ints, Floats]:
    """Each group's size and sum of centred products, over all partitions."""
    groups, sizes, means, products = (np.concatenate(parts, axis=-1) for parts in zip(*moments, strict=True))
    totals = np.bincount(groups, sizes)
    apart = [values - (np.bincount(groups, sizes * values) / totals)[groups] for values in means]
    return totals.astype(np.int64), np.bincount(groups, products + sizes * apart[0] * apart[-1]).astype(float)
