"""How long a unit of the coordinates is on the ground."""

from __future__ import annotations

import numpy as np

from .._space.geography import geography
from .._space.metric import Metric
from .._space.units import METRES
from .._types import Floats


def ground_scale(metric: Metric, xy: Floats) -> Floats:
    """The length, in the metric's units, of a unit of x and of y at each place: a row each."""
    if metric.crs is None or metric.units is None:
        return np.ones_like(xy)
    facts = geography(metric.crs)
    if not metric.geodesic and metric.compass is None:
        return np.full_like(xy, facts.unit / METRES[metric.units])
    step = (1e-6 if facts.geographic else 5.0) / facts.unit
    lengths = []
    for offset in step * np.eye(2)[:, :, None]:
        before, after = (metric.places(xy + sign * offset).coordinates[:3] for sign in (-1, 1))
        lengths.append(np.linalg.norm(after - before, axis=0) / (2 * step))
    return np.array(lengths)
