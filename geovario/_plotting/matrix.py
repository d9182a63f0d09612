"""The direct and cross variograms of several variables, as a triangle of panels."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from .._variography.metadata import VariogramMetadata
from .model_curve import ModelCurve
from .style import GREY, INK, axes_or_new, new_figure, titled
from .variogram import draw_models, draw_series, finish, reach_of


def plot_matrix(
    names: list[str],
    samples: Mapping[tuple[int, int], tuple[pd.DataFrame, VariogramMetadata]],
    metadata: VariogramMetadata,
    curves: Mapping[tuple[int, int], ModelCurve],
    ax: Axes | None,
) -> Axes:
    """The direct variograms run down the diagonal. Either the samples or the curves may be empty."""
    count, axes = len(names), {(0, 0): axes_or_new(ax)} if ax is not None else {}
    if not axes:
        width = min(3.3, 16 / count)
        figure = new_figure(width * count + 0.4, 0.76 * width * count + 0.4)
        grid = figure.add_gridspec(count, count)
        axes = {(a, b): figure.add_subplot(grid[b, a]) for a, b in samples or curves}
    reach = reach_of(samples[0, 0][0]) if samples else 1.4 * curves[0, 0].range or 1.0
    for (a, b), panel in axes.items():
        table, own = samples.get((a, b), (pd.DataFrame(), replace(metadata, variance=math.nan)))
        if samples:
            draw_series(panel, table, "gamma", joined=not curves and own.directions is not None)
            panel.axhline(
                own.variance, color=GREY, linestyle="--", linewidth=0.9, label="sample (co)variance", zorder=1
            )
        draw_models(panel, [curves[a, b]] if curves else [], table, own, reach, marked=False)
        finish(panel, own.units, "γ" if a == 0 else "", reach)
        if np.min(panel.get_ylim()) < 0:
            panel.axhline(0, color=INK, linewidth=0.7, zorder=1)
        panel.tick_params(labelsize=8)
        panel.locator_params(nbins=5)
        if ax is None:
            if (legend := panel.get_legend()) is not None:
                legend.remove()
            if b < count - 1:
                panel.set_xlabel("")
        facts = own.preprocessing.facts() if a == b else []
        note = "; ".join([f"{own.n_samples:,} samples", *facts]) if samples else ""
        titled(panel, names[a] if a == b else f"{names[a]} × {names[b]}", note, 10)
    if ax is None:
        handles, labels = axes[0, 0].get_legend_handles_labels()
        figure.legend(handles, labels, loc="upper right", frameon=False, fontsize=9)
    return axes[0, 0]
