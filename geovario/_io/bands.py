"""The two-dimensional bands of a DataArray: their names, and the levels that they stand at."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._core import require
from .cf_conventions import MAPPING_KEYS
from .levels import Levels, tag_name

#: Where rioxarray and xarray stack what are different variables, and so no levels.
BAND_DIMS = ("band", "variable")


class Band(NamedTuple):
    array: Any
    #: What it is called as a covariate or a column, and in a GeoTIFF.
    name: Hashable
    description: str
    #: The variable that it is one level of, or else its own name; and the tags of that level.
    variable: Hashable
    tags: dict[str, str]


def bands_of(array: Any, dims: tuple[Hashable, Hashable], *, result: bool) -> Iterator[Band]:
    """Each band under the array's own name, its description in the file, the file's name, or its number.

    Those of a ``result`` are named after their levels, as in ``prediction_2024-06-02``.
    """
    others, described = [dim for dim in array.dims if dim not in dims], array.attrs.get("long_name")
    stacked = [dim for dim in others if array.sizes[dim] > 1]
    if not stacked:
        labels = array[others[0]].to_numpy() if others else None
        own = described if isinstance(described, str) else Path(array.encoding.get("source", "")).stem
        own = str(labels[0]) if labels is not None and labels.dtype.kind in "UO" else own
        name = (own or "band_1") if array.name is None else array.name
        yield Band(array, name, str(name), name, _single_tags(array, dims))
        return
    dim, count, stem = stacked[0], array.sizes[stacked[0]], array.name or "band"
    levels, numbered = Levels.read(array[dim]), [f"{stem}_{k + 1}" for k in range(count)]
    is_level = dim in array.coords and (dim not in BAND_DIMS or array.attrs.get("levels") == dim)
    labelled = [f"{stem}_{text}" for text in levels.texts]
    distinct = len(set(labelled)) == count
    if len(stacked) > 1:  # as with groups that each have times
        for k, name in enumerate(labelled if distinct else numbered):
            for band in bands_of(array.isel({dim: k}, drop=True).rename(name), dims, result=result):
                yield band._replace(variable=stem, tags=(levels.tags(k) if is_level else {}) | band.tags)
        return
    if isinstance(described, tuple | list) and all(described) and len(set(described)) == count:
        names, is_level = list(described), False
    elif not (result and is_level) and levels.labels.inferred_type == "string" and levels.labels.is_unique:
        names, is_level = levels.labels.tolist(), False
    else:
        names = labelled if result and is_level and distinct else numbered
    shared = _single_tags(array, dims)
    for k, name in enumerate(names):
        description = labelled[k] if is_level and distinct else str(name)
        variable, tags = (stem, levels.tags(k)) if is_level else (name, {})
        yield Band(array.isel({dim: k}), name, description, variable, shared | tags)


def _single_tags(array: Any, dims: tuple[Hashable, Hashable]) -> dict[str, str]:
    """The tags of the levels that all of an array's bands share."""
    single = [
        item
        for name, item in array.coords.items()
        if item.size == 1 and not {*item.dims} & {*dims} and name != "band"
        if not item.attrs.keys() & MAPPING_KEYS
    ]
    return {key: text for item in single for key, text in Levels.read(item).tags(0).items()}


def restacked(array: Any, tags: list[dict[str, str]]) -> Any:
    """The bands of a GeoTIFF that a result was written to as that result again, still unread."""
    name, outputs = str(array.attrs.get("levels", "")), [band.get("output") for band in tags]
    if not all(outputs):
        return array
    key, bands = tag_name(name), defaultdict[Any, list[int]](list)
    if len(set(outputs)) == len(outputs):
        if key in tags[0] and all(band.get(key) == tags[0][key] for band in tags):
            array = array.assign_coords({name: Levels.from_tags(name, tags[:1]).coordinate(scalar=True)})
        # rioxarray's own writer describes each band by its long name.
        if np.ravel(array.attrs.get("long_name", ""))[0].startswith(outputs[0]):
            return array
        return array.assign_attrs(long_name=tuple(outputs) if outputs[1:] else outputs[0])
    for k, output in enumerate(outputs):
        bands[output].append(k)
    first, *rest = ([tags[k].get(key) for k in own] for own in bands.values())
    if None in first or len(set(first)) < len(first) or any(own != first for own in rest):
        return array
    levels = Levels.from_tags(name, [tags[k] for k in bands[outputs[0]]])
    plain = array.drop_vars("band").rename(band=name)
    plain.attrs = {key: value for key, value in array.attrs.items() if key != "long_name"}
    variables = {output: plain.isel({name: own}) for output, own in bands.items()}
    return require("xarray", "raster").Dataset(variables, {name: levels.coordinate()}, plain.attrs)
