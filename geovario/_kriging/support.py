"""The support of a target, a point or a block, and its kriging estimate."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._core.types import Floats, Ints
from .._geometry.coordinates import Coordinates
from .compiled_model import CompiledModel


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
