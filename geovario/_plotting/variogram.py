"""A statistic against distance, a series for each direction, with models over it."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patheffects import withStroke

from .._core import Floats, label_text
from .._pairs.directions import DIRECTION_COLUMNS, direction_name, sector_lags
from .._pairs.estimators import ESTIMATORS
from .._variography.metadata import VariogramMetadata
from .model_curve import ModelCurve
from .pair_counts import show_counts
from .style import COLOURS, GREY, INK, MARKERS, axes_or_new, label_distances, plain, room, tidy, titled

_MOST_LABELS = 16
_MOST_GROUPS = 100  # that are drawn each by itself
MAX_DOTS = 200_000
_HALO = [withStroke(linewidth=1.8, foreground="white")]
_MODEL_COLOURS = (INK, *COLOURS[1:6])
_DASHES = ("-", "--", "-.", (0, (5, 1, 1, 1, 1, 1)))


def crowded(table: pd.DataFrame) -> bool:
    """Whether there are too many groups to tell apart, so that they are drawn as one cloud of dots."""
    return "group" in table and table["group"].nunique() > _MOST_GROUPS


def series(table: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame, dict[str, Any]]]:
    """The label, rows and style of each direction and group."""
    wanted = DIRECTION_COLUMNS if crowded(table) else ("group", *DIRECTION_COLUMNS)
    keys = [key for key in wanted if key in table]
    parts = list(table.groupby(keys, sort=False, observed=True, dropna=False)) if keys else [((), table)]
    for k, (values, rows) in enumerate(parts):
        named = dict(zip(keys, values, strict=True))
        words = [f" {plain(label_text(named['group']))}"] if "group" in named else []
        words += filter(None, [direction_name(named, brief=True)])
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


def lags_to(reach: float) -> Floats:
    # The curve starts just after the jump at the origin.
    return np.linspace(1e-9 * reach, reach, 300)


def mark_parameters(ax: Axes, model: ModelCurve, reach: float) -> None:
    """Write the nugget, sill and range where they can be read off the curve."""
    words = {name: f"{name} {value}" for name, value in model.parameters.items()}
    if "range" in words and model.ellipsoid is not None:
        words["range"] += f",\nvertical ratio {model.ellipsoid.vertical_ratio:.3g}"
    elif "range" in words and not model.isotropic:
        words["range"] += f"\ntoward {model.azimuth:.0f}°"
        if model.ratio > 1:
            words["range"] += f", ratio {model.ratio:.2g}"
    look: dict[str, Any] = {
        "textcoords": "offset points",
        "fontsize": 8,
        "color": INK,
        "path_effects": _HALO,
        "zorder": 5,
        "gid": "parameter",
    }
    if "sill" in words and model.nugget < 0.2 * model.sill:  # low down, it would lie on the curve
        words["sill"] = f"{words['nugget']}, {words['sill']}"
    else:
        low = "center" if model.nugget else "bottom"
        ax.annotate(words["nugget"], (0, model.nugget), (12, 0), va=low, **look)
    if "range" not in words:
        return
    if model.range < reach:
        guide = [(0, model.sill), (model.range, model.sill), (model.range, 0)]
        ax.add_collection(LineCollection([guide], colors=GREY, linestyles=":", linewidths=0.9, zorder=1))
        ax.update_datalim([(0, model.sill)])
        ax.annotate(words["sill"], (0, model.sill), (4, 2), va="bottom", **look)
        side, shift = ("left", 4) if model.range < reach / 2 else ("right", -4)
        ax.annotate(
            words["range"], (model.range, 0.17), (shift, 0), ax.get_xaxis_transform(), ha=side, **look
        )
    else:
        text = f"{words['sill']},\nat a {words['range']}  →"
        ax.annotate(text, (1, 0.17), (-4, 0), "axes fraction", ha="right", **look)


def draw_models(
    ax: Axes,
    models: list[ModelCurve],
    table: pd.DataFrame,
    metadata: VariogramMetadata,
    reach: float,
    *,
    covariance: bool = False,
    marked: bool = True,
) -> None:
    h = lags_to(reach)
    for k, model in enumerate(models):
        style: dict[str, Any] = {"linestyle": _DASHES[k % len(_DASHES)], "linewidth": 1.5, "zorder": 2}
        label, ink = plain(model.family.replace("_", " ")), _MODEL_COLOURS[k % len(_MODEL_COLOURS)]
        if len(models) > 1 or covariance:
            label += ": " + ", ".join(f"{name} {value}" for name, value in model.parameters.items())
        else:
            label += " model"
            if marked:
                mark_parameters(ax, model, reach)
        curve = partial(model.along, covariance=covariance)
        if model.isotropic:
            ax.plot(h, curve(h, 0.0), color=ink, label=label, **style)
        elif metadata.directions is None:
            for n, (name, azimuth, dip) in enumerate(model.principal_directions()):
                text = f"{'the same' if n else label}, {name}"
                ax.plot(h, curve(h, azimuth, dip), color=ink, alpha=1 / (1 + n), label=text, **style)
        elif "dip" in table:
            for _, rows, look in series(table):
                first = rows.iloc[0].fillna({"azimuth": model.azimuth})
                ax.plot(
                    h,
                    curve(h, first.get("azimuth", model.azimuth), first["dip"]),
                    color=look["color"],
                    **style,
                )
            ax.plot([], [], color=GREY, label=label, **style)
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
        if model.by_class is not None:
            means = model.sill - model.by_class if covariance else model.by_class
            for _, rows, look in series(table.loc[means.index]):
                ax.plot(
                    rows["distance"], means[rows.index], color=look["color"], linestyle=":", linewidth=1.1
                )
            ax.plot([], [], color=GREY, linestyle=":", label="its mean over each class's pairs")


def reach_of(table: pd.DataFrame) -> float:
    return float(np.nanmax(table[["upper", "distance"]].to_numpy())) or 1.0


def finish(ax: Axes, units: str | None, y_label: str, reach: float, *, from_zero: bool = True) -> None:
    ax.set_xlim(0, 1.03 * reach)
    if from_zero:
        ends = np.array([panel.dataLim.intervaly for panel in ax.get_shared_y_axes().get_siblings(ax)])
        low, high = ends[:, 0].min(), ends[:, 1].max()
        ax.set_ylim(min(1.1 * low, 0), max(1.1 * high, 0) or 1e-3 * abs(low) or 1)
    ax.set_ylabel(y_label)
    tidy(ax)
    label_distances(ax.xaxis, "Distance", units, reach)
    if entries := len(ax.get_legend_handles_labels()[1]):
        # The search for the best place looks at every dot.
        many = sum(np.size(line.get_xdata()) for line in ax.lines) > 20_000
        above = entries > 4 or any(text.get_gid() == "parameter" for text in ax.texts)
        columns = max(1 + entries // 5, 2 if above else 1)
        if above:  # among the curves and their labels there is no room, so it gets a strip over them
            share = 0.19 * math.ceil(entries / columns) / room(ax, upright=True)
            bottom, top = ax.get_ylim()
            ax.set_ylim(bottom, bottom + (top - bottom) / max(1 - share, 0.6))
        ax.legend(fontsize=8, frameon=many, ncols=columns, loc="upper left" if many or above else "best")


def small_print(ax: Axes, metadata: VariogramMetadata, counted: str) -> str:
    facts = [*metadata.facts(), counted] if counted else metadata.facts()
    # Text that is wider than its panel makes a constrained layout shrink the panel.
    lines, room = [""], min(95, 17.1 * ax.bbox.width / ax.figure.dpi)
    for fact in facts:
        if lines[-1] and len(lines[-1] + fact) > room:
            lines.append("")
        lines[-1] += f"; {fact}" if lines[-1] else fact
    return "\n".join(lines)


def plot_classes(
    table: pd.DataFrame,
    metadata: VariogramMetadata,
    models: list[ModelCurve],
    counts: bool | None,
    ax: Axes | None,
) -> Axes:
    ax, reach = axes_or_new(ax), reach_of(table)
    draw_series(
        ax, table, "gamma", joined=not models and (metadata.directions is not None or "group" in table)
    )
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
    counted = show_counts(ax, table, series(table), "gamma", counts)
    titled(
        ax,
        f"{'Cross-variogram' if metadata.cross else 'Variogram'} of {metadata.name}",
        small_print(ax, metadata, counted),
    )
    return ax


def plot_model(model: ModelCurve, formula: str, reach: float, ax: Axes | None) -> Axes:
    ax, h = axes_or_new(ax), lags_to(reach)
    angles = ((model.azimuth + turn) % 180 for turn in (0, 45, 90))
    ways = model.principal_directions() if model.ellipsoid else [(f"{a:.0f}°", a, None) for a in angles]
    for (name, azimuth, dip), colour in zip(ways[: 1 if model.isotropic else None], COLOURS, strict=False):
        ax.plot(
            h,
            model.along(h, azimuth, dip),
            color=colour,
            linewidth=1.8,
            label="" if model.isotropic else name,
        )
    mark_parameters(ax, model, reach)
    finish(ax, model.units, "Semivariance γ", reach)
    titled(ax, "Variogram model", formula.replace(" + ", "\n+ ") if len(formula) > 100 else formula)
    return ax
