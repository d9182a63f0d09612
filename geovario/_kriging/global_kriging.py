"""Kriging from all the samples, with one factorisation. `solve` has the algebra."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy

from .._core import WIDTH, Bools, Floats, Ints, Runner, Tick, aligned
from .covariance import Covariance
from .kernels.cholesky import LEAST_PIVOT
from .kernels.products import padded, weigh_and_whiten
from .sites import Estimate, Sites, Status, Support
from .solve import Constraints, Shift, error_covariance, heavier_diagonals, matmul
from .withheld import Folds

MAX_SITES = 16_000
_CACHED = 1_000  # sites
_BURST = 2e10  # operations between two chances to stop
_WHOLE = 1 - 1e-9  # the leverage of sites that alone show a term of the drift


def _solve(lower: Floats, columns: Floats, *, transposed: bool = False) -> Floats:
    if not columns.size:
        return columns
    solved = scipy.linalg.solve_triangular(lower, columns, int(transposed), lower=True, check_finite=False)
    return np.asarray(solved)


@dataclass(frozen=True, eq=False)
class GlobalKriging:
    """The factorised system, which serves every target."""

    covariance: Covariance
    sites: Sites
    axes: Floats
    #: ``a``, and its value at each site.
    shift: Shift
    shifts: Floats
    #: The Cholesky factor of K, and the status that it gives every target.
    lower: Floats
    status: int
    constraints: Constraints
    #: In cross-validation, each site's estimate without its fold.
    held: Estimate | None = None

    @classmethod
    def of(cls, covariance: Covariance, sites: Sites, runner: Runner) -> GlobalKriging:
        """LAPACK computes the factor a panel at a time, so that Ctrl-C is heard in between."""
        count, axes, places = len(sites), sites.coords.central_axes()[None], sites.places
        filler = covariance.for_job(count**2)
        step = int(np.clip(_BURST / count**2, 128, max(count // 4, 128)))

        def rows(part: slice, start: int) -> Floats:
            points = places[:, part, None, None]
            return filler.between(places[:, None, start:], points, np.ones(points.shape[1:]), axes)[:, 0]

        def factorise(weight: float, tick: Tick) -> None:
            for start in range(0, count, step):
                part, size = slice(start, start + step), min(step, count - start)
                panel = rows(part, start)
                panel += shifts[start:]
                panel += shifts[part, None]
                diagonal = panel[np.diag_indices(size)] = (panel.diagonal() + sites.errors[part]) * weight
                if start:
                    panel -= matmul(lower[part, :start], lower[start:, :start].T)
                corner = scipy.linalg.cholesky(panel[:, :size].T, True, overwrite_a=True, check_finite=False)
                if not (np.diag(corner) ** 2 > LEAST_PIVOT * diagonal).all():
                    raise scipy.linalg.LinAlgError
                lower[part, part] = corner
                lower[start + size :, part] = _solve(corner, panel[:, size:]).T
                tick(size)

        shift = Shift.of(covariance, first := rows(slice(1), 0), known_mean=not sites.n_constants)
        lower, shifts = np.zeros((count, count), order="F"), shift(first)[0]
        for weight in heavier_diagonals(covariance):
            with suppress(scipy.linalg.LinAlgError), runner.stages(count, "Factorising") as (_, tick):
                factorise(weight, tick)
                break
        constraints = Constraints.of(_solve(lower, sites.drift).T[None], sites.constants)
        return cls(covariance, sites, axes, shift, shifts, lower, Status.SINGULAR * (weight > 1), constraints)

    def batch(self, points: int, *, apart: bool = False) -> int:
        """How many targets of this many points to take at a time."""
        count, outputs = len(self.sites), points if apart else 1
        work = outputs * count * count + 100 * points * (count + points)
        return int(np.clip(min(_BURST / work, 2e6 / (count + outputs) / outputs, 1e5 / points), 1, 16_384))

    def for_means(self) -> GlobalKriging:
        """Without the factor, which is large and which only the variance needs."""
        bare = replace(self, lower=np.empty((0, 0)))
        vars(bare)["_dual"] = self._dual
        return bare

    def with_values(self, values: Floats, index: Ints) -> GlobalKriging:
        """The same system for other values, which are given at all the sites."""
        return replace(self, sites=replace(self.sites, values=values))

    @cached_property
    def _dual(self) -> tuple[Floats, Floats]:
        """Dual kriging: the weights of a target's row of K, and of its drift, that give the prediction."""
        white, span = _solve(self.lower, self.sites.values), self.constraints.span[0]
        fitted = matmul(span, white)
        rest = _solve(self.lower, white - matmul(span.T, fitted), transposed=True)
        return rest, matmul(self.constraints.to_span[0].T, fitted)

    @property
    def trend_coefficients(self) -> Floats:
        """The generalised least-squares fit of the drift, a column for each set of values."""
        return self._dual[1]

    @cached_property
    def trend_covariance(self) -> Floats:
        return matmul(self.constraints.to_span[0].T, self.constraints.to_span[0])

    def estimate(self, targets: Support, drift: Floats, tick: Tick, *, variance: bool = True) -> Estimate:
        """``drift`` is by target, output and term. Without ``variance`` the covariance is left at 0."""
        if self.held is not None:
            return Estimate(*(array[targets.held_sites] for array in self.held))  # type: ignore[arg-type]
        (points, shares), count = targets.outputs(), len(self.sites)
        filler, shape = self.covariance.for_job(shares.size * count), drift.shape[:2]
        rows = filler.between(self.sites.places[:, None], points, shares, self.axes)
        shifts = self.shift(rows[..., 0])
        rows, terms = rows.reshape(-1, count), drift.reshape(shifts.size, -1)
        # The kernel has the whole factor in the processor's cache. One large product is best left to BLAS.
        if filler is not self.covariance and (count <= _CACHED or not variance):
            (weights, lower), mean = self._padded, np.empty((len(rows), self.sites.values.shape[1]))
            work = aligned(2, max(weights.shape) * WIDTH)
            work[:], white = 0.0, rows
            weigh_and_whiten(
                rows, (shifts.ravel(), self.shifts), weights, lower[: len(lower) * variance], work, mean
            )
        else:
            rows += self.shifts
            rows += shifts.reshape(-1, 1)
            mean, white = matmul(rows, self._dual[0]), _solve(self.lower, rows.T).T if variance else rows
        mean += np.einsum("tk,kn->tn", terms, self._dual[1])
        covariance = np.zeros((*shape, shape[1]))
        if variance:
            shortfall = self.constraints.shortfall(white[None], terms[None]).reshape(drift.shape)
            prior = (
                self.covariance.within(points, shares, self.axes, filler)
                + shifts[:, None]
                + shifts[..., None]
            )
            covariance = error_covariance(prior, white.reshape(*shape, count), shortfall)
        return Estimate(mean.reshape(*shape, -1), covariance, np.full(shape, self.status))

    def whitened(self, places: Floats, drift: Floats) -> tuple[Floats, Floats, Floats]:
        """For each of some points: its shift, its whitened row of K, and its shortfall."""
        filler, shares = self.covariance.for_job(len(drift) * len(self.sites)), np.ones((len(drift), 1, 1))
        rows = filler.between(self.sites.places[:, None], places[..., None, None], shares, self.axes)[:, 0]
        shifts = self.shift(rows[:, :1])
        rows += self.shifts
        rows += shifts
        white = scipy.linalg.blas.dtrsm(1.0, self.lower, rows.T, lower=True, overwrite_b=True).T
        return shifts[:, 0], white, self.constraints.shortfall(white[None], drift[None])[0]

    @cached_property
    def _padded(self) -> tuple[Floats, Floats]:
        return padded(self._dual[0].T), padded(
            self.lower if len(self.lower) <= _CACHED else self.lower[:0, :0]
        )

    def last_sites(self, count: int) -> tuple[Floats, Floats]:
        """Given all the others, the precision matrix of the last few sites' values, and its product with
        their departures from what the others predict.
        """
        white = scipy.linalg.lapack.dtrtri(self.lower[-count:, -count:], lower=True)[0]
        trend = matmul(self.constraints.span[0][:, -count:], white)
        return matmul(white.T, white) - matmul(trend.T, trend), self._dual[0][-count:, 0]

    def held_out(self, folds: Folds, runner: Runner) -> Estimate:
        """Estimate each scored site from those that its fold may use."""
        errors, variance = np.zeros_like(self.sites.values), np.zeros(len(self.sites))
        for fold, sites, own_errors, own_variance in self._left_out(folds, folds.wanted, runner):
            own = folds.codes[sites] == fold
            errors[sites[own]], variance[sites[own]] = own_errors[own], own_variance[own]
        # Those variances include each site's own error.
        variance = np.maximum(variance - self.sites.errors, 0)
        status = self.status | Status.UNDETERMINED * sole_evidence(self.sites.drift, folds)
        return Estimate((self.sites.values - errors)[:, None], variance[:, None, None], status[:, None])

    def trend_changes(self, folds: Folds, wanted: Ints) -> Floats:
        """A row for each fold: how the `trend_coefficients` change without it, if it is ``wanted``.

        Leaving sites out is the same as replacing their values by their predictions from the rest.
        """
        changes = np.zeros((len(folds.sizes), self.sites.drift.shape[1]))
        span, to_span = self.constraints.span[0], self.constraints.to_span[0]
        weights = matmul(_solve(self.lower, span.T, transposed=True), to_span)
        for fold, sites, errors, _ in self._left_out(folds, wanted, Runner(1, False)):
            np.subtract.at(changes, fold, np.nan_to_num(errors) * weights[sites])
        return changes

    def _projected(self, chosen: Ints, tick: Tick) -> Floats:
        """A column for each of some sites, whose inner products are the entries of P."""
        count, span, step = len(self.sites), self.constraints.span[0], self.batch(1)
        white = np.zeros((count, len(chosen)), order="F")
        white[chosen, np.arange(len(chosen))] = 1.0
        for start in range(0, len(chosen), step):
            if (part := white[:, start : start + step]).shape[1] < count:
                part = _solve(self.lower, part)
            else:  # inverting the whole factor is a third of the work
                part = scipy.linalg.lapack.dtrtri(self.lower, lower=True)[0][:, chosen]
            white[:, start : start + step] = part - matmul(span.T, matmul(span, part))
            tick(0)
        return white

    def _left_out(
        self, folds: Folds, wanted: Ints, runner: Runner
    ) -> Iterator[tuple[Ints, Ints, Floats, Floats]]:
        """Some withheld sites at a time: the fold of each, and its error and variance there (Dubrule, 1983).

        With P the part of the inverse kriging matrix that belongs to the sites, the errors at those that
        are withheld have the covariance ``inv(P[those, those])``, and are that matrix times their part of
        ``P z``. Only a fold's own sites get a variance.
        """
        basis, dual, sizes = _orthonormal(self.sites.drift), self._dual[0], folds.sizes[wanted]
        # A term of the drift that only the withheld sites have cannot be estimated without them.
        leverage, whole = np.square(basis).sum(axis=1), None
        with runner.stages(sizes.sum(), "Validating") as (_, tick):
            alone, step = wanted[sizes == 1], self.batch(1)
            for fold in (alone[start : start + step] for start in range(0, len(alone), step)):
                white = self._projected(sites := folds.withheld[fold].indices, tick)
                variance = 1 / np.where(leverage[sites] > _WHOLE, np.nan, np.einsum("it,it->t", white, white))
                yield fold, sites, variance[:, None] * dual[sites], variance
                tick(len(sites))
            if sizes[sizes > 1].sum() > len(self.sites):  # buffers overlap, and share their entries of P
                white = self._projected(np.arange(len(self.sites)), tick)
                whole = matmul(white.T, white)
            for fold in wanted[sizes > 1]:
                sites = folds.without(fold)
                if whole is None:
                    white = self._projected(sites, tick)
                precision = matmul(white.T, white) if whole is None else whole[np.ix_(sites, sites)]
                if leverage[sites].sum() > _WHOLE:
                    unseen = _orthonormal(basis[sites], least=_WHOLE)
                    unseen /= np.sqrt(
                        np.square(unseen).T @ np.square(self.lower[sites, sites])
                    )  # in its units
                    precision += matmul(unseen, unseen.T)
                scale, own = 1 / np.sqrt(precision.diagonal()), np.flatnonzero(folds.codes[sites] == fold)
                right = np.hstack([np.arange(len(sites))[:, None] == own, dual[sites]]) * scale[:, None]
                factor = scipy.linalg.lu_factor(precision * scale * scale[:, None], True, check_finite=False)
                solved = scale[:, None] * scipy.linalg.lu_solve(factor, right, check_finite=False)
                variance = np.zeros(len(sites))
                variance[own] = solved[own, np.arange(len(own))]
                yield np.full(len(sites), fold), sites, solved[:, len(own) :], variance
                tick(len(sites))


def sole_evidence(drift: Floats, folds: Folds) -> Bools:
    """The sites with a term of the drift, such as a rare category, that is withheld with them whole."""
    basis, out = _orthonormal(drift), np.zeros(len(drift), dtype=bool)
    # The leverages of all sites add up to the number of terms, so few folds can hold a whole one.
    for fold in np.flatnonzero(folds.withheld @ np.square(basis).sum(axis=1) > _WHOLE).tolist():
        own = folds.codes[sites := folds.without(fold)] == fold
        out[sites[own]] = np.abs(_orthonormal(basis[sites], least=_WHOLE)[own]).sum(axis=1) > 1e-6
    return out


def _orthonormal(columns: Floats, least: float | None = None) -> Floats:
    """A basis for the directions that the columns stretch by more than ``least``."""
    if not columns.size:
        return columns
    left, sizes, _ = scipy.linalg.svd(columns, full_matrices=False, check_finite=False)
    return np.asarray(left[:, sizes > (1e-11 * sizes[0] if least is None else least)])
