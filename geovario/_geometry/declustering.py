"""Weights that even out clustered samples: by cells (Journel, 1983), or by Voronoi polygons."""

from __future__ import annotations

import functools

import numpy as np
import shapely

from .._core import Floats
from .cells import converted
from .coordinates import Coordinates
from .crs import crs_info, full_turn
from .metric import Metric
from .neighbors import even_emphasis, find_sites

#: Where the cells' corner lies, in cells: a lattice that spreads evenly along every axis.
_ORIGINS = (np.arange(21)[:, None] * [1, 13, 4] % 21 + 0.5) / 21
#: Beyond this many radians across, Voronoi polygons on a flat map are not those on the globe.
_WIDE = 0.15
#: On simulated surveys the declustered mean is best from about 2.5 to 3.5.
_GAPS_PER_CELL = 3.0
_GAPS_PER_CUBE = 2.2  # which holds as many samples
_PROBES, _FEW_PROBES = 1_000_000, 30


def equal_area(coords: Coordinates, centre: Floats | None = None) -> Floats:
    """x and y on a plane that keeps areas: on an ellipsoid, Lambert's azimuthal projection."""
    if coords.ellipsoid is None:
        return coords.array
    flat = coords.flatten(centre)
    return np.asarray(flat * np.sinc(np.hypot(*flat) / (np.pi * sum(coords.ellipsoid))))


def cell_weights(flat: Floats, size: float) -> Floats:
    """One over the number of samples that share a cell, averaged over origins. The mean is 1."""
    scaled, total = (flat - flat.min(axis=1, keepdims=True)) / size, np.zeros(flat.shape[1])
    for origin in _ORIGINS:
        places = np.floor(scaled + origin[: len(flat), None])
        numbers = functools.reduce(lambda before, own: before * (own.max() + 1) + own, places)
        _, cell, counts = np.unique(numbers, return_inverse=True, return_counts=True)
        total += 1 / (counts[cell] * len(counts))
    return np.asarray(total / total.mean())


def usual_cell_size(flat: Floats) -> float:
    """The size of cell that holds one or two samples where the survey is sparse.

    It follows the median distance to a sample from places all over the hull, which clusters hardly change.
    The size that moves the mean most does as well on clustered samples, but chases noise on even ones.
    """
    from scipy.spatial import KDTree

    gaps = KDTree(flat.T).query(_spread_over(flat, None, 20_000))[0]
    return (_GAPS_PER_CELL if len(flat) == 2 else _GAPS_PER_CUBE) * float(np.median(gaps))


def _spread_over(flat: Floats, area: shapely.Geometry | None, count: int) -> Floats:
    """Places all over an area or the samples' hull, and through their span of any heights; a row each."""
    steps = (
        np.arange(count)[:, None]
        * [0.7548776662466927, 0.5698402909980532, 0.4142135623730951][: len(flat)]
        % 1
    )
    within = shapely.convex_hull(shapely.multipoints(flat[:2].T)) if area is None else area
    low, high = flat.min(axis=1), flat.max(axis=1)
    low[:2], high[:2] = np.reshape(within.bounds, (2, 2))
    places = low + steps * (high - low)
    if (inside := shapely.contains_xy(within, *places.T[:2])).sum() >= 100 or area is not None:
        return np.asarray(places[inside])
    ends = flat[:2, np.argsort(flat[np.ptp(flat[:2], axis=1).argmax()])[[0, -1]]]  # of a transect
    places[:, :2] = ends[:, 0] + steps[:, :1] * (ends[:, 1] - ends[:, 0])
    return np.asarray(places)


def volume_weights(metric: Metric, coords: Coordinates, mask: shapely.Geometry | None) -> Floats:
    """The volume that is nearest to each sample, by counting probes. Heights are stretched to be even."""
    from scipy.spatial import KDTree

    assert coords.third is not None
    (site, first), centre = find_sites(coords), None if coords.ellipsoid is None else coords.enu_basis()
    solid = np.vstack([equal_area(coords.ground, centre), even_emphasis(coords) * coords.third])[:, first]
    probes = _spread_over(
        solid, mask and _flattened(mask, metric, centre), int(np.clip(400 * len(first), _PROBES, 4 * _PROBES))
    )
    weights = (np.bincount(KDTree(solid.T).query(probes)[1], minlength=len(first)) / np.bincount(site))[site]
    return np.asarray(weights / weights.mean())


def _flattened(mask: shapely.Geometry, metric: Metric, centre: Floats | None) -> shapely.Geometry:
    outline = shapely.segmentize(mask, mask.length / 2000)
    outline = shapely.transform(outline, lambda given: equal_area(metric.coords(given.T), centre).T)
    return shapely.union_all(shapely.make_valid(shapely.get_parts(outline)))


def voronoi_weights(metric: Metric, xy: Floats, mask: shapely.Geometry | None) -> Floats:
    """The area that is nearest to each sample, within a mask in the data's CRS or else the convex hull.

    Rows at one place share theirs.
    """
    coords = metric.coords(xy)
    site, first = find_sites(coords)
    sites, centre = coords.take(first), None if coords.ellipsoid is None else coords.enu_basis()
    flat = equal_area(sites, centre)
    if sites.ellipsoid is not None and sites.diagonal() > _WIDE * sites.ellipsoid[0]:
        areas = _areas_on_the_globe(sites, metric, mask, _areas(flat, None), xy[:, first])
    elif mask is None:
        areas = _areas(flat, shapely.convex_hull(shapely.multipoints(flat.T)))
    else:
        areas = _areas(flat, _flattened(mask, metric, centre))
    if not areas.sum() > 1e-9 * sites.diagonal() ** 2:
        raise ValueError(
            'The samples lie in a line, so their hull has no area. Pass mask=, or use method="cell".'
        )
    weights = (areas / np.bincount(site))[site]
    return np.asarray(weights / weights.mean())


def _areas(flat: Floats, within: shapely.Geometry | None) -> Floats:
    # Coordinates near 0 keep the digits that the polygons' corners need.
    middle = flat.mean(axis=1)
    points = shapely.points(flat.T - middle)
    within = None if within is None else shapely.transform(within, lambda xy: xy - middle)
    cells = shapely.make_valid(
        shapely.get_parts(shapely.voronoi_polygons(shapely.multipoints(points), extend_to=within))
    )
    cells = cells[shapely.STRtree(cells).nearest(points)]
    if within is not None:
        shapely.prepare(within)
        cut = ~shapely.contains(within, cells)
        cells[cut] = shapely.intersection(cells[cut], within)
    return np.asarray(shapely.area(cells))


def _areas_on_the_globe(
    sites: Coordinates, metric: Metric, mask: shapely.Geometry | None, flat_areas: Floats, xy: Floats
) -> Floats:
    """Count evenly spread probes. A polygon too small to hold enough has its area on the flat map."""
    from scipy.spatial import KDTree

    assert sites.ellipsoid is not None
    assert metric.crs is not None
    basis, facts = sites.enu_basis(), crs_info(metric.crs)
    normals = basis @ sites.array[3:]
    lowest = normals[2].min() if mask is None and normals[2].min() > 0.05 else -1.0
    # A Fibonacci spiral over the cap that holds the hull, or over the whole globe.
    up = 1 - (1 - lowest) * (np.arange(_PROBES) + 0.5) / _PROBES
    angle = np.arange(_PROBES) * np.pi * (3 - 5**0.5)
    probes = np.array([np.sqrt(1 - up**2) * np.cos(angle), np.sqrt(1 - up**2) * np.sin(angle), up])
    inside = np.ones(_PROBES, dtype=bool)
    if mask is not None:
        x, y, z = basis.T @ probes
        x, y = converted(
            np.array([np.arctan2(y, x), np.arcsin(z.clip(-1, 1))]) / facts.angle_unit, facts.base, metric.crs
        )
        shapely.prepare(mask)
        inside = np.any(
            [shapely.contains_xy(mask, x + shift, y) for shift in {0, full_turn(metric.crs) or 0}], axis=0
        )
    elif lowest > 0:  # great circles are straight in the gnomonic projection
        hull = shapely.convex_hull(shapely.multipoints((normals[:2] / normals[2]).T))
        inside = shapely.contains_xy(hull, *(probes[:2] / probes[2]))
    nearest = KDTree(normals.T).query(probes.T[inside])[1]
    counts = np.bincount(nearest, minlength=len(sites))
    covered = True if mask is None else shapely.intersects_xy(mask, *xy)
    each = 2 * np.pi * (1 - lowest) * np.prod(sites.ellipsoid) / _PROBES
    return np.where(flat_areas < _FEW_PROBES * each, flat_areas * covered, counts * each)
