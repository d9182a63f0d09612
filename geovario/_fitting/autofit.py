"""The automatic model: fit every candidate under every transform, and weigh them by how they predict."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._core import Bools, Floats, Ints, Runner, plural
from .._data.preprocessing import out_of_domain
from .._kriging.calibration import Calibration
from .._kriging.neighborhood import Neighborhood
from .._kriging.sample_sequence import SampleSequence, charged_scores
from .._kriging.variable import Variable
from .._models.average import ModelAverage
from .._models.base import Model
from .._predictors.average import Average
from .._predictors.base import Predictor
from .._predictors.kriging import Kriging
from .candidates import CANDIDATES, IN_TIME, Candidate, Extent, fit_candidate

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


def fit_average(variable: Variable, transforms: tuple[str | None, ...], runner: Runner) -> ModelAverage:
    """The average of the candidates that predict best. ``variable`` has the first of ``transforms``."""
    _check_fittable(variable)
    names = [transforms[0], *(name for name in transforms[1:] if _helps(name, variable.observed))]
    useful = [variable.transformed(name) for name in names]
    # The error that all samples have is fitted as part of the nugget, and taken out as kriging adds it.
    common = float(variable.sites.errors.min())
    sequence = SampleSequence.over(
        [each.sites for each in useful], runner, most=_MOST_SCORED, in_nugget=common
    )
    extent, models = Extent.of(sequence.coords, variable.metric), []
    starts: dict[Candidate, dict[str, float]] = {}

    def scored(model: Model, each: Variable, crps: float) -> Model:
        return model._with(replace(each.fit_info, method="autofit", scores=(("crps", crps),)))

    with runner.stages(math.inf, "Fitting") as (_, tick):
        for column, each in enumerate(useful):
            sites = each.sites.take(sequence.rows)
            score = partial(_crps, each, sites.values[:, 0] + each.trend(sites.drift))
            for candidate in IN_TIME if sequence.coords.timed else CANDIDATES:
                start = starts.get(candidate) or starts.get(replace(candidate, elliptical=False), {})
                if (fit := fit_candidate(candidate, extent, sequence, column, start, tick)) is not None:
                    starts[candidate], model = (
                        fit.values,
                        candidate.model(fit.values, extent, fit.sill, common),
                    )
                    models.append(
                        scored(model, each, float(charged_scores(fit.errors, score, fit.parameters).mean()))
                    )
    if not models:  # the few samples that differ are not among those scored
        models = [scored(CANDIDATES[0].model({}, extent, float(variable.sites.values.var())), variable, 1.0)]
    return _weighed(models, variable, len(sequence.rows), transforms)


def _check_fittable(variable: Variable) -> None:
    if (count := len(variable.sites)) < (needed := max(variable.sites.drift.shape[1], 1) + 2):
        raise ValueError(
            f"An automatic model with this mean needs samples at {needed} places or more, and there "
            f"{'is' if count == 1 else 'are'} {plural(count, 'place')}. Use more rows."
        )
    if not np.ptp(variable.sites.values):
        raise ValueError(
            "The values are constant, or the trend explains them exactly, so there is nothing to fit. "
            "Check the column."
        )


def _helps(transform: str | None, values: Floats) -> bool:
    """Whether a transform can take these values, and is not nearly a straight line across them."""
    return not out_of_domain(transform, values).any() and values.std() > 0.1 * values.mean()


def _crps(variable: Variable, values: Floats, error: Floats, variance: Floats) -> Floats:
    """The score in the data's own units, the only ones in which transforms can be compared."""
    observed = variable.transform.backward(values)
    return variable.transform.within(variable.limits).crps(values - error, variance, observed)


def _weighed(
    models: list[Model], variable: Variable, count: int, transforms: tuple[str | None, ...]
) -> ModelAverage:
    scores = np.array([dict(model._fit_info.scores)["crps"] for model in models])
    order = np.argsort(scores, kind="stable")
    weights = (scores[order] / scores.min()) ** (-_SHARPNESS * count)
    weights = weights[: next(most for size, most in _MEMBERS if len(variable.sites) <= size)]
    weights = weights[weights >= _LEAST_WEIGHT * weights.sum()]
    ranked = [models[k] for k in order]
    single = next(model for model in ranked if model.transform == transforms[0])
    return ModelAverage(
        tuple(ranked[: len(weights)]), tuple((weights / weights.sum()).tolist()), single, transforms
    )


@dataclass(frozen=True, eq=False, kw_only=True)
class AutomaticAverage(Average):
    """Kriging with each member of an automatic model, its variance calibrated on the errors nearby."""

    #: The samples before any member's transform, and the neighbourhood as the caller asked for it.
    untransformed: Variable
    asked: Neighborhood
    #: Those that were open to the fit, and can take these values.
    transforms: tuple[str | None, ...]

    @classmethod
    def of(
        cls,
        variable: Variable,
        model: ModelAverage,
        asked: Neighborhood,
        runner: Runner,
        *,
        solving: bool = True,
        training: Variable | None = None,
    ) -> AutomaticAverage:
        """It is calibrated on the ``training`` samples, or else on those that it kriges from."""
        able = tuple(kind for kind in model._transforms if not out_of_domain(kind, variable.observed).any())
        notices = tuple(
            f"The average's members with transform={kind!r} are left out, as {variable.name!r} has values "
            "that it cannot take. Run autofit on these samples."
            for kind in dict.fromkeys(member.transform for member in model._members)
            if kind not in able
        )
        usable = model._among(able)
        kinds = [member.transform for member in usable._members]
        own = {kind: variable.transformed(kind) for kind in set(kinds)}
        members = [Kriging.of([own[m.transform]], m, asked, runner, solving=solving) for m in usable._members]
        if solving:
            known = own if training is None else {kind: training.transformed(kind) for kind in own}
            found = Calibration.of(
                [member.model for member in members], [known[kind] for kind in kinds], runner
            )
            members = [replace(member, calibration=each) for member, each in zip(members, found, strict=True)]
        lead, notices = members[0], notices + sum((member.notices for member in members), ())
        shared = lead.variable, lead.model, lead.neighborhood, notices, tuple(members)
        return cls(
            *shared, weights=np.array(usable._weights), untransformed=variable, asked=asked, transforms=able
        )

    def refits(self, folds: Ints, runner: Runner) -> Iterator[tuple[Predictor, Bools]]:
        """The fit has seen every sample, and would flatter its own scores.

        So the folds are dealt into a few batches. Each is predicted by an average that was fitted, weighed
        and calibrated on the other batches alone.
        """
        variable = self.untransformed
        # Numbering the folds by place makes the batches independent of the order of the rows.
        first = np.unique(folds[np.lexsort(variable.sites.coords.cartesian())], return_index=True)[1]
        batches = first.argsort().argsort()[folds[variable.site]] % _REFITS
        with runner.stages(batches.max() + 1, "Validating") as (quiet, tick):
            for batch in range(batches.max() + 1):
                try:
                    training = variable.like(variable.observations.take(np.flatnonzero(batches != batch)))
                    model = fit_average(training, self.transforms, quiet)
                    fitted = AutomaticAverage.of(variable, model, self.asked, quiet, training=training)
                except ValueError:  # the other batches are too few, or constant
                    fitted = self
                yield fitted, batches == batch
                tick(1)
