"""The one conditioning step: an unconditional field, corrected by kriging its misfit at the samples.

Over many fields the mean and covariance are then those of that kriging (Journel and Huijbregts, 1978). Once
the fields are drawn, a target's realisations depend on no other target, so they are worked out as any
prediction is: in batches, on threads or in Dask.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple, Self, cast

import numpy as np

from .._core import Bools, Floats, Ints, Runner, Tick
from .._geometry.coordinates import Coordinates
from .._kriging.blocks import without_nugget
from .._kriging.distributions import Distribution, Draws
from .._kriging.local_kriging import LocalKriging
from .._kriging.neighborhood import MAX_NEIGHBORS
from .._kriging.sites import Support
from .._kriging.withheld import Folds
from .._simulation.samplers import Fields, Wanted
from .._simulation.streams import Streams
from .average import weighted_members
from .base import Predictor, batches, support_of
from .kriging import Kriging
from .regions import Region

_AT_A_TIME = 1 << 19  # simulated values


class _Share(NamedTuple):
    """The realisations that come from one model."""

    kriging: Kriging
    chosen: Bools
    fields: Fields
    #: The sites that count, if any do, and their own values beside each field's misfit.
    sites: Ints
    values: Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class Realisations(Predictor):
    """Its distributions are `Draws`, with the realisations of each wanted variable after the one before."""

    source: Predictor
    shares: list[_Share]

    blocks = True

    @classmethod
    def draw(
        cls, source: Predictor, region: Region, streams: Streams, runner: Runner, *, conditional: bool
    ) -> Realisations:
        @cache
        def supports() -> list[Support]:
            targets = region.targets
            return [support_of(source.variable, targets, *own) for own in batches(source, targets)]

        @cache
        def listed() -> tuple[Coordinates, Bools]:
            if region.has_polygons:
                piece = np.repeat([own.block for own in supports()], [len(own.points) for own in supports()])
                return Coordinates.joined([own.points for own in supports()]), piece
            points = source.variable.coords(region.targets.xy[:, region.targets.complete])
            return points, np.zeros(len(points), dtype=bool)

        def sites_near(kriging: Kriging) -> Ints:
            """A few targets in a large survey need only some of its sites."""
            each = len(kriging.variables) * (kriging.neighborhood.neighbors or MAX_NEIGHBORS)
            few = each * region.count < len(kriging.sites)
            if few and isinstance(solver := kriging.prepared(region.outline, runner).solver, LocalKriging):
                return solver.sites_near(supports())
            return np.arange(len(kriging.sites))

        outline = source.variable.coords(region.outline)
        wanted = (
            Wanted(len(listed()[0]), None, listed)
            if region.has_polygons
            else Wanted(region.count, outline, listed)
        )
        shares, notices = [], tuple[str, ...]()
        for kriging, chosen in _shared_out(source, streams):
            index = sites_near(kriging) if conditional else np.arange(0)
            own, sites, covariance = streams.take(chosen), kriging.sites.take(index), kriging.covariance
            fields = Fields.draw(covariance, sites.coords, sites.variable, wanted, own.branch(0), runner)
            misfit = sites.values - fields.at_samples.T
            if sites.errors.any():
                misfit -= np.sqrt(sites.errors)[:, None] * own.branch(1).normals(len(sites)).T
            if len(sites):
                extent = Coordinates.joined([sites.coords, outline]).diagonal()
                notices += fields.notices(covariance, sites.errors, extent)
            shares.append(_Share(kriging, chosen, fields, index, np.hstack([sites.values, misfit])))
        shared = source.variable, source.model, source.neighborhood, notices
        return cls(*shared, source=source, shares=shares)

    def prepared(self, xy: Floats, runner: Runner, folds: Folds | None = None) -> Self:
        shares = []
        for share in self.shares:
            if len(share.sites):
                ready = share.kriging.prepared(xy, runner)
                assert ready.solver is not None
                if ready is not share.kriging:
                    ready = replace(ready, solver=ready.solver.with_values(share.values, share.sites))
                share = share._replace(kriging=ready)
            shares.append(share)
        return replace(self, shares=shares)

    @property
    def count(self) -> int:
        return len(self.shares[0].chosen)

    def batch(self, points: int) -> int:
        most = _AT_A_TIME // (points * self.count) + 1
        if not len(self.shares[0].sites):
            return min(most, 1 << 16)
        return min(max(most, 256 // points), *(share.kriging.batch(points) for share in self.shares))

    @property
    def linear(self) -> bool:
        return self.source.linear

    def predict(self, targets: Support, tick: Tick) -> tuple[Distribution, Ints]:
        first, status = self.shares[0], np.zeros(len(targets), dtype=np.int64)
        out = np.empty((len(first.kriging.predicted), self.count, len(targets)))
        for kriging, chosen, fields, _, _ in self.shares:
            for rows, k in zip(out, kriging.predicted, strict=True):
                own = replace(targets, variables=(k,), apart=targets.block and not kriging.linear)
                values, found = _realised(kriging, own, fields.at(own.points, k, own.block).T, tick)
                rows[slice(None) if len(self.shares) == 1 else chosen] = values.T
                status |= found
        return Draws(out[0].mean(axis=0), out.reshape(-1, len(targets)).T), status


def outcomes_of(found: Distribution, _: object) -> Floats:
    """A `Reader` of realisations."""
    assert isinstance(found, Draws)
    return found.outcomes.T


def _shared_out(predictor: Predictor, streams: Streams) -> list[tuple[Kriging, Bools]]:
    """Each member of an average gets its share of the realisations, as nearly as whole numbers allow."""
    members, weights = weighted_members(predictor)
    rng = streams.generator()
    places = (rng.permutation(streams.total) + rng.random())[streams.numbers] / streams.total
    drawn = np.searchsorted(np.cumsum(weights)[:-1], places)
    return [(cast(Kriging, members[k]), drawn == k) for k in np.unique(drawn)]


def _realised(kriging: Kriging, targets: Support, fields: Floats, tick: Tick) -> tuple[Floats, Ints]:
    """From unconditional fields at some targets' points to each target's realisations."""
    (k,), values, covariance = targets.variables, targets.averaged(fields), kriging.covariance
    variable, model, nugget = kriging.variables[k], covariance.models[k], covariance.nugget[k, k]
    status: Ints
    if kriging.solver is None:
        if math.isinf(sill := model.sill):
            sill = model._greatest_gamma(variable.sites.coords.diagonal() / 2)
        variance, factors = np.full(values.shape[:2], sill), np.ones(len(targets))
        values, status = values + kriging.drift(targets)[1][..., None], np.zeros(len(targets), dtype=np.int64)
    else:
        needed = variable.transform.needs_variance or k in kriging.censored
        found, factors = kriging.estimate(targets, tick, variance=needed)
        variance, status = found.variance + targets.apart * nugget * factors[:, None], found.status
        values = np.sqrt(factors)[:, None, None] * values + found.mean[..., 1:]
        if (near := kriging.truncation(targets, variance[:, 0])) is not None:
            out, normal = (
                variable.transform.backward(values[:, 0], variance).copy(),
                found.mean[near.rows, 0, 0],
            )
            out[near.rows] = near.backward(
                variable.transform, values[near.rows, 0].T, normal, variance[near.rows, 0]
            ).T
            return out, status
    if not targets.apart:
        return variable.transform.backward(values[:, 0], variance), status
    t = ~np.isnan(values[:, 0, 0])
    pieces = without_nugget(variable.transform, values[t], nugget * factors[t], variance[t].mean(axis=1))
    values[t, 0] = np.einsum("tp,tpd->td", targets.shares[t], pieces)
    return variable.clipped(values[:, 0]), status
