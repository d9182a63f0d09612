"""From a frame of targets to batches of points and blocks."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from .._checks import plural, warn
from .._running import Tick
from .._space.columns import read_covariates
from .._space.locations import coordinates, in_crs
from .._space.places import Places
from .._space.units import length
from .._types import Floats, Ints
from .ground import ground_scale
from .layout import UNDETERMINED, UNREACHED
from .local import Local
from .pieces import cut
from .problem import Problem
from .support import Support
from .whole import Whole

R = TypeVar("R")

_POLYGONS = (shapely.GeometryType.POLYGON, shapely.GeometryType.MULTIPOLYGON)


def as_frame(targets: Any) -> gpd.GeoDataFrame:
    """The targets as a frame that results can be added to."""
    if isinstance(targets, gpd.GeoSeries):
        return gpd.GeoDataFrame(geometry=targets.rename("geometry"))
    if not isinstance(targets, gpd.GeoDataFrame):
        raise TypeError(
            f"targets must be a GeoDataFrame or GeoSeries of points or polygons, not a "
            f"{type(targets).__name__}. Use gdf.vario.grid(spacing), or gpd.GeoSeries.from_xy(x, y, crs=...)."
        )
    return targets


@dataclass(frozen=True, eq=False)
class Targets:
    """Arrays with a place for every row of the frame, in the data's CRS."""

    xy: Floats
    covariates: pd.DataFrame
    #: The rows with a location and every covariate.
    rows: Ints
    #: Valid polygons, and None for the rest.
    polygons: Any

    @classmethod
    def read(cls, frame: gpd.GeoDataFrame, crs: Any, labels: tuple[Any, ...], *, blocks: bool) -> Targets:
        frame = in_crs(frame, crs, "targets")
        if lacking := [label for label in labels if label not in frame.columns]:
            raise KeyError(
                f"The targets lack the covariates {lacking}, which the mean depends on. Add those columns to "
                "the targets, or use a model without covariates."
            )
        covariates, polygons = read_covariates(frame, labels), np.full(len(frame), None)
        if blocks:
            frame = _take_polygons(frame, polygons)
        xy = coordinates(frame)
        complete = ~(np.isnan(xy[0]) | covariates.isna().to_numpy(bool).any(axis=1))
        if not complete.all():
            lacks = "geometry or covariate" if labels else "geometry"
            warn(f"The result is NaN at {plural(int((~complete).sum()), 'target')} with a missing {lacks}.")
        return cls(xy, covariates, np.flatnonzero(complete), polygons)

    def map(
        self, problem: Problem, work: Callable[[Whole | Local, Support, Tick], R], label: str
    ) -> Iterator[tuple[Ints, R]]:
        """Do some work on each batch of targets, and yield its rows and the result."""
        if not len(self.rows):
            return
        xy = self.xy[:, self.rows]
        system, halvings = problem.system(xy), self._halvings(problem)
        order = system.route(Places(xy), problem.runner) if isinstance(system, Local) else slice(None)
        tasks: list[tuple[int, Ints]] = []
        for level in np.flatnonzero(np.bincount(halvings)).tolist():
            rows, step = self.rows[order][halvings[order] == level], system.batch(1 << level)
            tasks += [(level, rows[start : start + step]) for start in range(0, len(rows), step)]
        free = problem.options.neighbors is None and problem.options.radius is None

        def run(task: tuple[int, Ints], tick: Tick) -> tuple[Ints, R]:
            level, rows = task
            # A large block holds many samples, and its neighbourhood has to hold them too.
            solver = (
                system.widened(min((1 << level) // 2, 512)) if free and isinstance(system, Local) else system
            )
            result = work(solver, self.support(problem, rows, level), tick)
            tick(len(rows))
            return rows, result

        # The linear algebra of a global solve has threads of its own.
        runner = replace(problem.runner, workers=1) if isinstance(system, Whole) else problem.runner
        yield from runner.map(run, tasks, total=len(self.rows), label=label)

    def _halvings(self, problem: Problem) -> Ints:
        """How often to halve each polygon, for pieces small beside the range and the samples' spacing."""
        out = np.zeros(len(self.rows), dtype=np.int64)
        blocks = ~shapely.is_missing(self.polygons[self.rows])
        if blocks.any():
            rows = self.rows[blocks]
            area = shapely.area(self.polygons[rows]) * ground_scale(problem.metric, self.xy[:, rows]).prod(
                axis=0
            )
            ranges = [leaf.range / leaf.ratio for leaf in problem.curve.model._leaves if leaf.range]
            wanted = np.minimum(100 * area / min(ranges, default=math.inf) ** 2, 1024)
            if len(problem.sites) > 1:
                wanted = np.maximum(
                    wanted, 8 * area * len(problem.sites) / problem.sites.places.diagonal() ** 2
                )
            most = 8 if problem.data.recipe.transform else 12
            out[blocks] = np.minimum(2 * np.ceil(np.log2(np.maximum(wanted, 64)) / 2), most)
        return out

    def support(self, problem: Problem, rows: Ints, halvings: int = 0) -> Support:
        metric, xy, count = problem.metric, self.xy[:, rows], 1 << halvings
        if halvings:
            scale = ground_scale(metric, xy)
            centres, areas = cut(self.polygons[rows], halvings, scale)
            xy = centres.reshape(2, -1)
        if problem.basis is None:
            drift = np.empty((xy.shape[1], 0))
        else:
            drift = problem.basis.matrix(xy, self.covariates.iloc[np.repeat(rows, count)])
        points = Support.at(metric.places(xy), drift)
        if not halvings:
            return points
        areas *= ground_scale(metric, xy).prod(axis=0).reshape(areas.shape)
        shares = areas / areas.sum(axis=1, keepdims=True)
        places = points.centres
        middle = np.einsum("itp,tp->it", places.coordinates.reshape(-1, len(rows), count), shares)
        if places.ellipsoid is None:
            places = Places(middle)
        else:
            x, y, z = middle[3:]
            places = Places.on_ellipsoid(np.arctan2(y, x), np.arctan2(z, np.hypot(x, y)), places.ellipsoid)
        shape = len(rows), count
        return Support(
            places, points.points.reshape(*shape, 3), shares, drift.reshape(*shape, drift.shape[1]), True
        )


def _take_polygons(frame: gpd.GeoDataFrame, polygons: Any) -> gpd.GeoDataFrame:
    """Move the shapes that have an area into ``polygons``, and leave a point in their place."""
    shapes = np.asarray(frame.geometry.array, dtype=object)
    rows = np.flatnonzero(np.isin(shapely.get_type_id(shapes), _POLYGONS))
    rows = rows[np.isfinite(shapely.bounds(shapes[rows])).all(axis=1)]
    if not len(rows):
        return frame
    valid, broken = shapes[rows], ~shapely.is_valid(shapes[rows])
    valid[broken] = shapely.buffer(shapely.make_valid(valid[broken]), 0)
    solid = shapely.area(valid) > 0
    if repaired := int((broken & solid).sum()):
        warn(
            f"The targets have {plural(repaired, 'invalid polygon')}, averaged over the area that "
            "make_valid() gives. To see why, use targets.is_valid_reason()."
        )
    shapes = shapes.copy()
    polygons[rows[solid]], shapes[rows[solid]] = valid[solid], shapely.centroid(valid[solid])
    return gpd.GeoDataFrame(geometry=shapes, index=frame.index, crs=frame.crs)


def tell_of_trouble(problem: Problem, trouble: Ints) -> None:
    """One counted warning for each thing that went wrong at the targets."""
    if count := int(np.count_nonzero(trouble & UNREACHED)):
        warn(
            f"The result is NaN at {count:,} of {plural(len(trouble), 'target')}, with no sample within the "
            f"radius of {length(problem.radius, problem.metric.units)}. Raise radius=, or leave it out."
        )
    if count := int(np.count_nonzero(trouble & UNDETERMINED)):
        warn(
            f"At {count:,} of {plural(len(trouble), 'target')} the neighbours cannot determine the trend: "
            "they are too few, in line, or lack the target's category. The trend fitted to all samples fills "
            "in, and the variance omits its error. Raise neighbors= or radius=."
        )
    problem.tell_of_singular(trouble)
