"""What the checks share: gamma for other classes or other values than a result's own."""

from __future__ import annotations

import numpy as np
import pandas as pd

from .._empirical.estimators import estimate, gamma_from
from .._empirical.pairing import Pairing
from .._pairs.search import Sums
from .._space.samples import Samples
from .._types import Floats, Ints


def variables(samples: Samples) -> list[Floats]:
    """The sets of one field, or of two for a cross-variogram, whose gammas the result is the mean of."""
    return [values[None] for values in samples.fields] if samples.joint else [samples.fields]


def measure(pairing: Pairing, estimator: str = "matheron") -> pd.DataFrame:
    """The table of a pairing's classes."""
    tables = [estimate(pairing.search, fields, estimator) for fields in variables(pairing.samples)]
    return tables[0].assign(gamma=sum(table["gamma"] for table in tables) / len(tables))


def gamma_of(total: Floats, n_pairs: Ints, estimator: str) -> Floats:
    """Gamma from the sum of the estimator's own term, in arrays of any shape."""
    return gamma_from(Sums(n_pairs, total, total, total, total), estimator)


def apart(samples: Samples) -> Floats:
    """A row of coordinates for each sample, in which groups lie farther apart than any two places."""
    points = samples.places.coordinates[:3].T
    if samples.data.groups is None:
        return points
    return np.column_stack([points, samples.data.groups * 2 * span(samples)])


def span(samples: Samples) -> float:
    """More than the straight-line distance between any two samples."""
    return 2 * float(np.ptp(samples.places.coordinates[:3], axis=1).max()) or 1.0


def alike(rows: Floats) -> tuple[Ints, Ints]:
    """The first of each set of equal rows, and each row's set."""
    frame = pd.DataFrame(rows)
    sets = frame.groupby(list(frame.columns), sort=False).ngroup().to_numpy()
    return np.unique(sets, return_index=True)[1], sets


def sites(samples: Samples) -> Floats:
    """A row for each sample that is equal for those of one group at one place."""
    groups = [] if samples.data.groups is None else [samples.data.groups]
    return np.column_stack([*samples.data.xy, *groups])
