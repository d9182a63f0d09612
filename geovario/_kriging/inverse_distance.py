"""Inverse distance weighting (Shepard, 1968), from plain coordinates."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from .._core import Floats, Ints, Notices, Runner, Tick, plural
from .._data.observations import Observations
from .._geometry.coordinates import Coordinates
from .._geometry.distance import offsets
from .._geometry.metric import Metric
from .._geometry.neighbors import NeighborSearch, same_place
from .._models.families import Nugget
from .._variography.workload import pair_wait
from .compiled_model import CompiledModel
from .data import KrigingData
from .neighborhood import GLOBAL_UP_TO, MAX_NEIGHBORS, Neighborhood

_BATCH = 1 << 18  # weights held at once
_WEIGHT = 25e-9  # seconds


@dataclass(frozen=True, eq=False)
class InverseDistance:
    """Samples, a power and a neighbourhood, ready to predict. It pickles."""

    data: KrigingData
    power: float
    neighborhood: Neighborhood
    runner: Runner

    @classmethod
    def of(
        cls, rows: Observations, metric: Metric, power: float, asked: Neighborhood, runner: Runner
    ) -> InverseDistance:
        # With a known mean of 0, the sites hold the values themselves.
        data = KrigingData.of(rows, metric, mean=0.0)
        count, least = len(data.sites), asked.min_neighbors
        if asked.automatic and count > GLOBAL_UP_TO:
            # The nearest alone could all lie on one survey line. A target at the edge has empty sectors.
            asked = Neighborhood(32, sectors=8) if least == 1 else Neighborhood(max(32, least))
        elif asked.neighbors and asked.neighbors >= count and not asked.sectors:
            asked = Neighborhood(radius=asked.radius, min_neighbors=least)
        elif (asked.neighbors or 0) > MAX_NEIGHBORS:
            raise ValueError(
                f"neighbors={asked.neighbors:,} is past the limit of {MAX_NEIGHBORS:,} for a neighbourhood. "
                'Use fewer, or neighbors="all".'
            )
        return cls(data, power, asked, runner)

    def notices(self, targets: int) -> Notices:
        """What to say before predicting at this many targets."""
        data, rows = self.data, np.bincount(self.data.site)
        repeats = (
            f"{plural(int(rows[rows > 1].sum()), 'row')} share {plural(int((rows > 1).sum()), 'location')}. "
            "The duplicates at each are averaged into one sample."
        )
        pairs = targets * len(data.sites) * self.neighborhood.is_global
        wait = pair_wait(pairs, _WEIGHT, self.runner.threads, "pass neighbors=32")
        return data.notices + (repeats,) * bool(rows.max() > 1) + wait

    def predict(self, xy: Floats) -> Floats:
        """The value at points, given as a row of x and a row of y in the data's CRS; NaN out of reach."""
        return self._weighted_means(self.data.coords(xy), np.full(xy.shape[1], -1), None)

    def hold_out(self, folds: Ints) -> Floats:
        """Each row, given the sites outside its fold."""
        return self._weighted_means(self.data.sites.coords, folds, folds)[self.data.site]

    def _weighted_means(self, targets: Coordinates, barred: Ints, folds: Ints | None) -> Floats:
        sites, chosen = self.data.sites, self.neighborhood
        tolerance, values = same_place(sites.coords), sites.values[:, 0]
        search = None if chosen.is_global else NeighborSearch.over(self.data.index.tree(self.runner), folds)
        circle = CompiledModel.of(Nugget(1.0), tolerance)  # a neighbourhood takes its shape from a model
        step = math.ceil(_BATCH / (len(sites) if search is None else chosen.neighbors or MAX_NEIGHBORS))

        def work(start: int, tick: Tick) -> Floats:
            centres, own = targets.take(slice(start, start + step)), barred[start : start + step]
            if search is None:
                rows: Ints = np.arange(len(sites))[None]
                present = (rows if folds is None else folds) != own[:, None]
            else:
                found = chosen.select(search, centres, circle, (own, own))
                rows, present = found.rows, found.present
            distance = offsets(centres, np.arange(len(own))[:, None], sites.coords, rows)[0]
            distance[~present] = np.inf
            nearest = distance.min(axis=1, keepdims=True)
            with np.errstate(divide="ignore", invalid="ignore", under="ignore"):
                # As shares of the nearest sample's, the weights cannot overflow at any power.
                weights = (nearest / distance) ** self.power * present
                exact = nearest[:, 0] <= tolerance
                weights[exact] = distance[exact] == nearest[exact]
                means = (weights * values[rows]).sum(axis=1) / weights.sum(axis=1)
            tick(len(own))
            return np.where(present.sum(axis=1) >= chosen.min_neighbors, means, np.nan)

        parts = self.runner.map(work, range(0, len(targets), step), total=len(targets), label="Weighting")
        return np.concatenate([np.empty(0), *parts])
