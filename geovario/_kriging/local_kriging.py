"""Kriging of each target from its own neighbours. `solve` has the algebra."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from .._core import WIDTH, Bools, Floats, Ints, Runner, Tick
from .._geometry.neighbors import Neighbors
from .covariance import Covariance, Filler
from .global_kriging import GlobalKriging
from .leaving_out import sole_evidence, trend_changes
from .neighborhood import MAX_NEIGHBORS, Search
from .sites import Estimate, Places, Sites, Status, Support
from .small_systems import SmallSystems
from .solve import Constraints, Shift, combination, error_covariance, heavier_diagonals, inner
from .withheld import Folds

#: The neighbours fit the trend while that adds up to this many times the variance that there is without it.
#: The local drift fades linearly to zero between 1 and 2 times this.
MAX_DRIFT_VARIANCE_RATIO = 1.0
_ENTRIES = 1 << 21  # of the matrices that are solved at a time
_ABSENT = 1e60  # the noise of a neighbour that only fills up a list, over its variance
_SPREAD, _PER_TERM, _MOST = 300, 20, 2_000  # sites of each variable in the survey's trend


class KrigingWeights(NamedTuple):
    """As an `Estimate`, with the weight of each neighbour in place of the mean."""

    weights: Floats
    covariance: Floats
    status: Ints


def kriging_weights(
    covariance: Covariance,
    sites: Sites,
    targets: Support,
    drift: Floats,
    found: Neighbors,
    tick: Tick,
    *,
    taper: Floats | None = None,
    survey: Floats | None = None,
) -> KrigingWeights:
    """Solve each target's kriging system.

    ``taper`` is the multiple of its gamma to add to each neighbour as noise, and ``survey`` the covariance of
    the whole survey's trend.
    """
    (points, shares) = targets.outputs()
    axes = targets.centres.local_axes()
    (count, outputs, terms) = drift.shape
    filler = (systems := SmallSystems.of(covariance, sites, found, axes)).filler
    priors = covariance.within(points, shares, axes, filler)

    def solve(t: Ints, size: int) -> KrigingWeights:
        absent = np.arange(size) >= found.counts[t, None]
        index = np.where(absent, found.rows[t, :1], found.rows[t, :size])
        near, own, noise = sites.places_at(index), (points[:, t], shares[t], axes[t]), None
        rows, prior, errors = filler.between(near, *own), priors[t], sites.errors.take(index)
        if taper is not None and taper[t].any():
            alike = rows.mean(axis=1) if len(covariance.models) == 1 else _to_own_variable(filler, near, *own)
            errors += (noise := taper[t, :size] * np.abs(covariance.variances(near) - alike))
        # Increments are taken from the target's first output.
        shift = Shift.of(covariance, np.hstack([prior[:, 0, :1], rows[:, 0]]), known_mean=not terms)
        shifts, own_shifts = shift(rows[:, 0]), shift(prior[:, 0])
        prior += own_shifts[:, None] + own_shifts[..., None]
        rows += shifts[:, None] + own_shifts[..., None]
        columns, wanted = _centred(sites.drift.take(index, axis=0).swapaxes(1, 2), drift[t], sites)
        rows = np.concatenate([rows, columns], axis=1, out=np.empty((len(t), outputs + terms, size)))
        additions = np.array([shifts, np.where(absent, _ABSENT, 1.0), errors])

        white, solved = systems.whiten(index, near, axes[t], additions, rows)
        ladder = itertools.islice(heavier_diagonals(covariance), 1, None)
        singular = np.isnan(solved[:, :1, 0])
        while len(again := np.flatnonzero(np.isnan(solved[:, 0, 0]))):
            heavier = additions.take(again, axis=1)
            heavier[1] *= next(ladder)
            white[again], solved[again] = systems.whiten(
                index[again], near[:, again], axes[t[again]], heavier, rows[again]
            )

        constraints = Constraints.of(white[:, outputs:], sites.constants)
        shortfall = constraints.shortfall(white[:, :outputs], wanted)
        status = Status.SINGULAR * singular | Status.UNDETERMINED * constraints.undetermined(wanted)
        if survey is not None and terms > (first := sites.n_constants):
            kept = _trend_share(prior, white, shortfall, first, constraints, wanted, survey)
            shortfall[..., first:] *= kept[..., None]
            status |= Status.BORROWED * (kept < 1)
        weights = solved[:, :outputs] + combination(
            combination(shortfall, constraints.to_span), solved[:, outputs:]
        )
        unreal = 0.0 if noise is None else inner(weights, weights * noise[:, None])
        left = error_covariance(prior, white[:, :outputs], shortfall, unreal)
        return KrigingWeights(weights * ~absent[:, None], left, status)

    weights, left = np.zeros((count, outputs, found.rows.shape[1])), np.full(priors.shape, np.nan)
    status = np.full((count, outputs), Status.UNREACHED.value)
    # Targets with about as many neighbours are solved together.
    sizes = np.minimum(found.counts + -found.counts % WIDTH, found.counts.max())
    for size in (np.flatnonzero(np.bincount(sizes)[1:]) + 1).tolist():
        together, step = np.flatnonzero(sizes == size), max(_ENTRIES // (size + outputs + terms) ** 2, WIDTH)
        for t in np.array_split(together, math.ceil(len(together) / step)):
            weights[t, :, :size], left[t], status[t] = solve(t, size)
            tick(0)
    return KrigingWeights(weights, left, status)


def _to_own_variable(filler: Filler, near: Floats, points: Floats, shares: Floats, axes: Floats) -> Floats:
    """Each neighbour's mean covariance to the target's points, were those of its own variable."""
    out, points, variables = np.zeros(near.shape[1:]), points.copy(), Places.of(near).variable
    for variable in range(int(variables.max()) + 1):
        Places.of(points).variable[:] = variable
        out += (variables == variable) * filler.between(near, points, shares, axes).mean(axis=1)
    return out


def _trend_share(
    prior: Floats,
    white: Floats,
    shortfall: Floats,
    first: int,
    own: Constraints,
    drift: Floats,
    survey: Floats,
) -> Floats:
    """How far to meet the constraints from ``first`` on, if they cost more than the survey's trend."""
    simple, terms = np.split(white, [prior.shape[1]], axis=1)
    missed = drift - inner(simple + combination(shortfall[..., :first], own.span[:, :first]), terms)
    ordinary = np.einsum("tkk->tk", error_covariance(prior, simple, shortfall[..., :first]))
    allowed = MAX_DRIFT_VARIANCE_RATIO * (ordinary + (inner(missed, survey[None]) * missed).sum(axis=2))
    allowed = np.maximum(allowed, 1e-12 * np.einsum("tkk->tk", prior))  # at a sample
    return np.asarray(np.clip(2 - np.square(shortfall[..., first:]).sum(axis=2) / allowed, 0, 1))


def _centred(columns: Floats, wanted: Floats, sites: Sites) -> tuple[Floats, Floats]:
    """The drift at the neighbours and at the outputs, less the neighbours' mean so as to keep its digits."""
    if (first := sites.n_constants) == wanted.shape[2]:
        return columns, wanted
    counts = np.maximum(np.einsum("tkn->tk", columns[:, :first]), 1)[:, sites.constants]
    middle = np.einsum("tkn->tk", columns) / counts * (np.arange(wanted.shape[2]) >= first)
    ones = columns[:, sites.constants] if first > 1 else 1.0
    return columns - ones * middle[..., None], wanted - wanted[..., sites.constants] * middle[:, None]


@dataclass(frozen=True, eq=False)
class LocalKriging:
    """Kriging in a moving neighbourhood (Journel and Huijbregts, 1978), with a search for each variable.

    Whatever part of the trend the weights do not reproduce is made up from the whole survey's, by generalised
    least squares. In the automatic neighbourhood, or with `cycles`, that is all but the constant. Otherwise
    it is only what the neighbours barely determine.
    """

    covariance: Covariance
    sites: Sites
    searches: tuple[Search, ...]
    values: Floats
    #: The system that gives the survey's trend, and the sites that it is on. None for a constant mean.
    survey: GlobalKriging | None = None
    survey_index: Ints | None = None
    folds: Folds | None = None
    #: Each site's row of the values, if only some have one.
    value_rows: Ints | None = None
    #: Whether the trend has cycles in time, of which a target's neighbours see only a moment.
    cycles: bool = False

    @classmethod
    def of(
        cls,
        covariance: Covariance,
        sites: Sites,
        searches: tuple[Search, ...],
        folds: Folds | None = None,
        among: Bools | None = None,
    ) -> LocalKriging:
        """The survey's trend is fitted to a few hundred sites, which may have to be ``among`` some.

        They are an even thinning of the survey, which says nearly all there is to say of a surface, and the
        sites of highest leverage, which hold any rare category.
        """
        if sites.drift.shape[1] == sites.n_constants:
            return cls(covariance, sites, searches, sites.values, folds=folds)
        among = np.ones(len(sites), dtype=bool) if among is None else among
        moments = np.linalg.pinv(
            np.einsum("ni,nj->ij", sites.drift[among], sites.drift[among]), hermitian=True
        )
        leverage, chosen = np.einsum("ni,ni->n", sites.drift @ moments, sites.drift), []
        for variable, search in enumerate(searches):
            own = np.flatnonzero(sites.variable == variable)
            own, coarseness = own[among[own]], search.coarseness[among[own]]
            most = min(_PER_TERM * np.bincount(sites.constants).max(), _MOST)
            chosen.append(own[np.union1d(_highest(coarseness, _SPREAD), _highest(leverage[own], most))])
        # A trace of nugget keeps a smooth model from reading the trend out of rounding errors.
        traces = [1e-5 * model._greatest_gamma(sites.coords.diagonal()) for model in covariance.models]
        noisy = covariance.with_nuggets(np.maximum(covariance.nugget.diagonal(), traces))
        index = np.hstack(chosen)
        survey = GlobalKriging.of(noisy, sites.take(index), Runner(1, False))
        return cls(covariance, sites, searches, sites.values, survey, index, folds)

    def batch(self, points: int, *, apart: bool = False) -> int:
        """How many targets of this many points to take at a time."""
        most = 2048 * 128 // max(sum(search.neighborhood.neighbors or 128 for search in self.searches), 128)
        return max(most // points, 8 if points <= 1024 else 1)

    def sites_near(self, supports: list[Support]) -> Ints:
        """The sites whose values count at some targets."""
        lists = [self._neighbors(support)[0].rows.ravel() for support in supports]
        return np.unique(np.hstack(lists if self.survey_index is None else [*lists, self.survey_index]))

    def with_values(self, values: Floats, index: Ints) -> LocalKriging:
        """The same system for other values, given at the sites that `sites_near` listed."""
        rows, survey = np.zeros(len(self.sites), dtype=np.intp), self.survey
        rows[index] = np.arange(len(index))
        survey = survey and survey.with_values(values[rows[self.survey_index]], index)
        return replace(self, values=values, value_rows=rows, survey=survey)

    def _neighbors(self, targets: Support) -> tuple[Neighbors, Floats | None, Bools]:
        """Every variable's neighbours side by side, the noise that fades them, and who has any."""
        parts = [search.around(targets, self.folds, len(self.searches)) for search in self.searches]
        reached = np.column_stack([found.counts > 0 for found, _ in parts])
        if len(parts) == 1:
            return *parts[0], reached
        starts = np.searchsorted(self.sites.variable, np.arange(len(parts)))
        rows = np.hstack([found.rows + start for (found, _), start in zip(parts, starts, strict=True)])
        present = np.hstack([found.present for found, _ in parts])
        taper = np.hstack([np.zeros(found.rows.shape) if noise is None else noise for found, noise in parts])
        if (most := present.sum(axis=1).max()) > MAX_NEIGHBORS:
            raise ValueError(
                f"Some targets have {most:,} neighbours over all the variables, and the limit is "
                f"{MAX_NEIGHBORS:,}. Lower neighbors=, which counts for each variable, or shorten the radius."
            )
        if not present.all():
            order = np.argsort(~present, axis=1, kind="stable")
            rows, taper = np.take_along_axis(rows, order, 1), np.take_along_axis(taper, order, 1)
        return Neighbors(rows, present.sum(axis=1)), taper, reached

    @cached_property
    def _without_folds(self) -> tuple[Floats, Bools]:
        """How the trend's coefficients change without each fold, and the sites that it cannot do without."""
        assert self.survey is not None
        assert self.folds is not None
        assert self.survey_index is not None
        changes = trend_changes(self.survey, self.folds.take(self.survey_index), self.folds.wanted)
        return changes, sole_evidence(self.sites.drift, self.folds)

    def estimate(self, targets: Support, drift: Floats, tick: Tick, *, variance: bool = True) -> Estimate:
        """``drift`` is by target, output and term. The covariance comes even if it is not wanted."""
        (found, taper, reached), survey = self._neighbors(targets), None
        if self.survey is not None:
            survey = self.survey.trend_covariance
        borrowed = self.searches[0].neighborhood.automatic or self.cycles
        solved = self.sites.without_trend if borrowed else self.sites
        terms = drift[..., : solved.drift.shape[1]]
        weights, covariance, status = kriging_weights(
            self.covariance, solved, targets, terms, found, tick, taper=taper, survey=survey
        )
        mean = _weighted(
            found.rows if self.value_rows is None else self.value_rows[found.rows], weights, self.values
        )
        if self.survey is not None and survey is not None:
            status |= Status.BORROWED * borrowed
            lack = drift - _weighted(found.rows, weights, self.sites.drift)
            # An undetermined term keeps its least-squares value, which was taken from the sites beforehand.
            lack[status & (Status.BORROWED | Status.UNDETERMINED) != Status.BORROWED] = 0.0
            mean += combination(lack, self.survey.trend_coefficients[None])
            covariance += inner(lack, inner(lack, survey[None]))
            if self.folds is not None:
                changes, lost = self._without_folds
                mean += inner(lack, changes[self.folds.codes[targets.held_sites], None])
                status |= Status.UNDETERMINED * lost[targets.held_sites, None]
        unreached = ~np.repeat(
            reached[:, targets.variables], drift.shape[1] // len(targets.variables), axis=1
        )
        mean[unreached], covariance[unreached], status[unreached] = np.nan, np.nan, Status.UNREACHED
        return Estimate(mean, covariance, status)


def _weighted(index: Ints, weights: Floats, columns: Floats) -> Floats:
    """By target and output, the weighted sum of its neighbours' rows."""
    count, outputs, width = weights.shape
    if columns.shape[1] == 1:
        return np.asarray(np.einsum("tkn,tn->tk", weights, columns[:, 0].take(index))[..., None])
    entries = (
        weights.ravel(),
        np.repeat(index, outputs, axis=0).ravel(),
        np.arange(0, weights.size + 1, width),
    )
    matrix = scipy.sparse.csr_array(entries, (count * outputs, len(columns)))
    return np.asarray(matrix @ columns).reshape(count, outputs, -1)


def _highest(values: Floats, count: int) -> Ints:
    return np.argpartition(-values, min(count, len(values)) - 1)[:count] if len(values) else np.arange(0)
