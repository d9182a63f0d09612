"""The range in each direction alone, and whether the directions differ in sill instead."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from .._core import Numbers
from .._models.base import Model
from .._models.families import Bounded
from .fit_data import FitData
from .least_squares import Fit, fit_least_squares, parameter_space
from .parameters import FitOptions

# The highest direction's level over the lowest's, times the ellipse's loss over a zonal model's. Under a
# true ellipse this seldom passes 1.5.
_ZONAL_EVIDENCE = 1.6


def ranges_by_direction(data: FitData, model: Model, azimuths: Numbers) -> pd.DataFrame:
    options = FitOptions(model.family, fixed={"nugget": model.nugget, "psill": model.psill})
    rows = []
    for azimuth in np.asarray(azimuths):
        part = _one_direction(data, azimuth)
        assert part.n_pairs is not None
        far = part.distance > data.span[1] / 2
        known = len(part) >= 2 and model.psill > 0 and part.gamma.any()
        rows.append(
            {
                "azimuth": azimuth,
                "range": _fit(part, options).model.range if known else np.nan,
                "model_range": float(model._ellipse.radius(model.range, azimuth)),
                "sill": np.average(part.gamma[far], weights=part.n_pairs[far]) if far.any() else np.nan,
                "n_pairs": int(part.n_pairs.sum()),
            }
        )
    return pd.DataFrame(rows)


def differs_in_sill(data: FitData, ellipse: Fit, table: pd.DataFrame) -> bool:
    """Whether one direction levels off under the rest, and a zonal model explains that better."""
    if len(data) < 12 or table["sill"].count() < 2:
        return False
    start = ellipse.model.structures[1]
    assert isinstance(start, Bounded)
    start = replace(start, range=data.span[1] / 2, ratio=1.0)
    zonal = _fit(data, FitOptions(start + replace(start, zonal=True), fixed={"ratio": [1.0, 1.0]}))
    common, layer = zonal.model.structures[1:]
    if common.range > data.span[1] or layer.psill < 0.25 * zonal.model.sill:
        return False
    losses = ellipse.scores["loss"], zonal.scores["loss"]
    high, low = table["sill"].max(), table["sill"].min()
    return bool(losses[0] > losses[1] and high * losses[0] > _ZONAL_EVIDENCE * low * losses[1])


def _one_direction(data: FitData, azimuth: float) -> FitData:
    assert data.n_pairs is not None
    mine = data.azimuth == azimuth
    return FitData(data.distance[mine], data.gamma[mine], data.n_pairs[mine], data.units)


def _fit(data: FitData, options: FitOptions) -> Fit:
    return fit_least_squares(data, parameter_space(data, options), "wls")
