"""What the folium maps share: the base map, layers, legends, and users' text made safe."""

from __future__ import annotations

import re
from typing import Any

import folium
from branca.element import MacroElement
from jinja2 import Template
from pyproj import CRS

from .._core import Floats, Notices
from .._geometry.crs import on_ellipsoid
from .tiles import provider, unreferred

MOST_DOTS = 5000


class Legend(MacroElement):  # type: ignore[misc]
    """The key to the colours, shown with any one ``layer``. It keeps any dots above the layers."""

    _template = Template("""
        {% macro script(this, kwargs) %}
        var {{ this.get_name() }} = L.control({position: "bottomleft"});
        {{ this.get_name() }}.onAdd = function () {
            var box = L.DomUtil.create("div", "geovario-legend leaflet-bar");
            box.style.cssText = "background:white;padding:6px 9px;font:12px/1.5 sans-serif;"
                + "max-width:min(260px,45vw);overflow-wrap:anywhere";
            box.innerHTML = {{ this.markup|tojson }};
            return box;
        };
        {% if not this.layer or this.layer.show %}
        {{ this.get_name() }}.addTo({{ this._parent.get_name() }});
        {% endif %}
        {% if this.layer %}
        {{ this.layer.get_name() }}
            .on("add", function () { {{ this.get_name() }}.addTo({{ this._parent.get_name() }}); })
            .on("remove", function () { {{ this.get_name() }}.remove(); });
        {% endif %}
        {% if this.dots %}
        {{ this._parent.get_name() }}
            .on("overlayadd", function () { {{ this.dots.get_name() }}.bringToFront(); });
        {% endif %}
        {% endmacro %}
    """)

    def __init__(self, markup: str, dots: Any, layer: Any = None) -> None:
        super().__init__()
        self._name, self.markup, self.dots, self.layer = "Legend", markup, dots, layer


class OneAtATime(MacroElement):  # type: ignore[misc]
    """Switching on one of these layers switches off the rest, whose colours would blend with its own."""

    _template = Template("""
        {% macro script(this, kwargs) %}
        [{% for layer in this.layers %}{{ layer.get_name() }},{% endfor %}].forEach((layer, _, all) =>
            // The layer control hears of no change while it handles a click.
            layer.on("add", () => setTimeout(() => all.forEach((other) => other === layer || other.remove())))
        );
        {% endmacro %}
    """)

    def __init__(self, layers: list[Any]) -> None:
        super().__init__()
        self._name, self.layers = "OneAtATime", layers


class _Tooltip(MacroElement):  # type: ignore[misc]
    """A feature's properties, which are HTML. Some versions of folium's own would escape them again."""

    _template = Template("""
        {% macro script(this, kwargs) %}
        {{ this._parent.get_name() }}.bindTooltip(function (layer) {
            return "<table>" + {{ this.names|tojson }}.map(function (name) {
                return "<tr><th style='text-align:left;padding:2px 8px 2px 2px'>" + name + "</th><td>"
                    + layer.feature.properties[name] + "</td></tr>";
            }).join("") + "</table>";
        }, {sticky: true});
        {% endmacro %}
    """)

    def __init__(self, names: list[str]) -> None:
        super().__init__()
        self._name, self.names = "Tooltip", names


class _WithoutReferrer(MacroElement):  # type: ignore[misc]
    """Points its tile layer at another provider, on a page that has no web address to send as referrer."""

    _template = Template("""
        {% macro script(this, kwargs) %}
        if (!/^https?:/.test(self.origin)) {
            {{ this._parent.get_name() }}.options.maxNativeZoom = {{ this.basemap.max_zoom|tojson }};
            {{ this._parent.get_name() }}.setUrl({{ this.basemap.build_url()|tojson }}, true);
        }
        {% endmacro %}
    """)

    def __init__(self, basemap: Any) -> None:
        super().__init__()
        self._name, self.basemap = "WithoutReferrer", basemap


class _LateLayerControl(folium.LayerControl):  # type: ignore[misc]
    """A layer control that waits for the whole page, so that layers added after it do not break the map.

    It is folded away where it would hide much of the map.
    """

    _template = Template("""
        {% macro script(this, kwargs) %}
        document.addEventListener("DOMContentLoaded", function () {
            L.control.layers(
                { {% for name, id in this.base_layers.items() %}{{ name|tojson }}: {{ id }},{% endfor %} },
                { {% for name, id in this.overlays.items() %}{{ name|tojson }}: {{ id }},{% endfor %} },
                {collapsed: {{ this.overlays|length }} > 20 || window.innerWidth < 700}
            ).addTo({{ this._parent.get_name() }});
        });
        {% endmacro %}
    """)


def safe(text: str) -> str:
    """Users' text as HTML that neither folium's templates nor its scripts can take for their own."""
    return re.sub(r"""[&<>"'`$\\{}%]""", lambda found: f"&#{ord(found[0])};", text)


def base_map(m: Any, tiles: object, flat: Floats, on_earth: bool) -> Any:
    if m is None:
        m = folium.Map(
            tiles=None, crs="EPSG3857" if on_earth else "Simple", control_scale=on_earth, prefer_canvas=True
        )
        basemap = None if tiles is None else provider(tiles)
        m.options["zoomSnap"] = 0.25
        if not on_earth:
            m.options["minZoom"] = -40
        elif basemap is not None:
            # Providers ask which site is calling, even where the site's own policy is to send no referrer.
            layer = folium.TileLayer(
                basemap, name=basemap.name, control=False, referrer_policy="strict-origin"
            )
            if (other := unreferred(basemap)) is not None:
                _WithoutReferrer(other).add_to(layer)
            layer.add_to(m)
        m.fit_bounds([flat.min(axis=1)[::-1].tolist(), flat.max(axis=1)[::-1].tolist()], padding=(20, 20))
    elif not isinstance(m, folium.Map):
        raise TypeError(f"m must be a folium.Map, such as gdf.explore() returns, not a {type(m).__name__}.")
    elif (m.crs == "Simple") == on_earth:
        raise ValueError(
            "Only one of the data and the map m has a CRS, so they cannot be lined up. "
            "Use set_crs(...) on the frame that lacks one, or leave m out."
        )
    return m


def unused_tiles(tiles: object, m: Any, crs: CRS | None) -> Notices:
    """The default needs no notice, as the caller did not ask for it."""
    if tiles in (None, "OpenStreetMap") or (m is None and on_ellipsoid(crs)):
        return ()
    cause = "the data has no place on the Earth" if m is None else "the map m keeps its own basemap"
    return (f"tiles is ignored, as {cause}. Leave tiles out.",)


def unused_name(m: Any, name: str) -> str:
    """Layers of one name would share a switch."""
    taken = {getattr(child, "layer_name", None) for child in m._children.values()}
    options = (f"{name} [{k + 1}]" if k else name for k in range(len(taken) + 1))
    return next(option for option in options if option not in taken)


def with_layer_control(m: Any) -> Any:
    # folium's own control must come after the layers that it lists.
    controls = [name for name, child in m._children.items() if isinstance(child, folium.LayerControl)]
    for name in controls:
        m._children[name] = m._children.pop(name)
    if not controls:
        _LateLayerControl().add_to(m)
    return m


def geojson_layer(shapes: Any, tips: dict[str, list[str]], styles: list[Any], **options: Any) -> Any:
    """The names and the texts of the ``tips`` must be `safe`."""
    features = [
        {
            "type": "Feature",
            "id": k,
            "geometry": shape.__geo_interface__,
            "properties": {name: texts[k] for name, texts in tips.items()},
        }
        for k, shape in enumerate(shapes)
    ]
    layer = folium.GeoJson(
        {"type": "FeatureCollection", "features": features},
        style_function=lambda feature: styles[feature["id"]],
        **options,
    )
    return layer.add_child(_Tooltip(list(tips))) if tips else layer
