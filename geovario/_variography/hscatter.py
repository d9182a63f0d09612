"""H-scatterplots: the value at one end of each pair against that at the other."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._core.types import Floats, Ints
from .._geometry.distance import offsets
from .._pairs.search import PairBatch
from .pairing import ClassSelection
from .panels import MAX_PANELS, class_title, thinned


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
    coords, angles = chosen.pairing.samples.coords, np.radians(directions.azimuths[chosen.directions])
    _, east, north = offsets(coords, left, coords, right)
    direction = batch.cell // len(chosen.classes)
    back = east * np.sin(angles)[direction] + north * np.cos(angles)[direction] < 0
    return np.where(back, right, left), np.where(back, left, right), batch.cell


def scatters(chosen: ClassSelection, table: pd.DataFrame, limit: int) -> list[ScatterPanel]:
    samples, rows = chosen.pairing.samples, table.iloc[chosen.cells]
    if samples.joint:
        raise ValueError(
            "An h-scatterplot shows one variable, and this result has several. Compute a variogram of each."
        )
    if len(rows) > MAX_PANELS:
        raise ValueError(
            f"That is {len(rows)} panels, past the limit of {MAX_PANELS}. Name fewer in lag= and azimuth=."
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
