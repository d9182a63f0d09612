"""The model as the workbench's sliders hold it, and the call of ``fit`` that gives it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields, replace
from typing import Any, NamedTuple

from .._models.base import Model
from .._models.families import FLAT, Nugget, Spatial, family_class

_HEIGHTS, _ELLIPSE, _TILT = ("nugget", "psill", "slope"), ("ratio", "azimuth"), ("dip", "roll")
#: In the order of the sliders.
_PARAMETERS = (*_HEIGHTS, "range", "smoothness", "exponent", *_ELLIPSE, *FLAT)


class Bearings(NamedTuple):
    """How many azimuths and dips a variogram has, which decides what of an ellipse can be fitted to it."""

    azimuths: int
    dips: int
    slanting: bool

    @property
    def unseen(self) -> tuple[str, ...]:
        """The parameters that it says nothing of. A fit keeps them as they are."""
        names: tuple[str, ...] = () if self.dips > 1 else ("vertical_ratio",)
        if self.azimuths < 3:
            return *names, *_ELLIPSE, *_TILT
        return () if self.slanting and not names else (*names, *_TILT)


@dataclass(frozen=True)
class StructureForm:
    """A family, the values that are known, and the names of those that a fit must leave alone."""

    family: str
    values: Mapping[str, float]
    locks: tuple[str, ...] = ()

    @classmethod
    def each_of(cls, model: Model, without: tuple[str, ...] = ()) -> list[StructureForm]:
        """The nugget, and then each structure."""
        parts = [cls("nugget", {"nugget": model.nugget})]
        for part in model.structures:
            if isinstance(part, Spatial) and not part.zonal:
                names = (name for name in cls(part.family, FLAT).names if name not in without)
                parts.append(cls(part.family, {name: getattr(part, name) for name in names}))
            elif not isinstance(part, Nugget):
                raise ValueError(
                    f"The workbench has no sliders for a product or a zonal structure, such as "
                    f"{part._formula()}. Draw it with bench.variogram.plot(model=...)."
                )
        return parts

    @property
    def names(self) -> list[str]:
        """The family's parameters. Those of an ellipsoid count only where they have a value."""
        own = ["nugget"] if self.family == "nugget" else [f.name for f in fields(family_class(self.family))]
        return [name for name in _PARAMETERS if name in own and (name not in FLAT or name in self.values)]


@dataclass(frozen=True)
class ModelForm:
    """The nugget and then each structure. With none at all, the family is chosen too."""

    structures: tuple[StructureForm, ...] = ()
    #: Whether what is not locked is fitted, again after each change of the variogram.
    fitted: bool = True
    #: Where the family is chosen: the ellipse that the model had, if it was no circle.
    ellipse: Mapping[str, float] = field(default_factory=dict)
    #: Whether the samples have heights.
    solid: bool = False

    def read(self, message: Mapping[str, Any]) -> ModelForm:
        """From the page, which sends the structures as they stand even when it wants the family chosen."""
        parts = tuple(
            StructureForm(s["family"], s["values"], tuple(s["locks"])) for s in message["structures"]
        )
        form = ModelForm(parts, message["fitted"], solid=self.solid)
        return form._of_any_family() if message.get("choose") else form

    def holding(self, model: Model) -> ModelForm:
        """The form that holds a model as it is."""
        parts = StructureForm.each_of(model, () if self.solid else tuple(FLAT))
        return ModelForm(tuple(parts), fitted=False, solid=self.solid)

    def following(self, model: Model) -> ModelForm:
        """With the values of the model that came of it, so that an ellipse outlasts its directions."""
        return self._showing(model) if self.structures else self._showing(model)._of_any_family()

    def shown(self, model: Model | None) -> dict[str, Any]:
        """For the page's sliders."""
        return asdict(self if model is None else self._showing(model))

    def rescaled(self) -> ModelForm:
        """For values on another scale, where the old nugget and sills mean nothing."""
        parts = (replace(s, locks=tuple(n for n in s.locks if n not in _HEIGHTS)) for s in self.structures)
        return replace(self, structures=tuple(parts), fitted=True)

    def keywords(self, bearings: Bearings) -> dict[str, Any]:
        """The arguments of `SampleVariogram.fit`."""
        found: dict[str, Any] = {}
        if self.structures:
            families = [part.family for part in self.structures[1:]] or ["nugget"]
            found["family"] = families if len(families) > 1 else families[0]
        else:
            found = {name: value for name, value in self.ellipse.items() if name in bearings.unseen}
        for name in _PARAMETERS:
            having = [part for part in self.structures if name in part.names]
            values = [
                part.values[name] if name in bearings.unseen else self._held(part, name, None)
                for part in having
            ]
            if any(value is not None for value in values):
                shared = len(values) == 1 or (name in (*_ELLIPSE, *FLAT) and len(set(values)) == 1)
                found[name] = values[0] if shared else values
        if "ratio" in found or "dip" in bearings.unseen:  # no tilt is sought, so one of 0 goes unsaid
            found = {name: value for name, value in found.items() if name not in _TILT or value}
        if found.get("ratio") == 1 and not found.keys() & _TILT:
            return {name: value for name, value in found.items() if name not in _ELLIPSE}
        sought = len(self.structures) > 1 or self.ellipse.get("ratio", 1) > 1
        return found | {"anisotropic": True} if sought and not found.keys() & _ELLIPSE else found

    def effect(self, bearings: Bearings) -> object:
        """What is equal for two forms that a user could not tell apart."""
        return self.keywords(bearings), self.fitted, [part.locks for part in self.structures]

    def is_quick(self, bearings: Bearings) -> bool:
        """Whether the fit can keep up with a slider: it has no family, ellipse or nesting to search for."""
        searched = not 0 < len(self.structures) <= 2 or self.solid or "ratio" not in bearings.unseen
        return not (self.fitted and searched)

    def _showing(self, model: Model) -> ModelForm:
        found = self.holding(model).structures
        if self.structures:
            # A circle forgets its azimuth, which the slider must not.
            found = tuple(
                replace(
                    own, values={name: self._held(own, name, value) for name, value in new.values.items()}
                )
                for own, new in zip(self.structures, found, strict=True)
            )
        return replace(self, structures=found)

    def _of_any_family(self) -> ModelForm:
        values = self.structures[-1].values if self.structures else {}
        ellipse = {name: values[name] for name in (*_ELLIPSE, *FLAT) if name in values}
        is_round = all(ellipse.get(name, usual) == usual for name, usual in ({"ratio": 1} | FLAT).items())
        return ModelForm(ellipse={} if is_round else ellipse, solid=self.solid)

    def _held(self, part: StructureForm, name: str, otherwise: Any) -> Any:
        return part.values.get(name, otherwise) if name in part.locks or not self.fitted else otherwise
