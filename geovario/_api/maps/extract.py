"""The ``extract`` verb, which reads a raster under each row."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import geopandas as gpd
import numpy as np
from pyproj import CRS

from ..._core import Floats, Ints, Notices, plural
from ..._data.columns import label_at
from ..._data.locations import check_frame
from ..._geometry.cells import CellGrid, converted
from ..._geometry.projection import LocalProjection
from ..._io.raster_layers import RasterLayers, shared_crs
from ..frames import locations, with_columns
from ..warning import warn

MAX_VALUES = 500_000_000


def extract(gdf: gpd.GeoDataFrame, raster: Any) -> gpd.GeoDataFrame:
    """Add the value of the cell under each row, for each variable or band of a raster.

    Parameters
    ----------
    gdf : GeoDataFrame
        Points in any CRS. Other shapes stand at their centroid, with a warning.
    raster : xarray.DataArray, xarray.Dataset or path
        Only the parts under the points are read. It needs the ``raster`` extra.

    Returns
    -------
    GeoDataFrame
        The frame with a column of floats for each, under its name or description. A file's only band takes
        the file's name, and others are ``band_1``, ``band_2`` and so on. Rows off the raster or on nodata get
        NaN, with a warning.

    Examples
    --------
    >>> ground = gv.datasets.jacksboro(None).vario.to_xarray().rename(elevation="ground")
    >>> spots = gv.datasets.jacksboro(5, rng=0).vario.extract(ground)
    >>> bool((spots["ground"] == spots["elevation"]).all())
    True
    """
    check_frame(gdf)
    with RasterLayers.open(raster) as opened:
        if len(opened.layers) * len(gdf) > MAX_VALUES:
            raise ValueError(
                f"{plural(len(opened.layers), 'band')} at {plural(len(gdf), 'row')} are past the limit of "
                f"{MAX_VALUES:,} values. Select some bands of the raster."
            )
        warn(*opened.notices)
        values = values_under(gdf, opened, list(opened.layers), "They get NaN")
    return with_columns(gdf, {str(name): column for name, column in values.items()})


def values_under(
    gdf: gpd.GeoDataFrame, raster: RasterLayers, names: Sequence[Hashable], fate: str
) -> dict[Hashable, Floats]:
    """Some layers under each row. ``fate`` says what becomes of the rows that have no value."""
    xy = locations(gdf)
    cells, located = _cells_under(xy, gdf.crs, raster.grid), ~np.isnan(xy[0])
    if located.any() and (cells[0] < 0).all():
        raise ValueError(
            f"{_apart(xy, gdf.crs, raster.grid)} Check the CRS of each, and that it is the right file."
        )
    values = {name: raster.layers[name].at(cells) for name in names}
    gaps = [(located & (cells[0] < 0), "outside the raster")]
    gaps += [(np.isnan(each) & (cells[0] >= 0), f"on nodata in {name!r}") for name, each in values.items()]
    counts = [
        f"{int(rows.sum()):,} {where} (the first at index {label_at(gdf.index, int(rows.argmax()))!r})"
        for rows, where in gaps
        if rows.any()
    ]
    if counts:
        warn(
            f"Of {plural(len(gdf), 'row')}, some have no value in the raster: {'; '.join(counts[:5])}. "
            f"{fate}."
        )
    return values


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
