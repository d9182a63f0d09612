"""The variogram map: semivariance by east and north offset."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np
import pandas as pd

from ..._core import Column, Labels, flag
from ..._core.warning import warn
from ..._fitting.fit_data import FitData
from ..._fitting.fit_warnings import shows_structure
from ..._fitting.parameters import FitOptions
from ..._fitting.selection import USUAL_FAMILIES, best_fit
from ..._geometry.distance import azimuths
from ..._geometry.units import length
from ..._models.base import FitInfo, Model, Remembered
from ..._models.editing import model_for
from ..._variography.metadata import VariogramMetadata
from ..._variography.options import VariogramOptions
from ..._variography.pairing import Pairing
from ..._variography.surface import SurfaceCells
from ..._variography.workload import DRAW, FEWER_PAIRS, search_wait
from ..frames import read_samples
from ..result import LagResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_FITTED = 1500


@dataclass(frozen=True, eq=False, repr=False)
class VariogramSurface(LagResult):
    """A row for each square cell of offsets: ``dx``, ``dy``, ``distance``, ``n_pairs`` and ``gamma``.

    A pair is in the cell of its offset and in the opposite one, so the map is symmetric.
    """

    _max_lag: float
    _width: float

    @classmethod
    def _of(cls, pairing: Pairing, squares: SurfaceCells) -> VariogramSurface:
        totals = squares.totals(pairing.search, pairing.samples.values)
        if not totals[0].any():
            pairing.refuse_empty()
        return cls(squares.table(totals), VariogramMetadata.of(pairing), squares.max_lag, squares.width)

    @cached_property
    def _fit_data(self) -> FitData:
        """Half of the map, without the centre, which has no direction."""
        half = self._table.iloc[len(self._table) // 2 + 1 :].dropna()
        if len(half) > _MOST_FITTED:
            # The far cells of a fine map are many and weigh little: keep some, standing for the rest.
            half = half.sort_values("distance", kind="stable")
            picks = np.unique(np.round(np.linspace(0, 1, _MOST_FITTED) ** 2 * (len(half) - 1)).astype(int))
            half = half.iloc[picks].assign(n_pairs=half["n_pairs"].to_numpy()[picks] * np.gradient(picks))
        distance, gamma, n_pairs, dx, dy = half[["distance", "gamma", "n_pairs", "dx", "dy"]].to_numpy().T
        return FitData(distance, gamma, n_pairs, self.units, azimuths(dx, dy))

    @cached_property
    def model(self) -> Model:
        """The spherical, exponential or Gaussian model with the ellipse that fits the map best.

        For the ellipse to report, with its uncertainty, see `Anisotropy.compare`.
        """
        fit = best_fit(self._fit_data, FitOptions("auto", anisotropic=True), USUAL_FAMILIES)
        info = FitInfo(self._metadata.preprocessing, "wls", tuple(fit.scores.items()))
        metric = self._metadata.metric
        remembered = Remembered(barriers=bool(metric and metric.barred))
        return fit.model._with(
            replace(info, estimator="matheron", north=self._metadata.north, remembered=remembered)
        )

    def plot(self, ax: Axes | None = None, *, model: Model | None = None, ellipse: bool = True) -> Axes:
        """Draw the map, with the range ellipse of ``model`` or else of the fitted `model`."""
        from ..._plotting.anisotropy import plot_variogram_map

        if not flag("ellipse", ellipse):
            if model is not None:
                warn("model is ignored, as ellipse=False leaves out its ellipse. Leave one of them out.")
            model = None
        elif model is not None:
            model = model_for(model, self._metadata)
        elif len(self._fit_data) >= 10 and np.ptp(self._fit_data.azimuth) > 45 and self._fit_data.gamma.any():  # type: ignore[arg-type]
            model = self.model if shows_structure(self._fit_data, self.model) else None
        curve = None if model is None else model._curve()
        return plot_variogram_map(self._table, self._metadata, self._width, self._max_lag, curve, ax)

    def _shown(self) -> pd.DataFrame:
        return self._table.dropna()

    def _summary(self) -> tuple[str, list[str]]:
        cells = f"cells of {length(self._width, self.units)}"
        return f"Variogram map of {self._metadata.name}", [*self._metadata.facts(), cells]


def surface(
    gdf: gpd.GeoDataFrame,
    column: Column,
    *,
    max_lag: float | None = None,
    lag_width: float | None = None,
    trend: int | None = None,
    covariates: Labels | None = None,
    transform: str | None = None,
    weights: Column = None,
    by: Column = None,
    barriers: Any = None,
    units: str | None = None,
    distance: str = "auto",
    workers: int | None = None,
    progress: bool | None = None,
) -> VariogramSurface:
    """The variogram map: gamma of the pairs within ``max_lag``, by their east and north offset.

    Its low values stretch along the direction in which the data changes least. The parameters are those
    of `variogram`; ``lag_width`` is the side of a cell, by default a tenth of ``max_lag``.

    Returns
    -------
    VariogramSurface

    Examples
    --------
    >>> spots = gv.datasets.jacksboro(500, rng=0)
    >>> spots.vario.surface("elevation", max_lag=9000, lag_width=1000).table.shape
    (361, 5)
    """
    # The map has squares in place of lag classes, with limits of their own.
    options = VariogramOptions.read(locals() | {"max_lag": None, "lag_width": None})
    options.preprocessing.check_weights(weights, in_trend=True)
    samples = read_samples(gdf, [column], options)
    squares = SurfaceCells.from_options(max_lag, lag_width, samples.coords.diagonal())
    fix = f"{FEWER_PAIRS}, such as gdf.sample(50_000)"
    warn(*search_wait(samples, lambda: squares.max_lag, DRAW, options.runner, fix))
    return VariogramSurface._of(Pairing.within(samples, squares.max_lag, options.runner), squares)
