"""Samples sorted into lag classes and directions: the link from a result back to its pairs."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NoReturn

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from .._core import Floats, Ints, Numbers, Runner, integer
from .._data.columns import labels_at
from .._data.samples import Samples
from .._geometry.distance import azimuths, offsets
from .._geometry.neighbors import nearest_distances
from .._geometry.projection import near_ends
from .._geometry.tree import SpatialIndex
from .._geometry.units import length
from .._pairs.binning import Binning
from .._pairs.directions import Directions
from .._pairs.lag_classes import LagClasses
from .._pairs.ranks import equal_count_edges
from .._pairs.search import PairBatch, PairSearch
from .._pairs.thinning import sample_pairs, share_out
from .options import MAX_PAIRS, VariogramOptions


@dataclass(frozen=True, eq=False)
class Pairing:
    """Samples with lag classes and directions, which decide the cell of every pair."""

    samples: Samples
    classes: LagClasses
    directions: Directions | None
    runner: Runner

    @classmethod
    def plan(cls, samples: Samples, options: VariogramOptions) -> Pairing:
        """Settle the classes that the options ask for."""

        def equal_count(max_lag: float, count: int) -> Floats:
            return equal_count_edges(cls.within(samples, max_lag, options.runner).search, count)

        classes = options.lags.resolve(len(samples), samples.coords.diagonal, equal_count)
        return cls(samples, classes, options.directions, options.runner)

    @classmethod
    def within(cls, samples: Samples, max_lag: float, runner: Runner) -> Pairing:
        """All pairs up to a distance, as one class."""
        return Pairing(samples, LagClasses.up_to(max_lag, 1), None, runner)

    def in_directions(self, directions: Directions) -> Pairing:
        """The same pairs split by direction, for a pairing that has none."""
        return replace(self, directions=directions)

    @cached_property
    def binning(self) -> Binning:
        return Binning(self.classes, self.directions, self.samples.coords.rounding)

    @cached_property
    def search(self) -> PairSearch:
        return PairSearch(self.samples.index.tree(self.runner), self.binning, self.runner)

    def __getstate__(self) -> dict[str, Any]:
        return {item.name: getattr(self, item.name) for item in fields(self)}

    def select(self, lag: Any, azimuth: Numbers | None) -> ClassSelection:
        """Validate a choice of classes and directions. None is all of them."""
        if lag is None:
            classes = np.arange(len(self.classes))
        else:
            listed = list(lag) if np.ndim(lag) else [lag]
            if not listed:
                raise ValueError("lag is an empty list. Name at least one class, or pass None for all.")
            classes = np.array(list(dict.fromkeys(self._class_number(item) for item in listed)))
        if azimuth is None:
            directions: Ints = np.arange(self.binning.n_directions)
        elif self.directions is None:
            raise ValueError(
                f"azimuth={azimuth!r} was not computed: this result takes all directions together. "
                "Compute it again with azimuth=."
            )
        else:
            directions = self.directions.find(azimuth)
        return ClassSelection(self, classes, directions)

    def _class_number(self, lag: object) -> int:
        # A row of the table, taken as a Series, turns its class number into a float.
        whole = int(lag) if isinstance(lag, float | np.floating) and float(lag).is_integer() else lag
        name = "lag, the number of a class in the table rather than a distance,"
        return integer(name, whole, least=0, most=len(self.classes) - 1)

    def refuse_empty(self) -> NoReturn:
        """Say why no class holds a pair."""
        coords, units = self.samples.coords, self.samples.metric.units
        repeated = len(np.unique(coords.array, axis=1).T) < len(coords)
        closest = 0.0 if repeated else nearest_distances(SpatialIndex(coords), self.runner).min()
        if self.classes.max_lag < closest < np.inf:
            raise ValueError(
                f"No two samples lie within max_lag, {length(self.classes.max_lag, units)}: the closest are "
                f"{length(closest, units)} apart. Raise max_lag=, and check its units."
            )
        raise no_pairs(
            "widen the lag classes or max_lag=", self.binning, self.samples.data.groups is not None
        )


@dataclass(frozen=True, eq=False)
class ClassSelection:
    """Some of a pairing's classes and directions. Its own cells are numbered in the order chosen."""

    pairing: Pairing
    classes: Ints
    directions: Ints

    @property
    def cells(self) -> Ints:
        """The pairing's number for each of these cells."""
        return self.pairing.binning.cells(self.classes, self.directions)

    @cached_property
    def search(self) -> PairSearch:
        return self.pairing.search.narrow(self.classes, self.directions)

    def pairs(self, counts: Ints, size: int | None, rng: np.random.Generator) -> PairBatch:
        """All the pairs of these cells, given their counts, or a simple random sample of ``size``."""
        if size is not None and size < counts.sum():
            return sample_pairs(self.search, counts, share_out(counts, size, rng), rng)[0]
        if counts.sum() > MAX_PAIRS:
            raise ValueError(
                f"These classes hold {counts.sum():,} pairs, and the limit is {MAX_PAIRS:,}. Draw some with "
                "sample=, choose one class with lag=, or compute the variogram with a shorter max_lag=."
            )
        return self.search.collect()

    def table(self, batch: PairBatch) -> tuple[pd.DataFrame, PairBatch]:
        """A row for each pair, by cell and then in the frame's order; and the pairs in that order."""
        samples, directions = self.pairing.samples, self.pairing.directions
        left, right = np.minimum(batch.left, batch.right), np.maximum(batch.left, batch.right)
        order = np.lexsort((left.astype(np.int64) * len(samples) + right, batch.cell))
        batch = PairBatch(left, right, batch.cell, batch.distance).take(order)
        direction, lag = np.divmod(batch.cell, len(self.classes))
        data = samples.data
        rows = {"left": data.rows[batch.left], "right": data.rows[batch.right]}
        columns = {side: labels_at(data.frame.index, positions) for side, positions in rows.items()}
        columns |= {
            "lag": self.classes[lag],
            "distance": batch.distance,
            "azimuth": azimuths(*offsets(samples.coords, batch.left, samples.coords, batch.right)[1:]),
            "semidiff": samples.semidiffs(batch.left, batch.right),
        }
        if directions is not None:
            columns["direction"] = directions.azimuths[self.directions[direction]]
        if data.groups is not None and data.group_labels is not None:
            columns["group"] = labels_at(data.group_labels, data.groups[batch.left])
        if not data.frame.index.is_unique:
            columns |= {f"{side}_row": positions for side, positions in rows.items()}
        return pd.DataFrame(columns, copy=False), batch


def as_lines(samples: Samples, table: pd.DataFrame, batch: PairBatch) -> gpd.GeoDataFrame:
    """A table of pairs with the line that joins each, in the frame's CRS."""
    crs, start, end = samples.metric.crs, samples.data.xy[:, batch.left], samples.data.xy[:, batch.right]
    if samples.metric.unprojected:
        end = near_ends(crs, start, end)
    return gpd.GeoDataFrame(table, geometry=shapely.linestrings(np.stack([start.T, end.T], axis=1)), crs=crs)


def no_pairs(first_fix: str, binning: Binning, grouped: bool) -> ValueError:
    fixes = [first_fix]
    fixes += ["widen tolerance= or bandwidth="] * (binning.directions is not None)
    fixes += ["check that by= leaves several rows in a group"] * grouped
    return ValueError(f"No pair of samples falls in any class. To find some, {', or '.join(fixes)}.")
