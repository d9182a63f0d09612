"""The covariance of pairs by lag class."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import geopandas as gpd
import pandas as pd

from .._fitting.target import Target
from .._fitting.template import Bounds, Family, Fixed, Request
from .._models.base import Model
from .._pairs.classes import LagOptions
from .._pairs.directions import Directions
from .._pairs.layout import PRODUCT
from .._running import Runner
from .._space.samples import Recipe, Samples
from .._types import Column, Labels, Numbers
from .estimators import class_table, gamma_from, per_pair
from .pairing import Pairing
from .sample import SampleVariogram
from .variogram import tabulate

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Covariogram(SampleVariogram):
    """A `SampleVariogram` whose table also has the ``covariance`` of each class.

    Its ``fit`` matches the model's covariance to that column, with the sill held at the variance. The
    fitted model's ``scale`` is then the covariance length scale.
    """

    def plot(
        self,
        ax: Axes | None = None,
        *,
        model: Model | Sequence[Model] | None = None,
        counts: bool | None = None,
    ) -> Axes:
        """Draw C(h) beside gamma(h), with the options of `SampleVariogram.plot`. Given ``ax``, only C(h)."""
        from .._plotting.covariance import plot_covariogram

        return plot_covariogram(self._table, self._source, self._models(model), counts, ax)

    def _target(self, method: str) -> Target:
        if method in ("cressie", "gls"):
            raise ValueError(
                f'method={method!r} weighs estimates of gamma. Fit a covariogram with "wls" or "ols".'
            )
        target = super()._target(method)
        covariance = self._table["covariance"].dropna().to_numpy()
        return replace(target, gamma=self.variance - covariance, variance=self.variance)

    def _request(self, family: Family, anisotropic: bool, bounds: Bounds, fixed: dict[str, Fixed]) -> Request:
        request = super()._request(family, anisotropic, bounds, fixed)
        if "sill" in request.mentioned:
            raise ValueError(
                "A covariogram's sill is its variance, and cannot be set. Fix psill or nugget instead."
            )
        return replace(request, fixed={**fixed, "sill": self.variance})

    def _summary(self) -> tuple[str, list[str]]:
        return f"Covariogram of {self._source.name}", self._source.facts()


def covariogram(
    gdf: gpd.GeoDataFrame,
    column: Column,
    *,
    max_lag: float | None = None,
    n_lags: int | None = None,
    lag_width: float | None = None,
    bins: Numbers | str | None = None,
    lags: Numbers | None = None,
    lag_tolerance: Numbers | None = None,
    azimuth: Numbers | None = None,
    tolerance: float | None = None,
    bandwidth: float | None = None,
    trend: int | None = None,
    covariates: Labels | None = None,
    transform: str | None = None,
    by: Column = None,
    pooled: bool = True,
    units: str | None = None,
    distance: str = "auto",
    workers: int | None = None,
    progress: bool | None = None,
) -> Covariogram:
    """The covariance ``sum((z_i - m)(z_j - m)) / N`` of the pairs in each lag class.

    The mean ``m`` is that of all the rows, or the trend. Groups kept apart with ``pooled=False`` each
    use their own mean. The parameters are those of `variogram`.

    Returns
    -------
    Covariogram

    Examples
    --------
    >>> c = gv.datasets.jacksboro(500, rng=0).vario.covariogram("elevation", trend=1)
    >>> bool(c.table["covariance"][0] > c.table["covariance"][5])
    True
    """
    directions = Directions.from_options(azimuth, tolerance, bandwidth)
    recipe, runner = Recipe.from_options(trend, covariates, transform), Runner(workers, progress)
    samples = Samples.read(gdf, [column], recipe, units=units, distance=distance, by=by)
    options = LagOptions(max_lag, n_lags, lag_width, bins, lags, lag_tolerance)
    result = tabulate(
        Covariogram, Pairing.plan(samples, options, directions, runner), covariance_table, pooled, "matheron"
    )
    if by is None or not pooled:
        return result
    # Differences between the groups' means are part of a covariance about the overall mean.
    return replace(result, _source=replace(result._source, variance=float(samples.values.var(ddof=1))))


def covariance_table(pairing: Pairing) -> pd.DataFrame:
    values = pairing.samples.values
    sums = pairing.search.sums(values - values.mean(), term=PRODUCT)
    table = class_table(pairing.classes, pairing.directions, sums, gamma_from(sums, "matheron"))
    table.insert(table.columns.get_loc("gamma"), "covariance", per_pair(sums.term, sums))
    return table
