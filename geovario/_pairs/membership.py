"""Who is in a lag class, and who is in a direction's sector.

Kernels compile these in, so the sums, the pair lists and a raster's offsets cannot disagree. They take
arrays, numbers or a kernel's vectors.
"""

from __future__ import annotations

from typing import Any


def in_class(distance: Any, lower: float, upper: float) -> Any:
    return (distance > lower) & (distance <= upper)


def in_sector(sector: Any, east: Any, north: Any, margin: Any) -> Any:
    """Whether offsets lie in a row of `Directions.sectors`, or within ``margin`` of it."""
    ux, uy, sin, cos, band, rounding = sector
    along, across = abs(east * ux + north * uy), abs(east * uy - north * ux)
    return (across * cos - along * sin <= rounding + margin) & (across <= band + margin)
