"""Which north an azimuth is measured from, and the turn from one north to another.

A north is named ``"true"``, or by the CRS whose grid north it is.
"""

from __future__ import annotations

import functools
from dataclasses import replace

import numpy as np
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError

from .._core import Floats
from .coordinates import Coordinates
from .crs import crs_info
from .metric import Metric

TRUE_NORTH = "true"
_STEP = 1e-6  # radians, about 6 m


def north_of(metric: Metric) -> str | None:
    """The north that a metric's azimuths are measured from; None if its place on the globe is unknown."""
    if metric.crs is None or (ellipsoid := crs_info(metric.crs).ellipsoid) is None:
        return None
    if metric.geodesic:
        return TRUE_NORTH
    if metric.enu_basis is None:
        return str(metric.crs.srs)
    x, y, z = metric.enu_basis[2]
    centre = f"+lon_0={np.degrees(np.arctan2(y, x)):.8f} +lat_0={np.degrees(np.arcsin(z)):.8f}"
    return f"+proj=aeqd {centre} +a={ellipsoid[0]} +b={ellipsoid[1]} +type=crs"


def describe_north(north: str) -> str:
    return "true north" if north == TRUE_NORTH else f"grid north of {_crs(north).name}"


def turns_to(north: str | None, metric: Metric, xy: Floats) -> Floats | None:
    """At each point, another north's azimuth under a metric. None if they are one, or are unrelated."""
    own = north_of(metric)
    if north is None or own is None or north == own or not xy.size:
        return None
    assert metric.crs is not None
    try:
        angles = crs_info(metric.crs).angles(xy[:2])
        turns = _true_north_on(own, metric.crs, angles) - _true_north_on(north, metric.crs, angles)
    except (ProjError, ValueError):  # another planet, or a projection with no inverse
        return None
    return np.asarray(np.nan_to_num(turns))


def oriented(metric: Metric, xy: Floats, north: str | None) -> Coordinates:
    """Coordinates whose local axes point to this north."""
    return replace(metric.coords(xy), north=turns_to(north, metric, xy))


@functools.lru_cache(maxsize=16)
def _crs(north: str) -> CRS:
    return CRS.from_user_input(north)


@functools.lru_cache(maxsize=16)
def _projector(crs: CRS, north: str) -> tuple[Transformer, float]:
    """From a CRS's longitude and latitude to a grid, and the radians in a unit of those angles."""
    facts = crs_info(crs)
    base = crs if facts.inverse is None else facts.inverse.target_crs
    return Transformer.from_crs(base, _crs(north), always_xy=True), facts.angle_unit


def _true_north_on(north: str, crs: CRS, angles: Floats) -> Floats:
    """The azimuth of true north on a grid, at longitudes and latitudes in radians: the grid's convergence."""
    if north == TRUE_NORTH:
        return np.zeros(angles.shape[1])
    projector, unit = _projector(crs, north)
    # The step is towards the equator, so that it cannot pass a pole.
    step = np.where(angles[1] > 0, -_STEP, _STEP)
    ends = np.hstack([angles, [angles[0], angles[1] + step]]) / unit
    flat = Metric(_crs(north), "m", False).coords(np.array(projector.transform(*ends))).array
    with np.errstate(invalid="ignore"):
        east, up = np.diff(flat.reshape(2, 2, -1), axis=1)[:, 0] / step
    return np.asarray(np.degrees(np.arctan2(east, up)))
