"""Methods side by side: how far each falls behind the best, and how sure that is."""

from __future__ import annotations

import textwrap

import pandas as pd
from matplotlib.axes import Axes

from .style import COLOURS, GREY, INK, axes_or_new, figure_digits, plain, tidy, titled


def plot_comparison(table: pd.DataFrame, title: str, facts: list[str], level: float, ax: Axes | None) -> Axes:
    ax, table = axes_or_new(ax, 7.2, 1.9 + 0.45 * len(table)), table.reset_index(drop=True)
    others, least = table.iloc[1:], table["rmse"][0]
    ax.axvline(least, color=GREY, linestyle="--", linewidth=0.9)
    kinds = (
        ("best", table.iloc[:1], COLOURS[0], COLOURS[0]),
        ("could be chance", others[~(others["low"] > 0)], COLOURS[0], "white"),
        ("clearly worse", others[others["low"] > 0], COLOURS[1], COLOURS[1]),
    )
    for label, rows, edge, face in kinds:
        if len(rows):
            ax.hlines(rows.index, least + rows["low"], least + rows["high"], color=edge, linewidth=1.5)
            ax.plot(rows["rmse"], rows.index, "o", color=edge, markerfacecolor=face, label=label)
    for row, rmse in enumerate(table["rmse"]):
        ax.annotate(
            figure_digits(rmse),
            (rmse, row),
            (4, 5),
            textcoords="offset points",
            fontsize=8,
            color=INK,
        )
    names = [plain(textwrap.fill(str(name), 30, max_lines=2)) for name in table["method"]]
    ax.set_yticks(range(len(table)), names)
    ax.set_ylim(len(table) - 0.5, -0.7)
    ax.margins(x=0.1)
    ax.set_xlabel(f"RMSE, with the {level:.0%} interval of its difference from the best")
    ax.legend(fontsize=8, frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    tidy(ax)
    titled(ax, title, textwrap.fill("; ".join(facts), 85))
    return ax
