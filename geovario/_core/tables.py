"""Numbers as text; and a title, some facts and a table as the text and the HTML of a repr."""

from __future__ import annotations

import html
from typing import Any

import numpy as np
import pandas as pd

_ROWS = 16


def _digits(value: float) -> str:
    return f"{value:.5g}" if abs(value) < 1e5 or abs(value) >= 1e9 else f"{value:.0f}"


def figure_digits(value: float, figures: int = 3) -> str:
    """With at least so many significant figures. A large number keeps all of its whole part."""
    return f"{value:,.0f}" if 10**figures - 0.5 <= abs(value) < 1e9 else f"{value:,.{figures}g}"


def figures_to_tell(values: Any) -> int:
    """Three significant figures, or as many as it takes to show the steps between these values."""
    ordered = np.unique(np.asarray(values, dtype=float))
    ordered = ordered[np.isfinite(ordered)]
    sizes = np.maximum(abs(ordered[1:]), abs(ordered[:-1])) / np.diff(ordered)
    sizes = sizes[sizes < 1e11]  # closer ones differ by rounding
    return int(np.log10(sizes.max(initial=10.0))) + 2


def told_apart(values: Any) -> list[str]:
    """The labels of a key."""
    figures = figures_to_tell(values)
    return [figure_digits(value, figures) for value in values]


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
