"""A model of space and time as the workbench's sliders hold it. It answers to the calls of `ModelForm`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from .._fitting.spacetime import FAMILIES
from .._geometry.units import TIME_UNITS
from .._models.base import Model
from .._models.compound import Nested
from .._models.families import FLAT, Nugget, family_class
from .._models.spacetime import PARTS, SpaceTime
from .model_form import Bearings, StructureForm


@dataclass(frozen=True)
class SpaceTimeForm:
    """Either the arguments of `SpaceTimeVariogram.fit`, or a model that is set by eye."""

    units: str | None
    time_units: str
    arguments: Mapping[str, str] = field(default_factory=dict)
    by_eye: SpaceTime | None = None

    @property
    def fitted(self) -> bool:
        return self.by_eye is None

    def read(self, message: Mapping[str, Any]) -> SpaceTimeForm:
        """From the page. Its ``product`` is ``k`` as a share of the most that is valid."""
        listed = {part: [s for s in message["structures"] if s["part"] == part] for part in PARTS}
        if message["fitted"]:
            shapes = {part: own[-1]["family"] for part, own in listed.items() if own[1:]}
            family = {} if message.get("choose") else {"family": message["family"]}
            named = {part: shape for part, shape in shapes.items() if shape != "exponential"}
            return SpaceTimeForm(self.units, self.time_units, family | named)
        parts: dict[str, Any] = {part: self._built(part, own) for part, own in listed.items() if own}
        joining = message["structures"][-1]["values"]
        if product := joining.get("product"):
            parts["k"] = product / (max(parts["space"].sill, parts["time"].sill) or 1.0)
        return self.holding(SpaceTime(**parts, speed=joining.get("speed"), time_units=self.time_units))

    def holding(self, model: SpaceTime) -> SpaceTimeForm:
        """The form that holds a model as it is, in the page's units."""
        own = (model._gamma if self.units is None else model._gamma.to_units(self.units)).whole
        scale = TIME_UNITS[own.time_units] / TIME_UNITS[self.time_units]
        time = own.time and own.time._scaled(distance=scale, units=None)
        own = replace(own, time=time, speed=own.speed and own.speed / scale, time_units=self.time_units)
        self.shown(own)  # which refuses what has no sliders
        shapes = {part: shape for part, shape in self.arguments.items() if part != "family"}
        return replace(self, arguments={"family": _family(own)} | shapes, by_eye=own)

    def following(self, model: SpaceTime) -> SpaceTimeForm:
        return self

    def shown(self, model: SpaceTime | None) -> dict[str, Any]:
        """For the page's sliders: each part's nugget and structures, and last what joins the parts."""
        if model is None:
            return {"structures": [], "fitted": True, "family": self.arguments.get("family")}
        structures, joining = [], {"speed": model.speed} if model.speed else {}
        for part, own in model._parts.items():
            hidden = (*FLAT, "ratio", "azimuth") if own._isotropic else tuple(FLAT)
            structures += [asdict(each) | {"part": part} for each in StructureForm.each_of(own, hidden)]
        if model.space and model.time and (model.k or not model.joint):
            joining["product"] = model.k * max(model.space.sill, model.time.sill)
        structures.append(asdict(StructureForm("", joining)) | {"part": "together"})
        return {"structures": structures, "fitted": self.fitted, "family": _family(model)}

    def rescaled(self) -> SpaceTimeForm:
        return replace(self, by_eye=None)

    def keywords(self, bearings: Bearings) -> dict[str, Any]:
        return dict(self.arguments)

    def effect(self, bearings: Bearings) -> object:
        return self

    def is_quick(self, bearings: Bearings) -> bool:
        return not self.fitted

    def _built(self, part: str, listed: list[Mapping[str, Any]]) -> Model:
        units = None if part == "time" else self.units
        nugget = Nugget(listed[0]["values"]["nugget"], units=units)
        structures = [family_class(own["family"])(**own["values"], units=units) for own in listed[1:]]
        return Nested((nugget, *structures)) if structures else nugget


def _family(model: SpaceTime) -> str:
    """The family that a fit would give it."""
    return model.family if model.family in FAMILIES else "product_sum"
