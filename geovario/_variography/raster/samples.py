"""A raster that has been read once and is ready to be paired."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import geopandas as gpd
import numpy as np
import pandas as pd

from ..._core import Bools, Floats, Ints, Notices, plural
from ..._data.observations import Observations
from ..._data.preprocessing import Preprocessing
from ..._data.raster import Raster, RasterStack, is_dask
from ..._data.samples import Samples
from ..._data.trend_basis import TrendBasis
from ..._geometry.coordinates import Coordinates
from ..._geometry.distance import offsets
from ..._geometry.metric import Metric
from ..._geometry.raster import RasterGeometry
from ..._geometry.tree import SpatialIndex
from ..options import VariogramOptions
from .offsets import LatticeOffsets
from .preprocessing import RasterPreprocessor, RasterSummary

#: A single step of up to this many cells is copied, and can lead back to its pairs.
MAX_KEPT = 10_000_000
MAX_ANOMALY_CELLS = 250_000_000
#: Up to this many pairs, coordinates that are only nearly even are taken exactly as they are.
EXACT_PAIRS = 2e9
#: The most cells that stand for the rest when the metric is chosen, and when the bounding box is found.
_FEW, _MANY = 1 << 16, 1 << 21


@dataclass(frozen=True, eq=False)
class RasterSamples:
    """The values, the cells that have any, their preprocessing and their metric."""

    stack: RasterStack
    geometry: RasterGeometry
    preprocessor: RasterPreprocessor
    metric: Metric
    name: str
    preprocessing: Preprocessing
    #: At how many steps each cell has a value.
    counts: Ints
    n_values: int
    #: The least value, before any mean or trend is removed.
    least: float
    notes: tuple[str, ...]
    notices: Notices

    @classmethod
    def read(
        cls, raster: Raster, options: VariogramOptions, *, anomaly: bool, per_step: bool, centred: bool
    ) -> RasterSamples:
        """Summarise the values, and find what to remove from them: with ``centred``, at least the mean."""
        stack, geometry, skip, name = raster
        notices: Notices = ()
        preprocessing, units, distance = options.preprocessing, options.units, options.distance
        if anomaly:
            _check_anomaly(stack)
        if _is_small(stack):
            stack = stack.loaded()
        preprocessor = RasterPreprocessor(geometry, skip)
        summary = preprocessor.summarize(stack, anomaly)
        unlocated = geometry.unlocated()
        if unlocated is not None and (lost := np.count_nonzero(summary.counts[unlocated])):
            notices += (f"Left out {plural(int(lost), 'cell')} with a value but no coordinates.",)
            preprocessor = replace(preprocessor, skip=unlocated if skip is None else skip | unlocated)
            summary = preprocessor.summarize(stack, anomaly)
        _check_values(summary)
        metric = geometry.metric(geometry.outline(summary.counts, _FEW), units, distance)
        if metric.enu_basis is not None:
            metric = geometry.metric(geometry.outline(summary.counts, _MANY), units, distance)
        if preprocessing.transform is not None:
            preprocessor = preprocessor.transformed(preprocessing.transform, stack, summary)
            summary = preprocessor.summarize(stack, anomaly)
        per_step = per_step and stack.n_steps > 1
        if summary.totals is not None:
            preprocessor = replace(preprocessor, level=summary.totals / np.maximum(summary.counts, 1))
        elif centred or per_step or preprocessing.trend:
            mean = np.clip(summary.total / summary.n_values, summary.least, summary.greatest)
            preprocessor = replace(preprocessor, level=float(mean))
        if preprocessing.trend or per_step:
            basis = TrendBasis.over(geometry.crs, geometry.outline(summary.counts, _FEW), preprocessing.trend)
            preprocessor = preprocessor.detrended(stack, basis, per_step, summary)

        notes = []
        if per_step:
            notes.append("fitted to each step" if preprocessing.trend else "less each step's mean")
        if anomaly:
            notes.append("less each cell's mean over the steps")
        notes += [str(metric), "{:,} × {:,} cells".format(*stack.shape)]
        if stack.n_steps > 1:
            notes.append(f"{stack.n_steps:,} steps pooled")
        return cls(
            stack,
            geometry,
            preprocessor,
            metric,
            name,
            preprocessing,
            summary.counts,
            summary.n_values,
            summary.least,
            (*notes,),
            notices + metric.notices,
        )

    @cached_property
    def present(self) -> Bools:
        return self.counts > 0

    @property
    def kept(self) -> bool:
        """Whether the values are one step, in a copy of their own."""
        return _is_small(self.stack)

    @cached_property
    def lattice(self) -> LatticeOffsets | None:
        return LatticeOffsets.find(self.geometry, self.metric)

    @cached_property
    def outline(self) -> Coordinates:
        """Enough of the cells present to show their extent."""
        return self.metric.coords(self.geometry.outline(self.counts, _FEW))

    @property
    def rounding(self) -> float:
        return self.outline.rounding

    def diagonal(self) -> float:
        if self.geometry.rectilinear and not self.metric.unprojected:
            return self.outline.diagonal()
        return self.metric.coords(self.geometry.outline(self.counts, _MANY)).diagonal()

    def step_offsets(self, along: str) -> Floats:
        """Distance, east and north for one cell's step along x or y, at some of the cells present."""
        present = self.present if along == "x" else self.present.T
        lines = np.flatnonzero(np.count_nonzero(present, axis=1) > 1)
        lines = lines[:: len(lines) * present.shape[1] // _FEW + 1]
        line, place = np.nonzero(present[lines])
        cells = (lines[line], place) if along == "x" else (place, lines[line])
        left = np.flatnonzero(np.diff(line) == 0)
        coords = self.metric.coords(self.geometry.xy(*cells))
        return np.asarray(offsets(coords, left, coords, left + 1) / np.diff(place)[left])

    def cell_size(self) -> tuple[float, float]:
        """The usual distance between neighbours along x and along y, or 0 where there are none."""
        x, y = (float(np.median(found)) if len(found := self.step_offsets(axis)[0]) else 0.0 for axis in "xy")
        return x, y

    def pairs_within(self, reach: float, axes: Sequence[str] = ()) -> float:
        """Roughly how many pairs of cells lie within reach, or only along some axes."""
        cells = {
            axis: reach / size if size else 1.0 for axis, size in zip("xy", self.cell_size(), strict=True)
        }
        lines = sum(min(2 * cells[axis], self.stack.shape["yx".index(axis)]) for axis in axes)
        partners = lines or min(np.pi * cells["x"] * cells["y"], int(np.count_nonzero(self.present)))
        return float(self.n_values * partners / 2)

    def evened_if_slow(self, reach: float) -> RasterSamples:
        """The raster with its spacing evened out, if it is nearly even and too large to pair as points."""
        if self.lattice is not None or self.pairs_within(reach) <= EXACT_PAIRS:
            return self
        notes = (*self.notes, "coordinates evened out")
        even = replace(self, geometry=self.geometry.evened(), notes=notes)
        return self if even.lattice is None else even

    def samples(self) -> Samples:
        """The cells of a single step as points, labelled by their number row by row."""
        values = self.stack.read(range(1), self.stack.whole)
        xy = self.geometry.within(self.stack.whole, self.present)
        frame = gpd.GeoDataFrame(
            geometry=gpd.points_from_xy(*xy),
            index=pd.Index(np.flatnonzero(self.present), name="cell"),
            crs=self.geometry.crs,
        )
        observed = pd.Series(values[0][self.present], frame.index, name=self.name)
        fields = self.preprocessor.apply(values, range(1), self.stack.whole)[0][self.present]
        data = Observations.read(frame, [observed], self.preprocessing)
        return Samples(data, self.metric, SpatialIndex(self.metric.coords(xy)), fields[None])


def _is_small(stack: RasterStack) -> bool:
    return stack.n_steps == 1 and not is_dask(stack.values) and stack.shape[0] * stack.shape[1] <= MAX_KEPT


def _check_anomaly(stack: RasterStack) -> None:
    if stack.n_steps < 2:
        raise ValueError(
            "anomaly=True removes each cell's mean over the steps, which leaves nothing of a single step. "
            "Give (steps, rows, columns), or remove a surface with trend=."
        )
    if stack.shape[0] * stack.shape[1] > MAX_ANOMALY_CELLS:
        raise ValueError(
            f"anomaly=True holds a mean for each cell, and the limit is {MAX_ANOMALY_CELLS:,} cells. "
            "Use a part of the grid, or subtract the mean first."
        )


def _check_values(summary: RasterSummary) -> None:
    if (count := int(np.count_nonzero(summary.counts))) < 2:
        raise ValueError(
            f"This needs at least 2 cells with a value, but the grid has {count} of {summary.counts.size:,}. "
            "Check the mask: True leaves a cell out."
        )
    if np.isinf([summary.least, summary.greatest]).any():
        raise ValueError("The grid has infinite values. Mask them, or replace them with NaN.")
