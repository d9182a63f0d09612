"""From a frame and the options to sites, a curve and a neighbourhood: all that precedes the targets."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import geopandas as gpd
import numpy as np

from .._checks import plural, warn
from .._models.base import Model
from .._running import Runner
from .._space.basis import Basis
from .._space.locations import label_at
from .._space.metric import Metric
from .._space.samples import Observations, least_squares
from .._space.transforms import BackTransform, apply_transform
from .._types import Column, Floats, Ints
from .curve import Curve, positions
from .layout import SINGULAR
from .local import Local
from .models import TURN_LIMIT, fit_model, in_space, north_turns
from .options import Options
from .sites import Sites, find_sites, same_place
from .steady import steadying_nugget
from .whole import MAX_SITES, Whole


@dataclass(frozen=True, eq=False)
class Problem:
    """Kriging works on the values less their least-squares trend, which is added back to its results.

    That changes no prediction, keeps the digits of large values, and leaves something to fall back on where
    a target's neighbours cannot determine the trend.
    """

    data: Observations
    options: Options
    runner: Runner
    metric: Metric
    #: As given or fitted. The curve has it in the call's units.
    model: Model
    curve: Curve
    #: None where the mean is known.
    basis: Basis | None
    coefficients: Floats
    back: BackTransform
    #: The complete rows, the site of each, and the sites.
    rows: Sites
    site: Ints
    sites: Sites
    #: None for all within the radius.
    neighbors: int | None
    radius: float

    @classmethod
    def read(
        cls, frame: gpd.GeoDataFrame, column: Column, options: Options, runner: Runner, *, least: int = 1
    ) -> Problem:
        columns = [column] if options.common_error is not None else [column, options.error_variance]
        data = Observations.read(frame, columns, options.recipe, least=least)
        metric = Metric.choose(frame.crs, data.xy, options.units, options.distance)
        return cls.of(data, metric, options, runner)

    @classmethod
    def of(cls, data: Observations, metric: Metric, options: Options, runner: Runner) -> Problem:
        transform, places = data.recipe.transform, metric.places(data.xy)
        values, errors = apply_transform(transform, data.observed[0], data.names[0]), _errors(data, options)
        if options.mean is None:
            basis, drift = data.design()
            coefficients, rest = least_squares(drift, values)
        else:
            basis, drift = None, np.empty((len(data), 0))
            coefficients, rest = np.empty(0), values - options.mean
        rows, tolerance = Sites(places, errors, drift, rest[:, None]), same_place(places)
        site, first = find_sites(places, tolerance)

        terms = min(math.comb(data.recipe.trend + 2, 2), drift.shape[1])
        options.neighborhood(len(first), terms)  # a refusal need not wait for a fit
        model = options.model or fit_model(data, places, options, float(errors.mean()), runner)
        _check_model(model, data)
        curve = Curve.of(in_space(model, metric, places), tolerance)
        reach = options.neighborhood(len(first), terms, north_turns(model, places) > TURN_LIMIT)
        known = model, curve, basis, coefficients, BackTransform.of(transform, data.observed[0])
        return cls(data, options, runner, metric, *known, rows, site, rows.merge(site, first), *reach)

    def steadied(self) -> Problem:
        """The problem with equations that are safe to solve, and a warning for each liberty taken."""
        _tell_of_merging(self.data, self.site, self.rows.errors)
        whole = self.neighbors is None and math.isinf(self.radius)
        if whole and (turn := north_turns(self.model, self.sites.places)) > TURN_LIMIT:
            warn(
                f"The compass turns by up to {turn:.0f}° across the data, and kriging from all samples at "
                "once measures the model's azimuth at their middle. With neighbors=32 it follows north at "
                "each target."
            )
        if added := steadying_nugget(self.curve, self.sites, self.runner):
            warn(
                f"{self.model._formula()} is too smooth for samples this close together, which makes kriging "
                f"unstable, so a nugget of {added:.3g} is added. To choose yourself, give the model a "
                "nugget, or use a rougher family such as Exponential."
            )
        return replace(self, curve=replace(self.curve, nugget=self.curve.nugget + added))

    def trend(self, drift: Floats) -> Floats:
        """What was taken from the values, where the terms of the drift are these."""
        return np.asarray(np.einsum("...k,k->...", drift, self.coefficients) + (self.options.mean or 0.0))

    def system(self, xy: Floats, keys: Ints | None = None) -> Whole | Local:
        """The solver for targets at these coordinates."""
        if self.neighbors is None and self._reaches_all(xy):
            return Whole.build(self.curve, self.sites, self.runner)
        return Local.build(self.curve, self.sites, self.neighbors, self.radius, self.runner, keys)

    def _reaches_all(self, xy: Floats) -> bool:
        if math.isinf(self.radius):
            return True
        points = positions(self.sites.places.join(self.metric.places(xy)))
        farthest = self.curve.model.ratio * np.linalg.norm(np.ptp(points, axis=1))
        return len(self.sites) <= MAX_SITES and bool(self.radius >= farthest)

    def tell_of_fit(self) -> None:
        if self.options.model is None:
            units = f", in {self.model.units}" if self.model.units else ""
            warn(
                f"No model was given, so one was fitted: {self.model._formula()}{units}. To check it or "
                "choose another, use v = gdf.vario.variogram(...) and pass model=v.fit(...)."
            )

    def tell_of_singular(self, trouble: Ints) -> None:
        if count := int(np.count_nonzero(trouble & SINGULAR)):
            warn(
                f"The kriging equations are singular for {plural(count, 'target')}: the model cannot tell "
                "some samples apart. They were solved with a trace of measurement error. Add a nugget."
            )


def _errors(data: Observations, options: Options) -> Floats:
    if options.common_error is not None:
        return np.full(len(data), float(options.common_error))
    errors: Floats = data.observed[1]
    if (errors < 0).any():
        raise ValueError(
            f"error_variance must be 0 or more, but {data.names[1]!r} has {errors.min():g} at index "
            f"{label_at(data.index, int(errors.argmin()))!r}. It is the square of a standard error."
        )
    return errors


def _check_model(model: Model, data: Observations) -> None:
    transform, name = data.recipe.transform, data.names[0]
    if transform and not model.transform and model.sample is not None and model.sample._source.name == name:
        warn(
            f"The model was fitted to {name!r} as it is, but here it is taken to describe the values after "
            f"transform={transform!r}. Fit it to variogram(..., transform={transform!r})."
        )


def _tell_of_merging(data: Observations, site: Ints, errors: Floats) -> None:
    """Rows with a measurement error may differ at one place. Exact ones contradict the model."""
    exact = np.bincount(site, errors == 0)
    if (shared := exact > 1).any():
        first = label_at(data.index, int(shared[site].argmax()))
        scale = " after the transform" if data.recipe.transform else ""
        warn(
            f"{plural(int(exact[shared].sum()), 'row')} share {plural(int(shared.sum()), 'location')}, the "
            f"first at index {first!r}. The duplicates at each are averaged{scale} into one sample. If "
            "they are repeated measurements, pass error_variance= so that each counts."
        )
