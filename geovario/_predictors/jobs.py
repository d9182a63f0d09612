"""What a verb works out at its targets, whether they are rows, the cells of a raster or chunks in Dask.

A job holds no frame, so it pickles and can be sent to other machines.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import geopandas as gpd
import numpy as np
import pandas as pd
from pyproj import CRS

from .._core import Floats, Ints, Notice, Notices, Runner, Tick, plural
from .._data.groups import gathered
from .._data.third_column import ThirdColumn
from .._geometry.units import ThirdAxis
from .._kriging.distributions import Distribution, Summaries
from .base import Outputs, Predictor, predict, support_of
from .covariate_checks import covariate_notices
from .indicators import Indicators
from .plausibility import Tally, flag_doubts, status_notices
from .regions import Region
from .targets import GROUP, Targets


class Filled(NamedTuple):
    #: A row for each of the job's names, and a column for each target.
    values: Floats
    #: By group, or for a job without groups under 0.
    tallies: dict[int, Tally]


@dataclass(frozen=True, eq=False)
class TargetJob:
    names: list[str]
    #: The CRS that targets are given in, and the covariates that they need.
    crs: CRS | None
    covariates: tuple[Hashable, ...]
    runner: Runner
    #: Where targets have their heights or times, and what the samples' were.
    third: ThirdColumn | None
    axis: ThirdAxis | None
    #: Whether a polygon gets the mean over its area.
    blocks: bool

    @property
    def realisations(self) -> int:
        """How many fields it has yet to draw. Until then a target's result depends on the others in the call.

        Of the outputs that are otherwise alike, the realisations follow each other.
        """
        return 0

    def only(self, part: slice) -> Self:
        """For some of the realisations, which come out as they would among all."""
        return replace(self, names=np.reshape(self.names, (-1, self.realisations))[:, part].ravel().tolist())

    def drawn(self, region: Region) -> TargetJob:
        """With its fields drawn, for any part of a region."""
        return self

    def __call__(self, targets: Targets) -> Filled:
        raise NotImplementedError

    def columns(self, values: Floats) -> dict[str, Any]:
        """The outputs as the columns of a frame."""
        return dict(zip(self.names, values, strict=True))

    def with_covariates(self, frame: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
        """A frame of targets, with any covariate that the job works out for itself."""
        return frame

    def notices(self, tallies: Mapping[int, Tally]) -> Notices:
        """What went wrong, counted over all the targets."""
        return tallies[0].notices


@dataclass(frozen=True, eq=False, kw_only=True)
class PredictorJob(TargetJob):
    """Summaries of a predictor's distributions."""

    predictor: Predictor
    wanted: Summaries = Summaries()  # noqa: RUF009
    #: The predictor as it was last prepared, which serves the next batch of cells too.
    kept: list[Predictor] = field(default_factory=list)

    @classmethod
    def of(
        cls, predictor: Predictor, names: list[str], runner: Runner, third: ThirdColumn | None, **more: Any
    ) -> Self:
        metric, steps = predictor.variable.metric, predictor.variable.observations.preprocessing
        shared = (
            metric.crs,
            tuple(dict.fromkeys([*steps.covariates, *predictor.carried])),
            runner,
            third,
            metric.axis,
            predictor.blocks,
        )
        return cls(names, *shared, predictor=predictor, **more)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"kept": []}

    def drawn(self, region: Region) -> PredictorJob:
        return self

    def _usable(self, targets: Targets) -> Targets:
        needed = self.predictor.variable.observations.preprocessing.covariates
        if targets.barred is not None:
            return targets
        return targets.subset(slice(None), needed, self.covariates).on(self.predictor.variable.metric.terrain)

    def __call__(self, targets: Targets) -> Filled:
        out = Outputs.blank(len(self.names), targets := self._usable(targets))
        if len(targets.complete):
            ready = self._ready(targets)
            notices = self._fill(ready, targets, out) + self._covariate_notices(targets)
            out = out._replace(notices=notices)
        return Filled(out.values, {0: Tally.of(out)})

    def _covariate_notices(self, targets: Targets) -> Notices:
        return covariate_notices(self.predictor.variable, targets)

    def _ready(self, targets: Targets) -> Predictor:
        xy = targets.xy.take(targets.complete, axis=1)
        self.kept[:] = [ready := next(iter(self.kept), self.predictor).prepared(xy, self.runner)]
        return ready

    def distribution(self, frame: gpd.GeoDataFrame, tick: Tick) -> tuple[Distribution, Ints]:
        """The predictor's own at a batch of complete rows, and their status."""
        levels = None if self.third is None else self.third.of_targets(frame, self.axis)[0]
        targets = self._usable(Targets.read(frame, self.crs, self.covariates, blocks=False, third=levels))
        support = support_of(self.predictor.variable, targets, np.arange(len(targets)), 1)
        return self._ready(targets).predict(support, tick)

    def _fill(self, ready: Predictor, targets: Targets, out: Outputs) -> Notices:
        predict(ready, targets, lambda found, _: found.summary(self.wanted), out, self.runner)
        # Rounding alone could carry a mean or a quantile past a limit.
        rows = [0, *range(2, 2 + len(self.wanted.levels))]
        out.values[rows] = amounts = self.predictor.variable.clipped(out.values[rows])
        flag_doubts(self.predictor, targets, out, amounts, predictions=True)
        return ()

    def columns(self, values: Floats) -> dict[str, Any]:
        if not isinstance(self.predictor, Indicators) or (classes := self.predictor.classes).ordered:
            return super().columns(values)
        likeliest = pd.Categorical.from_codes(pd.Index(classes.codes).get_indexer(values[-1]), classes.labels)
        return super().columns(values) | {"prediction": likeliest}

    def notices(self, tallies: Mapping[int, Tally]) -> Notices:
        return status_notices(self.predictor, tallies[0])


@dataclass(frozen=True, eq=False, kw_only=True)
class LevelsJob(TargetJob):
    """Another job at each of some heights or times. Its names and its covariates run level by level.

    The covariates are all the ``layers`` of a raster, so that a cell can be nodata at some levels only.
    """

    inner: TargetJob
    levels: Floats
    layers: list[Hashable]

    @property
    def realisations(self) -> int:
        return self.inner.realisations

    def only(self, part: slice) -> Self:
        return replace(super().only(part), inner=self.inner.only(part))

    def drawn(self, region: Region) -> TargetJob:
        return replace(self, inner=replace(self.inner, runner=self.runner).drawn(region))

    def __call__(self, targets: Targets) -> Filled:
        shape = len(self.levels), len(self.inner.names), len(targets)
        given = targets.covariates.to_numpy(float).reshape(len(targets), len(self.levels), len(self.layers))
        level, row = np.nonzero(~np.isnan(given).all(axis=2).T | (not self.layers))
        covariates = {label: given[row, level, self.layers.index(label)] for label in self.inner.covariates}
        places = np.vstack([targets.xy[:, row], self.levels[level]])
        inner = replace(self.inner, runner=self.runner)
        out = inner(Targets.at(places, pd.DataFrame(covariates, range(len(row)))))
        values = np.full(shape, np.nan)
        values[level, :, row] = out.values.T
        return out._replace(values=values.reshape(len(self.names), len(targets)))

    def notices(self, tallies: Mapping[int, Tally]) -> Notices:
        return self.inner.notices(tallies)


@dataclass(frozen=True, eq=False, kw_only=True)
class GroupsJob(TargetJob):
    """Each target goes to the job of its own group."""

    labels: pd.Index
    #: By position among the labels. A group that could not be set up has none, and is NaN.
    jobs: dict[int, PredictorJob]
    #: The group of each row of the targets, if they have no column for it.
    codes: Ints | None = None
    #: Why a group's fields could not be drawn.
    undrawn: dict[int, ValueError] = field(default_factory=dict)

    @classmethod
    def of(
        cls, labels: pd.Index, jobs: dict[int, PredictorJob], runner: Runner, codes: Ints | None
    ) -> GroupsJob:
        first = next(iter(jobs.values()))
        covariates = tuple(
            dict.fromkeys(label for job in jobs.values() for label in (*job.covariates, GROUP))
        )
        shared = first.names, first.crs, covariates, runner, first.third, first.axis, first.blocks
        return cls(*shared, labels=labels, jobs=jobs, codes=codes)

    @property
    def realisations(self) -> int:
        return min(job.realisations for job in self.jobs.values())

    def only(self, part: slice) -> Self:
        return replace(super().only(part), jobs={code: job.only(part) for code, job in self.jobs.items()})

    def drawn(self, region: Region) -> TargetJob:
        jobs, undrawn, each = dict(self.jobs), {}, region.by_group(len(self.labels))
        with self.runner.stages(len(each), "Groups", alike=len(each)) as (quiet, tick):
            for code in each.keys() & jobs.keys():
                try:
                    jobs[code] = replace(
                        replace(jobs[code], runner=quiet).drawn(each[code]), runner=self.runner
                    )
                except ValueError as error:
                    undrawn[code] = error
                tick(1)
        return replace(self, jobs=jobs, undrawn=undrawn)

    def with_covariates(self, frame: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
        codes = (
            self.labels.get_indexer(pd.Index(frame[self.labels.name])) if self.codes is None else self.codes
        )
        return frame.assign(**{GROUP: codes})

    def __call__(self, targets: Targets) -> Filled:
        given = targets.covariates[GROUP]
        out = Filled(np.full((len(self.names), len(targets)), np.nan), {-1: Tally(int((given < 0).sum()))})
        present, failures = targets.by_group(len(self.labels)), []
        with self.runner.stages(len(present), "Groups", alike=len(present)) as (quiet, tick):
            for code, index in present.items():
                out.tallies[code] = Tally(len(index))
                try:
                    if code in self.undrawn:
                        raise self.undrawn[code]
                    if code in self.jobs:
                        # No group keeps its factors, as there may be thousands.
                        job = replace(self.jobs[code], runner=quiet, kept=[])
                        out.values[:, index], tallies = job(targets.subset(index, (), job.covariates))
                        out.tallies[code] = tallies[0]
                except ValueError as error:
                    failures.append(error)
                    out.tallies[code] += Tally(notices=(Notice("failed", f"The result is NaN. {error}"),))
                tick(1)
        if len(failures) == len(self.jobs):
            raise failures[0]
        return out

    def columns(self, values: Floats) -> dict[str, Any]:
        return next(iter(self.jobs.values())).columns(values)

    def notices(self, tallies: Mapping[int, Tally]) -> Notices:
        each = {
            code: self.jobs[code].notices({0: tallies[code]}) for code in sorted(tallies) if code in self.jobs
        }
        notices, total = (
            gathered(each, self.labels, len(tallies) - 1),
            sum(own.total for own in tallies.values()),
        )
        some = f"{tallies[-1].total:,} of {plural(total, 'target')}"
        text = f"The result is NaN at {some}, whose group has no samples."
        return (Notice("no group", text), *notices) if tallies[-1].total else notices
