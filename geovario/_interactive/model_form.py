"""The model as the workbench's sliders hold it, and the call of ``fit`` that gives it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

from .._models.base import Model
from .._models.families import Nugget, Spatial, family_class

#: In the order of the sliders.
_PARAMETERS = ("nugget", "psill", "slope", "range", "smoothness", "exponent", "ratio", "azimuth")
_HEIGHTS, _ELLIPSE = ("nugget", "psill", "slope"), ("ratio", "azimuth")
#: The directions that it takes to fit an ellipse.
ELLIPSE_DIRECTIONS = 3


@dataclass(frozen=True)
class StructureForm:
    """A family, the values that are known, and the names of those that a fit must leave alone."""

    family: str
    values: Mapping[str, float]
    locks: tuple[str, ...] = ()

    @property
    def names(self) -> list[str]:
        own = ["nugget"] if self.family == "nugget" else [f.name for f in fields(family_class(self.family))]
        return [name for name in _PARAMETERS if name in own]


@dataclass(frozen=True)
class ModelForm:
    """The nugget and then each structure. With none at all, the family is chosen too."""

    structures: tuple[StructureForm, ...] = ()
    #: Whether what is not locked is fitted, again after each change of the variogram.
    fitted: bool = True

    @classmethod
    def read(cls, message: Mapping[str, Any]) -> ModelForm:
        """From the page."""
        parts = (StructureForm(s["family"], s["values"], tuple(s["locks"])) for s in message["structures"])
        return cls(tuple(parts), message["fitted"])

    @classmethod
    def of(cls, model: Model) -> ModelForm:
        """The form that holds a model as it is."""
        parts = [StructureForm("nugget", {"nugget": model.nugget})]
        for part in model.structures:
            if isinstance(part, Spatial) and not part.zonal:
                names = StructureForm(part.family, {}).names
                parts.append(StructureForm(part.family, {name: getattr(part, name) for name in names}))
            elif not isinstance(part, Nugget):
                raise ValueError(
                    f"The workbench has no sliders for a product or a zonal structure, such as "
                    f"{part._formula()}. Draw it with bench.variogram.plot(model=...)."
                )
        return cls(tuple(parts), fitted=False)

    def showing(self, model: Model) -> ModelForm:
        """The form with the values of the model that came of it."""
        found = ModelForm.of(model).structures
        if self.structures:
            # A circle forgets its azimuth, which the slider must not.
            found = tuple(
                replace(own, values={name: self._held(own, name, new.values[name]) for name in own.names})
                for own, new in zip(self.structures, found, strict=True)
            )
        return replace(self, structures=found)

    def rescaled(self) -> ModelForm:
        """For values on another scale, where the old nugget and sills mean nothing."""
        parts = (replace(s, locks=tuple(n for n in s.locks if n not in _HEIGHTS)) for s in self.structures)
        return ModelForm(tuple(parts))

    def keywords(self, n_directions: int) -> dict[str, Any]:
        """The arguments of `SampleVariogram.fit`."""
        if not self.structures:
            return {}
        families = [part.family for part in self.structures[1:]] or ["nugget"]
        found: dict[str, Any] = {"family": families if len(families) > 1 else families[0]}
        for name in _PARAMETERS:
            having = [part for part in self.structures if name in part.names]
            values = [self._held(part, name, None) for part in having]
            if name in _ELLIPSE and n_directions < ELLIPSE_DIRECTIONS:
                values = [part.values[name] for part in having]
            if any(value is not None for value in values):
                shared = len(values) == 1 or (name in _ELLIPSE and len(set(values)) == 1)
                found[name] = values[0] if shared else values
        if found.get("ratio") == 1:
            return {name: value for name, value in found.items() if name not in _ELLIPSE}
        if len(self.structures) > 1 and not found.keys() & _ELLIPSE:
            found["anisotropic"] = True
        return found

    def is_quick(self, n_directions: int) -> bool:
        """Whether the fit can keep up with a slider: it has no family, ellipse or nesting to search for."""
        return not self.fitted or (0 < len(self.structures) <= 2 and n_directions < ELLIPSE_DIRECTIONS)

    def _held(self, part: StructureForm, name: str, otherwise: Any) -> Any:
        return part.values.get(name, otherwise) if name in part.locks or not self.fitted else otherwise
