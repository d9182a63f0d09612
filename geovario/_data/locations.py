"""A frame's geometry as one x and y for each row, and a count of the rows that are doubtful."""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from .._core import Floats, Notice, Notices, plural
from .._geometry.crs import check_angles, full_turn, transformer
from .._geometry.reprojection import follow_edges
from .columns import label_at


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
            doubts=tuple(dict.fromkeys(self.doubts + other.doubts)),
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
        notices: list[str] = []
        if self.n_shapes:
            notices.append(
                Notice(
                    "centroids",
                    f"{plural(self.n_shapes, 'row')} with a {self.shape} or another shape that is not a "
                    "point: each stands at its centroid. To choose yourself, use "
                    f"{name}.set_geometry({name}.representative_point()).",
                )
            )
        if self.n_stacked:
            notices.append(
                Notice(
                    "stacked",
                    f"{at_least}{plural(self.n_stacked, 'row')} differ from another only in Z. Z is "
                    "ignored, so they count as being at one place. Select one depth or height, or to work "
                    "in three dimensions pass vertical=True.",
                )
            )
        if self._causes:
            notices.append(
                Notice(
                    "missing data",
                    f"Left out {self.n_rows - self.n_complete:,} of {plural(self.n_rows, 'row')} for missing "
                    f"data: {self._causes}.",
                )
            )
        return (*notices, *self.doubts)


def frame_problem(frame: object, name: str = "The data") -> str | None:
    """Why this is not a GeoDataFrame with an active geometry, and the fix."""
    if hasattr(type(frame), "__dask_graph__"):
        return f"{name} is a Dask frame, which only variogram takes. Bring it into memory with .compute()."
    if not isinstance(frame, gpd.GeoDataFrame):
        return (
            f"{name} must be a GeoDataFrame, not a {type(frame).__name__}. Make one with "
            "gpd.GeoDataFrame(df, geometry=gpd.points_from_xy(df.x, df.y), crs=...) or gv.read_points(path)."
        )
    try:
        frame.geometry  # noqa: B018
    except AttributeError:
        return f"{name} has no active geometry column. Choose one with gdf.set_geometry(...)."
    return None


def check_frame(frame: object, name: str = "The data") -> None:
    if problem := frame_problem(frame, name):
        raise TypeError(problem)


def in_crs(frame: Any, crs: CRS | None, name: str) -> gpd.GeoDataFrame:
    """A second frame, or GeoSeries, converted to the data's CRS."""
    if isinstance(frame, gpd.GeoSeries):
        frame = gpd.GeoDataFrame(geometry=frame.rename("geometry"))
    check_frame(frame, name)
    if (frame.crs is None) != (crs is None):
        without = name if frame.crs is None else "the data"
        raise ValueError(
            f"Only one of the data and {name} has a CRS, so they cannot be lined up. "
            f"Give {without} its CRS with set_crs(...)."
        )
    if crs is None or frame.crs == crs:
        return frame
    corners = frame.total_bounds.reshape(2, 2).T
    if np.isfinite(corners).all():
        check_angles(frame.crs, corners)
    convert = transformer(frame.crs, crs, f"Give the data and {name} in one CRS")
    moved = frame.to_crs(crs)
    given, corners_only = (np.asarray(each.geometry.array, dtype=object) for each in (frame, moved))
    shapes = follow_edges(given, corners_only, frame.crs, crs, convert)
    if shapes is not corners_only:
        moved[moved.geometry.name] = gpd.array.from_shapely(shapes, crs)
    return moved


def read_locations(frame: gpd.GeoDataFrame) -> tuple[Floats, RowReport]:
    """x and y as two rows, with NaN where the geometry is missing or empty. Other shapes give centroids."""
    shapes = np.asarray(frame.geometry.array, dtype=object)
    others = np.flatnonzero(shapely.get_type_id(shapes) > 0)
    others = others[~shapely.is_empty(shapes[others])]
    if len(others):
        shapes = shapes.copy()
        # GIS programs often store each point as a MultiPoint of one part.
        single = shapely.get_type_id(shapes[others]) == shapely.GeometryType.MULTIPOINT
        single &= shapely.get_num_geometries(shapes[others]) == 1
        shapes[others[single]] = shapely.get_geometry(shapes[others[single]], 0)
        others = others[~single]
    kind = shapes[others[0]].geom_type if len(others) else ""
    if len(others):
        shapes[others] = _centroids(shapes[others], frame.crs)
    xy = np.ascontiguousarray(shapely.bounds(shapes)[:, :2].T)
    if not np.isfinite(xy).all():
        _check_finite(shapes, frame.index)
        xy[:, ~np.isfinite(xy).all(axis=0)] = np.nan
    located = ~np.isnan(xy[0])
    if frame.crs is not None:
        check_angles(frame.crs, xy if located.all() else xy[:, located])
    return xy, RowReport(n_shapes=len(others), shape=kind, n_stacked=_count_stacked(shapes, xy))


def _centroids(shapes: Any, crs: CRS | None) -> Any:
    if turn := full_turn(crs):
        # A shape cut in two at longitude 180 is joined before its middle is found.
        bounds = shapely.bounds(shapes)
        for k in np.flatnonzero(bounds[:, 2] - bounds[:, 0] > turn / 2):
            joined = shapely.transform(shapes[k], lambda xy: np.column_stack([xy[:, 0] % turn, xy[:, 1]]))
            if joined.bounds[2] - joined.bounds[0] < turn / 2 and joined.area + joined.length > 0:
                shapes[k] = joined
    return shapely.centroid(shapes)


def _check_finite(shapes: Any, index: pd.Index) -> None:
    xy, rows = shapely.get_coordinates(shapes, return_index=True)
    infinite = rows[np.isinf(xy).any(axis=1)]
    if len(infinite):
        raise ValueError(
            f"{plural(len(infinite), 'row')} with infinite coordinates, the first at index "
            f"{label_at(index, infinite[0])!r}. This often comes from to_crs on points with a wrong CRS or "
            "swapped axes. Correct or drop them."
        )


def _count_stacked(shapes: Any, xy: Floats) -> int:
    """How many points differ from another only in Z."""
    raised = shapely.has_z(shapes) & ~np.isnan(xy[0])
    if not raised.any():
        return 0
    points = pd.DataFrame({"x": xy[0, raised], "y": xy[1, raised], "z": shapely.get_z(shapes[raised])})
    return int(points.drop_duplicates().duplicated(["x", "y"], keep=False).sum())
