"""The search pattern about one sample, and the samples that it catches."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._empirical.pairing import Selection
from .._pairs.blocks import Blocks
from .._pairs.distance import offsets
from .._space.chart import Chart
from .._space.samples import Samples
from .._types import Floats, Ints

MAX_SHAPES = 2000
_TRUE_TO = 0.005  # of max_lag


class Sector(NamedTuple):
    """Where to draw the samples and the pattern."""

    centre: int
    #: None where the CRS bends the pattern, and the samples stand at their offsets from the centre instead.
    chart: Chart | None
    flat: Floats
    #: From east and north of the centre to a step in ``flat``.
    steps: Floats
    #: The samples that pair with the centre, and the selection's cell for each.
    partners: Ints
    cells: Ints


def sector_about(chosen: Selection, at: Hashable) -> Sector:
    if len(chosen.cells) > MAX_SHAPES:
        raise ValueError(
            f"That is {len(chosen.cells):,} classes to draw, and the limit is {MAX_SHAPES:,}. "
            "Choose one direction with azimuth=, or compute the variogram with fewer classes."
        )
    samples = chosen.pairing.samples
    places, groups, centre = samples.places, samples.data.groups, _centre(samples, at)
    others = np.arange(len(samples)) != centre
    rows = np.append(
        centre, np.flatnonzero(others if groups is None else others & (groups == groups[centre]))
    )
    partners = cells = rows[:0]
    if len(rows) > 1:
        blocks = Blocks.build(places.take(rows), chosen.pairing.runner, split=1)
        found = replace(chosen.search, blocks=blocks, rounding=places.rounding).collect()
        partners, cells = rows[np.maximum(found.left, found.right)], found.cell

    distance, east, north = offsets(places, np.array([centre]), places, np.arange(len(samples)))
    ground, chart = np.array([east, north]), Chart.over(samples.metric.crs, samples.data.xy)
    if chart.kind == "crs":
        flat, steps = chart.flat(samples.data.xy), _steps(samples, chart, centre)
        reach = chosen.pairing.classes.max_lag
        near = distance <= reach
        slip = np.linalg.pinv(steps) @ (flat[:, near] - flat[:, [centre]]) - ground[:, near]
        if np.abs(slip).max() <= _TRUE_TO * reach:
            return Sector(centre, chart, flat, steps, partners, cells)
    return Sector(centre, None, ground, np.eye(2), partners, cells)


def _steps(samples: Samples, chart: Chart, centre: int) -> Floats:
    """Measured from two small steps, towards the middle so that they stay where the CRS is valid."""
    flat = chart.flat(samples.data.xy)
    size = np.where(flat.mean(axis=1) < flat[:, centre], -1e-4, 1e-4) * (np.ptp(flat, axis=1).max() or 1.0)
    probes = samples.metric.places(samples.data.xy[:, [centre]] + np.diag(size))
    return np.asarray(
        np.diag(size) @ np.linalg.pinv(offsets(samples.places, np.array([centre]), probes, np.arange(2))[1:])
    )


def _centre(samples: Samples, at: Hashable) -> int:
    if at is None:
        flat = samples.places.flatten()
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
