"""A class's pairs on the map and in section, beside the histogram of their squared semidifferences."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import CenteredNorm, Normalize, PowerNorm
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter

from .._core import Floats, Ints, figure_digits, plural
from .._data.samples import Samples
from .._geometry.barriers.drawing import paths_on_map
from .._geometry.distance import azimuths, lag_vectors
from .._geometry.projection import LocalProjection
from .._geometry.units import TIME_UNITS, TIME_WORDS, ThirdAxis
from .._pairs.estimators import ESTIMATORS
from .._variography.panels import PairPanel
from . import style
from .maps import dot_size, draw_barriers, frame_map, map_shape, mark_censored, scale_bar, scatter, segments
from .style import COLOURS, DIVERGING, HEAT, INK, new_figure, plain, tidy, titled


def survey_length(flat: Floats) -> float:
    """The azimuth along which some places spread most."""
    return float(np.round(azimuths(*np.linalg.eigh(np.cov(flat))[1][:, 1])))


def third_axis_label(axis: ThirdAxis) -> str:
    if axis.kind.startswith("dates"):
        return style.with_units(axis.name, "UTC" if "with a" in axis.kind else None)
    return style.with_units(axis.name, TIME_WORDS[str(axis.units)] if axis.timed else axis.units)


def section_places(samples: Samples, azimuth: float) -> tuple[Floats, float]:
    """Two rows to draw, and the section's azimuth: if that is NaN, along the survey's length."""
    flat, axis, upright = samples.coords.flatten(), samples.metric.axis, samples.data.places[2]
    assert axis is not None
    azimuth = survey_length(flat) if np.isnan(azimuth) else azimuth
    along = lag_vectors(1.0, azimuth) @ flat
    if axis.kind.startswith("dates"):
        upright = upright * TIME_UNITS[str(axis.units)] / TIME_UNITS["D"] + dates.date2num(
            np.datetime64(0, "D")
        )
    return np.array([along - along.min(), upright]), azimuth


def frame_section(ax: Axes, samples: Samples, places: Floats, azimuth: float, *, titled: bool) -> None:
    axis, size = samples.metric.axis, 9 if titled else 8
    assert axis is not None
    ax.margins(0.04)
    ax.tick_params(labelsize=8)
    ax.xaxis.set_major_locator(MaxNLocator(4))
    style.label_distances(ax.xaxis, f"Toward {azimuth:g}°", samples.metric.units, float(places[0].max()))
    if axis.kind.startswith("dates"):
        ax.yaxis.set_major_locator(locator := dates.AutoDateLocator(minticks=3, maxticks=7))
        ax.yaxis.set_major_formatter(dates.AutoDateFormatter(locator))
    else:
        style.plain_numbers(ax.yaxis)
    ax.set_ylabel(style.axis_label(third_axis_label(axis), ax, upright=True), fontsize=size)
    ax.xaxis.label.set_fontsize(size)
    if titled:
        style.titled(
            ax, "In time" if axis.timed else "In section", "" if axis.timed else "heights are not to scale"
        )


_LABEL = "Squared semidifference"
_MOST_DOTS = 100_000


class _PairMaps(NamedTuple):
    """What the maps of some panels share, and each one's `_lines`."""

    projection: LocalProjection
    flat: Floats
    lines: list[tuple[Floats, Ints]]
    extent: Floats
    #: A map's height over its width.
    shape: float
    colours: ScalarMappable

    @classmethod
    def of(cls, samples: Samples, panels: list[PairPanel]) -> _PairMaps:
        projection = LocalProjection.over(samples.metric.crs, samples.data.xy)
        flat, edges = projection.flat(samples.data.xy), panels[0].edges
        lines = [_lines(samples, projection, flat, panel) for panel in panels]
        # A path round a barrier may leave the survey.
        extent = np.hstack([flat, *(own.reshape(-1, 2).T for own, _ in lines if samples.coords.winding)])
        shape = float(np.clip(map_shape(projection, extent), 0.35, 1.5))
        # A square-root scale is linear in the difference itself.
        signed = edges[0] < 0
        norm: Normalize = CenteredNorm(0, edges[-1]) if signed else PowerNorm(0.5, 0, edges[-1])
        return cls(
            projection, flat, lines, extent, shape, ScalarMappable(norm, DIVERGING if signed else HEAT)
        )


def plot_pair_map(samples: Samples, panel: PairPanel, side: float) -> Axes:
    """One class's map alone, about so many inches across, with a key in plain words."""
    projection, flat, [(legs, pairs)], extent, shape, colours = _PairMaps.of(samples, [panel])
    ax = new_figure(side + 1.2, side * min(shape, 1.1) + 0.8).add_subplot()
    ringed = _draw_pairs(ax, flat, legs, panel.semidiff[pairs], panel, colours, True)
    _finish_map(ax, samples, projection, extent, panel, ringed, False)
    key = ax.figure.colorbar(colours, cax=ax.inset_axes((1.03, 0, 0.04, 1)))
    key.set_ticks(panel.edges[[0, -1]].tolist(), labels=["alike", "unlike"], fontsize=8)
    return ax


def plot_pair_panels(samples: Samples, panels: list[PairPanel], estimator: str) -> Figure:
    projection, flat, lines, extent, shape, colours = _PairMaps.of(samples, panels)
    single, sectioned = len(panels) == 1, samples.coords.third is not None
    if single:
        height = float(np.clip(5.2 * shape, 3, 5.6))
        figure = new_figure(min(height / shape, 7) + 5.6 + 4.8 * sectioned, height + 1.2)
        widths = [min(height / shape, 7), *([4.2] if sectioned else []), 3.6]
        places = [figure.subplots(1, len(widths), width_ratios=widths)]
    else:
        columns = len(panels) if len(panels) <= 4 else 3 if len(panels) in (5, 6, 9) else 4
        rows = math.ceil(len(panels) / columns)
        heights = [2.9 * shape, *([1.7] if sectioned else []), 1.1]
        figure = new_figure(3.1 * columns + 1, rows * (sum(heights) + 1 + 0.4 * sectioned) + 0.3)
        grid = figure.add_gridspec(len(heights) * rows, columns, height_ratios=heights * rows)
        places = [
            [
                figure.add_subplot(grid[len(heights) * (k // columns) + part, k % columns])
                for part in range(len(heights))
            ]
            for k in range(len(panels))
        ]

    tallest = max(panel.histogram.max() for panel in panels)
    for panel, (legs, pairs), (ax, *section, beside) in zip(panels, lines, places, strict=True):
        ringed = _draw_pairs(ax, flat, legs, panel.semidiff[pairs], panel, colours, single)
        _finish_map(ax, samples, projection, extent, panel, ringed, single)
        for own in section:
            upright, azimuth = section_places(samples, panel.azimuth)
            ends = np.stack([upright[:, panel.left].T, upright[:, panel.right].T], axis=1)
            _draw_pairs(own, upright, ends, panel.semidiff, panel, colours, single)
            frame_section(own, samples, upright, azimuth, titled=single)
        _draw_histogram(beside, panel, colours, estimator, tallest, single)
    if (censoring := samples.data.censoring) is not None:
        size = dot_size(len(samples), 26) * (1 if single else 0.45)
        marks = [mark_censored(own[0], flat, censoring.sides, size) for own in places]
        note = "Their pairs rest on values drawn beyond the limit"
        figure.legend(
            handles=marks[0],
            title=note,
            loc="outside lower center",
            ncols=2,
            fontsize=9,
            title_fontsize=8,
            frameon=False,
            markerscale=(26 / size) ** 0.5,
        )
    if single:
        figure.colorbar(colours, cax=places[0][-2].inset_axes((1.025, 0, 0.035, 1)), label=_LABEL)
        titled(places[0][-1], "Their distribution", f"all {plural(panels[0].n_pairs, 'pair')}")
    else:
        figure.colorbar(
            colours,
            ax=[ax for *maps, _ in places for ax in maps],
            label=_LABEL,
            aspect=30 * rows**0.5,
            shrink=0.9,
            pad=0.015,
        )
    figure.suptitle(
        plain(
            ", ".join([f"Pairs behind the variogram of {samples.name}", *samples.data.preprocessing.facts()])
        )
    )
    return figure


def _draw_pairs(
    ax: Axes,
    flat: Floats,
    lines: Floats,
    values: Floats,
    panel: PairPanel,
    colours: ScalarMappable,
    single: bool,
) -> bool:
    """Draw lines over the samples at ``flat``, and say whether any has no length."""
    # The largest are drawn last and widest: they are what the map is for.
    order = np.argsort(np.abs(values), kind="stable")
    lines, values = lines[order], values[order]
    thin = float(np.clip(22 / np.sqrt(len(panel.left) + 1), 0.4, 1.4)) * (1 if single else 0.7)
    widths = thin * (1 + 1.4 * np.sqrt(np.abs(values) / panel.edges[-1]))
    drawn = LineCollection(
        list(lines),
        array=values,
        cmap=colours.cmap,
        norm=colours.norm,
        linewidths=widths,
        zorder=2,
        capstyle="round",
    )
    ax.add_collection(drawn, autolim=False)
    dots = flat[:, :: flat.shape[1] // _MOST_DOTS + 1]
    scatter(
        ax, dots, s=dot_size(6 * dots.shape[1], 14) * (1 if single else 0.4) + 0.5, color="#7F8C99", zorder=1
    )
    # A pair at one place has no line to draw.
    same = (lines[:, 0] == lines[:, 1]).all(axis=1)
    if same.any():
        scatter(
            ax,
            lines[same, 0].T,
            linewidths=1.2,
            s=30,
            facecolors="none",
            edgecolors=colours.to_rgba(values[same]),
            zorder=3,
        )
    return bool(same.any())


def _lines(
    samples: Samples, projection: LocalProjection, flat: Floats, panel: PairPanel
) -> tuple[Floats, Ints]:
    """Straight lines, and the pair that each belongs to. A path round barriers is made of several."""
    if (among := samples.coords.whereabouts) is None:
        return segments(projection, flat[:, panel.left], flat[:, panel.right], wrap=samples.metric.geodesic)
    vertices, pairs = paths_on_map(among, flat, panel.left, panel.right, projection.flat)
    first = np.flatnonzero(pairs[1:] == pairs[:-1])
    return np.stack([vertices[first], vertices[first + 1]], axis=1), pairs[first]


def _finish_map(
    ax: Axes,
    samples: Samples,
    projection: LocalProjection,
    extent: Floats,
    panel: PairPanel,
    ringed: bool,
    single: bool,
) -> None:
    draw_barriers(ax, samples.metric.terrain, projection.flat)
    frame_map(ax, projection, extent, labels=single)
    if not single:
        scale_bar(ax, projection, samples.metric.units)
    note = plural(panel.n_pairs, "pair") + ("; rings join rows at one place" if ringed else "")
    if panel.extremes:
        kept = f"the {panel.extremes:,} largest and a random sample"
        note = (" " if single else "\n").join([f"showing {len(panel.left):,} of {note}:", kept])
    titled(ax, panel.title, note, 11 if single else 9.5)


def _draw_histogram(
    ax: Axes, panel: PairPanel, colours: ScalarMappable, estimator: str, tallest: int, single: bool
) -> None:
    middles = (panel.edges[1:] + panel.edges[:-1]) / 2
    ax.bar(
        middles,
        panel.histogram,
        np.diff(panel.edges),
        color=colours.to_rgba(middles),
        edgecolor="white",
        linewidth=0.3,
    )
    ax.set(ylim=(0.7, 1.5 * max(tallest, 7)), xlim=(panel.edges[0], panel.edges[-1]))
    ax.set_yscale("log")
    ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.0f}"))
    ax.yaxis.set_minor_formatter(NullFormatter())
    if panel.n_pairs:
        # The madogram and the relative variogram are not on this axis.
        if ESTIMATORS[estimator].label is None:
            ax.axvline(
                panel.gamma, color=COLOURS[0], linewidth=1.8, label=f"γ = {figure_digits(panel.gamma)}"
            )
        if estimator != "matheron":
            ax.axvline(
                panel.mean,
                color=INK,
                linestyle="--",
                linewidth=1,
                label=f"mean = {figure_digits(panel.mean)}",
            )
        ax.legend(fontsize=9 if single else 8, frameon=False, loc="upper right")
    ax.xaxis.set_major_locator(MaxNLocator(4))
    ax.tick_params(labelsize=8)
    ax.set_xlabel(_LABEL, fontsize=9 if single else 8)
    ax.set_ylabel("Pairs", fontsize=9 if single else 8)
    tidy(ax)
