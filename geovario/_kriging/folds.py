"""Which sites are held out together."""

from __future__ import annotations

import numbers

import numpy as np
import pandas as pd

from .._checks import integer, plural, warn
from .._space.columns import as_series
from .._space.locations import label_at
from .._space.units import length
from .._types import Column, Ints
from .problem import Problem


def assign_folds(
    problem: Problem, folds: Column, block_size: float | None, rng: np.random.Generator
) -> tuple[Ints, pd.Index | None, str]:
    """Each site's fold from 0, the folds' labels if they have any, and the scheme in words."""
    count = len(problem.sites)
    if count < 2:
        raise ValueError(
            f"All {len(problem.data):,} rows are at one location, so none is left to predict it from. "
            "Check that the geometry was built from the right columns."
        )
    if folds is not None and not isinstance(folds, numbers.Real):
        if block_size is not None:
            raise ValueError(
                "folds= names each row's fold, so block_size= has no use. Give one or the other."
            )
        return _named(problem, folds)
    group: Ints = np.arange(count)
    noun = "location"
    if block_size is not None:
        group, noun = _blocks(problem, block_size), "block"
        size = length(block_size, problem.metric.units)
        if not group.any():
            raise ValueError(f"All samples fall in one block of {size}. Use a smaller block_size=.")
    groups = int(group.max()) + 1
    if folds is None:
        return (
            group,
            None,
            "leave-one-out" if block_size is None else f"{groups:,} blocks of {size}, each in turn",
        )
    wanted = integer("folds", folds, least=2)
    if wanted > groups:
        raise ValueError(f"folds={wanted:,} is more than the {plural(groups, noun)} to share out. Use fewer.")
    scheme = f"{wanted:,} random folds" + ("" if block_size is None else f" of {size} blocks")
    return (rng.permutation(groups) % wanted)[group], None, scheme


def _blocks(problem: Problem, size: float) -> Ints:
    flat = problem.sites.places.flatten()
    cells = np.floor((flat - flat.min(axis=1, keepdims=True)) / size)
    return np.unique(cells[1] + 1j * cells[0], return_inverse=True)[1]


def _named(problem: Problem, folds: Column) -> tuple[Ints, pd.Index, str]:
    data, site = problem.data, problem.site
    given = as_series(data.frame, folds).iloc[data.rows]
    codes, labels = pd.factorize(given)
    if (codes < 0).any():
        raise ValueError(
            f"The fold is missing for {plural(int((codes < 0).sum()), 'row')}, the first at index "
            f"{label_at(given.index, int(codes.argmin()))!r}. Give them one, or drop them."
        )
    chosen = codes[np.unique(site, return_index=True)[1]]
    used, fold = np.unique(chosen, return_inverse=True)
    if len(used) < 2:
        raise ValueError(
            f"{given.name!r} puts all locations in one fold, so none is left to predict from. "
            "Name two folds or more; rows at one place are always held out together."
        )
    if moved := int((chosen[site] != codes).sum()):
        warn(
            f"Rows at one place are held out together, so {plural(moved, 'row')} moved to the fold of the "
            "first row at the same place."
        )
    return fold, pd.Index(labels)[used], f"{len(used):,} folds by {given.name}"
