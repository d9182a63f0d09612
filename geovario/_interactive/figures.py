"""The empty Bokeh figures of the linked views. The scripts in static/ fill their sources, by name."""

from __future__ import annotations

from typing import Any

import numpy as np
import shapely
from bokeh import models
from bokeh.embed import json_item
from bokeh.plotting import figure

from .._geometry.barriers.drawing import barriers_on_map
from .._geometry.units import ThirdAxis
from .._plotting.style import LAND_TINT, with_units
from .preview import grid_chart
from .sample_map import SampleMap, map_frame
from .tiles import unreferred

_SEMIDIFF = "Squared semidifference"
_PAIR_TIPS = [
    ("left", "@left"),
    ("left value", "@left_value"),
    ("right", "@right"),
    ("right value", "@right_value"),
    ("distance", "@distance_text"),
    ("semidiff", "@semidiff_text"),
]
_SUSPECT = "#E5352B"


def figures(sample_map: SampleMap, *, live: bool) -> dict[str, Any]:
    """Each figure as a document of its own, so that the page can lay them out with CSS."""
    distance = with_units("Distance", sample_map.samples.metric.units)
    plots = [_variogram(distance), _map(sample_map, live=live), _cloud(distance), _histogram()]
    if (axis := sample_map.samples.metric.axis) is not None:
        plots.append(_section(axis, sample_map, live=live))
    if live:
        plots += [_preview(sample_map), *([_surface()] if axis is None else [])]
    items: dict[str, Any] = {plot.name: json_item(plot) for plot in plots}
    if sample_map.basemap is not None and (other := unreferred(sample_map.basemap)) is not None:
        items["map"]["unreferred"] = {"url": other.build_url(), "max_zoom": other.max_zoom}
    return items


def _figure(name: str, tools: list[Any], **options: Any) -> Any:
    """Users' text stays out of titles and axes, where Bokeh would look for mathematics."""
    ranges = {key: models.Range1d() for key in ("x_range", "y_range")}
    plot = figure(
        name=name,
        sizing_mode="stretch_both",
        background_fill_color=None,
        border_fill_color=None,
        min_border=4,
        min_border_right=10,
        tools=tools,
        toolbar_location="above" if tools else None,
        **ranges | options,
    )
    plot.toolbar.update(logo=None, stylesheets=[".bk-divider { visibility: hidden; }"])
    for axis in plot.axis:
        axis.update(
            axis_label_text_font_style="normal",
            axis_label_text_font_size="11px",
            axis_label_standoff=3,
            major_label_text_font_size="10px",
            major_tick_in=0,
            major_tick_out=4,
            minor_tick_line_color=None,
        )
        axis.ticker.desired_num_ticks = 4
        if type(axis.formatter) is models.BasicTickFormatter:
            axis.formatter.update(power_limit_high=9, power_limit_low=-5)
    return plot


def _layer(glyph: Any, name: str, *columns: str, **look: Any) -> Any:
    """A renderer with an empty source. A property that is named ``"colour"`` or the like is a column too."""
    fields = [*columns, *(value for value in look.values() if value in ("colour", "marker"))]
    source = models.ColumnDataSource({key: [] for key in fields}, name=name)
    renderer = glyph(*columns, source=source, name=f"{name} layer", **look)
    renderer.selection_glyph = renderer.nonselection_glyph = None
    return renderer


def _interact(plot: Any, renderer: Any, tips: list[tuple[str, str]], **options: Any) -> None:
    """Give a layer a tooltip. The first to get one is also what a click selects from."""
    tool = models.HoverTool(renderers=[renderer], tooltips=tips, visible=False, **options)
    if "limit" in tool.properties():  # new in Bokeh 3.8
        tool.limit = 1
    if not plot.select(models.HoverTool):
        for select in plot.select(models.TapTool):
            select.renderers = [renderer]
    plot.add_tools(tool)


def _tap() -> Any:
    return models.TapTool(visible=False, mode="replace")


def _variogram(distance: str) -> Any:
    plot = _figure(
        "variogram", [_tap(), "box_zoom", "reset", "save"], x_axis_label=distance, y_axis_label="γ"
    )
    _layer(plot.line, "variance", "x", "y", color="#888888", line_dash="dashed")
    _layer(plot.scatter, "ghost", "x", "y", size=8, fill_color=None, line_color="#999999")
    _layer(plot.multi_line, "automatic", "xs", "ys", color="colour", line_width=1.3, line_dash="dotted")
    _layer(plot.multi_line, "curves", "xs", "ys", color="colour", line_width=2)
    _layer(plot.scatter, "class means", "x", "y", marker="x", size=6, line_color="colour")
    _layer(plot.segment, "errors", "x0", "y0", "x1", "y1", color="colour")
    dots = _layer(
        plot.scatter,
        "dots",
        "distance",
        "gamma",
        marker="marker",
        size=9,
        fill_color="colour",
        line_color=None,
    )
    _layer(
        plot.scatter, "chosen classes", "x", "y", size=16, fill_color=None, line_color="colour", line_width=2
    )
    _interact(plot, dots, [("class", "@title"), ("pairs", "@count"), ("γ", "@gamma_text")])
    return plot


def _cloud(distance: str) -> Any:
    lasso = models.LassoSelectTool()
    plot = _figure(
        "cloud_plot", [_tap(), lasso, "box_zoom", "reset"], x_axis_label=distance, y_axis_label=_SEMIDIFF
    )
    plot.toolbar.active_drag = lasso
    every = _layer(
        plot.scatter,
        "cloud",
        "distance",
        "semidiff",
        size=3.5,
        fill_color="#8099AD",
        fill_alpha=0.5,
        line_color=None,
    )
    _layer(plot.scatter, "lit dots", "distance", "semidiff", size=4.5, fill_color="colour", line_color=None)
    _interact(plot, every, _PAIR_TIPS)
    return plot


def _true_shape(plot: Any, limits: Any) -> None:
    """Keep these limits of x and y in view, with one side widened to fill the frame."""
    corners = _layer(plot.scatter, f"{plot.name} corners", "x", "y", size=0, alpha=0)
    corners.data_source.data = {"x": list(limits[0]), "y": list(limits[1])}
    plot.x_range, plot.y_range = (
        models.DataRange1d(renderers=[corners], range_padding=0, flipped=bool(start > end))
        for start, end in limits
    )
    plot.match_aspect = True


def _geography(plot: Any, projection: Any, flat: Any) -> None:
    frame = map_frame(projection, flat)
    _true_shape(plot, (frame["x"], frame["y"]))
    plot.aspect_scale = float(frame["aspect"])


def _sample_figure(name: str, *, live: bool, **options: Any) -> Any:
    lasso, zoom = models.LassoSelectTool(), models.WheelZoomTool(zoom_on_axis=False)
    plot = _figure(name, [_tap(), lasso, "pan", zoom, "reset"], **options)
    # The wheel scrolls the notebook until its tool is chosen.
    plot.toolbar.update(active_drag=lasso, active_scroll=None if live else zoom)
    return plot


def _map(sample_map: SampleMap, *, live: bool) -> Any:
    projection, basemap = sample_map.projection, sample_map.basemap
    kind = "linear" if basemap is None else "mercator"
    plot = _sample_figure("map", live=live, x_axis_type=kind, y_axis_type=kind)
    _geography(plot, projection, sample_map.flat)
    plot.xaxis.ticker.desired_num_ticks = 3
    plot.yaxis.major_label_orientation = "vertical"
    plot.yaxis.ticker.desired_num_ticks = 3
    if basemap is not None:
        plot.add_tile(basemap)
        plot.grid.visible = False
    if projection.kind == "plane":
        plot.xaxis.axis_label = f"Metres from {projection.centre()}"
    elif basemap is not None or projection.turn is not None:
        plot.xaxis.axis_label, plot.yaxis.axis_label = "Longitude", "Latitude"
    if (terrain := sample_map.samples.metric.terrain) is not None:
        _barriers(plot, "", *barriers_on_map(terrain, sample_map.place))
    # As overlays, these move without the samples being painted again.
    _layer(
        plot.patches, "sectors", "xs", "ys", color="colour", fill_alpha=0.07, line_width=1.2, level="overlay"
    )
    _layer(plot.multi_line, "arcs", "xs", "ys", color="colour", line_alpha=0.25, level="overlay")
    _samples_and_pairs(plot, "", len(sample_map.dots))
    return plot


def _section(axis: ThirdAxis, sample_map: SampleMap, *, live: bool) -> Any:
    """Heights run up the side, and times along the bottom. The script labels the distance."""
    kind = "datetime" if axis.kind.startswith("dates") else "linear"
    plot = _sample_figure("section", live=live, x_axis_type=kind)
    _samples_and_pairs(plot, "section ", len(sample_map.dots))
    return plot


def _samples_and_pairs(plot: Any, prefix: str, count: int) -> None:
    def marks(name: str, size: float, **look: Any) -> Any:
        ring = {"fill_color": None, "line_color": "colour", "line_width": 2}
        return _layer(plot.scatter, prefix + name, "x", "y", size=size, **ring | look)

    size = float(np.clip(95 / np.sqrt(count), 2.5, 7))
    spots = marks("spots", size, fill_color="colour", line_color=None)
    look = {"color": "colour", "line_width": 1.5, "line_alpha": 0.85}
    lines = _layer(plot.segment, f"{prefix}lit", "x0", "y0", "x1", "y1", **look)
    marks("rings", 13)
    marks("censored", size + 6, marker="marker", line_width=1)
    marks("excluded", 10, marker="x")
    marks("suspects", size + 9, line_color=_SUSPECT)
    marks("chosen", size + 4)
    _interact(plot, spots, [("sample", "@label"), ("value", "@value")], attachment="above")
    _interact(plot, lines, _PAIR_TIPS, line_policy="interp", attachment="below")


def _barriers(plot: Any, prefix: str, polygons: Any, lines: Any) -> None:
    """They never change, and their colours suit both themes."""
    rings = [list(map(shapely.get_coordinates, shapely.get_rings(polygon))) for polygon in polygons]
    land = _layer(
        plot.multi_polygons,
        f"{prefix}land",
        "xs",
        "ys",
        fill_color=LAND_TINT,
        fill_alpha=0.3,
        line_color=LAND_TINT,
    )
    walls = _layer(plot.multi_line, f"{prefix}walls", "xs", "ys", color="#12A594", line_width=2.5)
    axes = {"xs": 0, "ys": 1}
    land.data_source.data = {
        name: [[[ring[:, k].tolist() for ring in own]] for own in rings] for name, k in axes.items()
    }
    walls.data_source.data = {
        name: [shapely.get_coordinates(line)[:, k].tolist() for line in lines] for name, k in axes.items()
    }


def _histogram() -> Any:
    plot = _figure(
        "histogram", [], y_range=(0.7, 20), y_axis_type="log", x_axis_label=_SEMIDIFF, y_axis_label="Pairs"
    )
    plot.yaxis.ticker = [1]  # the script sets as many powers of ten as there is room for
    plot.xaxis.ticker.desired_num_ticks = 3
    plot.yaxis.formatter = models.NumeralTickFormatter(format="0,0")
    bars = _layer(plot.quad, "bars", "left", "right", "count", "base", fill_color="colour", line_color=None)
    _interact(plot, bars, [("pairs", "@count{0,0}")])
    return plot


def _cells(name: str, tips: list[tuple[str, str]]) -> Any:
    """A small picture of coloured cells, with no axes."""
    plot = _figure(name, [])
    plot.axis.visible = plot.grid.visible = False
    plot.outline_line_alpha = 0
    _interact(plot, _layer(plot.rect, f"{name} cells", "x", "y", "width", "height", color="colour"), tips)
    return plot


def _surface() -> Any:
    plot = _cells("surface", [("azimuth", "@azimuth"), ("distance", "@distance"), ("γ", "@gamma")])
    _true_shape(plot, [(-1, 1), (-1, 1)])
    _layer(plot.multi_line, "surface lines", "xs", "ys", color="colour", line_width=2)
    return plot


def _preview(sample_map: SampleMap) -> Any:
    plot = _cells("preview", [("prediction", "@prediction")])
    projection, flat = grid_chart(sample_map.samples)
    _geography(plot, projection, flat)
    if (terrain := sample_map.samples.metric.terrain) is not None:
        _barriers(plot, "preview ", *barriers_on_map(terrain, projection.flat))
    return plot
