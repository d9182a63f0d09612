"""The variogram cloud."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm

from .._variography.metadata import VariogramMetadata
from .style import COLOURS, INK, axes_or_new, titled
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
