"""The type of each column: numbers under the right decimal mark, true and false, or text."""

from __future__ import annotations

import re
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..._core import Ints, plural
from ..._data.columns import LIMIT_ADVICE
from . import missing
from .axes import Pair
from .numerals import Numeral, is_padded, numeral, split_limit
from .options import Codes, ReadOptions
from .table import Table, column, listed, text_dtype, tidy_column, words

_IDENTIFIERS = {
    "id",
    "code",
    "name",
    "label",
    "sample",
    "site",
    "plot",
    "well",
    "station",
    "hole",
    "no",
    "nr",
}
# What laboratories report in place of a number, and a number under the other decimal mark.
_RESULT = re.compile(r"(?i)[<>≤≥~]?=?\s*-?[\d.,]+|n\.?d\.?|bdl|<\s*(lo[dq]|m?dl)|trace")
_NOT_A_NUMBER = Numeral(None, None)


def is_identifier(name: str) -> bool:
    """Whether a column is named as one of labels."""
    return not _IDENTIFIERS.isdisjoint(words(name)[-1:])


@dataclass
class _Column:
    """A text column as its distinct cells, so that each is examined once."""

    name: str
    codes: Ints
    cells: list[str]
    absent: list[bool]
    numerals: list[Numeral]
    #: "<" or ">" where the numeral is a limit of detection, and else "".
    signs: list[str]

    @classmethod
    def of(cls, name: str, table: Table, given: Codes, decimal: str | None, *, censored: bool) -> _Column:
        text = table.cells[name]
        if name in table.stored:
            text = text.mask(table.stored[name].reindex(text.index).notna(), "")
        codes, cells = pd.factorize(text.to_numpy())
        # Numeric codes go later, by value.
        spelled = {code for code in given if isinstance(code, str)}
        absent = [cell in spelled or missing.is_missing(cell) for cell in cells]
        parts = [split_limit(cell) if censored else ("", cell) for cell in cells]
        numerals = [
            _NOT_A_NUMBER if gone else numeral(number)
            for (_, number), gone in zip(parts, absent, strict=True)
        ]
        signs = [sign if each.valid else "" for (sign, _), each in zip(parts, numerals, strict=True)]
        if decimal is not None:
            numerals = [Numeral(each.under(decimal), each.under(decimal)) for each in numerals]
        return cls(name, codes, list(cells), absent, numerals, signs)

    @property
    def odd(self) -> list[int]:
        """The distinct cells that are neither numbers nor missing."""
        return [p for p, each in enumerate(self.numerals) if not each.valid and not self.absent[p]]

    @property
    def ambiguous(self) -> list[int]:
        return [p for p, each in enumerate(self.numerals) if each.ambiguous]

    def marks(self, geographic: bool) -> set[str]:
        """The decimal marks that the cells prove. No latitude runs to thousands."""
        marks = {mark for each in self.numerals if (mark := each.proves)}
        if geographic:
            marks |= {"," if "," in self.cells[p] else "." for p in self.ambiguous}
        return marks

    def place(self, table: Table, position: int) -> str:
        line = table.cells.index[np.argmax(self.codes == position)]
        return f"{self.cells[position]!r} on {table.place(line)}"


def convert(table: Table, pairs: list[Pair], options: ReadOptions) -> pd.DataFrame:
    """The table with each column typed and its missing values marked."""
    names = list(table.cells.columns)
    given = missing.codes_by_column(options, names)
    kept = {column("text", name, names) for name in options.text}
    axes = {name for pair in pairs for name in (pair.x, pair.y)}
    geographic = {name for pair in pairs if pair.geographic for name in (pair.x, pair.y)}
    examined: dict[str, _Column] = {}

    def examine(wanted: list[str]) -> dict[str, set[str]]:
        for name in wanted:
            table.cells[name] = tidy_column(table.cells[name])
            if name not in kept and (name in axes or _may_be_numbers(table.cells[name], given[name])):
                censored = options.censored and name not in axes
                examined[name] = _Column.of(name, table, given[name], options.decimal, censored=censored)
        return {name: each.marks(name in geographic) for name, each in examined.items() if not each.odd}

    proofs = examine(table.text_columns())
    marks = set().union(*proofs.values(), {table.mark} if table.proven else ())
    if options.decimal is None and marks != {table.mark} and (marks or table.sep == ";"):
        # pandas read these under a mark that is now in doubt.
        floats = [name for name in names if table.cells[name].dtype.kind == "f" and table.reread]
        table.untype(floats)
        proofs = examine(floats)
        marks = set().union(*proofs.values())

    result = {}
    for name in names:
        values, signs = table.cells[name], None
        if name in proofs:
            mark = _decimal_mark(examined[name], proofs[name], marks, table)
            values = _numbers(examined[name], mark, table, label=name not in axes)
            if values.dtype.kind != "O" and any(examined[name].signs):
                signs = pd.Series(examined[name].signs).take(examined[name].codes).set_axis(values.index)
        elif name in examined and name not in axes:
            _note_text(examined[name], table)
        if values.dtype.kind in "iuf":
            blanked = missing.blank_numbers(values, given[name])
            # ">9999" is a result, even where 9999 is the code for none.
            values = blanked if signs is None else blanked.where(signs == "", values)
        elif values.dtype.kind == "O":
            values = _text(missing.blank_text(values, given[name]), literal=name in kept)
        if name not in table.unnamed or values.notna().any():
            result[name] = values
        if signs is not None:
            result[signs_name(name, names, table)] = signs
    if len(marks) > 1:
        commas = [name for name in proofs if "," in proofs[name]]
        table.notices.append(
            f"{table.file} has numbers with a decimal point and, in {listed(commas)}, with a decimal comma. "
            "Each was read by its own mark. Pass text= for a column that does not hold numbers."
        )
    # A copy joins the columns into blocks. Past 100 of those, pandas warns when the geometry is added.
    return pd.DataFrame(result, index=table.cells.index, copy=len(result) > 90)


def signs_name(name: str, taken: Collection[str], table: Table) -> str:
    """The name of the column that says which of another's values are limits."""
    if (new := f"{name}_censored") in taken:
        raise ValueError(
            f"censored=True would add a column {new!r}, and {table.file} has one already. Rename that one, "
            f"or pass text={name!r} to leave those cells as they are."
        )
    return new


def _may_be_numbers(cells: pd.Series, given: Codes) -> bool:
    """A look at cells from all along a column, which spares long columns of text a look at each."""
    some = set(cells.iloc[:: len(cells) // 1000 + 1]).difference(given)
    if any(map(is_padded, some)):
        return False
    return any(numeral(split_limit(cell)[1]).valid for cell in some) or all(map(missing.is_missing, some))


def _decimal_mark(cells: _Column, own: set[str], marks: set[str], table: Table) -> str:
    """The mark for cells such as 1,234: the one that the column proves, else the one that the file does."""
    doubtful = cells.ambiguous
    if not doubtful:
        return "."
    only_points = not any("," in cells.cells[position] for position in doubtful)
    proven = own or marks
    # Thousands points are next to unknown where commas separate the cells.
    if len(proven) == 1 and not (table.sep == "," and only_points and not own and proven == {","}):
        return next(iter(proven))
    if not proven and only_points and table.sep != ";":
        return "."
    point, comma = cells.numerals[doubtful[0]]
    raise ValueError(
        f"In column {cells.name!r}, {cells.place(table, doubtful[0])} can be read two ways, and the other "
        "numbers do not settle which is the decimal mark and which the thousands separator. Pass "
        f"decimal='.' to read it as {point}, or decimal=',' to read it as {comma}."
    )


def _numbers(cells: _Column, mark: str, table: Table, *, label: bool) -> pd.Series:
    """The column as numbers, or as it is if that would spoil identifiers."""
    text = table.cells[cells.name]
    spelled = [each.under(mark) or each.point or each.comma or "nan" for each in cells.numerals]
    present = [each for each in spelled if each != "nan"]
    stored = table.stored.get(cells.name)
    whole = all(each.lstrip("+-").isdigit() for each in spelled) and bool(spelled)
    if whole and all(len(each) < 25 and abs(int(each)) < 2**63 for each in spelled):
        distinct = np.array(list(map(int, spelled)), dtype=np.int64)
    else:
        # pandas' own conversion, so that a cell has the same bits whichever way it was read.
        distinct = pd.to_numeric(np.array([*present, "0.5"], dtype=object), errors="coerce")[:-1]
        distinct = pd.Series(distinct, index=np.flatnonzero(np.array(spelled, dtype=object) != "nan"))
        distinct = distinct.reindex(range(len(spelled))).to_numpy(dtype=float)
    if label and _are_labels(cells, present, exact=distinct.dtype.kind == "i"):
        return text
    errors = [position for position, cell in enumerate(cells.cells) if missing.is_error(cell)]
    if errors:
        count = int(np.isin(cells.codes, errors).sum())
        table.notices.append(
            f"Column {cells.name!r} has {plural(count, 'spreadsheet error')}, read as missing. "
            f"The first is {cells.place(table, errors[0])}."
        )
    values = pd.Series(distinct[cells.codes], index=text.index)
    if stored is not None:
        values = values.fillna(stored)
        if values.abs().max() < 2**53 and (values % 1 == 0).all():
            values = values.astype(np.int64)
    return values


def _are_labels(cells: _Column, present: Collection[str], *, exact: bool) -> bool:
    """Whether numbers would lose something: a leading zero, a 17th digit, or what tells 1.1 from 1.10."""
    if any(map(is_padded, cells.cells)):
        return True
    if not exact and any(len(each) > 15 for each in present) and all(each.isdigit() for each in present):
        return True
    return is_identifier(cells.name) and (
        len(set(map(float, present))) < len(present)
        or any(re.fullmatch(r"\d+[eE]\d+", each) for each in present)
    )


def _note_text(cells: _Column, table: Table) -> None:
    """Warn of a column of measurements that a few cells keep from being numeric."""
    odd = cells.odd
    counts = np.bincount(cells.codes, minlength=len(cells.cells))
    numbers = counts[[each.valid for each in cells.numerals]].sum()
    if cells.name in table.stored:
        numbers += table.stored[cells.name].count()
    numbers += sum(numeral(cells.cells[position]).valid for position in odd)
    limits = {position for position in odd if split_limit(cells.cells[position])[0]}
    labels = all(re.fullmatch(r"\d+[A-Za-z]|[A-Za-z]+[-_]?\d+", cells.cells[position]) for position in odd)
    results = all(position in limits or _RESULT.fullmatch(cells.cells[position]) for position in odd)
    if (
        (numbers < counts[odd].sum() and not (results and numbers))
        or labels
        or is_identifier(cells.name)
        or any(map(is_padded, cells.cells))
    ):
        return
    # Making limits missing would drop the cleanest samples, so na_values= is offered for other cells only.
    others = [cells.cells[position] for position in odd if position not in limits]
    fixes = [LIMIT_ADVICE] if limits else []
    if others:
        fixes.append(
            f"Correct {'the other' if limits else 'such'} cells, or pass na_values={others[:5]!r} to make "
            f"them missing, or text={cells.name!r} if the column is text."
        )
    table.notices.append(
        f"Column {cells.name!r} stays text, because it has {plural(int(counts[odd].sum()), 'cell')} that "
        f"cannot be read as a number. The first is {cells.place(table, odd[0])}. {' '.join(fixes)}"
    )


def _text(cells: pd.Series, *, literal: bool) -> pd.Series:
    truth = {"true": True, "false": False}
    first = cells.iloc[:100].dropna()
    if not literal and len(first) and first.iloc[0].lower() in truth:
        flags = cells.str.lower().map(truth)
        if flags.count() == cells.count():
            return flags.astype("boolean" if flags.isna().any() else bool)
    return cells if cells.dtype == text_dtype() else cells.astype(text_dtype())
