"""The colours of a mapped layer, for a figure or a web map."""

from __future__ import annotations

from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, ListedColormap, Normalize

from .._core import Floats, number
from .._data.mapped_values import MapLayer
from .classes import class_breaks, class_edges
from .style import COLOURS, HEAT


class ColourOptions(NamedTuple):
    cmap: Any = None
    vmin: float | None = None
    vmax: float | None = None
    levels: Any = None

    def scale(self, layer: MapLayer, shown: Floats) -> ScalarMappable:
        """For a layer of which these values can be seen. A chance always runs from 0 to 1."""
        if layer.categories:
            return self._by_category(layer)
        usual = HEAT if layer.column == "standard_error" else "YlOrRd" if layer.is_chance else "viridis"
        cmap = matplotlib.colormaps.get_cmap(usual if self.cmap is None else self.cmap)
        ends = [0.0, 1.0] if layer.is_chance else [np.nanmin(shown), np.nanmax(shown)]
        low, high = (
            end if given is None else number(name, given)
            for name, given, end in zip(("vmin", "vmax"), (self.vmin, self.vmax), ends, strict=True)
        )
        if low > high:
            raise ValueError(f"The colours would run from {low:g} down to {high:g}. Set vmin below vmax.")
        if self.levels is None:
            return ScalarMappable(Normalize(low, high), cmap)
        within = np.append(np.clip(shown, low, high), [low, high])
        edges = class_edges(class_breaks("levels", self.levels, within), within)
        return ScalarMappable(BoundaryNorm(edges, len(edges) - 1, clip=True), cmap.resampled(len(edges) - 1))

    def _by_category(self, layer: MapLayer) -> ScalarMappable:
        if not (self.vmin is None and self.vmax is None and self.levels is None):
            raise ValueError(f"{layer.column!r} holds categories, so leave out vmin, vmax and levels.")
        count, cmap = len(layer.categories), self.cmap
        if cmap is None:  # the seventh usual colour is black, on which samples would not show
            cmap = ListedColormap([*COLOURS[:count]]) if count <= 6 else "tab20" if count <= 20 else "turbo"
        norm = BoundaryNorm(np.arange(count + 1) - 0.5, count)
        return ScalarMappable(norm, matplotlib.colormaps.get_cmap(cmap).resampled(count))
