"""What the checks of a sample variogram return: an envelope and a diagnosis."""

from __future__ import annotations

import html
import textwrap
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import pandas as pd

from ..._core import plural
from ..result import LagResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Envelope(LagResult):
    """A sample variogram beside the band that values with no spatial structure would give.

    Its ``table`` has each class's ``gamma``, the shuffles' median ``expected``, the band's ``low`` and
    ``high``, and whether gamma is ``outside`` it. The band holds for all the classes at once, so some class
    is outside just when ``p_value`` is at most one minus the level.
    """

    #: The chance that values with no spatial structure stray as far from the middle, in any class.
    p_value: float
    _level: float
    _permutations: int

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the sample variogram over the band, with rings on the classes that leave it."""
        from ..._plotting.overlays import plot_band

        metadata = replace(self._metadata, notes=(*self._metadata.notes, self._verdict()))
        return plot_band(self._table, metadata, f"{100 * self._level:g}% of shuffles", [], ax)

    def _verdict(self) -> str:
        return f"global p = {self.p_value:.3g} from {plural(self._permutations, 'shuffle')}"

    def _summary(self) -> tuple[str, list[str]]:
        facts = [self._verdict(), f"{100 * self._level:g}% band", *self._metadata.facts()]
        return f"Shuffle envelope of {self._metadata.name}", facts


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
        from ..._plotting.overlays import plot_diagnosis

        return plot_diagnosis(self._classes, self._metadata, self._table, ax)

    def _summary(self) -> tuple[str, list[str]]:
        nothing = ["no findings"] if self._table.empty else []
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
