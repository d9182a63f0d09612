"""The automatic model: fit every candidate under every transform, and weigh them by how they predict."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

import numpy as np

from .._core import Floats, Ints, Runner, plural
from .._data.observations import Observations
from .._data.transforms import out_of_domain
from .._geometry.north import north_of
from .._kriging.cross_validation import HeldOut
from .._kriging.data import KrigingData
from .._kriging.ensemble import AverageEnsemble
from .._kriging.sample_sequence import SampleSequence, charged_scores
from .._models.average import ModelAverage
from .._models.base import FitInfo, Model
from .candidates import CANDIDATES, Candidate, fit_candidate

#: The transforms to choose among, unless the caller names one.
AUTOMATIC = (None, "sqrt", "log")
_MOST_SCORED = 1_000  # samples
#: The weights are score ** (-_SHARPNESS * n). Akaike's would have 1, but errors of neighbours are not
#: independent evidence, and held-out accuracy is level from about 0.2 to 0.6.
_SHARPNESS = 0.4
#: Each member costs a kriging, and with more samples fewer of them have any weight.
_MEMBERS = ((100, 6), (2_000, 4), (20_000, 3), (math.inf, 2))
_LEAST_WEIGHT = 0.02
_REFITS = 5


def fit_average(
    rows: Observations, data: KrigingData, transforms: tuple[str | None, ...], runner: Runner
) -> ModelAverage:
    """The average of the candidates that predict best. ``data`` has the first of ``transforms``."""
    _check_fittable(data)
    useful = [data] + [
        data.transformed(rows, name) for name in transforms[1:] if _helps(name, rows.observed[0])
    ]
    residuals = np.hstack([each.sites.values for each in useful])
    sequence = SampleSequence.of(data.sites.coords, data.sites.drift, residuals, runner, most=_MOST_SCORED)
    models: list[Model] = []
    starts: dict[Candidate, dict[str, float]] = {}
    with runner.stages(math.inf, "Fitting") as (_, tick):
        for column, each in enumerate(useful):
            sites = each.sites.take(sequence.rows)
            score = partial(_crps, each, sites.values[:, 0] + each.trend(sites.drift))
            for candidate in CANDIDATES:
                start = starts.get(candidate) or starts.get(replace(candidate, elliptical=False), {})
                if (fit := fit_candidate(candidate, sequence, column, start, tick)) is not None:
                    starts[candidate] = fit.values
                    model = candidate.model(
                        fit.values, sequence.coords.diagonal(), fit.sill, data.metric.units
                    )
                    scores = (("crps", float(charged_scores(fit.errors, score, fit.parameters).mean())),)
                    info = FitInfo(each.preprocessing, "autofit", scores, north=north_of(data.metric))
                    models.append(_without_error(model._with(info), float(data.sites.errors.mean())))
    if not models:  # the few samples that differ are not among those scored
        models = [_flat(data)]
    return _weighed(models, data, len(sequence.rows), transforms)


def _check_fittable(data: KrigingData) -> None:
    if len(data.sites) < (needed := max(data.sites.drift.shape[1], 1) + 2):
        raise ValueError(
            f"An automatic model with this mean needs samples at {needed} places or more, and there "
            f"{'is' if len(data.sites) == 1 else 'are'} {plural(len(data.sites), 'place')}. Use more rows."
        )
    if not np.ptp(data.sites.values):
        raise ValueError(
            "The values are constant, or the trend explains them exactly, so there is nothing to fit. "
            "Check the column."
        )


def _helps(transform: str | None, values: Floats) -> bool:
    """Whether a transform can take these values, and is not nearly a straight line across them."""
    return not out_of_domain(transform, values).any() and values.std() > 0.1 * values.mean()


def _crps(data: KrigingData, values: Floats, error: Floats, variance: Floats) -> Floats:
    """The score in the data's own units, the only ones in which transforms can be compared."""
    back = data.tempered().back
    return back.crps(values - error, variance, back(values))


def _flat(data: KrigingData) -> Model:
    model = CANDIDATES[0].model({}, 1.0, float(data.sites.values.var()), data.metric.units)
    return model._with(FitInfo(data.preprocessing, "autofit", (("crps", 1.0),)))


def _without_error(model: Model, error: float) -> Model:
    """Kriging adds the measurement error to the model, and the fitted nugget already holds it."""
    if not error or not model.range:
        return model
    return model.replace(nugget=max(model.nugget - error, 0.0))._with(model._fit_info)


def _weighed(
    models: list[Model], data: KrigingData, count: int, transforms: tuple[str | None, ...]
) -> ModelAverage:
    scores = np.array([dict(model._fit_info.scores)["crps"] for model in models])
    order = np.argsort(scores, kind="stable")
    weights = (scores[order] / scores.min()) ** (-_SHARPNESS * count)
    weights = weights[: next(most for size, most in _MEMBERS if len(data.sites) <= size)]
    weights = weights[weights >= _LEAST_WEIGHT * weights.sum()]
    ranked = [models[k] for k in order]
    single = next(model for model in ranked if model.transform == transforms[0])
    return ModelAverage(
        tuple(ranked[: len(weights)]), tuple((weights / weights.sum()).tolist()), single, transforms
    )


def hold_out_refitted(rows: Observations, ensemble: AverageEnsemble, folds: Ints) -> HeldOut:
    """Cross-validate the automatic fit itself, which has seen every sample and would flatter its own scores.

    The folds are dealt into a few batches. Each is predicted by an average that was fitted, weighed and
    calibrated on the other batches alone.
    """
    data, runner = ensemble.data, ensemble.lead.runner
    out, batches = HeldOut.empty(len(rows)), folds[data.site] % _REFITS
    with runner.stages(batches.max() + 1, "Validating") as (quiet, tick):
        for batch in range(batches.max() + 1):
            training = rows.take(np.flatnonzero(batches != batch))
            try:
                known = data.subset(training, batches != batch)
                average = fit_average(training, known, ensemble.transforms, quiet)
                fitted = AverageEnsemble.of_average(
                    rows, data, average, ensemble.neighborhood, quiet
                ).regularized()
                calibrated = fitted.calibrated_on(training, known)
            except ValueError:  # the other batches are too few, or constant
                calibrated = ensemble
            out.fill(batches == batch, calibrated.hold_out(rows, folds, batches == batch))
            tick(1)
    return out
