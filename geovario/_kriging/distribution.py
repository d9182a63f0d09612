"""What kriging knows of the value at each target."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from .._core import Bools, Floats, Ints, Runner, Tick
from .back_transform import BackTransform

_CHUNK = 4096


@dataclass(frozen=True, eq=False)
class PredictiveDistribution:
    """Gaussian after any transform, and so for ``"log"`` lognormal in the data's units. NaN where unknown."""

    #: After the transform.
    mean: Floats
    variance: Floats
    back: BackTransform
    #: The bits of `layout` for what went wrong at each target.
    status: Ints

    def __getitem__(self, chosen: Bools | slice) -> PredictiveDistribution:
        return PredictiveDistribution(
            self.mean[chosen], self.variance[chosen], self.back, self.status[chosen]
        )

    def moments(self) -> tuple[Floats, Floats]:
        """The mean and variance in the data's units."""
        return self.back.moments(self.mean, self.variance)

    def quantiles(self, levels: Floats) -> Floats:
        """A row for each level, in the data's units."""
        return self.back(self.mean + np.sqrt(self.variance) * ndtri(levels)[:, None], self.variance)

    def crps(self, observed: Floats) -> Floats:
        return self.back.crps(self.mean, self.variance, observed)

    def summary(self, levels: Floats, runner: Runner) -> Floats:
        """The moments and then the quantiles as rows, worked out on threads."""
        out = np.empty((2 + len(levels), len(self.mean)))

        def work(start: int, tick: Tick) -> None:
            part = slice(start, start + _CHUNK)
            out[:2, part], out[2:, part] = self[part].moments(), self[part].quantiles(levels)
            tick(_CHUNK)

        list(runner.map(work, range(0, len(self.mean), _CHUNK), total=len(self.mean), label="Transforming"))
        return out
