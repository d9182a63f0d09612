"""From a frame of targets to plain coordinates, covariates and polygons."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from .._core import Floats, Ints, Notice, Notices, plural
from .._data.columns import read_covariates
from .._data.groups import split
from .._data.locations import in_crs, read_locations
from .._geometry.barriers.terrain import Terrain
from .._geometry.reprojection import POLYGONS, joined
from .._kriging.sites import Status

#: The covariate in which a job of groups finds each target's, as a position among its labels or else -1.
GROUP = "geovario group"
#: The share of a polygon that may be cut off from the samples, and is then left out of its mean.
SLIVER = 0.01


@dataclass(frozen=True, eq=False)
class Targets:
    """Arrays with a place for every row of the frame, in the data's CRS."""

    #: x, y and any height or time, a row each.
    xy: Floats
    covariates: pd.DataFrame
    #: The rows with a location and every covariate.
    complete: Ints
    #: If any is a polygon: the valid polygons, and None for the rest.
    polygons: Any
    notices: Notices
    #: Whether they are the samples' own rows, held out.
    held: bool = False
    #: Of measurements, the variance of each one's error.
    errors: Floats | None = None
    #: Once barriers have been looked at: the `Status` of those that they rule out, and 0 for the rest.
    barred: Ints | None = None

    @classmethod
    def read(
        cls,
        frame: gpd.GeoDataFrame,
        crs: Any,
        labels: tuple[Any, ...],
        *,
        blocks: bool,
        third: Floats | None = None,
    ) -> Targets:
        given, frame = frame, in_crs(frame, crs, "targets")
        if lacking := [label for label in labels if label not in frame.columns]:
            raise KeyError(
                f"The targets lack the covariates {lacking}, which the mean depends on. Add those columns to "
                "the targets, or use a model without covariates."
            )
        covariates, polygons = read_covariates(frame, labels), np.full(len(frame), None)
        notices: Notices = ()
        if blocks:
            frame, notices = _take_polygons(frame, np.asarray(given.geometry.array, dtype=object), polygons)
        xy, report = read_locations(frame)
        if third is not None:
            xy, report = np.vstack([xy, third]), replace(report, n_stacked=0)
        notices += report.notices
        return cls.at(xy, covariates, None if shapely.is_missing(polygons).all() else polygons, notices)

    @classmethod
    def at(cls, xy: Floats, covariates: pd.DataFrame, polygons: Any = None, notices: Notices = ()) -> Targets:
        complete = ~np.isnan(xy).any(axis=0)
        if covariates.size:
            complete &= covariates.notna().to_numpy(bool).all(axis=1)
        return cls(xy, covariates, np.flatnonzero(complete), polygons, notices)

    def subset(
        self, index: Ints | slice, needed: Sequence[Hashable], optional: Sequence[Hashable] = ()
    ) -> Targets:
        """Some of them with some of their covariates, of which only those ``needed`` must have a value."""
        covariates, polygons = (
            self.covariates.iloc[index],
            None if self.polygons is None else self.polygons[index],
        )
        some = Targets.at(self.xy[:, index], covariates[list(needed)], polygons)
        return (
            replace(some, covariates=covariates[list(dict.fromkeys([*needed, *optional]))])
            if optional
            else some
        )

    def on(self, terrain: Terrain | None) -> Targets:
        """Without those inside a barrier or cut off from the samples. A polygon keeps its open ground."""
        if terrain is None or self.barred is not None:
            return self
        index, barred, polygons = self.complete, np.zeros(len(self), dtype=np.int64), self.polygons
        inland, cut_off = terrain.closed(self.xy[:2, index])
        if polygons is not None:
            solid, polygons = ~shapely.is_missing(polygons[index]), polygons.copy()
            polygons[index[solid]], lost = terrain.open_shapes(polygons[index[solid]])
            inland[solid], cut_off[solid] = shapely.is_missing(polygons[index[solid]]), lost > SLIVER
        barred[index] = np.where(cut_off, Status.CUT_OFF, Status.INLAND * inland)
        return replace(self, complete=index[barred[index] == 0], polygons=polygons, barred=barred)

    def by_group(self, count: int) -> dict[int, Ints]:
        """The positions in each of so many groups that has any. A cell that is in no group is nodata."""
        each = split(self.covariates[GROUP].fillna(-1).to_numpy(np.intp), count)
        return {code: index for code, index in enumerate(each) if len(index)}

    def __len__(self) -> int:
        return int(self.xy.shape[1])


def _take_polygons(frame: gpd.GeoDataFrame, given: Any, polygons: Any) -> tuple[gpd.GeoDataFrame, Notices]:
    """Move the shapes that have an area into ``polygons``, and leave a point in their place.

    ``given`` has the shapes in the caller's own CRS. Only those that were invalid there are reported.
    """
    shapes = np.asarray(frame.geometry.array, dtype=object)
    rows = np.flatnonzero(np.isin(shapely.get_type_id(shapes), POLYGONS))
    rows = rows[np.isfinite(shapely.bounds(shapes[rows])).all(axis=1)]
    if not len(rows):
        return frame, ()
    valid, broken = shapes[rows], ~shapely.is_valid(shapes[rows])
    valid[broken] = shapely.buffer(shapely.make_valid(valid[broken]), 0)
    solid = shapely.area(valid) > 0
    redrawn = shapely.get_num_coordinates(shapes[rows]) != shapely.get_num_coordinates(given[rows])
    repaired = int((~shapely.is_valid(given[rows[(broken | redrawn) & solid]])).sum())
    valid = joined(valid, frame.crs)
    notice = Notice(
        "invalid polygons",
        f"The targets have {plural(repaired, 'invalid polygon')}, averaged over the area that make_valid() "
        "gives. To see why, use targets.is_valid_reason().",
    )
    shapes = shapes.copy()
    polygons[rows[solid]], shapes[rows[solid]] = valid[solid], shapely.centroid(valid[solid])
    return gpd.GeoDataFrame(geometry=shapes, index=frame.index, crs=frame.crs), (notice,) if repaired else ()
