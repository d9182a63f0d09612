"""Points that coincide, to within the rounding of their coordinates."""

from __future__ import annotations

import numpy as np

from .._core.types import Ints
from .coordinates import Coordinates


def same_place(coords: Coordinates) -> float:
    """How far apart rounding, or a change of CRS and back, can put two copies of one point."""
    return 4 * coords.rounding


def find_sites(coords: Coordinates) -> tuple[Ints, Ints]:
    """Number the distinct places in order of appearance: each row's number, and each number's first row."""
    points, tolerance = coords.cartesian(), same_place(coords)
    # Sorting along a direction that no grid follows leaves few rows to compare.
    along = np.einsum("i,in->n", [0.7548776662466927, 0.5698402909980532, 0.3247179572447460], points)
    order = np.argsort(along)
    close = np.diff(along[order]) <= 2 * tolerance
    leader = np.arange(len(coords))
    if close.any():
        from scipy.sparse import coo_array, csgraph
        from scipy.spatial import KDTree

        rows = np.sort(order[np.append(close, False) | np.append(False, close)])
        distinct, copy = np.unique(points[:, rows].T, axis=0, return_inverse=True)
        pairs = KDTree(distinct).query_pairs(tolerance, output_type="ndarray")
        links = coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(len(distinct),) * 2)
        group = csgraph.connected_components(links, directed=False)[1][copy.ravel()]
        leader[rows] = rows[np.unique(group, return_index=True)[1]][group]
    leads = leader == np.arange(len(coords))
    return (np.cumsum(leads) - 1)[leader], np.flatnonzero(leads)
