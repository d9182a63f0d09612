"""The samples as kriging sees them: distinct sites, with their values transformed and detrended."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from .._core import Bools, Floats, Ints, Notices, plural
from .._data.columns import label_at
from .._data.observations import Observations
from .._data.preprocessing import Preprocessing
from .._data.transforms import apply_transform
from .._data.trend import Trend
from .._geometry.coordinates import Coordinates
from .._geometry.metric import Metric
from .._geometry.neighbors import find_sites
from .._geometry.north import oriented
from .._geometry.tree import SpatialIndex
from .back_transform import BackTransform, FromTemperedLogs
from .sites import Sites


@dataclass(frozen=True, eq=False)
class KrigingData:
    """Plain arrays, with no frame. They serve any number of models.

    Kriging works on the values less their least-squares trend, which is added back to its results. That
    changes no prediction, keeps the digits of large values, and leaves something to fall back on where a
    target's neighbours cannot determine the trend.
    """

    metric: Metric
    #: The north that the models' azimuths are measured from, if it may not be the metric's.
    north: str | None
    preprocessing: Preprocessing
    #: The known mean of simple kriging, or else the fitted trend.
    mean: float | Trend
    back: BackTransform
    #: Each row; its x, y and any height or time; and the site that it is merged into.
    rows: Sites
    xy: Floats
    site: Ints
    sites: Sites
    index: SpatialIndex
    #: What `merge` did that the caller may not expect.
    merge_notices: Notices

    @classmethod
    def of(
        cls,
        data: Observations,
        metric: Metric,
        mean: float | None = None,
        error: float | Floats | None = 0.0,
        north: str | None = None,
    ) -> KrigingData:
        """``error`` is the variance of the rows' measurement error. With None it is the second column."""
        transform, coords = data.preprocessing.transform, oriented(metric, data.places, north)
        values = apply_transform(transform, data.observed[0], data.names[0], data.weights)[None]
        errors = _column_of_errors(data) if error is None else np.zeros(len(data)) + error
        trend: float | Trend
        if mean is None:
            trend, drift = data.fit_trend(values)
            residuals = trend.residuals(drift, values)
        else:
            trend, drift, residuals = mean, np.empty((len(data), 0)), values - mean
        rows, (site, first) = Sites(coords, errors, drift, residuals.T), find_sites(coords)
        sites, back = rows.merge(site, first), BackTransform.of(transform, data.observed[0], data.weights)
        merged = _merge_notices(data, site, errors)
        return cls(
            metric,
            north,
            data.preprocessing,
            trend,
            back,
            rows,
            data.places,
            site,
            sites,
            SpatialIndex(sites.coords),
            merged,
        )

    def transformed(self, rows: Observations, transform: str | None) -> KrigingData:
        """The same rows under another transform, sharing the kd-tree. Their mean must be unknown."""
        if transform == self.preprocessing.transform:
            return self
        rows = replace(rows, preprocessing=self.preprocessing._replace(transform=transform))
        return replace(KrigingData.of(rows, self.metric, north=self.north), index=self.index)

    def subset(self, rows: Observations, chosen: Bools) -> KrigingData:
        """The data of ``rows``, which are those ``chosen`` from this one's."""
        mean = None if isinstance(self.mean, Trend) else self.mean
        return KrigingData.of(rows, self.metric, mean, self.rows.errors[chosen], self.north)

    def tempered(self) -> KrigingData:
        """With a way back from logarithms that does not run away beyond the greatest sample."""
        if self.preprocessing.transform != "log":
            return self
        top = float((self.rows.values[:, 0] + self.trend(self.rows.drift)).max())
        return replace(self, back=FromTemperedLogs(top))

    @property
    def notices(self) -> Notices:
        return self.metric.notices + (self.mean.basis.notices if isinstance(self.mean, Trend) else ())

    @property
    def polynomial_terms(self) -> int:
        sides = 2 if self.sites.coords.heights is None else 3
        return min(math.comb(self.preprocessing.trend + sides, sides), self.sites.drift.shape[1])

    def coords(self, xy: Floats) -> Coordinates:
        return oriented(self.metric, xy, self.north)

    def drift(self, xy: Floats, covariates: pd.DataFrame) -> Floats:
        """The terms of the mean at some points, a row each."""
        if isinstance(self.mean, Trend):
            return self.mean.basis.matrix(xy, covariates)
        return np.empty((xy.shape[1], 0))

    def trend(self, drift: Floats) -> Floats:
        """What was taken from the values, where the terms of the mean are these."""
        if isinstance(self.mean, Trend):
            return np.asarray(np.einsum("...k,k->...", drift, self.mean.coefficients))
        return np.full(drift.shape[:-1], float(self.mean))


def _column_of_errors(data: Observations) -> Floats:
    errors: Floats = data.observed[1]
    if (errors < 0).any():
        raise ValueError(
            f"error_variance must be 0 or more, but {data.names[1]!r} has {errors.min():g} at index "
            f"{label_at(data.index, int(errors.argmin()))!r}. It is the square of a standard error."
        )
    return errors


def _merge_notices(data: Observations, site: Ints, errors: Floats) -> Notices:
    """Rows with a measurement error may differ at one place. Exact ones contradict the model."""
    exact = np.bincount(site, errors == 0)
    if not (shared := exact > 1).any():
        return ()
    first = label_at(data.index, int(shared[site].argmax()))
    scale = " after the transform" if data.preprocessing.transform else ""
    return (
        f"{plural(int(exact[shared].sum()), 'row')} share {plural(int(shared.sum()), 'location')}, the "
        f"first at index {first!r}. The duplicates at each are averaged{scale} into one sample. If "
        "they are repeated measurements, pass error_variance= so that each counts.",
    )
