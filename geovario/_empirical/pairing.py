"""Samples sorted into lag classes and directions: the link from a result back to its pairs."""

from __future__ import annotations

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, NoReturn

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from .._checks import integer
from .._pairs.blocks import Blocks
from .._pairs.classes import LagClasses, LagOptions
from .._pairs.directions import Directions
from .._pairs.distance import azimuths, offsets
from .._pairs.ranks import equal_count_edges
from .._pairs.search import Batch, PairSearch
from .._running import Runner
from .._space.labels import labels_at
from .._space.lines import near_ends
from .._space.samples import Samples
from .._space.units import length
from .._types import Ints, Numbers

MAX_PAIRS = 5_000_000


@dataclass(frozen=True, eq=False)
class Pairing:
    """Which pairs of samples fall in which cell: by direction, then by lag class."""

    samples: Samples
    classes: LagClasses
    directions: Directions | None
    runner: Runner

    @classmethod
    def plan(
        cls, samples: Samples, lags: LagOptions, directions: Directions | None, runner: Runner
    ) -> Pairing:
        def equal_count(max_lag: float, count: int) -> Any:
            return equal_count_edges(
                cls(samples, LagClasses.from_edges([0, max_lag]), None, runner).search, count
            )

        return cls(
            samples, lags.resolve(len(samples), samples.places.diagonal, equal_count), directions, runner
        )

    @cached_property
    def search(self) -> PairSearch:
        blocks = Blocks.build(self.samples.places, self.runner, groups=self.samples.data.groups)
        return PairSearch(blocks, self.classes, self.directions, self.runner)

    def __getstate__(self) -> dict[str, Any]:
        return {item.name: getattr(self, item.name) for item in fields(self)}

    def select(self, lag: Any, azimuth: Numbers | None) -> Selection:
        """Validate a choice of classes and directions. None is all of them."""
        if lag is None:
            classes = np.arange(len(self.classes))
        else:
            listed = list(lag) if np.ndim(lag) else [lag]
            if not listed:
                raise ValueError("lag is an empty list. Name at least one class, or pass None for all.")
            classes = np.array(list(dict.fromkeys(self._class_number(item) for item in listed)))
        if azimuth is None:
            directions: Ints = np.arange(self.search.n_directions)
        elif self.directions is None:
            raise ValueError(
                f"azimuth={azimuth!r} was not computed: this result takes all directions together. "
                "Compute it again with azimuth=."
            )
        else:
            directions = self.directions.find(azimuth)
        return Selection(self, classes, directions)

    def _class_number(self, lag: object) -> int:
        # A row of the table, taken as a Series, turns its class number into a float.
        whole = int(lag) if isinstance(lag, float | np.floating) and float(lag).is_integer() else lag
        name = "lag, the number of a class in the table rather than a distance,"
        return integer(name, whole, least=0, most=len(self.classes) - 1)

    def refuse_empty(self) -> NoReturn:
        """Say why no class holds a pair."""
        from scipy.spatial import KDTree

        places, units = self.samples.places, self.samples.metric.units
        points = places.coordinates[:3].T
        if len(np.unique(points, axis=0)) < len(points):
            closest = 0.0
        else:
            closest = KDTree(points).query(points, k=[2])[0].min()
        if self.classes.max_lag < closest < np.inf:
            raise ValueError(
                f"No two samples lie within max_lag, {length(self.classes.max_lag, units)}: the closest are "
                f"{length(closest, units)} apart. Raise max_lag=, and check its units."
            )
        fixes = ["widen the lag classes or max_lag="]
        fixes += ["widen tolerance= or bandwidth="] * (self.directions is not None)
        fixes += ["check that by= leaves several rows in a group"] * (self.samples.data.groups is not None)
        raise ValueError(f"No pair of samples falls in any class. To find some, {', or '.join(fixes)}.")


@dataclass(frozen=True, eq=False)
class Selection:
    """Some of a pairing's classes and directions. Its own cells are numbered in the order chosen."""

    pairing: Pairing
    classes: Ints
    directions: Ints

    @property
    def cells(self) -> Ints:
        """The pairing's number for each of these cells."""
        return np.asarray(self.directions[:, None] * len(self.pairing.classes) + self.classes).ravel()

    @cached_property
    def search(self) -> PairSearch:
        return self.pairing.search.narrow(self.classes, self.directions)

    def table(self, batch: Batch) -> tuple[pd.DataFrame, Batch]:
        """A row for each pair, by cell and then in the frame's order; and the pairs in that order."""
        samples, directions = self.pairing.samples, self.pairing.directions
        left, right = np.minimum(batch.left, batch.right), np.maximum(batch.left, batch.right)
        order = np.lexsort((left.astype(np.int64) * len(samples) + right, batch.cell))
        batch = Batch(left, right, batch.cell, batch.distance).take(order)
        direction, lag = np.divmod(batch.cell, len(self.classes))
        data = samples.data
        rows = {"left": data.rows[batch.left], "right": data.rows[batch.right]}
        columns = {side: labels_at(data.frame.index, positions) for side, positions in rows.items()}
        columns |= {
            "lag": self.classes[lag],
            "distance": batch.distance,
            "azimuth": azimuths(*offsets(samples.places, batch.left, samples.places, batch.right)[1:]),
            "semidiff": samples.semidiffs(batch.left, batch.right),
        }
        if directions is not None:
            columns["direction"] = directions.azimuths[self.directions[direction]]
        if data.groups is not None and data.group_labels is not None:
            columns["group"] = labels_at(data.group_labels, data.groups[batch.left])
        if not data.frame.index.is_unique:
            columns |= {f"{side}_row": positions for side, positions in rows.items()}
        return pd.DataFrame(columns, copy=False), batch


def as_lines(samples: Samples, table: pd.DataFrame, batch: Batch) -> gpd.GeoDataFrame:
    """A table of pairs with the line that joins each, in the frame's CRS."""
    crs, start, end = samples.metric.crs, samples.data.xy[:, batch.left], samples.data.xy[:, batch.right]
    if samples.metric.geodesic or samples.metric.compass is not None:
        end = near_ends(crs, start, end)
    return gpd.GeoDataFrame(table, geometry=shapely.linestrings(np.stack([start.T, end.T], axis=1)), crs=crs)


def check_sample(sample: object) -> int | None:
    return None if sample is None else integer("sample", sample, most=MAX_PAIRS)
