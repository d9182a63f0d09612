"""Views of a cross-validation: its errors, whether chances come true, and methods side by side."""

from __future__ import annotations

import textwrap
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from pyproj import CRS
from scipy.special import betaincinv, ndtri

from .._core import Floats, Ints, figure_digits
from .._data.censoring import read_sides
from .._geometry.projection import LocalProjection
from .._geometry.units import length
from .maps import dot_size, map_residuals, mark_censored, scatter
from .style import (
    COLOURS,
    GREY,
    INK,
    MARKERS,
    axes_or_new,
    axis_label,
    label_distances,
    new_figure,
    plain,
    tidy,
    titled,
)

#: Median distances within this factor of each other are alike.
_ALIKE = 1.5
#: The share of a map that may lie twice as far out as the farthest hidden sample.
_BEYOND = 0.1


class Reaches(NamedTuple):
    """The distances to the nearest sample that a prediction had: at hidden samples, and at a map's cells."""

    hidden: Floats
    mapped: Floats
    units: str | None
    #: Whether the cells are the caller's, and not those of the samples' hull.
    given: bool


def plot_validation(
    table: gpd.GeoDataFrame,
    crs: CRS | None,
    xy: Floats,
    scores: pd.Series,
    name: str,
    kinds: tuple[str, ...],
    reaches: Reaches | None,
    ax: Axes | None,
) -> Axes:
    """``xy`` is in ``crs``."""
    known = table["prediction"].notna().to_numpy()
    table, xy = table[known], xy[:, known]
    if len(kinds) > 1:
        axes: list[Axes] = list(new_figure(10, 8.8).subplots(2, 2).ravel())
    else:
        axes = [axes_or_new(ax, 4.7 if kinds[0] in ("scatter", "qq") else 5.6, 4.5)]
    for panel, kind in zip(axes, kinds, strict=True):
        if kind == "scatter":
            sides = read_sides(table.get("censored", pd.Series("", table.index)))
            _against(panel, table[["observed", "prediction"]].to_numpy().T, sides, scores, name)
        elif kind == "map":
            _residual_map(panel, LocalProjection.over(crs, xy), xy, table["residual"].to_numpy(), scores)
        elif kind == "qq":
            _quantiles(panel, table["zscore"].to_numpy(), scores)
        elif reaches is not None:
            _distances(panel, reaches)
    return axes[0]


def _distances(ax: Axes, reaches: Reaches) -> None:
    """Each as a cumulative curve, which has no bins to choose."""
    hidden, mapped, units, given = reaches
    names = "Hidden samples", "The map's cells" if given else "Cells in the samples' hull"
    for name, own, colour, style in zip(names, (hidden, mapped), COLOURS, ("-", "--"), strict=False):
        if len(own):
            label = f"{name}: median {length(float(f'{np.median(own):.3g}'), units)}"
            ax.ecdf(own, color=colour, linestyle=style, linewidth=1.6, label=label)
    reach = float(np.append(hidden, mapped).max(initial=0)) or 1.0
    ax.set(xlim=(-0.015 * reach, 1.03 * reach), ylim=(0, 1.02))
    tidy(ax)
    ax.tick_params(labelsize=8)
    label_distances(ax.xaxis, "Distance to the nearest sample used", units, reach)
    ax.xaxis.label.set_fontsize(9)
    ax.set_ylabel("Share within that distance", fontsize=9)
    ax.legend(loc="lower right", fontsize=8, frameon=False)
    if not (len(hidden) and len(mapped)):
        verdict = "barriers keep the samples from one of the two"
    elif np.median(mapped) > _ALIKE * np.median(hidden):
        verdict = "the cells are farther out, so the scores flatter the map"
    elif (beyond := np.mean(mapped > 2 * hidden.max())) > _BEYOND:
        verdict = f"the scores say nothing of the {beyond:.0%} of cells that are farthest out"
    elif np.median(hidden) > _ALIKE * np.median(mapped):
        verdict = "the cells are nearer in, so the scores are hard on the map"
    else:
        verdict = "the two are alike, so the scores speak for the map"
    titled(ax, "Distance from the samples", verdict)


def _on_diagonal(ax: Axes, pairs: Floats, sides: Ints) -> None:
    """Dots about the line of equality, on equal axes."""
    scatter(ax, pairs[:, sides == 0], s=(size := dot_size(pairs.shape[1], 20)), color=COLOURS[0], alpha=0.6)
    if marks := mark_censored(ax, pairs, sides, size):
        ax.legend(handles=marks, loc="upper left", fontsize=8, frameon=False)
    low, high = min(ax.get_xlim()[0], ax.get_ylim()[0]), max(ax.get_xlim()[1], ax.get_ylim()[1])
    ax.plot([low, high], [low, high], color=INK, linewidth=0.9)
    ax.set(xlim=(low, high), ylim=(low, high), aspect=1)
    ax.tick_params(labelsize=8)
    tidy(ax)


def _against(ax: Axes, pairs: Floats, sides: Ints, scores: pd.Series, name: str) -> None:
    _on_diagonal(ax, pairs, sides)
    ax.set_xlabel(axis_label(f"Observed {name}", ax), fontsize=9)
    ax.set_ylabel(axis_label(f"Predicted {name}", ax, upright=True), fontsize=9)
    note = ", ".join(f"{key.upper()} {figure_digits(scores[key])}" for key in ("rmse", "mae", "crps"))
    titled(ax, "Predicted against observed", note)


def _residual_map(
    ax: Axes, projection: LocalProjection, xy: Floats, residuals: Floats, scores: pd.Series
) -> None:
    dots = map_residuals(ax, projection, projection.flat(xy), residuals)
    titled(ax, "Residuals", f"observed − predicted; mean {figure_digits(scores['mean_error'])}")
    ax.figure.colorbar(dots, cax=ax.inset_axes((1.03, 0, 0.04, 1))).ax.tick_params(labelsize=8)


def _quantiles(ax: Axes, zscores: Floats, scores: pd.Series) -> None:
    count = len(zscores)
    normal = ndtri((np.arange(count) + 0.5) / count)
    # The k-th least of n uniform numbers has a beta distribution.
    some = np.unique(np.searchsorted(normal, np.linspace(normal[0], normal[-1], 200)).clip(max=count - 1))
    band = [ndtri(betaincinv(some + 1, count - some, level)) for level in (0.025, 0.975)]
    ax.fill_between(normal[some], *band, color="#DDDDDD", linewidth=0, label="95% band if normal")
    _on_diagonal(ax, np.array([normal, np.sort(zscores)]), np.zeros(count, np.int64))
    ax.set_xlabel("Standard normal quantile", fontsize=9)
    ax.set_ylabel("Standardised error", fontsize=9)
    ax.legend(loc="upper left", fontsize=8, frameon=False)
    covered = f"90% and 95% intervals cover {scores['coverage_90']:.0%} and {scores['coverage_95']:.0%}"
    titled(ax, "Standardised errors", f"RMS {scores['rms_zscore']:.2f}; {covered}")


def plot_reliability(
    names: list[str], chances: Floats, outcomes: Floats, title: str, note: str, ax: Axes | None
) -> Axes:
    """A row of chances and of outcomes for each class, in bins of a fifth. A dot's area is its share."""
    ax = axes_or_new(ax, 6, 5.4)
    ax.plot([0, 1], [0, 1], color=GREY, linestyle="--", linewidth=0.9)
    for k, (name, stated, true) in enumerate(zip(names, chances, outcomes, strict=True)):
        _, bins, counts = np.unique(
            np.minimum(stated * 5, 4).astype(int), return_inverse=True, return_counts=True
        )
        x, y = (np.bincount(bins, values) / counts for values in (stated, true))
        colour, marker = COLOURS[k % len(COLOURS)], MARKERS[k % len(MARKERS)]
        ax.plot(x, y, color=colour, linewidth=1, marker=marker, markersize=3, label=plain(name))
        ax.scatter(x, y, 300 * counts / counts.sum(), color=colour, marker=marker, alpha=0.5, linewidths=0)
    ax.set(
        xlim=(-0.03, 1.03),
        ylim=(-0.03, 1.03),
        aspect=1,
        xlabel="Predicted chance",
        ylabel="Share that came true",
    )
    ax.legend(fontsize=8, frameon=False, loc="upper left")
    tidy(ax)
    titled(ax, title, note)
    return ax


def plot_comparison(table: pd.DataFrame, title: str, facts: list[str], level: float, ax: Axes | None) -> Axes:
    ax, table = axes_or_new(ax, 7.2, 1.9 + 0.45 * len(table)), table.reset_index(drop=True)
    others, least = table.iloc[1:], table["rmse"][0]
    ax.axvline(least, color=GREY, linestyle="--", linewidth=0.9)
    kinds = (
        ("best", table.iloc[:1], COLOURS[0], COLOURS[0]),
        ("could be chance", others[~(others["low"] > 0)], COLOURS[0], "white"),
        ("clearly worse", others[others["low"] > 0], COLOURS[1], COLOURS[1]),
    )
    for label, rows, edge, face in kinds:
        if len(rows):
            ax.hlines(rows.index, least + rows["low"], least + rows["high"], color=edge, linewidth=1.5)
            ax.plot(rows["rmse"], rows.index, "o", color=edge, markerfacecolor=face, label=label)
    for row, rmse in enumerate(table["rmse"]):
        ax.annotate(
            figure_digits(rmse), (rmse, row), (4, 5), textcoords="offset points", fontsize=8, color=INK
        )
    names = [plain(textwrap.fill(str(name), 30, max_lines=2)) for name in table["method"]]
    ax.set_yticks(range(len(table)), names)
    ax.set_ylim(len(table) - 0.5, -0.7)
    ax.margins(x=0.1)
    ax.set_xlabel(f"RMSE, with the {level:.0%} interval of its difference from the best")
    ax.legend(fontsize=8, frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    tidy(ax)
    titled(ax, title, "; ".join(facts))
    return ax
