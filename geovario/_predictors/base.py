"""What every predictor can do, and the one driver that takes it through the targets in batches."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple, Self, TypeAlias

import numpy as np
import shapely

from .._core import Floats, Ints, Notices, Runner, Tick, repeated
from .._geometry.quadtree import z_order
from .._kriging.blocks import block_support, pieces_needed
from .._kriging.distributions import Distribution
from .._kriging.neighborhood import Neighborhood
from .._kriging.sites import Status, Support
from .._kriging.variable import Variable
from .._kriging.withheld import Folds
from .._models.base import Model
from .targets import Targets

#: From the distribution at some targets, and their positions, to a row for each thing that is wanted.
Reader: TypeAlias = Callable[[Distribution, Ints], Floats]


class Outputs(NamedTuple):
    #: A row for each thing that is wanted, and a column for each target.
    values: Floats
    #: The `Status` of each target.
    status: Ints
    notices: Notices = ()

    @classmethod
    def blank(cls, count: int, targets: Targets) -> Outputs:
        status = np.full(len(targets), Status.INCOMPLETE.value)
        status[targets.complete] = 0
        if targets.barred is not None:
            status = np.where(targets.barred, targets.barred, status)
        return cls(np.full((count, len(targets)), np.nan), status)


@dataclass(frozen=True, eq=False)
class Predictor(ABC):
    """Samples and a method, fitted and ready to predict. It holds no frame once it is pickled.

    One that wraps others has them as ``members``. Its variable, model and neighbourhood are then those of
    the member that speaks for all in the checks of a map.
    """

    variable: Variable
    model: Model
    neighborhood: Neighborhood
    #: Each liberty that was taken in setting it up.
    notices: Notices = ()
    members: tuple[Predictor, ...] = ()

    #: Whether a polygon gets the mean over its area.
    blocks: ClassVar[bool] = False
    #: How many rows its distributions have `scored`.
    n_scores = property(lambda self: 5)

    @abstractmethod
    def predict(self, targets: Support, tick: Tick) -> tuple[Distribution, Ints]:
        """The value at each of a batch of targets, and its `Status`. The predictor must be `prepared`."""

    def prepared(self, xy: Floats, runner: Runner, folds: Folds | None = None) -> Self:
        """With the factors or searches for targets at these coordinates; or for holding out some sites."""
        return replace(self, members=tuple(own.prepared(xy, runner, folds) for own in self.members))

    def batch(self, points: int) -> int:
        """How many targets of this many points to take at a time."""
        return min(member.batch(points) for member in self.members)

    @property
    def linear(self) -> bool:
        """Whether a block is estimated as a whole, and not piece by piece."""
        return all(member.linear for member in self.members)

    def piece_counts(self, targets: Targets, index: Ints) -> Ints:
        """How many pieces to cut some polygons into: a power of 2."""
        by_range, by_spacing = pieces_needed(
            self.variable, self.model, targets.polygons[index], targets.xy[:, index]
        )
        needed = np.maximum(np.clip(by_range, 64, 1024), by_spacing)
        powers = np.minimum(np.ceil(np.log2(needed) / 2), 6 if self.linear else 4)
        return np.asarray(4**powers, dtype=np.int64)

    def refits(self, folds: Folds, runner: Runner) -> Iterator[tuple[Predictor, Folds]]:
        """In cross-validation, each predictor to use, and the folds with only the sites that it scores."""
        yield self, folds

    @property
    def carried(self) -> tuple[Hashable, ...]:
        """The columns that it reads from its targets, besides the covariates."""
        return ()

    @property
    def places(self) -> Floats:
        """The x and y of every sample that it draws on."""
        return self.variable.observations.xy

    def plausible_residuals(self) -> Floats:
        """Departures from the mean that the samples vouch for."""
        return self.variable.unmerged.values


def batches(predictor: Predictor, targets: Targets) -> list[tuple[Ints, int]]:
    """The complete targets, some at a time, with the number of points that stand for each."""
    index = targets.complete
    if not predictor.neighborhood.is_global and len(index):
        # Near targets share their sites, and so the covariances among those.
        index = index[z_order(np.vstack([targets.xy[:2, index], np.zeros(len(index))]))]
    sizes, found = np.ones(len(index), dtype=np.int64), []
    if targets.polygons is not None:
        own = index[solid := ~shapely.is_missing(targets.polygons[index])]
        sizes[solid] = predictor.piece_counts(targets, own)
    for size in np.flatnonzero(np.bincount(sizes)).tolist():
        # An even number of equal batches keeps two cores busy to the end.
        count = -(-len(alike := index[sizes == size]) // predictor.batch(size))
        found += [
            (part, size) for part in np.array_split(alike, min(count + count % 2 * (count > 1), len(alike)))
        ]
    return found


def support_of(variable: Variable, targets: Targets, index: Ints, size: int) -> Support:
    xy, covariates = targets.xy.take(index, axis=1), targets.covariates
    covariates = covariates.iloc[index] if covariates.size else covariates
    if size > 1:
        return block_support(variable, targets.polygons[index], xy, covariates, size)
    support = Support.at(variable.coords(xy), xy, covariates)
    support = support if targets.errors is None else replace(support, errors=targets.errors[index])
    return replace(support, held_sites=variable.site[index]) if targets.held else support


def predict(predictor: Predictor, targets: Targets, read: Reader, out: Outputs, runner: Runner) -> None:
    """Write what is ``read`` from each complete target's distribution, and its status."""

    def work(task: tuple[Ints, int], tick: Tick) -> None:
        index, support = task[0], support_of(predictor.variable, targets, *task)
        with repeated(len(predictor.members)):
            distribution, out.status[index] = predictor.predict(support, tick)
        run = slice(index[0], index[-1] + 1) if (np.diff(index) == 1).all() else index  # quicker to write
        out.values[:, run] = read(distribution, index)[: len(out.values)]
        tick(len(index))

    label = "Validating" if targets.held else "Kriging" if predictor.blocks else "Predicting"
    list(runner.map(work, batches(predictor, targets), total=len(targets.complete), label=label))
