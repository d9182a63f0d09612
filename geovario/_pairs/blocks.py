"""Places sorted into small spatial blocks, so that pairs too far apart are never looked at."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._running import Runner, Tick
from .._space.places import Places
from .._types import Floats, Ints
from .layout import LEAF, aligned

_NO_TILES = np.empty((0, 2), dtype=np.int64)
_ROUTES_PER_TASK = 2048
_ROWS_PER_TASK = 8192


@dataclass(frozen=True, eq=False)
class Blocks:
    """The leaves of a kd-tree, and for each leaf the part of the tree that holds its partners."""

    places: Places
    nodes: Ints
    boxes: Floats
    routes: Ints
    #: The row in each slot, or -1.
    rows: Ints

    @classmethod
    def build(
        cls, places: Places, runner: Runner, *, groups: Ints | None = None, split: int | None = None
    ) -> Blocks:
        """Sort places into leaves, to pair each place with every other.

        With ``groups`` (codes from 0) only places of one group pair up. With ``split`` only the first
        that many places pair with the rest, and every group must have places on both sides.
        """
        if split is not None:
            groups = 2 * (0 if groups is None else groups) + (np.arange(len(places)) >= split)
        points = np.zeros((len(places), 4))
        if places.ellipsoid is None:
            points[:, :2] = places.coordinates.T
        else:
            # Boxes are tight only when they lie flat on the ground.
            points[:, :3] = np.einsum("ij,jn->ni", places.compass(), places.coordinates[:3])
        points[:, 3] = np.arange(len(places))
        if groups is None:
            sizes = np.array([len(places)])
        else:
            points, sizes = points[np.argsort(groups, kind="stable")], np.bincount(groups)
            sizes = sizes[sizes > 0]

        leaves = -(-sizes // LEAF)
        ends = np.cumsum(2 * leaves - 1)
        roots = ends - (2 * leaves - 1)
        nodes, boxes = np.empty((ends[-1], 4), dtype=np.int64), np.empty((ends[-1], 6))
        nodes[roots] = np.column_stack(
            [sizes.cumsum() - sizes, sizes.cumsum(), leaves.cumsum() - leaves, leaves]
        )
        _grow(points, nodes, boxes, runner)

        own = np.flatnonzero(nodes[:, 3] == 1)
        rows = np.full((len(own), LEAF), -1, dtype=np.int64)
        rows[np.arange(LEAF) < (nodes[own, 1] - nodes[own, 0])[:, None]] = points[:, 3]
        routes = np.column_stack([own, own, np.repeat(ends, leaves)])
        if split is not None:
            # The trees alternate between the sides. Each leaf on the first goes through the next tree.
            tree = np.repeat(np.arange(len(leaves)), leaves)
            own, tree = own[tree % 2 == 0], tree[tree % 2 == 0]
            routes = np.column_stack([own, ends[tree], ends[tree + 1]])
        return cls(places, nodes, boxes, routes, rows.ravel())

    def arrange(self, fields: Floats) -> Floats:
        """Rows of values, one for each place, in the order of the slots."""
        out = aligned(len(fields), len(self.rows))
        np.take(fields, self.rows, axis=1, out=out, mode="clip")
        out[:, np.flatnonzero(self.rows < 0)] = np.nan
        return out

    def count(self, reach: tuple[float, float], runner: Runner) -> Ints:
        """For each route, how many leaves lie between two straight-line distances."""
        from .kernels.tree import walk

        counts = np.empty(len(self.routes), dtype=np.int64)

        def work(start: int, tick: Tick) -> None:
            part = slice(start, start + _ROUTES_PER_TASK)
            walk(self.nodes, self.boxes, self.routes[part], *reach, counts[part], _NO_TILES)
            tick(_ROUTES_PER_TASK)

        starts = range(0, len(counts), _ROUTES_PER_TASK)
        list(runner.map(work, starts, total=len(counts), label="Planning"))
        return counts

    def tiles(self, part: slice, reach: tuple[float, float], counts: Ints) -> Ints:
        """The pairs of leaves on some of the routes, given their counts."""
        from .kernels.tree import walk

        tiles = np.empty((int(counts[part].sum()), 2), dtype=np.int64)
        walk(self.nodes, self.boxes, self.routes[part], *reach, counts[part].copy(), tiles)
        return tiles


def _grow(points: Floats, nodes: Ints, boxes: Floats, runner: Runner) -> None:
    """Split the large nodes here, and hand the subtrees below them to the threads."""
    from .kernels.tree import grow

    limit = max(_ROWS_PER_TASK, len(points) // 16) if len(points) > 4 * _ROWS_PER_TASK else len(points)
    spans: list[tuple[int, int]] = []
    node = 0
    while node < len(nodes):
        first, start = node, nodes[node, 0]
        if nodes[node, 1] - start > limit:
            node += 1
            grow(points, nodes, boxes, first, node)
            continue
        while node < len(nodes) and nodes[node, 1] - start <= limit:
            node += 2 * int(nodes[node, 3]) - 1
        spans.append((first, node))

    def work(span: tuple[int, int], tick: Tick) -> None:
        grow(points, nodes, boxes, *span)
        tick(span[1] - span[0])

    list(runner.map(work, spans, total=len(nodes), label="Sorting points"))
