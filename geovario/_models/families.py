"""The families of structure. Only valid ones can be built."""

from __future__ import annotations

import math
from abc import abstractmethod
from dataclasses import KW_ONLY, dataclass, field, fields, replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from .._core import Floats, choice, flag, number
from .._geometry.anisotropy import AnisotropyTransform
from .._geometry.units import check_units
from . import shapes
from .base import NO_FIT, FitInfo, Model

#: The parameters of an ellipsoid beyond those of an ellipse, as they are in a structure that has none.
FLAT = {"vertical_ratio": 1.0, "dip": 0.0, "roll": 0.0}


@dataclass(frozen=True, repr=False)
class Structure(Model):
    """One term of a model."""

    #: The name that ``fit`` knows it by.
    family: ClassVar[str]

    _: KW_ONLY
    units: str | None = None
    _fit_info: FitInfo = field(default=NO_FIT, init=False)

    def __post_init__(self) -> None:
        check_units(self.units)

    def _check(self, name: str, **limits: float) -> None:
        object.__setattr__(self, name, number(name, getattr(self, name), **limits))

    def _arguments(self) -> dict[str, Any]:
        """What the constructor takes, apart from the units, in the order that people write it."""
        given = sorted((item for item in fields(self) if item.init), key=lambda item: bool(item.kw_only))
        flat = all(getattr(self, name) == value for name, value in FLAT.items())
        left_out = {"units", *(FLAT if flat else ())}
        return {item.name: getattr(self, item.name) for item in given if item.name not in left_out}

    def _parameters(self) -> dict[str, Any]:
        shown = self._arguments()
        if not shown.get("zonal"):
            shown.pop("zonal", None)
        return {"family": self.family, **shown}

    def _formula(self) -> str:
        shown = self._parameters()
        del shown["family"]
        usual = FLAT | {"ratio": 1} | ({"azimuth": self.azimuth} if self._any_north else {})
        shown = {name: value for name, value in shown.items() if value != usual.get(name)}
        listed = (f"{name}={value if value is True else _rounded(value)}" for name, value in shown.items())
        return f"{type(self).__name__}({', '.join(listed)})"


def _rounded(value: float) -> str:
    return f"{value:.0f}" if 1e4 <= value < 1e9 else f"{value:.4g}"


@dataclass(frozen=True, repr=False)
class Nugget(Structure):
    """Variation with no spatial structure: gamma is ``psill`` at every distance above 0.

    Examples
    --------
    >>> gv.Nugget(0.3)([0, 0.001, 100]).tolist()
    [0.0, 0.3, 0.3]
    """

    family = "nugget"
    psill: float

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check("psill", least=0)

    nugget = property(lambda self: self.psill)
    sill = property(lambda self: self.psill)
    range = scale = azimuth = dip = roll = property(lambda self: 0.0)
    ratio = vertical_ratio = property(lambda self: 1.0)

    def _structured_gamma(self, lags: Floats) -> Floats:
        return np.zeros(lags.shape[1:])

    def _scaled(self, *, distance: float = 1.0, variance: float = 1.0, units: str | None) -> Self:
        return replace(self, psill=self.psill * variance, units=units)

    def _formula(self) -> str:
        return f"Nugget({_rounded(self.psill)})"


class ShapeParameter(NamedTuple):
    """A family's parameter beyond its sill and range, such as the Matern's smoothness."""

    name: str
    #: Where a fit may put it at most, and where a fit looks unless told otherwise.
    valid: tuple[float, float]
    searched: tuple[float, float]


@dataclass(frozen=True, repr=False)
class Spatial(Structure):
    """A structure that varies with distance, and so can vary with direction."""

    #: Its curve, from `shapes`.
    _shape: ClassVar[Any]
    _shape_parameter: ClassVar[ShapeParameter | None] = None

    _: KW_ONLY
    azimuth: float = 0.0
    ratio: float = 1.0
    zonal: bool = False
    vertical_ratio: float = 1.0
    dip: float = 0.0
    roll: float = 0.0

    nugget = property(lambda self: 0.0)

    def __post_init__(self) -> None:
        super().__post_init__()
        if 0 < number("ratio", self.ratio) < 1:
            raise ValueError(
                f"ratio is the longest range over the shortest, so it is at least 1, not {self.ratio:g}. "
                f"For gstat's or GSTools' ratio of {self.ratio:g}, use {1 / self.ratio:g}."
            )
        self._check("ratio", least=1)
        self._check("vertical_ratio", above=0)
        self._check("dip", least=-90, most=90)
        self._check("roll", least=-90, most=90)
        # A tilted ellipsoid is another when it is turned half way round.
        turn = 360 if self.dip or self.roll else 180
        object.__setattr__(self, "azimuth", number("azimuth", self.azimuth) % turn % turn)
        object.__setattr__(self, "zonal", flag("zonal", self.zonal))
        if self.zonal and self.ratio != 1:
            raise ValueError(
                "A zonal structure never changes along its azimuth, so it has no ratio. Leave it out."
            )

    @property
    def _usual_azimuth(self) -> float:
        return self.azimuth + 90 * self.zonal

    @property
    def _shape_values(self) -> dict[str, float]:
        parameter = self._shape_parameter
        return {} if parameter is None else {parameter.name: getattr(self, parameter.name)}

    @property
    def _anisotropy(self) -> AnisotropyTransform:
        return AnisotropyTransform(
            self.azimuth, self.ratio, self.zonal, self.vertical_ratio, self.dip, self.roll
        )

    @property
    @abstractmethod
    def _extent(self) -> tuple[float, float]:
        """What the curve is multiplied by, and what its distances are divided by."""

    @classmethod
    def _unit_gamma(cls, lags: Floats, *, range: float, **form: Any) -> Floats:
        """Gamma for a partial sill of 1. A fit calls this at each step, without building a model."""
        ellipsoid = {name: form.pop(name) for name in AnisotropyTransform._fields if name in form}
        return np.asarray(cls._shape(AnisotropyTransform(**ellipsoid).lengths(lags) / range, **form))

    def _structured_gamma(self, lags: Floats) -> Floats:
        height, reach = self._extent
        form: dict[str, Any] = self._anisotropy._asdict() | self._shape_values
        return height * self._unit_gamma(lags, range=reach, **form)


@dataclass(frozen=True, repr=False)
class Bounded(Spatial):
    """A structure that levels off at ``psill``, by its practical ``range``."""

    psill: float
    range: float

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check("psill", least=0)
        self._check("range", above=0)
        if (shape := self._shape_parameter) is not None:
            self._check(shape.name, least=shape.valid[0], most=shape.valid[1])

    @property
    def _extent(self) -> tuple[float, float]:
        return self.psill, self.range

    @property
    def _range_per_scale(self) -> float:
        return 1.0

    @property
    def scale(self) -> float:
        """The length ``a`` in the family's textbook form, such as ``exp(-h/a)``."""
        return self.range / self._range_per_scale

    @classmethod
    def from_scale(cls, psill: float, scale: float, **parameters: Any) -> Self:
        """Build the structure from its ``scale``, with the constructor's other parameters.

        Examples
        --------
        >>> gv.Exponential.from_scale(psill=1, scale=100).range
        300.0
        """
        unit = cls(psill, 1.0, **parameters)
        return replace(unit, range=number("scale", scale, above=0) * unit._range_per_scale)

    def _scaled(self, *, distance: float = 1.0, variance: float = 1.0, units: str | None) -> Self:
        return replace(self, psill=self.psill * variance, range=self.range * distance, units=units)


class Spherical(Bounded):
    """``psill * (1.5 r - 0.5 r³)`` with ``r = h / range``, and ``psill`` beyond the range.

    Parameters
    ----------
    psill : float
        The structure's share of the sill.
    range : float
        The practical range, along ``azimuth``.
    azimuth : float, default 0
        The direction of the longest range, in degrees clockwise from north.
    ratio : float, default 1
        The longest range over the shortest.
    zonal : bool, default False
        If True the structure never changes along ``azimuth``, and ``range`` is measured across it.
    vertical_ratio : float, default 1
        For samples with heights: ``range`` over the range along the third axis, which is upright unless
        tilted.
    dip, roll : float, default 0
        The degrees by which the long axis dips toward ``azimuth``, and the right side dips looking that way.
    units : {"m", "km", "ft", "us-ft", "mi"}, optional
        The units of ``range``.

    Examples
    --------
    >>> gv.Spherical(psill=2, range=100)(50)
    1.375
    """

    family = "spherical"
    _shape = staticmethod(shapes.spherical)


class Exponential(Bounded):
    """``psill * (1 - exp(-3 h / range))``, with the parameters of `Spherical`. Its scale is range / 3."""

    family = "exponential"
    _shape = staticmethod(shapes.exponential)
    _range_per_scale = 3.0


class Gaussian(Bounded):
    """``psill * (1 - exp(-3 h² / range²))``, with the parameters of `Spherical`. Its scale is range / √3."""

    family = "gaussian"
    _shape = staticmethod(shapes.gaussian)
    _range_per_scale = math.sqrt(3)


class Circular(Bounded):
    """``psill * 2/π * (r √(1 - r²) + asin r)`` up to the range, with the parameters of `Spherical`."""

    family = "circular"
    _shape = staticmethod(shapes.circular)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self._is_3d:
            raise ValueError("The circular model is not valid in three dimensions. Use Spherical instead.")


class Pentaspherical(Bounded):
    """``psill * (15/8 r - 5/4 r³ + 3/8 r⁵)`` up to the range, with the parameters of `Spherical`."""

    family = "pentaspherical"
    _shape = staticmethod(shapes.pentaspherical)


class Cubic(Bounded):
    """``psill * (7 r² - 35/4 r³ + 7/2 r⁵ - 3/4 r⁷)`` up to the range, with the parameters of `Spherical`."""

    family = "cubic"
    _shape = staticmethod(shapes.cubic)


class HoleEffect(Bounded):
    """``psill * (1 - sin(π r) / (π r))``, with the parameters of `Spherical`.

    It first reaches the sill at the range, then swings about it. Its scale is range / π.
    """

    family = "hole_effect"
    _shape = staticmethod(shapes.hole_effect)
    _range_per_scale = math.pi


@dataclass(frozen=True, repr=False)
class Matern(Bounded):
    """``psill * (1 - 2^(1-ν) / Γ(ν) * x^ν * K_ν(x))`` with ``x = h / scale``.

    It takes the parameters of `Spherical`, and the ``smoothness`` ν from 0.05 to 50. The correlation is
    ``exp(-3)`` at the range, so a smoothness of 0.5 is the `Exponential` of the same range.
    """

    family = "matern"
    _shape = staticmethod(shapes.matern)
    _shape_parameter = ShapeParameter("smoothness", (0.05, 50.0), (0.2, 10.0))
    smoothness: float = 1.5

    @property
    def _range_per_scale(self) -> float:
        return shapes.matern_reach(self.smoothness)


@dataclass(frozen=True, repr=False)
class Stable(Bounded):
    """``psill * (1 - exp(-3 r^exponent))``, with the parameters of `Spherical`.

    The ``exponent`` is from 0.01 to 2: 1 is the `Exponential`, and 2 the `Gaussian`.
    """

    family = "stable"
    _shape = staticmethod(shapes.stable)
    _shape_parameter = ShapeParameter("exponent", (0.01, 2.0), (0.2, 2.0))
    exponent: float = 1.5

    @property
    def _range_per_scale(self) -> float:
        return math.pow(3, 1 / self.exponent)


@dataclass(frozen=True, repr=False)
class Unbounded(Spatial):
    """A structure with no sill and no range. ``slope`` is gamma at a distance of 1 along ``azimuth``."""

    _shape = staticmethod(shapes.power)

    slope: float

    psill = range = scale = property(lambda self: math.inf)

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check("slope", least=0)

    @property
    def _power(self) -> float:
        return float(getattr(self, "exponent", 1.0))

    @property
    def _extent(self) -> tuple[float, float]:
        return self.slope, 1.0

    def _scaled(self, *, distance: float = 1.0, variance: float = 1.0, units: str | None) -> Self:
        return replace(self, slope=self.slope * variance / distance**self._power, units=units)


class Linear(Unbounded):
    """``slope * h``, which has no sill. It rises ``ratio`` times as fast across ``azimuth`` as along."""

    family = "linear"


@dataclass(frozen=True, repr=False)
class Power(Unbounded):
    """``slope * h^exponent``, which has no sill. The ``exponent`` lies strictly between 0 and 2."""

    family = "power"
    _shape_parameter = ShapeParameter("exponent", (1e-3, 1.999), (0.05, 1.99))
    exponent: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 0 < number("exponent", self.exponent) < 2:
            raise ValueError(
                f"Power's exponent must lie strictly between 0 and 2, not {self.exponent:g}. "
                "A variogram that rises as fast as h² shows a trend: remove it with trend=1."
            )
        self._check("exponent")


FAMILIES: dict[str, type[Structure]] = {
    kind.family: kind
    for kind in (
        *(Nugget, Spherical, Exponential, Gaussian, Circular, Pentaspherical),
        *(Cubic, Matern, Stable, HoleEffect, Linear, Power),
    )
}


def family_class(family: object) -> type[Structure]:
    """The class that a name such as ``"hole_effect"`` stands for. The class itself will do too."""
    if isinstance(family, type) and family in FAMILIES.values():
        return family
    return FAMILIES[choice("family", family, FAMILIES)]
