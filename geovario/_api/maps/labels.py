"""The labels that ride on a result, for its figures and files: which variable, by what model and method."""

from __future__ import annotations

import contextlib
import json
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import pandas as pd

from ..._models.base import Model
from ..._models.coregionalization import Coregionalization
from ..._models.spacetime import SpaceTime

#: ``levels`` names the column or dimension of heights, times or groups, of which a map shows one.
#: ``categories`` is JSON: the name of each category, and the number that stands for it in a raster.
_KEYS = ("variable", "method", "model", "model_json", "levels", "categories")
#: What it is where heights are the geometry's Z.
GEOMETRY_Z = "geometry.z"


def describe(
    variable: str | None, method: str, model: Model | Coregionalization | SpaceTime | None = None
) -> dict[str, str]:
    labels = {"method": method} | ({} if variable is None else {"variable": variable})
    if model is not None:
        labels["model"] = model._formula()
        with contextlib.suppress(TypeError, ValueError):  # JSON cannot hold every label of a covariate
            labels["model_json"] = model.to_json()
    return labels


def labelled(frame: pd.DataFrame, labels: Mapping[str, str], outputs: Sequence[str]) -> pd.DataFrame:
    """The frame with its labels, which are not about the columns that the targets brought."""
    own = set(outputs)
    brought = [label for label in frame.columns if isinstance(label, str) and label not in own]
    frame.attrs = {**frame.attrs, "geovario": {**labels, "not_about": brought}}
    return frame


def labels_of(attrs: Mapping[Any, Any], column: Hashable = None) -> dict[str, str]:
    """From the attrs of a frame or a raster. There are none for a column that the targets brought."""
    own = attrs.get("geovario", attrs)
    if not isinstance(own, Mapping) or "method" not in own or column in own.get("not_about", ()):
        return {}
    return {key: str(own[key]) for key in _KEYS if key in own}


def kriged_categories(attrs: Mapping[Any, Any], column: Hashable) -> dict[str, float]:
    """If the column is the likeliest category from `indicator_krige`, each one's number in a raster."""
    stored = labels_of(attrs, column).get("categories") if column == "prediction" else None
    return dict(json.loads(stored or "{}"))


def title_and_legend(column: str, labels: Mapping[str, str]) -> tuple[str, str]:
    """What to call the map of a column, and its colours."""
    name, (kind, _, detail) = labels.get("variable"), column.partition("_")
    if kind == "p" and labels.get("method") == "indicator kriging":
        return f"Chance that {name} is {detail}", "Probability"
    if kind == "exceeds" and detail:
        return f"Chance that {name or 'the value'} exceeds {detail}", "Probability"
    if name is None:
        return {"prediction": "Prediction", "standard_error": "Standard error"}.get(column, column), ""
    if kind == "quantile" and detail.replace(".", "", 1).isdigit():
        return f"{100 * float(detail):g}% quantile of {name}", name
    if kind == "sim" and detail.isdigit():
        return f"Simulated {name}, realisation {detail}", name
    return {
        "prediction": (f"Predicted {name}", name),
        "standard_error": (f"Standard error of {name}", f"Standard error, in the units of {name}"),
        "variance": (f"Error variance of {name}", "Variance"),
    }.get(column, (column, column))
