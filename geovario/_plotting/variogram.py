"""A statistic against distance, a series for each direction, with models over it."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke

from .._core import Floats
from .._pairs.directions import sector_lags
from .._pairs.estimators import ESTIMATORS
from .._variography.metadata import VariogramMetadata
from .model_curve import ModelCurve
from .style import COLOURS, GREY, INK, MARKERS, axes_or_new, plain, tidy, titled, with_units

_MOST_COUNTS = 80
_MOST_LABELS = 16
_MOST_GROUPS = 100  # that are drawn each by itself
MAX_COUNTS = 2_000
MAX_DOTS = 200_000
_HALO = [withStroke(linewidth=1.8, foreground="white")]
_DASHES = ("-", "--", "-.", (0, (5, 1, 1, 1, 1, 1)))


def crowded(table: pd.DataFrame) -> bool:
    """Whether there are too many groups to tell apart, so that they are drawn as one cloud of dots."""
    return "group" in table and table["group"].nunique() > _MOST_GROUPS


def series(table: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame, dict[str, Any]]]:
    """The label, rows and style of each direction and group."""
    keys = [key for key in (("azimuth",) if crowded(table) else ("group", "azimuth")) if key in table]
    parts = list(table.groupby(keys, sort=False, observed=True)) if keys else [((), table)]
    for k, (values, rows) in enumerate(parts):
        words = [
            f"{value:g}°" if key == "azimuth" else f" {plain(value)}"
            for key, value in zip(keys, values, strict=True)
        ]
        label = ", ".join(words) if len(parts) <= _MOST_LABELS else ""
        yield label, rows, {"color": COLOURS[k % len(COLOURS)], "marker": MARKERS[k % len(MARKERS)]}


def draw_series(ax: Axes, table: pd.DataFrame, column: str, *, joined: bool) -> None:
    cloud = crowded(table)
    if cloud and (dots := table[column].count()) > MAX_DOTS:
        raise ValueError(
            f"These groups make {dots:,} dots, past the limit of {MAX_DOTS:,} for a plot. Choose one with "
            ".group(label), or compute the result with pooled=True."
        )
    for label, rows, style in series(table):
        size = 5.5 if len(rows) <= 40 else 3
        line: dict[str, Any] = {
            "linewidth": 0.8,
            "linestyle": "-" if joined and not cloud else "none",
            "markeredgewidth": 0 if cloud else 0.5,
            "alpha": 0.25 if cloud else None,
        }
        ax.plot(
            rows["distance"],
            rows[column],
            label=label,
            markersize=size,
            markeredgecolor="white",
            zorder=0.9 if cloud else 3,
            **line,
            **style,
        )


def _short(count: float) -> str:
    for least, unit, suffix in ((999.5e6, 1e9, "G"), (999.5e3, 1e6, "M"), (1e5, 1e3, "k")):
        if count >= least:
            return f"{count / unit:.3g}{suffix}"
    return f"{count:.0f}"


def write_counts(ax: Axes, table: pd.DataFrame, column: str, wanted: bool | None) -> bool:
    """Write the number of pairs by each dot, wherever there is most room. Call it once the limits are set."""
    known = table[column].notna() & table["n_pairs"].notna()
    if wanted is False or not known.any() or (wanted is None and known.sum() > _MOST_COUNTS):
        return False
    if known.sum() > MAX_COUNTS:
        raise ValueError(
            f"counts=True would label {known.sum():,} dots, past the limit of {MAX_COUNTS:,}. "
            "Leave counts out, and read n_pairs in the table."
        )
    to_points = ax.transData + ax.figure.dpi_scale_trans.inverted()
    # Boxes as centre and half size, in points.
    taken = [
        (*(72 * to_points.transform(dot)), 3.0, 3.0)
        for dot in table.loc[known, ["distance", column]].to_numpy()
    ]
    for _, rows, style in series(table[known]):
        for x, y, count in rows[["distance", column, "n_pairs"]].to_numpy():
            text = _short(count)
            half = np.array([2.1 * len(text), 3.2])
            shifts = np.array(
                [(0, 1), (0, -1), (1, 0), (-1, 0), (0.8, -0.9), (-0.8, 0.9), (0, 2), (0, -2)]
            ) * (half + 4.5)
            centres, boxes = 72 * to_points.transform((x, y)) + shifts, np.array(taken)
            overlap = (
                (half + boxes[:, 2:] - np.abs(centres[:, None] - boxes[:, :2]))
                .clip(0)
                .prod(axis=2)
                .sum(axis=1)
            )
            best = int(overlap.argmin())
            taken.append((*centres[best], *half))
            ax.annotate(
                text,
                (x, y),
                tuple(shifts[best]),
                textcoords="offset points",
                ha="center",
                va="center",
                fontsize=6.5,
                color=style["color"],
                path_effects=_HALO,
                zorder=2.5,
            )
    return True


def lags_to(reach: float) -> Floats:
    # The curve starts just after the jump at the origin.
    return np.linspace(1e-9 * reach, reach, 300)


def draw_models(
    ax: Axes,
    models: list[ModelCurve],
    table: pd.DataFrame,
    metadata: VariogramMetadata,
    reach: float,
    *,
    covariance: bool = False,
) -> None:
    h = lags_to(reach)
    for k, model in enumerate(models):
        style: dict[str, Any] = {"linestyle": _DASHES[k % len(_DASHES)], "linewidth": 1.5, "zorder": 2}
        label = plain(model.family.replace("_", " ")) + " model"
        curve = partial(model.along, covariance=covariance)
        if model.isotropic:
            ax.plot(h, curve(h, 0.0), color=INK, label=label, **style)
        elif metadata.directions is None:
            ax.plot(h, curve(h, model.azimuth), color=INK, label=f"{label}, {model.azimuth:.0f}°", **style)
            across = (model.azimuth + 90) % 180
            ax.plot(h, curve(h, across), color=GREY, label=f"{label}, {across:.0f}°", **style)
        else:
            sector, mixed = metadata.directions, False
            for _, rows, look in series(table):
                azimuth = rows["azimuth"].iloc[0]
                ax.plot(h, curve(h, azimuth), color=look["color"], **style)
                lags = sector_lags(h, np.full(len(h), azimuth), sector.tolerance, sector.bandwidth)
                mean = model.gamma(lags).mean(axis=1)
                if np.abs(mean - model.along(h, azimuth)).max() > 0.04 * mean.max():
                    mixed = True
                    ax.plot(
                        h,
                        model.sill - mean if covariance else mean,
                        color=look["color"],
                        linestyle=":",
                        linewidth=1.1,
                    )
            ax.plot([], [], color=GREY, label=label, **style)
            if mixed:
                ax.plot([], [], color=GREY, linestyle=":", label=f"its mean over ±{sector.tolerance:g}°")


def reach_of(table: pd.DataFrame) -> float:
    return float(np.nanmax(table[["upper", "distance"]].to_numpy())) or 1.0


def finish(ax: Axes, units: str | None, y_label: str, reach: float, *, from_zero: bool = True) -> None:
    ax.set_xlim(0, 1.03 * reach)
    if from_zero:
        low, high = ax.dataLim.intervaly
        ax.set_ylim(min(1.1 * low, 0), max(1.1 * high, 0) or 1e-3 * abs(low) or 1)
    ax.set(xlabel=with_units("Distance", units), ylabel=y_label)
    tidy(ax)
    if entries := len(ax.get_legend_handles_labels()[1]):
        # The search for the best place looks at every dot.
        many = sum(np.size(line.get_xdata()) for line in ax.lines) > 20_000
        ax.legend(fontsize=8, frameon=many, ncols=1 + entries // 5, loc="upper left" if many else "best")


def small_print(metadata: VariogramMetadata, counted: bool) -> str:
    facts = metadata.facts() + ["numbers are pair counts"] * counted
    lines = [""]
    for fact in facts:
        if lines[-1] and len(lines[-1] + fact) > 95:
            lines.append("")
        lines[-1] += "; " * bool(lines[-1]) + fact
    return "\n".join(lines)


def plot_classes(
    table: pd.DataFrame,
    metadata: VariogramMetadata,
    models: list[ModelCurve],
    counts: bool | None,
    ax: Axes | None,
) -> Axes:
    ax, reach = axes_or_new(ax), reach_of(table)
    draw_series(ax, table, "gamma", joined=not models and ("azimuth" in table or "group" in table))
    if "standard_error" in table and not crowded(table):
        ax.errorbar(
            table["distance"],
            table["gamma"],
            2 * table["standard_error"],
            fmt="none",
            ecolor=GREY,
            elinewidth=0.8,
            label="± 2 standard errors",
        )
    draw_models(ax, models, table, metadata, reach)
    y_label = ESTIMATORS[metadata.estimator].label
    if math.isfinite(metadata.variance) and y_label is None:
        label = "sample covariance" if metadata.cross else "sample variance"
        ax.axhline(metadata.variance, color=GREY, linestyle="--", linewidth=0.9, label=label, zorder=1)
    finish(ax, metadata.units, y_label or "Semivariance γ", reach)
    counted = write_counts(ax, table, "gamma", counts)
    titled(
        ax,
        f"{'Cross-variogram' if metadata.cross else 'Variogram'} of {metadata.name}",
        small_print(metadata, counted),
    )
    return ax


def plot_model(model: ModelCurve, formula: str, reach: float, ax: Axes | None) -> Axes:
    ax, h = axes_or_new(ax), lags_to(reach)
    angles = [model.azimuth] if model.isotropic else [(model.azimuth + turn) % 180 for turn in (0, 45, 90)]
    for angle, colour in zip(angles, COLOURS, strict=False):
        ax.plot(
            h,
            model.along(h, angle),
            color=colour,
            linewidth=1.8,
            label="" if model.isotropic else f"{angle:.0f}°",
        )
    if math.isfinite(model.sill):
        ax.axhline(model.sill, color=GREY, linestyle="--", linewidth=0.9, label="sill")
    if 0 < model.range < reach:
        ax.axvline(model.range, color=GREY, linestyle=":", linewidth=0.9, label="range")
    finish(ax, model.units, "Semivariance γ", reach)
    titled(ax, "Variogram model", formula.replace(" + ", "\n+ ") if len(formula) > 100 else formula)
    return ax
