"""What is done to a column before it is analysed: a transform, and then the removal of a trend."""

from __future__ import annotations

from collections.abc import Hashable
from typing import NamedTuple

from .._core import Labels, integer
from .columns import as_labels
from .transforms import check_transform


class Preprocessing(NamedTuple):
    """The ``trend``, ``covariates`` and ``transform`` of a call. A fitted model remembers them."""

    trend: int = 0
    covariates: tuple[Hashable, ...] = ()
    transform: str | None = None

    @classmethod
    def from_options(
        cls, trend: int | None, covariates: Labels | None, transform: str | None = None
    ) -> Preprocessing:
        degree = 0 if trend is None else integer("trend (a polynomial's degree)", trend, least=0, most=3)
        return cls(degree, as_labels("covariates", covariates), check_transform(transform))

    @property
    def has_trend(self) -> bool:
        return bool(self.trend or self.covariates)

    def check_weights(self, weights: object, *, in_trend: bool) -> None:
        """Refuse weights in a call that takes no mean or variance, unless a step here uses them."""
        if weights is not None and self.transform != "normal_score" and not (in_trend and self.has_trend):
            others = "or a trend" if in_trend else "as the model already allows for clustering"
            raise ValueError(
                f'weights= counts here only with transform="normal_score", {others}. Leave weights out.'
            )

    def facts(self) -> list[str]:
        """The steps in words, for a repr."""
        terms = [f"a degree-{self.trend} trend"] * bool(self.trend) + [
            str(label) for label in self.covariates
        ]
        return [f"{self.transform} transform"] * bool(self.transform) + [f"less {', '.join(terms)}"] * bool(
            terms
        )
