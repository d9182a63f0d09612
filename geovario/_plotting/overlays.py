"""A sample variogram with something laid over it: a band, or a diagnosis."""

from __future__ import annotations

import textwrap

import pandas as pd
from matplotlib.axes import Axes

from .._variography.metadata import VariogramMetadata
from .model_curve import ModelCurve
from .style import GREY, INK, axes_or_new, plain
from .variogram import plot_classes, series


def plot_band(
    table: pd.DataFrame, metadata: VariogramMetadata, label: str, models: list[ModelCurve], ax: Axes | None
) -> Axes:
    ax, parts = axes_or_new(ax), list(series(table))
    for k, (_, rows, style) in enumerate(parts):
        filled = rows[rows["n_pairs"] > 0]
        band = filled[["distance", "low", "high"]].to_numpy().T
        colour = style["color"] if len(parts) > 1 else GREY
        ax.fill_between(
            *band,
            color=colour,
            alpha=0.2 / len(parts) ** 0.7,
            linewidth=0,
            label=label * (k == 0),
            zorder=0.5,
        )
        ax.plot(band[0], band[1:].T, color=colour, linewidth=0.6, alpha=0.6, marker="_" * (len(filled) == 1))
    outside = table[table["outside"]]
    if len(outside):
        look = {"markersize": 10, "markerfacecolor": "none", "markeredgecolor": INK, "markeredgewidth": 0.7}
        ax.plot(outside["distance"], outside["gamma"], "o", label="outside the band", **look)  # type: ignore[arg-type]
    return plot_classes(table, metadata, models, False, ax)


def plot_diagnosis(
    table: pd.DataFrame, metadata: VariogramMetadata, findings: pd.DataFrame, ax: Axes | None
) -> Axes:
    ax = axes_or_new(ax, 10.5, 4.8)
    notes = [textwrap.fill(f"{row.level.capitalize()}. {row.finding}", 52) for row in findings.itertuples()]
    text = plain("\n\n".join(notes) or "No findings.")
    ax.text(1.03, 1, text, transform=ax.transAxes, va="top", fontsize=8.5, color=INK)
    return plot_classes(table, metadata, [], None, ax)
