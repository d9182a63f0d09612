"""Simple, ordinary and universal kriging of each target from its own neighbours."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._core import WIDTH, Floats, Ints, Runner, Tick, aligned
from .._geometry.coordinates import Coordinates
from .._geometry.neighbors import Neighbors, NeighborSearch
from .compiled_model import CompiledModel
from .global_kriging import GlobalKriging
from .layout import UNREACHED
from .neighborhood import Neighborhood
from .sites import KrigingEstimate, Sites, Support

_BURST = 2e9  # operations between two chances to stop


class KrigingWeights(NamedTuple):
    """For each target: its neighbours' weights, the kriging variance, and the status bits of `layout`."""

    weights: Floats
    variance: Floats
    status: Ints


def kriging_weights(
    compiled: CompiledModel, sites: Sites, targets: Support, found: Neighbors, tick: Tick
) -> KrigingWeights:
    """Solve each target's kriging system."""
    from .kernels.kriging_system import DPOTRF, solve

    most, axes, drift = int(found.counts.max()), targets.centres.local_axes(), targets.drift
    terms, padded = drift.shape[1], most + -most % WIDTH + WIDTH
    scratch = (
        compiled.scratch(most * (most + 1) // 2),
        np.zeros((4, padded)),
        aligned(most + 1 + terms, padded + terms + -terms % WIDTH + WIDTH),
        np.zeros((3 + terms, padded)),
        np.zeros(terms),
        np.zeros(4, dtype=np.int32),
    )
    given = targets.points, targets.shares, drift, axes, targets.within(compiled, axes)
    out = KrigingWeights(np.zeros(found.rows.shape), np.empty(len(targets)), np.empty(len(targets), np.int64))
    burst = int(_BURST / (most * (most + terms) ** 2 + 1)) + 1
    for start in range(0, len(targets), burst):
        part = slice(start, start + burst)
        asked: Any = tuple(array[part] for array in given)
        answered: Any = tuple(array[part] for array in out)
        rows, counts = found.rows[part], found.counts[part]
        solve(
            compiled.packed,
            compiled.sill,
            sites.packed,
            asked,
            targets.block,
            rows,
            counts,
            DPOTRF,
            scratch,
            answered,
        )
        tick(0)
    return out


@dataclass(frozen=True, eq=False)
class LocalKriging:
    """Kriging in a moving neighbourhood (Journel and Huijbregts, 1978)."""

    compiled: CompiledModel
    sites: Sites
    neighborhood: Neighborhood
    search: NeighborSearch

    def batch(self, points: int) -> int:
        """How many targets of this many points to take at a time."""
        most = 2048 * 128 // max(self.neighborhood.neighbors or 512, 128)
        return max(most // points, 8 if points <= 1024 else 1)

    def neighbors(self, centres: Coordinates, barred: tuple[ArrayLike, ArrayLike] = (-1, -1)) -> Neighbors:
        return self.neighborhood.select(self.search, centres, self.compiled, barred)

    def estimate(
        self,
        targets: Support,
        tick: Tick,
        *,
        variance: bool = True,
        barred: tuple[ArrayLike, ArrayLike] = (-1, -1),
    ) -> KrigingEstimate:
        """The variance comes with the weights, whether or not it is asked for."""
        from .kernels.kriging_system import combine

        found = self.neighbors(targets.centres, barred)
        solved = kriging_weights(self.compiled, self.sites, targets, found, tick)
        mean = np.zeros((len(targets), self.sites.values.shape[1]))
        combine(*found, solved.weights, np.ascontiguousarray(self.sites.values), mean)
        mean[solved.status == UNREACHED] = np.nan
        return KrigingEstimate(mean, solved.variance, solved.status)

    def held_out(self, chosen: Ints, keys: Ints, tick: Tick) -> KrigingEstimate:
        """Estimate some sites, each without those that share its key. The variance includes its own error."""
        targets = Support.at(self.sites.coords.take(chosen), self.sites.drift[chosen])
        estimate = self.estimate(targets, tick, barred=(keys, keys))
        return estimate._replace(variance=estimate.variance + self.sites.errors[chosen])

    def joint(self, targets: Support, target: int) -> tuple[Floats, Floats]:
        """The mean and covariance of one block's points, from that block's neighbours."""
        centre = targets.centres.take(slice(target, target + 1))
        found = self.neighbors(centre)
        sites = self.sites.take(found.rows[found.present])
        return GlobalKriging.build(self.compiled, sites, Runner(1, False), centre.central_axes()).joint(
            targets, target
        )
