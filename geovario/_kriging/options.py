"""The one place where the arguments of kriging, cross-validation and simulation are read."""

from __future__ import annotations

import math
import numbers
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from .._core import Column, Labels, Notices, Runner, choice, keywords_for, number
from .._data.preprocessing import Preprocessing
from .._data.third_column import ThirdColumn
from .._models.average import ModelAverage
from .._models.base import Model, check_model
from .._models.coregionalization import Coregionalization, position_of
from .._models.spacetime import SpaceTime, SpaceTimeGamma
from .neighborhood import Neighborhood


@dataclass(frozen=True)
class KrigingOptions:
    """A call's options as given, checked as far as they can be without the data."""

    model: Model | None
    neighborhood: Neighborhood
    runner: Runner
    mean: float | None = None
    trend: int | None = None
    covariates: Labels | None = None
    transform: str | None = None
    error_variance: Column = None
    units: str | None = None
    distance: str = "auto"
    weights: Column = None
    #: For cokriging: the whole model, of which ``model`` is the first wanted variable's; those variables, by
    #: position; and what cross-validation holds out.
    coregionalization: Coregionalization | None = None
    variables: tuple[int, ...] = ()
    hold_out: str | None = None
    third: ThirdColumn | None = None

    @classmethod
    def read(cls, given: Mapping[str, Any]) -> KrigingOptions:
        """From a verb's ``locals()``."""
        neighborhood, runner = Neighborhood.from_options(given), Runner(given["workers"], given["progress"])
        if isinstance(whole := given["model"], Coregionalization):
            variables = _variables(whole, given["column"], several="n" in given)
            first = whole.columns[variables[0]]
            given = {
                **given,
                "model": whole[first, first],
                "coregionalization": whole,
                "variables": variables,
            }
        elif isinstance(whole, SpaceTime):
            given = {**given, "model": whole._gamma}
        brought = None
        if isinstance(model := given["model"], Model):
            timed = isinstance(whole, SpaceTime) and given.get("time") is not None
            brought = whole.time_units if timed else model._fit_info.vertical_units or None
        third = ThirdColumn.from_options(given, brought)
        options = cls(neighborhood=neighborhood, runner=runner, third=third, **keywords_for(cls, given))
        # Unconditional fields take their mean from the samples. Kriging weighs them by the model instead.
        if given.get("conditional", True) is not False or given["column"] is None:
            steps = (
                [options.preprocessing]
                if options.coregionalization is None
                else options.each_preprocessing().values()
            )
            max(steps, key=lambda own: own.transform == "normal_score").check_weights(
                options.weights, in_trend=False
            )
        if isinstance(options.model, ModelAverage) and options.fixes_transform:
            return replace(options, model=options.model._only(options.preprocessing.transform))
        return options

    def __post_init__(self) -> None:
        if self.model is not None:
            check_varies(check_model(self.model, None))
            _check_axis(self.model, self.third)
        if self.hold_out is not None:
            choice("hold_out", self.hold_out, ("row", "variable"))
            if self.coregionalization is None:
                raise ValueError(
                    "hold_out= is for cokriging, and the model is of one variable. Leave it out."
                )
        if self.coregionalization is not None and (self.mean is not None or self.error_variance is not None):
            raise ValueError(
                "mean= and error_variance= are for one variable, not for cokriging. Leave them out."
            )
        if self.common_error is not None:
            number("error_variance", self.common_error, least=0)
        if self.mean is not None:
            number("mean", self.mean)
            if self.preprocessing.has_trend:
                raise ValueError(
                    "mean= says that the mean is a known constant, but the call or the model has a trend or "
                    "covariates. Leave out mean=, or pass trend=0 and covariates=[]."
                )
            if self.model is not None and math.isinf(self.model.sill):
                raise ValueError(
                    f"A known mean needs a model with a sill, and {self.model._formula()} has none. "
                    "Leave out mean=, or use a family such as Exponential."
                )

    def as_given(self, model: Model) -> Model | Coregionalization | SpaceTime:
        """The model that is kriged with, as the caller knows it."""
        return self.coregionalization or (model.whole if isinstance(model, SpaceTimeGamma) else model)

    @property
    def axis_notices(self) -> Notices:
        if self.third is None or self.third.timed or self.model is None:
            return ()
        fitted, stated = self.model._fit_info.vertical_units, self.third.units
        if self.model._fit_info.method and not self.model._solid:
            return (
                "The model was fitted without heights, so it is taken to be the same downward as along the "
                "ground, which is seldom so. Fit it to variogram(..., vertical=..., dip=[0, 90]).",
            )
        return (
            f"The model was fitted with heights in {fitted}, and these are stated to be in {stated}. If they "
            "are the same column, leave out vertical_units=.",
        ) * bool(fitted and stated != fitted)

    @property
    def fixes_transform(self) -> bool:
        """Whether an option names a transform, or is in the units of one, so that no other can be used."""
        return any(value is not None for value in (self.transform, self.mean, self.error_variance))

    @property
    def common_error(self) -> float | None:
        """The error variance of every sample, unless it is a column."""
        if self.error_variance is None:
            return 0.0
        return self.error_variance if isinstance(self.error_variance, numbers.Real) else None  # type: ignore[return-value]

    @property
    def preprocessing(self) -> Preprocessing:
        """The call's trend, covariates and transform, or else the model's."""
        return self._over(Preprocessing() if self.model is None else self.model._fit_info.preprocessing)

    def each_preprocessing(self) -> dict[Hashable, Preprocessing]:
        """The same for each variable of a coregionalisation."""
        assert self.coregionalization is not None
        pairs = zip(self.coregionalization.columns, self.coregionalization._infos, strict=True)
        return {label: self._over(info.preprocessing) for label, info in pairs}

    def _over(self, fitted: Preprocessing) -> Preprocessing:
        preprocessing = Preprocessing.from_options(
            fitted.trend if self.trend is None else self.trend,
            list(fitted.covariates) if self.covariates is None else self.covariates,
            fitted.transform if self.transform is None else self.transform,
        )
        if fitted.transform not in (None, preprocessing.transform):
            raise ValueError(
                f"The model describes values after transform={fitted.transform!r}, not "
                f"{preprocessing.transform!r}. Leave out transform=, or fit the model with the same one."
            )
        return preprocessing


def _check_axis(model: Model, third: ThirdColumn | None) -> None:
    timed = third is not None and third.timed
    if isinstance(model, SpaceTimeGamma) != timed:
        raise ValueError(
            "With time=, the model must be a gv.SpaceTime, as from spacetime_variogram(...).fit(). To map "
            "each time from its own samples, pass the column as by= instead."
            if timed
            else "The model is of space and time, so it needs the samples' times. Name them with time=."
        )
    if third is None and model._solid:
        raise ValueError(
            f"{model._formula()} is a model in three dimensions, so it needs the samples' heights. Name "
            "their column with vertical=, in a verb that takes it."
        )
    if third is not None and isinstance(model, ModelAverage):
        raise ValueError("An average from autofit is of a plane, and has no heights. Leave out model=.")


def _variables(model: Coregionalization, column: Any, *, several: bool) -> tuple[int, ...]:
    """The position of a column, or for a simulation those of a list of them, or of all."""
    if several and (column is None or isinstance(column, list)):
        return tuple(dict.fromkeys(position_of(model.columns, label) for label in column or model.columns))
    return (position_of(model.columns, column),)


def check_varies(model: Model) -> None:
    if not any(getattr(part, "slope", part.sill) for part in model.structures):
        raise ValueError(
            f"{model._formula()} is 0 at every distance, so it cannot weigh the samples. "
            "Give it a positive psill, slope or nugget."
        )
