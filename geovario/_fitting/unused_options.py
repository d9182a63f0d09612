"""Options of a fit that are valid each by itself, but that the others leave nothing to act on."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._core import Notices
from .._models.base import Model
from .parameters import Family, FitOptions


def unused_options(options: FitOptions, families: Sequence[Family] | None = None) -> Notices:
    """A notice for each, once the fit has accepted them. ``families`` stand in for the options' own."""
    notices, ratio = [], options.fixed.get("ratio")
    ellipse = ["anisotropic"] * options.anisotropic + sorted(options.mentioned & {"azimuth", "ratio"})
    names = {name for family in families or [options.family] for name in _names(family)}
    zonal = any(getattr(part, "zonal", False) for part in getattr(options.family, "structures", ()))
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
