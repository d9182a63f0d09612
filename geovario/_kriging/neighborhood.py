"""Which samples each target is kriged from."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from numpy.typing import ArrayLike

from .._core import choice, integer, number
from .._geometry.coordinates import Coordinates
from .._geometry.neighbors import Neighbors, NeighborSearch
from .compiled_model import CompiledModel
from .global_kriging import MAX_SITES

#: Left alone, kriging uses all the samples up to this many.
GLOBAL_UP_TO = 2_000
MAX_NEIGHBORS = 1_000


@dataclass(frozen=True)
class Neighborhood:
    """The nearest ``neighbors`` samples within ``radius``, as the model's anisotropy measures distance."""

    #: None for all within the radius.
    neighbors: int | None = None
    radius: float = math.inf
    #: Whether the caller left the choice to us.
    automatic: bool = False

    @classmethod
    def from_options(cls, neighbors: int | str | None, radius: float | None) -> Neighborhood:
        if isinstance(neighbors, str):
            choice("neighbors", neighbors, ["all"])
        count = None if neighbors is None or isinstance(neighbors, str) else integer("neighbors", neighbors)
        reach = math.inf if radius is None else number("radius", radius, above=0)
        return cls(count, reach, neighbors is None and radius is None)

    @property
    def is_global(self) -> bool:
        return self.neighbors is None and math.isinf(self.radius)

    def settled(self, n_sites: int, terms: int, *, turning: bool = False) -> Neighborhood:
        """The neighbourhood for this many sites and terms of a polynomial trend, or a refusal.

        ``turning`` says that north turns too far for one anisotropy to serve for all the data.
        """
        if self.automatic:
            return replace(self, neighbors=max(32, 8 * terms) if n_sites > GLOBAL_UP_TO or turning else None)
        if self.neighbors is None or self.neighbors >= n_sites:
            if math.isinf(self.radius) and n_sites > MAX_SITES:
                raise ValueError(
                    f"Kriging from all {n_sites:,} samples at once needs {8e-9 * n_sites**2:,.0f} GB, and "
                    f"the limit is {MAX_SITES:,} samples. Pass neighbors=32 to use each target's nearest."
                )
            return replace(self, neighbors=None)
        if self.neighbors > MAX_NEIGHBORS:
            raise ValueError(
                f"neighbors={self.neighbors:,} is past the limit of {MAX_NEIGHBORS:,} for a neighbourhood. "
                f'Use fewer, or neighbors="all" for up to {MAX_SITES:,} samples.'
            )
        if self.neighbors < terms:
            raise ValueError(
                f"neighbors={self.neighbors} cannot determine a trend of {terms} terms. "
                f"Use neighbors={8 * terms} or so, or a lower trend=."
            )
        return self

    def for_blocks(self, points: int) -> Neighborhood:
        """A large block holds many samples, so an automatic neighbourhood grows with its number of points."""
        return (
            replace(self, neighbors=max(self.neighbors or 0, min(points // 2, 512)))
            if self.automatic
            else self
        )

    def select(
        self,
        search: NeighborSearch,
        centres: Coordinates,
        compiled: CompiledModel,
        barred: tuple[ArrayLike, ArrayLike],
    ) -> Neighbors:
        """Each centre's neighbours, apart from those whose keys are barred."""
        radius, ellipse = self.radius + (compiled.tolerance or 0.0), compiled.model._ellipse
        room = min(self.neighbors or 64, len(search.tree.coords))
        while True:
            found = search.nearest(centres, room, radius=radius, anisotropy=ellipse, barred=barred)
            if self.neighbors or found.counts.max() < room:
                return found
            if room > MAX_NEIGHBORS:
                raise ValueError(
                    f"Some targets have more than {MAX_NEIGHBORS:,} samples within radius={self.radius:g}, "
                    "which is the limit of a neighbourhood. Add neighbors=64, or shorten the radius."
                )
            room = min(4 * room, MAX_NEIGHBORS + 1)
