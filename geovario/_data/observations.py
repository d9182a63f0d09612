"""The complete rows of a frame, validated and turned into arrays."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import geopandas as gpd
import numpy as np
import pandas as pd

from .._core import Column, Floats, Ints
from .columns import as_numbers, as_series, read_covariates
from .locations import check_frame, read_locations
from .preprocessing import Preprocessing
from .row_report import RowReport
from .transforms import apply_transform
from .trend import Trend, TrendFactor
from .trend_basis import TrendBasis

# Before pandas 3, a shallow copy would follow later edits to the caller's frame.
_DEEP_COPY = int(pd.__version__.split(".")[0]) < 3


@dataclass(frozen=True, eq=False)
class Observations:
    """The complete rows of a frame, as arrays."""

    #: The caller's frame as it was, incomplete rows included.
    frame: gpd.GeoDataFrame
    #: The position in the frame of each complete row.
    rows: Ints
    #: x and y in the frame's CRS, a row each.
    xy: Floats
    names: tuple[str, ...]
    #: The values as given, a row for each name.
    observed: Floats
    covariates: pd.DataFrame
    preprocessing: Preprocessing
    report: RowReport
    #: The group of each row, as a position in ``group_labels``.
    groups: Ints | None = None
    group_labels: pd.Index | None = None

    @classmethod
    def read(
        cls,
        frame: gpd.GeoDataFrame,
        columns: Sequence[Column],
        preprocessing: Preprocessing,
        *,
        by: Column = None,
        least: int = 2,
    ) -> Observations:
        """Validate the frame, and leave out incomplete rows. The ``report`` counts them."""
        check_frame(frame)
        series = [as_series(frame, column) for column in columns]
        observed = np.array([as_numbers(column) for column in series])
        names = tuple(str(column.name) for column in series)
        covariates = read_covariates(frame, preprocessing.covariates)
        xy, report = read_locations(frame)
        keys = None if by is None else as_series(frame, by)

        gaps = [(repr(name), np.isnan(values)) for name, values in zip(names, observed, strict=True)]
        gaps += [(repr(label), column.isna().to_numpy()) for label, column in covariates.items()]
        gaps += [] if keys is None else [(repr(keys.name), keys.isna().to_numpy())]
        gaps += [("geometry", np.isnan(xy[0]))]
        rows = np.flatnonzero(~np.logical_or.reduce([gap for _, gap in gaps]))
        missing = tuple((name, int(gap.sum())) for name, gap in gaps)
        report = replace(report, n_rows=len(frame), n_complete=len(rows), missing=missing)
        report.require(least)
        copy = frame.copy(deep=_DEEP_COPY)
        everything = cls(copy, np.arange(len(frame)), xy, names, observed, covariates, preprocessing, report)
        complete = everything if len(rows) == len(frame) else everything.take(rows)
        if keys is None:
            return complete
        groups, labels = pd.factorize(keys.iloc[rows], sort=True)
        return replace(complete, groups=groups, group_labels=pd.Index(labels, name=keys.name))

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def index(self) -> pd.Index:
        return self.frame.index[self.rows]

    def take(self, chosen: Ints) -> Observations:
        return replace(
            self,
            rows=self.rows[chosen],
            xy=np.take(self.xy, chosen, axis=1),
            observed=np.take(self.observed, chosen, axis=1),
            covariates=self.covariates.iloc[chosen],
            groups=None if self.groups is None else self.groups[chosen],
        )

    def without_other_columns(self) -> Observations:
        """With a frame that has only the index, the geometry and the values analysed."""
        shapes = self.frame.geometry
        columns = dict(zip(self.names, self.spread(self.observed.T).T, strict=True)) | {
            shapes.name: shapes.array
        }
        return replace(self, frame=gpd.GeoDataFrame(columns, index=self.frame.index, geometry=shapes.name))

    def spread(self, values: Floats) -> Floats:
        """One value for each row of the frame, with NaN for those left out."""
        out = np.full((len(self.frame), *values.shape[1:]), np.nan)
        out[self.rows] = values
        return out

    def transformed(self) -> Floats:
        pairs = zip(self.observed, self.names, strict=True)
        return np.array(
            [apply_transform(self.preprocessing.transform, values, name) for values, name in pairs]
        )

    def fit_trend(self, fields: Floats) -> tuple[Trend, Floats]:
        """The least-squares trend of fields at these rows, and its design matrix."""
        basis = TrendBasis.over(self.frame.crs, self.xy, self.preprocessing.trend, self.covariates)
        design, level = basis.matrix(self.xy, self.covariates), fields.mean(axis=1)
        factor = TrendFactor.of(design, fields - level[:, None])
        trend = Trend.fit(basis, factor, level, np.abs(fields).max(axis=1))
        return trend, design[:, trend.basis.kept]

    def residuals(self, fields: Floats) -> Floats:
        """Fields at these rows, less their least-squares trend."""
        trend, design = self.fit_trend(fields)
        return trend.residuals(design, fields)

    def by_group(self) -> list[Ints]:
        """The positions of each group's rows; without groups, of all."""
        if self.groups is None:
            return [np.arange(len(self))]
        return np.split(np.argsort(self.groups, kind="stable"), np.cumsum(np.bincount(self.groups))[:-1])
