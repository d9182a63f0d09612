"""Sizes and row numbers that the kernels and their callers agree on."""

from __future__ import annotations

from typing import Final, TypeAlias

from .._core import LEAF, WIDTH, Floats, Ints, aligned

TILE: Final = LEAF * LEAF  # pairs between two leaves

#: The edges of some intervals, the lowest interval at each equal step of distance, and steps per unit.
Lookup: TypeAlias = tuple[Floats, Ints, float]

# Rows of a tile.
DISTANCE, SQUARE, TERM, CELL, EAST, NORTH, CHOSEN, LEVEL, RISE = range(9)


def new_tile() -> Floats:
    """Scratch space for one thread. The padding keeps rows off each other's cache sets."""
    return aligned(RISE + 1, TILE + 5 * WIDTH)
