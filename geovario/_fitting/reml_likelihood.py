"""The restricted log-likelihood of Gaussian values (Patterson and Thompson, 1971; Harville, 1974)."""

from __future__ import annotations

import math

import numpy as np

from .._core import Floats
from .._geometry.coordinates import Coordinates
from .._geometry.distance import offsets
from .._kriging.vecchia import JITTER, Whitened
from .._models.base import Model


class ExactWhitener:
    """Takes the correlation out of some columns with the Cholesky factor of the whole covariance matrix."""

    def __init__(self, coords: Coordinates, columns: Floats) -> None:
        self.columns = columns
        self.above = np.triu(np.ones((len(coords),) * 2, dtype=bool), 1)
        left, right = np.nonzero(self.above)
        self.offsets = offsets(coords, left, coords, right)[1:].copy()

    def factor(self, model: Model) -> Floats | None:
        """The lower triangular root, or None if the matrix is not positive definite."""
        from scipy.linalg import lapack

        matrix = np.zeros(self.above.shape)
        matrix[self.above] = model.sill - model.nugget - model._structured_gamma(self.offsets)
        np.fill_diagonal(matrix, model.sill * (1 + JITTER))
        root, failed = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True, clean=False)
        return None if failed else np.asarray(root)

    def __call__(self, model: Model) -> Whitened | None:
        from scipy.linalg import solve_triangular

        root = self.factor(model)
        if root is None:
            return None
        return Whitened(
            solve_triangular(root, self.columns, lower=True, check_finite=False),
            2 * np.log(root.diagonal()).sum(),
        )


def restricted_deviance(white: Whitened, scales: tuple[float, float] = (1.0, 1.0)) -> tuple[float, float]:
    """-2 log L of the last column, where the others are the terms of its mean.

    That is ``(n - p) log 2π + log|V| + log|X'V⁻¹X| + r'V⁻¹r``, with V the best multiple of the covariance
    that lies within ``scales``. Also returns that multiple.
    """
    pivots = np.abs(np.linalg.qr(white.columns, mode="r").diagonal())  # type: ignore[attr-defined]
    # Some rows alone may miss a rare category.
    design = pivots[:-1][pivots[:-1] > 0]
    freedom, squares = len(white.columns) - len(design), float(pivots[-1]) ** 2
    scale = max(min(max(squares / freedom, scales[0]), scales[1]), 1e-300)
    deviance = freedom * math.log(2 * math.pi * scale) + white.log_determinant + 2 * np.log(design).sum()
    return float(deviance + squares / scale), scale
