"""Changed copies of a model: other parameters, or its azimuths measured from another north."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from .._core import number
from .._variography.metadata import VariogramMetadata
from .base import Model, check_model
from .compound import Compound, Nested, Product
from .families import FLAT, Nugget, Spatial


def edited(model: Model, changes: dict[str, Any]) -> Model:
    """The model with the parameters of `Model.replace`."""
    if any(isinstance(part, Product) for part in model.structures):
        raise ValueError(
            "A product has no parameters of its own. Use replace on its factors, and multiply them."
        )
    parts: list[Any] = [part for part in model.structures if not isinstance(part, Nugget)]
    nugget = number("nugget", changes.get("nugget", model.nugget), least=0)
    has_nugget = "nugget" in changes or len(parts) < len(model.structures)
    values, edits = dict(changes), [dict[str, Any]() for _ in parts]
    if "sill" in changes:
        model._require_sill("sill to replace")
        sill = number("sill", changes["sill"], least=0)
        if "nugget" in changes and ("psill" in changes or not parts):
            raise ValueError("The sill is the nugget plus psill, so they cannot all be set. Leave one out.")
        if parts and "psill" not in changes:
            values["psill"] = _left_of(sill, "nugget", nugget)
    for name in (name for name in values if name not in ("nugget", "sill")):
        having = [k for k, part in enumerate(parts) if name in part._arguments() | FLAT]
        if not having:
            raise ValueError(f"{model._formula()} has no {name} to replace. Leave {name} out.")
        for k, value in zip(
            having, _each(name, values[name], [getattr(parts[k], name) for k in having]), strict=True
        ):
            edits[k] |= {} if value is None else {name: value}
    # All at once, as what an azimuth means depends on the dip.
    parts = [replace(part, **own) if own else part for part, own in zip(parts, edits, strict=True)]
    if "sill" in changes and (not parts or "psill" in changes):
        nugget, has_nugget = _left_of(sill, "psill", math.fsum(part.psill for part in parts)), True
    if has_nugget:
        parts = [Nugget(nugget, units=model.units), *parts]
    info = model._fit_info.unfitted()
    if changes.keys() & {"psill", "sill", "slope"}:  # the height is now the caller's own
        info = replace(info, estimator=None)
    return (parts[0] if len(parts) == 1 else Nested(tuple(parts)))._with(info)


def _left_of(sill: float, name: str, taken: float) -> float:
    if taken > sill:
        raise ValueError(
            f"sill={sill:g} is less than the {name}, {taken:g}. Raise it, or lower the {name} too."
        )
    return sill - taken


def _each(name: str, given: Any, now: list[float]) -> list[Any]:
    """A parameter's new value in each structure that has it."""
    if np.ndim(given):
        if len(given) != len(now):
            raise ValueError(
                f"{name} lists {len(given)} values, but needs {len(now)}: one for each structure, or None."
            )
        return list(given)
    if len(now) == 1 or name not in ("psill", "range"):
        return [given] * len(now)
    shares = np.array(now if any(now) else [1.0] * len(now))
    return list(number(name, given) * shares / (shares.sum() if name == "psill" else shares.max()))


def turned(model: Model, degrees: float) -> Model:
    """The model with every ellipse turned clockwise."""
    if isinstance(model, Compound):
        return type(model)(tuple(turned(part, degrees) for part in model._parts))._with(model._fit_info)
    if isinstance(model, Spatial) and not model._any_north:
        return replace(model, azimuth=model.azimuth + degrees)._with(model._fit_info)
    return model


def model_for(model: object, metadata: VariogramMetadata) -> Model:
    """A caller's model in the units of a sample variogram, and with its azimuths from the same north."""
    converted = check_model(model, metadata.units, metadata.preprocessing.transform)
    if converted._is_3d and metadata.metric is not None and metadata.metric.axis is None:
        raise ValueError(
            f"{converted._formula()} is a model in three dimensions, and this variogram has no heights. "
            "Compute it with vertical=."
        )
    turn = None if converted._any_north else metadata.turn_to(converted._fit_info.north)
    return converted if turn is None else turned(converted, turn)
