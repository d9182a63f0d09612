"""The analysis of a workbench with ``time=``."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from ..._core import Notices
from ..._interactive.settings import DEFAULTS
from ..._models.spacetime import SpaceTime
from ..._pairs.estimators import check_values
from ..._variography.spacetime import DEFAULT_LAGS
from ..variography.sample_variogram import SampleVariogram
from ..variography.spacetime_variogram import SpaceTimeVariogram, measure_in_time, read_time_lags
from .analysis import Analysis, FitOutcome


class TimedAnalysis(Analysis):
    """The page gets the classes with the time lags standing in for directions."""

    def result(self, v: SampleVariogram | None = None) -> SpaceTimeVariogram:
        def compute() -> SpaceTimeVariogram:
            samples, given = self.samples(), (DEFAULTS | {**self.settings.options}).get
            check_values(self.options.estimator, float(samples.values.min()))
            lags = read_time_lags(given("time_lags"), given("time_tolerance"), str(given("time_units")))
            return measure_in_time(samples, self.options, *lags)

        return self.once("in time", self._inputs, compute)

    def _look(self) -> SampleVariogram:
        return self.result()._classes

    def wait_notices(self) -> Notices:
        return ()  # pairs beyond the last time lag are never looked at, so there is no estimate first

    def _n_series(self) -> int:
        return len(self.settings.options.get("time_lags", range(DEFAULT_LAGS)))

    def fit(self, v: SampleVariogram) -> FitOutcome:
        if (model := getattr(self.settings.form, "by_eye", None)) is None:
            return super().fit(v)
        info = replace(v._fit_info("wls"), sample=self.result()).unfitted()
        return self.once("by eye", (v, model), lambda: FitOutcome(model._with(info), ()))

    def recipe(self) -> Any:
        return super().recipe() if self.settings.form.fitted else self.fit(self.first_look()).model

    def _converted(self, model: Any) -> Any:
        if not isinstance(model, SpaceTime):
            raise TypeError(f"With time=, the model must be a gv.SpaceTime, not a {type(model).__name__}.")
        return model
