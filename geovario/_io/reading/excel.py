"""The table in an Excel workbook."""

from __future__ import annotations

import datetime
import itertools
import numbers
from typing import Any

import numpy as np
import pandas as pd

from .layout import TableLayout, column_names, find_layout, no_header
from .missing import is_missing
from .options import ReadOptions
from .rows import drop_other_rows
from .source import FileSource, pick
from .table import Table, column, listed, tidy
from .workbooks import Workbook, open_workbook

_SAMPLE_ROWS = 300


def read_excel(source: FileSource, options: ReadOptions) -> Table:
    """The table on the chosen sheet, or on the only sheet with coordinates."""
    skip = options.skiprows or 0
    book = open_workbook(source)
    sheet, layout = _choose(book, source.name, options)
    file = f"{source.name}, sheet {sheet!r}"
    if not layout.header:
        raise no_header(file)
    first = skip + layout.start
    rows = dict(enumerate(itertools.islice(book.rows(sheet), first, None), first + 1))
    if unsaved := [cell for cell in book.unsaved_formulas(sheet) if cell[0] > first]:
        source.notices.append(
            f"{file} has formulas with no saved result, read as missing: "
            f"{listed([c[1] for c in unsaved], 5)}. Open the workbook in a spreadsheet program and "
            "save it."
        )
    filled = [number for number, row in rows.items() if any(map(_as_text, row))]
    filled = filled[: max(len(filled) - (options.skipfooter or 0), 0)]
    width = max([len(layout.header), *(len(rows[number]) for number in filled)])
    names, unnamed = column_names(layout, width, file, source.notices)
    kept = {column("text", name, names) for name in options.text}
    units = dict(zip(names, layout.units, strict=False))
    table = Table(pd.DataFrame(), file, source.notices, counts="row", units=units, unnamed=unnamed)
    _fill(table, names, {number: rows[number] for number in filled}, kept)
    drop_other_rows(table, options)
    if len(table.cells) < len(filled):
        # The word Total, say, kept a column from its type.
        _fill(table, names, {number: rows[number] for number in table.cells.index}, kept)
    return table


def _fill(table: Table, names: list[str], rows: dict[int, list[Any]], kept: set[str]) -> None:
    index, columns, table.stored = pd.Index(list(rows), dtype=np.int64), {}, {}
    for position, name in enumerate(names):
        cells = [row[position] if position < len(row) else None for row in rows.values()]
        values = None if name in kept else _typed(cells)
        if values is None:
            values = pd.Series(list(map(_as_text, cells)), dtype=object)
            stored = pd.Series([cell if _is_number(cell) else np.nan for cell in cells], index, dtype=float)
            if stored.count():
                table.stored[name] = stored
        columns[name] = values.set_axis(index)
    table.cells = pd.DataFrame(columns, index=index)


def _choose(book: Workbook, file: str, options: ReadOptions) -> tuple[str, TableLayout]:
    skip = options.skiprows or 0
    sheets = book.visible if options.sheet is None else [pick("sheet", options.sheet, book.sheets, file)]
    layouts = {}
    for sheet in sheets:
        top = [
            list(map(_as_text, row)) for row in itertools.islice(book.rows(sheet), skip, skip + _SAMPLE_ROWS)
        ]
        if any(map(any, top)):
            width = max(map(len, top))
            layouts[sheet] = find_layout([row + [""] * (width - len(row)) for row in top], options)
    if not layouts:
        raise ValueError(f"{file} is empty on sheet {listed(sheets)}.")
    best = max(layout.certainty for layout in layouts.values())
    found = [sheet for sheet, layout in layouts.items() if layout.certainty == best]
    if len(found) > 1:
        problem = (
            "has coordinates on several sheets" if best else "has no named coordinates on any of its sheets"
        )
        also = "" if best else ", and name the columns with x= and y="
        raise ValueError(f"{file} {problem}: {listed(found)}. Choose one, as in sheet={found[0]!r}{also}.")
    return found[0], layouts[found[0]]


def _is_number(cell: object) -> bool:
    return isinstance(cell, numbers.Real) and not isinstance(cell, bool)


def _typed(cells: list[Any]) -> pd.Series | None:
    """A column that is all numbers or all dates."""
    present = [cell for cell in cells if cell is not None]
    if all(map(_is_number, present)):
        values = pd.Series(cells, dtype=float)
        whole = (values % 1 == 0).all() and values.abs().max() < 2**63
        return pd.Series(list(map(int, cells)), dtype=np.int64) if whole else values
    dates = [cell if isinstance(cell, datetime.date) else None for cell in cells]
    others = [cell for cell in present if not isinstance(cell, datetime.date)]
    if any(dates) and all(is_missing(_as_text(cell)) for cell in others):
        return pd.Series(np.array(dates, dtype="datetime64[us]"))
    return None


def _as_text(cell: object) -> str:
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 2**53:
        return str(int(cell))
    return "" if cell is None else tidy(str(cell))
