"""A raster's values over polygons: the mean, or for classes the one that covers most."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._core import Floats, Notice, Notices
from .._geometry.cells import CellGrid
from .._geometry.coverage import covers, in_cells
from .raster_layers import Layer


class Zonal(NamedTuple):
    #: By layer, a value for each polygon, and the share of its area that has data.
    values: dict[Hashable, Floats]
    shares: dict[Hashable, Floats]
    #: The share of each polygon that lies on the raster.
    on_raster: Floats
    notices: Notices


def over_polygons(polygons: Any, grid: CellGrid, layers: Mapping[Hashable, Layer]) -> Zonal:
    """For valid polygons in the raster's CRS. Each cell counts by the area of it that is covered."""
    (parts, owners, whole), count = in_cells(polygons, grid), len(polygons)
    # By layer: the cells with data, their area, and the sum of area times value.
    sums, on_raster = {name: np.zeros((3, count)) for name in layers}, np.zeros(count)
    by_class: dict[Hashable, list[pd.Series]] | None = None
    for polygon, cells, share in covers(parts, owners):
        if by_class is None:
            by_class = {name: [] for name, layer in layers.items() if layer.seems_classes(cells[:, 0])}
        area = share * grid.areas(*cells)
        on_raster += np.bincount(polygon, share, count)
        for name, layer in layers.items():
            known = ~np.isnan(found := layer.at(cells))
            own, weight, found = polygon[known], area[known], found[known]
            sums[name] += [np.bincount(own, each, count) for each in (share[known], weight, weight * found)]
            if name in by_class:
                by_class[name].append(pd.Series(weight).groupby([own, found]).sum())
    with np.errstate(invalid="ignore", divide="ignore"):
        values = {name: total / area for name, (_, area, total) in sums.items()}
        shares = {name: np.nan_to_num(each[0] / whole) for name, each in sums.items()}
        on_raster = np.nan_to_num(on_raster / whole)
    guessed = []
    for name, batches in (by_class or {}).items():
        areas = pd.concat(batches).groupby(level=[0, 1]).sum()
        # Rounding must not decide a tie, which goes to the least class.
        ranked = (
            (areas / areas.groupby(level=0).transform("sum"))
            .round(9)
            .sort_values(ascending=False, kind="stable")
        )
        most = ranked.index[~ranked.index.get_level_values(0).duplicated()]
        values[name][most.get_level_values(0).astype(int)] = most.get_level_values(1)
        if len(most) < len(areas) and not layers[name].classes:
            guessed.append(name)
    text = (
        f"The raster holds only a few integers in {guessed[:5]}, so they are taken to be classes, and each "
        "polygon gets the class that covers most of it. For the mean, pass raster.astype(float). To silence "
        "this, list the classes in its attrs['flag_values']."
    )
    return Zonal(values, shares, on_raster, (Notice("classes", text),) if guessed else ())
