"""The values of a web map's surface, shown at the pointer."""

from __future__ import annotations

import base64
import math
import zlib
from typing import Any

import numpy as np
from branca.element import MacroElement
from jinja2 import Template

from .._core import Floats
from .._data.mapped_values import MapLayer
from .leaflet import safe


class Readout(MacroElement):  # type: ignore[misc]
    """For pictures of the same size and place, each with the value at every pixel."""

    _template = Template("""
        {% macro script(this, kwargs) %}
        (async function (map, overlays, layers) {
            for (const layer of layers) {
                const bytes = Uint8Array.from(atob(layer.packed), (letter) => letter.charCodeAt(0));
                const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
                layer.counts = new Int32Array(await new Response(stream).arrayBuffer());
                for (let k = 1; k < layer.counts.length; k++) layer.counts[k] += layer.counts[k - 1];
            }
            const [tip, side] = [L.tooltip({direction: "top"}), Math.sqrt(layers[0].counts.length)];
            const row = ({title, counts, low, step, decimals, names}, pixel) => {
                const value = (low + counts[pixel] - 1) * step;
                const text = names[value] ?? value.toLocaleString("en", {maximumFractionDigits: decimals});
                const heading = `<th style="text-align:left;padding-right:8px">${title}</th>`;
                return counts[pixel] ? `<tr>${heading}<td>${text}</td></tr>` : "";
            };
            map.on("mouseout", () => tip.remove()).on("mousemove click", ({latlng, originalEvent}) => {
                const box = overlays[0].getBounds();
                const [at, from, to] = [latlng, box.getNorthWest(), box.getSouthEast()].map(
                    (place) => map.project(place));
                const [x, y] = ["x", "y"].map(
                    (k) => Math.floor(side * (at[k] - from[k]) / (to[k] - from[k])));
                // A sample under the pointer has a tooltip of its own.
                const wanted = box.contains(latlng) && overlays.some((overlay) => map.hasLayer(overlay))
                    && !originalEvent.target.classList.contains("leaflet-interactive");
                const rows = wanted ? layers.map((layer) => row(layer, y * side + x)).join("") : "";
                rows ? tip.setLatLng(latlng).setContent(`<table>${rows}</table>`).addTo(map) : tip.remove();
            });
        })(
            {{ this._parent.get_name() }},
            [{% for overlay in this.overlays %}{{ overlay.get_name() }},{% endfor %}],
            {{ this.layers|tojson }}
        );
        {% endmacro %}
    """)

    def __init__(self, overlays: list[Any], layers: list[MapLayer], pictures: list[Floats]) -> None:
        super().__init__()
        self._name, self.overlays = "Readout", overlays
        self.layers = [_packed(*pair) for pair in zip(layers, pictures, strict=True)]


def _packed(layer: MapLayer, picture: Floats) -> dict[str, Any]:
    """Whole steps above the least, from 1, and 0 for no value. Their differences compress well."""
    known = picture[np.isfinite(picture)]
    least, lower, upper, most = np.quantile(known if len(known) else [0.0], [0, 0.25, 0.75, 1])
    # The step shows the middle half of skewed values too, and keeps the greatest count within 32 bits.
    spread = max((upper - lower) or (most - least), (most - least) / 1e5) or abs(most) or 1.0
    power = 0 if layer.categories else math.floor(math.log10(spread)) - 2
    low = round(least / (step := 10.0**power))
    counts = np.where(np.isfinite(picture), np.round(picture / step) - low + 1, 0).ravel()
    packed = zlib.compress(np.diff(counts, prepend=0).astype("<i4").tobytes(), 3)
    return {
        "title": safe(layer.title),
        "packed": base64.b64encode(packed).decode(),
        "low": low,
        "step": step,
        "decimals": min(max(-power, 0), 20),
        "names": list(map(safe, layer.categories)),
    }
