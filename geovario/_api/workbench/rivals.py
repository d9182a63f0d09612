"""What a workbench sets beside its own model: the automatic one, and the ellipse of each method."""

from __future__ import annotations

from functools import partial

from ..._core.warning import recording
from ..._interactive.model_parts import Automatic
from ..._interactive.preview import validate_average
from ..._kriging.variable import Variable
from ..._models.average import ModelAverage
from ..fitting.autofit import with_sample_variograms
from ..prediction.samples import automatic_model_of
from ..variography.anisotropy import anisotropy
from ..variography.ellipses import Ellipses
from .analysis import Analysis, or_why_not
from .focus import Focus

#: The options that say how the samples are read, whatever the classes.
_OF_SAMPLES = ("trend", "covariates", "transform", "weights", "by", "barriers", "units", "distance")


def average(analysis: Analysis, focus: Focus) -> ModelAverage | str:
    """The automatic model of the samples that are previewed, or why there is none."""
    if isinstance(own := focus.previewed(analysis), str):
        return own

    def compute() -> ModelAverage:
        variable, runner = Variable.of(own.data, own.metric), analysis.options.runner
        with recording(issue=False):
            return with_sample_variograms(automatic_model_of(variable, runner), variable, runner)

    return analysis.once("average", own, lambda: or_why_not(compute))


def score_average(analysis: Analysis, focus: Focus) -> None:
    own, model = focus.previewed(analysis), average(analysis, focus)
    if not isinstance(own, str) and not isinstance(model, str):
        work = partial(validate_average, Variable.of(own.data, own.metric), model, analysis.options.runner)
        analysis.once("validated", own, lambda: or_why_not(work))


def so_far(analysis: Analysis, focus: Focus) -> Automatic:
    """As much of those two as is known."""
    own = focus.previewed(analysis)
    model = own if isinstance(own, str) else analysis.known("average", own)
    return Automatic(model, analysis.known("validated", own))


def ellipses(analysis: Analysis) -> Ellipses | str:
    """Those of `Anisotropy.compare`, with its own lag classes; or why there are none."""

    def compute() -> Ellipses:
        frame, column, given = analysis.on_kept_rows()
        shared = {name: value for name, value in given.items() if name in (*_OF_SAMPLES, "workers")}
        with recording(issue=False):
            return anisotropy(frame, column, rng=0, **shared).compare()

    return analysis.once("ellipses", analysis.samples(), lambda: or_why_not(compute))
