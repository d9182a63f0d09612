"""The variogram map: semivariance by east and north offset."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import geopandas as gpd
import numpy as np
import pandas as pd

from .._checks import flag, number
from .._fitting.choosing import rank
from .._fitting.doubts import shows_structure
from .._fitting.squares import check_target
from .._fitting.target import Target
from .._fitting.template import Request
from .._models.base import Model, Origin, check_model
from .._pairs.classes import LagClasses
from .._pairs.distance import azimuths, offsets
from .._pairs.search import Batch, PairSearch
from .._running import Runner
from .._space.samples import Recipe, Samples
from .._space.units import length
from .._types import Column, Floats, Ints, Labels
from .pairing import Pairing
from .source import Source, SourcedResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_RINGS = 250
USUAL_FAMILIES = ("spherical", "exponential", "gaussian")
_MOST_FITTED = 1500


@dataclass(frozen=True, eq=False, repr=False)
class VariogramSurface(SourcedResult):
    """A row for each square cell of offsets: ``dx``, ``dy``, ``distance``, ``n_pairs`` and ``gamma``.

    A pair is in the cell of its offset and in the opposite one, so the map is symmetric.
    """

    _max_lag: float
    _width: float

    @cached_property
    def _target(self) -> Target:
        """Half of the map, without the centre, which has no direction."""
        half = self._table.iloc[len(self._table) // 2 + 1 :].dropna()
        if len(half) > _MOST_FITTED:
            # The far cells of a fine map are many and weigh little: keep some, standing for the rest.
            half = half.sort_values("distance", kind="stable")
            picks = np.unique(np.round(np.linspace(0, 1, _MOST_FITTED) ** 2 * (len(half) - 1)).astype(int))
            half = half.iloc[picks].assign(n_pairs=half["n_pairs"].to_numpy()[picks] * np.gradient(picks))
        distance, gamma, n_pairs, dx, dy = half[["distance", "gamma", "n_pairs", "dx", "dy"]].to_numpy().T
        return Target(distance, gamma, n_pairs, self.units, azimuths(dx, dy))

    @cached_property
    def model(self) -> Model:
        """The spherical, exponential or Gaussian model with the ellipse that fits the map best."""
        check_target(self._target)
        fit = rank(self._target, Request("auto", anisotropic=True), USUAL_FAMILIES, "wls")[0][0]
        return fit.model._with(Origin(self._source.recipe, "wls", tuple(fit.scores.items())))

    def plot(self, ax: Axes | None = None, *, model: Model | None = None, ellipse: bool = True) -> Axes:
        """Draw the map, with the range ellipse of ``model`` or else of the fitted `model`."""
        from .._plotting.anisotropy import plot_surface

        if not flag("ellipse", ellipse):
            model = None
        elif model is not None:
            model = check_model(model, self.units)
        elif len(self._target) >= 10 and np.ptp(self._target.azimuth) > 45 and self._target.gamma.any():  # type: ignore[arg-type]
            model = self.model if shows_structure(self._target, self.model) else None
        return plot_surface(self._table, self._source, self._width, self._max_lag, model, ax)

    def _shown(self) -> pd.DataFrame:
        return self._table.dropna()

    def _summary(self) -> tuple[str, list[str]]:
        cells = f"cells of {length(self._width, self.units)}"
        return f"Variogram map of {self._source.name}", [*self._source.facts(), cells]


@dataclass(frozen=True)
class SurfaceCells:
    """Square cells centred on multiples of ``width``, numbered by rows from the south-west."""

    max_lag: float
    width: float

    @classmethod
    def from_options(cls, max_lag: float | None, lag_width: float | None, diagonal: float) -> SurfaceCells:
        reach = diagonal / 3 if max_lag is None else number("max_lag", max_lag, above=0)
        width = reach / 10 if lag_width is None else number("lag_width", lag_width, above=0)
        if not 0.5 < reach / width <= MAX_RINGS:
            raise ValueError(
                f"lag_width={width:g} puts {reach / width:,.3g} cells between the centre and max_lag, "
                f"{reach:g}. That must be from 1 to {MAX_RINGS}: change lag_width= or max_lag=."
            )
        return cls(reach, width)

    @property
    def rings(self) -> int:
        return math.ceil(self.max_lag / self.width - 0.5 - 1e-9)

    @property
    def size(self) -> int:
        return (2 * self.rings + 1) ** 2

    def locate(self, east: Floats, north: Floats, rounding: float) -> Ints:
        """The cell of each offset. One on an edge belongs to the cell nearer the centre."""
        column, row = (
            np.copysign(np.minimum(np.ceil((np.abs(part) - rounding) / self.width - 0.5), self.rings), part)
            for part in (east, north)
        )
        return np.asarray((row * (2 * self.rings + 1) + column + self.size // 2).astype(np.intp))

    def totals(self, search: PairSearch, values: Floats) -> Floats:
        """Each cell's count, summed distance and summed semidiff, over the pairs of a search."""
        places = search.blocks.places
        rounding = places.rounding if search.rounding is None else search.rounding

        def add(batches: Iterator[Batch]) -> Floats:
            totals = np.zeros((3, self.size))
            for batch in batches:
                _, east, north = offsets(places, batch.left, places, batch.right)
                cell = self.locate(east, north, rounding)
                semidiff = 0.5 * (values[batch.left] - values[batch.right]) ** 2
                for total, weights in zip(totals, (None, batch.distance, semidiff), strict=True):
                    total += np.bincount(cell, weights, self.size)
            return totals

        return np.asarray(sum(search.scan(add)))


def surface_from_sums(source: Source, cells: SurfaceCells, totals: Floats) -> VariogramSurface:
    """The map from each cell's count, summed distance and summed semidiff, with each pair entered once."""
    both = totals + totals[:, ::-1]
    both[:, cells.size // 2] /= 2
    steps = cells.width * np.arange(-cells.rings, cells.rings + 1)
    counts = np.where(both[0] > 0, both[0], np.nan)
    table = pd.DataFrame(
        {
            "dx": np.tile(steps, len(steps)),
            "dy": np.repeat(steps, len(steps)),
            "distance": both[1] / counts,
            "n_pairs": np.round(both[0]).astype(np.int64),
            "gamma": both[2] / counts,
        }
    )
    return VariogramSurface(table, source, cells.max_lag, cells.width)


def surface(
    gdf: gpd.GeoDataFrame,
    column: Column,
    *,
    max_lag: float | None = None,
    lag_width: float | None = None,
    trend: int | None = None,
    covariates: Labels | None = None,
    transform: str | None = None,
    by: Column = None,
    units: str | None = None,
    distance: str = "auto",
    workers: int | None = None,
    progress: bool | None = None,
) -> VariogramSurface:
    """The variogram map: gamma of the pairs within ``max_lag``, by their east and north offset.

    Its low values stretch along the direction in which the data changes least. The parameters are those
    of `variogram`; ``lag_width`` is the side of a cell, by default a tenth of ``max_lag``.

    Returns
    -------
    VariogramSurface

    Examples
    --------
    >>> spots = gv.datasets.jacksboro(500, rng=0)
    >>> spots.vario.surface("elevation", max_lag=9000, lag_width=1000).table.shape
    (361, 5)
    """
    recipe, runner = Recipe.from_options(trend, covariates, transform), Runner(workers, progress)
    samples = Samples.read(gdf, [column], recipe, units=units, distance=distance, by=by)
    cells = SurfaceCells.from_options(max_lag, lag_width, samples.places.diagonal())
    pairing = Pairing(samples, LagClasses.from_edges([0, cells.max_lag]), None, runner)

    totals = cells.totals(pairing.search, samples.values)
    if not totals[0].any():
        pairing.refuse_empty()
    return surface_from_sums(Source.of(pairing, "matheron"), cells, totals)
