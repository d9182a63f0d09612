"""Where the results of `krige`, `simulate` and `idw` go: rows or cells, in memory or in Dask."""

from __future__ import annotations

import copy
import math
import sys
from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from ..._core import Floats, Notices, Runner, kind_of, plural, repeated, require
from ..._core.warning import warn
from ..._data.columns import as_series
from ..._data.dates import plain_index
from ..._data.locations import check_frame, read_locations
from ..._data.third_column import ThirdColumn
from ..._geometry.cells import CellGrid, converted
from ..._geometry.units import ThirdAxis, VerticalTerms
from ..._io.levels import Levels, vertical_attrs
from ..._io.raster_layers import Layer, RasterLayers, is_raster, opened, shared_crs
from ..._predictors.jobs import Filled, LevelsJob, TargetJob
from ..._predictors.plausibility import Tally
from ..._predictors.targets import Targets
from ..._simulation.samplers import MAX_VALUES
from ..frames import WarnOnce, as_frame, with_columns
from ..maps.extract import no_overlap, values_under
from ..maps.labels import GEOMETRY_Z, described, earlier_outputs, labelled, level_columns
from ..maps.levels import level_name, raster_slices, stacked

_LAZY_PARTS = 30  # that a chunk or partition is taken to be one of
#: Cells that are worked on at once, which bounds the memory that a chunk of any size takes.
_BATCH = 1 << 18


@contextmanager
def destination(targets: Any, gdf: Any = None, third: ThirdColumn | None = None) -> Iterator[Rows | Cells]:
    """With a third axis, a raster that has no times of its own takes those of the samples in ``gdf``."""
    if is_raster(targets) and third is not None:
        with opened(targets) as source:
            yield CellStack.of(source, gdf, third)
    elif is_raster(targets):
        with RasterLayers.open(targets, WarnOnce()) as raster:
            yield Cells(raster)
    elif (module := sys.modules.get("dask_geopandas")) and isinstance(targets, module.GeoDataFrame):
        yield DaskRows(targets)
    elif module and isinstance(targets, module.GeoSeries):
        yield DaskRows(targets.to_frame("geometry").set_geometry("geometry"))
    else:
        yield Rows(as_frame(targets))


def check_outputs(outputs: int, places: int, noun: str, fix: str) -> None:
    if outputs * places > MAX_VALUES:
        raise ValueError(
            f"{plural(outputs, 'output')} at {plural(places, noun)} are past the limit of {MAX_VALUES:,} "
            f"values. Ask for fewer quantiles or thresholds, or {fix}."
        )


@dataclass(frozen=True, eq=False)
class Rows:
    frame: Any

    @property
    def crs(self) -> Any:
        return self.frame.crs

    @property
    def size(self) -> int:
        """How many targets there are, or 0 if that would have to be computed."""
        return len(self.frame)

    def has(self, label: Hashable) -> bool:
        return label in self.frame.columns

    def check_size(self, outputs: int) -> None:
        check_outputs(outputs, self.size, "target", "krige the targets in parts")

    def samples(self, gdf: gpd.GeoDataFrame, covariates: Sequence[Hashable]) -> gpd.GeoDataFrame:
        """The samples, with any covariates that the targets can give them."""
        return gdf

    def fill(self, job: TargetJob, labels: Mapping[str, str]) -> Any:
        out, notices = _at_rows(job, self.frame)
        warn(*notices)
        frame = with_columns(self.frame, job.columns(out), earlier_outputs(self.frame))
        return labelled(frame, self.labels(job, labels), job.names)

    def labels(self, job: TargetJob, labels: Mapping[str, str]) -> dict[str, Any]:
        """With the columns of the groups and the heights or times, and those of an earlier result."""
        levels: dict[str, Any] = {labels["levels"]: {}} if "levels" in labels else {}
        if (third := job.third) is not None and (third.column is True or third.label is not None):
            name, axis = GEOMETRY_Z if third.column is True else str(third.label), job.axis
            levels[name] = {}
            if axis is not None and not axis.timed:
                levels[name] = vertical_attrs(axis.terms_of(VerticalTerms(), third.crs_terms(self.crs)))
        levels |= {name: attrs for name, attrs in level_columns(self.frame).items() if name not in levels}
        return {**labels, "levels": next(iter(levels)), "level_columns": levels} if levels else dict(labels)


class DaskRows(Rows):
    @property
    def size(self) -> int:
        return 0

    def fill(self, job: TargetJob, labels: Mapping[str, str]) -> Any:
        meta = Rows(self.frame._meta).fill(job, labels)
        frame = self.frame if job.divisible else self.frame.repartition(npartitions=1)
        return frame.map_partitions(
            _fill_partition, _RemoteJob.delayed(job, LazyWarnings()), dict(labels), meta=meta
        )


@dataclass(frozen=True, eq=False)
class LazyWarnings:
    """Those of a lazy result. Its levels and groups share ``said``, so each process gives each kind once."""

    where: str = "one chunk"
    said: set[str] = field(default_factory=set)

    def __call__(self, notices: Notices) -> None:
        new = [notice for notice in notices if kind_of(notice) not in self.said]
        warn(*(f"In {self.where}, and perhaps in others: {notice}" for notice in new))
        self.said.update(map(kind_of, new))


@dataclass(frozen=True, eq=False)
class Cells:
    raster: RasterLayers
    lazy_warnings: LazyWarnings = field(default_factory=LazyWarnings, kw_only=True)

    @property
    def crs(self) -> Any:
        return self.raster.grid.crs

    @property
    def size(self) -> int:
        return math.prod(self.raster.grid.shape)

    def has(self, label: Hashable) -> bool:
        return label in self.raster.layers

    def with_layer(self, name: str, layer: Layer) -> Cells:
        return replace(self, raster=replace(self.raster, layers=self.raster.layers | {name: layer}))

    def check_size(self, outputs: int) -> None:
        if self.raster.chunks is None:
            fix = "pass the raster in chunks, as from rioxarray.open_rasterio(path, chunks=1024, masked=True)"
            check_outputs(outputs, self.size, "cell", fix)

    def samples(self, gdf: gpd.GeoDataFrame, covariates: Sequence[Hashable]) -> gpd.GeoDataFrame:
        check_frame(gdf)
        names = [self.raster.name_of(label, "for the mean to depend on") for label in covariates]
        if not (lacking := [name for name in names if name not in gdf.columns]):
            warn(*no_overlap(read_locations(gdf)[0], gdf.crs, self.raster.grid))
            return gdf
        out = gdf.copy()
        for name, values in values_under(gdf, self.raster, lacking, "They are left out").items():
            out[name] = values
        return out

    def fill(self, job: TargetJob, labels: Mapping[str, str]) -> Any:
        values = self.values(job)
        return described(self.raster.dataset({name: values[k] for k, name in enumerate(job.names)}, labels))

    def values(self, job: TargetJob) -> Any:
        """By output, row and column."""
        grid = replace(self.raster.grid, crs=shared_crs(self.raster.grid, job.crs))
        return self._in_memory(job, grid) if self.raster.chunks is None else self._lazy(job, grid)

    def _in_memory(self, job: TargetJob, grid: CellGrid) -> Floats:
        layers = {name: layer.read for name, layer in self.raster.layers.items()}
        out = _at_cells(job, grid, layers)
        if not any(tally.total for tally in out.tallies.values()):
            raise ValueError(
                "Every cell of the raster is nodata, and those stay NaN. To predict in all of them, pass "
                "raster.fillna(0)."
            )
        warn(*job.notices(out.tallies))
        return out.values

    def _lazy(self, job: TargetJob, grid: CellGrid) -> Any:
        da, raster = require("dask.array", "dask"), self.raster
        chunks = raster.chunks if job.divisible else tuple((size,) for size in grid.shape)
        if grid.upright:
            axes = [da.from_array(grid.x[0], chunks[1:]), "j", da.from_array(grid.y[:, 0], chunks[:1]), "i"]
        else:
            axes = [da.from_array(grid.x, chunks), "ij", da.from_array(grid.y, chunks), "ij"]
        layers = [part for layer in raster.layers.values() for part in (layer.lazy(chunks), "ij")]
        values = da.blockwise(
            _fill_chunk,
            "kij",
            *(_RemoteJob.delayed(job, self.lazy_warnings), None, *axes, *layers),
            new_axes={"k": len(job.names)},
            meta=np.empty((0, 0, 0)),
            crs=grid.crs,
            names=list(raster.layers),
        )
        return values.rechunk({1: raster.chunks[0], 2: raster.chunks[1]})


@dataclass(frozen=True, eq=False)
class CellStack(Cells):
    """A raster at each of some heights or times. ``raster`` is the first."""

    levels: Levels
    slices: list[RasterLayers]
    #: The layers that differ between the levels.
    varying: set[Hashable]
    #: The raster's own coordinate of them; or None, if they are the samples' times.
    coordinate: Any

    @classmethod
    def of(cls, source: Any, gdf: gpd.GeoDataFrame, third: ThirdColumn) -> CellStack:
        name, dims, announce = level_name(third, source), set[Hashable](), WarnOnce()
        coordinate = None
        if name in source.coords:
            levels, dims = Levels.read(coordinate := source[name]), set(coordinate.dims)
            slices = [RasterLayers.of(part, announce) for part in raster_slices(source, name)]
        elif third.timed:
            check_frame(gdf)
            third.read(gdf)  # which refuses text
            times = plain_index(as_series(gdf, third.column).dropna()).unique()
            levels = Levels.of(times.sort_values().rename(name))
            slices = [RasterLayers.of(source, announce)] * len(levels)
        else:
            raise KeyError(
                f"The raster has no coordinate {name!r} for its heights. Give it one level with "
                f"raster.assign_coords({name}=...), or several with raster.expand_dims({name}=[...])."
            )
        own = {label: getattr(source, "data_vars", {}).get(label, source) for label in slices[0].layers}
        varying = {label for label, layer in own.items() if dims & set(layer.dims)}
        return cls(slices[0], levels, slices, varying, coordinate)

    @property
    def size(self) -> int:
        return super().size * len(self.levels)

    def with_layer(self, name: str, layer: Layer) -> Cells:
        slices = [Cells(each).with_layer(name, layer).raster for each in self.slices]
        return replace(self, raster=slices[0], slices=slices)

    def samples(self, gdf: gpd.GeoDataFrame, covariates: Sequence[Hashable]) -> gpd.GeoDataFrame:
        if lacking := [label for label in covariates if label in self.varying and label not in gdf.columns]:
            raise KeyError(
                f"The samples lack the covariates {lacking}, and in the raster those change with "
                f"{self.levels.name!r}, so they are not read from it. Add them to the samples."
            )
        return super().samples(gdf, covariates)

    def _third_row(self, third: ThirdColumn, samples: ThirdAxis | None) -> tuple[Floats, ThirdAxis, Levels]:
        """The levels in the samples' terms, what those are, and the levels as the result is to have them."""
        levels = self.levels
        if not third.timed:
            stated, given = levels.vertical_terms(third.label), pd.Series(levels.beside(None, warn))
            heights, axis, terms = third.target_heights(given, stated, self.crs, samples)
            return heights, axis, replace(levels, attrs={**vertical_attrs(terms), **levels.attrs})
        if self.coordinate is not None and samples is not None and samples.kind == "numbers":
            levels = Levels.read(self.coordinate, as_numbers=True)
        return *third.target_times(pd.Series(levels.beside(samples and samples.zone, warn)), samples), levels

    def fill(self, job: TargetJob, labels: Mapping[str, str]) -> Any:
        assert job.third is not None
        levels, axis, named = self._third_row(job.third, job.axis)
        job, names, parts = replace(job, axis=axis), list(self.raster.layers), []
        # Lazy levels are computed each by itself, unless they are drawn as one field.
        apart = job.divisible and self.raster.chunks is not None
        for run in np.arange(len(levels)).reshape((-1, 1) if apart else (1, -1)).tolist():
            layers: dict[Hashable, Any] = {
                f"{k} {name}": self.slices[k].layers[name] for k in run for name in names
            }
            outputs = [f"{k} {name}" for k in run for name in job.names]
            together = LevelsJob(
                outputs,
                job.crs,
                tuple(layers),
                job.runner,
                None,
                None,
                False,
                rng=job.rng,
                inner=job,
                levels=levels[run],
                layers=names,
            )
            cells = Cells(replace(self.raster, layers=layers), lazy_warnings=self.lazy_warnings)
            values = cells.values(together)
            for start in range(0, len(outputs), len(job.names)):
                parts.append(
                    self.raster.dataset({name: values[start + k] for k, name in enumerate(job.names)}, labels)
                )
        whole = stacked(parts, named, dict(labels))
        return (
            whole.isel({named.name: 0}) if self.coordinate is not None and not self.coordinate.ndim else whole
        )


def _at_rows(job: TargetJob, frame: gpd.GeoDataFrame) -> tuple[Floats, Notices]:
    levels = None
    if job.third is not None:
        levels, axis = job.third.of_targets(frame, job.axis)
        job = replace(job, axis=axis)
    targets = Targets.read(
        job.with_covariates(frame), job.crs, job.covariates, blocks=job.blocks, third=levels
    )
    out = job(targets)
    return out.values, targets.notices + job.notices(out.tallies)


def _at_cells(job: TargetJob, grid: CellGrid, layers: Mapping[Hashable, Any]) -> Filled:
    """Values by name, row and column; and the tally of the cells in which some layer has data.

    Each layer is a function that reads a window.
    """
    height, width = grid.shape
    values, tallies = np.full((len(job.names), height, width), np.nan), defaultdict[int, Tally](Tally)
    depth = len(job.levels) if isinstance(job, LevelsJob) else 1
    step = max(_BATCH // (width * depth), 1) if job.divisible else height
    with job.runner.stages(height, "Filling the raster", alike=height // step) as (quiet, tick):
        # A single batch shows its own progress.
        job = replace(job, runner=quiet) if step < height else job
        for top in range(0, height, step):
            # Levels often share a layer, which is then read once.
            windows = {
                read: read(slice(top, top + step), slice(None)) for read in dict.fromkeys(layers.values())
            }
            blocks = {name: windows[read] for name, read in layers.items()}
            present = np.full((min(step, height - top), width), not blocks)
            for block in windows.values():
                present |= ~np.isnan(block)
            row, column = np.nonzero(present)
            xy = converted(grid.centres(row + top, column), grid.crs, job.crs)
            given = pd.DataFrame({label: blocks[label][present] for label in job.covariates}, range(len(row)))
            out = job(Targets.at(xy, given.where(np.isfinite(given))))
            values[:, row + top, column] = out.values
            for code, tally in out.tallies.items():
                tallies[code] += tally
            tick(len(present) * (step < height))
    return Filled(values, tallies)


@dataclass(eq=False)
class _RemoteJob:
    """A job as Dask's tasks share it. Each process warns of only the first chunk with something to say."""

    job: TargetJob
    warn: LazyWarnings
    warned: list[bool] = field(default_factory=list)

    @classmethod
    def delayed(cls, job: TargetJob, lazy_warnings: LazyWarnings) -> Any:
        """In the graph and not scattered, so that a lost worker's copy can be made again."""
        own = _repeatable(replace(job, runner=Runner(job.runner.workers or 1, False)))
        if (rng := job.rng) is not None:
            # The caller's generator moves on, as it would have if the fields had been drawn now.
            rng.bit_generator.state = type(rng.bit_generator)(rng.integers(1 << 62)).state
        return require("dask", "dask").delayed(cls(own, lazy_warnings), traverse=False)

    def tell(self, notices: Notices) -> None:
        if notices and not self.warned:
            self.warned.append(True)
            self.warn(notices)


def _repeatable(job: TargetJob) -> TargetJob:
    """The job with its own copy of any random generator, so that running it again gives the same result."""
    return replace(job, rng=copy.deepcopy(job.rng))


def _fill_partition(frame: gpd.GeoDataFrame, remote: _RemoteJob, labels: Mapping[str, str]) -> Any:
    with repeated(_LAZY_PARTS):
        out, notices = _at_rows(_repeatable(remote.job), frame)
    remote.tell(notices)
    return labelled(
        frame.assign(**remote.job.columns(out)), Rows(frame).labels(remote.job, labels), remote.job.names
    )


def _fill_chunk(
    remote: _RemoteJob, x: Floats, y: Floats, *blocks: Floats, crs: Any, names: list[Any]
) -> Floats:
    grid = CellGrid(x[None], y[:, None], crs) if x.ndim == 1 else CellGrid(x, y, crs)
    layers = {
        name: lambda *window, block=block: block[window] for name, block in zip(names, blocks, strict=True)
    }
    with repeated(_LAZY_PARTS):
        out = _at_cells(_repeatable(remote.job), grid, layers)
    remote.tell(remote.job.notices(out.tallies))
    return out.values
