"""What is to be fitted: the structures, and which of their parameters are free, bounded or fixed.

The nugget, partial sills and slopes enter a model linearly, and are all called partial sills here. The other
parameters make up its form. A search moves those about the unit cube, so that no step of it depends on the
data's units.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._core import Floats, choice, flag, number
from .._models.base import Model, PerStructure, check_model
from .._models.compound import Nested, Product
from .._models.families import FLAT, Bounded, Circular, Nugget, Spatial, Structure, family_class
from .scales import Scales

#: A family's name, a list of them to nest, or a model to start from.
Family: TypeAlias = str | Sequence[str] | Model
Fixed: TypeAlias = PerStructure
Bounds: TypeAlias = Mapping[str, Any] | None
#: Each structure's parameters, apart from its partial sill.
Form: TypeAlias = list[dict[str, float]]

MAX_STRUCTURES = 4
_NAMES = ("nugget", "psill", "sill", "slope", "range", "ratio", "azimuth", "smoothness", "exponent", *FLAT)
_EVENLY_SEARCHED = ("azimuth", "exponent", "dip", "roll")
#: Where a fit looks for a dip or a roll, and where one may lie. Every ellipsoid has an axis within 55° of the
#: vertical.
_TILT = (-60.0, 60.0), (-90.0, 90.0)


class ParameterBounds(NamedTuple):
    """Where one parameter may lie. Equal ends fix it."""

    name: str
    low: float
    high: float
    #: Whether the caller set each end.
    given: tuple[bool, bool] = (False, False)

    @property
    def free(self) -> bool:
        return self.high > self.low

    @property
    def circular(self) -> bool:
        return self.name == "azimuth" and self.high - self.low >= 180

    def value(self, position: float) -> float:
        """The parameter at a position from 0 to 1."""
        if self.name in _EVENLY_SEARCHED:
            value = self.low + position * (self.high - self.low)
        else:
            value = self.low * (self.high / self.low) ** position
        return value if self.circular else min(max(value, self.low), self.high)

    def position(self, value: float) -> float:
        if self.name == "azimuth":
            value = self.low + (value - self.low) % (360 if self.high - self.low > 180 else 180)
        if self.name in _EVENLY_SEARCHED:
            return float(np.clip((value - self.low) / (self.high - self.low), 0, 1))
        return float(np.clip(math.log(value / self.low) / math.log(self.high / self.low), 0, 1))


@dataclass
class StructureParameters:
    """A structure's family, its partial sill's bounds, and where `ParameterSpace.forms` has the rest."""

    kind: type[Spatial]
    partial_sill: ParameterBounds
    slots: dict[str, int] = field(default_factory=dict)
    zonal: bool = False

    @cached_property
    def bounded(self) -> bool:
        return issubclass(self.kind, Bounded)


@dataclass(frozen=True)
class FitOptions:
    """The options of a fit, as given."""

    family: Family
    anisotropic: bool = False
    bounds: Bounds = None
    fixed: Mapping[str, Fixed] = field(default_factory=dict)
    #: Whether the structures of a starting model keep to one ellipse, as listed families do.
    one_ellipse: bool = False

    @classmethod
    def read(cls, given: Mapping[str, Any], units: str | None) -> FitOptions:
        """From a verb's ``locals()``. A model to start from is converted to the units of the data."""
        family = given.get("family", "auto")
        family = check_model(family, units) if isinstance(family, Model) else family
        return cls(family, given["anisotropic"], given["bounds"], {name: given.get(name) for name in _NAMES})

    def __post_init__(self) -> None:
        flag("anisotropic", self.anisotropic)
        if not isinstance(self.bounds, Mapping | None):
            raise TypeError(f'bounds must be a dict such as {{"range": (100, 900)}}, not {self.bounds!r}.')
        for name in self.bounds or {}:
            choice("A key of bounds", name, _NAMES)
            if self.fixed.get(name) is not None and np.ndim(self.fixed[name]) == 0:  # type: ignore[arg-type]
                raise ValueError(f"{name} is both fixed and in bounds. Give it in one place.")

    @property
    def mentioned(self) -> set[str]:
        return {name for name, value in self.fixed.items() if value is not None} | set(self.bounds or {})

    def limits(
        self, name: str, usual: list[tuple[float, float]], valid: list[tuple[float, float]]
    ) -> list[ParameterBounds]:
        """The limits of a parameter in each structure that has it."""
        fixed, bounds = self.fixed.get(name), (self.bounds or {}).get(name)
        if not usual and name in self.mentioned:
            raise ValueError(f"The model being fitted has no {name} to fix or bound. Leave {name} out.")
        many = isinstance(bounds, list | tuple) and any(isinstance(item, list | tuple) for item in bounds)
        values = _each(name, fixed, isinstance(fixed, list | tuple | np.ndarray), len(usual))
        pairs = _each(f"bounds[{name!r}]", bounds, many, len(usual))
        return [_limit(name, *items) for items in zip(values, pairs, usual, valid, strict=True)]


def _each(name: str, value: Any, many: bool, count: int) -> list[Any]:
    if many and len(value) != count:
        raise ValueError(
            f"{name} lists {len(value)} values, but needs {count}: one for each structure, or None."
        )
    return list(value) if many else [value] * count


def _limit(
    name: str, fixed: Any, pair: Any, usual: tuple[float, float], valid: tuple[float, float]
) -> ParameterBounds:
    if fixed is not None:
        value = (
            number(name, fixed, above=0)
            if name == "range"
            else number(name, fixed, least=valid[0], most=valid[1])
        )
        return ParameterBounds(name, value, value, (True, True))
    if pair is None:
        return ParameterBounds(name, *usual)
    if not isinstance(pair, list | tuple | np.ndarray) or len(pair) != 2:
        raise TypeError(f"bounds[{name!r}] must be (low, high), with None for an open end, not {pair!r}.")
    low, high = (None if end is None or end in (math.inf, -math.inf) else number(name, end) for end in pair)
    if low is not None and high is not None and low > high:
        raise ValueError(f"bounds[{name!r}] is {tuple(pair)}, but low must not be above high.")
    if (high is not None and (high < valid[0] or (name == "range" and high == 0))) or (low or 0) > valid[1]:
        raise ValueError(
            f"bounds[{name!r}] is {tuple(pair)}, but {name} lies from {valid[0]:g} to {valid[1]:g}."
        )
    if low is not None and low <= valid[0] and name in ("range", "smoothness", "exponent"):
        low = None
    given = (low is not None, high is not None)
    # An open end gives way when the other lies beyond the usual limits.
    if low is None:
        low = usual[0] if high is None or high > usual[0] else high - 180 if name == "azimuth" else high / 10
    if high is None:
        high = usual[1] if low < usual[1] else low + 180 if name == "azimuth" else low * 10
    return ParameterBounds(name, max(low, valid[0]), min(high, valid[1]), given)


def _structures(family: Family) -> list[type[Structure] | Structure]:
    if isinstance(family, Model):
        if any(isinstance(part, Product) for part in family.structures):
            raise ValueError(
                "A product of models cannot be fitted. Adjust it by eye with plot(model=) and score()."
            )
        return list(family.structures)  # type: ignore[arg-type]
    names = list(family) if isinstance(family, list | tuple) else [family]
    if not names:
        raise ValueError('family is an empty list. Name at least one, such as "spherical".')
    return [family_class(name) for name in names]


def _dipping_forward(form: dict[str, float]) -> dict[str, float]:
    """The same ellipsoid, described from the end at which its long axis goes down."""
    if form["dip"] >= 0:
        return form
    return form | {"azimuth": form["azimuth"] + 180, "dip": -form["dip"], "roll": -form["roll"]}


class ParameterSpace:
    """A model whose parameters are each free within bounds, or fixed."""

    def __init__(self, options: FitOptions, scales: Scales, solid: Collection[str] | None = None) -> None:
        """What the options leave open is bounded by ``scales``. A slope is fitted as gamma at the last lag.

        With heights, ``solid`` names those of ``vertical_ratio``, ``dip`` and ``roll`` that the data can
        show.
        """
        listed = [item for item in _structures(options.family) if item.family != "nugget"]
        if len(listed) > MAX_STRUCTURES:
            raise ValueError(
                f"At most {MAX_STRUCTURES} structures can be fitted together, not {len(listed)}."
            )
        self.scales, self.unit = scales, scales.span[1]
        self.forms: list[ParameterBounds] = []
        self._guesses: list[float | None] = []
        self._starts: list[Any] = [item if isinstance(item, Model) else None for item in listed]
        kinds: list[Any] = [type(item) if isinstance(item, Model) else item for item in listed]
        positive = (0.0, math.inf)

        def partial_sills(name: str, count: int) -> list[ParameterBounds]:
            return options.limits(name, [positive] * count, [positive] * count)

        [self.nugget], [self.sill] = partial_sills("nugget", 1), partial_sills("sill", 1)
        bounded = sum(issubclass(kind, Bounded) for kind in kinds)
        psills = iter(partial_sills("psill", bounded))
        slopes = iter(partial_sills("slope", len(kinds) - bounded))
        self.parts = [
            StructureParameters(
                kind, next(psills if issubclass(kind, Bounded) else slopes), zonal=bool(start and start.zonal)
            )
            for kind, start in zip(kinds, self._starts, strict=True)
        ]
        self._check_sill()

        having = [k for k, part in enumerate(self.parts) if part.bounded]
        self._add(having, options.limits("range", [scales.ranges] * bounded, [positive] * bounded))
        for name in ("smoothness", "exponent"):
            having = [k for k, kind in enumerate(kinds) if getattr(kind._shape_parameter, "name", "") == name]
            shapes = [kinds[k]._shape_parameter for k in having]
            self._add(having, options.limits(name, [s.searched for s in shapes], [s.valid for s in shapes]))
        if solid is None and (named := sorted(options.mentioned & FLAT.keys())):
            raise ValueError(f"{named[0]} needs heights, and the data has none. Give vertical=.")
        if solid is not None and Circular in kinds:
            raise ValueError('The circular model is not valid in three dimensions. Fit "spherical" instead.')
        self._add_anisotropy(options, solid)

    def _check_sill(self) -> None:
        if not any(self.sill.given):
            return
        if not all(part.bounded for part in self.parts):
            raise ValueError(
                "Linear and power models have no sill and no covariance. Choose a family that has them."
            )
        low, high = (sum(limit[end] for limit in self.partial_sills) for end in (1, 2))  # type: ignore[misc]
        if low > self.sill.high * (1 + 1e-12) or high < self.sill.low * (1 - 1e-12):
            raise ValueError(
                f"The sill is the nugget plus psill, which as given add up to between {low:g} and {high:g}. "
                "That is outside what sill allows; leave one of the three free."
            )

    def _add(self, parts: list[int], limits: list[ParameterBounds]) -> None:
        """Give each part its own limit, or let all share a single one."""
        for k, limit in enumerate(limits):
            for part in parts if len(limits) == 1 else [parts[k]]:
                self.parts[part].slots[limit.name] = len(self.forms)
            self._guesses.append(getattr(self._starts[parts[k]], limit.name, None))
            self.forms.append(limit)

    def _add_anisotropy(self, options: FitOptions, solid: Collection[str] | None) -> None:
        """Listed families share one ellipse. The structures of a starting model each keep their own."""
        mentioned = options.mentioned & {"ratio", "azimuth"}
        if not self.parts:
            return
        listed = (
            isinstance(options.fixed.get(name), list | tuple | np.ndarray) for name in (*mentioned, *FLAT)
        )
        own = self._starts[0] is not None or any(listed)
        own = own and not options.one_ellipse
        starts = self._starts if own else self._starts[:1]
        everyone, tilted = list(range(len(self.parts))), False
        upright = self.scales.vertical_ratios, (1e-6, math.inf)
        for name, (searched, valid) in (
            zip(FLAT, (upright, _TILT, _TILT), strict=True) if solid is not None else ()
        ):
            free = name in (solid or ()) or name in (options.bounds or {})
            usual = [searched if free else (getattr(s, name, FLAT[name]),) * 2 for s in starts]
            self._add(everyone, limits := options.limits(name, usual, [valid] * len(starts)))
            if name != "vertical_ratio" and any(limit.low or limit.high for limit in limits):
                tilted, mentioned = True, mentioned | options.mentioned & {name}
        opened = options.anisotropic or bool(mentioned)
        ratios = [self.scales.ratios if opened else (s.ratio if s else 1.0,) * 2 for s in starts]
        azimuths = [
            (0.0, 360.0 if tilted else 180.0) if opened else (s.azimuth if s else 0.0,) * 2 for s in starts
        ]
        ratios = [(1.0, 1.0) if s and s.zonal else ends for s, ends in zip(starts, ratios, strict=True)]
        ratio = options.limits("ratio", ratios, [(1.0, math.inf)] * len(starts))
        # A circle has no azimuth to find.
        round_ = [
            limit.high == 1 and not (tilted or (s and s.zonal))
            for s, limit in zip(starts, ratio, strict=True)
        ]
        azimuths = [(0.0, 0.0) if flat else ends for flat, ends in zip(round_, azimuths, strict=True)]
        self._add(everyone, ratio)
        self._add(everyone, options.limits("azimuth", azimuths, [(-math.inf, math.inf)] * len(starts)))

    @property
    def partial_sills(self) -> list[ParameterBounds]:
        """The nugget, then each structure's partial sill or slope."""
        return [self.nugget, *(part.partial_sill for part in self.parts)]

    @property
    def scalable(self) -> bool:
        """Whether the partial sills stay within their own bounds when all are multiplied by any factor."""
        return all(limit.low == 0 and limit.high in (0, math.inf) for limit in self.partial_sills)

    @property
    def free(self) -> list[ParameterBounds]:
        """The parameters of form that the search moves, one for each side of the cube."""
        return [limit for limit in self.forms if limit.free]

    @property
    def isotropic(self) -> bool:
        """Whether every model in it is the same in all directions."""
        stretched = any(limit.name.endswith("ratio") and limit[1:3] != (1, 1) for limit in self.forms)
        return not (stretched or any(part.zonal for part in self.parts))

    @property
    def n_free(self) -> int:
        return len(self.free) + sum(limit.free for limit in self.partial_sills) - (not self.sill.free)

    @property
    def start(self) -> Floats | None:
        """Where in the cube the starting model lies, or else any guess that the survey's shape suggests."""
        if not self._starts or self._starts[0] is None:
            guesses = self.scales.guesses
            if not any(limit.name in guesses.keys() & {"ratio", "vertical_ratio"} for limit in self.free):
                return None
            return np.array(
                [own.position(guesses[own.name]) if own.name in guesses else 0.5 for own in self.free]
            )
        pairs = zip(self.forms, self._guesses, strict=True)
        return np.array([limit.position(guess) for limit, guess in pairs if limit.free and guess is not None])

    def form(self, point: Floats) -> Form:
        """Each structure's parameters of form at a point of the cube."""
        positions = iter(point.tolist())
        values = [limit.value(next(positions)) if limit.free else limit.low for limit in self.forms]
        return [{name: values[slot] for name, slot in part.slots.items()} for part in self.parts]

    def curves(self, form: Form, lags: Floats) -> list[Floats]:
        """Each structure's gamma at these lag vectors, for a partial sill of 1."""
        pairs = zip(self.parts, form, strict=True)
        return [
            part.kind._unit_gamma(lags, zonal=part.zonal, **{"range": self.unit} | values)
            for part, values in pairs
        ]

    def designs(self, forms: list[Form], lags: Floats) -> Floats:
        """For each form, a row for each class: 1 for the nugget, then the mean of each structure's curve."""
        sums = np.full((len(forms), lags.shape[1], 1 + len(self.parts)), float(lags.shape[2]))
        for own, form in zip(sums, forms, strict=True):
            for k, curve in enumerate(self.curves(form, lags), 1):
                np.add.reduce(curve, axis=1, out=own[:, k])
        return np.asarray(sums / lags.shape[2])

    def sill_factors(self, forms: list[Form]) -> Floats:
        """What turns each fitted partial sill into the model's own parameter. It is 1 except for slopes."""
        factors = np.ones((len(forms), 1 + len(self.parts)))
        for k, part in enumerate(self.parts):
            if not part.bounded:
                factors[:, 1 + k] = [self.unit ** -form[k].get("exponent", 1.0) for form in forms]
        return factors

    def build(self, form: Form, partial_sills: Floats, units: str | None) -> Model:
        low, high = np.array([limit[1:3] for limit in self.partial_sills]).T
        own = np.clip(partial_sills * self.sill_factors([form])[0], low, high)
        nugget = Nugget(float(own[0]), units=units)
        if {"azimuth", "dip", "roll"} <= {limit.name for limit in self.free if not any(limit.given)}:
            form = [_dipping_forward(values) for values in form]
        structures = [
            part.kind(float(partial_sill), **values, zonal=part.zonal, units=units)  # type: ignore[arg-type, misc]
            for part, values, partial_sill in zip(self.parts, form, own[1:], strict=True)
        ]
        return Nested((nugget, *structures)) if structures else nugget
