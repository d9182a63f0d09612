"""The part of a sample variogram that checks it against the map and against chance."""

from __future__ import annotations

from dataclasses import dataclass

from .fittable import Fittable


@dataclass(frozen=True, eq=False, repr=False)
class Checkable(Fittable):
    """A table of gamma by distance whose samples can be examined."""
