"""The separator and the layout of a text table, from its first lines."""

from __future__ import annotations

import csv
import dataclasses
import re
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

from .fixed_width import is_padded_text
from .layout import Row, TableLayout, filled_length, find_layout, no_header
from .missing import is_missing
from .numerals import numeral
from .options import SPACES, ReadOptions
from .table import tidy

_SEPARATORS = ("\t", ";", ",", "|", SPACES)
_SAMPLE_LINES = 1000
_HEADER_LINES = 50


class Dialect(NamedTuple):
    """How a text table is written."""

    sep: str
    layout: TableLayout
    #: The number of lines above the data.
    skip: int
    #: The first rows of data.
    sample: list[Row]
    #: The number of lines above the header, if the file has one.
    header_line: int | None


def records(lines: Iterable[str], sep: str) -> Iterator[tuple[int, Row]]:
    """Each row with the number of lines before it, split as pandas splits it."""
    if sep == SPACES:
        lines = (line.replace("\t", " ").strip() for line in lines)
    # The csv module refuses very long cells, such as a detailed polygon; their length is of no use here.
    lines = (_shortened(line, sep) if len(line) > 1e5 else line for line in lines)
    reader = csv.reader(lines, delimiter=sep, skipinitialspace=True)
    before = 0
    try:
        for row in reader:
            yield before, row
            before = reader.line_num
    except csv.Error:
        return  # A quote that never closes, which the full read reports.


def find_dialect(data: bytes, options: ReadOptions, file: str) -> Dialect:
    """The separator under which the first lines make the best table."""
    skip = options.skiprows or 0
    lines = _first_lines(data, skip + _SAMPLE_LINES)
    if not any(map(str.strip, lines[skip:])):
        raise ValueError(f"{file} has nothing after skiprows={skip}." if skip else f"{file} is empty.")
    sep = options.sep
    if stated := re.fullmatch(r'(?i)"?sep=(.)"?[,;\s]*', lines[0]):
        sep, skip = sep or stated[1], max(skip, 1)
    if not options.names and options.skiprows is None and (names := _geo_eas_names(lines)):
        skip = len(names) + 2
        options = dataclasses.replace(options, names=names, skiprows=skip)
    lines = lines[skip:]
    text = "".join(lines)
    present = [each for each in _SEPARATORS if each in text or (each == SPACES and "\t" in text)]
    tried = [_try(lines, each, skip, options) for each in ([sep] if sep else dict.fromkeys([*present, ","]))]
    if not any(each.layout.certainty for _, each in tried) and lines[0].count('"') % 2:
        # A quote left open in a title hides the header.
        tried += [_try(["\n", *lines[1:]], each.sep, skip, options) for _, each in tried]
    dialect = max(tried, key=lambda each: each[0])[1]
    if dialect.layout.header:
        return dialect
    if file.lower().endswith(".xyz") and {len(row) for row in dialect.sample if row} == {3}:
        return dialect._replace(layout=dataclasses.replace(dialect.layout, header=["x", "y", "z"]))
    if not any(map(any, dialect.sample)):
        raise ValueError(f"{file} is empty: it holds only separators.")
    raise no_header(file)


def _try(lines: list[str], sep: str, skip: int, options: ReadOptions) -> tuple[tuple[float, ...], Dialect]:
    found = list(records(lines, sep))
    rows = [[tidy(cell) for cell in row] for _, row in found]
    for position, (row, below) in enumerate(pairwise(rows[:_HEADER_LINES])):
        rows[position] = _split_as_below(lines[found[position][0]], row, below, sep)
    for position, row in enumerate(rows):
        if row and row[0].startswith("#") and not any(numeral(cell).valid for cell in row):
            # numpy.savetxt writes its header as a comment, but a lone # also names a column of row numbers.
            first = row[0].lstrip("# ")
            rows[position] = [first, *row[1:]] if first else row[1:] if sep == SPACES else row
    layout = find_layout(rows, options)
    if sep == SPACES:
        layout = dataclasses.replace(layout, header=_with_units_joined(layout.header))
    sample = rows[layout.start :]
    widths = [len(row) for row in sample if any(row)]
    width = len(layout.header) or max(widths, default=0)
    named = filled_length(layout.header) or width
    fitting = sum(len(row) >= named and 0 < filled_length(row) <= width for row in sample)
    even = fitting / max(len(widths), 1)
    # Spaces and commas also occur inside cells, so a name with another separator in it counts against them.
    stronger = {SPACES: "[;|]|,$|,.*,", ",": "[;\t]"}.get(sep)
    split = not stronger or not any(re.search(stronger, cell) for cell in layout.header)
    start = found[layout.start][0] if layout.start < len(found) else len(lines)
    above = None if layout.position is None else skip + found[layout.position][0]
    # No separator fits a list whose cells have spaces in them, unless it is read by its alignment.
    aligned = sep == SPACES and bool(options.names) and is_padded_text(lines)
    score = (layout.certainty, width > 1 or layout.certainty == 2, split, round(even, 1), aligned)
    return score, Dialect(sep, layout, skip + start, sample, above)


def _split_as_below(line: str, row: Row, below: Row, sep: str) -> Row:
    """A header split at a separator of its own, if that gives it a name for each of the numbers below it.

    numpy.savetxt writes whatever header it is given, such as ``id, lat, lon`` over columns with spaces.
    """
    unsplit = len(row) == 1 or (sep == SPACES and re.search("[,;]", line))
    if not unsplit or sum(numeral(cell).valid for cell in below) < max(2, len(below) / 2):
        return row
    for other in _SEPARATORS:
        names = [tidy(cell) for _, cells in records([line.lstrip("# ")], other) for cell in cells]
        names = _with_units_joined(names) if other == SPACES else names
        if other != sep and len(names) == len(below) and not any(numeral(name).valid for name in names):
            return names
    return row


def _first_lines(data: bytes, count: int) -> list[str]:
    end = 0
    for _ in range(count):
        end = data.find(b"\n", end) + 1 or len(data)
        if end == len(data):
            break
    return [line + "\n" for line in data[:end].decode().removesuffix("\n").split("\n")]


def _shortened(line: str, sep: str) -> str:
    """The line with the middle of each long cell cut out. Every second piece is within quotes."""
    pieces = [[piece] if k % 2 else piece.split(sep) for k, piece in enumerate(line.split('"'))]
    return '"'.join(sep.join(c[:1000] + c[-1000:] if len(c) > 2000 else c for c in cells) for cells in pieces)


def _geo_eas_names(lines: list[str]) -> tuple[str, ...]:
    """The names in a GSLIB file: a title, the number of columns and any grid sizes, and one name a line."""
    stated = re.fullmatch(r"\s*([0-9]{1,3})([\s,].*)", lines[1], re.DOTALL) if len(lines) > 1 else None
    count = int(stated[1]) if stated else 0
    if not stated or count < 2 or len(lines) < count + 3:
        return ()
    names, first = tuple(map(tidy, lines[2 : count + 2])), lines[count + 2]
    if not any(
        len(cells) == count and all(numeral(cell).valid or is_missing(cell) for cell in cells)
        for cells in (first.split(), first.replace(",", " ").split())
    ):
        return ()
    # A plain table's first row may also start with the number of its columns.
    if stated[2].strip() and any(re.match(r"[-+.\d]+([\s,;]|$)", name) for name in names):
        return ()
    return tuple(name.rstrip(",") for name in names)


def _with_units_joined(header: Row) -> Row:
    """``x (m) y (m)`` is two names, though spaces split it in four."""
    names: Row = []
    for cell in header:
        if names and cell.startswith(("(", "[")):
            names[-1] += f" {cell}"
        else:
            names.append(cell)
    return names
