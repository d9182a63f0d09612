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
from ..._data.locations import in_crs, read_locations
from ..._geometry.cells import converted
from ..._io.raster_layers import RasterLayers, is_raster, shared_crs
from ..._predictors.gaps import MOST_CELLS
from ..frames import as_frame

#: Of a larger raster only every so many rows and columns are read.
_READ = 1 << 18


def map_cells(
    targets: Any, crs: CRS | None, by: Hashable, groups: Sequence[Hashable]
) -> dict[Hashable, Floats]:
    """x and y in a CRS, for each group. As in `krige`, rows that name their group keep to it."""
    if is_raster(targets):
        found = dict.fromkeys(groups, _of_raster(targets, crs))
    else:
        frame = in_crs(
            as_frame(targets.compute() if hasattr(targets, "__dask_graph__") else targets), crs, "targets"
        )
        if by is None or by not in frame.columns:
            found = dict.fromkeys(groups, _of_rows(frame))
        else:
            codes = pd.Index(groups).get_indexer(pd.Index(frame[by]))
            found = {label: _of_rows(frame[codes == k]) for k, label in enumerate(groups)}
    found = {label: xy[:, np.isfinite(xy).all(axis=0)] for label, xy in found.items()}
    if not any(xy.size for xy in found.values()):
        raise ValueError(
            "targets= has no place with a geometry or data, in a group that has samples. Check it."
        )
    return found


def _of_raster(source: Any, crs: CRS | None) -> Floats:
    with RasterLayers.open(source) as raster:
        every = slice(None, None, step := math.ceil(math.sqrt(math.prod(raster.grid.shape) / _READ)))
        row, column = np.nonzero(
            ~np.isnan([own.read(every, every) for own in raster.layers.values()]).all(axis=0)
        )
        return converted(raster.grid.centres(row * step, column * step), shared_crs(raster.grid, crs), crs)


def _of_rows(frame: Any) -> Floats:
    """Polygons stand for the ground that they cover, and so get points by their area."""
    shapes = np.asarray(frame.geometry.array, dtype=object)
    if not (areas := np.nan_to_num(shapely.area(shapes))).any():
        return read_locations(frame)[0]
    counts = np.random.default_rng(0).multinomial(MOST_CELLS, areas / areas.sum())
    covered = frame.geometry[counts > 0].make_valid()
    return np.asarray(shapely.get_coordinates(covered.sample_points(counts[counts > 0], rng=0).array).T)
