"""Choosing among families, without letting a fragile one win on noise."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from .._checks import choice
from .._models.base import Model
from .._models.families import FAMILIES, Bounded, Spatial
from .doubts import shows_structure
from .squares import Fit, fit_template, settle_weights, template_for
from .target import Target
from .template import Family, Request

SCORES = ("adjusted_loss", "loss", "rmse", "mae", "r2", "cv")

# The estimates of neighbouring classes err together, so a flexible curve can follow their noise closely.
# Each of these features must therefore divide the loss by this much to be preferred.
_PER_PARAMETER = 1.6
_SMOOTH = 1.5
_SMOOTH_WITHOUT_NUGGET = 4.0
_NO_SILL = 3.0
_HOLE_EFFECT = 6.0


def candidates(request: Request) -> list[Family]:
    """The families that have every parameter that the caller fixed or bounded."""

    def has(kind: type, name: str) -> bool:
        if name == "nugget":
            return True
        if name == "sill":
            return not issubclass(kind, Spatial) or issubclass(kind, Bounded)
        return name in kind.__dataclass_fields__ and issubclass(kind, Spatial)  # type: ignore[attr-defined]

    names: list[Family] = [
        name for name, kind in FAMILIES.items() if all(has(kind, p) for p in request.mentioned)
    ]
    if not names:
        raise ValueError(f"No family has all of {sorted(request.mentioned)}. Leave some out.")
    return names


def _handicap(model: Model) -> float:
    spatial = [part for part in model.structures if isinstance(part, Spatial)]
    factor = _PER_PARAMETER ** (
        2 * max(len(spatial) - 1, 0) + sum(part._shape_name is not None for part in spatial)
    )
    smooth = [
        part.family in ("gaussian", "cubic", "hole_effect")
        or getattr(part, "smoothness", 0) > 2.5
        or getattr(part, "exponent", 0) > 1.9
        for part in spatial
    ]
    if smooth and all(smooth):
        # Kriging with such a model is unstable, and swings far outside the data.
        factor *= _SMOOTH_WITHOUT_NUGGET if model.nugget < 0.01 * min(model.sill, 1e300) else _SMOOTH
    if any(part.family == "hole_effect" for part in spatial):
        factor *= _HOLE_EFFECT
    return factor * (_NO_SILL if math.isinf(model.sill) else 1.0)


def rank(
    target: Target,
    request: Request,
    families: Sequence[Family] | None,
    method: str,
    score: str = "adjusted_loss",
    validate: Callable[[Model], float] | None = None,
) -> tuple[list[Fit], pd.DataFrame]:
    """Fit each family, and return the fits and their table, best first."""
    choice("score", score, SCORES)
    templates, refusal = [], None
    for family in candidates(request) if families is None else families:
        try:
            templates.append(template_for(target, replace(request, family=family)))
        except ValueError as error:
            if families is not None:
                raise
            refusal = refusal or error
    if refusal and not any(template.parts for template in templates):
        raise refusal
    # Losses can be compared only under the same weights.
    plain = next((template for template in templates if template.parts), templates[0])
    whitener = settle_weights(target, plain) if method == "gls" else None
    fits = [fit_template(target, template, method, whitener) for template in templates]

    table = pd.DataFrame([_row(fit) for fit in fits])
    # Curves that differ only by rounding tie, and the plainer one wins.
    table["adjusted_loss"] = (table["loss"] + 1e-12 * table["loss"].max()) * [
        _handicap(fit.model) for fit in fits
    ]
    flat = np.array([not fit.template.parts for fit in fits])
    if flat.any():
        idle = ~flat & [not shows_structure(target, fit.model) for fit in fits]
        level = table["adjusted_loss"][flat].min() * (1 + 1e-9)
        table.loc[idle, "adjusted_loss"] = table["adjusted_loss"][idle] + level
    if score == "cv":
        assert validate is not None
        table["cv"] = [validate(fit.model) for fit in fits]
    table = table.sort_values(score, ascending=score != "r2", kind="stable")
    return [fits[k] for k in table.index], table.reset_index(drop=True)


def _row(fit: Fit) -> dict[str, object]:
    model = fit.model
    names = ["family", "nugget", "psill", "sill", "range", "ratio", "azimuth"]
    return {name: getattr(model, name) for name in names} | fit.scores
