"""A variogram estimated from random pairs: ``variogram(sample=)``."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self, TypeVar

import numpy as np
import pandas as pd

from .._checks import plural
from .._pairs import layout
from .._pairs.blocks import Blocks
from .._pairs.classes import LagClasses, LagOptions
from .._pairs.directions import Directions
from .._pairs.ranks import equal_count_edges
from .._pairs.search import Batch, PairSearch, Sums
from .._running import Runner
from .._space.samples import Samples
from .._types import Floats, Ints
from .drawing import draw_pairs
from .estimators import TERMS, estimate
from .pairing import Pairing
from .sample import SampleVariogram

R = TypeVar("R")

#: What gives a true account from the drawn pairs alone, or needs only the samples.
_FROM_DRAWN = {
    "pairs()",
    "plot_pairs()",
    "plot_hscatter()",
    "explore()",
    "inspect()",
    "group()",
    'method="gls"',
    'score="cv"',
}
_BATCH = 1 << 16


@dataclass(frozen=True, eq=False, kw_only=True)
class DrawnSearch(PairSearch):
    """A search that finds the drawn pairs and no others."""

    drawn: Batch

    def narrow(self, classes: Ints, directions: Ints) -> PairSearch:
        cells = (directions[:, None] * len(self.classes) + classes).ravel()
        numbers = np.full(self.n_cells, -1, dtype=np.int32)
        numbers[cells] = np.arange(len(cells))
        batch = self.drawn._replace(cell=numbers[self.drawn.cell])
        fewer = replace(self, drawn=batch.take(np.flatnonzero(batch.cell >= 0)))
        return PairSearch.narrow(fewer, classes, directions)

    def scan(
        self, consume: Callable[[Iterator[Batch]], R], *, tasks: int | None = None, cost: float = 1.0
    ) -> Iterator[R]:
        starts = range(0, len(self.drawn.cell), _BATCH)
        yield consume(Batch(*(array[k : k + _BATCH] for array in self.drawn)) for k in starts)  # type: ignore[arg-type]

    def sums(self, values: Floats, *, other: Floats | None = None, term: int = layout.NO_TERM) -> Sums:
        semidiff = self.terms(values, other, layout.NO_TERM)
        parts = self.drawn.distance, semidiff, semidiff**2, self.terms(values, other, term)
        return Sums(np.bincount(self.drawn.cell, minlength=self.n_cells), *map(self.total, parts))

    def total(self, numbers: Floats) -> Floats:
        """The sum over each cell of a number for each pair."""
        return np.bincount(self.drawn.cell, numbers, self.n_cells).astype(np.float64)

    def terms(self, values: Floats, other: Floats | None, term: int) -> Floats:
        """What an estimator averages, for each pair: one of the terms in `layout`, or else the semidiff."""
        left, right = self.drawn.left, self.drawn.right
        change = values[right] - values[left]
        if term == layout.NO_TERM:
            return 0.5 * change * (change if other is None else other[right] - other[left])
        if term == layout.RELATIVE:
            return np.square(2 * change / np.maximum(values[right] + values[left], 1e-300))
        return np.abs(change) ** (0.5 if term == layout.ROOT else 1.0)


@dataclass(frozen=True, eq=False)
class DrawnPairing(Pairing):
    """A pairing whose only pairs are the drawn ones."""

    #: With positions in the frame for rows, which hold for any one group of the samples too.
    drawn: Batch

    @cached_property
    def search(self) -> PairSearch:
        data = self.samples.data
        numbers = np.full(len(data.frame), -1, dtype=np.int32)
        numbers[data.rows] = np.arange(len(data))
        batch = self.drawn._replace(left=numbers[self.drawn.left], right=numbers[self.drawn.right])
        blocks = Blocks.build(self.samples.places, self.runner, groups=data.groups)
        drawn = batch.take(np.flatnonzero(batch.left >= 0))
        return DrawnSearch(blocks, self.classes, self.directions, self.runner, drawn=drawn)


@dataclass(frozen=True, eq=False, repr=False)
class EstimatedVariogram(SampleVariogram):
    """A sample variogram of random pairs, with a ``standard_error`` for each class."""

    def _paired(self, wanted: str) -> Pairing:
        if wanted not in _FROM_DRAWN:
            raise ValueError(
                f"{wanted} needs every pair, and this variogram is an estimate from random ones. "
                "Compute it again without sample=, with a shorter max_lag= or fewer rows if that is slow."
            )
        return super()._paired(wanted)

    def group(self, label: Hashable) -> Self:
        """The result for one group of a call with ``by=`` and ``pooled=False``."""
        return super().group(label)._noted()

    def _noted(self) -> Self:
        note = f"an estimate from {plural(int(self._table['n_pairs'].sum()), 'random pair')}"
        return replace(self, _source=replace(self._source, notes=(*self._source.notes, note)))


@dataclass(eq=False)
class Sampler:
    """One call's draw: it measures all the samples or each group in turn, and remembers the pairs."""

    size: int
    rng: np.random.Generator
    estimator: str
    _shares: list[Ints] = field(default_factory=list)
    _drawn: list[Batch] = field(default_factory=list)
    _complete: bool = True

    def plan(
        self, samples: Samples, lags: LagOptions, directions: Directions | None, runner: Runner, pooled: bool
    ) -> Pairing:
        """Settle the classes, and share the sample out among them."""

        def equal_count(max_lag: float, count: int) -> Floats:
            search = Pairing(samples, LagClasses.from_edges([0, max_lag]), None, runner).search
            batch, totals = draw_pairs(search, np.array([max(self.size, 100_000)]), self.rng)
            if totals[0] <= len(batch.cell):
                return equal_count_edges(search, count)
            inner = np.quantile(batch.distance, np.arange(1, count) / count, method="lower")
            tie = 2 * samples.places.rounding
            return np.array(
                [0.0, *inner[(np.diff(inner, prepend=0.0) > tie) & (inner < max_lag - tie)], max_lag]
            )

        classes = lags.resolve(len(samples), samples.places.diagonal, equal_count)
        pairing, labels = Pairing(samples, classes, directions, runner), samples.data.group_labels
        groups = 1 if pooled or labels is None else len(labels)
        rows = groups * pairing.search.n_cells
        if self.size < 2 * rows:
            raise ValueError(
                f"sample={self.size:,} is the number of pairs for all {plural(rows, 'class')} together, "
                f"and a standard error needs two in each. Raise it to at least {2 * rows:,}."
            )
        each, spare = divmod(self.size, rows)
        self._shares = list((each + (np.arange(rows) < spare)).reshape(groups, -1))
        return pairing

    def measure(self, part: Pairing) -> pd.DataFrame:
        batch, totals = draw_pairs(part.search, self._shares[len(self._drawn)], self.rng)
        rows, fields = part.samples.data.rows.astype(np.int32), part.samples.fields
        self._drawn.append(batch._replace(left=rows[batch.left], right=rows[batch.right]))

        search = DrawnSearch(part.search.blocks, part.classes, part.directions, part.runner, drawn=batch)
        table = estimate(search, fields, self.estimator)
        counts, gamma = table["n_pairs"].to_numpy(), table["gamma"].to_numpy()
        unseen = 1 - counts / np.maximum(totals, 1)
        self._complete &= bool((counts == totals).all())
        errors = np.where(counts > 0, _errors(search, fields, self.estimator, counts, gamma), np.nan)
        table.insert(table.columns.get_loc("gamma") + 1, "standard_error", errors * np.sqrt(unseen))
        return table

    def finish(self, result: SampleVariogram) -> SampleVariogram:
        """The tabulated result, tied to the drawn pairs."""
        source, whole = result._source, result._paired("sample=")
        if self._complete:
            notes = (*source.notes, "exact, as sample= covers every pair")
            return replace(result, _source=replace(source, notes=notes))
        drawn = DrawnPairing(
            whole.samples, whole.classes, whole.directions, whole.runner, Batch.join(self._drawn)
        )
        return EstimatedVariogram(result._table, source, drawn)._noted()


def _errors(search: DrawnSearch, fields: Floats, estimator: str, counts: Ints, gamma: Floats) -> Floats:
    """The standard error of each gamma, were its pairs drawn from endless ones."""
    cell, size = search.drawn.cell, np.maximum(counts, 1)
    if estimator == "dowd":
        # The ranks that bound the median with 95% confidence give its error with no need for a density.
        changes = search.terms(fields[0], None, layout.ABSOLUTE)
        ordered, starts = np.append(changes[np.lexsort((changes, cell))], 0.0), np.cumsum(counts) - counts
        low = np.maximum(np.round((size - 1) / 2 - np.sqrt(size)), 0).astype(np.int64)
        high = size - 1 - low
        slope = (ordered[starts + high] - ordered[starts + low]) / np.maximum(high - low, 1)
        median = (ordered[starts + (size - 1) // 2] + ordered[starts + size // 2]) / 2
        return np.asarray(gamma * slope * np.sqrt(size) / np.where(median > 0, median, 1.0))
    terms = search.terms(fields[0], fields[1] if len(fields) > 1 else None, TERMS[estimator])
    mean = search.total(terms) / size
    error = np.sqrt(search.total(np.square(terms - mean[cell])) / (size * np.maximum(size - 1, 1)))
    if estimator == "cressie":
        return np.asarray(4 * gamma * error / np.where(mean > 0, mean, 1.0))
    return np.asarray(error if estimator == "matheron" else error / 2)
