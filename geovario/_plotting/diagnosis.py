"""A sample variogram with its findings."""

from __future__ import annotations

import textwrap

import pandas as pd
from matplotlib.axes import Axes

from .._variography.metadata import VariogramMetadata
from .style import INK, axes_or_new, plain
from .variogram import plot_classes


def plot_diagnosis(
    table: pd.DataFrame, metadata: VariogramMetadata, findings: pd.DataFrame, ax: Axes | None
) -> Axes:
    ax = axes_or_new(ax, 10.5, 4.8)
    notes = [textwrap.fill(f"{row.level.capitalize()}. {row.finding}", 52) for row in findings.itertuples()]
    text = plain("\n\n".join(notes) or "No findings.")
    ax.text(1.03, 1, text, transform=ax.transAxes, va="top", fontsize=8.5, color=INK)
    return plot_classes(table, metadata, [], None, ax)
