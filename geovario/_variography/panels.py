"""The pairs of some classes, thinned for drawing, with the histogram of all of them."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._core.types import Floats, Ints
from .._data.samples import Samples
from .._geometry.units import length
from .._pairs.search import PairBatch, PairSearch
from .._pairs.thinning import Extremes, sample_pairs
from .pairing import ClassSelection

MAX_PANELS = 24
_BARS = 40


class PairPanel(NamedTuple):
    """One class in one direction."""

    title: str
    n_pairs: int
    gamma: float
    mean: float
    left: Ints
    right: Ints
    semidiff: Floats
    #: How many of the pairs shown are there for being the largest; 0 if all are shown.
    extremes: int
    edges: Floats
    histogram: Ints


def class_title(row: pd.Series, units: str | None) -> str:
    """``Lag 2: 200–300 m, azimuth 45°``."""
    span = f"Lag {int(row['lag'])}: {length(row['lower'], None)}–{length(row['upper'], units)}"
    return span + (f", azimuth {row['azimuth']:g}°" if "azimuth" in row else "")


def thinned(chosen: ClassSelection, counts: Ints, limit: int) -> tuple[PairBatch, int]:
    """At most ``limit`` pairs from each cell, a fifth of them its largest; and how many that fifth is."""
    if counts.max() <= limit:
        return chosen.search.collect(), 0
    extremes = max(limit // 5, 1)
    quota = np.where(counts <= limit, counts, limit - extremes)
    keep = Extremes(extremes, chosen.pairing.samples.semidiffs)
    return sample_pairs(chosen.search, counts, quota, np.random.default_rng(0), keep)[0], extremes


def histogram_edges(samples: Samples, semidiff: Floats) -> Floats:
    """Bars that hold these semidiffs, which are signed for a cross-variogram."""
    top = float(np.abs(semidiff).max(initial=0.0)) or 1.0
    return np.linspace(-top if samples.cross else 0.0, top, _BARS + 1)


def histograms(
    samples: Samples, edges: Floats, search: PairSearch, shown: PairBatch, counts: Ints
) -> tuple[Ints, Floats]:
    """Each cell's bars and its sum of semidiffs, over every pair. They are searched if not all are shown."""

    def count(batches: Iterator[PairBatch]) -> Floats:
        totals = np.zeros((len(counts), _BARS + 1))
        for part in batches:
            values = samples.semidiffs(part.left, part.right)
            bar = np.minimum(((values - edges[0]) / (edges[1] - edges[0])).astype(np.intp), _BARS - 1)
            totals += np.bincount(part.cell * (_BARS + 1) + bar, minlength=totals.size).reshape(totals.shape)
            totals[:, -1] += np.bincount(part.cell, values, len(counts))
        return totals

    totals = count(iter([shown])) if len(shown.left) == counts.sum() else np.asarray(sum(search.scan(count)))
    return totals[:, :-1].astype(np.int64), totals[:, -1]


def pair_panels(chosen: ClassSelection, table: pd.DataFrame, limit: int) -> list[PairPanel]:
    if len(chosen.cells) > MAX_PANELS:
        raise ValueError(
            f"That is {len(chosen.cells)} panels, and the limit is {MAX_PANELS}. "
            "Choose fewer with lag= and azimuth=."
        )
    samples, rows = chosen.pairing.samples, table.iloc[chosen.cells]
    counts = rows["n_pairs"].to_numpy()
    batch, extremes = thinned(chosen, counts, limit)
    semidiff = samples.semidiffs(batch.left, batch.right)
    edges = histogram_edges(samples, semidiff)
    bars, sums = histograms(samples, edges, chosen.search, batch, counts)
    panels = []
    for cell, (_, row) in enumerate(rows.iterrows()):
        mine, size = batch.cell == cell, int(counts[cell])
        panels.append(
            PairPanel(
                class_title(row, samples.metric.units),
                size,
                row["gamma"],
                sums[cell] / size if size else np.nan,
                batch.left[mine],
                batch.right[mine],
                semidiff[mine],
                extremes if size > limit else 0,
                edges,
                bars[cell],
            )
        )
    return panels
