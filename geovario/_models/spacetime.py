"""Models of distance and time together.

The families are those of gstat (Gräler, Pebesma and Heuvelink, 2016), but the product-sum has the form of
De Iaco, Myers and Posa (2001), whose parts are the variograms of space alone and of time alone.
"""

from __future__ import annotations

import copy
import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._core import Floats, as_html, choice, number, without_caches
from .._data.third_column import as_durations
from .._geometry.anisotropy import AnisotropyTransform
from .._geometry.distance import lag_vectors
from .._geometry.units import TIME_UNITS, TIME_WORDS, conversion
from .base import NO_FIT, FitInfo, Model, check_model
from .compound import combined_info
from .families import Circular

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PARTS = ("space", "time", "joint")


@dataclass(frozen=True, repr=False)
class SpaceTime:
    """A valid model of space and time: ``γs(h) + γt(u) − k γs(h) γt(u) + γj(√(h² + (speed u)²))``.

    Call it with distances and time lags, or pass it to `krige`, `cross_validate` or `simulate` with
    ``time=``.

    Parameters
    ----------
    space, time : Model, optional
        The variograms of distance alone, and of time alone with its range in ``time_units``.
    joint : Model, optional
        That of distance and time as one, with its range a distance.
    speed : float, optional
        With ``joint``: the distance, in its units, that one unit of time is worth.
    k : float, default 0
        From 0 to one over the larger of the sills of ``space`` and ``time``. Above 0 it makes a product-sum
        model, and at that limit with equal sills a separable one. It is not the ``k`` of gstat's ``vgmST``,
        whose parts differ too; the manual's page on gstat has the conversion.
    time_units : {"D", "h", "min", "s", "ms", "W"}

    Examples
    --------
    >>> both = gv.SpaceTime(space=gv.Spherical(4, 1000), time=gv.Spherical(2, 10), k=0.25)
    >>> both([0, 1000, 1000], [10, 0, 10]).tolist()
    [2.0, 4.0, 4.0]
    """

    space: Model | None = None
    time: Model | None = None
    joint: Model | None = None
    speed: float | None = None
    k: float = 0.0
    time_units: str = "D"
    _fit_info: FitInfo = field(default=NO_FIT, init=False)

    def __post_init__(self) -> None:
        choice("time_units", self.time_units, TIME_UNITS)
        parts = {name: check_model(part, None) for name, part in self._parts.items()}
        _check_parts(parts, self.speed)
        units = next((part.units for part in parts.values() if part.units), None)
        own: dict[str, Any] = {"k": number("k", self.k, least=0), "_fit_info": _shared_info(parts)}
        if "joint" in parts:
            own["speed"] = number("speed", self.speed, above=0) * conversion(parts["joint"].units, units)
        for name, part in parts.items():
            own[name] = check_model(part, None if name == "time" else units)._with(NO_FIT)
        for name, value in own.items():
            object.__setattr__(self, name, value)
        if self.k:
            _check_k(self.k, self.space, self.time)

    @property
    def _parts(self) -> dict[str, Model]:
        return {name: part for name in PARTS if (part := getattr(self, name)) is not None}

    def _with(self, info: FitInfo) -> SpaceTime:
        twin = copy.copy(self)
        object.__setattr__(twin, "_fit_info", info)
        return twin

    @property
    def _gamma(self) -> SpaceTimeGamma:
        return SpaceTimeGamma(self._with(NO_FIT))._with(self._fit_info)

    @property
    def family(self) -> str:
        """``"separable"``, ``"product_sum"``, ``"metric"``, ``"sum_metric"`` or ``"sum"``."""
        if self.joint is not None and self.k and not self.joint.range:  # which is only a nugget
            return "product_sum"
        if self.joint is not None:
            return "metric" if len(self._parts) == 1 else "sum_metric"
        separable = all(math.isclose(self.k * part.sill, 1, rel_tol=1e-9) for part in self._parts.values())
        return "sum" if not self.k else "separable" if separable else "product_sum"

    @property
    def sill(self) -> float:
        """Gamma far away in both space and time."""
        sills = {name: part.sill for name, part in self._parts.items()}
        return math.fsum(sills.values()) - (self.k * sills["space"] * sills["time"] if self.k else 0.0)

    @property
    def units(self) -> str | None:
        """The units of its distances. None takes those of the call that it is used in."""
        return next((part.units for part in self._parts.values() if part.units), None)

    @property
    def table(self) -> pd.DataFrame:
        """A row of parameters for each structure of each ``part``."""
        tables = {name: part.table for name, part in self._parts.items()}
        return pd.concat(tables, names=["part"]).reset_index(level=0).reset_index(drop=True)

    @property
    def scores(self) -> pd.Series:
        """How well it fitted: ``rmse``, ``mae``, ``r2`` and ``loss``."""
        return self._gamma.scores

    def __call__(self, h: ArrayLike, u: Any, azimuth: ArrayLike | None = None) -> Any:
        """Gamma at distances ``h`` and time lags ``u``, which are numbers or timedeltas."""
        lags = np.asarray(u)
        if lags.dtype.kind in "mO":
            lags = as_durations("u", list(lags.ravel()), self.time_units).reshape(lags.shape)
        distance = np.minimum(np.asarray(h, dtype=np.float64), 1e100)
        if (distance < 0).any():
            raise ValueError(f"Distances cannot be negative, but h has {np.nanmin(distance):g}. Pass abs(h).")
        own = self._gamma
        level = lag_vectors(distance, np.asarray(own.azimuth if azimuth is None else azimuth))
        vectors = np.array(np.broadcast_arrays(*level, np.minimum(np.abs(lags), 1e100)))
        gamma = np.where(np.isnan(vectors).any(axis=0), np.nan, own._gamma(vectors))
        return float(gamma) if gamma.ndim == 0 else gamma

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw a curve for each of some time lags, over the sample variogram if it was fitted to one."""
        if self._fit_info.sample is not None:
            return self._fit_info.sample.plot(ax, model=self)  # type: ignore[no-any-return]
        from .._plotting.spacetime import plot_spacetime_model

        own = self._gamma
        distance, duration = (4 * half for half in own.half_ranges)
        return plot_spacetime_model(own._curve(), distance, duration, TIME_WORDS[self.time_units], ax)

    def to_json(self) -> str:
        """The model as JSON text, with its units, trend and transform."""
        from .json_format import dumps

        return dumps(self)

    @staticmethod
    def from_json(text: str | bytes) -> SpaceTime:
        """Read the text that `to_json` wrote. It is only parsed; no code runs."""
        from .json_format import loads

        model = loads(text)
        if not (isinstance(model, SpaceTime) or (isinstance(model, Model) and is_timed(model))):
            raise ValueError("This JSON holds a model without time. Read it with gv.Model.from_json.")
        return model  # type: ignore[return-value]

    def _formula(self) -> str:
        words = [f"{name}={part._formula()}" for name, part in self._parts.items()]
        words += [f"{name}={value:.4g}" for name in ("speed", "k") if (value := getattr(self, name))]
        return f"SpaceTime({', '.join([*words, f'time_units={self.time_units!r}'])})"

    def _facts(self) -> list[str]:
        return [self.family.replace("_", "-"), *self._gamma._facts()]

    def __repr__(self) -> str:
        return f"{self._formula()}  # {'; '.join(self._facts())}"

    def _repr_html_(self) -> str:
        return as_html(self._formula(), self._facts(), self.table)


def is_timed(model: Model) -> bool:
    """Whether it is of space and time, or an average of such models."""
    return isinstance(getattr(model, "_single", model), SpaceTimeGamma)


def _check_parts(parts: dict[str, Model], speed: float | None) -> None:
    if "joint" not in parts and len(parts) < 2:
        raise ValueError("A model of space and time needs both space= and time=, or joint=.")
    if ("joint" in parts) != (speed is not None):
        raise ValueError(
            "joint= and speed=, the distance that a unit of time is worth, go together. Give both."
        )
    if any(part._is_3d for part in parts.values()):
        raise ValueError(
            "Time is the third axis, so no part can have heights. Leave out vertical_ratio and dip."
        )
    if "time" in parts and (parts["time"].units or not parts["time"]._isotropic):
        raise ValueError(
            "The range of time= is in time_units, so it has no units= or ratio=. Leave them out."
        )
    if "joint" in parts and any(isinstance(leaf, Circular) for leaf in parts["joint"]._leaves):
        raise ValueError("The circular model is not valid in three dimensions, as joint= is. Use Spherical.")


def _check_k(k: float, space: Model | None, time: Model | None) -> None:
    """The condition of De Iaco, Myers and Posa (2001)."""
    if space is None or time is None or math.isinf(largest := max(space.sill, time.sill)):
        raise ValueError("k multiplies space= by time=, so it needs both, each with a sill. Leave it out.")
    if k * largest > 1 + 1e-9:
        raise ValueError(
            f"k={k:g} makes a model that is not valid: it may be at most one over the larger sill, "
            f"{1 / largest:.6g}."
        )


def _shared_info(parts: dict[str, Model]) -> FitInfo:
    """The parts' `combined_info`, without heights: its third axis is time."""
    info = combined_info(list(parts.values()))
    return FitInfo(info.preprocessing, estimator=info.estimator, north=info.north, remembered=info.remembered)


@dataclass(frozen=True, repr=False)
class SpaceTimeGamma(Model):
    """A `SpaceTime` as kriging sees any model: gamma at lag vectors, whose dz is a time."""

    whole: SpaceTime
    _fit_info: FitInfo = field(default=NO_FIT, init=False)

    # The nuggets of space and of time are not jumps in every direction, and count as structure.
    nugget = property(lambda self: 0.0 if self.whole.joint is None else self.whole.joint.nugget)
    psill = property(lambda self: self.whole.sill - self.nugget)
    units = property(lambda self: self.whole.units)
    family = property(lambda self: self.whole.family)
    range = property(lambda self: self._lead.range)
    azimuth = property(lambda self: self._lead.azimuth)
    ratio = property(lambda self: self._lead.ratio)
    dip = roll = property(lambda self: 0.0)
    vertical_ratio = property(lambda self: 1.0)
    _public = property(lambda self: self.whole._with(self._fit_info))

    @property
    def _lead(self) -> Model:
        return max(
            (part for name, part in self.whole._parts.items() if name != "time"), key=lambda p: p.range
        )

    @property
    def _leaves(self) -> tuple[Model, ...]:
        return tuple(leaf for part in self.whole._parts.values() for leaf in part._leaves)

    __getstate__ = without_caches

    @cached_property
    def half_ranges(self) -> tuple[float, float]:
        """The distance, and the time, over which gamma makes half the lesser of its two rises."""
        steps = np.geomspace(1e-9, 1e12, 421)
        level, none = lag_vectors(steps, self.azimuth), 0 * steps
        curves = [self._structured_gamma(np.array(lags)) for lags in ([*level, none], [none, none, steps])]
        rises = [np.maximum.accumulate(curve - curve[0]) for curve in curves]
        tops = [rise[-1] for rise in rises if rise[-1] > 0]
        half = min(tops, default=0.0) / 2 if math.isfinite(self.sill) else min([*tops, 2.0]) / 2
        distance, duration = (steps[min(np.searchsorted(rise, half), len(steps) - 1)] for rise in rises)
        return float(distance), float(duration)

    @property
    def _ellipse(self) -> AnisotropyTransform:
        distance, duration = self.half_ranges
        return AnisotropyTransform(self.azimuth, self.ratio, vertical_ratio=distance / duration)

    def _structured_gamma(self, lags: Floats) -> Floats:
        whole, dt = self.whole, lags[2:3] if len(lags) > 2 else 0 * lags[:1]
        space = (
            0.0 if whole.space is None else whole.space._gamma(np.concatenate([lags[:2], 0 * dt, lags[3:]]))
        )
        time = 0.0 if whole.time is None else whole.time._gamma(np.concatenate([dt, 0 * dt]))
        gamma = space + time - whole.k * space * time
        if whole.joint is not None and whole.speed is not None:
            gamma = gamma + whole.joint._structured_gamma(
                np.concatenate([lags[:2], whole.speed * dt, lags[3:]])
            )
        return np.asarray(gamma)

    def _scaled(self, *, distance: float = 1.0, variance: float = 1.0, units: str | None) -> Self:
        whole = self.whole
        parts: dict[str, Any] = {
            name: part._scaled(
                distance=1.0 if name == "time" else distance,
                variance=variance,
                units=None if name == "time" else units,
            )
            for name, part in whole._parts.items()
        }
        return type(self)(
            replace(whole, **parts, speed=whole.speed and whole.speed * distance, k=whole.k / variance)
        )

    def _formula(self) -> str:
        return self.whole._formula()
