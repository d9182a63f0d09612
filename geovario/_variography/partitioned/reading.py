"""From one partition to arrays, and the few facts about it that the caller needs."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
from pyproj import CRS

from ..._core import Column, Floats, Ints, require
from ..._data.columns import by_label
from ..._data.locations import RowReport, check_frame
from ..._data.observations import Observations
from ..._data.preprocessing import Preprocessing
from ..._data.trend_basis import MAX_LEVELS, Covariate

_PROBES = 512


@dataclass(frozen=True, eq=False)
class PartitionSummary:
    """What one partition adds to the picture of the whole."""

    crs: CRS | None
    report: RowReport
    #: The outermost locations, and some at even steps through the rows.
    corners: Floats
    probes: Floats
    #: The least, mean and greatest of each field.
    ranges: Floats
    #: For each covariate, the first row in each category, or the least and greatest number.
    examples: list[pd.Series]
    group_labels: pd.Index | None


@dataclass(frozen=True, eq=False)
class PartitionRows:
    """The complete rows of a partition."""

    xy: Floats
    #: Transformed, a row for each column.
    fields: Floats
    covariates: pd.DataFrame
    #: Positions in the summary's ``group_labels``.
    groups: Ints | None
    summary: PartitionSummary

    def __sizeof__(self) -> int:
        # How a cluster's worker knows when to spill to disk.
        arrays = self.xy.nbytes + self.fields.nbytes + (0 if self.groups is None else self.groups.nbytes)
        return arrays + int(self.covariates.memory_usage().sum())


@dataclass(frozen=True, eq=False)
class PartitionReader:
    """Which columns of each partition to read, by label, and what to call them."""

    labels: tuple[Hashable, ...]
    names: tuple[str, ...]
    preprocessing: Preprocessing
    #: The label and name of the groups' column.
    by: tuple[Hashable, Hashable] | None

    @classmethod
    def select(
        cls, frame: Any, columns: list[Column], by: Column, preprocessing: Preprocessing
    ) -> tuple[PartitionReader, Any]:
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
        needed = list(dict.fromkeys([*labels, *preprocessing.covariates, frame._meta.geometry.name]))
        for label in needed:
            by_label(extended._meta, label)
        count = len(columns)
        reader = cls(
            labels[:count], tuple(map(str, names[:count])), preprocessing, None if by is None else picked[-1]
        )
        return reader, extended[needed]

    def __call__(self, frame: gpd.GeoDataFrame) -> PartitionRows | None:
        if not len(frame):
            return None
        check_frame(frame, "Each partition")
        columns = [frame[label].rename(name) for label, name in zip(self.labels, self.names, strict=True)]
        texts = [label for label in self.preprocessing.covariates if _may_be_names(by_label(frame, label))]
        by = None if self.by is None else frame[self.by[0]].rename(self.by[1])
        given = frame.astype(dict.fromkeys(texts, "category")) if texts else frame
        data = Observations.read(given, columns, self.preprocessing, by=by, least=0)
        xy, fields, covariates = data.xy, data.transformed(), data.covariates.reset_index(drop=True)
        some, index = len(data) > 0, data.index if self.preprocessing.covariates else None
        summary = PartitionSummary(
            frame.crs,
            data.report,
            outermost(xy) if some else xy,
            xy[:, :: len(data) // _PROBES + 1].copy(),
            np.array([fields.min(axis=1), fields.mean(axis=1), fields.max(axis=1)]) if some else fields,
            [
                _examples(column.set_axis(index), label in texts)
                for label, column in covariates.items()
                if some
            ],
            data.group_labels,
        )
        return PartitionRows(xy, fields, covariates, data.groups, summary)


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
