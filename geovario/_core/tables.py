"""A title, some facts and a table, as the text and the HTML of a repr."""

from __future__ import annotations

import html

import pandas as pd

_ROWS = 16


def _digits(value: float) -> str:
    return f"{value:.5g}" if abs(value) < 1e5 or abs(value) >= 1e9 else f"{value:.0f}"


def label_text(label: object) -> str:
    """A group's or a level's label as text. A day has no time."""
    return str(label).removesuffix(" 00:00:00")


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
