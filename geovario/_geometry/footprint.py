"""The ground that a survey speaks for, in a form small enough to ride on a map's labels."""

from __future__ import annotations

import json
import math
from typing import NamedTuple

import numpy as np
import scipy
from pyproj import CRS

from .._core import Floats
from .cells import converted
from .metric import Metric

_CELLS = 48  # along the survey's diagonal
#: Among samples at random, about one place in 60,000 is more than this many usual spacings from them all.
_SPACINGS = 4.0


class Footprint(NamedTuple):
    crs: CRS | None
    units: str | None
    #: About where the samples are: one rounded point in each occupied cell of a coarse grid.
    xy: Floats
    #: The distance over which a model finds the values alike.
    reach: float

    @classmethod
    def of(cls, metric: Metric, xy: Floats, reach: float) -> Footprint:
        points = metric.coords(xy).cartesian()
        side = float(np.linalg.norm(np.ptp(points, axis=1))) / _CELLS or 1.0
        cells = np.floor((points - points.min(axis=1, keepdims=True)) / side)
        kept = xy[:, np.unique([1, 2 * _CELLS, 4 * _CELLS**2] @ cells, return_index=True)[1]]
        digits = math.ceil(-math.log10(side / 2 / metric.ground_scale(kept[:, :1]).max()))
        return cls(metric.crs, metric.units, np.round(kept, digits), reach)

    def to_json(self) -> str:
        stored = {"crs": self.crs and self.crs.srs, "units": self.units, "reach": self.reach}
        return json.dumps(stored | {"xy": self.xy.tolist()}, separators=(",", ":"))

    @classmethod
    def from_json(cls, text: str) -> Footprint:
        stored = json.loads(text)
        crs = stored["crs"] and CRS(stored["crs"])
        return cls(crs, stored["units"], np.array(stored["xy"], dtype=float), float(stored["reach"]))

    def remoteness(self, xy: Floats, crs: CRS | None) -> tuple[Floats, float]:
        """Each point's distance from the samples, over that at which they say little; and that distance.

        The usual gaps between samples are never remote, however short the reach.
        """
        metric, xy = Metric.choose(self.crs, self.xy, self.units, "auto"), converted(xy, crs, self.crs)
        own = np.unique(metric.coords(self.xy).cartesian().T, axis=0)
        tree, out, known = scipy.spatial.KDTree(own), np.zeros(xy.shape[1]), np.isfinite(xy).all(axis=0)
        limit = max(self.reach, _SPACINGS * float(np.median(tree.query(own, 2)[0][:, 1])))
        out[known] = tree.query(metric.coords(xy[:, known]).cartesian().T)[0] / limit
        return out, limit
