"""Sample variograms and covariograms that remember their grid."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._core.checks import number
from .._variography.raster.source import RasterSource
from .._variography.raster.tables import raster_surface
from .covariogram import Covariogram
from .sample_variogram import SampleVariogram
from .surface import VariogramSurface


@dataclass(frozen=True, eq=False, repr=False)
class GridVariogram(SampleVariogram):
    """A `SampleVariogram` of a grid, which also gives the grid's variogram map."""

    _source: RasterSource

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
        if (grid := self._source.grid) is None:
            raise ValueError(
                "surface() reads the grid again, and a pickled result keeps only a single step. "
                "Call it before saving, or compute the result again."
            )
        reach = self._table["upper"].max() if max_lag is None else number("max_lag", max_lag, above=0)
        squares, totals = raster_surface(grid, reach, lag_width)
        if not np.isclose(totals.variance(not isinstance(self, Covariogram)), self.variance, 1e-6, 0):
            raise ValueError("The grid's values have changed since this result was made. Compute it again.")
        metadata = replace(
            self._metadata,
            estimator="matheron",
            directions=None,
            variance=totals.variance(True),
            notes=grid.evened_if_slow(reach).notes,
        )
        return VariogramSurface(
            squares.table(totals.cells[:, :3].T), metadata, squares.max_lag, squares.width
        )


@dataclass(frozen=True, eq=False, repr=False)
class GridCovariogram(GridVariogram, Covariogram):
    """A `Covariogram` of a grid, which also gives the grid's variogram map."""
