"""Notices that a model cannot describe the values, or that a map or a score is not to be trusted."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np

from .._core import Bools, Floats, Notice, Notices, Runner, plural
from .._data.bounds import natural_bounds
from .._data.trend import Trend
from .._geometry.distance import lag_vectors
from .._geometry.footprint import Footprint
from .._geometry.neighbors import NeighborSearch
from .._geometry.units import ThirdAxis, length
from .._kriging.sites import Status
from .._kriging.variable import PairComparison, Variable
from .._models.base import NOT_VARIANCES, Model
from .base import Outputs, Predictor
from .gaps import Gaps, ground_index, mixtures
from .targets import Targets

#: How many times too high or low a model's gamma may be, at short and long lags alike, given 50 samples.
#: Feet taken for metres make it 10.8.
_MISMATCH = 6.0
#: How far beyond the data a prediction may lie, as a share of the data's range: near samples, and far away.
_OVERSHOOT, _ROUNDING = 0.3, 0.005
#: A target's leverage in the trend, over the greatest among the samples.
_LEVERAGE = 100.0
#: The usual distance from a place in the survey to a sample, over that from a sample to the next.
_GAPS = 2.5
#: Among barriers: the factor by which gamma may be out, except between this share of the neighbours.
_STRAYED, _OFTEN = 1.3, 0.1


def model_notices(variable: Variable, model: Model) -> Notices:
    """Why a model does not describe a variable's values, if it plainly does not."""
    return tuple(Notice(*doubt) for doubt in filter(None, [_mismatch(variable, model)]))


def stray_notices(variable: Variable, model: Model) -> Notices:
    """Say so if the distances that stand for the paths are far out, by this model's measure."""
    if (terrain := variable.metric.terrain) is None or not terrain.winding or not model.range:
        return ()
    used, paths = model.nugget + model._structured_gamma(lag_vectors(terrain.near_pairs, model.azimuth + 45))
    out = (used > _STRAYED * paths) | (paths > _STRAYED * used)
    # Pairs at the sill carry no weight either way. A handful of others is too few to judge by.
    share = out.sum() / max((np.minimum(used, paths) < 0.9 * model.sill).sum(), len(used))
    text = (
        f"The barriers are too many or too intricate to be followed closely: {terrain.fact}, and for "
        f"{share:.0%} of the correlated ones the model's gamma is out by over {_STRAYED - 1:.0%}. Check the "
        "intervals with cross_validate(), or map a smaller area at a time."
    )
    return (Notice("paths stray", text),) if share > _OFTEN else ()


def _mismatch(variable: Variable, model: Model) -> tuple[str, str] | None:
    info, name, transform = model._fit_info, variable.name, variable.observations.preprocessing.transform
    if info.estimator in NOT_VARIANCES:
        return "not a variance", (
            f"The model was fitted to {NOT_VARIANCES[info.estimator]}, whose sill is not the variance of "
            f"{name!r}, so the variances and intervals are wrong. Fit one to the plain variogram of "
            f"{name!r}."
        )
    if transform and not model.transform and model.sample is not None and model.sample._metadata.name == name:
        return "other transform", (
            f"The model was fitted to {name!r} as it is, but here it is taken to describe the values after "
            f"transform={transform!r}. Fit it to variogram(..., transform={transform!r})."
        )
    if len(variable.sites) < 3 or not np.ptp(variable.sites.values):
        return None
    near, far = (variable.compare_pairs(model, near=flag) for flag in (True, False))
    if not (near.model and far.model):
        return None
    ratios = near.semidiff / near.model, far.semidiff / far.model
    # Few samples stray further by chance, and a robust estimator rightly passes over their outliers.
    limit = _MISMATCH ** max(
        math.sqrt(50 / len(variable.sites)), 2.5 if info.estimator in ("cressie", "dowd") else 1
    )
    if min(ratios) > limit or max(ratios) < 1 / limit:
        ratio = min(ratios, key=lambda value: abs(math.log(value or 1e-300)))
        amount = f"{ratio:,.3g} times as much as" if ratio > 1 else f"only {ratio:.2g} as much as"
        return "other scale", (
            f"The values of {name!r} vary {amount} {model._formula()} says, so the variances and intervals "
            f"are wrong. {_likely_cause(variable, model, far)}"
        )
    reach = model.range
    alike = len(variable.sites) >= 30 and ratios[0] < ratios[1] / 2
    if alike and not variable.sites.coords.timed and 0 < reach < near.distance / 10:
        return "other units", (
            f"The model's range, {length(reach, variable.metric.units)}, is far less than the "
            f"{length(near.distance, variable.metric.units)} between neighbouring samples, although their "
            "values are alike, so the map is flat. Its distances are probably in other units: give the model "
            "units=."
        )
    return None


def _likely_cause(variable: Variable, model: Model, far: PairComparison) -> str:
    values, transform = variable.observed, variable.observations.preprocessing.transform
    candidates = {
        None: values.var(),
        "log": np.log(values).var() if values.min() > 0 else 0.0,
        "normal_score": 1.0,
    }
    fitting = [
        kind
        for kind, variance in candidates.items()
        if kind != transform and 1 / 4 < variance / far.model < 4
    ]
    if fitting and fitting[0] is None:
        return f"The model seems to describe the values as they are, not after transform={transform!r}."
    if fitting:
        what = "logarithms" if fitting[0] == "log" else "normal scores, or to have a nominal sill"
        return f"The model seems to describe their {what}. Pass transform={fitting[0]!r}, or fit it again."
    if math.isfinite(model.sill) and far.model < model.sill / 20:
        return "Its range is far beyond the survey, and may be in other units: give the model units=."
    return (
        "It may be in other units than the values, or of another variable. Check it with v.plot(model=model)."
    )


def footprint_of(predictor: Predictor) -> Footprint:
    """The samples reach as far as gamma takes to rise halfway to their variance, where it rises fastest."""
    variable, model = predictor.variable, predictor.model
    steps = variable.sites.coords.ground.diagonal() * np.geomspace(1e-3, 1, 100)
    rise = model._structured_gamma(lag_vectors(steps, model.azimuth + 90))
    half = min(float(variable.sites.values.var()) - model.nugget, float(rise.max())) / 2
    # Without structure, the samples say as much of one place as of another.
    reach = steps[np.argmax(rise >= half) if half > 0 else -1]
    return Footprint.of(variable.metric, predictor.places, float(reach))


def flag_doubts(
    predictor: Predictor, targets: Targets, out: Outputs, amounts: Floats, *, predictions: bool
) -> None:
    """Add to the targets' status whatever makes a result there doubtful.

    ``amounts`` are those of the outputs that are in the data's units.
    """
    index, variable = targets.complete, predictor.variable
    if len(amounts) and variable.limits is None and (bounds := natural_bounds(variable.observed)):
        ends = np.array([np.fmin.reduce(amounts), np.fmax.reduce(amounts)])
        beyond = np.abs(ends - np.clip(ends, *bounds)).max(axis=0)
        out.status[beyond > 1e-6 * np.ptp(variable.observed)] |= Status.UNBOUNDED
    out.status[index[_extrapolated(variable, targets)]] |= Status.EXTRAPOLATED
    out.status[_off_axis(predictor.variable, targets.xy)] |= Status.OFF_AXIS
    if predictions:
        out.status[_overshot(predictor, targets, out.values[0])] |= Status.OVERSHOT


@dataclass(frozen=True)
class Tally:
    """What went wrong at some targets, as counts that add up over the batches of a raster."""

    total: int = 0
    counts: Counter[Status] = field(default_factory=Counter)
    #: The least and greatest prediction.
    low: float = math.inf
    high: float = -math.inf
    notices: Notices = ()

    @classmethod
    def of(cls, out: Outputs) -> Tally:
        seen = Status(int(np.bitwise_or.reduce(out.status, initial=0))) & ~(Status.BORROWED | Status.INLAND)
        counts = Counter({flag: int(np.count_nonzero(out.status & flag)) for flag in seen})
        low, high = (
            np.fmin.reduce(out.values[0], initial=np.inf),
            np.fmax.reduce(out.values[0], initial=-np.inf),
        )
        return cls(len(out.status), counts, low, high, out.notices)

    def __add__(self, other: Tally) -> Tally:
        ends = min(self.low, other.low), max(self.high, other.high)
        return Tally(
            self.total + other.total, self.counts + other.counts, *ends, self.notices + other.notices
        )


def status_notices(predictor: Predictor, tally: Tally) -> Notices:
    """One counted notice for each thing that went wrong at the targets."""
    return tally.notices + tuple(
        Notice(str(flag.name), _status_text(flag, predictor, tally)) for flag in sorted(tally.counts)
    )


def _status_text(flag: Status, predictor: Predictor, tally: Tally) -> str:
    variable, count = predictor.variable, tally.counts[flag]
    steps, axis = variable.observations.preprocessing, variable.metric.axis
    some = f"{count:,} of {plural(tally.total, 'target')}"
    if flag is Status.UNREACHED:
        return f"The result is NaN at {some}, with {predictor.neighborhood.shortage(variable.metric.units)}"
    if flag is Status.CUT_OFF:
        return (
            f"The result is NaN at {some}, which the barriers cut off from every sample. Sample that ground "
            "too, or leave it out of the targets. If it should be within reach, look for the barrier that "
            "closes it."
        )
    if flag is Status.UNDETERMINED:
        return (
            f"At {some} the neighbours cannot determine the trend: they are too few, in line, or lack the "
            "target's category. The trend fitted to all samples fills in, and the variance omits its error. "
            "Raise neighbors= or radius=."
        )
    if flag is Status.SINGULAR:
        return (
            f"The kriging equations are singular for {plural(count, 'target')}: the model cannot tell "
            "some samples apart. They were solved with a trace of measurement error. Add a nugget."
        )
    if flag is Status.EXTRAPOLATED:
        return (
            f"At {some} the samples cannot determine a degree-{steps.trend} trend: they lie along a line or "
            "a few lines, or far away. The result there is a guess. Use a lower trend=, or keep the targets "
            "near the samples."
        )
    if flag is Status.OVERSHOT:
        fix = (
            "A smooth model carries slopes on across gaps and beyond the edge: try a rougher one such as "
            "Exponential, or a larger nugget."
            if predictor.model._smooth and not predictor.members
            else "Check the model and its trend with cross_validate(block_size=...)."
        )
        least, most = variable.observed.min(), variable.observed.max()
        great = max(least - tally.low, tally.high - most) > _OVERSHOOT * (most - least)
        where = "far outside the data" if great else "outside the data, far from every sample"
        return (
            f"At {some} the prediction lies {where}: the map runs from {tally.low:,.4g} to "
            f"{tally.high:,.4g}, and {variable.name!r} from {least:,.4g} to {most:,.4g}. {fix} To leave out "
            "targets far from any sample, use radius= or grid(mask=)."
        )
    if flag is Status.UNBOUNDED:
        low, high = bounds = natural_bounds(variable.observed) or (None, None)
        sides = [f"{side} {end:g}" for side, end in (("below", low), ("above", high)) if end is not None]
        return (
            f"At {some} a result is {' or '.join(sides)}, which no value of {variable.name!r} is. If it "
            f"cannot be, pass limits={bounds}, or use a transform. If it can, pass limits=(None, None)."
        )
    if flag is Status.OFF_AXIS and axis is not None:
        levels, dates = variable.observations.places[2], axis.kind.startswith("dates")
        span = "" if dates else f", {levels.min():.6g} to {levels.max():.6g}"
        fix = (
            "the year, and the order of day and month"
            if dates
            else "that both have the same units, zero and sign"
        )
        return (
            f"{some} lie far outside the samples' {axis}{span}, so the result there says little. Check {fix}."
        )
    lacks = "geometry or covariate" if steps.covariates else "geometry"
    lacks += "" if axis is None else " or time" if axis.timed else " or height"
    return f"The result is NaN at {plural(count, 'target')} with a missing {lacks}."


def _overshot(predictor: Predictor, targets: Targets, prediction: Floats) -> Bools:
    """The predictions far outside the values, unless the mean or another variable takes them there.

    Far from every sample, any excess is too far: the map's peak would stand where nothing was measured.
    """
    variable, values = predictor.variable, predictor.variable.observed
    least, most = variable.open_ends + np.array([values.min(), values.max()])
    excess, span = np.maximum(least - prediction, prediction - most), np.ptp(values)
    if not span or not (far := excess > _ROUNDING * span).any():
        return np.zeros(len(prediction), dtype=bool)
    remote = footprint_of(predictor).remoteness(targets.xy[:2, far], variable.metric.crs)[0] > 1
    # The range of a few samples says little of the field's.
    margin = np.where(remote, _ROUNDING, _OVERSHOOT + 3 / len(values)) * span
    trend = variable.trend(
        variable.drift(
            targets.xy[:, far], targets.covariates[far] if targets.covariates.size else targets.covariates
        )
    )
    residuals = np.append(predictor.plausible_residuals(), 0.0)
    low, high = (variable.transform.backward(trend + end) for end in (residuals.min(), residuals.max()))
    far[far] = np.minimum(excess[far], np.maximum(low - prediction[far], prediction[far] - high)) > margin
    return np.asarray(far)


def _extrapolated(variable: Variable, targets: Targets) -> Bools:
    """Those of the complete targets at which the samples' layout cannot determine a polynomial trend."""
    if not isinstance(variable.mean, Trend) or not variable.mean.basis.degree or not len(targets.complete):
        return np.zeros(len(targets.complete), dtype=bool)
    xy = targets.xy[:, targets.complete]
    # The fitted basis has dropped the terms that the samples cannot tell apart, and those are the point here.
    fitted = variable.mean.basis
    sizes = np.ptp(fitted.variables(variable.observations.places), axis=1)
    level = slice(len(sizes) - fitted.raised)
    sizes[level] = sizes[level].max()
    basis = replace(
        fitted, axes=np.diag(1 / np.where(sizes > 0, sizes, 1.0)), covariates=(), cycles=(), kept=None
    )
    design = basis.matrix(variable.observations.places)
    ridge = 1e-7 * math.sqrt(len(design)) * np.eye(basis.size)
    whiten = np.linalg.inv(np.asarray(np.linalg.qr(np.vstack([design, ridge]), mode="r")))

    def leverage(rows: Floats) -> Floats:
        return np.asarray(np.square(np.einsum("ti,ij->tj", rows, whiten)).sum(axis=1))

    limit = _LEVERAGE * leverage(design).max()
    parts = np.array_split(xy, xy.shape[1] // 100_000 + 1, axis=1)
    return np.concatenate([leverage(basis.matrix(part)) > limit for part in parts])


def _off_axis(variable: Variable, xy: Floats) -> Bools:
    """The targets that are beyond the samples' heights or times by over half their span."""
    if len(xy) < 3:
        return np.zeros(xy.shape[1], dtype=bool)
    low, high = variable.observations.places[2].min(), variable.observations.places[2].max()
    return np.asarray((high > low) & (np.abs(xy[2] - (low + high) / 2) > high - low))


def flattery_fact(axis: ThirdAxis | None) -> list[str]:
    """`flattery_notices` in brief, for a repr."""
    if axis is None:
        return ["flattered by samples in lines or clusters: use block_size="]
    return [f"flattered by each {'station' if axis.timed else 'hole'}'s own samples: use folds="]


def flattery_notices(predictor: Predictor, gaps: Gaps, runner: Runner) -> Notices:
    """Say so if a held-out sample has others much nearer than a place on the map has."""
    variable, model, rng = predictor.variable, predictor.model, np.random.default_rng(0)
    coords, count, axis = variable.sites.coords.ground, len(variable.sites), variable.metric.axis
    if count < 20 or not len(gaps.hidden):
        return ()
    # Mixtures of three samples fall all over the area that they enclose, and seldom in a bay of its hull.
    mixed = mixtures(
        coords, variable.metric, rng.integers(count, size=(300, 3)), rng.dirichlet([0.5] * 3, 300)
    )
    found = NeighborSearch.over(ground_index(variable).tree(runner)).nearest(mixed, 1)
    spacing, gap = float(np.median(gaps.hidden)), float(np.sqrt(np.median(np.asarray(found.scores))))
    near, far = (model.nugget + model._greatest_gamma(h) for h in (spacing, gap))
    if gap < _GAPS * spacing or far < 1.25 * near:
        return ()
    if axis is not None:
        own = "station" if axis.timed else "hole"
        text = (
            f"Each sample has others at or near its own {own}, which a place between the {own}s has not. "
            f"Leaving out single or random samples therefore flatters the map. Hold out each whole {own}, by "
            "naming its column as folds=."
        )
        return (Notice("flattered", text),)
    units, usual = variable.metric.units, float(np.median(gaps.at(None)))  # as the plot has it
    text = (
        f"The samples lie in lines or clusters: each has another within about {length(spacing, units)}, "
        f"while a place between them is {length(usual, units)} from the nearest. Leaving out single or "
        "random samples therefore flatters the map. Hide what is near each too, with "
        f"buffer={float(f'{usual:.2g}'):g}, or hold out whole blocks, with "
        f"block_size={float(f'{4 * gap:.2g}'):g}."
    )
    return (Notice("flattered", text),)
