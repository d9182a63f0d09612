"""What each estimator adds up for a pair, beside its squared difference."""

from __future__ import annotations

from ..._jit import inline
from ..layout import ABSOLUTE, RELATIVE, ROOT
from .lanes import Lanes, most, sqrt


@inline
def pair_term(a: Lanes, b: Lanes, term: int) -> Lanes:
    """One of the terms in `layout`, up to ``PRODUCT``."""
    if term == ROOT:
        return sqrt(abs(a - b))
    if term == ABSOLUTE:
        return abs(a - b)
    if term == RELATIVE:
        ratio = 2.0 * (a - b) / most(a + b, 1e-300)
        return ratio * ratio
    return a * b
