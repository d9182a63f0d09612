"""Read a dataset by the route that suits its format."""

from __future__ import annotations

import geopandas as gpd
import pandas as pd

from . import axes
from .columns import convert
from .delimited import read_delimited
from .excel import read_excel
from .geometry import locate
from .gis import read_gis
from .missing import note_codes
from .options import ReadOptions
from .source import FileSource


def read_source(source: FileSource, options: ReadOptions) -> gpd.GeoDataFrame:
    """The points in a dataset. What is doubtful about them is added to ``source.notices``."""
    if source.kind in ("text", "xlsx", "xls"):
        points = _read_table(source, options)
    else:
        # Only limits of detection are read from a GIS file's text.
        of_text = [] if options.censored else ["text", "decimal"]
        options.refuse("a GIS file", *of_text, "sep", "skiprows", "skipfooter", "names", "sheet")
        if source.kind != "gis":
            options.refuse(f"a {source.kind.title()} file", "encoding", *([] if source.picked else ["layer"]))
        points = read_gis(source, options)
    if not len(points):
        source.notices.append(f"{source.name} has column names but no rows of data.")
    note_codes(points, source.name, source.notices)
    return points


def _read_table(source: FileSource, options: ReadOptions) -> gpd.GeoDataFrame:
    layer = [] if source.picked else ["layer"]
    if source.kind == "text":
        options.refuse("a text table", "sheet", *layer)
        table = read_delimited(source, options)
    else:
        options.refuse("a workbook", "sep", "encoding", *layer)
        table = read_excel(source, options)
    pairs = axes.pairs(list(table.cells.columns), options)
    points = locate(convert(table, pairs, options), pairs, table, options)
    points.index = pd.RangeIndex(len(points))
    return points
