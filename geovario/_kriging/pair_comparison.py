"""A model against the values that it meets, on a few thousand pairs."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._core import Ints
from .._geometry.distance import offsets
from .._geometry.quadtree import stretched, z_order
from .compiled_model import CompiledModel
from .sites import Sites

_PAIRS = 2_000


class PairComparison(NamedTuple):
    """Over some pairs: the values' mean semidiff, the model's mean gamma, and the usual distance."""

    semidiff: float
    model: float
    distance: float


def compare_pairs(sites: Sites, compiled: CompiledModel, *, near: bool) -> PairComparison:
    """The data and the model on pairs of neighbours, or else on pairs at random."""
    rng, count = np.random.default_rng(0), len(sites)
    left: Ints
    if near:
        # Points that follow each other on a Z curve are mostly neighbours.
        coords = sites.coords
        points = coords.cartesian() if coords.third is None else stretched(coords, compiled.model._ellipse)
        order, some = z_order(points)[0], slice(None, None, count // _PAIRS + 1)
        left, right = order[:-1][some], order[1:][some]
    else:
        left = rng.integers(count, size=_PAIRS)
        right = (left + rng.integers(1, count, _PAIRS)) % count
    distance, *lags = offsets(sites.coords, left, sites.coords, right)
    noise = compiled.nugget + (sites.errors[left] + sites.errors[right]) / 2
    gamma = compiled.model._structured_gamma(np.array(lags)) + noise
    semidiffs = np.square(sites.values[left] - sites.values[right]) / 2
    return PairComparison(float(semidiffs.mean()), float(gamma.mean()), float(np.median(distance)))
