"""Eight numbers at a time: a vector type for kernels.

Writing the vectors out, instead of hoping that the compiler finds them, makes vector code certain and
needs no fast-math: the order of every sum is fixed by the source. LLVM splits the vectors on processors
with narrower registers. Each function's Python body is its definition, and takes arrays of any length.
`simd_lowering` has the compiled forms.
"""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np

from .memory import LEAF, WIDTH
from .types import Floats

#: Eight floats or a leaf of single-precision ones, or a truth value for each. Operators work on them, as do
#: np.sqrt and np.maximum.
Lanes: TypeAlias = Any


def spread(value: float) -> Lanes:
    """One number in every lane."""
    return np.full(WIDTH, value, dtype=np.float64)


def load(array: Floats, row: int, column: int) -> Lanes:
    return array[row, column : column + (LEAF if array.dtype == np.float32 else WIDTH)].copy()


def store(array: Floats, row: int, column: int, lanes: Lanes) -> None:
    array[row, column : column + len(lanes)] = lanes


def lane(lanes: Lanes, index: int) -> float:
    return float(lanes[index])


def with_lane(lanes: Lanes, index: int, value: float) -> Lanes:
    changed = lanes.copy()
    changed[index] = value
    return changed


def narrow(array: Floats, row: int, column: int, frame: tuple[float, float]) -> Lanes:
    """A whole leaf of numbers, less an origin and times a scale, in single precision."""
    return ((array[row, column : column + LEAF] - frame[0]) * frame[1]).astype(np.float32)


def ramp(first: float) -> Lanes:
    """first, first + 1, first + 2, ..."""
    return first + np.arange(WIDTH, dtype=np.float64)


def add_product(lanes: Lanes, a: Lanes, b: Lanes) -> Lanes:
    """lanes + a * b, in one instruction where the processor has it."""
    return lanes + a * b


def piecewise(table: Floats, lanes: Lanes, first: int, shift: int) -> Lanes:
    """A row of ``table`` is a polynomial for the floats that share all but their last ``shift`` bits.

    ``first`` is the shared bits of the first row's. Those last bits run from -1/2 to 1/2 across a row.
    """
    words = lanes.view(np.int64)
    rows, within = table.take((words >> shift) - first, axis=0, mode="clip"), words % (1 << shift)
    return np.polynomial.polynomial.polyval(within / (1 << shift) - 0.5, rows.T, tensor=False)


def where(mask: Lanes, yes: Lanes, no: Lanes) -> Lanes:
    return np.where(mask, yes, no)


def least(new: Lanes, old: Lanes) -> Lanes:
    """The smaller in each lane; ``old`` where ``new`` is NaN."""
    return np.where(new < old, new, old)


def most(new: Lanes, old: Lanes) -> Lanes:
    """The larger in each lane; ``old`` where ``new`` is NaN."""
    return np.where(new > old, new, old)


def total(lanes: Lanes) -> float:
    return float(lanes.sum(dtype=np.float64))


def lowest(lanes: Lanes) -> float:
    return float(lanes.min())


def highest(lanes: Lanes) -> float:
    return float(lanes.max())


def bits(mask: Lanes) -> int:
    """A mask as an integer, with lane 0 in the lowest bit."""
    return int.from_bytes(np.packbits(mask, bitorder="little").tobytes(), "little")


def count(mask: Lanes) -> int:
    return int(mask.sum())


def bit_count(word: int) -> int:
    return int(word).bit_count()


def first_bit(word: int) -> int:
    """The position of the lowest bit that is set."""
    return int(word & -word).bit_length() - 1
