"""What every result shares: a table, and a short text and HTML repr."""

from __future__ import annotations

import html
from abc import ABC, abstractmethod
from dataclasses import dataclass

import pandas as pd

_ROWS = 16


def _digits(value: float) -> str:
    return f"{value:.5g}" if abs(value) < 1e5 or abs(value) >= 1e9 else f"{value:.0f}"


def as_text(title: str, facts: list[str], table: pd.DataFrame) -> str:
    body = pd.DataFrame(table).to_string(max_rows=_ROWS, index=False, float_format=_digits)
    return "\n".join([title, *(["; ".join(facts)] if facts else []), body])


def as_html(title: str, facts: list[str], table: pd.DataFrame) -> str:
    body = pd.DataFrame(table).to_html(max_rows=_ROWS, index=False, float_format=_digits, escape=True)
    # The classes keep notebooks from reading a $ in a column's name as mathematics.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><strong>{html.escape(title)}</strong><br>'
        f"{html.escape('; '.join(facts))}{body}</div>"
    )


@dataclass(frozen=True, eq=False, repr=False)
class Result(ABC):
    """An immutable, picklable result."""

    _table: pd.DataFrame

    @property
    def table(self) -> pd.DataFrame:
        """The result as a tidy table. It is a copy, so changing it does not change the result."""
        return self._table.copy()

    @abstractmethod
    def _summary(self) -> tuple[str, list[str]]:
        """A title, and the facts that belong beside it."""

    def _shown(self) -> pd.DataFrame:
        """The table that the reprs show."""
        return self._table

    def __repr__(self) -> str:
        return as_text(*self._summary(), self._shown())

    def _repr_html_(self) -> str:
        return as_html(*self._summary(), self._shown())
