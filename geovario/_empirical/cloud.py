"""The variogram cloud: every pair's own squared semidifference."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import geopandas as gpd
import numpy as np

from .._checks import generator, plural
from .._pairs.classes import LagOptions
from .._pairs.directions import Directions
from .._pairs.sampling import count_up_to, sample_pairs, share_out
from .._pairs.search import Batch
from .._running import Runner
from .._space.samples import Recipe, Samples
from .._types import Column, Labels, Numbers, Seed
from .pairing import MAX_PAIRS, Pairing, as_lines, check_sample
from .source import Source, SourcedResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_SEARCHED = 1_000_000_000


@dataclass(frozen=True, eq=False, repr=False)
class VariogramCloud(SourcedResult):
    """A row for each pair: ``left``, ``right``, ``lag``, ``distance``, ``azimuth`` and ``semidiff``."""

    _pairing: Pairing
    _batch: Batch
    #: Says that this is a sample, if it is.
    _note: str

    def pairs(
        self,
        lag: int | None = None,
        azimuth: Numbers | None = None,
        sample: int | None = None,
        *,
        rng: Seed = 0,
    ) -> gpd.GeoDataFrame:
        """The pairs as lines in the frame's CRS, with the arguments of `SampleVariogram.pairs`."""
        size = check_sample(sample)
        rows = np.flatnonzero(np.isin(self._batch.cell, self._pairing.select(lag, azimuth).cells))
        if size is not None and size < len(rows):
            rows = np.sort(generator(rng).choice(rows, size, replace=False))
        return as_lines(
            self._pairing.samples, self._table.iloc[rows].reset_index(drop=True), self._batch.take(rows)
        )

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw each pair, or their density when there are over 20,000, with the mean of each class."""
        from .._plotting.cloud import plot_cloud

        return plot_cloud(self._table, self._source, self._note, ax)

    def _summary(self) -> tuple[str, list[str]]:
        return f"Variogram cloud of {self._source.name}", [self._note, *self._source.facts()]


def cloud(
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
    trend: int | None = None,
    covariates: Labels | None = None,
    transform: str | None = None,
    other: Column = None,
    by: Column = None,
    sample: int | None = None,
    rng: Seed = 0,
    units: str | None = None,
    distance: str = "auto",
    workers: int | None = None,
    progress: bool | None = None,
) -> VariogramCloud:
    """The squared semidifference ``(z_i - z_j)² / 2`` of every pair within ``max_lag``.

    It takes the parameters of `variogram`, and these.

    Parameters
    ----------
    sample : int, optional
        Keep only this many pairs, drawn at random. Over 5 million pairs need it.
    rng : int or numpy.random.Generator, default 0
        The seed of that draw.

    Returns
    -------
    VariogramCloud

    Examples
    --------
    >>> spots = gv.datasets.jacksboro(500, rng=0)
    >>> list(spots.vario.cloud("elevation", max_lag=2000).table.columns)
    ['left', 'right', 'lag', 'distance', 'azimuth', 'semidiff']
    """
    size, random = check_sample(sample), generator(rng)
    directions = Directions.from_options(azimuth, tolerance, bandwidth)
    recipe, runner = Recipe.from_options(trend, covariates, transform), Runner(workers, progress)
    columns = [column] if other is None else [column, other]
    samples = Samples.read(gdf, columns, recipe, units=units, distance=distance, by=by)
    pairing = Pairing.plan(
        samples, LagOptions(max_lag, n_lags, lag_width, bins, lags, lag_tolerance), directions, runner
    )
    source = Source.of(pairing, "matheron")

    if size is not None:
        pairing, batch, note = _drawn(pairing, size, random)
    elif count_up_to(pairing.search, MAX_PAIRS) is None:
        raise ValueError(
            f"The cloud of these {len(samples):,} samples has more than the limit of {MAX_PAIRS:,} pairs. "
            "Use a shorter max_lag=, or draw some of them with sample=."
        )
    else:
        batch = pairing.search.collect()
        note = plural(len(batch.left), "pair")
    if not len(batch.left):
        pairing.refuse_empty()
    table, batch = pairing.select(None, None).table(batch)
    return VariogramCloud(table, source, pairing, batch, note)


def _drawn(pairing: Pairing, size: int, random: np.random.Generator) -> tuple[Pairing, Batch, str]:
    """A random sample of the pairs. From a vast cloud it is taken among a random part of the samples."""
    everyone = len(pairing.samples)
    # Leaving out samples at random leaves every pair equally likely.
    share = np.sqrt(_MOST_SEARCHED / max(pairing.search.candidates, 1))
    if share < 1:
        kept = np.sort(random.choice(everyone, int(share * everyone), replace=False))
        pairing = replace(pairing, samples=pairing.samples.take(kept))
    counts = pairing.search.sums(pairing.samples.values).n_pairs
    batch = sample_pairs(pairing.search, counts, share_out(counts, size, random), random)[0]
    if share >= 1 and counts.sum() <= size:
        return pairing, batch, plural(len(batch.left), "pair")
    total = f"{counts.sum():,}" if share >= 1 else f"about {counts.sum() / share**2:.2g}"
    return pairing, batch, f"a random sample of {len(batch.left):,} of {total} pairs"
