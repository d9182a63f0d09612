"""A quadtree's view of some points: which of them stand for the rest at each scale."""

from __future__ import annotations

import math

import numpy as np

from .._core import Floats, Ints
from .anisotropy import AnisotropyTransform
from .coordinates import Coordinates

_LEVELS = 20


def _in_cells(points: Floats, unit: float | None = None) -> tuple[Floats, float]:
    """The points in sides of the finest cell from the tree's corner, and that side.

    The tree just holds the points. With ``unit``, its cells are instead those of one grid for any points: a
    power of 2 times that wide, from the origin.
    """
    corner, side = points.min(axis=1, keepdims=True), float(np.ptp(points, axis=1).max() or 1.0) * (1 + 1e-9)
    if unit is not None:
        half = unit * 2.0 ** math.ceil(math.log2(side / unit))
        corner, side = np.floor(corner / half) * half, 2 * half
    return (points - corner) / (side / 2**_LEVELS), side / 2**_LEVELS


def z_order(points: Floats) -> Ints:
    """The order of points, which have three rows, along a Z curve (Morton, 1966)."""
    return np.argsort(_z_codes(_in_cells(points)[0]))


def _z_codes(cells: Floats) -> Ints:
    """Each level of the tree takes three bits of a code."""
    bits = cells.astype(np.int64)
    # Move each coordinate's bits three places apart.
    for shift, mask in (
        (32, 0x1F00000000FFFF),
        (16, 0x1F0000FF0000FF),
        (8, 0x100F00F00F00F00F),
        (4, 0x10C30C30C30C30C3),
        (2, 0x1249249249249249),
    ):
        bits = (bits | bits << shift) & mask
    return np.asarray(bits[0] | bits[1] << 1 | bits[2] << 2)


def stretched(coords: Coordinates, anisotropy: AnisotropyTransform, *, steady: bool = False) -> Floats:
    """Three rows under which the anisotropy is round, by the compass at the middle of the points."""
    compass, points = coords.central_axes().reshape(2, 3), coords.cartesian()
    east, north = compass.round(2) if steady else compass
    if coords.third is not None:
        local = np.vstack([east @ points[:3], north @ points[:3], points[3]])
        return np.asarray(np.einsum("ij,jn->in", anisotropy.matrix, local))
    across = anisotropy.form.across[0] * east + anisotropy.form.across[1] * north
    axes = np.array(
        [across * anisotropy.ratio, np.cross(np.cross(east, north), across), np.cross(east, north)]
    )
    return np.asarray(np.einsum("ij,jn->in", axes, points))


def thinning_scales(coords: Coordinates, anisotropy: AnisotropyTransform, *, steady: bool = False) -> Floats:
    """The side of the largest cell that each point stands for, in the stretched metric.

    Of the points that stand for a cell's quarters, the one nearest its centre stands for the cell. Those
    whose scale is at least s are therefore an even thinning of the survey, about s apart.

    With ``steady``, points on the globe get cells that are fixed to it, and not to the outermost of them.
    """
    unit = coords.ellipsoid[0] if steady and coords.ellipsoid else None
    cells, side = _in_cells(stretched(coords, anisotropy, steady=steady), unit)
    rows = np.argsort(codes := _z_codes(cells))
    codes, sides = codes[rows], 2 if coords.third is None else 3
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
