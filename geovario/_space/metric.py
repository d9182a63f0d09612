"""From a CRS and the data's extent to a way of measuring distance."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from pyproj import CRS

from .._checks import choice, warn
from .._types import Floats
from .geography import geography, map_scale
from .places import Places
from .units import METRES, check_units

_SCALE_LIMIT = 0.01


@dataclass(frozen=True, eq=False)
class Metric:
    """Turns coordinates in a CRS into places between which distances are in ``units``."""

    crs: CRS | None
    units: str | None
    geodesic: bool
    #: Why, where the choice is not the obvious one.
    reason: str = ""
    #: The centre of the plane on which longitude and latitude are measured, if they must be planar.
    compass: Floats | None = None

    @classmethod
    def choose(cls, crs: CRS | None, xy: Floats, units: str | None, distance: str) -> Metric:
        """Validate ``units`` and ``distance``, and settle ``"auto"`` for data at these coordinates."""
        units = check_units(units)
        distance = choice("distance", distance, ["auto", "planar", "geodesic"])
        if crs is None or geography(crs).ellipsoid is None:
            if distance == "geodesic":
                raise ValueError(
                    'distance="geodesic" needs a CRS with an ellipsoid, and the data has none. '
                    "Use gdf.set_crs(...), with 4326 for longitude and latitude."
                )
            if crs is None and _looks_geographic(xy):
                warn(
                    "The data has no CRS, and its coordinates look like longitude and latitude. They are "
                    "taken as they are, so lags are not in metres. "
                    "If they are degrees, use gdf.set_crs(4326)."
                )
            return cls(crs, units or (None if crs is None else "m"), False)

        facts, geodesic = geography(crs), cls(crs, units or "m", True)
        planar = replace(geodesic, geodesic=False)
        if distance == "geodesic" or (facts.geographic and distance == "auto"):
            return geodesic
        if facts.geographic:
            return replace(planar, reason="on a local plane", compass=geodesic.places(xy).compass())
        if distance == "planar":
            return planar
        error = map_scale(facts, xy).error
        if np.isnan(error):
            warn(
                f"Some coordinates lie outside the area that {crs.name!r} can map, so distances are planar "
                "and unchecked. If the CRS is wrong, use gdf.set_crs(..., allow_override=True)."
            )
        elif error > _SCALE_LIMIT:
            return replace(geodesic, reason=f"as the projection's scale is off by {error:.1%}")
        return planar

    @property
    def kind(self) -> str:
        return "geodesic" if self.geodesic else "planar"

    def __str__(self) -> str:
        units = f" in {self.units}" if self.units else " in the coordinates' own units"
        return f"{self.kind} distances{units}" + (f", {self.reason}" if self.reason else "")

    def places(self, xy: Floats) -> Places:
        if self.crs is None or self.units is None:
            return Places(xy)
        facts, metres = geography(self.crs), METRES[self.units]
        if not self.geodesic and self.compass is None:
            return Places((xy[::-1] if facts.swapped else xy) * (facts.unit / metres))
        angles = facts.angles(xy)
        if not np.isfinite(angles).all():
            x, y = xy[:, ~np.isfinite(angles).all(axis=0)][:, 0]
            raise ValueError(
                f"The point ({x:.10g}, {y:.10g}) lies outside the area that {self.crs.name!r} can map. "
                'Correct the point or the CRS, or use distance="planar".'
            )
        assert facts.ellipsoid is not None
        axes = (facts.ellipsoid[0] / metres, facts.ellipsoid[1] / metres)
        places = Places.on_ellipsoid(angles[0], angles[1], axes)
        return places if self.geodesic else Places(places.flatten(self.compass))


def _looks_geographic(xy: Floats) -> bool:
    """In range for degrees, and not laid out like a local grid: on whole numbers, or from the origin."""
    low, high = xy.min(axis=1), xy.max(axis=1)
    if low[0] < -180 or high[0] > 360 or low[1] < -90 or high[1] > 90:
        return False
    span = high - low
    if span[0] > 300 and span[1] > 100:
        return True
    at_origin = ((low <= span.max() / 4) & (high >= -span.max() / 4)).all()
    return not at_origin and bool((xy != np.round(xy)).any())
