"""Inverse distance weighting (Shepard, 1968), from plain coordinates."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from .._core import Floats, Ints, Notices, Runner, Tick
from .._geometry.anisotropy import AnisotropyTransform
from .._geometry.barriers.path_search import PathSearch
from .._geometry.distance import offsets
from .._geometry.neighbors import NeighborSearch, same_place
from .._kriging.distributions import Distribution, Normal
from .._kriging.neighborhood import GLOBAL_UP_TO, MAX_NEIGHBORS, Neighborhood, Search
from .._kriging.sites import Status, Support
from .._kriging.variable import Variable
from .._kriging.withheld import Folds
from .._models.families import Nugget
from .._variography.workload import PATH, pair_wait
from .base import Predictor

_BATCH = 1 << 18  # weights held at once
_WEIGHT = 25e-9  # seconds


@dataclass(frozen=True, eq=False, kw_only=True)
class InverseDistance(Predictor):
    """It has no variance, and no use for a model."""

    power: float
    #: Its vertical ratio is the distance that a unit of height or time is worth.
    stretch: AnisotropyTransform
    search: Search | None = None
    folds: Folds | None = None

    @classmethod
    def of(cls, variable: Variable, power: float, speed: float, asked: Neighborhood) -> InverseDistance:
        """With a known mean of 0, the variable's sites hold the values themselves."""
        count, least = len(variable.sites), asked.min_neighbors
        if asked.automatic and count > GLOBAL_UP_TO:
            # The nearest alone could all lie on one survey line. A target at the edge has empty sectors.
            asked = Neighborhood(32, sectors=8) if least == 1 else Neighborhood(max(32, least))
        settled, stretch = (
            replace(asked, automatic=False).settled([count], 0),
            AnisotropyTransform(vertical_ratio=speed),
        )
        return cls(variable, Nugget(1.0), settled, power=power, stretch=stretch)

    def wait(self, targets: int, runner: Runner) -> Notices:
        """What to say before predicting at this many targets."""
        pairs = targets * len(self.variable.sites) * self.neighborhood.is_global
        return pair_wait(
            pairs, _WEIGHT + PATH * self.variable.sites.coords.winding, runner.threads, "pass neighbors=32"
        )

    def prepared(self, xy: Floats, runner: Runner, folds: Folds | None = None) -> Self:
        if (among := self.variable.sites.coords.whereabouts) is not None:
            among.prepare()
        if self.search is not None or self.neighborhood.is_global:
            return replace(self, folds=folds)
        search = Search(
            self.neighborhood,
            self.variable.index.tree(runner, self.stretch.vertical_ratio),
            self.stretch,
            folds,
            ranker=NeighborSearch if among is None else PathSearch,
        )
        return replace(self, search=search, folds=folds)

    def batch(self, points: int) -> int:
        each = self.neighborhood.neighbors or MAX_NEIGHBORS if self.search else len(self.variable.sites)
        return math.ceil(_BATCH / each)

    def predict(self, targets: Support, tick: Tick) -> tuple[Distribution, Ints]:
        sites, folds = self.variable.sites, self.folds
        if self.search is None:
            index: Ints = np.arange(len(sites))[None]
            present = index >= 0 if folds is None else ~folds.bars(folds.codes[targets.held_sites], index)
        else:
            found = self.search.around(targets, folds)[0]
            index, present = found.rows, found.present
        lags = offsets(targets.centres, np.arange(len(targets))[:, None], sites.coords, index)
        distance = np.hypot(lags[0], self.stretch.vertical_ratio * lags[3]) if sites.coords.timed else lags[0]
        present = present & np.isfinite(distance)  # some may be cut off
        distance = np.where(present, distance, np.inf)
        nearest = distance.min(axis=1, keepdims=True)
        with np.errstate(divide="ignore", invalid="ignore", under="ignore"):
            # As shares of the nearest sample's, the weights cannot overflow at any power.
            weights = (nearest / distance) ** self.power * present
            exact = nearest[:, 0] <= same_place(sites.coords)
            weights[exact] = distance[exact] == nearest[exact]
            means = (weights * sites.values[index, 0]).sum(axis=1) / weights.sum(axis=1)
        means = np.where(present.sum(axis=1) >= self.neighborhood.min_neighbors, means, np.nan)
        return Normal(means, np.full(len(means), np.nan)), Status.UNREACHED * np.isnan(means)
