"""Sizes and row numbers that the kernels and their callers agree on."""

from __future__ import annotations

from typing import Final, TypeAlias

import numpy as np

from .._core import LEAF, WIDTH, Floats, Ints, aligned

TILE: Final = LEAF * LEAF  # pairs between two leaves

#: The edges of some intervals, the lowest interval at each equal step of distance, and steps per unit.
Lookup: TypeAlias = tuple[Floats, Ints, float]

# Rows of a tile.
DISTANCE, SQUARE, TERM, CELL, EAST, NORTH, CHOSEN, LEVEL, DZ = range(9)


def new_tile() -> Floats:
    """Scratch space for one thread. The padding keeps rows off each other's cache sets."""
    return aligned(DZ + 1, TILE + 5 * WIDTH)


# Rows of single-precision space, after one of distances for each slot: each leaf's coordinates.
OWN, ACROSS = LEAF, LEAF + 8
# Entries of the table of `by_edges`, after its subsets: the other leaf's factors, and two sets of
# polynomials.
FACTORS, MINE, THEIRS = 1024, 1024 + LEAF, 1024 + LEAF + 5


def new_shortcut() -> tuple[Floats, Ints, Floats]:
    """Scratch space for `by_edges`: singles, words, and the table.

    There is a word for each slot, then the leaf that the table is of, then spare words. The table's lanes are
    the terms of ``(u - w)²`` and then of ``(u - w)⁴``, and each polynomial gives one factor.
    """
    table, lanes = aligned(THEIRS + 5, WIDTH), np.arange(WIDTH)
    table[:FACTORS:256] = table[MINE:] = 0.0
    table[MINE + np.array([0, 1, 2, 0, 1, 2, 3, 4]), lanes] = 1.0
    table[THEIRS + np.array([2, 1, 0, 4, 3, 2, 1, 0]), lanes] = 1, -2, 1, 1, -4, 6, -4, 1
    return (
        aligned(ACROSS + 8, LEAF // 2).view(np.float32),
        np.full(2 * LEAF + 1, -1, np.int64),
        table.reshape(1, -1),
    )
