"""The lines of a text table against its rows: too many cells, too few, and quotes that swallow lines."""

from __future__ import annotations

import io
import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..._core import plural
from .dialect import Dialect, records
from .layout import Row
from .options import SPACES, ReadOptions
from .table import Table, listed, tidy


@dataclass
class Body:
    """The lines under the header, each ended by a line feed."""

    data: bytes
    sep: str
    file: str
    notices: list[str]
    #: The line of the file that the first of them is on.
    first: int
    #: The number of columns in the header, and the most cells in a row.
    named: int
    width: int

    @classmethod
    def of(cls, data: bytes, dialect: Dialect, options: ReadOptions, file: str, notices: list[str]) -> Body:
        """The part of a file that holds the data."""
        start = 0
        for _ in range(dialect.skip):
            start = data.find(b"\n", start) + 1 or len(data)
        data = data[start:]
        if options.skipfooter:
            lines = data.rstrip().rsplit(b"\n", options.skipfooter)
            data = lines[0] if len(lines) > options.skipfooter else b""
        if data and not data.endswith(b"\n"):
            data += b"\n"
        named = len(dialect.layout.header)
        body = cls(data, dialect.sep, file, notices, dialect.skip + 1, named, named)
        body._blank_comments()
        return body

    def has_row_names(self) -> bool:
        """Whether the rows start with a quoted name that has no heading, as R's write.table leaves them."""
        rows = [row for _, row in itertools.islice(self._rows(), 100) if row]
        lines = [line for line in self.data[:100_000].split(b"\n")[: len(rows)] if line]
        return (
            bool(rows)
            and all(len(row) == self.named + 1 and row[-1] for row in rows)
            and all(re.match(rb'"\d+"', line) for line in lines)
        )

    def check_long_rows(self, lines: int | None) -> None:
        """Make room for separators that trail a row, and stop at cells that have no column."""
        usual, spilt = 0, []
        for line, row in itertools.islice(self._rows(), lines):
            if any(map(tidy, row[self.named :])):
                raise self._too_long(line, len(row))
            self.width = max(self.width, self.named, len(row))
            usual += len(row) == self.named and not row[-1]
            if len(row) > self.named and row[self.named - 1]:
                spilt.append((line, len(row)))
        # Where the last column is mostly empty, a stray separator pushes only an empty cell over the end.
        if spilt and usual >= len(spilt):
            raise self._too_long(*spilt[0])

    def line_numbers(self, cells: pd.DataFrame) -> pd.Index:
        """The line that each row starts on."""
        if b'"' not in self.data or self.data.count(b"\n") == len(cells):
            return pd.RangeIndex(self.first, self.first + len(cells))
        breaks = np.zeros(len(cells), dtype=np.int64)
        swallowed = []
        for _, values in cells.select_dtypes(exclude="number").items():
            for position, cell in enumerate(values.to_numpy()):
                if isinstance(cell, str) and "\n" in cell:
                    breaks[position] += cell.count("\n")
                    if self._holds_rows(cell):
                        swallowed.append(position)
        lines = self.first + np.arange(len(cells)) + np.cumsum(breaks) - breaks
        if swallowed:
            raise self._open_quote(int(lines[min(swallowed)]))
        return pd.Index(lines)

    def without_empty_rows(self, cells: pd.DataFrame) -> pd.DataFrame:
        """The rows whose line holds more than separators. A row of NA is not empty."""
        suspects = np.arange(len(cells))
        for _, values in sorted(cells.items(), key=lambda item: item[1].dtype.kind == "O"):
            some = (values if len(suspects) == len(cells) else values.iloc[suspects]).to_numpy()
            if some.dtype.kind == "O":
                suspects = suspects[[not isinstance(cell, str) or not tidy(cell) for cell in some]]
            else:
                suspects = suspects[pd.isna(some)]
            if not suspects.size:
                return cells
        lines = self.data.split(b"\n")
        labels = cells.index[suspects]
        bare = [
            line for line in labels if not tidy(lines[line - self.first].decode()).strip(f'{self.sep}"\t ')
        ]
        return cells.drop(index=bare)

    def check_short_rows(self, table: Table) -> None:
        """Report rows that pandas filled up with empty cells, since the gap may not be at their end."""
        cells = table.cells
        for _, extra in cells.iloc[:, self.named :].items():
            if filled := [line for line, cell in extra[extra != ""].items() if tidy(cell)]:
                raise self._too_long(filled[0], self.width)
        named = [p for p in range(self.named) if cells.columns[p] not in table.unnamed]
        last = cells.iloc[:, named[-1]]
        if not (last.isna() | (last == "")).any():
            return
        if self.sep != SPACES and self.width == self.named:
            inside = 0
            if b'"' in self.data:
                inside = sum("".join(cells[name].tolist()).count(self.sep) for name in table.text_columns())
            if self.data.count(self.sep.encode()) - inside == self.data.count(b"\n") * (self.width - 1):
                return
        # A lone cell is a note, which is not this check's business.
        short = [(line, len(row)) for line, row in self._rows() if 1 < len(row) <= named[-1] and any(row)]
        if not short:
            return
        line, count = short[0]
        problem = f"Line {line} of {self.file} has {plural(count, 'cell')}, but the header has {self.named}"
        if self.sep == SPACES:
            raise ValueError(
                f"{problem}. With spaces between cells there is no telling which is missing. Write NA in "
                "the gap, or pass names= if a column's name has a space in it, or skipfooter= if the line "
                "is a note."
            )
        self.notices.append(
            f"{problem} ({plural(len(short), 'short row')} in all). The last columns were left empty there. "
            "Check that no separator is missing and that the file was not cut short."
        )

    def unreadable(self, error: Exception) -> ValueError:
        """pandas' complaint in the file's own terms."""
        if found := re.search(r"EOF inside string starting at row (\d+)", str(error)):
            return self._open_quote(
                self.first + int(found[1]) - 2
            )  # pandas also counts the two rows put on top.
        return ValueError(f"{self.file} cannot be read with sep={self.sep!r} ({error}). Pass the right sep=.")

    def _rows(self) -> Iterator[tuple[int, Row]]:
        lines = io.TextIOWrapper(io.BytesIO(self.data), encoding="utf-8", newline="\n")
        return ((self.first + before, row) for before, row in records(lines, self.sep))

    def _holds_rows(self, cell: str) -> bool:
        """Whether a cell of several lines is better explained as rows of the table."""
        count = len(cell.split()) if self.sep == SPACES else cell.count(self.sep)
        numbers = re.findall(
            rf"(?:^|\n|{re.escape(self.sep)})[-+]?\d[\d.]*(?=$|\n|{re.escape(self.sep)}|,)", cell
        )
        return count >= (self.named - 1) * cell.rstrip("\n").count("\n") > 0 and len(numbers) >= 2

    def _blank_comments(self) -> None:
        if b"#" not in self.data and b"```" not in self.data[-20:]:
            return
        comments, quotes, seen = [], 0, 0

        def blank(match: re.Match[bytes]) -> bytes:
            nonlocal quotes, seen
            quotes, seen = quotes + self.data.count(b'"', seen, match.start()), match.start()
            line = match[0].decode()
            cells = next(records([line], self.sep))[1]
            # #12 and #N/A start rows of data, and a line inside quotes belongs to a cell.
            if quotes % 2 or (
                cells[0] != "#" and len(cells) > 1 and re.search(r"(?m)^-?\d", "\n".join(cells[1:]))
            ):
                return match[0]
            if cells[0] == "#" and self.sep != SPACES and len(cells) == self.named:
                return match[0]
            comments.append(line)
            return b""

        self.data = re.sub(rb"(?m)^(#|```).*$", blank, self.data)
        if comments := [line for line in comments if line.strip("`# ")]:
            self.notices.append(
                f"Left out {plural(len(comments), 'comment line')} among the rows of {self.file}: "
                f"{listed(comments, 3)}."
            )

    def _too_long(self, line: int, count: int) -> ValueError:
        cause = (
            "a decimal comma, a thousands comma or a comma in a text"
            if self.sep == ","
            else "text that has it"
        )
        return ValueError(
            f"Line {line} of {self.file} has {count} cells, but the header has {self.named}. The separator "
            f"is {self.sep!r}, and {cause} needs quotes around its cell. Correct the line, or pass sep=, "
            "skiprows=, skipfooter= or names= if the table is laid out otherwise."
        )

    def _open_quote(self, line: int) -> ValueError:
        return ValueError(
            f'A quote (") opens a cell on line {line} of {self.file} and does not close on that line, so the '
            "rows after it would vanish into that cell. Close the quote or remove it."
        )
