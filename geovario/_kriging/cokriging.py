"""Ordinary and universal cokriging under a linear model of coregionalisation (Myers, 1982).

The sites of all the variables are stacked, the predicted one's first. Each variable has its own terms of the
mean, which are 0 at the others' sites, so the predicted variable's weights add up to 1 and every other's to
0.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np
import scipy

from .._core import WIDTH, Bools, Floats, Ints, Runner, Tick, aligned
from .._geometry.coordinates import Coordinates
from .._geometry.neighbors import Neighbors
from .compiled_model import CompiledModel
from .global_kriging import CholeskyFactor, GlobalKriging, whitened_drift
from .kernels.cokriging_system import solve
from .kernels.kriging_system import lapack_dpotrf
from .layout import UNREACHED
from .local_kriging import LocalKriging, weighted
from .neighborhood import MAX_NEIGHBORS
from .sites import KrigingEstimate, Sites, Support


@dataclass(frozen=True, eq=False)
class StackedSites:
    """Several variables, scaled to the first one's sill so that their units cost no digits."""

    sites: Sites
    variable: Ints
    #: What each variable's values were multiplied by.
    scales: Floats
    #: The structures with a sill of 1, the nugget first, and their matrices of scaled sills.
    shapes: tuple[CompiledModel, ...]
    sills: Floats

    @classmethod
    def of(cls, each: list[Sites], shapes: tuple[CompiledModel, ...], sills: Floats) -> StackedSites:
        totals = sills.sum(axis=0).diagonal()
        scales, variable = np.sqrt(totals[0] / totals), np.repeat(np.arange(len(each)), list(map(len, each)))
        sites = Sites(
            reduce(Coordinates.join, (own.coords for own in each)),
            np.zeros(len(variable)),
            scipy.linalg.block_diag(*(own.drift for own in each)),
            np.vstack([own.values * scale for own, scale in zip(each, scales, strict=True)]),
        )
        return cls(sites, variable, scales, shapes, sills * np.outer(scales, scales))

    def covariances(
        self, variable: Ints, points: Floats, shares: Floats, axes: Floats, block: bool
    ) -> Floats:
        """From some targets, each of some variable (a row), to every site (a column)."""
        out, places = np.zeros((len(points), len(self.sites))), self.sites.coords.cartesian()
        for shape, sills in zip(self.shapes, self.sills, strict=True):
            out += (1 - shape.between(places, points, shares, axes, block=block)) * sills[:, self.variable][
                variable
            ]
        return out

    def widened(self, drift: Floats) -> Floats:
        """The first variable's terms at some targets, with a 0 for every other's."""
        return np.pad(drift, ((0, 0), (0, self.sites.drift.shape[1] - drift.shape[1])))


@dataclass(frozen=True, eq=False)
class GlobalCokriging(GlobalKriging):
    """`GlobalKriging` with the covariances of stacked sites. ``compiled`` is the first variable's model."""

    stack: StackedSites
    #: In cross-validation, the fold of every stacked site.
    folds: Ints | None

    @classmethod
    def over(
        cls, compiled: CompiledModel, stack: StackedSites, folds: Ints | None, runner: Runner
    ) -> GlobalCokriging:
        sites = stack.sites
        axes, points = sites.coords.central_axes(), Support.at(sites.coords, sites.drift)

        def rows(part: slice, start: int) -> Floats:
            return stack.covariances(
                stack.variable[part], points.points[part], points.shares[part], axes, False
            )[:, start:]

        factor = CholeskyFactor.from_rows(
            rows, np.full(len(sites), compiled.sill / 2), sites.errors, compiled, runner
        )
        return cls(compiled, sites, axes, factor, *whitened_drift(factor, sites.drift), stack, folds)

    def _columns(self, points: Floats, shares: Floats, block: bool) -> tuple[Floats, Floats]:
        first = np.zeros(len(points), dtype=np.intp)
        return self.stack.covariances(first, points, shares, self.axes, block).T, self.factor.half[first]

    def _mean(self, columns: Floats, drift: Floats) -> Floats:
        return super()._mean(columns, self.stack.widened(drift))

    def _whiten(self, columns: Floats, drift: Floats) -> tuple[Floats, Floats]:
        return super()._whiten(columns, self.stack.widened(drift))

    def held_out(self, folds: Ints, runner: Runner, needed: Bools | None = None) -> KrigingEstimate:
        assert self.folds is not None
        wanted = np.zeros(len(self.folds), dtype=bool)
        wanted[: len(folds)] = True if needed is None else needed
        mean, variance, status = super().held_out(self.folds, runner, wanted)
        return KrigingEstimate(mean[: len(folds)], variance[: len(folds)], status[: len(folds)])


@dataclass(frozen=True, eq=False, kw_only=True)
class LocalCokriging(LocalKriging):
    """The first variable's `LocalKriging`, joined by the neighbours that every other's finds.

    As there, any part of the trend that the weights leave out is made up from the whole survey's.
    """

    each: tuple[LocalKriging, ...]
    stack: StackedSites

    def batch(self, points: int) -> int:
        return max(super().batch(points) // len(self.each), 1)

    def for_blocks(self, points: int) -> LocalKriging:
        return self

    def joint(self, targets: Support, target: int, status: int) -> tuple[Floats, Floats]:
        raise ValueError(
            'Cokriging a polygon under a transform needs all the samples. Pass neighbors="all", or '
            "krige a grid and average its cells."
        )

    @cached_property
    def _constants(self) -> Ints:
        """Which term of the stacked drift is each variable's constant."""
        return np.cumsum([0, *(own.sites.drift.shape[1] for own in self.each[:-1])])

    @cached_property
    def _packed(self) -> Floats:
        return np.column_stack([self.stack.sites.coords.cartesian().T, self.stack.variable]).copy()

    def _gather(self, centres: Coordinates, folds: Ints | None) -> tuple[Neighbors, Floats]:
        """Every variable's neighbours side by side, and the noise that fades them out."""
        parts = [own.neighbors(centres, (-1, -1) if folds is None else (folds, folds)) for own in self.each]
        starts = np.searchsorted(self.stack.variable, np.arange(len(parts)))
        rows = np.hstack([part.rows + start for part, start in zip(parts, starts, strict=True)])
        tapers = (own.neighborhood.taper(part) for own, part in zip(self.each, parts, strict=True))
        taper = np.hstack(
            [0.0 * part.rows if own is None else own for own, part in zip(tapers, parts, strict=True)]
        )
        present = np.hstack([part.present for part in parts]) & (parts[0].counts > 0)[:, None]
        if (most := present.sum(axis=1).max()) > MAX_NEIGHBORS:
            raise ValueError(
                f"Some targets have {most:,} neighbours over all the variables, and the limit is "
                f"{MAX_NEIGHBORS:,}. Lower neighbors=, which counts for each variable, or shorten the "
                "radius."
            )
        if not present.all():
            order = np.argsort(~present, axis=1, kind="stable")[:, : max(most, 1)]
            rows, taper = np.take_along_axis(rows, order, 1), np.take_along_axis(taper, order, 1)
        return Neighbors(rows, present.sum(axis=1)), taper

    def _solve(
        self, targets: Support, found: Neighbors, taper: Floats, columns: Floats
    ) -> tuple[Floats, Ints]:
        shapes, most, extra = self.stack.shapes, found.rows.shape[1], columns.shape[2]
        every = CompiledModel.of(
            sum((shape.model for shape in shapes[1:]), shapes[0].model), shapes[0].tolerance
        )
        padded = most + -most % WIDTH + 2 * WIDTH
        scratch = (
            every.scratch(most * (most + 1) // 2),
            np.zeros((5, padded)),
            aligned(most + extra, padded + extra + -extra % WIDTH + WIDTH),
            np.zeros((3, padded)),
            np.zeros(4, dtype=np.int32),
        )
        out = np.zeros(columns.shape), np.where(found.counts, 0, UNREACHED)
        structures = every.steps, every.tables, self.stack.sills, every.packed[3]
        where = targets.points, targets.shares, targets.centres.local_axes()
        solve(
            structures,
            self._packed,
            where,
            targets.block,
            (*found[:2], taper),
            lapack_dpotrf(),
            scratch,
            columns,
            out,
        )
        return out

    def estimate(
        self,
        targets: Support,
        tick: Tick,
        *,
        variance: bool = True,
        folds: Ints | None = None,
        found: Neighbors | None = None,
    ) -> KrigingEstimate:
        near, taper = self._gather(targets.centres, folds)
        drift, wanted = self.stack.sites.drift, self.stack.widened(targets.drift)
        local = drift.shape[1] > len(self.each) and not self.neighborhood.automatic
        terms = np.arange(drift.shape[1]) if local else self._constants
        columns = np.zeros((*near.rows.shape, 1 + len(terms)))
        columns[..., 1:] = (
            drift[:, terms][near.rows] if len(drift) < near.rows.size else drift[near.rows][..., terms]
        )
        columns[~near.present] = 0.0
        aims = wanted[:, terms]
        if local:
            aims = self._centre(columns[..., 1:], aims)
        solved, status = self._solve(targets, near, taper, columns)
        products = columns.transpose(0, 2, 1) @ solved
        multipliers = self._multipliers(products, aims, local)
        weights = solved[..., 0] + (solved[..., 1:] @ multipliers[..., None])[..., 0]
        # The variance of any weights is C(0) - 2 w'c + w'Cw, and C w is c plus the drift times the
        # multipliers.
        left = (
            self.compiled.sill
            - targets.within(self.compiled, targets.centres.local_axes())
            - products[:, 0, 0]
        )
        left += np.einsum("ti,tij,tj->t", multipliers, products[:, 1:, 1:], multipliers)
        left -= np.einsum("tn,tn,tn->t", weights, weights, taper)  # the fading noise is not really there
        mean = weighted(near, weights, self.stack.sites.values)
        if drift.shape[1] > len(self.each):
            lacks = np.split(wanted - weighted(near, weights, drift), self._constants[1:], axis=1)
            for own, lack, scale in zip(self.each, lacks, self.stack.scales, strict=True):
                if own.survey is not None:
                    mean += scale * own.survey.correction(lack, folds)
                    left += scale**2 * np.einsum("ti,ij,tj->t", lack, own.survey.covariance, lack)
        left[left < 1e-12 * self.compiled.sill] = 0.0
        mean[near.counts == 0] = left[near.counts == 0] = np.nan
        return KrigingEstimate(mean, left, status)

    def _centre(self, drift: Floats, aims: Floats) -> Floats:
        """Centre each variable's terms on its neighbours, in place; and return the target's to match."""
        aims, ends = aims.copy(), [*self._constants[1:], drift.shape[2]]
        for constant, end in zip(self._constants, ends, strict=True):
            own, rest = drift[..., constant, None], slice(constant + 1, end)
            middle = drift[..., rest].sum(axis=1) / np.maximum(own.sum(axis=1), 1)
            drift[..., rest] -= own * middle[:, None]
            aims[:, rest] -= aims[:, constant, None] * middle
        return aims

    def _multipliers(self, products: Floats, aims: Floats, local: bool) -> Floats:
        """The Lagrange multipliers that make the weights unbiased: for the constants, and then the trend.

        The trend's are cut back once they would more than double the variance, as they do off a survey line.
        """
        gram, lack = products[:, 1:, 1:], aims - products[:, 0, 1:]
        chosen = self._constants if local else np.arange(gram.shape[1])
        level = gram[:, chosen[:, None], chosen]
        # A variable with no neighbours has nothing to constrain.
        level = level + np.eye(len(chosen)) * (level == 0)
        ordinary = np.zeros_like(lack)
        ordinary[:, chosen] = np.linalg.solve(level, lack[:, chosen, None])[..., 0]
        if not local:
            return ordinary
        sizes = np.sqrt(
            np.maximum(np.einsum("tii->ti", gram), 1e-18 * gram.max(axis=(1, 2))[:, None] + 1e-300)
        )
        inverse = np.linalg.pinv(gram / sizes[:, None] / sizes[..., None], 1e-13, hermitian=True)
        step = (
            np.einsum("tij,tj->ti", inverse, (lack - np.einsum("tij,tj->ti", gram, ordinary)) / sizes) / sizes
        )
        plain = self.compiled.sill - products[:, 0, 0] + np.einsum("ti,ti->t", ordinary, lack)
        added = np.einsum("ti,tij,tj->t", step, gram, step)
        return np.asarray(
            ordinary
            + np.clip(2 - added / np.maximum(plain, 1e-12 * self.compiled.sill), 0, 1)[:, None] * step
        )
