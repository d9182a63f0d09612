"""All that decides a workbench's variogram and model, and how its controls change that."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._pairs.estimators import ESTIMATORS
from .._pairs.lag_classes import LagClasses
from .._variography.options import VariogramOptions
from .._variography.pairing import Pairing
from .model_form import ModelForm

#: The options of `variogram` whose default is not None.
DEFAULTS = {"estimator": "matheron", "pooled": True, "rng": 0, "distance": "auto"}
_SPACING = ("n_lags", "lag_width", "bins", "lags", "lag_tolerance")
_SECTOR = ("azimuth", "tolerance", "bandwidth")


@dataclass(frozen=True, eq=False)
class Settings:
    """One state of a workbench. Each knows the one before it, which is all that undo needs."""

    #: Keywords of `variogram`, without those at their defaults.
    options: Mapping[str, Any]
    #: Positions in the frame, rising.
    excluded: tuple[int, ...] = ()
    form: ModelForm = ModelForm()  # noqa: RUF009
    previous: Settings | None = None
    #: The steps of one drag of a slider share a gesture, and are undone together.
    gesture: object = None

    def read(self) -> VariogramOptions:
        return VariogramOptions.read(
            dict.fromkeys(["units", "workers", "progress"]) | DEFAULTS | {**self.options}
        )

    def after(self, previous: Settings, gesture: object = None) -> Settings:
        same = gesture is not None and gesture == previous.gesture
        return replace(self, previous=previous.previous if same else previous, gesture=gesture)

    def with_options(self, **changes: Any) -> Settings:
        """With some keywords changed. None takes one out."""
        merged = {**self.options, **changes}
        options = {name: value for name, value in merged.items() if not _is_default(name, value)}
        form = self.form if _scale(options) == _scale(self.options) else self.form.rescaled()
        return replace(self, options=options, form=form)

    def with_control(self, name: str, value: Any) -> Settings:
        """After a control of the page is set. It replaces whatever options would contradict it."""
        azimuths = np.atleast_1d(self.options.get("azimuth", 0.0))
        if name == "lag_width":
            return self.with_options(**dict.fromkeys(_SPACING) | {name: value})
        if (name, value) in (("directions", 0), ("azimuth", None)):
            return self.with_options(**dict.fromkeys(_SECTOR))
        if name == "directions":
            return self.with_options(azimuth=_azimuths(azimuths[0] + np.arange(value) * 180 / value))
        if name == "azimuth":
            return self.with_options(azimuth=_azimuths(azimuths - azimuths[0] + value))
        return self.with_options(**{name: (value or None) if name in ("trend", "transform") else value})

    def like(self, pairing: Pairing, estimator: str) -> Settings:
        """With the classes, directions, trend, transform and estimator of another variogram."""
        directions, steps = pairing.directions, pairing.samples.data.preprocessing
        changes: dict[str, Any] = dict.fromkeys(["max_lag", *_SPACING, *_SECTOR]) | _spacing(pairing.classes)
        if directions is not None:
            sector = _azimuths(directions.azimuths, 99), directions.tolerance, directions.bandwidth
            changes |= dict(zip(_SECTOR, sector, strict=True))
        return self.with_options(**changes, estimator=estimator).with_preprocessing(*steps[:3])

    def with_preprocessing(self, trend: int, covariates: tuple[Any, ...], transform: str | None) -> Settings:
        return self.with_options(
            trend=trend or None, covariates=list(covariates) or None, transform=transform
        )


def _is_default(name: str, value: object) -> bool:
    return value is None or (isinstance(value, str | int) and value == DEFAULTS.get(name))


def _scale(options: Mapping[str, Any]) -> tuple[object, object]:
    """What decides the units of gamma."""
    estimator = ESTIMATORS.get(options.get("estimator", "matheron"))
    return options.get("transform"), estimator and estimator.label


def _azimuths(angles: Any, decimals: int = 9) -> Any:
    listed = [round(float(angle), decimals) % 180 for angle in angles]
    return listed if len(listed) > 1 else listed[0]


def _spacing(classes: LagClasses) -> dict[str, Any]:
    """The shortest keywords that give these classes."""
    even = LagClasses.up_to(classes.max_lag, len(classes))
    if np.array_equal([classes.lower, classes.upper], [even.lower, even.upper]):
        return {"max_lag": classes.max_lag, "n_lags": len(classes)}
    if np.array_equal(classes.lower[1:], classes.upper[:-1]):
        return {"bins": [float(classes.lower[0]), *classes.upper.tolist()]}
    half = (classes.upper - classes.lower) / 2
    return {"lags": (classes.lower + half).tolist(), "lag_tolerance": half.tolist()}
