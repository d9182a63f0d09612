"""Progress bars: tqdm's in a terminal, and the browser's own in a notebook."""

from __future__ import annotations

import html
import math
import sys
import time
from typing import Any

_REDRAW = 0.2  # seconds


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


def is_watched() -> bool:
    """Whether a bar would be redrawn in place. In a log or a pipe, each drawing stays as a line."""
    try:
        return _in_notebook() or sys.stderr.isatty()
    except (AttributeError, ValueError):  # there is no stderr, or it is closed
        return False


def new_bar(label: str, total: float, done: float) -> Any:
    """A bar with ``n``, ``update`` and ``close``. An infinite total shows only the time that has passed."""
    if _in_notebook():
        return NotebookBar(label, total, done)
    from tqdm import tqdm

    known = total < math.inf
    return tqdm(
        total=total if known else None,
        initial=done,
        desc=label,
        leave=False,
        miniters=0,
        bar_format="{l_bar}{bar}| {remaining} left" if known else "{desc}: {elapsed}",
    )


class NotebookBar:
    """One output of the cell, which is redrawn in place and emptied at the end.

    tqdm's text goes to stderr, which a notebook shows in red. Its widget needs ipywidgets, and leaves an
    error in a notebook that is opened again.
    """

    def __init__(self, label: str, total: float, done: float) -> None:
        from IPython.display import display

        self.label, self.total, self.n, self.first = label, total, done, done
        self.started = self.drawn = time.monotonic()
        self.output = display(self._look(), raw=True, display_id=True)

    def update(self, amount: float) -> None:
        self.n += amount
        if time.monotonic() >= self.drawn + _REDRAW:
            self.drawn = time.monotonic()
            self.output.update(self._look(), raw=True)

    def close(self) -> None:
        self.output.update({}, raw=True)

    def _look(self) -> dict[str, str]:
        from tqdm import tqdm

        elapsed, value, note = self.drawn - self.started, "", ""
        if self.total == math.inf:
            note = tqdm.format_interval(elapsed)
        elif self.total:
            value, note = f' value="{self.n / self.total:.3f}"', f"{self.n / self.total:.0%}"
            if self.n > self.first:
                note += (
                    f", {tqdm.format_interval(elapsed * (self.total - self.n) / (self.n - self.first))} left"
                )
        style = "width:20em;margin:0 0.7em;vertical-align:middle;accent-color:var(--jp-brand-color1,auto)"
        bar = f'<progress{value} style="{style}"></progress>'
        return {
            "text/html": f"<div>{html.escape(self.label)}{bar}{note}</div>",
            "text/plain": f"{self.label}: {note}",
        }
