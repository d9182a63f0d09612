"""From a raster to its tables, and the way back to its pairs."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cached_property, partial
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from ..._core import Floats, Ints, Notices, Runner, choice
from ..._geometry.units import length
from ..._pairs.binning import Binning
from ..._pairs.directions import Directions
from ..._pairs.estimators import ESTIMATORS, PRODUCT
from ..._pairs.lag_classes import LagClasses
from ..._pairs.ranks import median_differences
from ..metadata import VariogramMetadata, few_of
from ..options import VariogramOptions
from ..pairing import Pairing
from ..sources import PairSource
from ..surface import SurfaceCells
from ..tables import covariance_table, gamma_table
from ..workload import RANK, SHUFFLE, pair_wait, table_cost
from .samples import MAX_KEPT, RasterSamples
from .search import MapBinning, RasterSearch, RasterSums, raster_equal_count_edges


@dataclass(frozen=True, eq=False)
class RasterSource(PairSource):
    """The cells of a raster. They lead back to their pairs only for a single step in memory."""

    #: None in the pickle of a raster that is not kept.
    grid: RasterSamples | None
    classes: LagClasses
    directions: Directions | None
    #: With ``along=``, the table's counts, which pairs found by azimuth must match.
    counts: Ints | None

    def __getstate__(self) -> dict[str, Any]:
        # A fitted model holds this source, and must not drag every step of a file into its pickle.
        state = {item.name: getattr(self, item.name) for item in fields(self)}
        return state if self.grid is not None and self.grid.kept else state | {"grid": None}

    def counted_pairs(self, wanted: str) -> Pairing:
        if self.grid is None or not self.grid.kept:
            raise ValueError(
                f"{wanted} needs the cells as points, which a result has only for a single step of up to "
                f"{MAX_KEPT:,} cells that is not in Dask. Compute it for one step or a part, such as "
                "data[0] or data.isel(time=0).compute()."
            )
        if self.counts is not None and not np.array_equal(self._as_points.search.counts(), self.counts):
            raise ValueError(
                f"{wanted} finds pairs by their azimuth, and this grid's rows and columns do not each "
                "keep to one. Compute the result with azimuth= in place of along=."
            )
        return self._as_points

    @property
    def runner(self) -> Runner:
        return Runner() if self.grid is None else self.grid.stack.runner

    @cached_property
    def _as_points(self) -> Pairing:
        assert self.grid is not None
        return Pairing(self.grid.samples(), self.classes, self.directions, self.grid.stack.runner)


def check_along(along: object, directions: Directions | None) -> list[str]:
    if along is None:
        return []
    if directions is not None:
        raise ValueError("along and azimuth each choose the directions. Give only one of them.")
    axes = [choice("along", axis, "xy") for axis in (along if isinstance(along, list | tuple) else [along])]
    if not axes or len(set(axes)) < len(axes):
        raise ValueError(f'along must be "x", "y" or ["x", "y"], not {along!r}.')
    return axes


def tabulate_raster(
    grid: RasterSamples,
    options: VariogramOptions,
    axes: list[str],
    *,
    covariance: bool,
    announce: Callable[..., None],
) -> tuple[pd.DataFrame, VariogramMetadata, RasterSource]:
    """The variogram or covariogram of all pairs of cells, or of those along each of some axes.

    The notice of a long job cannot wait until the end, and goes to ``announce``.
    """
    directions, estimator = options.directions, options.estimator
    ways: list[str | None] = [*axes] if axes else [None]

    def equal_count(reach: float, count: int) -> Floats:
        return raster_equal_count_edges(grid.evened_if_slow(reach), ways, reach, count)

    if grid.outline.diagonal() <= grid.rounding:
        raise ValueError("All the cells are at one location, so there are no distances. Check x and y.")
    classes = options.lags.resolve(grid.n_values, grid.diagonal, equal_count)
    grid = grid.evened_if_slow(classes.max_lag)
    announce(*_wait(grid, classes.max_lag, options, axes))
    binning, tables = Binning(classes, directions, grid.rounding), []
    if axes:
        directions = Directions(np.array([_azimuth(grid, axis) for axis in axes]), 0.0)
    for k, axis in enumerate(ways):
        search = RasterSearch(grid, binning, axis)
        totals = search.totals(PRODUCT if covariance else ESTIMATORS[estimator].term)
        if covariance:
            table = covariance_table(binning, totals.sums)
        else:
            table = gamma_table(binning, totals.sums, estimator, partial(median_differences, search, None))
        if axis is not None and directions is not None:
            table.insert(1, "along", axis)
            table.insert(2, "azimuth", directions.azimuths[k])
        tables.append(table)

    table = pd.concat(tables, ignore_index=True)
    if not table["n_pairs"].any():
        _refuse_empty(grid, binning)
    metadata = VariogramMetadata(
        grid.name,
        grid.metric.units,
        estimator,
        directions,
        grid.preprocessing,
        totals.variance(within_steps=not covariance),
        grid.n_values,
        notes=(*grid.notes, f"along {' and '.join(axes)}") if axes else grid.notes,
        metric=grid.metric,
        xy=few_of(grid.geometry.outline(grid.counts, 64)),
    )
    counts = table["n_pairs"].to_numpy() if axes else None
    return table, metadata, RasterSource(grid, classes, directions, counts)


def _wait(grid: RasterSamples, reach: float, options: VariogramOptions, axes: list[str]) -> Notices:
    """The notice of a long job."""
    if grid.lattice is None:
        cost = table_cost(options.estimator, options.directions, geodesic=grid.metric.geodesic)
    elif options.estimator == "matheron":  # by FFT, whatever the number of pairs
        return ()
    else:
        cost = RANK if ESTIMATORS[options.estimator].median else SHUFFLE
    return pair_wait(
        grid.pairs_within(reach, axes),
        cost,
        grid.stack.runner.threads,
        'use a shorter max_lag=, along=, fewer cells, or estimator="matheron" on an even grid',
    )


def raster_surface(grid: RasterSamples, reach: float, width: float | None) -> tuple[SurfaceCells, RasterSums]:
    """The squares of a variogram map, by default no smaller than a cell, and their sums."""
    grid = grid.evened_if_slow(reach)
    squares = SurfaceCells.from_options(
        reach, min(max(reach / 10, *grid.cell_size()), reach) if width is None else width, 0.0
    )
    binning = MapBinning(LagClasses.up_to(reach, 1), None, grid.rounding, squares=squares)
    totals = RasterSearch(grid, binning).totals()
    if not totals.cells[:, 0].any():
        _refuse_empty(grid, binning)
    return squares, totals


def _azimuth(grid: RasterSamples, axis: str) -> float:
    """The mean azimuth of the grid's rows or columns. Doubling the angles makes opposite ones the same."""
    _, east, north = grid.step_offsets(axis)
    if not len(east):
        raise ValueError(
            f"along={axis!r} pairs the cells of a {'row' if axis == 'x' else 'column'}, and none has two "
            "values. Use the other axis, or leave along out."
        )
    return float(np.round(np.degrees(np.angle(np.exp(2j * np.arctan2(east, north)).sum())) / 2, 9) % 180)


def _refuse_empty(grid: RasterSamples, binning: Binning) -> NoReturn:
    """Say why no class holds a pair."""
    sizes, units = [size for size in grid.cell_size() if size], grid.metric.units
    if sizes and min(sizes) > binning.reach:
        raise ValueError(
            f"No two cells lie within max_lag, {length(binning.classes.max_lag, units)}: neighbours are "
            f"{length(min(sizes), units)} apart. Raise max_lag=, a distance and not a number of cells."
        )
    fixes = ["widen the lag classes or max_lag="]
    if binning.directions is not None:
        fixes.append("widen tolerance= or bandwidth=")
    fixes += ["check that the mask leaves several cells in a step"]
    raise ValueError(f"No pair of cells falls in any class. To find some, {', or '.join(fixes)}.")
