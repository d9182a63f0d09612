"""The automatic model: fit every candidate under every transform, and weigh them by how they predict."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from .._core import Runner, plural
from .._data.preprocessing import out_of_domain
from .._kriging.calibration import Calibration
from .._kriging.neighborhood import Neighborhood
from .._kriging.propagation import pseudo_observations
from .._kriging.sample_sequence import SampleSequence
from .._kriging.variable import Variable
from .._kriging.withheld import Folds
from .._models.average import ModelAverage
from .._models.base import Model
from .._predictors.average import Average
from .._predictors.base import Predictor
from .._predictors.folds import dealt
from .._predictors.kriging import Kriging
from .candidates import CANDIDATES, Extent
from .contest import Contest, Entry
from .forms import forms_of_values

#: How many samples are scored: in a survey of up to _LARGE, and in a larger one, which has more scales.
_SCORED, _SCORED_IF_LARGE, _LARGE = 1_000, 2_000, 20_000
#: The weights are score ** (-_SHARPNESS * n). Akaike's would have 1, but errors of neighbours are not
#: independent evidence, and held-out accuracy is level from about 0.2 to 0.6.
_SHARPNESS = 0.4
#: Each member costs a kriging, and with more samples fewer of them have any weight.
_MEMBERS = ((100, 6), (2_000, 4), (_LARGE, 3), (math.inf, 2))
_LEAST_WEIGHT = 0.02
_REFITS = 5
_RIVALS = 2


def fit_average(variable: Variable, transforms: tuple[str | None, ...], runner: Runner) -> ModelAverage:
    """The average of the candidates that predict best. ``variable`` has the first of ``transforms``."""
    _check_fittable(variable)
    forms = forms_of_values(variable.observed, transforms)
    common = float(variable.sites.errors.min())
    most = _SCORED if len(variable.sites) <= _LARGE else _SCORED_IF_LARGE
    steady = variable.on_the_globe() if len(variable.sites) > most else None
    sequence = SampleSequence.over(variable.sites, runner, most=most, in_nugget=common, steady=steady)
    extent, awkward = Extent.of(sequence.coords, variable.metric), forms[-1].blend is not None
    with runner.stages(math.inf, "Fitting") as (quiet, tick):
        contest = Contest(sequence, extent, common, awkward, quiet, tick)
        entries = contest.run([variable.transformed(form) for form in forms], _most_members(variable))
    if not entries:  # the few samples that differ are not among those scored
        flat = CANDIDATES[0].model({}, extent, float(variable.sites.values.var()))
        entries = [Entry.of(flat, variable, 1.0, 1.0)]
    return _weighed(entries, variable, len(sequence.rows), transforms)


def rival_of(variable: Variable, asked: Neighborhood, runner: Runner) -> Predictor | None:
    """What else the samples could well mean: the automatic model of their ranks, which assumes no histogram.

    A known mean or a measurement error is in the units of its transform, which then stays.
    """
    steps, free = variable.observations.preprocessing, variable.known_mean is None
    kind = "normal_score" if free and variable.observations.errors is None else steps.transform
    try:
        average = fit_average(variable, (kind,), runner)._heaviest(_RIVALS)
        return AutomaticAverage.of(variable, average, asked, runner)
    except ValueError:  # the samples are too few, or constant
        return None


def _most_members(variable: Variable) -> int:
    return next(most for size, most in _MEMBERS if len(variable.sites) <= size)


def _check_fittable(variable: Variable) -> None:
    if (count := len(variable.sites)) < (needed := max(variable.sites.drift.shape[1], 1) + 2):
        raise ValueError(
            f"An automatic model with this mean needs samples at {needed} places or more, and there "
            f"{'is' if count == 1 else 'are'} {plural(count, 'place')}. Use more rows."
        )
    if (censoring := variable.observations.censoring) is not None:
        censoring.check_measured(variable.name, needed)
    if not np.ptp(variable.sites.values):
        raise ValueError(
            "The values are constant, or the trend explains them exactly, so there is nothing to fit. "
            "Check the column."
        )


def _weighed(
    entries: list[Entry], variable: Variable, count: int, transforms: tuple[str | None, ...]
) -> ModelAverage:
    # An ellipse that stayed round is the round candidate again, and counts once, by its better score.
    distinct: dict[Model, float] = {}
    for model, score in sorted(entries, key=lambda entry: entry.score):
        distinct.setdefault(model, score)
    ranked, scores = list(distinct), np.array(list(distinct.values()))
    weights = (scores[: _most_members(variable)] / scores[0]) ** (-_SHARPNESS * count)
    weights = weights[weights >= _LEAST_WEIGHT * weights.sum()]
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
        forms = [member._fit_info.preprocessing for member in usable._members]
        own = {form: variable.transformed(form) for form in set(forms)}
        pairs = zip(forms, usable._members, strict=True)
        members = [Kriging.of([own[form]], member, asked, runner, solving=solving) for form, member in pairs]
        if solving:
            known = own if training is None else {form: training.transformed(form) for form in own}
            pseudo = [
                member.pseudo
                if training is None
                else pseudo_observations(member.covariance, [known[form]], runner)
                for member, form in zip(members, forms, strict=True)
            ]
            found = Calibration.of(
                [member.model for member in members], [known[form] for form in forms], pseudo, runner
            )
            members = [replace(member, calibration=each) for member, each in zip(members, found, strict=True)]
        lead, notices = members[0], notices + sum((member.notices for member in members), ())
        shared = lead.variable, lead.model, lead.neighborhood, notices, tuple(members)
        return cls(
            *shared, weights=np.array(usable._weights), untransformed=variable, asked=asked, transforms=able
        )

    def refits(self, folds: Folds, runner: Runner) -> Iterator[tuple[Predictor, Folds]]:
        """The fit has seen every sample, and would flatter its own scores.

        So the folds are dealt into a few batches. Each is predicted by an average that was fitted, weighed
        and calibrated without it, and without its buffers.
        """
        variable = self.untransformed
        batches = dealt(variable, folds, _REFITS)
        with runner.stages(len(batches), "Validating") as (quiet, tick):
            for batch in batches:
                known = ~batch.absent
                if (
                    batch.buffer is not None
                    and 2 * known.sum() < len(known) - batch.sizes[batch.wanted].max()
                ):
                    known = ~batch.scored  # between them, wide buffers would leave too few to fit to
                try:
                    training = variable.like(variable.observations.take(np.flatnonzero(known[variable.site])))
                    model = fit_average(training, self.transforms, quiet)
                    model = model._remembering(self.model._fit_info.remembered)
                    fitted = AutomaticAverage.of(variable, model, self.asked, quiet, training=training)
                except ValueError:  # the other batches are too few, or constant
                    fitted = self
                yield fitted, batch
                tick(1)
