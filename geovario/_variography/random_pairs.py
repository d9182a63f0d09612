"""A variogram estimated from random pairs: ``variogram(sample=)``."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np
import pandas as pd

from .._core import Floats, Ints, plural
from .._data.samples import Samples
from .._geometry.distance import offsets
from .._pairs.batches import ClassSums, PairBatch
from .._pairs.directions import Directions
from .._pairs.estimators import ABSOLUTE, ESTIMATORS, SEMIDIFF, Estimator, pair_term
from .._pairs.lag_classes import LagClasses
from .._pairs.pair_sampling import draw_pairs
from .._pairs.ranks import distinct_edges, equal_count_edges
from .._pairs.search import PairSearch
from .options import VariogramOptions
from .pairing import Pairing, extent
from .sources import PointSource, Tabulation
from .tables import estimate, tabulate

R = TypeVar("R")

_BATCH = 1 << 16


@dataclass(frozen=True, eq=False, kw_only=True)
class DrawnSearch(PairSearch):
    """A search that finds the drawn pairs and no others."""

    drawn: PairBatch

    def narrow(self, classes: Ints, directions: Ints) -> PairSearch:
        cells = self.binning.cells(classes, directions)
        numbers = np.full(self.n_cells, -1, dtype=np.int32)
        numbers[cells] = np.arange(len(cells))
        batch = self.drawn._replace(cell=numbers[self.drawn.cell])
        fewer = replace(self, drawn=batch.take(np.flatnonzero(batch.cell >= 0)))
        return PairSearch.narrow(fewer, classes, directions)

    def scan(
        self, consume: Callable[[Iterator[PairBatch]], R], *, tasks: int | None = None, cost: float = 1.0
    ) -> Iterator[R]:
        starts = range(0, len(self.drawn.cell), _BATCH)
        yield consume(PairBatch(*(array[k : k + _BATCH] for array in self.drawn)) for k in starts)  # type: ignore[arg-type]

    def sift(self, consume: Callable[[Iterator[PairBatch]], R], window: object) -> Iterator[R]:
        return self.scan(consume)

    def sums(self, values: Floats, *, other: Floats | None = None, term: int = SEMIDIFF) -> ClassSums:
        semidiff = self.terms(SEMIDIFF, values, other)
        parts = self.drawn.distance, semidiff, semidiff**2, self.terms(term, values, other)
        return ClassSums(np.bincount(self.drawn.cell, minlength=self.n_cells), *map(self.total, parts))

    def terms(self, term: int, values: Floats, other: Floats | None = None) -> Floats:
        """One of the estimators' terms for each pair."""
        left, right, second = self.drawn.left, self.drawn.right, values if other is None else other
        return np.asarray(pair_term(term, values[left], values[right], second[left] - second[right]))

    def total(self, numbers: Floats) -> Floats:
        """The sum over each cell of a number for each pair."""
        return np.bincount(self.drawn.cell, numbers, self.n_cells).astype(np.float64)


@dataclass(frozen=True, eq=False)
class DrawnPairing(Pairing):
    """A pairing whose only pairs are the drawn ones."""

    #: With positions in the frame for rows, which hold for any one group of the samples too.
    drawn: PairBatch

    @cached_property
    def search(self) -> PairSearch:
        data = self.samples.data
        numbers = np.full(len(data.frame), -1, dtype=np.int32)
        numbers[data.rows] = np.arange(len(data))
        batch = self.drawn._replace(left=numbers[self.drawn.left], right=numbers[self.drawn.right])
        drawn = batch.take(np.flatnonzero(batch.left >= 0))
        return DrawnSearch(self.samples.index.tree(self.runner), self.binning, self.runner, drawn=drawn)

    def in_directions(self, directions: Directions) -> Pairing:
        coords, batch, rows = self.samples.coords, self.search.collect(), self.samples.data.rows
        sectors = replace(
            self.binning, classes=LagClasses.up_to(self.classes.max_lag, 1), directions=directions
        )
        pair, direction = sectors.members(offsets(coords, batch.left, coords, batch.right))
        left, right, lag, distance = batch.take(pair)
        cell = (direction * len(self.classes) + lag).astype(np.int32)
        return replace(self, directions=directions, drawn=PairBatch(rows[left], rows[right], cell, distance))


class RandomPairSource(PointSource):
    """Some of the pairs among samples in memory, drawn at random."""

    def all_pairs(self, wanted: str) -> Pairing:
        raise ValueError(
            f"{wanted} needs every pair, and this variogram is an estimate from random ones. "
            "Compute it again without sample=, with a shorter max_lag= or fewer rows if that is slow."
        )

    def notes(self, table: pd.DataFrame) -> tuple[str, ...]:
        return (f"an estimate from {plural(int(table['n_pairs'].sum()), 'random pair')}",)


def tabulate_random_pairs(
    samples: Samples, options: VariogramOptions, size: int, rng: np.random.Generator
) -> Tabulation:
    """A variogram from ``size`` pairs, shared evenly among its rows, with a ``standard_error`` for each."""

    def equal_count(max_lag: float, count: int) -> Floats:
        search = Pairing.within(samples, max_lag, options.runner).search
        batch, totals = draw_pairs(search, np.array([max(size, 100_000)]), rng)
        if totals[0] <= len(batch.cell):
            return equal_count_edges(search, count)
        inner = np.quantile(batch.distance, np.arange(1, count) / count, method="lower")
        return distinct_edges(inner, max_lag, samples.coords.rounding)

    classes = options.lags.resolve(len(samples), lambda: extent(samples, options.directions), equal_count)
    pairing, labels = Pairing(samples, classes, options.directions, options.runner), samples.data.group_labels
    quotas = _quotas(size, 1 if options.pooled or labels is None else len(labels), pairing.binning.n_cells)
    drawn: list[PairBatch] = []
    exact: list[bool] = []

    def table_of(part: Pairing) -> pd.DataFrame:
        batch, totals = draw_pairs(part.search, quotas[len(drawn)], rng)
        rows, fields = part.samples.data.rows.astype(np.int32), part.samples.fields
        drawn.append(batch._replace(left=rows[batch.left], right=rows[batch.right]))
        search = DrawnSearch(part.search.tree, part.binning, part.runner, drawn=batch)
        table = estimate(search, fields, options.estimator)
        counts = table["n_pairs"].to_numpy()
        exact.append(bool((counts == totals).all()))
        errors = np.where(counts > 0, _errors(search, fields, ESTIMATORS[options.estimator], counts), np.nan)
        # The finite population correction: a class that is drawn whole has no error.
        errors *= np.sqrt(1 - counts / np.maximum(totals, 1))
        table.insert(table.columns.get_loc("gamma") + 1, "standard_error", errors)
        return table

    table, metadata, source = tabulate(pairing, options.estimator, pooled=options.pooled, table_of=table_of)
    if not all(exact):
        source = RandomPairSource(
            DrawnPairing(samples, classes, options.directions, options.runner, PairBatch.join(drawn))
        )
    notes = source.notes(table) or ("exact, as sample= covers every pair",)
    return Tabulation(table, replace(metadata, notes=metadata.notes + notes), source)


def _quotas(size: int, n_groups: int, n_cells: int) -> Ints:
    """How many pairs to draw, by group and cell."""
    rows = n_groups * n_cells
    if size < 2 * rows:
        raise ValueError(
            f"sample={size:,} is the number of pairs for all {plural(rows, 'class')} together, "
            f"and a standard error needs two in each. Raise it to at least {2 * rows:,}."
        )
    each, spare = divmod(size, rows)
    return (each + (np.arange(rows) < spare)).reshape(n_groups, -1)


def _errors(search: DrawnSearch, fields: Floats, estimator: Estimator, counts: Ints) -> Floats:
    """The standard error of each gamma by the delta method, were its pairs drawn from endless ones."""
    cell, size = search.drawn.cell, np.maximum(counts, 1)
    if estimator.median:
        # The ranks that bound the median with 95% confidence give its error with no need for a density.
        changes = search.terms(ABSOLUTE, fields[0])
        ordered, starts = np.append(changes[np.lexsort((changes, cell))], 0.0), np.cumsum(counts) - counts
        low = np.maximum(np.round((size - 1) / 2 - np.sqrt(size)), 0).astype(np.int64)
        high = size - 1 - low
        slope = (ordered[starts + high] - ordered[starts + low]) / np.maximum(high - low, 1)
        median = (ordered[starts + (size - 1) // 2] + ordered[starts + size // 2]) / 2
        return np.asarray(estimator.slope(median, counts) * slope * np.sqrt(size) / 2)
    terms = search.terms(estimator.term, fields[0], fields[-1])
    mean = search.total(terms) / size
    error = np.sqrt(search.total(np.square(terms - mean[cell])) / (size * np.maximum(size - 1, 1)))
    return np.asarray(estimator.slope(mean, counts) * error)
