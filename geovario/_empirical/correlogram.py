"""Moran's I, Geary's c and Mantel's r by lag class, with permutation tests."""

from __future__ import annotations

import itertools
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import geopandas as gpd
import numpy as np
import pandas as pd

from .._checks import generator
from .._models.base import Model
from .._pairs.blocks import Blocks
from .._pairs.classes import LagClasses, LagOptions
from .._pairs.directions import Directions
from .._pairs.layout import EUCLIDEAN, PRODUCT
from .._pairs.search import PairSearch
from .._pairs.sets import check_permutations, set_sums, shuffled_sums, shuffles
from .._running import Runner
from .._space.samples import Recipe, Samples
from .._types import Column, Floats, Labels, Numbers, Seed
from .covariogram import covariance_table
from .estimators import estimate
from .pairing import Pairing
from .sample import SampleVariogram
from .variogram import tabulate

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Correlogram(SampleVariogram):
    """A `SampleVariogram` whose table also has ``moran`` and ``geary``, or ``mantel``, and ``p_value``.

    For several columns, ``gamma`` and the pairs' ``semidiff`` are means over the standardised columns.
    """

    def plot(
        self,
        ax: Axes | None = None,
        *,
        model: Model | Sequence[Model] | None = None,
        counts: bool | None = None,
    ) -> Axes:
        """Draw Moran's I or Mantel's r, filled where p < 0.05, and any model's correlation."""
        from .._plotting.covariance import plot_correlogram

        return plot_correlogram(self._table, self._source, self._models(model), counts, ax)

    def _summary(self) -> tuple[str, list[str]]:
        kind = "Mantel correlogram" if "mantel" in self._table else "Correlogram"
        return f"{kind} of {self._source.name}", self._source.facts()


def correlogram(
    gdf: gpd.GeoDataFrame,
    column: Column | Sequence[Hashable],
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
    trend: int | None = None,
    covariates: Labels | None = None,
    transform: str | None = None,
    by: Column = None,
    pooled: bool = True,
    permutations: int = 999,
    rng: Seed = None,
    units: str | None = None,
    distance: str = "auto",
    workers: int | None = None,
    progress: bool | None = None,
) -> Correlogram:
    """Moran's I and Geary's c in each lag class, or Mantel's r for several columns.

    With ``d = z - mean(z)``, Moran's I is the class's mean of ``d_i d_j`` over the mean of ``d²``, and
    Geary's c is gamma over the sample variance. Mantel's r is the correlation, over all pairs, between
    being in the class and being alike, by Euclidean distance on the standardised columns.

    It takes the parameters of `variogram`, and these.

    Parameters
    ----------
    column : label, Series, array or callable; or a list of labels
        Several labels give a Mantel correlogram.
    permutations : int, default 999
        How many times to shuffle the values, within any groups. With 0 there are no p-values.
    rng : int or numpy.random.Generator, optional
        The seed of the shuffles.

    Returns
    -------
    Correlogram
        ``p_value`` is two-sided, for ``moran`` or ``mantel``, and corrected for the number of classes by
        Westfall and Young's step-down method. ``p_uncorrected`` is that of the class alone.

    Examples
    --------
    >>> spots = gv.datasets.jacksboro(300, rng=0)
    >>> float(spots.vario.correlogram("elevation", rng=0).table["p_value"][0])
    0.001
    """
    random, directions = generator(rng), Directions.from_options(azimuth, tolerance, bandwidth)
    recipe, runner = Recipe.from_options(trend, covariates, transform), Runner(workers, progress)
    columns = list(column) if _names_columns(gdf, column) else [column]  # type: ignore[arg-type]
    samples = Samples.read(gdf, columns, recipe, units=units, distance=distance, by=by)
    for name, values in zip(samples.data.names, samples.fields, strict=True):
        if np.ptp(values) == 0:
            raise ValueError(
                f"The values of {name!r} are constant, so they have no correlation. Check the column."
            )
    if len(columns) > 1:
        centred = samples.fields - samples.fields.mean(axis=1, keepdims=True)
        samples = replace(samples, fields=centred / centred.std(axis=1, ddof=1, keepdims=True), joint=True)
    pairing = Pairing.plan(
        samples, LagOptions(max_lag, n_lags, lag_width, bins, lags, lag_tolerance), directions, runner
    )
    count = check_permutations(permutations, pairing.search.n_cells, least=0)

    def measure(part: Pairing) -> pd.DataFrame:
        table, fields, term = _mantel(part) if part.samples.joint else _moran(part)
        # The first order is the data's own, so that it is summed exactly as the shuffles are.
        orders = itertools.chain(
            [np.arange(len(part.samples))], shuffles(len(part.samples), part.samples.data.groups, random)
        )
        corrected = single = np.full(len(table), np.nan)
        if count:
            single, corrected = _p_values(shuffled_sums(part.search, fields, term, orders, count + 1))
        filled = table["n_pairs"] > 0
        return table.assign(
            p_value=np.where(filled, corrected, np.nan), p_uncorrected=np.where(filled, single, np.nan)
        )

    return tabulate(Correlogram, pairing, measure, pooled, "matheron")


def _names_columns(frame: gpd.GeoDataFrame, column: object) -> bool:
    """Whether this is a list of labels, rather than of values."""
    if not isinstance(column, list | pd.Index) or not len(column):
        return False
    labels = getattr(frame, "columns", ())
    return any(isinstance(item, str) for item in column) or (
        len(column) != len(frame) and all(item in labels for item in column)
    )


def _moran(pairing: Pairing) -> tuple[pd.DataFrame, Floats, int]:
    centred = pairing.samples.values - pairing.samples.values.mean()
    table, squares = covariance_table(pairing), float(np.square(centred).sum()) or np.nan
    moran = table.pop("covariance") * len(centred) / squares
    return (
        table.assign(moran=moran, geary=table["gamma"] * (len(centred) - 1) / squares),
        centred[None],
        PRODUCT,
    )


def _mantel(pairing: Pairing) -> tuple[pd.DataFrame, Floats, int]:
    samples, fields = pairing.samples, pairing.samples.fields
    tables = [estimate(pairing.search, values[None], "matheron") for values in fields]
    table = (
        tables[0]
        .drop(columns="semidiff_var")
        .assign(gamma=sum(part["gamma"] for part in tables) / len(fields))
    )

    blocks = Blocks.build(samples.places, pairing.runner, groups=samples.data.groups)
    everyone = PairSearch(
        blocks, LagClasses.from_edges([0, 2 * samples.places.diagonal() + 1]), None, pairing.runner
    )
    sums = [everyone.sums(values) for values in fields]
    n_all = float(sums[0].n_pairs[0]) or np.nan
    mean = set_sums(everyone, fields.T[:, :, None], EUCLIDEAN)[0, 0] / n_all
    spread = np.sqrt(max(2 * sum(part.semidiff[0] for part in sums) / n_all - mean**2, 0.0))
    n_pairs = table["n_pairs"].to_numpy()
    inside = set_sums(pairing.search, fields.T[:, :, None], EUCLIDEAN)[0]
    with np.errstate(invalid="ignore", divide="ignore"):
        mantel = (mean * n_pairs - inside) / (spread * np.sqrt(n_pairs * (n_all - n_pairs)))
    return table.assign(mantel=np.where((n_pairs > 0) & (n_pairs < n_all), mantel, np.nan)), fields, EUCLIDEAN


def _p_values(sums: Floats) -> tuple[Floats, Floats]:
    """Each class's own p-value and the corrected one, from the data's sums (row 0) and the shuffles'."""
    spread = sums.std(axis=0)
    varies = spread > 1e-12 * np.abs(sums).max(axis=0)
    scores = np.abs(sums - sums.mean(axis=0)) / np.where(varies, spread, np.inf)
    observed = scores[0] * (1 - 1e-9)
    order = np.argsort(observed, kind="stable")
    # Each class is set against the most extreme of itself and the classes weaker than it.
    exceeded = (np.maximum.accumulate(scores[:, order], axis=1) >= observed[order]).mean(axis=0)
    corrected = np.empty(len(order))
    corrected[order] = np.maximum.accumulate(exceeded[::-1])[::-1]
    return (scores >= observed).mean(axis=0), corrected
