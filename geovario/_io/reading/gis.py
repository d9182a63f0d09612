"""GIS formats, through GeoPandas."""

from __future__ import annotations

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ..._core import require
from . import axes, missing
from .geometry import check_range, locate, note_absent
from .options import ReadOptions
from .source import FileSource, pick
from .table import Table, listed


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
    note_absent(np.isnan(x), frame.index, table)
    return frame.set_axis(index)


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
