"""A kd-tree (Bentley, 1975) whose leaves are the blocks that the pair engine works on."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from .._core import LEAF, Floats, Ints, Runner, Tick, aligned, on_numpy, repeated
from . import small_jobs
from .coordinates import Coordinates
from .kernels import tree as kernels

_NO_TILES = np.empty((0, 2), dtype=np.int64)
_ROUTES_PER_TASK = 2048
_ROWS_PER_TASK = 8192
_NODE_SECONDS = 3e-4  # on NumPy, with the walks that follow
#: The least and greatest straight-line distance of the pairs wanted, and their greatest dz.
Reach: TypeAlias = tuple[float, float, float]


@dataclass(frozen=True, eq=False)
class PairTree:
    """The points sorted into leaves of `LEAF` slots, so that pairs too far apart are never looked at.

    A tile is a pair of leaves. A route is a leaf, and the run of nodes in which to look for its partners.
    """

    coords: Coordinates
    #: As `kernels.tree.grow` lays them out, with the least and greatest corner of each, and then the same
    #: two of any third axis.
    nodes: Ints
    boxes: Floats
    routes: Ints
    #: The row in each slot, or -1.
    rows: Ints

    @classmethod
    def build(
        cls,
        coords: Coordinates,
        runner: Runner,
        *,
        groups: Ints | None = None,
        split: int | None = None,
        emphasis: float = 1.0,
    ) -> PairTree:
        """Sort points into leaves, to pair each point with every other.

        With ``groups`` (codes from 0) each group gets a tree, and pairs only within itself. With ``split``
        only the first that many points pair with the rest, and every group must have points on both sides.
        Leaves come out compact where a unit of the third axis is worth ``emphasis`` on the ground.
        """
        if split is not None:
            groups = 2 * (0 if groups is None else groups) + (np.arange(len(coords)) >= split)
        points = np.zeros((len(coords), 4 + (coords.third is not None)))
        if coords.ellipsoid is None:
            points[:, :2] = coords.array.T
        else:
            # Boxes are tight only when they lie flat on the ground.
            points[:, :3] = np.einsum("ij,jn->ni", coords.enu_basis(), coords.array[:3])
        points[:, 3] = np.arange(len(coords))
        if coords.third is not None:
            points[:, 4] = coords.third
        if groups is None:
            sizes = np.array([len(coords)])
        else:
            points, sizes = points[np.argsort(groups, kind="stable")], np.bincount(groups)
            sizes = sizes[sizes > 0]

        leaves = -(-sizes // LEAF)
        ends = np.cumsum(2 * leaves - 1)
        roots = ends - (2 * leaves - 1)
        nodes, boxes = np.empty((ends[-1], 4), dtype=np.int64), np.empty((ends[-1], 2 * points.shape[1] - 2))
        nodes[roots] = np.column_stack(
            [sizes.cumsum() - sizes, sizes.cumsum(), leaves.cumsum() - leaves, leaves]
        )
        _grow(points, nodes, boxes, float(emphasis), runner)

        own = np.flatnonzero(nodes[:, 3] == 1)
        rows = np.full((len(own), LEAF), -1, dtype=np.int64)
        rows[np.arange(LEAF) < (nodes[own, 1] - nodes[own, 0])[:, None]] = points[:, 3]
        routes = np.column_stack([own, own, np.repeat(ends, leaves)])
        if split is not None:
            # The trees alternate between the sides. Each leaf on the first goes through the next tree.
            tree = np.repeat(np.arange(len(leaves)), leaves)
            own, tree = own[tree % 2 == 0], tree[tree % 2 == 0]
            routes = np.column_stack([own, ends[tree], ends[tree + 1]])
        return cls(coords, nodes, boxes, routes, rows.ravel())

    @property
    def order(self) -> Ints:
        """The rows in the order of the leaves, in which neighbours follow each other."""
        return self.rows[self.rows >= 0]

    @property
    def leaf_boxes(self) -> Floats:
        return self.boxes.compress(self.nodes[:, 3] == 1, axis=0)

    @property
    def roots(self) -> Ints:
        """The first node of each group's tree, which starts where the one before it ends."""
        return np.append(0, np.unique(self.routes[:, 2])[:-1])

    def arrange(self, fields: Floats) -> Floats:
        """Rows of values, one for each point, in the order of the slots. Empty slots get NaN."""
        out = aligned(len(fields), len(self.rows))
        np.take(fields, self.rows, axis=1, out=out, mode="clip")
        out[:, np.flatnonzero(self.rows < 0)] = np.nan
        return out

    def count(self, reach: Reach, runner: Runner) -> Ints:
        """For each route, how many leaves lie within reach."""
        counts = np.empty(len(self.routes), dtype=np.int64)

        def work(start: int, tick: Tick) -> None:
            part = slice(start, start + _ROUTES_PER_TASK)
            self._walk(part, reach, counts[part], _NO_TILES)
            tick(_ROUTES_PER_TASK)

        starts = range(0, len(counts), _ROUTES_PER_TASK)
        list(runner.map(work, starts, total=len(counts), label="Planning"))
        return counts

    def tiles(self, part: slice, reach: Reach, counts: Ints) -> Ints:
        """The pairs of leaves on some of the routes, given their counts."""
        tiles = np.empty((int(counts[part].sum()), 2), dtype=np.int64)
        self._walk(part, reach, counts[part].copy(), tiles)
        return tiles

    def _walk(self, part: slice, reach: Reach, counts: Ints, tiles: Ints) -> None:
        walk = _route(self.nodes).walk
        walk(self.nodes, self.boxes, self.routes[part], reach, self.coords.dz_weight or 0.0, counts, tiles)


@dataclass(eq=False)
class SpatialIndex:
    """Points whose `PairTree` is built on first use, and then shared by every search over them."""

    coords: Coordinates
    groups: Ints | None = None
    _built: tuple[float, PairTree] | None = None

    def tree(self, runner: Runner, emphasis: float = 1.0) -> PairTree:
        """With a third axis, another ``emphasis`` takes another tree."""
        built, emphasis = self._built, 1.0 if self.coords.third is None else emphasis
        if built is None or built[0] != emphasis:
            built = emphasis, PairTree.build(self.coords, runner, groups=self.groups, emphasis=emphasis)
            self._built = built
        return built[1]

    def __reduce__(self) -> tuple[Any, ...]:
        # The tree is quicker to build again than to store.
        return SpatialIndex, (self.coords, self.groups)


def _route(nodes: Ints) -> Any:
    # A small tree takes only milliseconds, however often it is built.
    with repeated(1, within=1):
        return small_jobs if on_numpy(len(nodes) * _NODE_SECONDS) else kernels


def _grow(points: Floats, nodes: Ints, boxes: Floats, emphasis: float, runner: Runner) -> None:
    """Split the large nodes here, and hand the subtrees below them to the threads."""
    grow = _route(nodes).grow
    limit = max(_ROWS_PER_TASK, len(points) // 16) if len(points) > 4 * _ROWS_PER_TASK else len(points)
    spans: list[tuple[int, int]] = []
    node = 0
    while node < len(nodes):
        first, start = node, nodes[node, 0]
        if nodes[node, 1] - start > limit:
            node += 1
            grow(points, nodes, boxes, first, node, emphasis)
            continue
        while node < len(nodes) and nodes[node, 1] - start <= limit:
            node += 2 * int(nodes[node, 3]) - 1
        spans.append((first, node))

    def work(span: tuple[int, int], tick: Tick) -> None:
        grow(points, nodes, boxes, *span, emphasis)
        tick(span[1] - span[0])

    list(runner.map(work, spans, total=len(nodes), label="Sorting points"))
