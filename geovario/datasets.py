"""Sample data that needs no download.

The heights come from the elevation model of the Jacksboro Fault, Tennessee, that ships with matplotlib. The
others are simulated from the models that their docstrings give, and describe no real place.
"""

from __future__ import annotations

import geopandas as _gpd
import numpy as _np
import pandas as _pd

from . import _core

__all__ = ["boreholes", "jacksboro", "stations", "topsoil"]


def jacksboro(n: int | None = 1000, rng: _core.Seed = 0) -> _gpd.GeoDataFrame:
    """Spot heights drawn at random from a real elevation model, in longitude and latitude.

    Parameters
    ----------
    n : int or None, default 1000
        How many of the model's 138,632 cells to draw, without repeats. None gives all, north row first.
    rng : int or numpy.random.Generator, default 0
        The seed of the draw.

    Returns
    -------
    GeoDataFrame
        ``elevation`` in metres at the cells' centres, in EPSG:4326.

    Examples
    --------
    >>> gv.datasets.jacksboro(300, rng=1).shape
    (300, 2)
    """
    from matplotlib.cbook import get_sample_data

    with _np.load(str(get_sample_data("jacksboro_fault_dem.npz", asfileobj=False))) as model:
        heights = model["elevation"]
        # The file's ymin is its top edge, and row 0 is north.
        west, north, dx, dy = (float(model[key]) for key in ("xmin", "ymin", "dx", "dy"))
    if n is None:
        cells = _np.arange(heights.size)
    else:
        count = _core.integer("n", n, most=heights.size)
        cells = _core.generator(rng).choice(heights.size, count, replace=False)
    row, column = _np.divmod(cells, heights.shape[1])
    points = _gpd.points_from_xy(west + (column + 0.5) * dx, north - (row + 0.5) * dy)
    return _gpd.GeoDataFrame({"elevation": heights.ravel()[cells].astype(float)}, geometry=points, crs=4326)


def _correlated(points: _core.Floats, rng: _np.random.Generator, count: int = 1) -> _core.Floats:
    """Fields of variance 1, a column each, whose variogram is exponential with a range of 1."""
    from scipy.spatial.distance import cdist

    root = _np.linalg.cholesky(_np.exp(-3 * cdist(points, points)) + 1e-9 * _np.eye(len(points)))
    return _np.asarray(root @ rng.standard_normal((len(points), count)))


def _simulated(columns: dict[str, object], xy: _core.Floats) -> _gpd.GeoDataFrame:
    """A frame in a UTM zone, out in the Atlantic so that it is not taken for a real survey."""
    frame = _gpd.GeoDataFrame(
        columns, geometry=_gpd.points_from_xy(*(xy + _np.array([400e3, 4000e3])).T), crs=32625
    )
    frame.attrs["source"] = "simulated"
    return frame


def topsoil(rng: _core.Seed = 0) -> _gpd.GeoDataFrame:
    """Simulated metals in 300 soil samples over 4 km by 3, with cadmium measured in only 80.

    Their logarithms share two exponential structures, with ranges of 1,500 m and 700 m.

    Returns
    -------
    GeoDataFrame
        ``zinc``, ``lead`` and ``cadmium`` in mg/kg.

    Examples
    --------
    >>> gv.datasets.topsoil().count().tolist()
    [300, 300, 80, 300]
    """
    random = _core.generator(rng)
    xy = random.uniform(0, [4000, 3000], (300, 2))
    fields = _np.hstack([_correlated(xy / 1500, random), _correlated(xy / 700, random)])
    logs = [5.3, 4.2, 0.0] + fields @ [[0.6, 0.45, 0.6], [0.0, 0.25, 0.2]] + random.normal(0, 0.15, (300, 3))
    metals = dict(zip(["zinc", "lead", "cadmium"], _np.exp(logs).round(2).T, strict=True))
    metals["cadmium"][80:] = _np.nan
    return _simulated(dict(metals), xy)


def boreholes(rng: _core.Seed = 0) -> _gpd.GeoDataFrame:
    """Simulated clay content in 50 upright boreholes over 400 m by 400, sampled every 1.5 m for 30 m.

    Its variogram is a nugget of 2 and an exponential of 36, whose range is 200 m along the ground and 10 m
    downward.

    Returns
    -------
    GeoDataFrame
        ``hole``, ``height`` in metres, and ``clay`` in per cent.

    Examples
    --------
    >>> gv.datasets.boreholes().shape
    (1000, 4)
    """
    random, hole = _core.generator(rng), _np.repeat(_np.arange(50), 20)
    xy = random.uniform(0, 400, (50, 2))[hole]
    height = (80 + xy[:, 0] / 100 - _np.tile(1.5 * _np.arange(20), 50)).round(2)
    field = _correlated(_np.column_stack([xy / 200, height / 10]), random)[:, 0]
    clay = 30 + 6 * field + random.normal(0, 2**0.5, len(hole))
    return _simulated({"hole": [f"BH{k + 1:02}" for k in hole], "height": height, "clay": clay.round(1)}, xy)


def stations(rng: _core.Seed = 0) -> _gpd.GeoDataFrame:
    """Simulated daily ozone at 40 stations over 300 km by 300, for 90 days, with a tenth of the records lost.

    Its variogram is a nugget of 9 and a separable exponential of 144, with ranges of 200 km and 6 days.

    Returns
    -------
    GeoDataFrame
        ``station``, ``date``, and ``ozone`` in µg/m³.

    Examples
    --------
    >>> gv.datasets.stations()["date"].nunique()
    90
    """
    random = _core.generator(rng)
    xy, days = random.uniform(0, 300e3, (40, 2)), _pd.date_range("2024-05-01", periods=90)
    field, kept = _correlated(xy / 200e3, random, 90), _np.exp(-3 / 6)
    for day in range(1, 90):
        field[:, day] = kept * field[:, day - 1] + (1 - kept**2) ** 0.5 * field[:, day]
    station, when = _np.nonzero(random.random(field.shape) > 0.1)
    ozone = 70 + 12 * field[station, when] + random.normal(0, 3, len(when))
    names = [f"S{k + 1:02}" for k in station]
    return _simulated({"station": names, "date": days[when], "ozone": ozone.round(1)}, xy[station])
