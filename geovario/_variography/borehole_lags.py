"""Default lag classes for samples with heights, which lie far closer down a hole than across the ground."""

from __future__ import annotations

import numpy as np
import pandas as pd

from .._core import Runner
from .._data.samples import Samples
from .._geometry.neighbors import nearest_distances
from .._geometry.tree import SpatialIndex
from .._pairs.dips import DippingDirections
from .._pairs.directions import Directions
from .._pairs.lag_classes import LagClasses

_FINE_CLASSES = 8
_LEAST_CLASSES = 4


def extent(samples: Samples, directions: Directions | None) -> float:
    """Three times the default ``max_lag``: the diagonal, or less for pairs within holes or plumb."""
    coords, groups = samples.coords, samples.data.groups
    if coords.heights is None:
        return coords.diagonal()
    lengths = [coords.diagonal()]
    if groups is not None:
        holes = pd.DataFrame(np.vstack([coords.flatten(), coords.heights]).T).groupby(groups)
        lengths.append(1.5 * np.linalg.norm(holes.max() - holes.min(), axis=1).max())
    if isinstance(directions, DippingDirections) and (np.abs(directions.dips) == 90).all():
        lengths.append(1.5 * np.ptp(coords.heights))
    return float(min(length for length in lengths if length))


def refined(
    classes: LagClasses, samples: Samples, directions: Directions | None, runner: Runner
) -> LagClasses:
    """Classes that suit the pairs down a hole: none narrower than the samples' spacing there, and where steep
    directions share the classes with level ones, narrow ones over half the height.
    """
    coords, width = samples.coords, classes.upper[0]
    if coords.heights is None:
        return classes
    within_holes, half = extent(samples, directions) < coords.diagonal(), np.ptp(coords.heights) / 2
    steep = isinstance(directions, DippingDirections) and directions.dips.any()
    if not within_holes and not (steep and 0 < half < _FINE_CLASSES * width / 2):
        return classes
    edges = np.append(0, classes.upper) if within_holes else np.linspace(0, half, _FINE_CLASSES + 1)
    step = float(np.median(nearest_distances(SpatialIndex(coords), runner)))
    if edges[1] < step <= 2 * edges[-1]:
        count = max(edges[-1] // step, min(_LEAST_CLASSES, 2 * edges[-1] // step))
        edges = np.append(0, step * (np.arange(count) + 1.5))
    beyond = [] if within_holes else classes.upper[classes.upper > edges[-1] + width / 2]
    return LagClasses.from_edges(np.append(edges, beyond))
