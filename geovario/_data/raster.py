"""The values of a raster, cut into jobs that are read one at a time or handed to Dask."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .._core import Bools, Floats, Runner, require
from .._geometry.raster import RasterGeometry, Window

R = TypeVar("R")

#: Cells along a tile. The longest bounds the memory of an FFT; Dask's chunks are joined up to the shortest.
SHORTEST_SIDE, LONGEST_SIDE = 512, 1536
#: Values in a job, unless one step of its tile is more.
SLAB = 1 << 18
_FAN_IN = 8
_WAVE = 64


class Job(NamedTuple):
    """A run of steps in one tile, or in the windows of two tiles that lie near each other."""

    steps: range
    tiles: tuple[Window, ...]
    windows: tuple[Window, ...]


#: Takes a job, the (step, row, column) values of each of its windows, and the threads it may use.
Work = Callable[[Job, list[Floats], Runner], R]


def is_dask(array: object) -> bool:
    return hasattr(array, "__dask_graph__") and hasattr(array, "map_blocks")


@dataclass(frozen=True, eq=False)
class RasterStack:
    """An array of one time step or several, in memory, in a file or in Dask. Missing values are NaN."""

    values: Any
    runner: Runner

    @property
    def n_steps(self) -> int:
        return int(self.values.shape[0]) if len(self.values.shape) == 3 else 1

    @property
    def shape(self) -> tuple[int, int]:
        return int(self.values.shape[-2]), int(self.values.shape[-1])

    @property
    def whole(self) -> Window:
        return Window(0, self.shape[0], 0, self.shape[1])

    def loaded(self) -> RasterStack:
        """A copy in memory, which later changes to the caller's array do not reach."""
        return replace(self, values=self.read(range(self.n_steps), self.whole))

    def read(self, steps: range, window: Window) -> Floats:
        out = np.empty((len(steps), *window.shape))
        for k, step in enumerate(steps):
            key = (step, *window.slices)[-len(self.values.shape) :]
            as_floats(self.values[key], out[k])
        return out

    def tiles(self, along: str | None = None) -> list[Window]:
        """Rectangles that cover the grid; with ``along``, strips of whole rows or columns."""
        chunks = self.values.chunks[-2:] if is_dask(self.values) else [(size,) for size in self.shape]
        edges = [_edges(sizes, LONGEST_SIDE) for sizes in chunks]
        if along is not None:
            axis = "yx".index(along)
            edges[axis] = [0, self.shape[axis]]
            edges[1 - axis] = _edges(chunks[1 - axis], max(LONGEST_SIDE**2 // self.shape[axis], 1))
        return [
            Window(*rows, *columns) for rows, columns in itertools.product(*map(itertools.pairwise, edges))
        ]

    def run(
        self,
        work: Work[R],
        merge: Callable[[R, R], R] | None,
        label: str,
        parts: Sequence[tuple[tuple[Window, ...], tuple[Window, ...]]] | None = None,
        slab: int = 0,
    ) -> Iterator[tuple[Window, R]]:
        """Do the work on all steps of each part (tiles and their windows), by default each whole tile.

        Yields each job's first tile and result. With ``merge``, a tile's results come as one.
        """
        parts = parts or [((tile,), (tile,)) for tile in self.tiles()]
        depth = max((slab or SLAB) // max(int(np.prod(tiles[0].shape)) for tiles, _ in parts), 1)
        jobs = [
            Job(range(start, min(start + depth, self.n_steps)), *part)
            for part in parts
            for start in range(0, self.n_steps, depth)
        ]
        groups = [(tile, list(group)) for tile, group in itertools.groupby(jobs, lambda job: job.tiles[0])]
        if is_dask(self.values):
            with self.runner.watching(len(jobs), label) as tick:
                yield from self._distribute(work, merge, groups, tick)
            return
        with self.runner.stages(len(jobs), label) as (quiet, tick):

            def result(job: Job) -> R:
                # Reading stays on this thread, as NetCDF and HDF5 are not safe on several. Where jobs are
                # few, a bar for each says more than one for all.
                slabs = [self.read(job.steps, window) for window in job.windows]
                if len(jobs) < _FAN_IN:
                    return work(job, slabs, self.runner)
                done = work(job, slabs, quiet)
                tick(1)
                return done

            for tile, group in groups:
                results = map(result, group)
                for merged in results if merge is None else [functools.reduce(merge, results)]:
                    yield tile, merged

    def _distribute(
        self,
        work: Work[R],
        merge: Callable[[R, R], R] | None,
        groups: list[tuple[Window, list[Job]]],
        tick: Callable[[float], None],
    ) -> Iterator[tuple[Window, R]]:
        dask = require("dask", "dask")
        jobs = [job for _, group in groups for job in group]
        tiles = {tile for job in jobs for tile in job.tiles} | {self.whole}
        edges = [
            sorted({self.n_steps} | {job.steps.start for job in jobs}),
            sorted({edge for tile in tiles for edge in tile[:2]}),
            sorted({edge for tile in tiles for edge in tile[2:]}),
        ]
        array = self.values if self.values.ndim == 3 else self.values[None]
        sizes = tuple(tuple(np.diff(axis).tolist()) for axis in edges)
        blocks = array.rechunk(sizes, method="tasks").to_delayed()
        # As one item of the graph, the coordinates that the work holds reach each worker once.
        shared = dask.delayed(work, traverse=False)
        # With fewer jobs than cores, Dask's own threads would leave cores idle.
        runner = Runner(self.runner.workers if len(jobs) == 1 else 1, False)
        keys = set()

        def task(job: Job) -> Any:
            corners = [(job.steps.start, tile.top, tile.left) for tile in job.tiles]
            needed = [blocks[tuple(map(np.searchsorted, edges, corner))] for corner in corners]
            item = dask.delayed(functools.partial(_run_job, job, runner))(shared, *needed)
            keys.add(item.key)
            return item

        results: list[tuple[Window, Any]] = []
        for tile, group in groups:
            items = [task(job) for job in group]
            while merge is not None and len(items) > 1:
                fold = dask.delayed(functools.partial(functools.reduce, merge))
                items = [fold(items[k : k + _FAN_IN]) for k in range(0, len(items), _FAN_IN)]
            results += [(tile, item) for item in items]

        wave = _WAVE if merge is None else len(results)
        for start in range(0, len(results), wave):
            firsts, waiting = zip(*results[start : start + wave], strict=True)
            done = dask.compute(*waiting, optimize_graph=False, **self.runner.dask_options(keys, tick))
            yield from zip(firsts, done, strict=True)


def _run_job(job: Job, runner: Runner, work: Work[R], *blocks: Floats) -> R:
    parts = zip(blocks, job.tiles, job.windows, strict=True)
    # Copies, because the work changes them and other tasks share the blocks.
    slabs = [block[:, *window.moved(-tile.top, -tile.left).slices].copy() for block, tile, window in parts]
    return work(job, slabs, runner)


def as_floats(block: Any, out: Floats | None = None) -> Floats:
    """A new array, with NaN where the block is masked."""
    raw = np.asarray(np.ma.getdata(block))
    out = np.empty(raw.shape) if out is None else out
    out[...] = raw
    if np.ma.is_masked(block):
        np.putmask(out, block.mask, np.nan)
    return out


def _edges(chunks: Sequence[int], longest: int) -> list[int]:
    """Where tiles start and end along an axis: on the edges of chunks, unless one is too long."""
    edges, ends = [0], list(itertools.accumulate(chunks))
    for end in ends:
        start = edges[-1]
        if end - start >= SHORTEST_SIDE or start < end == ends[-1]:
            count = -(-(end - start) // longest)
            edges += [start + (end - start) * k // count for k in range(1, count + 1)]
    return edges


class Raster(NamedTuple):
    """A caller's array, with where its cells are."""

    stack: RasterStack
    geometry: RasterGeometry
    #: The cells to leave out at every step.
    skip: Bools | None
    name: str
