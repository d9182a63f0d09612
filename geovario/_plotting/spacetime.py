"""Gamma by distance and time: a curve for each time lag, and a map of the one against the other."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize

from .._geometry.distance import lag_vectors
from .._pairs.estimators import ESTIMATORS
from .._variography.metadata import VariogramMetadata
from .model_curve import ModelCurve
from .style import GREY, HEAT, axes_or_new, label_distances, new_figure, plain_numbers, titled
from .variogram import finish, lags_to, reach_of, small_print

_BY_TIME = ListedColormap(colormaps["viridis"](np.linspace(0, 0.88, 256)))
_MOST_NAMED = 10


def _draw_model(ax: Axes, model: ModelCurve, reach: float, time: float, colour: object) -> None:
    """The curve, and a dash at 0 for one place, from which it may jump."""
    h = np.append(0.0, lags_to(reach))
    gamma = model.gamma(np.array([*lag_vectors(h, model.azimuth), time + 0 * h]))
    ax.plot(h[1:], gamma[1:], color=colour, linewidth=1.5)
    ax.plot(0, gamma[0], color=colour, marker="_", markersize=11, clip_on=False)


def _key(ax: Axes, lags: Any, words: str) -> ScalarMappable:
    """Colours for the time lags, named in the legend or else on a bar."""
    colours = ScalarMappable(Normalize(lags.min(), lags.max()), _BY_TIME)
    if len(lags) > _MOST_NAMED:
        ax.figure.colorbar(colours, ax=ax, label=f"Time lag ({words})")
    for lag in lags if len(lags) <= _MOST_NAMED else ():
        ax.plot(
            [],
            [],
            "o-",
            color=colours.to_rgba(lag),
            markersize=4,
            label=f"{lag:.4g} {words[: -1 if lag == 1 else None]}",
        )
    return colours


def _curves(
    ax: Axes, table: pd.DataFrame, metadata: VariogramMetadata, model: ModelCurve | None, words: str
) -> None:
    reach, colours = reach_of(table), _key(ax, table["time_lag"].unique(), words)
    for lag, rows in table[table["n_pairs"] > 0].groupby("time_lag"):
        colour = colours.to_rgba(lag)
        ax.plot(
            rows["distance"],
            rows["gamma"],
            "o" if model else "o-",
            color=colour,
            markersize=4,
            linewidth=0.8,
            clip_on=False,
        )
        if model is not None:
            _draw_model(ax, model, reach, np.average(rows["time_distance"], weights=rows["n_pairs"]), colour)
    label = ESTIMATORS[metadata.estimator].label
    if label is None:
        ax.axhline(metadata.variance, color=GREY, linestyle="--", linewidth=0.9, label="sample variance")
    finish(ax, metadata.units, label or "Semivariance γ", reach)
    lines = "" if model is None else f"lines are the {model.family.replace('_', '-')} model"
    titled(ax, f"Space-time variogram of {metadata.name}", small_print(ax, metadata, lines))


def _map(ax: Axes, table: pd.DataFrame, metadata: VariogramMetadata, words: str) -> None:
    """The pairs at one place are a strip to the left of 0."""
    gamma, reach = table.pivot(index="time_lag", columns="lag", values="gamma"), reach_of(table)
    first, lags = table[: gamma.shape[1]], gamma.index.to_numpy()
    middles = ((first["lower"] + first["upper"]) / 2).to_numpy()[1:]
    distances = np.array([-0.05 * reach, 0, *(middles[1:] + middles[:-1]) / 2, reach])
    half = np.diff(lags).min(initial=np.inf) / 2 if len(lags) > 1 else 0.5
    times = np.array([lags[0] - half, *(lags[1:] + lags[:-1]) / 2, lags[-1] + half])
    cells = ax.pcolormesh(distances, times, gamma.to_numpy(), cmap=HEAT)
    ax.axvline(0, color="white", linewidth=2)
    bar = ax.figure.colorbar(cells, ax=ax, label=ESTIMATORS[metadata.estimator].label or "Semivariance γ")
    plain_numbers(bar.ax.yaxis)
    label_distances(ax.xaxis, "Distance", metadata.units, reach)
    ax.set_ylabel(f"Time lag ({words})")
    titled(ax, "Distance against time", "the strip on the left is for pairs at one place; white has no pairs")


def plot_spacetime(
    table: pd.DataFrame,
    metadata: VariogramMetadata,
    model: ModelCurve | None,
    words: str,
    kinds: list[str],
    ax: Axes | None,
) -> Axes:
    panels = (
        [axes_or_new(ax)]
        if len(kinds) == 1
        else list(new_figure(12.5, 4.8).subplots(1, 2, width_ratios=[1.25, 1]))
    )
    for kind, panel in zip(kinds, panels, strict=True):
        if kind == "map":
            _map(panel, table, metadata, words)
        else:
            _curves(panel, table, metadata, model, words)
    return panels[0]


def plot_spacetime_model(
    model: ModelCurve, reach: float, duration: float, words: str, ax: Axes | None
) -> Axes:
    ax, lags = axes_or_new(ax), float(f"{duration / 4:.1g}") * np.arange(5.0)
    colours = _key(ax, lags, words)
    for lag in lags:
        _draw_model(ax, model, reach, lag, colours.to_rgba(lag))
    finish(ax, model.units, "Semivariance γ", reach)
    titled(ax, "Space-time model", model.family.replace("_", "-"))
    return ax
