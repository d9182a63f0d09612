"""A diagnosis, as users hold it."""

from __future__ import annotations

import html
import textwrap
from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from .result import LagResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Diagnosis(LagResult):
    """What a sample variogram says about its data, in plain words.

    Its ``table`` has a row for each finding, warnings first: ``check`` (a fixed name), ``level``
    (``"warning"`` or ``"note"``), ``finding``, ``evidence`` and ``next_step``. A check that finds nothing has
    no row.
    """

    _classes: pd.DataFrame
    #: Which checks could not be made, and why.
    _skipped: tuple[str, ...]

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the sample variogram with the findings listed beside it."""
        from .._plotting.diagnosis import plot_diagnosis

        return plot_diagnosis(self._classes, self._metadata, self._table, ax)

    def _summary(self) -> tuple[str, list[str]]:
        nothing = ["no findings"] * self._table.empty
        return f"Diagnosis of {self._metadata.name}", [*nothing, *self._metadata.facts(), *self._skipped]

    # The usual reprs would cut the sentences short.
    def __repr__(self) -> str:
        title, facts = self._summary()
        lines = [title, "; ".join(facts)]
        for row in self._table.itertuples():
            lines += ["", f"{row.level.capitalize()} ({row.check}): {row.finding}"]
            for text in (row.evidence, f"Next: {row.next_step}"):
                lines += textwrap.wrap(text, 100, initial_indent="  ", subsequent_indent="  ")
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        def line(tag: str, cells: list[str]) -> str:
            inner = (
                f'<{tag} style="text-align:left;vertical-align:top">{html.escape(c)}</{tag}>' for c in cells
            )
            return f"<tr>{''.join(inner)}</tr>"

        title, facts = self._summary()
        body = "".join(line("td", list(row)) for row in self._table.to_numpy())
        return (
            f'<div class="tex2jax_ignore mathjax_ignore"><strong>{html.escape(title)}</strong><br>'
            f'{html.escape("; ".join(facts))}<table class="dataframe">'
            f"<thead>{line('th', list(self._table.columns))}</thead><tbody>{body}</tbody></table></div>"
        )
