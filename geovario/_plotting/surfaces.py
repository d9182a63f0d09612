"""Maps of values at targets: a surface where they form a lattice, and else dots or polygons."""

from __future__ import annotations

from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.colors import Colormap, Normalize
from matplotlib.path import Path

from .._core import Floats
from .._geometry.crs import full_turn
from .._geometry.lattice import Lattice
from .._geometry.projection import LocalProjection
from .maps import dot_size, frame_map, map_shape, scatter
from .style import HEAT, INK, axes_or_new, new_figure, titled


class MapLayer(NamedTuple):
    title: str
    values: Floats
    cmap: str | Colormap = HEAT
    low: float | None = None
    high: float | None = None


def plot_layers(
    geometry: gpd.GeoSeries,
    xy: Floats,
    lattice: Lattice | None,
    layers: list[MapLayer],
    marks: Floats | None,
    ax: Axes | None,
) -> Axes:
    """A map for each layer, side by side."""
    crs, shapes, located = geometry.crs, np.asarray(geometry.array, dtype=object), ~np.isnan(xy[0])
    filled = located & (shapely.get_dimensions(shapes) == 2)
    # The cells of a lattice that is nearly all gaps would be too small to see.
    if lattice is not None and max(len(lattice.x), len(lattice.y)) > 100 * located.sum() + 1:
        lattice = None
    if lattice is None:
        projection = LocalProjection.over(crs, xy[:, located])
        paths = [_outline(shape, projection) for shape in shapely.normalize(shapes[filled])]
        dots = projection.flat(xy[:, located & ~filled]) if (located & ~filled).any() else np.empty((2, 0))
        extent = np.hstack([dots, *(path.vertices.T for path in paths)])  # type: ignore[union-attr]
    else:
        # The cells are square only in the CRS's own coordinates.
        projection = LocalProjection(
            crs, meridian=None if full_turn(crs) is None else float(lattice.x.mean())
        )
        extent = np.array([lattice.x[[0, -1]], lattice.y[[0, -1]]]) + np.outer(lattice.steps, [-0.5, 0.5])

    if ax is None:
        height = float(np.clip(4.1 * map_shape(projection, extent), 1.8, 5.5)) + 0.9
        axes: list[Axes] = list(
            new_figure(5.9 * len(layers), height).subplots(1, len(layers), squeeze=False)[0]
        )
    else:
        axes = [axes_or_new(ax)]
    for panel, layer in zip(axes, layers, strict=True):
        norm = Normalize(layer.low, layer.high)
        norm.autoscale_None(np.ma.masked_invalid(layer.values))
        colours: dict[str, Any] = {"cmap": layer.cmap, "norm": norm}
        if lattice is not None:
            image, ((west, east), (south, north)) = lattice.raster(layer.values), extent
            shown: Any = panel.imshow(image, origin="lower", extent=(west, east, south, north), **colours)
            shown.set_interpolation("nearest" if max(image.shape) < 600 else "antialiased")
        else:
            edges = {"edgecolors": "white" if len(paths) < 3000 else "face", "linewidths": 0.4}
            shown = PathCollection(paths, array=layer.values[filled], **edges, **colours)
            panel.add_collection(shown)
            scatter(panel, dots, c=layer.values[located & ~filled], **colours)
        if marks is not None:
            flat = projection.flat(marks[:, ~np.isnan(marks[0])])
            size = dot_size(flat.shape[1]) / 4
            scatter(panel, flat, s=size, color=INK, edgecolors="white", linewidths=0.15 * size**0.5)
        frame_map(panel, projection, extent)
        titled(panel, layer.title)
        if panel is not axes[0]:
            panel.set_ylabel("")
        panel.figure.colorbar(shown, cax=panel.inset_axes((1.03, 0, 0.04, 1))).ax.tick_params(labelsize=8)
    return axes[0]


def _outline(shape: Any, projection: LocalProjection) -> Path:
    """A polygon's rings as one path. In normal form its holes wind the other way, and so stay empty."""
    rings = shapely.get_rings(shapely.get_parts(shape))
    return Path.make_compound_path(
        *(Path(projection.flat(shapely.get_coordinates(ring).T).T, closed=True) for ring in rings)
    )
