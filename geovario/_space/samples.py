"""From a frame and a column to complete, located samples."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd

from .._checks import integer, plural, warn
from .._types import Bools, Column, Floats, Ints, Labels
from .basis import Basis
from .columns import as_labels, as_numbers, as_series, read_covariates
from .locations import check_frame, coordinates
from .metric import Metric
from .places import Places
from .transforms import apply_transform, check_transform

# Before pandas 3, a shallow copy would follow later edits to the caller's frame.
_DEEP_COPY = int(pd.__version__.split(".")[0]) < 3


class Recipe(NamedTuple):
    """What is done to a column before its pairs are compared."""

    trend: int = 0
    covariates: tuple[Hashable, ...] = ()
    transform: str | None = None

    @classmethod
    def from_options(
        cls, trend: int | None, covariates: Labels | None, transform: str | None = None
    ) -> Recipe:
        degree = 0 if trend is None else integer("trend (a polynomial's degree)", trend, least=0, most=3)
        return cls(degree, as_labels("covariates", covariates), check_transform(transform))

    @property
    def has_trend(self) -> bool:
        return bool(self.trend or self.covariates)

    def facts(self) -> list[str]:
        """The recipe in words, for a repr."""
        terms = [f"a degree-{self.trend} trend"] * bool(self.trend) + [
            str(label) for label in self.covariates
        ]
        return [f"{self.transform} transform"] * bool(self.transform) + [f"less {', '.join(terms)}"] * bool(
            terms
        )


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
    recipe: Recipe
    #: The group of each row, as a position in ``group_labels``.
    groups: Ints | None = None
    group_labels: pd.Index | None = None

    @classmethod
    def read(
        cls,
        frame: gpd.GeoDataFrame,
        columns: Sequence[Column],
        recipe: Recipe,
        *,
        by: Column = None,
        least: int = 2,
    ) -> Observations:
        """Validate the frame, and leave out incomplete rows with one warning."""
        check_frame(frame)
        series = [as_series(frame, column) for column in columns]
        observed = np.array([as_numbers(column) for column in series])
        names = tuple(str(column.name) for column in series)
        covariates = read_covariates(frame, recipe.covariates)
        xy = coordinates(frame)
        keys = None if by is None else as_series(frame, by)

        gaps = [(repr(name), np.isnan(values)) for name, values in zip(names, observed, strict=True)]
        gaps += [(repr(label), column.isna().to_numpy()) for label, column in covariates.items()]
        gaps += [] if keys is None else [(repr(keys.name), keys.isna().to_numpy())]
        rows = _complete_rows([*gaps, ("geometry", np.isnan(xy[0]))], least)

        everything = cls(
            frame.copy(deep=_DEEP_COPY), np.arange(len(frame)), xy, names, observed, covariates, recipe
        )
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

    def spread(self, values: Floats) -> Floats:
        """One value for each row of the frame, with NaN for those left out."""
        out = np.full((len(self.frame), *values.shape[1:]), np.nan)
        out[self.rows] = values
        return out

    def transformed(self) -> Floats:
        pairs = zip(self.observed, self.names, strict=True)
        return np.array([apply_transform(self.recipe.transform, values, name) for values, name in pairs])

    def design(self) -> tuple[Basis, Floats]:
        """The independent columns of the mean, and their values at the rows."""
        basis = Basis.over(self.frame.crs, self.xy, self.recipe.trend, self.covariates)
        matrix = basis.matrix(self.xy, self.covariates)
        basis = basis.independent(np.asarray(np.linalg.qr(matrix, mode="r")), len(self))
        return basis, matrix[:, basis.kept]


def _complete_rows(gaps: list[tuple[str, Bools]], least: int) -> Ints:
    missing = np.logical_or.reduce([gap for _, gap in gaps])
    rows = np.flatnonzero(~missing)
    causes = ", ".join(f"{name} in {int(gap.sum()):,}" for name, gap in gaps if gap.any())
    if len(rows) < least:
        found = (
            f"{len(rows)} of its {plural(len(missing), 'row')} (missing: {causes})" if causes else len(rows)
        )
        raise ValueError(
            f"This needs at least {plural(least, 'row')} with a value and a location, "
            f"but the data has {found}."
        )
    if causes:
        warn(f"Left out {int(missing.sum()):,} of {plural(len(missing), 'row')} for missing data: {causes}.")
    return rows


def least_squares(design: Floats, values: Floats) -> tuple[Floats, Floats]:
    """The weights of a design whose first column is constant, and the residuals."""
    level = values.mean()
    weights = np.linalg.lstsq(design, values - level, rcond=0)[0]
    residuals = values - level - design @ weights
    weights[0] += level
    # What an exact fit leaves is rounding error, and must not pass for data.
    exact = np.abs(residuals).max() <= 16 * np.finfo(np.float64).eps * np.abs(values).max()
    return weights, np.zeros_like(residuals) if exact else residuals


@dataclass(frozen=True, eq=False)
class Samples:
    """Observations with a metric, and the values whose differences are analysed."""

    data: Observations
    metric: Metric
    places: Places
    #: Transformed, and less any trend; a row for each column.
    fields: Floats
    #: Whether the fields are measures of one thing, to be averaged, rather than a variable and its partner.
    joint: bool = False

    @classmethod
    def read(
        cls,
        frame: gpd.GeoDataFrame,
        columns: Sequence[Column],
        recipe: Recipe,
        *,
        units: str | None,
        distance: str,
        by: Column = None,
    ) -> Samples:
        data = Observations.read(frame, columns, recipe, by=by)
        metric = Metric.choose(frame.crs, data.xy, units, distance)
        places = metric.places(data.xy)
        if np.ptp(places.coordinates[:3], axis=1).max() <= places.rounding:
            raise ValueError(
                f"All {len(data):,} rows are at one location, so there are no distances to compare. "
                "Check that the geometry was built from the right columns."
            )
        fields = data.transformed()
        if recipe.has_trend:
            design = data.design()[1]
            fields = np.array([least_squares(design, values)[1] for values in fields])
        return cls(data, metric, places, fields)

    def __len__(self) -> int:
        return len(self.data)

    @property
    def name(self) -> str:
        return (", " if self.joint else " × ").join(self.data.names)

    @property
    def values(self) -> Floats:
        return np.asarray(self.fields[0])

    @property
    def cross(self) -> bool:
        return len(self.fields) > 1 and not self.joint

    def take(self, chosen: Ints) -> Samples:
        fields = np.take(self.fields, chosen, axis=1)
        return replace(self, data=self.data.take(chosen), places=self.places.take(chosen), fields=fields)

    def centred(self) -> Floats:
        """The fields less their mean, or each group's mean."""
        fields = self.fields - self.fields.mean(axis=1, keepdims=True)
        if (groups := self.data.groups) is None:
            return np.asarray(fields)
        sizes = np.maximum(np.bincount(groups), 1)
        return np.array([values - (np.bincount(groups, values) / sizes)[groups] for values in fields])

    def variance(self) -> float:
        """The sample variance, or the covariance of two fields; within groups if there are any."""
        centred = self.centred()
        means = 1 if self.data.groups is None else len(np.unique(self.data.groups))
        return float(self._products(centred).sum() / max(len(self) - means, 1))

    def semidiffs(self, left: Ints, right: Ints) -> Floats:
        """Half the squared difference of each pair, or half the product of its two differences."""
        changes = self.fields.take(right, axis=1) - self.fields.take(left, axis=1)
        return np.asarray(0.5 * self._products(changes))

    def _products(self, fields: Floats) -> Floats:
        return np.asarray(np.square(fields).mean(axis=0) if self.joint else fields[0] * fields[-1])
