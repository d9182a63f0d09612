"""Keep kriging stable where a model is smoother than the samples can bear.

A smooth model with no nugget takes close samples to be all but equal. If they are not, it reads their
difference as a steep slope and carries it far outside the data; if they are, rounding error does the same.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from .._running import Runner, Tick
from .._types import Floats
from .curve import Curve, positions
from .local import Local
from .sites import Sites

_NEIGHBORS = 32
_PROBES = 200
# A site's leave-one-out variance, over gamma across a neighbourhood. Under the first a nugget is added if
# the values call for one, and under the second in any case.
_DOUBTFUL, _UNSAFE = 1e-5, 1e-7
_REAL_GAIN = 20.0  # in twice the log-likelihood


def steadying_nugget(curve: Curve, sites: Sites, runner: Runner) -> float:
    """The nugget to add: 0 for most models, or else the power of ten that best predicts the closest sites."""
    if not curve.smooth or len(sites) < 2:
        return 0.0
    extent = sites.places.diagonal()
    scale, top = curve.rise(extent * math.sqrt(min(_NEIGHBORS / len(sites), 1))), curve.rise(extent)
    present = curve.nugget + sites.errors.min()
    if present >= _DOUBTFUL * scale:
        return 0.0
    # The trend has been taken out of the values, and a level is enough for the rest.
    local = Local.build(curve, replace(sites, drift=sites.drift[:, :1]), _NEIGHBORS, math.inf, runner)
    closest = np.argsort(_gaps(local, runner), kind="stable")[:_PROBES]
    probes = np.union1d(closest, np.linspace(0, len(sites) - 1, _PROBES).astype(np.int64))

    def trial(added: float) -> tuple[float, float]:
        """The least variance, and how unlikely the errors are once the model's scale is fitted to them."""
        system = replace(local, curve=replace(curve, nugget=curve.nugget + added))
        mean, variance, trouble = system.held_out(probes, probes, lambda _: None)
        if trouble.any() or not variance.all():
            return 0.0, math.inf
        spread = np.mean((mean - sites.values[probes])[:, 0] ** 2 / variance)
        return float(variance.min()), float(np.log(variance).sum() + len(probes) * np.log(spread + 1e-300))

    least, plain = trial(0.0)
    if least >= _DOUBTFUL * scale:
        return 0.0
    ladder = [added for added in top * 10.0 ** np.arange(-10, -1) if added > present]
    best, added = min((trial(added)[1], float(added)) for added in ladder)
    bearable = least >= _UNSAFE * scale or present >= 1e-10 * top
    return 0.0 if bearable and plain < best + _REAL_GAIN else added


def _gaps(local: Local, runner: Runner) -> Floats:
    """How far each site is from the nearest other."""
    places, step = local.sites.places, 1 << 15
    points, single = positions(places), replace(local, neighbors=1)

    def work(start: int, tick: Tick) -> Floats:
        rows = np.arange(start, min(start + step, len(places)))
        found = single.search(places.take(rows), np.column_stack([rows, rows]))[0]
        tick(len(rows))
        return np.asarray(np.linalg.norm(points[:, found[:, 0]] - points[:, rows], axis=0))

    starts = range(0, len(places), step)
    return np.concatenate(list(runner.map(work, starts, total=len(places), label="Checking the model")))
