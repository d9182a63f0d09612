"""The graph that adds up the pairs: within each partition, and across the borders between neighbours."""

from __future__ import annotations

import uuid
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from functools import partial, reduce
from itertools import islice
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from ..._core import Floats, Ints, Notices, Runner
from ..._data.trend import Trend
from ..._geometry.coordinates import Coordinates
from ..._geometry.metric import Metric
from ..._geometry.tree import PairTree
from ..._pairs.batches import ClassSums
from ..._pairs.binning import Binning
from ..._pairs.search import PairSearch
from .bounding_boxes import BoundingBoxes, overlapping
from .partitions import Graph
from .reading import PartitionRows
from .summary import FrameSummary, detrended

MAX_NEIGHBOURS = 200_000

#: The sums of each group that is kept apart, or of all under 0.
GroupSums = dict[int, ClassSums]


class Points(NamedTuple):
    """Rows that are ready to pair."""

    coords: Coordinates
    fields: Floats
    groups: Ints

    def take(self, rows: Ints) -> Points:
        return Points(self.coords.take(rows), self.fields[:, rows], self.groups[rows])


class Moments(NamedTuple):
    """For each group in a partition: its number, size, mean of each field, and sum of centred products."""

    groups: Ints
    sizes: Ints
    means: Floats
    products: Floats


@dataclass(frozen=True, eq=False)
class PairingPlan:
    """What every task must take from the whole data, for its pairs to fall as they would in memory."""

    metric: Metric
    binning: Binning
    trend: Trend | None
    term: int
    pooled: bool
    runner: Runner

    @property
    def notices(self) -> Notices:
        return self.metric.notices + (() if self.trend is None else self.trend.basis.notices)

    def reach(self, coords: Coordinates) -> float:
        """The longest straight line that a pair can span."""
        return coords.chords(0.0, self.binning.reach + self.binning.rounding)[1]

    def sums(self, points: Points, tree: PairTree) -> ClassSums:
        search = PairSearch(tree, self.binning, self.runner)
        other = points.fields[1] if len(points.fields) > 1 else None
        return search.sums(points.fields[0], other=other, term=self.term)

    def kept_apart(self, groups: Ints) -> Iterator[tuple[int, Ints]]:
        """The rows of each group that has a table of its own, or all rows under 0."""
        if self.pooled:
            return iter([(0, np.arange(len(groups)))])
        order = np.argsort(groups, kind="stable")
        codes, starts = np.unique(groups[order], return_index=True)
        return zip(codes.tolist(), np.split(order, starts[1:]), strict=True)


def add_up(
    summary: FrameSummary, plan: PairingPlan, boxes: list[BoundingBoxes], codes: list[Ints]
) -> tuple[GroupSums, list[Moments]]:
    """Sum every pair once. ``codes`` numbers each partition's groups among all."""
    reach, token = plan.reach(plan.metric.coords(summary.sketch)), uuid.uuid4().hex
    tasks: Graph = {}

    def key(name: str, *numbers: int) -> Hashable:
        return (f"{name}-{token}", *numbers)

    borders: list[list[int]] = [[] for _ in boxes]
    parts: list[list[Hashable]] = [[] for _ in boxes]
    for one, two, shares in _neighbours(boxes, codes, reach):
        sides = []
        for own, other, share in zip((one, two), (two, one), shares, strict=True):
            # A border that is most of its partition would only be one more copy of it.
            sides.append(key("points", own) if share > 0.5 else key("border", own, other))
            if share <= 0.5:
                tasks[sides[-1]] = (itemgetter(1 + len(borders[own])), key("within", own))
                borders[own].append(other)
        tasks[key("across", one, two)] = (partial(_across, plan), *sides)
        parts[one].append(key("across", one, two))
    for k, rows in enumerate(summary.partitions.keys):
        facing = [boxes[other] for other in borders[k]]
        tasks[key("points", k)] = (partial(_points, plan, codes[k]), rows)
        # One task cuts the borders too, so that a partition is let go before its neighbours are read.
        tasks[key("within", k)] = (partial(_within, plan, facing, reach), key("points", k))
        tasks[key("own", k)] = (itemgetter(0), key("within", k))
        tasks[key("total", k)] = (_total, key("own", k), *parts[k])
    found = summary.partitions.run(tasks, [key("total", k) for k in range(len(boxes))], "Pairing points")
    return reduce(_plus, (totals for totals, _ in found)), [moments for _, moments in found]


def bounding_boxes(metric: Metric, rows: PartitionRows) -> BoundingBoxes:
    return BoundingBoxes.around(metric.coords(rows.xy))[0]


def _neighbours(
    boxes: list[BoundingBoxes], codes: list[Ints], reach: float
) -> Iterator[tuple[int, int, tuple[float, float]]]:
    """The partitions that may share pairs, and how much of each lies near the other."""
    related = (pair for pair in overlapping(boxes, reach) if np.isin(codes[pair[0]], codes[pair[1]]).any())
    pairs = list(islice(related, MAX_NEIGHBOURS + 1))
    if len(pairs) > MAX_NEIGHBOURS:
        raise ValueError(
            f"More than {MAX_NEIGHBOURS:,} pairs of the {len(boxes):,} partitions lie within max_lag "
            "of each other, which is the limit. Sort the rows by place with ddf.spatial_shuffle(), or use "
            "fewer partitions or a shorter max_lag=."
        )
    for one, two in pairs:
        near = boxes[one].near(boxes[two], reach)
        if near.any():
            yield one, two, (float(near.any(axis=1).mean()), float(near.any(axis=0).mean()))


def _points(plan: PairingPlan, codes: Ints, rows: PartitionRows) -> Points:
    fields = detrended(plan.trend, rows)
    own = np.zeros(fields.shape[1], dtype=np.intp) if rows.groups is None else rows.groups
    return Points(plan.metric.coords(rows.xy), fields, codes[own])


def _within(
    plan: PairingPlan, neighbours: list[BoundingBoxes], reach: float, points: Points
) -> tuple[object, ...]:
    """A partition's own totals and moments, then its border with each neighbour."""
    totals = {}
    for code, rows in plan.kept_apart(points.groups):
        part = points if plan.pooled else points.take(rows)
        groups = part.groups - part.groups.min() if np.ptp(part.groups) else None
        totals[code] = plan.sums(part, PairTree.build(part.coords, plan.runner, groups=groups))
    own, box = BoundingBoxes.around(points.coords)
    borders = (points.take(own.facing(points.coords, box, other, reach)) for other in neighbours)
    return (totals, _moments(points)), *borders


def _moments(points: Points) -> Moments:
    """What the variance within groups needs from one partition."""
    groups, first, code, sizes = np.unique(
        points.groups, return_index=True, return_inverse=True, return_counts=True
    )
    origin = points.fields[:, first]
    shifted = points.fields - origin[:, code]
    means = np.array([np.bincount(code, values) for values in shifted]) / sizes
    centred = shifted - means[:, code]
    return Moments(
        groups, sizes, origin + means, np.asarray(np.bincount(code, centred[0] * centred[-1]), float)
    )


def _across(plan: PairingPlan, one: Points, two: Points) -> GroupSums:
    """The totals of the pairs with an end on each side."""
    one = one.take(np.flatnonzero(np.isin(one.groups, two.groups)))
    two = two.take(np.flatnonzero(np.isin(two.groups, one.groups)))
    if not len(one.coords):
        return {}
    both = Points(
        Coordinates.joined([one.coords, two.coords]),
        np.hstack([one.fields, two.fields]),
        np.append(one.groups, two.groups),
    )
    totals = {}
    for code, rows in plan.kept_apart(both.groups):
        part = both if plan.pooled else both.take(rows)
        groups, split = part.groups - part.groups.min(), int((rows < len(one.coords)).sum())
        totals[code] = plan.sums(part, PairTree.build(part.coords, plan.runner, groups=groups, split=split))
    return totals


def _total(own: tuple[GroupSums, Moments], *across: GroupSums) -> tuple[GroupSums, Moments]:
    return reduce(_plus, across, own[0]), own[1]


def _plus(first: GroupSums, second: GroupSums) -> GroupSums:
    return first | {code: first[code].plus(sums) if code in first else sums for code, sums in second.items()}
