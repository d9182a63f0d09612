"""Kriging each target from its own neighbours."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._pairs.blocks import Blocks
from .._pairs.layout import LEAF, WIDTH, aligned
from .._running import Runner, Tick
from .._space.places import Places
from .._types import Floats, Ints
from .curve import Curve, central_axes, local_axes, positions
from .layout import UNREACHED
from .sites import Sites
from .support import Estimate, Support
from .whole import Whole

MAX_NEIGHBORS = 1_000
_CACHED = 5_000  # sites that stay in a processor's cache in any case
_BURST = 2e9  # operations between two chances to stop


@dataclass(frozen=True, eq=False)
class Local:
    """Sites in a kd-tree. Each has a key, by default its own number, and a target can bar a run of keys."""

    curve: Curve
    sites: Sites
    #: None for all within the radius.
    neighbors: int | None
    radius: float
    #: From positions to the axes of the tree's boxes.
    rotation: Floats
    tree: Any
    #: Each site's position, error variance and drift, side by side in memory.
    rows: Floats

    @classmethod
    def build(
        cls,
        curve: Curve,
        sites: Sites,
        neighbors: int | None,
        radius: float,
        runner: Runner,
        keys: Ints | None = None,
    ) -> Local:
        from .kernels.nearest import bound_keys

        places, points = sites.places, positions(sites.places)
        blocks = Blocks.build(places, runner)
        rotation = np.eye(3) if places.ellipsoid is None else places.compass()
        keys = np.arange(len(sites)) if keys is None else keys
        slots = blocks.arrange(np.vstack([np.einsum("ij,jn->in", rotation, points), keys]))
        spans = np.empty((len(blocks.nodes), 2))
        bound_keys(blocks.nodes, slots[3], spans)
        tree = blocks.nodes, blocks.boxes, spans, slots, blocks.rows
        rows = np.ascontiguousarray(np.column_stack([points.T, sites.errors, sites.drift]))
        return cls(curve, sites, neighbors, radius, rotation, tree, rows)

    def batch(self, points: int) -> int:
        """How many targets of this many points to take at a time."""
        most = 2048 * 128 // max(self.neighbors or 512, 128)
        return max(most // points, 8 if points <= 1024 else 1)

    def route(self, places: Places, runner: Runner) -> Ints:
        """An order to visit these targets in, such that the sites of each are still in the cache."""
        if len(self.sites) < _CACHED:
            return np.arange(len(places))
        slots = Blocks.build(places, runner).rows
        return slots[slots >= 0]

    def widened(self, neighbors: int) -> Local:
        return replace(self, neighbors=max(self.neighbors or 0, neighbors))

    def search(self, centres: Places, barred: Floats | Ints | None = None) -> tuple[Ints, Ints]:
        """The sites nearest each centre in the model's own metric, and how many there are.

        ``barred`` has a row for each centre: the first and last key that it may not use.
        """
        from .kernels.nearest import nearest

        model, axes = self.curve.model, local_axes(centres)
        angle = math.radians(model.azimuth)
        across = math.cos(angle) * axes[:, :3] - math.sin(angle) * axes[:, 3:]
        queries = np.empty((len(centres), 8))
        queries[:, :3] = np.einsum("ij,jn->in", self.rotation, positions(centres)).T
        queries[:, 3:6] = np.einsum("ij,nj->ni", self.rotation, across)
        queries[:, 6:] = -1.0 if barred is None else barred
        reach = (self.radius + self.curve.tolerance) ** 2
        room = min(self.neighbors or 64, len(self.sites))
        while True:
            found, counts = np.zeros((len(centres), room), np.int64), np.empty(len(centres), np.int64)
            scratch = np.empty(128, np.int64), np.empty(128), np.zeros((5, 2 * (room + LEAF)))
            nearest(self.tree, queries, float(model.ratio) ** 2 - 1, reach, scratch, found, counts)
            if self.neighbors or counts.max() < room:
                return found, counts
            if room > MAX_NEIGHBORS:
                raise ValueError(
                    f"Some targets have more than {MAX_NEIGHBORS:,} samples within radius={self.radius:g}, "
                    "which is the limit of a neighbourhood. Add neighbors=64, or shorten the radius."
                )
            room = min(4 * room, MAX_NEIGHBORS + 1)

    def weigh(self, targets: Support, found: Ints, counts: Ints, tick: Tick) -> tuple[Floats, Floats, Ints]:
        """The neighbours' weights, the variance, and any trouble."""
        from .kernels.solve import solve

        most, axes, drift = int(counts.max()), local_axes(targets.centres), targets.drift
        terms, padded = drift.shape[1], most + -most % WIDTH + WIDTH
        scratch = (
            self.curve.scratch(most * (most + 1) // 2),
            np.zeros((4, padded)),
            aligned(most + 1, padded + terms + -terms % WIDTH + WIDTH),
            np.zeros((3 + terms, padded)),
            np.zeros(terms),
        )
        given = targets.points, targets.shares, drift, axes, targets.within(self.curve, axes)
        out = np.zeros(found.shape), np.empty(len(found)), np.empty(len(found), np.int64)
        burst = int(_BURST / (most * (most + terms) ** 2 + 1)) + 1
        for start in range(0, len(found), burst):
            part = slice(start, start + burst)
            asked: Any = tuple(array[part] for array in given)
            answered: Any = tuple(array[part] for array in out)
            curve, sill = self.curve.packed, self.curve.sill
            solve(curve, sill, self.rows, asked, targets.block, found[part], counts[part], scratch, answered)
            tick(0)
        return out

    def estimate(
        self, targets: Support, tick: Tick, *, variance: bool = True, barred: Floats | Ints | None = None
    ) -> Estimate:
        """The variance comes with the weights, whether or not it is asked for."""
        from .kernels.solve import combine

        found, counts = self.search(targets.centres, barred)
        weights, left, trouble = self.weigh(targets, found, counts, tick)
        mean = np.zeros((len(targets), self.sites.values.shape[1]))
        combine(found, counts, weights, np.ascontiguousarray(self.sites.values), mean)
        mean[trouble == UNREACHED] = np.nan
        return Estimate(mean, left, trouble)

    def held_out(self, chosen: Ints, keys: Ints, tick: Tick) -> Estimate:
        """Estimate some sites, each without those that share its key. The variance includes its own error."""
        targets = Support.at(self.sites.places.take(chosen), self.sites.drift[chosen])
        estimate = self.estimate(targets, tick, barred=np.column_stack([keys, keys]))
        return estimate._replace(variance=estimate.variance + self.sites.errors[chosen])

    def joint(self, targets: Support, target: int) -> tuple[Floats, Floats]:
        """The mean and covariance of one block's points, from that block's neighbours."""
        centre = targets.centres.take(slice(target, target + 1))
        found, counts = self.search(centre)
        sites = self.sites.take(found[0, : counts[0]])
        return Whole.build(self.curve, sites, Runner(1, False), central_axes(centre)).joint(targets, target)
