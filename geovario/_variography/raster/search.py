"""Go through the pairs of a whole grid, tile by tile and step by step."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

import numpy as np

from ..._core import Floats, Ints, Runner
from ..._data.raster import SLAB, Job
from ..._geometry.metric import Metric
from ..._geometry.raster import RasterGeometry, Window
from ..._geometry.tree import PairTree
from ..._pairs.batches import ClassSums, PairBatch
from ..._pairs.binning import MAX_CELLS, Binning
from ..._pairs.estimators import SEMIDIFF
from ..._pairs.lag_classes import LagClasses
from ..._pairs.ranks import distinct_edges, equal_count_ranks
from ..._pairs.search import PairSearch
from ..surface import SurfaceCells
from .offset_sums import OffsetSums
from .offsets import LatticeOffsets
from .preprocessing import RasterPreprocessor
from .samples import RasterSamples

R = TypeVar("R")


@dataclass(frozen=True, eq=False)
class MapBinning(Binning):
    """The pairs of one class, sorted by their east and north offsets."""

    squares: SurfaceCells = field(kw_only=True)

    @property
    def n_cells(self) -> int:
        return self.squares.size

    def members(self, separations: Floats) -> Ints:
        members = super().members(separations)
        members[1] = self.squares.locate(
            separations[1, members[0]], separations[2, members[0]], self.rounding
        )
        return members


class RasterSums(NamedTuple):
    """Each cell's `ClassSums`, and (step, count, mean, centred squares) for each tile's steps."""

    cells: Floats
    moments: list[tuple[int, int, float, float]]

    def plus(self, other: RasterSums) -> RasterSums:
        return RasterSums(self.cells + other.cells, self.moments + other.moments)

    @property
    def sums(self) -> ClassSums:
        return ClassSums.from_columns(self.cells)

    def variance(self, within_steps: bool) -> float:
        """The sample variance about each step's mean, or about the mean of all."""
        steps, counts, means, squares = np.array(self.moments).T
        group = np.unique(steps * within_steps, return_inverse=True)[1]
        means -= means[0]
        means -= (np.bincount(group, counts * means) / np.bincount(group, counts))[group]
        return float((squares.sum() + counts @ means**2) / max(counts.sum() - group.max() - 1, 1))


@dataclass(frozen=True, eq=False)
class _TilePairs:
    """What a job needs to pair its tiles, apart from the values. This travels to Dask's workers."""

    geometry: RasterGeometry
    preprocessor: RasterPreprocessor
    metric: Metric
    lattice: LatticeOffsets | None
    binning: Binning
    along: str | None

    def add(self, term: int, job: Job, slabs: list[Floats], runner: Runner) -> RasterSums:
        self._treat(job, slabs)
        moments = []
        for step, values in zip(job.steps, slabs[0] if len(slabs) == 1 else (), strict=False):
            if len(known := values[~np.isnan(values)]):
                moments.append((step, len(known), float(known.mean()), float(known.var()) * len(known)))
        if self.lattice is not None:
            sliding = OffsetSums(self.lattice, self.binning, self.along, job.windows, slabs, term, runner)
            return RasterSums(sliding.totals(), moments)
        totals = np.zeros((self.binning.n_cells, 5))
        for search, values in self._searches(job, slabs, runner):
            if isinstance(self.binning, MapBinning):
                totals[:, :3] += self.binning.squares.totals(search, values).T
            else:
                totals += np.column_stack(search.sums(values, term=term))
        return RasterSums(totals, moments)

    def scan(
        self, consume: Callable[[Iterator[PairBatch]], R], job: Job, slabs: list[Floats], runner: Runner
    ) -> list[R]:
        """As `PairSearch.scan`, with each pair's absolute difference in place of its distance."""

        def differences(values: Floats, batches: Iterator[PairBatch]) -> R:
            return consume(b._replace(distance=np.abs(values[b.left] - values[b.right])) for b in batches)

        self._treat(job, slabs)
        return [
            result
            for search, values in self._searches(job, slabs, runner)
            for result in search.scan(functools.partial(differences, values), tasks=4)
        ]

    def _treat(self, job: Job, slabs: list[Floats]) -> None:
        for slab, window in zip(slabs, job.windows, strict=True):
            self.preprocessor.apply(slab, job.steps, window)

    def _searches(self, job: Job, slabs: list[Floats], runner: Runner) -> Iterator[tuple[PairSearch, Floats]]:
        """Each step's cells as scattered points. Steps with the same gaps share a search."""
        search, before = None, None
        for step in zip(*slabs, strict=True):
            present = [~np.isnan(values) for values in step]
            if not all(part.any() for part in present):
                continue
            if search is None or not all(map(np.array_equal, present, before or ())):
                xy = [self.geometry.within(*part) for part in zip(job.windows, present, strict=True)]
                tree = PairTree.build(
                    self.metric.coords(np.hstack(xy)),
                    runner,
                    groups=None if self.along is None else np.nonzero(present[0])["xy".index(self.along)],
                    split=xy[0].shape[1] if len(xy) > 1 else None,
                )
                search, before = PairSearch(tree, self.binning, runner), present
            yield search, np.concatenate([values[part] for values, part in zip(step, present, strict=True)])


@dataclass(frozen=True, eq=False)
class RasterSearch:
    """The pairs of a grid, or only those in one row (``"x"``) or one column (``"y"``)."""

    grid: RasterSamples
    binning: Binning
    along: str | None = None

    @property
    def n_cells(self) -> int:
        return self.binning.n_cells

    def totals(self, term: int = SEMIDIFF) -> RasterSums:
        grid = self.grid
        pairer = _TilePairs(
            grid.geometry, grid.preprocessor, grid.metric, grid.lattice, self.binning, self.along
        )
        # Where each row has its own distances, more steps in a job share the work of finding them.
        slab = SLAB if grid.lattice is not None and grid.lattice.steps is not None else 4 * SLAB
        work = functools.partial(pairer.add, term)
        results = grid.stack.run(work, RasterSums.plus, "Pairing cells", self._parts(grid.lattice), slab)
        return functools.reduce(RasterSums.plus, (result for _, result in results))

    def scan(self, consume: Callable[[Iterator[PairBatch]], R]) -> Iterator[R]:
        """As `PairSearch.scan`, with absolute differences in place of distances, to find their medians."""
        grid = self.grid
        pairer = _TilePairs(grid.geometry, grid.preprocessor, grid.metric, None, self.binning, self.along)
        work = functools.partial(pairer.scan, consume)
        # Each step has a large result of its own, so a job holds few steps.
        slab = min(SLAB, 4 * grid.present.size)
        for _, results in grid.stack.run(work, None, "Ranking pairs", self._parts(grid.lattice), slab):
            yield from results

    def _parts(self, lattice: LatticeOffsets | None) -> list[tuple[tuple[Window, ...], tuple[Window, ...]]]:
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
            coords = grid.metric.coords(grid.geometry.within(tile, grid.present[tile.slices]))
            low.append(coords.array[:3].min(axis=1))
            high.append(coords.array[:3].max(axis=1))
        return np.array(low), np.array(high), coords.chords(0.0, self.binning.reach)[1]


def raster_equal_count_edges(grid: RasterSamples, axes: list[str | None], reach: float, count: int) -> Floats:
    """Edges that share the pairs equally, as far as tied distances allow.

    Class sums are all that adds up over tiles, so the class that holds each rank is split until it is no
    wider than the rounding of the coordinates. Its mean distance is then the edge.
    """

    def tally(edges: Floats) -> ClassSums:
        classes = LagClasses(edges[:, :-1].ravel(), edges[:, 1:].ravel())
        totals = [RasterSearch(grid, Binning(classes, None, 0.0), axis).totals() for axis in axes]
        return functools.reduce(RasterSums.plus, totals).sums

    edges = np.linspace(0, reach + grid.rounding, 4097)[None]
    sums = tally(edges)
    ranks = equal_count_ranks(sums.n_pairs.sum(), count)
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
    return distinct_edges(sums.distance[held] / sizes, reach, grid.rounding)
