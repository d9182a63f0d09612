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


def in_wedge(sector: Any, wedge: Any, east: Any, north: Any, level: Any, dz: Any) -> Any:
    """Whether offsets, taken this way round, have a bearing and a dip within tolerance.

    ``wedge`` is the rest of a row with a third axis, and ``level`` is the distance on the ground.
    """
    ux, uy, sin, cos, band, rounding = sector
    along, across = east * ux + north * uy, abs(east * uy - north * ux)
    bearing = (across * cos - along * sin <= rounding) & (along >= -rounding) & (across <= band)
    down, out, sin, cos, band, least, most = wedge
    along, across = level * out - dz * down, abs(level * down + dz * out)
    dip = (across * cos - along * sin <= rounding) & (along >= -rounding) & (across <= band)
    return bearing & dip & (abs(dz) > least) & (abs(dz) <= most)


def in_either_wedge(sector: Any, wedge: Any, east: Any, north: Any, level: Any, dz: Any) -> Any:
    return in_wedge(sector, wedge, east, north, level, dz) | in_wedge(
        sector, wedge, 0.0 - east, 0.0 - north, level, 0.0 - dz
    )
