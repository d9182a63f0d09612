"""Distance and direction on an ellipsoid of revolution, with no trigonometry per pair.

A point is six numbers: its Earth-centred position and its unit normal. Near points use the chord, bent into
an arc; far ones Lambert's (1942) formula; nearly antipodal ones a search. A pair's result never depends on
the other lanes.
"""

from __future__ import annotations

import math
from typing import TypeAlias

import numpy as np

from ..._core import WIDTH, Floats
from ..._core.jit import inline, kernel, step
from ..._core.simd import (
    Lanes,
    add_product,
    bits,
    first_bit,
    lane,
    least,
    load,
    lowest,
    most,
    ramp,
    spread,
    store,
    where,
    with_lane,
)

Vector: TypeAlias = tuple[Lanes, Lanes, Lanes]
#: The semi-major and semi-minor axes.
Ellipsoid: TypeAlias = tuple[float, float]

# Limits on the haversine of the angle between two places.
_REGIONAL = 0.04  # 23 degrees, 2,570 km
_OPPOSITE = 0.97  # 160 degrees


def is_regional(distance: float, ellipsoid: Ellipsoid) -> bool:
    """Whether `regional` measures all pairs up to this far apart, and puts all that it cannot beyond."""
    return distance < 1.9 * math.sqrt(_REGIONAL) * ellipsoid[1] ** 2 / ellipsoid[0]


@inline
def arc_excess(h: Lanes) -> Lanes:
    """(asin(x) / x - 1) / h, for h = x² up to 0.04."""
    tail = add_product(5 / 112, h, add_product(35 / 1152, h, add_product(63 / 2816, h, 231 / 13312)))
    return add_product(1 / 6, h, add_product(3 / 40, h, tail))


@inline
def _arc_over_chord(h: Lanes) -> Lanes:
    return add_product(1.0, h, arc_excess(h))


@inline
def _haversine(a: Vector, b: Vector) -> Lanes:
    x, y, z = b[0] - a[0], b[1] - a[1], b[2] - a[2]
    return 0.25 * add_product(add_product(x * x, y, y), z, z)


@inline
def _lambert(u: Vector, v: Vector, flattening: float) -> Lanes:
    """Lambert's long-line formula between points of the auxiliary sphere, in semi-major axes."""
    h = least(_haversine(u, v), 1.0)
    cosine = np.sqrt(1.0 - h)
    # Halving the angle three times brings it within reach of the series.
    quarter = np.sqrt(0.5 + 0.5 * cosine)
    eighth = np.sqrt(0.5 + 0.5 * quarter)
    small = 0.5 - 0.5 * eighth
    angle = 16.0 * np.sqrt(small) * _arc_over_chord(small)
    sine = 2.0 * np.sqrt(h) * cosine
    mean, half = 0.5 * (u[2] + v[2]), 0.5 * (v[2] - u[2])
    correction = (angle - sine) * mean * mean * h + (angle + sine) * half * half * (1.0 - h)
    return angle - 0.5 * flattening * correction / (h * (1.0 - h))


@step
def _opposite(u: Vector, v: Vector, flattening: float) -> tuple[float, float, float, float]:
    """The length and midpoint of the shortest way between two nearly antipodal points.

    There the route may swing far from the great circle, so search the circle of points halfway between
    the two, eight candidates at a time. Every lane of ``u`` and of ``v`` holds the same point.
    """
    ax, ay, az = lane(v[0] - u[0], 0), lane(v[1] - u[1], 0), lane(v[2] - u[2], 0)
    mx, my, mz = lane(v[0] + u[0], 0), lane(v[1] + u[1], 0), lane(v[2] + u[2], 0)
    if mx * mx + my * my + mz * mz < 1e-18:
        mx, my, mz = (-ax * az, -ay * az, ax * ax + ay * ay) if abs(ax) + abs(ay) > 1e-9 else (1.0, 0.0, 0.0)
    size = math.sqrt(mx * mx + my * my + mz * mz)
    mx, my, mz = mx / size, my / size, mz / size
    size = math.sqrt(ax * ax + ay * ay + az * az)
    sx, sy, sz = (ay * mz - az * my) / size, (az * mx - ax * mz) / size, (ax * my - ay * mx) / size
    centre, spacing = 0.0, 2 / 7
    while True:
        t = centre + spacing * ramp(-3.5)
        cos, sin = (1.0 - t * t) / (1.0 + t * t), 2.0 * t / (1.0 + t * t)
        middle = (cos * mx + sin * sx, cos * my + sin * sy, cos * mz + sin * sz)
        length = _lambert(u, middle, flattening) + _lambert(middle, v, flattening)
        best = first_bit(bits(length <= lowest(length)) | 1 << WIDTH - 1)
        if spacing < 0.01:
            return lane(length, best), lane(middle[0], best), lane(middle[1], best), lane(middle[2], best)
        centre, spacing = lane(t, best), spacing * 2 / 7


@inline
def _one(v: Vector, index: int) -> Vector:
    return spread(lane(v[0], index)), spread(lane(v[1], index)), spread(lane(v[2], index))


@step
def _long(p: Vector, q: Vector, ellipsoid: Ellipsoid) -> tuple[Lanes, Vector]:
    """The distance between places far apart, and the normal at their midpoint."""
    a, b = ellipsoid
    u = (p[0] * (1 / a), p[1] * (1 / a), p[2] * (1 / b))
    v = (q[0] * (1 / a), q[1] * (1 / a), q[2] * (1 / b))
    length = _lambert(u, v, 1 - b / a)
    x, y, z = u[0] + v[0], u[1] + v[1], u[2] + v[2]
    left = bits(_haversine(u, v) > _OPPOSITE)
    while left:
        index = first_bit(left)
        left &= left - 1
        found = _opposite(_one(u, index), _one(v, index), 1 - b / a)
        length = with_lane(length, index, found[0])
        x, y, z = with_lane(x, index, found[1]), with_lane(y, index, found[2]), with_lane(z, index, found[3])
    return a * length, (x, y, z * (a / b))


@inline
def regional(p: Vector, m: Vector, q: Vector, n: Vector) -> Lanes:
    """The distance between places up to 23 degrees apart: the chord, bent through the normals' angle."""
    return 2.0 * np.sqrt(_haversine(p, q)) * _arc_over_chord(_haversine(m, n))


@inline
def separation(
    p: Vector, m: Vector, q: Vector, n: Vector, ellipsoid: Ellipsoid | None
) -> tuple[Lanes, Vector]:
    """The geodesic distance from p to q, whose normals are m and n, and a normal at their midpoint.

    Without the ellipsoid it holds only where it `is_regional`, and is far quicker to compile.
    """
    distance = regional(p, m, q, n)
    x, y, z = m[0] + n[0], m[1] + n[1], m[2] + n[2]
    if ellipsoid is not None:
        far = _haversine(m, n) > _REGIONAL
        if bits(far):
            length, up = _long(p, q, ellipsoid)
            distance = where(far, length, distance)
            x, y, z = where(far, up[0], x), where(far, up[1], y), where(far, up[2], z)
    return distance, (x, y, z)


@inline
def heading(p: Vector, q: Vector, up: Vector, distance: Lanes) -> tuple[Lanes, Lanes]:
    """The distance split into east and north at the midpoint, whose normal is ``up``."""
    dx, dy, dz = q[0] - p[0], q[1] - p[1], q[2] - p[2]
    x, y, z = up
    level = x * x + y * y
    east = (x * dy - y * dx) * np.sqrt(level + z * z)
    north = dz * level - z * (x * dx + y * dy)
    scale = distance / np.sqrt(most(east * east + north * north, 1e-300))
    # A line whose midpoint is a pole runs along meridians.
    polar = level < 1e-26
    return where(polar, 0.0, east * scale), where(polar, distance, north * scale)


@inline
def vector(coords: Floats, row: int, column: int) -> Vector:
    """Eight positions (row 0) or normals (row 3)."""
    return load(coords, row, column), load(coords, row + 1, column), load(coords, row + 2, column)


@inline
def repeated(coords: Floats, row: int, column: int) -> Vector:
    """One position (row 0) or normal (row 3), in every lane."""
    at = np.uint64(column)
    return spread(coords[row, at]), spread(coords[row + 1, at]), spread(coords[row + 2, at])


def offsets_on_numpy(first: Floats, second: Floats, ellipsoid: Ellipsoid, out: Floats) -> None:
    p, m, q, n = ((ends[row], ends[row + 1], ends[row + 2]) for ends in (first, second) for row in (0, 3))
    with np.errstate(divide="ignore", invalid="ignore"):  # in formulas for far pairs, at near ones
        out[0], up = separation(p, m, q, n, ellipsoid)
    out[1:] = heading(p, q, up, out[0])


def antipodal(first: Floats, second: Floats) -> int:
    """How many of the pairs need a search each, which is slow without the compiler."""
    return int(np.count_nonzero(np.einsum("in,in->n", first[3:], second[3:]) < 1 - 2 * _OPPOSITE))


@kernel
def offsets(first: Floats, second: Floats, ellipsoid: Ellipsoid, out: Floats) -> None:
    """Distance, east and north between matching columns, whose number is a multiple of eight."""
    for k in range(0, first.shape[1], WIDTH):
        p, q = vector(first, 0, k), vector(second, 0, k)
        distance, up = separation(p, vector(first, 3, k), q, vector(second, 3, k), ellipsoid)
        east, north = heading(p, q, up, distance)
        store(out, 0, k, distance)
        store(out, 1, k, east)
        store(out, 2, k, north)
