"""The distinct places that were sampled, and what is known at each."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._core.types import Bools, Floats, Ints
from .._geometry.coordinates import Coordinates


@dataclass(frozen=True, eq=False)
class Sites:
    """Points with values to krige from."""

    coords: Coordinates
    #: The variance of each site's measurement error.
    errors: Floats
    #: A column for each term of the mean, the first of them constant. None at all if the mean is known.
    drift: Floats
    #: A column for each set of values to krige.
    values: Floats

    def __len__(self) -> int:
        return len(self.coords)

    def take(self, chosen: Ints | Bools) -> Sites:
        return Sites(self.coords.take(chosen), self.errors[chosen], self.drift[chosen], self.values[chosen])

    @cached_property
    def packed(self) -> Floats:
        """Each site's position, error variance and drift, side by side in memory for the kernel."""
        return np.ascontiguousarray(np.column_stack([self.coords.cartesian().T, self.errors, self.drift]))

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

        return Sites(self.coords.take(first), least / total, mean(self.drift), mean(self.values))
