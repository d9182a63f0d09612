"""A raster as the source of a sample variogram's pairs."""

from __future__ import annotations

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from ..._core.types import Ints
from ..._pairs.directions import Directions
from ..._pairs.lag_classes import LagClasses
from ..pairing import Pairing
from ..sources import PairSource
from .samples import MAX_KEPT, RasterSamples


@dataclass(frozen=True, eq=False)
class RasterSource(PairSource):
    """The cells of a raster. They lead back to their pairs only for a single step in memory."""

    #: None in the pickle of a raster that is not kept.
    grid: RasterSamples | None
    classes: LagClasses
    directions: Directions | None
    #: With ``along=``, the table's counts, which pairs found by azimuth must match.
    counts: Ints | None

    def __getstate__(self) -> dict[str, Any]:
        # A fitted model holds this source, and must not drag every step of a file into its pickle.
        state = {item.name: getattr(self, item.name) for item in fields(self)}
        return state if self.grid is not None and self.grid.kept else state | {"grid": None}

    def counted_pairs(self, wanted: str) -> Pairing:
        if self.grid is None or not self.grid.kept:
            raise ValueError(
                f"{wanted} needs the cells as points, which a result has only for a single step of up to "
                f"{MAX_KEPT:,} cells that is not in Dask. Compute it for one step or a part, such as "
                "data[0] or data.isel(time=0).compute()."
            )
        if self.counts is not None and not np.array_equal(self._as_points.search.counts(), self.counts):
            raise ValueError(
                f"{wanted} finds pairs by their azimuth, and this grid's rows and columns do not each "
                "keep to one. Compute the result with azimuth= in place of along=."
            )
        return self._as_points

    @cached_property
    def _as_points(self) -> Pairing:
        assert self.grid is not None
        return Pairing(self.grid.samples(), self.classes, self.directions, self.grid.stack.runner)
