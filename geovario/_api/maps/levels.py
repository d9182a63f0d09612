"""Rasters and results with several heights, times or groups: taking them apart, and putting them together."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import shapely

from ..._core import Bools, require
from ..._data.columns import position_among
from ..._data.groups import written
from ..._data.third_column import ThirdColumn
from ..._io.raster_layers import is_raster
from .labels import GEOMETRY_Z, labels_of


def level_name(third: ThirdColumn, source: Any) -> str:
    """The coordinate of a raster that holds its heights or times, or that would."""
    names = [] if third.label is None else [str(third.label)]
    names += ["time"] if third.timed else ["z", "height"]
    return next((name for name in names if name in source.coords), names[0])


def raster_slices(source: Any, name: str) -> tuple[pd.Index, list[Any]]:
    """The values of one of a raster's coordinates, and the raster at each."""
    own = source.coords[name]
    if own.ndim > 1 or (own.ndim and not own.size):
        raise ValueError(f"The raster's {name!r} must be one value, or one for each of its layers.")
    levels = pd.Index(np.atleast_1d(own.to_numpy()), name=name)
    slices = [source.isel({own.dims[0]: k}) for k in range(own.size)] if own.ndim else [source]
    return levels, [each.drop_vars(name) for each in slices]


def as_coordinate(labels: pd.Index) -> pd.Index:
    """Labels in a form that NetCDF can hold. As there, times with a zone become UTC."""
    if isinstance(labels, pd.CategoricalIndex):
        labels = labels.astype(labels.categories.dtype)
    if isinstance(labels, pd.PeriodIndex):
        return labels.to_timestamp()
    if labels.inferred_type in ("date", "datetime", "datetime64"):
        return pd.to_datetime(labels, utc=True).tz_convert(None).as_unit("ns")
    return (
        labels
        if isinstance(labels.dtype, np.dtype)
        else pd.Index(labels.to_numpy(object), object, name=labels.name)
    )


def stacked(parts: list[Any], levels: pd.Index) -> Any:
    """Datasets on one grid, along a new first dimension."""
    xr = require("xarray", "raster")
    whole = xr.concat(parts, levels.name, coords="minimal", compat="override", join="override")
    return whole.assign_coords({levels.name: levels.to_numpy()})


def one_level(result: Any, at: Any, *, needed: bool) -> tuple[Any, Bools | None, str]:
    """The part of a result at one height, time or group; its rows, for a frame; and which it is, in words.

    Without ``at`` that is the middle one, unless a choice is ``needed``.
    """
    name = labels_of(getattr(result, "attrs", {})).get("levels")
    if hasattr(result, "dims") and is_raster(result):
        others = [
            dim
            for dim in result.dims
            if dim in result.coords and (dim == name or result[dim].dtype.kind == "M")
        ]
        name = others[0] if others else name
        values = np.atleast_1d(result[name].to_numpy()) if name in result.coords else None
    elif name == GEOMETRY_Z:
        name, values = "Z", shapely.get_z(np.asarray(result.geometry.array, dtype=object))
    else:
        values = next((result[label] for label in getattr(result, "columns", ()) if str(label) == name), None)
    if values is None:
        if at is not None:
            raise ValueError("at= picks a height, time or group, and this result has none. Leave it out.")
        return result, None, ""
    codes, levels = pd.factorize(pd.Series(values), sort=True)
    # Targets at scattered places, each with its own height or time, make one map.
    if (
        at is None
        and not is_raster(result)
        and len(levels) > 1
        and not result.geometry.force_2d().to_wkb().duplicated().any()
    ):
        return result, None, ""
    code = len(levels) // 2 if at is None else _find(levels, at)
    if not 0 <= code < len(levels) or (at is None and needed and len(levels) > 1):
        listed = ", ".join(map(written, levels if len(levels) <= 8 else [*levels[:8], "...", levels[-1]]))
        absent = "" if at is None else f" There is no {at!r}."
        raise ValueError(f"Choose a {name} with at=, from {listed}.{absent}")
    words = f"{name} {written(levels[code])}"
    if at is None and len(levels) > 1:
        words += f", one of {len(levels):,}: choose with at="
    if not is_raster(result):
        return result[codes == code], codes == code, words
    return (
        (result.isel({name: int(np.argmax(codes == code))}) if name in result.dims else result),
        None,
        words,
    )


def _find(levels: pd.Index, at: Any) -> int:
    if levels.dtype.kind == "f" and isinstance(at, int | float):
        close = np.flatnonzero(np.isclose(levels, at, rtol=1e-5))
        return int(close[np.abs(levels[close] - at).argmin()]) if len(close) else -1
    return position_among(levels, at)
