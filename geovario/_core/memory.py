"""The sizes that kernels work in, and arrays that are aligned for them."""

from __future__ import annotations

from typing import Final

import numpy as np

from .types import Floats

WIDTH: Final = 8  # numbers in a vector


LEAF: Final = 32  # slots in a leaf; unused ones hold NaN, which fails every comparison


def aligned(rows: int, columns: int) -> Floats:
    """An uninitialised array that starts on a cache line, so that no vector straddles two."""
    size = rows * columns
    raw = np.empty(size + WIDTH)
    skip = -raw.ctypes.data % 64 // 8
    return raw[skip : skip + size].reshape(rows, columns)
