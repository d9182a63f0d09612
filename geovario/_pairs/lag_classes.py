"""Lag classes: from a caller's options to bounds, and from bounds to the edges that kernels compare with."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from .._core import Floats, Ints, Numbers, choice, integer, number, number_list
from .layout import Lookup

MAX_CLASSES = 10_000
DEFAULT_CLASSES = 15
_GUIDE = 2048


@dataclass(frozen=True, eq=False)
class ClassLayer:
    """Classes that do not overlap, as consecutive intervals ``(edges[k], edges[k + 1]]``.

    Kernels take one layer at a time, so that a distance falls in at most one interval.
    """

    edges: Floats
    #: The class of each interval, or -1 for a gap.
    classes: Ints

    def lookup(self) -> Lookup:
        """A table for finding a distance's interval without a search."""
        steps = max(_GUIDE, 8 * len(self.classes))
        per_unit = steps / self.edges[-1]
        starts = np.arange(steps + 2) / per_unit * (1 - 1e-14)
        guide = np.searchsorted(self.edges[1:-1], starts, side="left").astype(np.int64)
        return self.edges, guide, float(per_unit)


@dataclass(frozen=True, eq=False)
class LagClasses:
    """Classes ``(lower, upper]`` of distance, which may overlap or leave gaps."""

    lower: Floats
    upper: Floats
    #: Whether pairs at one place have a class of their own, from 0 to 0, and so are in no other.
    zero_apart: bool = False

    @classmethod
    def from_edges(cls, edges: Numbers) -> LagClasses:
        array = np.asarray(edges, dtype=np.float64)
        return cls(array[:-1], array[1:])

    @classmethod
    def up_to(cls, max_lag: float, count: int = DEFAULT_CLASSES) -> LagClasses:
        """Classes of equal width from 0."""
        return cls.from_edges(np.linspace(0, max_lag, count + 1))

    def __len__(self) -> int:
        return len(self.lower)

    @property
    def max_lag(self) -> float:
        return float(self.upper.max())

    def take(self, classes: Ints) -> LagClasses:
        return LagClasses(self.lower[classes], self.upper[classes], self.zero_apart)

    def after_zero_class(self) -> LagClasses:
        return LagClasses(np.append(0.0, self.lower), np.append(0.0, self.upper), True)

    def limits(self, rounding: float) -> tuple[Floats, Floats]:
        """The bounds to compare distances with: just past each edge, so that rounding cannot move a pair out.

        A lower bound of 0 becomes negative, to take in pairs at one place.
        """
        past = 1 + 4 * float(np.finfo(np.float64).eps)
        apart = (self.upper if self.zero_apart else self.lower) > 0
        return np.where(apart, self.lower * past + rounding, -1.0), self.upper * past + rounding

    def layers(self, rounding: float) -> Iterator[ClassLayer]:
        """The classes in as few groups as overlaps allow; usually one."""
        lower, upper = (limit.tolist() for limit in self.limits(rounding))
        waiting = sorted(range(len(lower)), key=lower.__getitem__)
        while waiting:
            edges, classes, later = [lower[waiting[0]]], [], []
            for k in waiting:
                if lower[k] < edges[-1]:
                    later.append(k)
                    continue
                if lower[k] > edges[-1]:
                    edges.append(lower[k])
                    classes.append(-1)
                edges.append(upper[k])
                classes.append(k)
            yield ClassLayer(np.array(edges), np.array(classes))
            waiting = later


@dataclass(frozen=True, eq=False)
class LagOptions:
    """The lag options of a call. Each field is a keyword of the verbs."""

    max_lag: float | None = None
    n_lags: int | None = None
    lag_width: float | None = None
    bins: Numbers | str | None = None
    lags: Numbers | None = None
    lag_tolerance: Numbers | None = None

    def __post_init__(self) -> None:
        # Building classes for data of no extent shows any fault in the options before the data is read.
        self.resolve(2, lambda: 0.0, lambda reach, _: np.array([0.0, reach]))

    def resolve(
        self, n_points: int, diagonal: Callable[[], float], equal_count: Callable[[float, int], Floats]
    ) -> LagClasses:
        """Validate the options and build the classes.

        ``equal_count(max_lag, n)`` gives the edges of n classes with equal numbers of pairs.
        """
        given = [name for name in ("n_lags", "lag_width", "bins", "lags") if getattr(self, name) is not None]
        rule = choice("bins", self.bins, ["sturges", "equal_count"]) if isinstance(self.bins, str) else None
        if len(given) > 1 and (rule, given) != ("equal_count", ["n_lags", "bins"]):
            raise ValueError(f"{' and '.join(given)} each set the lag classes. Give only one of them.")
        if self.lag_tolerance is not None and self.lags is None:
            raise ValueError("lag_tolerance is the half-width about each of lags=. Give lags= too.")
        max_lag = None if self.max_lag is None else number("max_lag", self.max_lag, above=0)

        if self.lags is not None or (self.bins is not None and rule is None):
            classes = self._from_midpoints() if self.lags is not None else self._from_bins()
            return classes if max_lag is None else _cut(classes, max_lag, given[0])

        count = DEFAULT_CLASSES if self.n_lags is None else integer("n_lags", self.n_lags)
        _check_count(count, f"n_lags={count:,}")
        reach = diagonal() / 3 if max_lag is None else max_lag
        if self.lag_width is not None:
            width = number("lag_width", self.lag_width, above=0)
            _check_count(reach / width * (1 - 1e-9), f"lag_width={width:g} up to {reach:g}")
            edges = width * np.arange(max(math.ceil(reach / width * (1 - 1e-9)), 1) + 1.0)
            # The caller's max_lag cuts the last class short. The default one leaves it whole.
            edges[-1] = edges[-1] if max_lag is None else max_lag
            return LagClasses.from_edges(edges)
        if rule == "equal_count":
            return LagClasses.from_edges(equal_count(reach, count))
        if rule == "sturges":
            count = math.ceil(math.log2(n_points * (n_points - 1) / 2) + 1)
        return LagClasses.up_to(reach, count)

    def _from_bins(self) -> LagClasses:
        if np.ndim(self.bins) == 0:  # type: ignore[arg-type]
            raise TypeError(
                f"bins takes class edges, not {self.bins!r}. For a number of classes use n_lags=."
            )
        edges = number_list("bins", self.bins)
        _check_count(len(edges) - 1, "bins")
        if len(edges) < 2 or edges[0] < 0 or (np.diff(edges) <= 0).any():
            raise ValueError(f"bins must be two or more rising edges from 0 or above, not {edges}.")
        return LagClasses.from_edges(edges)

    def _from_midpoints(self) -> LagClasses:
        lags = number_list("lags", self.lags)
        _check_count(len(lags), "lags")
        if lags[0] < 0 or (np.diff(lags) <= 0).any():
            raise ValueError(f"lags must be rising distances from 0 or above, not {lags}.")
        if self.lag_tolerance is not None:
            half = number_list("lag_tolerance", self.lag_tolerance)
        elif len(lags) > 1:
            half = np.diff(lags).min(keepdims=True) / 2
        else:
            raise ValueError("A single lag needs lag_tolerance=, the half-width of its class.")
        if len(half) not in (1, len(lags)) or (half <= 0).any():
            raise ValueError(f"lag_tolerance must be one positive number or one for each lag, not {half}.")
        lower, upper = lags - half, lags + half
        lower[lower < 1e-12 * upper] = 0.0
        # 0.1 + 0.05 and 0.2 - 0.05 are one edge.
        touching = np.isclose(lower[1:], upper[:-1], rtol=1e-12, atol=0)
        lower[1:][touching] = upper[:-1][touching]
        return LagClasses(lower, upper)


def _check_count(count: float, source: str) -> None:
    if count > MAX_CLASSES:
        raise ValueError(
            f"{source} makes {count:,.0f} lag classes, and the limit is {MAX_CLASSES:,}. "
            "Ask for fewer or wider classes, or a shorter max_lag=."
        )


def _cut(classes: LagClasses, max_lag: float, source: str) -> LagClasses:
    """The parts of the classes that lie within ``max_lag``."""
    kept = classes.lower < max_lag * (1 - 1e-12)
    if not kept.any():
        raise ValueError(f"All the classes of {source}= lie beyond max_lag={max_lag:g}. Leave max_lag out.")
    return LagClasses(classes.lower[kept], np.minimum(classes.upper[kept], max_lag))
