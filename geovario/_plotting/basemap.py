"""Tiles under a figure, fetched in geovario's own name."""

from __future__ import annotations

import inspect
from typing import Any

from matplotlib.axes import Axes
from pyproj import CRS

#: OpenStreetMap asks for a steady name of the program, and blocks contextily's random one.
USER_AGENT = "geovario (a Python library for geostatistics)"


def add_tiles(ax: Axes, crs: CRS | None, source: Any) -> None:
    """Draw a provider's tiles beneath the map. If they cannot be fetched, that is an `OSError`."""
    import contextily

    options = {"crs": crs, "source": source, "attribution": False, "zorder": 0}
    if "headers" in inspect.signature(contextily.add_basemap).parameters:
        contextily.add_basemap(ax, headers={"user-agent": USER_AGENT}, **options)
        return
    # Before version 1.7, contextily takes its name only from this variable.
    theirs, contextily.tile.USER_AGENT = contextily.tile.USER_AGENT, USER_AGENT
    try:
        contextily.add_basemap(ax, **options)
    finally:
        contextily.tile.USER_AGENT = theirs
