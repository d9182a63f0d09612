"""Run a verb's job at its targets: one job, or with ``by=`` one for each group."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ..._core import Floats, Ints, plural, require
from ..._data.columns import by_label
from ..._io.raster_layers import Layer, RasterLayers, is_raster, opened
from ..._predictors.jobs import GROUP, GroupsJob
from ..maps.labels import labels_of
from ..maps.levels import as_coordinate, raster_slices, stacked
from ..warning import warn
from .destinations import Cells, DaskRows, Rows, check_outputs, destination
from .groups import Groups
from .options import KrigingOptions

#: From a verb's arguments and its targets to its job, and the labels of the result.
Build: TypeAlias = Callable[[dict[str, Any], Rows | Cells], tuple[Any, dict[str, str]]]


def at_targets(build: Build, given: dict[str, Any], options: KrigingOptions, outputs: int) -> Any:
    """Targets that name their group keep to it. Others are repeated for each; a raster gains a dimension."""
    gdf, targets = given["gdf"], given["targets"]
    if given["by"] is None:
        with destination(targets, gdf, options.third) as places:
            return places.fill(*build(given, places))
    groups = Groups.of(given, options)
    if not is_raster(targets):
        with destination(targets) as places:
            assert isinstance(places, Rows)
            return _at_rows(
                build,
                groups,
                places,
                outputs,
                groups.labels.get_indexer(groups.keys) if given.get("own_rows") else None,
            )
    with opened(targets) as source:
        if (layer := _group_layer(source, groups)) is None:
            return _layer_by_layer(build, groups, source, options, outputs)
        with destination(source, gdf, options.third) as places:
            assert isinstance(places, Cells)
            return _fill(build, groups, places.with_layer(GROUP, layer), None, None, {})


def _fill(
    build: Build,
    groups: Groups,
    places: Rows | Cells,
    present: Iterable[int] | None,
    codes: Ints | None,
    labels: dict[str, str],
) -> Any:
    built = groups.each(lambda arguments, _: build(arguments, places), present)
    job = GroupsJob.of(groups.labels, {code: job for code, (job, _) in built.items()}, groups.runner, codes)
    return places.fill(job, _shared([own for _, own in built.values()]) | labels)


def _at_rows(build: Build, groups: Groups, places: Rows, outputs: int, codes: Ints | None) -> Any:
    name, frame, found = groups.labels.name, places.frame, codes
    if codes is None and not places.has(name):
        check_outputs(outputs, places.size * len(groups.labels), "target", "take fewer groups at a time")
        repeat = partial(_for_each_group, labels=groups.labels)
        lazy = isinstance(places, DaskRows)
        places = type(places)(
            frame.map_partitions(repeat, meta=repeat(frame._meta)).clear_divisions()
            if lazy
            else repeat(frame)
        )
    elif codes is None and places.size:
        found = _codes_of(groups, pd.Index(by_label(frame, name)), "target")
    present = None if found is None else np.unique(found[found >= 0]).tolist()
    return _fill(build, groups, places, present, codes, {"levels": str(name)})


def _for_each_group(frame: Any, labels: pd.Index) -> Any:
    out = frame.iloc[np.tile(np.arange(len(frame)), len(labels))].copy()
    out[labels.name] = labels.repeat(len(frame)).array
    return out


def _codes_of(groups: Groups, wanted: pd.Index, noun: str) -> Ints:
    """The group of each of the targets' labels, or -1."""
    if ((codes := np.asarray(groups.labels.get_indexer(wanted))) < 0).all():
        raise ValueError(
            f"No {noun} has a {groups.labels.name!r} that the samples have: theirs are like "
            f"{wanted[:2].tolist()}, and the samples' like {groups.labels[:2].tolist()}. Make them alike."
        )
    return codes


def _group_layer(source: Any, groups: Groups) -> Layer | None:
    """Each cell's group, if a variable or band of the raster names it."""
    name = groups.labels.name
    if name in source.coords and source.coords[name].ndim < 2:
        return None
    raster = RasterLayers.of(source)
    if name in raster.layers:
        layer = raster.layers[name]
        values = layer.read(slice(None), slice(None)) if raster.chunks is None else layer.lazy(raster.chunks)
    elif name in source.coords or name in getattr(source, "data_vars", [getattr(source, "name", None)]):
        values = (
            (source if name == getattr(source, "name", None) else source[name]).transpose(*raster.dims).data
        )
    else:
        return None
    if hasattr(values, "map_blocks"):
        return Layer(values.map_blocks(partial(_cell_codes, labels=groups.labels), meta=np.empty((0, 0))), ())
    _codes_of(groups, pd.Index(pd.unique(values[~pd.isna(values)])), "cell")
    return Layer(_cell_codes(values, groups.labels), ())


def _cell_codes(values: Any, labels: pd.Index) -> Floats:
    codes, distinct = pd.factorize(values.ravel())
    return np.asarray(
        np.append(labels.get_indexer(pd.Index(list(distinct))), np.nan)[codes].reshape(values.shape)
    )


def _layer_by_layer(build: Build, groups: Groups, source: Any, options: KrigingOptions, outputs: int) -> Any:
    name = str(groups.labels.name)
    if name in source.coords:
        (levels, slices), zone = raster_slices(source, name), getattr(groups.labels, "tz", None)
        zoned = levels.tz_localize("UTC") if zone and levels.dtype.kind == "M" and not levels.tz else levels
        codes = _codes_of(groups, zoned, "layer")
        if lost := int((codes < 0).sum()):
            warn(
                f"The result is NaN at {lost:,} of {plural(len(codes), 'layer')}, whose group has no samples."
            )
    else:
        levels, codes = as_coordinate(groups.labels), np.arange(len(groups.labels))
        slices = [source] * len(levels)
    with RasterLayers.open(slices[0]) as first:
        if first.chunks is None:
            check_outputs(outputs, first.template.size * len(levels), "cell", "pass the raster in chunks")
    own = {code: layer for code, layer in zip(codes.tolist(), slices, strict=True) if code >= 0}

    def fill(arguments: dict[str, Any], code: int) -> Any:
        return at_targets(build, arguments | {"targets": own[code]}, options, outputs)

    results = groups.each(fill, own)
    blank = require("xarray", "raster").full_like(next(iter(results.values())), np.nan)
    whole = stacked([results.get(code, blank) for code in codes.tolist()], levels.rename(name))
    whole.attrs = _shared([labels_of(result.attrs) for result in results.values()]) | {"levels": name}
    return whole


def _shared(each: list[dict[str, str]]) -> dict[str, str]:
    """The labels that every group has."""
    return {key: text for key, text in each[0].items() if all(other.get(key) == text for other in each)}
