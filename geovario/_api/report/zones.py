"""The section of a report that lists and maps its zones."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from ..._core import plural
from ..._interactive.document import Document
from .contents import ReportContents, amount, chance, percent, row_names
from .maps import CHANCES, listed_rows, small_map

#: A zone is called clearly above or below a limit from this chance on, which its 90% interval shows too.
_CLEAR = 0.95


def zone_summary(contents: ReportContents) -> list[str]:
    """A sentence for each limit."""
    lines = []
    for limit in () if contents.zones is None else contents.chances.values():
        chances = contents.zones[f"exceeds_{limit}"].dropna()
        above, below = int((chances >= _CLEAR).sum()), int((chances <= 1 - _CLEAR).sum())
        lines.append(
            f"Of {plural(len(chances), 'zone')}, the mean is clearly above {limit} in {above:,}, clearly "
            f"below it in {below:,}, and in doubt in {len(chances) - above - below:,}."
        )
    return lines


def write_zones(page: Document, contents: ReportContents) -> None:
    table, observations, units = contents.zones, contents.observations, contents.variogram.units
    name, size = contents.name, "volume" if observations.axis and "volume" in table else "area"
    heading = size.capitalize() + (f" ({units}{'²' if size == 'area' else '³'})" if units else "")
    groups = observations.group_labels
    labels = row_names(table, "Zone", None if groups is None else groups.name)
    page.add("h2", "Zones")
    page.add("p", f"The true mean of {name} in a zone lies within its 90% interval nine times in ten.")
    rows = listed_rows(page, table["mean"], "zones")

    def listed(columns: dict[str, Any]) -> None:
        texts = pd.DataFrame({label: list(column) for label, column in columns.items()})
        page.table(pd.concat([labels, texts], axis=1).iloc[rows])

    def interval(column: str, text: Callable[[float], str], scale: Any = 1) -> list[str]:
        ends = (table[f"{column}_{end}"].to_numpy() * scale for end in ("low", "high"))
        return ["" if np.isnan(a) else f"{text(a)} to {text(b)}" for a, b in zip(*ends, strict=True)]

    def mapped(column: str, caption: str, levels: Any = None) -> None:
        if table["mean"].notna().any():
            page.figure(small_map(table, column, contents.samples, levels), caption)

    sizes, value = table[size].to_numpy(), contents.value
    mapped("mean", f"The mean of {name} in each zone.")
    listed(
        {
            heading: map(amount, sizes),
            "Mean": map(value, table["mean"]),
            "90% interval": interval("mean", value),
        }
    )
    for limit, counts in zip(contents.chances.values(), zone_summary(contents), strict=True):
        share = f"share_above_{limit}"
        page.add("h3", f"Above {limit}")
        page.add(
            "p",
            f"{counts} Clearly means with a chance of {_CLEAR:.0%} or more. Part of a zone may be above the "
            "limit though its mean is not.",
        )
        mapped(f"exceeds_{limit}", f"The chance that each zone's mean lies above {limit}.", CHANCES)
        listed(
            {
                "Chance that the mean is above": map(chance, table[f"exceeds_{limit}"]),
                f"Share of the {size} above": map(percent, table[share]),
                f"{heading} above": map(amount, table[share].to_numpy() * sizes),
                "Its 90% interval": interval(share, amount, sizes),
            }
        )
