"""The ``grid_variogram`` and ``grid_covariogram`` verbs, and their results."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ..._core import Numbers, flag, number
from ..._core.warning import warn
from ..._io.raster_input import read_raster
from ..._pairs.estimators import check_values
from ..._variography.options import VariogramOptions
from ..._variography.raster.samples import RasterSamples
from ..._variography.raster.variogram import RasterSource, check_along, raster_surface, tabulate_raster
from ..frames import WarnOnce
from .covariogram import Covariogram
from .sample_variogram import SampleVariogram
from .surface import VariogramSurface


@dataclass(frozen=True, eq=False, repr=False)
class GridVariogram(SampleVariogram):
    """A `SampleVariogram` of a grid, which also gives the grid's variogram map."""

    _source: RasterSource

    def surface(self, *, max_lag: float | None = None, lag_width: float | None = None) -> VariogramSurface:
        """The variogram map of the same values: Matheron's gamma by east and north offset, over all pairs.

        It reads the grid again, so a file must still be there and an array of several steps unchanged.

        Parameters
        ----------
        max_lag : float, optional
            The longest distance; by default that of this result.
        lag_width : float, optional
            The side of a square of the map. By default a tenth of ``max_lag``, but no less than a cell.

        Examples
        --------
        >>> ramp = np.tile(np.arange(30.0), (20, 1))
        >>> table = gv.grid_variogram(ramp, spacing=10, max_lag=50).surface().table
        >>> table.query("dx == 20 and dy == 10")["gamma"].round(6).tolist()
        [2.0]
        """
        if (grid := self._source.grid) is None:
            raise ValueError(
                "surface() reads the grid again, and a pickled result keeps only a single step. "
                "Call it before saving, or compute the result again."
            )
        reach = self._table["upper"].max() if max_lag is None else number("max_lag", max_lag, above=0)
        squares, totals = raster_surface(grid, reach, lag_width)
        if not np.isclose(totals.variance(not isinstance(self, Covariogram)), self.variance, 1e-6, 0):
            raise ValueError("The grid's values have changed since this result was made. Compute it again.")
        metadata = replace(
            self._metadata,
            estimator="matheron",
            directions=None,
            variance=totals.variance(True),
            notes=grid.evened_if_slow(reach).notes,
        )
        return VariogramSurface(
            squares.table(totals.cells[:, :3].T), metadata, squares.max_lag, squares.width
        )


@dataclass(frozen=True, eq=False, repr=False)
class GridCovariogram(GridVariogram, Covariogram):
    """A `Covariogram` of a grid, which also gives the grid's variogram map."""


G = TypeVar("G", bound=GridVariogram)


def grid_variogram(
    data: Any,
    *,
    spacing: Numbers | None = None,
    origin: str | None = None,
    x: ArrayLike | None = None,
    y: ArrayLike | None = None,
    crs: Any = None,
    mask: ArrayLike | None = None,
    max_lag: float | None = None,
    n_lags: int | None = None,
    lag_width: float | None = None,
    bins: Numbers | str | None = None,
    lags: Numbers | None = None,
    lag_tolerance: Numbers | None = None,
    azimuth: Numbers | None = None,
    tolerance: float | None = None,
    bandwidth: float | None = None,
    along: str | Sequence[str] | None = None,
    estimator: str = "matheron",
    trend: int | None = None,
    trend_per_step: bool = False,
    anomaly: bool = False,
    transform: str | None = None,
    units: str | None = None,
    distance: str = "auto",
    workers: int | None = None,
    progress: bool | None = None,
) -> GridVariogram:
    """The sample semivariogram of a raster, or of model output over many steps.

    ``gamma = sum((z_i - z_j)²) / (2 N)`` over the N pairs of cells in each lag class. Cells pair up within
    a step, and the steps are pooled. The table is that of `variogram` on the cells' centres.

    Parameters
    ----------
    data : array or xarray.DataArray
        A NumPy, masked or Dask array of (rows, columns) or (steps, rows, columns), or a DataArray with its
        dimensions in any order. NaN, masked cells and nodata are left out, and with a warning so is an
        undeclared marker such as -9999. A file is read a step at a time, and a Dask array is worked on by the
        active scheduler.
    spacing : float or (float, float), optional
        The size of the cells, or ``(dy, dx)``: between rows and then between columns, as in ``shape``.
    origin : {"upper", "lower"}, optional
        With ``spacing``, where the first row is: by default ``"upper"``, the north, as in a GeoTIFF.
    x, y : array or str, optional
        In place of ``spacing``, the cells' centres: an x for each column and a y for each row, or both for
        each cell. A DataArray's are found from its coordinates, or can be named.
    crs : pyproj.CRS, int or str, optional
        The CRS of ``x`` and ``y``, with 4326 for longitude and latitude. By default a DataArray's own.
    mask : array of bool, optional
        True for the cells to leave out at every step, such as land.
    max_lag, n_lags, lag_width, bins, lags, lag_tolerance, azimuth, tolerance, bandwidth, estimator
        As in `variogram`. Lags are distances, not numbers of cells.
    along : "x", "y" or ["x", "y"], optional
        In place of ``azimuth``, pair only cells of one row (``"x"``, a model's i) or of one column (``"y"``,
        its j). The table gains ``along``, and ``azimuth`` is the mean of that axis.
    trend : int, optional
        The degree, 1 to 3, of a polynomial surface to remove first: one surface for all steps.
    trend_per_step : bool, default False
        Fit the trend to each step separately. With no ``trend``, remove each step's own mean.
    anomaly : bool, default False
        Remove each cell's mean over the steps, before any trend.
    transform, units, distance, workers, progress
        As in `variogram`. The transform comes before the mean and the trend.

    Returns
    -------
    SampleVariogram
        It also has ``surface(max_lag=, lag_width=)``, the variogram map. Its ``pairs()`` and the maps of
        them need a single step that is not in Dask, and label the cells ``row * columns + column``.

    Examples
    --------
    >>> ramp = np.tile(np.arange(5.0), (4, 1))
    >>> v = gv.grid_variogram(ramp, spacing=10, bins=[0, 10, 20], along=["x", "y"])
    >>> v.table[["along", "azimuth", "distance", "n_pairs", "gamma"]]
      along  azimuth  distance  n_pairs  gamma
    0     x     90.0      10.0       16    0.5
    1     x     90.0      20.0       12    2.0
    2     y      0.0      10.0       15    0.0
    3     y      0.0      20.0       10    0.0
    """
    return _grid_result(GridVariogram, locals())


def grid_covariogram(
    data: Any,
    *,
    spacing: Numbers | None = None,
    origin: str | None = None,
    x: ArrayLike | None = None,
    y: ArrayLike | None = None,
    crs: Any = None,
    mask: ArrayLike | None = None,
    max_lag: float | None = None,
    n_lags: int | None = None,
    lag_width: float | None = None,
    bins: Numbers | str | None = None,
    lags: Numbers | None = None,
    lag_tolerance: Numbers | None = None,
    azimuth: Numbers | None = None,
    tolerance: float | None = None,
    bandwidth: float | None = None,
    along: str | Sequence[str] | None = None,
    trend: int | None = None,
    trend_per_step: bool = False,
    anomaly: bool = False,
    transform: str | None = None,
    units: str | None = None,
    distance: str = "auto",
    workers: int | None = None,
    progress: bool | None = None,
) -> GridCovariogram:
    """The covariance ``sum((z_i - m)(z_j - m)) / N`` of the pairs of cells in each lag class.

    The mean ``m`` is that of all cells and steps, unless ``trend``, ``trend_per_step`` or ``anomaly`` gives
    another. The parameters are those of `grid_variogram`.

    Returns
    -------
    Covariogram
        Its ``fit(...).scale`` is the covariance length scale. It also has ``surface()``.

    Examples
    --------
    >>> stripes = np.tile([1.0, -1.0], (4, 3))
    >>> gv.grid_covariogram(stripes, spacing=10, bins=[0, 10, 20], along="x").table["covariance"].tolist()
    [-1.0, 1.0]
    """
    return _grid_result(GridCovariogram, locals())


def _grid_result(kind: type[G], given: Mapping[str, Any]) -> G:
    options, covariance = VariogramOptions.read(given), kind is GridCovariogram
    axes = check_along(given["along"], options.directions)
    per_step, anomaly = flag("trend_per_step", given["trend_per_step"]), flag("anomaly", given["anomaly"])
    if options.estimator == "pairwise_relative" and (options.preprocessing.trend or per_step or anomaly):
        raise ValueError(
            'estimator="pairwise_relative" divides by the mean of each pair, so it needs values of 0 or '
            "more. Use it on the raw values, with no trend or anomaly."
        )
    raster = read_raster(given["data"], given, options.runner, WarnOnce())
    grid = RasterSamples.read(raster, options, anomaly=anomaly, per_step=per_step, centred=covariance)
    warn(*grid.notices)
    check_values(options.estimator, grid.least)
    return kind(*tabulate_raster(grid, options, axes, covariance=covariance, announce=warn))
