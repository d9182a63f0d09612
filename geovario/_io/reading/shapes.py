"""Geometries written in a column, as WKT or as the hexadecimal WKB that PostGIS exports."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd
import pyproj
import shapely
from numpy.typing import NDArray

from .table import Table

_WKT = re.compile(
    r"(?i)(SRID=\d+;\s*)?((MULTI)?(POINT|LINESTRING|POLYGON)|GEOMETRYCOLLECTION)\s*(Z|M|ZM)?\s*(\([-+.\d\s(]|EMPTY)"
)
_WKB = re.compile(r"(?i)(01[0-9a-f]{4}00[02468ace]0|00[02468ace]000[0-9a-f]{4})[0-9a-f]{32,}$")
_SRID = re.compile(r"(?i)SRID=(\d+);\s*")


def is_shape(cell: object) -> bool:
    """Whether a cell starts like a geometry."""
    return isinstance(cell, str) and bool(_WKT.match(cell) or _WKB.match(cell))


def shape_columns(frame: pd.DataFrame) -> list[str]:
    """The columns whose first filled cells hold a geometry."""
    text = [name for name, dtype in frame.dtypes.items() if dtype.kind == "O"]
    return [name for name in text if any(map(is_shape, frame[name].iloc[:1000].dropna().iloc[:5]))]


def read_shapes(cells: pd.Series, table: Table) -> tuple[NDArray[Any], set[int]]:
    """The geometries of a column, and the EPSG codes that its cells state."""
    present = cells.notna().to_numpy()
    text = np.array([str(cell) for cell in cells[present]], dtype=object)
    codes = set()
    for position, cell in enumerate(text):
        if cell[:1] in "Ss" and (stated := _SRID.match(cell)):
            codes.add(int(stated[1]))
            text[position] = cell[stated.end() :]
    parse = shapely.from_wkb if len(text) and _WKB.match(text[0]) else shapely.from_wkt
    with np.errstate(invalid="ignore"):
        parsed = parse(text, on_invalid="ignore")
    bad = np.flatnonzero(shapely.is_missing(parsed))
    if bad.size:
        raise ValueError(
            f"{text[bad[0]][:80]!r} in column {cells.name!r} on "
            f"{table.place(cells.index[present][bad[0]])} is not valid WKT, such as 'POINT (5.7 50.9)'. "
            "Correct it, or pass it as na_values=."
        )
    shapes = np.full(len(cells), None, dtype=object)
    shapes[present] = parsed
    return shapes, (codes | set(np.unique(shapely.get_srid(parsed)).tolist())) - {0}


def stated_crs(codes: set[int], name: str) -> pyproj.CRS | None:
    """The one CRS that a column's cells state."""
    if len(codes) > 1:
        raise ValueError(f"Column {name!r} mixes the SRIDs {sorted(codes)}. Export it in one CRS.")
    try:
        return pyproj.CRS.from_epsg(min(codes)) if codes else None
    except pyproj.exceptions.CRSError:
        raise ValueError(
            f"The SRID {min(codes)} in column {name!r} is not an EPSG code. Pass crs=."
        ) from None
