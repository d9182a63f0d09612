"""What is done to the values before their pairs are compared, and the passes that work it out."""

from __future__ import annotations

import functools
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._running import Runner
from .._space.basis import Basis
from .._space.transforms import score_table
from .._types import Bools, Floats, Ints
from .layout import Layout, Window
from .stack import Job, Stack

MAX_RANKED = 50_000_000
_EPS = float(np.finfo(np.float64).eps)
_NO_COVARIATES = pd.DataFrame()

#: For each step, the number of values and the R of the QR factorisation of [design, values].
_Factors = dict[int, tuple[int, Floats]]


class Survey(NamedTuple):
    """What one reading of the values shows."""

    #: At how many steps each cell has a value, and for anomalies their sum.
    counts: Ints
    totals: Floats | None
    n_values: int
    total: float
    least: float
    greatest: float

    def plus(self, other: Survey) -> Survey:
        """Other steps of the same cells."""
        totals = None if self.totals is None or other.totals is None else self.totals + other.totals
        return Survey(
            self.counts + other.counts,
            totals,
            self.n_values + other.n_values,
            self.total + other.total,
            min(self.least, other.least),
            max(self.greatest, other.greatest),
        )


@dataclass(frozen=True, eq=False)
class Treatment:
    """Mask, transform, and subtract a level and a trend, in that order."""

    layout: Layout
    skip: Bools | None = None
    log: bool = False
    #: The distinct values and their normal scores.
    scores: tuple[Floats, Floats] | None = None
    #: One number, or each cell's mean.
    level: float | Floats = 0.0
    basis: Basis | None = None
    #: A row for each step: the weights of the basis, and last whether anything is left by that fit.
    weights: Floats | None = None

    def apply(self, values: Floats, steps: range, window: Window) -> Floats:
        """Treat (step, row, column) values in place."""
        if self.skip is not None:
            values[:, self.skip[window.slices]] = np.nan
        if self.log:
            np.log(values, out=values)
        if self.scores is not None:
            present = ~np.isnan(values)
            values[present] = self.scores[1].take(
                np.searchsorted(self.scores[0], values[present]), mode="clip"
            )
        if isinstance(self.level, np.ndarray):
            values -= self.level[window.slices]
        elif self.level:
            values -= self.level
        if self.weights is not None:
            present, design = self._design(values, window)
            weights = self.weights[steps.start : steps.stop]
            values[:, present] = (values[:, present] - weights[:, :-1] @ design.T) * weights[:, -1:]
        return values

    def survey(self, stack: Stack, by_cell: bool) -> Survey:
        kind = np.min_scalar_type(stack.n_steps)

        def work(job: Job, slabs: list[Floats], _: Runner) -> Survey:
            values = self.apply(slabs[0], job.steps, job.windows[0])
            missing = np.isnan(values)
            least = float(np.fmin.reduce(values, axis=None, initial=np.inf))
            greatest = float(np.fmax.reduce(values, axis=None, initial=-np.inf))
            np.putmask(values, missing, 0.0)
            with np.errstate(invalid="ignore", over="ignore"):  # the caller refuses infinities
                totals = values.sum(axis=0)
                total = float(totals.sum())
            counts = (~missing).sum(axis=0, dtype=kind)
            n_values = missing.size - int(np.count_nonzero(missing))
            return Survey(counts, totals if by_cell else None, n_values, total, least, greatest)

        counts = np.zeros(stack.shape, dtype=kind)
        totals = np.zeros(stack.shape) if by_cell else None
        found = Survey(counts[:0], None, 0, 0.0, np.inf, -np.inf)
        for tile, part in stack.run(work, Survey.plus, "Reading the grid"):
            counts[tile.slices] = part.counts
            if totals is not None:
                totals[tile.slices] = part.totals
            found = found.plus(part._replace(counts=counts[:0]))
        return found._replace(counts=counts, totals=totals)

    def transformed(self, transform: str, stack: Stack, survey: Survey) -> Treatment:
        if transform == "log":
            if survey.least <= 0:
                raise ValueError(
                    f'transform="log" needs positive values, but the least in the grid is {survey.least:g}. '
                    'Add a constant first, mask those cells, or use transform="normal_score".'
                )
            return replace(self, log=True)
        if survey.n_values > MAX_RANKED:
            raise ValueError(
                f'transform="normal_score" ranks all {survey.n_values:,} values at once, and the limit is '
                f'{MAX_RANKED:,}. Use fewer steps, or transform="log".'
            )

        def work(job: Job, slabs: list[Floats], _: Runner) -> Floats:
            values = self.apply(slabs[0], job.steps, job.windows[0])
            return np.asarray(values[~np.isnan(values)])

        parts = [part for _, part in stack.run(work, None, "Ranking")]
        return replace(self, scores=score_table(np.concatenate(parts)))

    def detrended(self, stack: Stack, basis: Basis, per_step: bool, survey: Survey) -> Treatment:
        """Fit the trend from the jobs' small triangular factors, which merge without losing digits."""
        fitting = replace(self, basis=basis)

        def work(job: Job, slabs: list[Floats], _: Runner) -> _Factors:
            values = fitting.apply(slabs[0], job.steps, job.windows[0])
            present, design = fitting._design(values, job.windows[0])
            found: _Factors = {}
            for step, row in zip(job.steps, values[:, present], strict=True):
                if (known := ~np.isnan(row)).any():
                    found[step] = int(known.sum()), _factor([np.column_stack([design, row])[known]])
            return found if per_step or not found else {0: _joined(*found.values())}

        parts = stack.run(work, _merge_factors, "Fitting the trend")
        factors = functools.reduce(_merge_factors, (part for _, part in parts))
        together = _factor([factor[:, :-1] for _, factor in factors.values()])
        basis = basis.independent(together, max(count for count, _ in factors.values()))
        weights = np.zeros((stack.n_steps if per_step else 1, basis.size + 1))
        rounding = 4 * _EPS * max(abs(survey.least), abs(survey.greatest))
        for step, (count, factor) in factors.items():
            design, values = factor[:, basis.kept], factor[:, -1]
            weights[step, :-1] = np.linalg.lstsq(design, values, rcond=1e-12)[0]
            # What an exact fit leaves is rounding error, and must not pass for data.
            weights[step, -1] = np.linalg.norm(values - design @ weights[step, :-1]) > rounding * np.sqrt(
                count
            )
        return replace(self, basis=basis, weights=np.broadcast_to(weights, (stack.n_steps, basis.size + 1)))

    def _design(self, values: Floats, window: Window) -> tuple[Bools, Floats]:
        """The cells that have a value at some step, and the trend's columns there."""
        assert self.basis is not None
        present = np.asarray(~np.isnan(values).all(axis=0))
        if not present.any():
            return present, np.empty((0, self.basis.size))
        return present, self.basis.matrix(self.layout.within(window, present), _NO_COVARIATES)


def _factor(blocks: list[Floats]) -> Floats:
    return np.asarray(np.linalg.qr(np.vstack(blocks), mode="r"))


def _joined(*parts: tuple[int, Floats]) -> tuple[int, Floats]:
    return sum(count for count, _ in parts), _factor([factor for _, factor in parts])


def _merge_factors(first: _Factors, second: _Factors) -> _Factors:
    return (
        first | second | {step: _joined(first[step], second[step]) for step in first.keys() & second.keys()}
    )


def trend_basis(layout: Layout, xy: Floats, degree: int) -> Basis:
    return Basis.over(layout.crs, xy, degree, _NO_COVARIATES)
