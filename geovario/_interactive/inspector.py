"""Lay out the linked view. Everything that happens after a click is in inspector.js."""

from __future__ import annotations

import html
from importlib.resources import files
from typing import Any

import numpy as np
import pandas as pd
from bokeh import models
from bokeh.core.properties import field
from bokeh.embed import file_html
from bokeh.events import ButtonClick
from bokeh.layouts import column, row
from bokeh.models.tools import SelectTool
from bokeh.plotting import figure
from bokeh.resources import INLINE
from pyproj import Transformer

from .._core import Floats, Ints, plural
from .._data.samples import Samples
from .._geometry.projection import LocalProjection, near_ends
from .._pairs.estimators import ESTIMATORS
from .._plotting.maps import map_limits, map_shape, oriented
from .._plotting.style import COLOURS, GREY, INK, with_units
from .._variography.metadata import VariogramMetadata
from .._variography.pairing import Pairing
from .._variography.panels import class_title
from . import wording
from .contents import PageContents
from .tiles import WGS84, degrees, provider

MOST_DOTS = 10_000
_WIDTH, _LOW, _TALL = 400, 230, 350
_MARKERS = ("circle", "square", "triangle", "diamond", "inverted_triangle", "plus", "star")
_SEMIDIFF = "Squared semidifference"
_PAIR_TIPS = [
    ("left", "@left"),
    ("left value", "@left_value"),
    ("right", "@right"),
    ("right value", "@right_value"),
    ("distance", "@distance_text"),
    ("semidiff", "@semidiff_text"),
]
_PAIR_COLUMNS = [
    "pair",
    "distance",
    "semidiff",
    "colour",
    *(tip[1:] for _, tip in _PAIR_TIPS),
]
_LISTING = """
:host { overflow-y: auto; }
.bk-clearfix { width: 100%; }
table { width: 100%; border-collapse: collapse; }
th, td { padding: 3px 10px; text-align: right; }
th { position: sticky; top: 0; background: #E4E8EC; }
tbody tr:nth-child(even) { background: #F4F4F4; }
"""
#: The sources that the script fills, and their columns.
_FILLED = {
    "dots": ["cell", "distance", "gamma", "colour", "marker", "series", "title", "count", "gamma_text"],
    "cloud": _PAIR_COLUMNS,
    "lit": [*_PAIR_COLUMNS, "x0", "y0", "x1", "y1"],
    "rings": ["x", "y", "colour"],
    "bars": ["left", "right", "count", "colour"],
}


def linked_page(
    pairing: Pairing, table: pd.DataFrame, metadata: VariogramMetadata, limit: int, tiles: object
) -> tuple[str, str]:
    """The page as HTML, and what it shows in a few words."""
    samples, basemap = pairing.samples, None if tiles is None else provider(tiles)
    projection, flat = _projection(samples, tiled=basemap is not None)
    contents = PageContents.of(pairing, table, metadata.estimator, limit)
    mapped = _mapped(len(samples), contents)
    sources = {
        name: models.ColumnDataSource({key: [] for key in keys}, name=name) for name, keys in _FILLED.items()
    }
    sources["spots"] = models.ColumnDataSource(
        {
            "sample": mapped.astype(np.int32),
            "x": flat[0, mapped],
            "y": flat[1, mapped],
            "label": wording.labels(samples, mapped),
            "value": wording.values(samples, mapped),
        },
        name="spots",
    )
    counts, total = models.Range1d(0.7, 10), int(table["n_pairs"].sum())
    direction = models.Select(
        title="Direction",
        options=[view[0] for view in contents.views],
        value=contents.views[0][0],
        name="direction",
    )
    lag = models.Select(title="Lag class", width=250, name="lag")
    clear = models.Button(label="Clear selection", align="end", name="clear")
    download = models.Button(label="Download selected pairs (CSV)", align="end", name="download")
    status = _text("", name="status", height=36)
    # Bokeh's own table keeps its old rows when it is given as many new ones.
    listing = _text("", name="listing", height=180, stylesheets=[_LISTING])
    widgets = {widget.name: widget for widget in (direction, lag, clear, download, status, listing)}
    script = models.CustomJS(
        args={
            "page": _payload(samples, contents, projection, flat, mapped),
            "counts": counts,
            **sources,
            **widgets,
        },
        code=files(__package__).joinpath("inspector.js").read_text(encoding="utf-8"),
    )
    for name in ("dots", "cloud", "spots"):
        sources[name].selected.js_on_change("indices", script)
    for select in (direction, lag):
        select.js_on_change("value", script)
    for button in (clear, download):
        button.js_on_event(ButtonClick, script)

    shown = int((contents.pairs.cell < len(table)).sum())
    about = plural(total, "pair") if shown == total else f"a sample of {shown:,} of {total:,} pairs"
    facts = [*metadata.facts(), about + ": the largest of each class, and others at random" * (shown < total)]
    facts += [f"the map has dots for {len(mapped):,} of the samples"] * (len(mapped) < len(samples))
    title = f"Pairs behind the variogram of {metadata.name}"
    reach = models.Range1d(-0.01 * pairing.classes.max_lag, 1.03 * pairing.classes.max_lag)
    variogram = _variogram(sources, metadata, reach)
    # Being laid out starts the page. Bokeh's own ready event never comes while a basemap is out of reach.
    variogram.js_on_change("inner_width", script)
    heading = f'<b style="font-size:16px">{html.escape(title)}</b><br>{html.escape("; ".join(facts))}'
    page = column(
        _text(heading),
        row(direction, lag, clear, download),
        row(variogram, _cloud(sources, metadata, reach, contents.edges)),
        status,
        row(_map(sources, projection, flat, basemap), _histogram(sources, counts, contents.edges)),
        listing,
    )
    return file_html(page, INLINE, title), f"{metadata.name}: {about}"


def _projection(samples: Samples, *, tiled: bool) -> tuple[LocalProjection, Floats]:
    if not tiled:
        projection = LocalProjection.over(samples.metric.crs, samples.data.xy)
        return projection, projection.flat(samples.data.xy)
    mercator = Transformer.from_crs(WGS84, 3857, always_xy=True, force_over=True)
    return LocalProjection(mercator.target_crs), np.array(mercator.transform(*degrees(samples)))


def _mapped(count: int, contents: PageContents) -> Ints:
    """The samples that get a dot: all, or those of the largest pairs and others at random."""
    if count <= MOST_DOTS:
        return np.arange(count)
    largest = contents.pairs.take(np.argsort(np.abs(contents.semidiff))[-MOST_DOTS // 5 :])
    ends = np.union1d(largest.left, largest.right)
    return np.union1d(ends, np.random.default_rng(0).choice(count, MOST_DOTS - len(ends), replace=False))


def _payload(
    samples: Samples, contents: PageContents, projection: LocalProjection, flat: Floats, mapped: Ints
) -> dict[str, Any]:
    """What the script draws from. Pairs refer to samples by their position in ``known``."""
    pairs, classes, data = contents.pairs, contents.classes, samples.data
    known = np.union1d(np.union1d(pairs.left, pairs.right), mapped)
    ends = flat[:, pairs.right]
    near = (
        near_ends(projection.crs, flat[:, pairs.left], ends)
        if samples.metric.geodesic and projection.kind != "plane"
        else ends
    )
    wrapped = np.flatnonzero(near[0] != ends[0])
    steps, colours = wording.palette(contents.edges[-1], signed=samples.cross, steps=32)
    series = np.arange(len(classes)) // (classes["lag"].max() + 1)
    rows = classes.iterrows()
    return {
        "known": known.astype(np.int32),
        "x": flat[0, known],
        "y": flat[1, known],
        "labels": wording.labels(samples, known),
        "values": wording.values(samples, known),
        "observed": [values[known] for values in data.observed],
        "rows": None if data.frame.index.is_unique else data.rows[known].astype(np.int32),
        "left": np.searchsorted(known, pairs.left).astype(np.int32),
        "right": np.searchsorted(known, pairs.right).astype(np.int32),
        "cell": pairs.cell.astype(np.int32),
        "distance": pairs.distance,
        "azimuth": contents.azimuth,
        "semidiff": contents.semidiff,
        "wrapped": wrapped.astype(np.int32),
        "shifts": (near - ends)[0, wrapped],
        "firsts": np.searchsorted(pairs.cell, np.arange(len(classes) + 1)).astype(np.int32),
        "classes": {
            **{
                name: classes[name].to_numpy(float)
                for name in ("lag", "azimuth", "distance", "gamma", "n_pairs")
            },
            "title": [class_title(cell.dropna(), samples.metric.units) for _, cell in rows],
            "series": [f"{azimuth:g}°" for azimuth in classes["azimuth"]],
            "colour": [COLOURS[k % len(COLOURS)] for k in series],
            "marker": [_MARKERS[k % len(_MARKERS)] for k in series],
        },
        "views": [list(view) for view in contents.views],
        "edges": contents.edges,
        "histograms": contents.histograms.ravel().astype(float),
        "steps": steps,
        "colours": colours,
        "units": samples.metric.units or "",
    }


def _text(markup: str, **options: Any) -> Any:
    return models.Div(
        text=markup, disable_math=True, width=2 * _WIDTH + 140, styles={"color": INK}, **options
    )


def _figure(name: str, title: str, height: int, tools: list[Any], **options: Any) -> Any:
    """A panel. Users' text stays out of its title and axes, where Bokeh would look for mathematics."""
    zoom = models.WheelZoomTool(zoom_on_axis=name != "map")
    plot = figure(
        name=name,
        title=title,
        frame_width=_WIDTH,
        frame_height=height,
        min_border_left=72,
        tools=[*tools, "pan", zoom, "reset", "save"],
        toolbar_location="above",
        **options,
    )
    plot.toolbar.logo = None
    plot.toolbar.active_scroll = zoom if name == "map" else None
    plot.title.update(text_font_size="12px", text_color=INK)
    plot.axis.axis_label_text_font_style = "normal"
    plot.axis.minor_tick_line_color = None
    for axis in plot.axis:
        if type(axis.formatter) is models.BasicTickFormatter:
            axis.formatter.update(power_limit_high=9, power_limit_low=-6)
    plot.grid.grid_line_color = "#EBEBEB"
    return plot


def _hover(plot: Any, renderer: Any, tips: list[tuple[str, str]], **options: Any) -> None:
    tool = models.HoverTool(renderers=[renderer], tooltips=tips, visible=False, **options)
    if "limit" in tool.properties():  # new in Bokeh 3.8
        tool.limit = 1
    plot.add_tools(tool)


def _variogram(sources: dict[str, Any], metadata: VariogramMetadata, reach: Any) -> Any:
    plot = _figure(
        "variogram",
        "Variogram: click a class",
        _LOW,
        ["tap"],
        x_range=reach,
        x_axis_label=with_units("Distance", metadata.units),
        y_axis_label="Semivariance γ" if metadata.estimator == "matheron" else f"γ ({metadata.estimator})",
    )
    dots = plot.scatter(
        "distance",
        "gamma",
        source=sources["dots"],
        marker="marker",
        size=11,
        fill_color="colour",
        line_color="white",
        selection_line_color=INK,
        selection_line_width=2.5,
        nonselection_fill_alpha=0.55,
    )
    if metadata.directions is not None and len(metadata.directions) <= len(COLOURS):
        key = models.LegendItem(label=field("series"), renderers=[dots])
        look = {"label_text_font_size": "11px", "padding": 2, "label_standoff": 0, "border_line_color": None}
        plot.add_layout(models.Legend(items=[key], location="bottom_right", orientation="horizontal", **look))
    # An unseen dot holds the axis at zero.
    plot.scatter([0], [0], size=0, alpha=0)
    if ESTIMATORS[metadata.estimator].label is None:
        plot.line([0, reach.end], [metadata.variance] * 2, color=GREY, line_dash="dashed", level="underlay")
    plot.select_one(models.TapTool).renderers = [dots]
    _hover(plot, dots, [("class", "@title"), ("pairs", "@count"), ("γ", "@gamma_text")])
    return plot


def _cloud(sources: dict[str, Any], metadata: VariogramMetadata, reach: Any, edges: Floats) -> Any:
    lasso, margin = models.LassoSelectTool(continuous=False), 0.04 * np.ptp(edges)
    plot = _figure(
        "cloud_plot",
        "Cloud: lasso some pairs",
        _LOW,
        [lasso, "box_select", "tap"],
        x_range=reach,
        y_range=(edges[0] - margin, edges[-1] + margin),
        x_axis_label=with_units("Distance", metadata.units),
        y_axis_label=_SEMIDIFF,
    )
    plot.toolbar.active_drag = lasso
    every = plot.scatter(
        "distance",
        "semidiff",
        source=sources["cloud"],
        size=4,
        fill_color="#8FA6B8",
        fill_alpha=0.5,
        line_color=None,
    )
    every.nonselection_glyph = every.selection_glyph = None
    plot.scatter("distance", "semidiff", source=sources["lit"], size=5, fill_color="colour", line_color=None)
    for tool in plot.select(SelectTool):
        tool.renderers = [every]
    _hover(plot, every, _PAIR_TIPS)
    return plot


def _map(sources: dict[str, Any], projection: LocalProjection, flat: Floats, basemap: Any) -> Any:
    limits = map_limits(projection, flat)
    # One side is widened to fill the frame, so that shapes stay true.
    shape = map_shape(projection, flat) / (_TALL / _WIDTH)
    half = np.diff(limits)[:, 0] / 2 * [max(shape, 1), max(1 / shape, 1)]
    x_range, y_range = oriented(projection, limits.mean(axis=1)[:, None] + half[:, None] * [-1, 1])
    kind = "linear" if basemap is None else "mercator"
    plot = _figure(
        "map",
        "Map: click a sample",
        _TALL,
        ["tap", models.LassoSelectTool(continuous=False)],
        x_range=x_range,
        y_range=y_range,
        x_axis_type=kind,
        y_axis_type=kind,
    )
    plot.toolbar.active_drag = plot.select_one(models.PanTool)
    plot.xaxis.ticker.desired_num_ticks = 4
    if basemap is not None:
        plot.add_tile(basemap)
        plot.grid.visible = False
    angular = basemap is not None or projection.turn is not None
    plot.xaxis.axis_label, plot.yaxis.axis_label = (
        (f"East of {projection.centre()} (m)", "North (m)")
        if projection.kind == "plane"
        else ("Longitude", "Latitude")
        if angular
        else ("x", "y")
    )
    lines = plot.segment("x0", "y0", "x1", "y1", source=sources["lit"], color="colour", line_width=1.5)
    plot.scatter(
        "x", "y", source=sources["rings"], size=13, fill_color=None, line_color="colour", line_width=2
    )
    spots = plot.scatter(
        "x",
        "y",
        source=sources["spots"],
        size=float(np.clip(110 / np.sqrt(flat.shape[1]), 2.5, 7)),
        fill_color=wording.DOT,
        line_color=None,
        selection_fill_color=COLOURS[0],
        selection_line_color=COLOURS[0],
        selection_line_width=6,
        nonselection_fill_alpha=1.0,
    )
    for tool in plot.select(SelectTool):
        tool.renderers = [spots]
    _hover(plot, spots, [("sample", "@label"), ("value", "@value")], attachment="above")
    _hover(plot, lines, _PAIR_TIPS, line_policy="interp", attachment="below")
    return plot


def _histogram(sources: dict[str, Any], counts: Any, edges: Floats) -> Any:
    plot = _figure(
        "histogram",
        "Histogram, and the key to the colours",
        _TALL,
        [],
        x_range=(edges[0], edges[-1]),
        y_range=counts,
        y_axis_type="log",
        x_axis_label=_SEMIDIFF,
        y_axis_label="Pairs",
    )
    plot.yaxis.ticker = [step * 10**power for power in range(13) for step in (1, 3)]
    plot.yaxis.formatter = models.NumeralTickFormatter(format="0,0")
    plot.xaxis.ticker.desired_num_ticks = 4
    bars = plot.quad(
        "left", "right", "count", 0.7, source=sources["bars"], fill_color="colour", line_color="white"
    )
    _hover(plot, bars, [("pairs", "@count{0,0}")])
    return plot
