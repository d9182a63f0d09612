"""Results that are HTML pages."""

from __future__ import annotations

import html
import os
from dataclasses import dataclass
from pathlib import Path

from .._io.writing import replacing

_HEIGHT = 860  # unless the page measures itself


@dataclass(frozen=True, eq=False, repr=False)
class Page:
    _html: str
    _about: str

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write the page as one HTML file that works offline, and return its path."""
        if not isinstance(path, str | os.PathLike):
            raise TypeError(f'path must be a file name such as "page.html", not {path!r}.')
        with replacing(path) as draft:
            draft.write_text(self._html, encoding="utf-8")
        return Path(path).expanduser()

    def __repr__(self) -> str:
        return f'<{type(self).__name__} of {self._about}. Show it in a notebook, or use .save("page.html")>'

    def _repr_html_(self) -> str:
        # A frame of its own needs no notebook extension, and keeps the notebook's MathJax off users' text.
        return (
            f'<iframe title="Variogram {type(self).__name__.lower()}" srcdoc="{html.escape(self._html)}" '
            f'style="width:100%;height:{_HEIGHT}px;border:0"></iframe>'
        )


class Inspector(Page):
    """A page that links the variogram, the cloud, the histogram and the map. It shows in a notebook."""


class Report(Page):
    """A whole analysis as one page, from `report`. It shows in a notebook."""
