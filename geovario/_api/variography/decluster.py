"""The ``decluster`` verb."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ..._core import Column, choice, number
from ..._core.warning import warn
from ..._data.columns import as_series
from ..._data.locations import check_frame
from ..._data.observations import Observations
from ..._data.preprocessing import Preprocessing
from ..._data.samples import check_spread
from ..._data.third_column import ThirdColumn
from ..._geometry.declustering import (
    cell_weights,
    equal_area,
    usual_cell_size,
    volume_weights,
    voronoi_weights,
)
from ..._geometry.neighbors import even_emphasis
from ..frames import with_columns
from ..maps.grid import read_area

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def decluster(
    gdf: gpd.GeoDataFrame,
    column: Column,
    method: str = "cell",
    *,
    cell_size: float | tuple[float, float] | None = None,
    mask: Any = None,
    vertical: Column = None,
    vertical_units: str | None = None,
    plot: bool | Axes = False,
    units: str | None = None,
    distance: str = "auto",
) -> gpd.GeoDataFrame:
    """Weigh each sample by the area that it stands for, so that clusters do not bias the mean.

    Parameters
    ----------
    gdf : GeoDataFrame
        The samples, in any CRS.
    column : label, Series, array or callable
        The values. Rows without one get NaN, with a warning.
    method : {"cell", "voronoi"}
        One over the number of samples in the same square cell, averaged over 21 origins; or the area that is
        nearer to the sample than to any other.
    cell_size : float or (width, height), optional
        By default about the samples' spacing where they are sparse. With ``vertical``, one number is a cube.
    mask : GeoDataFrame, GeoSeries, shapely geometry or path, optional
        The study area that Voronoi polygons are clipped to; by default the samples' convex hull.
    vertical, vertical_units : optional
        Heights, as in `variogram`. A sample then stands for a volume, so that a hole or a layer that is
        sampled more closely counts no more for it. By default heights are stretched until a step down a hole
        is as long as one to the next.
    plot : bool or Axes, default False
        Draw the declustered mean against the size of the cells.
    units, distance
        As in `variogram`.

    Returns
    -------
    GeoDataFrame
        The frame with ``weight``, whose mean is 1. Pass it on as ``weights="weight"``.

    Examples
    --------
    >>> line = gpd.GeoDataFrame({"z": [1, 5, 6]}, geometry=gpd.points_from_xy([0, 1000, 1001], [0, 0, 0]))
    >>> line.vario.decluster("z", cell_size=100)["weight"].round(1).tolist()
    [1.5, 0.8, 0.8]
    """
    by_cells = choice("method", method, ("cell", "voronoi")) == "cell"
    if by_cells and mask is not None:
        raise ValueError('mask= clips Voronoi polygons. Pass method="voronoi", or leave it out.')
    if not by_cells and (cell_size is not None or plot is not False):
        raise ValueError('cell_size= and plot= are for method="cell". Leave them out.')
    third = ThirdColumn.from_options(locals())
    sizes = (
        list(cell_size) if isinstance(cell_size, tuple | list) else [] if cell_size is None else [cell_size]
    )
    if len(sizes) > (1 if third is None else 2):
        raise ValueError(
            f"cell_size is one number, or with vertical= a width and a height, not {cell_size!r}."
        )
    sizes = [number("cell_size", size, above=0) for size in sizes]
    check_frame(gdf)
    series = as_series(gdf, column)
    if plot is False and isinstance(series.dtype, pd.CategoricalDtype):
        # Only the plot takes a mean. The weights depend on the places alone, and serve classes too.
        series = series.cat.codes.where(series.notna()).rename(series.name)
    observations = Observations.read(gdf, [series], Preprocessing(), third=third)
    metric = observations.metric(units, distance)
    coords, values = metric.coords(observations.places), observations.observed[0]
    check_spread(coords, len(observations))
    warn(*observations.report.notices, *metric.notices)
    if not by_cells:
        area = None if mask is None else shapely.union_all(read_area(mask, gdf.crs, "mask"))
        if area is not None and not shapely.intersects_xy(area, *observations.xy).any():
            raise ValueError("No sample lies within the mask. Check that it covers the data, and its CRS.")
        weights = (
            voronoi_weights(metric, observations.xy, area)
            if third is None
            else volume_weights(metric, coords, area)
        )
        return with_columns(gdf, {"weight": observations.spread(weights)})
    flat = equal_area(coords.ground)
    if coords.third is not None:
        flat = np.vstack([flat, coords.third * (sizes[0] / sizes[-1] if sizes else even_emphasis(coords))])
    size = sizes[0] if sizes else usual_cell_size(flat)
    weights = cell_weights(flat, size)
    if plot is not False:
        from ..._plotting.declustering import plot_declustering

        tried = size * 2 ** np.linspace(-3, 2, 26)
        means = np.array([np.average(values, weights=cell_weights(flat, each)) for each in tried])
        chosen = size, float(np.average(values, weights=weights))
        plot_declustering(
            tried,
            means,
            chosen,
            values.mean(),
            observations.names[0],
            metric.units,
            None if plot is True else plot,
        )
    return with_columns(gdf, {"weight": observations.spread(weights)})
