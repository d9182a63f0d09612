"""The ``spacetime_variogram`` verb and its result."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import pandas as pd

from ..._core import Column, Floats, Labels, Numbers, Seed, choice, number
from ..._core.warning import warn
from ..._data.samples import Samples
from ..._data.third_column import as_durations
from ..._fitting.sequential_score import SampleJudge
from ..._fitting.spacetime import (
    FAMILIES,
    SpaceTimeData,
    SpaceTimeFit,
    answering_to_samples,
    fit_spacetime,
    spacetime_notices,
)
from ..._geometry.units import TIME_UNITS, TIME_WORDS
from ..._models.average import ModelAverage
from ..._models.families import Bounded, family_class
from ..._models.spacetime import SpaceTime
from ..._pairs.estimators import check_values
from ..._variography.options import VariogramOptions
from ..._variography.pairing import Pairing
from ..._variography.spacetime import tabulate_spacetime, time_lags_for
from ..frames import read_samples
from ..result import Inspector, LagResult, RankedFits
from .sample_variogram import SampleVariogram

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class SpaceTimeVariogram(LagResult):
    """Gamma by time lag and distance, with the way back to the pairs and on to a model.

    Its ``table`` is that of a `SampleVariogram`, by ``time_lag`` and then by ``lag``, with the pairs' mean
    ``time_distance``. Lag 0 holds the pairs at one place.
    """

    #: The same table, with the time lags standing in for directions.
    _classes: SampleVariogram
    time_units: str

    @property
    def variance(self) -> float:
        """The sample variance of the values analysed, which the sill should come near."""
        return self._metadata.variance

    def plot(
        self, ax: Axes | None = None, *, model: SpaceTime | None = None, kind: str | None = None
    ) -> Axes:
        """Draw a curve for each time lag, and a map of gamma by distance and time.

        Parameters
        ----------
        ax : Axes, optional
            Draw only one of them, there: by default the curves.
        model : SpaceTime, optional
            Drawn over the curves.
        kind : {"curves", "map"}, optional
            Draw only this one.
        """
        from ..._plotting.spacetime import plot_spacetime

        kinds = (
            ["curves", "map"][: 2 if ax is None else 1]
            if kind is None
            else [choice("kind", kind, ["curves", "map"])]
        )
        curve = None
        if model is not None:
            if isinstance(model, ModelAverage):
                model = model._under(self._metadata.preprocessing.transform)._public
            if not isinstance(model, SpaceTime):
                raise TypeError(f"model must be a gv.SpaceTime, as from fit(), not a {type(model).__name__}.")
            if "curves" not in kinds:
                raise ValueError('A model is drawn over the curves. Leave out model=, or kind="map".')
            own = model._gamma if self.units is None else model._gamma.to_units(self.units)
            scale = TIME_UNITS[self.time_units] / TIME_UNITS[model.time_units]
            curve = own._curve()._replace(gamma=lambda lags: own._gamma(lags * [[1], [1], [scale]]))
        return plot_spacetime(self._table, self._metadata, curve, TIME_WORDS[self.time_units], kinds, ax)

    def fit(
        self,
        family: str = "auto",
        *,
        space: str = "exponential",
        time: str = "exponential",
        joint: str = "exponential",
    ) -> SpaceTime:
        """Fit a valid model of space and time. No starting values are needed.

        It minimises the sum of ``N / (h² + u²)`` times the squared error, with the distance and the time lag
        each as a share of the longest. Sills that would make the intervals far too narrow are fitted to the
        samples instead, with a warning.

        Parameters
        ----------
        family : {"auto", "separable", "product_sum", "metric", "sum_metric"}
            ``"auto"`` takes the first of `compare`.
        space, time, joint : str, default "exponential"
            The family of each part, which needs a sill. Each part has a nugget too.

        Returns
        -------
        SpaceTime
            With ``scores`` and ``plot()``. It remembers the units, trend and transform.
        """
        name = choice(
            "family", family.replace("-", "_") if isinstance(family, str) else family, ["auto", *FAMILIES]
        )
        data, fits = self._fits(list(FAMILIES) if name == "auto" else [name], space, time, joint)
        (best,) = self._judged(fits[:1])
        warn(*best.notices, *spacetime_notices(data, best.model, TIME_WORDS[self.time_units]))
        return self._fitted_model(data, best)

    def compare(
        self, *, space: str = "exponential", time: str = "exponential", joint: str = "exponential"
    ) -> pd.DataFrame:
        """Fit the four families, and list their scores and each ``model``, best first.

        They rank by ``adjusted_loss``: the least loss, raised by 15% for each parameter. To rank them by how
        they predict, pass them to ``gdf.vario.compare``.
        """
        data, fits = self._fits(list(FAMILIES), space, time, joint)
        models = [self._fitted_model(data, fit) for fit in self._judged(fits)]
        return RankedFits(
            {"family": fit.family, **model.scores, "adjusted_loss": fit.adjusted_loss, "model": model}
            for fit, model in zip(fits, models, strict=True)
        )

    def _fits(
        self, families: list[str], space: str, time: str, joint: str
    ) -> tuple[SpaceTimeData, list[SpaceTimeFit]]:
        shapes: dict[str, Any] = {
            "space": family_class(space),
            "time": family_class(time),
            "joint": family_class(joint),
        }
        for part, kind in shapes.items():
            if not issubclass(kind, Bounded):
                raise ValueError(
                    f'{part}= needs a family with a range and a sill, such as "spherical", not '
                    f"{kind.family!r}."
                )
        data = SpaceTimeData.of(self._table, self.units, self.time_units)
        able = [name for name in families if len(FAMILIES[name][0]) + FAMILIES[name][1] <= len(data.gamma)]
        fits = (fit_spacetime(data, name, shapes) for name in able or families)
        return data, sorted(fits, key=lambda fit: fit.adjusted_loss)

    def _judged(self, fits: list[SpaceTimeFit]) -> list[SpaceTimeFit]:
        # A robust estimator is meant to pass over the samples that err most.
        if self._classes._estimator != "matheron":
            return fits
        judge = SampleJudge.of(self._classes._source.samples_paired, "matheron")
        return [answering_to_samples(fit, judge) for fit in fits]

    def _fitted_model(self, data: SpaceTimeData, fit: SpaceTimeFit) -> SpaceTime:
        scores = tuple(data.scores(fit.model).items())
        return fit.model._with(replace(self._classes._fit_info("wls"), sample=self, scores=scores))

    def pairs(
        self,
        lag: int | Sequence[int] | None = None,
        time_lag: Any = None,
        sample: int | None = None,
        *,
        rng: Seed = 0,
    ) -> gpd.GeoDataFrame:
        """The very pairs that the table counted, as in `SampleVariogram.pairs`, by lag and time lag."""
        return self._classes.pairs(lag, self._time_lags(time_lag), sample, rng=rng)

    def plot_pairs(self, lag: int | Sequence[int] = 1, time_lag: Any = None, *, sample: int = 5000) -> Figure:
        """Map the pairs of a class, and draw them in time, as in `SampleVariogram.plot_pairs`.

        By default there is a panel for each of the first four time lags.
        """
        chosen = self._table["time_lag"].unique()[:4] if time_lag is None else self._time_lags(time_lag)
        return self._classes.plot_pairs(lag, chosen, sample=sample)

    def inspect(self, *, sample: int = 20_000, tiles: Any = None) -> Inspector:
        """The linked view of `SampleVariogram.inspect`, with a series for each time lag."""
        return self._classes.inspect(sample=sample, tiles=tiles)

    def influence(self) -> gpd.GeoDataFrame:
        """As `SampleVariogram.influence`, with columns such as ``change_0_t1`` for lag 0 and time lag 1.

        A record is judged by its nearest others, which at a station are its own before and after.
        """
        return self._classes.influence()

    def _time_lags(self, time_lag: Any) -> Any:
        return None if time_lag is None else as_durations("time_lag", time_lag, self.time_units)

    def _without_other_columns(self) -> SpaceTimeVariogram:
        return replace(self, _classes=self._classes._without_other_columns())

    def _summary(self) -> tuple[str, list[str]]:
        return f"Space-time variogram of {self._metadata.name}", [
            *self._metadata.facts(),
            f"time lags in {TIME_WORDS[self.time_units]}",
        ]


def spacetime_variogram(
    gdf: gpd.GeoDataFrame,
    column: Column,
    *,
    time: Column,
    time_lags: Any = None,
    time_tolerance: Any = None,
    time_units: str = "D",
    max_lag: float | None = None,
    n_lags: int | None = None,
    lag_width: float | None = None,
    bins: Numbers | str | None = None,
    lags: Numbers | None = None,
    lag_tolerance: Numbers | None = None,
    estimator: str = "matheron",
    trend: int | None = None,
    covariates: Labels | None = None,
    transform: str | None = None,
    weights: Column = None,
    by: Column = None,
    barriers: Any = None,
    units: str | None = None,
    distance: str = "auto",
    workers: int | None = None,
    progress: bool | None = None,
) -> SpaceTimeVariogram:
    """The sample variogram by time lag and distance, from a long table with a row for each record.

    Times may be regular or not, and records may be missing. The work grows with the record's length, as pairs
    beyond the last time lag are never looked at. The other parameters are those of `variogram`.

    Parameters
    ----------
    time : label, Series, array or callable
        Dates, with or without a time zone; durations; or numbers in ``time_units``.
    time_lags : sequence of float or timedelta, optional
        The midpoints of up to 360 classes of time. By default up to eight, a station's usual step apart.
    time_tolerance : float or timedelta, optional
        Their half-width; by default half their least spacing.
    time_units : {"D", "h", "min", "s", "ms", "W"}
        The units of every time lag given as a number, or returned.

    Returns
    -------
    SpaceTimeVariogram

    Examples
    --------
    >>> places = gpd.points_from_xy([0, 0, 900, 900], [0, 0, 0, 0])
    >>> days = pd.to_datetime(["2024-05-01", "2024-05-02"] * 2)
    >>> rain = gpd.GeoDataFrame({"mm": [1, 3, 2, 6], "day": days}, geometry=places)
    >>> v = rain.vario.spacetime_variogram("mm", time="day", max_lag=1000, n_lags=1)
    >>> v.table[["time_lag", "lag", "n_pairs", "gamma"]]
       time_lag  lag  n_pairs  gamma
    0       0.0    0        0    NaN
    1       0.0    1        2    2.5
    2       1.0    0        2    5.0
    3       1.0    1        2    6.5
    """
    options = VariogramOptions.read(locals())
    if time is None:
        raise TypeError("time= must name the column of each record's time. Without times, use variogram().")
    midpoints, half = read_time_lags(time_lags, time_tolerance, time_units)
    samples = read_samples(gdf, [column], options)
    check_values(options.estimator, float(samples.values.min()))
    return measure_in_time(samples, options, midpoints, half)


def read_time_lags(lags: Any, tolerance: Any, units: str) -> tuple[Floats | None, float | None]:
    """``time_lags`` and ``time_tolerance`` as numbers."""
    midpoints = None if lags is None else as_durations("time_lags", lags, units)
    if tolerance is None:
        return midpoints, None
    return midpoints, number("time_tolerance", as_durations("time_tolerance", [tolerance], units)[0], above=0)


def measure_in_time(
    samples: Samples, options: VariogramOptions, midpoints: Floats | None = None, half: float | None = None
) -> SpaceTimeVariogram:
    assert samples.metric.axis is not None
    options = replace(options, directions=time_lags_for(samples, midpoints, half))
    classes = SampleVariogram(*tabulate_spacetime(Pairing.plan(samples, options), options.estimator))
    return SpaceTimeVariogram(classes._table, classes._metadata, classes, str(samples.metric.axis.units))
