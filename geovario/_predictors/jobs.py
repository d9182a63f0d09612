"""What a verb works out at its targets, whether they are rows, the cells of a raster or chunks in Dask.

A job holds no frame, so it pickles and can be sent to other machines.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from pyproj import CRS

from .._core import Floats, Notices, Runner
from .._data.third_column import ThirdColumn
from .._geometry.units import ThirdAxis
from .._kriging.distributions import Summaries
from .._simulation.samplers import check_size
from .base import Drawing, Outputs, Predictor, predict
from .indicators import Indicators
from .plausibility import flag_doubts, status_notices
from .targets import Targets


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
    #: With one, the job draws fields; so a target's result depends on which others come with it.
    rng: np.random.Generator | None = field(default=None, kw_only=True)

    @property
    def divisible(self) -> bool:
        return self.rng is None

    def __call__(self, targets: Targets) -> Outputs:
        raise NotImplementedError

    def columns(self, values: Floats) -> dict[str, Any]:
        """The outputs as the columns of a frame."""
        return dict(zip(self.names, values, strict=True))

    def notices(self, out: Outputs) -> Notices:
        """What went wrong, counted over all the targets. The values may hold further NaN."""
        return out.notices


@dataclass(frozen=True, eq=False, kw_only=True)
class PredictorJob(TargetJob):
    """Summaries of a predictor's distributions, or with ``rng`` its realisations."""

    predictor: Predictor
    wanted: Summaries = Summaries()  # noqa: RUF009
    conditional: bool = True
    #: The predictor as it was last prepared, which serves the next batch of cells too.
    kept: list[Predictor] = field(default_factory=list)

    @classmethod
    def of(
        cls, predictor: Predictor, names: list[str], runner: Runner, third: ThirdColumn | None, **more: Any
    ) -> PredictorJob:
        metric, steps = predictor.variable.metric, predictor.variable.observations.preprocessing
        shared = metric.crs, steps.covariates, runner, third, metric.axis, predictor.blocks
        return cls(names, *shared, predictor=predictor, **more)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"kept": []}

    def __call__(self, targets: Targets) -> Outputs:
        if not self.divisible:  # a Dask frame's length is known only now
            check_size(len(self.names), len(targets))
        out, runner = Outputs.blank(len(self.names), targets), self.runner
        if not len(targets.complete):
            return out
        if self.rng is not None:
            numbers, draw = np.arange(len(self.names)), Drawing(self.rng, runner, self.conditional)
            out = out._replace(notices=self.predictor.sample(targets, out, numbers, draw))
        else:
            ready = next(iter(self.kept), self.predictor).prepared(targets.xy[:, targets.complete], runner)
            self.kept[:] = [ready]
            predict(ready, targets, lambda found, _: found.summary(self.wanted), out, runner)
        flag_doubts(self.predictor, targets, out, predictions=self.divisible)
        return out

    def columns(self, values: Floats) -> dict[str, Any]:
        if not isinstance(self.predictor, Indicators) or (classes := self.predictor.classes).ordered:
            return super().columns(values)
        likeliest = pd.Categorical.from_codes(pd.Index(classes.codes).get_indexer(values[-1]), classes.labels)
        return super().columns(values) | {"prediction": likeliest}

    def notices(self, out: Outputs) -> Notices:
        return out.notices + status_notices(self.predictor, out)


@dataclass(frozen=True, eq=False, kw_only=True)
class FreeFieldJob(TargetJob):
    """Fields from the model alone. With no samples, the targets settle how distance is measured."""

    #: From the CRS, the third axis and the places of the targets.
    predictor_for: Callable[[CRS | None, ThirdAxis | None, Floats], Predictor]

    def __call__(self, targets: Targets) -> Outputs:
        if not len(targets.complete):
            return Outputs.blank(len(self.names), targets)
        predictor = self.predictor_for(self.crs, self.axis, targets.xy[:, targets.complete])
        job = PredictorJob.of(predictor, self.names, self.runner, self.third, rng=self.rng, conditional=False)
        out = job(targets)
        return out._replace(notices=predictor.variable.notices + predictor.notices + job.notices(out))


@dataclass(frozen=True, eq=False, kw_only=True)
class LevelsJob(TargetJob):
    """Another job at each of some heights or times. Its names and its covariates run level by level.

    The covariates are all the ``layers`` of a raster, so that a cell can be nodata at some levels only.
    """

    inner: TargetJob
    levels: Floats
    layers: list[Hashable]

    def __call__(self, targets: Targets) -> Outputs:
        shape = len(self.levels), len(self.inner.names), len(targets)
        given = targets.covariates.to_numpy(float).reshape(len(targets), len(self.levels), len(self.layers))
        level, row = np.nonzero(~np.isnan(given).all(axis=2).T | (not self.layers))
        covariates = {label: given[row, level, self.layers.index(label)] for label in self.inner.covariates}
        places = np.vstack([targets.xy[:, row], self.levels[level]])
        inner = replace(self.inner, runner=self.runner, rng=self.rng)
        out = inner(Targets.at(places, pd.DataFrame(covariates, range(len(row)))))
        values = np.full(shape, np.nan)
        values[level, :, row] = out.values.T
        return out._replace(values=values.reshape(len(self.names), len(targets)))

    def notices(self, out: Outputs) -> Notices:
        return self.inner.notices(out._replace(values=out.values[None, :: len(self.inner.names)]))
