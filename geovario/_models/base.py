"""What every model can do, whatever its form."""

from __future__ import annotations

import copy
import math
import numbers
from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._core import Floats, as_html, choice, number
from .._data.preprocessing import Limits, Preprocessing
from .._geometry.anisotropy import AnisotropyTransform
from .._geometry.distance import lag_vectors
from .._geometry.north import describe_north
from .._geometry.units import METRES, conversion
from .._plotting.model_curve import ModelCurve

if TYPE_CHECKING:
    from matplotlib.axes import Axes


#: What a model can be fitted to that is not the variance of one variable, and what to call each.
NOT_VARIANCES = {
    "madogram": "a madogram",
    "pairwise_relative": "a relative variogram",
    "mantel": "a Mantel correlogram",
    "cross": "a cross-variogram",
}
#: One number, or a number or None for each structure that has the parameter.
PerStructure: TypeAlias = float | Sequence[float | None] | None


class Remembered(NamedTuple):
    """What a fit was given or found, that its predictions need too. A column is its label, or else ""."""

    weights: Hashable = None
    error_variance: Hashable = None
    limits: Limits | None = None
    #: The limits that the samples crowded toward. They hold only for samples that keep within them.
    bounds: Limits | None = None
    #: Whether a large survey is thinned and calibrated by each sample's own place, which no other row moves.
    steady: bool = False
    censored: Hashable = None
    #: Whether its distances went round barriers.
    barriers: bool = False

    @property
    def options(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("weights", "error_variance", "limits", "censored")}

    def facts(self) -> list[str]:
        given = {name: value for name, value in self.options.items() if value is not None}
        given |= {} if self.bounds is None else {"limits": self.bounds}
        given |= {"barriers": ""} if self.barriers else {}
        return [f"with {name}=" + ("" if value == "" else repr(value)) for name, value in given.items()]


@dataclass(frozen=True)
class FitInfo:
    """What a model describes, and how it was fitted."""

    preprocessing: Preprocessing = Preprocessing()  # noqa: RUF009
    method: str | None = field(default=None, compare=False)
    scores: tuple[tuple[str, float], ...] = field(default=(), compare=False)
    standard_errors: tuple[tuple[str, float], ...] = field(default=(), compare=False)
    #: A `SampleVariogram`, whose class is in a higher layer.
    sample: Any = field(default=None, compare=False)
    #: What the model was fitted to: one of the estimators, ``"cross"`` or ``"mantel"``.
    estimator: str | None = field(default=None, compare=False)
    #: The north that its azimuths are measured from, as `north_of` names it. None takes that of the call.
    north: str | None = field(default=None, compare=False)
    #: The units of the heights that it was fitted with: None for no heights, and "" for ones without units.
    vertical_units: str | None = field(default=None, compare=False)
    remembered: Remembered = field(default=Remembered(), compare=False)

    def unfitted(self) -> FitInfo:
        """For a model changed by hand: it describes the same values, but the scores are not its own."""
        return replace(self, method=None, scores=(), standard_errors=())

    def __getstate__(self) -> dict[str, Any]:
        # Models get passed around, and the frame's other columns may be large or private.
        return vars(self) | {"sample": None if self.sample is None else self.sample._without_other_columns()}


#: That of every model that was built by hand.
NO_FIT = FitInfo()


class Model(ABC):
    """A valid variogram model: call it for gamma, nest it with ``+``, multiply covariances with ``*``.

    Attributes
    ----------
    nugget, psill, sill : float
        The jump at the origin, the rise after it, and their sum. Infinite where there is no sill.
    range, azimuth, ratio : float
        The practical range in the direction where it is longest, that direction, and the longest range
        over the shortest. A nested model gives those of its longest structure.
    vertical_ratio, dip, roll : float
        In three dimensions: the range over that along the third axis, and the ellipsoid's tilt.
    units : str or None
        The units of its distances. None takes those of the call that it is used in.

    Examples
    --------
    >>> model = gv.Nugget(0.1) + gv.Spherical(psill=0.9, range=1000, azimuth=30, ratio=2)
    >>> model([0, 500, 1000]).tolist()
    [0.0, 0.71875, 1.0]
    >>> model(500, azimuth=120)
    1.0
    """

    if TYPE_CHECKING:
        # Fields in some subclasses and properties in others.
        nugget: Any
        psill: Any
        range: Any
        azimuth: Any
        ratio: Any
        vertical_ratio: Any
        dip: Any
        roll: Any
        scale: Any
        units: Any
        family: ClassVar[Any]
        _fit_info: FitInfo

    # NumPy numbers defer to the operators below.
    __array_ufunc__ = None

    @abstractmethod
    def _structured_gamma(self, lags: Floats) -> Floats:
        """Gamma less the nugget at lag vectors, with east, north and any dz on the first axis."""

    @abstractmethod
    def _scaled(self, *, distance: float = 1.0, variance: float = 1.0, units: str | None) -> Self:
        """The model with its distances and its gamma multiplied, labelled with these units."""

    @abstractmethod
    def _formula(self) -> str:
        """The model as it would be typed, rounded."""

    def _gamma(self, lags: Floats) -> Floats:
        return np.asarray(self._structured_gamma(lags) + self.nugget * lags.any(axis=0))

    def _with(self, info: FitInfo) -> Self:
        if info is self._fit_info:
            return self
        twin = copy.copy(self)
        object.__setattr__(twin, "_fit_info", info)
        return twin

    @property
    def _public(self) -> Any:
        """The model as its caller knows it."""
        return self

    def _exported(self) -> Model:
        """The model as another library gets it."""
        return self

    def _single_model(self, transform: str | None = None) -> Model:
        """The model as one curve. An average gives its best for values under this transform."""
        return self

    @property
    def _leaves(self) -> tuple[Model, ...]:
        """The plain structures inside any sums and products."""
        return (self,)

    @property
    def _isotropic(self) -> bool:
        return self._any_north and all(leaf.vertical_ratio == 1 for leaf in self._leaves)

    @property
    def _any_north(self) -> bool:
        """Whether it stays the same when it is turned about the vertical."""
        return all(
            leaf.ratio == 1 and not (getattr(leaf, "zonal", False) or leaf.dip or leaf.roll)
            for leaf in self._leaves
        )

    @property
    def _is_3d(self) -> bool:
        """Whether it says anything of heights, and so needs them."""
        shaped = any(leaf.vertical_ratio != 1 or leaf.dip or leaf.roll for leaf in self._leaves)
        return shaped or self._fit_info.vertical_units is not None

    @property
    def _ellipse(self) -> AnisotropyTransform:
        """That of the longest structure, which shapes the search for neighbours."""
        return AnisotropyTransform(self.azimuth, self.ratio, False, self.vertical_ratio, self.dip, self.roll)

    def _greatest_gamma(self, distance: float) -> float:
        """The most that gamma exceeds the nugget at this distance, over six directions."""
        return float(self._structured_gamma(lag_vectors(distance, np.arange(0, 180, 30))).max())

    @property
    def _starts(self) -> list[float]:
        """For each spatial structure, how many times it grows as a short distance doubles."""
        leaves: list[Any] = [leaf for leaf in self._leaves if hasattr(leaf, "_shape")]
        curves = (leaf._shape(np.array([1e-3, 2e-3]), **leaf._shape_values) for leaf in leaves)
        return [second / first for first, second in curves]

    @property
    def _smooth(self) -> bool:
        """Whether every structure starts out more like a parabola than a straight line."""
        return bool(min(self._starts, default=0) >= 2**1.5)

    @property
    def _very_smooth(self) -> bool:
        """Whether every structure has no term in h³ either, as a Gaussian or a Matern of 2.5 has not."""
        return bool(min(self._starts, default=0) > 4 - 1e-3)

    @property
    def structures(self) -> tuple[Model, ...]:
        """The nested terms, the nugget among them."""
        return (self,)

    @property
    def sill(self) -> float:
        """The total sill, nugget included."""
        return float(self.nugget + self.psill)

    def __call__(self, h: ArrayLike, azimuth: ArrayLike | None = None, dip: ArrayLike | None = None) -> Any:
        """Gamma at distances ``h``, along ``azimuth`` and ``dip``; with neither, along the longest range."""
        lags = np.asarray(h, dtype=np.float64)
        if (lags < 0).any():
            raise ValueError(f"Distances cannot be negative, but h has {np.nanmin(lags):g}. Pass abs(h).")
        angle = np.asarray(self._usual_azimuth if azimuth is None else azimuth, dtype=np.float64)
        if not np.isfinite(angle).all() and not np.all(np.isfinite(angle) | (lags == 0)):
            raise ValueError(f"azimuth must be finite degrees clockwise from north, not {azimuth!r}.")
        if dip is None and azimuth is None and self.dip and self._usual_azimuth == self.azimuth:
            dip = self.dip
        if dip is not None and not (np.abs(dip := np.asarray(dip, dtype=np.float64)) <= 90).all():
            raise ValueError(f"dip must be degrees below level, from -90 to 90, not {dip}.")
        # An infinite distance times a zero sine would be NaN.
        lags, angle = np.minimum(lags, 1e100), np.nan_to_num(angle)
        gamma = np.where(np.isnan(lags), np.nan, self._gamma(lag_vectors(lags, angle, dip)))
        return float(gamma) if gamma.ndim == 0 else gamma

    @property
    def _usual_azimuth(self) -> float:
        return float(self.azimuth)

    def covariance(self, h: ArrayLike, azimuth: ArrayLike | None = None, dip: ArrayLike | None = None) -> Any:
        """The sill less gamma."""
        self._require_sill("covariance")
        return self.sill - self(h, azimuth, dip)

    def correlation(
        self, h: ArrayLike, azimuth: ArrayLike | None = None, dip: ArrayLike | None = None
    ) -> Any:
        """The covariance over the sill."""
        self._require_sill("correlation")
        if self.sill == 0:
            raise ValueError(
                "A model whose sill is 0 has no correlation. Give it a positive psill or nugget."
            )
        return self.covariance(h, azimuth, dip) / self.sill

    def _require_sill(self, wanted: str) -> None:
        if math.isinf(self.sill):
            raise ValueError(
                f"{self._formula()} rises without limit: it has no sill, and so no {wanted}. "
                "Use its gamma, model(h), or a family with a sill, such as Exponential."
            )

    def to_units(self, units: str) -> Self:
        """The same model and fit with its distances in other units. One without units is only labelled."""
        choice("units", units, METRES)
        if units == self.units:
            return self
        factor, info = conversion(self.units, units), self._fit_info
        errors = tuple(
            (name, error * factor if name.startswith("range") else error)
            for name, error in info.standard_errors
        )
        return self._scaled(distance=factor, units=units)._with(replace(info, standard_errors=errors))

    def replace(
        self,
        *,
        nugget: float | None = None,
        psill: PerStructure = None,
        sill: float | None = None,
        range: PerStructure = None,
        ratio: PerStructure = None,
        azimuth: PerStructure = None,
        vertical_ratio: PerStructure = None,
        dip: PerStructure = None,
        roll: PerStructure = None,
        smoothness: PerStructure = None,
        exponent: PerStructure = None,
        slope: PerStructure = None,
    ) -> Model:
        """A copy with some parameters changed, to fit by eye.

        It keeps the units, trend, covariates, transform and north, and still plots over its sample
        variogram. The scores of the fit are dropped.

        Parameters
        ----------
        nugget, psill, sill, range, ratio, azimuth, vertical_ratio, dip, roll, smoothness, exponent, slope
            The new values. ``sill`` is reached by changing ``psill``, or the nugget if that is given too.
            For several structures, give a list with a number or None for each. One number sets them all,
            except that ``psill``, ``sill`` and ``range`` scale them in proportion.

        Examples
        --------
        >>> model = gv.Nugget(0.1) + gv.Spherical(psill=0.9, range=1000)
        >>> model.replace(range=800, nugget=0.2)
        Nugget(0.2) + Spherical(psill=0.9, range=800)
        """
        changes = {name: value for name, value in locals().items() if name != "self" and value is not None}
        from .editing import edited

        return edited(self._single_model(), changes)

    def __add__(self, other: Model) -> Model:
        from .compound import Nested

        return (
            Nested((self._single_model(), other._single_model()))
            if isinstance(other, Model)
            else NotImplemented
        )

    def __radd__(self, other: int) -> Model:
        # sum() starts from 0.
        return self if isinstance(other, int) and other == 0 else NotImplemented

    def __mul__(self, other: Model | float) -> Model:
        from .compound import Product

        if isinstance(other, Model):
            return Product((self._single_model(), other._single_model()))
        if not isinstance(other, numbers.Real):
            return NotImplemented
        scaled = self._scaled(variance=number("A model's multiplier", other, least=0), units=self.units)
        return scaled._with(replace(self._fit_info.unfitted(), sample=None, estimator=None))

    __rmul__ = __mul__

    @property
    def trend(self) -> int:
        """The degree of the trend that was removed before fitting; 0 for none."""
        return self._fit_info.preprocessing.trend

    @property
    def covariates(self) -> tuple[Hashable, ...]:
        """The covariates that were removed before fitting."""
        return self._fit_info.preprocessing.covariates

    @property
    def transform(self) -> str | None:
        """The transform of the values that the model describes."""
        return self._fit_info.preprocessing.transform

    @property
    def sample(self) -> Any:
        """The sample variogram that the model was fitted to, if any. JSON does not keep it."""
        return self._fit_info.sample

    @property
    def scores(self) -> pd.Series:
        """How well it fitted: ``rmse``, ``mae``, ``r2`` and ``loss``, or from `reml` the likelihood."""
        return pd.Series(dict(self._fit_info.scores), dtype=float, name=self._fit_info.method)

    @property
    def standard_errors(self) -> pd.Series:
        """The standard errors of the parameters that `reml` estimated; empty for other models."""
        return pd.Series(dict(self._fit_info.standard_errors), dtype=float, name="standard_error")

    @property
    def log_likelihood(self) -> float:
        """The restricted log-likelihood of a model from `reml`; NaN for others."""
        return dict(self._fit_info.scores).get("log_likelihood", math.nan)

    @property
    def aic(self) -> float:
        """Akaike's criterion of a model from `reml`; NaN for others. Lower is better."""
        return dict(self._fit_info.scores).get("aic", math.nan)

    def _parameters(self) -> dict[str, Any]:
        return {"family": self._formula(), "psill": self.psill, "range": self.range}

    @property
    def table(self) -> pd.DataFrame:
        """A row of parameters for each structure."""
        return pd.DataFrame([structure._parameters() for structure in self.structures])

    def plot(self, ax: Axes | None = None, *, max_lag: float | None = None) -> Axes:
        """Draw the model, over its sample variogram if it was fitted to one."""
        from .._plotting.variogram import plot_model

        reach = None if max_lag is None else number("max_lag", max_lag, above=0)
        if self.sample is None:
            ranges = [leaf.range * (3 if leaf.family == "hole_effect" else 1) for leaf in self._leaves]
            longest = max((value for value in ranges if 0 < value < math.inf), default=1.0)
            return plot_model(self._curve(), self._formula(), reach or 1.4 * longest, ax)
        drawn: Axes = self.sample.plot(ax, model=self)
        if reach is not None:
            drawn.set_xlim(0, reach * conversion(self.units, self.sample.units))
        return drawn

    def _curve(self) -> ModelCurve:
        """What a figure needs to draw the model."""
        shape = self.nugget, self.sill, self.range, self.azimuth, self.ratio, self._isotropic
        return ModelCurve(
            self._gamma, self.family, *shape, self.units, self._ellipse if self._is_3d else None
        )

    def to_json(self) -> str:
        """The model as JSON text, with its units, trend, transform, estimator, north and scores."""
        from .json_format import dumps

        return dumps(self)

    @staticmethod
    def from_json(text: str | bytes) -> Model:
        """Read the text that `to_json` wrote. It is only parsed; no code runs."""
        from .json_format import loads

        return loads(text)  # type: ignore[no-any-return]

    def to_gstools(self) -> Any:
        """The same curves as a GSTools model, in three dimensions if this one has heights.

        GSTools has no products, no zonal anisotropy, no models without a sill, and one ellipse for all
        structures; these are errors. Its lengths are in this model's ``units``.
        """
        from .peers import to_gstools

        return to_gstools(self._exported())

    @staticmethod
    def from_gstools(model: Any) -> Model:
        """The same curves as a GSTools model of a plane, or an error if no family has them."""
        from .peers import from_gstools

        return from_gstools(model)

    def to_pykrige(self) -> dict[str, Any]:
        """Keyword arguments for PyKrige: ``OrdinaryKriging(x, y, z, **model.to_pykrige())``.

        Families that PyKrige lacks become its ``"custom"`` model. Zonal anisotropy and structures with
        different ellipses are errors.
        """
        from .peers import to_pykrige

        return to_pykrige(self._exported())

    def to_gstat(self) -> str:
        """The R call that builds the same model in gstat. Products and the cubic family are errors.

        Examples
        --------
        >>> (gv.Nugget(0.1) + gv.Exponential(psill=2, range=900, azimuth=30, ratio=4)).to_gstat()
        'vgm(psill = 2.0, model = "Exp", range = 300.0, anis = c(30.0, 0.25), nugget = 0.1)'
        """
        from .peers import to_gstat

        return to_gstat(self._exported())

    def _facts(self) -> list[str]:
        scores = dict(self._fit_info.scores)
        shown = [
            f"{name} {scores[name]:.4g}" for name in ("rmse", "r2", "log_likelihood", "aic") if name in scores
        ]
        info, facts = self._fit_info, [f"in {self.units}"] if self.units else []
        facts += info.preprocessing.facts() + info.remembered.facts()
        if info.estimator in NOT_VARIANCES:
            facts.append(f"of {NOT_VARIANCES[info.estimator]}")
        if info.north and not self._any_north:
            facts.append(f"azimuth from {describe_north(info.north)}")
        if info.vertical_units:
            facts.append(f"heights in {info.vertical_units}")
        if info.method:
            facts.append(f"fitted by {info.method}")
        return facts + shown

    def __repr__(self) -> str:
        facts = self._facts()
        return self._formula() + (f"  # {'; '.join(facts)}" if facts else "")

    def _repr_html_(self) -> str:
        return as_html(self._formula(), self._facts(), self.table.map(_cell))


def check_model(model: object, units: str | None, transform: str | None = None) -> Model:
    """A caller's model as one curve, in the units of the analysis."""
    if not isinstance(model, Model):
        raise TypeError(f"model must be a model such as gv.Spherical(...) or v.fit(...), not {model!r:.100}.")
    return model._single_model(transform) if units is None else model._single_model(transform).to_units(units)


def _cell(value: object) -> str:
    return "" if pd.isna(value) else f"{value:.5g}" if isinstance(value, float) else str(value)
