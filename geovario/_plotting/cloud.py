"""Pairs as dots: the variogram cloud, and h-scatterplots."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from .._core import figure_digits, plural
from .._data.samples import Samples
from .._variography.metadata import VariogramMetadata
from .._variography.panels import ScatterPanel
from .maps import dot_size
from .style import COLOURS, GREY, INK, axes_or_new, axis_label, new_figure, plain, tidy, titled
from .variogram import finish

MOST_DOTS = 20_000


def plot_cloud(table: pd.DataFrame, metadata: VariogramMetadata, note: str, ax: Axes | None) -> Axes:
    ax = axes_or_new(ax)
    distance, semidiff = table["distance"].to_numpy(), table["semidiff"].to_numpy()
    reach = float(distance.max()) or 1.0
    if len(table) > MOST_DOTS:
        span = (min(semidiff.min(), 0), semidiff.max() or 1)
        counts, x, y = np.histogram2d(distance, semidiff, bins=(120, 80), range=((0, reach), span))
        # Lone pairs come out darkest, so the outliers that the cloud is drawn for stay visible.
        density = ax.pcolormesh(
            x, y, np.ma.masked_equal(counts.T, 0), norm=LogNorm(), cmap="viridis", rasterized=True
        )
        ax.figure.colorbar(density, ax=ax, label="Pairs")
        note += ", shown as a density"
    else:
        alpha = float(np.clip(30 / np.sqrt(len(table)), 0.25, 0.8))
        ax.scatter(
            distance, semidiff, s=7, color=COLOURS[0], alpha=alpha, linewidths=0, rasterized=len(table) > 5000
        )
    means = table.groupby("lag")[["distance", "semidiff"]].mean()
    look = {"color": INK, "markerfacecolor": "white", "markersize": 4.5, "linewidth": 1}
    ax.plot(means["distance"], means["semidiff"], "o-", label="class mean γ", **look)  # type: ignore[arg-type]
    finish(ax, metadata.units, "Squared semidifference", reach)
    titled(ax, f"Variogram cloud of {metadata.name}", "; ".join([note, *metadata.preprocessing.facts()]))
    return ax


def plot_scatters(samples: Samples, panels: list[ScatterPanel], per_direction: int) -> Figure:
    by_direction = 1 < per_direction < min(len(panels), 7)
    columns = (
        per_direction
        if by_direction
        else len(panels)
        if len(panels) <= 4
        else 3 + (len(panels) not in (5, 6, 9))
    )
    rows, side = math.ceil(len(panels) / columns), 4.8 if len(panels) == 1 else 3.0
    figure = new_figure(side * columns + 0.4, (side + 0.3) * rows + 0.6)
    limits = []
    for values in (samples.fields[0], samples.fields[-1]):
        margin = 0.04 * (values.max() - values.min()) or 1.0
        limits.append((values.min() - margin, values.max() + margin))
    for k, panel in enumerate(panels):
        ax, count = figure.add_subplot(rows, columns, k + 1), len(panel.tail)
        look = {"color": COLOURS[0], "alpha": 0.45, "linewidths": 0, "rasterized": count > 2000}
        ax.scatter(panel.tail, panel.head, s=dot_size(count, 14) + 1.5, **look)  # type: ignore[arg-type]
        if not samples.cross:
            ax.plot(limits[0], limits[1], color=GREY, linewidth=0.8, linestyle="--")
        ax.set(xlim=limits[0], ylim=limits[1], box_aspect=1)
        ax.tick_params(labelsize=8)
        for axis in (ax.xaxis, ax.yaxis):
            axis.set_major_locator(MaxNLocator(5))
        if k + columns >= len(panels):
            ax.set_xlabel(axis_label(f"{samples.data.names[0]} at the tail", ax), fontsize=9)
        if k % columns == 0:
            ax.set_ylabel(axis_label(f"{samples.data.names[-1]} at the head", ax, upright=True), fontsize=9)
        tidy(ax)
        facts = [plural(panel.n_pairs, "pair")]
        if math.isfinite(panel.correlation):
            facts.append(f"r = {panel.correlation:.2f}")
        if math.isfinite(panel.gamma):
            facts.append(f"γ = {figure_digits(panel.gamma)}")
        thinned = f"\n{panel.shown:,} shown, with the largest" if panel.shown < panel.n_pairs else ""
        titled(ax, panel.title, "; ".join(facts) + thinned, 9.5)
    figure.suptitle(
        plain(", ".join([f"H-scatterplots of {samples.name}", *samples.data.preprocessing.facts()]))
    )
    return figure
