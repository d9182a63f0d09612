"""One trend for all the partitions, from the R factors of their designs."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from ..._core.types import Floats
from ..._data.columns import read_covariates
from ..._data.preprocessing import Preprocessing
from ..._data.trend import Trend, TrendFactor
from ..._data.trend_basis import Covariate, TrendBasis
from ..._geometry.projection import LocalProjection
from .reading import PartitionRows
from .summary import FrameSummary


def fit_partitioned_trend(summary: FrameSummary, preprocessing: Preprocessing) -> Trend:
    basis, level = _basis(summary, preprocessing), summary.ranges[1]
    first, *others = summary.partitions.each(_factor, basis, level, label="Fitting the trend")
    return Trend.fit(basis, sum(others, first), level, np.abs(summary.ranges).max(axis=0))


def detrended(trend: Trend | None, rows: PartitionRows) -> Floats:
    if trend is None:
        return rows.fields
    return trend.residuals(trend.basis.matrix(rows.xy, rows.covariates), rows.fields)


def least_residual(trend: Trend, rows: PartitionRows) -> float:
    return float(detrended(trend, rows).min())


def _basis(summary: FrameSummary, preprocessing: Preprocessing) -> TrendBasis:
    """Polynomials span the same space on any axes, so a sketch of the locations sets their basis."""
    xy = summary.sketch
    basis = TrendBasis.over(summary.crs, xy, preprocessing.trend)
    if basis.projection.kind == "plane":
        # A plane that touches the ground elsewhere would span another.
        projection = LocalProjection(summary.crs, "plane", enu_basis=summary.enu_basis)
        basis = replace(
            TrendBasis.over(None, projection.smooth(xy), preprocessing.trend), projection=projection
        )
    examples = zip(*(summary.examples for summary in summary.summaries), strict=True)
    return replace(basis, covariates=tuple(_covariate(list(parts), len(summary)) for parts in examples))


def _covariate(examples: list[pd.Series], n_rows: int) -> Covariate:
    series = pd.concat(examples).drop_duplicates()
    if any(isinstance(part.dtype, pd.CategoricalDtype) for part in examples):
        return Covariate.describe(series.astype("category"))
    # Whether text names classes depends on how often it repeats.
    repeated = series.iloc[np.arange(min(n_rows, 2 * len(series))) % len(series)]
    return Covariate.describe(read_covariates(repeated.to_frame(), (series.name,)).iloc[:, 0])


def _factor(basis: TrendBasis, level: Floats, rows: PartitionRows) -> TrendFactor:
    return TrendFactor.of(basis.matrix(rows.xy, rows.covariates), rows.fields - level[:, None])
