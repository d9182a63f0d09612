"""Lists whose columns are lined up with spaces, so that a cell may have spaces in it or be blank."""

from __future__ import annotations

import itertools
import re

import numpy as np

from .numerals import numeral

_WIDEST = 1000
_DECIMAL = re.compile(r"[-+]?\d*[.,]\d+")


def is_padded_text(lines: list[str]) -> bool:
    """Whether cells are padded with spaces. Rows with single spaces line up only by chance."""
    return any("  " in line.strip() for line in lines)


def with_tabs(header: str | None, rows: list[str], n_names: int) -> list[str] | None:
    """The header and rows with tabs between their cells, or None if the columns do not line up.

    Without a header there must be ``n_names`` columns.
    """
    lines = [header or "", *rows]
    if not any(rows) or not is_padded_text(lines):
        return None
    if max(map(len, lines)) > _WIDEST or any("\t" in line or '"' in line for line in lines):
        return None
    letters = np.array(lines).view(np.uint32).reshape(len(lines), -1)
    inked = "".join(np.where((letters > ord(" ")).any(axis=0), "x", " "))
    spans: list[tuple[int, int]] = []
    runs = [run.span() for run in re.finditer("x+", inked)]
    for start, end in runs:
        if spans and _continues(lines[0], rows, spans[-1], (start, end), len(runs) - n_names):
            start = spans.pop()[0]
        spans.append((start, end))
    cells = [[line[start:end].strip() for start, end in spans] for line in lines]
    if len(spans) < 2 or is_padded_text(cells[0]) or not (all(cells[0]) if header else len(spans) == n_names):
        return None
    for column in zip(*cells[1:], strict=True):
        split = [cell.split() for cell in column if cell]
        # A measurement that shares its cell shows that the rows are not lined up. "Well 12" is a name.
        if any(len(words) > 1 and all(numeral(word).valid for word in words) for words in split) or (
            2 * sum(len(words) > 1 and any(map(_DECIMAL.fullmatch, words)) for words in split) > len(split)
        ):
            return None
    return ["\t".join(row) if any(row) else "" for row in cells]


def _continues(
    header: str, rows: list[str], left: tuple[int, int], right: tuple[int, int], n_spare: int
) -> bool:
    """Whether two stretches of text are one column, split by a space that every row happens to have."""
    before, after = (
        list(itertools.islice(filter(None, (row[slice(*span)].strip() for row in rows)), 100))
        for span in (left, right)
    )
    words = not any(cells and all(numeral(cell).valid for cell in cells) for cells in (before, after))
    adjacent = right[0] - left[1] == 1
    if not header:
        return n_spare > 0 and words and adjacent
    if not header[slice(*right)].strip():  # the rest of a name, or its number as in Well 12
        return words or not before or (adjacent and not numeral(before[0]).valid and after[0].isdigit())
    one_name = adjacent and " " not in header[left[1] - 1 : right[0] + 1 : 2]
    return one_name and not (before and after)
