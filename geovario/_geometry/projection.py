"""Flat coordinates with no break across the data, and lines that take the short way across longitude 180."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np
from pyproj import CRS, Transformer

from .._core import Floats
from .crs import crs_info, full_turn, map_scale, on_ellipsoid
from .metric import Metric

# How far longitude and latitude may bend away from a flat map, as a share of the data's diagonal.
_BEND_LIMIT = 0.1
_PROBES = 2000


@dataclass(frozen=True, eq=False)
class LocalProjection:
    """The CRS's own x and y, with longitude unwrapped, wherever those are smooth over the data.

    Around a pole, or across the edge of a projection, a ``"plane"`` centred on the data is used instead. For
    longitude and latitude over more than a hemisphere, trends use the unit normal on the ``"globe"``.
    """

    crs: CRS | None
    kind: Literal["crs", "plane", "globe"] = "crs"
    #: The longitude at the middle of the chart, for a geographic CRS.
    meridian: float | None = None
    enu_basis: Floats | None = None

    @classmethod
    def over(cls, crs: CRS | None, xy: Floats) -> LocalProjection:
        if crs is None or not on_ellipsoid(crs):
            return cls(crs)
        facts = crs_info(crs)
        if not facts.geographic and not map_scale(facts, xy).torn:
            return cls(crs)
        coords = Metric(crs, "m", True).coords(xy)
        enu_basis = coords.enu_basis()
        hemisphere = bool((np.einsum("i,in->n", enu_basis[2], coords.array[3:]) > 0).all())
        if not facts.geographic:
            return cls(crs, "plane", enu_basis=enu_basis) if hemisphere else cls(crs)
        turn = 2 * np.pi / facts.unit
        if not hemisphere:
            return cls(crs, "globe", meridian=turn / 2 if xy[0].min() >= 0 else 0.0)

        own = cls(crs, meridian=_middle_meridian(xy[0], turn))
        probes = slice(None, None, len(coords) // _PROBES + 1)
        ground, angles = coords.take(probes).flatten(enu_basis).T, own.flat(xy[:, probes]).T
        ground, angles = ground - ground.mean(axis=0), angles - angles.mean(axis=0)
        bend = np.abs(ground - angles @ np.linalg.lstsq(angles, ground, rcond=None)[0]).max()
        straight = bend <= _BEND_LIMIT * np.hypot(*np.ptp(ground, axis=0)) + coords.rounding
        if straight and np.ptp(angles[:, 0]) < turn / 3:
            return own
        return cls(crs, "plane", enu_basis=enu_basis)

    @property
    def turn(self) -> float | None:
        """A full circle of longitude, where the chart's x is longitude."""
        return None if self.meridian is None else full_turn(self.crs)

    def flat(self, xy: Floats) -> Floats:
        """Two coordinates to draw a map with."""
        if self.kind == "plane":
            return Metric(self.crs, "m", False, enu_basis=self.enu_basis).coords(xy).array
        if self.meridian is None or self.turn is None:
            return xy
        return np.array([xy[0] - self.turn * np.round((xy[0] - self.meridian) / self.turn), xy[1]])

    def smooth(self, xy: Floats) -> Floats:
        """The variables of a trend surface."""
        if self.kind == "globe":
            return Metric(self.crs, "m", True).coords(xy).array[3:]
        return self.flat(xy)

    @property
    def variables(self) -> list[str]:
        return {"crs": ["x", "y"], "plane": ["east", "north"], "globe": ["X", "Y", "Z"]}[self.kind]

    def centre(self) -> str:
        """Where the plane touches the ground."""
        assert self.enu_basis is not None
        x, y, z = self.enu_basis[2]
        return f"longitude {np.degrees(np.arctan2(y, x)):.4f}°, latitude {np.degrees(np.arcsin(z)):.4f}°"

    def __str__(self) -> str:
        if self.kind == "plane":
            return f"metres east and north of {self.centre()}"
        if self.kind == "globe":
            return "the Earth-centred unit normal (X, Y, Z)"
        return "the frame's x and y"


def _middle_meridian(longitude: Floats, turn: float) -> float:
    low, high = longitude.min(), longitude.max()
    if high - low > turn / 2:
        angle = longitude * (2 * np.pi / turn)
        return float(
            np.arctan2(np.sin(angle).mean(), np.cos(angle).mean()) % (2 * np.pi) * turn / (2 * np.pi)
        )
    return float(low + high) / 2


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
    inverse = Transformer.from_crs(crs, facts.base, always_xy=True, force_over=True)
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
