"""The scores of several methods on the same rows, and whether their differences are more than chance."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from .._core import Floats, Ints
from .validation import HeldOut, score_errors

LEVEL = 0.95
_SCORES = ["rmse", "mae", "mean_error", "crps", "coverage_90"]


def tiles(xy: Floats) -> Ints:
    """Number up to 32 compact groups of equally many points, by halving each across its longer side."""
    groups = [np.arange(xy.shape[1])]
    while len(groups) < 32 and len(groups[-1]) >= 2:
        along = (
            rows[np.argsort(xy[np.ptp(xy[:, rows], axis=1).argmax(), rows], kind="stable")] for rows in groups
        )
        groups = sorted((half for rows in along for half in np.array_split(rows, 2)), key=len, reverse=True)
    return np.repeat(np.arange(len(groups)), [len(rows) for rows in groups])[
        np.argsort(np.concatenate(groups))
    ]


def rank_methods(held: list[HeldOut], observed: Floats, groups: Ints) -> pd.DataFrame:
    """A row of scores for each method, best first, indexed by its place in the list.

    The errors of neighbours are not independent evidence, so the interval of each RMSE's excess over the
    least comes from a jackknife that leaves out whole ``groups`` of rows (Künsch, 1989).
    """
    table = pd.DataFrame([score_errors(each, observed)[_SCORES] for each in held]).reset_index(drop=True)
    table.loc[table["crps"].isna(), "coverage_90"] = np.nan  # the method gives no intervals
    codes = np.unique(groups, return_inverse=True)[1]
    sizes, best = np.bincount(codes), int(table["rmse"].argmin())
    sums = np.array([np.bincount(codes, np.square(observed - each.prediction)) for each in held])
    margin = np.full(len(held), np.nan)
    if (free := len(sizes) - 1) > 0:
        without = np.sqrt((sums.sum(axis=1, keepdims=True) - sums) / (len(codes) - sizes))
        margin = stdtrit(free, (1 + LEVEL) / 2) * np.sqrt(free * (without - without[best]).var(axis=1))
    excess = table["rmse"] - table["rmse"][best]
    table = table.assign(excess=excess, low=excess - margin, high=excess + margin)
    return table.sort_values("rmse", kind="stable")
