"""A DataArray, Dataset or file as named layers on one grid; and new layers as a Dataset on the same."""

from __future__ import annotations

import os
import sys
from collections import Counter
from collections.abc import Hashable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from pyproj import CRS

from .._core import Floats, Ints, Notices, require, suggestion
from .._data.raster import as_floats, is_dask
from .._geometry.cells import CellGrid
from .._geometry.crs import check_angles
from . import cf_conventions, cf_values

_TILE = 1024


def is_raster(source: object) -> bool:
    """Whether this is an xarray object, or the path of a file to open as one."""
    xarray = sys.modules.get("xarray")
    return isinstance(source, (str, os.PathLike, *([xarray.DataArray, xarray.Dataset] if xarray else [])))


class Layer(NamedTuple):
    """Values by row and column, in memory, in a file or in Dask, and the numbers that mark missing ones."""

    values: Any
    fills: tuple[float, ...]

    def read(self, rows: slice, columns: slice) -> Floats:
        return as_floats(self.values[rows, columns], self.fills)

    def lazy(self, chunks: Any) -> Any:
        """As a Dask array of floats in these chunks."""
        values = self.values
        if not is_dask(values):
            values = require("dask.array", "dask").from_array(self.read(slice(None), slice(None)), name=False)
        return values.rechunk(chunks).map_blocks(as_floats, self.fills, meta=np.empty((0, 0)))

    def at(self, cells: Ints) -> Floats:
        """The values at rows and columns, and NaN at -1. Only the tiles that hold them are read."""
        out, inside = np.full(cells.shape[1], np.nan), np.flatnonzero(cells[0] >= 0)
        if is_dask(self.values) and len(inside):
            out[inside] = as_floats(self.values.vindex[tuple(cells[:, inside])].compute(), self.fills)
            return out
        corners, tile = np.unique(cells[:, inside] // _TILE * _TILE, axis=1, return_inverse=True)
        for k, (top, left) in enumerate(corners.T):
            own = inside[tile.ravel() == k]
            block = self.read(slice(top, top + _TILE), slice(left, left + _TILE))
            out[own] = block[cells[0, own] - top, cells[1, own] - left]
        return out


@dataclass(frozen=True, eq=False)
class RasterLayers:
    grid: CellGrid
    layers: dict[Hashable, Layer]
    #: One layer as a DataArray, for its dimensions and coordinates, and which are its rows and columns.
    template: Any
    dims: tuple[Hashable, Hashable]
    attrs: Mapping[str, Any]
    notices: Notices

    @classmethod
    @contextmanager
    def open(cls, source: Any) -> Iterator[RasterLayers]:
        """A file is read only in the parts that are asked for, and closed at the end."""
        if not is_raster(source):
            raise TypeError(
                "The raster must be an xarray DataArray or Dataset, or a path, not a "
                f"{type(source).__name__}."
            )
        require("rioxarray", "raster")  # which gives the results their .rio
        with opened(source) as data:
            yield cls.of(data)

    @classmethod
    def of(cls, source: Any) -> RasterLayers:
        arrays = _variables(source)
        located = cf_conventions.locate(arrays[0], None, None, None)
        if located.x is None:
            raise ValueError(
                "The raster has no coordinates, so its cells have no place. Give it x and y coordinates, or "
                "make one with gdf.vario.grid(spacing, raster=True)."
            )
        dims, notices, layers = located.dims, tuple[str, ...](), {}
        each = [(array, _bands(array, dims)) for array in arrays if set(dims) <= set(array.dims)]
        uses = Counter(name for _, bands in each for name, _ in bands)
        for array, bands in each:
            for label, band in bands:
                # Variables that are stacked by the same labels must not take each other's place.
                name = f"{array.name}_{label}" if uses[label] > 1 else label
                if band.dtype.kind in "biuf":
                    values, fills, doubts = cf_values.decode(band, cf_conventions.values_of(band, dims))
                    layers[name], notices = Layer(values, fills), notices + doubts
        if not all(arrays[0].shape):
            raise ValueError(f"The raster is empty: its shape is {arrays[0].shape}. Check how it was sliced.")
        template = arrays[0].isel({dim: 0 for dim in arrays[0].dims if dim not in dims})
        return cls(_grid(located, template), layers, template, dims, source.attrs, notices)

    @property
    def chunks(self) -> Any:
        """Those of the first layer that is in Dask, or None."""
        return next((each.values.chunks for each in self.layers.values() if is_dask(each.values)), None)

    def name_of(self, label: Hashable, wanted_as: str) -> Hashable:
        if label in self.layers:
            return label
        names = list(self.layers)
        raise KeyError(
            f"The raster has no variable or band {label!r} {wanted_as}.{suggestion(label, names)} It has "
            f"{names[:20]}. To name a single band, use raster.rename({label!r})."
        )

    def dataset(self, variables: Mapping[str, Any], attrs: Mapping[str, str]) -> Any:
        """Arrays by row and column, with the template's coordinates, CRS and order of dimensions."""
        xr, template, crs = require("xarray", "raster"), self.template, self.grid.crs
        mapping = cf_conventions.mapping_coordinate(template)
        coords = {
            name: item.variable for name, item in template.coords.items() if item.dims or name == mapping
        }
        if mapping is None and crs is not None and not crs.is_engineering:
            mapping, coords["spatial_ref"] = "spatial_ref", xr.Variable((), 0, crs.to_cf())
        encoding = {} if mapping is None else {"grid_mapping": mapping}
        short = {
            key: attrs[key] for key in ("variable", "method") if key in attrs
        }  # for a variable taken alone
        layers = {name: xr.Variable(self.dims, values, short, encoding) for name, values in variables.items()}
        return xr.Dataset(layers, coords, attrs).transpose(*template.dims)


def new_dataset(variables: Mapping[str, Floats], grid: CellGrid) -> Any:
    """Arrays on an upright, even grid, with the CRS and transform that rioxarray reads."""
    xr, _, affine = (require(module, "raster") for module in ("xarray", "rioxarray", "affine"))
    layers = {name: (("y", "x"), values) for name, values in variables.items()}
    dataset = xr.Dataset(layers, {"y": grid.y[:, 0], "x": grid.x[0]})
    if grid.crs is not None:
        dataset.rio.write_crs(grid.crs, inplace=True).rio.write_coordinate_system(inplace=True)
    return dataset.rio.write_transform(affine.Affine.from_gdal(*grid.geotransform()), inplace=True)


def opened(source: Any) -> AbstractContextManager[Any]:
    """An xarray object as it is, or a file as one until the end of the block."""
    return _open_file(source) if isinstance(source, str | os.PathLike) else nullcontext(source)


def _open_file(path: str | os.PathLike[str]) -> Any:
    name = os.path.expanduser(path)
    if not (os.path.exists(name) or name.startswith("/vsi") or "://" in name):
        raise FileNotFoundError(f"There is no raster file {name!r}. Check the path.")
    if Path(name).suffix.lower() in (".nc", ".nc4", ".cdf"):
        return require("xarray", "raster").open_dataset(name, decode_coords="all")
    try:
        file = require("rioxarray", "raster").open_rasterio(name, mask_and_scale=True, cache=False)
    except require("rasterio", "raster").errors.RasterioIOError:
        raise ValueError(
            f"{name!r} is not a raster that GDAL can read. For points or polygons, pass gpd.read_file(path)."
        ) from None
    if isinstance(file, list):
        raise ValueError(f"{name!r} holds several grids. Choose one from rioxarray.open_rasterio(path).")
    return file


def _variables(source: Any) -> list[Any]:
    """The DataArrays that may be layers, the one that defines the grid first."""
    if not hasattr(source, "data_vars"):
        return [source]
    # Unless a file is opened with decode_coords="all", its CRS comes as a variable.
    source = source.set_coords([name for name, item in source.data_vars.items() if not item.ndim])
    arrays = sorted(
        (item for item in source.data_vars.values() if item.ndim > 1), key=lambda item: -item.size
    )
    blank = np.broadcast_to(0.0, tuple(source.sizes.values()))
    return arrays or [require("xarray", "raster").DataArray(blank, source.coords, tuple(source.sizes))]


def _bands(array: Any, dims: tuple[Hashable, Hashable]) -> list[tuple[Hashable, Any]]:
    """Each band by its name: the array's own, its description in the file, the file's, or its number."""
    others, described = [dim for dim in array.dims if dim not in dims], array.attrs.get("long_name")
    stacked = [dim for dim in others if array.sizes[dim] > 1]
    labels = array[(stacked or others)[0]].to_numpy() if others else np.array([1])
    if not stacked:
        own = described if isinstance(described, str) else Path(array.encoding.get("source", "")).stem
        own = str(labels[0]) if labels.dtype.kind in "UO" else own
        return [((own or "band_1") if array.name is None else array.name, array)]
    if len(stacked) > 1:  # as with groups that each have times
        parts = (
            array.isel({stacked[0]: k}).rename(f"{array.name or 'band'}_{label}")
            for k, label in enumerate(labels)
        )
        return [band for part in parts for band in _bands(part, dims)]
    if isinstance(described, tuple | list) and all(described) and len(set(described)) == len(labels):
        names = list(described)
    elif labels.dtype.kind in "UO" and len(set(labels)) == len(labels):
        names = labels.tolist()
    else:
        names = [f"{array.name or 'band'}_{k + 1}" for k in range(len(labels))]
    return [(name, array.isel({stacked[0]: k})) for k, name in enumerate(names)]


def _grid(located: cf_conventions.Located, template: Any) -> CellGrid:
    x, y = (np.asarray(axis, dtype=np.float64) for axis in (located.x, located.y))
    x, y = x if x.ndim > 1 else x[None], y if y.ndim > 1 else y[:, None]
    if x.shape[0] > 1 or y.shape[1] > 1:
        x, y = np.broadcast_arrays(x, y)
    elif not all(abs(np.sign(np.diff(axis.ravel())).sum()) == axis.size - 1 for axis in (x, y)):
        raise ValueError("The raster's coordinates are not in order. Sort them with raster.sortby(...).")
    text = cf_conventions.grid_mapping(template).get("GeoTransform")
    grid = CellGrid(x, y, located.crs, None if text is None else tuple(map(float, str(text).split())))
    if grid.crs is not None:
        check_angles(grid.crs, np.nan_to_num(grid.probes()))
    return grid


def shared_crs(raster: CellGrid, crs: CRS | None) -> CRS | None:
    """The raster's CRS, or None if neither it nor the data has a place on the globe."""
    placed = [each is not None and not each.is_engineering for each in (raster.crs, crs)]
    if placed[0] != placed[1]:
        fix = (
            'the raster its CRS with .rio.write_crs(...), or open it with decode_coords="all"'
            if placed[1]
            else "the data its CRS with set_crs(...)"
        )
        raise ValueError(
            f"Only one of the data and the raster has a CRS, so they cannot be lined up. Give {fix}."
        )
    return raster.crs if placed[0] else None
