"""What a verb works out at its targets, whether they are rows, the cells of a raster or chunks in Dask.

A job holds no frame, so it pickles and can be sent to other machines.
"""

from __future__ import annotations

import copy
from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from .._core import Floats, Ints, Notices, Runner, plural
from .._data.third_column import ThirdColumn
from .._geometry.metric import Metric
from .._geometry.neighbors import same_place
from .._geometry.north import oriented
from .._geometry.third_axis import ThirdAxis
from .back_transform import BackTransform
from .compiled_model import CompiledModel
from .copredictor import compiled_shapes, joint_fields
from .distribution import Summaries
from .ensemble import Ensemble
from .globe import north_needed, valid_model
from .inverse_distance import InverseDistance
from .layout import EXTRAPOLATED, INCOMPLETE, OFF_AXIS, OVERSHOT, UNREACHED
from .options import KrigingOptions
from .plausibility import (
    extrapolated,
    extrapolation_notices,
    off_axis,
    off_axis_notices,
    overshoot_notices,
    overshot,
)
from .simulation import check_size, draw_fields
from .targets import Targets


class Outputs(NamedTuple):
    #: A row for each of the job's names, and a column for each target.
    values: Floats
    #: The bits of `layout` for what went wrong at each target.
    status: Ints
    notices: Notices = ()


@dataclass(frozen=True, eq=False)
class TargetJob:
    names: list[str]
    #: The CRS that targets are given in, and the covariates that they need.
    crs: CRS | None
    covariates: tuple[Hashable, ...]
    runner: Runner
    #: Where targets have their heights or times, and what the samples' were.
    third: ThirdColumn | None = field(default=None, kw_only=True)
    axis: ThirdAxis | None = field(default=None, kw_only=True)

    #: Whether a polygon gets the mean over its area.
    blocks: ClassVar[bool] = False
    #: Whether each target's result is the same whichever others come with it.
    divisible: ClassVar[bool] = True

    def __call__(self, targets: Targets) -> Outputs:
        if not self.divisible:  # a Dask frame's length is known only now
            check_size(len(self.names), len(targets))
        out = Outputs(np.full((len(self.names), len(targets)), np.nan), np.full(len(targets), INCOMPLETE))
        out.status[targets.rows] = 0
        return out._replace(notices=self._fill(targets, out) if len(targets.rows) else ())

    def _fill(self, targets: Targets, out: Outputs) -> Notices:
        """Write the values and status of the complete targets."""
        raise NotImplementedError

    def on(self, runner: Runner) -> TargetJob:
        return replace(self, runner=runner)

    def columns(self, values: Floats) -> dict[str, Any]:
        """The outputs as the columns of a frame."""
        return dict(zip(self.names, values, strict=True))

    def notices(self, out: Outputs) -> Notices:
        """What went wrong, counted over all the targets. The values may hold further NaN."""
        if not (count := int(np.count_nonzero(out.status & INCOMPLETE))):
            return out.notices
        lacks = "geometry or covariate" if self.covariates else "geometry"
        lacks += "" if self.third is None else " or time" if self.third.timed else " or height"
        return (f"The result is NaN at {plural(count, 'target')} with a missing {lacks}.", *out.notices)


@dataclass(frozen=True, eq=False)
class _EnsembleJob(TargetJob):
    ensemble: Ensemble

    def on(self, runner: Runner) -> TargetJob:
        return replace(self, runner=runner, ensemble=self.ensemble.on(runner))

    def __call__(self, targets: Targets) -> Outputs:
        out = super().__call__(targets)
        beyond = extrapolated(self.ensemble.lead.data, targets.xy[:, targets.rows])
        out.status[targets.rows[beyond]] |= EXTRAPOLATED
        out.status[off_axis(self.ensemble.lead.data, targets.xy)] |= OFF_AXIS
        return out

    def notices(self, out: Outputs) -> Notices:
        lead = self.ensemble.lead
        return (
            super().notices(out)
            + extrapolation_notices(lead.data, out.status)
            + off_axis_notices(lead.data, out.status)
            + lead.status_notices(out.status)
        )


@dataclass(frozen=True, eq=False)
class KrigingJob(_EnsembleJob):
    wanted: Summaries
    variable: str
    observed: Floats
    blocks = True

    def _fill(self, targets: Targets, out: Outputs) -> Notices:
        is_point = shapely.is_missing(targets.polygons[targets.rows])
        points, blocks = targets.rows[is_point], targets.rows[~is_point]
        out.values[:, points], out.status[points] = self.ensemble.points(
            targets.xy[:, points], targets.covariates.iloc[points], self.wanted
        )
        if len(blocks):
            out.values[:, blocks], out.status[blocks] = self.ensemble.blocks(targets, blocks, self.wanted)
        out.status[overshot(self.ensemble.lead, self.observed, targets, out.values[0])] |= OVERSHOT
        return ()

    def notices(self, out: Outputs) -> Notices:
        return super().notices(out) + overshoot_notices(
            self.variable, self.observed, self.ensemble.lead, out.status, out.values[0]
        )


@dataclass(frozen=True, eq=False)
class SimulationJob(_EnsembleJob):
    rng: np.random.Generator
    conditional: bool
    divisible = False

    def _fill(self, targets: Targets, out: Outputs) -> Notices:
        rows, notices = targets.rows, tuple[str, ...]()
        for numbers, fields, status, doubts in self.ensemble.fields(
            targets.xy[:, rows],
            targets.covariates.iloc[rows],
            len(self.names),
            self.rng,
            conditional=self.conditional,
        ):
            out.values[np.ix_(numbers, rows)] = fields.T
            out.status[rows] |= status
            notices += doubts
            del fields
        return notices


@dataclass(frozen=True, eq=False)
class FreeFieldJob(TargetJob):
    """Fields from the model alone, about a known mean."""

    options: KrigingOptions
    rng: np.random.Generator
    divisible = False

    def _fill(self, targets: Targets, out: Outputs) -> Notices:
        options, xy = self.options, targets.xy[:, targets.rows]
        assert options.model is not None
        metric = replace(Metric.choose(self.crs, xy[:2], options.units, options.distance), axis=self.axis)
        coords = oriented(metric, xy, north_needed(options.model))
        model, notices = valid_model(options.model, metric, coords)
        if (whole := options.coregionalization) is not None:
            count, shapes = len(self.names) // len(whole.columns), compiled_shapes(whole, metric, coords)
            drawn = joint_fields(shapes, whole._sills, coords, count, self.rng, self.runner)
            backs = (BackTransform.of(own.transform, None) for own in options.each_preprocessing().values())
            out.values[:, targets.rows] = np.vstack(
                [back(own).T for back, own in zip(backs, drawn, strict=True)]
            )
            return metric.notices + notices
        compiled = CompiledModel.of(model, same_place(coords))
        fields = draw_fields(compiled, coords, len(self.names), self.rng, self.runner)
        fields += options.mean or 0.0
        out.values[:, targets.rows] = BackTransform.of(options.preprocessing.transform, None)(fields).T
        return metric.notices + notices


@dataclass(frozen=True, eq=False)
class WeightingJob(TargetJob):
    weighting: InverseDistance

    def _fill(self, targets: Targets, out: Outputs) -> Notices:
        values = replace(self.weighting, runner=self.runner).predict(targets.xy[:, targets.rows])
        out.values[0, targets.rows], out.status[targets.rows] = values, UNREACHED * np.isnan(values)
        return ()

    def notices(self, out: Outputs) -> Notices:
        count, own = int(np.count_nonzero(out.status & UNREACHED)), self.weighting
        shortage = own.neighborhood.shortage(own.data.metric.units)
        notice = f"The result is NaN at {count:,} of {plural(len(out.status), 'target')}, with {shortage}"
        return super().notices(out) + (notice,) * bool(count)


@dataclass(frozen=True, eq=False)
class LevelsJob(TargetJob):
    """Another job at each of some heights or times. Its names and its covariates run level by level.

    The covariates are all the ``layers`` of a raster, so that a cell can be nodata at some levels only.
    """

    inner: TargetJob
    levels: Floats
    layers: list[Hashable]

    divisible = property(lambda self: self.inner.divisible)
    rng = property(lambda self: getattr(self.inner, "rng", None))

    def on(self, runner: Runner) -> TargetJob:
        return replace(self, runner=runner, inner=self.inner.on(runner))

    def __call__(self, targets: Targets) -> Outputs:
        shape = len(self.levels), len(self.inner.names), len(targets)
        given = targets.covariates.to_numpy(float).reshape(len(targets), len(self.levels), len(self.layers))
        level, row = np.nonzero(~np.isnan(given).all(axis=2).T | (not self.layers))
        covariates = {label: given[row, level, self.layers.index(label)] for label in self.inner.covariates}
        out = self.inner(
            Targets.at(
                np.vstack([targets.xy[:, row], self.levels[level]]), pd.DataFrame(covariates, range(len(row)))
            )
        )
        values = np.full(shape, np.nan)
        values[level, :, row] = out.values.T
        return out._replace(values=values.reshape(len(self.names), len(targets)))

    def notices(self, out: Outputs) -> Notices:
        return self.inner.notices(out._replace(values=out.values[None, :: len(self.inner.names)]))


def repeatable(job: TargetJob) -> TargetJob:
    """The job with its own copy of any random generator, so that running it again gives the same result."""
    if isinstance(job, LevelsJob):
        return replace(job, inner=repeatable(job.inner))
    if isinstance(job, SimulationJob | FreeFieldJob):
        return replace(job, rng=copy.deepcopy(job.rng))
    return job
