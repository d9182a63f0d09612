"""The lattice that some places lie on, at any angle and with any levels, in the units of the analysis."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from .._core import Bools, Floats, Ints
from .._geometry.coordinates import Coordinates
from .._geometry.neighbors import same_place

_SLACK = 1e-3  # of a step, by which rounded coordinates may miss their node
_ANCHORS, _TRIED = 12, 2048
_FINEST = 32  # steps between the nearest two levels, which lets months be counted in days


@dataclass(frozen=True, eq=False)
class Nodes:
    """The places ``origin + steps @ index``. An index is a row, any level, and a column."""

    #: x, y and any third coordinate; and a column of those for each axis of the index.
    origin: Floats
    steps: Floats
    shape: tuple[int, ...]
    #: How many steps from a node a place may lie, along each axis, and be that node.
    slack: Floats
    timed: bool

    @classmethod
    def of(cls, coords: Coordinates, level_step: float) -> Nodes | None:
        """The least lattice that holds points on a plane, or None. A single level takes the given step."""
        if (ground := _ground_steps(coords.array)) is None:
            return None
        steps = ground
        if coords.third is not None:
            steps = np.zeros((3, 3))
            steps[:2, ::2], steps[2, 1] = ground, _level_step(coords.third) or level_step
        loose = cls(coords.stacked()[:, 0], steps, (), np.zeros(0), coords.timed)
        position = loose.position(coords)
        index = np.rint(position)
        # The first point is as likely as any other to miss its node.
        if (missed := np.abs(position - index).max(axis=1)).max() > 2 * _SLACK:
            return None
        slack = 2 * missed + same_place(coords) * np.abs(np.linalg.inv(steps)).sum(axis=1)
        return replace(loose, slack=slack).spanning(index.min(axis=1), index.max(axis=1))

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def spanning(self, first: Floats, last: Floats) -> Nodes:
        """The same lattice, from one index to another."""
        shape = tuple(int(count) + 1 for count in last - first)
        return replace(self, origin=self.origin + self.steps @ first, shape=shape)

    def position(self, coords: Coordinates) -> Floats:
        """Each point's index, with its fractions."""
        offsets = coords.stacked() - self.origin[:, None]
        return np.asarray(np.einsum("ij,jn->in", np.linalg.inv(self.steps), offsets))

    def holds(self, coords: Coordinates) -> Bools:
        position = self.position(coords)
        return np.asarray((np.abs(position - np.rint(position)) <= self.slack[:, None]).all(axis=0))

    def numbers(self, position: Floats) -> Ints:
        """The nearest nodes, counted as in a flattened array."""
        return np.asarray(np.ravel_multi_index(tuple(np.rint(position).astype(np.intp)), self.shape))

    def coords(self, position: Floats) -> Coordinates:
        points = self.origin[:, None] + np.einsum("ij,jn->in", self.steps, position)
        return Coordinates(points[:2], third=points[2] if len(points) > 2 else None, timed=self.timed)


def _level_step(levels: Floats) -> float | None:
    """The longest that parts them all by whole steps, if a search finds one. None for a single level."""
    if len(distinct := np.unique(levels)) == 1:
        return None
    gap, span = np.diff(distinct).min(), distinct[-1] - distinct[0]
    for parts in range(1, _FINEST + 1):
        position = (distinct - distinct[0]) / (step := span / round(span / gap * parts))
        if np.abs(position - np.rint(position)).max() <= _SLACK:
            break
    return float(step)


def _ground_steps(xy: Floats) -> Floats | None:
    """The step to the next row and that to the next column, as columns, if a sample of the points keep them.

    A point's nearest neighbours give the steps, unless a mask has taken those away. So several are tried.
    """
    for anchor in np.unique(np.linspace(0, xy.shape[1] - 1, _ANCHORS).astype(np.intp)):
        offsets = xy - xy[:, anchor, None]
        lengths = np.einsum("in,in->n", offsets, offsets)
        if not (apart := lengths > 1e-14 * lengths.max()).any():
            return None
        first = offsets[:, np.where(apart, lengths, np.inf).argmin()]
        aside = np.abs(first[0] * offsets[1] - first[1] * offsets[0]) > 0.01 * np.sqrt(
            lengths * (first @ first)
        )
        second = offsets[:, np.where(aside & apart, lengths, np.inf).argmin()]
        steps = _shortest(first, second if (aside & apart).any() else first[::-1] * [-1, 1])
        # Rounded coordinates give rough steps, which points ever farther out refine.
        near = np.argpartition(lengths, min(_TRIED, len(lengths)) - 1)[:_TRIED]
        some = np.hstack([offsets[:, near], offsets[:, :: len(lengths) // _TRIED + 1]])
        for reach in (8, 64, 512, 4096, np.inf):
            index = np.rint(np.linalg.solve(steps, some))
            inside = np.abs(index).max(axis=0) <= reach
            missed = some[:, inside] - steps @ index[:, inside]
            steps = steps + np.linalg.lstsq(index[:, inside].T, missed.T, rcond=None)[0].T
            if np.abs(np.linalg.solve(steps, missed)).max() > 0.1:
                break
        else:
            return steps
    return None


def _shortest(first: Floats, second: Floats) -> Floats:
    """Gauss's reduction of a lattice's two steps. They point north and east, whichever points gave them."""
    while times := round(float(first @ second / (first @ first)) * (1 - 4 * _SLACK)):
        first, second = sorted([first, second - times * first], key=lambda step: float(step @ step))
    up, across = sorted([first, second], key=lambda step: float(abs(step[0]) / np.hypot(*step)))
    return np.column_stack([up * np.sign(up[1]), across * np.sign(across[0])])
