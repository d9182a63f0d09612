"""What the linked view holds: its classes, and as many of their pairs as a browser can draw."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._core import Floats, Ints
from .._pairs.batches import PairBatch
from .._pairs.directions import COMPASS, direction_name
from .._variography.pairing import Pairing
from .._variography.panels import histogram_edges, histograms, thinned
from .._variography.tables import measure

MAX_CLASSES = 2000


@dataclass(frozen=True, eq=False)
class PageContents:
    """The result's own classes come first. One without directions is followed by four, for the selector."""

    classes: pd.DataFrame
    #: By class, and with the largest last. ``cell`` is a row of ``classes``.
    pairs: PairBatch
    semidiff: Floats
    edges: Floats
    #: Of every pair, shown or not, a row for each class.
    histograms: Ints
    #: The name and the run of classes of each choice in the selector.
    views: list[tuple[str, int, int]]

    @classmethod
    def of(cls, pairing: Pairing, table: pd.DataFrame, estimator: str | None, limit: int) -> PageContents:
        """The four extra directions are measured with ``estimator``, and left out if that is None."""
        if len(table) > min(MAX_CLASSES, limit // 2):
            raise ValueError(
                f"inspect() shows at most {MAX_CLASSES:,} classes, or half of sample={limit:,}, and there "
                f"are {len(table):,}. Use fewer classes or directions, or raise sample=."
            )
        samples, parts = pairing.samples, [(pairing, table)]
        if pairing.directions is None and estimator is not None and samples.coords.third is None:
            turned = pairing.in_directions(COMPASS)
            parts.append((turned, measure(turned, estimator)))
        batches = []
        for part, rows in parts:
            counts = rows["n_pairs"].to_numpy()
            # The four extra directions are shown one at a time.
            runs = counts.reshape(1 if part is pairing else len(COMPASS), -1)
            batches.append(
                thinned(part.select(None, None), counts, min(_pairs_per_class(run, limit) for run in runs))[0]
            )
        pairs = PairBatch.join(
            [batch._replace(cell=batch.cell + k * len(table)) for k, batch in enumerate(batches)]
        )
        semidiff = samples.semidiffs(pairs.left, pairs.right)
        order = np.lexsort((np.abs(semidiff), pairs.cell))
        pairs, semidiff = pairs.take(order), semidiff[order]

        edges = histogram_edges(samples, semidiff)
        bars = [
            histograms(samples, edges, part.search, batch, rows["n_pairs"].to_numpy())[0]
            for (part, rows), batch in zip(parts, batches, strict=True)
        ]
        directions, size = pairing.directions or COMPASS, len(pairing.classes)
        first, rows = size * (pairing.directions is None), pd.DataFrame(directions.columns).to_dict("records")
        tolerance = f" ± {directions.tolerance:g}°" if samples.coords.third is None else ""
        views = [
            (direction_name(row, brief=True) + tolerance, first + k * size, first + (k + 1) * size)
            for k, row in enumerate(rows if pairing.directions or samples.coords.third is None else ())
        ]
        everything = "All time lags" if samples.coords.timed else "All directions"
        return cls(
            pd.concat([rows for _, rows in parts], ignore_index=True),
            pairs,
            semidiff,
            edges,
            np.vstack(bars),
            views if len(views) == 1 else [(everything, 0, len(table)), *views],
        )


def _pairs_per_class(counts: Ints, limit: int) -> int:
    """The most pairs that each class may show, when what the small ones do not need goes to the rest."""
    if counts.sum() <= limit:
        return limit
    ranked = np.sort(counts)
    shares = (limit - np.cumsum(ranked) + ranked) // np.arange(len(ranked), 0, -1)
    return int(shares[np.argmax(ranked > shares)])
