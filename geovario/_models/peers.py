"""Models in the terms of GSTools, PyKrige and R's gstat, whose ranges, ratios and angles all differ."""

from __future__ import annotations

import functools
import json
import math
from itertools import combinations
from typing import Any

import numpy as np

from .._core import Floats, require
from .._geometry.anisotropy import AnisotropyTransform
from . import families
from .base import Model
from .compound import Nested, Product
from .families import Bounded, Nugget, Spatial

# Each family's class in GSTools, and the options that it needs there.
_GSTOOLS: dict[str, tuple[str, dict[str, float]]] = {
    "spherical": ("Spherical", {}),
    "exponential": ("Exponential", {}),
    "gaussian": ("Gaussian", {}),
    "circular": ("Circular", {}),
    "pentaspherical": ("SuperSpherical", {"nu": 2.0}),
    "cubic": ("Cubic", {}),
    "hole_effect": ("JBessel", {"nu": 0.5}),
    "matern": ("Matern", {}),
    "stable": ("Stable", {}),
}
# Above this smoothness GSTools swaps the Matern for a Gaussian.
_GSTOOLS_SMOOTHNESS = (0.2, 20.0)
_GSTAT = {
    "spherical": "Sph",
    "exponential": "Exp",
    "gaussian": "Gau",
    "circular": "Cir",
    "pentaspherical": "Pen",
    "hole_effect": "Wav",
    "matern": "Mat",
    "stable": "Exc",
    "linear": "Pow",
    "power": "Pow",
}
# gstat writes a zonal structure as an ellipse this much longer than it is wide.
_ENDLESS = 1e12


def _spatial(model: Model, peer: str) -> list[Spatial]:
    if any(isinstance(part, Product) for part in model.structures):
        raise ValueError(f"{peer} cannot express a product of models. Fit or build a sum instead.")
    return [part for part in model.structures if isinstance(part, Spatial)]


def _one_ellipse(model: Model, peer: str) -> tuple[float, float]:
    """The ratio that all the structures share, and its angle anticlockwise from east, in degrees."""
    leaves = [leaf for leaf in model._leaves if isinstance(leaf, Spatial)]
    ellipses = {(leaf.ratio, 0.0 if leaf._any_north else 90 - leaf.azimuth) for leaf in leaves}
    if (
        len(ellipses) > 1
        or len({(leaf.vertical_ratio, leaf.dip, leaf.roll) for leaf in leaves}) > 1
        or any(leaf.zonal for leaf in leaves)
    ):
        raise ValueError(
            f"{peer} has one ellipse for a whole model, so it cannot express zonal anisotropy or "
            "structures that differ in ratio or azimuth. Give them all the same, or use to_gstat()."
        )
    return ellipses.pop() if ellipses else (1.0, 0.0)


def to_gstools(model: Model) -> Any:
    gstools = require("gstools", "peers")
    parts, (ratio, angle) = _spatial(model, "GSTools"), _one_ellipse(model, "GSTools")
    shared: dict[str, Any] = {"dim": 2, "anis": 1 / ratio, "angles": math.radians(angle)}
    if model._is_3d:
        # Its angles turn the x, y and z axes onto the ellipsoid's: first about z, then y, then x.
        along, right, up = model._ellipse.axes
        turns = _euler("zyx", np.column_stack([along, -right, up]))
        shared = {
            "dim": 3,
            "anis": [1 / ratio, 1 / model.vertical_ratio],
            "angles": np.radians(turns).tolist(),
        }
    converted = []
    for k, part in enumerate(parts):
        if not isinstance(part, Bounded):
            raise ValueError(
                f"GSTools has no model without a sill, so it cannot express {part!r}. "
                'Fit a "stable" model with a long range instead.'
            )
        name, options = _GSTOOLS[part.family]
        if isinstance(part, families.Stable):
            options = {"alpha": part.exponent}
        elif isinstance(part, families.Matern):
            if not _GSTOOLS_SMOOTHNESS[0] <= part.smoothness <= _GSTOOLS_SMOOTHNESS[1]:
                raise ValueError(
                    f"GSTools' Matern takes a smoothness from 0.2 to 20, so it cannot express "
                    f"{part.smoothness:g}. Fit within those bounds."
                )
            options = {"nu": part.smoothness}
        theirs = getattr(gstools, name)(
            var=part.psill, nugget=0.0 if k else model.nugget, **shared, **options
        )
        theirs.len_scale = part.scale * theirs.rescale * _gstools_stretch(theirs)
        converted.append(theirs)
    if not converted:
        return gstools.Nugget(dim=shared["dim"], nugget=model.nugget)
    return converted[0] if len(converted) == 1 else gstools.SumModel(*converted)


def _euler(order: str, matrix: Floats) -> Floats:
    """Degrees. A trace of a further turn keeps them well defined where an axis lies exactly along another."""
    from scipy.spatial.transform import Rotation

    trace = Rotation.from_rotvec([0, 0, 0] if abs(matrix[0, 2]) < 1 - 1e-12 else [0, 2e-7, 0])
    return np.asarray((trace * Rotation.from_matrix(matrix)).as_euler(order, degrees=True))


def _gstools_stretch(theirs: Any) -> float:
    """GSTools' rescaled length over our scale."""
    return math.sqrt(theirs.nu) if theirs.name == "Matern" else 1.0


def from_gstools(theirs: Any) -> Model:
    gstools = require("gstools", "peers")
    if not isinstance(theirs, gstools.CovModel):
        raise TypeError(
            f"from_gstools takes a GSTools model such as gstools.Spherical(dim=2), not {theirs!r}."
        )
    if theirs.latlon or theirs.temporal or (theirs.dim > 2 and not theirs.is_isotropic):
        raise ValueError(
            "Only GSTools models of a plane convert: not latlon, temporal or anisotropic in 3-D. "
            "Build it there with dim=2 and lengths in metres."
        )
    anis = float(theirs.anis[0]) if theirs.dim == 2 else 1.0
    azimuth = 0.0 if anis == 1 else 90 * (anis < 1) - math.degrees(theirs.angles[0])
    parts: list[Model] = [Nugget(float(theirs.nugget))]
    for part in getattr(theirs, "models", [theirs]):
        kind, options = _family_of(part, gstools)
        scale = part.len_rescaled / _gstools_stretch(part) * max(anis, 1)
        parts.append(
            kind.from_scale(
                float(part.var), float(scale), azimuth=azimuth, ratio=max(anis, 1 / anis), **options
            )
        )
    return Nested(tuple(parts)) if len(parts) > 1 else parts[0]


def _family_of(part: Any, gstools: Any) -> tuple[Any, dict[str, float]]:
    for family, (name, options) in _GSTOOLS.items():
        if type(part) is not getattr(gstools, name) or any(
            getattr(part, key) != options[key] for key in options
        ):
            continue
        if family == "matern":
            if part.nu > _GSTOOLS_SMOOTHNESS[1]:
                break
            return families.Matern, {"smoothness": float(part.nu)}
        return families.FAMILIES[family], {"exponent": float(part.alpha)} if family == "stable" else {}
    raise ValueError(
        f"geovario has no family with the curve of GSTools' {part!r}. Fit one of {', '.join(_GSTOOLS)}."
    )


def _pykrige_curve(model: Model, parameters: object, distances: Floats) -> Any:
    # PyKrige zeroes its own diagonal, and expects the nugget at a distance of 0.
    return model(distances) + model.nugget * (distances == 0)


def to_pykrige(model: Model) -> dict[str, Any]:
    if model._is_3d:
        raise ValueError("Only models of a plane go to PyKrige. Use to_gstools() or to_gstat().")
    ratio, angle = _one_ellipse(model, "PyKrige")
    parts = [part for part in model.structures if not isinstance(part, Nugget)]
    only: Any = parts[0] if len(parts) == 1 else None
    family, out = getattr(only, "family", None), {"anisotropy_scaling": ratio, "anisotropy_angle": angle}
    if family in ("spherical", "exponential", "gaussian"):
        # PyKrige's Gaussian is exp(-(h / (4/7 range))²).
        parameters = {
            "psill": only.psill,
            "range": only.scale * 7 / 4 if family == "gaussian" else only.range,
        }
    elif family == "linear":
        parameters = {"slope": only.slope}
    elif family == "power":
        parameters = {"scale": only.slope, "exponent": only.exponent}
    else:
        curve = functools.partial(_pykrige_curve, model)
        return {"variogram_model": "custom", "variogram_parameters": [], "variogram_function": curve, **out}
    return {"variogram_model": family, "variogram_parameters": parameters | {"nugget": model.nugget}, **out}


def to_gstat(model: Model) -> str:
    return _vgm(model.nugget, _spatial(model, "gstat"))


def coregionalization_to_gstat(names: list[str], shapes: tuple[Any, ...], sills: Floats) -> str:
    quoted, lines = [json.dumps(name, ensure_ascii=False) for name in names], ["g <- NULL"]
    for a, b in [*((k, k) for k in range(len(names))), *combinations(range(len(names)), 2)]:
        nugget, *rest = sills[:, a, b].tolist()
        model = _vgm(nugget, list(shapes[1:]), rest)
        if a != b:
            lines.append(f"g <- gstat(g, c({quoted[a]}, {quoted[b]}), model = {model})")
            continue
        # gstat's own check refuses a valid matrix of sills that is singular.
        data = f'reformulate("1", make.names({quoted[a]})), samples[!is.na(samples[[{quoted[a]}]]), ]'
        lines.append(f"g <- gstat(g, {quoted[a]}, {data}, model = {model}, set = list(nocheck = 1))")
    return "\n".join(lines)


def _gstat_ellipsoid(own: AnisotropyTransform) -> tuple[float, list[float]]:
    """Its range over ours, and its five numbers of anisotropy, whose first axis must be the longest."""
    lengths = np.array([_ENDLESS if own.zonal else 1.0, 1 / own.ratio, 1 / own.vertical_ratio])
    order, angles = [0, 1, 2], [own.azimuth, own.dip, own.roll]
    if lengths[2] > lengths[0]:
        order, (along, _, up) = [2, 1, 0], own.axes
        azimuth, dip = math.degrees(math.atan2(*up[:2])), -math.degrees(math.asin(np.clip(up[2], -1, 1)))
        _, right, top = AnisotropyTransform(azimuth, dip=dip).axes
        angles = [azimuth, dip, math.degrees(math.atan2(along @ right, along @ top))]
    longest, *others = lengths[order].tolist()
    # Its dip is upward.
    turns = [angles[0] % 360 % 360, -angles[1] % 360 % 360, angles[2] % 360 % 360]
    return longest, [*turns, *(length / longest for length in others)]


def _vgm(nugget: float, parts: list[Spatial], sills: list[float] | None = None) -> str:
    """With ``sills``, those stand in for the structures' own, and may be negative."""
    call = "" if parts else f'vgm(psill = {nugget!r}, model = "Nug", range = 0)'
    for k, part in enumerate(parts):
        if part.family not in _GSTAT:
            raise ValueError(f'gstat has no {part.family} model. Fit "pentaspherical" or "gaussian" instead.')
        ratio, stretch = (_ENDLESS, _ENDLESS) if part.zonal else (part.ratio, 1.0)
        anis = [part.azimuth, 1 / ratio] if ratio > 1 else []
        if part._is_3d:
            stretch, anis = _gstat_ellipsoid(part._anisotropy)
        if isinstance(part, Bounded):
            amount, reach = part.psill, (part.range if part.family == "hole_effect" else part.scale) * stretch
        else:
            # Its power model keeps the exponent in the range.
            reach = getattr(part, "exponent", 1.0)
            amount = part.slope / stretch**reach  # type: ignore[attr-defined]
        words = [
            f"psill = {amount if sills is None else sills[k]!r}",
            f'model = "{_GSTAT[part.family]}"',
            f"range = {reach!r}",
        ]
        if isinstance(part, Bounded):
            words += [f"kappa = {value!r}" for value in part._shape_values.values()]
        if anis:
            words.append(f"anis = c({', '.join(map(repr, anis))})")
        words.append(f"add.to = {call}" if call else f"nugget = {nugget!r}")
        call = f"vgm({', '.join(words)})"
    return call
