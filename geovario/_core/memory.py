"""The width of a vector, and arrays that are aligned for it."""

from __future__ import annotations

from typing import Final

import numpy as np

from .types import Floats

WIDTH: Final = 8  # numbers in a vector


def aligned(rows: int, columns: int) -> Floats:
    """An uninitialised array that starts on a cache line, so that no vector straddles two."""
    size = rows * columns
    raw = np.empty(size + WIDTH)
    skip = -raw.ctypes.data % 64 // 8
    return raw[skip : skip + size].reshape(rows, columns)
