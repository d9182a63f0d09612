"""The sizes that kernels work in, and arrays that are aligned for them."""

from __future__ import annotations

from dataclasses import fields
from typing import Any, Final

import numpy as np

from .types import Floats

WIDTH: Final = 8  # numbers in a vector


LEAF: Final = 32  # slots in a leaf; unused ones hold NaN, which fails every comparison


def without_caches(instance: Any) -> dict[str, Any]:
    """A dataclass's ``__getstate__`` that leaves out its cached properties, whose arrays must be aligned."""
    return {item.name: getattr(instance, item.name) for item in fields(instance)}


def aligned(rows: int, columns: int) -> Floats:
    """An uninitialised array that starts on a cache line, so that no vector straddles two."""
    size = rows * columns
    raw = np.empty(size + WIDTH)
    skip = -raw.ctypes.data % 64 // 8
    return raw[skip : skip + size].reshape(rows, columns)
