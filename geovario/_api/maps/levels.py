"""Rasters and results with several heights, times or groups: taking them apart, and putting them together."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import shapely

from ..._core import Bools, Ints, require
from ..._data.third_column import ThirdColumn
from ..._io.levels import Levels
from ..._io.raster_layers import is_raster, level_names
from .labels import GEOMETRY_Z, described, level_columns


def level_name(third: ThirdColumn, source: Any) -> str:
    """The coordinate of a raster that holds its heights or times, or that would."""
    names = [] if third.label is None else [str(third.label)]
    names += ["time"] if third.timed else ["z", "height", "depth"]
    if not third.timed:  # CF marks a vertical coordinate, whatever its name
        each = source.coords.items()
        names += [name for name, item in each if "positive" in item.attrs or item.attrs.get("axis") == "Z"]
    return next((name for name in names if name in source.coords), names[0])


def raster_slices(source: Any, name: str) -> list[Any]:
    """The raster at each value of one of its coordinates."""
    own = source.coords[name]
    slices = [source.isel({own.dims[0]: k}) for k in range(own.size)] if own.ndim else [source]
    return [each.drop_vars(name) for each in slices]


def stacked(parts: list[Any], levels: Levels, labels: dict[str, str]) -> Any:
    """Results on one grid, along a new first dimension."""
    if levels.name in parts[0].variables or levels.name in parts[0].dims:
        raise ValueError(
            f"The result needs a dimension {levels.name!r}, and has an axis or output of that name. Rename "
            "the column."
        )
    xr = require("xarray", "raster")
    whole = xr.concat(parts, levels.name, coords="minimal", compat="override", join="override")
    whole.attrs = labels | {"levels": levels.name}
    return described(whole.assign_coords({levels.name: levels.coordinate()}))


def frame_levels(frame: Any) -> list[tuple[Levels, Ints]]:
    """The groups, and the heights or times, of a result's rows; each with every row's position among them."""
    found = []
    for name, attrs in level_columns(frame).items():
        if name == GEOMETRY_Z:
            name, values = "z", shapely.get_z(np.asarray(frame.geometry.array, dtype=object))
        else:
            values = next(frame[label] for label in frame.columns if str(label) == name)
        codes, labels = pd.factorize(pd.Series(values), sort=True)
        found.append((Levels.of(labels.to_flat_index().rename(name), attrs), codes))
    return found


def one_level(result: Any, at: Any, column: Any, *, needed: bool) -> tuple[Any, Bools | None, str]:
    """The part of a result at one height, time or group; its rows, for a frame; and which it is, in words.

    Without ``at`` that is the middle one, unless a choice is ``needed``.
    """
    if is_raster(result):
        names = level_names(result)
        if isinstance(column, Hashable) and column is not None:
            if column in getattr(result, "data_vars", ()):
                names = [name for name in names if name in result[column].coords]
            elif at is None and column != getattr(result, "name", None):  # it names one band
                return result, None, ""
        each = [Levels.read(result[name]) for name in names]
        chosen, words = _choose(each, at, needed)
        return (
            result.isel({k: code for k, code in zip(names, chosen, strict=True) if k in result.dims}),
            None,
            words,
        )
    found = frame_levels(result) if isinstance(result, pd.DataFrame) else []
    if found and sum(len(levels) for levels, _ in found) > len(found):
        places = pd.factorize(result.geometry.force_2d().to_wkb())[0]
        found = stacking(found, places) or ([] if at is None else found[:1])
    chosen, words = _choose([levels for levels, _ in found], at, needed)
    if not found:
        return result, None, ""
    rows = np.logical_and.reduce([codes == code for (_, codes), code in zip(found, chosen, strict=True)])
    return result[rows], rows, words


def stacking(found: list[tuple[Levels, Ints]], places: Ints) -> list[tuple[Levels, Ints]]:
    """The levels that tell apart the rows at one place. Rows that each have their own place make one map."""

    def repeats(some: list[tuple[Levels, Ints]]) -> int:
        return int(pd.DataFrame(np.transpose([places, *(codes for _, codes in some)])).duplicated().sum())

    return min([[], *([each] for each in found), found], key=repeats) if found else []


def _choose(each: list[Levels], at: Any, needed: bool) -> tuple[list[int], str]:
    """A position along each. ``at`` is for the first that has it."""
    if at is not None and not each:
        raise ValueError("at= picks a height, time or group, and this result has none. Leave it out.")
    picked = None if at is None else next((levels for levels in each if levels.find(at) >= 0), each[0])
    chosen, words = [], []
    for levels in each:
        texts, free = levels.texts, levels is not picked and len(levels) > 1
        code = levels.find(at) if levels is picked else len(levels) // 2
        if not 0 <= code < len(levels) or (free and needed):
            listed = ", ".join(texts if len(texts) <= 8 else [*texts[:8], "...", texts[-1]])
            if free and picked is not None:
                raise ValueError(
                    f"at= chose the {picked.name}. Select one {levels.name} first, from {listed}."
                )
            absent = "" if at is None else f" There is no {at!r}."
            raise ValueError(f"Choose a {levels.name} with at=, from {listed}.{absent}")
        chosen.append(code)
        words.append(f"{levels.name} {texts[code]}")
        if free:
            words[-1] += f", one of {len(levels):,}" + (": choose with at=" if at is None else "")
    return chosen, "; ".join(words)
