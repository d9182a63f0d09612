"""The search sectors and lag classes, over the samples."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgba
from matplotlib.patheffects import withStroke

from .._core import Floats, plural
from .._data.columns import label_at
from .._geometry.projection import LocalProjection
from .._geometry.units import length
from .._variography.pairing import ClassSelection
from .._variography.search_pattern import SearchPattern
from .maps import dot_size, frame_map, scatter
from .style import COLOURS, INK, MARKERS, PALE, axes_or_new, label_distances, titled

_MOST_DOTS = 50_000
_HALO = [withStroke(linewidth=2.5, foreground="white")]


def _outline(lower: float, upper: float, azimuth: float, tolerance: float, bandwidth: float | None) -> Floats:
    """East and north round one class on one side of the centre."""
    radii, across = np.linspace(lower, upper, 24), np.linspace(-1, 1, 91)
    half = np.full(len(radii), np.radians(tolerance))
    if bandwidth is not None:
        half = np.minimum(half, np.arcsin(bandwidth / np.maximum(radii, bandwidth or 1e-300)))
    radius = np.concatenate([radii, np.full(91, upper), radii[::-1], np.full(91, lower)])
    angle = np.radians(azimuth) + np.concatenate([-half, across * half[-1], half[::-1], -across * half[0]])
    return np.array([radius * np.sin(angle), radius * np.cos(angle)])


def plot_sector(chosen: ClassSelection, sector: SearchPattern, ax: Axes | None) -> Axes:
    ax, pairing = axes_or_new(ax, 8.4, 6.2), chosen.pairing
    samples, classes, directions = pairing.samples, pairing.classes, pairing.directions
    units, origin = samples.metric.units, sector.flat[:, [sector.centre]]
    # With no directions the pattern is one sector that takes in everything.
    azimuths = np.zeros(1) if directions is None else directions.azimuths[chosen.directions]
    tolerance, bandwidth = (
        (180.0, None) if directions is None else (directions.tolerance, directions.bandwidth)
    )
    every = len(samples) // _MOST_DOTS + 1
    size = dot_size(2 * len(samples) // every, 18) + 0.5
    scatter(ax, sector.flat[:, ::every], s=size, color=PALE, zorder=1)

    def along(azimuth: float, distance: float) -> Floats:
        return np.asarray(
            origin[:, 0]
            + sector.steps @ [np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))] * distance
        )

    # The outline of a whole ring would show its seam.
    extent, edge = [sector.flat], 0.0 if directions is None else 0.5
    for k, azimuth in enumerate(azimuths):
        colour = COLOURS[chosen.directions[k] % len(COLOURS)]
        for side in (0,) if directions is None else (0, 180):
            shapes = [
                origin + sector.steps @ _outline(lower, upper, azimuth + side, tolerance, bandwidth)
                for lower, upper in zip(classes.lower, classes.upper, strict=True)
            ]
            fills = [to_rgba(colour, 0.2), to_rgba(colour, 0.06)]
            look = {
                "facecolors": fills,
                "edgecolors": to_rgba(colour, 0.7),
                "linewidths": edge,
                "zorder": 1.5,
            }
            ax.add_collection(PolyCollection([shape.T for shape in shapes], **look), autolim=False)  # type: ignore[arg-type]
            extent += shapes
        caught = np.unique(sector.partners[sector.cells // len(classes) == k])
        label = ("" if directions is None else f"{azimuth:g}°: ") + plural(len(caught), "partner")
        marker = MARKERS[chosen.directions[k] % len(MARKERS)]
        scatter(
            ax,
            sector.flat[:, caught[::every]],
            s=1.2 * size,
            color=colour,
            marker=marker,
            label=label,
            zorder=2,
        )
        if directions is not None:
            ends = np.array([along(azimuth, -classes.max_lag), along(azimuth, classes.max_lag)])
            ax.plot(*ends.T, color=colour, linewidth=0.9, linestyle="--", zorder=2)
    for lag in range(len(classes) - 1, -1, -(len(classes) // 6 + 1)):
        spot = along(azimuths[0], (classes.lower[lag] + classes.upper[lag]) / 2)
        ax.annotate(str(lag), tuple(spot), ha="center", va="center", fontsize=8, path_effects=_HALO, zorder=4)
    scatter(ax, origin, s=130, marker="*", color=INK, edgecolors="white", linewidths=0.6, zorder=5)

    frame_map(ax, sector.projection or LocalProjection(None), np.hstack(extent))
    if sector.projection is None:
        label_distances(ax.xaxis, "East of the centre sample", units, ax.get_xlim()[1])
        label_distances(ax.yaxis, "North of the centre sample", units, ax.get_xlim()[1])
    if len(azimuths) <= 12:
        dots = ax.legend(fontsize=8, frameon=False, loc="upper left", bbox_to_anchor=(1, 1)).legend_handles
        for dot in dots[-len(azimuths) :]:
            dot.set_sizes([24])  # type: ignore[union-attr]
    facts = [f"{plural(len(classes), 'class')} to {length(classes.max_lag, units)}, numbered from 0"]
    facts += ["all directions" if directions is None else f"tolerance ±{tolerance:g}°"]
    facts += [] if bandwidth is None else [f"bandwidth {length(bandwidth, units)}"]
    centre = label_at(samples.data.frame.index, samples.data.rows[sector.centre])
    titled(ax, f"Search pattern about sample {centre}", "; ".join(facts))
    return ax
