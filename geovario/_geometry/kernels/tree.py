"""A kd-tree whose leaves are full, and the walk that finds the leaves near each leaf.

Nodes are stored parents first, each with the node that follows its subtree. Walking on from a leaf's own
node therefore meets that leaf and every later one, which yields each unordered pair of leaves once.
"""

from __future__ import annotations

import numpy as np

from ..._core import LEAF, Floats, Ints
from ..._core.jit import ZERO, inline, kernel, step


@inline
def _partition(rows: Floats, start: int, stop: int, axis: int, pivot: float) -> int:
    """Move the rows below the pivot to the front, without a branch to mispredict."""
    front = start
    for k in range(start, stop):
        i, j = np.uint64(k), np.uint64(front)
        front += rows[i, np.uint64(axis)] < pivot
        for field in range(4):
            rows[i, field], rows[j, field] = rows[j, field], rows[i, field]
        if rows.shape[1] > 4:
            rows[i, 4], rows[j, 4] = rows[j, 4], rows[i, 4]
    return front


@step
def _select(rows: Floats, start: int, stop: int, axis: int, cut: int) -> None:
    """Reorder the rows so that none before ``cut`` is greater than any after it."""
    while start < cut < stop:
        # Fifths, not ends: the ends of a track that doubles back are both extreme.
        a = rows[start + (stop - start) // 5, axis]
        b = rows[cut, axis]
        c = rows[stop - 1 - (stop - start) // 7, axis]
        if a > c:
            a, c = c, a
        pivot = a if b < a else c if b > c else b
        middle = _partition(rows, start, stop, axis, pivot)
        if middle == start:
            middle = _partition(rows, start, stop, axis, np.nextafter(pivot, np.inf))
            if middle >= cut:
                return
        if middle <= cut:
            start = middle
        else:
            stop = middle


@kernel
def grow(rows: Floats, nodes: Ints, boxes: Floats, first: int, last: int, emphasis: float) -> None:
    """Bound and split the nodes from ``first`` to ``last``, whose parents are done.

    ``rows`` holds x, y, z, the row number, and any third axis, whose spans count ``emphasis`` times. A node
    is (first row, end row, first leaf, leaves), and the subtree of a node with m leaves takes 2m - 1 places.
    """
    for node in range(first, last):
        start, stop, leaf, leaves = nodes[node, 0], nodes[node, 1], nodes[node, 2], nodes[node, 3]
        longest, span = ZERO, -1.0
        for axis in range(rows.shape[1] - 1):
            field, low, high = axis if axis < 3 else 4, np.inf, -np.inf
            for k in range(start, stop):
                value = rows[np.uint64(k), np.uint64(field)]
                low = value if value < low else low
                high = value if value > high else high
            if axis < 3:
                boxes[node, axis], boxes[node, 3 + axis], size = low, high, high - low
            else:
                boxes[node, 6], boxes[node, 7], size = low, high, (high - low) * emphasis
            if size > span:
                longest, span = field, size
        if leaves > 1:
            half = leaves // 2
            cut = start + half * LEAF
            _select(rows, start, stop, longest, cut)
            left, right = node + 1, node + 2 * half
            nodes[left, 0], nodes[left, 1], nodes[left, 2], nodes[left, 3] = start, cut, leaf, half
            nodes[right, 0], nodes[right, 1] = cut, stop
            nodes[right, 2], nodes[right, 3] = leaf + half, leaves - half


@inline
def box_rises(boxes: Floats, first: int, second: int) -> tuple[float, float]:
    """The least and greatest dz between two boxes."""
    if boxes.shape[1] == 6:
        return 0.0, 0.0
    a, b = boxes[second, 6] - boxes[first, 7], boxes[first, 6] - boxes[second, 7]
    apart, across = (a, b) if a > b else (b, a)
    return apart if apart > 0.0 else 0.0, -across


@inline
def box_distances(boxes: Floats, first: int, second: int, dz_weight: float) -> tuple[float, float]:
    """The squares of the least and greatest distance between two boxes."""
    least, most = box_rises(boxes, first, second)
    gap, span = dz_weight * least * least, dz_weight * most * most
    for axis in range(3):
        a = boxes[second, axis] - boxes[first, 3 + axis]
        b = boxes[first, axis] - boxes[second, 3 + axis]
        apart, across = (a, b) if a > b else (b, a)
        gap += apart * apart if apart > 0.0 else 0.0
        span += across * across
    return gap, span


@kernel
def walk(
    nodes: Ints,
    boxes: Floats,
    routes: Ints,
    reach: tuple[float, float, float],
    dz_weight: float,
    counts: Ints,
    tiles: Ints,
) -> None:
    """Count, for each route, the leaves whose box lies within a `Reach` of its own leaf's.

    A route is (own node, first node to visit, end node). The pairs of leaves are also listed in
    ``tiles``, unless that is empty.
    """
    found, (near, far, dz) = 0, reach
    for route in range(routes.shape[0]):
        own, node, before = routes[route, 0], routes[route, 1], found
        while node < routes[route, 2]:
            gap, span = box_distances(boxes, own, node, dz_weight)
            leaves, (least, most) = nodes[node, 3], box_rises(boxes, own, node)
            if gap <= far * far and span >= near * near and least <= dz:
                if leaves > 1 and (span > far * far or gap < near * near or most > dz):
                    node += 1
                    continue
                if tiles.shape[0]:
                    for k in range(leaves):
                        tiles[found + k, 0], tiles[found + k, 1] = nodes[own, 2], nodes[node, 2] + k
                found += leaves
            node += 2 * leaves - 1
        counts[route] = found - before
