"""What is done to a column before it is analysed: a transform toward normal values, and a trend's removal."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import boxcox, ndtri

from .._core import Bools, Floats, Ints, Labels, choice, integer, number, plural
from .columns import as_labels

TRANSFORMS = ("log", "sqrt", "normal_score")
#: The transforms that take each value by itself.
FUNCTIONS = {"log": np.log, "sqrt": np.sqrt}
#: The share of a power of the values in blended scores. The rest is their normal scores.
_BLENDED = 0.6


def check_transform(transform: object) -> str | None:
    return None if transform is None else choice("transform", transform, TRANSFORMS)


def score_table(
    values: Floats, weights: Floats | None = None, blend: float | None = None
) -> tuple[Floats, Floats]:
    """The distinct values and their normal scores (Deutsch and Journel, 1998). Ties get their mid-rank.

    Ranks forget sizes: the step from a clean well to a plume is no greater than one within the plume. With
    ``blend``, the scores are mixed with that power of the values, or for 0 with their logarithms.
    """
    distinct, which = np.unique(values, return_inverse=True)
    scores = ranked_scores(masses := np.bincount(which, weights))
    if blend is None or len(distinct) < 2:
        return distinct, scores
    shares, powers = masses / masses.sum(), boxcox(distinct + positive_shift(distinct), blend)
    powers -= shares @ powers
    powers *= math.sqrt(shares @ np.square(scores - shares @ scores) / (shares @ np.square(powers)))
    return distinct, (1 - _BLENDED) * scores + _BLENDED * powers


def positive_shift(values: Floats) -> float:
    """What to add to values for them to have logarithms. The least then lies a little under the next few."""
    if (least := values.min()) > 0:
        return 0.0
    above = values[values > least] - least
    return float((np.quantile(above, 0.1) / 2 if len(above) else 1.0) - least)


def ranked_scores(masses: Floats | Ints) -> Floats:
    """The normal score at the middle of each of some masses, which are in order."""
    return np.asarray(ndtri((np.cumsum(masses) - masses / 2) / masses.sum()))


def out_of_domain(transform: str | None, values: ArrayLike) -> Bools:
    """Which values the transform cannot take."""
    values = np.asarray(values)
    return values <= 0 if transform == "log" else (values < 0) & (transform == "sqrt")


def domain_error(transform: str, problem: str) -> ValueError:
    needs = "positive values" if transform == "log" else "values of 0 or more"
    other = ' transform="sqrt" allows zeros.' if transform == "log" else ""
    return ValueError(
        f'transform="{transform}" needs {needs}, but {problem}. Add a constant first, or use '
        f'transform="normal_score".{other}'
    )


def apply_transform(
    transform: str | None,
    values: Floats,
    name: str,
    weights: Floats | None = None,
    blend: float | None = None,
) -> Floats:
    if transform is None:
        return values
    if transform == "normal_score":
        distinct, scores = score_table(values, weights, blend)
        return scores[np.searchsorted(distinct, values)]
    if count := int(out_of_domain(transform, values).sum()):
        which = "of 0 or less" if transform == "log" else "below 0"
        raise domain_error(
            transform, f"{name!r} has {plural(count, 'value')} {which} (the least is {values.min():g})"
        )
    return np.asarray(FUNCTIONS[transform](values))


#: In words, what the values are analysed as under each transform.
ANALYSED = {None: "values", "log": "logarithms", "sqrt": "square roots", "normal_score": "normal scores"}


class Preprocessing(NamedTuple):
    """The ``trend``, ``covariates`` and ``transform`` of a call. A fitted model remembers them."""

    trend: int = 0
    covariates: tuple[Hashable, ...] = ()
    transform: str | None = None
    #: The covariates that were classes, and stay so where they come as plain numbers.
    categories: tuple[Hashable, ...] = ()
    #: Choices of the automatic model: the covariates taken as logarithms, the blend of `score_table`, and
    #: the periods of waves in the mean, in the units of its times.
    logged: tuple[Hashable, ...] = ()
    blend: float | None = None
    cycles: tuple[float, ...] = ()

    @classmethod
    def from_options(
        cls, trend: int | None, covariates: Labels | None, transform: str | None = None
    ) -> Preprocessing:
        degree = 0 if trend is None else integer("trend (a polynomial's degree)", trend, least=0, most=3)
        return cls(degree, as_labels("covariates", covariates), check_transform(transform))

    def as_fitted(self, fitted: Preprocessing) -> Preprocessing:
        """With its covariates, normal scores and cycles as a model took them."""
        return self._replace(
            categories=tuple(label for label in fitted.categories if label in self.covariates),
            logged=tuple(label for label in fitted.logged if label in self.covariates),
            blend=fitted.blend if fitted.transform == self.transform else None,
            cycles=fitted.cycles,
        )

    @property
    def has_trend(self) -> bool:
        return bool(self.trend or self.covariates or self.cycles)

    def check_weights(self, weights: object, *, in_trend: bool) -> None:
        """Refuse weights in a call that takes no mean or variance, unless a step here uses them."""
        if weights is not None and self.transform != "normal_score" and not (in_trend and self.has_trend):
            others = "or a trend" if in_trend else "as the model already allows for clustering"
            raise ValueError(
                f'weights= counts here only with transform="normal_score", {others}. Leave weights out.'
            )

    def facts(self) -> list[str]:
        """The steps in words, for a repr."""
        facts = [f"{self.transform} transform"] if self.transform else []
        terms = [f"a degree-{self.trend} trend"] if self.trend else []
        terms += [f"log {label}" if label in self.logged else str(label) for label in self.covariates]
        terms += [f"a wave of period {period:.5g}" for period in self.cycles]
        return [*facts, f"less {', '.join(terms)}"] if terms else facts


Limits: TypeAlias = tuple[float | None, float | None]


def read_limits(given: Any) -> Limits | None:
    """The least and greatest value possible, with None for an open end."""
    if given is None:
        return None
    if isinstance(given, str | Mapping) or np.ndim(np.array(given, dtype=object)) != 1 or len(given) != 2:
        raise TypeError(f"limits must be (low, high), such as (0, 100) or (0, None), not {given!r:.100}.")
    ends = zip(given, (-math.inf, math.inf), strict=True)
    low, high = (None if end is None or end == open_end else number("limits", end) for end, open_end in ends)
    if low is not None and high is not None and low >= high:
        raise ValueError(f"limits must be (low, high) with low under high, not ({low:g}, {high:g}).")
    return low, high
