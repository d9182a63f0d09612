"""Notices that a covariate at the targets is not like the one that the mean was fitted to."""

from __future__ import annotations

import numpy as np
import pandas as pd
import scipy

from .._core import Floats, Notice, Notices
from .._data.trend import Trend
from .._data.trend_basis import Covariate
from .._kriging.variable import Variable
from .targets import Targets

_COMPARED = 300  # targets
#: Feet for metres are 3.3 times as great, and a survey that shuns the mountains seldom misses by 2.
_OTHER_SCALE = 2.5


def covariate_notices(variable: Variable, targets: Targets, columns: pd.DataFrame | None = None) -> Notices:
    """Of the variable's own covariates, or of these at its rows.

    They give no count, so that the batches of a raster say the same.
    """
    notices, fitted = [], variable.mean.basis.covariates if isinstance(variable.mean, Trend) else ()
    for label, sampled in (variable.observations.covariates if columns is None else columns).items():
        covariate = next((own for own in fitted if own.label == label), None) or Covariate.describe(sampled)
        if covariate.levels is not None or sampled.min() == sampled.max():
            continue
        given = targets.covariates[covariate.label].iloc[targets.complete]
        # The samples run from -1 to 1, and the range of a few says little of the covariate's.
        if np.abs(covariate.columns(given)).max() > 3 + 20 / len(sampled):
            problem = "lies far beyond its range at the samples"
        elif _in_other_units(variable, sampled.to_numpy(), targets.xy[:, targets.complete], given.to_numpy()):
            problem = "is on another scale than at the samples beside them, where it runs"
        else:
            continue
        text = (
            f"At some targets the covariate {covariate.label!r} {problem} from {sampled.min():.4g} to "
            f"{sampled.max():.4g}, so the result there is a guess. Check that both have it in the same "
            "units, and that no value stands for missing data. To leave such targets out, make it NaN there."
        )
        notices.append(Notice(f"covariate {covariate.label}", text))
    return tuple(notices)


def _in_other_units(variable: Variable, sampled: Floats, xy: Floats, given: Floats) -> bool:
    """Whether targets all over the survey differ from their nearest samples by a factor or an offset."""
    if not np.ptp(given):  # one value everywhere asks what the map would be at that value
        return False
    some, few = (
        slice(None, None, len(own) // most + 1) for own, most in ((given, _COMPARED), (sampled, 5_000))
    )
    # The nearest are found along the ground: of a station's records, any is in the same units.
    tree = scipy.spatial.KDTree(variable.unmerged.coords.ground.take(few).cartesian().T)
    nearest = tree.query(variable.coords(xy[:, some]).ground.cartesian().T)[1]
    near, given = sampled[few][nearest], given[some]
    if len(np.unique(nearest)) < 8 or not np.ptp(near) or not np.ptp(given):
        return False
    factors = given.std() / near.std(), np.abs(given).mean() / np.abs(near).mean()
    outside = np.mean((given < sampled.min()) | (given > sampled.max())) > 0.75
    scaled = min(factors) > _OTHER_SCALE or max(factors) < 1 / _OTHER_SCALE
    return bool(outside or (scaled and variable.metric.axis is None))
