"""From one partition to arrays, and the few facts about it that the caller needs.

Tasks never warn, as a worker's warnings reach nobody. They count, and the caller warns once.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from .._checks import require
from .._space.basis import MAX_LEVELS, Covariate
from .._space.columns import as_numbers, by_label, read_covariates
from .._space.locations import _centroids, check_frame, coordinates
from .._space.samples import Recipe
from .._space.transforms import apply_transform
from .._types import Column, Floats, Ints

_PROBES = 512


@dataclass(frozen=True, eq=False)
class Summary:
    """What one partition adds to the picture of the whole."""

    crs: CRS | None
    n_rows: int
    n_complete: int
    #: The rows that lack each thing.
    gaps: Counter[str]
    #: The rows that are not points, by their type; and those that differ from another only in Z.
    shapes: Counter[str]
    stacked: int
    #: The outermost locations, and some at even steps through the rows.
    corners: Floats
    probes: Floats
    #: The least, mean and greatest of each field.
    ranges: Floats
    #: For each covariate, the first row in each category, or the least and greatest number.
    examples: list[pd.Series]
    group_labels: pd.Index | None


@dataclass(frozen=True, eq=False)
class Rows:
    """The complete rows of a partition."""

    xy: Floats
    #: Transformed, a row for each column.
    fields: Floats
    covariates: pd.DataFrame
    #: Positions in the summary's ``group_labels``.
    groups: Ints | None
    summary: Summary

    def __sizeof__(self) -> int:
        # How a cluster's worker knows when to spill to disk.
        arrays = self.xy.nbytes + self.fields.nbytes + (0 if self.groups is None else self.groups.nbytes)
        return arrays + int(self.covariates.memory_usage().sum())


@dataclass(frozen=True, eq=False)
class Reader:
    """Which columns of each partition to read, by label, and what to call them."""

    labels: tuple[Hashable, ...]
    names: tuple[str, ...]
    recipe: Recipe
    #: The label and name of the groups' column.
    by: tuple[Hashable, Hashable] | None

    @classmethod
    def select(cls, frame: Any, columns: list[Column], by: Column, recipe: Recipe) -> tuple[Reader, Any]:
        """Validate the columns. Returns the reader, and the frame with no others, so that none are loaded."""
        if not isinstance(frame, require("dask_geopandas", "dask").GeoDataFrame):
            raise TypeError(
                f"The data must be a dask-geopandas GeoDataFrame, not Dask's {type(frame).__name__}. "
                "Make one with ddf.set_geometry(dask_geopandas.points_from_xy(ddf, 'x', 'y', crs=...))."
            )
        check_frame(frame._meta)
        picked: list[tuple[Any, Any]] = []
        extended = frame
        for k, column in enumerate(columns + [by] * (by is not None)):
            series = _as_series(frame, column)
            if series is None:
                picked.append((column, column))
            else:
                extended = extended.assign(**{f"_geovario_{k}": series})
                picked.append((f"_geovario_{k}", "value" if series.name is None else series.name))
        labels, names = zip(*picked, strict=True)
        needed = list(dict.fromkeys([*labels, *recipe.covariates, frame._meta.geometry.name]))
        for label in needed:
            by_label(extended._meta, label)
        count = len(columns)
        reader = cls(
            labels[:count], tuple(map(str, names[:count])), recipe, None if by is None else picked[-1]
        )
        return reader, extended[needed]

    def __call__(self, frame: gpd.GeoDataFrame) -> Rows | None:
        if not len(frame):
            return None
        check_frame(frame, "Each partition")
        named = zip(self.labels, self.names, strict=True)
        observed = np.array([as_numbers(frame[label].rename(name)) for label, name in named])
        texts = [label for label in self.recipe.covariates if _may_be_names(frame[label])]
        given = pd.DataFrame(frame).astype(dict.fromkeys(texts, "category"))
        covariates = read_covariates(given, self.recipe.covariates)
        xy, shapes, stacked = _locations(frame)

        gaps = {repr(name): np.isnan(values) for name, values in zip(self.names, observed, strict=True)}
        missing = np.isnan(observed).any(axis=0)
        gaps |= {repr(label): column.isna().to_numpy() for label, column in covariates.items()}
        gaps |= {} if self.by is None else {repr(self.by[1]): frame[self.by[0]].isna().to_numpy()}
        gaps["geometry"] = np.isnan(xy[0])
        rows = np.flatnonzero(~np.logical_or.reduce([missing, *gaps.values()]))

        xy, covariates = xy.take(rows, axis=1), covariates.iloc[rows].reset_index(drop=True)
        pairs = zip(observed.take(rows, axis=1), self.names, strict=True)
        fields = np.array([apply_transform(self.recipe.transform, values, name) for values, name in pairs])
        groups = labels = None
        if self.by is not None:
            groups, labels = pd.factorize(frame[self.by[0]].iloc[rows], sort=True)
        some, index = len(rows) > 0, frame.index[rows] if self.recipe.covariates else None
        summary = Summary(
            frame.crs,
            len(frame),
            len(rows),
            Counter({name: int(gap.sum()) for name, gap in gaps.items()}),
            shapes,
            stacked,
            outermost(xy) if some else xy,
            xy[:, :: len(rows) // _PROBES + 1].copy(),
            np.array([fields.min(axis=1), fields.mean(axis=1), fields.max(axis=1)]) if some else fields,
            [
                _examples(column.set_axis(index), label in texts)
                for label, column in covariates.items()
                if some
            ],
            labels,
        )
        return Rows(xy, fields, covariates, groups, summary)


def outermost(xy: Floats) -> Floats:
    """The first locations at each extreme of x, y, the diagonals, and across the data's longest line."""
    x, y = xy
    ends = [end for axis in (x, y, x + y, x - y) for end in (axis.argmin(), axis.argmax())]
    dx, dy = max((xy[:, ends[k + 1]] - xy[:, ends[k]] for k in (0, 2)), key=lambda step: np.hypot(*step))
    across = (x - x[0]) * dy - (y - y[0]) * dx
    return xy[:, np.unique([*ends, across.argmin(), across.argmax()])]


def _as_series(frame: Any, column: Column) -> Any:
    """The Dask Series that a column stands for, or None if it is a label."""
    # As in Dask's `assign`, a callable gets the whole frame: its mean is not one partition's.
    found = column(frame) if callable(column) else column
    if isinstance(found, require("dask.dataframe", "dask").Series):
        return found
    if callable(column) or not pd.api.types.is_hashable(found) or hasattr(found, "__dask_graph__"):
        raise TypeError(
            "On a Dask frame, a column is a label, a Dask Series or a callable that returns one, not a "
            f"{type(found).__module__.partition('.')[0]} {type(found).__name__}. "
            "Add the values to the frame, then name them."
        )
    return None


def _may_be_names(series: pd.Series) -> bool:
    """Whether a covariate is text of few enough kinds. Only the whole column tells names from numbers."""
    if isinstance(series.dtype, pd.CategoricalDtype) or series.dtype.kind not in "OU":
        return False
    levels = series.dropna().unique()
    return len(levels) <= MAX_LEVELS and any(isinstance(level, str) for level in levels)


def _examples(series: pd.Series, text: bool) -> pd.Series:
    if not isinstance(series.dtype, pd.CategoricalDtype):
        return series.iloc[[series.argmin(), series.argmax()]]
    Covariate.describe(series)  # refuses too many categories, before they are sent anywhere
    return series.drop_duplicates().astype(object) if text else series.drop_duplicates()


def _locations(frame: gpd.GeoDataFrame) -> tuple[Floats, Counter[str], int]:
    """`coordinates`, with counts in place of its warnings."""
    shapes = np.array(frame.geometry.array, dtype=object)
    others = np.flatnonzero(shapely.get_type_id(shapes) > 0)
    others = others[~shapely.is_empty(shapes[others])]
    kinds = Counter({shapes[others[0]].geom_type: len(others)} if len(others) else {})
    shapes[others] = _centroids(shapes[others], frame.crs)
    raised = np.flatnonzero(shapely.has_z(shapes))
    points = pd.DataFrame(shapely.get_coordinates(shapes[raised], include_z=True))
    shapes[raised] = shapely.force_2d(shapes[raised])
    if len(others) or len(raised):
        frame = gpd.GeoDataFrame(geometry=shapes, index=frame.index, crs=frame.crs)
    return coordinates(frame), kinds, int(points.drop_duplicates().duplicated([0, 1], keep=False).sum())
