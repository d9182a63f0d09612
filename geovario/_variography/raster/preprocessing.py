"""What is done to the values before their pairs are compared, and the passes that work it out."""

from __future__ import annotations

import functools
import operator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..._core import Bools, Floats, Ints, Runner
from ..._data.preprocessing import FUNCTIONS, domain_error, out_of_domain, score_table
from ..._data.raster import Job, RasterStack
from ..._data.trend import Trend, TrendFactor
from ..._data.trend_basis import TrendBasis
from ..._geometry.raster import RasterGeometry, Window

MAX_RANKED = 50_000_000

#: The trend's factor for each step.
_Factors = dict[int, TrendFactor]


class RasterSummary(NamedTuple):
    """What one reading of the values shows."""

    #: At how many steps each cell has a value, and for anomalies their sum.
    counts: Ints
    totals: Floats | None
    n_values: int
    total: float
    least: float
    greatest: float

    def plus(self, other: RasterSummary) -> RasterSummary:
        """Other steps of the same cells."""
        totals = None if self.totals is None or other.totals is None else self.totals + other.totals
        return RasterSummary(
            self.counts + other.counts,
            totals,
            self.n_values + other.n_values,
            self.total + other.total,
            min(self.least, other.least),
            max(self.greatest, other.greatest),
        )


@dataclass(frozen=True, eq=False)
class RasterPreprocessor:
    """Mask, transform, and subtract a level and a trend, in that order."""

    geometry: RasterGeometry
    skip: Bools | None = None
    #: A key of `FUNCTIONS`.
    function: str | None = None
    #: The distinct values and their normal scores.
    scores: tuple[Floats, Floats] | None = None
    #: One number, or each cell's mean.
    level: float | Floats = 0.0
    #: Its fields are the steps.
    trend: Trend | None = None

    def apply(self, values: Floats, steps: range, window: Window) -> Floats:
        """Treat (step, row, column) values in place."""
        if self.skip is not None:
            values[:, self.skip[window.slices]] = np.nan
        if self.function:
            FUNCTIONS[self.function](values, out=values)
        if self.scores is not None:
            present = ~np.isnan(values)
            values[present] = self.scores[1].take(
                np.searchsorted(self.scores[0], values[present]), mode="clip"
            )
        if isinstance(self.level, np.ndarray):
            values -= self.level[window.slices]
        elif self.level:
            values -= self.level
        if self.trend is not None:
            present, design = self._design(self.trend.basis, values, window)
            values[:, present] = self.trend.residuals(
                design, values[:, present], slice(steps.start, steps.stop)
            )
        return values

    def summarize(self, stack: RasterStack, by_cell: bool) -> RasterSummary:
        kind = np.min_scalar_type(stack.n_steps)

        def work(job: Job, slabs: list[Floats], _: Runner) -> RasterSummary:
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
            return RasterSummary(counts, totals if by_cell else None, n_values, total, least, greatest)

        counts = np.zeros(stack.shape, dtype=kind)
        totals = np.zeros(stack.shape) if by_cell else None
        found = RasterSummary(counts[:0], None, 0, 0.0, np.inf, -np.inf)
        for tile, part in stack.run(work, RasterSummary.plus, "Reading the grid"):
            counts[tile.slices] = part.counts
            if totals is not None:
                totals[tile.slices] = part.totals
            found = found.plus(part._replace(counts=counts[:0]))
        return found._replace(counts=counts, totals=totals)

    def transformed(self, transform: str, stack: RasterStack, summary: RasterSummary) -> RasterPreprocessor:
        if transform in FUNCTIONS:
            if out_of_domain(transform, summary.least):
                raise domain_error(transform, f"the least of the unmasked cells is {summary.least:g}")
            return replace(self, function=transform)
        if summary.n_values > MAX_RANKED:
            raise ValueError(
                f'transform="normal_score" ranks all {summary.n_values:,} values at once, and the limit is '
                f'{MAX_RANKED:,}. Use fewer steps, or transform="log".'
            )

        def work(job: Job, slabs: list[Floats], _: Runner) -> Floats:
            values = self.apply(slabs[0], job.steps, job.windows[0])
            return np.asarray(values[~np.isnan(values)])

        parts = [part for _, part in stack.run(work, None, "Ranking")]
        return replace(self, scores=score_table(np.concatenate(parts)))

    def detrended(
        self, stack: RasterStack, basis: TrendBasis, per_step: bool, summary: RasterSummary
    ) -> RasterPreprocessor:
        """With the trend of each step, or one for all, fitted from the factors of the tiles."""

        def work(job: Job, slabs: list[Floats], _: Runner) -> _Factors:
            values = self.apply(slabs[0], job.steps, job.windows[0])
            present, design = self._design(basis, values, job.windows[0])
            found: _Factors = {}
            for step, row in zip(job.steps, values[:, present], strict=True):
                if (known := ~np.isnan(row)).any():
                    found = _merge_factors(
                        found, {step * per_step: TrendFactor.of(design[known], row[None, known])}
                    )
            return found

        factors = functools.reduce(
            _merge_factors, (part for _, part in stack.run(work, _merge_factors, "Fitting the trend"))
        )
        together = functools.reduce(operator.add, factors.values())
        kept = basis.independent(together.triangle[:, :-1], max(factor.n_rows for factor in factors.values()))
        weights, exact = np.zeros((kept.size, stack.n_steps)), np.ones(stack.n_steps, dtype=bool)
        largest = np.abs([[summary.least, summary.greatest]]).max(axis=1)
        for step, factor in factors.items():
            steps = slice(step, step + 1 if per_step else None)
            weights[:, steps], exact[steps] = factor.solve(kept, largest)
        return replace(self, trend=Trend(kept, np.zeros(stack.n_steps), weights, exact))

    def _design(self, basis: TrendBasis, values: Floats, window: Window) -> tuple[Bools, Floats]:
        """The cells that have a value at some step, and the trend's columns there."""
        present = np.asarray(~np.isnan(values).all(axis=0))
        if not present.any():
            return present, np.empty((0, basis.size))
        return present, basis.matrix(self.geometry.within(window, present))


def _merge_factors(first: _Factors, second: _Factors) -> _Factors:
    return first | second | {step: first[step] + second[step] for step in first.keys() & second.keys()}
