"""The ``contours`` verb."""

from __future__ import annotations

from typing import Any

import geopandas as gpd
import numpy as np

from ..._core import Column, Floats, flag
from ..._core.warning import warn
from ..._data.mapped_values import MappedValues
from .map_input import read_map


def contours(
    result: Any, levels: Any = 10, *, column: Column = None, filled: bool = False, at: Any = None
) -> gpd.GeoDataFrame:
    """Contour lines of a result on a grid, or the bands between them, as valid geometry for a GIS.

    They run straight between the cells' centres, and end at the last centre before a gap or the edge.

    Parameters
    ----------
    result : GeoDataFrame, xarray.Dataset, xarray.DataArray or path
        Points on a lattice, or a raster.
    levels : sequence of float, int or str, default 10
        The levels; or at most this many classes with round ends; or a scheme as in `plot_surface`.
    column : label, optional
        By default ``prediction``, or else ``sim_0``.
    filled : bool, default False
        Return a MultiPolygon for each band. The outer bands end at the least and the greatest value.
    at : float, date or label, optional
        Of a result with several heights, times or groups, the one to take.

    Returns
    -------
    GeoDataFrame
        In the result's CRS: lines with ``level``, or bands with ``lower`` and ``upper``.

    Examples
    --------
    >>> bands = gv.contours(gv.datasets.jacksboro(None), [500, 800], column="elevation", filled=True)
    >>> bands["upper"].tolist()
    [500.0, 800.0, 1076.0]
    """
    from ..._geometry.contouring import contour_bands, contour_lines
    from ..._plotting.colour_scale import class_breaks, class_edges

    flag("filled", filled)
    mapped = read_map(result, column, with_error=False, at=at, thin=False)
    check_contourable(mapped)
    assert mapped.grid is not None
    values = mapped.layers[0].values
    breaks = class_breaks("levels", levels, values)
    rows: list[Any]
    if filled:
        rows, names = contour_bands(mapped.grid, values, class_edges(breaks, values)), ["lower", "upper"]
    else:
        rows, names = contour_lines(mapped.grid, values, breaks), ["level"]
    warn_of_missed_levels(breaks, values)
    columns = {name: np.array([row[k] for row in rows], dtype=float) for k, name in enumerate(names)}
    return gpd.GeoDataFrame(columns, geometry=gpd.GeoSeries([row[-1] for row in rows], crs=mapped.crs))


def check_contourable(mapped: MappedValues) -> None:
    if categories := mapped.layers[0].categories:
        raise ValueError(
            f"{mapped.layers[0].column!r} holds categories, which have no contours. Name a column of "
            f"numbers, such as the chance 'p_{categories[0]}' from indicator_krige."
        )
    if mapped.grid is None or min(mapped.grid.shape) < 2:
        raise ValueError(
            "Contours need a raster, or points on a lattice, of 2 by 2 cells or more. Krige onto "
            "gdf.vario.grid(spacing), and draw them before any to_crs."
        )


def warn_of_missed_levels(levels: Floats, values: Floats) -> None:
    low, high = np.nanmin(values), np.nanmax(values)
    if not ((levels >= low) & (levels <= high)).any():
        warn(
            f"No level lies within the values, which run from {low:.6g} to {high:.6g}, so there are no "
            "contour lines. Give levels in between, as a list."
        )
