"""The distinct places that were sampled, and what is known at each."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._space.places import Places
from .._types import Bools, Floats, Ints
from .curve import positions


@dataclass(frozen=True, eq=False)
class Sites:
    places: Places
    #: The variance of each site's measurement error.
    errors: Floats
    #: A column for each term of the mean, the first of them constant. None at all if the mean is known.
    drift: Floats
    #: A column for each set of values to krige.
    values: Floats

    def __len__(self) -> int:
        return len(self.places)

    def take(self, chosen: Ints | Bools) -> Sites:
        return Sites(self.places.take(chosen), self.errors[chosen], self.drift[chosen], self.values[chosen])

    def merge(self, site: Ints, first: Ints) -> Sites:
        """Average the rows at each site by their precision. Where some are exact, only those count."""
        if len(first) == len(self):
            return self
        least = np.full(len(first), np.inf)
        np.minimum.at(least, site, self.errors)
        weights = np.divide(least[site], self.errors, out=np.ones(len(self)), where=self.errors > 0)
        total = np.bincount(site, weights)

        def mean(columns: Floats) -> Floats:
            sums = np.zeros((len(first), columns.shape[1]))
            np.add.at(sums, site, columns * weights[:, None])
            return np.asarray(sums / total[:, None])

        return Sites(self.places.take(first), least / total, mean(self.drift), mean(self.values))


def same_place(places: Places) -> float:
    """How far apart rounding, or a change of CRS and back, can put two copies of one point."""
    return 4 * places.rounding


def find_sites(places: Places, tolerance: float) -> tuple[Ints, Ints]:
    """Number the distinct places in order of appearance: each row's number, and each number's first row."""
    points = positions(places)
    # Sorting along a direction that no grid follows leaves few rows to compare.
    along = np.einsum("i,in->n", [0.7548776662466927, 0.5698402909980532, 0.3247179572447460], points)
    order = np.argsort(along)
    close = np.diff(along[order]) <= 2 * tolerance
    leader = np.arange(len(places))
    if close.any():
        from scipy.sparse import coo_array, csgraph
        from scipy.spatial import KDTree

        rows = np.sort(order[np.append(close, False) | np.append(False, close)])
        distinct, copy = np.unique(points[:, rows].T, axis=0, return_inverse=True)
        pairs = KDTree(distinct).query_pairs(tolerance, output_type="ndarray")
        links = coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(len(distinct),) * 2)
        group = csgraph.connected_components(links, directed=False)[1][copy.ravel()]
        leader[rows] = rows[np.unique(group, return_index=True)[1]][group]
    leads = leader == np.arange(len(places))
    return (np.cumsum(leads) - 1)[leader], np.flatnonzero(leads)
