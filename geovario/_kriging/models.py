"""The model that a call works with: fitted if none was given, in the call's units, valid on the globe."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import pandas as pd

from .._checks import VarioWarning, warn
from .._empirical.variogram import variogram
from .._models.base import Model, check_model
from .._models.compound import Compound
from .._models.families import Circular, Nugget, Spherical
from .._running import Runner
from .._space.metric import Metric
from .._space.places import Places
from .._space.samples import Observations
from .curve import central_axes, local_axes
from .options import GLOBAL_UP_TO, Options

# The circular model is valid on a plane and a sphere, but not in three dimensions, nor on a stretched sphere.
# Under this many radians the globe is as good as a plane.
_CURVED = 0.15
# The spherical model that comes closest to a circular one has this many times its range.
_SPHERICAL_REACH = 1.13
#: How many degrees north may turn between the middle of the data and a sample, under one anisotropy.
TURN_LIMIT = 10.0


@contextmanager
def quietly() -> Iterator[None]:
    """For data that has been warned about already."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", VarioWarning)
        yield


def fit_model(data: Observations, places: Places, options: Options, error: float, runner: Runner) -> Model:
    """The best fit to the default variogram, with a mean measurement error taken out of its nugget."""
    recipe, share = data.recipe, GLOBAL_UP_TO / len(data)
    try:
        with quietly():
            fits = variogram(
                data.frame,
                pd.Series(data.spread(data.observed[0]), data.frame.index, name=data.names[0]),
                # A neighbourhood in a large survey spans only the first of the default classes.
                max_lag=places.diagonal() / 3 * math.sqrt(share) if share < 1 else None,
                trend=recipe.trend,
                covariates=list(recipe.covariates),
                transform=recipe.transform,
                units=options.units,
                distance=options.distance,
                workers=runner.workers,
                progress=runner.progress,
            ).compare()
    except ValueError as cause:
        raise ValueError(
            f"No model was given, and none could be fitted. Pass one as model=. {cause}"
        ) from None
    model: Model = fits["model"][np.isfinite(fits["sill"]) | (options.mean is None)].iloc[0]
    if not error or not model.range:
        return model
    return sum(model.structures[1:], Nugget(max(model.nugget - error, 0.0)))._with(model._origin)


def in_space(model: Model, metric: Metric, places: Places) -> Model:
    """The model in the metric's units, and with a spherical structure for any invalid circular one."""
    model = check_model(model, metric.units)
    if places.ellipsoid is None or not any(isinstance(leaf, Circular) for leaf in model._leaves):
        return model
    limit = _CURVED * places.ellipsoid[0]

    def valid(part: Model) -> Model:
        if isinstance(part, Compound):
            return type(part)(tuple(map(valid, part._parts)))._with(part._origin)
        if isinstance(part, Circular) and part.ratio > 1 and part.range > limit:
            reach = part.range * _SPHERICAL_REACH
            twin = Spherical(part.psill, reach, azimuth=part.azimuth, ratio=part.ratio, units=part.units)
            return twin._with(part._origin)
        return part

    if places.diagonal() <= limit or valid(model) == model:
        return model
    warn(
        "An anisotropic circular model of so long a range may not be a valid covariance on the globe, so the "
        f"nearest valid one is used: {valid(model)._formula()}. To choose yourself, fit another family."
    )
    return valid(model)


def north_turns(model: Model, places: Places) -> float:
    """The most degrees by which the model's axes at a sample differ from those at the middle of the data."""
    if places.ellipsoid is None or model._isotropic:
        return 0.0
    east = local_axes(places.take(slice(None, None, len(places) // 5000 + 1)))[:, :3]
    return float(np.degrees(np.arccos(np.clip((east * central_axes(places)[:3]).sum(axis=1).min(), -1, 1))))
