"""What the kriging solvers take and give: the sites, the targets' support, and the estimates."""

from __future__ import annotations

import enum
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._core import Bools, Floats, Ints
from .._data.trend_basis import NO_COVARIATES
from .._geometry.coordinates import Coordinates

T = TypeVar("T")


class Status(enum.IntFlag):
    """What can go wrong at a target."""

    UNREACHED = 1  # no sample is in its neighbourhood
    UNDETERMINED = 2  # its neighbours cannot determine the trend there
    SINGULAR = 4  # its equations could be solved only with a heavier diagonal
    BORROWED = 8  # its neighbours barely determine the trend, so the whole survey does
    EXTRAPOLATED = 16  # even the whole survey cannot determine the trend there
    OVERSHOT = 32  # its prediction lies far outside the data
    INCOMPLETE = 64  # it lacks a place or a covariate
    OFF_AXIS = 128  # its height or time is far from any sample's
    UNBOUNDED = 256  # a result there passes a bound that the samples crowd toward
    CUT_OFF = 512  # barriers cut it off from every sample
    INLAND = 1024  # it is inside a barrier


class Places(NamedTuple):
    """What a covariance is a function of. An array of places has six rows, and then any lifts."""

    #: On a plane z is 0, and on the globe they are Earth-centred.
    x: Floats
    y: Floats
    z: Floats
    #: The height or time, or else 0.
    third: Floats
    #: Which of the model's variables is meant.
    variable: Floats
    #: 1 for a piece of a block, over which the nugget averages out; 0 for a point.
    piece: Floats
    #: As in `Coordinates`.
    lifts: Any = ()

    @classmethod
    def of(cls, array: Floats) -> Places:
        return cls(*array[:6], array[6:])  # type: ignore[call-arg]

    @staticmethod
    def array(coords: Coordinates, variable: ArrayLike, piece: ArrayLike) -> Floats:
        out = np.zeros((6 + len(lifts := coords.lifts), len(coords)))
        out[6:] = lifts
        out[: 3 + (coords.third is not None)], out[4], out[5] = coords.cartesian(), variable, piece
        return out


@dataclass(frozen=True, eq=False)
class Sites:
    """Points with values to krige from. Those of several variables are stacked."""

    coords: Coordinates
    #: A column for each set of values to krige.
    values: Floats
    #: The variance of each site's measurement error.
    errors: Floats
    #: A column for each term of the mean, with the constants first. A known mean has none.
    drift: Floats
    #: For each term, the column of the constant of its variable.
    constants: Ints
    #: As in `Places`.
    variable: Ints
    piece: Bools

    @classmethod
    def of(
        cls, coords: Coordinates, drift: Floats, values: Floats | float = 0.0, errors: Floats | float = 0.0
    ) -> Sites:
        """Points of one variable."""
        zeros, constants = np.zeros(len(coords)), np.zeros(drift.shape[1], np.intp)
        column, drift = (zeros + values)[:, None], np.ascontiguousarray(drift)
        return cls(coords, column, zeros + errors, drift, constants, zeros.astype(np.intp), zeros > 0)

    @classmethod
    def stack(cls, each: list[Sites]) -> tuple[Sites, list[Ints]]:
        """The sites of some variables as one, and the columns of each one's terms.

        Each variable has its own terms of the mean, which are 0 at the others' sites. So the predicted
        variable's weights add up to 1, and every other's to 0 (Myers, 1982).
        """
        if len(each) == 1:
            return each[0], [np.arange(each[0].drift.shape[1])]
        terms = sorted((min(k, 1), v, k) for v, own in enumerate(each) for k in range(own.drift.shape[1]))
        owner = np.array([v for _, v, _ in terms], dtype=np.intp)
        columns: list[Ints] = [np.flatnonzero(owner == v) for v in range(len(each))]
        variable = np.repeat(np.arange(len(each)), list(map(len, each)))
        drift = np.zeros((len(variable), len(terms)))
        for v, own in enumerate(each):
            drift[np.ix_(variable == v, columns[v])] = own.drift
        coords = Coordinates.joined([own.coords for own in each])
        values, errors = np.vstack([own.values for own in each]), np.hstack([own.errors for own in each])
        constants = np.array([columns[v][0] for v in owner], dtype=np.intp)
        return cls(coords, values, errors, drift, constants, variable, variable < 0), columns

    def __len__(self) -> int:
        return len(self.coords)

    @property
    def n_constants(self) -> int:
        return int(self.constants.max(initial=-1)) + 1

    @cached_property
    def places(self) -> Floats:
        return Places.array(self.coords, self.variable, self.piece)

    def places_at(self, index: Ints) -> Floats:
        out = np.zeros((len(self.places), *index.shape))
        for row in self._rows_in_use:
            self.places[row].take(index, out=out[row], mode="clip")
        return out

    @cached_property
    def _rows_in_use(self) -> list[int]:
        return list(np.flatnonzero(self.places.any(axis=1)))

    @cached_property
    def without_trend(self) -> Sites:
        """With only the constants of the drift."""
        count = self.n_constants
        return replace(self, drift=self.drift[:, :count].copy(), constants=self.constants[:count])

    def by_part(self) -> Sites:
        """For one system over all the parts of the ground, in which each has its own terms of the mean."""
        drift = self.coords.by_part(self.drift)
        return replace(self, drift=drift, constants=np.resize(self.constants, drift.shape[1]))

    def take(self, chosen: Ints | Bools) -> Sites:
        by_site = {name: getattr(self, name)[chosen] for name in ("values", "errors", "drift", "variable")}
        return replace(self, coords=self.coords.take(chosen), piece=self.piece[chosen], **by_site)

    def merge(self, site: Ints, first: Ints) -> Sites:
        """Average the rows at each site by their precision. Where some are exact, only those count."""
        if len(first) == len(self):
            return self
        least = np.full(len(first), np.inf)
        np.minimum.at(least, site, self.errors)
        weights = np.divide(least[site], self.errors, out=np.ones(len(self)), where=self.errors > 0)
        total = np.bincount(site, weights)

        def mean(columns: Floats) -> Floats:
            sums = np.zeros((len(first), columns.shape[1]))
            np.add.at(sums, site, columns * weights[:, None])
            return np.asarray(sums / total[:, None])

        return replace(
            self.take(first), values=mean(self.values), errors=least / total, drift=mean(self.drift)
        )


@dataclass(frozen=True, eq=False)
class Support:
    """Targets that are each a weighted mean over the same number of points: one, or many for a block.

    A target has one neighbourhood, and one *output* or more that are estimated together from it: one for
    each variable wanted, and if it is taken ``apart``, for each of its points.
    """

    #: Where each target's neighbourhood is centred.
    centres: Coordinates
    #: Every point, target after target; and its share, by target and point.
    points: Coordinates
    shares: Floats
    #: The points in the data's CRS, and their covariates, for the trend.
    xy: Floats
    covariates: pd.DataFrame
    #: Whether the nugget averages out over each target.
    block: bool = False
    apart: bool = False
    variables: tuple[int, ...] = (0,)
    #: In cross-validation, the site that each target is. It does without what that one's fold does.
    held_sites: Ints | None = None
    #: The variance of each one's measurement error, if it is a measurement that is predicted.
    errors: Floats | float = 0.0
    _shared: dict[Hashable, Any] = field(default_factory=dict)

    @classmethod
    def at(cls, coords: Coordinates, xy: Any = None, covariates: pd.DataFrame = NO_COVARIATES) -> Support:
        return cls(coords, coords, np.ones((len(coords), 1)), xy, covariates)

    def __len__(self) -> int:
        return len(self.shares)

    def outputs(self) -> tuple[Floats, Floats]:
        """The places and the shares of the points, by target, output and point."""
        count, size = self.shares.shape
        shape = (6 + len(self.points.lifts), count, -1, 1 if self.apart else size)
        each = [Places.array(self.points, v, self.block).reshape(shape) for v in self.variables]
        places = np.concatenate(each, axis=2) if len(each) > 1 else each[0]
        shares = np.ones((count, 1, 1)) if self.apart else self.shares[:, None]
        return places, np.repeat(shares, places.shape[2], axis=1)

    def within(self, rows: Ints, inside: Bools) -> Support:
        """Some of the targets, with a share for only the points that are ``inside``."""
        shares, size = self.shares[rows] * inside, self.shares.shape[1]
        shares /= shares.sum(axis=1, keepdims=True)
        points, centres = (
            self.points.take(index := (rows[:, None] * size + np.arange(size)).ravel()),
            self.centres.take(rows),
        )
        centres = replace(points.middles(shares), north=centres.north) if size > 1 else centres
        covariates = self.covariates.iloc[index] if self.covariates.size else self.covariates
        return Support(centres, points, shares, self.xy[:, index], covariates, self.block)

    def averaged(self, values: Floats) -> Floats:
        """From a row for each point to one by target and output."""
        values = values.reshape(*self.shares.shape, values.shape[1])
        if self.apart or not self.block:
            return values
        return np.asarray(np.einsum("tp,tpk->tk", self.shares, values)[:, None])

    def once(self, key: Hashable, find: Callable[[], T]) -> T:
        """A search that several predictors make around these targets is made for the first alone."""
        if key not in self._shared:
            self._shared[key] = find()
        return self._shared[key]  # type: ignore[no-any-return]


class Estimate(NamedTuple):
    """By target and output: a mean for each set of values, the covariance of the errors, and a `Status`."""

    mean: Floats
    covariance: Floats
    status: Ints

    @property
    def variance(self) -> Floats:
        return np.asarray(self.covariance.diagonal(axis1=1, axis2=2))
