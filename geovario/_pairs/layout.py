"""Sizes and row numbers that the kernels and their callers agree on."""

from __future__ import annotations

import math
from typing import Final

import numpy as np

from .._types import Floats

WIDTH: Final = 8  # numbers in a vector
LEAF: Final = 32  # slots in a leaf; unused ones hold NaN, which fails every comparison
TILE: Final = LEAF * LEAF  # pairs between two leaves

# Rows of a tile.
DISTANCE, SQUARE, TERM, CELL, EAST, NORTH, CHOSEN = range(7)

# Terms summed beside the squared semidifference, for values a and b.
NO_TERM: Final = 0
ROOT: Final = 1  # |a - b| ** 0.5
ABSOLUTE: Final = 2  # |a - b|
RELATIVE: Final = 3  # (2 (a - b) / (a + b)) ** 2
PRODUCT: Final = 4  # a b
EUCLIDEAN: Final = 5  # the distance between two rows of several values


def aligned(rows: int, columns: int) -> Floats:
    """An uninitialised array that starts on a cache line, so that no vector straddles two."""
    size = math.prod((rows, columns))
    raw = np.empty(size + WIDTH)
    skip = -raw.ctypes.data % 64 // 8
    return raw[skip : skip + size].reshape(rows, columns)


def new_tile() -> Floats:
    """Scratch space for one thread. The padding keeps rows off each other's cache sets."""
    return aligned(CHOSEN + 1, TILE + 5 * WIDTH)
