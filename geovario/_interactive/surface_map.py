"""A folium map of a kriged or simulated result."""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import folium
import numpy as np
import pandas as pd
import shapely
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, to_hex

from .._core import Floats, Ints, figure_digits, figures_to_tell, told_apart
from .._data.mapped_values import MapLayer, MappedValues
from .._geometry.cells import CellGrid, converted
from .._geometry.crs import on_ellipsoid
from .._geometry.projection import LocalProjection
from .._plotting.colour_scale import ColourOptions
from .._plotting.style import INK
from .leaflet import (
    MOST_DOTS,
    Legend,
    OneAtATime,
    base_map,
    geojson_layer,
    safe,
    unused_name,
    with_layer_control,
)
from .readout import Readout
from .tiles import WGS84, lonlat

MAX_SHAPES = 20_000
_OPACITY = 0.8


def surface_map(
    mapped: MappedValues, colours: ColourOptions, samples: pd.DataFrame | None, m: Any, tiles: object
) -> Any:
    grid, on_earth = mapped.grid, on_ellipsoid(mapped.crs)
    if grid is None and len(mapped.shapes) > MAX_SHAPES:
        raise ValueError(
            f"A web map takes {MAX_SHAPES:,} points or polygons, and these are {len(mapped.shapes):,}. "
            "Krige onto a grid, or use plot_surface()."
        )
    flat = shapely.get_coordinates(mapped.shapes).T if grid is None else grid.probes()
    flat = lonlat(mapped.crs, flat, "Use plot_surface()") if on_earth else flat
    chart = LocalProjection(WGS84, meridian=float(flat[0].mean()))

    def project(xy: Floats) -> Floats:
        return chart.flat(converted(xy, mapped.crs, WGS84)) if on_earth else xy

    m, drawn, pictures = base_map(m, tiles, flat, on_earth), [], []
    pixels = None if grid is None else _pixels(grid, flat, on_earth)
    for k, layer in enumerate(mapped.layers):
        scale = (ColourOptions() if k else colours).scale(layer, layer.values.ravel())
        options = {"name": unused_name(m, safe(layer.title)), "show": k == 0}
        faded = ""
        if pixels is None or grid is None:
            overlay = _shapes(
                shapely.transform(mapped.shapes, lambda xy: project(xy.T).T),
                layer,
                mapped.layers,
                scale,
                options,
            )
        else:
            pictures.append(np.where(pixels[0][0] < 0, np.nan, layer.values[tuple(pixels[0])]))
            image = scale.to_rgba(np.ma.masked_invalid(pictures[-1]), bytes=True)
            opacity, faded = layer.opacity(grid)
            if opacity is not None:
                image[..., 3] = image[..., 3] * opacity[tuple(pixels[0])]
            overlay = folium.raster_layers.ImageOverlay(image, pixels[1], opacity=_OPACITY, **options)
        drawn.append((_key(layer, scale) + (faded and f"<br>{safe(faded.capitalize())}"), overlay.add_to(m)))
    overlays = [overlay for _, overlay in drawn]
    if len(overlays) > 1:
        OneAtATime(overlays).add_to(m)
    if pictures:
        Readout(overlays, mapped.layers, pictures).add_to(m)
    dots = None if samples is None else _dots(m, samples, mapped.variable, project)
    for key, overlay in drawn:
        Legend(key, dots, overlay).add_to(m)
    return with_layer_control(m)


def _dots(m: Any, samples: pd.DataFrame, variable: str, project: Callable[[Floats], Floats]) -> Any:
    some = samples.iloc[:: len(samples) // (MOST_DOTS + 1) + 1]
    name = f"Samples ({len(some):,} of {len(samples):,})" if len(some) < len(samples) else "Samples"
    tips = {"sample": [safe(str(label)) for label in some.index]}
    if "value" in some:
        texts = (f"{value:,.10g}" if isinstance(value, float) else str(value) for value in some["value"])
        tips[safe(variable)] = list(map(safe, texts))
    look = {"color": "white", "weight": 0.7, "fillColor": INK, "fillOpacity": 1}
    points = shapely.points(project(some[["x", "y"]].to_numpy().T).T)
    marker = folium.CircleMarker(radius=3, fill=True)
    return geojson_layer(points, tips, [look] * len(some), name=unused_name(m, name), marker=marker).add_to(m)


def _pixels(grid: CellGrid, flat: Floats, on_earth: bool) -> tuple[Ints, list[list[float]]]:
    """The cell under each pixel of a picture that is even on the web map, and that picture's corners."""
    margin = np.ptp(flat, axis=1).max() / max(max(grid.shape) - 1, 1) * 1.5
    (west, south), (east, north) = flat.min(axis=1) - margin, flat.max(axis=1) + margin
    steps = (np.arange(side := int(np.clip(3 * max(grid.shape), 500, 1600))) + 0.5) / side
    if on_earth:
        south, north = np.clip([south, north], -85.05, 85.05)
        bottom, top = np.arcsinh(np.tan(np.radians([south, north])))  # Web Mercator's y
        y = np.degrees(np.arctan(np.sinh(top + (bottom - top) * steps)))
    else:
        y = north + (south - north) * steps
    xy = np.reshape(np.meshgrid(west + (east - west) * steps, y), (2, -1))
    cells = grid.cell_at(converted(xy, WGS84 if on_earth else None, grid.crs))
    return cells.reshape(2, side, side), [[float(south), float(west)], [float(north), float(east)]]


def _shapes(
    shapes: Any, layer: MapLayer, listed: list[MapLayer], scale: ScalarMappable, options: dict[str, Any]
) -> Any:
    """Coloured by one layer, with the values of all that are ``listed`` in their tooltips."""
    known = ~np.isnan(layer.values)
    styles = [
        {"fillColor": _colour(scale, value), "fillOpacity": _OPACITY, "color": "white", "weight": 0.5}
        for value in layer.values[known]
    ]
    tips = {safe(own.title): _texts(own, own.values[known]) for own in listed}
    marker = folium.CircleMarker(radius=5, fill=True)
    return geojson_layer(shapes[known], tips, styles, marker=marker, **options)


def _texts(layer: MapLayer, values: Floats) -> list[str]:
    if layer.categories:
        return [safe(layer.categories[int(value)]) for value in values]
    figures = max(figures_to_tell([np.nanmin(layer.values), np.nanmax(layer.values)]) + 1, 6)
    return [figure_digits(value, figures) for value in values]


def _colour(scale: ScalarMappable, value: Any) -> str:
    colour: Any = scale.to_rgba(value)
    return to_hex(colour)


def _key(layer: MapLayer, scale: ScalarMappable) -> str:
    norm: Any = scale.norm
    if layer.categories:
        steps = [(float(k), safe(name)) for k, name in enumerate(layer.categories)]
    elif isinstance(norm, BoundaryNorm):
        ends = zip(pairwise(norm.boundaries), pairwise(told_apart(norm.boundaries)), strict=True)
        steps = [((a + b) / 2, " to ".join(texts)) for (a, b), texts in ends]
    else:
        values = np.linspace(norm.vmin, norm.vmax, 6)
        steps = list(zip(values, told_apart(values), strict=True))
    swatch = "display:inline-block;width:18px;height:14px;margin-right:7px;vertical-align:middle"
    lines = [f'<i style="{swatch};background:{_colour(scale, value)}"></i>{text}' for value, text in steps]
    return "<br>".join([f"<b>{safe(layer.title)}</b>", *reversed(lines)])
