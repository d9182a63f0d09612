"""The trend of the whole survey by generalised least squares, for local kriging to rely on."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._core import Floats, Ints, Runner
from .compiled_model import CompiledModel
from .global_kriging import GlobalKriging
from .sites import Sites

_SPREAD, _PER_TERM, _MOST = 300, 20, 2_000  # sites


@dataclass(frozen=True, eq=False)
class SurveyTrend:
    """How far that trend lies from the ordinary least-squares one, and how well it is known.

    It is fitted to a few hundred sites: an even thinning of the survey, which says nearly all there is to
    say of a surface, and the sites of highest leverage, which hold any rare category.
    """

    rows: Ints
    system: GlobalKriging
    #: In cross-validation, a row for each fold: how the coefficients change without it.
    without: Floats | None = None

    @classmethod
    def fit(cls, compiled: CompiledModel, sites: Sites) -> SurveyTrend:
        assert sites.scales is not None
        count, terms = sites.drift.shape
        moments = np.linalg.pinv(np.einsum("ni,nj->ij", sites.drift, sites.drift), hermitian=True)
        leverage = np.einsum("ni,ni->n", sites.drift @ moments, sites.drift)
        # Within a scale the order is scrambled, as the rows' own order may follow the survey's lines.
        coarse = np.log2(sites.scales) + np.arange(count) * 0.6180339887 % 1
        rows = np.union1d(_highest(coarse, _SPREAD), _highest(leverage, min(_PER_TERM * terms, _MOST)))
        # A trace of nugget keeps a smooth model from reading the trend out of rounding errors.
        nugget = max(compiled.nugget, 1e-5 * compiled.greatest_rise(sites.coords.diagonal()))
        return cls(
            rows, GlobalKriging.build(replace(compiled, nugget=nugget), sites.take(rows), Runner(1, False))
        )

    @cached_property
    def covariance(self) -> Floats:
        return np.ascontiguousarray(self.system.to_span.T @ self.system.to_span)

    def for_folds(self, folds: Ints, count: int = 0) -> SurveyTrend:
        """Leaving a fold out is the same as replacing its values by their predictions from the rest.

        ``count`` is the number of folds, if some have no site here.
        """
        own = folds[self.rows]
        held = self.system.held_out(np.unique(own, return_inverse=True)[1], Runner(1, False))
        changes = np.nan_to_num(held.mean - self.system.sites.values) * self.system.trend_weights().T
        without = np.zeros((max(folds.max() + 1, count), changes.shape[1]))
        np.add.at(without, own, changes)
        return replace(self, without=without)

    def correction(self, lack: Floats, folds: Ints | None = None) -> Floats:
        """What to add to predictions whose weights leave out this much of each term."""
        added = np.einsum("tk,ks->ts", lack, self.system.trend_coefficients)
        if folds is not None and self.without is not None:
            added += np.einsum("tk,tk->t", lack, self.without[folds])[:, None]
        return np.asarray(added)


def _highest(values: Floats, count: int) -> Ints:
    return np.argpartition(-values, min(count, len(values)) - 1)[:count]
