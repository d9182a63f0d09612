"""The cells of .xlsx and .xls workbooks behind one interface.

`pandas.read_excel` is not enough: it drops the number format that gives 7 its zeros as 007, and turns
errors and uncalculated formulas into empty cells without a word.
"""

from __future__ import annotations

import io
import re
from collections.abc import Iterator
from typing import Any, Protocol

from ..._core import require
from .source import FileSource


class Workbook(Protocol):
    """An open workbook."""

    sheets: list[str]
    visible: list[str]

    def rows(self, sheet: str) -> Iterator[list[Any]]:
        """Each row from the first, with None for an empty cell."""

    def unsaved_formulas(self, sheet: str) -> list[tuple[int, str]]:
        """The row number and address of each formula that has no result. Valid after reading all rows."""


def open_workbook(source: FileSource) -> Workbook:
    """The workbook, read from memory so that no handle keeps the file locked."""
    kind = _Xlsx if source.kind == "xlsx" else _Xls
    library = require("openpyxl" if kind is _Xlsx else "xlrd", "files")
    try:
        return kind(library, source.read())
    except Exception as error:  # Neither library has one class for a damaged file.
        raise ValueError(
            f"{source.name} cannot be opened as a workbook ({error}). It may be damaged or protected "
            "by a password. Save it again as .xlsx or CSV."
        ) from error


def _as_shown(value: Any, number_format: str | None) -> Any:
    """A whole number as text, if its format pads it with zeros."""
    if (
        number_format
        and re.fullmatch("00+", number_format)
        and type(value) in (int, float)
        and value % 1 == 0
    ):
        return f"{int(value):0{len(number_format)}d}"
    return value


def _is_duration(number_format: str | None) -> bool:
    """Whether hours run on past 24, which is how spreadsheets show degrees, minutes and seconds."""
    return "[h" in (number_format or "").lower()


def _as_duration(days: float) -> str:
    minutes, microseconds = divmod(round(abs(days) * 86_400e6), 60_000_000)
    seconds = f"{microseconds / 1e6:09.6f}".removesuffix(".000000")
    return f"{'-' if days < 0 else ''}{minutes // 60}:{minutes % 60:02d}:{seconds}"


class _Xlsx:
    def __init__(self, openpyxl: Any, data: bytes) -> None:
        self._openpyxl, self._data = openpyxl, data
        self._book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        self.sheets = [sheet.title for sheet in self._book.worksheets]
        self.visible = [sheet.title for sheet in self._book.worksheets if sheet.sheet_state == "visible"]
        self._blanks: set[tuple[str, str]] = set()

    def rows(self, sheet: str) -> Iterator[list[Any]]:
        for row in self._cells(self._book, sheet):
            for cell in row:
                # A formula whose result is the empty text has the type "str".
                if cell.value is None and cell.data_type == "n" and hasattr(cell, "coordinate"):
                    self._blanks.add((sheet, cell.coordinate))
            yield [self._value(cell) for cell in row]

    def _value(self, cell: Any) -> Any:
        if cell.data_type == "d" and _is_duration(cell.number_format):
            return _as_duration(self._openpyxl.utils.datetime.to_excel(cell.value, self._book.epoch))
        return _as_shown(cell.value, cell.number_format)

    def unsaved_formulas(self, sheet: str) -> list[tuple[int, str]]:
        if not self._blanks:
            return []
        formulas = self._openpyxl.load_workbook(io.BytesIO(self._data), read_only=True)
        return [
            (cell.row, cell.coordinate)
            for row in self._cells(formulas, sheet)
            for cell in row
            if cell.data_type == "f" and (sheet, cell.coordinate) in self._blanks
        ]

    @staticmethod
    def _cells(book: Any, sheet: str) -> Any:
        worksheet = book[sheet]
        # Some programs state too small a size, which would cut the table short.
        worksheet.reset_dimensions()
        return worksheet.iter_rows()


class _Xls:
    def __init__(self, xlrd: Any, data: bytes) -> None:
        self._xlrd = xlrd
        self._book = xlrd.open_workbook(file_contents=data, formatting_info=True, logfile=io.StringIO())
        self.sheets = list(self._book.sheet_names())
        self.visible = [sheet.name for sheet in self._book.sheets() if not sheet.visibility]

    def rows(self, sheet: str) -> Iterator[list[Any]]:
        for row in self._book.sheet_by_name(sheet).get_rows():
            yield [self._value(cell) for cell in row]

    def unsaved_formulas(self, sheet: str) -> list[tuple[int, str]]:
        return []  # The format stores a result with every formula.

    def _value(self, cell: Any) -> Any:
        xlrd, book = self._xlrd, self._book
        style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
        if cell.ctype in (xlrd.XL_CELL_DATE, xlrd.XL_CELL_NUMBER) and _is_duration(
            style and style.format_str
        ):
            return _as_duration(cell.value)
        if cell.ctype == xlrd.XL_CELL_DATE:
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return moment.time() if cell.value < 1 else moment
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return None if cell.value == "" else _as_shown(cell.value, style and style.format_str)
