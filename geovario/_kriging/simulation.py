"""Gaussian random fields, unconditional or through the samples."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from .._core import Floats, Notices, Runner, plural
from .._geometry.coordinates import Coordinates
from .._geometry.neighbors import find_sites
from .._geometry.tree import SpatialIndex
from .compiled_model import CompiledModel
from .global_kriging import CholeskyFactor, matmul
from .globe import TURN_LIMIT, north_turns
from .local_kriging import LocalKriging
from .predictor import Predictor
from .sequential import simulate_along
from .sites import KrigingEstimate, Sites

MAX_VALUES = 200_000_000  # realisations times places
EXACT_UP_TO = 3_000
_LEAST_NUGGET = 1e-4  # of the sill


def draw_fields(
    compiled: CompiledModel,
    coords: Coordinates,
    count: int,
    rng: np.random.Generator,
    runner: Runner,
    leading: int = 0,
) -> Floats:
    """A column for each field. The mean is 0; without a sill, the value at the first place is.

    The ``leading`` places are distinct samples. Kriging magnifies any error there, so they are drawn first.
    """
    site, first = find_sites(coords)
    distinct = coords.take(first)
    if _is_exact(compiled, distinct):
        fields = _at_once(compiled, distinct, count, rng, runner)
    else:
        path = np.append(rng.permutation(leading), leading + rng.permutation(len(first) - leading))
        fields = simulate_along(compiled, distinct, path, count, rng, runner)
    if math.isinf(compiled.sill):
        fields -= fields[0].copy()
    return fields if len(first) == len(site) else fields[site]


def _is_exact(compiled: CompiledModel, coords: Coordinates) -> bool:
    return len(coords) <= EXACT_UP_TO and north_turns(compiled.model, coords) <= TURN_LIMIT


def _excess_notices(compiled: CompiledModel, sites: Sites, coords: Coordinates) -> Notices:
    """Sequential fields err by a little, and that can be more than kriging's own variance."""
    rise = compiled.greatest_rise(coords.diagonal())
    if not compiled.very_smooth or compiled.nugget + sites.errors.min() >= _LEAST_NUGGET * rise:
        return ()
    if _is_exact(compiled, coords.take(find_sites(coords)[1])):
        return ()
    return (
        f"{compiled.model._formula()} is so smooth that fields at over {EXACT_UP_TO:,} places, which are not "
        "drawn exactly, can have several times the variance that kriging gives. Add a nugget of "
        f"{_LEAST_NUGGET * rise:.2g} or more with model.replace(nugget=...), or use fewer targets.",
    )


def _at_once(
    compiled: CompiledModel, coords: Coordinates, count: int, rng: np.random.Generator, runner: Runner
) -> Floats:
    """Exact fields from the Cholesky factor of the whole covariance matrix (Davis, 1987)."""
    errors, bounded = np.zeros(len(coords)), math.isfinite(compiled.sill)
    factor = CholeskyFactor.of(compiled, coords.cartesian(), errors, coords.central_axes(), bounded, runner)
    return matmul(factor.lower, rng.standard_normal((count, len(coords))).T)


def check_size(count: int, coords: int) -> None:
    if count * coords > MAX_VALUES:
        raise ValueError(
            f"{plural(count, 'realisation')} at {plural(coords, 'place')} are past the limit of "
            f"{MAX_VALUES:,} values. Use a smaller n=, and call again with another seed for more."
        )


def unconditional_fields(
    predictor: Predictor, xy: Floats, covariates: pd.DataFrame, count: int, rng: np.random.Generator
) -> tuple[KrigingEstimate, Notices]:
    """Fields about the samples' trend, a column each, that do not pass through them."""
    data, sill = predictor.data, predictor.compiled.sill
    fields = draw_fields(predictor.compiled, data.coords(xy), count, rng, predictor.runner)
    fields += data.trend(data.drift(xy, covariates))[:, None]
    variance = np.full(len(fields), sill if math.isfinite(sill) else fields.var())
    return KrigingEstimate(fields, variance, np.zeros(len(fields), dtype=np.int64)), ()


def conditional_fields(
    predictor: Predictor, xy: Floats, covariates: pd.DataFrame, count: int, rng: np.random.Generator
) -> tuple[KrigingEstimate, Notices]:
    """Fields through the samples, a column each, with the variance and status of kriging each target.

    An unconditional field is corrected by kriging its misfit at the samples (Journel and Huijbregts, 1978).
    """
    data, neighbors = predictor.data, predictor.neighborhood.neighbors
    coords, sites = data.coords(xy), data.sites
    if neighbors and neighbors * len(coords) < len(sites):
        # A few targets in a large survey need the field only at their own neighbours.
        local = predictor.system(xy)
        assert isinstance(local, LocalKriging)
        needed = np.append(local.neighbors(coords).rows, [] if local.survey is None else local.survey.rows)
        sites = local.sites.take(np.unique(needed).astype(np.intp))
        data = replace(data, index=SpatialIndex(sites.coords))
    check_size(count, len(sites) + len(coords))
    everywhere = sites.coords.join(coords)
    fields = draw_fields(predictor.compiled, everywhere, count, rng, predictor.runner, len(sites))
    misfit, fields = sites.values - fields[: len(sites)], fields[len(sites) :]
    if sites.errors.any():
        misfit -= np.sqrt(sites.errors)[:, None] * rng.standard_normal(misfit.shape)
    correcting = replace(
        predictor, data=replace(data, sites=replace(sites, values=np.ascontiguousarray(misfit)))
    )
    variance, status = np.empty(len(coords)), np.empty(len(coords), dtype=np.int64)
    for rows, estimate in correcting.estimates(
        xy, covariates, "Conditioning", variance=predictor.back.needs_variance
    ):
        fields[rows] += estimate.mean
        variance[rows], status[rows] = estimate.variance, estimate.status
    return KrigingEstimate(fields, variance, status), _excess_notices(predictor.compiled, sites, everywhere)
