"""Whether coordinates lie where their CRS is used, and if not, the likely mistake."""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np
from pyproj import CRS, Geod

from .._core import Floats, Notice, Notices
from .crs import crs_info, on_ellipsoid

#: Kilometres outside the area. A country in one UTM zone, distant islands and all, stays within this.
_FAR = 2000.0
#: The least and the most kilometres outside from which a better fit with x and y exchanged counts.
_SWAP_MARGIN = (50.0, 500.0)
_PROBES = 1000
_EARTH = Geod(ellps="WGS84")

EXCHANGE = "use gdf.set_geometry(gdf.affine_transform([0, 1, 1, 0, 0, 0]))"
_RELABEL = "use gdf.set_crs({}, allow_override=True)"


class Area(NamedTuple):
    """A box in degrees from Greenwich. It runs east from ``west``, if need be across longitude 180."""

    west: float
    south: float
    east: float
    north: float

    @property
    def width(self) -> float:
        return self.east - self.west + 360 * (self.east < self.west)

    @property
    def diagonal(self) -> float:
        """Roughly, in kilometres."""
        across = self.width * np.cos(np.radians((self.south + self.north) / 2))
        return float(111 * np.hypot(across, self.north - self.south))

    def kilometres_outside(self, degrees: Floats) -> Floats:
        """For each longitude and latitude: 0 within the box, and infinite for what is no place."""
        real = np.isfinite(degrees).all(axis=0) & (np.abs(degrees[1]) <= 90)
        longitude, latitude = np.where(real, degrees, 0.0)
        middle, half = self.west + self.width / 2, self.width / 2
        offset = (longitude - middle + 180) % 360 - 180
        nearest = np.clip(offset, -half, half), np.clip(latitude, self.south, self.north)
        metres = _EARTH.inv(*(each.tolist() for each in (offset, latitude, *nearest)))[2]
        return np.where(real, np.array(metres) / 1000, np.inf)


@functools.lru_cache(maxsize=32)
def area_of_use(crs: CRS) -> Area | None:
    """That of the CRS's horizontal part, if it is known."""
    while crs.is_compound or crs.is_bound:
        crs = crs.sub_crs_list[0] if crs.is_compound else crs.source_crs  # type: ignore[assignment]
    if zone := crs.utm_zone:
        # A zone serves both hemispheres: Landsat's southern scenes have negative northings.
        west = 6 * int(zone[:-1]) - 186
        return Area(west, -80, west + 6, 84)
    area = crs.area_of_use
    if area is None and (code := crs.to_epsg()):  # a .prj file states no area
        area = CRS.from_epsg(code).area_of_use
    return None if area is None else Area(*area.bounds)


def misplaced(crs: CRS | None, xy: Floats, exchange: str = EXCHANGE, relabel: str = _RELABEL) -> Notices:
    """A notice if x and y seem to be swapped, to be degrees under a projection, or to be in another CRS.

    ``exchange`` and ``relabel`` are the fixes in words. The second has a ``{}`` for the CRS.
    """
    if crs is None or not xy.size or not on_ellipsoid(crs) or (area := area_of_use(crs)) is None:
        return ()
    facts = crs_info(crs)
    assert facts.base is not None
    meridian = facts.base.prime_meridian
    shift = 0.0 if meridian is None else meridian.longitude * float(meridian.unit_conversion_factor)

    def outside(points: Floats) -> Floats:
        return area.kilometres_outside(np.degrees(facts.angles(points) + np.array([[shift], [0.0]])))

    # The middle speaks for most of the points, and the four outermost for any that stray.
    middle = np.median(xy[:, :: xy.shape[1] // _PROBES + 1], axis=1)
    probes = np.column_stack([middle, xy[:, xy.argmin(axis=1)], xy[:, xy.argmax(axis=1)]])
    away = outside(probes)
    # With kilometres for a unit, a real survey can have numbers as small as degrees.
    if not facts.geographic and facts.unit < 10 and np.abs(probes).max() <= 360:
        fits_as_degrees = away[0] > 0 and not area.kilometres_outside(probes).any()
        if fits_as_degrees or looks_geographic(xy) or looks_geographic(xy[::-1]):
            text = (
                f"The coordinates look like longitude and latitude, but their CRS, {crs.name!r}, is a "
                f"projection, so a degree counts as one {crs.axis_info[0].unit_name}. If they are degrees, "
                f"{relabel.format(4326)}. A CRS only labels coordinates, and .to_crs() converts them."
            )
            return (Notice("degrees as projected", text),)
    if not away.any():
        return ()
    fits_swapped = outside(probes[::-1]) <= _SWAP_MARGIN[0]
    where = f"outside the area of use of {crs.name!r}"
    if fits_swapped[0] and away[0] > np.clip(area.diagonal / 4, *_SWAP_MARGIN):
        text = (
            f"x and y look swapped: the points lie far {where}, and within it the other way round. "
            f"Distances and directions will be wrong. To exchange them, {exchange}."
        )
        return (Notice("swapped axes", text),)
    if (strays := fits_swapped & (away > _FAR)).any():
        x, y = probes[:, strays.argmax()]
        text = (
            f"x and y look swapped in some rows: the point ({x:.10g}, {y:.10g}) lies far {where}, and within "
            "it the other way round. Correct or drop such rows."
        )
        return (Notice("some swapped axes", text),)
    # Longitude and latitude give true distances anywhere, unless they are really those of a local grid.
    if away[0] > _FAR and not (facts.geographic and looks_geographic(xy)):
        text = (
            f"The points lie over {_FAR:,.0f} km {where}, so distances may be wrong. If they are in "
            f"another CRS, {relabel.format('...')}. If not, convert them with .to_crs(4326)."
        )
        return (Notice("outside the area of use", text),)
    return ()


def looks_geographic(xy: Floats) -> bool:
    """In range for degrees, and not laid out like a local grid: on whole numbers, or from the origin."""
    low, high = xy.min(axis=1), xy.max(axis=1)
    if low[0] < -180 or high[0] > 360 or low[1] < -90 or high[1] > 90:
        return False
    span = high - low
    if span[0] > 300 and span[1] > 100:
        return True
    at_origin = ((low <= span.max() / 4) & (high >= -span.max() / 4)).all()
    return not at_origin and bool((xy != np.round(xy)).any())
