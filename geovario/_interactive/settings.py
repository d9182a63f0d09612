"""All that decides a workbench's variogram and model, and how its controls change that."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._pairs.dips import DippingDirections
from .._pairs.directions import Directions
from .._pairs.estimators import ESTIMATORS
from .._pairs.lag_classes import LagClasses
from .._pairs.time_lags import TimeLags
from .._variography.options import VariogramOptions
from .._variography.pairing import Pairing
from .model_form import Bearings, ModelForm
from .spacetime_form import SpaceTimeForm

#: The options whose default is not None.
DEFAULTS = {"estimator": "matheron", "pooled": True, "rng": 0, "distance": "auto", "time_units": "D"}
#: Those that name a column, or are a Series that stands for one.
COLUMNS = ("other", "by", "weights", "vertical", "time")
_SPACING = ("n_lags", "lag_width", "bins", "lags", "lag_tolerance")
_SECTOR = ("azimuth", "tolerance", "bandwidth")
_DIP = ("dip", "dip_tolerance", "vertical_bandwidth")


@dataclass(frozen=True, eq=False)
class Settings:
    """One state of a workbench. Each knows the one before it, which is all that undo needs."""

    #: Keywords of `variogram` or `spacetime_variogram`, without those at their defaults.
    options: Mapping[str, Any]
    #: Positions in the frame, rising.
    excluded: tuple[int, ...] = ()
    form: ModelForm | SpaceTimeForm = ModelForm()  # noqa: RUF009
    previous: Settings | None = None
    #: The steps of one drag of a slider share a gesture, and are undone together.
    gesture: object = None

    def read(self) -> VariogramOptions:
        return VariogramOptions.read(
            dict.fromkeys(["units", "workers", "progress"]) | DEFAULTS | {**self.options}
        )

    @property
    def plain_options(self) -> dict[str, Any]:
        """Those that can be compared. The columns cannot change, and may be whole Series."""
        return {name: value for name, value in self.options.items() if name not in COLUMNS}

    @property
    def bearings(self) -> Bearings:
        directions = self.read().directions
        dips = getattr(directions, "dips", np.empty(0))
        return Bearings(len(azimuths_of(directions)), len(np.unique(abs(dips))), bool((dips % 90).any()))

    def after(self, previous: Settings, gesture: object = None) -> Settings:
        """As a step that undo takes back, unless it changes nothing."""
        start = previous.previous if gesture is not None and gesture == previous.gesture else previous
        if start is not None and self._effect() == start._effect():
            return replace(self, previous=start.previous, gesture=None)
        return replace(self, previous=start, gesture=gesture)

    def _effect(self) -> object:
        return self.plain_options, self.excluded, self.form.effect(self.bearings)

    def with_options(self, **changes: Any) -> Settings:
        """With some keywords changed. None takes one out."""
        merged = {**self.options, **changes}
        options = {name: value for name, value in merged.items() if not is_default(name, value)}
        form = self.form if _scale(options) == _scale(self.options) else self.form.rescaled()
        return replace(self, options=options, form=form)

    def with_control(self, name: str, value: Any) -> Settings:
        """After a control of the page is set. It replaces whatever options would contradict it."""
        azimuths, dip = pd.unique(np.atleast_1d(self.options.get("azimuth", 0.0))), self.options.get("dip")
        changes = {name: (value or None) if name in ("trend", "transform") else value}
        if name == "lag_width":
            changes = dict.fromkeys(_SPACING) | changes
        elif name == "time_lags":
            changes["time_tolerance"] = None
        elif (name, value) in (("directions", 0), ("azimuth", None)):
            changes = dict.fromkeys([*_SECTOR, *(_DIP if dip is None else ())])
        elif name == "directions":
            changes = {"azimuth": _azimuths(azimuths[0] + np.arange(value) * 180 / value)}
        elif name == "azimuth":
            changes = {"azimuth": _azimuths(azimuths - azimuths[0] + value)}
        elif name == "dip" and not value:
            changes = dict.fromkeys(_DIP)
        # Lists that paired azimuths with dips, one by one, now stand for every azimuth at every dip.
        if "azimuth" in changes and dip is not None:
            changes["dip"] = list(dict.fromkeys(np.atleast_1d(dip).tolist()))
        elif "dip" in changes and "azimuth" in self.options:
            changes.setdefault("azimuth", azimuths.tolist())
        return self.with_options(**changes)

    def like(self, pairing: Pairing, estimator: str) -> Settings:
        """With the classes, directions, trend, transform and estimator of another variogram."""
        directions, steps, classes = pairing.directions, pairing.samples.data.preprocessing, pairing.classes
        changes: dict[str, Any] = dict.fromkeys(["max_lag", *_SPACING, *_SECTOR, *_DIP])
        if isinstance(directions, TimeLags):
            classes = LagClasses(classes.lower[1:], classes.upper[1:])  # the first is of pairs at one place
            changes |= {"time_lags": directions.midpoints.tolist(), "time_tolerance": directions.half}
        elif directions is not None:
            changes |= _direction_options(directions)
        changes |= _spacing(classes)
        return self.with_options(**changes, estimator=estimator).with_preprocessing(*steps[:3])

    def with_preprocessing(self, trend: int, covariates: tuple[Any, ...], transform: str | None) -> Settings:
        return self.with_options(
            trend=trend or None, covariates=list(covariates) or None, transform=transform
        )


def azimuths_of(directions: Directions | None) -> list[float]:
    """Each once, in their order. A dip or a time lag may have none."""
    each = np.empty(0) if directions is None else directions.azimuths
    return list(dict.fromkeys((each[~np.isnan(each)] % 180).tolist()))


def is_default(name: str, value: object) -> bool:
    return value is None or (isinstance(value, str | int) and value == DEFAULTS.get(name))


def _scale(options: Mapping[str, Any]) -> tuple[object, object]:
    """What decides the units of gamma."""
    estimator = ESTIMATORS.get(options.get("estimator", "matheron"))
    return options.get("transform"), estimator and estimator.label


def _azimuths(angles: Any, decimals: int = 9) -> Any:
    listed = [round(float(angle), decimals) % 180 for angle in angles]
    return listed if len(listed) > 1 else listed[0]


def _direction_options(directions: Directions) -> dict[str, Any]:
    sector = {"tolerance": directions.tolerance, "bandwidth": directions.bandwidth}
    if not isinstance(directions, DippingDirections):
        return {"azimuth": _azimuths(directions.azimuths, 99)} | sector
    dips = directions.dips.tolist(), directions.dip_tolerance, directions.vertical_bandwidth
    options: dict[str, Any] = dict(zip(_DIP, dips, strict=True))
    if len(known := directions.azimuths[~np.isnan(directions.azimuths)]):
        # The lists pair each azimuth with its dip, as they repeat a value. A plumb direction takes any.
        options |= {"azimuth": np.nan_to_num(directions.azimuths, nan=known[0]).tolist()} | sector
    return options


def _spacing(classes: LagClasses) -> dict[str, Any]:
    """The shortest keywords that give these classes."""
    even = LagClasses.up_to(classes.max_lag, len(classes))
    if np.array_equal([classes.lower, classes.upper], [even.lower, even.upper]):
        return {"max_lag": classes.max_lag, "n_lags": len(classes)}
    if np.array_equal(classes.lower[1:], classes.upper[:-1]):
        return {"bins": [float(classes.lower[0]), *classes.upper.tolist()]}
    half = (classes.upper - classes.lower) / 2
    return {"lags": (classes.lower + half).tolist(), "lag_tolerance": half.tolist()}
