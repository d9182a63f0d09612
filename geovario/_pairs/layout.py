"""Sizes and row numbers that the kernels and their callers agree on."""

from __future__ import annotations

from typing import Final

from .._core.memory import WIDTH, aligned
from .._core.types import Floats
from .._geometry.layout import LEAF

TILE: Final = LEAF * LEAF  # pairs between two leaves

# Rows of a tile.
DISTANCE, SQUARE, TERM, CELL, EAST, NORTH, CHOSEN = range(7)


def new_tile() -> Floats:
    """Scratch space for one thread. The padding keeps rows off each other's cache sets."""
    return aligned(CHOSEN + 1, TILE + 5 * WIDTH)
