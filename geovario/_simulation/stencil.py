"""The nodes around a cell that tell nearly all that a whole lattice does of a place inside it."""

from __future__ import annotations

import math

import numpy as np

from .._core import Floats
from .circulant import LatticeCovariance

_LADDER = np.array([0, 1, 2, 3, 4, 5, 7, 11, 15, 23, 31, 47, 63, 95, 127])  # steps beyond the cell
_PROBES, _MOST = 32, 128
#: Nodes are taken until the next would lower the variance by the first share. The second will do, at a pinch.
_ENOUGH, _TOLERATED = 5e-5, 5e-4


def choose_stencil(covariance: LatticeCovariance, fractions: Floats, nugget: float) -> Floats | None:
    """Offsets from a cell's first corner, a column each, for places at these fractions of their cells.

    Each in turn is the node that most lowers their kriging variance, as in a pivoted Cholesky factor. So the
    stencil follows the model's ellipse and the shape of the cells. None if it would need too many.
    """
    ladders = [_LADDER[max(count, 3) >= _LADDER] for count in covariance.nodes.shape]
    grids = np.meshgrid(*(np.append(-ladder, ladder + 1) for ladder in ladders), indexing="ij")
    probes = fractions[:, :: fractions.shape[1] // _PROBES + 1]
    places, count = np.hstack([probes, np.reshape(grids, (len(grids), -1))]), probes.shape[1]
    own, to_corner = covariance.covariance, covariance(*places)
    # As in kriging, a model without a sill gives the covariance of the increments from one node.
    intrinsic = math.isinf(own.offset)
    shifts = -to_corner if intrinsic else np.full(len(to_corner), own.offset / 2)
    trace, chosen = float(own.nugget[0, 0]), [count] * intrinsic

    def column(k: int) -> Floats:
        return np.asarray(covariance(*(places - places[:, k, None])) + shifts + shifts[k])

    variances, factor = 2 * shifts + trace, np.zeros((_MOST, places.shape[1]))
    to_probes, least = np.array([column(k) for k in range(count)]), nugget + 100 * trace + 1e-300
    for row in range(_MOST):
        usable = variances > 1e-12 * shifts
        gains = np.einsum("pk,pk,p->k", to_probes, to_probes, 1 / (variances[:count] + least)) / count
        gains = np.divide(gains, variances, out=np.zeros_like(gains), where=usable)
        gains[:count] = gains[chosen] = 0.0
        if gains[best := int(gains.argmax())] < _ENOUGH:
            break
        chosen.append(best)
        left = column(best) - np.einsum("r,rk->k", factor[:row, best], factor[:row])
        factor[row] = left = left / math.sqrt(variances[best])
        variances = variances - left * left
        to_probes -= left[:count, None] * left
    return places[:, chosen] if gains[best] < _TOLERATED else None
