"""The verbs that map the results of kriging and simulation."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import geopandas as gpd
import shapely

from ..._core import Column, require
from ..._core.warning import warn
from ..._geometry.crs import on_ellipsoid
from .contours import check_contourable
from .grid import read_shapes
from .map_input import labelled_samples, read_map, sample_places

if TYPE_CHECKING:
    import folium
    from matplotlib.axes import Axes
    from matplotlib.colors import Colormap


def plot_surface(
    gdf: Any,
    column: Column = None,
    *,
    ax: Axes | None = None,
    at: Any = None,
    samples: gpd.GeoDataFrame | gpd.GeoSeries | None = None,
    cmap: str | Colormap | None = None,
    vmin: float | None = None,
    vmax: float | None = None,
    levels: Any = None,
    contours: Any = None,
    boundary: Any = None,
    basemap: Any = None,
    fade: bool = True,
) -> Axes:
    """Map a result of `krige`, with its standard error beside it, or any one column.

    A raster is drawn as a surface, and so are points on a lattice, whatever their order and whichever are
    missing. Other points are drawn as dots, and polygons as they are.

    Parameters
    ----------
    gdf : GeoDataFrame, xarray.Dataset, xarray.DataArray or path
        The result of a verb that predicts, or any frame or raster of numbers.
    column : label, Series, array or callable, optional
        What to draw. By default ``prediction`` and the root of ``variance``, or else ``sim_0``; the ``mean``
        and first chance of `summarize`; or the points of `suggest_samples`, numbered. A column of categories
        gets a colour for each.
    ax : Axes, optional
        Draw only the first map, there.
    at : float, date or label, optional
        Of a result with several heights, times or groups, the one to draw; by default the middle one.
    samples : GeoDataFrame or GeoSeries, optional
        Points to mark.
    cmap, vmin, vmax : optional
        The colours of the first map, as in matplotlib.
    levels : sequence of float, int or str, optional
        Colour the first map in classes: between these breaks; in at most this many, with round ends; or in
        seven by ``"quantiles"``, ``"equal_interval"`` or ``"natural_breaks"``, which need the ``maps`` extra.
    contours : bool, or as ``levels``, optional
        Draw labelled contours on the first map. True puts them at the ``levels``, or at round values.
    boundary : GeoDataFrame, GeoSeries, shapely geometry or path, optional
        Polygons or lines, each of which is drawn. The map is clipped to the polygons.
    basemap : bool, str or xyzservices.TileProvider, optional
        Tiles to fetch and draw beneath: True for OpenStreetMap, a provider's name, or a URL with
        ``{z}/{x}/{y}``. It needs the ``maps`` extra.
    fade : bool, default True
        On a surface from `krige`, fade the ground that is too far from the samples for them to say much.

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
    'Predicted elevation'
    """
    from ..._interactive.tiles import provider
    from ..._plotting.colour_scale import ColourOptions
    from ..._plotting.surfaces import MapExtras, plot_layers

    mapped, tiles = read_map(gdf, column, with_error=ax is None, at=at, titled=True, fade=fade), None
    if isinstance(contours, bool):
        contours = None if not contours else 10 if levels is None else levels
    if contours is not None:
        check_contourable(mapped)
    if basemap is not None and basemap is not False:
        require("contextily", "maps")
        if not on_ellipsoid(mapped.crs):
            raise ValueError(
                "A basemap needs a CRS, and the result has none. Give the data one with set_crs(...)."
            )
        tiles = provider("OpenStreetMap" if basemap is True else basemap, "basemap")
    area, outlines = (None, ()) if boundary is None else _read_boundary(boundary, mapped.crs)
    extras = MapExtras(sample_places(samples, mapped.crs), contours, area, outlines, tiles)
    first, notices = plot_layers(mapped, ColourOptions(cmap, vmin, vmax, levels), extras, ax)
    warn(*notices)
    return first


def _read_boundary(boundary: Any, crs: Any) -> tuple[Any, Any]:
    """The polygons as one shape, if there are any; and each one's rings, with the lines."""
    parts = shapely.get_parts(shapely.get_parts(read_shapes(boundary, crs, "boundary", "polygons or lines")))
    parts = parts[shapely.length(parts) > 0]
    if not len(parts):
        raise ValueError("The boundary has no polygon or line. To mark points, pass them as samples=.")
    polygons, lines = (parts[shapely.get_dimensions(parts) == count] for count in (2, 1))
    return shapely.union_all(polygons) if len(polygons) else None, [*shapely.get_rings(polygons), *lines]


def explore_surface(
    gdf: Any,
    column: Column = None,
    *,
    m: folium.Map | None = None,
    at: Any = None,
    samples: gpd.GeoDataFrame | gpd.GeoSeries | None = None,
    cmap: str | Colormap | None = None,
    vmin: float | None = None,
    vmax: float | None = None,
    levels: Any = None,
    tiles: Any = "OpenStreetMap",
    fade: bool = True,
) -> folium.Map:
    """A web map of a result, with its standard error as a second layer. It needs the ``interactive`` extra.

    The pointer shows the value and its error, or a sample's label and value.

    Parameters
    ----------
    gdf, column, at, samples, cmap, vmin, vmax, levels, fade
        As in `plot_surface`. Points off a lattice, and polygons, may number 20,000.
    m, tiles
        As in `SampleVariogram.explore`.

    Returns
    -------
    folium.Map

    Examples
    --------
    >>> type(gv.datasets.jacksboro(None).vario.explore_surface("elevation")).__name__
    'Map'
    """
    require("folium", "interactive")
    from ..._interactive.leaflet import unused_tiles
    from ..._interactive.surface_map import surface_map
    from ..._plotting.colour_scale import ColourOptions

    mapped = read_map(gdf, column, with_error=True, at=at, fade=fade)
    warn(*unused_tiles(tiles, m, mapped.crs))
    marked = None if samples is None else labelled_samples(samples, mapped)
    return surface_map(mapped, ColourOptions(cmap, vmin, vmax, levels), marked, m, tiles)
