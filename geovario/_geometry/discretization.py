"""Discretise polygons for block kriging: small pieces, each with its exact area and centroid.

A piece is an unordered set of directed edges, over which Green's theorem gives its moments. Cutting one in
two needs no topology, so holes, islands and slivers need no special care, and all polygons are cut at once.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import shapely

from .._core import Floats, Ints


def discretize(polygons: Any, halvings: int, scale: Floats) -> tuple[Floats, Floats]:
    """Halve valid polygons again and again, each time through a piece's centroid and across its length.

    ``scale`` is the ground length of a unit of x and of y at each polygon, a row each. Returns the
    centroids by coordinate, polygon and piece, and the areas by polygon and piece.
    """
    # Normal form winds shells clockwise and holes the other way.
    parts, polygon = shapely.get_parts(shapely.normalize(polygons), return_index=True)
    rings, part = shapely.get_rings(parts, return_index=True)
    corners, ring = shapely.get_coordinates(rings, return_index=True)
    origin, owner = shapely.bounds(polygons)[:, :2].T, polygon[part[ring]]
    corners = (corners.T - origin[:, owner]) * scale[:, owner]
    joined = ring[1:] == ring[:-1]
    start, end, piece = corners[:, 1:][:, joined], corners[:, :-1][:, joined], owner[1:][joined]

    centres = np.zeros((2, len(polygons)))
    for level in range(halvings + 1):
        area, centroid, spread = _moments(start, end, piece, centres.shape[1])
        centres = centres + centroid
        if level < halvings:
            # Rounding must not decide which way a square is cut.
            upright = (spread[1] > spread[0] * (1 + 1e-6))[piece]
            start, end, piece = _halve(start - centroid[:, piece], end - centroid[:, piece], piece, upright)
            centres = np.repeat(centres, 2, axis=1)
    centres = centres.reshape(2, len(polygons), -1) / scale[..., None] + origin[..., None]
    return centres, area.reshape(len(polygons), -1)


def _moments(start: Floats, end: Floats, piece: Ints, count: int) -> tuple[Floats, Floats, Floats]:
    """Each piece's area, and the mean and variance of x and of y over it."""
    cross = start[0] * end[1] - start[1] * end[0]
    area = np.maximum(np.bincount(piece, cross, count) / 2, 0.0)

    def mean(terms: Floats) -> Floats:
        sums = np.array([np.bincount(piece, row * cross, count) for row in terms])
        return np.asarray(np.divide(sums, area, out=np.zeros_like(sums), where=area > 0))

    centroid = mean((start + end) / 6)
    return area, centroid, mean((start * (start + end) + end * end) / 12) - centroid**2


def _halve(start: Floats, end: Floats, piece: Ints, upright: Any) -> tuple[Floats, Floats, Ints]:
    """Cut at x = 0, or y = 0 where ``upright``. Edges to and from the origin close each half."""
    a, b = np.where(upright, start[1], start[0]), np.where(upright, end[1], end[0])
    first, second = 2 * piece + (a > 0), 2 * piece + (b > 0)
    cuts = np.flatnonzero(first != second)
    meet = start[:, cuts] + (end[:, cuts] - start[:, cuts]) * (a[cuts] / (a[cuts] - b[cuts]))
    beyond, origin = end[:, cuts], np.zeros_like(meet)
    end[:, cuts] = meet
    return (
        np.hstack([start, meet, meet, origin]),
        np.hstack([end, beyond, origin, meet]),
        np.concatenate([first, second[cuts], first[cuts], second[cuts]]),
    )
