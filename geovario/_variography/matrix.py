"""Every direct and cross variogram of several variables, on the same classes."""

from __future__ import annotations

from dataclasses import replace
from itertools import combinations_with_replacement

import numpy as np
import pandas as pd

from .._data.observations import Observations
from .._data.samples import Samples
from .._geometry.metric import Metric
from .._geometry.tree import SpatialIndex
from .metadata import VariogramMetadata
from .pairing import Pairing
from .sources import PointSource, Tabulation
from .tables import gamma_table, measure

#: With more classes than this, a pass for each variogram is quicker than one for six.
_MOST_SHARED_CLASSES = 60
Entry = tuple[int, int]


def variable_samples(variables: list[Observations], metric: Metric) -> list[Samples]:
    """Each variable transformed and detrended over its own rows. Those with the same rows share a tree."""
    indexes: dict[bytes, SpatialIndex] = {}
    each = (Samples.of(rows, metric) for rows in variables)
    return [replace(own, index=indexes.setdefault(own.data.rows.tobytes(), own.index)) for own in each]


def all_places(variables: list[Samples]) -> Samples:
    """The rows that have any variable, to settle the classes by. Their values mean nothing."""
    first = variables[0]
    if all(own.index is first.index for own in variables):
        return first
    rows, kept = np.unique(np.concatenate([own.data.rows for own in variables]), return_index=True)
    xy = np.hstack([own.data.places for own in variables])[:, kept]
    each = [own.data.groups for own in variables if own.data.groups is not None]
    groups, third = np.concatenate(each)[kept] if each else None, xy[2] if len(xy) > 2 else None
    data = replace(first.data, rows=rows, xy=xy[:2], third=third, groups=groups)
    return Samples(
        data, first.metric, SpatialIndex(first.metric.coords(xy), groups), np.zeros((1, len(rows)))
    )


def _both(first: Samples, second: Samples) -> Samples:
    """Two variables on the rows that have both."""
    if first.index is not second.index:
        shared, mine, theirs = np.intersect1d(first.data.rows, second.data.rows, return_indices=True)
        if len(shared) < 2:
            raise ValueError(
                f"{first.name!r} and {second.name!r} share {'only one' if len(shared) else 'no'} place, and "
                "a cross-variogram needs rows that have both. If they lie at the same places in different "
                "rows, merge those rows. Otherwise leave one out."
            )
        first, second = first.take(mine), second.take(theirs)
    names = first.data.names + second.data.names
    observed = np.vstack([first.data.observed, second.data.observed])
    data = replace(first.data, names=names, observed=observed)
    return replace(first, data=data, fields=np.vstack([first.fields, second.fields]))


def tabulate_matrix(variables: list[Samples], plan: Pairing) -> dict[Entry, Tabulation]:
    """For each entry of the upper triangle, under the classes and directions of ``plan``."""
    entries = list(combinations_with_replacement(range(len(variables)), 2))
    samples = {(a, b): variables[a] if a == b else _both(variables[a], variables[b]) for a, b in entries}
    pairings = {entry: replace(plan, samples=own) for entry, own in samples.items()}
    tables: dict[Entry, pd.DataFrame] = {}
    with plan.runner.stages(len(entries), "Pairing points") as (quiet, tick):
        for a, b in sorted(entries, key=lambda entry: entry[0] == entry[1]):
            if (a, b) in tables:
                continue
            pairing, done = replace(pairings[a, b], runner=quiet), len(tables)
            alike = [k for k, own in enumerate(variables) if own.index is variables[a].index]
            if a == b or b not in alike or len(plan.classes) > _MOST_SHARED_CLASSES:
                tables[a, b] = measure(pairing)
            else:
                # The third variable is the one that brings the most new entries.
                third = max(
                    alike,
                    key=lambda k: (
                        sum((min(k, j), max(k, j)) not in tables for j in (a, b) if j != k)
                        * (k not in (a, b))
                    ),
                )
                triple = sorted([a, b, third])
                sums = pairing.search.triple_sums(np.array([variables[k].values for k in triple]))
                for entry, own in zip(combinations_with_replacement(triple, 2), sums, strict=True):
                    tables[entry] = gamma_table(pairing.binning, own, "matheron")
            tick(len(tables) - done)
    for entry in entries:
        if not tables[entry]["n_pairs"].any():
            try:
                pairings[entry].refuse_empty()
            except ValueError as error:
                raise ValueError(f"For {samples[entry].name}: {error}") from None
    return {
        entry: Tabulation(tables[entry], VariogramMetadata.of(pairing), PointSource(pairing))
        for entry, pairing in pairings.items()
    }
