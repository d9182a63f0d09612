"""The workbench's own parts of a page, but for its models. static/workbench.js draws each by its name."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .._core import Ints, Runner
from .._data.preprocessing import TRANSFORMS
from .._data.samples import Samples
from .._diagnostics.suspects import find_suspects
from .._fitting import spacetime
from .._fitting.parameters import MAX_STRUCTURES
from .._geometry.units import TIME_WORDS
from .._models.families import FAMILIES, Bounded, Spatial
from .._pairs.dips import DippingDirections
from .._pairs.estimators import ESTIMATORS
from .._pairs.pair_sampling import draw_pairs
from .._pairs.time_lags import TimeLags
from .._variography.pairing import Pairing
from .._variography.random_pairs import DrawnPairing, DrawnSearch
from .._variography.surface import SurfaceCells
from .contents import PageContents
from .figures import figures
from .parts import colour_scale, key_of, pair_columns, pairs_part, sample_columns, samples_part
from .sample_map import SampleMap
from .selection import Selection
from .settings import Settings, azimuths_of

_WHOLE_CLOUD, _CLOUD = 10_000, 4_000  # the most pairs that are all shown, and how many are of more
_GLIMPSE = 1_500
_SURFACE_PAIRS = 100_000
_MOST_RINGS = 500
_MOST_LINES = 2_000
_MOST_TRIED = 2_000_000  # selected samples times all samples
_SMALL_CLASSES = 50_000  # pairs


def setup_part(sample_map: SampleMap, groups: list[str], levels: list[str]) -> dict[str, Any]:
    """What never changes. ``groups`` and ``levels`` are those that can be previewed."""
    metric = sample_map.samples.metric
    timed = metric.axis is not None and metric.axis.timed
    return {
        "figures": figures(sample_map, live=True),
        "units": metric.units or "",
        "axis": metric.axis and ("time" if timed else "height"),
        "timeUnits": TIME_WORDS[str(metric.axis.units)] if metric.axis and timed else None,
        "cross": sample_map.samples.cross,
        "groups": groups,
        "levels": levels,
        "transforms": TRANSFORMS,
        "estimators": list(ESTIMATORS),
        "families": [
            name for name, kind in FAMILIES.items() if issubclass(kind, Bounded if timed else Spatial)
        ],
        "spaceTimeFamilies": list(spacetime.FAMILIES),
        "mostStructures": MAX_STRUCTURES,
    }


def live_samples_part(sample_map: SampleMap, samples: Samples, rows: Ints) -> dict[str, Any]:
    """With what the sliders and the search pattern need to know of the samples that are left."""
    centre = sample_map.centre(rows)
    return samples_part(sample_map, samples, rows) | {
        "diagonal": samples.coords.diagonal(),
        "span": 0.0 if samples.coords.third is None else np.ptp(samples.coords.third),
        "centre": sample_map.flat[:, centre],
        # No one sector is true of a map of the whole globe.
        "steps": None if sample_map.projection.kind == "globe" else sample_map.ground_steps(centre).ravel(),
    }


def controls_part(settings: Settings, pairing: Pairing) -> dict[str, Any]:
    options, classes, directions = settings.read(), pairing.classes, pairing.directions
    azimuths = azimuths_of(directions)
    sector = directions if azimuths else None
    values = {
        "lag_width": settings.options.get("lag_width")
        or np.median(np.trim_zeros(classes.upper - classes.lower)),
        "max_lag": classes.max_lag,
        "directions": len(azimuths),
        "azimuth": sector and azimuths[0],
        "tolerance": sector and sector.tolerance,
        "bandwidth": sector and sector.bandwidth,
        "trend": options.preprocessing.trend,
        "transform": options.preprocessing.transform or "",
        "estimator": options.estimator,
    }
    if isinstance(directions, DippingDirections):
        values["dip"] = sorted(set(directions.dips.tolist()))
        values |= {name: getattr(directions, name) for name in ("dip_tolerance", "vertical_bandwidth")}
    elif isinstance(directions, TimeLags):
        values["time_lags"] = directions.midpoints.tolist()
    return {
        "values": values,
        "azimuths": azimuths,
        "unseen": settings.bearings.unseen,
        "excluded": len(settings.excluded),
        "undoable": settings.previous is not None,
        "notices": pairing.samples.notices,
    }


def ghost_part(table: pd.DataFrame | None, *, in_view: bool) -> dict[str, Any]:
    if table is None:
        return {}
    return {
        "ghost": {
            "distance": table["distance"].to_numpy(),
            "gamma": table["gamma"].to_numpy(),
            "inView": in_view,
        }
    }


def cloud_part(sample_map: SampleMap, pairing: Pairing, table: pd.DataFrame, rows: Ints) -> dict[str, Any]:
    limit = _WHOLE_CLOUD if table["n_pairs"].sum() <= _WHOLE_CLOUD else _CLOUD
    part = pairs_part(sample_map, pairing.samples, rows, PageContents.of(pairing, table, None, limit))
    return part | {"random": isinstance(pairing, DrawnPairing)}


def glimpse_part(sample_map: SampleMap, pairing: Pairing, rows: Ints) -> dict[str, Any]:
    """Random pairs, to stand in the cloud until all have been searched for the largest."""
    cells = pairing.binning.n_cells
    if isinstance(pairing, DrawnPairing):
        batch = pairing.search.collect()
        batch = batch.take(np.arange(0, len(batch.cell), len(batch.cell) // _GLIMPSE + 1))
    else:
        quota = np.full(cells, _GLIMPSE // cells + 1)
        batch = draw_pairs(pairing.search, quota, np.random.default_rng(0))[0]
    return pair_columns(sample_map, pairing.samples, rows, batch)


def surface_part(samples: Samples, reach: float, runner: Runner) -> dict[str, Any]:
    """The variogram map, from random pairs if there are many. Few samples get larger cells."""
    search = Pairing.within(samples, reach, runner).search
    batch = draw_pairs(search, np.array([_SURFACE_PAIRS]), np.random.default_rng(0))[0]
    drawn = DrawnSearch(search.tree, search.binning, runner, drawn=batch)
    cells = SurfaceCells(reach, reach / (np.clip(round(np.sqrt(len(batch.cell) / 80)), 3, 10) + 0.5))
    totals = cells.totals(drawn, samples.fields.mean(axis=0))
    if samples.cross:  # a product is the difference of two squares
        totals[2] -= cells.totals(drawn, (samples.fields[0] - samples.fields[1]) / 2)[2]
    table = cells.table(totals).dropna()
    table = table[table["n_pairs"] >= min(4, table["n_pairs"].median())]  # fewer are mere noise
    gamma = table["gamma"].to_numpy()
    low, high = np.quantile(gamma, [0, 0.95]) if len(gamma) else (0.0, 0.0)
    return {
        **{name: table[name].to_numpy() for name in ("dx", "dy", "gamma")},
        "shade": (gamma - low) / ((high - low) or 1.0),
        **key_of(np.array([low, (low + high) / 2, high])),
        "width": cells.width,
        "reach": reach,
        "colours": colour_scale("inferno_r", 0.03, 0.9),
    }


def suspects_part(sample_map: SampleMap, samples: Samples, rows: Ints, runner: Runner) -> dict[str, Any]:
    found = find_suspects(samples, runner)
    flagged = np.flatnonzero(found.flagged)
    worst = flagged[np.argsort(-found.scores[flagged])[:_MOST_RINGS]]
    return {"samples": sample_columns(sample_map, samples, rows, rows[worst]), "count": len(flagged)}


def selection_part(
    sample_map: SampleMap, pairing: Pairing, counts: Ints | None, rows: Ints, selection: Selection
) -> dict[str, Any]:
    """The selection. A few samples, or classes known to be small, come with more pairs than the cloud has."""
    samples = pairing.samples
    chosen = np.intersect1d(np.array(selection.rows, dtype=int), sample_map.samples.data.rows)
    part: dict[str, Any] = {
        "rows": chosen,
        "cells": selection.cells,
        "pairs": selection.pairs,
        "samples": sample_columns(sample_map, samples, rows, chosen[:_MOST_LINES]),
    }
    counts = np.empty(0, dtype=int) if counts is None else counts
    small = 0 < counts[np.isin(np.arange(len(counts)), selection.cells)].sum() <= _SMALL_CLASSES
    if selection.pairs or not (small or 0 < len(chosen) * len(samples) <= _MOST_TRIED):
        return part
    batch = selection.pairs_in(pairing, counts, rows)
    order = np.argsort(-np.abs(samples.semidiffs(batch.left, batch.right)))
    np.random.default_rng(0).shuffle(order[_MOST_LINES // 5 :])
    own = pair_columns(sample_map, samples, rows, batch.take(order[:_MOST_LINES]))
    return part | {"own": own, "count": len(order)}
