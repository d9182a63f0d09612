"""A model as the figures see it. Importing this does not load matplotlib."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

from .._core import Floats
from .._geometry.anisotropy import AnisotropyTransform
from .._geometry.distance import lag_vectors
from .._geometry.units import readable_length


def _rounded(value: float) -> float:
    return float(f"{value:.3g}")


def _digits(value: float) -> str:
    return f"{_rounded(value):,.10g}"


class ModelCurve(NamedTuple):
    """Gamma as a function of lag vectors, and the numbers that label it."""

    gamma: Callable[[Floats], Floats]
    family: str
    nugget: float
    sill: float
    range: float
    azimuth: float
    ratio: float
    isotropic: bool
    units: str | None

    @property
    def parameters(self) -> dict[str, str]:
        """Those of the nugget, sill and range that the model has, for people to read."""
        found = {"nugget": _digits(self.nugget)}
        if math.isfinite(self.sill) and self.range:
            found |= {"sill": _digits(self.sill), "range": readable_length(_rounded(self.range), self.units)}
        return found

    def along(self, h: Floats, azimuth: float, *, covariance: bool = False) -> Floats:
        gamma = self.gamma(lag_vectors(h, azimuth))
        return self.sill - gamma if covariance else gamma

    def ellipse(self, longest: float, azimuths: Floats) -> Floats:
        """The radius in each direction of its range ellipse, drawn to this length."""
        return AnisotropyTransform(self.azimuth, self.ratio).radius(longest, azimuths)
