"""A folium map with a layer of pairs for each class."""

from __future__ import annotations

import re
from itertools import pairwise
from typing import Any

import folium
import numpy as np
import pandas as pd
from branca.element import MacroElement
from jinja2 import Template

from .._core import Floats, Ints
from .._data.samples import Samples
from .._geometry.crs import crs_info
from .._geometry.projection import LocalProjection
from .._geometry.units import length
from .._plotting.maps import segments
from .._plotting.style import figure_digits
from .._variography.pairing import ClassSelection
from .._variography.panels import class_title, thinned
from . import wording
from .tiles import WGS84, degrees, located, provider

MAX_LINES = 100_000
MAX_LAYERS = 200
MOST_DOTS = 5000
_STEPS = 6


class _Legend(MacroElement):  # type: ignore[misc]
    """The key to the colours. It also keeps the samples above each layer that is switched on."""

    _template = Template("""
        {% macro script(this, kwargs) %}
        var {{ this.get_name() }} = L.control({position: "bottomleft"});
        {{ this.get_name() }}.onAdd = function () {
            var box = L.DomUtil.create("div", "geovario-legend leaflet-bar");
            box.style.cssText = "background:white;padding:6px 9px;font:12px/1.5 sans-serif;max-width:260px";
            box.innerHTML = {{ this.markup|tojson }};
            return box;
        };
        {{ this.get_name() }}.addTo({{ this._parent.get_name() }});
        {{ this._parent.get_name() }}.on("overlayadd", function () { {{ this.dots }}.bringToFront(); });
        {% endmacro %}
    """)

    def __init__(self, markup: str, dots: Any) -> None:
        super().__init__()
        self._name, self.markup, self.dots = "Legend", markup, dots.get_name()


class _LateLayerControl(folium.LayerControl):  # type: ignore[misc]
    """A layer control that waits for the whole page, so that layers added after it do not break the map."""

    _template = Template("""
        {% macro script(this, kwargs) %}
        document.addEventListener("DOMContentLoaded", function () {
            L.control.layers(
                { {% for name, id in this.base_layers.items() %}{{ name|tojson }}: {{ id }},{% endfor %} },
                { {% for name, id in this.overlays.items() %}{{ name|tojson }}: {{ id }},{% endfor %} },
                {collapsed: {{ (this.overlays|length > 20)|tojson }}}
            ).addTo({{ this._parent.get_name() }});
        });
        {% endmacro %}
    """)


def _safe(text: str) -> str:
    """Users' text as HTML that neither folium's templates nor its scripts can take for their own."""
    return re.sub(r"""[&<>"'`$\\{}%]""", lambda found: f"&#{ord(found[0])};", text)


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
    if crs is not None:
        flat = degrees(samples) if located(samples) else crs_info(crs).east_north(flat)
    m = _base(m, tiles, flat, located(samples))
    batch = thinned(chosen, counts, limit)[0]
    left, right = np.minimum(batch.left, batch.right), np.maximum(batch.left, batch.right)
    semidiff = samples.semidiffs(left, right)
    edges, colours = wording.palette(
        np.abs(semidiff).max(initial=0.0) or 1.0, signed=samples.cross, steps=_STEPS
    )
    projection = LocalProjection(WGS84 if located(samples) else None)
    taken = {getattr(child, "layer_name", None) for child in m._children.values()}

    def named(name: str) -> str:
        """Layers of one name would share a switch."""
        return next(
            option for k in range(len(taken) + 1) if (option := name + f" [{k + 1}]" * bool(k)) not in taken
        )

    for k, cell in enumerate(np.flatnonzero(counts)):
        mine = np.flatnonzero(batch.cell == cell)
        mine = mine[np.argsort(np.abs(semidiff[mine]), kind="stable")]
        lines, pair = segments(
            projection, flat[:, left[mine]], flat[:, right[mine]], wrap=samples.metric.geodesic
        )
        drawn = mine[pair]
        tips = _about(samples, left[drawn], "left", "left value") | _about(
            samples, right[drawn], "right", "right value"
        )
        tips["distance"] = [length(distance, units) for distance in batch.distance[drawn]]
        tips["semidiff"] = [figure_digits(value) for value in semidiff[drawn]]
        steps = np.searchsorted(edges[1:-1], semidiff[drawn])
        size = f"{counts[cell]:,}" if len(mine) == counts[cell] else f"{len(mine):,} of {counts[cell]:,}"
        _layer(
            "LineString",
            lines,
            tips,
            [
                {"color": colours[step], "weight": 2 + 2 * abs(edges[step] / edges[-1]) ** 0.5}
                for step in steps
            ],
            name=named(f"{class_title(rows.iloc[cell], units)} ({size} pair{'s' * int(counts[cell] > 1)})"),
            show=k == 0,
        ).add_to(m)

    dots = np.arange(len(samples))
    if len(dots) > MOST_DOTS:
        dots = np.sort(np.random.default_rng(0).choice(dots, MOST_DOTS, replace=False))
    spots = _layer(
        "Point",
        flat[:, dots].T,
        _about(samples, dots, "sample", "value"),
        [{"color": "white", "weight": 0.7, "fillColor": wording.DOT, "fillOpacity": 1}] * len(dots),
        name=named("Samples" + f" ({len(dots):,} of {len(samples):,})" * (len(dots) < len(samples))),
        marker=folium.CircleMarker(fill=True, radius=float(np.clip(60 / np.sqrt(len(dots)), 2, 4))),
    ).add_to(m)
    _Legend(_legend(samples, edges, colours, sampled=bool(counts.max() > limit)), spots).add_to(m)
    # folium's own control must come after the layers that it lists.
    controls = [name for name, child in m._children.items() if isinstance(child, folium.LayerControl)]
    for name in controls:
        m._children[name] = m._children.pop(name)
    if not controls:
        _LateLayerControl().add_to(m)
    return m


def _base(m: Any, tiles: object, flat: Floats, on_earth: bool) -> Any:
    if m is None:
        m = folium.Map(
            tiles=None, crs="EPSG3857" if on_earth else "Simple", control_scale=on_earth, prefer_canvas=True
        )
        basemap = None if tiles is None else provider(tiles)
        m.options["zoomSnap"] = 0.25
        if not on_earth:
            m.options["minZoom"] = -40
        elif basemap is not None:
            folium.TileLayer(basemap, name=basemap.name, control=False).add_to(m)
        m.fit_bounds([flat.min(axis=1)[::-1].tolist(), flat.max(axis=1)[::-1].tolist()], padding=(20, 20))
    elif not isinstance(m, folium.Map):
        raise TypeError(f"m must be a folium.Map, such as gdf.explore() returns, not a {type(m).__name__}.")
    elif (m.crs == "Simple") == on_earth:
        raise ValueError(
            "Only one of the data and the map m has a CRS, so they cannot be lined up. "
            "Use set_crs(...) on the frame that lacks one, or leave m out."
        )
    return m


def _about(samples: Samples, chosen: Ints, label: str, value: str) -> dict[str, list[str]]:
    return {
        label: [_safe(text) for text in wording.labels(samples, chosen)],
        value: wording.values(samples, chosen),
    }


def _layer(kind: str, shapes: Floats, tips: dict[str, list[str]], styles: list[Any], **options: Any) -> Any:
    features = [
        {
            "type": "Feature",
            "id": k,
            "geometry": {"type": kind, "coordinates": coordinates},
            "properties": {name: texts[k] for name, texts in tips.items()},
        }
        for k, coordinates in enumerate(shapes.tolist())
    ]
    return folium.GeoJson(
        {"type": "FeatureCollection", "features": features},
        style_function=lambda feature: styles[feature["id"]],
        tooltip=folium.GeoJsonTooltip(list(tips)),
        **options,
    )


def _legend(samples: Samples, edges: Floats, colours: list[str], *, sampled: bool) -> str:
    swatch = "display:inline-block;width:24px;height:5px;margin-right:7px;vertical-align:middle"
    lines = [
        f"<b>{_safe(', '.join([samples.name, *samples.data.preprocessing.facts()]))}</b>",
        "Squared semidifference",
    ]
    for (low, high), colour in reversed(list(zip(pairwise(edges), colours, strict=True))):
        lines.append(
            f'<i style="{swatch};background:{colour}"></i>{figure_digits(low)} to {figure_digits(high)}'
        )
    return "<br>".join(lines + ["A large class shows its largest pairs and a random sample."] * sampled)
