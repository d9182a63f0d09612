"""Unconditional Gaussian fields with a curve's variogram."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from .._running import Runner, Tick
from .._space.places import Places
from .._types import Floats, Ints
from .curve import Curve, central_axes, positions
from .local import Local
from .models import TURN_LIMIT, north_turns
from .sites import Sites, find_sites
from .support import Support
from .whole import Root, times

EXACT_UP_TO = 3_000
_NEIGHBORS = 32


def draw_fields(
    curve: Curve, places: Places, count: int, rng: np.random.Generator, runner: Runner, leading: int = 0
) -> Floats:
    """A column for each field. The mean is 0; without a sill, the value at the first place is.

    The ``leading`` places are distinct samples. Kriging magnifies any error there, so they are drawn first.
    """
    site, first = find_sites(places, curve.tolerance)
    distinct = places.take(first)
    if len(first) <= EXACT_UP_TO and north_turns(curve.model, distinct) <= TURN_LIMIT:
        fields = _at_once(curve, distinct, count, rng, runner)
    else:
        path = np.append(rng.permutation(leading), leading + rng.permutation(len(first) - leading))
        fields = _in_sequence(curve, distinct, path, count, rng, runner)
    if math.isinf(curve.sill):
        fields -= fields[0].copy()
    return fields if len(first) == len(site) else fields[site]


def _at_once(curve: Curve, places: Places, count: int, rng: np.random.Generator, runner: Runner) -> Floats:
    errors, bounded = np.zeros(len(places)), math.isfinite(curve.sill)
    root = Root.of(curve, positions(places), errors, central_axes(places), bounded, runner)
    return times(root.lower, rng.standard_normal((count, len(places))).T)


def _in_sequence(
    curve: Curve, places: Places, path: Ints, count: int, rng: np.random.Generator, runner: Runner
) -> Floats:
    """Visit the places along a random path, and draw each given its nearest among those before it.

    All fields share the path, and so the weights, which are most of the work.
    """
    from .kernels.solve import combine

    total = len(places)
    # Noise in the neighbours would hide the structure behind them, so nearly all the nugget is added after.
    # A smooth model keeps a trace, without which rounding errors grow along the path.
    trace = 1e-10 * curve.rise(places.diagonal()) if curve.smooth else 0.0
    inner = replace(curve, nugget=max(trace, 1e-3 * curve.nugget))
    white = math.sqrt(max(curve.nugget - inner.nugget, 0.0))
    drift = np.ones((total, int(math.isinf(curve.sill))))
    sites = Sites(places.take(path), np.zeros(total), drift, np.empty((total, 0)))
    neighbors = 2 * _NEIGHBORS if curve.smooth else _NEIGHBORS
    local = Local.build(inner, sites, neighbors, math.inf, runner)
    step = local.batch(1)

    def work(start: int, tick: Tick) -> tuple[slice, Ints, Ints, Floats, Floats]:
        part = slice(start, min(start + step, total))
        targets = Support.at(sites.places.take(part), drift[part])
        ranks = np.arange(part.start, part.stop)
        found, counts = local.search(targets.centres, np.column_stack([ranks, np.full(len(ranks), np.inf)]))
        weights, variance, _ = local.weigh(targets, found, counts, tick)
        tick(len(ranks))
        return part, found, counts, weights, np.where(counts, variance, 0.0 if drift.size else inner.sill)

    fields = np.empty((total, count))
    for part, found, counts, weights, variance in runner.map(
        work, range(0, total, step), total=total, label="Simulating"
    ):
        fields[part] = rng.standard_normal((len(found), count)) * np.sqrt(variance)[:, None]
        combine(found, counts, weights, fields, fields[part])
    out = np.empty_like(fields)
    for start in range(0, total, step):
        part = slice(start, start + step)
        out[path[part]] = fields[part] + (white and white * rng.standard_normal(fields[part].shape))
    return out
