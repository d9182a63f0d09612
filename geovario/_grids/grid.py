"""A grid that has been read once and is ready to be paired."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import geopandas as gpd
import numpy as np
import pandas as pd

from .._checks import plural, warn
from .._pairs.distance import offsets
from .._space.metric import Metric
from .._space.places import Places
from .._space.samples import Observations, Recipe, Samples
from .._types import Bools, Floats, Ints
from .lattice import Lattice, evened
from .layout import Layout
from .reading import Raster
from .stack import Stack, is_dask
from .treatment import Survey, Treatment, trend_basis

#: A single step of up to this many cells is copied, and can lead back to its pairs.
MAX_KEPT = 10_000_000
MAX_ANOMALY_CELLS = 250_000_000
#: Up to this many pairs, coordinates that are only nearly even are taken exactly as they are.
EXACT_PAIRS = 2e9
#: The most cells that stand for the rest when the metric is chosen, and when the bounding box is found.
_FEW, _MANY = 1 << 16, 1 << 21
#: Markers of missing cells that no measurement is likely to equal.
_MARKERS = (-9999.0, -99999.0, -999999.0, -32767.0, -32768.0, -2147483648.0)


@dataclass(frozen=True, eq=False)
class Grid:
    """The values, the cells that have any, and how they are treated and measured."""

    stack: Stack
    layout: Layout
    treatment: Treatment
    metric: Metric
    name: str
    recipe: Recipe
    #: At how many steps each cell has a value.
    counts: Ints
    n_values: int
    #: The least value, before any mean or trend is removed.
    least: float
    notes: tuple[str, ...]

    @classmethod
    def read(
        cls,
        raster: Raster,
        recipe: Recipe,
        *,
        anomaly: bool,
        per_step: bool,
        centred: bool,
        units: str | None,
        distance: str,
    ) -> Grid:
        """Survey the values, and find the means and trend to remove: with ``centred``, at least the mean."""
        stack, layout, skip, name = raster
        if anomaly:
            _check_anomaly(stack)
        if _is_small(stack):
            stack = stack.loaded()
        treatment = Treatment(layout, skip)
        survey = treatment.survey(stack, anomaly)
        unlocated = layout.unlocated()
        if unlocated is not None and (lost := np.count_nonzero(survey.counts[unlocated])):
            warn(f"Left out {plural(int(lost), 'cell')} with a value but no coordinates.")
            treatment = replace(treatment, skip=unlocated if skip is None else skip | unlocated)
            survey = treatment.survey(stack, anomaly)
        _check_values(survey)

        metric = layout.metric(layout.outline(survey.counts, _FEW), units, distance)
        if metric.compass is not None:
            metric = layout.metric(layout.outline(survey.counts, _MANY), units, distance)
        if recipe.transform is not None:
            treatment = treatment.transformed(recipe.transform, stack, survey)
            survey = treatment.survey(stack, anomaly)
        per_step = per_step and stack.n_steps > 1
        if survey.totals is not None:
            treatment = replace(treatment, level=survey.totals / np.maximum(survey.counts, 1))
        elif centred or per_step or recipe.trend:
            mean = np.clip(survey.total / survey.n_values, survey.least, survey.greatest)
            treatment = replace(treatment, level=float(mean))
        if recipe.trend or per_step:
            basis = trend_basis(layout, layout.outline(survey.counts, _FEW), recipe.trend)
            treatment = treatment.detrended(stack, basis, per_step, survey)

        notes = ["fitted to each step" if recipe.trend else "less each step's mean"] * per_step
        notes += ["less each cell's mean over the steps"] * anomaly
        notes += [str(metric), "{:,} × {:,} cells".format(*stack.shape)]
        notes += [f"{stack.n_steps:,} steps pooled"] * (stack.n_steps > 1)
        return cls(
            stack,
            layout,
            treatment,
            metric,
            name,
            recipe,
            survey.counts,
            survey.n_values,
            survey.least,
            (*notes,),
        )

    @cached_property
    def present(self) -> Bools:
        return self.counts > 0

    @property
    def kept(self) -> bool:
        """Whether the values are one step, in a copy of their own."""
        return _is_small(self.stack)

    @cached_property
    def lattice(self) -> Lattice | None:
        return Lattice.find(self.layout, self.metric)

    @cached_property
    def outline(self) -> Places:
        """Enough of the cells present to show their extent."""
        return self.metric.places(self.layout.outline(self.counts, _FEW))

    @property
    def rounding(self) -> float:
        return self.outline.rounding

    def diagonal(self) -> float:
        if self.layout.rectilinear and not self.metric.geodesic and self.metric.compass is None:
            return self.outline.diagonal()
        return self.metric.places(self.layout.outline(self.counts, _MANY)).diagonal()

    def neighbours(self, along: str) -> Floats:
        """Distance, east and north for one cell's step along x or y, at some of the cells present."""
        present = self.present if along == "x" else self.present.T
        lines = np.flatnonzero(np.count_nonzero(present, axis=1) > 1)
        lines = lines[:: len(lines) * present.shape[1] // _FEW + 1]
        line, place = np.nonzero(present[lines])
        cells = (lines[line], place) if along == "x" else (place, lines[line])
        left = np.flatnonzero(np.diff(line) == 0)
        places = self.metric.places(self.layout.xy(*cells))
        return np.asarray(offsets(places, left, places, left + 1) / np.diff(place)[left])

    def cell_size(self) -> tuple[float, float]:
        """The usual distance between neighbours along x and along y, or 0 where there are none."""
        x, y = (float(np.median(found)) if len(found := self.neighbours(axis)[0]) else 0.0 for axis in "xy")
        return x, y

    def suited(self, reach: float) -> Grid:
        """The grid with even spacing, if it nearly has it and pairing its cells as points would be slow."""
        if self.lattice is not None:
            return self
        partners = np.prod([reach / size if size else 1.0 for size in self.cell_size()]) * np.pi
        if self.n_values * min(partners, np.count_nonzero(self.present)) / 2 <= EXACT_PAIRS:
            return self
        notes = (*self.notes, "coordinates evened out")
        even = replace(self, layout=evened(self.layout), notes=notes)
        return self if even.lattice is None else even

    def samples(self) -> Samples:
        """The cells of a single step as points, labelled by their number row by row."""
        values = self.stack.read(range(1), self.stack.whole)
        xy = self.layout.within(self.stack.whole, self.present)
        frame = gpd.GeoDataFrame(
            geometry=gpd.points_from_xy(*xy),
            index=pd.Index(np.flatnonzero(self.present), name="cell"),
            crs=self.layout.crs,
        )
        observed = pd.Series(values[0][self.present], frame.index, name=self.name)
        fields = self.treatment.apply(values, range(1), self.stack.whole)[0][self.present]
        data = Observations.read(frame, [observed], self.recipe)
        return Samples(data, self.metric, self.metric.places(xy), fields[None])


def _is_small(stack: Stack) -> bool:
    return stack.n_steps == 1 and not is_dask(stack.values) and stack.shape[0] * stack.shape[1] <= MAX_KEPT


def _check_anomaly(stack: Stack) -> None:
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


def _check_values(survey: Survey) -> None:
    if (count := int(np.count_nonzero(survey.counts))) < 2:
        raise ValueError(
            f"This needs at least 2 cells with a value, but the grid has {count} of {survey.counts.size:,}. "
            "Check the mask: True leaves a cell out."
        )
    if np.isinf([survey.least, survey.greatest]).any():
        raise ValueError("The grid has infinite values. Mask them, or replace them with NaN.")
    for value in (survey.least, survey.greatest):
        if value in _MARKERS or any(np.isclose(abs(value), [1e20, 1e30, 9.96921e36, 3.40282e38], 1e-5)):
            warn(
                f"The grid holds {value:.7g}, which often marks missing cells, and it is taken as data. If "
                "it is a marker, mask those cells: np.ma.masked_values(array, marker), or data.where(...)."
            )
            return
