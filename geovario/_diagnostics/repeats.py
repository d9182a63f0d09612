"""Rows that repeat a place, or a whole record."""

from __future__ import annotations

import numpy as np
import pandas as pd

from .._core.types import Floats, Ints
from .._data.samples import Samples


def equal_rows(rows: Floats) -> tuple[Ints, Ints]:
    """The first of each set of equal rows, and each row's set."""
    frame = pd.DataFrame(rows)
    sets = frame.groupby(list(frame.columns), sort=False).ngroup().to_numpy()
    return np.unique(sets, return_index=True)[1], sets


def place_keys(samples: Samples) -> Floats:
    """A row for each sample that is equal for those of one group at one place."""
    groups = [] if samples.data.groups is None else [samples.data.groups]
    return np.column_stack([*samples.data.xy, *groups])
