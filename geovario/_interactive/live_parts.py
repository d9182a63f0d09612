"""The parts of a page that only the workbench has. static/workbench.js draws each by its name."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from .._core import Ints, Notices, Runner
from .._data.samples import Samples
from .._diagnostics.suspects import find_suspects
from .._models.base import Model
from .._pairs.pair_sampling import draw_pairs
from .._variography.metadata import VariogramMetadata
from .._variography.pairing import Pairing
from .._variography.random_pairs import DrawnPairing, DrawnSearch
from .._variography.surface import SurfaceCells
from .contents import PageContents
from .model_form import ModelForm
from .parts import colour_scale, pair_columns, pairs_part, ranks, sample_columns
from .preview import kriged_preview
from .sample_map import SampleMap
from .selection import Selection
from .settings import Settings

_WHOLE_CLOUD, _CLOUD = 10_000, 4_000  # the most pairs that are all shown, and how many are of more
_GLIMPSE = 1_500
_SURFACE_PAIRS = 100_000
_MOST_RINGS = 500
_MOST_LINES = 2_000
_MOST_TRIED = 2_000_000  # selected samples times all samples
_SMALL_CLASSES = 50_000  # pairs
_MOST_CURVES = 8


def controls_part(settings: Settings, pairing: Pairing, refusal: str, request: object) -> dict[str, Any]:
    options, classes, directions = settings.read(), pairing.classes, pairing.directions
    return {
        "values": {
            "lag_width": settings.options.get("lag_width") or np.median(classes.upper - classes.lower),
            "max_lag": classes.max_lag,
            "directions": len(directions or ()),
            "azimuth": directions and directions.azimuths[0],
            "tolerance": directions and directions.tolerance,
            "bandwidth": directions and directions.bandwidth,
            "trend": options.preprocessing.trend,
            "transform": options.preprocessing.transform or "",
            "estimator": options.estimator,
        },
        "azimuths": [] if directions is None else directions.azimuths.tolist(),
        "excluded": len(settings.excluded),
        "undoable": settings.previous is not None,
        "notices": pairing.samples.notices,
        "refusal": refusal,
        "request": request,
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


def model_part(
    form: ModelForm, model: Model | None, table: pd.DataFrame, metadata: VariogramMetadata, notices: Notices
) -> dict[str, Any]:
    """A curve for each direction. Without directions, an ellipse gets one for each of its axes."""
    if model is None:
        return {"form": asdict(form), "curves": [], "notices": notices, "formula": "No model"}
    h, directions = table["upper"].max() * 1.03 * np.linspace(1e-4, 1, 120) ** 1.5, metadata.directions
    if model._isotropic:
        angles = [0.0]
    else:
        angles = [model.azimuth, model.azimuth + 90] if directions is None else list(directions.azimuths)
    return {
        "form": asdict(form.showing(model)),
        "h": h,
        "curves": [model(h, angle) for angle in angles[:_MOST_CURVES]],
        "byDirection": directions is not None and not model._isotropic,
        "ellipse": [model.range, model.ratio, model.azimuth] if 0 < model.range < np.inf else None,
        "sill": model.sill if model.sill < np.inf else None,
        "formula": model._formula(),
        "notices": notices,
    }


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
        "key": [low, (low + high) / 2, high],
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


def kriging_part(samples: Samples, model: Model | None, runner: Runner) -> dict[str, Any]:
    if model is None:
        return {"absent": "There is no model."}
    try:
        preview = kriged_preview(samples, model, runner)
    except ValueError as error:
        return {"absent": str(error)}
    known = np.isfinite(preview.prediction)
    return {
        "x": preview.centres[0, known],
        "y": preview.centres[1, known],
        "cell": preview.cell,
        "prediction": preview.prediction[known],
        "shade": ranks(preview.prediction[known], preview.values),
        "key": np.quantile(preview.values, [0, 0.5, 1]),
        "residual": preview.residual,
        "scores": {name: score if np.isfinite(score) else None for name, score in preview.scores.items()},
        "validated": preview.validated,
        "notices": preview.notices,
    }
