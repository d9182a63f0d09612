"""A weighted average of models, as `autofit` returns."""

from __future__ import annotations

import math
from collections.abc import Callable, Container
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Self

import pandas as pd
from numpy.typing import ArrayLike

from .._core import Floats, as_html, as_text, number, plural
from .._core.warning import called_from_outside, warn
from .._data.preprocessing import ANALYSED
from .._geometry.units import TIME_WORDS, length
from .base import NO_FIT, FitInfo, Model, Remembered
from .families import FLAT
from .spacetime import PARTS, SpaceTimeGamma

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PARAMETERS = (
    "nugget",
    "psill",
    "range",
    "scale",
    "azimuth",
    "ratio",
    "units",
    "family",
    "smoothness",
    *FLAT,
)
_VALUES = ANALYSED | {None: "the values as they are"}


def _smoothness(model: Model) -> float:
    """Matern's smoothness, of which the exponential is the case 0.5. Of several structures, the longest's."""
    return float(getattr(model, "smoothness", 0.5)) if model.range else math.nan


def _name(model: Model) -> str:
    parts = [part for part in model.structures if part.range] or [model]
    return " + ".join(f"{p.family} {_smoothness(p):g}" if p.family == "matern" else p.family for p in parts)


@dataclass(frozen=True, repr=False)
class ModelAverage(Model):
    """Several models with weights, from `autofit`. Kriging with it mixes their predictions.

    Its members may each have their own transform. Wherever one curve is needed, as when it is called,
    exported or asked for its ``range``, it is the best single model of the values that `autofit` was given:
    as they are, or after the ``transform`` that was named. If that is no member, a warning says so.

    Examples
    --------
    >>> average = gv.datasets.jacksboro(300, rng=0).vario.autofit("elevation")
    >>> round(float(average.table["weight"].sum()), 9), average.best.units
    (1.0, 'm')
    """

    #: The heaviest first.
    _members: tuple[Model, ...]
    _weights: tuple[float, ...]
    #: The best candidate under the first of the transforms that were open to the fit. It may be no member.
    _single: Model
    _transforms: tuple[str | None, ...]
    _fit_info: FitInfo = field(default=NO_FIT, init=False, compare=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "_fit_info", self._single._fit_info)

    def __getattr__(self, name: str) -> Any:
        if name in _PARAMETERS:
            if name != "units" and called_from_outside():
                self._say_which_curve()
            return getattr(self._single, name)
        if name in (*PARTS, "speed", "k", "time_units") and self._timed:
            return getattr(self._single._public, name)
        raise AttributeError(f"'ModelAverage' object has no attribute {name!r}")

    @property
    def sill(self) -> float:
        if called_from_outside():
            self._say_which_curve()
        return self._single.sill

    @property
    def _stand_in(self) -> str:
        """What stands for the average as one curve, if that is not one of its members."""
        if self._single in self._members:
            return ""
        return (
            "As one curve, for .range or an export, the average is the best single model of "
            f"{_VALUES[self._single.transform]}: {self._single._formula()}. That is in no row of its table. "
            "For the heaviest member, use .best."
        )

    def _say_which_curve(self) -> None:
        warn(*filter(None, [self._stand_in]))

    @property
    def _timed(self) -> bool:
        return isinstance(self._single, SpaceTimeGamma)

    def __call__(self, h: ArrayLike, *arguments: Any, **options: Any) -> Any:
        """Gamma of the best single model. One of space and time takes the time lags after the distances."""
        return self._single._public(h, *arguments, **options)

    @property
    def best(self) -> Model:
        """The member with the most weight: a plain model or a `SpaceTime`, which brings its own transform."""
        return self._members[0]._public  # type: ignore[no-any-return]

    @property
    def _elliptical(self) -> Model:
        """The heaviest member that has an ellipse, if any. A circle may win just by having less to fit."""
        return next((member for member in self._members if member.ratio > 1), self._members[0])

    @property
    def structures(self) -> tuple[Model, ...]:
        return self._single.structures

    @property
    def table(self) -> pd.DataFrame:
        """A row for each member: its parameters, ``transform``, ``crps``, ``weight`` and ``model``."""
        names = ("family", "transform", "nugget", "psill", "sill", "range", "ratio", "azimuth")
        table = pd.DataFrame({name: [getattr(member, name) for member in self._members] for name in names})
        table["transform"] = pd.Series([member.transform for member in self._members], dtype=object)
        table.insert(1, "smoothness", [_smoothness(member) for member in self._members])
        if self._timed:
            table["speed"] = [member._public.speed or math.nan for member in self._members]
        elif self._is_3d:
            table["vertical_ratio"] = [member.vertical_ratio for member in self._members]
        scores = [member.scores.get("crps", math.nan) for member in self._members]
        return table.assign(
            crps=scores, weight=self._weights, model=[member._public for member in self._members]
        )

    def _single_model(self, transform: str | None = None) -> Model:
        if self._timed:
            raise TypeError(
                "This average is of space and time, so it is no one curve of distance. Use the parts of its "
                "best member, such as average.best.space."
            )
        return self._under(transform)

    def _exported(self) -> Model:
        single = self._single_model()
        self._say_which_curve()
        return single

    def _under(self, transform: str | None) -> Model:
        return next((member for member in self._members if member.transform == transform), self._single)

    def _with_each(self, info: Callable[[Model], FitInfo]) -> ModelAverage:
        members = tuple(member._with(info(member)) for member in self._members)
        return replace(self, _members=members, _single=self._single._with(info(self._single)))

    def _remembering(self, remembered: Remembered) -> ModelAverage:
        return self._with_each(lambda model: replace(model._fit_info, remembered=remembered))

    def _among(self, transforms: Container[str | None]) -> ModelAverage:
        """The average of the members under these transforms, or if there are none, of the single model."""
        kept = [k for k, member in enumerate(self._members) if member.transform in transforms]
        total = math.fsum(self._weights[k] for k in kept)
        return replace(
            self,
            _members=tuple(self._members[k] for k in kept) or (self._single,),
            _weights=tuple(self._weights[k] / total for k in kept) or (1.0,),
        )

    def _heaviest(self, count: int) -> ModelAverage:
        weights = self._weights[:count]
        return replace(
            self, _members=self._members[:count], _weights=tuple(w / math.fsum(weights) for w in weights)
        )

    def _only(self, transform: str | None) -> ModelAverage:
        """The part that describes the values under one transform."""
        part = self._among([transform])
        if part._members[0].transform != transform:
            raise ValueError(
                f"No member of the average has transform={transform!r}. Leave out transform=, or pass it to "
                "autofit."
            )
        return replace(part, _single=part._members[0], _transforms=(transform,))

    @property
    def _leaves(self) -> tuple[Model, ...]:
        return tuple(leaf for model in (self._single, *self._members) for leaf in model._leaves)

    def _structured_gamma(self, lags: Floats) -> Floats:
        return self._single._structured_gamma(lags)

    def _scaled(self, *, distance: float = 1.0, variance: float = 1.0, units: str | None) -> Any:
        single = self._single_model() if self._timed else self._single  # the first refuses
        return single._scaled(distance=distance, variance=variance, units=units)

    def to_units(self, units: str) -> Self:
        """The same average with its distances in other units."""
        members = tuple(member.to_units(units) for member in self._members)
        return replace(self, _members=members, _single=self._single.to_units(units))

    def _formula(self) -> str:
        return f"an average of {plural(len(self._members), 'model')}"

    def _verdict(self, *, advice: bool = True) -> str:
        """What the fit chose, in a few sentences. The ``advice`` is for those who write code."""
        best, count = self._members[0], len(self._members)
        values = _VALUES[best.transform]
        if isinstance(best, SpaceTimeGamma):
            distance, duration = (float(f"{half:.2g}") for half in best.half_ranges)
            apart = (
                f"{length(distance, best.units)}, or {length(duration, TIME_WORDS[best.whole.time_units])}"
            )
            shape = (
                f"a {best.family.replace('_', '-')} model in which gamma makes half its rise within {apart}"
            )
            shape = shape if best.range else "no structure in space or time"
            if cycles := best._fit_info.preprocessing.cycles:
                values += f", less a shared {cycles[0]:.5g}-{TIME_WORDS[best.whole.time_units][:-1]} cycle"
        elif not best.range:
            shape = "no spatial structure"
        else:
            # The texture is named only where the members mostly agree on it, and no nugget hides it.
            rough = sum(
                w for m, w in zip(self._members, self._weights, strict=True) if "exponential" in m.family
            )
            smooth = rough < 0.2 and best.nugget < 0.05 * best.sill
            surface = "rough surface" if rough > 0.8 else "smooth surface" if smooth else "surface"
            scales, ellipse = " on two scales" if len(best.structures) > 2 else "", ""
            if best.ratio >= 1.05:
                ellipse = f", {best.ratio:.1f} times as long toward {best.azimuth:.0f}° as across"
            if best._is_3d:
                ellipse += f", a vertical_ratio of {best.vertical_ratio:.3g}"
            reach, nugget = length(float(f"{best.range:.3g}"), best.units), best.nugget / best.sill
            shape = f"a {surface}{scales} with a range of {reach}{ellipse}, and a nugget of {nugget:.0%}"
        rest = f" That model has {self._weights[0]:.0%} of the weight among {count}." if count > 1 else ""
        if advice and best.ratio >= 1.05 and not (self._timed or best._is_3d):
            rest += " For how sure its ellipse is, see anisotropy(...).compare()."
        if (bounds := self._fit_info.remembered.bounds) is not None:
            sides = zip(("below", "above"), bounds, strict=True)
            beyond = " or ".join(f"{side} {end:g}" for side, end in sides if end is not None)
            rest += f" No sample is {beyond}, so no result will be"
            rest += "; to allow it, pass limits=(None, None)." if advice else "."
        return f"The samples are best predicted from {values}, as {shape}.{rest}"

    def plot(self, ax: Axes | None = None, *, max_lag: float | None = None) -> Axes:
        """Draw the members over their sample variogram, in a panel for each transform.

        With ``ax``, only the panel of the heaviest member is drawn. In depth or time that member is drawn
        alone, by dip or time lag.
        """
        from .._plotting.average import Panel, plot_average

        if self._timed and max_lag is not None:
            raise ValueError("max_lag= is for a model of distance alone. Leave it out.")
        if self._timed or self._is_3d:
            return self.best.plot(ax) if self._timed else self.best.plot(ax, max_lag=max_lag)
        kinds = list(dict.fromkeys(member.transform for member in self._members))
        panels = []
        for kind in kinds if ax is None else kinds[:1]:
            own = [(m, w) for m, w in zip(self._members, self._weights, strict=True) if m.transform == kind]
            sample = own[0][0].sample
            units = self.units if sample is None else sample.units
            curves = [
                (model.to_units(units) if units else model)._curve()._replace(family=_name(model))
                for model, _ in own
            ]
            drawn = None if sample is None else (sample._table, sample._metadata)
            panels.append(Panel(_VALUES[kind], curves, [weight for _, weight in own], drawn))
        reach = None if max_lag is None else number("max_lag", max_lag, above=0)
        return plot_average(panels, reach, self.units, ax)

    def _summary(self) -> tuple[str, list[str], pd.DataFrame]:
        facts = [f"in {self.units}"] if self.units else []
        steps = self._members[0]._fit_info.preprocessing._replace(transform=self.transform)
        facts += steps.facts() + self._fit_info.remembered.facts()
        shown = self.table.drop(columns=["psill", "model"]).fillna({"transform": "none"})
        return f"{self._verdict()} {self._stand_in}".strip(), facts, shown

    def __repr__(self) -> str:
        return as_text(*self._summary())

    def _repr_html_(self) -> str:
        return as_html(*self._summary())
