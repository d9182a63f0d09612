"""What was doubtful about a frame's rows, as counts that add up over the partitions of a Dask frame."""

from __future__ import annotations

import itertools
from dataclasses import dataclass

from .._core import Notices, plural


@dataclass(frozen=True)
class RowReport:
    """The rows that are incomplete, are not points, or differ from another only in height."""

    n_rows: int = 0
    n_complete: int = 0
    #: Each column that is needed, and how many rows lack it.
    missing: tuple[tuple[str, int], ...] = ()
    #: How many rows stand at their centroid, and the first one's type of geometry.
    n_shapes: int = 0
    shape: str = ""
    n_stacked: int = 0
    #: Whether the rows were counted in partitions, which misses those stacked across two.
    partitioned: bool = False
    doubts: Notices = ()

    def __add__(self, other: RowReport) -> RowReport:
        pairs = itertools.zip_longest(self.missing, other.missing, fillvalue=("", 0))
        return RowReport(
            self.n_rows + other.n_rows,
            self.n_complete + other.n_complete,
            tuple((mine[0] or theirs[0], mine[1] + theirs[1]) for mine, theirs in pairs),
            self.n_shapes + other.n_shapes,
            self.shape or other.shape,
            self.n_stacked + other.n_stacked,
            partitioned=True,
        )

    @property
    def _causes(self) -> str:
        return ", ".join(f"{name} in {count:,}" for name, count in self.missing if count)

    def require(self, least: int) -> None:
        """Refuse data with too few complete rows."""
        if self.n_complete < least:
            of_all = f" of its {plural(self.n_rows, 'row')} (missing: {self._causes})" if self._causes else ""
            raise ValueError(
                f"This needs at least {plural(least, 'row')} with a value and a location, "
                f"but the data has {self.n_complete}{of_all}."
            )

    @property
    def notices(self) -> Notices:
        name, at_least = ("ddf", "At least ") if self.partitioned else ("gdf", "")
        notices = []
        if self.n_shapes:
            notices.append(
                f"{plural(self.n_shapes, 'row')} with a {self.shape} or another shape that is not a point: "
                "each stands at its centroid. To choose yourself, use "
                f"{name}.set_geometry({name}.representative_point())."
            )
        if self.n_stacked:
            notices.append(
                f"{at_least}{plural(self.n_stacked, 'row')} differ from another only in Z. Z is ignored, so "
                "they count as being at one place. Select one depth or height, or to work in three "
                "dimensions pass vertical=True."
            )
        if self._causes:
            notices.append(
                f"Left out {self.n_rows - self.n_complete:,} of {plural(self.n_rows, 'row')} for missing "
                f"data: {self._causes}."
            )
        return (*notices, *self.doubts)
