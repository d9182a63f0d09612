"""GIS formats, through GeoPandas."""

from __future__ import annotations

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ..._core import require
from . import axes, missing
from .columns import convert, signs_name
from .geometry import check_range, locate, note_absent, note_misplaced
from .numerals import split_limit
from .options import ReadOptions
from .source import FileSource, pick
from .table import Table, column, listed, tidy


def read_gis(source: FileSource, options: ReadOptions) -> gpd.GeoDataFrame:
    """The features of a GIS file, or the points in a typed table that has no geometry."""
    frame = _read_layer(source, options) if source.kind == "gis" else _read_arrow(source)
    index = frame.index
    frame = frame.reset_index(drop=True)
    table = Table(frame, source.name, source.notices, counts="row")
    names = [name for name in frame.columns if isinstance(name, str)]
    for name, codes in missing.codes_by_column(options, names).items():
        if frame[name].dtype.kind in "iuf":
            frame[name] = missing.blank_numbers(frame[name], codes)
        elif codes and pd.api.types.is_string_dtype(frame[name].dropna()):
            frame[name] = frame[name].mask(frame[name].isin(missing.spellings(codes)))
    if options.censored:
        _read_limits(frame, names, table, options)

    spatial = isinstance(frame, gpd.GeoDataFrame)
    if not spatial or options.x or options.y or options.wkt:
        plain = pd.DataFrame(frame.drop(columns=frame.geometry.name) if spatial else frame)
        return locate(plain, axes.pairs(names, options), table, options).set_axis(index)
    if options.crs is not None:
        if frame.crs is not None and not frame.crs.equals(options.crs, ignore_axis_order=True):
            source.notices.append(
                f"{source.name} says that it is in {frame.crs.name}, and crs= relabels it as "
                f"{options.crs.name} without moving a coordinate. To convert it, leave crs= out and call "
                ".to_crs()."
            )
        frame = frame.set_crs(options.crs, allow_override=True)
    x, y = shapely.bounds(frame.geometry.to_numpy())[:, :2].T
    check_range(x, y, frame.crs, frame.index, table, "the geometry")
    note_misplaced(x, y, frame.crs, table)
    note_absent(np.isnan(x), frame.index, table)
    return frame.set_axis(index)


def _read_limits(frame: pd.DataFrame, names: list[str], table: Table, options: ReadOptions) -> None:
    """Turn each column of text that has cells such as <0.5 into numbers and signs, as in a text table."""
    kept, texts = {column("text", name, names) for name in options.text}, {}
    for name in names:
        if name not in kept and frame[name].dtype.kind in "OU" and frame[name].dtype.name != "geometry":
            cells = frame[name].astype(object)
            if any(split_limit(tidy(cell))[0] for cell in {cell for cell in cells if isinstance(cell, str)}):
                texts[name] = cells.where(cells.notna(), "").map(str)
    codes = missing.codes_by_column(options, names)
    options = replace(options, text=(), na_values={name: codes[name] for name in texts})
    typed = convert(replace(table, cells=pd.DataFrame(texts)), [], options)
    for name in texts:
        if typed[name].dtype.kind in "iuf":
            frame[name], new = typed[name], signs_name(name, names, table)
            frame.insert(frame.columns.get_loc(name) + 1, new, typed.get(new, ""))


def _read_arrow(source: FileSource) -> pd.DataFrame:
    pyarrow = require("pyarrow", "files")
    with_geometry, without = (
        (gpd.read_parquet, pd.read_parquet)
        if source.kind == "parquet"
        else (gpd.read_feather, pd.read_feather)
    )
    try:
        if source.kind == "parquet":
            schema = require("pyarrow.parquet", "files").read_schema(source.open())
        else:
            schema = pyarrow.ipc.open_file(source.open()).schema
        return (with_geometry if b"geo" in (schema.metadata or {}) else without)(source.open())
    except pyarrow.ArrowException as error:
        raise ValueError(f"{source.name} cannot be read ({error}). Export or copy it again.") from error


def _read_layer(source: FileSource, options: ReadOptions) -> pd.DataFrame:
    import pyogrio  # GeoPandas also leaves loading GDAL until a file is read.

    extra = {} if options.encoding is None else {"encoding": options.encoding}
    try:
        layers = dict(pyogrio.list_layers(source.open()).tolist())
        if options.layer is not None and not source.picked:
            found = [pick("layer", options.layer, list(layers), source.name)]
        else:
            found = list(layers)
            if len(found) > 1:
                # GPX files list every kind of layer, and QGIS keeps its styles in a table.
                sizes = {
                    n: pyogrio.read_info(source.open(), layer=n, force_feature_count=True) for n in layers
                }
                found = [name for name in layers if sizes[name]["features"]] or found
                found = [name for name in found if layers[name]] or found
                if all(layers[name] != "Unknown" for name in found):
                    found = [name for name in found if "Point" in str(layers[name])] or found
        if len(found) > 1:
            raise ValueError(
                f"{source.name} has several layers: {listed(found)}. Choose one, as in layer={found[0]!r}."
            )
        if not found:
            raise ValueError(f"{source.name} has no layers.")
        return gpd.read_file(source.open(), layer=found[0], engine="pyogrio", **extra)
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
        raise ValueError(
            f"{source.name} cannot be read as GIS data. Check that it is whole, and that a Shapefile has its "
            f".shx and .dbf beside it. GDAL says: {error}"
        ) from error
    except UnicodeDecodeError as error:
        raise ValueError(
            f"The text in {source.name} is not in the encoding that it states. Pass encoding=, such as "
            "'cp1252'."
        ) from error
