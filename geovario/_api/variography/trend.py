"""Trend surfaces: fit one, look at it, take it away."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import geopandas as gpd
import numpy as np
import pandas as pd

from ..._core import Column, Floats, Labels, integer, plural
from ..._core.warning import warn
from ..._data.columns import read_covariates
from ..._data.locations import in_crs
from ..._data.observations import Observations
from ..._data.preprocessing import Preprocessing
from ..._data.trend_basis import TrendBasis
from ..._geometry.area_of_use import misplaced
from ..frames import locations, with_columns
from ..result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class TrendSurface(Result):
    """A mean fitted by least squares. Its ``table`` lists each term and its coefficient."""

    #: The share of the variance that the trend explains.
    r2: float
    _data: Observations
    _basis: TrendBasis
    _weights: Floats
    _residuals: Floats

    @property
    def degree(self) -> int:
        """The degree of the polynomial."""
        return self._basis.degree

    @property
    def coefficients(self) -> pd.Series:
        """The coefficient of each term, in the CRS's coordinates.

        High powers of large coordinates nearly cancel, so evaluate the surface with `predict`. Around a
        pole or over the whole globe other variables are used, and the repr names them.
        """
        return self.table.set_index("term")["coefficient"]

    def predict(self, gdf: gpd.GeoDataFrame) -> pd.Series:
        """The trend at each row of a frame, which may be in another CRS and needs any covariates."""
        gdf = in_crs(gdf, self._data.frame.crs, "gdf")
        xy, covariates = locations(gdf), read_covariates(gdf, self._data.preprocessing.covariates)
        known = ~(np.isnan(xy[0]) | covariates.isna().to_numpy(bool).any(axis=1))
        out = np.full(len(gdf), np.nan)
        if not known.all():
            warn(f"The trend is NaN at {plural(int((~known).sum()), 'row')} with no geometry or covariate.")
        if known.any():
            out[known] = self._basis.matrix(xy[:, known], covariates[known]) @ self._weights
        return pd.Series(out, index=gdf.index, name=f"{self._data.names[0]}_trend")

    def plot(self, ax: Axes | None = None) -> Axes:
        """Map the trend beside the residuals. Given ``ax``, draw only the trend, there."""
        from ..._plotting.trend import plot_trend

        data, projection = self._data, self._basis.projection
        fitted = data.observed[0] - self._residuals
        smooth = not data.preprocessing.covariates
        return plot_trend(projection, data.xy, fitted, self._residuals, data.names[0], self.r2, smooth, ax)

    def _summary(self) -> tuple[str, list[str]]:
        facts = [f"degree {self.degree} in {self._basis.projection}"] if self.degree else []
        return f"Trend of {self._data.names[0]}", [
            *facts,
            plural(len(self._data), "sample"),
            f"R² {self.r2:.3f}",
        ]


def trend(
    gdf: gpd.GeoDataFrame,
    column: Column,
    degree: int = 1,
    *,
    covariates: Labels | None = None,
    weights: Column = None,
) -> TrendSurface:
    """Fit a polynomial surface, and covariates, by least squares.

    Parameters
    ----------
    gdf : GeoDataFrame
        The samples.
    column : label, Series, array or callable
        The values.
    degree : int, default 1
        1 for a plane, up to 3. With 0 only the covariates describe the mean.
    covariates : label or list of labels, optional
        Columns of numbers or of categories.
    weights : label, Series, array or callable, optional
        How much each row counts, as from `decluster`.

    Returns
    -------
    TrendSurface

    Examples
    --------
    >>> spots = gv.datasets.jacksboro(500, rng=0)
    >>> surface = spots.vario.trend("elevation", degree=2)
    >>> list(surface.coefficients.index)
    ['intercept', 'x', 'y', 'x^2', 'x*y', 'y^2']
    """
    preprocessing = Preprocessing.from_options(integer("degree", degree, least=0, most=3), covariates)
    data = Observations.read(gdf, [column], preprocessing, weights=weights)
    fitted, design = data.fit_trend(data.observed)
    warn(*data.report.notices, *misplaced(gdf.crs, data.xy), *fitted.basis.notices)
    basis, terms, [residuals] = fitted.basis, fitted.coefficients, fitted.residuals(design, data.observed)
    total, left = (np.cov(values, aweights=data.weights) for values in (data.observed[0], residuals))
    r2 = float(1 - left / total) if np.ptp(data.observed) else np.nan
    return TrendSurface(basis.coefficients(terms).reset_index(), r2, data, basis, terms, residuals)


def detrend(
    gdf: gpd.GeoDataFrame,
    column: Column,
    degree: int = 1,
    *,
    covariates: Labels | None = None,
    weights: Column = None,
) -> gpd.GeoDataFrame:
    """Return the frame with ``<column>_trend`` and ``<column>_resid`` added.

    The parameters are those of `trend`. Values without a name are called ``value``.

    Examples
    --------
    >>> spots = gv.datasets.jacksboro(500, rng=0)
    >>> list(spots.vario.detrend("elevation").columns)
    ['elevation', 'geometry', 'elevation_trend', 'elevation_resid']
    """
    surface = trend(gdf, column, degree, covariates=covariates, weights=weights)
    data, residuals = surface._data, surface._residuals
    name = data.names[0]
    added = {f"{name}_trend": data.observed[0] - residuals, f"{name}_resid": residuals}
    return with_columns(gdf, {label: data.spread(values) for label, values in added.items()})
