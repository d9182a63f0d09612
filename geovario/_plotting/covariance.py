"""Covariograms and correlograms."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import pandas as pd
from matplotlib.axes import Axes

from .._models.base import Model
from .style import GREY, INK, axes_or_new, new_figure, titled
from .variogram import (
    draw_models,
    draw_series,
    finish,
    plot_classes,
    reach_of,
    series,
    small_print,
    write_counts,
)

if TYPE_CHECKING:
    from .._empirical.source import Source


def plot_covariogram(
    table: pd.DataFrame, source: Source, models: list[Model], counts: bool | None, ax: Axes | None
) -> Axes:
    if ax is None:
        ax, beside = new_figure(12.5, 4.6).subplots(1, 2)
        plot_classes(table, source, models, False, beside)
    ax, reach = axes_or_new(ax), reach_of(table)
    draw_series(ax, table, "covariance", joined=not models)
    draw_models(ax, models, table, source, reach, covariance=True)
    ax.axhline(0, color=INK, linewidth=0.7, zorder=1)
    if math.isfinite(source.variance):
        ax.axhline(
            source.variance, color=GREY, linestyle="--", linewidth=0.9, label="sample variance", zorder=1
        )
    finish(ax, source.units, "Covariance C", reach)
    titled(
        ax,
        f"Covariogram of {source.name}",
        small_print(source, write_counts(ax, table, "covariance", counts)),
    )
    return ax


def plot_correlogram(
    table: pd.DataFrame, source: Source, models: list[Model], counts: bool | None, ax: Axes | None
) -> Axes:
    ax, reach = axes_or_new(ax), reach_of(table)
    column, label = ("mantel", "Mantel's r") if "mantel" in table else ("moran", "Moran's I")
    draw_series(ax, table, column, joined=True)
    if table["p_value"].notna().any():
        for _, rows, style in series(table):
            weak = rows[~(rows["p_value"] < 0.05)]
            ax.plot(
                weak["distance"],
                weak[column],
                linestyle="none",
                markersize=5.5,
                markerfacecolor="white",
                zorder=4,
                **style,
            )
        ax.plot([], [], "o", color=GREY, markersize=5, label="p < 0.05, corrected")
        ax.plot([], [], "o", color=GREY, markersize=5, markerfacecolor="white", label="not significant")
    for model in models:
        model._require_sill("correlation")
    draw_models(
        ax, [model * (1 / (model.sill or 1)) for model in models], table, source, reach, covariance=True
    )
    ax.axhline(0, color=INK, linewidth=0.7, zorder=1)
    finish(ax, source.units, label, reach, from_zero=False)
    titled(ax, f"Correlogram of {source.name}", small_print(source, write_counts(ax, table, column, counts)))
    return ax
