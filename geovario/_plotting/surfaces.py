"""Maps of values at targets: a surface where they form a grid, and else dots or polygons."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.colors import BoundaryNorm
from matplotlib.patheffects import withStroke
from scipy import ndimage

from .._core import Bools, Floats, Notices, plural, told_apart
from .._data.mapped_values import MapLayer, MappedValues
from .._geometry.cells import CellGrid
from .._geometry.crs import full_turn
from .._geometry.projection import LocalProjection
from .basemap import add_tiles
from .colour_scale import ColourOptions, class_breaks
from .maps import dot_size, frame_map, map_shape, polygon_path, scale_bar, scatter
from .style import INK, axes_or_new, new_figure, plain, plain_numbers, room, titled, wrapped

_MOST_NUMBERED = 60


class MapExtras(NamedTuple):
    """What is drawn with the values."""

    samples: Floats | None
    contours: Any = None
    #: The one valid shape that the map is clipped to, in its CRS.
    boundary: Any = None
    #: The lines to draw over the map.
    outlines: Any = ()
    #: A ``TileProvider``.
    basemap: Any = None
    #: The most that a map may be wide and high, in inches.
    size: tuple[float, float] = (4.1, 5.5)


def plot_layers(
    mapped: MappedValues, colours: ColourOptions, extras: MapExtras, ax: Axes | None
) -> tuple[Axes, Notices]:
    """A map for each layer, side by side. The options of colour and the contours are the first's."""
    projection, extent = _chart(mapped)
    inside, outline = np.ones(mapped.layers[0].values.shape, dtype=bool), None
    if extras.boundary is not None:
        inside, outline = _within(mapped, extras.boundary), polygon_path(extras.boundary, projection.flat)
        box = outline.get_extents().get_points().T
        extent = np.column_stack([np.maximum(extent[:, 0], box[:, 0]), np.minimum(extent[:, 1], box[:, 1])])
    if mapped.layers[0].is_plan:  # a few points are shown with all that they are set among
        others = [] if extras.samples is None else [projection.flat(extras.samples)]
        every = np.hstack([extent, *others, *([] if outline is None else [box])])
        extent = np.column_stack([every.min(axis=1), every.max(axis=1)])
    scales = [
        (ColourOptions() if k else colours).scale(layer, layer.values[inside])
        for k, layer in enumerate(mapped.layers)
    ]
    levels = None
    if extras.contours is not None:
        levels = class_breaks("contours", extras.contours, mapped.layers[0].values[inside])

    axes, notices = (
        _panels(ax, len(mapped.layers), map_shape(projection, extent), *extras.size),
        tuple[str, ...](),
    )
    for panel, layer, scale in zip(axes, mapped.layers, scales, strict=True):
        look: dict[str, Any] = {
            "cmap": scale.cmap,
            "norm": scale.norm,
            "alpha": None if extras.basemap is None else 0.7,
        }
        faded = ""
        if mapped.grid is None:
            drawn = _draw_shapes(panel, mapped, layer.values, projection, look)
        else:
            grid, values = mapped.grid, layer.values
            if outline is not None:
                grid, values = _grown(grid, values, inside)
            opacity, faded = layer.opacity(grid)
            if opacity is not None:
                look["alpha"] = opacity * (look["alpha"] or 1)
            drawn = [_draw_cells(panel, grid, values, look)]
            if levels is not None and len(levels) and panel is axes[0]:
                drawn += _draw_contours(panel, grid, values, levels, extras.boundary)
        if outline is not None:
            for artist in () if layer.is_plan else drawn:
                artist.set_clip_path(outline, panel.transData)
        if len(extras.outlines):
            lines = [projection.flat(shapely.get_coordinates(line).T).T for line in extras.outlines]
            thin = 0.9 if len(lines) < 200 else 0.4
            panel.add_collection(LineCollection(lines, colors=INK, linewidths=thin, zorder=3), autolim=False)
        if extras.samples is not None:
            _draw_samples(panel, projection.flat(extras.samples))
        frame_map(panel, projection, extent)
        scale_bar(panel, projection)
        if extras.basemap is not None:
            notices += _draw_basemap(panel, projection, extras.basemap)
        titled(panel, layer.title, "; ".join(filter(None, [mapped.method, faded])))
        if panel is not axes[0]:
            panel.set_ylabel("")
        _colour_bar(panel, scale, layer, layer.values[inside])
    return axes[0], notices


def _chart(mapped: MappedValues) -> tuple[LocalProjection, Floats]:
    """The map's coordinates, and the least and greatest x and y in them."""
    if (grid := mapped.grid) is None:
        located = ~np.isnan(mapped.xy[0])
        projection = LocalProjection.over(mapped.crs, mapped.xy[:, located])
        flat = projection.flat(shapely.get_coordinates(mapped.shapes[located]).T)
        return projection, np.column_stack([flat.min(axis=1), flat.max(axis=1)])
    # The cells are square only in the CRS's own coordinates.
    meridian = None if full_turn(mapped.crs) is None else float(np.nanmean(grid.x))
    return LocalProjection(mapped.crs, meridian=meridian), _extent(grid)


def _extent(grid: CellGrid) -> Floats:
    half = np.abs(np.reshape(grid.geotransform(), (2, 3))[:, 1:]).sum(axis=1) / 2
    return np.asarray([[np.nanmin(a), np.nanmax(a)] for a in (grid.x, grid.y)] + np.outer(half, [-1, 1]))


def _panels(ax: Axes | None, count: int, shape: float, widest: float, tallest: float) -> list[Axes]:
    if ax is not None:
        return [axes_or_new(ax)]
    height = float(np.clip(widest * shape, 1.8, tallest))
    width = max(min(height / shape, widest), 2.6) + 0.8 + 0.3 * widest
    return list(new_figure(width * count, height + 1.3).subplots(1, count, squeeze=False)[0])


def _within(mapped: MappedValues, boundary: Any) -> Bools:
    """Which cells have their centre within the boundary, or which shapes touch it."""
    shapely.prepare(boundary)
    if mapped.grid is None:
        inside = shapely.intersects(boundary, mapped.shapes)
    else:
        shifts = [0.0, -turn] if (turn := full_turn(mapped.crs)) else [0.0]
        inside = np.any(
            [shapely.intersects_xy(boundary, mapped.grid.x + s, mapped.grid.y) for s in shifts], axis=0
        )
    if np.isnan(mapped.layers[0].values[inside]).all():
        raise ValueError("No value lies within the boundary. Check that it covers the result, and its CRS.")
    return np.asarray(inside)


def _grown(grid: CellGrid, values: Floats, inside: Bools) -> tuple[CellGrid, Floats]:
    """Carry the values on into the cells that the boundary cuts, so that its edge is not a staircase."""
    if grid.upright and min(grid.shape) > 1:
        x, y = (
            np.pad(axis, width, "reflect", reflect_type="odd")
            for axis, width in ((grid.x, ((0, 0), (1, 1))), (grid.y, ((1, 1), (0, 0))))
        )
        grid = replace(grid, x=x, y=y)
        values, inside = np.pad(values, 1, constant_values=np.nan), np.pad(inside, 1)
    distance, nearest = ndimage.distance_transform_edt(np.isnan(values), return_indices=True)
    return grid, np.where(~inside & (distance < 2.3), values[tuple(nearest)], values)


def _draw_cells(ax: Axes, grid: CellGrid, values: Floats, look: dict[str, Any]) -> Any:
    if not (grid.upright and grid.even):
        x, y = np.broadcast_arrays(grid.x, grid.y)
        return ax.pcolormesh(x, y, values, shading="nearest", rasterized=True, **look)
    upright = np.ix_(np.argsort(grid.y[:, 0]), np.argsort(grid.x[0]))
    image = values[upright]
    if np.ndim(look["alpha"]):
        look = look | {"alpha": look["alpha"][upright]}
    # Smoothing would mix the colours of classes.
    sharp = max(image.shape) < 600 or isinstance(look["norm"], BoundaryNorm)
    look = look | {"interpolation": "nearest" if sharp else "antialiased", "extent": _extent(grid).ravel()}
    return ax.imshow(image, origin="lower", zorder=0.5, **look)


def _draw_shapes(
    ax: Axes, mapped: MappedValues, values: Floats, projection: LocalProjection, look: dict[str, Any]
) -> list[Any]:
    located = ~np.isnan(mapped.xy[0])
    filled = located & (shapely.get_dimensions(mapped.shapes) == 2)
    paths, dots = [polygon_path(shape, projection.flat) for shape in mapped.shapes[filled]], located & ~filled
    edges: dict[str, Any] = {"edgecolors": "white" if len(paths) < 3000 else "face", "linewidths": 0.4}
    areas = ax.add_collection(PathCollection(paths, array=values[filled], **edges, **look))
    flat = projection.flat(mapped.xy[:, dots]) if dots.any() else np.empty((2, 0))
    if mapped.layers[0].is_plan:
        look = look | {"s": 70, "edgecolors": INK, "linewidths": 0.6, "zorder": 5}
        for rank, place in enumerate(flat.T[:_MOST_NUMBERED], 1):
            label = ax.annotate(str(rank), place, (5, 5), textcoords="offset points", fontsize=8, zorder=6)
            label.set_path_effects([withStroke(linewidth=1.8, foreground="white")])
    return [areas, scatter(ax, flat, c=values[dots], **look)]


def _draw_contours(ax: Axes, grid: CellGrid, values: Floats, levels: Floats, boundary: Any) -> list[Any]:
    x, y = np.broadcast_arrays(grid.x, grid.y)
    lines = ax.contour(x, y, values, levels, colors=INK, linewidths=0.6, linestyles="solid")
    lines.set_path_effects([withStroke(linewidth=1.3, foreground="white", alpha=0.5)])
    for label in ax.clabel(
        lines, fmt=dict(zip(levels, told_apart(levels), strict=True)), fontsize=7, inline_spacing=2
    ):
        label.set_path_effects([withStroke(linewidth=1.8, foreground="white")])
        label.set_visible(boundary is None or bool(shapely.intersects_xy(boundary, *label.get_position())))
    return [lines]


def _draw_samples(ax: Axes, flat: Floats) -> None:
    size = dot_size(flat.shape[1]) / 4
    look = {"color": INK, "edgecolors": "white", "linewidths": 0.15 * size**0.5}
    dots = scatter(ax, flat, s=size, zorder=4, label=plural(flat.shape[1], "sample"), **look)
    spacing = {"handletextpad": 0.1, "borderpad": 0.1, "markerscale": (12 / size) ** 0.5}
    ax.legend(handles=[dots], loc="lower left", fontsize=8, frameon=False, **spacing)


def _draw_basemap(ax: Axes, projection: LocalProjection, source: Any) -> Notices:
    if projection.kind == "plane":
        return ("There is no basemap, as the map lies round a pole or across its projection's edge.",)
    try:
        add_tiles(ax, projection.crs, source)
    except OSError as error:
        return (f"There is no basemap, as its tiles could not be fetched: {error}",)
    credit = plain(source.get("attribution", ""))
    ax.text(
        0.99,
        0.995,
        credit,
        transform=ax.transAxes,
        fontsize=5.5,
        ha="right",
        va="top",
        wrap=True,
        in_layout=False,
    )
    return ()


def _colour_bar(ax: Axes, scale: ScalarMappable, layer: MapLayer, shown: Floats) -> None:
    norm: Any = scale.norm
    beyond = 1 * (np.nanmin(shown) < norm.vmin) + 2 * (np.nanmax(shown) > norm.vmax)
    extend = ("neither", "min", "max", "both")[beyond]
    bar = ax.figure.colorbar(scale, cax=ax.inset_axes((1.03, 0, 0.04, 1)), extend=extend)
    # Beside a low map there is no room for a long name, and the title has it.
    if (label := wrapped(layer.legend or layer.title, room(ax, upright=True), 9)).count("\n") < 2:
        bar.set_label(plain(label), fontsize=9)
    bar.ax.tick_params(labelsize=8)
    plain_numbers(bar.ax.yaxis)
    if layer.categories:
        bar.set_ticks(
            range(len(layer.categories)),
            labels=[plain(wrapped(name, 1.3, 8, 2)) for name in layer.categories],
        )
        bar.minorticks_off()
    elif isinstance(norm, BoundaryNorm) and len(edges := norm.boundaries) <= 25:
        bar.set_ticks(edges.tolist(), labels=told_apart(edges))
