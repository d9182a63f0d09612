"""The number of pairs in each class of a plot: as bars along the bottom, or written by each dot."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.patheffects import withStroke

MAX_COUNTS = 2_000
_MOST_BARS = 400
_TALLEST = 0.12  # of the axes' height
_HALO = [withStroke(linewidth=1.8, foreground="white")]
#: The label, rows and style of each direction and group.
Series = Iterable[tuple[str, pd.DataFrame, dict[str, Any]]]


def show_counts(ax: Axes, table: pd.DataFrame, series: Series, column: str, wanted: bool | None) -> str:
    """Call it once the limits are set. It returns a few words on what was drawn."""
    known = table[column].notna() & table["n_pairs"].notna()
    if wanted is False or not known.any() or (wanted is None and known.sum() > _MOST_BARS):
        return ""
    if wanted:
        _write_counts(ax, table[known], series, column)
        return "numbers are pair counts"
    counts = table["n_pairs"][known]
    _draw_bars(ax, list(series), column, counts.max())
    ends = f"{counts.min():,.0f} to " if counts.nunique() > 1 else "each "
    return f"bars are pair counts, {ends}{counts.max():,.0f}"


def _draw_bars(ax: Axes, series: list[Any], column: str, most: float) -> None:
    """The series stand side by side within each class."""
    low, high = ax.get_ylim()
    if low:  # only a curve that rises from 0 leaves the bottom free
        ax.set_ylim(low - 1.2 * _TALLEST * (high - low), high)
    for k, (_, rows, style) in enumerate(series):
        rows = rows.dropna(subset=[column, "n_pairs"])
        # A table made elsewhere may not give its classes' edges.
        guess = 0.8 * np.diff(np.unique(rows["distance"])).min(initial=0.1 * ax.get_xlim()[1])
        width = (rows["upper"] - rows["lower"]).fillna(guess).to_numpy()
        start = rows["lower"].fillna(rows["distance"] - guess / 2).to_numpy()
        left, right = (start + width * (0.1 + 0.8 * (k + side) / len(series)) for side in (0, 1))
        top = _TALLEST * rows["n_pairs"].to_numpy(float) / most
        corners = np.transpose([(left, 0 * top), (left, top), (right, top), (right, 0 * top)], (2, 0, 1))
        look = {"facecolor": style["color"], "alpha": 0.22, "linewidth": 0, "zorder": 0.8}
        ax.add_collection(
            PolyCollection(list(corners), transform=ax.get_xaxis_transform(), **look), autolim=False
        )


def _short(count: float) -> str:
    for least, unit, suffix in ((999.5e6, 1e9, "G"), (999.5e3, 1e6, "M"), (1e5, 1e3, "k")):
        if count >= least:
            return f"{count / unit:.3g}{suffix}"
    return f"{count:.0f}"


def _write_counts(ax: Axes, table: pd.DataFrame, series: Series, column: str) -> None:
    """Write each wherever there is most room."""
    if len(table) > MAX_COUNTS:
        raise ValueError(
            f"counts=True would label {len(table):,} dots, past the limit of {MAX_COUNTS:,}. "
            "Leave counts out, and read n_pairs in the table."
        )
    to_points = ax.transData + ax.figure.dpi_scale_trans.inverted()
    # Boxes as centre and half size, in points.
    taken = [(*(72 * to_points.transform(dot)), 3.0, 3.0) for dot in table[["distance", column]].to_numpy()]
    for _, rows, style in series:
        for x, y, count in rows[["distance", column, "n_pairs"]].dropna().to_numpy():
            text = _short(count)
            half = np.array([2.1 * len(text), 3.2])
            shifts = np.array(
                [(0, 1), (0, -1), (1, 0), (-1, 0), (0.8, -0.9), (-0.8, 0.9), (0, 2), (0, -2)]
            ) * (half + 4.5)
            centres, boxes = 72 * to_points.transform((x, y)) + shifts, np.array(taken)
            overlap = (
                (half + boxes[:, 2:] - np.abs(centres[:, None] - boxes[:, :2]))
                .clip(0)
                .prod(axis=2)
                .sum(axis=1)
            )
            best = int(overlap.argmin())
            taken.append((*centres[best], *half))
            ax.annotate(
                text,
                (x, y),
                tuple(shifts[best]),
                textcoords="offset points",
                ha="center",
                va="center",
                fontsize=6.5,
                color=style["color"],
                path_effects=_HALO,
                zorder=2.5,
            )
