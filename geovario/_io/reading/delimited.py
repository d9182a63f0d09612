"""A text table's cells, read by pandas.

pandas types the columns whose first rows are plain numbers, which is what makes a clean file fast.
Every other column stays text for `columns` to judge, and so does any that pandas may have misjudged.
"""

from __future__ import annotations

import io
import re
from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from ..._core import Bools, Ints
from . import fixed_width, geosoft, ragged
from .columns import is_identifier
from .dialect import Dialect, find_dialect
from .encoding import to_utf8
from .layout import column_names
from .missing import WORDS
from .numerals import is_padded, numeral
from .options import SPACES, ReadOptions
from .rows import drop_other_rows
from .source import FileSource
from .table import Table, column

_ASCII_WORDS = [word for word in WORDS if word.isascii()]


def read_delimited(source: FileSource, options: ReadOptions) -> Table:
    """The table in a CSV, TSV, space-separated or fixed-width file."""
    file = source.name
    data = to_utf8(source.read(), "utf-8" if source.decoded else options.encoding, file, source.notices)
    data, markers = geosoft.as_plain_table(data)
    dialect = find_dialect(data, options, file)
    width = len(dialect.layout.header)
    if dialect.sep == SPACES and any(len(row) > width and {"<", ">"} & set(row) for row in dialect.sample):
        # "< 0.5" is one cell. Its spaces go in front, which keeps any columns lined up.
        data = re.sub(rb"(?<!\S)([<>])( +)(?=[-+.,]?\d)", rb"\2\1", data)
        dialect = find_dialect(data, options, file)
    body = ragged.Body.of(data, dialect, options, file, source.notices)
    above = data.split(b"\n", dialect.skip)[: dialect.skip] if dialect.sep == SPACES else []
    del data
    n_notices = len(source.notices)
    try:
        table = _read_body(body, dialect, options)
    except ValueError:
        tabbed = _lined_up(above, body, dialect) if dialect.sep == SPACES else None
        if tabbed is None:
            raise
        del source.notices[n_notices:]
        skip = dialect.skip if dialect.header_line is None else dialect.header_line
        dialect = find_dialect(tabbed, replace(options, sep="\t", skiprows=skip), file)
        body = ragged.Body.of(tabbed, dialect, replace(options, skipfooter=0), file, source.notices)
        table = _read_body(body, dialect, options)
    geosoft.add_lines(table, markers)
    return table


def _lined_up(above: list[bytes], body: ragged.Body, dialect: Dialect) -> bytes | None:
    """A fixed-width list as tab-separated text, with its header and rows on the lines that they were."""
    at = dialect.header_line
    header = None if at is None else re.sub("^#", " ", above[at].decode())
    rows = body.data.decode().rstrip().split("\n")
    # A few closing lines after an empty one may be notes, which do not keep to the columns.
    gaps = [k for k in range(max(len(rows) - 10, 0), len(rows)) if not rows[k].strip()]
    for end in [len(rows), *gaps[::-1]]:
        if lines := fixed_width.with_tabs(header, rows[:end], len(dialect.layout.header)):
            top = [lines[0] if k == at else "" for k in range(len(above))]
            return "\n".join([*top, *lines[1:], *rows[end:]]).encode()
    return None


def _read_body(body: ragged.Body, dialect: Dialect, options: ReadOptions) -> Table:
    header = dialect.layout.header
    names, unnamed = column_names(dialect.layout, len(header), body.file, body.notices)
    if body.has_row_names():
        names, body.named = ["Unnamed: 0", *names], len(names) + 1
    body.check_long_rows(lines=len(dialect.sample) + 1)

    kept = {names.index(column("text", name, names)) for name in options.text}
    mark, proven, plain, whole = _plain_columns(dialect, names, options)
    plain -= kept
    try:
        cells = _parse(body, mark, plain)
    except pd.errors.ParserError:
        body.check_long_rows(lines=None)
        cells = _parse(body, mark, plain, last_try=True)
    lines = cells.index = body.line_numbers(cells)
    cells = body.without_empty_rows(cells)

    def reread(wanted: list[str]) -> pd.DataFrame:
        text = _parse(body, mark, (), only=[names.index(name) for name in wanted])
        return text.set_axis(lines).rename(columns=dict(enumerate(names)))

    table = Table(
        cells.rename(columns=dict(enumerate(names))),
        body.file,
        body.notices,
        units=dict(zip(names, dialect.layout.units, strict=False)),
        unnamed=unnamed,
        sep=dialect.sep,
        mark=mark,
        proven=proven,
        reread=reread,
    )
    table.untype(_misjudged(table, body, [names[position] for position in sorted(plain)]))
    body.check_short_rows(table)
    table.cells = table.cells[names]
    drop_other_rows(table, options)
    if len(table.cells) < len(lines):
        # The gaps in the rows that are gone made floats of whole numbers.
        for name in (names[position] for position in whole):
            if table.cells[name].dtype.kind == "f" and (table.cells[name] % 1 == 0).all():
                table.cells[name] = table.cells[name].astype(np.int64)
    return table


def _plain_columns(
    dialect: Dialect, names: list[str], options: ReadOptions
) -> tuple[str, bool, set[int], set[int]]:
    """The decimal mark, whether the sample proves it, the plain columns, and those of whole numbers."""
    shift = len(names) - len(dialect.layout.header)
    samples = {
        position: {row[position] for row in dialect.sample if position < len(row)}.difference(WORDS)
        for position in range(shift, len(names))
    }
    proofs = {
        position: {numeral(cell).proves for cell in cells} - {None} for position, cells in samples.items()
    }
    marks = set().union(*proofs.values())
    mark = options.decimal or ("," if marks == {","} else ".")
    if mark == dialect.sep:
        return mark, False, set(), set()
    number = re.compile(rf"[+-]?(\d+[{mark}]?\d*|[{mark}]\d+)([eE][+-]?\d+)?", re.ASCII)
    plain, whole = set(), set()
    for position, cells in samples.items():
        if all(number.fullmatch(cell) and not is_padded(cell) and len(cell) < 40 for cell in cells):
            if all(cell.lstrip("+-").isdigit() for cell in cells):
                whole.add(position)
            elif is_identifier(names[position]):
                continue
            plain.add(position)
    return mark, any(mark in proofs[position] for position in plain), plain, whole


def _parse(
    body: ragged.Body,
    mark: str,
    plain: Collection[int],
    *,
    only: list[int] | None = None,
    last_try: bool = False,
) -> pd.DataFrame:
    width = body.width
    # A header of full width keeps pandas from taking a column for the index.
    header = [f'"{position}"' for position in range(width)]
    # A word in the first row keeps a column as text, in a third of the time that dtype= takes.
    first = ['"0"' if position in plain else '"text"' for position in range(width)]
    top = f"{body.sep.join(header)}\n{body.sep.join(first)}\n".encode()
    try:
        cells = pd.read_csv(
            io.BytesIO(top + body.data),
            sep=r"\s+" if body.sep == SPACES else body.sep,
            header=0,
            names=range(width),
            usecols=only,
            decimal=mark if plain else ".",
            keep_default_na=False,
            na_values=dict.fromkeys(plain, _ASCII_WORDS),
            skipinitialspace=True,
            skip_blank_lines=False,
            low_memory=False,
        )
    except pd.errors.ParserError as error:
        if not last_try:
            raise
        raise body.unreadable(error) from None
    return cells.iloc[1:].copy()


def _misjudged(table: Table, body: ragged.Body, plain: list[str]) -> list[str]:
    """Plain columns where a later row is text, has more digits than a float or has a leading zero."""
    wrong, whole = [], []
    for name in plain:
        if table.cells[name].dtype.kind not in "if":
            wrong.append(name)
            continue
        values = table.cells[name].to_numpy()
        if values.dtype.kind == "i":
            whole.append(name)
        elif np.fmax.reduce(np.abs(values), initial=0) >= 2**53:
            wrong.append(name)
        elif not (values[:1000] > np.floor(values[:1000])).any():
            whole.append(name)
    if whole and (padded := _count_padded(body.data, body.sep)):
        for name in set(table.text_columns()) - set(plain):
            cells = table.cells[name]
            if not any(map(is_padded, cells.iloc[:1000])):
                continue
            if cells.dtype == object:  # String methods are slow on this type.
                padded -= _count_padded(("\n".join(cells.to_numpy()) + "\n").encode(), body.sep)
            else:
                padded -= (cells.str.startswith("0") & cells.str.isdigit() & (cells != "0")).sum()
        if padded:
            wrong += whole
    return wrong


def _count_padded(data: bytes, sep: str) -> int:
    """The number of cells that are digits with a leading zero, without splitting the text into cells."""
    edge, blank, digit = np.zeros((3, 256), dtype=bool)
    edge[list(f'{sep}\n"'.encode())] = True
    blank[list(b" \t")] = True
    digit[list(b"0123456789")] = True
    if sep == SPACES:
        edge |= blank
    blank &= ~edge
    text = np.frombuffer(data, dtype=np.uint8)

    def beyond(places: Ints, run: Bools, step: int) -> Ints:
        """Where each run of such bytes ends. The line feed that closes the text stops it either way."""
        moving = np.flatnonzero(run[text[places]])
        while moving.size:
            places[moving] += step
            moving = moving[run[text[places[moving]]]]
        return places

    count = 0
    block = 1 << 18  # Small enough to stay in the processor's cache.
    for offset in range(0, len(text), block):
        part = text[offset : offset + block + 1]
        zeros = np.flatnonzero((part[:-1] == ord("0")) & (part[1:] - np.uint8(ord("0")) < 10)) + offset
        starts = zeros[edge[text[beyond(zeros - 1, blank, -1)]]]
        count += int(edge[text[beyond(beyond(starts, digit, 1), blank, 1)]].sum())
    return count
