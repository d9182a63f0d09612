"""How each class's gamma would change without each sample."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._core import Floats, Notices
from .._pairs.batches import PairBatch
from .._pairs.estimators import ESTIMATORS, Estimator, per_pair
from .._pairs.kernels.terms import add_shares
from .._variography.pairing import Pairing
from .suspects import find_suspects

MAX_CHANGES = 60_000_000  # rows times classes
_HELD = 16_000_000  # of those, over all tasks, where more than two tasks are made
_STEP = 1 << 20
_TAGS = {"azimuth": "az", "dip": "dip", "time_lag": "t"}


def influence_columns(pairing: Pairing, estimator: str) -> tuple[dict[str, Any], Notices]:
    """The columns of `SampleVariogram.influence`, with a value for each row of the frame."""
    data, cells = pairing.samples.data, pairing.search.n_cells
    if len(data.frame) * cells > MAX_CHANGES:
        raise ValueError(
            f"{len(data.frame):,} rows by {cells:,} classes are past the limit of {MAX_CHANGES:,} numbers. "
            "Compute the variogram with fewer classes or directions. plot_influence() has no such limit."
        )
    notices: Notices = ()
    if ESTIMATORS[estimator].median:
        estimator = "matheron"
        notices = (
            "Dowd's estimator is a median, which one sample hardly moves and sums cannot give, so the "
            'change columns are those of estimator="matheron". influence and suspect are the same '
            "for both.",
        )
    changes = data.spread(_changes(pairing, ESTIMATORS[estimator]))
    found = find_suspects(pairing.samples, pairing.runner)
    reason = np.full(len(data.frame), "", dtype=object)
    reason[data.rows] = found.reasons
    columns = {"influence": data.spread(found.scores), "suspect": reason != "", "reason": reason}
    return columns | dict(zip(_names(pairing), changes.T, strict=True)), notices


def _names(pairing: Pairing) -> list[str]:
    names = [f"change_{lag}" for lag in range(len(pairing.classes))]
    if pairing.directions is None:
        return names
    tags = (
        ["" if np.isnan(value) else f"_{_TAGS[kind]}{value:.12g}" for value in values.tolist()]
        for kind, values in pairing.directions.columns.items()
    )
    return [name + "".join(own) for own in zip(*tags, strict=True) for name in names]


def _changes(pairing: Pairing, estimator: Estimator) -> Floats:
    """Gamma without each sample less gamma with it, a row for each sample."""
    search, sets = pairing.search, pairing.samples.variables()
    shape = (len(pairing.samples), search.n_cells, 2)

    def consume(batches: Iterator[PairBatch]) -> Floats:
        out = np.zeros(shape)
        for batch in batches:
            for fields in sets:
                add_shares(batch.left, batch.right, batch.cell, fields[0], fields[-1], estimator.term, out)
        return out

    parts = search.scan(consume, tasks=int(np.clip(_HELD // (shape[0] * shape[1]), 2, 16)))
    shares = next(parts)
    for part in parts:
        shares += part
    shares /= len(sets)
    # Each pair is at two ends.
    totals = shares.sum(axis=0) / 2
    gamma = estimator.gamma(per_pair(totals[:, 1], totals[:, 0]), totals[:, 0])
    step = _STEP // shape[1] + 1
    for start in range(0, shape[0], step):
        n_pairs, total = np.moveaxis(totals - shares[start : start + step], -1, 0)
        shares[start : start + step, :, 1] = estimator.gamma(per_pair(total, n_pairs), n_pairs) - gamma
    return shares[..., 1]
