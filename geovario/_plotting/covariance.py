"""Covariograms and correlograms."""

from __future__ import annotations

import math

import pandas as pd
from matplotlib.axes import Axes

from .._variography.metadata import VariogramMetadata
from .model_curve import ModelCurve
from .pair_counts import show_counts
from .style import GREY, INK, axes_or_new, new_figure, titled
from .variogram import draw_models, draw_series, finish, plot_classes, reach_of, series, small_print


def plot_covariogram(
    table: pd.DataFrame,
    metadata: VariogramMetadata,
    models: list[ModelCurve],
    counts: bool | None,
    ax: Axes | None,
) -> Axes:
    if ax is None:
        ax, beside = new_figure(11, 4.4).subplots(1, 2)
        plot_classes(table, metadata, models, False, beside)
    ax, reach = axes_or_new(ax), reach_of(table)
    draw_series(ax, table, "covariance", joined=not models)
    draw_models(ax, models, table, metadata, reach, covariance=True)
    ax.axhline(0, color=INK, linewidth=0.7, zorder=1)
    if math.isfinite(metadata.variance):
        ax.axhline(
            metadata.variance, color=GREY, linestyle="--", linewidth=0.9, label="sample variance", zorder=1
        )
    finish(ax, metadata.units, "Covariance C", reach)
    titled(
        ax,
        f"Covariogram of {metadata.name}",
        small_print(ax, metadata, show_counts(ax, table, series(table), "covariance", counts)),
    )
    return ax


def plot_correlogram(
    table: pd.DataFrame,
    metadata: VariogramMetadata,
    models: list[ModelCurve],
    counts: bool | None,
    ax: Axes | None,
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
    draw_models(ax, models, table, metadata, reach, covariance=True)
    ax.axhline(0, color=INK, linewidth=0.7, zorder=1)
    finish(ax, metadata.units, label, reach, from_zero=False)
    titled(
        ax,
        f"Correlogram of {metadata.name}",
        small_print(ax, metadata, show_counts(ax, table, series(table), column, counts)),
    )
    return ax
