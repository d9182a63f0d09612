"""How much of each cell of a raster a polygon covers.

Along a row of cells, each edge that is crossed steps the covered share up or down by its own height. So the
shares are a running sum over the edges. They are exact, holes and slivers need no special care, and many
polygons are done at once.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import shapely
from pyproj import CRS

from .._core import Floats, Ints
from .cells import CellGrid, converted
from .crs import full_turn
from .lattice import longitude_span

#: Cells that are worked on at once.
_BATCH = 1 << 21


class Cover(NamedTuple):
    """Pairs of a polygon and a cell that it overlaps."""

    polygon: Ints
    #: The row and the column.
    cells: Ints
    #: The share of the cell that is covered.
    share: Floats


def around_grid(polygons: Any, crs: CRS, grid: CellGrid) -> Any:
    """Polygons in another CRS, without their parts far from the grid. A projection cannot show the world."""
    (x, y), turn = converted(grid.probes(), grid.crs, crs), full_turn(crs)
    if np.isnan(x).any() or min(grid.shape) < 2:
        return polygons
    west, east = (x.min(), x.max()) if turn is None else longitude_span(x, x, turn)
    # The probes are centres, and the outer cells reach beyond them.
    margin = max(east - west, np.ptp(y)) * (0.05 + 1 / (min(grid.shape) - 1))
    shifts = np.array([0.0] if turn is None else [0.0, -turn, turn])
    boxes = shapely.box(west - margin + shifts, y.min() - margin, east + margin + shifts, y.max() + margin)
    shapely.prepare(window := shapely.union_all(boxes))
    polygons, out = polygons.copy(), ~shapely.covers(window, polygons)
    polygons[out] = shapely.intersection(polygons[out], window)
    return polygons


def in_cells(polygons: Any, grid: CellGrid) -> tuple[Any, Ints, Floats]:
    """The polygons' parts on the grid, with columns for x and rows for y, and the polygon that each is of.

    Also each polygon's whole area in cells, on the grid or off it.
    """
    if not grid.even:  # a straight edge bends on such a grid
        polygons = shapely.segmentize(
            polygons, np.maximum(grid.finest / 4, shapely.length(polygons) / 100_000)
        )
    (height, width), turn = grid.shape, full_turn(grid.crs)
    west, east = np.nanmin(grid.x), np.nanmax(grid.x)
    bounds, parts, owners, areas = shapely.bounds(polygons), [], [], np.zeros(len(polygons))
    for shift in (0.0,) if turn is None else (0.0, -turn, turn):
        # A raster's longitudes may run from 0 to 360, and a polygon may lie across its seam.
        reach = np.inf if turn is None else (east - west) / max(min(width, height) - 1, 1) + 1e-3 * turn
        near = np.flatnonzero((bounds[:, 0] + shift < east + reach) & (bounds[:, 2] + shift > west - reach))
        if not len(near):
            continue
        moved = shapely.transform(
            polygons[near], lambda xy, by=shift: grid.position(np.add(xy, [by, 0]).T)[::-1].T
        )
        broken = ~shapely.is_valid(moved)
        moved[broken] = shapely.make_valid(moved[broken])
        areas[near] = shapely.area(moved)
        own, owner = _polygons(_clipped(moved, np.array([0, 0, width, height])))
        parts.append(own)
        owners.append(near[owner])
    return np.concatenate([polygons[:0], *parts]), np.concatenate([np.empty(0, np.intp), *owners]), areas


def covers(parts: Any, owners: Ints) -> Iterator[Cover]:
    """The cells under the parts from `in_cells`, a batch at a time."""
    # A large part is cut into strips of whole rows.
    left, top, right, bottom = _windows(parts)
    rows = np.maximum(_BATCH // (right - left + 1), 1)
    part, strip = _ranges(np.zeros(len(parts), np.int64), -((top - bottom) // rows))
    start = top[part] + strip * rows[part]
    parts, own = _polygons(
        _clipped(parts[part], np.array([left[part], start, right[part], start + rows[part]]).T)
    )
    owners, (left, top, right, bottom) = owners[part][own], _windows(parts)
    # From north to south, so that a batch needs few of a file's tiles.
    order = np.argsort(top, kind="stable")
    ends = np.cumsum(((right - left + 1) * (bottom - top))[order]) // _BATCH
    for batch in np.split(order, np.flatnonzero(np.diff(ends)) + 1) if len(order) else ():
        cover = _cover(parts[batch])
        yield cover._replace(polygon=owners[batch][cover.polygon])


def _cover(parts: Any) -> Cover:
    # Normal form winds shells clockwise and holes the other way.
    rings, part = shapely.get_rings(shapely.normalize(parts), return_index=True)
    corners, ring = shapely.get_coordinates(rings, return_index=True)
    first = np.flatnonzero(ring[1:] == ring[:-1])
    start, end, part = corners[first].T, corners[first + 1].T, part[ring[first]]

    # Each edge is cut where it crosses from one cell to the next, at shares of its length.
    edge: list[Ints] = [np.arange(len(part))] * 2
    along = [np.zeros(len(part)), np.ones(len(part))]
    for a, b in zip(start, end, strict=True):
        crossing, line = _ranges(np.floor(np.minimum(a, b)) + 1, np.ceil(np.maximum(a, b)))
        edge.append(crossing)
        along.append((line - a[crossing]) / (b - a)[crossing])
    order = np.lexsort((np.concatenate(along), np.concatenate(edge)))
    cut, share = np.concatenate(edge)[order], np.concatenate(along)[order]
    points, same = start[:, cut] + share * (end - start)[:, cut], cut[1:] == cut[:-1]
    (x, y), rise = ((points[:, 1:] + points[:, :-1]) / 2)[:, same], np.diff(points[1])[same]

    # The parts' windows lie end to end in one array. Each row has a spare cell, where its sum returns to 0.
    (left, top, right, bottom), part = _windows(parts), part[cut[1:][same]]
    width = right - left + 1
    offsets = np.append(0, np.cumsum(width * (bottom - top)))
    column = np.clip(np.floor(x).astype(np.int64), left[part], right[part] - 1)
    row = np.clip(np.floor(y).astype(np.int64), top[part], bottom[part] - 1)
    at, beyond = offsets[part] + (row - top[part]) * width[part] + column - left[part], rise * (x - column)
    covered = np.cumsum(
        np.bincount(at, rise - beyond, offsets[-1]) + np.bincount(at + 1, beyond, offsets[-1])
    )
    at = np.flatnonzero(covered > 1e-9)
    part = np.searchsorted(offsets, at, side="right") - 1
    row, column = np.divmod(at - offsets[part], width[part])
    real = column < width[part] - 1
    return Cover(part[real], np.array([row + top[part], column + left[part]])[:, real], covered[at][real])


def _windows(parts: Any) -> Ints:
    """The first column and row of each part's cells, and one past the last."""
    bounds = shapely.bounds(parts).T
    return np.vstack([np.floor(bounds[:2]), np.ceil(bounds[2:])]).astype(np.int64)


def _ranges(starts: Any, stops: Any) -> tuple[Ints, Any]:
    """Every whole step from each start to before its stop, and which of them it is from."""
    counts = np.maximum(stops - starts, 0).astype(np.int64)
    which = np.repeat(np.arange(len(counts)), counts)
    return which, starts[which] + np.arange(len(which)) - (np.cumsum(counts) - counts)[which]


def _clipped(shapes: Any, boxes: Any) -> Any:
    bounds, shapes = shapely.bounds(shapes), shapes.copy()
    boxes = np.broadcast_to(boxes, bounds.shape)
    out = (bounds[:, :2] < boxes[:, :2]).any(axis=1) | (bounds[:, 2:] > boxes[:, 2:]).any(axis=1)
    if out.any():
        shapes[out] = shapely.intersection(shapes[out], shapely.box(*boxes[out].T))
    return shapes


def _polygons(shapes: Any) -> tuple[Any, Ints]:
    """The single polygons within some shapes, and the shape that each is from."""
    parts, outer = shapely.get_parts(shapes, return_index=True)
    parts, inner = shapely.get_parts(parts, return_index=True)  # a collection may hold a MultiPolygon
    solid = shapely.area(parts) > 0
    return parts[solid], outer[inner][solid]
