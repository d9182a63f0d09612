"""Kriging of one variable or of several: simple, ordinary or universal, at points or over blocks."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from .._core import Bools, Floats, Ints, Notice, Runner, Tick
from .._data.preprocessing import apply_transform
from .._geometry.anisotropy import AnisotropyTransform
from .._geometry.coordinates import Coordinates
from .._geometry.neighbors import find_sites
from .._kriging.blocks import Pieces
from .._kriging.calibration import Calibration, restrained
from .._kriging.covariance import Covariance, covariance_of
from .._kriging.distributions import Distribution, Normal
from .._kriging.global_kriging import MAX_SITES, GlobalKriging
from .._kriging.globe import TURN_LIMIT, north_turns, valid_model
from .._kriging.leaving_out import held_out
from .._kriging.local_kriging import LocalKriging
from .._kriging.neighborhood import Neighborhood, Search
from .._kriging.parts import KrigingByPart
from .._kriging.propagation import PseudoObservations, pseudo_observations
from .._kriging.regularization import regularizing_nugget
from .._kriging.sites import Estimate, Places, Sites, Status, Support
from .._kriging.truncation import CensoredSites, Truncated, Truncation
from .._kriging.variable import Variable
from .._kriging.withheld import Folds
from .._models.base import Model
from .._models.coregionalization import Coregionalization
from .base import Predictor
from .folds import dealt

#: Censored values are worked out again for each fold, or for so many batches of folds.
_BATCHES = 10


def varies(model: Model) -> bool:
    return any(getattr(part, "slope", part.sill) for part in model.structures)


def check_varies(model: Model) -> None:
    if not varies(model):
        raise ValueError(
            f"{model._formula()} is 0 at every distance, so it cannot weigh the samples. "
            "Give it a positive psill, slope or nugget."
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class Kriging(Predictor):
    """The Gaussian predictor. With several variables it is cokriging."""

    covariance: Covariance
    #: In the model's order, and the positions of those that are wanted. The first of them is `variable`.
    variables: tuple[Variable, ...]
    predicted: tuple[int, ...] = (0,)
    #: What shapes the search for neighbours, if not each variable's own model.
    ellipse: AnisotropyTransform | None = None
    #: Whether cross-validation holds out the other variables at the same places too.
    whole_rows: bool = True
    #: Without it a single model is taken at its word.
    calibration: Calibration | None = None
    means_only: bool = False
    #: The labels of the other variables that the targets carry too, by their positions.
    collocated: dict[int, Hashable] = field(default_factory=dict)
    solver: GlobalKriging | LocalKriging | KrigingByPart | None = None
    #: What stands for the censored values at the stacked sites; and those sites, by variable.
    pseudo: PseudoObservations | None = None
    censored: dict[int, CensoredSites] = field(default_factory=dict)

    blocks = True

    @classmethod
    def of(
        cls,
        variables: list[Variable],
        model: Model | Coregionalization,
        neighborhood: Neighborhood,
        runner: Runner,
        *,
        predicted: tuple[int, ...] = (0,),
        solving: bool = True,
    ) -> Kriging:
        """Without ``solving`` no system will be solved, and so none needs to be made safe."""
        variable = variables[predicted[0]]
        metric, coords = variable.metric, variable.unmerged.coords
        covariance, added = covariance_of(model, metric, coords), np.zeros(len(variables))
        own = covariance.models[predicted[0]]
        check_varies(own)
        notices = valid_model(model if isinstance(model, Model) else own, metric, coords)[1]
        settled = neighborhood.settled(
            [len(each.sites) for each in variables],
            variable.polynomial_terms,
            turning=(turn := north_turns(own, coords)) > TURN_LIMIT,
            smooth=own._very_smooth,
            is_3d=coords.third is not None,
            winding=coords.winding,
        )
        if solving and settled.is_global and turn > TURN_LIMIT:
            text = (
                f"The compass turns by up to {turn:.0f}° across the data, and kriging from all samples at "
                "once measures the model's azimuth at their middle. With neighbors=32 it follows north at "
                "each target."
            )
            notices += (Notice("north turns", text),)
        for k, (each, alone) in enumerate(zip(variables, covariance.models, strict=True) if solving else ()):
            added[k] = regularizing_nugget(covariance_of(alone, metric, coords), each, runner)
            if added[k]:
                text = (
                    f"{alone._formula()} is too smooth for samples this close together, which makes kriging "
                    f"unstable, so a nugget of {added[k]:.3g} is added. To choose yourself, give the model a "
                    "nugget, or use a rougher family such as Exponential."
                )
                notices += (Notice("nugget added", text),)
        covariance = covariance.with_nuggets(covariance.nugget.diagonal() + added)
        suited = tuple(map(Variable.suited, variables, covariance.models))
        fields = suited[predicted[0]], own, settled, notices
        kriging = cls(*fields, covariance=covariance, variables=suited, predicted=predicted)
        if not solving:
            return kriging
        censored = {
            k: CensoredSites.of(each.sites, each.censoring, covariance.models[k]._ellipse, runner)
            for k, each in enumerate(variables)
            if each.censoring is not None
        }
        return replace(kriging, pseudo=pseudo_observations(covariance, variables, runner), censored=censored)

    @cached_property
    def _stacked(self) -> tuple[Sites, list[Ints]]:
        return Sites.stack([each.sites for each in self.variables])

    @cached_property
    def sites(self) -> Sites:
        return self._stacked[0] if self.pseudo is None else self.pseudo.on(self._stacked[0])

    def refits(self, folds: Folds, runner: Runner) -> Iterator[tuple[Predictor, Folds]]:
        for batch in [folds] if self.pseudo is None else dealt(self.variable, folds, _BATCHES):
            yield self, batch

    @property
    def carried(self) -> tuple[Hashable, ...]:
        return tuple(self.collocated.values())

    def prepared(self, xy: Floats, runner: Runner, folds: Folds | None = None) -> Self:
        everywhere = self._reaches_all(xy, 0 if folds is None else int(folds.sizes[folds.wanted].max()))
        if folds is None and isinstance(
            self.solver, (GlobalKriging if everywhere else LocalKriging, KrigingByPart)
        ):
            return self
        pseudo, sites = self.pseudo, self._stacked[0]
        if folds is not None:
            folds = self._stacked_folds(folds)
            if pseudo is not None:  # or else a held-out value would speak through its neighbours'
                pseudo = pseudo_observations(
                    self.covariance, self.variables, runner, start=self.pseudo, muted=folds.absent
                )
        if pseudo is not None:
            sites = (pseudo if everywhere else pseudo.for_neighborhoods(self.covariance, sites)).on(sites)
        searches = () if everywhere else tuple(self._searches(sites, folds, runner))

        def solver_for(among: Bools) -> tuple[GlobalKriging | LocalKriging, Ints]:
            """And the sites that it has. A search keeps to a target's own part by itself."""
            if not everywhere:
                local = LocalKriging.of(self.covariance, sites, searches, folds, among)
                cycles = bool(self.variable.observations.preprocessing.cycles)
                return replace(local, cycles=cycles), np.arange(len(sites))
            solver = GlobalKriging.of(self.covariance, sites if among.all() else sites.take(among), runner)
            if folds is not None:
                solver = replace(solver, held=held_out(solver, folds.take(among), runner))
            return solver.for_means() if self.means_only or folds is not None else solver, np.flatnonzero(
                among
            )

        if (parts := sites.coords.parts) is None:
            return replace(self, solver=solver_for(np.ones(len(sites), dtype=bool))[0])
        solvers = {part: solver_for(parts == part) for part in np.unique(parts).tolist()}
        return replace(self, solver=KrigingByPart(sites, solvers))

    def _searches(self, sites: Sites, folds: Folds | None, runner: Runner) -> Iterator[Search]:
        for k, (each, model) in enumerate(zip(self.variables, self.covariance.models, strict=True)):
            tree = each.index.tree(runner, (ellipse := self.ellipse or model._ellipse).vertical_ratio)
            own = folds and folds.take(sites.variable == k)
            steady = each.steady_for(model) if self.neighborhood.automatic else None
            yield Search(self.neighborhood, tree, ellipse, own, steady)

    def _reaches_all(self, xy: Floats, leaving: int) -> bool:
        """Whether every target has all the sites in reach, and enough with ``leaving`` of them held out."""
        own, sites, ellipse = self.neighborhood, self.sites, self.ellipse or self.model._ellipse
        if own.neighbors is not None or own.min_neighbors > len(self.variable.sites) - leaving:
            return False
        if (parts := self.variable.sites.coords.parts) is not None:
            fewest = np.unique(parts, return_counts=True)[1].min() - leaving
            return math.isinf(own.radius) and own.min_neighbors <= max(fewest, 1)
        if math.isinf(own.radius) or sites.coords.winding:
            return math.isinf(own.radius)
        sides = np.ptp(Coordinates.joined([sites.coords, self.variable.coords(xy)]).cartesian(), axis=1)
        farthest = ellipse.ratio * (level := np.linalg.norm(sides[:3]))
        if len(sides) > 3:
            farthest = np.linalg.norm(ellipse.matrix, axis=0) @ [level, level, sides[3]]
        return len(sites) <= MAX_SITES and bool(own.radius >= farthest)

    def _stacked_folds(self, folds: Folds) -> Folds:
        """Each stacked site's fold, from the predicted variable's. Those never held out share one more."""
        if len(self.variables) == 1:
            return folds
        sites, never = self.sites, folds.codes.max() + 1
        place, own = find_sites(sites.coords)[0], sites.variable == self.predicted[0]
        at_place = np.full(place.max() + 1, never)
        scored, open_to = own.copy(), own | self.whole_rows
        at_place[place[own]], scored[own] = folds.codes, folds.scored
        stacked = Folds.of(np.where(open_to, at_place[place], never), scored)
        return stacked if folds.buffer is None else stacked.buffered(sites.coords, folds.buffer, open_to)

    def batch(self, points: int) -> int:
        return self.solver.batch(points, apart=not self.linear) if self.solver else max(4096 // points, 1)

    @property
    def linear(self) -> bool:
        return all(self.variables[k].transform.linear for k in self.predicted)

    @property
    def places(self) -> Floats:
        return np.hstack([each.observations.xy for each in self.variables])

    def plausible_residuals(self) -> Floats:
        """Also any as many standard deviations out as another variable's, on the side that it points to."""
        places = np.repeat(self.variable.sites.places[:, :1], len(self.variables), axis=1)
        own = self.predicted[0]
        Places.of(places).variable[:] = range(len(self.variables))
        sills = self.covariance(places[:, None], places[..., None], np.zeros((6, 1, 1)))
        scales = np.sign(sills[own]) * np.sqrt(np.abs(sills[own, own]) / np.maximum(sills.diagonal(), 1e-300))
        scales[own] = 1.0
        return np.concatenate(
            [by * each.unmerged.values for by, each in zip(scales, self.variables, strict=True)]
        )

    def drift(self, targets: Support) -> tuple[Floats, Floats]:
        """By target and output: the terms of the stacked drift, and the trend taken from the values."""
        (sites, columns), drifts, trends = self._stacked, [], []
        for k in targets.variables:
            own = targets.averaged(self.variables[k].drift(targets.xy, targets.covariates))
            drifts.append(np.zeros((*own.shape[:2], sites.drift.shape[1])))
            drifts[-1][..., columns[k]] = own
            trends.append(self.variables[k].trend(own))
        return np.hstack(drifts), np.hstack(trends)

    def estimate(self, targets: Support, tick: Tick, *, variance: bool) -> tuple[Estimate, Floats]:
        """Calibrated, with the trend added back; and what each target's variance was multiplied by.

        Any further sets of values become what to add to fields, once those are spread by as much.
        """
        assert self.solver is not None
        (drift, trend), factors = self.drift(targets), np.ones(len(targets))
        variance = variance or self.calibration is not None
        if isinstance(self.solver, KrigingByPart):
            found = self.solver.estimate(targets, lambda own: self.drift(own)[0], tick, variance=variance)
        else:
            found = self.solver.estimate(targets, drift, tick, variance=variance)
        if self.calibration is not None:
            factors, mean = self.calibration.factors(targets), found.mean[..., :1].copy()
            spread = found.variance[..., None] + targets.apart * self.covariance.nugget[0, 0]
            found.mean[:] = restrained(mean, spread, self.variable) + np.sqrt(factors)[:, None, None] * (
                found.mean - mean
            )
            found.covariance[:] *= factors[:, None, None]
        found.mean[:] += trend[..., None]
        if self.variable.found_limits and self.variable.transform.needs_variance:
            mean, nuggets = found.mean[..., 0].copy(), self.covariance.nugget[0, 0] * factors[:, None]
            centre = self.variable.transform.centre_for(mean, found.variance + targets.apart * nuggets)
            found.mean[:] += (centre - mean)[..., None]
        found = self._given_collocated(targets, found) if len(targets.variables) > 1 else found
        return found._replace(status=np.bitwise_or.reduce(found.status, axis=1)), factors

    def _given_collocated(self, targets: Support, found: Estimate) -> Estimate:
        """The first output, once each of the other variables is known where it stands on the target.

        Conditioning the joint estimate on a value is the same as adding it to the target's system.
        """
        mean, covariance = np.nan_to_num(found.mean[..., 0]), np.nan_to_num(found.covariance)
        for output, (k, label) in enumerate(self.collocated.items(), 1):
            variable, values = (
                self.variables[k],
                targets.covariates[label].to_numpy(float)[:: targets.shares.shape[1]],
            )
            known, name = ~np.isnan(values), variable.observations.preprocessing.transform
            if targets.block and (name or targets.apart):
                raise ValueError(
                    f"A polygon's {label!r} is its mean, which says too little of the values inside to use "
                    "under a transform or limits. Krige a grid with collocated=True, and average its cells."
                )
            if name != "normal_score":
                apply_transform(
                    name, values[known], f"{label} in the targets"
                )  # which refuses what it cannot take
            variance = covariance[:, output, output] + variable.sites.errors.mean()
            # A value adds nothing where a sample has it already, or where its variable's mean is unknown.
            known &= (variance > 1e-9 * self.covariance.models[k].sill) & ~(
                found.status[:, output] & Status.UNDETERMINED > 0
            )
            gain = covariance[known, output] / variance[known, None]
            mean[known] += gain * (variable.transform.forward(values[known]) - mean[known, output])[:, None]
            covariance[known] -= gain[..., None] * covariance[known, None, output]
        unreached = 0 * found.mean[:, :1]
        return Estimate(
            mean[:, :1, None] + unreached,
            np.maximum(covariance[:, :1, :1], 0) + unreached,
            found.status[:, :1],
        )

    def pieces(self, targets: Support, tick: Tick) -> tuple[Pieces, Ints]:
        """Those of some blocks, and each block's `Status`."""
        own = self.predicted[0]
        targets = replace(targets, variables=(own, *self.collocated), apart=True)
        (mean, covariance, status), factors = self.estimate(targets, tick, variance=True)
        nuggets = self.covariance.nugget[own, own] * factors
        return Pieces(self.variable.transform, mean[..., 0], covariance, nuggets, targets.shares), status

    def predict(self, targets: Support, tick: Tick) -> tuple[Distribution, Ints]:
        if targets.block and not self.linear:
            pieces, status = self.pieces(targets, tick)
            return pieces.block_means(tick), status
        own, transform, held = self.predicted[0], self.variable.transform, targets.held_sites
        held = None if held is None else held + sum(len(each.sites) for each in self.variables[:own])
        targets = replace(targets, variables=(own, *self.collocated), held_sites=held)
        (mean, covariance, status), factors = self.estimate(targets, tick, variance=not self.means_only)
        normal = mean[:, 0, 0], covariance[:, 0, 0] + targets.errors * factors, transform
        truncation = self.truncation(targets, normal[1])
        return Normal(*normal) if truncation is None else Truncated(*normal, truncation=truncation), status

    def truncation(self, targets: Support, variance: Floats) -> Truncation | None:
        """For any points that stand at or near a censored site."""
        if targets.block or targets.held_sites is not None or targets.variables[0] not in self.censored:
            return None
        found = self.censored[targets.variables[0]].truncation(self.covariance, targets, variance)
        return found if len(found.rows) else None
