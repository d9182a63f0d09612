"""Kriging from all the samples, with one factorisation. `solve` has the algebra."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy

from .._core import WIDTH, Floats, Ints, Runner, Tick, aligned
from .covariance import Covariance
from .kernels.cholesky import LEAST_PIVOT
from .kernels.products import padded, weigh_and_whiten
from .sites import Estimate, Sites, Status, Support
from .solve import Constraints, Shift, error_covariance, heavier_diagonals, matmul

MAX_SITES = 16_000
_CACHED = 1_000  # sites
_BURST = 2e10  # operations between two chances to stop


def solve_lower(lower: Floats, columns: Floats, *, transposed: bool = False) -> Floats:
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
                lower[start + size :, part] = solve_lower(corner, panel[:, size:]).T
                tick(size)

        shift = Shift.of(covariance, first := rows(slice(1), 0), known_mean=not sites.n_constants)
        lower, shifts = np.zeros((count, count), order="F"), shift(first)[0]
        for weight in heavier_diagonals(covariance):
            with suppress(scipy.linalg.LinAlgError), runner.stages(count, "Factorising") as (_, tick):
                factorise(weight, tick)
                break
        constraints = Constraints.of(solve_lower(lower, sites.drift).T[None], sites.constants)
        return cls(covariance, sites, axes, shift, shifts, lower, Status.SINGULAR * (weight > 1), constraints)

    def batch(self, points: int, *, apart: bool = False) -> int:
        """How many targets of this many points to take at a time."""
        count, outputs = len(self.sites), points if apart else 1
        work = outputs * count * count + 100 * points * (count + points)
        return int(np.clip(min(_BURST / work, 2e6 / (count + outputs) / outputs, 1e5 / points), 1, 16_384))

    def for_means(self) -> GlobalKriging:
        """Without the factor, which is large and which only the variance needs."""
        bare = replace(self, lower=np.empty((0, 0)))
        vars(bare)["dual"] = self.dual
        return bare

    def with_values(self, values: Floats, index: Ints) -> GlobalKriging:
        """The same system for other values, which are given at all the sites."""
        return replace(self, sites=replace(self.sites, values=values))

    @cached_property
    def dual(self) -> tuple[Floats, Floats]:
        """Dual kriging: the weights of a target's row of K, and of its drift, that give the prediction."""
        white, span = solve_lower(self.lower, self.sites.values), self.constraints.span[0]
        fitted = matmul(span, white)
        rest = solve_lower(self.lower, white - matmul(span.T, fitted), transposed=True)
        return rest, matmul(self.constraints.to_span[0].T, fitted)

    @property
    def trend_coefficients(self) -> Floats:
        """The generalised least-squares fit of the drift, a column for each set of values."""
        return self.dual[1]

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
            mean, white = matmul(rows, self.dual[0]), solve_lower(self.lower, rows.T).T if variance else rows
        mean += np.einsum("tk,kn->tn", terms, self.dual[1])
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
        return padded(self.dual[0].T), padded(
            self.lower if len(self.lower) <= _CACHED else self.lower[:0, :0]
        )

    def last_sites(self, count: int) -> tuple[Floats, Floats]:
        """Given all the others, the precision matrix of the last few sites' values, and its product with
        their departures from what the others predict.
        """
        white = scipy.linalg.lapack.dtrtri(self.lower[-count:, -count:], lower=True)[0]
        trend = matmul(self.constraints.span[0][:, -count:], white)
        return matmul(white.T, white) - matmul(trend.T, trend), self.dual[0][-count:, 0]
