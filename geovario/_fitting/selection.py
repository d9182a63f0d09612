"""Model selection: fit several families, and rank them so that a flexible one cannot win on noise."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from .._core import Notices, choice
from .._models.base import Model
from .._models.families import FAMILIES, Bounded, Spatial
from .fit_data import FitData
from .fit_warnings import NO_STRUCTURE, fit_notices, parameter_notices, shows_structure
from .least_squares import Fit, check_fit_data, fit_least_squares, gls_whitener, parameter_space
from .parameters import Family, FitOptions

USUAL_FAMILIES = ("spherical", "exponential", "gaussian")
SCORES = ("adjusted_loss", "loss", "rmse", "mae", "r2", "cv")

# The estimates of neighbouring classes err together, so a flexible curve can follow their noise closely.
# Each of these features must therefore divide the loss by this much to be preferred.
_PER_PARAMETER = 1.6
_SMOOTH = 1.5
_SMOOTH_WITHOUT_NUGGET = 4.0
_NO_SILL = 3.0
_HOLE_EFFECT = 6.0


def candidates(options: FitOptions) -> list[Family]:
    """The families that have every parameter that the caller fixed or bounded."""

    def has(kind: type, name: str) -> bool:
        if name == "nugget":
            return True
        if name == "sill":
            return not issubclass(kind, Spatial) or issubclass(kind, Bounded)
        return name in kind.__dataclass_fields__ and issubclass(kind, Spatial)  # type: ignore[attr-defined]

    names: list[Family] = [
        name for name, kind in FAMILIES.items() if all(has(kind, p) for p in options.mentioned)
    ]
    if not names:
        raise ValueError(f"No family has all of {sorted(options.mentioned)}. Leave some out.")
    return names


def _handicap(model: Model) -> float:
    """What a model's loss is multiplied by, for its extra parameters and for features that krige badly."""
    spatial = [part for part in model.structures if isinstance(part, Spatial)]
    factor = _PER_PARAMETER ** (
        2 * max(len(spatial) - 1, 0) + sum(part._shape_parameter is not None for part in spatial)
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


def rank_families(
    data: FitData,
    options: FitOptions,
    families: Sequence[Family] | None,
    method: str,
    score: str = "adjusted_loss",
    validate: Callable[[Model], float] | None = None,
) -> tuple[list[Fit], pd.DataFrame]:
    """Fit each family, and return the fits and their table, best first."""
    choice("score", score, SCORES)
    templates, refusal = [], None
    for family in candidates(options) if families is None else families:
        try:
            templates.append(parameter_space(data, replace(options, family=family)))
        except ValueError as error:
            if families is not None:
                raise
            refusal = refusal or error
    if refusal and not any(space.parts for space in templates):
        raise refusal
    # Losses can be compared only under the same weights.
    plain = next((space for space in templates if space.parts), templates[0])
    whitener = gls_whitener(data, plain) if method == "gls" else None
    fits = [fit_least_squares(data, space, method, whitener) for space in templates]

    table = pd.DataFrame([_row(fit) for fit in fits])
    # Curves that differ only by rounding tie, and the plainer one wins.
    table["adjusted_loss"] = (table["loss"] + 1e-12 * table["loss"].max()) * [
        _handicap(fit.model) for fit in fits
    ]
    flat = np.array([not fit.space.parts for fit in fits])
    if flat.any():
        idle = ~flat & [not shows_structure(data, fit.model) for fit in fits]
        level = table["adjusted_loss"][flat].min() * (1 + 1e-9)
        table.loc[idle, "adjusted_loss"] = table["adjusted_loss"][idle] + level
    if score == "cv":
        assert validate is not None
        table["cv"] = [validate(fit.model) for fit in fits]
    table = table.sort_values(score, ascending=score != "r2", kind="stable")
    return [fits[k] for k in table.index], table.reset_index(drop=True)


def best_fit(
    data: FitData, options: FitOptions, families: Sequence[Family] | None, method: str = "wls"
) -> Fit:
    """The first of `rank_families`."""
    check_fit_data(data)
    return rank_families(data, options, families, method)[0][0]


def _row(fit: Fit) -> dict[str, object]:
    model = fit.model
    names = ["family", "nugget", "psill", "sill", "range", "ratio", "azimuth"]
    return {name: getattr(model, name) for name in names} | fit.scores


def fit_variogram(data: FitData, options: FitOptions, method: str) -> tuple[Fit, Notices]:
    """The fit of the family asked for, or for ``"auto"`` the best; and the doubts about it."""
    check_fit_data(data)
    if not (isinstance(options.family, str) and options.family == "auto"):
        fit = fit_least_squares(data, parameter_space(data, options), method)
        return fit, fit_notices(fit, data) if fit.space.parts else parameter_notices(
            fit.model, fit.space, data.span
        )
    fit = best_fit(data, options, None, method)
    notices = fit_notices(fit, data)
    if math.isinf(fit.model.sill) and NO_STRUCTURE not in notices:
        notices += (
            f"The variogram is still rising at the last class, so the best fit is a {fit.model.family} "
            "model, which has no sill or range. Raise max_lag=, or remove a trend with trend=1.",
        )
    return fit, notices
