"""Sample variograms and covariograms that remember their grid."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NoReturn

import numpy as np

from .._checks import number
from .._empirical.covariogram import Covariogram
from .._empirical.pairing import Pairing
from .._empirical.sample import SampleVariogram
from .._empirical.surface import SurfaceCells, VariogramSurface, surface_from_sums
from .._pairs.classes import LagClasses
from .._space.units import length
from .binning import Binning, MapBinning
from .grid import MAX_KEPT, Grid
from .sums import GridSearch


@dataclass(frozen=True, eq=False, repr=False)
class GridVariogram(SampleVariogram):
    """A `SampleVariogram` of a grid, which also gives the grid's variogram map."""

    _grid: Grid | None = None

    def __getstate__(self) -> dict[str, Any]:
        # A fitted model holds this result, and must not drag every step of a file into its pickle.
        state = {item.name: getattr(self, item.name) for item in fields(self)}
        return state if self._grid is not None and self._grid.kept else state | {"_grid": None}

    def surface(self, *, max_lag: float | None = None, lag_width: float | None = None) -> VariogramSurface:
        """The variogram map of the same values: Matheron's gamma by east and north offset, over all pairs.

        It reads the grid again, so a file must still be there and an array of several steps unchanged.

        Parameters
        ----------
        max_lag : float, optional
            The longest distance; by default that of this result.
        lag_width : float, optional
            The side of a square of the map. By default a tenth of ``max_lag``, but no less than a cell.

        Examples
        --------
        >>> ramp = np.tile(np.arange(30.0), (20, 1))
        >>> table = gv.grid_variogram(ramp, spacing=10, max_lag=50).surface().table
        >>> table.query("dx == 20 and dy == 10")["gamma"].round(6).tolist()
        [2.0]
        """
        if self._grid is None:
            raise ValueError(
                "surface() reads the grid again, and a pickled result keeps only a single step. "
                "Call it before saving, or compute the result again."
            )
        reach = self._table["upper"].max() if max_lag is None else number("max_lag", max_lag, above=0)
        grid = self._grid.suited(reach)
        if lag_width is None:
            lag_width = min(max(reach / 10, *grid.cell_size()), reach)
        cells = SurfaceCells.from_options(reach, lag_width, 0.0)
        binning = MapBinning(LagClasses.from_edges([0, reach]), None, grid.rounding, cells)
        totals = GridSearch(grid, binning).totals()
        if not np.isclose(totals.variance(not isinstance(self, Covariogram)), self.variance, 1e-6, 0):
            raise ValueError("The grid's values have changed since this result was made. Compute it again.")
        if not totals.cells[:, 0].any():
            refuse_empty(grid, binning)
        source = replace(
            self._source,
            estimator="matheron",
            directions=None,
            variance=totals.variance(True),
            notes=grid.notes,
        )
        return surface_from_sums(source, cells, totals.cells[:, :3].T)

    def _paired(self, wanted: str) -> Pairing:
        if self._grid is None or not self._grid.kept:
            raise ValueError(
                f"{wanted} needs the cells as points, which a result has only for a single step of up to "
                f"{MAX_KEPT:,} cells that is not in Dask. Compute it for one step or a part, such as "
                "data[0] or data.isel(time=0).compute()."
            )
        if "along" in self._table:
            search = self._cells.search
            counts = search.sums(self._cells.samples.values).n_pairs
            if not np.array_equal(counts, self._table["n_pairs"]):
                raise ValueError(
                    f"{wanted} finds pairs by their azimuth, and this grid's rows and columns do not each "
                    "keep to one. Compute the result with azimuth= in place of along=."
                )
        return self._cells

    @cached_property
    def _cells(self) -> Pairing:
        assert self._grid is not None
        rows = self._table.iloc[: self._table["lag"].max() + 1]
        classes = LagClasses(rows["lower"].to_numpy(), rows["upper"].to_numpy())
        return Pairing(self._grid.samples(), classes, self._source.directions, self._grid.stack.runner)


@dataclass(frozen=True, eq=False, repr=False)
class GridCovariogram(GridVariogram, Covariogram):
    """A `Covariogram` of a grid, which also gives the grid's variogram map."""


def refuse_empty(grid: Grid, binning: Binning) -> NoReturn:
    """Say why no class holds a pair."""
    sizes, units = [size for size in grid.cell_size() if size], grid.metric.units
    if sizes and min(sizes) > binning.reach:
        raise ValueError(
            f"No two cells lie within max_lag, {length(binning.classes.max_lag, units)}: neighbours are "
            f"{length(min(sizes), units)} apart. Raise max_lag=, a distance and not a number of cells."
        )
    fixes = ["widen the lag classes or max_lag="]
    fixes += ["widen tolerance= or bandwidth="] * (binning.directions is not None)
    fixes += ["check that the mask leaves several cells in a step"]
    raise ValueError(f"No pair of cells falls in any class. To find some, {', or '.join(fixes)}.")
