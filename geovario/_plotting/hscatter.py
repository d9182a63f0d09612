"""H-scatterplots."""

from __future__ import annotations

import math

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from .._core import plural
from .._data.samples import Samples
from .._variography.panels import ScatterPanel
from .maps import dot_size
from .style import COLOURS, GREY, figure_digits, new_figure, plain, tidy, titled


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
            ax.set_xlabel(plain(f"{samples.data.names[0]} at the tail"), fontsize=9)
        if k % columns == 0:
            ax.set_ylabel(plain(f"{samples.data.names[-1]} at the head"), fontsize=9)
        tidy(ax)
        facts = [plural(panel.n_pairs, "pair")]
        facts += [f"r = {panel.correlation:.2f}"] * math.isfinite(panel.correlation)
        facts += [f"γ = {figure_digits(panel.gamma)}"] * math.isfinite(panel.gamma)
        thinned = f"\n{panel.shown:,} shown, with the largest" * (panel.shown < panel.n_pairs)
        titled(ax, panel.title, "; ".join(facts) + thinned, 9.5)
    figure.suptitle(
        plain(", ".join([f"H-scatterplots of {samples.name}", *samples.data.preprocessing.facts()]))
    )
    return figure
