"""From whatever the caller holds to a stack of values and the layout of its cells."""

from __future__ import annotations

import sys
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._core import Bools, Runner
from .._data.raster import Raster, RasterStack, is_dask
from .._geometry.crs import read_crs
from .._geometry.raster import RasterGeometry
from . import cf_conventions, cf_values
from .file_facts import FileFacts

MAX_CELLS = 1_000_000_000


def read_raster(data: Any, given: Mapping[str, Any], runner: Runner, announce: cf_values.Announce) -> Raster:
    """Validate an array, and the arguments of a verb that say where its cells are."""
    spacing, origin, x, y, crs, mask = (given[key] for key in ("spacing", "origin", "x", "y", "crs", "mask"))
    crs, name = read_crs(crs), "values"
    if (x is None) != (y is None):
        raise ValueError("x and y together place the cells. Give both of them.")
    if x is not None and spacing is not None:
        raise ValueError("spacing, and x with y, each place the cells. Give only one of the two.")
    if origin is not None and spacing is None:
        raise ValueError("origin goes with spacing=. Coordinates show by themselves where north is.")

    xarray = sys.modules.get("xarray")
    if xarray is not None and isinstance(data, xarray.Dataset):
        raise TypeError(f"The grid is a whole Dataset. Choose one of {list(data.data_vars)} with data[name].")
    if xarray is not None and isinstance(data, xarray.DataArray):
        dims, x, y, found, notices = cf_conventions.locate(data, x, y, crs)
        if x is not None and spacing is not None:
            raise ValueError(
                "This DataArray has coordinates, which give its spacing. Leave spacing out, or to "
                "override them pass data.values."
            )
        crs = crs if x is None else found
        name = name if data.name is None else str(data.name)
        mask = cf_conventions.align_mask(mask, data, dims)
        file = FileFacts.of(data)
        announce(*notices, *file.notices(data))
        if (alpha := file.alpha_of(data)) is not None:
            data = data.isel(band=np.flatnonzero(data["band"] != file.alpha))
        skip = _mask(mask, _checked(cf_conventions.values_of(data, dims)).shape[-2:])
        shown = [] if alpha is None else [cf_conventions.values_of(alpha, dims)]
        values = cf_values.decode(data, dims, shown if skip is None else [*shown, ~skip], announce)
    else:
        skip = _mask(mask, tuple((data := _checked(data)).shape[-2:]))
        values = cf_values.MissingCells(announce).over(data, [] if skip is None else [~skip])

    stack = RasterStack(values, runner)
    if x is not None:
        geometry = RasterGeometry.from_coordinates(stack.shape, x, y, crs)
    elif spacing is None:
        raise ValueError(
            "The grid has no coordinates. Give the size of its cells as spacing= (1 to count in cells), "
            "or the coordinates of their centres as x= and y=."
        )
    elif crs is not None:
        raise ValueError(
            "crs needs the cells' coordinates: give x= and y= in place of spacing=. To name the units of "
            "the spacing, use units=."
        )
    else:
        geometry = RasterGeometry.from_spacing(stack.shape, spacing, origin)
    return Raster(stack, geometry, skip, name)


def _checked(data: Any) -> Any:
    if isinstance(data, pd.DataFrame | pd.Series):
        raise TypeError(
            f"The grid must be an array, not a {type(data).__name__}. For points use gv.variogram, and for a "
            "table of rows and columns pass its .to_numpy()."
        )
    if isinstance(data, list | tuple):
        data = np.ma.asarray(data)
    if not all(hasattr(data, name) for name in ("shape", "dtype", "__getitem__")):
        raise TypeError(
            f"The grid must be a NumPy, masked or Dask array or a DataArray, not a {type(data).__name__}. "
            "Open a file with xarray.open_dataset(path)[name] or rioxarray.open_rasterio(path)."
        )
    if np.dtype(data.dtype).kind not in "biuf":
        raise TypeError(f"The grid must hold real numbers, not {data.dtype}. Convert it with .astype(float).")
    shape = tuple(data.shape)
    if len(shape) not in (2, 3):
        fix = "For a transect pass data[None]." if len(shape) < 2 else "Choose one level, or reshape it."
        raise ValueError(f"The grid must be (rows, columns) or (steps, rows, columns), not {shape}. {fix}")
    if is_dask(data) and np.isnan(shape).any():
        raise ValueError("The Dask array's shape is unknown. Call its .compute_chunk_sizes() first.")
    if not all(shape):
        raise ValueError(f"The grid is empty: its shape is {shape}. Check how it was sliced.")
    if shape[-2] * shape[-1] > MAX_CELLS:
        raise ValueError(
            f"A step of {shape[-2]:,} by {shape[-1]:,} cells is past the limit of {MAX_CELLS:,}. "
            "Use a part of the grid, or every second cell."
        )
    return data


def _mask(mask: Any, shape: tuple[int, ...]) -> Bools | None:
    if mask is None:
        return None
    if np.shape(mask) != shape:
        raise ValueError(
            f"mask has the shape {np.shape(mask)}, but must have one value for each cell: {shape}. "
            "For gaps that change between steps, put NaN in the data."
        )
    array = np.array(np.ma.filled(mask, True))
    if array.dtype != bool:
        raise TypeError(
            f"mask must be True where a cell is left out, not numbers of {array.dtype}, since 1 is land in "
            "some models and water in others. Compare it first, as in mask=(wet == 0)."
        )
    return array
