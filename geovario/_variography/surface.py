"""The variogram map's table: gamma by east and north offset (Isaaks and Srivastava, 1989)."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._core import Floats, Ints, number
from .._geometry.distance import offsets
from .._pairs.batches import PairBatch
from .._pairs.search import PairSearch

MAX_RINGS = 250


@dataclass(frozen=True)
class SurfaceCells:
    """Square cells centred on multiples of ``width``, numbered by rows from the south-west."""

    max_lag: float
    width: float

    @classmethod
    def from_options(cls, max_lag: float | None, lag_width: float | None, diagonal: float) -> SurfaceCells:
        reach = diagonal / 3 if max_lag is None else number("max_lag", max_lag, above=0)
        width = reach / 10 if lag_width is None else number("lag_width", lag_width, above=0)
        if not 0.5 < reach / width <= MAX_RINGS:
            raise ValueError(
                f"lag_width={width:g} puts {reach / width:,.3g} cells between the centre and max_lag, "
                f"{reach:g}. That must be from 1 to {MAX_RINGS}: change lag_width= or max_lag=."
            )
        return cls(reach, width)

    @property
    def rings(self) -> int:
        return math.ceil(self.max_lag / self.width - 0.5 - 1e-9)

    @property
    def size(self) -> int:
        return (2 * self.rings + 1) ** 2

    def locate(self, east: Floats, north: Floats, rounding: float) -> Ints:
        """The cell of each offset. One on an edge belongs to the cell nearer the centre."""
        column, row = (
            np.copysign(np.minimum(np.ceil((np.abs(part) - rounding) / self.width - 0.5), self.rings), part)
            for part in (east, north)
        )
        return np.asarray((row * (2 * self.rings + 1) + column + self.size // 2).astype(np.intp))

    def totals(self, search: PairSearch, values: Floats) -> Floats:
        """Each cell's count, summed distance and summed semidiff, over the pairs of a search."""
        coords, rounding = search.tree.coords, search.binning.rounding

        def add(batches: Iterator[PairBatch]) -> Floats:
            totals = np.zeros((3, self.size))
            for batch in batches:
                _, east, north = offsets(coords, batch.left, coords, batch.right)
                cell = self.locate(east, north, rounding)
                semidiff = 0.5 * (values[batch.left] - values[batch.right]) ** 2
                for total, weights in zip(totals, (None, batch.distance, semidiff), strict=True):
                    total += np.bincount(cell, weights, self.size)
            return totals

        return np.asarray(sum(search.scan(add)))

    def table(self, totals: Floats) -> pd.DataFrame:
        """The map from `totals`. Each pair is entered in its own cell and in the opposite one."""
        both = totals + totals[:, ::-1]
        both[:, self.size // 2] /= 2
        steps = self.width * np.arange(-self.rings, self.rings + 1)
        counts = np.where(both[0] > 0, both[0], np.nan)
        return pd.DataFrame(
            {
                "dx": np.tile(steps, len(steps)),
                "dy": np.repeat(steps, len(steps)),
                "distance": both[1] / counts,
                "n_pairs": np.round(both[0]).astype(np.int64),
                "gamma": both[2] / counts,
            }
        )
