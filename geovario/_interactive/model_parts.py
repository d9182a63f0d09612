"""The parts of a workbench's page that show its model and the automatic one."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._core import Floats, Notices, Runner
from .._data.samples import Samples
from .._geometry.distance import lag_vectors
from .._models.average import ModelAverage
from .._models.base import Model
from .._pairs.directions import Directions
from .._pairs.estimators import ESTIMATORS
from .._pairs.time_lags import TimeLags
from .._plotting.model_curve import ModelCurve
from .._variography.metadata import VariogramMetadata
from .parts import key_of, ranks
from .preview import Validated, grid_chart, kriged_preview
from .sample_map import map_frame

_MOST_CURVES = 8


class Automatic(NamedTuple):
    """The automatic model and its scores, as far as they are known. Text says why there are none."""

    average: ModelAverage | str | None
    validated: Validated | str | None


def model_part(
    model: Model | None, table: pd.DataFrame, metadata: VariogramMetadata, notices: Notices
) -> dict[str, Any]:
    if model is None:
        return {"curves": [], "notices": notices, "formula": "No model"}
    return {
        **_curves(model, table, metadata.directions),
        "ellipse": [model.range, model.ratio, model.azimuth] if 0 < model.range < np.inf else None,
        "sill": model.sill if model.sill < np.inf else None,
        "formula": model._formula(),
        "notices": notices,
    }


def class_means_part(curve: ModelCurve, table: pd.DataFrame) -> dict[str, Any]:
    """With heights a class mixes dips along which gamma differs widely, and these should meet it."""
    if (means := curve.by_class) is None:
        return {}
    cells = means.index.to_numpy()
    return {
        "classMeans": {
            "cell": cells,
            "distance": table["distance"].to_numpy()[cells],
            "gamma": means.to_numpy(),
        }
    }


def automatic_part(automatic: Automatic, table: pd.DataFrame, metadata: VariogramMetadata) -> dict[str, Any]:
    """The curve is that of its best member on the variogram's own scale."""
    average, validated = automatic
    if not isinstance(average, ModelAverage):
        return {"absent": average, "curves": []}
    part = {"verdict": average._verdict(advice=False), "curves": []}
    if ESTIMATORS[metadata.estimator].label is None:
        part |= _curves(average._under(metadata.preprocessing.transform), table, metadata.directions)
    return part | (_scores(validated) if isinstance(validated, Validated) else {"absent": validated})


def _curves(model: Model, table: pd.DataFrame, directions: Directions | None) -> dict[str, Any]:
    """One for each direction or time lag. Without those, an ellipse gets one for each of its axes."""
    h, curve = table["upper"].max() * 1.03 * np.linspace(1e-3, 1, 120) ** 2, model._curve()
    each: list[Floats]
    if isinstance(directions, TimeLags):
        level = lag_vectors(h, model.azimuth)
        each = [curve.gamma(np.array([*level, 0 * h + u])) for u in directions.midpoints[:_MOST_CURVES]]
    elif model._isotropic:
        each, directions = [curve.along(h, 0.0)], None
    elif directions is None:
        each = [curve.along(h, azimuth, dip) for _, azimuth, dip in curve.principal_directions()]
    else:
        azimuths = np.nan_to_num(directions.azimuths[:_MOST_CURVES], nan=model.azimuth)
        dips = getattr(directions, "dips", [None] * len(azimuths))
        each = [curve.along(h, *angles) for angles in zip(azimuths, dips, strict=False)]
    return {"h": h, "curves": each, "byDirection": directions is not None}


def _scores(validated: Validated) -> dict[str, Any]:
    scores = {name: score if np.isfinite(score) else None for name, score in validated.scores.items()}
    return {"scores": scores, "validated": validated.n_samples}


def kriging_part(
    samples: Samples | str, model: Model | None, level: float | None, runner: Runner
) -> dict[str, Any]:
    """Text in place of the samples says why none can be kriged."""
    if isinstance(samples, str) or model is None:
        return {"absent": samples if isinstance(samples, str) else "There is no model."}
    try:
        preview = kriged_preview(samples, model, level, runner)
    except ValueError as error:
        return {"absent": str(error)}
    known = np.isfinite(preview.prediction)
    return {
        "frame": map_frame(*grid_chart(samples)),
        "x": preview.centres[0, known],
        "y": preview.centres[1, known],
        "cell": preview.cell,
        "prediction": preview.prediction[known],
        "shade": ranks(preview.prediction[known], preview.values),
        **key_of(np.quantile(preview.values, [0, 0.5, 1])),
        "residual": preview.residual,
        **_scores(preview.validated),
        "among": len(samples),
        "notices": preview.validated.notices,
    }
