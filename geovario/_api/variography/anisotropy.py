"""The ``anisotropy`` verb: the range ellipse, and whether it is more than noise."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np

from ..._core import Column, Labels, Numbers, Seed, generator, integer
from ..._core.warning import warn
from ..._data.preprocessing import apply_transform
from ..._diagnostics.isotropy import isotropy_test
from ..._fitting.anisotropy import differs_in_sill, ranges_by_direction
from ..._fitting.fit_data import FitData
from ..._fitting.fit_warnings import fit_notices
from ..._fitting.parameters import FitOptions
from ..._fitting.selection import USUAL_FAMILIES, best_fit
from ..._geometry.units import length
from ..._models.base import Model
from ..._models.families import Bounded, family_class
from ..._variography.options import VariogramOptions
from ..._variography.tables import tabulate
from ..._variography.workload import table_cost
from ..frames import plan_pairs, read_samples
from ..result import Result
from .ellipses import Ellipses, compare_ellipses
from .sample_variogram import SampleVariogram

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Anisotropy(Result):
    """A range ellipse, with a test of whether it differs from a circle.

    Its ``table`` has a row for each direction: ``azimuth``, the ``range`` fitted to that direction alone
    under the model's nugget and sill, the ellipse's ``model_range``, the ``sill`` (the level of the far
    half of the classes) and ``n_pairs``.
    """

    #: The anisotropic model. Its ``sample`` is the directional variogram.
    model: Model
    #: How often isotropic fields at these places differ by direction as much as the data; NaN if untested.
    p_value: float
    #: Whether the directions differ in sill rather than in range, so that the ellipse misleads.
    zonal: bool
    _facts: tuple[str, ...]

    @property
    def ratio(self) -> float:
        """The longest range over the shortest."""
        return float(self.model.ratio)

    @property
    def azimuth(self) -> float:
        """The direction of the longest range, in degrees clockwise from north."""
        return float(self.model.azimuth)

    @property
    def major_range(self) -> float:
        """The longest range."""
        return float(self.model.range)

    @property
    def minor_range(self) -> float:
        """The shortest range."""
        return self.major_range / self.ratio

    @property
    def units(self) -> str | None:
        """The units of the ranges; None for coordinates with no CRS."""
        return self.model.units  # type: ignore[no-any-return]

    def compare(self, *, rng: Seed = 0) -> Ellipses:
        """This ellipse beside those of `autofit`, ``fit`` and `surface`, with intervals; and which to report.

        All take this call's trend, transform and lag classes, and ``fit`` four directions.

        Parameters
        ----------
        rng : int or numpy.random.Generator, default 0
            The seed of the simulated surveys that give the intervals.

        Returns
        -------
        Ellipses
            With ``table``, ``advice`` and ``plot()``.
        """
        return compare_ellipses(self.model, self.zonal, generator(rng))

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the rose diagram: the range in each direction, with the fitted ellipse."""
        from ..._plotting.anisotropy import plot_rose

        title, facts = self._summary()
        return plot_rose(
            self._table,
            self.model._curve(),
            self.model.sample.table["upper"].max(),
            title,
            "\n".join(facts[:2]),
            ax,
        )

    def _summary(self) -> tuple[str, list[str]]:
        ranges = f"{length(self.major_range, self.units)} and {length(self.minor_range, self.units)}"
        if self.zonal:
            verdict = f"p = {self.p_value:.3g}: the directions differ in sill rather than in range"
        elif np.isnan(self.p_value):
            verdict = "not tested against isotropy"
        else:
            partial_sill = "more" if self.p_value < 0.05 else "no more"
            verdict = f"p = {self.p_value:.3g}: {partial_sill} than noise would give"
        ellipse = f"ratio {self.ratio:.2f} at azimuth {self.azimuth:.0f}°, ranges {ranges}"
        more = ".compare() gives intervals, and the ellipse to report"
        return f"Anisotropy of {self.model.sample._metadata.name}", [ellipse, verdict, *self._facts, more]


def anisotropy(
    gdf: gpd.GeoDataFrame,
    column: Column,
    *,
    family: str = "auto",
    simulations: int = 199,
    rng: Seed = None,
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
    weights: Column = None,
    by: Column = None,
    barriers: Any = None,
    units: str | None = None,
    distance: str = "auto",
    workers: int | None = None,
    progress: bool | None = None,
) -> Anisotropy:
    """Fit a range ellipse over all directions, and test it against isotropy.

    Noise alone always gives a ratio above 1. The p-value says how often fields simulated from the fitted
    isotropic model, at the same places, differ by direction as much as the data does.

    It takes the parameters of `variogram`, by default with eight directions, and these. With ``by``, pairs
    stay within their groups, and one ellipse is fitted to all.

    Parameters
    ----------
    family : str, default "auto"
        A family with a sill. ``"auto"`` takes the best of spherical, exponential and Gaussian.
    simulations : int, default 199
        How many isotropic fields to simulate. With 0 there is no test.
    rng : int or numpy.random.Generator, optional
        The seed of the simulations.

    Returns
    -------
    Anisotropy

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> x, y = rng.uniform(0, 1000, (2, 400))
    >>> noise = gpd.GeoDataFrame({"z": np.sin(x / 70) + np.sin(y / 70)}, geometry=gpd.points_from_xy(x, y))
    >>> bool(noise.vario.anisotropy("z", rng=0).p_value > 0.05)
    True
    """
    options = VariogramOptions.read(
        locals() | {"azimuth": np.arange(8) * 22.5 if azimuth is None else azimuth}
    )
    if family != "auto" and not issubclass(family_class(family), Bounded):
        raise ValueError(
            f'family={family!r} has no range to compare by direction. Use one with a sill, or "auto".'
        )
    count, random = integer("simulations", simulations, least=0, most=9_999), generator(rng)
    options.preprocessing.check_weights(weights, in_trend=True)
    samples = read_samples(gdf, [column], options)
    second_table = table_cost("matheron", options.directions, geodesic=samples.metric.geodesic)
    pairing = plan_pairs(samples, options, cost=second_table * bool(count))
    v = SampleVariogram(*tabulate(pairing))
    data, families = v._fit_data("wls"), USUAL_FAMILIES if family == "auto" else [family]
    fit = best_fit(data, FitOptions("auto", anisotropic=True), families)
    table = ranges_by_direction(data, fit.model, v._table["azimuth"].unique())
    p_value, zonal, facts = np.nan, False, v._metadata.facts()
    if count:
        # Skewed values would pass for anisotropy. Their normal scores are isotropic just when they are.
        scores = apply_transform("normal_score", samples.centred()[0], samples.name)
        ranked = replace(pairing, samples=replace(samples, fields=scores[None]))
        circle = best_fit(FitData.of(*tabulate(ranked)[:2]), FitOptions("auto"), families).model
        verdict = isotropy_test(ranked, circle, count, random)
        p_value, zonal = verdict.p_value, verdict.p_value < 0.05 and differs_in_sill(data, fit, table)
        if verdict.n_samples < len(samples):
            facts.append(f"tested on {verdict.n_samples:,} of the samples")
    if zonal:
        low, high = table.loc[table["sill"].idxmin()], table.loc[table["sill"].idxmax()]
        warn(
            f"The directions differ in sill rather than in range: gamma levels off at {low['sill']:,.5g} "
            f"along {low['azimuth']:g}° and at {high['sill']:,.5g} along {high['azimuth']:g}°, so the "
            "ratio means little. Remove any trend that is left, with trend=, or nest a structure with "
            "zonal=True."
        )
    else:
        warn(*fit_notices(fit, data))
    return Anisotropy(table, v._fitted_model(fit), p_value, zonal, tuple(facts))
