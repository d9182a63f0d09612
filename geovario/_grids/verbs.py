"""The ``grid_variogram`` and ``grid_covariogram`` functions."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from numpy.typing import ArrayLike

from .._checks import flag
from .._empirical.estimators import check_estimator, check_values
from .._pairs.classes import LagOptions
from .._pairs.directions import Directions
from .._running import Runner
from .._space.samples import Recipe
from .._types import Numbers
from .grid import Grid
from .reading import Placement, read_raster
from .results import GridCovariogram, GridVariogram
from .tables import check_along, check_early, tabulate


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
        dimensions in any order. NaN, masked cells and a DataArray's fill value are left out. A file is read
        a step at a time, and a Dask array is worked on by the active scheduler.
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
    estimator, directions = check_estimator(estimator), Directions.from_options(azimuth, tolerance, bandwidth)
    axes, recipe = check_along(along, directions), Recipe.from_options(trend, None, transform)
    options = LagOptions(max_lag, n_lags, lag_width, bins, lags, lag_tolerance)
    check_early(options, units, distance)
    per_step, anomaly = flag("trend_per_step", trend_per_step), flag("anomaly", anomaly)
    if estimator == "pairwise_relative" and (recipe.trend or per_step or anomaly):
        raise ValueError(
            'estimator="pairwise_relative" divides by the mean of each pair, so it needs values of 0 or '
            "more. Use it on the raw values, with no trend or anomaly."
        )
    raster = read_raster(data, Placement(spacing, origin, x, y, crs, mask), Runner(workers, progress))
    grid = Grid.read(
        raster, recipe, anomaly=anomaly, per_step=per_step, centred=False, units=units, distance=distance
    )
    check_values(estimator, grid.least)
    return tabulate(GridVariogram, grid, options, directions, axes, estimator)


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
    directions = Directions.from_options(azimuth, tolerance, bandwidth)
    axes, recipe = check_along(along, directions), Recipe.from_options(trend, None, transform)
    options = LagOptions(max_lag, n_lags, lag_width, bins, lags, lag_tolerance)
    check_early(options, units, distance)
    per_step, anomaly = flag("trend_per_step", trend_per_step), flag("anomaly", anomaly)
    raster = read_raster(data, Placement(spacing, origin, x, y, crs, mask), Runner(workers, progress))
    grid = Grid.read(
        raster, recipe, anomaly=anomaly, per_step=per_step, centred=True, units=units, distance=distance
    )
    return tabulate(GridCovariogram, grid, options, directions, axes, "matheron")
