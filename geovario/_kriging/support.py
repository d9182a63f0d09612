"""What the solvers are asked, and what they answer."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._space.places import Places
from .._types import Floats, Ints
from .curve import Curve, positions


@dataclass(frozen=True, eq=False)
class Support:
    """Targets that are each a weighted mean over the same number of points: one, or many for a block."""

    #: Where each target's neighbourhood is centred.
    centres: Places
    #: By target, then point, then coordinate or term.
    points: Floats
    shares: Floats
    terms: Floats
    #: Whether the nugget averages out over each target.
    block: bool = False

    @classmethod
    def at(cls, places: Places, drift: Floats) -> Support:
        points = np.ascontiguousarray(positions(places).T)
        return cls(places, points[:, None].copy(), np.ones((len(places), 1)), drift[:, None])

    def __len__(self) -> int:
        return len(self.shares)

    @property
    def drift(self) -> Floats:
        return np.ascontiguousarray(np.einsum("tp,tpk->tk", self.shares, self.terms))

    def within(self, curve: Curve, axes: Floats) -> Floats:
        """Mean gamma within each target."""
        return curve.within(self.points, self.shares, axes) if self.block else np.zeros(len(self))


class Estimate(NamedTuple):
    #: A row for each target, and a column for each set of values.
    mean: Floats
    variance: Floats
    #: The bits of `layout` for what went wrong.
    trouble: Ints
