"""The map of how suspect each sample is."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke

from .._core import Floats, figure_digits, plural
from .._data.columns import label_at
from .._data.samples import Samples
from .._geometry.projection import LocalProjection
from .maps import dot_size, draw_barriers, frame_map, map_shape, scatter
from .style import COLOURS, HEAT, PALE, axes_or_new, plain, titled

_MOST_DOTS = 100_000
_MOST_RINGS = 200


def plot_influence(samples: Samples, scores: Floats, limit: float, labels: int, ax: Axes | None) -> Axes:
    projection = LocalProjection.over(samples.metric.crs, samples.data.xy)
    flat = projection.flat(samples.data.xy)
    shape = float(np.clip(map_shape(projection, flat), 0.4, 1.4))
    ax = axes_or_new(ax, min(5.6 / shape, 6.4) + 2.4, min(6.4 * shape, 5.6) + 1.1)
    unjudged = np.isnan(scores)
    ranked = np.argsort(np.where(unjudged, -1, scores), kind="stable")[unjudged.sum() :]
    # The highest are drawn last, and are never among those thinned out.
    drawn = np.append(ranked[:-5000][:: len(ranked) // _MOST_DOTS + 1], ranked[-5000:])
    size = dot_size(len(drawn), 30)
    scatter(ax, flat[:, unjudged], s=size / 2, color=PALE)
    sizes = size * (0.45 + 1.3 * np.minimum(scores[drawn] / limit, 1) ** 2)
    dots = scatter(ax, flat[:, drawn], s=sizes, c=scores[drawn], cmap=HEAT, vmin=0, vmax=limit)
    count = int((scores > limit).sum())
    if count:
        rings = ranked[-min(count, _MOST_RINGS) :]
        scatter(ax, flat[:, rings], s=3 * size + 60, facecolors="none", edgecolors=COLOURS[0], linewidths=1.5)
    draw_barriers(ax, samples.metric.terrain, projection.flat)
    frame_map(ax, projection, flat)
    middle, index = np.mean([ax.get_xlim(), ax.get_ylim()], axis=1), samples.data.frame.index
    for row in ranked[::-1][:labels]:
        # Labels point inwards, to stay on the map.
        x, y = np.where(flat[:, row] > middle, -1, 1)
        ax.annotate(
            plain(f"{label_at(index, samples.data.rows[row])} ({figure_digits(scores[row])})"),
            tuple(flat[:, row]),
            (6 * x, 6 * y),
            textcoords="offset points",
            ha="left" if x > 0 else "right",
            va="bottom" if y > 0 else "top",
            fontsize=8,
            fontweight="bold" if scores[row] > limit else "normal",
            path_effects=[withStroke(linewidth=2.5, foreground="white")],
        )
    bar = ax.inset_axes((1.025, 0, 0.035, 1))
    ax.figure.colorbar(
        dots, cax=bar, label="Influence (standard deviations from the neighbours)", extend="max"
    )
    ringed = f", the highest {_MOST_RINGS} ringed" if count > _MOST_RINGS else ", ringed" if count else ""
    facts = [f"{plural(count, 'suspect')} past {limit:.1f}{ringed}", *samples.data.preprocessing.facts()]
    if unjudged.any():
        facts.append(f"{unjudged.sum():,} in grey have too few neighbours to judge")
    titled(ax, f"Influence of each sample of {samples.name}", "; ".join(facts))
    return ax
