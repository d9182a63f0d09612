"""What cross-validation keeps from each site that it predicts: the site's fold, and any buffer round that."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy

from .._core import Bools, Ints
from .._geometry.coordinates import Coordinates
from .._geometry.distance import offsets
from .._geometry.neighbors import Neighbors, NeighborSearch

#: Of a sample and another within its buffer.
MAX_BUFFERED_PAIRS = 25_000_000
_AT_ONCE = 1 << 20  # pairs


@dataclass(frozen=True, eq=False)
class Folds:
    """Every site is in one fold. With a buffer, it is withheld from the folds near it too."""

    #: Each site's fold, from 0.
    codes: Ints
    #: The sites that are to be predicted.
    scored: Bools
    #: A sparse matrix, by fold and site: those that the fold is predicted without.
    withheld: Any
    buffer: float | None = None

    @classmethod
    def of(cls, codes: Ints, scored: Bools | bool = True) -> Folds:
        every = np.arange(len(codes))
        withheld = scipy.sparse.csr_array((every >= 0, (codes, every)))
        return cls(codes, np.broadcast_to(scored, len(codes)), withheld)

    def buffered(self, coords: Coordinates, buffer: float, among: Bools | bool = True) -> Folds:
        """Also without the sites, of those ``among`` some, that are within this distance of a scored one."""
        points, reach = coords.positions().T, coords.chords(0.0, buffer)[1]
        tree, centres = scipy.spatial.KDTree(points), np.flatnonzero(self.scored)
        pairs = int(tree.query_ball_point(points[centres], reach, return_length=True).sum())
        if pairs > MAX_BUFFERED_PAIRS:
            raise ValueError(
                f"Each sample has about {pairs // len(centres):,} others within the buffer, which makes "
                f"{pairs:,} pairs, and the limit is {MAX_BUFFERED_PAIRS:,}. Hold out blocks instead, with "
                "block_size=, or whole stations or holes, with folds=."
            )
        among, parts = np.broadcast_to(among, len(coords)), [self.withheld.nonzero()]
        for own in np.array_split(centres, min(pairs // _AT_ONCE + 1, len(centres))):
            near = scipy.spatial.KDTree(points[own]).sparse_distance_matrix(
                tree, reach, output_type="ndarray"
            )
            left, right = own[near["i"]], near["j"]
            inside = among[right] & (offsets(coords, left, coords, right)[0] <= buffer + coords.rounding)
            parts.append((self.codes[left[inside]].astype(np.int32), right[inside].astype(np.int32)))
        folds, sites = map(np.concatenate, zip(*parts, strict=True))
        withheld = scipy.sparse.csr_array((folds >= 0, (folds, sites)), self.withheld.shape)
        return replace(self, withheld=withheld, buffer=buffer)

    @property
    def sizes(self) -> Ints:
        """How many sites each fold does without."""
        return np.asarray(np.diff(self.withheld.indptr))

    @property
    def wanted(self) -> Ints:
        """The folds with a site to predict."""
        return np.unique(self.codes[self.scored])

    @property
    def absent(self) -> Bools:
        """The sites that any of those does without."""
        return np.bincount(self.withheld[self.wanted].indices, minlength=len(self.codes)) > 0

    def without(self, fold: int) -> Ints:
        return np.asarray(self.withheld.indices[slice(*self.withheld.indptr[fold : fold + 2])])

    def only(self, scored: Bools) -> Folds:
        return replace(self, scored=self.scored & scored)

    def take(self, sites: Ints | Bools) -> Folds:
        """For some of the sites. The folds keep their numbers."""
        withheld = self.withheld[:, np.arange(len(self.codes))[sites]].sorted_indices()
        return Folds(self.codes[sites], self.scored[sites], withheld, self.buffer)

    def bars(self, folds: Ints, sites: Ints) -> Bools:
        """For some folds and a row of sites each: whether it does without them."""
        if self.buffer is None:
            return np.asarray(self.codes[sites] == folds[:, None])
        distinct, which = np.unique(folds, return_inverse=True)
        row, site = self.withheld[distinct].nonzero()
        barred = np.append(row * np.int64(len(self.codes)) + site, np.iinfo(np.int64).max)
        asked = which[:, None] * len(self.codes) + sites
        return np.asarray(barred[barred.searchsorted(asked)] == asked)

    def nearest(
        self, search: NeighborSearch, folds: Ints, centres: Coordinates, count: int, **more: Any
    ) -> Neighbors:
        """The nearest sites that each centre's fold may use. The search must have the codes as its keys.

        A search can bar only the fold itself, so with a buffer ever more are listed until enough are outside.
        """
        if self.buffer is None:
            return search.nearest(centres, count, barred=(folds, folds), **more)
        shape, left = (len(centres), count), np.arange(len(centres))
        rows, counts, scores = np.zeros(shape, np.int64), np.zeros(len(left), np.int64), np.zeros(shape)
        size = count + int(min(np.median(self.sizes[folds]) * 1.5, 4 * count + 64))
        while len(left):
            for own in np.array_split(left, min(len(left) * size // _AT_ONCE + 1, len(left))):
                found = search.nearest(centres.take(own), size, barred=(folds[own], folds[own]), **more)
                assert found.scores is not None
                usable = found.present & ~self.bars(folds[own], found.rows)
                order = np.argsort(~usable, axis=1, kind="stable")[:, :count]
                kept = np.take_along_axis(usable, order, 1)
                rows[own] = np.where(kept, np.take_along_axis(found.rows, order, 1), 0)
                scores[own] = np.where(kept, np.take_along_axis(found.scores, order, 1), 0.0)
                counts[own] = np.where((found.counts == size) & ~kept[:, -1], -1, kept.sum(axis=1))
            left, size = np.flatnonzero(counts < 0), 4 * size
        return Neighbors(rows, counts, scores)
