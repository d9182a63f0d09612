"""The members of a model average over their sample variograms."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from .._geometry.units import conversion
from .._variography.metadata import VariogramMetadata
from .model_curve import ModelCurve
from .style import COLOURS, INK, axes_or_new, new_figure, titled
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
