"""Results on a grid as xarray datasets and GeoTIFF files."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any

import geopandas as gpd

from ..._core import Labels, Runner, flag, plural, require
from ..._data.columns import as_labels, as_numbers, by_label
from ..._data.locations import check_frame
from ..._geometry.cells import CellGrid
from ..._geometry.lattice import find_lattice
from ..._io.geotiff import GeoTiff
from ..._io.raster_layers import RasterLayers, is_raster, new_dataset
from ..frames import locations
from ..warning import warn
from .labels import kriged_categories, labels_of

if TYPE_CHECKING:
    import xarray

MAX_VALUES = 500_000_000


def to_xarray(gdf: gpd.GeoDataFrame, columns: Labels | None = None) -> xarray.Dataset:
    """Points on a lattice, such as a kriged `grid`, as a north-up raster with its CRS.

    Parameters
    ----------
    gdf : GeoDataFrame
        The centres of the cells, in any order. Cells without a point are NaN.
    columns : label or list of labels, optional
        A variable is made of each; by default of every column of numbers, and the likeliest category from
        `indicator_krige`.

    Returns
    -------
    xarray.Dataset
        With dimensions ``y`` and ``x``, and the CRS and transform that rioxarray reads.

    Examples
    --------
    >>> cells = gv.datasets.jacksboro(None)
    >>> dict(cells.vario.to_xarray().sizes)
    {'y': 344, 'x': 403}
    """
    check_frame(gdf)
    require("rioxarray", "raster")
    labels = as_labels("columns", columns)
    gdf = _with_category_numbers(gdf)
    if columns is None:
        labels = tuple(
            label for label, dtype in gdf.dtypes.items() if dtype.kind in "biuf" and label not in ("x", "y")
        )
    names = [str(label) for label in labels]
    if not names:
        raise ValueError(
            "There is no column of numbers to make a raster of. Krige or simulate on the grid first."
        )
    if len({*names, "x", "y", "spatial_ref"}) < len(names) + 3:
        raise ValueError(
            f"The columns {names} must differ from each other and from x, y and spatial_ref. Rename them."
        )
    lattice = find_lattice(locations(gdf), gdf.crs)
    if lattice is None:
        raise ValueError(
            "The points do not lie on a regular lattice along the axes of their CRS, one to a cell. "
            "Krige onto gdf.vario.grid(spacing), and export before any to_crs."
        )
    if len(lattice.x) * len(lattice.y) * len(names) > MAX_VALUES:
        raise ValueError(
            f"{plural(len(names), 'raster')} of {len(lattice.y):,} by {len(lattice.x):,} cells are past "
            f"the limit of {MAX_VALUES:,} values. Choose fewer with columns=."
        )
    if lost := int((lattice.row < 0).sum()):
        warn(f"Left out {plural(lost, 'row')} with no geometry.")

    layers = {
        name: lattice.raster(as_numbers(by_label(gdf, label)))[::-1]
        for name, label in zip(names, labels, strict=True)
    }
    grid = CellGrid(lattice.x[None], lattice.y[::-1, None], gdf.crs)
    return new_dataset(layers, grid).assign_attrs(labels_of(gdf.attrs))


def _with_category_numbers(gdf: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """The frame with the likeliest categories from `indicator_krige` as their numbers in a raster."""
    codes = kriged_categories(gdf.attrs, "prediction")
    if not codes or "prediction" not in gdf:
        return gdf
    names = gdf["prediction"].astype(str)
    if (gdf["prediction"].notna() & ~names.isin(codes)).any():  # the column was changed since
        return gdf
    return gdf.assign(prediction=names.map(codes).astype(float))


def to_geotiff(
    gdf: Any,
    path: str | os.PathLike[str],
    columns: Labels | None = None,
    *,
    cog: bool = False,
    progress: bool | None = None,
) -> None:
    """Write a result as a tiled, compressed GeoTIFF, with a named band of 64-bit floats for each column.

    NaN marks the cells without data. The tags ``variable``, ``method``, ``model`` and ``model_json`` record
    how the result was made.

    Parameters
    ----------
    gdf : GeoDataFrame, xarray.Dataset or xarray.DataArray
        Points on a lattice, as in `to_xarray`, or a raster with evenly spaced cells. A lazy raster is
        computed a few chunks at a time, so it need not fit in memory.
    path : str or path
        The file, which is replaced if it exists. A write that fails leaves the old one whole.
    columns : label or list of labels, optional
        The columns or variables to write; by default all those of numbers.
    cog : bool, default False
        Add overviews, and lay the file out as a cloud-optimised GeoTIFF.
    progress : bool, optional
        As in `variogram`.
    """
    runner, cog = Runner(progress=progress), flag("cog", cog)
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f'path must be a file name such as "map.tif", not a {type(path).__name__}.')
    if not is_raster(gdf):
        if hasattr(type(gdf), "__dask_graph__") and hasattr(gdf, "geometry"):
            gdf = gdf.compute()  # the lattice shows only once every point is known
        gdf, columns = to_xarray(gdf, columns), None
    with RasterLayers.open(gdf) as raster:
        warn(*raster.notices)
        names = [raster.name_of(label, "to write") for label in as_labels("columns", columns)] or list(
            raster.layers
        )
        if not names or not raster.grid.even:
            raise ValueError(
                "A GeoTIFF needs numbers on evenly spaced cells, and this raster has none such. Write it "
                "with to_netcdf, or krige onto gdf.vario.grid(spacing, raster=True)."
            )
        layers = {str(name): raster.layers[name] for name in names}
        GeoTiff(raster.grid, layers, raster.chunks, labels_of(raster.attrs), runner).write(path, cog=cog)
