"""The ``extract`` verb, which reads a raster under each row."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS

from ..._core import Bools, Floats, Ints, Notices, plural
from ..._core.warning import warn
from ..._data.columns import label_at
from ..._data.locations import check_frame, in_crs
from ..._geometry.cells import CellGrid, converted
from ..._geometry.coverage import around_grid
from ..._geometry.projection import LocalProjection
from ..._io.raster_layers import RasterLayers, shared_crs
from ..._io.zonal import over_polygons
from ..frames import WarnOnce, locations, with_columns
from .labels import kriged_categories

MAX_VALUES = 500_000_000
#: A polygon with data over less than this share of it is pointed out.
_WHOLE = 0.99


def extract(gdf: gpd.GeoDataFrame, raster: Any) -> gpd.GeoDataFrame:
    """Add a raster's value under each point, or its mean over each polygon, for each variable or band.

    A cell counts by the area of it that the polygon covers, and nodata is left out. In a raster of classes a
    polygon gets the class that covers most of it.

    Parameters
    ----------
    gdf : GeoDataFrame
        Points or polygons, in any CRS. Other shapes stand at their centroid, with a warning.
    raster : xarray.DataArray, xarray.Dataset or path
        Only the parts under the rows are read. It needs the ``raster`` extra.

    Returns
    -------
    GeoDataFrame
        The frame with a column of floats for each, under its name or description. A file's only band takes
        the file's name, and others are ``band_1``, ``band_2`` and so on. A result's groups, heights or times
        give columns such as ``prediction_winter``. Rows off the raster or on nodata get NaN, with a warning.

    Examples
    --------
    >>> ground = gv.datasets.jacksboro(None).vario.to_xarray().rename(elevation="ground")
    >>> spots = gv.datasets.jacksboro(5, rng=0).vario.extract(ground)
    >>> bool((spots["ground"] == spots["elevation"]).all())
    True
    """
    check_frame(gdf)
    with RasterLayers.open(raster, WarnOnce()) as opened:
        if len(opened.layers) * len(gdf) > MAX_VALUES:
            raise ValueError(
                f"{plural(len(opened.layers), 'band')} at {plural(len(gdf), 'row')} are past the limit of "
                f"{MAX_VALUES:,} values. Select some bands of the raster."
            )
        values = values_under(gdf, opened, list(opened.layers), "They get NaN")
    return with_columns(gdf, {str(name): column for name, column in values.items()})


def values_under(
    gdf: gpd.GeoDataFrame, raster: RasterLayers, names: Sequence[Hashable], fate: str
) -> dict[Hashable, Floats]:
    """Some layers under each row. ``fate`` says what becomes of the rows that have no value."""
    shapes = np.asarray(gdf.geometry.array, dtype=object)
    rows, polygons = _polygons(gdf, raster.grid)
    if len(rows):  # a point within each serves one that is too small to measure
        shapes = shapes.copy()
        shapes[rows] = shapely.point_on_surface(shapely.make_valid(shapes[rows]))
    xy = locations(gpd.GeoDataFrame(geometry=shapes, index=gdf.index, crs=gdf.crs) if len(rows) else gdf)
    cells, located = _cells_under(xy, gdf.crs, raster.grid), ~np.isnan(xy[0])
    layers = {name: raster.layers[name] for name in names}
    values, inside, partial = {name: layer.at(cells) for name, layer in layers.items()}, cells[0] >= 0, []
    if len(rows):
        for name, layer in layers.items():
            layers[name] = (
                replace(layer, classes=True) if kriged_categories(raster.attrs, layer.variable) else layer
            )
        zonal = over_polygons(polygons, raster.grid, layers)
        warn(*zonal.notices)
        inside[rows] |= (measured := zonal.on_raster > 0)
        for name, share in zonal.shares.items():
            values[name][rows[measured]] = zonal.values[name][measured]
            partial.append(
                (np.isin(np.arange(len(gdf)), rows[(share > 0) & (share < _WHOLE)]), f"in {name!r}")
            )
    if located.any() and not inside.any():
        raise ValueError(
            f"{_apart(xy, gdf.crs, raster.grid)} Check the CRS of each, and that it is the right file."
        )
    gaps = [(located & ~inside, "outside the raster")]
    gaps += [(np.isnan(each) & inside, f"on nodata in {name!r}") for name, each in values.items()]
    if counts := _counts(gaps, gdf.index):
        warn(f"Of {plural(len(gdf), 'row')}, some have no value in the raster: {counts}. {fate}.")
    if counts := _counts(partial, gdf.index):
        warn(
            f"Some polygons lie partly on nodata or outside the raster: {counts}. Each gets the value of its "
            "part that has data."
        )
    return values


def _polygons(gdf: gpd.GeoDataFrame, grid: CellGrid) -> tuple[Ints, Any]:
    """The rows that have an area, and their valid shapes in the raster's CRS. A far one may be empty."""
    shapes = np.asarray(gdf.geometry.array, dtype=object)
    rows = np.flatnonzero(shapely.get_type_id(shapes) > 0)
    rows = rows[np.isfinite(shapely.bounds(shapes[rows])).all(axis=1)]
    valid = shapely.make_valid(shapes[rows])
    rows, valid = rows[shapely.area(valid) > 0], valid[shapely.area(valid) > 0]
    if len(rows) and (crs := shared_crs(grid, gdf.crs)) is not None and crs != gdf.crs:
        near = gpd.GeoSeries(around_grid(valid, gdf.crs, grid), crs=gdf.crs)
        moved = np.asarray(in_crs(near, crs, "the raster").geometry.array, dtype=object)
        shown = np.isfinite(shapely.bounds(moved)).all(axis=1)
        valid = shapely.make_valid(np.where(shown, moved, shapely.Polygon()))
    return rows, valid


def _counts(kinds: list[tuple[Bools, str]], index: Any) -> str:
    counts = [
        f"{int(rows.sum()):,} {where} (the first at index {label_at(index, int(rows.argmax()))!r})"
        for rows, where in kinds
        if rows.any()
    ]
    return "; ".join(counts[:5])


def no_overlap(xy: Floats, crs: CRS | None, grid: CellGrid) -> Notices:
    """A notice if a raster of targets lies wholly outside the samples' extent."""
    xy = xy[:, ~np.isnan(xy[0])]
    if not xy.size or (_cells_under(xy, crs, grid)[0] >= 0).any():
        return ()
    # A small raster can lie between the samples.
    flat, cells = LocalProjection.over(crs, xy).flat, converted(grid.probes(), shared_crs(grid, crs), crs)
    samples, cells = flat(xy), flat(cells[:, ~np.isnan(cells[0])])
    if (
        ((cells >= samples.min(axis=1, keepdims=True)) & (cells <= samples.max(axis=1, keepdims=True)))
        .all(0)
        .any()
    ):
        return ()
    return (f"{_apart(xy, crs, grid)} Every cell is an extrapolation. Check the CRS of each.",)


def _cells_under(xy: Floats, crs: CRS | None, grid: CellGrid) -> Ints:
    return grid.cell_at(converted(xy, crs, shared_crs(grid, crs)))


def _apart(xy: Floats, crs: CRS | None, grid: CellGrid) -> str:
    def extent(points: Floats, own: CRS | None) -> str:
        (west, south), (east, north) = np.nanmin(points, axis=1), np.nanmax(points, axis=1)
        return f"x {west:.7g} to {east:.7g} and y {south:.7g} to {north:.7g}" + (
            f" in {own.name}" if own else ""
        )

    return (
        f"The raster does not overlap the data. It covers {extent(grid.probes(), grid.crs)}, and the data "
        f"{extent(xy, crs)}."
    )
