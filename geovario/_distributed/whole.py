"""The whole data's size, metric and extent, from facts about its partitions."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from pyproj import CRS

from .._checks import plural, warn
from .._space.geography import Geography, geography, map_scale
from .._space.metric import Metric
from .._space.places import Places
from .._types import Floats, Ints
from .passes import Passes
from .reading import Rows, Summary, outermost

_PROBES = 1_900
#: Errors of scale so near the limit for planar distances that the point at the middle may decide.
_CLOSE_CALL = (0.003, 0.03)


@dataclass(frozen=True, eq=False)
class Whole:
    """The partitions that have complete rows, and their summaries."""

    passes: Passes
    summaries: list[Summary]

    @classmethod
    def survey(cls, passes: Passes) -> Whole:
        """Read every partition, and warn once about each kind of doubtful row."""
        found = passes.each(_summary, label="Reading partitions")
        present = [summary for summary in found if summary is not None]
        # Comparing CRSs is slow, so take one of each definition.
        for summary in {getattr(item.crs, "srs", None): item for item in present}.values():
            if summary.crs != present[0].crs:
                one, two = (getattr(item.crs, "name", "none") for item in (present[0], summary))
                raise ValueError(
                    f"The partitions differ in CRS: one has {one}, another {two}. "
                    "Convert each source with to_crs(...) before joining them."
                )
        _report(present)
        used = [k for k, summary in enumerate(found) if summary is not None and summary.n_complete]
        return cls(passes.take(used), [summary for summary in present if summary.n_complete])

    def __len__(self) -> int:
        return int(self.sizes.sum())

    @property
    def crs(self) -> CRS | None:
        return self.summaries[0].crs

    @cached_property
    def sizes(self) -> Ints:
        return np.array([summary.n_complete for summary in self.summaries])

    @cached_property
    def ranges(self) -> Floats:
        """The least, mean and greatest of each field."""
        low, mean, high = np.stack([summary.ranges for summary in self.summaries], axis=1)
        return np.array([low.min(axis=0), np.average(mean, axis=0, weights=self.sizes), high.max(axis=0)])

    @cached_property
    def sketch(self) -> Floats:
        """A few locations that stand for all: the outermost, and some at even steps through the rows."""
        starts, step = np.cumsum(self.sizes) - self.sizes, len(self) // _PROBES + 1
        parts = [outermost(np.hstack([summary.corners for summary in self.summaries]))]
        for start, summary in zip(starts, self.summaries, strict=True):
            rows = np.arange(-start % step, summary.n_complete, step)
            parts.append(summary.probes[:, rows * summary.probes.shape[1] // summary.n_complete])
        return np.hstack(parts)

    @cached_property
    def compass(self) -> Floats:
        """`Places.compass` of all the rows."""
        means = self.passes.each(_mean_place, Metric(self.crs, "m", True), label="Finding the centre")
        return Places(np.average(means, axis=0, weights=self.sizes)[:, None]).compass()

    def metric(self, units: str | None, distance: str) -> Metric:
        """The metric that the same rows would get in memory."""
        xy, crs = self.sketch, self.crs
        if distance == "auto" and crs is not None and _is_close_call(geography(crs), xy):
            middle = (xy.min(axis=1) + xy.max(axis=1)) / 2
            xy = np.column_stack([xy, *self.passes.each(_nearest, middle, label="Checking the scale")])
        metric = Metric.choose(crs, xy, units, distance)
        return metric if metric.compass is None else replace(metric, compass=self.compass)

    def diagonal(self, metric: Metric) -> float:
        """`Places.diagonal` of all the rows."""
        places = metric.places(self.sketch)
        if not metric.geodesic and metric.compass is None:
            return places.diagonal()
        corners = self.passes.each(_flat_corners, metric, self.compass, label="Measuring the extent")
        length = Places(np.hstack(corners)).diagonal()
        return length if places.ellipsoid is None else min(length, np.pi * sum(places.ellipsoid) / 2)

    def groups(self) -> tuple[pd.Index, list[Ints]]:
        """The groups' labels in order, and the position among them of each partition's own."""
        own = [summary.group_labels for summary in self.summaries if summary.group_labels is not None]
        codes, labels = pd.factorize(own[0].append(own[1:]), sort=True)
        if labels.inferred_type == "string":
            # Dask turns text into Arrow strings. The labels go back to pandas' usual type for text.
            labels = pd.Index(labels.tolist())
        return labels, np.split(codes, np.cumsum([len(part) for part in own])[:-1])


def _is_close_call(facts: Geography, xy: Floats) -> bool:
    projected = facts.ellipsoid is not None and not facts.geographic
    return projected and _CLOSE_CALL[0] < map_scale(facts, xy).error < _CLOSE_CALL[1]


def _report(summaries: list[Summary]) -> None:
    shapes: Counter[str] = sum((summary.shapes for summary in summaries), Counter())
    if shapes:
        warn(
            f"{plural(shapes.total(), 'row')} with a {next(iter(shapes))} or another shape that is not a "
            "point: each stands at its centroid. To choose yourself, use "
            "ddf.set_geometry(ddf.representative_point())."
        )
    if stacked := sum(summary.stacked for summary in summaries):
        warn(
            f"At least {plural(stacked, 'row')} differ from another only in Z. Z is ignored, so they count "
            "as being at one place. Select one depth or height, or pass its column as by=."
        )
    gaps: Counter[str] = Counter()
    for summary in summaries:
        gaps.update(summary.gaps)
    causes = ", ".join(f"{name} in {count:,}" for name, count in gaps.items() if count)
    total, kept = sum(item.n_rows for item in summaries), sum(item.n_complete for item in summaries)
    if kept < 2:
        found = f"{kept} of its {plural(total, 'row')} (missing: {causes})" if causes else kept
        raise ValueError(f"This needs at least 2 rows with a value and a location, but the data has {found}.")
    if causes:
        warn(f"Left out {total - kept:,} of {plural(total, 'row')} for missing data: {causes}.")


def _summary(rows: Rows | None) -> Summary | None:
    return None if rows is None else rows.summary


def _mean_place(metric: Metric, rows: Rows) -> Floats:
    return np.asarray(metric.places(rows.xy).coordinates.mean(axis=1))


def _nearest(point: Floats, rows: Rows) -> Floats:
    return rows.xy[:, np.abs(rows.xy - point[:, None]).sum(axis=0).argmin()].copy()


def _flat_corners(metric: Metric, compass: Floats, rows: Rows) -> Floats:
    flat = metric.places(rows.xy).flatten(compass)
    return np.column_stack([flat.min(axis=1), flat.max(axis=1)])
