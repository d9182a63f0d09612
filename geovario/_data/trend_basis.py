"""The design matrix of a trend: a constant, a polynomial surface, covariates and cycles in time."""

from __future__ import annotations

import itertools
from collections import Counter, defaultdict
from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from pyproj import CRS

from .._core import Floats, Ints, Notices, plural
from .._geometry.projection import LocalProjection
from .preprocessing import positive_shift

MAX_DESIGN = 250_000_000  # rows times terms
MAX_LEVELS = 1_000
NO_COVARIATES = pd.DataFrame()
_EPS = float(np.finfo(np.float64).eps)


@dataclass(frozen=True, eq=False)
class Covariate:
    """A number or its logarithm, centred and scaled; or an indicator for each category after the first."""

    label: Hashable
    centre: float = 0.0
    spread: float = 1.0
    levels: pd.Index | None = None
    #: For a logarithm: that of the scaled number's distance from a point this far below the least sample.
    margin: float | None = None

    @classmethod
    def describe(cls, series: pd.Series, *, logged: bool = False) -> Covariate:
        if not isinstance(series.dtype, pd.CategoricalDtype):
            low, high = series.min(), series.max()
            spread = (high - low) / 2 or 1.0
            margin = (low + positive_shift(series.to_numpy(np.float64))) / spread if logged else None
            return cls(series.name, (low + high) / 2, spread, margin=margin)
        levels = series.cat.remove_unused_categories().cat.categories
        if len(levels) > MAX_LEVELS:
            raise ValueError(
                f"Covariate {series.name!r} has {len(levels):,} categories, and the limit is {MAX_LEVELS:,}. "
                "Merge some, or use by= to pair samples within each."
            )
        return cls(series.name, levels=levels)

    @property
    def names(self) -> list[str]:
        if self.levels is None:
            return [str(self.label)]
        return [f"{self.label}[{level}]" for level in self.levels[1:]]

    def columns(self, series: pd.Series) -> Floats:
        if self.levels is None:
            if isinstance(series.dtype, pd.CategoricalDtype):
                raise TypeError(
                    f"Covariate {self.label!r} is a number in the data, but not here. Convert it."
                )
            scaled = (series.to_numpy(np.float64)[:, None] - self.centre) / self.spread
            if self.margin is None:
                return np.asarray(scaled)
            # Below the least sample a logarithm plunges, so there the number is taken as it is.
            bent = 2 * np.log1p(np.maximum(scaled + 1, 0) / self.margin) / np.log1p(2 / self.margin) - 1
            return np.asarray(np.where(scaled < -1, scaled, bent))
        codes = self.levels.get_indexer(series.astype(object))
        if (codes < 0).any():
            raise ValueError(
                f"Covariate {self.label!r} has the category {series[codes < 0].tolist()[0]!r}, which no "
                f"sample has, so its mean is unknown. "
                f"Use one of {self.levels[:10].tolist()}, or mark it missing."
            )
        return np.asarray(codes[:, None] == np.arange(1, len(self.levels)), dtype=np.float64)


@dataclass(frozen=True, eq=False)
class TrendBasis:
    """Well-conditioned columns for a mean, the first of them constant.

    The polynomial is built on the data's own principal axes, each scaled to about one, so neither an
    offset of millions of metres nor a thin strip of samples costs digits.
    """

    degree: int
    projection: LocalProjection
    centre: Floats
    #: From the chart's centred variables to the scaled axes, a row each.
    axes: Floats
    covariates: tuple[Covariate, ...]
    #: How small a part of a column, not explained by those before it, is only rounding error.
    noise: float
    #: The columns that the data can tell apart; None for all.
    kept: Ints | None = None
    #: Whether the polynomial is in a third row of the places too, which holds heights.
    raised: bool = False
    #: The periods of waves in a third row that holds times.
    cycles: tuple[float, ...] = ()

    @classmethod
    def over(
        cls,
        crs: CRS | None,
        xy: Floats,
        degree: int,
        covariates: pd.DataFrame = NO_COVARIATES,
        logged: tuple[Hashable, ...] = (),
    ) -> TrendBasis:
        """The basis with every column. `independent` then drops those that repeat others."""
        described = tuple(
            Covariate.describe(own, logged=label in logged) for label, own in covariates.items()
        )
        if degree == 0:
            return cls(0, LocalProjection(crs), np.zeros(2), np.empty((0, 2)), described, 1e-10)
        projection = LocalProjection.over(crs, xy[:2])
        variables = np.vstack([projection.smooth(xy[:2]), xy[2:]])
        centre = variables.mean(axis=1)
        centred = variables - centre[:, None]
        rotation = np.linalg.svd(np.linalg.qr(centred.T, mode="r"))[2]
        spread = np.ptp(rotation @ centred, axis=1) / 2
        rounding = 64 * _EPS * (6.4e6 if projection.kind == "plane" else np.abs(variables).max())
        real = spread > rounding
        noise = float(np.clip(rounding / spread[real].min(initial=np.inf), 1e-10, 1e-4))
        return cls(
            degree,
            projection,
            centre,
            rotation[real] / spread[real, None],
            described,
            noise,
            raised=len(xy) > 2,
        )

    @property
    def _terms(self) -> list[tuple[int, ...]]:
        return _monomials(len(self.axes), self.degree)

    @property
    def size(self) -> int:
        if self.kept is not None:
            return len(self.kept)
        return (
            len(self._terms)
            + 2 * len(self.cycles)
            + sum(len(covariate.names) for covariate in self.covariates)
        )

    def variables(self, xy: Floats) -> Floats:
        """What the polynomial is in, a row each."""
        level = self.projection.smooth(xy[:2])
        return np.vstack([level, xy[2]]) if self.raised else level

    def matrix(self, xy: Floats, covariates: pd.DataFrame = NO_COVARIATES) -> Floats:
        """A row for each location."""
        count = xy.shape[1]
        if count * self.size > MAX_DESIGN:
            raise ValueError(
                f"A trend of {self.size:,} terms over {count:,} rows is past the limit of {MAX_DESIGN:,} "
                "numbers. Use fewer categories, or by= to pair samples within each."
            )
        scaled = self.axes @ (self.variables(xy) - self.centre[:, None])
        parts = [scaled[list(term)].prod(axis=0)[:, None] for term in self._terms]
        parts += [covariate.columns(covariates.iloc[:, k]) for k, covariate in enumerate(self.covariates)]
        full = np.hstack([*parts, waves(xy[2], self.cycles)] if self.cycles else parts)
        return full if self.kept is None or len(self.kept) == full.shape[1] else full[:, self.kept]

    def independent(self, factor: Floats, n_rows: int) -> TrendBasis:
        """Keep the columns that add something, given the R of the QR factorisation of `matrix`."""
        kept: list[int] = []
        span = np.empty((len(factor), 0))
        for k, column in enumerate(factor.T):
            rest = column - span @ (span.T @ column)
            rest -= span @ (span.T @ rest)
            if np.linalg.norm(rest) > self.noise * np.sqrt(n_rows):
                kept.append(k)
                span = np.column_stack([span, rest / np.linalg.norm(rest)])
        if n_rows <= len(kept) and self.size > 1:
            raise ValueError(
                f"A trend of {self.size} terms passes exactly through {plural(n_rows, 'row')} and leaves "
                "nothing to analyse. Use more rows, a lower degree or fewer covariates."
            )
        return replace(self, kept=np.array(kept))

    @property
    def notices(self) -> Notices:
        names = [name for covariate in self.covariates for name in covariate.names]
        kept = range(self.size) if self.kept is None else self.kept
        idle = [name for k, name in enumerate(names, len(self._terms)) if k not in kept]
        notice = f"Covariates that are constant, or repeat other terms of the trend, are left out: {idle}."
        return (notice,) if idle else ()

    @property
    def log_scale(self) -> float:
        """The log of the determinant that turns the columns as given into these scaled ones."""
        sizes = np.log(np.linalg.norm(self.axes, axis=1))
        logs = [sizes[list(term)].sum() for term in self._terms]
        logs += [-np.log(covariate.spread) for covariate in self.covariates for _ in covariate.names]
        return float(np.array(logs)[self.kept].sum())

    def coefficients(self, weights: Floats) -> pd.Series:
        """The weights of the columns, rewritten for the chart's variables and the covariates as given."""
        full = np.zeros(replace(self, kept=None).size)
        full[self.kept] = weights
        shift = -self.axes @ self.centre
        powers: defaultdict[tuple[int, ...], float] = defaultdict(float)
        for term, weight in zip(self._terms, full, strict=False):
            # Each factor of the term is a sum over the variables and a constant, numbered -1.
            for picks in itertools.product(range(-1, len(self.centre)), repeat=len(term)):
                factors = [shift[a] if v < 0 else self.axes[a, v] for a, v in zip(term, picks, strict=True)]
                powers[tuple(sorted(v for v in picks if v >= 0))] += weight * float(np.prod(factors))
        terms = _monomials(len(self.centre), self.degree)
        names = [_name(term, self.projection.variables) for term in terms]
        values = [powers[term] for term in terms]
        rest = iter(full[len(self._terms) :])
        for covariate in self.covariates:
            for name in covariate.names:
                names.append(name)
                values.append(next(rest) / covariate.spread)
                values[0] -= values[-1] * covariate.centre
        return pd.Series(values, index=pd.Index(names, name="term"), name="coefficient")


def waves(times: Floats, periods: tuple[float, ...]) -> Floats:
    """A row for each time, with a cosine and a sine of each period."""
    phases = 2 * np.pi * (times[:, None] / periods % 1)
    return np.hstack([np.cos(phases), np.sin(phases)])


def _monomials(variables: int, degree: int) -> list[tuple[int, ...]]:
    return [
        term
        for order in range(degree + 1)
        for term in itertools.combinations_with_replacement(range(variables), order)
    ]


def _name(term: tuple[int, ...], variables: list[str]) -> str:
    parts = [variables[v] + (f"^{power}" if power > 1 else "") for v, power in Counter(term).items()]
    return "*".join(parts) or "intercept"
