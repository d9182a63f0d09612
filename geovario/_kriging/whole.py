"""Kriging every target from all the sites, with one factorisation.

The equations use ``K(s, t) = a(s) + a(t) - gamma(s, t)``. With a known mean ``a`` is half the sill, and K is
the covariance. Otherwise ``a(s)`` is gamma to the first site plus a constant: K is then the covariance of
the differences from that site, which exists for models without a sill too, and the weights are the same
because they sum to one. Either way K is positive definite. After whitening by its Cholesky factor, kriging
is a projection.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from .._running import Runner, Tick
from .._types import Floats, Ints
from .curve import Curve, central_axes, positions
from .layout import SINGULAR, UNDETERMINED
from .sites import Sites
from .support import Estimate, Support

MAX_SITES = 16_000
_BURST = 2e10  # operations between two chances to stop


@dataclass(frozen=True, eq=False)
class Root:
    """The Cholesky factor of K."""

    lower: Floats
    #: ``a`` at each site.
    half: Floats
    #: Whether the diagonal had to be made heavier.
    singular: bool

    @classmethod
    def of(
        cls, curve: Curve, points: Floats, errors: Floats, axes: Floats, known: bool, runner: Runner
    ) -> Root:
        count = points.shape[1]
        rows, ones = np.ascontiguousarray(points.T).reshape(count, 1, 3), np.ones((count, 1))
        half = np.full(count, curve.sill / 2)
        if not known:
            first = curve.between(points, rows[:1], ones[:1], axes, block=False)[0]
            half = first + (first.mean() or 1.0) / 2
        lower, step = np.zeros((count, count), order="F"), max(int(_BURST / count**2), 128)

        def factor(weight: float, tick: Tick) -> None:
            for start in range(0, count, step):
                part, size = slice(start, start + step), min(step, count - start)
                rest = np.ascontiguousarray(points[:, start:])
                panel = curve.between(rest, rows[part], ones[part], axes, block=False)
                np.subtract(half[start:], panel, out=panel)
                panel += half[part, None]
                panel[np.diag_indices(size)] += errors[part] + weight * half.mean()
                if start:
                    panel -= lower[part, :start] @ lower[start:, :start].T
                corner = linalg.cholesky(panel[:, :size].T, lower=True, overwrite_a=True, check_finite=False)
                if not (np.diag(corner) ** 2 > 1e-14 * half[part]).all():
                    raise linalg.LinAlgError
                lower[part, part] = corner
                lower[start + size :, part] = _solve(corner, panel[:, size:]).T
                tick(size)

        for weight in (0.0, 1e-10, 1e-8, 1e-6):
            try:
                with runner.stages(count, "Factorising") as (_, tick):
                    factor(weight, tick)
            except linalg.LinAlgError:
                continue
            return cls(lower, half, weight > 0)
        raise ValueError(
            f"The kriging equations of {curve.model._formula()} cannot be solved at these samples. "
            "Add a nugget, or pass neighbors=32."
        )


def _solve(lower: Floats, columns: Floats, *, transposed: bool = False) -> Floats:
    if not columns.size:
        return columns
    return np.asarray(
        linalg.solve_triangular(lower, columns, int(transposed), lower=True, check_finite=False)
    )


def times(a: Floats, b: Floats) -> Floats:
    """A product by SciPy's BLAS. NumPy has its own, and the idle threads of each slow the other."""
    if not (a.size and b.size):
        return np.zeros((len(a), b.shape[1]))
    flip_a, flip_b = a.flags.c_contiguous, b.flags.c_contiguous
    return np.asarray(
        linalg.blas.dgemm(1.0, a.T if flip_a else a, b.T if flip_b else b, trans_a=flip_a, trans_b=flip_b)
    )


@dataclass(frozen=True, eq=False)
class Whole:
    curve: Curve
    sites: Sites
    axes: Floats
    root: Root
    #: Orthonormal columns that span the whitened drift, and the map from a target's drift to them.
    span: Floats
    to_span: Floats

    @classmethod
    def build(cls, curve: Curve, sites: Sites, runner: Runner, axes: Floats | None = None) -> Whole:
        axes = central_axes(sites.places) if axes is None else axes
        known = not sites.drift.shape[1]
        root = Root.of(curve, positions(sites.places), sites.errors, axes, known, runner)
        span, to_span = _orthonormal(_solve(root.lower, sites.drift))
        return cls(curve, sites, axes, root, span, to_span)

    def batch(self, points: int) -> int:
        """How many targets of this many points to take at a time."""
        count = len(self.sites)
        work = count * count + 100 * points * (count + points)
        return int(np.clip(min(_BURST / work, 2e6 / count, 1e5 / points), 1, 16_384))

    @cached_property
    def _dual(self) -> tuple[Floats, Floats]:
        """The weights of a target's column of K, and of its drift, that give the prediction."""
        white = _solve(self.root.lower, self.sites.values)
        fitted = times(self.span.T, white)
        rest = _solve(self.root.lower, white - times(self.span, fitted), transposed=True)
        return rest, times(self.to_span.T, fitted)

    def _columns(self, points: Floats, shares: Floats, block: bool) -> tuple[Floats, Floats]:
        """K between the sites and the targets, and ``a`` at the targets."""
        rows = self.curve.between(positions(self.sites.places), points, shares, self.axes, block=block)
        own = self.root.half[0] + (rows[:, 0] if self.sites.drift.shape[1] else np.zeros(len(rows)))
        np.subtract(self.root.half, rows, out=rows)
        rows += own[:, None]
        return rows.T, own

    def _mean(self, columns: Floats, drift: Floats) -> Floats:
        return times(columns.T, self._dual[0]) + times(drift, self._dual[1])

    def _whiten(self, columns: Floats, drift: Floats) -> tuple[Floats, Floats]:
        """The whitened columns, and how far they fall short of honouring the drift."""
        white = _solve(self.root.lower, columns)
        return white, times(self.to_span, drift.T) - times(self.span.T, white)

    def estimate(self, targets: Support, tick: Tick, *, variance: bool = True) -> Estimate:
        columns, own = self._columns(targets.points, targets.shares, targets.block)
        drift, left = targets.drift, np.zeros(len(targets))
        if variance:
            white, lack = self._whiten(columns, drift)
            left = 2 * own - targets.within(self.curve, np.tile(self.axes, (len(targets), 1)))
            left += np.einsum("it,it->t", lack, lack) - np.einsum("it,it->t", white, white)
            left[left < 1e-13 * own] = 0.0
        return Estimate(self._mean(columns, drift), left, np.full(len(left), SINGULAR * self.root.singular))

    def joint(self, targets: Support, target: int) -> tuple[Floats, Floats]:
        """The mean and covariance of one block's points, without the nugget."""
        points, drift = targets.points[target], targets.terms[target]
        single, ones = points.reshape(-1, 1, 3), np.ones((len(points), 1))
        columns, own = self._columns(single, ones, True)
        white, lack = self._whiten(columns, drift)
        gamma = self.curve.between(np.ascontiguousarray(points.T), single, ones, self.axes, block=True)
        covariance = own + own[:, None] - gamma - times(white.T, white) + times(lack.T, lack)
        return self._mean(columns, drift)[:, 0], covariance

    def held_out(self, folds: Ints, runner: Runner) -> Estimate:
        """Estimate each fold's sites from all the others. The variance includes a site's own error.

        With P the part of the inverse kriging matrix that belongs to the sites, a fold's errors have the
        covariance ``inv(P[fold, fold])``, and are that matrix times the fold's part of ``P z``.
        """
        count, sizes = len(self.sites), np.bincount(folds)
        single = sizes[folds] == 1
        step = self.batch(1)
        alone = np.flatnonzero(single)
        tasks = [alone[start : start + step] for start in range(0, len(alone), step)]
        tasks += [np.flatnonzero(folds == fold) for fold in np.flatnonzero(sizes > 1)]
        basis = _orthonormal(self.sites.drift)[0]
        errors, variance = np.empty_like(self.sites.values), np.empty(count)
        trouble = np.full(count, SINGULAR * self.root.singular)

        def work(chosen: Ints, tick: Tick) -> None:
            white = np.zeros((count, len(chosen)), order="F")
            white[chosen, np.arange(len(chosen))] = 1.0
            for start in range(0, len(chosen), step):
                part = _solve(self.root.lower, white[:, start : start + step])
                white[:, start : start + step] = part - times(self.span, times(self.span.T, part))
                tick(part.shape[1])
            # A term of the drift that only this fold has cannot be estimated without it.
            if single[chosen[0]]:
                lost = np.square(basis[chosen]).sum(axis=1) > 1 - 1e-9
                variance[chosen] = 1 / np.where(lost, np.nan, np.einsum("it,it->t", white, white))
                errors[chosen] = variance[chosen, None] * self._dual[0][chosen]
            else:
                own = _orthonormal(basis[chosen], least=1 - 1e-9)[0]
                lost = np.abs(own).sum(axis=1) > 1e-6
                precision = times(white.T, white)
                precision += times(own, own.T) / self.root.half.mean()
                covariance = linalg.inv(precision, overwrite_a=True, check_finite=False)
                variance[chosen], errors[chosen] = (
                    np.diag(covariance),
                    times(covariance, self._dual[0][chosen]),
                )
            trouble[chosen[lost]] |= UNDETERMINED

        list(Runner(1, runner.progress).map(work, tasks, total=count, label="Validating"))
        return Estimate(self.sites.values - errors, variance, trouble)


def _orthonormal(columns: Floats, least: float | None = None) -> tuple[Floats, Floats]:
    """A basis for the directions that the columns stretch by more than ``least``, and the map onto it."""
    if not columns.size:
        return columns, np.empty((0, 0))
    left, sizes, right = linalg.svd(columns, full_matrices=False, check_finite=False)
    kept = sizes > (1e-11 * sizes[0] if least is None else least)
    return left[:, kept], right[kept] / sizes[kept, None]
