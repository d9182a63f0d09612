"""Index labels as a column of a result."""

from __future__ import annotations

from typing import Any

import pandas as pd

from .._types import Ints


def labels_at(index: pd.Index, positions: Ints) -> Any:
    """The labels at some positions, as an array. Those of a MultiIndex are tuples."""
    return index.take(positions).to_flat_index().array
