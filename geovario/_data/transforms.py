"""Transforms that bring skewed values nearer to a normal distribution."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtri

from .._core import Floats, choice, plural

TRANSFORMS = ("log", "normal_score")


def check_transform(transform: object) -> str | None:
    return None if transform is None else choice("transform", transform, TRANSFORMS)


def score_table(values: Floats) -> tuple[Floats, Floats]:
    """The distinct values and their normal scores (Deutsch and Journel, 1998). Ties get their mid-rank."""
    distinct, counts = np.unique(values, return_counts=True)
    return distinct, ndtri((np.cumsum(counts) - counts / 2) / len(values))


def apply_transform(transform: str | None, values: Floats, name: str) -> Floats:
    if transform == "normal_score":
        distinct, scores = score_table(values)
        return scores[np.searchsorted(distinct, values)]
    if transform == "log":
        if (values <= 0).any():
            raise ValueError(
                f'transform="log" needs positive values, but {name!r} has '
                f"{plural(int((values <= 0).sum()), 'value')} of 0 or less (the least is {values.min():g}). "
                'Add a constant first, or use transform="normal_score".'
            )
        return np.log(values)
    return values
