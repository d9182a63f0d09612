"""Unconditional Gaussian random fields: exact at a few thousand places, and sequential beyond."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from .._core import Bools, Floats, Ints, Notice, Notices, Runner, Tick, plural
from .._geometry.coordinates import Coordinates
from .._geometry.neighbors import Neighbors, find_sites
from .._geometry.tree import PairTree
from .._kriging.covariance import Covariance
from .._kriging.global_kriging import GlobalKriging
from .._kriging.globe import TURN_LIMIT, north_turns
from .._kriging.kernels.cholesky import combine
from .._kriging.local_kriging import kriging_weights
from .._kriging.neighborhood import Neighborhood, Search
from .._kriging.sites import Sites, Support
from .._kriging.solve import matmul

MAX_VALUES = 200_000_000  # realisations times places
EXACT_UP_TO = 3_000
_LEAST_NUGGET = 1e-4  # of the sill
_NEIGHBORS, _BATCH = 32, 2048


def check_size(count: int, places: int) -> None:
    if count * places > MAX_VALUES:
        raise ValueError(
            f"{plural(count, 'realisation')} at {plural(places, 'place')} are past the limit of "
            f"{MAX_VALUES:,} values. Use a smaller n=, and call again with another seed for more."
        )


def draw_fields(
    covariance: Covariance,
    coords: Coordinates,
    count: int,
    rng: np.random.Generator,
    runner: Runner,
    *,
    variable: Ints | None = None,
    piece: Bools | None = None,
    leading: int = 0,
) -> Floats:
    """A row for each place, and a column for each field. ``variable`` and ``piece`` are as in `Places`.

    The mean is 0; without a sill, the value at the first place is. The ``leading`` places are samples.
    Kriging magnifies any error there, so they are drawn first.
    """
    (site, first), piece = find_sites(coords), np.zeros(len(coords), dtype=bool) if piece is None else piece
    if (piece != piece[first][site]).any():  # a point has a nugget, which a piece at its place has not
        site = pd.factorize(2 * site + piece)[0]
        first = np.unique(site, return_index=True)[1]
    terms = np.ones((len(first), int(math.isinf(covariance.offset))))
    sites, out = replace(Sites.of(coords.take(first), terms), piece=piece[first]), None
    for own, mixing in covariance.factors():
        check_size(columns := count * mixing.shape[1], len(first))
        if own.models[0].sill == own.models[0].nugget:
            fields = _nugget(float(own.nugget[0, 0]), sites.piece, columns, rng)
        elif _is_exact(own, sites.coords):  # from the factor of the whole covariance matrix (Davis, 1987)
            lower = GlobalKriging.of(own, sites, runner).lower
            fields = matmul(lower, rng.standard_normal((columns, len(first))).T)
        else:
            fields = _sequential(own, sites, int(site[:leading].max(initial=-1)) + 1, columns, rng, runner)
        if terms.size:
            fields -= fields[0].copy()
        fields = fields if len(first) == len(site) else fields[site]
        if mixing.size > 1:
            fields = np.einsum("pr,prn->pn", mixing[variable], fields.reshape(len(site), -1, count))
        out = fields if out is None else np.add(out, fields, out=out)
    return np.asarray(out)


def _nugget(variance: float, piece: Bools, count: int, rng: np.random.Generator) -> Floats:
    return np.asarray(math.sqrt(variance) * ~piece[:, None] * rng.standard_normal((len(piece), count)))


def _is_exact(covariance: Covariance, coords: Coordinates) -> bool:
    return len(coords) <= EXACT_UP_TO and north_turns(covariance.models[0], coords) <= TURN_LIMIT


def _sequential(
    covariance: Covariance, sites: Sites, leading: int, count: int, rng: np.random.Generator, runner: Runner
) -> Floats:
    """Each place on a random path, given its nearest among those before it (Deutsch and Journel, 1998).

    The fields share the path, and so the weights, which are the bulk of the work.
    """
    (model,), nugget, total = covariance.models, float(covariance.nugget[0, 0]), len(sites)
    path = np.append(rng.permutation(leading), leading + rng.permutation(total - leading))
    # Noise in the neighbours would hide the structure behind them, so nearly all the nugget is added after.
    # A smooth model keeps a trace, without which rounding errors grow along the path.
    trace = max(1e-10 * model._greatest_gamma(sites.coords.diagonal()) * model._smooth, 1e-3 * nugget)
    inner = covariance.with_nuggets(trace)
    ordered = replace(sites.take(path), piece=np.zeros(total, dtype=bool))
    nearest = Neighborhood(2 * _NEIGHBORS if model._smooth or sites.coords.third is not None else _NEIGHBORS)
    tree = PairTree.build(ordered.coords, runner, emphasis=model._ellipse.vertical_ratio)
    search = Search(nearest, tree, model._ellipse)
    parts = [slice(k, k + _BATCH) for k in range(0, total, _BATCH)]
    spread = 0.0 if sites.n_constants else inner.variances(ordered.places[:, :1])[0] + inner.offset

    def work(part: slice, tick: Tick) -> tuple[Neighbors, Floats, Floats]:
        targets = Support.at(ordered.coords.take(part))
        found = search.select(targets.centres, (part.start + np.arange(len(targets)), math.inf), nearest)
        weights, variance, _ = kriging_weights(
            inner, ordered, targets, ordered.drift[part, None], found, tick
        )
        tick(len(targets))
        return found, weights[:, 0], np.where(found.counts, variance[:, 0, 0], spread)

    fields, solved = np.empty((total, count)), runner.map(work, parts, total=total, label="Simulating")
    for part, (found, weights, variance) in zip(parts, solved, strict=True):
        fields[part] = rng.standard_normal((len(weights), count)) * np.sqrt(variance)[:, None]
        combine(found.rows, found.counts, weights, fields, fields[part])
    out = np.empty_like(fields)
    for part in parts:
        rest = _nugget(nugget - trace, sites.piece[path[part]], count, rng) if nugget > trace else 0.0
        out[path[part]] = fields[part] + rest
    return out


def excess_notices(covariance: Covariance, errors: Floats, coords: Coordinates) -> Notices:
    """Sequential fields err by a little, and that can be more than kriging's own variance."""
    model = covariance.models[0]
    least = _LEAST_NUGGET * model._greatest_gamma(coords.diagonal())
    if not model._very_smooth or covariance.nugget[0, 0] + errors.min() >= least:
        return ()
    if _is_exact(covariance, coords.take(find_sites(coords)[1])):
        return ()
    text = (
        f"{model._formula()} is so smooth that fields at over {EXACT_UP_TO:,} places, which are not "
        "drawn exactly, can have several times the variance that kriging gives. Add a nugget of "
        f"{least:.2g} or more with model.replace(nugget=...), or use fewer targets."
    )
    return (Notice("inexact fields", text),)
