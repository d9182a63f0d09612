"""A table between its file and its types, and the matching of column names."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from ..._core import suggestion

_BRACKETS = re.compile(r"\([^()]*\)|\[[^\[\]]*\]|\{[^{}]*\}")
_INVISIBLE = {0xA0: " ", 0x202F: " ", 0x2007: " ", 0x200B: None, 0xFEFF: None, 0x200E: None, 0x200F: None}


@dataclass
class Table:
    """Cells under their column names, indexed by the line or row of the file that they are on.

    A column is either typed already or holds text, with "" for an empty cell.
    """

    cells: pd.DataFrame
    file: str
    #: The file's own list, to add to.
    notices: list[str]
    #: What the index counts: "line" or "row".
    counts: str = "line"
    #: What a units row says, by column.
    units: dict[str, str] = field(default_factory=dict)
    #: Columns that the header has no name for.
    unnamed: set[str] = field(default_factory=set)
    sep: str | None = None
    #: The decimal mark that the typed columns were read with, and whether their cells prove it.
    mark: str = "."
    proven: bool = False
    #: Reads typed columns again as text, where the file holds text.
    reread: Callable[[list[str]], pd.DataFrame] | None = None
    #: The true numbers of a worksheet's text columns, which have no decimal mark to doubt.
    stored: dict[str, pd.Series] = field(default_factory=dict)

    def place(self, label: Any) -> str:
        """``line 12 of survey.csv``."""
        return f"{self.counts} {label} of {self.file}"

    def text_columns(self) -> list[str]:
        """The columns that are not typed yet."""
        return [name for name, dtype in self.cells.dtypes.items() if dtype.kind == "O"]

    def untype(self, names: list[str]) -> None:
        """Put back the file's own text in these columns."""
        if names and self.reread is not None:
            text = self.reread(names)
            for name in names:
                self.cells[name] = text[name].loc[self.cells.index]


def tidy(cell: str) -> str:
    """A cell without outer or invisible spaces, and with its accents composed."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell.translate(_INVISIBLE))
    cell = cell.strip()
    # ="007" is how exports stop Excel from dropping the zeros.
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell


def text_dtype() -> Any:
    """The type that this version of pandas gives to text. From pandas 3 it is much faster than object."""
    return pd.Series(["text"]).dtype


def tidy_column(cells: pd.Series) -> pd.Series:
    """`tidy` for every cell, cut short when a search of the whole column finds little to do."""
    if cells.dtype == object or not hasattr(cells.str, "isascii"):
        joined = "\0" + "\0".join(cells.to_numpy()) + "\0"
        spaced = any(each in joined and (f"\0{each}" in joined or f"{each}\0" in joined) for each in " \t\n")
        if joined.isascii() and not spaced and '"' not in joined:
            return cells
    else:
        cells = cells.str.strip()
        if cells.str.isascii().all() and not cells.str.startswith('="').any():
            return cells
    codes, distinct = pd.factorize(cells)
    tidied = pd.Series([tidy(cell) for cell in distinct.tolist()], dtype=cells.dtype)
    return tidied.take(codes).set_axis(cells.index)


def words(name: str, *, brackets: bool = False) -> list[str]:
    """The words of a name in small ASCII letters, by default without what is in brackets."""
    name = unicodedata.normalize("NFKD", name.replace("º", "°"))
    name = "".join(letter for letter in name if not unicodedata.combining(letter))
    if not brackets:
        name = _BRACKETS.sub(" ", name).strip() or name
    name = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", name)
    return re.findall(r"[^\W\d_]+|\d+", name.casefold())


def matches(wanted: str, names: Sequence[str]) -> list[str]:
    """The columns that a name stands for: exactly, else but for case, spaces and a bracketed unit."""
    keys: list[Callable[[str], object]] = [
        tidy,
        lambda name: "".join(words(name, brackets=True)) or name,
        lambda name: "".join(words(name)) or name,
    ]
    for key in keys:
        if found := [name for name in names if key(name) == key(wanted)]:
            return found
    return []


def column(option: str, wanted: str, names: Sequence[str]) -> str:
    """The one column that an option names."""
    found = matches(wanted, names)
    if not found:
        raise KeyError(
            f"{option}= names {wanted!r}, but the columns are {listed(names)}.{suggestion(wanted, names)}"
        )
    if len(found) > 1:
        raise ValueError(f"{option}={wanted!r} could be any of {listed(found)}. Pass the exact name.")
    return found[0]


def listed(items: Iterable[object], most: int = 20) -> str:
    """Quoted items for a message, cut short if there are many."""
    shown = [repr(item[:60] if isinstance(item, str) else item) for item in items]
    return ", ".join(shown[:most]) + (f" and {len(shown) - most:,} more" if len(shown) > most else "")
