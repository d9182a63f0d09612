"""Sample data that needs no download.

The heights come from the elevation model of the Jacksboro Fault, Tennessee, that ships with matplotlib.
"""

from __future__ import annotations

import geopandas as _gpd
import numpy as _np

from . import _core

__all__ = ["jacksboro"]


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
