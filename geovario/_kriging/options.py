"""The options that kriging, cross-validation and simulation share, and what they come to for given data."""

from __future__ import annotations

import math
import numbers
from dataclasses import dataclass

from .._checks import choice, integer, number
from .._models.base import Model, check_model
from .._space.samples import Recipe
from .._types import Column, Labels
from .local import MAX_NEIGHBORS
from .whole import MAX_SITES

#: Left alone, kriging uses all the samples up to this many.
GLOBAL_UP_TO = 2_000


@dataclass(frozen=True)
class Options:
    """A call's options as given, checked as far as they can be without the data."""

    model: Model | None
    mean: float | None = None
    trend: int | None = None
    covariates: Labels | None = None
    transform: str | None = None
    error_variance: Column = None
    neighbors: int | str | None = None
    radius: float | None = None
    units: str | None = None
    distance: str = "auto"

    def __post_init__(self) -> None:
        if self.model is not None and _is_zero(check_model(self.model, None)):
            raise ValueError(
                f"{self.model._formula()} is 0 at every distance, so it cannot weigh the samples. "
                "Give it a positive psill, slope or nugget."
            )
        if isinstance(self.neighbors, str):
            choice("neighbors", self.neighbors, ["all"])
        elif self.neighbors is not None:
            integer("neighbors", self.neighbors)
        if self.radius is not None:
            number("radius", self.radius, above=0)
        if self.common_error is not None:
            number("error_variance", self.common_error, least=0)
        if self.mean is not None:
            number("mean", self.mean)
            if self.recipe.has_trend:
                raise ValueError(
                    "mean= says that the mean is a known constant, but the call or the model has a trend or "
                    "covariates. Leave out mean=, or pass trend=0 and covariates=[]."
                )
            if self.model is not None and math.isinf(self.model.sill):
                raise ValueError(
                    f"A known mean needs a model with a sill, and {self.model._formula()} has none. "
                    "Leave out mean=, or use a family such as Exponential."
                )

    @property
    def common_error(self) -> float | None:
        """The error variance of every sample, unless it is a column."""
        if self.error_variance is None:
            return 0.0
        return self.error_variance if isinstance(self.error_variance, numbers.Real) else None  # type: ignore[return-value]

    @property
    def recipe(self) -> Recipe:
        """The call's trend, covariates and transform, or else the model's."""
        fitted = Recipe() if self.model is None else self.model._origin.recipe
        recipe = Recipe.from_options(
            fitted.trend if self.trend is None else self.trend,
            list(fitted.covariates) if self.covariates is None else self.covariates,
            fitted.transform if self.transform is None else self.transform,
        )
        if fitted.transform not in (None, recipe.transform):
            raise ValueError(
                f"The model describes values after transform={fitted.transform!r}, not {recipe.transform!r}. "
                "Leave out transform=, or fit the model with the same one."
            )
        return recipe

    def neighborhood(self, sites: int, terms: int, turning: bool = False) -> tuple[int | None, float]:
        """The most neighbours (None for all) and the radius, given the terms of the trend's polynomial.

        ``turning`` says that one anisotropy cannot serve for all the data.
        """
        radius = math.inf if self.radius is None else float(self.radius)
        if self.neighbors is None and self.radius is None and (sites > GLOBAL_UP_TO or turning):
            return max(32, 8 * terms), radius
        if self.neighbors is None or isinstance(self.neighbors, str) or self.neighbors >= sites:
            if self.radius is None and sites > MAX_SITES:
                raise ValueError(
                    f"Kriging from all {sites:,} samples at once needs {8e-9 * sites**2:,.0f} GB, and the "
                    f"limit is {MAX_SITES:,} samples. Pass neighbors=32 to use each target's nearest."
                )
            return None, radius
        if self.neighbors > MAX_NEIGHBORS:
            raise ValueError(
                f"neighbors={self.neighbors:,} is past the limit of {MAX_NEIGHBORS:,} for a neighbourhood. "
                f'Use fewer, or neighbors="all" for up to {MAX_SITES:,} samples.'
            )
        if self.neighbors < terms:
            raise ValueError(
                f"neighbors={self.neighbors} cannot determine a trend of {terms} terms. "
                f"Use neighbors={8 * terms} or so, or a lower trend=."
            )
        return int(self.neighbors), radius


def _is_zero(model: Model) -> bool:
    return not any(getattr(part, "slope", part.sill) for part in model.structures)
