"""Doubts about a fit: of its result, and of options that are valid but that the others leave unused."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from .._core import Notice, Notices
from .._geometry.units import length
from .._models.base import Model
from .fit_data import FitData
from .least_squares import Fit
from .parameters import Family, FitOptions, ParameterBounds, ParameterSpace

# The gain in chi-squared that a curve must make over a flat line. A range is free to chase the noise in
# the first class, so this is well above the usual 95% point.
_REAL_GAIN = 9.5
#: The length over the width of a survey, beyond which few pairs run across it.
_TOO_THIN = 20.0

NO_STRUCTURE = (
    "The fit is pure nugget, or no better than one: the values show no spatial structure at these lags, "
    "so the range means nothing. Try a shorter max_lag=, in case the structure is finer than the classes."
)
#: However these are set, a fit can still follow any rise.
_SHAPE_ONLY = ("ratio", "azimuth", "dip", "roll")
_FIND_LEVEL_RANGE = (
    "Keep level pairs in one layer with vertical_bandwidth=, use reml(..., vertical=...), or fix range= from "
    "what is known of the ground."
)


def shows_structure(data: FitData, model: Model) -> bool:
    """Whether a model follows the estimates better than a flat line does, beyond what noise would allow."""
    expected = data.expected(model)
    if np.ptp(expected) <= 1e-3 * np.abs(expected).max():
        return False
    if data.noise is None:
        return True
    weights = 1 / data.noise
    level = abs(np.average(data.gamma, weights=weights)) or 1.0
    # A mean of few squares is skewed, and its cube root is nearly normal.
    roots = (3 * level * np.cbrt(values / level) for values in (data.gamma, expected))
    errors, curve = (values - np.average(values, weights=weights) for values in roots)
    agreement = np.sum(weights * errors * curve)
    return bool(agreement > 0 and agreement**2 / np.sum(weights * curve**2) > _REAL_GAIN)


def fit_notices(fit: Fit, data: FitData) -> Notices:
    """Either that a least-squares fit is no better than a nugget, or the doubts about its parameters.

    Only a fit that was free to follow the classes says anything of the data.
    """
    # Few or skewed samples scatter the classes, and can still predict each other.
    if shows_structure(data, fit.model) or (
        np.ptp(data.expected(fit.model))
        and data.judge
        and data.judge.beats_nugget(fit.model, fit.space.n_free)
    ):
        return (
            parameter_notices(fit.model, fit.space, data.span)
            + _unseen_axes(fit, data)
            + _too_thin(fit, data)
        )
    space = fit.space
    held = [limit.name for limit in (*space.partial_sills, space.sill, *space.forms) if any(limit.given)]
    if names := [name for name in dict.fromkeys(held) if name not in _SHAPE_ONLY]:
        text = (
            f"The fit, with its {', '.join(names)} as set, follows the classes no better than a flat line. "
            "Try other values, or leave them to the fit."
        )
        return (Notice("flat as set", text),)
    return (NO_STRUCTURE,)


def _unseen_axes(fit: Fit, data: FitData) -> Notices:
    """Whether the holes are too far apart, or the samples down them, to show the range that way."""
    model = fit.model
    if data.dip is None or all(limit.name != "vertical_ratio" for limit in fit.space.free):
        return ()
    slopes, notices = np.abs(data.dip), list[str]()
    if model.range > data.span[1] and model.vertical_ratio > 3:
        notices.append(
            "Few level pairs lie in one layer, so the classes say little of the level range. Fit the samples "
            "themselves, with reml(..., vertical=...)."
        )
    for way, slope, reach, fix in (
        ("level", slopes.min(), model.range, _FIND_LEVEL_RANGE),
        ("vertical", slopes.max(), model.range / model.vertical_ratio, "Use narrower classes, with bins=."),
    ):
        if reach < (first := data.distance[slopes == slope].min()):
            notices.append(
                Notice(
                    f"{way} range unseen",
                    f"The {way} range, {length(reach, model.units)}, is under the first class in that "
                    f"direction, {length(first, model.units)}, so it and vertical_ratio are guesses. {fix}",
                )
            )
    return tuple(notices)


def _too_thin(fit: Fit, data: FitData) -> Notices:
    """Whether an ellipse was sought on a strip so thin that nearly all pairs run along it."""
    strip, sought = data.strip, any(limit.name == "ratio" for limit in fit.space.free)
    if strip is None or strip.ratio < _TOO_THIN or not sought:
        return ()
    text = (
        f"The survey is {strip.ratio:.0f} times as long as it is wide, so the classes say little of the "
        "range across it. Fit the samples themselves, with reml(..., anisotropic=True)."
    )
    return (Notice("thin survey", text),)


def parameter_notices(
    model: Model,
    space: ParameterSpace,
    span: tuple[float, float],
    edges: tuple[str, str] = ("the first class", "the last class"),
) -> Notices:
    """What to say of a model that has structure. ``edges`` names the two ends of the distances seen."""
    notes: list[str] = []
    structures, units = model.structures[1:], model.units
    notes += _on_bound(space.nugget, model.nugget) + _on_bound(space.sill, model.sill)
    for part, structure in zip(space.parts, structures, strict=True):
        partial_sill = getattr(structure, part.partial_sill.name)
        notes += _on_bound(part.partial_sill, partial_sill)
        if partial_sill == 0:
            if part.partial_sill.free:
                notes.append(
                    f"The {structure.family} structure adds nothing: its share is 0. Fit without it."
                )
            continue
        for name, slot in part.slots.items():
            notes += _on_bound(space.forms[slot], getattr(structure, name))
        if not part.bounded or not space.forms[part.slots["range"]].free:
            continue
        if structure.range > span[1]:
            notes.append(
                Notice(
                    "range too long",
                    f"The fitted range, {length(structure.range, units)}, is beyond {edges[1]}, "
                    f"{length(span[1], units)}: the variogram is still rising there, so the range and sill "
                    "are guesses. Remove any trend that is left, with trend=; look at longer lags; or fit a "
                    '"power" model.',
                )
            )
        elif structure.range < span[0]:
            notes.append(
                Notice(
                    "range too short",
                    f"The fitted range, {length(structure.range, units)}, is under {edges[0]}, "
                    f"{length(span[0], units)}, so it cannot be told from a nugget. Use narrower lag "
                    "classes, or samples closer together.",
                )
            )
        elif space.forms[part.slots["ratio"]].free and structure.ratio > max(
            3, structure.range / span[0] / 1.5
        ):
            notes.append(
                Notice(
                    "ratio unsure",
                    f"The shortest range, {length(structure.range / structure.ratio, units)}, is hardly "
                    f"beyond {edges[0]}, so the ratio of {structure.ratio:.1f} rests on very few pairs. "
                    "Test it with anisotropy(), or bound the ratio.",
                )
            )
    return tuple(notes)


def _on_bound(limit: ParameterBounds, value: float) -> list[str]:
    """A notice if a fitted value sits on a bound that is not a natural end of its parameter."""
    if not limit.free or limit.circular:
        return []
    if limit.name == "azimuth":
        value = limit.low + (value - limit.low + 1e-3) % 180 - 1e-3
    for end, given, side in zip(limit[1:3], limit.given, ("lower", "upper"), strict=True):
        # No nugget and no anisotropy are ordinary results, and the range has messages of its own.
        natural = (limit.name, end) == ("ratio", 1) or (
            end == 0 and limit.name not in ("azimuth", "dip", "roll")
        )
        if natural or math.isinf(end) or (limit.name == "range" and not given):
            continue
        if math.isclose(value, end, rel_tol=1e-4, abs_tol=1e-2 * (limit.name == "azimuth")):
            fix = "Widen the bound, or fix the parameter." if given else "Fix it, or try another family."
            return [
                Notice(
                    f"{limit.name} on a bound",
                    f"The fitted {limit.name} sits on its {side} bound, {end:g}: "
                    f"the data would take it further. {fix}",
                )
            ]
    return []


def unused_options(options: FitOptions, families: Sequence[Family] | None = None) -> Notices:
    """A notice for each, once the fit has accepted them. ``families`` stand in for the options' own."""
    notices, ratio = [], options.fixed.get("ratio")
    ellipse = ["anisotropic"] if options.anisotropic else []
    ellipse += sorted(options.mentioned & {"azimuth", "ratio"})
    names = {name for family in families or [options.family] for name in _names(family)}
    zonal = isinstance(options.family, Model) and any(
        getattr(part, "zonal", False) for part in options.family.structures
    )
    if names == {"nugget"}:
        notices += [
            f"{name} is ignored, as a nugget has no direction. Fit another family." for name in ellipse
        ]
    elif ratio is not None and np.all(np.asarray(ratio) == 1) and not zonal:
        notices += [
            f"{name} has no effect, as ratio=1 makes the model the same in all directions. Leave one out."
            for name in ellipse
            if name != "ratio"
        ]
    for name, bounds in (options.bounds or {}).items():
        if bounds is None or not isinstance(fixed := options.fixed.get(name), list | tuple | np.ndarray):
            continue
        held = np.array([value is not None for value in fixed])
        each = any(isinstance(item, list | tuple) for item in bounds)
        if (held & [item is not None for item in bounds]).any() if each else held.all():
            notices.append(
                f"bounds[{name!r}] is ignored where {name}= fixes the value. Give it in one place."
            )
    return tuple(notices)


def _names(family: Family) -> list[str]:
    if isinstance(family, Model):
        return [part.family for part in family.structures]
    names = family if isinstance(family, list | tuple) else [family]
    return [getattr(name, "family", str(name)) for name in names]
