"""The pairs of some classes, thinned for drawing: as pair maps with histograms, or as h-scatterplots."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._core import Floats, Ints
from .._data.samples import Samples
from .._geometry.distance import offsets
from .._geometry.units import length
from .._pairs.batches import PairBatch
from .._pairs.directions import direction_name
from .._pairs.search import PairSearch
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
    #: That of its direction, or NaN.
    azimuth: float


def class_title(row: pd.Series, units: str | None) -> str:
    """``Lag 2: 200–300 m, azimuth 45°``."""
    span = f"Lag {int(row['lag'])}: {length(row['lower'], None)}–{length(row['upper'], units)}"
    return span + (f", {name}" if (name := direction_name(row)) else "")


def _panel_rows(chosen: ClassSelection, table: pd.DataFrame) -> pd.DataFrame:
    if (count := len(chosen.cells)) > MAX_PANELS:
        raise ValueError(
            f"That is {count} panels, past the limit of {MAX_PANELS}. Choose fewer with lag= and azimuth=."
        )
    return table.iloc[chosen.cells]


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
    samples, rows = chosen.pairing.samples, _panel_rows(chosen, table)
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
                row.get("azimuth", np.nan),
            )
        )
    return panels


class ScatterPanel(NamedTuple):
    """One class in one direction."""

    title: str
    n_pairs: int
    gamma: float
    correlation: float
    tail: Floats
    head: Floats
    shown: int


def first_lags(chosen: ClassSelection, table: pd.DataFrame) -> ClassSelection:
    """As many of the first classes with pairs as make a readable figure."""
    counts = table["n_pairs"].to_numpy()[chosen.cells].reshape(len(chosen.directions), -1).sum(axis=0)
    wanted = 6 if len(chosen.directions) == 1 else int(np.clip(MAX_PANELS // len(chosen.directions), 1, 3))
    return replace(
        chosen, classes=chosen.classes[counts > 0][:wanted] if counts.any() else chosen.classes[:1]
    )


def _ends(chosen: ClassSelection, batch: PairBatch) -> tuple[Ints, Ints, Ints]:
    """The tail, head and cell of each pair: along its direction, or both ways round if it has none."""
    left, right, directions = batch.left, batch.right, chosen.pairing.directions
    if directions is None:
        return np.append(left, right), np.append(right, left), np.tile(batch.cell, 2)
    coords, axes = chosen.pairing.samples.coords, directions.unit_vectors()[:, chosen.directions]
    back = (offsets(coords, left, coords, right)[1:] * axes[:, batch.cell // len(chosen.classes)]).sum(
        axis=0
    ) < 0
    return np.where(back, right, left), np.where(back, left, right), batch.cell


def scatters(chosen: ClassSelection, table: pd.DataFrame, limit: int) -> list[ScatterPanel]:
    samples, rows = chosen.pairing.samples, _panel_rows(chosen, table)
    if samples.joint:
        raise ValueError(
            "An h-scatterplot shows one variable, and this result has several. Compute a variogram of each."
        )
    centred = samples.fields - samples.fields.mean(axis=1, keepdims=True)

    def moments(batches: Iterator[PairBatch]) -> Floats:
        totals = np.zeros((6, len(rows)))
        for batch in batches:
            tail, head, cell = _ends(chosen, batch)
            x, y = centred[0][tail], centred[-1][head]
            totals += [np.bincount(cell, term, len(rows)) for term in (None, x, y, x * x, y * y, x * y)]
        return totals

    totals = np.asarray(sum(chosen.search.scan(moments, cost=8)))
    x, y, xx, yy, xy = totals[1:] / np.maximum(totals[0], 1)
    spread = (xx - x * x) * (yy - y * y)
    correlation = (xy - x * y) / np.sqrt(np.where(spread > 1e-12 * xx * yy, spread, np.nan))

    batch = thinned(chosen, rows["n_pairs"].to_numpy(), limit)[0]
    tail, head, cell = _ends(chosen, batch)
    return [
        ScatterPanel(
            class_title(row, samples.metric.units),
            int(row["n_pairs"]),
            row["gamma"],
            correlation[k],
            samples.fields[0][tail[cell == k]],
            samples.fields[-1][head[cell == k]],
            int((batch.cell == k).sum()),
        )
        for k, (_, row) in enumerate(rows.iterrows())
    ]
