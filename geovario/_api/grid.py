"""The ``grid`` verb, which makes a lattice of targets."""

from __future__ import annotations

from typing import Any

import geopandas as gpd
import numpy as np
import shapely

from .._core import Floats, Runner, choice, number
from .._data.locations import check_frame, in_crs
from .._geometry.crs import check_angles, full_turn
from .._geometry.lattice import longitude_span
from .._geometry.metric import Metric
from .._geometry.units import length
from .warning import warn

MAX_POINTS = 20_000_000
_BATCH = 50_000


def grid(
    gdf: gpd.GeoDataFrame,
    spacing: float,
    *,
    mask: Any = None,
    units: str | None = None,
    distance: str = "auto",
) -> gpd.GeoDataFrame:
    """A lattice of points over the data, to krige or simulate at.

    It is regular in the frame's own CRS and centred on the extent. Where the CRS is not true to scale, as in
    longitude and latitude, the spacing holds at the middle.

    Parameters
    ----------
    gdf : GeoDataFrame
        The data to cover.
    spacing : float
        The distance between neighbouring points, in metres or ``units``. There may be up to 20 million.
    mask : GeoDataFrame, GeoSeries, shapely geometry or "hull", optional
        Cover these polygons instead, and keep only the points within them. ``"hull"`` is the data's convex
        hull. A bare geometry is taken to be in the frame's CRS.
    units, distance
        As in `variogram`.

    Returns
    -------
    GeoDataFrame
        Points in the frame's CRS, row by row from the top left.

    Examples
    --------
    >>> corners = gpd.GeoDataFrame(geometry=gpd.points_from_xy([0, 200], [0, 100]))
    >>> corners.vario.grid(100).get_coordinates().to_numpy().tolist()
    [[0.0, 100.0], [100.0, 100.0], [200.0, 100.0], [0.0, 0.0], [100.0, 0.0], [200.0, 0.0]]
    """
    check_frame(gdf)
    spacing, turn = number("spacing", spacing, above=0), full_turn(gdf.crs)
    shapes = np.asarray(gdf.geometry.array, dtype=object)
    area = None if mask is None else _area(mask, gdf, shapes)
    box = _extent(shapes if area is None else area, gdf.crs)
    metric = Metric.choose(gdf.crs, np.hstack([box, [box[0], box[1, ::-1]]]), units, distance)
    warn(*metric.notices)
    middle = box.mean(axis=1, keepdims=True)
    steps = spacing / np.maximum(metric.ground_scale(middle)[:, 0], 1e-300)
    counts = np.floor(np.ptp(box, axis=1) / steps * (1 + 1e-9)) + 1
    if turn is not None:  # the last column must not come round to the first
        counts[0] = min(counts[0], max(np.floor(turn / steps[0] * (1 + 1e-9)), 1))
    if float(counts[0]) * float(counts[1]) > MAX_POINTS:
        raise ValueError(
            f"A spacing of {length(spacing, metric.units)} makes {counts[0]:,.0f} by {counts[1]:,.0f} "
            f"points, and the limit is {MAX_POINTS:,}. Use a wider spacing; it is a distance, never degrees."
        )
    x, y = (middle[k] + (np.arange(counts[k]) - (counts[k] - 1) / 2) * steps[k] for k in (0, 1))
    points = _points(x, y[::-1], area, turn)
    if not len(points):
        raise ValueError(
            f"No point of a grid at a spacing of {length(spacing, metric.units)} falls within the mask. "
            "Use a finer spacing."
        )
    return gpd.GeoDataFrame(geometry=gpd.array.GeometryArray(points, gdf.crs))


def _points(columns: Floats, rows: Floats, area: Any, turn: float | None) -> Any:
    """The points within the area, row by row. Batches let a bar move and Ctrl-C be heard."""
    union = None if area is None else shapely.union_all(area)
    shapely.prepare(union)
    shifts, total = [0.0] if turn is None else [0.0, -turn], len(rows) * len(columns)
    points, count = np.empty(total, dtype=object), 0
    with Runner().stages(total, "Laying the grid") as (_, tick):
        for start in range(0, total, _BATCH):
            row, column = np.divmod(np.arange(start, min(start + _BATCH, total)), len(columns))
            x, y = columns[column], rows[row]
            if union is not None:
                inside = np.logical_or.reduce(
                    [shapely.intersects_xy(union, x + shift, y) for shift in shifts]
                )
                x, y = x[inside], y[inside]
            points[count : count + len(x)] = shapely.points(x, y)
            count += len(x)
            tick(len(row))
    return points if count == total else points[:count].copy()


def _extent(shapes: Any, crs: Any) -> Floats:
    """The least and greatest x, and y, a row each."""
    single = shapely.get_type_id(shapes).max(initial=0) <= shapely.GeometryType.POLYGON
    bounds = shapely.bounds(shapes if single else shapely.get_parts(shapes))
    west, south, east, north = bounds[~np.isnan(bounds[:, 0])].T
    if not len(west):
        raise ValueError("The data has no geometry to lay a grid over. Pass some rows, or a mask=.")
    box = np.array([[west.min(), east.max()], [south.min(), north.max()]])
    if not np.isfinite(box).all():
        raise ValueError(
            "Some coordinates are infinite, often from to_crs with a wrong CRS. Correct or drop them."
        )
    if (turn := full_turn(crs)) is not None:
        check_angles(crs, box)
        box[0] = longitude_span(west, east, turn)
    return box


def _area(mask: Any, gdf: gpd.GeoDataFrame, shapes: Any) -> Any:
    """The mask as valid polygons in the frame's CRS."""
    if isinstance(mask, str):
        choice("mask", mask, ["hull"])
        xy, west, turn = shapely.get_coordinates(shapes), _extent(shapes, gdf.crs)[0, 0], full_turn(gdf.crs)
        xy[xy[:, 0] < west, 0] += turn or 0.0
        area = [shapely.convex_hull(shapely.linestrings(np.vstack([xy, xy[:1]])))]
    elif isinstance(mask, shapely.Geometry):
        area = [mask]
    elif isinstance(mask, gpd.GeoDataFrame | gpd.GeoSeries):
        area = in_crs(mask, gdf.crs, "mask").geometry.array
    else:
        raise TypeError(
            f'mask must be polygons (a GeoDataFrame, GeoSeries or shapely geometry) or "hull", not a '
            f"{type(mask).__name__}. For a rectangle use shapely.box(west, south, east, north)."
        )
    valid = shapely.make_valid(np.asarray(area, dtype=object))
    valid = valid[shapely.area(valid) > 0]
    if not len(valid):
        raise ValueError(
            "The mask has no area. Pass polygons; to make them from points or lines, use .buffer()."
        )
    return valid
