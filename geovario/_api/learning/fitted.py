"""Fit kriging once, with any learner, and keep it for whatever targets come later."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np

from ..._core.warning import recording, warn
from ..._data.observations import Observations
from ..._kriging.distributions import Summaries
from ..._kriging.variable import Variable
from ..._models.average import ModelAverage
from ..._models.families import Nugget
from ..._predictors.base import Predictor
from ..._predictors.jobs import PredictorJob
from ..._predictors.kriging import Kriging
from ..._predictors.learner import LEARNED, CrossFitted, LearnerJob, earns_its_place
from ..._predictors.targets import Targets
from ..fitting.autofit import with_sample_variograms
from ..prediction.collocated import other_variables
from ..prediction.krige import kriging_job
from ..prediction.options import KrigingOptions
from ..prediction.samples import fit_predictor, read_variables


class FittedKriging(NamedTuple):
    job: PredictorJob
    #: Those of its results.
    labels: dict[str, str]
    options: KrigingOptions
    model: Any
    #: They are not issued yet, as the fit may be passed over for another.
    notices: list[str]

    @classmethod
    def of(cls, frame: gpd.GeoDataFrame, options: KrigingOptions) -> FittedKriging:
        with recording(issue=False) as notices:
            predictor, model = _predictor(read_variables(frame, options), options)
        return cls(*kriging_job(predictor, model, options, Summaries()), options, model, notices)

    def public_model(self) -> Any:
        """An automatic one gains the sample variograms to plot over, which only a fit that is kept needs."""
        if self.options.model is None and isinstance(self.model, ModelAverage):
            return with_sample_variograms(self.model, self.job.predictor.variable, self.options.runner)
        return self.model

    def or_with(
        self, learner: CrossFitted, frame: gpd.GeoDataFrame, options: KrigingOptions
    ) -> FittedKriging:
        """The fit under ``options``, which have the learner's covariate too, if that does any good."""
        labels = learner.features.labels
        covariate = learner(Targets.read(frame, frame.crs, labels, blocks=False), options.runner)
        learned = FittedKriging.of(frame.assign(**{LEARNED: covariate}), options)
        if not earns_its_place(learned.job, self.job):
            return self
        return learned._replace(job=LearnerJob.around(learned.job, learner, frame))


def fit_learner(
    learner: Any, frame: gpd.GeoDataFrame, labels: list[Hashable], options: KrigingOptions, *, named: bool
) -> CrossFitted:
    """To the values after any transform that the options or their model name."""
    if LEARNED in frame.columns:
        raise ValueError(f"The learner's covariate is called {LEARNED!r}, as a column is. Rename that.")
    steps = options.own.preprocessing._replace(covariates=tuple(dict.fromkeys(labels)))
    rows = Observations.read(frame, [options.own.column], steps, censored=options.own.censored)
    metric = rows.metric(options.units, options.distance)
    return CrossFitted.of(learner, rows, metric, options.runner, named=named)


def _predictor(variables: list[Variable], options: KrigingOptions) -> tuple[Predictor, Any]:
    """And its model. Where `krige` would find nothing to fit, a search over folds must still go on."""
    variable, sites = variables[0], variables[0].sites
    exact = not np.ptp(sites.values) and variable.censoring is None and len(sites) > sites.drift.shape[1] + 1
    if options.model is not None or not exact:
        return fit_predictor(variables, options, collocated=other_variables(options))
    warn(
        f"The values of {variable.name!r} are constant, or the covariates explain them exactly, so the "
        "predictions are given next to no variance. Check that no column of X is made from y."
    )
    trace = Nugget(1e-20 * (float(np.square(variable.observations.transformed()).mean()) or 1.0))
    return Kriging.of(variables, trace, options.neighborhood, options.runner), trace
