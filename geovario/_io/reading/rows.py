"""Rows under the header that are not samples: totals, notes and the header again."""

from __future__ import annotations

import re

import pandas as pd

from ..._core import plural
from .numerals import numeral
from .options import ReadOptions
from .table import Table, listed, tidy

_SUMMARY = re.compile(
    r"(?i)((grand |sub)?totals?|sum|summe|gesamt|totaal|totale|somme|mean|average|avg|mittelwert"
    r"|moyenne|median|min(imum)?|max(imum)?|count|sd|std|st\.? ?dev|standard deviation)\s*[:.]?"
)


def drop_other_rows(table: Table, options: ReadOptions) -> None:
    """Take such rows out of the table, and say which they were."""
    repeats = _repeated_headers(table)
    if repeats:
        table.notices.append(
            f"Left out the header where it is repeated, on {table.counts} {listed(repeats, 5)} of "
            f"{table.file}."
        )
        table.cells = table.cells.drop(index=repeats)
    footer = _footer(table) if options.skipfooter is None else {}
    if footer:
        table.notices.append(
            f"Left out {plural(len(footer), 'row')} of totals or notes from {table.place(min(footer))} on: "
            f"{listed(reversed(footer.values()), 5)}. Pass skipfooter={len(footer)} to confirm this, "
            "or skipfooter=0 if they are samples."
        )
        table.cells = table.cells.drop(index=list(footer))


def _repeated_headers(table: Table) -> list[int]:
    names = [name for name in table.cells if name not in table.unnamed]
    if not set(names) <= set(table.text_columns()):
        return []
    rows = table.cells
    for name in names:
        rows = rows.loc[[" ".join(cell.split()) == name for cell in rows[name]]]
    return list(rows.index)


def _footer(table: Table) -> dict[int, str]:
    """The label of each closing row that is a total or a note, from the last one up."""
    footer: dict[int, str] = {}
    tail = table.cells.iloc[-30:]
    rows = [
        {name: text for name, cell in row.items() if not pd.isna(cell) and (text := tidy(str(cell)))}
        for row in tail.to_dict("records")
    ]
    for position in range(len(rows) - 1, 0, -1):
        if not rows[position]:
            break
        name, label = next(iter(rows[position].items()))
        above = [row[name] for row in rows[:position] if name in row]
        # Where a column of labels has Mean or Max all along, they are data.
        summary = _SUMMARY.fullmatch(label) and label not in above
        if len(rows[position]) == 1 and len(tail.columns) > 1 and not re.match(r"[-+]?\d", label):
            # A sample with only its name filled in is still a sample.
            longest = max((len(row[name].split()) for row in rows if len(row) > 1 and name in row), default=0)
            summary = (
                summary or len(label.split()) > longest or any(numeral(cell).valid for cell in above[:1])
            )
        if not summary:
            break
        footer[int(tail.index[position])] = label
    return footer
