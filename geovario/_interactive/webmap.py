"""A folium map with a layer of pairs for each class."""

from __future__ import annotations

from itertools import pairwise
from typing import Any

import folium
import numpy as np
import pandas as pd
import shapely

from .._core import Floats, Ints, figure_digits
from .._data.samples import Samples
from .._geometry.barriers.drawing import Placing, barriers_on_map, paths_on_map
from .._geometry.crs import crs_info
from .._geometry.projection import LocalProjection
from .._geometry.units import length
from .._plotting.maps import segments
from .._plotting.style import GREY, LAND_TINT, WALL
from .._variography.pairing import ClassSelection
from .._variography.panels import class_title, thinned
from . import wording
from .leaflet import MOST_DOTS, Legend, base_map, geojson_layer, safe, unused_name, with_layer_control
from .tiles import WGS84, degrees, degrees_beside, located

MAX_LINES = 100_000
MAX_LAYERS = 200
_STEPS = 6
_SOLID = {"color": "white", "weight": 0.7, "fillColor": wording.DOT, "fillOpacity": 1}
_LAND = {"color": GREY, "weight": 1, "fillColor": LAND_TINT, "fillOpacity": 0.35}
_HOLLOW = _SOLID | {"color": "black", "weight": 1, "fillColor": "white"}


def web_map(chosen: ClassSelection, table: pd.DataFrame, limit: int, m: Any, tiles: object) -> Any:
    samples, rows = chosen.pairing.samples, table.iloc[chosen.cells]
    counts, units = rows["n_pairs"].to_numpy(), samples.metric.units
    n_layers, n_lines = np.count_nonzero(counts), np.minimum(counts, limit).sum()
    if n_layers > MAX_LAYERS or n_lines > MAX_LINES:
        raise ValueError(
            f"That is {n_lines:,} lines in {n_layers:,} layers, and the limits are {MAX_LINES:,} and "
            f"{MAX_LAYERS}. Choose fewer classes with lag= and azimuth=, or lower sample=."
        )
    flat, crs = samples.data.xy, samples.metric.crs
    place: Placing = np.asarray if crs is None else crs_info(crs).east_north
    if located(samples):
        place = degrees_beside(crs, flat := degrees(samples))
    else:
        flat = place(flat)
    m = base_map(m, tiles, flat, located(samples))
    if samples.metric.terrain is not None:
        _add_barriers(m, *barriers_on_map(samples.metric.terrain, place))
    batch = thinned(chosen, counts, limit)[0]
    left, right = np.minimum(batch.left, batch.right), np.maximum(batch.left, batch.right)
    semidiff = samples.semidiffs(left, right)
    edges, colours = wording.palette(
        np.abs(semidiff).max(initial=0.0) or 1.0, signed=samples.cross, steps=_STEPS
    )
    projection = LocalProjection(WGS84 if located(samples) else None)
    for k, cell in enumerate(np.flatnonzero(counts)):
        mine = np.flatnonzero(batch.cell == cell)
        mine = mine[np.argsort(np.abs(semidiff[mine]), kind="stable")]
        if (among := samples.coords.whereabouts) is None:
            ends, pair = segments(
                projection, flat[:, left[mine]], flat[:, right[mine]], wrap=samples.metric.geodesic
            )
            lines, drawn = shapely.linestrings(ends), mine[pair]
        else:
            vertices, pair = paths_on_map(among, flat, left[mine], right[mine], place)
            lines, drawn = shapely.linestrings(vertices, indices=pair), mine
        tips = _about(samples, left[drawn], "left", "left value") | _about(
            samples, right[drawn], "right", "right value"
        )
        tips["distance"] = [length(distance, units) for distance in batch.distance[drawn]]
        tips["semidiff"] = [figure_digits(value) for value in semidiff[drawn]]
        steps = np.searchsorted(edges[1:-1], semidiff[drawn])
        size = f"{counts[cell]:,}" if len(mine) == counts[cell] else f"{len(mine):,} of {counts[cell]:,}"
        geojson_layer(
            lines,
            tips,
            [
                {"color": colours[step], "weight": 2 + 2 * abs(edges[step] / edges[-1]) ** 0.5}
                for step in steps
            ],
            name=unused_name(
                m, f"{class_title(rows.iloc[cell], units)} ({size} pair{'s' if counts[cell] > 1 else ''})"
            ),
            show=k == 0,
        ).add_to(m)

    dots = np.arange(len(samples))
    if len(dots) > MOST_DOTS:
        dots = np.sort(np.random.default_rng(0).choice(dots, MOST_DOTS, replace=False))
    spots = geojson_layer(
        shapely.points(flat[:, dots].T),
        _about(samples, dots, "sample", "value"),
        [_HOLLOW if censored else _SOLID for censored in samples.data.censored[dots]],
        name=unused_name(m, "Samples" + f" ({len(dots):,} of {len(samples):,})" * (len(dots) < len(samples))),
        marker=folium.CircleMarker(fill=True, radius=float(np.clip(60 / np.sqrt(len(dots)), 2, 4))),
    ).add_to(m)
    Legend(_legend(samples, edges, colours, sampled=bool(counts.max() > limit)), spots).add_to(m)
    return with_layer_control(m)


def _add_barriers(m: Any, polygons: Any, lines: Any) -> None:
    if len(shapes := np.append(polygons, lines)):
        styles = [_LAND] * len(polygons) + [{"color": WALL, "weight": 3}] * len(lines)
        geojson_layer(shapes, {}, styles, name=unused_name(m, "Barriers")).add_to(m)


def _about(samples: Samples, chosen: Ints, label: str, value: str) -> dict[str, list[str]]:
    return {
        label: [safe(text) for text in wording.labels(samples, chosen)],
        value: [safe(text) for text in wording.values(samples, chosen)],
    }


def _legend(samples: Samples, edges: Floats, colours: list[str], *, sampled: bool) -> str:
    swatch = "display:inline-block;width:24px;height:5px;margin-right:7px;vertical-align:middle"
    lines = [
        f"<b>{safe(', '.join([samples.name, *samples.data.preprocessing.facts()]))}</b>",
        "Squared semidifference",
    ]
    for (low, high), colour in reversed(list(zip(pairwise(edges), colours, strict=True))):
        lines.append(
            f'<i style="{swatch};background:{colour}"></i>{figure_digits(low)} to {figure_digits(high)}'
        )
    if samples.data.censoring is not None:
        lines.append("Hollow dots are censored: their pairs rest on drawn values.")
    if sampled:
        lines.append("A large class shows its largest pairs and a random sample.")
    return "<br>".join(lines)
