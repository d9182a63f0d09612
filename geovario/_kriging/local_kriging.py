"""Simple, ordinary and universal kriging of each target from its own neighbours."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy
from numpy.typing import ArrayLike

from .._core import NUMPY_POINTS, WIDTH, Floats, Ints, Runner, Tick, aligned, on_numpy
from .._geometry.coordinates import Coordinates
from .._geometry.neighbors import Neighbors, NeighborSearch
from . import small_jobs
from .compiled_model import CompiledModel
from .global_kriging import GlobalKriging
from .kernels.kriging_system import lapack_dpotrf, solve
from .layout import BORROWED, UNDETERMINED, UNREACHED
from .neighborhood import Neighborhood
from .sites import KrigingEstimate, Sites, Support
from .survey_trend import SurveyTrend

_BURST = 2e9  # operations between two chances to stop
_NUMPY_ENTRIES = 30_000_000  # of the targets' matrices, taken to be 32 wide at least


class KrigingWeights(NamedTuple):
    """For each target: its neighbours' weights, the kriging variance, and the status bits of `layout`."""

    weights: Floats
    variance: Floats
    status: Ints


def kriging_weights(
    compiled: CompiledModel,
    sites: Sites,
    targets: Support,
    found: Neighbors,
    tick: Tick,
    *,
    taper: Floats | None = None,
    survey: Floats | None = None,
) -> KrigingWeights:
    """Solve each target's kriging system. ``survey`` is the covariance of the whole survey's trend."""
    most, axes, drift = int(found.counts.max()), targets.centres.local_axes(), targets.drift
    terms, padded = sites.drift.shape[1], most + -most % WIDTH + WIDTH
    drift, survey = (
        np.ascontiguousarray(drift[:, :terms]),
        np.zeros((terms, terms)) if survey is None else survey,
    )
    neighbors = found.rows, found.counts, np.zeros(found.rows.shape) if taper is None else taper
    scratch = (
        compiled.scratch(most * (most + 1) // 2),
        np.zeros((5, padded)),
        aligned(most + 1 + terms, padded + terms + -terms % WIDTH + WIDTH),
        np.zeros((3 + terms, padded)),
        np.zeros(terms),
        np.zeros(4, dtype=np.int32),
    )
    given = targets.points, targets.shares, drift, axes, targets.within(compiled, axes)
    out = KrigingWeights(np.zeros(found.rows.shape), np.empty(len(targets)), np.empty(len(targets), np.int64))
    fixed = compiled.packed, compiled.sill, sites.packed
    entries = len(targets) * max(most, 32) ** 2 if len(sites) <= NUMPY_POINTS else math.inf
    small = on_numpy(entries, _NUMPY_ENTRIES)
    burst = int(_BURST / (most * (most + terms) ** 2 + 1)) + 1
    for start in range(0, len(targets), burst):
        part = slice(start, start + burst)
        sliced: Any = [tuple(array[part] for array in arrays) for arrays in (given, neighbors, out)]
        asked, near, answered = sliced
        if small:
            small_jobs.solve(*fixed, asked, targets.block, near, survey, answered)
        else:
            solve(*fixed, asked, targets.block, near, survey, lapack_dpotrf(), scratch, answered)
        tick(0)
    return out


@dataclass(frozen=True, eq=False)
class LocalKriging:
    """Kriging in a moving neighbourhood (Journel and Huijbregts, 1978).

    Whatever part of the trend the weights do not reproduce is made up from the whole survey's. In the
    automatic neighbourhood that is all but the constant. In any other it is only what the neighbours barely
    determine.
    """

    compiled: CompiledModel
    sites: Sites
    neighborhood: Neighborhood
    search: NeighborSearch
    #: None if the mean is a constant.
    survey: SurveyTrend | None = None

    @cached_property
    def _solved_sites(self) -> Sites:
        """The sites with the terms of the drift that the weights are to reproduce."""
        level = self.survey is not None and self.neighborhood.automatic
        return replace(self.sites, drift=self.sites.drift[:, :1]) if level else self.sites

    def batch(self, points: int) -> int:
        """How many targets of this many points to take at a time."""
        most = 2048 * 128 // max(self.neighborhood.neighbors or 512, 128)
        return max(most // points, 8 if points <= 1024 else 1)

    def for_blocks(self, points: int) -> LocalKriging:
        """The solver for blocks of this many points. A large one holds about an eighth as many samples.

        An automatic neighbourhood grows to take them all in, and thins only on scales beyond the block.
        """
        if not self.neighborhood.automatic or self.sites.scales is None or points <= 64:
            return self
        side = self.sites.coords.diagonal() * math.sqrt(points / 16 / len(self.sites))
        search = NeighborSearch.over(self.search.tree, weights=1 / np.maximum(self.sites.scales, side / 4))
        return replace(
            self, neighborhood=replace(self.neighborhood, neighbors=min(points // 2, 512)), search=search
        )

    def neighbors(self, centres: Coordinates, barred: tuple[ArrayLike, ArrayLike] = (-1, -1)) -> Neighbors:
        return self.neighborhood.select(self.search, centres, self.compiled, barred)

    def estimate(
        self,
        targets: Support,
        tick: Tick,
        *,
        variance: bool = True,
        folds: Ints | None = None,
        found: Neighbors | None = None,
    ) -> KrigingEstimate:
        """The variance comes even if it is not wanted. With ``folds``, each target does without its own.

        ``found`` are the neighbours, if another system on the same sites has already searched for them.
        """
        found = found or self.neighbors(targets.centres, (-1, -1) if folds is None else (folds, folds))
        covariance = None if self.survey is None else self.survey.covariance
        weights, left, status = kriging_weights(
            self.compiled,
            self._solved_sites,
            targets,
            found,
            tick,
            taper=self.neighborhood.taper(found),
            survey=covariance,
        )
        mean = weighted(found, weights, self.sites.values)
        mean[status == UNREACHED] = np.nan
        if self.survey is not None:
            status |= BORROWED * self.neighborhood.automatic
            lack = targets.drift - weighted(found, weights, self.sites.drift)
            # An undetermined term keeps its least-squares value, which was taken from the sites beforehand.
            lack[status & (BORROWED | UNDETERMINED) != BORROWED] = 0.0
            mean += self.survey.correction(lack, folds)
            left += np.einsum("ti,ti->t", lack, np.einsum("ij,tj->ti", self.survey.covariance, lack))
        return KrigingEstimate(mean, left, status)

    def held_out(self, chosen: Ints, keys: Ints, tick: Tick) -> KrigingEstimate:
        """Estimate some sites, each without those that share its key. The variance includes its own error."""
        targets = Support.at(self.sites.coords.take(chosen), self.sites.drift[chosen])
        estimate = self.estimate(targets, tick, folds=keys)
        return estimate._replace(variance=estimate.variance + self.sites.errors[chosen])

    def joint(self, targets: Support, target: int, status: int) -> tuple[Floats, Floats]:
        """The mean and covariance of one block's points, from the neighbours and status of that block."""
        centre = targets.centres.take(slice(target, target + 1))
        found = self.neighbors(centre)
        sites = self.sites.take(found.rows[found.present])
        if self.survey is None or not status & BORROWED:
            return GlobalKriging.build(self.compiled, sites, Runner(1, False), centre.central_axes()).joint(
                targets, target
            )
        # Ordinary kriging of the terms of the drift too shows how much of each the weights leave out.
        level = replace(sites, drift=sites.drift[:, :1], values=np.hstack([sites.values, sites.drift]))
        system = GlobalKriging.build(self.compiled, level, Runner(1, False), centre.central_axes())
        mean, covariance = system.joint(replace(targets, terms=targets.terms[..., :1]), target)
        lack = targets.terms[target] - mean[:, 1:]
        return mean[:, :1] + self.survey.correction(lack), covariance + lack @ self.survey.covariance @ lack.T


def weighted(found: Neighbors, weights: Floats, columns: Floats) -> Floats:
    """Each target's weighted sum of its neighbours' rows."""
    starts = np.arange(0, weights.size + 1, weights.shape[1])
    matrix = scipy.sparse.csr_array(
        (weights.ravel(), found.rows.ravel().clip(0), starts), (len(weights), len(columns))
    )
    return np.asarray(matrix @ columns)
