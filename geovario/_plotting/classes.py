"""The breaks between classes of colour, or the levels of contours."""

from __future__ import annotations

import numbers
from typing import Any

import numpy as np

from .._core import Floats, choice, integer, number_list, require

MAX_LEVELS = 250
_SCHEMES = {"quantiles": "Quantiles", "equal_interval": "EqualInterval", "natural_breaks": "FisherJenks"}
_CLASSES, _MOST_CLASSIFIED = 7, 1_000


def class_breaks(name: str, given: Any, values: Floats) -> Floats:
    """From the breaks themselves, a rough number of classes with round ends, or the name of a scheme."""
    values = values[~np.isnan(values)]
    if isinstance(given, str):
        scheme = getattr(require("mapclassify", "maps"), _SCHEMES[choice(name, given, _SCHEMES)])
        # Evenly ranked values stand for them all, as Fisher's method takes time as their square.
        ranked = np.quantile(values, np.linspace(0, 1, min(len(values), _MOST_CLASSIFIED)))
        distinct = np.unique(ranked)
        breaks = distinct if len(distinct) <= _CLASSES else scheme(ranked, _CLASSES).bins
    elif isinstance(given, numbers.Integral):
        from matplotlib.ticker import MaxNLocator

        breaks = MaxNLocator(integer(name, given, most=MAX_LEVELS), steps=[1, 2, 2.5, 5, 10]).tick_values(
            values.min(), values.max()
        )
        breaks = np.array([float(f"{each:.12g}") for each in breaks])
    else:
        breaks = np.unique(number_list(name, given))
        if len(breaks) > MAX_LEVELS:
            raise ValueError(f"{name} has {len(breaks):,} values, and the limit is {MAX_LEVELS}. Give fewer.")
        return breaks
    return np.unique(breaks[(breaks > values.min()) & (breaks < values.max())])


def class_edges(breaks: Floats, values: Floats) -> Floats:
    """The breaks, with the least and the greatest value where those lie beyond them."""
    low, high = np.nanmin(values), np.nanmax(values)
    edges = np.unique([*breaks, np.min([low, *breaks]), np.max([high, *breaks])])
    return edges if len(edges) > 1 else np.array([low, np.nextafter(low, np.inf) + 1e-9 * (abs(low) or 1)])
