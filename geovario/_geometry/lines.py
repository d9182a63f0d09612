"""Lines between samples that take the short way across longitude 180."""

from __future__ import annotations

import numpy as np
from pyproj import CRS, Transformer

from .._core.types import Floats
from .crs import crs_info, full_turn, on_ellipsoid


def near_ends(crs: CRS | None, start: Floats, end: Floats) -> Floats:
    """The far end of each line, moved past the map's edge where that is the shorter way."""
    if crs is None or not on_ellipsoid(crs) or not start.size:
        return end
    if turn := full_turn(crs):
        return _within_half_turn(start, end, turn)
    facts = crs_info(crs)
    # Only a line that is long on the map can have gone the wrong way round.
    long = np.flatnonzero(np.abs(end[0] - start[0]) * facts.unit > 5e6)
    if not len(long):
        return end
    inverse = Transformer.from_crs(crs, crs.geodetic_crs, always_xy=True, force_over=True)
    first, second = (np.array(inverse.transform(*ends[:, long].tolist())) for ends in (start, end))
    with np.errstate(invalid="ignore"):
        wanted = _within_half_turn(first, second, 2 * np.pi / facts.angle_unit)
    moved = np.array(inverse.transform(wanted[0].tolist(), wanted[1].tolist(), direction="INVERSE"))
    better = np.hypot(*(moved - start[:, long])) < 0.999 * np.hypot(*(end - start)[:, long])
    out = end.copy()
    out[:, long[better]] = moved[:, better]
    return out


def _within_half_turn(start: Floats, end: Floats, turn: float) -> Floats:
    return np.array([end[0] - turn * np.round((end[0] - start[0]) / turn), end[1]])
