"""A model in the form that the kriging kernels evaluate: a list of steps, and a table of each shape.

Distances are straight lines in three dimensions, so on the globe they are chords. Anisotropy stretches one
horizontal axis, and any third axis. Both are linear maps of space, and so a model that is valid in three
dimensions stays valid. The tables and the anisotropy are taken from the model itself.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core import WIDTH, Floats, aligned, on_numpy
from .._geometry.distance import lag_vectors
from .._models.base import Model
from .._models.compound import Nested, Product
from .._models.families import Spatial
from .._models.spacetime import SpaceTime, SpaceTimeGamma
from . import small_jobs
from .kernels.gamma import between, within
from .layout import CELL_BITS, CIRCULAR, GAMMA, HOLE_EFFECT, JOIN, JUMP, OCTAVES, TABLE, TERMS

# A polynomial can follow neither the circular model's end nor the hole effect's endless waves.
_FORMULAS = {"circular": CIRCULAR, "hole_effect": HOLE_EFFECT}
_NUMPY_OFFSETS = 15_000_000  # samples times targets: a third of a second, where compiling takes four


@dataclass(frozen=True, eq=False)
class CompiledModel:
    """A model, ready for the kernels."""

    model: Model
    #: A row for each step: its kind, the row that it writes, then numbers that depend on the kind.
    steps: Floats
    tables: Floats
    #: The model's own, or more where kriging would be unstable.
    nugget: float
    #: Points no farther apart than this are one point. With None, the nugget parts any two.
    tolerance: float | None

    @classmethod
    def of(cls, model: Model, tolerance: float | None) -> CompiledModel:
        steps: list[list[float]] = []
        tables: list[Floats] = []
        _add_steps(model, GAMMA, steps, tables)
        stacked = np.array(tables) if tables else np.empty((0, 1, TERMS))
        rows = np.zeros((len(steps), 11))
        for row, numbers in zip(rows, steps, strict=True):
            row[: len(numbers)] = numbers
        return cls(model, rows, stacked, model.nugget, tolerance)

    @property
    def sill(self) -> float:
        return self.model.sill - float(self.model.nugget) + self.nugget

    @property
    def packed(self) -> Any:
        return (
            self.steps,
            self.tables,
            float(self.nugget),
            -1.0 if self.tolerance is None else self.tolerance**2,
        )

    def scratch(self, count: int) -> Floats:
        """Space to evaluate this many offsets."""
        rows = (self.steps[:, 1] + (self.steps[:, 0] == JOIN)).max(initial=GAMMA) + 1
        return aligned(int(rows), count + -count % WIDTH + 3 * WIDTH)

    def greatest_rise(self, distance: float) -> float:
        """The most that gamma exceeds the nugget at this distance, over six directions."""
        return float(self.model._structured_gamma(lag_vectors(distance, np.arange(0, 180, 30))).max())

    @property
    def smooth(self) -> bool:
        """Whether every structure starts out more like a parabola than a straight line."""
        return self._all_start(lambda first, second: second >= 2**1.5 * first)

    @property
    def very_smooth(self) -> bool:
        """Whether every structure has no term in h³ either, as a Gaussian or a Matern of 2.5 has not."""
        return self._all_start(lambda first, second: abs(second / first - 4) < 1e-3)

    def _all_start(self, test: Callable[[float, float], bool]) -> bool:
        leaves = [leaf for leaf in self.model._leaves if isinstance(leaf, Spatial)]
        starts = (leaf._shape(np.array([1e-3, 2e-3]), **leaf._shape_values) for leaf in leaves)
        return bool(leaves) and all(test(*start) for start in starts)

    def between(self, sites: Floats, points: Floats, shares: Floats, axes: Floats, *, block: bool) -> Floats:
        """Mean gamma from each target's points (a row) to each site (a column).

        Within a block no point coincides with another, so the nugget always counts.
        """
        if on_numpy(shares.size * sites.shape[1], _NUMPY_OFFSETS):
            return small_jobs.between(self.packed, axes, sites, points, shares, block)
        out = np.empty((len(points), sites.shape[1]))
        between(self.packed, axes, sites, points, shares, block, self.scratch(sites.shape[1]), out)
        return out

    def within(self, points: Floats, shares: Floats, axes: Floats) -> Floats:
        """Mean gamma among each block's own points. There is a row of ``axes`` for each."""
        if on_numpy(shares.size * points.shape[1], _NUMPY_OFFSETS):
            return small_jobs.within(self.packed, axes, points, shares)
        out = np.empty(len(points))
        within(self.packed, axes, points, shares, self.scratch(points.shape[1]), out)
        return out


def _add_steps(
    model: Model,
    row: int,
    steps: list[list[float]],
    tables: list[Floats],
    level: float = 1.0,
    upright: float = 1.0,
) -> None:
    """Append the steps that add a model's rise to a row of the scratch space.

    Squared offsets count ``level`` times on the ground, and ``upright`` times along the third axis.
    """
    add = functools.partial(_add_steps, steps=steps, tables=tables, level=level, upright=upright)
    if isinstance(model, SpaceTimeGamma):
        _add_spacetime(model.whole, row, steps, tables)
    elif isinstance(model, Nested):
        for part in model._parts:
            add(part, row)
    elif isinstance(model, Product):
        # With rises a and b toward A and B, the product rises by B a + A b - a b, which loses no digits.
        first, *others = model._parts
        add(first, row + 1)
        top = first.sill - first.nugget
        for part in others:
            add(part, row + 2)
            steps.append([JOIN, row + 1, part.sill - part.nugget, top, 1])
            top *= part.sill - part.nugget
        steps.append([JOIN, row, 1, 1])
    elif isinstance(model, Spatial):
        kind, table, (height, reach) = _FORMULAS.get(model.family, TABLE), len(tables), model._extent
        if kind == TABLE:
            tables.append(_table(model._shape, *model._shape_values.values()))
        form = model._anisotropy.form
        weights = [level * weight / reach**2 for weight in form[:2]]
        steps.append(
            [kind, row, table, height, *weights, *form.across, upright * form.upright / reach**2, *form.tilt]
        )


def _add_spacetime(model: SpaceTime, row: int, steps: list[list[float]], tables: list[Floats]) -> None:
    for own, part, level, upright in ((row, model.space, 1, 0), (row + 1, model.time, 0, 1)):
        if part is not None:
            _add_steps(part, own, steps, tables, level, upright)
            steps.append([JUMP, own, 0, part.nugget, level, 0, 0, 0, upright])
    steps.append([JOIN, row, 1, 1, model.k])
    if model.joint is not None and model.speed is not None:
        _add_steps(model.joint, row, steps, tables, 1, model.speed**2)


@functools.lru_cache(maxsize=16)
def _table(shape: Callable[..., Floats], *parameters: float) -> Floats:
    """A polynomial for each cell of the squared distance, true to about the last digit.

    The bits of a float name its cell, so any family, the Matern included, costs a look-up and no root.
    """
    cells = 1 << CELL_BITS
    nodes = 0.5 * np.cos((np.arange(TERMS) + 0.5) * (np.pi / TERMS))
    within = 1 + (np.arange(cells)[:, None] + 0.5 + nodes) / cells
    squared = np.ldexp(within, np.arange(-OCTAVES, OCTAVES)[:, None, None]).reshape(-1, TERMS)
    values = shape(np.sqrt(squared), *parameters)
    middle = values[:, TERMS // 2]
    table = np.einsum("ij,cj->ci", np.linalg.inv(np.vander(nodes, increasing=True)), values - middle[:, None])
    table[:, 0] += middle
    table[0] = 0.0
    return np.asarray(table)
