"""From a workbench's settings to its samples, variogram and model, each computed once and only if needed."""

from __future__ import annotations

import threading
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeVar

import geopandas as gpd
import numpy as np
import pandas as pd

from ..._core import Column, Ints, Notices, generator
from ..._core.warning import recording
from ..._data.samples import Samples
from ..._interactive.contents import MAX_CLASSES
from ..._interactive.settings import Settings
from ..._models.base import Model
from ..._models.editing import model_for
from ..._models.spacetime import SpaceTime
from ..._pairs.estimators import check_values
from ..._pairs.lag_classes import LagClasses
from ..._variography.pairing import Pairing, extent
from ..._variography.random_pairs import tabulate_random_pairs
from ..._variography.tables import tabulate
from ..._variography.workload import FEWER_PAIRS, all_pairs_count, pair_wait, share_within, table_cost
from ..frames import read_samples
from ..variography.sample_variogram import SampleVariogram

T = TypeVar("T")

#: With more pairs than this in reach, an estimate from random ones is shown first.
MOST_PAIRS_AT_ONCE = 15_000_000
_MOST_PATHS_AT_ONCE = 500_000  # round barriers
_RANDOM_PAIRS = 60_000


class FitOutcome(NamedTuple):
    """A model and the doubts about it, or None and the reason."""

    model: Model | SpaceTime | None
    notices: Notices

    @property
    def gamma(self) -> Model | None:
        """The model as kriging sees it."""
        return self.model._gamma if isinstance(self.model, SpaceTime) else self.model


@dataclass(eq=False)
class _Step:
    """One result, and what it was computed from. A thread that needs it waits for one that is at it."""

    inputs: object
    value: Any = None
    lock: threading.Lock = field(default_factory=threading.Lock)


class Analysis:
    """The results of one `Settings`. It takes over from the analysis before it whatever still holds."""

    def __init__(
        self, frame: gpd.GeoDataFrame, column: Column, settings: Settings, earlier: Analysis | None = None
    ) -> None:
        self.frame, self.column, self.settings, self.options = frame, column, settings, settings.read()
        self._steps: dict[str, _Step] = {} if earlier is None else earlier._steps.copy()
        plain = settings.plain_options
        self._inputs = settings.excluded, plain
        #: The table before the last change of exclusions, for as long as the options stay.
        self.ghost: pd.DataFrame | None = None
        #: What was doubtful about the samples, if it was this analysis that read them.
        self.notices: list[str] = []
        self._table: pd.DataFrame | None = None
        if earlier is not None and earlier._inputs[1] == plain:
            self.ghost = earlier.ghost if earlier._inputs == self._inputs else earlier._table

    def then(self, settings: Settings) -> Analysis:
        return type(self)(self.frame, self.column, settings, self)

    def once(self, name: str, inputs: object, compute: Callable[[], T]) -> T:
        """The result of ``compute``, which is kept for as long as its inputs are the same."""
        step = self._steps.get(name)
        if step is None or step.inputs != inputs:
            step = self._steps[name] = _Step(inputs)
        with step.lock:
            if step.value is None:
                step.value = compute()
        value: T = step.value
        return value

    def known(self, name: str, inputs: object) -> Any:
        """The same if it has been computed, and else None."""
        step = self._steps.get(name)
        return step.value if step and step.inputs == inputs else None

    def samples(self) -> Samples:
        def read() -> Samples:
            frame, column, given = self.on_kept_rows()
            columns = [column, *([given["other"]] if "other" in given else [])]
            with recording(issue=False) as self.notices:
                return read_samples(frame, columns, replace(self.settings, options=given).read())

        return self.once("samples", (self.settings.excluded, self.options.preprocessing), read)

    def rows(self) -> Ints:
        """The position in the whole frame of each sample."""
        return self._kept()[self.samples().data.rows]

    def first_look(self) -> SampleVariogram:
        """The variogram, or an estimate of it if there are too many pairs to count at once."""
        found = self.once("first look", self._inputs, self._look)
        self._table = found._table if self._table is None else self._table
        return found

    def _look(self) -> SampleVariogram:
        samples, options = self.samples(), self.options
        check_values(options.estimator, float(samples.values.min()))
        if options.sample is None and self._pairs_in_reach() <= self._most_at_once():
            return self._count_every_pair()
        random = generator(self.settings.options.get("rng", 0))
        return SampleVariogram(
            *tabulate_random_pairs(samples, options, options.sample or _RANDOM_PAIRS, random)
        )

    def variogram(self) -> SampleVariogram:
        """Just what `variogram` gives for these settings."""
        if self.options.sample is not None or "standard_error" not in self.first_look()._table:
            return self.first_look()
        found = self.once("variogram", self._inputs, self._count_every_pair)
        self._table = found._table
        return found

    def best_so_far(self) -> SampleVariogram:
        """The variogram if it is known, and else the first look."""
        return self.variogram() if self.known("variogram", self._inputs) else self.first_look()

    def wait_notices(self) -> Notices:
        """A notice if counting every pair will take very long."""
        options, metric = self.options, self.samples().metric
        cost = table_cost(
            options.estimator, options.directions, geodesic=metric.geodesic, barred=metric.barred
        )
        fix = f"estimate it from random pairs with sample=1_000_000, or {FEWER_PAIRS}"
        return () if options.sample else pair_wait(self._pairs_in_reach(), cost, options.runner.threads, fix)

    def result(self, v: SampleVariogram) -> Any:
        """One of its variograms as the user gets it."""
        return v

    def fit(self, v: SampleVariogram) -> FitOutcome:
        """What ``fit`` gives for these settings, with its warnings handed back."""
        keywords = self.settings.form.keywords(self.settings.bearings)

        def compute() -> FitOutcome:
            with recording(issue=False) as notices:
                model = or_why_not(lambda: self.result(v).fit(**keywords))
            return FitOutcome(None, (model,)) if isinstance(model, str) else FitOutcome(model, (*notices,))

        return self.once("first fit" if v is self.first_look() else "fit", (v, keywords), compute)

    def recipe(self) -> Any:
        """What `source_code` needs to make the model."""
        failed = self.fit(self.best_so_far()).model is None
        return None if failed else self.settings.form.keywords(self.settings.bearings)

    def with_model(self, settings: Settings, model: Any) -> Settings:
        """Settings that hold a model as it is. A fitted one brings its trend and transform."""
        form, info = settings.form.holding(self._converted(model)), model._fit_info
        if info.method or info.sample is not None or info.preprocessing.facts():
            settings = settings.with_preprocessing(*info.preprocessing[:3])
        return replace(settings, form=form)

    def _converted(self, model: Any) -> Any:
        return model_for(model, self.first_look()._metadata)

    def on_kept_rows(self) -> tuple[gpd.GeoDataFrame, Column, dict[str, Any]]:
        """The frame, the column and the options, without the excluded rows."""
        kept = self._kept()

        def part(value: Any) -> Any:
            return value.iloc[kept] if isinstance(value, pd.Series) else value

        frame = self.frame.iloc[kept] if self.settings.excluded else self.frame
        return frame, part(self.column), {name: part(value) for name, value in self.settings.options.items()}

    def _kept(self) -> Ints:
        return np.delete(np.arange(len(self.frame)), list(self.settings.excluded))

    def _count_every_pair(self) -> SampleVariogram:
        return SampleVariogram(*tabulate(Pairing.plan(self.samples(), self.options), self.options.estimator))

    def check(self) -> None:
        """Raise unless these settings give a variogram that the page can show."""
        count = self._n_series() * len(self._rough_classes())
        if count > MAX_CLASSES:
            raise ValueError(
                f"The workbench shows at most {MAX_CLASSES:,} classes, and these settings make {count:,}. "
                "Use wider classes, a shorter max_lag= or fewer directions."
            )
        self.first_look()

    def _n_series(self) -> int:
        return len(self.options.directions or [0])

    def _rough_classes(self) -> LagClasses:
        """The classes, except that those of equal counts are even."""
        samples = self.samples()
        return self.options.lags.resolve(
            len(samples),
            lambda: extent(samples, self.options.directions),
            lambda reach, count: np.linspace(0, reach, count + 1),
        )

    def _most_at_once(self) -> int:
        return _MOST_PATHS_AT_ONCE if self.samples().metric.barred else MOST_PAIRS_AT_ONCE

    def _pairs_in_reach(self) -> float:
        """Roughly. Where all the pairs are few, it is not worth finding out."""
        samples = self.samples()
        pairs = all_pairs_count(len(samples), samples.data.groups)
        if pairs <= self._most_at_once():
            return pairs
        reach = self._rough_classes().max_lag
        share = self.once(
            "share", (samples, reach), lambda: share_within(samples.coords, samples.data.groups, reach)
        )
        return pairs * share


def or_why_not(work: Callable[[], T]) -> T | str:
    try:
        return work()
    except ValueError as error:
        return str(error)
