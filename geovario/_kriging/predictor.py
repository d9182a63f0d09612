"""A model, samples and a neighbourhood, ready to predict at plain coordinates."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np
import pandas as pd

from .._core import Floats, Ints, Notices, Runner, Tick, plural, without_caches
from .._data.trend import Trend
from .._data.trend_basis import NO_COVARIATES
from .._geometry.coordinates import Coordinates
from .._geometry.neighbors import NeighborSearch, same_place
from .._geometry.quadtree import thinning_scales
from .._geometry.tree import PairTree
from .._models.base import Model
from .back_transform import BackTransform
from .compiled_model import CompiledModel
from .data import KrigingData
from .distribution import PredictiveDistribution
from .global_kriging import MAX_SITES, GlobalKriging
from .globe import TURN_LIMIT, north_turns, valid_model
from .layout import SINGULAR, UNDETERMINED, UNREACHED
from .local_kriging import LocalKriging
from .neighborhood import Neighborhood
from .pair_comparison import compare_pairs
from .regularization import regularizing_nugget
from .sites import KrigingEstimate, Support
from .survey_trend import SurveyTrend

R = TypeVar("R")

_CACHED = 5_000  # sites that stay in a processor's cache in any case


@dataclass(frozen=True, eq=False)
class Predictor:
    """Kriging without frames. It pickles, and every predictor on the same data shares one kd-tree."""

    data: KrigingData
    #: As given or fitted. ``compiled`` has it in the units of the data.
    model: Model
    compiled: CompiledModel
    neighborhood: Neighborhood
    runner: Runner
    notices: Notices

    __getstate__ = without_caches

    @classmethod
    def of(cls, data: KrigingData, model: Model, neighborhood: Neighborhood, runner: Runner) -> Predictor:
        coords = data.rows.coords
        valid, notices = valid_model(model, data.metric, coords)
        turning = north_turns(model, coords) > TURN_LIMIT
        compiled = CompiledModel.of(valid, same_place(coords))
        settled = neighborhood.settled(
            len(data.sites),
            data.polynomial_terms,
            turning=turning,
            smooth=compiled.very_smooth,
            solid=coords.third is not None,
        )
        return cls(data, model, compiled, settled, runner, notices)

    @cached_property
    def back(self) -> BackTransform:
        data = self.data

        def dispersion() -> float:
            """The model's variance over the survey, enlarged for whatever a trend took out."""
            residuals = data.sites.values[:, 0]
            whole = (residuals + data.trend(data.sites.drift)).var()
            return compare_pairs(data.sites, self.compiled, near=False).model * (
                whole / residuals.var() if residuals.var() else 1.0
            )

        return data.back.for_model(dispersion, None if isinstance(data.mean, Trend) else data.mean)

    def regularized(self) -> Predictor:
        """The predictor with equations that are safe to solve, and a notice of each liberty taken."""
        data, notices = self.data, self.data.merge_notices
        if self.neighborhood.is_global and (turn := north_turns(self.model, data.sites.coords)) > TURN_LIMIT:
            notices += (
                f"The compass turns by up to {turn:.0f}° across the data, and kriging from all samples at "
                "once measures the model's azimuth at their middle. With neighbors=32 it follows north at "
                "each target.",
            )
        if added := regularizing_nugget(self.compiled, data.sites, data.index, self.runner):
            notices += (
                f"{self.model._formula()} is too smooth for samples this close together, which makes kriging "
                f"unstable, so a nugget of {added:.3g} is added. To choose yourself, give the model a "
                "nugget, or use a rougher family such as Exponential.",
            )
        compiled = replace(self.compiled, nugget=self.compiled.nugget + added)
        return replace(self, compiled=compiled, notices=self.notices + notices)

    def predict(self, xy: Floats, covariates: pd.DataFrame = NO_COVARIATES) -> PredictiveDistribution:
        """The value at points, given as rows of x and y in the data's CRS, and of any height or time."""
        (mean, variance), status = np.empty((2, xy.shape[1])), np.empty(xy.shape[1], dtype=np.int64)
        for rows, estimate in self.estimates(xy, covariates, "Kriging"):
            mean[rows], variance[rows], status[rows] = estimate.mean[:, 0], estimate.variance, estimate.status
        return PredictiveDistribution(mean, variance, self.back, status)

    def estimates(
        self, xy: Floats, covariates: pd.DataFrame, label: str, *, variance: bool = True
    ) -> Iterator[tuple[Ints, KrigingEstimate]]:
        """Some of the points at a time, and their estimates with the trend added back."""

        def work(system: GlobalKriging | LocalKriging, rows: Ints, _: int, tick: Tick) -> KrigingEstimate:
            drift = self.data.drift(xy[:, rows], covariates.iloc[rows] if covariates.size else covariates)
            estimate = system.estimate(
                Support.at(self.data.coords(xy[:, rows]), drift), tick, variance=variance
            )
            return estimate._replace(mean=estimate.mean + self.data.trend(drift)[:, None])

        return self.map(work, xy, np.ones(xy.shape[1], dtype=np.int64), label)

    def map(
        self,
        work: Callable[[GlobalKriging | LocalKriging, Ints, int, Tick], R],
        xy: Floats,
        sizes: Ints,
        label: str,
    ) -> Iterator[tuple[Ints, R]]:
        """Call ``work(system, rows, size, tick)`` on batches of targets, and yield its rows and result.

        ``sizes`` is the number of points that stand for each target. A batch holds targets of one size.
        """
        if not len(sizes):
            return
        system = self.system(xy)
        local = isinstance(system, LocalKriging)
        # Near targets share their sites, which are then still in the processor's cache.
        sort = local and len(self.data.sites) >= _CACHED
        order = PairTree.build(Coordinates(xy[:2]), self.runner).order if sort else np.arange(len(sizes))
        tasks: list[tuple[GlobalKriging | LocalKriging, Ints, int]] = []
        for size in np.flatnonzero(np.bincount(sizes)).tolist():
            sized = system.for_blocks(size) if isinstance(system, LocalKriging) else system
            rows, step = order[sizes[order] == size], sized.batch(size)
            tasks += [(sized, rows[start : start + step], size) for start in range(0, len(rows), step)]

        def run(task: tuple[GlobalKriging | LocalKriging, Ints, int], tick: Tick) -> tuple[Ints, R]:
            rows, result = task[1], work(*task, tick)
            tick(len(rows))
            return rows, result

        # The linear algebra of a global solve has threads of its own.
        runner = self.runner if local else replace(self.runner, workers=1)
        yield from runner.map(run, tasks, total=len(sizes), label=label)

    def system(self, xy: Floats, keys: Ints | None = None) -> GlobalKriging | LocalKriging:
        """The solver for targets at these coordinates. In cross-validation ``keys`` are the sites' folds."""
        if self.neighborhood.neighbors is None and self._reaches_all(
            xy, 0 if keys is None else np.bincount(keys).max()
        ):
            return self._global
        return self._local if keys is None else self._local_by_fold(keys)

    @property
    def tree(self) -> PairTree:
        return self.data.index.tree(self.runner, self.compiled.model._ellipse.vertical_ratio)

    @cached_property
    def _local(self) -> LocalKriging:
        return self._local_by_fold(None)

    def _local_by_fold(self, keys: Ints | None, folds: int = 0) -> LocalKriging:
        sites, automatic, survey = self.data.sites, self.neighborhood.automatic, None
        if sites.scales is None and (automatic or sites.drift.shape[1] > 1):
            sites = replace(sites, scales=thinning_scales(sites.coords, self.compiled.model._ellipse))
        if sites.drift.shape[1] > 1:
            survey = SurveyTrend.fit(self.compiled, sites)
            survey = survey if keys is None else survey.for_folds(keys, folds)
        weights = 1 / sites.scales if automatic and sites.scales is not None else None
        search = NeighborSearch.over(self.tree, keys, weights)
        return LocalKriging(self.compiled, sites, self.neighborhood, search, survey)

    @cached_property
    def _global(self) -> GlobalKriging:
        return GlobalKriging.build(self.compiled, self.data.sites, self.runner)

    def _reaches_all(self, xy: Floats, leaving: int) -> bool:
        """Whether every target has all the sites in reach, and enough with ``leaving`` of them held out."""
        if self.neighborhood.min_neighbors > len(self.data.sites) - leaving:
            return False
        if math.isinf(self.neighborhood.radius):
            return True
        points = self.data.sites.coords.join(self.data.coords(xy)).cartesian()
        sides, ellipse = np.ptp(points, axis=1), self.compiled.model._ellipse
        farthest = ellipse.ratio * np.linalg.norm(sides[:3])
        if len(sides) > 3:
            farthest = np.linalg.norm(ellipse.matrix, axis=0) @ [*[np.linalg.norm(sides[:3])] * 2, sides[3]]
        return len(self.data.sites) <= MAX_SITES and bool(self.neighborhood.radius >= farthest)

    def plausible_residuals(self) -> Floats:
        """Departures from the mean that the samples vouch for."""
        return self.data.rows.values

    def status_notices(self, status: Ints) -> Notices:
        """One counted notice for each thing that went wrong at the targets."""
        notices, targets = [], plural(len(status), "target")
        if count := int(np.count_nonzero(status & UNREACHED)):
            shortage = self.neighborhood.shortage(self.data.metric.units)
            notices.append(f"The result is NaN at {count:,} of {targets}, with {shortage}")
        if count := int(np.count_nonzero(status & UNDETERMINED)):
            notices.append(
                f"At {count:,} of {targets} the neighbours cannot determine the trend: they are too few, in "
                "line, or lack the target's category. The trend fitted to all samples fills in, and the "
                "variance omits its error. Raise neighbors= or radius=."
            )
        if count := int(np.count_nonzero(status & SINGULAR)):
            notices.append(
                f"The kriging equations are singular for {plural(count, 'target')}: the model cannot tell "
                "some samples apart. They were solved with a trace of measurement error. Add a nugget."
            )
        return tuple(notices)
