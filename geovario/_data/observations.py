"""The complete rows of a frame, validated and turned into arrays."""

from __future__ import annotations

import numbers
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from .._core import Bools, Column, Floats, Ints, Notices, Runner, number
from .._geometry.metric import Metric
from .._geometry.units import ThirdAxis
from .amounts import as_amounts, direction_notices
from .barriers import Barriers
from .censoring import Censoring, completed, read_sides, unused_marks
from .columns import as_numbers, as_series, label_at, label_of, read_covariates
from .locations import RowReport, check_frame, read_locations
from .preprocessing import FUNCTIONS, Preprocessing, apply_transform, score_table
from .third_column import ThirdColumn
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
    #: The values as given, a row for each name. A censored one has a stand-in, which lies beyond its limit.
    observed: Floats
    covariates: pd.DataFrame
    preprocessing: Preprocessing
    report: RowReport
    #: The group of each row, as a position in ``group_labels``.
    groups: Ints | None = None
    group_labels: pd.Index | None = None
    #: How much each row counts in a mean, variance, trend or table of normal scores.
    weights: Floats | None = None
    #: The variance of each row's measurement error.
    errors: Floats | None = None
    #: Each row's height or time, and what those are.
    third: Floats | None = None
    axis: ThirdAxis | None = None
    #: As from `label_of`, for a model to remember.
    weights_label: Hashable = None
    censored_label: Hashable = None
    #: That of the first name, if any of its values is censored.
    censoring: Censoring | None = None

    @classmethod
    def read(
        cls,
        frame: gpd.GeoDataFrame,
        columns: Sequence[Column],
        preprocessing: Preprocessing,
        *,
        by: Column = None,
        weights: Column = None,
        error_variance: Column = None,
        censored: Column = None,
        third: ThirdColumn | None = None,
        least: int = 2,
    ) -> Observations:
        """Validate the frame, and leave out incomplete rows. The ``report`` counts them."""
        check_frame(frame)
        if isinstance(censored, bool):
            raise TypeError(
                'Here censored= names the column of marks, such as "Cd_censored". Leave it out for none.'
            )
        series = [as_series(frame, column) for column in columns]
        observed = np.array([as_amounts(column) for column in series])
        names = tuple(str(column.name) for column in series)
        covariates = read_covariates(frame, preprocessing.covariates, preprocessing.categories)
        preprocessing = preprocessing._replace(categories=tuple(covariates.select_dtypes("category")))
        xy, report = read_locations(frame)
        if isinstance(error_variance, numbers.Real):
            error_variance = np.full(len(frame), number("error_variance", error_variance, least=0))
        others = [
            None if given is None else as_series(frame, given) for given in (by, weights, error_variance)
        ]
        keys, shares, errors = others

        gaps = [(repr(name), np.isnan(values)) for name, values in zip(names, observed, strict=True)]
        gaps += [(repr(label), column.isna().to_numpy()) for label, column in covariates.items()]
        gaps += [(repr(column.name), column.isna().to_numpy()) for column in others if column is not None]
        levels, axis = (None, None) if third is None else third.read(frame)
        if third is not None and axis is not None and levels is not None:
            gaps.append((repr(axis.name), np.isnan(levels)))
            report = replace(report, n_stacked=0, doubts=third.notices(frame, axis))
        gaps += [("geometry", np.isnan(xy[0]))]
        rows = np.flatnonzero(~np.logical_or.reduce([gap for _, gap in gaps]))
        missing = tuple((name, int(gap.sum())) for name, gap in gaps)
        report = replace(report, n_rows=len(frame), n_complete=len(rows), missing=missing)
        report.require(least)
        kept = slice(None) if len(rows) == len(frame) else rows
        for name, values in zip(names, observed, strict=True):
            report = replace(
                report, doubts=report.doubts + direction_notices(name, values[kept], xy[:, kept])
            )
        copy, every = frame.copy(deep=_DEEP_COPY), np.arange(len(frame))
        everything = cls(
            copy, every, xy, names, observed, covariates, preprocessing, report, third=levels, axis=axis
        )
        complete = everything if len(rows) == len(frame) else everything.take(rows)
        if shares is not None:
            complete = replace(
                complete, weights=_read_weights(shares.iloc[rows]), weights_label=label_of(weights)
            )
        if errors is not None:
            complete = replace(complete, errors=_read_errors(errors.iloc[rows]))
        if censored is None:
            complete = replace(
                complete, report=replace(report, doubts=report.doubts + unused_marks(frame, columns[0]))
            )
        else:
            complete = complete._censored(read_sides(as_series(frame, censored))[rows], label_of(censored))
        if keys is None:
            return complete
        groups, labels = pd.factorize(keys.iloc[rows], sort=True)
        return replace(complete, groups=groups, group_labels=pd.Index(labels, name=keys.name))

    def _censored(self, sides: Ints, label: Hashable) -> Observations:
        if not sides.any():
            return replace(self, censored_label=label)
        censoring = Censoring(sides, self.observed[0])
        if self.preprocessing.transform == "log":  # which refuses a limit that has no logarithm
            apply_transform("log", censoring.limits, self.names[0])
        observed = np.vstack(
            [
                completed(censoring, self.weights, positive=self.preprocessing.transform in FUNCTIONS),
                self.observed[1:],
            ]
        )
        return replace(self, observed=observed, censored_label=label, censoring=censoring)

    @property
    def censored(self) -> Bools:
        return np.zeros(len(self), dtype=bool) if self.censoring is None else self.censoring.sides != 0

    @property
    def marks(self) -> Any:
        """For each row ``"<"``, ``">"`` or ``""``."""
        sides = np.zeros(len(self), dtype=np.int64) if self.censoring is None else self.censoring.sides
        return np.array(["", ">", "<"], dtype=object)[sides]

    @property
    def reported(self) -> Floats:
        """The values as given, where a censored one is its limit."""
        return (
            self.observed if self.censoring is None else np.vstack([self.censoring.limits, self.observed[1:]])
        )

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def index(self) -> pd.Index:
        return self.frame.index[self.rows]

    @property
    def places(self) -> Floats:
        """``xy``, with any third axis as a further row."""
        return self.xy if self.third is None else np.vstack([self.xy, self.third])

    @property
    def upside_down(self) -> Notices:
        """For work in which the sign of a dip counts: a notice if the heights seem to be depths."""
        if (
            self.axis is None
            or self.axis.timed
            or "depth" not in self.axis.name.lower()
            or self.places[2].min() < 0
        ):
            return ()
        return (
            f"Heights are positive upward, and {self.axis.name!r} seems to hold depths, which would mirror "
            "every dip. Add a column of their negatives, and name that.",
        )

    def metric(self, units: str | None, distance: str) -> Metric:
        return shared_metric([self], units, distance)

    def take(self, chosen: Ints) -> Observations:
        censoring = self.censoring and self.censoring.take(chosen)
        return replace(
            self,
            censoring=censoring if censoring and censoring.sides.any() else None,
            rows=self.rows[chosen],
            xy=np.take(self.xy, chosen, axis=1),
            observed=np.take(self.observed, chosen, axis=1),
            covariates=self.covariates.iloc[chosen],
            groups=None if self.groups is None else self.groups[chosen],
            weights=None if self.weights is None else self.weights[chosen],
            errors=None if self.errors is None else self.errors[chosen],
            third=None if self.third is None else self.third[chosen],
        )

    def covariates_with(self, labels: Sequence[Hashable]) -> pd.DataFrame:
        """The covariates, and beside them some other columns of the frame as they are."""
        if not (others := [label for label in labels if label not in self.covariates]):
            return self.covariates
        return self.covariates.join(self.frame[others].iloc[self.rows].set_axis(self.covariates.index))

    def without_other_columns(self) -> Observations:
        """With a frame that has only the index, the geometry and the values analysed."""
        shapes = self.frame.geometry
        columns = dict(zip(self.names, self.spread(self.reported.T).T, strict=True)) | {
            shapes.name: shapes.array
        }
        return replace(self, frame=gpd.GeoDataFrame(columns, index=self.frame.index, geometry=shapes.name))

    def spread(self, values: Floats) -> Floats:
        """One value for each row of the frame, with NaN for those left out."""
        out = np.full((len(self.frame), *values.shape[1:]), np.nan)
        out[self.rows] = values
        return out

    def transformed(self) -> Floats:
        pairs, steps = zip(self.observed, self.names, strict=True), self.preprocessing
        return np.array(
            [apply_transform(steps.transform, *pair, self.weights, steps.blend) for pair in pairs]
        )

    def transformed_limits(self) -> Floats:
        """The first of those rows, with each censored value at its limit."""
        steps, limits = self.preprocessing, self.reported[0]
        if steps.transform != "normal_score":
            return apply_transform(steps.transform, limits, self.names[0])
        return np.asarray(np.interp(limits, *score_table(self.observed[0], self.weights, steps.blend)))

    def fit_trend(self, fields: Floats) -> tuple[Trend, Floats]:
        """The least-squares trend of fields at these rows, and its design matrix."""
        places = self.xy if self.axis is None or self.axis.timed else self.places
        steps = self.preprocessing
        basis = TrendBasis.over(self.frame.crs, places, steps.trend, self.covariates, steps.logged)
        basis = replace(basis, cycles=steps.cycles)
        design, level = basis.matrix(self.places, self.covariates), np.average(fields, 1, self.weights)
        roots = np.ones(1) if self.weights is None else np.sqrt(self.weights)
        factor = TrendFactor.of(design * roots[:, None], (fields - level[:, None]) * roots)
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


def shared_metric(variables: list[Observations], units: str | None, distance: str) -> Metric:
    """One for the rows of several variables of a frame."""
    first, xy = variables[0], np.hstack([rows.xy for rows in variables])
    return replace(Metric.choose(first.frame.crs, xy, units, distance), axis=first.axis)


def measured(
    variables: list[Observations], units: str | None, distance: str, barriers: Barriers | None, runner: Runner
) -> tuple[list[Observations], Metric]:
    """The same with any barriers; and the rows, with those just inside a barrier at its edge."""
    metric = shared_metric(variables, units, distance)
    if barriers is None:
        return variables, metric
    rows, first = np.unique(np.hstack([own.rows for own in variables]), return_index=True)
    xy = np.hstack([own.xy for own in variables])[:, first]
    metric, xy = barriers.around(metric, xy, variables[0].frame.index[rows], runner)
    return [replace(own, xy=xy[:, rows.searchsorted(own.rows)]) for own in variables], metric


def _read_weights(series: pd.Series) -> Floats:
    weights = as_numbers(series)
    if weights.min() < 0 or not weights.any():
        raise ValueError(
            f"weights must be 0 or more, and not all 0, but {series.name!r} has {weights.min():g} at index "
            f"{label_at(series.index, int(weights.argmin()))!r}. Make them with gdf.vario.decluster(column)."
        )
    # A row of no weight still needs a finite normal score.
    return np.asarray(np.maximum(weights / weights.mean(), 1e-9))


def _read_errors(series: pd.Series) -> Floats:
    errors = as_numbers(series)
    if errors.min(initial=0) < 0:
        raise ValueError(
            f"error_variance must be 0 or more, but {series.name!r} has {errors.min():g} at index "
            f"{label_at(series.index, int(errors.argmin()))!r}. It is the square of a standard error."
        )
    return errors


def joint_notices(each: list[Observations]) -> Notices:
    """Of variables that were each read on the rows that have it. Only a row that serves none is left out."""
    if len(each) == 1:
        return each[0].report.notices
    for own in each:
        if not np.ptp(own.observed):
            raise ValueError(f"{own.names[0]!r} is constant, so it says nothing of the others. Leave it out.")
    frame, report = each[0].frame, each[0].report
    unused = len(frame) - len(np.unique(np.concatenate([own.rows for own in each])))
    labels = [label for label in frame.columns if str(label) in {own.names[0] for own in each}]
    missing = (("every variable", int(frame[labels].isna().all(axis=1).sum())), *report.missing[1:])
    report = replace(report, doubts=tuple(doubt for own in each for doubt in own.report.doubts))
    return replace(report, n_complete=len(frame) - unused, missing=missing if unused else ()).notices
