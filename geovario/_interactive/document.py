"""A plain HTML page of text, tables and figures, with no script and nothing to fetch."""

from __future__ import annotations

import base64
import html
import io
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
from matplotlib import pyplot as plt

_DPI = 160
#: A table of up to so many rows is printed on one page.
_SHORT = 16
# A figure keeps its own size in inches, so that its text does too. On paper it has a row to itself.
_STYLE = """
* { box-sizing: border-box; }
body { margin: 0 auto; max-width: 1000px; padding: 24px; font: 15px/1.55 system-ui, sans-serif;
  color: #222; background: white; overflow-wrap: anywhere; }
h1 { font-size: 26px; line-height: 1.25; margin-bottom: 4px; }
h2 { font-size: 19px; margin-top: 34px; border-bottom: 1px solid #ddd; }
h2, h3, h2 + p { break-after: avoid; }
li { margin: 4px 0; }
figure { display: inline-block; vertical-align: top; width: 470px; max-width: 100%; margin: 10px 0;
  padding: 0 4px; text-align: center; break-inside: avoid; }
figcaption { color: #555; font-size: 13px; }
img { max-width: 100%; }
.table { overflow-x: auto; }
table { border-collapse: collapse; margin: 12px 0; font-size: 14px; overflow-wrap: break-word; }
th, td { padding: 4px 16px 4px 0; text-align: left; vertical-align: top; border-bottom: 1px solid #e4e4e4; }
th { overflow-wrap: anywhere; min-width: 6em; }
tr, .short { break-inside: avoid; }
summary { margin-top: 24px; color: #555; cursor: pointer; }
pre { background: #f5f5f5; padding: 12px; white-space: pre-wrap; font-size: 13px; }
@media (max-width: 500px) {
  body { padding: 10px; }
  table { font-size: 13px; }
  th, td { padding-right: 8px; }
}
@page { margin: 16mm; }
@media print {
  body { padding: 0; font-size: 10.5pt; }
  figure { display: block; width: auto; }
  .table { overflow: visible; }
  details:not([open]) { display: none; }
}
"""


@dataclass
class Document:
    """Every text that it is given is escaped."""

    title: str
    _parts: list[str] = field(default_factory=list)

    def add(self, tag: str, text: str) -> None:
        self._parts.append(_tagged(tag, [text]))

    def bullets(self, items: Iterable[str]) -> None:
        self._parts.append(f"<ul>{_tagged('li', items)}</ul>")

    def folded_code(self, heading: str, code: str) -> None:
        self._parts.append(f"<details>{_tagged('summary', [heading])}{_tagged('pre', [code])}</details>")

    def table(self, table: pd.DataFrame) -> None:
        """Its cells are shown as they are. Its header is repeated on each printed page."""
        body = "".join(f"<tr>{_tagged('td', cells)}</tr>" for cells in table.itertuples(index=False))
        self._parts.append(
            f'<div class="table{" short" if len(table) <= _SHORT else ""}"><table>'
            f"<thead><tr>{_tagged('th', table.columns)}</tr></thead><tbody>{body}</tbody></table></div>"
        )

    def figure(self, drawn: Any, caption: str) -> None:
        """Take in the figure that an Axes or a Figure belongs to, and close it."""
        figure, file = drawn.figure, io.BytesIO()
        try:
            figure.savefig(
                file, format="png", dpi=_DPI, facecolor="white", bbox_inches="tight", pad_inches=0.03
            )
        finally:
            plt.close(figure)
        data, text = base64.b64encode(file.getvalue()).decode(), html.escape(caption)
        inches = int.from_bytes(file.getvalue()[16:20]) / _DPI  # where a PNG has its width
        image = f'<img alt="{text}" width="{96 * inches:.0f}" src="data:image/png;base64,{data}">'
        self._parts.append(f"<figure>{image}<figcaption>{text}</figcaption></figure>")

    def html(self) -> str:
        title = html.escape(self.title)
        return (
            f'<!doctype html><html lang="en"><head><meta charset="utf-8"><title>{title}</title>'
            f'<meta name="viewport" content="width=device-width, initial-scale=1"><style>{_STYLE}</style>'
            f"</head><body><h1>{title}</h1>\n" + "\n".join(self._parts) + "</body></html>"
        )


def _tagged(tag: str, texts: Iterable[Any]) -> str:
    return "".join(f"<{tag}>{html.escape(str(text))}</{tag}>" for text in texts)
