"""The breaks between classes or contours, and the colours of a mapped layer, for a figure or a web map."""

from __future__ import annotations

import numbers
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, ListedColormap, Normalize

from .._core import Floats, choice, integer, number, number_list, require
from .._data.mapped_values import MapLayer
from .style import COLOURS, HEAT

MAX_LEVELS = 250
_SCHEMES = {"quantiles": "Quantiles", "equal_interval": "EqualInterval", "natural_breaks": "FisherJenks"}
_CLASSES, _MOST_CLASSIFIED = 7, 1_000


def class_breaks(name: str, given: Any, values: Floats) -> Floats:
    """From the breaks themselves, a rough number of classes with round ends, or the name of a scheme."""
    values = values[~np.isnan(values)]
    if isinstance(given, str):
        scheme = getattr(require("mapclassify", "maps"), _SCHEMES[choice(name, given, _SCHEMES)])
        # Evenly ranked values stand for them all, as Fisher's method takes time as their square.
        ranked = np.quantile(values, np.linspace(0, 1, min(len(values), _MOST_CLASSIFIED)))
        distinct = np.unique(ranked)
        breaks = distinct if len(distinct) <= _CLASSES else scheme(ranked, _CLASSES).bins
    elif isinstance(given, numbers.Integral):
        from matplotlib.ticker import MaxNLocator

        breaks = MaxNLocator(integer(name, given, most=MAX_LEVELS), steps=[1, 2, 2.5, 5, 10]).tick_values(
            values.min(), values.max()
        )
        breaks = np.array([float(f"{each:.12g}") for each in breaks])
    else:
        breaks = np.unique(number_list(name, given))
        if len(breaks) > MAX_LEVELS:
            raise ValueError(f"{name} has {len(breaks):,} values, and the limit is {MAX_LEVELS}. Give fewer.")
        return breaks
    return np.unique(breaks[(breaks > values.min()) & (breaks < values.max())])


def class_edges(breaks: Floats, values: Floats) -> Floats:
    """The breaks, with the least and the greatest value where those lie beyond them."""
    low, high = np.nanmin(values), np.nanmax(values)
    edges = np.unique([*breaks, np.min([low, *breaks]), np.max([high, *breaks])])
    return edges if len(edges) > 1 else np.array([low, np.nextafter(low, np.inf) + 1e-9 * (abs(low) or 1)])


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
