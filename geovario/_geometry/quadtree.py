"""A quadtree's view of some points: which of them stand for the rest at each scale."""

from __future__ import annotations

import numpy as np

from .._core import Floats, Ints
from .anisotropy import AnisotropyTransform
from .coordinates import Coordinates

_LEVELS = 20


def z_order(points: Floats) -> tuple[Ints, Ints, float]:
    """The order of points along a Z curve (Morton, 1966), their sorted codes, and the finest cell's side.

    ``points`` has three rows. Each level of the tree takes three bits of a code.
    """
    corner = points.min(axis=1, keepdims=True)
    side = float(np.ptp(points, axis=1).max() or 1.0) * (1 + 1e-9) / 2**_LEVELS
    bits = ((points - corner) / side).astype(np.int64)
    # Move each coordinate's bits three places apart.
    for shift, mask in (
        (32, 0x1F00000000FFFF),
        (16, 0x1F0000FF0000FF),
        (8, 0x100F00F00F00F00F),
        (4, 0x10C30C30C30C30C3),
        (2, 0x1249249249249249),
    ):
        bits = (bits | bits << shift) & mask
    codes = bits[0] | bits[1] << 1 | bits[2] << 2
    order = np.argsort(codes)
    return order, codes[order], side


def stretched(coords: Coordinates, anisotropy: AnisotropyTransform) -> Floats:
    """Three rows under which the anisotropy is round, by the compass at the middle of the points."""
    (east, north), points = coords.central_axes().reshape(2, 3), coords.cartesian()
    if coords.third is not None:
        local = np.vstack([east @ points[:3], north @ points[:3], points[3]])
        return np.asarray(np.einsum("ij,jn->in", anisotropy.matrix, local))
    across = anisotropy.form.across[0] * east + anisotropy.form.across[1] * north
    axes = np.array(
        [across * anisotropy.ratio, np.cross(np.cross(east, north), across), np.cross(east, north)]
    )
    return np.asarray(np.einsum("ij,jn->in", axes, points))


def thinning_scales(coords: Coordinates, anisotropy: AnisotropyTransform) -> Floats:
    """The side of the largest cell that each point stands for, in the stretched metric.

    Of the points that stand for a cell's quarters, the one nearest its centre stands for the cell. Those
    whose scale is at least s are therefore an even thinning of the survey, about s apart.
    """
    points, sides = stretched(coords, anisotropy), 2 if coords.third is None else 3
    rows, codes, side = z_order(points)
    cells = (points - points.min(axis=1, keepdims=True)) / side
    scales = np.full(len(coords), side / 2)
    for level in range(_LEVELS + 1):
        first = np.append(True, np.diff(codes >> 3 * level) != 0)
        shared = np.flatnonzero(~(first & np.append(first[1:], True)))
        if len(shared):
            # The level part of the distance decides, as the ground need not pass through a cell's centre.
            within = cells[:sides, rows[shared]] / 2**level
            off_centre = np.square(within - np.floor(within) - 0.5).sum(axis=0)
            starts, cell = np.flatnonzero(first[shared]), np.cumsum(first[shared]) - 1
            best = np.flatnonzero(off_centre == np.minimum.reduceat(off_centre, starts)[cell])
            beaten = np.delete(shared, best[np.append(True, np.diff(cell[best]) != 0)])
            scales[rows[beaten]] = side * 2 ** (level - 1)
            rows, codes = np.delete(rows, beaten), np.delete(codes, beaten)
    scales[rows] = side * 2**_LEVELS
    return scales
