"""Fit the candidates of the automatic model to each form of the samples, and score how they predict."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from .._core import Floats, Tick
from .._kriging.neighborhood import GLOBAL_UP_TO
from .._kriging.sample_sequence import SampleSequence, charged_scores
from .._kriging.variable import Variable
from .._models.base import Model
from .candidates import CANDIDATES, IN_TIME, Candidate, Extent, fit_candidate, with_rounded_ellipse
from .cycles import shared_cycles
from .forms import covariates_to_log

#: Scores that differ by less than this over the number of samples are a tie, and the safer form wins it: a
#: skewed covariate's logarithm, which does not run away at great values; and no cycle.
_BENEFIT_OF_DOUBT = 8.0


class Entry(NamedTuple):
    #: None if the candidate could not be fitted.
    model: Any
    #: What it is weighed by. Less is better.
    score: float

    @classmethod
    def of(cls, model: Model, variable: Variable, crps: float, score: float) -> Entry:
        return cls(model._with(replace(variable.fit_info, method="autofit", scores=(("crps", crps),))), score)


@dataclass(frozen=True, eq=False)
class Contest:
    """Every entry is fitted and scored on one sequence of the samples."""

    sequence: SampleSequence
    extent: Extent
    #: The error that all samples have. It is fitted as part of the nugget, and taken out as kriging adds it.
    common_error: float
    #: Whether errors of rank count too. Of very skewed values, the CRPS alone sees only the greatest.
    by_rank: bool
    tick: Tick
    #: Where each candidate's last fit ended.
    starts: dict[Candidate, dict[str, float]] = field(default_factory=dict)

    def run(self, forms: list[Variable], finalists: int) -> list[Entry]:
        """One candidate picks the likeliest form, which tries them all. The other forms try its finalists."""
        candidates: tuple[Candidate, ...] = IN_TIME if self.sequence.coords.timed else CANDIDATES
        probe, entries = candidates[1], []
        ranked = sorted((self._probed(each, probe) for each in forms), key=lambda pair: pair[1].score)
        for variable, probed in ranked:
            found = {each: self._fit(variable, each) for each in candidates if each != probe} | {
                probe: probed
            }
            entries += [entry for entry in found.values() if entry.model]
            best = sorted(candidates, key=lambda each: found[each].score)[:finalists]
            candidates = tuple(each for each in candidates if each in best)
        return entries

    def _probed(self, variable: Variable, candidate: Candidate) -> tuple[Variable, Entry]:
        """One candidate's fit, with any cycles and logarithms of covariates that predict better."""
        best, doubt = self._fit(variable, candidate), math.exp(_BENEFIT_OF_DOUBT / len(self.sequence.rows))
        if cycles := shared_cycles(variable):
            other = variable.transformed(variable.observations.preprocessing._replace(cycles=cycles))
            if (entry := self._fit(other, candidate)).score * doubt < best.score:
                variable, best = other, entry
        for label, likely in covariates_to_log(variable).items():
            steps = variable.observations.preprocessing
            other = variable.transformed(steps._replace(logged=(*steps.logged, label)))
            if (entry := self._fit(other, candidate)).score < best.score * (doubt if likely else 1):
                variable, best = other, entry
        return variable, best

    def _fit(self, variable: Variable, candidate: Candidate) -> Entry:
        start = self.starts.get(candidate) or self.starts.get(replace(candidate, elliptical=False), {})
        sequence = self.sequence.with_values(variable.sites)
        if (fit := fit_candidate(candidate, self.extent, sequence, start, self.tick)) is None:
            return Entry(None, math.inf)
        self.starts[candidate] = fit.values
        kept = with_rounded_ellipse(fit.values) if len(variable.sites) > GLOBAL_UP_TO else fit.values
        model = candidate.model(kept, self.extent, fit.sill, self.common_error)
        sites, transform = variable.sites.take(sequence.rows), variable.suited(model).transform
        values = sites.values[:, 0] + variable.trend(sites.drift)
        observed = variable.transform.backward(values)

        def charged(score: Callable[[Floats, Floats, Floats], Floats]) -> float:
            def each(error: Floats, variance: Floats) -> Floats:
                return score(transform.centre_for(values - error, variance), variance, observed)

            return float(charged_scores(fit.errors, each, fit.parameters).mean())

        # The data's own units are the only ones in which transforms can be compared.
        score = crps = charged(transform.crps)
        if self.by_rank:
            score = math.sqrt(score * charged(transform.rank_score))
        return Entry.of(model, variable, crps, score)
