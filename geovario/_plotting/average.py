"""Several models, the members of an average or those of some groups, over their sample variograms."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from .._geometry.units import conversion
from .._variography.metadata import VariogramMetadata
from .model_curve import ModelCurve
from .style import COLOURS, INK, axes_or_new, new_figure, plain, titled
from .variogram import finish, lags_to, reach_of


class Panel(NamedTuple):
    """The members that share a transform."""

    values: str
    curves: list[ModelCurve]
    weights: list[float]
    sample: tuple[pd.DataFrame, VariogramMetadata] | None


def plot_average(panels: list[Panel], max_lag: float | None, units: str | None, ax: Axes | None) -> Axes:
    """A panel for each transform. ``max_lag`` is in ``units``."""
    axes = (
        [axes_or_new(ax)] if len(panels) == 1 else new_figure(4.6 * len(panels), 4.2).subplots(1, len(panels))
    )
    for own, panel in zip(axes, panels, strict=True):
        shown = panel.curves[0].units
        reach = 1.2 * max(curve.range for curve in panel.curves) or 1.0
        if panel.sample is not None:
            table, reach = panel.sample[0], reach_of(panel.sample[0])
            own.plot(
                table["distance"], table["gamma"], "o", color=INK, markersize=4.5, label="samples", zorder=3
            )
        reach = reach if max_lag is None else max_lag * conversion(units, shown)
        h = lags_to(reach)
        for k, (curve, weight) in enumerate(zip(panel.curves, panel.weights, strict=True)):
            ellipse = "" if curve.isotropic else f", {curve.ratio:.1f} : 1 toward {curve.azimuth:.0f}°"
            # The samples' classes hold every direction, so the curve is the mean over them too.
            gamma = np.mean([curve.along(h, azimuth) for azimuth in range(0, 180, 10)], axis=0)
            label = f"{weight:.0%} {curve.family}{ellipse}"
            own.plot(h, gamma, color=COLOURS[k % len(COLOURS)], linewidth=1 + 2.5 * weight, label=label)
        finish(own, shown, "Semivariance γ", reach)
        own.legend(loc="lower right", fontsize=8, frameon=False)
        name = "" if panel.sample is None else f"{panel.sample[1].name}: "
        titled(
            own,
            f"{name}{panel.values}" if name else panel.values.capitalize(),
            f"{sum(panel.weights):.0%} of the weight; curves are means over all directions",
        )
    first: Axes = axes[0]
    return first


def plot_groups(
    names: list[str], curves: list[ModelCurve], tables: list[pd.DataFrame | None], title: str, ax: Axes | None
) -> Axes:
    """A colour for each group, or one for all if they are too many to tell apart."""
    ax, few = axes_or_new(ax), len(names) <= len(COLOURS)
    sampled = [reach_of(table) for table in tables if table is not None]
    ranges = [curve.range for curve in curves if 0 < curve.range < np.inf]
    reach = max(sampled) if sampled else 1.4 * max(ranges, default=1.0)
    h, lines = lags_to(reach), []
    for k, (curve, table) in enumerate(zip(curves, tables, strict=True)):
        colour = COLOURS[k if few else 0]
        lines += ax.plot(h, curve.along(h, curve.azimuth), color=colour, alpha=1 if few else 0.35)
        if few and table is not None and not {"dip", "time_lag"} & set(table):
            ax.plot(table["distance"], table["gamma"], "o", color=colour, markersize=3.5, alpha=0.6)
    finish(ax, curves[0].units, "Semivariance γ", reach)
    if few:
        ax.legend(lines, map(plain, names), loc="lower right", fontsize=8, frameon=False)
    titled(ax, title, f"{len(names):,} groups; each curve is along its longest range")
    return ax
