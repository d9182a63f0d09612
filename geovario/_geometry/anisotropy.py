"""Geometric and zonal anisotropy: the linear map under which a structure is isotropic."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import cosdg, sindg

from .._core import Floats
from .distance import lag_vectors


class AnisotropyTransform(NamedTuple):
    """Stretches lag vectors across ``azimuth`` by ``ratio``. A zonal one keeps only the part across.

    Models, fits, kriging kernels and the neighbour search all measure with this one quadratic form:
    ``length² = weights[0] |h|² + weights[1] (h · across)²``. It holds for a chord through the globe as it
    does on a plane. See Chilès and Delfiner (2012), section 2.5.2.
    """

    azimuth: float = 0.0
    ratio: float = 1.0
    zonal: bool = False

    @property
    def across(self) -> tuple[float, float]:
        """East and north of the unit vector at right angles to the azimuth."""
        return float(cosdg(self.azimuth)), float(-sindg(self.azimuth))

    @property
    def weights(self) -> tuple[float, float]:
        return (0.0, 1.0) if self.zonal else (1.0, self.ratio**2 - 1)

    def lengths(self, lags: Floats) -> Floats:
        """The isotropic distance that each lag vector is worth. East and north are on the first axis."""
        (east, north), (whole, extra) = lags, self.weights
        squared = east * east + north * north
        if extra:
            x, y = self.across
            squared = whole * squared + extra * np.square(east * x + north * y)
        return np.asarray(np.sqrt(squared))

    def radius(self, longest: float, azimuths: ArrayLike) -> Floats:
        """The radius of the range ellipse in each direction."""
        return longest / self.lengths(lag_vectors(1.0, azimuths))
