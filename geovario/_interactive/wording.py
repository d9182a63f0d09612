"""The text and colours that both browser views give to samples and pairs."""

from __future__ import annotations

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex

from .._core import Floats, Ints
from .._data.columns import labels_at
from .._data.samples import Samples
from .._plotting.style import DIVERGING, HEAT

DOT = "#6B7785"


def labels(samples: Samples, chosen: Ints) -> list[str]:
    return [str(label) for label in labels_at(samples.data.frame.index, samples.data.rows[chosen]).tolist()]


def values(samples: Samples, chosen: Ints) -> list[str]:
    """The values as given, then as analysed if that differs."""
    given = [", ".join(f"{value:.10g}" for value in row) for row in samples.data.observed[:, chosen].T]
    if not samples.data.preprocessing.facts():
        return given
    analysed = (", ".join(f"{value:.4g}" for value in row) for row in samples.fields[:, chosen].T)
    return [f"{first} (analysed: {second})" for first, second in zip(given, analysed, strict=True)]


def palette(top: float, *, signed: bool, steps: int) -> tuple[Floats, list[str]]:
    """The edges and colours of steps of semidiff that are even in the difference itself."""
    roots, shares = np.linspace(-1 if signed else 0, 1, steps + 1), (np.arange(steps) + 0.5) / steps
    # The middle of the diverging scale is dimmed, as white lines would not show.
    colours = 0.85 * colormaps[DIVERGING](shares)[:, :3] if signed else HEAT(shares)
    return top * roots * np.abs(roots), [to_hex(colour) for colour in colours]
