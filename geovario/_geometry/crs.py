"""What a CRS says about the ground: angles, the ellipsoid, and how true its scale is."""

from __future__ import annotations

import functools
from typing import Any, NamedTuple

import numpy as np
from pyproj import CRS, Geod, Transformer
from pyproj.crs import GeographicCRS
from pyproj.exceptions import CRSError, ProjError

from .._core import Floats, Ints

_EAST_NORTH = {"east": (1, 0), "north": (0, 1), "west": (-1, 0), "south": (0, -1)}


class CrsInfo(NamedTuple):
    """The facts about a CRS that are slow to look up."""

    #: Metres, or for a geographic CRS radians, in a unit of the coordinates.
    unit: float
    geographic: bool
    #: The semi-major and semi-minor axes in metres; None for a local grid, or a projection with no inverse.
    ellipsoid: tuple[float, float] | None
    #: To longitude and latitude, unless the coordinates are those already.
    inverse: Transformer | None
    #: Radians in a unit of that longitude and latitude.
    angle_unit: float
    #: Where x and y point. In the Krovak projection they run south and west.
    directions: tuple[str, str]
    #: Longitude to the east and geodetic latitude, on the same datum; None for a local grid.
    base: CRS | None

    def east_north(self, xy: Floats) -> Floats:
        """x and y turned or mirrored so that they run east and north."""
        if self.directions == ("east", "north"):
            return xy
        return np.asarray(np.transpose([_EAST_NORTH[name] for name in self.directions]) @ xy)

    def angles(self, xy: Floats) -> Floats:
        """Longitude and latitude in radians."""
        if self.inverse is not None:
            # pyproj takes an array of one point for a scalar, which NumPy deprecates.
            xy = np.array(self.inverse.transform(*(xy.tolist() if xy.shape[1] == 1 else xy)))
        return xy * self.angle_unit


def crs_info(crs: CRS) -> CrsInfo:
    return _looked_up(crs.srs)  # the text that it was made from; hashing the CRS would write it out as WKT


@functools.lru_cache(maxsize=32)
def _looked_up(definition: str) -> CrsInfo:
    crs = CRS(definition)
    while crs.is_compound or crs.is_bound:
        crs = crs.sub_crs_list[0] if crs.is_compound else crs.source_crs  # type: ignore[assignment]
    if crs.is_geocentric or len(crs.axis_info) < 2:
        raise ValueError(f"The CRS {crs.name!r} has no horizontal x and y. Use to_crs(4326) or a projection.")
    unit = crs.axis_info[0].unit_conversion_factor
    # A rotated pole is geographic, but its north is not true north.
    base = crs.source_crs if crs.is_geographic and crs.is_derived else crs.geodetic_crs
    if base is None or base.ellipsoid is None:
        return CrsInfo(unit, False, None, None, 1.0, _directions(crs), None)
    axes = base.ellipsoid.semi_major_metre, base.ellipsoid.semi_minor_metre
    if not base.is_geographic or _directions(base) != ("east", "north"):
        if not crs.is_projected:
            # Under these, to_crs puts latitude in x, whereas points_from_xy(longitude, latitude) does not.
            raise ValueError(
                f"The CRS {crs.name!r} has west longitudes or planetocentric latitudes, for which libraries "
                "disagree on whether x is the longitude. Use to_crs with a projection, or make x the east "
                f"longitude and y the latitude, with crs='+proj=longlat +a={axes[0]:.10g} +b={axes[1]:.10g}'."
            )
        base = GeographicCRS(datum=base.datum)
    facts = CrsInfo(
        unit, crs.is_geographic, axes, None, base.axis_info[0].unit_conversion_factor, _directions(crs), base
    )
    if crs.is_geographic and not crs.is_derived:
        return facts
    try:
        return facts._replace(inverse=Transformer.from_crs(crs, base, always_xy=True))
    except ProjError:
        return facts._replace(ellipsoid=None)


def _directions(crs: CRS) -> tuple[str, str]:
    """Where x and y point, in the order that GeoPandas keeps them: the CRS's own, but east before north."""
    x, y = (axis.direction for axis in crs.axis_info[:2])
    # Both axes of a polar projection point north, or both south, along different meridians.
    if x == y or (x, y) == ("north", "east") or not {x, y} <= _EAST_NORTH.keys():
        return "east", "north"
    return x, y


def transformer(source: CRS, target: CRS, fix: str) -> Transformer:
    """From x and y in one CRS to those in another, or a refusal that ends with the fix."""
    try:
        return Transformer.from_crs(source, target, always_xy=True)
    except ProjError:
        raise ValueError(
            f"PROJ cannot convert {source.name!r} to {target.name!r}: they are on different planets, or it "
            f"lacks the formulas for one of them. {fix}."
        ) from None


def full_turn(crs: CRS | None) -> float | None:
    """A circle of longitude in the CRS's units, if its x is longitude."""
    return 2 * np.pi / crs_info(crs).unit if crs is not None and crs_info(crs).geographic else None


def on_ellipsoid(crs: CRS | None) -> bool:
    """Whether the CRS places its coordinates on a globe, as a local grid does not."""
    return crs is not None and crs_info(crs).ellipsoid is not None


def read_crs(crs: Any) -> CRS | None:
    try:
        return None if crs is None else CRS.from_user_input(crs)
    except CRSError:
        raise ValueError(f"crs={crs!r} is not a known CRS. Give an EPSG code such as 4326, or WKT.") from None


def check_angles(crs: CRS, xy: Floats) -> None:
    """Refuse coordinates that cannot be longitude and latitude in a CRS that says they are."""
    facts = crs_info(crs)
    if not facts.geographic or not xy.size:
        return
    x, y = (float(axis[np.abs(axis).argmax()]) for axis in xy)
    quarter = np.pi / 2 / facts.unit * (1 + 1e-9)
    if abs(y) <= quarter and abs(x) <= 6 * quarter:
        return
    found = f"a latitude of {y:.10g}" if abs(y) > quarter else f"a longitude of {x:.10g}"
    if abs(x) <= quarter and abs(y) <= 4 * quarter:
        cause = "The axes look swapped: x is longitude, so use points_from_xy(longitude, latitude)."
    else:
        cause = (
            "The coordinates look projected (metres or feet). "
            "Label them with their real CRS: gdf.set_crs(..., allow_override=True)."
        )
    raise ValueError(
        f"The CRS {crs.name!r} is longitude and latitude, but the data has {found}; "
        f"latitude lies within ±{quarter:.0f} and longitude within ±{4 * quarter:.0f}. {cause}"
    )


class MapScale(NamedTuple):
    """How distances on a map compare with those on the ground, where the data is."""

    #: The largest relative error; NaN where the data lies outside the projection.
    error: float
    #: Whether the map's edge runs between the points, as at longitude 180.
    torn: bool


def map_scale(facts: CrsInfo, xy: Floats) -> MapScale:
    """Compare short steps at the data's extremes and middle, and the lines between them, with geodesics."""
    assert facts.ellipsoid is not None
    x, y = xy
    ends = [end for axis in (x, y, x + y, x - y) for end in (axis.argmin(), axis.argmax())]
    middle = (np.abs(x - x[ends[:2]].mean()) + np.abs(y - y[ends[2:4]].mean())).argmin()
    probes = xy[:, [*ends, middle]]
    count = probes.shape[1]
    steps = np.array([[1, 0, 1, 1], [0, 1, 1, -1]]) * (10 / facts.unit)
    points = np.hstack([probes, (probes[:, None, :] + steps[:, :, None]).reshape(2, -1)])
    angles = np.degrees(facts.angles(points))
    if not np.isfinite(angles).all():
        return MapScale(np.nan, False)
    geod = Geod(a=facts.ellipsoid[0], b=facts.ellipsoid[1])

    def ratios(start: Ints, end: Ints) -> Floats:
        flat = np.hypot(*(points[:, start] - points[:, end])) * facts.unit
        ground = geod.inv(*angles[:, start], *angles[:, end])[2]
        return np.asarray(flat[flat > 1] / np.maximum(ground[flat > 1], 1e-9))

    local = ratios(np.tile(np.arange(count), 4), np.arange(count, 5 * count))
    across = ratios(*np.triu_indices(count, 1))
    error = np.abs(np.concatenate([local, across]) - 1).max()
    return MapScale(float(error), bool(across.max(initial=0) > 3 * local.max()))
