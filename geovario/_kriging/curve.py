"""A model in the form that the kernels evaluate: a few steps, and a table of each structure's shape.

Distances are straight lines in three dimensions, so on the globe they are chords. Anisotropy stretches one
horizontal axis. Both are linear maps of space, and so a model that is valid in three dimensions stays valid.
"""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._models.base import Model
from .._models.compound import Nested, Product
from .._models.families import Bounded, Spatial, Unbounded
from .._pairs.layout import WIDTH, aligned
from .._space.places import Places
from .._types import Floats
from .layout import CELL_BITS, CIRCULAR, GAMMA, HOLE_EFFECT, JOIN, OCTAVES, TABLE, TERMS

# A polynomial can follow neither the circular model's end nor the hole effect's endless waves.
_FORMULAS = {"circular": CIRCULAR, "hole_effect": HOLE_EFFECT}


@dataclass(frozen=True, eq=False)
class Curve:
    """A model, ready for the kernels."""

    model: Model
    #: A row for each step: its kind, the row that it writes, then numbers that depend on the kind.
    steps: Floats
    tables: Floats
    #: The model's own, or more where kriging would be unstable.
    nugget: float
    #: Places no farther apart than this are one place.
    tolerance: float

    @classmethod
    def of(cls, model: Model, tolerance: float) -> Curve:
        steps: list[list[float]] = []
        tables: list[Floats] = []
        _add_steps(model, GAMMA, steps, tables)
        stacked = np.array(tables) if tables else np.empty((0, 1, TERMS))
        return cls(model, np.array(steps, dtype=np.float64).reshape(-1, 8), stacked, model.nugget, tolerance)

    @property
    def sill(self) -> float:
        return self.model.sill - float(self.model.nugget) + self.nugget

    @property
    def packed(self) -> Any:
        return self.steps, self.tables, float(self.nugget), self.tolerance**2

    def scratch(self, count: int) -> Floats:
        """Space to evaluate this many offsets."""
        rows = (self.steps[:, 1] + (self.steps[:, 0] == JOIN)).max(initial=GAMMA) + 1
        return aligned(int(rows), count + -count % WIDTH + 3 * WIDTH)

    def rise(self, distance: float) -> float:
        """The most that gamma exceeds the nugget at this distance, in any of a few directions."""
        angles = np.arange(6) * (np.pi / 6)
        return float(self.model._rise(distance * np.sin(angles), distance * np.cos(angles)).max())

    @property
    def smooth(self) -> bool:
        """Whether every structure starts out more like a parabola than a straight line."""

        def flat(leaf: Spatial) -> bool:
            near = np.array([1e-3, 2e-3]) * (leaf.range if math.isfinite(leaf.range) else 1.0)
            first, second = leaf._along(near)
            return bool(second >= 2**1.5 * first)

        leaves = [leaf for leaf in self.model._leaves if isinstance(leaf, Spatial)]
        return bool(leaves) and all(map(flat, leaves))

    def between(self, sites: Floats, points: Floats, shares: Floats, axes: Floats, *, block: bool) -> Floats:
        """Mean gamma from each target's points (a row) to each site (a column).

        Within a block no point coincides with another, so the nugget always counts.
        """
        from .kernels.gamma import between

        out = np.empty((len(points), sites.shape[1]))
        between(self.packed, axes, sites, points, shares, block, self.scratch(sites.shape[1]), out)
        return out

    def within(self, points: Floats, shares: Floats, axes: Floats) -> Floats:
        """Mean gamma among each block's own points. There is a row of ``axes`` for each."""
        from .kernels.gamma import within

        out = np.empty(len(points))
        within(self.packed, axes, points, shares, self.scratch(points.shape[1]), out)
        return out


def positions(places: Places) -> Floats:
    """Three rows of coordinates, whether on a plane or an ellipsoid."""
    out = np.zeros((3, len(places)))
    out[: min(len(places.coordinates), 3)] = places.coordinates[:3]
    return out


def local_axes(places: Places) -> Floats:
    """East and north at each place, as a row of six numbers."""
    if places.ellipsoid is None:
        return np.tile([1.0, 0.0, 0.0, 0.0, 1.0, 0.0], (len(places), 1))
    up = places.coordinates[3:].T
    longitude = np.arctan2(up[:, 1], up[:, 0])
    east = np.column_stack([-np.sin(longitude), np.cos(longitude), np.zeros(len(up))])
    return np.ascontiguousarray(np.hstack([east, np.cross(up, east)]))


def central_axes(places: Places) -> Floats:
    """East and north at the middle of the places."""
    return local_axes(places.take(slice(1)))[0] if places.ellipsoid is None else places.compass()[:2].ravel()


def _add_steps(model: Model, row: int, steps: list[list[float]], tables: list[Floats]) -> None:
    """Append the steps that add a model's rise to a row of the scratch space."""
    if isinstance(model, Nested):
        for part in model._parts:
            _add_steps(part, row, steps, tables)
    elif isinstance(model, Product):
        # With rises a and b toward A and B, the product rises by B a + A b - a b, which loses no digits.
        first, *others = model._parts
        _add_steps(first, row + 1, steps, tables)
        level = first.sill - first.nugget
        for part in others:
            _add_steps(part, row + 2, steps, tables)
            steps.append([JOIN, row + 1, part.sill - part.nugget, level, 1, 0, 0, 0])
            level *= part.sill - part.nugget
        steps.append([JOIN, row, 1, 1, 0, 0, 0, 0])
    elif isinstance(model, Bounded | Unbounded):
        plain: dict[str, Any] = {"azimuth": 0.0, "ratio": 1.0, "zonal": False, "units": None}
        if isinstance(model, Bounded):
            size, reach, plain = model.psill, model.range, plain | {"psill": 1.0, "range": 1.0}
        else:
            size, reach, plain = model.slope, 1.0, plain | {"slope": 1.0}
        kind, table = _FORMULAS.get(model.family, TABLE), len(tables)
        if kind == TABLE:
            tables.append(_table(replace(model, **plain)))
        every, across = (0.0, 1.0) if model.zonal else (1.0, model.ratio**2 - 1)
        angle = math.radians(model.azimuth)
        turn = [math.cos(angle), -math.sin(angle)]
        steps.append([kind, row, table, size, every / reach**2, across / reach**2, *turn])


@functools.lru_cache(maxsize=16)
def _table(structure: Spatial) -> Floats:
    """A polynomial for each cell of the squared distance, true to about the last digit.

    The bits of a float name its cell, so any family, the Matern included, costs a look-up and no root.
    """
    cells = 1 << CELL_BITS
    nodes = 0.5 * np.cos((np.arange(TERMS) + 0.5) * (np.pi / TERMS))
    within = 1 + (np.arange(cells)[:, None] + 0.5 + nodes) / cells
    squared = np.ldexp(within, np.arange(-OCTAVES, OCTAVES)[:, None, None]).reshape(-1, TERMS)
    values = structure._along(np.sqrt(squared))
    middle = values[:, TERMS // 2]
    table = np.einsum("ij,cj->ci", np.linalg.inv(np.vander(nodes, increasing=True)), values - middle[:, None])
    table[:, 0] += middle
    table[0] = 0.0
    return np.asarray(table)
