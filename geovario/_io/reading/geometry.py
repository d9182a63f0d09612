"""From a table's columns to points and their CRS."""

from __future__ import annotations

import contextlib
import gc
import re
from collections.abc import Hashable

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely

from ..._core import Bools, Floats, plural
from ..._geometry.area_of_use import EXCHANGE, misplaced
from .axes import Pair, axis_of, is_wkt_name
from .coordinates import read_pair, split_parts
from .missing import is_code
from .options import ReadOptions
from .shapes import read_shapes, shape_columns, stated_crs
from .table import Table, column, listed, words

_OTHER_DATUM = re.compile(r"\b(nad ?(27|83)|ed ?50|osgb|agd ?(66|84)|sad ?69|ntf|dhdn|pulkovo|gcj|tokyo)\b")


def locate(frame: pd.DataFrame, pairs: list[Pair], table: Table, options: ReadOptions) -> gpd.GeoDataFrame:
    """The frame with a geometry for each row."""
    shapes = [] if options.x or options.y else shape_columns(frame)
    chosen = _choose(frame, pairs, shapes, table, options)
    if isinstance(chosen, Pair):
        both = read_pair(frame, chosen, table)
        for name, values in zip((chosen.x, chosen.y), both, strict=True):
            if not split_parts(frame, name):
                frame[name] = values
        x, y = (values.to_numpy(dtype=float, na_value=np.nan) for values in both)
        crs = _crs_of(chosen, x, y, table, options)
        check_range(x, y, crs, frame.index, table, f"columns {chosen.x!r} and {chosen.y!r}")
        if not (chosen.geographic and crs is not None and crs.is_projected):  # which has its own notice
            note_misplaced(x, y, crs, table, f"pass x={chosen.y!r}, y={chosen.x!r}")
        geometry = _points(x, y, crs)
        absent = np.isnan(x) | np.isnan(y)
        if absent.any():
            geometry[absent] = None
    else:
        parsed, codes = read_shapes(frame.pop(chosen), table)
        crs = options.crs or stated_crs(codes, chosen)
        geometry = gpd.array.from_shapely(parsed, crs=crs)
        x, y = shapely.bounds(parsed)[:, :2].T
        check_range(x, y, crs, frame.index, table, f"column {chosen!r}")
        note_misplaced(x, y, crs, table)
        absent = np.isnan(x)
    if "geometry" in frame:
        name = "geometry_text"
        while name in frame:
            name += "_"
        frame = frame.rename(columns={"geometry": name})
        if "geometry" not in shapes:
            table.notices.append(
                f"The column 'geometry' of {table.file} is now {name!r}, since the points take its name."
            )
    note_absent(absent, frame.index, table)
    return gpd.GeoDataFrame(frame, geometry=geometry, copy=False)


def _points(x: Floats, y: Floats, crs: pyproj.CRS | None) -> gpd.array.GeometryArray:
    # Points form no cycles, yet the collector's passes over new ones take longer than making them.
    collecting = gc.isenabled()
    gc.disable()
    try:
        return gpd.points_from_xy(x, y, crs=crs)
    finally:
        if collecting:
            gc.enable()


def note_absent(absent: Bools, lines: pd.Index, table: Table) -> None:
    """Count the rows that have no location."""
    if absent.any():
        table.notices.append(
            f"{table.file} has {plural(int(absent.sum()), 'row')} without coordinates, kept with no "
            f"geometry: {table.counts} {listed(lines[absent].tolist(), 5)}."
        )


def note_misplaced(
    x: Floats, y: Floats, crs: pyproj.CRS | None, table: Table, exchange: str = EXCHANGE
) -> None:
    """Say so if the points are not where their CRS is used."""
    located = ~(np.isnan(x) | np.isnan(y))
    # A CRS that no distance can be measured in is for the verbs to refuse: it may yet be converted.
    with contextlib.suppress(ValueError):
        table.notices += misplaced(crs, np.array([x[located], y[located]]), exchange, "pass crs={}")


def check_range(
    x: Floats, y: Floats, crs: pyproj.CRS | None, lines: pd.Index, table: Table, where: str
) -> None:
    """Stop at coordinates that no place has, and warn of those that a receiver gives with no fix."""
    geographic = crs is not None and crs.is_geographic
    bad = np.isinf(x) | np.isinf(y)
    if crs is not None and geographic:
        quarter = np.pi / 2 / crs.axis_info[0].unit_conversion_factor * (1 + 1e-9)
        bad |= (np.abs(x) > 4 * quarter) | (np.abs(y) > quarter)
    if bad.any():
        first = int(np.argmax(bad))
        at = f"x = {x[first]:.10g}, y = {y[first]:.10g} in {where} on {table.place(lines[first])}"
        if np.isinf([x[first], y[first]]).any():
            raise ValueError(f"Coordinates must be finite, not {at}. Correct it, or pass na_values='inf'.")
        codes = [value for value in (x[first], y[first]) if abs(value) >= 999 and is_code(value)]
        if codes:
            fix = f"If {codes[0]:.15g} means that it is missing, pass na_values={codes[0]:.15g}."
        elif np.nanmax(np.abs(x), initial=0) <= 90 and np.nanmax(np.abs(y), initial=0) <= 360:
            fix = "If longitude and latitude are swapped, pass x= and y= the other way round."
        else:
            fix = "If these are projected coordinates, pass their crs=; otherwise correct the row."
        raise ValueError(f"{at} is out of range: latitude ends at 90 degrees and longitude at 360. {fix}")
    zero = (x == 0) & (y == 0)
    if (
        geographic
        and zero.any()
        and np.fmin.reduce(np.hypot(x, y)[~zero], initial=np.inf) > 10
        and not zero.all()
    ):
        table.notices.append(
            f"{table.file} has {plural(int(zero.sum()), 'row')} at longitude 0, latitude 0, far from the "
            f"rest, as a GPS with no fix records: {table.counts} {listed(lines[zero].tolist(), 5)}. "
            "To make them missing, pass na_values= with 0 for those two columns."
        )


def _choose(
    frame: pd.DataFrame, pairs: list[Pair], shapes: list[str], table: Table, options: ReadOptions
) -> Pair | str:
    """The pair of columns, or the column of WKT, that locates the rows."""
    names = list(frame.columns)
    if options.wkt is not None:
        return column("wkt", options.wkt, names)
    pairs = [
        pair for pair in pairs if pair.x in frame and pair.y in frame and not (pair.last_resort and shapes)
    ]
    pairs = [pair for pair in pairs if frame[pair.x].count()] or ([] if shapes else pairs)
    if options.crs is not None:
        pairs = [pair for pair in pairs if pair.geographic == options.crs.is_geographic] or pairs
    if not pairs and not shapes:
        shapes = [name for name in names if is_wkt_name(name) and not frame[name].count()]
    rivals: list[Pair | str] = [*pairs, *shapes]
    if not rivals:
        apart = " If the cells were not told apart, pass sep=." if table.sep and len(names) < 3 else ""
        raise ValueError(
            f"Found no coordinates in {table.file}, whose columns are {listed(names)}. Name them with x= "
            "and y=, "
            f"or with wkt=.{apart}" + (" If that is not the header, pass skiprows=." if table.reread else "")
        )
    if len(rivals) == 1:
        return rivals[0]
    # Longitude and latitude come with their CRS, so they lead where the others only repeat them.
    leaders = [pair for pair in pairs if pair.geographic] or pairs
    if len(leaders) == 1 and all(
        _same_places(frame, leaders[0], r, table) for r in rivals if r != leaders[0]
    ):
        return leaders[0]
    ways = [f"x={each.x!r}, y={each.y!r}" if isinstance(each, Pair) else f"wkt={each!r}" for each in rivals]
    raise ValueError(f"{table.file} has more than one set of coordinates. Choose one: {' or '.join(ways)}.")


def _same_places(frame: pd.DataFrame, leader: Pair, other: Pair | str, table: Table) -> bool:
    """Whether one set of coordinates is the other, shifted, turned and scaled as a map projection does."""
    frame = frame.iloc[:: len(frame) // 1000 + 1]

    def positions(columns: Pair | str) -> Floats:
        if isinstance(columns, Pair):
            both = [each.to_numpy(dtype=float, na_value=np.nan) for each in read_pair(frame, columns, table)]
            return np.column_stack(both)
        parsed = read_shapes(frame[columns], table)[0]
        return np.where(shapely.get_type_id(parsed)[:, None] == 0, shapely.bounds(parsed)[:, :2], np.nan)

    try:
        ours, theirs = positions(leader), positions(other)
    except ValueError:
        return False
    known, also = np.isfinite(ours).all(axis=1), np.isfinite(theirs).all(axis=1)
    if not also.any() or (also & ~known).any():
        return False
    ours, theirs = ours[also], theirs[also]
    if np.allclose(ours, theirs, rtol=1e-7, atol=0):
        return True
    if not leader.geographic:
        return False
    a = ours[:, 0] * np.cos(np.radians(ours[:, 1].mean())) + 1j * ours[:, 1]
    b = theirs[:, 0] + 1j * theirs[:, 1]
    a, b = a - a.mean(), b - b.mean()
    return bool(abs(np.vdot(a, b)) >= 0.995 * np.linalg.norm(a) * np.linalg.norm(b))


def _crs_of(pair: Pair, x: Floats, y: Floats, table: Table, options: ReadOptions) -> pyproj.CRS | None:
    if not pair.geographic:
        return options.crs
    names = f"{pair.x!r} and {pair.y!r}"
    if options.crs is not None:
        if options.crs.is_projected and len(x) and not ((np.abs(x) > 360) | (np.abs(y) > 90)).any():
            table.notices.append(
                f"{names} look like degrees, but crs= says that they are in {options.crs.name}. crs= labels "
                "coordinates and does not convert them. To convert, leave it out and call .to_crs()."
            )
        return options.crs
    said = " ".join(words(f"{pair.y} {table.units.get(pair.y, '')}", brackets=True))
    if re.search(r"\b(rad|radians?|gon|grads)\b", said):
        raise ValueError(
            f"{names} in {table.file} are not in degrees. Convert them, or pass a crs= in their unit."
        )
    if datum := _OTHER_DATUM.search(said):
        table.notices.append(
            f"{names} were read as EPSG:4326, but the header says {datum[0].upper()}. Pass that datum as "
            "crs=."
        )
    if _axis(pair.x) == _axis(pair.y) and not pair.last_resort:
        return None
    return _swapped(pair, table) if _axis(pair.x) == 1 else pyproj.CRS.from_epsg(4326)


def _axis(name: Hashable) -> int | None:
    found = axis_of(str(name))
    return None if found is None else found.axis


def _swapped(pair: Pair, table: Table) -> pyproj.CRS:
    table.notices.append(
        f"x={pair.x!r} is used as the longitude and y={pair.y!r} as the latitude, against their names. "
        "Swap them, or pass crs=4326 if the names are wrong."
    )
    return pyproj.CRS.from_epsg(4326)
