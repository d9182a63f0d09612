"""Locations as plain arrays, on a plane or on an ellipsoid."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._types import Bools, Floats, Ints

_EPS = float(np.finfo(np.float64).eps)


@dataclass(frozen=True, eq=False)
class Places:
    """Locations in the units of the analysis, a column each.

    On a plane the rows are x and y. On an ellipsoid they are the Earth-centred position and the unit
    normal, three rows each.
    """

    coordinates: Floats
    #: The semi-major and semi-minor axes; None on a plane.
    ellipsoid: tuple[float, float] | None = None

    @classmethod
    def on_ellipsoid(cls, longitude: Floats, latitude: Floats, ellipsoid: tuple[float, float]) -> Places:
        """Places from angles in radians."""
        a, b = ellipsoid
        out = np.empty((6, len(longitude)))
        cosine = np.cos(latitude)
        out[3], out[4], out[5] = cosine * np.cos(longitude), cosine * np.sin(longitude), np.sin(latitude)
        out[:3] = out[3:] * (a / np.sqrt(1 - (1 - (b / a) ** 2) * out[5] ** 2))
        out[2] *= (b / a) ** 2
        return cls(out, ellipsoid)

    def __len__(self) -> int:
        return int(self.coordinates.shape[1])

    def take(self, rows: Ints | Bools | slice) -> Places:
        return replace(self, coordinates=self.coordinates[:, rows])

    def join(self, other: Places) -> Places:
        return replace(self, coordinates=np.hstack([self.coordinates, other.coordinates]))

    @cached_property
    def rounding(self) -> float:
        """How far the rounding of coordinates can move a distance."""
        if self.ellipsoid is not None:
            return 32 * _EPS * self.ellipsoid[0]
        return 16 * _EPS * float(np.abs(self.coordinates).max(initial=0.0))

    def compass(self) -> Floats:
        """East, north and up at the middle of places on an ellipsoid, as rows."""
        x, y, z = self.coordinates[3:].mean(axis=1)
        longitude, latitude = np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))
        if np.hypot(x, y) < 1e-12:  # rounding would pick the longitude
            longitude = 0.0
        east = np.array([-np.sin(longitude), np.cos(longitude), 0.0])
        up = np.array([np.cos(latitude) * east[1], -np.cos(latitude) * east[0], np.sin(latitude)])
        return np.array([east, np.cross(up, east), up])

    def flatten(self, compass: Floats | None = None) -> Floats:
        """x and y on a plane. An ellipsoid is unrolled about a centre, keeping distances from there."""
        if self.ellipsoid is None:
            return self.coordinates
        compass = self.compass() if compass is None else compass
        a, b = self.ellipsoid
        stretched = compass[2] * [a * a, a * a, b * b]
        centre = stretched / np.sqrt(stretched @ compass[2])
        chord = np.einsum("ij,jn->in", compass, self.coordinates[:3] - centre[:, None])
        turn = self.coordinates[3:] - compass[2][:, None]
        half_angle = np.arcsin(np.minimum(0.5 * np.sqrt(np.einsum("in,in->n", turn, turn)), 1.0))
        level = np.einsum("in,in->n", chord[:2], chord[:2])
        arc = np.sqrt(level + chord[2] ** 2) / np.sinc(half_angle / np.pi)
        return np.asarray(chord[:2] * (arc / np.sqrt(np.maximum(level, (_EPS * a) ** 2))))

    def diagonal(self) -> float:
        """The diagonal of the bounding box, up to half way round the globe."""
        length = float(np.hypot(*np.ptp(self.flatten(), axis=1)))
        return length if self.ellipsoid is None else min(length, np.pi * sum(self.ellipsoid) / 2)

    def chords(self, near: float, far: float) -> tuple[float, float]:
        """Straight-line distances that enclose all pairs between two distances apart."""
        if self.ellipsoid is not None:
            a, b = self.ellipsoid
            tight, wide = 0.99 * b * b / a, 1.01 * a * a / b
            near = 2 * tight * float(np.sin(min(near / (2 * tight), np.pi / 2)))
            far = 2 * wide * float(np.sin(min(far / (2 * wide), np.pi / 2)))
        return max(near * (1 - 1e-9) - self.rounding, 0.0), far * (1 + 1e-9) + self.rounding
