"""A model as the figures see it. Importing this does not load matplotlib."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from .._core import Floats
from .._geometry.anisotropy import AnisotropyTransform
from .._geometry.distance import lag_vectors


class ModelCurve(NamedTuple):
    """Gamma as a function of lag vectors, and the numbers that label it."""

    gamma: Callable[[Floats], Floats]
    family: str
    sill: float
    range: float
    azimuth: float
    ratio: float
    isotropic: bool
    units: str | None

    def along(self, h: Floats, azimuth: float, *, covariance: bool = False) -> Floats:
        gamma = self.gamma(lag_vectors(h, azimuth))
        return self.sill - gamma if covariance else gamma

    def ellipse(self, longest: float, azimuths: Floats) -> Floats:
        """The radius in each direction of its range ellipse, drawn to this length."""
        return AnisotropyTransform(self.azimuth, self.ratio).radius(longest, azimuths)
