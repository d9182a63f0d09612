"""Notices that a model cannot describe the values, or that a map or a score is not to be trusted."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from .._core import Bools, Floats, Ints, Notices, plural
from .._data.observations import Observations
from .._data.trend import Trend
from .._geometry.neighbors import NeighborSearch
from .._geometry.third_axis import ThirdAxis
from .._geometry.tree import SpatialIndex
from .._geometry.units import length
from .._models.base import NOT_VARIANCES, Model
from .data import KrigingData
from .layout import EXTRAPOLATED, OFF_AXIS, OVERSHOT
from .pair_comparison import PairComparison, compare_pairs
from .predictor import Predictor
from .targets import Targets

#: How many times too high or low a model's gamma may be, at short and long lags alike, given 50 samples.
#: Feet taken for metres make it 10.8.
_MISMATCH = 6.0
#: How far beyond the data a prediction may lie, as a share of the data's range.
_OVERSHOOT = 0.3
#: A target's leverage in the trend, over the greatest among the samples.
_LEVERAGE = 100.0
#: The usual distance from a place in the survey to a sample, over that from a sample to the next.
_GAPS = 2.5


def model_notices(rows: Observations, predictor: Predictor) -> Notices:
    """Why the model does not describe these values, if it plainly does not."""
    data, model, name = predictor.data, predictor.model, rows.names[0]
    info, transform = model._fit_info, data.preprocessing.transform
    if info.estimator in NOT_VARIANCES:
        return (
            f"The model was fitted to {NOT_VARIANCES[info.estimator]}, whose sill is not the variance of "
            f"{name!r}, so the variances and intervals are wrong. Fit one to the plain variogram of "
            f"{name!r}.",
        )
    if transform and not model.transform and model.sample is not None and model.sample._metadata.name == name:
        return (
            f"The model was fitted to {name!r} as it is, but here it is taken to describe the values after "
            f"transform={transform!r}. Fit it to variogram(..., transform={transform!r}).",
        )
    if len(data.sites) < 3 or not np.ptp(data.sites.values):
        return ()
    near, far = (compare_pairs(data.sites, predictor.compiled, near=flag) for flag in (True, False))
    if not (near.model and far.model):
        return ()
    ratios = near.semidiff / near.model, far.semidiff / far.model
    # Few samples stray further by chance, and a robust estimator rightly passes over their outliers.
    limit = _MISMATCH ** max(
        math.sqrt(50 / len(data.sites)), 2.5 if info.estimator in ("cressie", "dowd") else 1
    )
    if min(ratios) > limit or max(ratios) < 1 / limit:
        ratio = min(ratios, key=lambda value: abs(math.log(value or 1e-300)))
        amount = f"{ratio:,.3g} times as much as" if ratio > 1 else f"only {ratio:.2g} as much as"
        return (
            f"The values of {name!r} vary {amount} {model._formula()} says, so the variances and intervals "
            f"are wrong. {_likely_cause(rows, predictor.compiled.model, far)}",
        )
    reach = predictor.compiled.model.range
    if (
        not data.sites.coords.timed
        and 0 < reach < near.distance / 10
        and len(data.sites) >= 30
        and ratios[0] < ratios[1] / 2
    ):
        return (
            f"The model's range, {length(reach, data.metric.units)}, is far less than the "
            f"{length(near.distance, data.metric.units)} between neighbouring samples, although their values "
            "are alike, so the map is flat. Its distances are probably in other units: give the model "
            "units=.",
        )
    return ()


def _likely_cause(rows: Observations, model: Model, far: PairComparison) -> str:
    values, transform = rows.observed[0], rows.preprocessing.transform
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


def overshot(predictor: Predictor, values: Floats, targets: Targets, prediction: Floats) -> Bools:
    """The predictions far outside the values, unless the mean or another variable takes them there."""
    # The range of a few samples says little of the field's.
    margin = (_OVERSHOOT + 3 / len(values)) * np.ptp(values)
    far = ((prediction < values.min() - margin) | (prediction > values.max() + margin)) & (margin > 0)
    if not far.any():
        return np.asarray(far)
    data = predictor.data
    trend = data.trend(data.drift(targets.xy[:, far], targets.covariates.iloc[far]))
    residuals = np.append(predictor.plausible_residuals(), 0.0)
    low, high = (data.back(trend + end) for end in (residuals.min(), residuals.max()))
    far[far] = (prediction[far] < low - margin) | (prediction[far] > high + margin)
    return np.asarray(far)


def overshoot_notices(
    name: str, values: Floats, predictor: Predictor, status: Ints, prediction: Floats
) -> Notices:
    if not (count := int(np.count_nonzero(status & OVERSHOT))):
        return ()
    fix = (
        "A smooth model carries slopes on across gaps and beyond the edge: try a rougher one such as "
        "Exponential, or a larger nugget."
        if predictor.compiled.smooth
        else "Check the model and its trend with cross_validate(block_size=...)."
    )
    return (
        f"At {count:,} of {plural(len(status), 'target')} the prediction lies far outside the data: the "
        f"map runs from {np.nanmin(prediction):,.4g} to {np.nanmax(prediction):,.4g}, and {name!r} "
        f"from {values.min():,.4g} to {values.max():,.4g}. {fix} To leave out "
        "targets far from any sample, use radius= or grid(mask=).",
    )


def extrapolated(data: KrigingData, xy: Floats) -> Bools:
    """The targets at which the samples' layout cannot determine a polynomial trend."""
    if not isinstance(data.mean, Trend) or not data.mean.basis.degree or not xy.size:
        return np.zeros(xy.shape[1], dtype=bool)
    # The fitted basis has dropped the terms that the samples cannot tell apart, and those are the point here.
    fitted = data.mean.basis
    sizes = np.ptp(fitted.variables(data.xy), axis=1)
    level = slice(len(sizes) - fitted.raised)
    sizes[level] = sizes[level].max()
    basis = replace(fitted, axes=np.diag(1 / np.where(sizes > 0, sizes, 1.0)), covariates=(), kept=None)
    design = basis.matrix(data.xy)
    ridge = 1e-7 * math.sqrt(len(design)) * np.eye(basis.size)
    whiten = np.linalg.inv(np.asarray(np.linalg.qr(np.vstack([design, ridge]), mode="r")))

    def leverage(rows: Floats) -> Floats:
        return np.asarray(np.square(np.einsum("ti,ij->tj", rows, whiten)).sum(axis=1))

    limit = _LEVERAGE * leverage(design).max()
    parts = np.array_split(xy, xy.shape[1] // 100_000 + 1, axis=1)
    return np.concatenate([leverage(basis.matrix(part)) > limit for part in parts])


def off_axis(data: KrigingData, xy: Floats) -> Bools:
    """The targets that are beyond the samples' heights or times by over half their span."""
    if len(xy) < 3:
        return np.zeros(xy.shape[1], dtype=bool)
    low, high = data.xy[2].min(), data.xy[2].max()
    return np.asarray((high > low) & (np.abs(xy[2] - (low + high) / 2) > high - low))


def off_axis_notices(data: KrigingData, status: Ints) -> Notices:
    if (axis := data.metric.axis) is None or not (count := int(np.count_nonzero(status & OFF_AXIS))):
        return ()
    span = "" if axis.kind.startswith("dates") else f", {data.xy[2].min():.6g} to {data.xy[2].max():.6g}"
    fix = (
        "the year, and the order of day and month"
        if not span
        else "that both have the same units, zero and sign"
    )
    return (
        f"{count:,} of {plural(len(status), 'target')} lie far outside the samples' {axis}{span}, so the "
        f"result there says little. Check {fix}.",
    )


def extrapolation_notices(data: KrigingData, status: Ints) -> Notices:
    if not (count := int(np.count_nonzero(status & EXTRAPOLATED))):
        return ()
    return (
        f"At {count:,} of {plural(len(status), 'target')} the samples cannot determine a degree-"
        f"{data.preprocessing.trend} trend: they lie along a line or a few lines, or far away. The result "
        "there is a guess. Use a lower trend=, or keep the targets near the samples.",
    )


def flattery_fact(axis: ThirdAxis | None) -> list[str]:
    """`flattery_notices` in brief, for a repr."""
    if axis is None:
        return ["flattered by samples in lines or clusters: use block_size="]
    return [f"flattered by each {'station' if axis.timed else 'hole'}'s own samples: use folds="]


def flattery_notices(predictor: Predictor) -> Notices:
    """Say so if a held-out sample has others much nearer than a place on the map has."""
    data, rng = predictor.data, np.random.default_rng(0)
    coords, count, axis = data.sites.coords.ground, len(data.sites), data.metric.axis
    if count < 20:
        return ()
    # Mixtures of three samples fall all over the area that they enclose.
    mixed = (coords.array[:, rng.integers(count, size=(300, 3))] * rng.dirichlet([0.5] * 3, 300)).sum(axis=2)
    some = rng.choice(count, min(count, 300), replace=False)
    search = NeighborSearch.over(
        (data.index if axis is None else SpatialIndex(coords)).tree(predictor.runner)
    )
    found = (
        search.nearest(coords.take(some), 1, barred=(some, some)),
        search.nearest(coords.grounded(mixed), 1),
    )
    spacing, gap = (float(np.sqrt(np.median(np.asarray(near.scores)))) for near in found)
    near, far = (predictor.compiled.nugget + predictor.compiled.greatest_rise(h) for h in (spacing, gap))
    if gap < _GAPS * spacing or far < 1.25 * near:
        return ()
    if axis is not None:
        own = "station" if axis.timed else "hole"
        return (
            f"Each sample has others at or near its own {own}, which a place between the {own}s has not. "
            f"Leaving out single or random samples therefore flatters the map. Hold out each whole {own}, by "
            "naming its column as folds=.",
        )
    units = data.metric.units
    return (
        f"The samples lie in lines or clusters: each has another within about {length(spacing, units)}, "
        f"while a place between them is {length(gap, units)} from the nearest. Leaving out single or random "
        "samples therefore flatters the map. Hold out whole blocks, with "
        f"block_size={float(f'{4 * gap:.2g}'):g}.",
    )
