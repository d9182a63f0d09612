"""Index labels as the values of a column, and as words in a message."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .._core.types import Ints


def labels_at(index: pd.Index, positions: Ints) -> Any:
    """The labels at some positions, as an array of their own type. Those of a MultiIndex are tuples."""
    if isinstance(index, pd.CategoricalIndex):
        index = index.astype(object).infer_objects()
    if not isinstance(index, pd.MultiIndex):
        return index.take(positions).array
    # Each tuple is made once, however many pairs it is in.
    distinct, which = np.unique(positions, return_inverse=True)
    return index.take(distinct).to_numpy()[which]


def label_at(index: pd.Index, position: int) -> object:
    """An index label as a plain Python value, for messages."""
    return index[position : position + 1].tolist()[0]
