"""The data behind the linked views, in parts that a live page can replace one at a time.

Each part is drawn by the method of `Views`, in static/views.js, that has its name.
"""

from __future__ import annotations

import base64
import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.colors import to_hex

from .._core import Bools, Floats, Ints, figures_to_tell, told_apart
from .._data.samples import Samples
from .._geometry.distance import azimuths, dips, offsets
from .._geometry.projection import near_ends
from .._geometry.units import TIME_UNITS
from .._pairs.batches import PairBatch
from .._pairs.directions import direction_name
from .._pairs.estimators import ESTIMATORS
from .._plotting.pairs import survey_length, third_axis_label
from .._plotting.style import COLOURS
from .._variography.metadata import VariogramMetadata
from .._variography.pairing import Pairing
from .._variography.panels import class_title
from . import wording
from .contents import PageContents
from .sample_map import SampleMap, map_frame

_STEPS = 32
_ON_DARK = {"#0072B2": "#4FA8E8", "#56B4E9": "#B5E2FA", "#000000": "#DDDDDD"}


def encode(part: Mapping[str, Any]) -> str:
    """JSON, with arrays as their bytes, which keeps NaN and is quick. It is safe inside a script element."""

    def packed(value: Any) -> Any:
        if not isinstance(value, np.ndarray):
            return value.item()
        kind = "<f8" if value.dtype.kind == "f" else "<i4"
        return {"$array": kind[1], "bytes": base64.b64encode(value.astype(kind).tobytes()).decode()}

    return json.dumps(part, default=packed, allow_nan=False).replace("<", "\\u003c")


def colour_scale(name: str, start: float = 0.0, end: float = 1.0) -> list[str]:
    return [to_hex(colour) for colour in colormaps[name](np.linspace(start, end, _STEPS))]


def ranks(values: Floats, among: Floats) -> Floats:
    """From 0 to 1. Colours go by rank, so that neither skew nor an outlier washes the map out."""
    ordered = np.sort(among)
    below = np.searchsorted(ordered, values, "left") + np.searchsorted(ordered, values, "right")
    return np.asarray(below / (2 * len(ordered)))


def sample_columns(sample_map: SampleMap, samples: Samples, rows: Ints, wanted: Ints) -> dict[str, Any]:
    """What the page knows of the ``wanted`` rows. ``samples``, at ``rows``, are those not excluded."""
    places, own = sample_map.find(wanted), np.minimum(np.searchsorted(rows, wanted), len(rows) - 1)
    included = rows[own] == wanted
    return {
        "row": wanted,
        "x": sample_map.flat[0, places],
        "y": sample_map.flat[1, places],
        "third": list(_in_section(sample_map, places)),
        "label": wording.labels(sample_map.samples, places),
        "observed": list(sample_map.samples.data.reported[:, places]),
        "side": (
            0 * wanted
            if (censoring := sample_map.samples.data.censoring) is None
            else censoring.sides[places]
        ),
        "analysed": list(samples.fields[:, own]) if wording.is_altered(samples) else [],
        "rank": ranks(_coloured(samples)[own], _coloured(samples)) if len(own) else np.empty(0),
        "excluded": ~included,
    }


def _in_section(sample_map: SampleMap, places: Ints) -> Floats:
    """East and north on the ground, and the height or time. Dates are in milliseconds, as Bokeh has them."""
    samples, axis = sample_map.samples, sample_map.samples.metric.axis
    if axis is None:
        return np.empty((0, len(places)))
    scale = 1000 * TIME_UNITS[str(axis.units)] if axis.kind.startswith("dates") else 1
    return np.vstack([sample_map.ground[:, places], scale * samples.data.places[2, places]])


def key_of(values: Floats) -> dict[str, Any]:
    """The labels of a colour bar, and the significant figures that show what lies between them."""
    return {"key": told_apart(values), "figures": figures_to_tell(values) + 1}


def _coloured(samples: Samples) -> Floats:
    return samples.values if samples.data.preprocessing.has_trend else samples.data.observed[0]


def samples_part(sample_map: SampleMap, samples: Samples, rows: Ints) -> dict[str, Any]:
    everyone = sample_map.samples.data
    dots = np.union1d(sample_map.dots, np.setdiff1d(everyone.rows, rows)[: len(sample_map.dots)])
    framed = sample_map.framed(rows)
    return {
        "samples": sample_columns(sample_map, samples, rows, dots),
        "frame": map_frame(sample_map.projection, sample_map.flat[:, framed]),
        "section": _section(sample_map, rows, framed[sample_map.find(dots)]),
        "total": len(everyone),
        "unique": everyone.frame.index.is_unique,
        **key_of(np.quantile(_coloured(samples), [0, 0.5, 1])),
        "residual": samples.data.preprocessing.has_trend,
        "colours": colour_scale("viridis", 0.08),
    }


def _section(sample_map: SampleMap, rows: Ints, framed: Bools) -> dict[str, Any] | None:
    if (axis := sample_map.samples.metric.axis) is None:
        return None
    return {
        "timed": axis.timed,
        "name": third_axis_label(axis),
        "azimuth": survey_length(sample_map.ground[:, sample_map.find(rows)]),
        "units": sample_map.samples.metric.units or "",
        "framed": framed,
    }


def classes_part(table: pd.DataFrame, metadata: VariogramMetadata, pairing: Pairing) -> dict[str, Any]:
    label = ESTIMATORS[metadata.estimator].label
    numbers = table.reindex(columns=["lag", "azimuth", "lower", "upper", "distance", "gamma", "n_pairs"])
    rows = table.to_dict("records")
    error = table.get("standard_error", pd.Series(0.0, table.index)).fillna(0.0)
    return {
        **{name: column.to_numpy(float) for name, column in numbers.items()},
        "error": error.to_numpy(float),
        "title": [class_title(row, metadata.units) for row in rows],
        "direction": [direction_name(row, brief=True) for row in rows],
        "colours": {"light": COLOURS, "dark": [_ON_DARK.get(colour, colour) for colour in COLOURS]},
        "size": len(pairing.classes),
        "reach": pairing.classes.max_lag,
        "variance": None if label else metadata.variance,
        "axis": label
        or ("Semivariance γ" if metadata.estimator == "matheron" else f"γ ({metadata.estimator})"),
        "units": metadata.units or "",
        "name": metadata.name,
        "facts": metadata.facts(),
    }


def pair_columns(sample_map: SampleMap, samples: Samples, rows: Ints, pairs: PairBatch) -> dict[str, Any]:
    """Some pairs, with those of their samples that the page does not know by a dot."""
    first, second = np.minimum(pairs.left, pairs.right), np.maximum(pairs.left, pairs.right)
    left, right, projection = rows[first], rows[second], sample_map.projection
    _, east, north, *dz = offsets(samples.coords, first, samples.coords, second)
    third = None
    if dz:
        timed = samples.coords.timed
        third = {
            "name": "time_distance" if timed else "dip",
            "values": abs(dz[0]) if timed else dips(east, north, dz[0]),
        }
    # How far east the right end must move for the line to take the short way round the globe.
    shift = np.zeros(len(left))
    if samples.metric.geodesic and projection.kind != "plane":
        start, end = (sample_map.flat[:, sample_map.find(side)] for side in (left, right))
        shift = (near_ends(projection.crs, start, end) - end)[0]
    return {
        "samples": sample_columns(sample_map, samples, rows, np.setdiff1d([left, right], sample_map.dots)),
        "left": left,
        "right": right,
        "cell": pairs.cell,
        "distance": pairs.distance,
        "azimuth": azimuths(east, north),
        "third": third,
        "semidiff": samples.semidiffs(first, second),
        "shift": shift if shift.any() else None,
        "turns": _turns(sample_map, samples, first, second),
    }


def _turns(sample_map: SampleMap, samples: Samples, left: Ints, right: Ints) -> dict[str, Any] | None:
    """Some corners of barriers on the map, and those that each pair's path turns at, pair by pair."""
    if (among := samples.coords.whereabouts) is None or not (found := among.turns(left, right))[1].size:
        return None
    corners, corner = np.unique(found[0][0] + 1j * found[0][1], return_inverse=True)
    x, y = sample_map.place(np.array([corners.real, corners.imag]))
    return {"x": x, "y": y, "corner": corner, "starts": np.searchsorted(found[1], np.arange(len(left) + 1))}


def pairs_part(sample_map: SampleMap, samples: Samples, rows: Ints, contents: PageContents) -> dict[str, Any]:
    steps, colours = wording.palette(contents.edges[-1], signed=samples.cross, steps=_STEPS)
    return {
        **pair_columns(sample_map, samples, rows, contents.pairs),
        "edges": contents.edges,
        "histograms": contents.histograms.ravel().astype(float),
        "steps": steps,
        # Large pairs must stand out from the background.
        "colours": {"light": colours, "dark": colours if samples.cross else colour_scale("inferno", 0.4)},
    }
