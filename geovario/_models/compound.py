"""Models made of other models: sums and products."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np

from .._core import Floats, without_caches
from .._data.preprocessing import Preprocessing
from .._geometry.distance import lag_vectors
from .base import NO_FIT, NOT_VARIANCES, FitInfo, Model, Remembered


def combined_info(parts: Sequence[Model]) -> FitInfo:
    """What parts that were fitted each by itself say of the values."""
    infos = [part._fit_info for part in parts]
    if all(info is NO_FIT for info in infos):  # as in the thousands of models that a search tries
        return NO_FIT
    kinds = {info.preprocessing for info in infos} - {Preprocessing()}
    if len(kinds) > 1:
        raise ValueError(
            "These models were fitted with different trends or transforms, so they describe different "
            "values and cannot be combined. Fit them alike, or combine their .structures."
        )
    # An isotropic part has no azimuth for its north to matter to.
    by_need = sorted(parts, key=lambda part: part._any_north)
    estimators = sorted(filter(None, (info.estimator for info in infos)), key=NOT_VARIANCES.__contains__)
    return FitInfo(
        kinds.pop() if kinds else Preprocessing(),
        estimator=estimators[-1] if estimators else None,
        north=next(filter(None, (part._fit_info.north for part in by_need)), None),
        vertical_units=next((i.vertical_units for i in infos if i.vertical_units is not None), None),
        remembered=next((i.remembered for i in infos if i.remembered != Remembered()), Remembered()),
    )


@dataclass(frozen=True, repr=False)
class Compound(Model):
    """Parts in one unit of distance, which describe the same values."""

    _parts: tuple[Model, ...]
    _fit_info: FitInfo = field(default=NO_FIT, init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "_fit_info", combined_info(self._parts))
        units = next((part.units for part in self._parts if part.units), None)
        parts = [part if units is None else part.to_units(units) for part in self._parts]
        flat = [inner for part in parts for inner in (part._parts if type(part) is type(self) else [part])]
        object.__setattr__(self, "_parts", tuple(part._with(NO_FIT) for part in flat))

    units = property(lambda self: self._parts[0].units)
    # Using a model must not change its pickle, by which joblib and scikit-learn tell whether it is the same.
    __getstate__ = without_caches

    @property
    def _leaves(self) -> tuple[Model, ...]:
        return tuple(leaf for part in self._parts for leaf in part._leaves)


class Nested(Compound):
    """A sum of structures."""

    @property
    def structures(self) -> tuple[Model, ...]:
        return self._parts

    @cached_property
    def _longest(self) -> Model:
        """The structure that speaks for the whole: the longest of those that add anything."""

        def weight(part: Model) -> tuple[bool, bool, bool, float]:
            adds = getattr(part, "slope", part.psill) > 0
            return part.range > 0, adds, not getattr(part, "zonal", False), part.range

        return max(self._parts, key=weight)

    # Cached, as each level of a nested model asks these of the one below several times.
    nugget = cached_property(lambda self: math.fsum(part.nugget for part in self._parts))
    psill = cached_property(lambda self: math.fsum(part.psill for part in self._parts if part.range > 0))
    range = property(lambda self: self._longest.range)
    scale = property(lambda self: self._longest.scale)
    azimuth = property(lambda self: self._longest.azimuth)
    ratio = property(lambda self: self._longest.ratio)
    vertical_ratio = property(lambda self: self._longest.vertical_ratio)
    dip = property(lambda self: self._longest.dip)
    roll = property(lambda self: self._longest.roll)
    family = property(lambda self: "+".join(self._families) or "nugget")
    smoothness = property(lambda self: self._longest.smoothness)
    exponent = property(lambda self: self._longest.exponent)
    slope = property(lambda self: self._longest.slope)

    @property
    def _families(self) -> list[str]:
        return [part.family for part in self._parts if part.range > 0]

    @property
    def _usual_azimuth(self) -> float:
        return self._longest._usual_azimuth

    def _structured_gamma(self, lags: Floats) -> Floats:
        spatial = [part for part in self._parts if part.range > 0] or self._parts[:1]
        return np.asarray(sum(part._structured_gamma(lags) for part in spatial))

    def _scaled(self, *, distance: float = 1.0, variance: float = 1.0, units: str | None) -> Self:
        return type(self)(
            tuple(p._scaled(distance=distance, variance=variance, units=units) for p in self._parts)
        )

    def _formula(self) -> str:
        return " + ".join(part._formula() for part in self._parts)


class Product(Compound):
    """The model whose covariance is the product of its factors' covariances."""

    def __post_init__(self) -> None:
        for part in self._parts:
            part._require_sill("covariance to multiply")
        super().__post_init__()

    psill = cached_property(lambda self: math.prod(part.sill - part.nugget for part in self._parts))
    nugget = cached_property(lambda self: max(math.prod(part.sill for part in self._parts) - self.psill, 0.0))
    range = property(lambda self: float(self._ranges.max()))
    scale = property(lambda self: self.range / 3)
    azimuth = property(lambda self: float(self._ranges.argmax()) / 2)
    ratio = property(lambda self: self.range / float(self._ranges.min()) if self.range else 1.0)
    dip = roll = property(lambda self: 0.0)
    family = property(lambda self: "*".join(part.family for part in self._parts))

    @property
    def vertical_ratio(self) -> float:
        """That of the factor whose correlation is the first to end in the vertical."""
        return float(
            min(self._parts, key=lambda part: (part.range or math.inf) / part.vertical_ratio).vertical_ratio
        )

    @cached_property
    def _ranges(self) -> Floats:
        """Every half degree, the distance at which the correlation first falls to exp(-3)."""
        if self.psill == 0:
            return np.zeros(1)
        angles = np.zeros(1) if self._isotropic else np.arange(0, 180, 0.5)
        level = self.psill * -math.expm1(-3)
        lengths = [leaf.range for leaf in self._leaves if leaf.range]
        steps = np.geomspace(min(lengths) * 1e-6, max(lengths) * 1e3, 400)
        beyond = self._structured_gamma(lag_vectors(steps[:, None], angles)) >= level
        first = np.where(beyond.any(axis=0), beyond.argmax(axis=0), len(steps) - 1)
        low, high = steps[np.maximum(first - 1, 0)], steps[first]
        for _ in range(45):
            middle = (low + high) / 2
            past = self._structured_gamma(lag_vectors(middle, angles)) >= level
            low, high = np.where(past, low, middle), np.where(past, middle, high)
        return np.asarray(high)

    def _structured_gamma(self, lags: Floats) -> Floats:
        left = math.prod(part.sill - part.nugget - part._structured_gamma(lags) for part in self._parts)
        return np.asarray(self.psill - left)

    def _scaled(self, *, distance: float = 1.0, variance: float = 1.0, units: str | None) -> Self:
        return type(self)(
            tuple(
                part._scaled(distance=distance, variance=1.0 if k else variance, units=units)
                for k, part in enumerate(self._parts)
            )
        )

    def _formula(self) -> str:
        return " * ".join(f"({p._formula()})" if isinstance(p, Nested) else p._formula() for p in self._parts)
