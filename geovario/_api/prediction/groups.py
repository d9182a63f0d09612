"""``by=`` in the kriging verbs: the same call for each group, with the results and the warnings gathered."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from ..._core import Ints, Notice, Runner, plural, require
from ..._data.columns import as_series, by_label, label_at
from ..._data.locations import check_frame
from ..._data.observations import Observations
from ..._data.preprocessing import Preprocessing
from ..._io.raster_layers import RasterLayers, is_raster, opened
from ..frames import as_frame, with_columns
from ..maps.labels import labelled, labels_of
from ..maps.levels import as_coordinate, raster_slices, stacked, written
from ..warning import recording, warn
from .destinations import check_outputs
from .options import KrigingOptions

#: The options that may hold a value for each row.
_BY_ROW = ("column", "weights", "error_variance", "folds", "vertical", "time")


@dataclass(frozen=True, eq=False)
class Groups:
    """A verb's arguments, and the rows of each group."""

    given: Mapping[str, Any]
    frame: gpd.GeoDataFrame
    keys: pd.Series
    labels: pd.Index
    rows: list[Ints]
    runner: Runner

    @classmethod
    def of(cls, given: Mapping[str, Any], options: KrigingOptions) -> Groups:
        """Bad values are refused here, as within a group they would only cost that group its result."""
        check_frame(gdf := given["gdf"])
        keys = as_series(gdf, given["by"])
        if len(options.variables) == 1:
            steps = Preprocessing(transform=options.own.preprocessing.transform)
            Observations.read(
                gdf, [given["column"]], steps, by=keys, third=options.third, least=1
            ).transformed()
        codes, labels = pd.factorize(keys, sort=True)
        if lost := int((codes < 0).sum()):
            warn(
                f"Left out {lost:,} of {plural(len(gdf), 'row')} for missing data: {keys.name!r} in {lost:,}."
            )
        by_row = {
            name: as_series(gdf, value)
            for name in _BY_ROW
            if isinstance(
                value := given.get(name), pd.Series | np.ndarray | pd.Index | pd.api.extensions.ExtensionArray
            )
            or (isinstance(value, list) and len(options.variables) == 1)
            or (callable(value) and name not in ("vertical", "time"))
        }
        return cls(
            {**given, **by_row},
            gdf,
            keys,
            pd.Index(labels, name=keys.name),
            _split(codes, len(labels)),
            options.runner,
        )

    def each(self, verb: Callable[..., Any], changes: Mapping[int, Mapping[str, Any]]) -> dict[int, Any]:
        """The verb's result for some groups, each with its own changes to the arguments.

        A group that cannot be done, as for too few samples, is left out. Each kind of notice is given once.
        """
        results, failures, by_kind = {}, {}, defaultdict[str, dict[int, str]](dict)
        with self.runner.stages(len(changes), "Groups", alike=len(changes)) as (_, tick):
            for code, own in changes.items():
                rows = self.rows[code]
                some = {
                    name: v.iloc[rows] for name in _BY_ROW if isinstance(v := self.given.get(name), pd.Series)
                }
                arguments = {
                    **self.given,
                    **some,
                    "gdf": self.frame.iloc[rows],
                    "by": None,
                    "progress": False,
                    **own,
                }
                with recording(issue=False) as notices:
                    try:
                        results[code] = verb(**arguments)
                    except ValueError as error:
                        failures[code] = error
                        notices[:] = [Notice("failed", f"The result is NaN. {error}")]
                for notice in notices:
                    by_kind[getattr(notice, "kind", notice)].setdefault(code, notice)
                tick(1)
        if not results:
            raise next(iter(failures.values()))
        for alike in by_kind.values():
            code, notice = next(iter(alike.items()))
            where = f"{len(alike):,} of {plural(len(changes), 'group')}"
            first = written(label_at(self.labels, code))
            warn(f"In {where}, the first {self.labels.name} {first}: {notice}")
        return results

    def codes_of(self, wanted: pd.Index, noun: str) -> Ints:
        """The group of each of the targets' labels, or -1."""
        codes = np.asarray(self.labels.get_indexer(wanted))
        if (codes < 0).all():
            raise ValueError(
                f"No {noun} has a {self.labels.name!r} that the samples have: theirs are like "
                f"{wanted[:2].tolist()}, and the samples' like {self.labels[:2].tolist()}. Make them alike."
            )
        if lost := int((codes < 0).sum()):
            warn(f"The result is NaN at {lost:,} of {plural(len(codes), noun)}, whose group has no samples.")
        return codes


def _split(codes: Ints, count: int) -> list[Any]:
    """The positions of each code from 0."""
    return np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes + 1, minlength=count + 1)))[
        1:-1
    ]


def map_groups(
    verb: Callable[..., Any], given: Mapping[str, Any], options: KrigingOptions, names: list[str]
) -> Any:
    """`krige` or `simulate` for each group. ``names`` are the outputs."""
    groups, targets = Groups.of(given, options), given["targets"]
    if hasattr(type(targets), "__dask_graph__") and not is_raster(targets):
        raise TypeError("With by=, the targets must be in memory or a raster. Use targets.compute().")
    if is_raster(targets):
        with opened(targets) as source:
            return _on_raster(verb, groups, source, names)
    name, frame = groups.labels.name, groups.frame if targets is None else as_frame(targets)
    if targets is None:
        codes = groups.labels.get_indexer(groups.keys)
    elif name in frame.columns:
        codes = groups.codes_of(pd.Index(by_label(frame, name)), "target")
    else:
        check_outputs(len(names), len(frame) * len(groups.labels), "target", "take fewer groups at a time")
        codes = np.repeat(np.arange(len(groups.labels)), len(frame))
        frame = frame.iloc[np.tile(np.arange(len(frame)), len(groups.labels))].copy()
        frame[name] = groups.labels.take(codes).array
    check_outputs(len(names), len(frame), "target", "take the targets in parts")
    places, bare = _split(codes, len(groups.labels)), frame.drop(columns=names, errors="ignore")
    results = groups.each(
        verb, {code: {"targets": bare.iloc[rows]} for code, rows in enumerate(places) if len(rows)}
    )
    values = np.full((len(frame), len(names)), np.nan)
    for code, result in results.items():
        values[places[code]] = result[names]
    return labelled(
        with_columns(frame, dict(zip(names, values.T, strict=True))), _labels(groups, results), names
    )


def _on_raster(verb: Callable[..., Any], groups: Groups, source: Any, names: list[str]) -> Any:
    name = str(groups.labels.name)
    levels, slices = (
        raster_slices(source, name) if name in source.coords else (as_coordinate(groups.labels), None)
    )
    codes: Ints = np.arange(len(levels))
    if slices is not None:
        zone = getattr(groups.labels, "tz", None)
        codes = groups.codes_of(
            levels.tz_localize("UTC") if zone and levels.dtype.kind == "M" and not levels.tz else levels,
            "layer",
        )
    slices = slices or [source] * len(levels)
    with RasterLayers.open(slices[0]) as first:
        if first.chunks is None:
            check_outputs(len(names), first.template.size * len(levels), "cell", "pass the raster in chunks")
    results = groups.each(
        verb, {code: {"targets": own} for code, own in zip(codes.tolist(), slices, strict=True) if code >= 0}
    )
    blank = require("xarray", "raster").full_like(next(iter(results.values())), np.nan)
    whole = stacked([results.get(code, blank) for code in codes.tolist()], levels.rename(name))
    whole.attrs = _labels(groups, results)
    return whole


def _labels(groups: Groups, results: Mapping[int, Any]) -> dict[str, str]:
    """Those that every group has."""
    first, *rest = (labels_of(result.attrs) for result in results.values())
    shared = {key: text for key, text in first.items() if all(other.get(key) == text for other in rest)}
    return shared | {"levels": str(groups.labels.name)}
