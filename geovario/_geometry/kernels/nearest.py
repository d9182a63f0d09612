"""The kd-tree search for nearest neighbours, in an anisotropic metric and with some points barred."""

from __future__ import annotations

import numpy as np

from ..._core import LEAF, WIDTH, Floats, Ints
from ..._core.jit import inline, kernel, step
from ..._core.simd import bits, first_bit, lane, load, spread, store, where


@kernel
def bound_keys(nodes: Ints, keys: Floats, spans: Floats) -> None:
    """The least and greatest key under each node."""
    for node in range(nodes.shape[0] - 1, -1, -1):
        if nodes[node, 3] > 1:
            left, right = node + 1, node + nodes[node, 3] // 2 * 2
            low, high = min(spans[left, 0], spans[right, 0]), max(spans[left, 1], spans[right, 1])
        else:
            low, high, first = np.inf, -np.inf, nodes[node, 2] * LEAF
            for slot in range(first, first + nodes[node, 1] - nodes[node, 0]):
                low, high = min(low, keys[slot]), max(high, keys[slot])
        spans[node, 0], spans[node, 1] = low, high


@inline
def _least(boxes: Floats, node: int, query: Floats, stretch: float) -> float:
    """No point of the node's box is nearer than this, squared."""
    squared, middle, half = 0.0, 0.0, 0.0
    for axis in range(3):
        low, high = boxes[node, axis] - query[axis], boxes[node, 3 + axis] - query[axis]
        gap = max(low, -high, 0.0)
        squared += gap * gap
        middle += (low + high) * query[3 + axis]
        half += (high - low) * abs(query[3 + axis])
    side = max(0.5 * (abs(middle) - half), 0.0)
    return (squared + stretch * side * side) * (1 - 1e-12)


@step
def _keep_nearest(pool: Floats, count: int, room: int) -> int:
    """Sort the candidates by distance, then by row, and keep the first ``room``.

    Counting those that come before each takes more comparisons than sorting does, but few branches.
    """
    for start in range(0, count, WIDTH):
        distances, ranks = load(pool, 0, start), spread(0.0)
        for other in range(count):
            ranks += where(distances > pool[0, other], 1.0, 0.0)
        store(pool, 2, start, ranks)
    for start in range(0, count, WIDTH):
        store(pool, 4, start, spread(-1.0))
    for k in range(count):
        rank, row = np.uint64(pool[2, k]), pool[1, k]
        # Those that tie have one rank, and the places after it to share.
        while pool[4, rank] >= 0.0:
            row, pool[4, rank] = max(row, pool[4, rank]), min(row, pool[4, rank])
            rank += np.uint64(1)
        pool[3, rank], pool[4, rank] = pool[0, k], row
    for start in range(0, min(count, room), WIDTH):
        store(pool, 0, start, load(pool, 3, start))
        store(pool, 1, start, load(pool, 4, start))
    return min(count, room)


@kernel
def nearest(
    tree: tuple[Ints, Floats, Floats, Floats, Ints],
    queries: Floats,
    stretch: float,
    reach: float,
    scratch: tuple[Ints, Floats, Floats],
    found: Ints,
    counts: Ints,
) -> None:
    """List each query's nearest points, the nearest first and the earlier of two that tie.

    A query is a position, the direction to stretch, the first and last barred key, and the node to start
    from. The slots hold positions and keys. ``reach`` is a squared distance. The pool of candidates has five
    rows, with space for twice as many points as are wanted and two leaves more.
    """
    nodes, boxes, spans, slots, rows = tree
    stack, bounds, pool = scratch
    room = found.shape[1]
    for q in range(queries.shape[0]):
        query = queries[q]
        first, last = query[6], query[7]
        count, due, limit, depth = 0, room, reach, 1
        stack[0], bounds[0] = int(query[8]), 0.0
        while depth:
            depth -= 1
            node = stack[depth]
            if bounds[depth] > limit or (first <= spans[node, 0] and spans[node, 1] <= last):
                continue
            if nodes[node, 3] > 1:
                near, far = node + 1, node + nodes[node, 3] // 2 * 2
                a, b = _least(boxes, near, query, stretch), _least(boxes, far, query, stretch)
                if b < a:
                    near, far, a, b = far, near, b, a
                stack[depth], bounds[depth], stack[depth + 1], bounds[depth + 1] = far, b, near, a
                depth += 2
                continue
            for slot in range(nodes[node, 2] * LEAF, (nodes[node, 2] + 1) * LEAF, WIDTH):
                x = load(slots, 0, slot) - query[0]
                y = load(slots, 1, slot) - query[1]
                z = load(slots, 2, slot) - query[2]
                side, keys = x * query[3] + y * query[4] + z * query[5], load(slots, 3, slot)
                squared = x * x + y * y + z * z + stretch * side * side
                left = bits(squared <= limit) & (bits(keys < first) | bits(keys > last))
                while left:
                    index = first_bit(left)
                    left &= left - 1
                    pool[0, count], pool[1, count] = lane(squared, index), rows[slot + index]
                    count += 1
            if count >= due:
                count, due = _keep_nearest(pool, count, room), 2 * room
                limit = pool[0, room - 1]
        counts[q] = _keep_nearest(pool, count, room)
        for k in range(counts[q]):
            found[q, k] = int(pool[1, k])
