"""Any regressor as a predictor, so that `compare` can hold out the same samples from it."""

from __future__ import annotations

import inspect
import time
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, Self

import geopandas as gpd
import numpy as np
import pandas as pd

from ..._core import Floats, Ints, Runner, Tick, kind_of, plural
from ..._core.warning import recording, warn
from ..._data.preprocessing import Preprocessing
from ..._kriging.distributions import Distribution, Normal
from ..._kriging.neighborhood import Neighborhood
from ..._kriging.sites import Support
from ..._kriging.variable import Variable
from ..._kriging.withheld import Folds
from ..._models.families import Nugget
from ..._predictors.base import Predictor
from ..._predictors.learner import Features, fitted_copy, nested
from ..._variography.workload import long_wait
from .inputs import named_columns
from .regressor import KrigingRegressor

_BATCH = 2048


@dataclass(frozen=True, eq=False, kw_only=True)
class Regression(Predictor):
    """A copy of the estimator is fitted for each fold. It has intervals if it gives a standard deviation."""

    estimator: Any
    #: None for an estimator that kriges. That is given a GeoDataFrame, with these columns too.
    features: Features | None
    columns: tuple[Hashable, ...]
    fitted: Any = None
    #: The kinds of notice that some fit has given.
    said: set[str] = field(default_factory=set)

    @classmethod
    def of(cls, name: str, estimator: Any, plain: Variable, covariates: pd.DataFrame) -> Regression:
        """``plain`` has a known mean, so that no trend need be fitted to the covariates."""
        steps = Preprocessing(
            covariates=tuple(covariates), categories=tuple(covariates.select_dtypes("category"))
        )
        rows = replace(plain.observations, covariates=covariates, preprocessing=steps)
        kriging = [part for part in nested(estimator) if isinstance(part, KrigingRegressor)]
        if not kriging and not steps.covariates:
            raise ValueError(
                f"methods[{name!r}] learns from covariates, so name some with covariates=. For it to learn "
                "from the places, add them first: gdf.assign(x=gdf.geometry.x, y=gdf.geometry.y)."
            )
        each = [part._options(rows.frame, None, part.covariates) for part in kriging]
        named = [label for own in each for label in (*named_columns(own), *own.own.preprocessing.covariates)]
        named = [label for label in named if label in rows.frame.columns and str(label) != plain.name]
        return cls(
            replace(plain, observations=rows),
            Nugget(1.0),
            Neighborhood(),
            estimator=estimator,
            features=None if kriging else Features.of(estimator, covariates),
            columns=tuple(dict.fromkeys([*named, rows.frame.geometry.name])) if kriging else (),
        )

    @property
    def carried(self) -> tuple[Hashable, ...]:
        return self.columns

    def _x(self, table: pd.DataFrame) -> Any:
        if self.features is not None:
            return self.features(table)
        return gpd.GeoDataFrame(table, geometry=self.columns[-1])

    def _fitted_to(self, index: Ints) -> Self:
        rows = self.variable.observations.take(index)
        # One that reads the marks takes the limits, and any other their stand-ins.
        values = (rows.reported if rows.censored_label in self.columns else rows.observed)[0]
        features = self._x(rows.covariates_with(self.columns))
        with recording(issue=False) as heard:
            fitted = fitted_copy(
                self.estimator, features, pd.Series(values, features.index, name=rows.names[0])
            )
        warn(*(notice for notice in heard if kind_of(notice) not in self.said))
        self.said.update(map(kind_of, heard))
        return replace(self, fitted=fitted)

    def refits(self, folds: Folds, runner: Runner) -> Iterator[tuple[Predictor, Folds]]:
        site, wanted = self.variable.site, folds.wanted
        with runner.stages(len(wanted), "Fitting") as (_, tick):
            for k, fold in enumerate(wanted):
                own, start = folds.only(folds.codes == fold), time.monotonic()
                fitted = self._fitted_to(training := np.flatnonzero(~own.absent[site]))
                if k == 1:  # the first fit may also have had to load or compile
                    seconds = (time.monotonic() - start) * len(wanted)
                    work = f"fitting a {type(self.estimator).__name__} {plural(len(wanted), 'time')}"
                    warn(*long_wait(work, seconds, "pass folds=10"))
                if self.features is None:  # kriging refuses a category that it has not seen
                    for _, column in self.variable.observations.covariates.select_dtypes("category").items():
                        own = own.only(np.bincount(site, ~column.isin(column.iloc[training])) == 0)
                yield fitted, own
                tick(1)

    def prepared(self, xy: Floats, runner: Runner, folds: Folds | None = None) -> Self:
        return self._fitted_to(np.arange(len(self.variable.site))) if self.fitted is None else self

    def batch(self, points: int) -> int:
        return _BATCH

    def predict(self, targets: Support, tick: Tick) -> tuple[Distribution, Ints]:
        features, count = self._x(targets.covariates), len(targets)
        if isinstance(self.fitted, KrigingRegressor):
            return self.fitted._fitted.job.distribution(features, tick)
        last = self.fitted.steps[-1][1] if hasattr(self.fitted, "steps") else self.fitted
        if "return_std" in inspect.signature(last.predict).parameters:
            mean, std = self.fitted.predict(features, return_std=True)
        else:
            mean, std = self.fitted.predict(features), np.full(count, np.nan)
        mean, std = (np.asarray(own, np.float64).reshape(count) for own in (mean, std))
        # Some give 0 throughout, which only says that they have none.
        return Normal(mean, std**2 if std.any() else std + np.nan), np.zeros(count, np.int64)
