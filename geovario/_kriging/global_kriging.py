"""Simple, ordinary and universal kriging from all the samples, with one factorisation (Matheron, 1971).

The ordinary kriging system is ``[Γ 1; 1' 0] [w; μ] = [γ; 1]``, and universal kriging has the terms of the
drift in place of the ones. That matrix is indefinite, so an equivalent system is solved in ``K(s, t) = a(s) +
a(t) - γ(s, t)``. With a known mean ``a`` is half the sill, and K is the covariance. Otherwise ``a(s)`` is
gamma to the first site plus a constant: K is then the covariance of the increments from that site, which
exists for models without a sill too, and the weights are the same because they sum to one. Either way K is
positive definite. After whitening by its Cholesky factor, the unbiasedness constraints are an orthogonal
projection.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from .._core import Bools, Floats, Ints, Runner, Tick
from .compiled_model import CompiledModel
from .layout import SINGULAR, UNDETERMINED
from .sites import KrigingEstimate, Sites, Support

MAX_SITES = 16_000
_BURST = 2e10  # operations between two chances to stop


@dataclass(frozen=True, eq=False)
class CholeskyFactor:
    """The Cholesky factor of K. LAPACK computes it a panel at a time, so that Ctrl-C is heard in between."""

    lower: Floats
    #: ``a`` at each site.
    half: Floats
    #: Whether the diagonal had to be made heavier.
    singular: bool

    @classmethod
    def of(
        cls,
        compiled: CompiledModel,
        points: Floats,
        errors: Floats,
        axes: Floats,
        known: bool,
        runner: Runner,
    ) -> CholeskyFactor:
        count = points.shape[1]
        rows, ones = np.ascontiguousarray(points.T).reshape(count, 1, -1), np.ones((count, 1))
        half = np.full(count, compiled.sill / 2)
        if not known:
            first = compiled.between(points, rows[:1], ones[:1], axes, block=False)[0]
            half = first + (first.mean() or 1.0) / 2

        def covariances(part: slice, start: int) -> Floats:
            rest = np.ascontiguousarray(points[:, start:])
            panel = compiled.between(rest, rows[part], ones[part], axes, block=False)
            np.subtract(half[start:], panel, out=panel)
            panel += half[part, None]
            return panel

        return cls.from_rows(covariances, half, errors, compiled, runner)

    @classmethod
    def from_rows(
        cls,
        covariances: Callable[[slice, int], Floats],
        half: Floats,
        errors: Floats,
        compiled: CompiledModel,
        runner: Runner,
    ) -> CholeskyFactor:
        """``covariances`` gives some rows of K, from some column on."""
        count = len(half)
        lower, step = np.zeros((count, count), order="F"), max(int(_BURST / count**2), 128)

        def factorize(weight: float, tick: Tick) -> None:
            for start in range(0, count, step):
                part, size = slice(start, start + step), min(step, count - start)
                panel = covariances(part, start)
                panel[np.diag_indices(size)] += errors[part] + weight * half.mean()
                if start:
                    panel -= lower[part, :start] @ lower[start:, :start].T
                corner = scipy.linalg.cholesky(
                    panel[:, :size].T, lower=True, overwrite_a=True, check_finite=False
                )
                if not (np.diag(corner) ** 2 > 1e-14 * half[part]).all():
                    raise scipy.linalg.LinAlgError
                lower[part, part] = corner
                lower[start + size :, part] = _solve(corner, panel[:, size:]).T
                tick(size)

        for weight in (0.0, 1e-10, 1e-8, 1e-6):
            try:
                with runner.stages(count, "Factorising") as (_, tick):
                    factorize(weight, tick)
            except scipy.linalg.LinAlgError:
                continue
            return cls(lower, half, weight > 0)
        raise ValueError(
            f"The kriging equations of {compiled.model._formula()} cannot be solved at these samples. "
            "Add a nugget, or pass neighbors=32."
        )


def _solve(lower: Floats, columns: Floats, *, transposed: bool = False) -> Floats:
    if not columns.size:
        return columns
    return np.asarray(
        scipy.linalg.solve_triangular(lower, columns, int(transposed), lower=True, check_finite=False)
    )


def whitened_drift(factor: CholeskyFactor, drift: Floats) -> tuple[Floats, Floats]:
    return _orthonormal(_solve(factor.lower, drift))


def matmul(a: Floats, b: Floats) -> Floats:
    """A product by SciPy's BLAS. NumPy has its own, and the idle threads of each slow the other."""
    if not (a.size and b.size):
        return np.zeros((len(a), b.shape[1]))
    flip_a, flip_b = a.flags.c_contiguous, b.flags.c_contiguous
    return np.asarray(
        scipy.linalg.blas.dgemm(
            1.0, a.T if flip_a else a, b.T if flip_b else b, trans_a=flip_a, trans_b=flip_b
        )
    )


@dataclass(frozen=True, eq=False)
class GlobalKriging:
    """The factorised system, which serves every target."""

    compiled: CompiledModel
    sites: Sites
    axes: Floats
    factor: CholeskyFactor
    #: Orthonormal columns that span the whitened drift, and the map from a target's drift to them.
    span: Floats
    to_span: Floats

    @classmethod
    def build(
        cls, compiled: CompiledModel, sites: Sites, runner: Runner, axes: Floats | None = None
    ) -> GlobalKriging:
        axes = sites.coords.central_axes() if axes is None else axes
        known = not sites.drift.shape[1]
        factor = CholeskyFactor.of(compiled, sites.coords.cartesian(), sites.errors, axes, known, runner)
        return cls(compiled, sites, axes, factor, *whitened_drift(factor, sites.drift))

    def batch(self, points: int) -> int:
        """How many targets of this many points to take at a time."""
        count = len(self.sites)
        work = count * count + 100 * points * (count + points)
        return int(np.clip(min(_BURST / work, 2e6 / count, 1e5 / points), 1, 16_384))

    @cached_property
    def _dual(self) -> tuple[Floats, Floats]:
        """Dual kriging: the weights of a target's column of K, and of its drift, that give the prediction."""
        white = _solve(self.factor.lower, self.sites.values)
        fitted = matmul(self.span.T, white)
        rest = _solve(self.factor.lower, white - matmul(self.span, fitted), transposed=True)
        return rest, matmul(self.to_span.T, fitted)

    @property
    def trend_coefficients(self) -> Floats:
        """The generalised least-squares fit of the drift, a column for each set of values."""
        return self._dual[1]

    def trend_weights(self) -> Floats:
        """The matrix that turns the sites' values into those coefficients."""
        return matmul(_solve(self.factor.lower, self.span, transposed=True), self.to_span).T

    def _columns(self, points: Floats, shares: Floats, block: bool) -> tuple[Floats, Floats]:
        """K between the sites and the targets, and ``a`` at the targets."""
        rows = self.compiled.between(self.sites.coords.cartesian(), points, shares, self.axes, block=block)
        own = self.factor.half[0] + (rows[:, 0] if self.sites.drift.shape[1] else np.zeros(len(rows)))
        np.subtract(self.factor.half, rows, out=rows)
        rows += own[:, None]
        return rows.T, own

    def _mean(self, columns: Floats, drift: Floats) -> Floats:
        return matmul(columns.T, self._dual[0]) + matmul(drift, self._dual[1])

    def _whiten(self, columns: Floats, drift: Floats) -> tuple[Floats, Floats]:
        """The whitened columns, and how far the simple kriging weights miss the unbiasedness constraints."""
        white = _solve(self.factor.lower, columns)
        return white, matmul(self.to_span, drift.T) - matmul(self.span.T, white)

    def estimate(self, targets: Support, tick: Tick, *, variance: bool = True) -> KrigingEstimate:
        columns, own = self._columns(targets.points, targets.shares, targets.block)
        drift, left = targets.drift, np.zeros(len(targets))
        if variance:
            white, lack = self._whiten(columns, drift)
            left = 2 * own - targets.within(self.compiled, np.tile(self.axes, (len(targets), 1)))
            left += np.einsum("it,it->t", lack, lack) - np.einsum("it,it->t", white, white)
            left[left < 1e-13 * own] = 0.0
        return KrigingEstimate(
            self._mean(columns, drift), left, np.full(len(left), SINGULAR * self.factor.singular)
        )

    def joint(self, targets: Support, target: int, status: int = 0) -> tuple[Floats, Floats]:
        """The mean and covariance of one block's points, without the nugget."""
        points, drift = targets.points[target], targets.terms[target]
        single, ones = points.reshape(len(points), 1, -1), np.ones((len(points), 1))
        columns, own = self._columns(single, ones, True)
        white, lack = self._whiten(columns, drift)
        gamma = self.compiled.between(np.ascontiguousarray(points.T), single, ones, self.axes, block=True)
        covariance = own + own[:, None] - gamma - matmul(white.T, white) + matmul(lack.T, lack)
        return self._mean(columns, drift), covariance

    def held_out(self, folds: Ints, runner: Runner, needed: Bools | None = None) -> KrigingEstimate:
        """Estimate each fold's sites from all the others (Dubrule, 1983); or only the folds ``needed``.

        The variance includes a site's own error. With P the part of the inverse kriging matrix that belongs
        to the sites, a fold's errors have the covariance ``inv(P[fold, fold])``, and are that matrix times
        the fold's part of ``P z``.
        """
        count, sizes = len(self.sites), np.bincount(folds)
        sizes *= np.bincount(folds, needed) > 0
        single = sizes[folds] == 1
        step = self.batch(1)
        alone = np.flatnonzero(single)
        tasks = [alone[start : start + step] for start in range(0, len(alone), step)]
        tasks += [np.flatnonzero(folds == fold) for fold in np.flatnonzero(sizes > 1)]
        basis = _orthonormal(self.sites.drift)[0]
        errors, variance = np.zeros_like(self.sites.values), np.zeros(count)
        status = SINGULAR * self.factor.singular | UNDETERMINED * sole_evidence(self.sites.drift, folds)

        def work(chosen: Ints, tick: Tick) -> None:
            white = np.zeros((count, len(chosen)), order="F")
            white[chosen, np.arange(len(chosen))] = 1.0
            for start in range(0, len(chosen), step):
                part = _solve(self.factor.lower, white[:, start : start + step])
                white[:, start : start + step] = part - matmul(self.span, matmul(self.span.T, part))
                tick(part.shape[1])
            # A term of the drift that only this fold has cannot be estimated without it.
            if single[chosen[0]]:
                lost = status[chosen] & UNDETERMINED
                variance[chosen] = 1 / np.where(lost, np.nan, np.einsum("it,it->t", white, white))
                errors[chosen] = variance[chosen, None] * self._dual[0][chosen]
            else:
                own = _orthonormal(basis[chosen], least=1 - 1e-9)[0]
                precision = matmul(white.T, white)
                precision += matmul(own, own.T) / self.factor.half.mean()
                covariance = scipy.linalg.inv(precision, overwrite_a=True, check_finite=False)
                variance[chosen], errors[chosen] = (
                    np.diag(covariance),
                    matmul(covariance, self._dual[0][chosen]),
                )

        list(Runner(1, runner.progress).map(work, tasks, total=sizes.sum(), label="Validating"))
        return KrigingEstimate(self.sites.values - errors, variance, status)


def sole_evidence(drift: Floats, folds: Ints) -> Bools:
    """The sites whose fold is the only one to show some term of their drift, such as a rare category."""
    basis, out = _orthonormal(drift)[0], np.zeros(len(folds), dtype=bool)
    # The leverages of all sites add up to the number of terms, so few folds can hold a whole one.
    for fold in np.flatnonzero(np.bincount(folds, np.square(basis).sum(axis=1)) > 1 - 1e-9):
        own = _orthonormal(basis[folds == fold], least=1 - 1e-9)[0]
        out[folds == fold] = np.abs(own).sum(axis=1) > 1e-6
    return out


def _orthonormal(columns: Floats, least: float | None = None) -> tuple[Floats, Floats]:
    """A basis for the directions that the columns stretch by more than ``least``, and the map onto it."""
    if not columns.size:
        return columns, np.empty((0, 0))
    left, sizes, right = scipy.linalg.svd(columns, full_matrices=False, check_finite=False)
    kept = sizes > (1e-11 * sizes[0] if least is None else least)
    return left[:, kept], right[kept] / sizes[kept, None]
