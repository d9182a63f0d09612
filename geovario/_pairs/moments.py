"""What `kernels.by_edges` knows of each leaf without looking at its points."""

from __future__ import annotations

from itertools import accumulate

import numpy as np

from .._core import LEAF, Floats


def leaf_moments(values: Floats, coords: Floats) -> Floats:
    """A row for each full leaf: a central value, and the sums of four powers of the offsets from it.

    On a plane the centroid follows, and the means of xx, xy, yy, xxx, xxy, xyy, yyy and r⁴ about it.
    """
    centre, offsets = _centred(values)
    columns = [centre, *(power.sum(axis=1) for power in accumulate([offsets] * 4, np.multiply))]
    if len(coords) == 2:
        (east, x), (north, y) = (_centred(axis) for axis in coords)
        xx, yy = x * x, y * y
        products = (x, x), (x, y), (y, y), (xx, x), (xx, y), (x, yy), (y, yy), (xx + yy,) * 2
        columns += [east, north, *(np.einsum("ls,ls->l", *pair) / LEAF for pair in products)]
    return np.column_stack(columns)


def _centred(slots: Floats) -> tuple[Floats, Floats]:
    leaves = slots.reshape(-1, LEAF)
    centre = leaves[:, 0] + (leaves - leaves[:, :1]).mean(axis=1)
    return centre, leaves - centre[:, None]
