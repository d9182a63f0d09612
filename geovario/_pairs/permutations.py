"""Class sums for many sets of values at the same points: permutations, or simulated fields."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._core import WIDTH, Floats, Ints, aligned, integer
from .batches import PairBatch
from .kernels.terms import add_sets
from .search import PairSearch

MAX_PERMUTATIONS = 99_999
MAX_SHUFFLED = 20_000_000  # classes times permutations
_NUMBERS = 1 << 23
_MOST_SETS = 256


def set_sums(search: PairSearch, sets: Floats, term: int) -> Floats:
    """Each cell's sum of a term, a row for each set. ``sets`` is indexed by place, field and set.

    With ``SEMIDIFF`` the squared semidifference is summed.
    """
    places, fields, count = sets.shape
    width = count + -count % WIDTH
    values = aligned(places, fields * width)
    padded = values.reshape(places, fields, width)
    padded[:, :, :count], padded[:, :, count:] = sets, 0.0

    def consume(batches: Iterator[PairBatch]) -> Floats:
        out = aligned(search.n_cells, width)
        out[:] = 0.0
        for batch in batches:
            add_sets(batch.left, batch.right, batch.cell, values, term, out)
        return out

    return np.asarray(sum(search.scan(consume, cost=width / WIDTH)))[:, :count].T


def check_permutations(permutations: object, cells: int, *, least: int = 1) -> int:
    count = integer("permutations", permutations, least=least, most=MAX_PERMUTATIONS)
    if count * cells > MAX_SHUFFLED:
        raise ValueError(
            f"{count:,} permutations of {cells:,} classes are past the limit of {MAX_SHUFFLED:,} numbers. "
            "Use fewer of either."
        )
    return count


def shuffles(size: int, groups: Ints | None, rng: np.random.Generator) -> Iterator[Ints]:
    """The data's own order, and then endless random ones in which each sample stays within its group.

    The data's own comes first so that it is summed exactly as the shuffles are.
    """
    yield np.arange(size)
    slots = None if groups is None else np.argsort(groups, kind="stable")
    while True:
        order = rng.permutation(size)
        if groups is not None:
            order[slots] = order[np.argsort(groups[order], kind="stable")]
        yield order


def shuffled_sums(
    search: PairSearch, fields: Floats, term: int, orders: Iterator[Ints], count: int
) -> Floats:
    """`set_sums` for the fields in each of the next ``count`` orders, in bounded memory."""
    step = int(np.clip(_NUMBERS // max(fields.size, search.n_cells) // WIDTH * WIDTH, WIDTH, _MOST_SETS))
    parts = [np.empty((0, search.n_cells))]
    with search.runner.stages(count, "Shuffling") as (quiet, _):
        for start in range(0, count, step):
            block = np.array([fields[:, next(orders)] for _ in range(min(step, count - start))])
            parts.append(set_sums(search.with_runner(replace(quiet, worth=len(block))), block.T, term))
    return np.vstack(parts)
