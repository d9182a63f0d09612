"""The forms in which the automatic model may take the samples: transforms of values and of covariates."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np

from .._core import Floats
from .._data.preprocessing import (
    FUNCTIONS,
    Preprocessing,
    out_of_domain,
    ranked_scores,
)
from .._kriging.variable import Variable

#: The transforms to choose among, unless the caller names one.
AUTOMATIC = (None, "sqrt", "log", "normal_score")
#: Normal scores fit any histogram, chance included, so they are tried only if all else is this far from
#: normal, or this share of the values tie at one end.
_MISFIT, _TIED = 0.08, 0.1
_SKEWED = 0.5  # of a covariate


def forms_of_values(values: Floats, transforms: tuple[str | None, ...]) -> list[Preprocessing]:
    """The first transform, and those of the others that can take these values and may do good."""
    first, *others = transforms
    names = [name for name in others if name in FUNCTIONS and _curved(values)]
    names = [name for name in names if not out_of_domain(name, values).any()]
    forms = [Preprocessing(transform=name) for name in (first, *names)]
    if "normal_score" in others:
        misfit = min(_misfit(own) for own in (values, *(FUNCTIONS[name](values) for name in names)))
        tied = max(np.count_nonzero(values == end) for end in (values.min(), values.max()))
        if misfit > _MISFIT + 2 / len(values) or tied > _TIED * len(values) + 1:
            skewed = _misfit(np.sqrt(values - values.min())) <= _misfit(values)
            blends = (0.0, 0.5) if skewed else (1.0,)  # with logarithms and roots, or with the values
            forms += [Preprocessing(transform="normal_score", blend=blend) for blend in blends]
    return forms


def _misfit(values: Floats) -> float:
    """The share of the variance that a straight normal plot misses, leaving out the few in each tail."""
    body = slice(cut := len(values) // 40, len(values) - cut)
    ordered, scores = np.sort(values)[body], ranked_scores(np.ones(len(values)))[body]
    return 1 - float(np.corrcoef(ordered, scores)[0, 1]) ** 2 if np.ptp(ordered) else 1.0


def covariates_to_log(variable: Variable) -> dict[Hashable, bool]:
    """Those that the values may follow better as logarithms, and whether that is likely from the start.

    It is for a skewed covariate of transformed values: if two amounts are in proportion, so are their logs.
    """
    transformed, found = variable.observations.preprocessing.transform is not None, {}
    for label, column in variable.observations.covariates.select_dtypes("number").items():
        skewed = column.skew() > _SKEWED
        if (transformed or skewed) and column.min() >= 0 and column.nunique() > 2 and _curved(column):
            found[label] = transformed and skewed
    return found


def _curved(values: Any) -> bool:
    """Whether roots and logarithms differ from a straight line across these values."""
    return bool(values.std() > 0.1 * values.mean())
