"""The search pattern about one sample, and the samples that it catches."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._core import Floats, Ints
from .._data.samples import Samples
from .._geometry.distance import offsets
from .._geometry.projection import LocalProjection
from .._geometry.tree import PairTree
from .pairing import ClassSelection

MAX_SHAPES = 2000
_TRUE_TO = 0.005  # of max_lag


class SearchPattern(NamedTuple):
    """Where to draw the samples and the pattern."""

    centre: int
    #: None where the CRS bends the pattern, and the samples stand at their offsets from the centre instead.
    projection: LocalProjection | None
    flat: Floats
    #: From east and north of the centre to a step in ``flat``.
    steps: Floats
    #: The samples that pair with the centre, and the selection's cell for each.
    partners: Ints
    cells: Ints


def search_pattern(chosen: ClassSelection, at: Hashable) -> SearchPattern:
    if chosen.pairing.samples.coords.third is not None:
        raise ValueError(
            "plot_sector() draws a pattern on the ground, and this one has heights. Use plot_pairs()."
        )
    if len(chosen.cells) > MAX_SHAPES:
        raise ValueError(
            f"That is {len(chosen.cells):,} classes to draw, and the limit is {MAX_SHAPES:,}. "
            "Choose one direction with azimuth=, or compute the variogram with fewer classes."
        )
    samples = chosen.pairing.samples
    coords, groups, centre = samples.coords, samples.data.groups, _centre(samples, at)
    others = np.arange(len(samples)) != centre
    rows = np.append(
        centre, np.flatnonzero(others if groups is None else others & (groups == groups[centre]))
    )
    partners = cells = rows[:0]
    if len(rows) > 1:
        tree = PairTree.build(coords.take(rows), chosen.pairing.runner, split=1)
        found = replace(chosen.search, tree=tree).collect()
        partners, cells = rows[np.maximum(found.left, found.right)], found.cell

    distance, east, north = offsets(coords, np.array([centre]), coords, np.arange(len(samples)))
    ground, projection = np.array([east, north]), LocalProjection.over(samples.metric.crs, samples.data.xy)
    if projection.kind == "crs":
        flat, steps = projection.flat(samples.data.xy), _steps(samples, projection, centre)
        reach = chosen.pairing.classes.max_lag
        near = distance <= reach
        slip = np.linalg.pinv(steps) @ (flat[:, near] - flat[:, [centre]]) - ground[:, near]
        if np.abs(slip).max() <= _TRUE_TO * reach:
            return SearchPattern(centre, projection, flat, steps, partners, cells)
    return SearchPattern(centre, None, ground, np.eye(2), partners, cells)


def _steps(samples: Samples, projection: LocalProjection, centre: int) -> Floats:
    """The matrix from ground east and north to map x and y, at the centre sample.

    It is measured from two small steps, taken towards the middle so that they stay where the CRS is valid.
    """
    flat = projection.flat(samples.data.xy)
    size = np.where(flat.mean(axis=1) < flat[:, centre], -1e-4, 1e-4) * (np.ptp(flat, axis=1).max() or 1.0)
    probes = samples.metric.coords(samples.data.xy[:, [centre]] + np.diag(size))
    return np.asarray(
        np.diag(size) @ np.linalg.pinv(offsets(samples.coords, np.array([centre]), probes, np.arange(2))[1:])
    )


def _centre(samples: Samples, at: Hashable) -> int:
    if at is None:
        flat = samples.coords.flatten()
        return int(np.hypot(*(flat - np.median(flat, axis=1, keepdims=True))).argmin())
    if not isinstance(at, Hashable):
        raise TypeError(f"at must be the index label of one sample, not {at!r}.")
    found = np.flatnonzero(samples.data.index.to_flat_index().isin([at]))
    if not len(found):
        raise KeyError(f"at={at!r} is not the index label of a sample with a value and a location.")
    if len(found) > 1:
        raise ValueError(
            f"at={at!r} is the label of {len(found):,} rows. Make the index unique with reset_index()."
        )
    return int(found[0])
