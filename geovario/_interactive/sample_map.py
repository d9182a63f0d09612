"""Where the samples stand on a page's map, and which of them get a dot."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import shapely
from pyproj import Transformer

from .._core import Bools, Floats, Ints
from .._data.samples import Samples
from .._geometry.crs import transformer
from .._geometry.distance import offsets
from .._geometry.projection import LocalProjection
from .._plotting.maps import map_limits, map_shape, oriented
from .tiles import WGS84, degrees, degrees_beside, provider

MOST_DOTS = 10_000
_NEAR = 0.25  # of the survey's size


@dataclass(frozen=True, eq=False)
class SampleMap:
    """All the samples, excluded ones too. A page knows each by its row: its position in the frame."""

    samples: Samples
    basemap: Any
    projection: LocalProjection
    flat: Floats
    #: The rows that have a dot.
    dots: Ints

    @classmethod
    def of(cls, samples: Samples, tiles: object, wanted: Ints | None = None) -> SampleMap:
        """If there are too many samples for a dot each, those ``wanted`` get one and others at random."""
        basemap = None if tiles is None else provider(tiles)
        if basemap is None:
            projection = LocalProjection.over(samples.metric.crs, samples.data.xy)
            flat = projection.flat(samples.data.xy)
        else:
            mercator = _mercator()
            projection = LocalProjection(mercator.target_crs)
            flat = np.array(mercator.transform(*degrees(samples)))
        dots = np.arange(len(samples))
        if len(samples) > MOST_DOTS:
            wanted = dots[:0] if wanted is None else wanted
            others = np.random.default_rng(0).choice(len(samples), MOST_DOTS - len(wanted), replace=False)
            dots = np.union1d(wanted, others)
        return cls(samples, basemap, projection, flat, samples.data.rows[dots])

    def find(self, rows: Ints) -> Ints:
        """The places of some rows among the samples."""
        return np.searchsorted(self.samples.data.rows, rows)

    def place(self, xy: Floats) -> Floats:
        """Other points, from the data's CRS."""
        if self.basemap is None:
            return self.projection.flat(xy)
        angles = degrees_beside(self.samples.metric.crs, degrees(self.samples))(xy)
        return np.array(_mercator().transform(*angles.tolist()))

    def within(self, outline: Any) -> Ints:
        """The rows inside a polygon on the map, given as its x and its y."""
        corners = np.array(outline, dtype=float).T
        if len(corners) < 3:
            return self.dots[:0]
        return np.asarray(self.samples.data.rows[shapely.contains_xy(shapely.Polygon(corners), *self.flat)])

    @cached_property
    def ground(self) -> Floats:
        """East and north of each sample, in the units of distance."""
        return self.samples.coords.flatten()

    def framed(self, rows: Ints) -> Bools:
        """Which samples a view must hold: those at these rows, and any excluded ones that lie near them."""
        places = np.vstack([self.flat, self.samples.data.places[2:]])
        kept = places[:, self.find(rows)]
        spans = np.ptp(kept, axis=1)
        spans[:2] = spans[:2].max()
        low, high = kept.min(axis=1) - _NEAR * spans, kept.max(axis=1) + _NEAR * spans
        return np.asarray(((low <= places.T) & (high >= places.T)).all(axis=1))

    def centre(self, rows: Ints) -> int:
        """The place of the sample that is nearest the middle of those at these rows."""
        flat = self.flat[:, places := self.find(rows)]
        return int(places[np.hypot(*(flat - np.median(flat, axis=1, keepdims=True))).argmin()])

    def ground_steps(self, centre: int) -> Floats:
        """The matrix from east and north on the ground to x and y on the map, at one sample.

        It is measured from two small steps, towards the middle so that they stay where the CRS is valid.
        """
        xy, metric = self.samples.data.xy, self.samples.metric
        size = np.where(xy.mean(axis=1) < xy[:, centre], -1e-6, 1e-6) * np.ptp(xy, axis=1).max()
        probes = xy[:, [centre]] + np.column_stack([[0, 0], np.diag(size)])
        if self.basemap is None or metric.crs is None:
            flat = self.projection.flat(probes)
        else:
            flat = np.array(_mercator().transform(*transformer(metric.crs, WGS84, "").transform(*probes)))
        coords = metric.coords(probes)
        ground = offsets(coords, np.array([0]), coords, np.array([1, 2]))[1:]
        return np.asarray((flat[:, 1:] - flat[:, :1]) @ np.linalg.pinv(ground))


def map_frame(projection: LocalProjection, flat: Floats) -> dict[str, Any]:
    """The ends of x and of y that hold some places, and the ratio of their scales that keeps shapes true."""
    limits = map_limits(projection, flat)
    x, y = np.array(oriented(projection, limits)).tolist()
    return {"x": x, "y": y, "aspect": np.ptp(limits[1]) / np.ptp(limits[0]) / map_shape(projection, flat)}


def _mercator() -> Transformer:
    return Transformer.from_crs(WGS84, 3857, always_xy=True, force_over=True)
