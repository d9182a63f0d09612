"""A model as the figures see it. Importing this does not load matplotlib."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._core import Floats
from .._geometry.anisotropy import AnisotropyTransform
from .._geometry.distance import azimuths, dips, lag_vectors
from .._geometry.units import readable_length
from .._pairs.directions import direction_name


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
    #: For a model in three dimensions.
    ellipsoid: AnisotropyTransform | None = None
    #: Its mean over the pairs of each row of a table with heights, by the table's index.
    by_class: Any = None

    @property
    def parameters(self) -> dict[str, str]:
        """Those of the nugget, sill and range that the model has, for people to read."""
        found = {"nugget": _digits(self.nugget)}
        if math.isfinite(self.sill) and self.range:
            found |= {"sill": _digits(self.sill), "range": readable_length(_rounded(self.range), self.units)}
        return found

    def principal_directions(self) -> list[tuple[str, float, float | None]]:
        """A name, an azimuth and any dip for each axis of its ellipse or ellipsoid, the longest first."""
        if (solid := self.ellipsoid) is None:
            return [(f"{angle:.0f}°", angle, None) for angle in (self.azimuth, (self.azimuth + 90) % 180)]
        axes = solid.axes[[0, 2] if solid.ratio == 1 and not solid.zonal else [0, 1, 2]].T.round(12)
        angles = zip(azimuths(*axes[:2]), dips(*axes), strict=True)
        shown = solid.ratio > 1 or solid.zonal or solid.tilted
        return [
            (
                direction_name({"azimuth": np.round(a) if shown else np.nan, "dip": np.round(d)}, brief=True),
                np.nan_to_num(a),
                d,
            )
            for a, d in angles
        ]

    def along(
        self, h: Floats, azimuth: float, dip: float | None = None, *, covariance: bool = False
    ) -> Floats:
        gamma = self.gamma(lag_vectors(h, azimuth, dip))
        return self.sill - gamma if covariance else gamma

    def ellipse(self, longest: float, azimuths: Floats) -> Floats:
        """The radius in each direction of its range ellipse, drawn to this length."""
        return AnisotropyTransform(self.azimuth, self.ratio).radius(longest, azimuths)
