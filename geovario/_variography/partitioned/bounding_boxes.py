"""Where each partition lies: which ones are neighbours, and which of their rows face each other."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..._core import Bools, Floats, Ints
from ..._geometry.coordinates import Coordinates

_STEPS = 16  # along each axis


@dataclass(frozen=True, eq=False)
class BoundingBoxes:
    """A few hundred boxes that hold a partition's points. One box would overlap most neighbours."""

    #: The least and the greatest corner, a row for each box.
    low: Floats
    high: Floats

    @classmethod
    def around(cls, coords: Coordinates) -> tuple[BoundingBoxes, Ints]:
        """The boxes around some points, and the box that holds each point."""
        # An unpickled array has a dtype object of its own, which sends `ufunc.at` down its slow path.
        points, cell = coords.array[:3].view(np.float64), np.zeros(len(coords), dtype=np.intp)
        width = np.ptp(points, axis=1).max() / _STEPS or 1.0
        for axis in points:
            cell = cell * _STEPS + np.minimum(((axis - axis.min()) / width).astype(np.intp), _STEPS - 1)
        used = np.bincount(cell) > 0
        box = (np.cumsum(used) - 1)[cell]
        low, high = np.full((len(points), used.sum()), np.inf), np.full((len(points), used.sum()), -np.inf)
        for axis, least, most in zip(points, low, high, strict=True):
            np.minimum.at(least, box, axis)
            np.maximum.at(most, box, axis)
        return cls(low.T, high.T), box

    @classmethod
    def of_each(cls, boxes: list[BoundingBoxes]) -> BoundingBoxes:
        """One box around each of several sets of boxes."""
        lows = [item.low.min(axis=0) for item in boxes]
        highs = [item.high.max(axis=0) for item in boxes]
        return cls(np.array(lows), np.array(highs))

    def take(self, boxes: Bools | slice) -> BoundingBoxes:
        return BoundingBoxes(self.low[boxes], self.high[boxes])

    def near(self, other: BoundingBoxes, reach: float) -> Bools:
        """Which boxes, by row, lie within reach of which of another's."""
        squares = np.zeros((len(self.low), len(other.low)))
        for axis in range(self.low.shape[1]):
            after = other.low[:, axis] - self.high[:, axis, None]
            before = self.low[:, axis, None] - other.high[:, axis]
            squares += np.square(np.maximum(np.maximum(after, before), 0.0))
        return squares <= reach * reach

    def facing(self, coords: Coordinates, box: Ints, other: BoundingBoxes, reach: float) -> Ints:
        """The rows that may lie within reach of another partition, given the box that holds each."""
        near = self.near(other, reach)
        rows = np.flatnonzero(np.asarray(near.any(axis=1))[box])
        for axis, points in enumerate(coords.array[:3]):
            low = np.where(near, other.low[:, axis], np.inf).min(axis=1) - reach
            high = np.where(near, other.high[:, axis], -np.inf).max(axis=1) + reach
            rows = rows[(points[rows] >= low[box[rows]]) & (points[rows] <= high[box[rows]])]
        return rows


def overlapping(boxes: list[BoundingBoxes], reach: float) -> Iterator[tuple[int, int]]:
    """The pairs of partitions whose bounds lie within reach of each other."""
    bounds = BoundingBoxes.of_each(boxes)
    for k in range(len(boxes)):
        later = bounds.take(slice(k, k + 1)).near(bounds.take(slice(k + 1, None)), reach)[0]
        yield from ((k, int(other)) for other in k + 1 + np.flatnonzero(later))
