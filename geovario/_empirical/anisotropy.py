"""The ``anisotropy`` verb: the range ellipse, and whether it is more than noise."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import geopandas as gpd
import numpy as np
import pandas as pd

from .._checks import generator, integer, warn
from .._fitting.choosing import rank
from .._fitting.doubts import NO_STRUCTURE, doubts, shows_structure
from .._fitting.squares import Fit, check_target, fit_template, template_for
from .._fitting.target import Target
from .._fitting.template import Request
from .._models.base import Model
from .._models.families import Bounded, family_class, range_along
from .._pairs.classes import LagOptions
from .._pairs.directions import Directions
from .._results import Result
from .._running import Runner
from .._space.samples import Recipe, Samples
from .._space.transforms import apply_transform
from .._space.units import length
from .._types import Column, Labels, Numbers, Seed
from .estimators import estimate
from .isotropy import judge_isotropy
from .pairing import Pairing
from .sample import SampleVariogram
from .surface import USUAL_FAMILIES
from .variogram import tabulate

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The highest direction's level over the lowest's, times the ellipse's loss over a zonal model's. Under a
# true ellipse this seldom passes 1.5.
_ZONAL_EVIDENCE = 1.6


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

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the rose diagram: the range in each direction, with the fitted ellipse."""
        from .._plotting.anisotropy import plot_rose

        assert self.model.sample is not None
        title, facts = self._summary()
        return plot_rose(
            self._table, self.model, self.model.sample.table["upper"].max(), title, "\n".join(facts[:2]), ax
        )

    def _summary(self) -> tuple[str, list[str]]:
        assert self.model.sample is not None
        ranges = f"{length(self.major_range, self.units)} and {length(self.minor_range, self.units)}"
        if self.zonal:
            verdict = f"p = {self.p_value:.3g}: the directions differ in sill rather than in range"
        elif np.isnan(self.p_value):
            verdict = "not tested against isotropy"
        else:
            amount = "more" if self.p_value < 0.05 else "no more"
            verdict = f"p = {self.p_value:.3g}: {amount} than noise would give"
        ellipse = f"ratio {self.ratio:.2f} at azimuth {self.azimuth:.0f}°, ranges {ranges}"
        return f"Anisotropy of {self.model.sample._source.name}", [ellipse, verdict, *self._facts]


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
    units: str | None = None,
    distance: str = "auto",
    workers: int | None = None,
    progress: bool | None = None,
) -> Anisotropy:
    """Fit a range ellipse over all directions, and test it against isotropy.

    Noise alone always gives a ratio above 1. The p-value says how often fields simulated from the fitted
    isotropic model, at the same places, differ by direction as much as the data does.

    It takes the parameters of `variogram`, by default with eight directions, and these.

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
    if family != "auto" and not issubclass(family_class(family), Bounded):
        raise ValueError(
            f'family={family!r} has no range to compare by direction. Use one with a sill, or "auto".'
        )
    count, random = integer("simulations", simulations, least=0, most=9_999), generator(rng)
    directions = Directions.from_options(
        np.arange(8) * 22.5 if azimuth is None else azimuth, tolerance, bandwidth
    )
    recipe, runner = Recipe.from_options(trend, covariates, transform), Runner(workers, progress)
    samples = Samples.read(gdf, [column], recipe, units=units, distance=distance)
    pairing = Pairing.plan(
        samples, LagOptions(max_lag, n_lags, lag_width, bins, lags, lag_tolerance), directions, runner
    )
    v = _variogram(pairing)
    target = v._target("wls")
    check_target(target)
    families = USUAL_FAMILIES if family == "auto" else [family]
    fit = rank(target, Request("auto", anisotropic=True), families, "wls")[0][0]
    table = _by_direction(target, fit.model, directions.azimuths)  # type: ignore[union-attr]

    p_value, zonal, facts = np.nan, False, v._source.facts()
    if count:
        # Skewed values would pass for anisotropy. Their normal scores are isotropic just when they are.
        scores = apply_transform("normal_score", samples.values, samples.name)
        ranked = replace(pairing, samples=replace(samples, fields=scores[None]))
        circle = rank(_variogram(ranked)._target("wls"), Request("auto"), families, "wls")[0][0].model
        verdict = judge_isotropy(ranked, circle, count, random)
        p_value, zonal = verdict.p_value, verdict.p_value < 0.05 and _differs_in_sill(target, fit, table)
        facts += [f"tested on {verdict.n_samples:,} of the samples"] * (verdict.n_samples < len(samples))
    if zonal:
        low, high = table.loc[table["sill"].idxmin()], table.loc[table["sill"].idxmax()]
        warn(
            f"The directions differ in sill rather than in range: gamma levels off at {low['sill']:.3g} "
            f"along {low['azimuth']:g}° and at {high['sill']:.3g} along {high['azimuth']:g}°, so the "
            "ratio means little. Remove a trend with trend=1, or nest a structure with zonal=True."
        )
    elif not shows_structure(target, fit.model):
        warn(NO_STRUCTURE)
    else:
        for note in doubts(fit.model, fit.template, target.span):
            warn(note)
    return Anisotropy(table, v._finish(fit, "wls"), p_value, zonal, tuple(facts))


def _variogram(pairing: Pairing) -> SampleVariogram:
    return tabulate(
        SampleVariogram,
        pairing,
        lambda part: estimate(part.search, part.samples.fields, "matheron"),
        True,
        "matheron",
    )


def _one_direction(target: Target, azimuth: float) -> Target:
    assert target.n_pairs is not None
    mine = target.azimuth == azimuth
    return Target(target.distance[mine], target.gamma[mine], target.n_pairs[mine], target.units)


def _fit(target: Target, request: Request) -> Fit:
    return fit_template(target, template_for(target, request), "wls")


def _by_direction(target: Target, model: Model, azimuths: Numbers) -> pd.DataFrame:
    request = Request(model.family, fixed={"nugget": model.nugget, "psill": model.psill})
    rows = []
    for azimuth in np.asarray(azimuths):
        part = _one_direction(target, azimuth)
        assert part.n_pairs is not None
        far = part.distance > target.span[1] / 2
        known = len(part) >= 2 and model.psill > 0 and part.gamma.any()
        rows.append(
            {
                "azimuth": azimuth,
                "range": _fit(part, request).model.range if known else np.nan,
                "model_range": float(range_along(model.range, model.azimuth, model.ratio, azimuth)),
                "sill": np.average(part.gamma[far], weights=part.n_pairs[far]) if far.any() else np.nan,
                "n_pairs": int(part.n_pairs.sum()),
            }
        )
    return pd.DataFrame(rows)


def _differs_in_sill(target: Target, ellipse: Fit, table: pd.DataFrame) -> bool:
    """Whether one direction levels off under the rest, and a zonal model explains that better."""
    if len(target) < 12 or table["sill"].count() < 2:
        return False
    start = ellipse.model.structures[1]
    assert isinstance(start, Bounded)
    start = replace(start, range=target.span[1] / 2, ratio=1.0)
    zonal = _fit(target, Request(start + replace(start, zonal=True), fixed={"ratio": [1.0, 1.0]}))
    common, layer = zonal.model.structures[1:]
    if common.range > target.span[1] or layer.psill < 0.25 * zonal.model.sill:
        return False
    losses = ellipse.scores["loss"], zonal.scores["loss"]
    high, low = table["sill"].max(), table["sill"].min()
    return bool(losses[0] > losses[1] and high * losses[0] > _ZONAL_EVIDENCE * low * losses[1])
