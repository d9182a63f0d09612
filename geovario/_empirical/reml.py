"""The ``reml`` verb: a model fitted to the samples themselves, with no lag classes."""

from __future__ import annotations

import math
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd

from .._checks import integer, plural, warn
from .._fitting.doubts import doubts
from .._fitting.likelihood import Likelihood, Whitener, restricted_deviance
from .._fitting.template import Bounds, Family, Fixed, Request, Template
from .._fitting.whitening import Exact, Vecchia, White, earlier_neighbours
from .._models.base import Model, Origin, check_model
from .._pairs.classes import LagOptions
from .._pairs.directions import Directions
from .._running import Runner
from .._space.places import Places
from .._space.samples import Recipe, Samples
from .._types import Column, Floats, Labels
from .estimators import estimate
from .pairing import Pairing
from .sample import SampleVariogram
from .source import Source

MAX_EXACT = 3_000
MAX_LINKS = 120_000_000  # points times pairs among a point's neighbours
_SURVEYED = 2_000
_MOST_PLOTTED = 50_000
# Twice the gain in log-likelihood over no structure, below which a fit is noise.
_REAL_GAIN = 7.0


def reml(
    gdf: gpd.GeoDataFrame,
    column: Column,
    family: Family = "exponential",
    *,
    trend: int | None = None,
    covariates: Labels | None = None,
    transform: str | None = None,
    anisotropic: bool = False,
    bounds: Bounds = None,
    nugget: float | None = None,
    psill: Fixed = None,
    sill: float | None = None,
    range: Fixed = None,
    ratio: Fixed = None,
    azimuth: Fixed = None,
    smoothness: Fixed = None,
    exponent: Fixed = None,
    neighbors: int | None = None,
    units: str | None = None,
    distance: str = "auto",
    workers: int | None = None,
    progress: bool | None = None,
) -> Model:
    """Fit a model by restricted maximum likelihood, which allows for the trend being estimated too.

    It maximises ``-((n - p) log 2π + log|V| + log|X'V⁻¹X| + r'V⁻¹r) / 2``, where V is the model's
    covariance matrix, X the p terms of the mean and r the residuals. No starting values are needed.

    ``family`` and the options that fix or bound parameters are those of `SampleVariogram.fit`, for
    families with a sill. The others are those of `variogram`, and this.

    Parameters
    ----------
    neighbors : int, optional
        Approximate the likelihood by conditioning each point on this many others (Vecchia's method).
        By default it is exact up to 3,000 points, uses 30 up to 50,000, and 15 beyond.

    Returns
    -------
    Model
        With ``log_likelihood``, ``aic`` and ``standard_errors``. These compare models with the same trend.

    Examples
    --------
    >>> model = gv.datasets.jacksboro(200, rng=0).vario.reml("elevation", "spherical")
    >>> list(model.standard_errors.index)
    ['nugget', 'psill', 'range']
    """
    recipe, runner = Recipe.from_options(trend, covariates, transform), Runner(workers, progress)
    count = None if neighbors is None else integer("neighbors", neighbors, most=200)
    everyone = Samples.read(gdf, [column], recipe, units=units, distance=distance)
    samples, units = _shuffled_without_repeats(everyone), everyone.metric.units
    if count is None and len(samples) > MAX_EXACT:
        count = 30 if len(samples) <= 50_000 else 15
    if count is not None and len(samples) * count * (count + 1) / 2 > MAX_LINKS:
        raise ValueError(
            f"{len(samples):,} points with {count} neighbours each are past the limit of "
            f"{MAX_LINKS:,} pairs. Lower neighbors=, fit gdf.sample(...), or use variogram(...).fit()."
        )
    if not np.ptp(samples.values):
        raise ValueError(
            "The values are constant, or the trend explains them exactly, so there is nothing to fit. "
            "Check the column."
        )

    fixed: dict[str, Fixed] = {"nugget": nugget, "psill": psill, "sill": sill, "range": range, "ratio": ratio}
    fixed |= {"azimuth": azimuth, "smoothness": smoothness, "exponent": exponent}
    start = check_model(family, units) if isinstance(family, Model) else family
    gaps, diagonal = _gaps(samples.places), samples.places.diagonal()
    span = (float(np.quantile(gaps[gaps > 0], 0.1)) if gaps.any() else diagonal / len(samples), diagonal)
    template = Template(Request(start, anisotropic, bounds, fixed), (span[0] / 3, 10 * diagonal), diagonal)
    basis, design = samples.data.design()
    _check_template(
        template, len(samples) - design.shape[1], repeated=pd.DataFrame(samples.data.xy.T).duplicated().any()
    )

    columns = np.column_stack([design, samples.values])
    with runner.stages(math.inf, "Maximising the likelihood") as (quiet, tick):
        rough, final = _whiteners(samples.places, columns, count, quiet)
        likelihood = Likelihood(template, float(samples.values.var()), units, tick)
        deviance, model = likelihood.maximise(rough, final)
        errors = likelihood.standard_errors(model, final)

    gain = restricted_deviance(White(columns, 0.0), (0.0, math.inf))[0] - deviance
    if (
        template.parts
        and likelihood.shares
        and template.nugget.free
        and template.sill.free
        and gain < _REAL_GAIN
    ):
        warn(
            "The fit is pure nugget, or no better than one: the values show no spatial structure at the "
            "spacing of these samples, so the range means nothing."
        )
    else:
        for note in doubts(
            model, template, span, ("the spacing of the closest samples", "the data's extent")
        ):
            warn(note)
    # The constant is that of the trend's terms as given, as in R's nlme.
    log_likelihood = -deviance / 2 + basis.log_scale
    aic = 2 * (template.n_free + design.shape[1] - log_likelihood)
    method = "reml" if count is None else f"reml, {count} neighbours"
    scores = (("log_likelihood", log_likelihood), ("aic", aic))
    return model._with(
        Origin(recipe, method, scores, tuple(errors.items()), _to_plot(everyone, model, runner))
    )


def _shuffled_without_repeats(samples: Samples) -> Samples:
    """The samples in a random order that does not depend on the frame's."""
    rows = pd.DataFrame(np.vstack([samples.data.xy, samples.data.observed]).T)
    kept = rows.drop_duplicates().sort_values(list(rows.columns)).index.to_numpy()
    if len(kept) < len(samples):
        # Their difference of exactly 0 would make the likelihood infinite at a nugget of 0.
        warn(
            f"Left out {plural(len(samples) - len(kept), 'row')} with the same place and value as another, "
            "which would pass for proof of no nugget. Drop them with drop_duplicates to silence this."
        )
    return samples.take(np.random.default_rng(0).permutation(kept))


def _gaps(places: Places) -> Floats:
    """The distance to the nearest other place, from up to 20,000 of these shuffled places."""
    from scipy.spatial import KDTree

    points = places.coordinates[:3].T
    return np.asarray(KDTree(points).query(points[:20_000], k=[2])[0][:, 0])


def _check_template(template: Template, freedom: int, *, repeated: bool) -> None:
    if not all(part.bounded for part in template.parts):
        raise ValueError(
            "reml needs a family with a sill, and linear and power models have none. Use "
            '"exponential" or "stable", or variogram(...).fit().'
        )
    if freedom <= template.n_free:
        raise ValueError(
            f"The model has {template.n_free} free parameters, but the mean leaves only "
            f"{plural(freedom, 'sample')} to fit them to. Use more rows, or fix some parameters."
        )
    if not any(limit.high for limit in template.amounts) or not template.sill.high:
        raise ValueError("The nugget and psill are all fixed at 0, which no data can follow. Leave one free.")
    if repeated and template.nugget.high == 0:
        raise ValueError(
            "Some rows at one place have different values, which is impossible with nugget=0. "
            "Leave the nugget free, or average those rows."
        )


def _whiteners(
    places: Places, columns: Floats, count: int | None, runner: Runner
) -> tuple[Whitener, Whitener]:
    """A quick likelihood to survey with, and the one to report."""
    exact = Exact(places, columns) if count is None else None
    neighbours = earlier_neighbours(places, min(count or 30, len(places) - 1), runner)
    # The early points are far apart and speak for the long lags, so more of them are kept.
    some = np.unique((np.linspace(0, 1, _SURVEYED) ** 1.5 * (len(places) - 1)).astype(np.int64))
    rough = Vecchia(
        places, columns, neighbours, some if len(places) > _SURVEYED else np.arange(len(places)), runner
    )
    if exact is not None or len(places) <= _SURVEYED:
        return rough, exact or rough
    east, north = places.flatten()
    strips = np.floor((north - north.min()) / (np.ptp(north) or 1.0) * np.sqrt(len(places) / 2048))
    return rough, Vecchia(places, columns, neighbours, np.lexsort((east, strips)), runner)


def _to_plot(samples: Samples, model: Model, runner: Runner) -> SampleVariogram | None:
    """The default sample variogram, for the model to be drawn over."""
    if len(samples) > _MOST_PLOTTED:
        return None
    axes = None if model._isotropic else [round(model.azimuth), round(model.azimuth) + 90]
    pairing = Pairing.plan(
        samples, LagOptions(), Directions.from_options(axes, None, None), replace(runner, progress=False)
    )
    table = estimate(pairing.search, samples.fields, "matheron")
    return SampleVariogram(table, Source.of(pairing, "matheron"), pairing) if table["n_pairs"].any() else None
