"""Geometric and zonal anisotropy: the linear map under which a structure is isotropic."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import cosdg, sindg

from .._core import Floats
from .distance import lag_vectors


class QuadraticForm(NamedTuple):
    """``length² = whole |h|² + extra (h · across)² + dz_weight (dz + h · tilt)²``, for a level offset h.

    Kriging kernels and the neighbour search measure with this. It holds for a chord through the globe as it
    does on a plane. See Chilès and Delfiner (2012).
    """

    whole: float
    extra: float
    #: Both vectors are east and north.
    across: tuple[float, float]
    dz_weight: float
    tilt: tuple[float, float]


class AnisotropyTransform(NamedTuple):
    """Stretches lag vectors across ``azimuth`` by ``ratio``, and along the third axis by ``vertical_ratio``.

    A zonal one drops the part along the azimuth. The long axis dips by ``dip``; looking along it, the other
    two are turned clockwise by ``roll``.
    """

    azimuth: float = 0.0
    ratio: float = 1.0
    zonal: bool = False
    vertical_ratio: float = 1.0
    dip: float = 0.0
    roll: float = 0.0

    @property
    def tilted(self) -> bool:
        return bool(self.dip or self.roll)

    @property
    def axes(self) -> Floats:
        """The long, the cross and the third axis, as rows of east, north and up."""
        along, right = lag_vectors(1.0, self.azimuth, self.dip), lag_vectors(1.0, self.azimuth + 90, 0.0)
        up, cos, sin = lag_vectors(1.0, self.azimuth, self.dip - 90), cosdg(self.roll), sindg(self.roll)
        return np.array([along, cos * right - sin * up, sin * right + cos * up])

    @property
    def matrix(self) -> Floats:
        """From lag vectors to a space where the structure is round."""
        return np.asarray(self.axes * [[not self.zonal], [self.ratio], [self.vertical_ratio]])

    @property
    def form(self) -> QuadraticForm:
        if not self.tilted:
            weights = (0.0, 1.0) if self.zonal else (1.0, self.ratio**2 - 1)
            across = float(cosdg(self.azimuth)), float(-sindg(self.azimuth))
            return QuadraticForm(*weights, across, self.vertical_ratio**2, (0.0, 0.0))
        # Completing the square in dz leaves an ellipse on the ground: the ellipsoid's shadow.
        square = self.matrix.T @ self.matrix
        tilt = square[2, :2] / (square[2, 2] or math.inf)
        sizes, vectors = np.linalg.eigh(square[:2, :2] - np.outer(tilt, square[2, :2]))
        least, most = np.maximum(sizes, 0.0)
        return QuadraticForm(least, most - least, tuple(vectors[:, 1]), square[2, 2], tuple(tilt))

    def lengths(self, lags: Floats) -> Floats:
        """The isotropic distance that each lag vector is worth.

        On axis 0 are east, north, any dz, and for a chord through the globe how far it sags below level.
        Among barriers that last is what the way round adds, and it is negative where that falls short.
        """
        (east, north, *rest), (whole, extra, (x, y), dz_weight, tilt) = lags, self.form
        squared = east * east + north * north
        if len(rest) > 1:
            squared += rest[1] * np.abs(rest[1])
        if whole != 1:
            squared *= whole
        if extra:
            squared += extra * np.square(east * x + north * y)
        if self.tilted:
            rest = [(rest[0] if rest else 0.0) + east * tilt[0] + north * tilt[1]]
        return np.asarray(np.sqrt(squared + dz_weight * np.square(rest[0]) if rest else squared))

    def radius(self, longest: float, azimuths: ArrayLike) -> Floats:
        """The radius of the range ellipse in each direction."""
        return longest / self.lengths(lag_vectors(1.0, azimuths))
