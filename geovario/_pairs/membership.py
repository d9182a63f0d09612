"""Who is in a lag class, and who is in a direction's sector.

Kernels compile these in, so the sums, the pair lists and a raster's offsets cannot disagree. They take
arrays, numbers or a kernel's vectors.
"""

from __future__ import annotations

from typing import Any

from .._core.types import Floats


def in_class(distance: Any, lower: float, upper: float) -> Any:
    return (distance > lower) & (distance <= upper)


def in_sector(sectors: Floats, k: int, east: Any, north: Any, margin: Any) -> Any:
    """Whether offsets lie in row k of `Directions.sectors`, or within ``margin`` of it."""
    along = abs(east * sectors[k, 0] + north * sectors[k, 1])
    across = abs(east * sectors[k, 1] - north * sectors[k, 0])
    within_angle = across * sectors[k, 3] - along * sectors[k, 2] <= sectors[k, 5] + margin
    return within_angle & (across <= sectors[k, 4] + margin)
