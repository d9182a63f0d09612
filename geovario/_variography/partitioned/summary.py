"""The whole data's size, metric, extent and trend, from facts about its partitions."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from pyproj import CRS

from ..._core import Floats, Ints
from ..._data.columns import read_covariates
from ..._data.locations import RowReport
from ..._data.preprocessing import Preprocessing
from ..._data.trend import Trend, TrendFactor
from ..._data.trend_basis import Covariate, TrendBasis
from ..._geometry.coordinates import Coordinates
from ..._geometry.crs import CrsInfo, crs_info, map_scale
from ..._geometry.metric import Metric
from ..._geometry.projection import LocalProjection
from .partitions import Partitions
from .reading import PartitionRows, PartitionSummary, outermost

_PROBES = 1_900
#: Errors of scale so near the limit for planar distances that the point at the middle may decide.
_CLOSE_CALL = (0.003, 0.03)


@dataclass(frozen=True, eq=False)
class FrameSummary:
    """The partitions that have complete rows, and their summaries."""

    partitions: Partitions
    summaries: list[PartitionSummary]
    report: RowReport

    @classmethod
    def of(cls, partitions: Partitions) -> FrameSummary:
        """Read every partition, and add up their doubtful rows."""
        found = partitions.each(_summary, label="Reading partitions")
        present = [summary for summary in found if summary is not None]
        # Comparing CRSs is slow, so take one of each definition.
        for summary in {getattr(item.crs, "srs", None): item for item in present}.values():
            if summary.crs != present[0].crs:
                one, two = (getattr(item.crs, "name", "none") for item in (present[0], summary))
                raise ValueError(
                    f"The partitions differ in CRS: one has {one}, another {two}. "
                    "Convert each source with to_crs(...) before joining them."
                )
        report = sum((summary.report for summary in present), RowReport())
        report.require(2)
        used = {k: summary for k, summary in enumerate(found) if summary and summary.report.n_complete}
        return cls(partitions.take(list(used)), list(used.values()), report)

    def __len__(self) -> int:
        return self.report.n_complete

    @property
    def crs(self) -> CRS | None:
        return self.summaries[0].crs

    @cached_property
    def sizes(self) -> Ints:
        return np.array([summary.report.n_complete for summary in self.summaries])

    @cached_property
    def ranges(self) -> Floats:
        """The least, mean and greatest of each field."""
        low, mean, high = np.stack([summary.ranges for summary in self.summaries], axis=1)
        return np.array([low.min(axis=0), np.average(mean, axis=0, weights=self.sizes), high.max(axis=0)])

    @cached_property
    def sketch(self) -> Floats:
        """About 2,000 locations that stand for all: the outermost, and some at even steps."""
        starts, step = np.cumsum(self.sizes) - self.sizes, len(self) // _PROBES + 1
        parts = [outermost(np.hstack([summary.corners for summary in self.summaries]))]
        for start, summary in zip(starts, self.summaries, strict=True):
            rows = np.arange(-start % step, summary.report.n_complete, step)
            parts.append(summary.probes[:, rows * summary.probes.shape[1] // summary.report.n_complete])
        return np.hstack(parts)

    @cached_property
    def enu_basis(self) -> Floats:
        """`Coordinates.enu_basis` of all the rows."""
        means = self.partitions.each(_mean_place, Metric(self.crs, "m", True), label="Finding the centre")
        return Coordinates(np.average(means, axis=0, weights=self.sizes)[:, None]).enu_basis()

    def metric(self, units: str | None, distance: str) -> Metric:
        """The metric that the same rows would get in memory."""
        xy, crs = self.sketch, self.crs
        if distance == "auto" and crs is not None and _is_close_call(crs_info(crs), xy):
            middle = (xy.min(axis=1) + xy.max(axis=1)) / 2
            xy = np.column_stack([xy, *self.partitions.each(_nearest, middle, label="Checking the scale")])
        metric = Metric.choose(crs, xy, units, distance)
        return metric if metric.enu_basis is None else replace(metric, enu_basis=self.enu_basis)

    def diagonal(self, metric: Metric) -> float:
        """`Coordinates.diagonal` of all the rows."""
        coords = metric.coords(self.sketch)
        if not metric.unprojected:
            return coords.diagonal()
        corners = self.partitions.each(_flat_corners, metric, self.enu_basis, label="Measuring the extent")
        length = Coordinates(np.hstack(corners)).diagonal()
        return length if coords.ellipsoid is None else min(length, np.pi * sum(coords.ellipsoid) / 2)

    def groups(self) -> tuple[pd.Index | None, list[Ints]]:
        """The groups' labels in order, and the position among them of each partition's own."""
        own = [summary.group_labels for summary in self.summaries if summary.group_labels is not None]
        if not own:
            return None, [np.zeros(1, dtype=np.intp)] * len(self.summaries)
        codes, labels = pd.factorize(own[0].append(own[1:]), sort=True)
        labels = labels.rename(own[0].name)
        if labels.inferred_type == "string":
            # Dask turns text into Arrow strings. The labels go back to pandas' usual type for text.
            labels = pd.Index(labels.tolist(), name=labels.name)
        return labels, np.split(codes, np.cumsum([len(part) for part in own])[:-1])


def _is_close_call(facts: CrsInfo, xy: Floats) -> bool:
    projected = facts.ellipsoid is not None and not facts.geographic
    return projected and _CLOSE_CALL[0] < map_scale(facts, xy).error < _CLOSE_CALL[1]


def _summary(rows: PartitionRows | None) -> PartitionSummary | None:
    return None if rows is None else rows.summary


def _mean_place(metric: Metric, rows: PartitionRows) -> Floats:
    return np.asarray(metric.coords(rows.xy).array.mean(axis=1))


def _nearest(point: Floats, rows: PartitionRows) -> Floats:
    return rows.xy[:, np.abs(rows.xy - point[:, None]).sum(axis=0).argmin()].copy()


def _flat_corners(metric: Metric, enu_basis: Floats, rows: PartitionRows) -> Floats:
    flat = metric.coords(rows.xy).flatten(enu_basis)
    return np.column_stack([flat.min(axis=1), flat.max(axis=1)])


def fit_partitioned_trend(summary: FrameSummary, preprocessing: Preprocessing) -> Trend:
    basis, level = _basis(summary, preprocessing), summary.ranges[1]
    first, *others = summary.partitions.each(_factor, basis, level, label="Fitting the trend")
    return Trend.fit(basis, sum(others, first), level, np.abs(summary.ranges).max(axis=0))


def detrended(trend: Trend | None, rows: PartitionRows) -> Floats:
    if trend is None:
        return rows.fields
    return trend.residuals(trend.basis.matrix(rows.xy, rows.covariates), rows.fields)


def least_residual(trend: Trend, rows: PartitionRows) -> float:
    return float(detrended(trend, rows).min())


def _basis(summary: FrameSummary, preprocessing: Preprocessing) -> TrendBasis:
    """Polynomials span the same space on any axes, so a sketch of the locations sets their basis."""
    xy = summary.sketch
    basis = TrendBasis.over(summary.crs, xy, preprocessing.trend)
    if basis.projection.kind == "plane":
        # A plane that touches the ground elsewhere would span another.
        projection = LocalProjection(summary.crs, "plane", enu_basis=summary.enu_basis)
        basis = replace(
            TrendBasis.over(None, projection.smooth(xy), preprocessing.trend), projection=projection
        )
    examples = zip(*(summary.examples for summary in summary.summaries), strict=True)
    return replace(basis, covariates=tuple(_covariate(list(parts), len(summary)) for parts in examples))


def _covariate(examples: list[pd.Series], n_rows: int) -> Covariate:
    series = pd.concat(examples).drop_duplicates()
    if any(isinstance(part.dtype, pd.CategoricalDtype) for part in examples):
        return Covariate.describe(series.astype("category"))
    # Whether text names classes depends on how often it repeats.
    repeated = series.iloc[np.arange(min(n_rows, 2 * len(series))) % len(series)]
    return Covariate.describe(read_covariates(repeated.to_frame(), (series.name,)).iloc[:, 0])


def _factor(basis: TrendBasis, level: Floats, rows: PartitionRows) -> TrendFactor:
    return TrendFactor.of(basis.matrix(rows.xy, rows.covariates), rows.fields - level[:, None])
