"""Whether stated chances come true as often as they say."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from .._core import Floats
from .style import COLOURS, GREY, MARKERS, axes_or_new, plain, tidy, titled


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
