"""The distances that a survey shows along each axis, from which a fit takes its bounds and its start."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._core import Runner
from .._geometry.coordinates import Coordinates
from .._geometry.neighbors import find_sites, nearest_distances
from .._geometry.tree import SpatialIndex

#: Ranges are sought from this share of the shortest lag to this multiple of the longest.
_SHORTEST, _LONGEST = 1 / 3, 10.0
#: How much longer than the survey's own outline an ellipse may be.
_MOST_STRETCH = 20.0
#: A survey that is this many times as long as it is wide is a strip.
_THIN = 4.0

Span = tuple[float, float]


class Strip(NamedTuple):
    """A long, thin survey, as along a river or a road."""

    azimuth: float
    #: Its length over its width.
    ratio: float

    @classmethod
    def of(cls, coords: Coordinates) -> Strip | None:
        """None for any other shape, a line with no width included."""
        (across, along), axes = np.linalg.eigh(np.cov(coords.flatten()))
        if not 1e-12 * along < across < along / _THIN**2:
            return None
        return cls(math.degrees(math.atan2(*axes[:, 1])) % 180, math.sqrt(along / across))


class Scales(NamedTuple):
    """The shortest and the longest lag: in any direction, along the ground, and downward if that is seen."""

    span: Span
    level: Span
    vertical: Span | None = None
    strip: Strip | None = None

    @classmethod
    def of(cls, index: SpatialIndex, runner: Runner) -> Scales:
        """Those of the samples themselves."""
        coords = index.coords
        span, strip = _span(index, runner), Strip.of(coords)
        if coords.heights is None or not np.ptp(coords.heights):
            return cls(span, span, None, strip)
        holes = coords.ground.take(find_sites(coords.ground)[1])
        level = _span(SpatialIndex(holes), runner) if len(holes) > 1 else span
        height = float(np.ptp(coords.heights))
        # Samples that are not in holes come closer in height than they do to each other.
        return cls(span, level, (min(span[0], height / math.sqrt(len(coords))), height), strip)

    @property
    def ranges(self) -> Span:
        return _SHORTEST * min(self.span[0], self.level[0]), _LONGEST * self.span[1]

    @property
    def ratios(self) -> Span:
        """Close samples can show a short range across a long one, and so can a strip."""
        finest = self.level[1] / self.level[0]
        outline = 1.0 if self.strip is None else min(self.strip.ratio, finest)
        return 1.0, max(_MOST_STRETCH * outline, finest / 3)

    @property
    def vertical_ratios(self) -> Span:
        """Any level range that is sought over any vertical one, and 1 in any case."""
        (near, far), (low, high) = self.level, self.vertical or self.span
        return min(near / high, 1.0) * _SHORTEST / _LONGEST, max(far / low, 1.0) * _LONGEST / _SHORTEST

    @property
    def guesses(self) -> dict[str, float]:
        """An ellipsoid shaped like a layered or thin survey, which a blind search can miss."""
        shape = {} if self.strip is None else self.strip._asdict()
        if self.vertical is not None:
            shape["vertical_ratio"] = self.level[1] / self.vertical[1]
        return shape and {"range": self.level[1] / 2, "ratio": 1.5} | shape


def _span(index: SpatialIndex, runner: Runner) -> Span:
    """The spacing of the closest samples, and the diagonal."""
    gaps, diagonal = nearest_distances(index, runner)[:20_000], index.coords.diagonal()
    return float(np.quantile(gaps[gaps > 0], 0.1)) if gaps.any() else diagonal / len(index.coords), diagonal
