"""Predict one variable from several, and simulate them together."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from functools import cached_property, reduce

import numpy as np
import pandas as pd

from .._core import Floats, Ints, Notices, Runner
from .._geometry.coordinates import Coordinates
from .._geometry.metric import Metric
from .._geometry.neighbors import find_sites, same_place
from .._models.coregionalization import Coregionalization
from .cokriging import GlobalCokriging, LocalCokriging, StackedSites
from .compiled_model import CompiledModel
from .data import KrigingData
from .ensemble import Ensemble
from .global_kriging import MAX_SITES, GlobalKriging
from .globe import valid_model
from .local_kriging import LocalKriging
from .neighborhood import Neighborhood
from .predictor import Predictor
from .simulation import check_size, draw_fields

#: Left alone, cokriging uses all the samples up to this many, over all the variables.
_GLOBAL_UP_TO = 3_000


def compiled_shapes(
    model: Coregionalization, metric: Metric, coords: Coordinates
) -> tuple[CompiledModel, ...]:
    return tuple(
        CompiledModel.of(valid_model(shape, metric, coords)[0], same_place(coords)) for shape in model._shapes
    )


@dataclass(frozen=True, eq=False)
class CoPredictor(Predictor):
    """The `Predictor` of one variable, whose systems take in the others too."""

    #: Every variable's own predictor, this one's first, and the structures with their sills in that order.
    each: tuple[Predictor, ...]
    shapes: tuple[CompiledModel, ...]
    sills: Floats
    #: Whether cross-validation holds out the other variables at the same places too.
    whole_rows: bool

    @classmethod
    def among(
        cls, each: list[Predictor], model: Coregionalization, wanted: int, whole_rows: bool
    ) -> CoPredictor:
        """``each`` is in the model's order, with any nugget that it needs added."""
        order = [wanted, *(k for k in range(len(each)) if k != wanted)]
        lead, sills = each[wanted], model._sills.copy()
        sills[0] += np.diag([own.compiled.nugget - own.compiled.model.nugget for own in each])
        shapes = compiled_shapes(model, lead.data.metric, lead.data.sites.coords)
        ordered, own = (
            tuple(each[k] for k in order),
            {f.name: getattr(lead, f.name) for f in fields(Predictor)},
        )
        return cls(
            **own, each=ordered, shapes=shapes, sills=sills[:, order][:, :, order], whole_rows=whole_rows
        )

    def plausible_residuals(self) -> Floats:
        """Also any as many standard deviations out as another variable's, on the side that it points to."""
        covariance = self.sills.sum(axis=0)
        scales = np.sign(covariance[0]) * np.sqrt(
            covariance[0, 0] / np.maximum(covariance.diagonal(), 1e-300)
        )
        return np.concatenate(
            [scale * own.data.rows.values for scale, own in zip(scales, self.each, strict=True)]
        )

    @cached_property
    def _stack(self) -> StackedSites:
        return StackedSites.of([own.data.sites for own in self.each], self.shapes, self.sills)

    def _folds(self, keys: Ints) -> Ints:
        """Each stacked site's fold. Those that are never held out share one more."""
        site, never = find_sites(self._stack.sites.coords)[0], keys.max() + 1
        at_place = np.full(site.max() + 1, never)
        at_place[site[: len(keys)]] = keys if self.whole_rows else never
        return np.append(keys, at_place[site[len(keys) :]])

    def system(self, xy: Floats, keys: Ints | None = None) -> GlobalKriging | LocalKriging:
        leaving = 0 if keys is None else int(np.bincount(keys).max())
        if len(self._stack.sites) <= MAX_SITES and all(
            own.neighborhood.neighbors is None and own._reaches_all(xy, leaving) for own in self.each
        ):
            return self._global if keys is None else self._global_by_fold(keys)
        return self._local if keys is None else self._local_by_fold(keys)

    @cached_property
    def _global(self) -> GlobalKriging:
        return self._global_by_fold(None)

    def _global_by_fold(self, keys: Ints | None) -> GlobalKriging:
        return GlobalCokriging.over(
            self.compiled, self._stack, None if keys is None else self._folds(keys), self.runner
        )

    def _local_by_fold(self, keys: Ints | None, folds: int = 0) -> LocalKriging:
        every = None if keys is None else self._folds(keys)
        each = tuple(
            own._local_by_fold(
                *((None, 0) if every is None else (every[self._stack.variable == k], every.max() + 1))
            )
            for k, own in enumerate(self.each)
        )
        own = {item.name: getattr(each[0], item.name) for item in fields(LocalKriging)}
        return LocalCokriging(**own, each=each, stack=self._stack)


def variable_predictors(
    data: list[KrigingData], model: Coregionalization, neighborhood: Neighborhood, runner: Runner
) -> list[Predictor]:
    each = [
        Predictor.of(own, model[label, label], neighborhood, runner)
        for own, label in zip(data, model.columns, strict=True)
    ]
    total = sum(len(own.sites) for own in data)
    if neighborhood.automatic and (total > _GLOBAL_UP_TO or any(own.neighborhood.neighbors for own in each)):
        local = neighborhood.settled(
            MAX_SITES, 1, smooth=each[0].compiled.very_smooth, solid=data[0].metric.axis is not None
        )
        return [replace(own, neighborhood=local) for own in each]
    if all(own.neighborhood.is_global for own in each):
        Neighborhood().settled(total, 1)  # which refuses too many
    return each


def joint_fields(
    shapes: tuple[CompiledModel, ...],
    sills: Floats,
    coords: Coordinates,
    count: int,
    rng: np.random.Generator,
    runner: Runner,
    leading: int = 0,
) -> Floats:
    """By variable, place and realisation. Each structure mixes independent fields by a root of its sills."""
    check_size(count * sills.shape[1], len(coords))
    out, site = np.zeros((sills.shape[1], len(coords), count)), find_sites(coords)[0]
    spread = np.sqrt(sills.sum(axis=0).diagonal())
    for k, (shape, matrix) in enumerate(zip(shapes, sills, strict=True)):
        sizes, vectors = np.linalg.eigh(matrix / spread / spread[:, None])
        root = spread[:, None] * (vectors * np.sqrt(np.maximum(sizes, 0)))[:, sizes > 1e-12]
        if not (rank := root.shape[1]):
            continue
        if k:
            drawn = draw_fields(shape, coords, count * rank, rng, runner, leading)
        else:
            drawn = rng.standard_normal((site.max() + 1, count * rank))[site]
        out += np.einsum("vr,prn->vpn", root, drawn.reshape(len(coords), rank, count))
    return out


@dataclass(frozen=True, eq=False, kw_only=True)
class CoEnsemble(Ensemble):
    """Cokriging as the verbs see it. Its members are the variables wanted, not rivals to be mixed."""

    #: The whole model, each variable's own predictor in its order, and which of those the members are.
    coregionalization: Coregionalization
    each: tuple[Predictor, ...]
    wanted: tuple[int, ...]

    def fields(
        self, xy: Floats, covariates: pd.DataFrame, count: int, rng: np.random.Generator, *, conditional: bool
    ) -> Iterator[tuple[Ints, Floats, Ints, Notices]]:
        """``count`` is over all the members. Every variable is drawn, whichever of them are wanted."""
        lead, count = self.lead, count // len(self.members)
        assert isinstance(lead, CoPredictor)
        known = [own.data.sites.coords for own in self.each] if conditional else []
        coords, ends = (
            reduce(Coordinates.join, [*known, lead.data.coords(xy)]),
            np.cumsum([0, *map(len, known)]),
        )
        leading = len(find_sites(coords.take(slice(ends[-1])))[1]) if known else 0
        order = np.argsort([self.wanted[0], *(k for k in range(len(self.each)) if k != self.wanted[0])])
        drawn = joint_fields(
            lead.shapes, lead.sills[:, order][:, :, order], coords, count, rng, lead.runner, leading
        )
        misfits = [
            replace(
                own,
                data=replace(
                    own.data,
                    sites=replace(
                        own.data.sites, values=own.data.sites.values - drawn[k, ends[k] : ends[k + 1]]
                    ),
                ),
            )
            for k, own in enumerate(self.each if conditional else ())
        ]
        for number, (member, k) in enumerate(zip(self.members, self.wanted, strict=True)):
            values, status = drawn[k, ends[-1] :], np.zeros(xy.shape[1], dtype=np.int64)
            variance = np.full(len(status), member.compiled.sill)
            if conditional:
                correcting = replace(
                    CoPredictor.among(misfits, self.coregionalization, k, True), runner=lead.runner
                )
                for rows, estimate in correcting.estimates(xy, covariates, "Conditioning"):
                    values[rows] += estimate.mean
                    variance[rows], status[rows] = estimate.variance, estimate.status
            else:
                values += member.data.trend(member.data.drift(xy, covariates))[:, None]
            yield number * count + np.arange(count), member.back(values, variance[:, None]), status, ()
