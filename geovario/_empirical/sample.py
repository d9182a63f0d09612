"""The sample variogram, as users hold it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from .._checks import number
from .._models.base import Model
from .._pairs.directions import Directions
from .._space.units import check_units
from .checkable import Checkable
from .source import Source, read_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class SampleVariogram(Checkable):
    """Gamma by lag class, with the way back to the pairs behind each and on to a model.

    Its ``table`` has a row for each class, by direction and then by lag: ``lag``, ``azimuth`` (when
    directional), ``lower``, ``upper``, ``distance`` (the mean of the pairs), ``n_pairs``, ``gamma`` and
    ``semidiff_var`` (the variance of the pairs' squared semidifferences, divided by N).
    """

    @staticmethod
    def from_table(
        table: pd.DataFrame, *, units: str | None = None, tolerance: float = 0.0
    ) -> SampleVariogram:
        """A sample variogram from a table made elsewhere, to plot and fit.

        Parameters
        ----------
        table : DataFrame
            With ``distance`` and ``gamma``, and if known ``n_pairs`` and ``azimuth``.
        units : {"m", "km", "ft", "us-ft", "mi"}, optional
            The units of ``distance``.
        tolerance : float, default 0
            The half-angle that the directions were computed with.

        Examples
        --------
        >>> v = gv.SampleVariogram.from_table(pd.DataFrame({"distance": [5, 15], "gamma": [1.2, 2.0]}))
        >>> v.table["lag"].tolist()
        [0, 1]
        """
        clean, half_angle = read_table(table), number("tolerance", tolerance, least=0, most=90)
        directions = (
            Directions(clean["azimuth"].dropna().unique(), half_angle) if "azimuth" in clean else None
        )
        return SampleVariogram(clean, Source("a table", check_units(units), directions=directions))

    def plot(
        self,
        ax: Axes | None = None,
        *,
        model: Model | Sequence[Model] | None = None,
        counts: bool | None = None,
    ) -> Axes:
        """Draw gamma against mean distance, a series for each direction, with the sample variance.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default a new figure.
        model : Model or list of Model, optional
            Drawn as a line in each direction.
        counts : bool, optional
            Whether to write the number of pairs by each dot. By default, when there are at most 80 dots.
        """
        from .._plotting.variogram import plot_classes

        return plot_classes(self._table, self._source, self._models(model), counts, ax)

    def _models(self, model: Model | Sequence[Model] | None) -> list[Model]:
        listed = (
            [] if model is None else list(model) if isinstance(model, list | tuple | pd.Series) else [model]
        )
        return [self._given(item) for item in listed]

    def _summary(self) -> tuple[str, list[str]]:
        kind = "Cross-variogram" if self._source.cross else "Sample variogram"
        return f"{kind} of {self._source.name}", self._source.facts()
