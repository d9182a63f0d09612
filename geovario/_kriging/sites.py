"""What the kriging solvers take and give: the sites, the targets' support, and the estimates."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._core import Bools, Floats, Ints
from .._geometry.coordinates import Coordinates
from .compiled_model import CompiledModel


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
    #: From `thinning_scales`, once local kriging needs them.
    scales: Floats | None = None

    def __len__(self) -> int:
        return len(self.coords)

    def take(self, chosen: Ints | Bools) -> Sites:
        scales = None if self.scales is None else self.scales[chosen]
        return Sites(
            self.coords.take(chosen), self.errors[chosen], self.drift[chosen], self.values[chosen], scales
        )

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


@dataclass(frozen=True, eq=False)
class Support:
    """Targets that are each a weighted mean over the same number of points: one, or many for a block."""

    #: Where each target's neighbourhood is centred.
    centres: Coordinates
    #: By target, then point, then coordinate or term.
    points: Floats
    shares: Floats
    terms: Floats
    #: Whether the nugget averages out over each target.
    block: bool = False

    @classmethod
    def at(cls, coords: Coordinates, drift: Floats) -> Support:
        points = np.ascontiguousarray(coords.cartesian().T)
        return cls(coords, points[:, None].copy(), np.ones((len(coords), 1)), drift[:, None])

    def __len__(self) -> int:
        return len(self.shares)

    @property
    def drift(self) -> Floats:
        return np.ascontiguousarray(np.einsum("tp,tpk->tk", self.shares, self.terms))

    def within(self, compiled: CompiledModel, axes: Floats) -> Floats:
        """Mean gamma within each target."""
        return compiled.within(self.points, self.shares, axes) if self.block else np.zeros(len(self))


class KrigingEstimate(NamedTuple):
    #: A row for each target, and a column for each set of values.
    mean: Floats
    variance: Floats
    #: The bits of `layout` for what went wrong.
    status: Ints
