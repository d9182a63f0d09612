"""Go through the pairs of a whole grid, tile by tile and step by step."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from .._pairs.blocks import Blocks
from .._pairs.classes import LagClasses
from .._pairs.layout import NO_TERM
from .._pairs.ranks import median_differences
from .._pairs.search import MAX_CELLS, Batch, PairSearch, Sums
from .._running import Runner
from .._space.metric import Metric
from .._types import Floats, Ints
from .binning import Binning
from .grid import Grid
from .lattice import Lattice
from .layout import Layout, Window
from .sliding import Sliding
from .stack import SLAB, Job
from .treatment import Treatment

R = TypeVar("R")


class Totals(NamedTuple):
    """The five totals of each cell, and (step, count, mean, squares about it) for each step of a tile."""

    cells: Floats
    moments: list[tuple[int, int, float, float]]

    def plus(self, other: Totals) -> Totals:
        return Totals(self.cells + other.cells, self.moments + other.moments)

    @property
    def sums(self) -> Sums:
        return Sums(self.cells[:, 0].astype(np.int64), *self.cells[:, 1:].T)

    def variance(self, within_steps: bool) -> float:
        """The sample variance about each step's mean, or about the mean of all."""
        steps, counts, means, squares = np.array(self.moments).T
        group = np.unique(steps * within_steps, return_inverse=True)[1]
        means -= means[0]
        means -= (np.bincount(group, counts * means) / np.bincount(group, counts))[group]
        return float((squares.sum() + counts @ means**2) / max(counts.sum() - group.max() - 1, 1))


@dataclass(frozen=True, eq=False)
class _Pairer:
    """What a job needs, without the values: this travels to Dask's workers."""

    layout: Layout
    treatment: Treatment
    metric: Metric
    lattice: Lattice | None
    binning: Binning
    along: str | None

    def add(self, term: int, job: Job, slabs: list[Floats], runner: Runner) -> Totals:
        self._treat(job, slabs)
        moments = []
        for step, values in zip(job.steps, slabs[0] if len(slabs) == 1 else (), strict=False):
            if len(known := values[~np.isnan(values)]):
                moments.append((step, len(known), float(known.mean()), float(known.var()) * len(known)))
        if self.lattice is not None:
            sliding = Sliding(self.lattice, self.binning, self.along, job.windows, slabs, term, runner)
            return Totals(sliding.totals(), moments)
        totals = np.zeros((self.binning.n_cells, 5))
        for search, values in self._searches(job, slabs, runner):
            totals += self.binning.totals(search, values, term)
        return Totals(totals, moments)

    def scan(
        self, consume: Callable[[Iterator[Batch]], R], job: Job, slabs: list[Floats], runner: Runner
    ) -> list[R]:
        """As `PairSearch.scan`, with each pair's absolute difference in place of its distance."""

        def differences(values: Floats, batches: Iterator[Batch]) -> R:
            return consume(b._replace(distance=np.abs(values[b.left] - values[b.right])) for b in batches)

        self._treat(job, slabs)
        return [
            result
            for search, values in self._searches(job, slabs, runner)
            for result in search.scan(functools.partial(differences, values), tasks=4)
        ]

    def _treat(self, job: Job, slabs: list[Floats]) -> None:
        for slab, window in zip(slabs, job.windows, strict=True):
            self.treatment.apply(slab, job.steps, window)

    def _searches(self, job: Job, slabs: list[Floats], runner: Runner) -> Iterator[tuple[PairSearch, Floats]]:
        """Each step's cells as scattered points. Steps with the same gaps share a search."""
        search, before = None, None
        for step in zip(*slabs, strict=True):
            present = [~np.isnan(values) for values in step]
            if not all(part.any() for part in present):
                continue
            if search is None or not all(map(np.array_equal, present, before or ())):
                xy = [self.layout.within(*part) for part in zip(job.windows, present, strict=True)]
                blocks = Blocks.build(
                    self.metric.places(np.hstack(xy)),
                    runner,
                    groups=None if self.along is None else np.nonzero(present[0])["xy".index(self.along)],
                    split=xy[0].shape[1] if len(xy) > 1 else None,
                )
                search, before = self.binning.search(blocks, runner), present
            yield search, np.concatenate([values[part] for values, part in zip(step, present, strict=True)])


@dataclass(frozen=True, eq=False)
class GridSearch:
    """The pairs of a grid, or only those in one row (``"x"``) or one column (``"y"``)."""

    grid: Grid
    binning: Binning
    along: str | None = None

    @property
    def n_cells(self) -> int:
        return self.binning.n_cells

    def totals(self, term: int = NO_TERM) -> Totals:
        grid = self.grid
        pairer = _Pairer(grid.layout, grid.treatment, grid.metric, grid.lattice, self.binning, self.along)
        # Where each row has its own distances, more steps in a job share the work of finding them.
        slab = SLAB if grid.lattice is not None and grid.lattice.steps is not None else 4 * SLAB
        work = functools.partial(pairer.add, term)
        results = grid.stack.run(work, Totals.plus, "Pairing cells", self._parts(grid.lattice), slab)
        return functools.reduce(Totals.plus, (result for _, result in results))

    def medians(self, counts: Ints, guess: Floats) -> Floats:
        """The median absolute difference in each cell."""
        # With no values given, the search for ranks reads only `n_cells`, `scan` and the batches' distances.
        return median_differences(cast(PairSearch, self), cast(Any, None), counts, guess)

    def scan(self, consume: Callable[[Iterator[Batch]], R]) -> Iterator[R]:
        """As `PairSearch.scan`, for `medians`."""
        grid = self.grid
        pairer = _Pairer(grid.layout, grid.treatment, grid.metric, None, self.binning, self.along)
        work = functools.partial(pairer.scan, consume)
        # Each step has a large result of its own, so a job holds few steps.
        slab = min(SLAB, 4 * grid.present.size)
        for _, results in grid.stack.run(work, None, "Ranking pairs", self._parts(grid.lattice), slab):
            yield from results

    def _parts(self, lattice: Lattice | None) -> list[tuple[tuple[Window, ...], tuple[Window, ...]]]:
        """Each tile with itself, and with each later one that comes within reach of it."""
        grid, reach = self.grid, self.binning.reach
        tiles = [tile for tile in grid.stack.tiles(self.along) if grid.present[tile.slices].any()]
        if len(tiles) == 1 or self.along is not None:
            return [((tile,), (tile,)) for tile in tiles]
        if lattice is None:
            low, high, chord = self._boxes(tiles)
        else:
            low, high = np.array([[[tile.top], [tile.bottom - 1]] for tile in tiles]).swapaxes(0, 1)
            chord = lattice.rows_apart(reach)
        parts: list[tuple[tuple[Window, ...], tuple[Window, ...]]] = []
        for k, tile in enumerate(tiles):
            parts.append(((tile,), (tile,)))
            gaps = np.maximum(low[k + 1 :] - high[k], low[k] - high[k + 1 :]).clip(0)
            for later in np.flatnonzero(np.linalg.norm(gaps, axis=1) <= chord):
                pair = tile, tiles[k + 1 + later]
                if windows := pair if lattice is None else lattice.near_parts(*pair, reach):
                    parts.append((pair, windows))
        return parts

    def _boxes(self, tiles: list[Window]) -> tuple[Floats, Floats, float]:
        """The corners of the box around each tile's cells, and the longest straight line within reach."""
        grid, low, high = self.grid, [], []
        for tile in tiles:
            places = grid.metric.places(grid.layout.within(tile, grid.present[tile.slices]))
            low.append(places.coordinates[:3].min(axis=1))
            high.append(places.coordinates[:3].max(axis=1))
        return np.array(low), np.array(high), places.chords(0.0, self.binning.reach)[1]


def equal_count_edges(grid: Grid, axes: list[str | None], reach: float, count: int) -> Floats:
    """Edges that share the pairs equally, as far as tied distances allow.

    Class sums are all that adds up over tiles, so the class that holds each rank is split until it is no
    wider than the rounding of the coordinates. Its mean distance is then the edge.
    """

    def tally(edges: Floats) -> Sums:
        classes = LagClasses(edges[:, :-1].ravel(), edges[:, 1:].ravel())
        totals = [GridSearch(grid, Binning(classes, None, 0.0), axis).totals() for axis in axes]
        return functools.reduce(Totals.plus, totals).sums

    edges = np.linspace(0, reach + grid.rounding, 4097)[None]
    sums = tally(edges)
    ranks = np.unique(np.round(sums.n_pairs.sum() * np.arange(1, count) / count).astype(np.int64)) - 1
    ranks = ranks[ranks >= 0]
    if not len(ranks):
        return np.array([0.0, reach])
    while True:
        holding = np.searchsorted(np.cumsum(sums.n_pairs), ranks, side="right")
        held, which = np.unique(holding, return_inverse=True)
        lower, upper, sizes = edges[:, :-1].ravel()[held], edges[:, 1:].ravel()[held], sums.n_pairs[held]
        if (upper - lower).max() <= grid.rounding:
            break
        # The ranks among the pairs of the held classes alone.
        ranks = ranks - np.cumsum(sums.n_pairs)[holding] + np.cumsum(sizes)[which]
        parts = min(MAX_CELLS // len(held), 2048, int(2 * (upper - lower).max() / grid.rounding) + 1)
        edges = np.linspace(lower, upper, parts + 1, axis=1)
        sums = tally(edges)
    inner = sums.distance[held] / sizes
    distinct = (np.diff(inner, prepend=0.0) > 2 * grid.rounding) & (inner < reach - 2 * grid.rounding)
    return np.array([0.0, *inner[distinct], reach])
