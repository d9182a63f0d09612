"""Some places from all over a map, whether it is given as points, polygons or a raster."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from ..._core import Floats
from ..._data.groups import split
from ..._data.locations import in_crs, read_locations
from ..._geometry.cells import converted
from ..._io.raster_layers import RasterLayers, is_raster, opened, shared_crs
from ..._predictors.gaps import MOST_CELLS
from ..frames import as_frame

#: Of a larger raster only every so many rows and columns are read.
_READ = 1 << 18


def map_cells(
    targets: Any, crs: CRS | None, by: Hashable, groups: Sequence[Hashable]
) -> dict[Hashable, Floats]:
    """x and y in a CRS, for each group. As in `krige`, rows or cells that name their group keep to it."""
    if is_raster(targets):
        places, keys = _of_raster(targets, crs, by)
    else:
        rows = targets.compute() if hasattr(targets, "npartitions") else targets
        places = in_crs(as_frame(rows), crs, "targets")
        keys = None if by is None else places.get(by)

    def own(chosen: Any) -> Floats:
        xy = places[:, chosen] if isinstance(places, np.ndarray) else _of_rows(places.iloc[chosen])
        return xy[:, np.isfinite(xy).all(axis=0)]

    if keys is None:
        found = dict.fromkeys(groups, own(slice(None)))
    else:
        each = split(pd.Index(groups).get_indexer(pd.Index(keys)), len(groups))
        found = dict(zip(groups, map(own, each), strict=True))
    if not any(xy.size for xy in found.values()):
        raise ValueError(
            "targets= has no place with a geometry or data, in any group with samples. Check it."
        )
    return found


def _of_raster(targets: Any, crs: CRS | None, by: Hashable) -> tuple[Floats, Any]:
    """The cells with data, and the group of each if a variable or band names it."""
    with opened(targets) as source:
        raster = RasterLayers.of(source)
        every = slice(None, None, step := math.ceil(math.sqrt(math.prod(raster.grid.shape) / _READ)))
        layers = {name: own.read(every, every) for name, own in raster.layers.items()}
        row, column = np.nonzero(~np.isnan(list(layers.values())).all(axis=0))
        keys = layers.get(by)
        if keys is None and by in getattr(source, "data_vars", ()):  # text is no layer
            keys = source[by].transpose(*raster.dims)[every, every].to_numpy()
        xy = converted(raster.grid.centres(row * step, column * step), shared_crs(raster.grid, crs), crs)
        return xy, None if keys is None else keys[row, column]


def _of_rows(frame: Any) -> Floats:
    """Polygons stand for the ground that they cover, and so get points by their area."""
    shapes = np.asarray(frame.geometry.array, dtype=object)
    if not (areas := np.nan_to_num(shapely.area(shapes))).any():
        return read_locations(frame)[0]
    counts = np.random.default_rng(0).multinomial(MOST_CELLS, areas / areas.sum())
    covered = frame.geometry[counts > 0].make_valid()
    return np.asarray(shapely.get_coordinates(covered.sample_points(counts[counts > 0], rng=0).array).T)
