"""The samples in a random order, each to be predicted from those before it (Dawid, 1984).

Early samples are predicted from afar and late ones from close by, so the errors test a model at every scale.
Leaving one out tests only the finest, which on lines and in clusters is not the map's.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .._core import Floats, Ints, Runner
from .._geometry.coordinates import Coordinates
from .._geometry.neighbors import even_emphasis, nearest_others
from .._geometry.tree import SpatialIndex
from .._models.base import Model
from .sites import Sites
from .vecchia import Vecchia

_NEIGHBORS = 16
#: A trend of more terms is taken as least squares left it.
_MOST_TERMS = 12


class SequentialErrors(NamedTuple):
    """How each sample was predicted from those before it."""

    #: The standard errors of the predictions, and the errors over those.
    spread: Floats
    standardised: Floats
    #: The number of errors less the terms of the mean, and the log determinant of those terms' precision.
    freedom: int
    log_precision: float

    @property
    def variance_ratio(self) -> float:
        """The multiple of the model that the errors call for."""
        return float(self.standardised @ self.standardised) / max(self.freedom, 1)


@dataclass(frozen=True, eq=False)
class SampleSequence:
    """One order and one set of neighbours, on which any number of models can be tried."""

    #: The samples that are predicted, in order.
    rows: Ints
    coords: Coordinates
    vecchia: Vecchia
    terms: int
    #: The distance that a unit of height or time is worth in the search for neighbours.
    emphasis: float
    #: Whether the samples have a measurement error.
    noisy: bool

    @classmethod
    def of(
        cls,
        coords: Coordinates,
        drift: Floats,
        residuals: Floats,
        runner: Runner,
        *,
        most: int,
        groups: Ints | None = None,
        noise: Floats | None = None,
        emphasis: float = 1.0,
    ) -> SampleSequence:
        """Up to ``most`` samples are predicted, each from its nearest among all that come before it.

        ``drift`` has a column for each term of the mean, and ``residuals`` one for each set of values.
        """
        count, quiet = len(coords), replace(runner, progress=False)
        # Sorting first makes the order independent of the frame's.
        order = np.random.default_rng(0).permutation(
            np.lexsort(coords.array[:2] if coords.third is None else [*coords.array[:2], coords.third])
        )
        # The early samples are the few that speak for long lags, so more of them are kept.
        chosen = np.arange(min(count, most))
        chosen += (np.linspace(0, 1, len(chosen)) ** 1.5 * (count - len(chosen))).astype(np.int64)
        ordered = coords.take(order)
        searched = ordered if ordered.third is None else replace(ordered, third=ordered.third * emphasis)
        index = SpatialIndex(searched, None if groups is None else groups[order])
        neighbours = nearest_others(
            index, min(_NEIGHBORS, max(count - 1, 1)), quiet, earlier=True, only=chosen
        )
        drift = drift if drift.shape[1] <= _MOST_TERMS else drift[:, :1]
        columns = np.column_stack([drift, residuals])[order]
        noise = noise[order] if noise is not None and noise.any() else None
        vecchia = Vecchia(ordered, columns, neighbours, chosen, Runner(1, False), noise)
        return cls(order[chosen], coords, vecchia, drift.shape[1], emphasis, noise is not None)

    @classmethod
    def over(cls, each: list[Sites], runner: Runner, *, most: int, in_nugget: float = 0.0) -> SampleSequence:
        """The same sites with several sets of values. So much of their error will be in the nuggets."""
        sites, residuals = each[0], np.hstack([own.values for own in each])
        shared: Any = {"noise": sites.errors - in_nugget, "emphasis": even_emphasis(sites.coords)}
        return cls.of(sites.coords, sites.drift, residuals, runner, most=most, **shared)

    def errors(self, model: Model, column: int = 0, noise_unit: float = 1.0) -> SequentialErrors | None:
        """The errors in one set of values, about its generalised least-squares trend, or None."""
        sill = model.sill
        if math.isinf(sill):
            # A sill far above any gamma leaves the mean as free as a model without one does.
            sill = 100 * (model.nugget + model._greatest_gamma(self.coords.diagonal()))
        found = self.vecchia.errors(model, sill, noise_unit) if sill else None
        if found is None:
            return None
        errors, log_precision = found[1 + self.terms + column], 0.0
        terms: list[Floats] = []
        for term in found[1 : 1 + self.terms]:  # Gram and Schmidt, which for so few is quicker than LAPACK
            whole = term @ term
            for other in terms:
                term = term - other * (other @ term)
            if (size := term @ term) > 1e-12 * whole:
                terms.append(term / math.sqrt(size))
                errors = errors - terms[-1] * (terms[-1] @ errors)
                log_precision = log_precision + math.log(size)
        return SequentialErrors(found[0], errors, len(errors) - len(terms), log_precision)


def charged_scores(
    errors: SequentialErrors, score: Callable[[Floats, Floats], Floats], parameters: float
) -> Floats:
    """Each sample's ``score(error, variance)``, raised by what fitting so many parameters gains by chance.

    That gain is Akaike's: 1/n of the error for each. The first few samples, which have little before them,
    are left out.
    """
    count = len(errors.spread)
    scores = score(errors.standardised * errors.spread, errors.spread**2)[min(3, count // 4) :]
    return scores * math.exp(parameters / count)
