"""Where the header is among a table's first rows, and where the data start."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from .angles import is_angle
from .axes import coordinate_positions
from .missing import is_missing, spellings
from .numerals import numeral
from .options import ReadOptions
from .shapes import is_shape
from .table import listed

Row = list[str]

_UNIT = re.compile(
    r"""(?ix) [(\[].*[)\]] | .*[%‰°º].* | [^\W\d]+[23]?\s?/\s?[^\W\d].* | .*[^\W\d]\^?(-[123]|[²³]).*
    | [kcdmµμun]?(m[23]?|g|l|s|v|pa|t|w|bq|mol) | ft | feet | in | met(er|re)s? | ha | h | min | [ckf] | ph
    | pp[mbt] | pct | percent | (dec(imal|\.)?[ _]?)?deg(rees?|\.)?([ _]?(north|south|east|west|[nsewcf]))?
    | dd | dms | grad | rad(ians)? | wgs ?84 | units? | unitless | [hm]?asl | ntu | psu | ts | rn | smp | avg
    """
)


@dataclass(frozen=True)
class TableLayout:
    """The top of a table. Positions count rows from 0."""

    #: The header's cells; empty if no row looks like one.
    header: Row
    above: Row
    units: Row
    start: int
    #: 2 if the header names coordinates and has some under it, 1 if it only names them, else 0.
    certainty: int
    #: Rows that were taken as part of the header without looking like units.
    doubtful: tuple[Row, ...] = ()
    #: Where the header is, if the file has one.
    position: int | None = None


def find_layout(rows: Sequence[Row], options: ReadOptions) -> TableLayout:
    """The layout of a table that starts with these rows, all of them tidied."""
    filled = [position for position, row in enumerate(rows) if any(row)]
    if not filled:
        return TableLayout([], [], [], len(rows), 0)
    if options.names:
        return _headerless(rows, filled, options)
    candidates = filled[:1] if options.skiprows is not None else filled
    best, best_key = None, (0, False, 0)
    for position in candidates:
        row = rows[position]
        if best_key[:2] == (2, True) and any(map(_is_value, row)):
            break
        if not any(cell and not numeral(cell).valid for cell in row):
            continue
        places = coordinate_positions(row, options)
        # Latitude,39.1,Longitude,-96.6 describes a station.
        if not places or (len(places) > 1 and all(_is_value(_cell(row, p + 1)) for p in places)):
            continue
        below = [other for other in rows[position + 1 : position + 40] if any(other)]
        data = [
            other for other in below if sum(_is_value(_cell(other, p)) for p in places) >= len(places[:2])
        ]
        wide_enough = bool(data) and len(row) >= _usual(list(map(filled_length, data))) - 1
        key = (2 if data else 1, wide_enough, filled_length(row))
        if key > best_key:
            best, best_key = position, key
        if position > (best or 0) + 40:
            break
    if best is None:
        width = _usual([filled_length(rows[position]) for position in filled])
        best = next(
            (position for position in candidates if filled_length(rows[position]) >= width), candidates[0]
        )
        if sum(map(_is_value, rows[best])) * 2 > sum(map(bool, rows[best])):
            return TableLayout([], [], [], best, 0)
    return _under(rows, best, best_key[0], options)


def column_names(
    layout: TableLayout, width: int, file: str, notices: list[str]
) -> tuple[list[str], set[str]]:
    """A different name for each column, and those of them that the file does not give."""
    for row in layout.doubtful:
        notices.append(
            f"The row under the header of {file} has no numbers, so it was taken for units and left out: "
            f"{listed(filter(None, row), 8)}. If those words mean that a value is missing, pass them as "
            "na_values=."
        )
    # A name in a cell merged over two rows is stored in the upper one.
    above = layout.above if sum(map(bool, layout.above)) > 1 else []
    names = [" ".join(_cell(layout.header, position).split()) for position in range(width)]
    taken, unnamed, repeated = set(names), set(), []
    first = {name: position for position, name in reversed(list(enumerate(names)))}
    for position, name in enumerate(names):
        if name and first[name] == position:
            continue
        stem = name or _cell(above, position) or f"Unnamed: {position}"
        new, count = stem, 0
        while new in taken:
            count += 1
            new = f"{stem}.{count}"
        taken.add(new)
        names[position] = new
        if name:
            repeated.append(new)
        else:
            unnamed.add(new)
    if repeated:
        notices.append(f"{file} repeats column names. The later ones are now {listed(repeated)}.")
    return names, unnamed


def no_header(file: str) -> ValueError:
    """The error for a table that starts with data."""
    return ValueError(
        f"{file} seems to have no header row. Name its columns, as in names=['x', 'y', 'value'], "
        "or pass skiprows= if the header is further down."
    )


def _headerless(rows: Sequence[Row], filled: list[int], options: ReadOptions) -> TableLayout:
    names = list(options.names)
    wide = [p for p in filled if len(rows[p]) * 2 > len(names) and any(map(_is_value, rows[p]))]
    start = wide[0] if wide and options.skiprows is None else filled[0]
    return TableLayout(names, [], [], start, 2 if wide and filled_length(rows[start]) <= len(names) else 0)


def _under(rows: Sequence[Row], header: int, certainty: int, options: ReadOptions) -> TableLayout:
    """The layout with this header, and with the rows of units under it."""
    below = [position for position in range(header + 1, len(rows)) if any(rows[position])]
    numeric = {p for position in below[:50] for p, cell in enumerate(rows[position]) if _is_value(cell)}
    places = coordinate_positions(rows[header], options)
    codes = spellings(sum(options.na_values.values(), ()))
    start, units, doubtful = header + 1, list[str](), []
    for position in below[:3]:
        row = rows[position]
        said = {p: cell for p in numeric if not is_missing(cell := _cell(row, p)) and cell not in codes}
        if all(re.fullmatch(r":?[-–—=]*:?|[(\[]-?[)\]]", cell) for cell in row):
            start = position + 1  # A rule under the header, or a dash for each column that has no unit.
            continue
        if len(row) > 2 and all(re.fullmatch(r"(?i)\d*[sdn]", cell) for cell in row) and row[0][0].isdigit():
            start = position + 1  # A USGS RDB file gives each column's width and type, such as 15s.
            continue
        # A ratio's unit is 1.
        if any(_is_value(cell) and (cell != "1" or p in places) for p, cell in said.items()):
            break
        if not any(_UNIT.fullmatch(cell) and not re.match(r"[<>~]?\s*\d", cell) for cell in said.values()):
            if not places or not all(p in said and not re.search(r"\d", said[p]) for p in places):
                break
            doubtful.append(row)
        start, units = position + 1, units or row
    return TableLayout(
        rows[header], rows[header - 1] if header else [], units, start, certainty, tuple(doubtful), header
    )


def _is_value(cell: str) -> bool:
    return numeral(cell).valid or is_angle(cell) or is_shape(cell)


def _cell(row: Row, position: int) -> str:
    return row[position] if position < len(row) else ""


def filled_length(row: Row) -> int:
    """The number of cells up to the last that is filled."""
    return next((len(row) - back for back, cell in enumerate(reversed(row)) if cell), 0)


def _usual(lengths: list[int]) -> int:
    counts = Counter(lengths)
    return max(counts, key=lambda length: counts[length] * length)
