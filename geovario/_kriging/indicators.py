"""Indicator kriging (Journel, 1983): the chance of a class, from whether each sample is in it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._core import Floats, Ints, Notices, Runner, Tick
from .global_kriging import GlobalKriging
from .jobs import Outputs, TargetJob
from .local_kriging import LocalKriging
from .predictor import Predictor
from .sites import Support
from .targets import Targets


@dataclass(frozen=True, eq=False)
class IndicatorClasses:
    """Being above each of some thresholds, or being of each of some categories."""

    #: The thresholds from the least, or the categories.
    labels: pd.Index
    ordered: bool

    @property
    def names(self) -> list[str]:
        return [f"exceeds_{label:.12g}" if self.ordered else f"p_{label}" for label in self.labels]

    def indicators(self, observed: Floats) -> Floats:
        """A row of 0 and 1 for each class. The observed values of categories are their positions."""
        if self.ordered:
            return np.asarray(observed > self.labels.to_numpy()[:, None], dtype=np.float64)
        return np.asarray(observed == np.arange(len(self.labels))[:, None], dtype=np.float64)

    def valid(self, kriged: Floats) -> Floats:
        """Chances that never rise with the threshold, or that add up to 1 (Deutsch and Journel, 1998)."""
        chances = np.clip(kriged, 0, 1)
        if self.ordered:
            return np.asarray(
                (np.minimum.accumulate(chances) + np.maximum.accumulate(chances[::-1])[::-1]) / 2
            )
        chances[:, chances.sum(axis=0) == 0] = 1.0
        return np.asarray(chances / chances.sum(axis=0))


@dataclass(frozen=True, eq=False)
class IndicatorJob(TargetJob):
    classes: IndicatorClasses
    #: For each class its predictor, or else the value that every sample has. All share one neighbourhood.
    predictors: tuple[Predictor | float, ...]

    @property
    def lead(self) -> Predictor:
        """The one whose ellipse shapes the search: that of the class nearest to half of the samples."""
        kriged = [own for own in self.predictors if isinstance(own, Predictor)]
        return max(kriged, key=lambda own: own.data.sites.values.var())

    def on(self, runner: Runner) -> TargetJob:
        moved = tuple(
            replace(own, runner=runner) if isinstance(own, Predictor) else own for own in self.predictors
        )
        return replace(self, runner=runner, predictors=moved)

    def _fill(self, targets: Targets, out: Outputs) -> Notices:
        xy, lead = targets.xy[:, targets.rows], self.lead
        kriged = np.array(
            [np.full(xy.shape[1], 0.0 if isinstance(own, Predictor) else own) for own in self.predictors]
        )
        status = np.zeros(xy.shape[1], dtype=np.int64)
        each = {k: own for k, own in enumerate(self.predictors) if isinstance(own, Predictor)}
        if lead.neighborhood.neighbors is None and lead._reaches_all(xy, 0):
            for k, own in each.items():  # as copies, so that one factorisation is held at a time
                for rows, estimate in replace(own).estimates(
                    xy, targets.covariates, "Kriging", variance=False
                ):
                    kriged[k, rows], status[rows] = estimate.mean[:, 0], status[rows] | estimate.status
        else:

            def work(system: GlobalKriging | LocalKriging, rows: Ints, _: int, tick: Tick) -> None:
                assert isinstance(system, LocalKriging)
                support = Support.at(lead.data.coords(xy[:, rows]), np.ones((len(rows), 1)))
                found = system.neighbors(support.centres)
                for k, own in each.items():
                    estimate = replace(system, compiled=own.compiled, sites=own.data.sites).estimate(
                        support, tick, found=found
                    )
                    kriged[k, rows] = estimate.mean[:, 0] + own.data.trend(support.drift)
                    status[rows] |= estimate.status

            list(lead.map(work, xy, np.ones(xy.shape[1], dtype=np.int64), "Kriging"))
        kriged[:, np.isnan(kriged).any(axis=0)] = np.nan
        chances = self.classes.valid(kriged)
        out.values[: len(chances), targets.rows], out.status[targets.rows] = chances, status
        if not self.classes.ordered:
            out.values[-1, targets.rows] = np.where(
                np.isnan(chances[0]), np.nan, self.codes[chances.argmax(axis=0)]
            )
        return ()

    @property
    def codes(self) -> Floats:
        """What stands for each category in a raster: itself if it is a number, or else its position."""
        labels = self.classes.labels
        return np.asarray(labels if labels.dtype.kind in "iuf" else range(len(labels)), dtype=np.float64)

    def columns(self, values: Floats) -> dict[str, Any]:
        if self.classes.ordered:
            return super().columns(values)
        likeliest = pd.Categorical.from_codes(
            pd.Index(self.codes).get_indexer(values[-1]), self.classes.labels
        )
        return super().columns(values) | {"prediction": likeliest}

    def notices(self, out: Outputs) -> Notices:
        return super().notices(out) + self.lead.status_notices(out.status)
