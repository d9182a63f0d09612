"""The ``grid`` verb, which makes a lattice of targets."""

from __future__ import annotations

import itertools
import os
from collections.abc import Hashable
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ..._core import Bools, Floats, Ints, Runner, choice, flag, number, plural
from ..._core.warning import warn
from ..._data.columns import by_label
from ..._data.locations import check_frame, in_crs
from ..._geometry.cells import CellGrid
from ..._geometry.crs import check_angles, crs_info, full_turn, read_crs
from ..._geometry.lattice import MAX_CELLS, longitude_span
from ..._geometry.metric import Metric
from ..._geometry.units import METRES, length
from ..._io.raster_layers import new_dataset

MAX_POINTS = 20_000_000
_BATCH = 50_000


def grid(
    gdf: gpd.GeoDataFrame,
    spacing: float,
    *,
    mask: Any = None,
    by: Hashable = None,
    crs: Any = None,
    snap: bool = False,
    raster: bool = False,
    units: str | None = None,
    distance: str = "auto",
) -> Any:
    """A lattice of points over the data, or a raster, to krige or simulate at.

    It is regular in the frame's own CRS, or in ``crs``, and centred on the extent. Where the CRS is not true
    to scale, as in longitude and latitude, the spacing holds at the middle.

    Parameters
    ----------
    gdf : GeoDataFrame
        The data to cover.
    spacing : float
        The distance between neighbouring points, in metres or ``units``. There may be up to 20 million,
        or 100 million cells.
    mask : GeoDataFrame, GeoSeries, shapely geometry, path or "hull", optional
        Cover these polygons instead, and keep only the points within them. ``"hull"`` is the data's convex
        hull. A bare geometry is taken to be in the frame's CRS.
    by : label, optional
        A column of the mask. Each point or cell carries that of its polygon, so that ``by=`` in `krige`
        keeps it to its own group.
    crs : pyproj.CRS or anything that it reads, optional
        Lay the grid in this CRS.
    snap : bool, default False
        Put the cells' edges on multiples of the spacing, so that grids over other data line up with this one.
        In a projection the spacing is then that on the map, whatever its scale.
    raster : bool, default False
        Return a raster in place of points. It needs the ``raster`` extra.
    units, distance
        As in `variogram`.

    Returns
    -------
    GeoDataFrame, xarray.DataArray or xarray.Dataset
        Points, row by row from the top left; or a north-up raster of 1, with NaN outside the mask. With
        ``by``, that is the variable ``inside`` of a Dataset, beside the groups.

    Examples
    --------
    >>> corners = gpd.GeoDataFrame(geometry=gpd.points_from_xy([0, 200], [0, 100]))
    >>> corners.vario.grid(100).get_coordinates().to_numpy().tolist()
    [[0.0, 100.0], [100.0, 100.0], [200.0, 100.0], [0.0, 0.0], [100.0, 0.0], [200.0, 0.0]]
    """
    check_frame(gdf)
    spacing, snap, raster = number("spacing", spacing, above=0), flag("snap", snap), flag("raster", raster)
    if isinstance(mask, shapely.Geometry):
        mask = gpd.GeoSeries([mask], crs=gdf.crs)
    if (
        by is not None
        and isinstance(mask, str | os.PathLike)
        and os.path.exists(path := os.path.expanduser(mask))
    ):
        mask = gpd.read_file(path)
    if by is not None and not isinstance(mask, gpd.GeoDataFrame):
        raise ValueError(
            f"by={by!r} is a column of the mask. Pass mask= as a GeoDataFrame, or a file, that has it."
        )
    keys = None if by is None else by_label(mask, by)
    if crs is not None:
        gdf = in_crs(gdf.geometry, read_crs(crs), "the grid")
    shapes = np.asarray(gdf.geometry.array, dtype=object)
    area = None if mask is None else read_mask(mask, gdf)
    box = _extent(shapes if area is None else area, gdf.crs)
    metric = Metric.choose(gdf.crs, np.hstack([box, [box[0], box[1, ::-1]]]), units, distance)
    warn(*metric.notices)
    cells = _cells(box, spacing, metric, snap, MAX_CELLS if raster else MAX_POINTS)
    inside, points = _lay(cells, area, points=not raster)
    if not inside.any():
        raise ValueError(
            f"No point of a grid at a spacing of {length(spacing, metric.units)} falls within the mask. "
            "Use a finer spacing."
        )
    groups = {} if keys is None else {by: keys.array.take(_owners(cells, inside, mask, keys))}
    if not raster:
        return gpd.GeoDataFrame(groups, geometry=gpd.array.GeometryArray(points, gdf.crs))
    layers: dict[Any, Any] = {"inside": np.where(inside, np.float32(1), np.float32("nan"))}
    if keys is None:
        return new_dataset(layers, cells)["inside"]
    kind = float if keys.dtype.kind in "iuf" else object
    layers[by] = np.full(inside.shape, np.nan, dtype=kind)
    layers[by][inside] = pd.Series(groups[by]).to_numpy(kind, na_value=np.nan)
    return new_dataset(layers, cells)


def _owners(cells: CellGrid, inside: Bools, mask: gpd.GeoDataFrame, keys: pd.Series) -> Ints:
    """The polygon of each cell within the mask. On a shared edge, or where two overlap, the first has it."""
    shapes = shapely.make_valid(np.asarray(in_crs(mask, cells.crs, "mask").geometry.array, dtype=object))
    tree, codes = shapely.STRtree(np.where(shapely.area(shapes) > 0, shapes, None)), pd.factorize(keys)[0]
    x, y = cells.centres(*np.nonzero(inside))
    owners, contested = np.full(len(x), len(shapes)), 0
    for start, shift in itertools.product(range(0, len(x), _BATCH), {0.0, -(full_turn(cells.crs) or 0.0)}):
        own_x, own_y = x[start : start + _BATCH] + shift, y[start : start + _BATCH]
        cell, polygon = tree.query(points := shapely.points(own_x, own_y))
        shapely.prepare(shapes[polygon])
        hit = shapely.intersects_xy(shapes[polygon], own_x[cell], own_y[cell])
        np.minimum.at(owners, start + cell[hit], polygon[hit])
        cell, polygon = cell[hit], polygon[hit]
        other = codes[polygon] != codes[owners[start + cell]]
        contested += len(
            np.unique(cell[other][shapely.contains(shapes[polygon[other]], points[cell[other]])])
        )
    if contested:
        warn(
            f"Polygons of different {keys.name!r} overlap at {plural(contested, 'cell')}. The first in the "
            "mask has them."
        )
    # A cell may lie in the union by rounding alone.
    lost = np.flatnonzero(owners == len(shapes))
    owners[lost] = tree.nearest(shapely.points(x[lost], y[lost]))
    return owners


def _cells(box: Floats, spacing: float, metric: Metric, snap: bool, limit: int) -> CellGrid:
    middle, turn = box.mean(axis=1), full_turn(metric.crs)
    steps = spacing / np.maximum(metric.ground_scale(middle[:, None])[:, 0], 1e-300)
    counts = np.floor(np.ptp(box, axis=1) / steps * (1 + 1e-9)) + 1
    if snap:
        if metric.crs is not None and turn is None:
            steps[:] = spacing * (METRES[metric.units or "m"] / crs_info(metric.crs).unit)
        first = np.floor(box[:, 0] / steps + 1e-9)
        counts = np.maximum(np.ceil(box[:, 1] / steps - 1e-9) - first, 1)
    if turn is not None:  # the last column must not come round to the first
        counts[0] = min(counts[0], max(np.floor(turn / steps[0] * (1 + 1e-9)), 1))
    if float(counts[0]) * float(counts[1]) > limit:
        raise ValueError(
            f"A spacing of {length(spacing, metric.units)} makes {counts[0]:,.0f} by {counts[1]:,.0f} "
            f"points, and the limit is {limit:,}. Use a wider spacing; it is a distance, never degrees."
        )
    if snap:
        x, y = ((first[k] + np.arange(counts[k]) + 0.5) * steps[k] for k in (0, 1))
        corner = first[0] * steps[0], (first[1] + counts[1]) * steps[1]
    else:
        x, y = (middle[k] + (np.arange(counts[k]) - (counts[k] - 1) / 2) * steps[k] for k in (0, 1))
        corner = x[0] - steps[0] / 2, y[-1] + steps[1] / 2
    return CellGrid(x[None], y[::-1, None], metric.crs, (corner[0], steps[0], 0, corner[1], 0, -steps[1]))


def _lay(cells: CellGrid, area: Any, *, points: bool) -> tuple[Bools, Any]:
    """The cells within the area, and their centres if wanted. Batches let a bar move and Ctrl-C be heard."""
    inside, parts = np.ones(cells.shape, dtype=bool), [np.empty(0, dtype=object)]
    union, turn = None if area is None else shapely.union_all(area), full_turn(cells.crs)
    shapely.prepare(union)
    with Runner().stages(inside.size, "Laying the grid") as (_, tick):
        for start in range(0, inside.size if points or union else 0, _BATCH):
            where = np.divmod(np.arange(start, min(start + _BATCH, inside.size)), cells.shape[1])
            x, y = cells.centres(*where)
            if union is not None:
                shifts = [0.0] if turn is None else [0.0, -turn]
                inside[where] = np.any(
                    [shapely.intersects_xy(union, x + shift, y) for shift in shifts], axis=0
                )
            if points:
                parts.append(shapely.points(x[inside[where]], y[inside[where]]))
            tick(len(x))
    return inside, np.concatenate(parts)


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


def read_mask(mask: Any, gdf: gpd.GeoDataFrame) -> Any:
    """As `read_area`, or the hull of the frame."""
    if isinstance(mask, str) and (mask == "hull" or (mask.isalpha() and not os.path.exists(mask))):
        choice("mask", mask, ["hull"])
        shapes = np.asarray(gdf.geometry.array, dtype=object)
        xy, west, turn = shapely.get_coordinates(shapes), _extent(shapes, gdf.crs)[0, 0], full_turn(gdf.crs)
        xy[xy[:, 0] < west, 0] += turn or 0.0
        mask = shapely.convex_hull(shapely.linestrings(np.vstack([xy, xy[:1]])))
    return read_area(mask, gdf.crs, "mask", ', or "hull"')


def read_area(area: Any, crs: Any, name: str, other: str = "") -> Any:
    """A caller's polygons, or a file of them, as valid ones in a CRS. ``other`` is what else would do."""
    valid = read_shapes(area, crs, name, other=other)
    valid = valid[shapely.area(valid) > 0]
    if not len(valid):
        raise ValueError(
            f"The {name} has no area. Pass polygons; to make them from points or lines, use .buffer()."
        )
    return valid


def read_shapes(area: Any, crs: Any, name: str, wanted: str = "polygons", other: str = "") -> Any:
    kinds = f"{wanted} (a GeoDataFrame, GeoSeries, shapely geometry or the path of a GIS file){other}"
    if isinstance(area, str | os.PathLike):
        if not os.path.exists(path := os.path.expanduser(area)):
            raise ValueError(f"{name}={path!r} is not a file. It must be {kinds}.")
        area = gpd.read_file(path)
    if isinstance(area, gpd.GeoDataFrame | gpd.GeoSeries):
        shapes = in_crs(area, crs, name).geometry.array
    elif isinstance(area, shapely.Geometry):
        shapes = [area]
    else:
        raise TypeError(
            f"{name} must be {kinds}, not a {type(area).__name__}. For a rectangle use "
            "shapely.box(west, south, east, north)."
        )
    return shapely.make_valid(np.asarray(shapes, dtype=object))
