"""``Anisotropy.compare``: the range ellipse by each way of fitting it, and which of them to report."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..._core.warning import recording
from ..._data.samples import Samples
from ..._fitting.ellipses import LEVEL, ClassFit, Ellipse, from_likelihood, from_surveys
from ..._fitting.fit_data import FitData
from ..._kriging.variable import Variable
from ..._models.base import Model
from ..._pairs.directions import COMPASS
from ..._variography.pairing import Pairing
from ..._variography.surface import SurfaceCells
from ..._variography.tables import tabulate
from ..prediction.samples import automatic_model_of
from ..result import LagResult
from .sample_variogram import SampleVariogram
from .surface import VariogramSurface

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Ellipses(LagResult):
    """The range ellipse as `autofit`, `anisotropy`, ``fit`` and `surface` each find it, with 90% intervals.

    Its ``table`` has a row for each ``method``, the one to report first: the ``ratio`` from ``ratio_low`` to
    ``ratio_high``, the ``azimuth`` give or take ``azimuth_margin``, and the ``major_range``. A margin of 90
    means that a circle fits too. A method that finds no structure, or cannot be used, has no row. That of
    `autofit` is its heaviest member with an ellipse.
    """

    _zonal: bool

    @property
    def advice(self) -> str:
        """Which ellipse to report and why, in a few sentences."""
        if self._table.empty:
            return "Report no ellipse, as no method finds a range."
        method, *numbers = self._table.iloc[0]
        first, others = Ellipse(*numbers), self._table.iloc[1:]
        why = ", which is fitted to the samples themselves and errs least" if method == "autofit" else ""
        text = f"Report the ellipse of {method}{why}: "
        if first.is_clear:
            text += (
                f"a ratio of {first.ratio:.1f} ({first.ratio_low:.1f} to {first.ratio_high:.1f}) toward "
                f"{first.azimuth:.0f}° ± {first.azimuth_margin:.0f}°."
            )
        elif first.ratio > 1:
            text += (
                f"a ratio of {first.ratio:.1f} (1 to {first.ratio_high:.1f}) toward {first.azimuth:.0f}°. "
                "Say too that the samples cannot tell it from a circle."
            )
        else:
            text += f"a circle, though the samples allow a ratio of up to {first.ratio_high:.1f}."
        if self._zonal:
            return f"{text} At long lags the directions differ in sill, which stretches a fit to classes."
        turns = abs((others["azimuth"] - first.azimuth + 90) % 180 - 90)
        apart = (others["ratio_low"] > first.ratio_high) | (others["ratio_high"] < first.ratio_low)
        apart |= turns > others["azimuth_margin"] + first.azimuth_margin
        if apart.any():
            return (
                f"{text} It is at odds with {' and '.join(others['method'][apart])}, where long lags count "
                "for more. Look for a trend, or a second structure."
            )
        return f"{text} The others agree with it within their intervals." if len(others) else text

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw each ellipse as a dot by its azimuth and ratio, with its intervals as bars."""
        from ..._plotting.anisotropy import plot_ellipses

        return plot_ellipses(self._table, f"Range ellipses of {self._metadata.name}", self.advice, ax)

    def _summary(self) -> tuple[str, list[str]]:
        return self.advice, [f"{LEVEL:.0%} intervals for {self._metadata.name}", *self._metadata.facts()]

    def _shown(self) -> pd.DataFrame:
        return self._table.round(2).round({"azimuth": 0, "azimuth_margin": 0})


def compare_ellipses(directional: Model, zonal: bool, rng: np.random.Generator) -> Ellipses:
    """``directional`` is the model of `anisotropy`."""
    v: SampleVariogram = directional.sample
    pairing = v._counted_pairs("compare()")
    samples, runner = pairing.samples, pairing.runner
    compass, quiet = pairing.in_directions(COMPASS), replace(runner, progress=False)
    squares = SurfaceCells.from_options(pairing.classes.max_lag, None, 0.0)

    def by_direction(own: Pairing) -> Callable[[Samples], FitData]:
        return lambda survey: FitData.of(*tabulate(replace(own, samples=survey, runner=quiet))[:2])

    def by_offset(survey: Samples) -> VariogramSurface:
        return VariogramSurface._of(Pairing.within(survey, squares.max_lag, quiet), squares)

    fits, found, truth = {"anisotropy": ClassFit(directional, by_direction(pairing))}, {}, directional
    # Each can fail for want of pairs or samples. Their doubts are those that the intervals show.
    with recording(issue=False):
        with suppress(ValueError):
            fitted = SampleVariogram(*tabulate(compass)).fit(anisotropic=True)
            fits["fit"] = ClassFit(fitted, by_direction(compass))
        with suppress(ValueError):
            fits["surface"] = ClassFit(by_offset(samples).model, lambda survey: by_offset(survey)._fit_data)
    if samples.data.groups is None:  # autofit would give each group an ellipse of its own
        with suppress(ValueError):
            variable = Variable.of(samples.data, samples.metric)
            if (best := automatic_model_of(variable, runner)._elliptical).range:
                found["autofit"], truth = from_likelihood(variable, best, runner), best
    fits = {name: fit for name, fit in fits.items() if fit.model.range and fit.model.psill}
    if fits:
        found |= zip(fits, from_surveys(list(fits.values()), samples, truth, rng, runner), strict=True)
    rows = [(name, *ellipse) for name, ellipse in found.items()]
    table = pd.DataFrame(rows, columns=["method", *Ellipse._fields])
    return Ellipses(table, replace(v._metadata, directions=None), zonal)
