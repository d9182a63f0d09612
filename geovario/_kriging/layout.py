"""Numbers that the kernels and their callers agree on."""

from __future__ import annotations

from typing import Final

# A model's table has 32 cells for each doubling of the squared distance, from 2^-128 to 2^128.
CELL_BITS: Final = 5
OCTAVES: Final = 128
TERMS: Final = 7  # coefficients of each cell's polynomial

# What a step of a model does: add a structure from its table or its formula, or join two results.
TABLE: Final = 0
CIRCULAR: Final = 1
HOLE_EFFECT: Final = 2
JOIN: Final = 3
JUMP: Final = 4  # a nugget of distance alone, or of time alone

# Rows of the scratch space. The first four hold offsets, and those after GAMMA the factors of products.
RISE: Final = 3  # unused without a third axis
SQUARED: Final = 4
STRETCHED: Final = 5
GAMMA: Final = 6

# What can go wrong at a target, as bits.
UNREACHED: Final = 1  # no sample is in its neighbourhood
UNDETERMINED: Final = 2  # its neighbours cannot determine the trend there
SINGULAR: Final = 4  # its equations could be solved only with a heavier diagonal
BORROWED: Final = 8  # its neighbours barely determine the trend, so the whole survey does
EXTRAPOLATED: Final = 16  # even the whole survey cannot determine the trend there
OVERSHOT: Final = 32  # its prediction lies far outside the data
INCOMPLETE: Final = 64  # it lacks a place or a covariate
OFF_AXIS: Final = 128  # its height or time is far from any sample's
