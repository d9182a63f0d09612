"""The variogram map and the rose diagram, each with a model's range ellipse."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke
from matplotlib.projections.polar import PolarAxes
from matplotlib.ticker import LogLocator, MaxNLocator, MultipleLocator

from .._geometry.units import length, readable_length
from .._variography.metadata import VariogramMetadata
from .model_curve import ModelCurve
from .style import COLOURS, GREY, INK, MARKERS, axes_or_new, label_distances, tidy, titled

_ROUND = np.linspace(0, 360, 721)


def plot_variogram_map(
    table: pd.DataFrame,
    metadata: VariogramMetadata,
    width: float,
    max_lag: float,
    model: ModelCurve | None,
    ax: Axes | None,
) -> Axes:
    ax, side = axes_or_new(ax, 6.6, 5.6), math.isqrt(len(table))
    gamma = table["gamma"].to_numpy().reshape(side, side)
    # Cells with few pairs are wild, and must not use up the colours.
    steady = table["gamma"][table["n_pairs"] >= np.median(table["n_pairs"][table["n_pairs"] > 0]) / 2]
    top, edge = float(steady.max()) or 1.0, width * side / 2
    image = ax.imshow(
        gamma, origin="lower", extent=(-edge, edge, -edge, edge), cmap="viridis", vmin=0, vmax=top
    )
    ax.figure.colorbar(
        image, ax=ax, label="Semivariance γ", extend="max" if np.nanmax(gamma) > top else "neither"
    )

    note = "; ".join([f"cells of {length(width, metadata.units)}", *metadata.preprocessing.facts()])
    if model is not None and model.range > 0:
        shrink = min(1.0, 0.95 * max_lag / model.range) if model.range > max_lag else 1.0
        reach = model.ellipse(min(model.range * shrink, max_lag) or max_lag, _ROUND)
        look = {"color": "white", "linewidth": 1.6, "path_effects": [withStroke(linewidth=3, foreground=INK)]}
        angle = np.radians(_ROUND)
        ax.plot(reach * np.sin(angle), reach * np.cos(angle), linestyle="-" if shrink == 1 else "--", **look)  # type: ignore[arg-type]
        note += f"\nellipse: ratio {model.ratio:.2f} at {model.azimuth:.0f}°"
        if math.isfinite(model.range):
            note += f", range {length(model.range, metadata.units)}"
        if shrink < 1:
            note += ", drawn smaller to fit"
        note += "\nanisotropy(...).compare() says how sure that is"
    label_distances(ax.xaxis, "East offset", metadata.units, edge)
    label_distances(ax.yaxis, "North offset", metadata.units, edge)
    ax.locator_params(nbins=6)
    ax.spines[:].set_visible(False)
    titled(ax, f"Variogram map of {metadata.name}", note)
    return ax


def plot_ellipses(table: pd.DataFrame, title: str, note: str, ax: Axes | None) -> Axes:
    """The azimuths run round the first row's, so that its interval is not cut at north."""
    ax, middle = axes_or_new(ax), next(iter(table["azimuth"].dropna()), 90.0)
    for k, row in enumerate(table.itertuples()):
        azimuth = middle + np.nan_to_num((row.azimuth - middle + 90) % 180 - 90)
        look: dict[str, Any] = {"color": COLOURS[k], "linewidth": 1.2 if k else 2.4, "zorder": 3 - (k > 0)}
        ax.plot([azimuth] * 2, [row.ratio_low, row.ratio_high], **look)
        for turn in (-180, 0, 180):
            ends = azimuth + turn + np.array([-1, 1]) * row.azimuth_margin
            ax.plot(ends, [row.ratio] * 2, linestyle="-" if row.azimuth_margin < 90 else ":", **look)
        toward = f" toward {row.azimuth:.0f}°" if row.ratio > 1 else ""
        label = f"{row.method}: {row.ratio:.1f}{toward}{'' if k else ', to report'}"
        ax.plot(azimuth, row.ratio, MARKERS[k], markeredgecolor="white", markersize=8, label=label, **look)
    ax.set(yscale="log", xlim=(middle - 90, middle + 90), ylim=(0.97, None))
    ax.set(
        xlabel="Azimuth of the longest range; dotted where it may be any",
        ylabel="Longest range over shortest",
    )
    tidy(ax)
    ax.xaxis.set_major_locator(MultipleLocator(30))
    ax.xaxis.set_major_formatter(lambda value, _: f"{value % 180:.0f}°")
    ax.yaxis.set_major_locator(LogLocator(subs=(1, 1.5, 2, 3, 5, 7)))
    ax.yaxis.set_major_formatter("{x:g}")
    ax.minorticks_off()
    if len(table):
        ax.legend(fontsize=8, frameon=False, loc="upper left")
    titled(ax, title, note)
    return ax


def plot_rose(
    table: pd.DataFrame, model: ModelCurve, max_lag: float, title: str, note: str, ax: Axes | None
) -> Axes:
    ax = axes_or_new(ax, 6.2, 6.4, polar=True)
    if not isinstance(ax, PolarAxes):
        # A rose needs polar axes, so they take the place of the ones given.
        figure, place = ax.figure, ax.get_subplotspec() or ax.get_position()
        ax.remove()
        ax = (
            figure.add_axes(place.bounds, polar=True)
            if hasattr(place, "bounds")
            else figure.add_subplot(place, polar=True)
        )
    assert isinstance(ax, PolarAxes)
    ax.set_theta_zero_location("N")
    ax.set_theta_direction(-1)
    known = table.dropna(subset="range")
    angles = np.radians(np.concatenate([known["azimuth"], known["azimuth"] + 180]))
    petal = 0.8 * np.pi / max(len(table), 8)
    ax.bar(
        angles,
        np.tile(known["range"], 2),
        petal,
        color=COLOURS[5],
        edgecolor="white",
        label="range by direction",
    )
    ellipse = model.ellipse(model.range, _ROUND)
    ax.plot(np.radians(_ROUND), ellipse, color=COLOURS[1], linewidth=1.8, label="fitted ellipse")
    outer = 1.08 * max(model.range, known["range"].max() if len(known) else 0)
    if outer > max_lag:
        ax.plot(
            np.radians(_ROUND),
            np.full(len(_ROUND), max_lag),
            "--",
            color=GREY,
            linewidth=0.9,
            label="longest lag",
        )
    ax.set_ylim(0, outer)
    ax.set_yticks([tick for tick in MaxNLocator(5).tick_values(0, outer) if 0 < tick < 0.92 * outer])
    # The rings are labelled along the short axis, where they are clear of the ellipse.
    clear = min(model.range / model.ratio, 0.6 * outer)
    ax.yaxis.set_major_formatter(lambda ring, _: readable_length(ring, model.units) if ring > clear else "")
    ax.set_rlabel_position((model.azimuth + 90) % 360)
    ax.set_thetagrids(range(0, 360, 45), ["N", "45°", "E", "135°", "S", "225°", "W", "315°"])
    ax.tick_params(labelsize=8)
    ax.grid(color=GREY, alpha=0.25, linewidth=0.7)
    ax.set_axisbelow("line")
    ax.legend(fontsize=8, frameon=False, ncols=3, loc="upper center", bbox_to_anchor=(0.5, -0.06))
    # The blank lines leave room for the N.
    titled(ax, title, note + "\n\n")
    return ax
