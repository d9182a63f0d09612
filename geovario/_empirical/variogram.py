"""The ``variogram`` verb."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import geopandas as gpd
import numpy as np
import pandas as pd

from .._checks import flag, generator
from .._pairs.classes import LagOptions
from .._pairs.directions import Directions
from .._running import Runner
from .._space.labels import labels_at
from .._space.samples import Recipe, Samples
from .._types import Column, Labels, Numbers, Seed
from .estimators import check_estimator, check_values, estimate
from .pairing import Pairing, check_sample
from .sample import SampleVariogram
from .sampled import Sampler
from .source import Source

S = TypeVar("S", bound=SampleVariogram)

MAX_GROUP_ROWS = 1_000_000


def variogram(
    gdf: gpd.GeoDataFrame,
    column: Column,
    *,
    max_lag: float | None = None,
    n_lags: int | None = None,
    lag_width: float | None = None,
    bins: Numbers | str | None = None,
    lags: Numbers | None = None,
    lag_tolerance: Numbers | None = None,
    azimuth: Numbers | None = None,
    tolerance: float | None = None,
    bandwidth: float | None = None,
    estimator: str = "matheron",
    trend: int | None = None,
    covariates: Labels | None = None,
    transform: str | None = None,
    other: Column = None,
    by: Column = None,
    pooled: bool = True,
    sample: int | None = None,
    rng: Seed = 0,
    units: str | None = None,
    distance: str = "auto",
    workers: int | None = None,
    progress: bool | None = None,
) -> SampleVariogram:
    """The sample semivariogram: half the mean squared difference of the pairs in each lag class.

    ``gamma = sum((z_i - z_j)²) / (2 N)`` over the N pairs whose distance lies in ``(lower, upper]``.

    Parameters
    ----------
    gdf : GeoDataFrame
        The samples, in any CRS. Rows with missing data are left out, with a warning. A dask-geopandas
        frame is worked through partition by partition, on the active scheduler, and its result does not
        keep the pairs.
    column : label, Series, array or callable
        The values.
    max_lag : float, optional
        The longest distance. By default a third of the data's bounding diagonal.
    n_lags : int, default 15
        The number of classes of equal width. Or give one of the next three instead.
    lag_width : float, optional
        The width of each class.
    bins : sequence of float, "sturges" or "equal_count", optional
        The classes' edges, or a rule for them. ``"equal_count"`` also takes ``n_lags``.
    lags, lag_tolerance : sequence of float, optional
        The classes' midpoints and half-widths, which may overlap or leave gaps. The half-width is by
        default half the least spacing.
    azimuth : float or sequence of float, optional
        Directions in degrees clockwise from north. By default all directions are taken together.
    tolerance : float, optional
        The half-angle about each azimuth: 22.5 for up to four, else 90 over their number.
    bandwidth : float, optional
        The greatest offset from a direction's axis.
    estimator : {"matheron", "cressie", "dowd", "madogram", "pairwise_relative"}
        Cressie's and Dowd's resist outliers.
    trend : int, optional
        The degree, 1 to 3, of a polynomial surface to remove first.
    covariates : label or list of labels, optional
        Columns of numbers or categories whose linear effect is removed first.
    transform : {"log", "normal_score"}, optional
        Applied to the values before any trend. A fitted model remembers it.
    other : label, Series, array or callable, optional
        A second variable, for the cross-variogram ``sum((z_i - z_j)(w_i - w_j)) / (2 N)``.
    by : label, Series, array or callable, optional
        Pair rows only within groups, such as survey dates.
    pooled : bool, default True
        With ``by``, False keeps a variogram for each group.
    sample : int, optional
        For a quick look at huge data, estimate from this many random pairs, at most 5 million, shared
        evenly among the classes. The table gains ``standard_error``. A class with no more pairs than
        its share is exact. By default every pair counts.
    rng : int or numpy.random.Generator, default 0
        The seed of that draw.
    units : {"m", "km", "ft", "us-ft", "mi"}, optional
        The units of every distance given and returned; metres by default. With no CRS it only names
        the units that the coordinates are in.
    distance : {"auto", "planar", "geodesic"}
        ``"auto"`` is geodesic for longitude and latitude, or a projection whose scale is off by over 1%.
    workers : int, optional
        Threads to use; by default all usable cores. The result does not depend on it.
    progress : bool, optional
        Whether to show a progress bar. By default one appears after two seconds.

    Returns
    -------
    SampleVariogram

    Examples
    --------
    >>> spots = gv.datasets.jacksboro(500, rng=0)
    >>> v = spots.vario.variogram("elevation", max_lag=6, n_lags=3, units="km")
    >>> v.table[["lag", "lower", "upper"]]
       lag  lower  upper
    0    0    0.0    2.0
    1    1    2.0    4.0
    2    2    4.0    6.0
    >>> spots.vario.variogram("elevation", n_lags=3, sample=3000).table["n_pairs"].tolist()
    [1000, 1000, 1000]
    """
    estimator = check_estimator(estimator, cross=other is not None)
    directions = Directions.from_options(azimuth, tolerance, bandwidth)
    recipe, runner = Recipe.from_options(trend, covariates, transform), Runner(workers, progress)
    options = LagOptions(max_lag, n_lags, lag_width, bins, lags, lag_tolerance)
    columns = [column] if other is None else [column, other]
    size, random, pooled = check_sample(sample), generator(rng), flag("pooled", pooled)
    if hasattr(type(gdf), "__dask_graph__"):
        from .._distributed.variogram import Request, partitioned_variogram

        request = Request(options, directions, estimator, recipe, pooled, size, units, distance)
        return partitioned_variogram(gdf, columns, by, request, runner)

    samples = Samples.read(gdf, columns, recipe, units=units, distance=distance, by=by)
    check_values(estimator, float(samples.values.min()))
    if size is not None:
        sampler = Sampler(size, random, estimator)
        pairing = sampler.plan(samples, options, directions, runner, pooled)
        return sampler.finish(tabulate(SampleVariogram, pairing, sampler.measure, pooled, estimator))
    pairing = Pairing.plan(samples, options, directions, runner)
    return tabulate(
        SampleVariogram,
        pairing,
        lambda part: estimate(part.search, part.samples.fields, estimator),
        pooled,
        estimator,
    )


def tabulate(
    kind: type[S], pairing: Pairing, measure: Callable[[Pairing], pd.DataFrame], pooled: bool, estimator: str
) -> S:
    """A result whose table is ``measure`` of all the samples, or of each group in turn."""
    samples = pairing.samples
    if flag("pooled", pooled):
        table = measure(pairing)
    elif samples.data.groups is None or samples.data.group_labels is None:
        raise ValueError("pooled=False keeps a result for each group. Name the groups with by=.")
    else:
        sizes, cells = np.bincount(samples.data.groups), pairing.search.n_cells
        if len(sizes) * cells > MAX_GROUP_ROWS:
            raise ValueError(
                f"{len(sizes):,} groups of {cells:,} classes are past the limit of {MAX_GROUP_ROWS:,} rows. "
                "Use pooled=True, or fewer classes or a shorter max_lag=."
            )
        members = np.split(np.argsort(samples.data.groups, kind="stable"), np.cumsum(sizes)[:-1])
        table = pd.concat(
            [measure(replace(pairing, samples=samples.take(rows))) for rows in members], ignore_index=True
        )
        table.insert(
            0, "group", labels_at(samples.data.group_labels, np.repeat(np.arange(len(sizes)), cells))
        )
    if not table["n_pairs"].to_numpy().any():
        pairing.refuse_empty()
    return kind(table, Source.of(pairing, estimator), pairing)
