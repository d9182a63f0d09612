"""From a result of points, polygons or cells to the values that maps and contours are drawn from."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import shapely

from ..._core import Column, Floats, flag, require
from ..._core.warning import warn
from ..._data.columns import as_numbers, as_series
from ..._data.locations import check_frame, in_crs, read_locations
from ..._data.mapped_values import MapLayer, MappedValues
from ..._geometry.cells import CellGrid
from ..._geometry.lattice import MAX_CELLS, LatticeSizeError, find_lattice
from ..._io.raster_layers import RasterLayers, is_raster, opened
from ..frames import WarnOnce
from ..prediction.classes import MAX_CLASSES
from .labels import is_plan, kriged_categories, labels_of, title_and_legend
from .levels import one_level

#: More cells along a side than this cannot show in a picture.
MOST_PIXELS = 2_000


class EmptyMapError(ValueError):
    pass


def read_map(
    result: Any,
    column: Column,
    *,
    with_error: bool,
    at: Any = None,
    thin: bool = True,
    titled: bool = False,
    fade: bool = True,
) -> MappedValues:
    """One column, or by default the prediction and perhaps its standard error.

    With ``thin``, a large raster gives only every so many cells. Of several levels it is the one ``at``,
    which a ``titled`` figure may leave to us.
    """
    with opened(result) as whole:
        result, rows, level = one_level(whole, at, column, needed=not titled)
        if rows is not None and column is not None:
            column = as_series(whole, column)[rows]
        mapped = (
            _from_raster(result, column, with_error, thin)
            if is_raster(result)
            else _from_frame(result, column, with_error)
        )
    if np.isnan(mapped.layers[0].values).all():
        raise EmptyMapError(
            f"No row has both a geometry and a value of {mapped.layers[0].column!r}, so there is nothing to "
            "draw."
        )
    if not flag("fade", fade):
        mapped.layers[0] = mapped.layers[0]._replace(footprint=None)
    return mapped._replace(method="; ".join(filter(None, [mapped.method, level])))


def sample_places(samples: Any, crs: Any) -> Floats | None:
    if samples is None:
        return None
    xy = read_locations(in_crs(samples, crs, "samples"))[0]
    return np.asarray(xy[:, ~np.isnan(xy[0])])


def labelled_samples(samples: Any, mapped: MappedValues) -> pd.DataFrame:
    """``x`` and ``y`` by the samples' own index, and the ``value`` of the map's variable if they have it."""
    samples = in_crs(samples, mapped.crs, "samples")
    table = pd.DataFrame(read_locations(samples)[0].T, samples.index, ["x", "y"])
    for label, column in samples.items() if isinstance(samples, pd.DataFrame) else ():
        if str(label) == mapped.variable:
            table["value"] = column.array
    return table[table["x"].notna().to_numpy()]


def _default_columns(names: Any, with_error: bool, attrs: Mapping[Any, Any]) -> list[Hashable]:
    """Of a frame that several verbs have added to, those of the last."""
    found = [name for name in ("prediction", "sim_0", "mean_low", "remaining") if name in names]
    if not found:
        raise KeyError("There is no 'prediction' or 'sim_0' to draw. Krige first, or name a column.")
    first = next((name for name in found if labels_of(attrs, name)), found[0])
    if first == "mean_low":  # a table of zones
        return ["mean", *[name for name in names if str(name).startswith("exceeds_")][: int(with_error)]]
    return [first, "variance"] if with_error and first == "prediction" and "variance" in names else [first]


def _layers(
    values: Mapping[Hashable, Floats], attrs: Mapping[Any, Any], categories: tuple[str, ...]
) -> tuple[list[MapLayer], str, str]:
    """A variance in second place is shown as its root."""
    layers = []
    for k, (column, each) in enumerate(values.items()):
        rooted = k and column == "variance"
        name, shown = ("standard_error", np.sqrt(np.maximum(each, 0))) if rooted else (str(column), each)
        title, legend = title_and_legend(name, labels_of(attrs, column))
        # The standard error is left clear, as it says for itself where the samples are missed.
        more = () if k else (categories, labels_of(attrs, column).get("footprint"))
        layers.append(MapLayer(name, title, legend, shown, *more))
    labels = labels_of(attrs, first := next(iter(values)))
    return layers, labels.get("method", ""), labels.get("variable", str(first))


def _coded(series: pd.Series, attrs: Mapping[Any, Any]) -> tuple[pd.Series, tuple[str, ...]]:
    """A column of categories as positions, with their names; and any other column as it is."""
    if not isinstance(series.dtype, pd.CategoricalDtype):
        return series, ()
    names = series.cat.categories
    if names.dtype.kind in "iuf" and not kriged_categories(attrs, series.name):
        return series, ()
    if len(names) > MAX_CLASSES:
        raise ValueError(
            f"{series.name!r} has {len(names):,} categories, and a map can tell {MAX_CLASSES} apart. Merge "
            "some, or use .cat.remove_unused_categories()."
        )
    return series.cat.codes.where(series.notna()).rename(series.name), tuple(map(str, names))


def _from_frame(gdf: Any, column: Column, with_error: bool) -> MappedValues:
    check_frame(gdf)
    series = [
        as_series(gdf, each)
        for each in (_default_columns(gdf.columns, with_error, gdf.attrs) if column is None else [column])
    ]
    series[0], categories = _coded(series[0], gdf.attrs)
    # Polygons are drawn as they are, so there is no call to warn of their centroids.
    xy, shapes = read_locations(gdf)[0], np.asarray(gdf.geometry.array, dtype=object)
    located = ~np.isnan(xy[0])
    values = {each.name: np.where(located, as_numbers(each), np.nan) for each in series}
    try:
        as_shapes = (
            is_plan(series[0].name, labels_of(gdf.attrs, series[0].name))
            or (shapely.get_dimensions(shapes[located]) == 2).any()
        )
        lattice = None if as_shapes else find_lattice(xy, gdf.crs)
    except LatticeSizeError as error:
        lattice = None
        warn(f"{error} Until then they are drawn as dots.")
    # The cells of a lattice that is nearly all gaps would be too small to see.
    if lattice is None or max(len(lattice.x), len(lattice.y)) > 100 * located.sum() + 1:
        return MappedValues(gdf.crs, *_layers(values, gdf.attrs, categories), None, shapes, xy)
    cells = {name: lattice.raster(each) for name, each in values.items()}
    return MappedValues(
        gdf.crs,
        *_layers(cells, gdf.attrs, categories),
        CellGrid(lattice.x[None], lattice.y[:, None], gdf.crs),
    )


def _from_raster(source: Any, column: Column, with_error: bool, thin: bool) -> MappedValues:
    raster = RasterLayers.of(source, WarnOnce())
    if column is None:
        names = (
            list(raster.layers)
            if len(raster.layers) == 1
            else _default_columns(raster.layers, with_error, {})
        )
    elif isinstance(column, Hashable) and not callable(column):
        names = [raster.name_of(column, "to draw")]
    else:
        raise TypeError("For a raster, column must be the name of a variable. Add the values with assign().")
    if not thin and math.prod(raster.grid.shape) > MAX_CELLS:
        raise ValueError(
            f"The raster has {math.prod(raster.grid.shape):,} cells, and the limit is {MAX_CELLS:,}. "
            "Select a part of it, or every second cell."
        )
    every = slice(None, None, math.ceil(max(raster.grid.shape) / MOST_PIXELS) if thin else 1)
    blocks = [raster.layers[name].values[every, every] for name in names]
    # Computed together, a lazy prediction and its variance are kriged once.
    blocks = blocks if raster.chunks is None else require("dask", "dask").compute(*blocks)
    values = {
        name: np.where(np.isfinite(each), each, np.nan) for name, each in zip(names, blocks, strict=True)
    }
    if codes := kriged_categories(raster.attrs, raster.layers[names[0]].variable):
        found = pd.Index(list(codes.values())).get_indexer(values[names[0]].ravel())
        values[names[0]] = np.where(found < 0, np.nan, found).reshape(values[names[0]].shape)
    crs = None if raster.grid.crs is None or raster.grid.crs.is_engineering else raster.grid.crs
    return MappedValues(
        crs, *_layers(values, raster.attrs, tuple(codes)), replace(raster.grid.window(every, every), crs=crs)
    )
