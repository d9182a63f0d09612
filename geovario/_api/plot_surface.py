"""The ``plot_surface`` verb, which maps the results of kriging and simulation."""

from __future__ import annotations

from typing import TYPE_CHECKING

import geopandas as gpd
import numpy as np
import shapely

from .._core import Column, number
from .._data.columns import as_numbers, as_series
from .._data.locations import check_frame, in_crs, read_locations
from .._geometry.lattice import LatticeSizeError, find_lattice
from .warning import warn

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.colors import Colormap


def plot_surface(
    gdf: gpd.GeoDataFrame,
    column: Column = None,
    *,
    ax: Axes | None = None,
    samples: gpd.GeoDataFrame | gpd.GeoSeries | None = None,
    cmap: str | Colormap | None = None,
    vmin: float | None = None,
    vmax: float | None = None,
) -> Axes:
    """Map a result of `krige`, with its standard error beside it, or any one column.

    Points on a lattice are drawn as a surface, whatever their order and whichever are missing. Other points
    are drawn as dots, and polygons as they are.

    Parameters
    ----------
    gdf : GeoDataFrame
        A result of `krige` or `simulate`, or any frame with a column of numbers.
    column : label, Series, array or callable, optional
        What to draw. By default ``prediction`` and the root of ``variance``, or else ``sim_0``.
    ax : Axes, optional
        Draw only the first map, there.
    samples : GeoDataFrame or GeoSeries, optional
        Points to mark.
    cmap, vmin, vmax : optional
        The colours of the first map, as in matplotlib.

    Returns
    -------
    Axes
        The first map.

    Examples
    --------
    >>> spots = gv.datasets.jacksboro(300, rng=0)
    >>> model = gv.Exponential(psill=20_000, range=8000)
    >>> result = spots.vario.krige("elevation", spots.vario.grid(500), model)
    >>> result.vario.plot_surface(samples=spots).get_title()
    'Prediction'
    """
    from .._plotting.surfaces import MapLayer, plot_layers

    check_frame(gdf)
    default = column is None
    if default:
        column = next((name for name in ("prediction", "sim_0") if name in gdf.columns), None)
        if column is None:
            raise KeyError("The frame has no 'prediction' or 'sim_0' to draw. Krige first, or name a column.")
    series = as_series(gdf, column)
    limits = [None if end is None else number(name, end) for name, end in (("vmin", vmin), ("vmax", vmax))]
    paired = default and column == "prediction"
    layers = [
        MapLayer("Prediction" if paired else str(series.name), as_numbers(series), cmap or "viridis", *limits)
    ]
    if paired and ax is None and "variance" in gdf.columns:
        layers.append(MapLayer("Standard error", np.sqrt(np.maximum(as_numbers(gdf["variance"]), 0))))
    # Polygons are drawn as they are, so there is no call to warn of their centroids.
    xy = read_locations(gdf)[0]
    marks = None if samples is None else read_locations(in_crs(samples, gdf.crs, "samples"))[0]
    if (np.isnan(xy[0]) | np.isnan(layers[0].values)).all():
        raise ValueError(
            f"No row has both a geometry and a value of {series.name!r}, so there is nothing to draw."
        )
    try:
        polygons = (shapely.get_dimensions(gdf.geometry.array)[~np.isnan(xy[0])] == 2).any()
        lattice = None if polygons else find_lattice(xy, gdf.crs)
    except LatticeSizeError as error:
        lattice = None
        warn(f"{error} Until then they are drawn as dots.")
    return plot_layers(gdf.geometry, xy, lattice, layers, marks, ax)
