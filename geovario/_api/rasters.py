"""Results on a grid as xarray datasets and GeoTIFF files."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

import geopandas as gpd
import numpy as np

from .._core import Labels, plural, require
from .._data.columns import as_labels, as_numbers, by_label
from .._data.locations import check_frame
from .._geometry.lattice import find_lattice
from .._io.geotiff import write_geotiff
from .frames import locations
from .warning import warn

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
        A variable is made of each; by default of every column of numbers.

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
    # Importing rioxarray gives datasets their .rio.
    xr, _, affine = (require(module, "raster") for module in ("xarray", "rioxarray", "affine"))
    labels = as_labels("columns", columns)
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
        name: (("y", "x"), lattice.raster(as_numbers(by_label(gdf, label)))[::-1])
        for name, label in zip(names, labels, strict=True)
    }
    dataset, (dx, dy) = xr.Dataset(layers, {"y": lattice.y[::-1], "x": lattice.x}), lattice.steps
    if gdf.crs is not None:
        dataset.rio.write_crs(gdf.crs, inplace=True).rio.write_coordinate_system(inplace=True)
    corner = affine.Affine(dx, 0, lattice.x[0] - dx / 2, 0, -dy, lattice.y[-1] + dy / 2)
    return dataset.rio.write_transform(corner, inplace=True)


def to_geotiff(gdf: gpd.GeoDataFrame, path: str | os.PathLike[str], columns: Labels | None = None) -> None:
    """Write points on a lattice as a GeoTIFF, with a named band of 64-bit floats for each column.

    It takes the parameters of `to_xarray`, and the ``path`` of the file, which is replaced if it exists.
    A write that fails leaves the old file whole. NaN marks the cells without data.
    """
    dataset = to_xarray(gdf, columns)
    bands = dataset.to_array("band").assign_attrs(long_name=tuple(dataset.data_vars))
    write_geotiff(bands.rio.write_nodata(np.nan), path)
