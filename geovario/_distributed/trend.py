"""One trend for all the partitions, from the R factors of their designs."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from .._space.basis import Basis, Covariate
from .._space.chart import Chart
from .._space.columns import read_covariates
from .._space.samples import Recipe
from .._types import Bools, Floats
from .reading import Rows
from .whole import Whole


@dataclass(frozen=True, eq=False)
class Trend:
    """A fitted mean for each field."""

    basis: Basis
    #: Taken off first, so that values near a billion keep their digits.
    level: Floats
    weights: Floats
    #: The fields that it passes through, whose residuals are only rounding error.
    exact: Bools

    @classmethod
    def fit(cls, whole: Whole, recipe: Recipe) -> Trend:
        basis, level = _basis(whole, recipe), whole.ranges[1]
        factors = whole.passes.each(_factor, basis, level, label="Fitting the trend")
        # Stacked factors have the same R as the stacked rows, and none of the normal equations' loss.
        factor = factors[0]
        for more in factors[1:]:
            factor = _triangle(np.vstack([factor, more]))
        design, values = factor[:, : basis.size], factor[:, basis.size :]
        basis = basis.independent(design, len(whole))
        weights = np.linalg.lstsq(design[:, basis.kept], values, rcond=0)[0].astype(np.float64)
        typical = np.linalg.norm(values - design[:, basis.kept] @ weights, axis=0) / np.sqrt(len(whole))
        return cls(
            basis, level, weights, typical <= 4 * np.finfo(np.float64).eps * np.abs(whole.ranges).max(axis=0)
        )

    def residuals(self, rows: Rows) -> Floats:
        left = (
            rows.fields - self.level[:, None] - (self.basis.matrix(rows.xy, rows.covariates) @ self.weights).T
        )
        return np.where(self.exact[:, None], 0.0, left)

    def least(self, rows: Rows) -> float:
        return float(self.residuals(rows).min())


def _basis(whole: Whole, recipe: Recipe) -> Basis:
    """The polynomials span the same space on any axes, so a sketch of the locations is enough for them."""
    xy, none = whole.sketch, pd.DataFrame()
    basis = Basis.over(whole.crs, xy, recipe.trend, none)
    if basis.chart.kind == "plane":
        # A plane that touches the ground elsewhere would span another.
        chart = Chart(whole.crs, "plane", compass=whole.compass)
        basis = replace(Basis.over(None, chart.smooth(xy), recipe.trend, none), chart=chart)
    examples = zip(*(summary.examples for summary in whole.summaries), strict=True)
    return replace(basis, covariates=tuple(_covariate(list(parts), len(whole)) for parts in examples))


def _covariate(examples: list[pd.Series], n_rows: int) -> Covariate:
    series = pd.concat(examples).drop_duplicates()
    if any(isinstance(part.dtype, pd.CategoricalDtype) for part in examples):
        return Covariate.describe(series.astype("category"))
    # Whether text names classes depends on how often it repeats.
    repeated = series.iloc[np.arange(min(n_rows, 2 * len(series))) % len(series)]
    return Covariate.describe(read_covariates(repeated.to_frame(), (series.name,)).iloc[:, 0])


def _factor(basis: Basis, level: Floats, rows: Rows) -> Floats:
    return _triangle(np.hstack([basis.matrix(rows.xy, rows.covariates), rows.fields.T - level]))


def _triangle(matrix: Floats) -> Floats:
    return np.asarray(np.linalg.qr(matrix, mode="r"))
