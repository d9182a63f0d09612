"""From the sums over each class's pairs to a row of the table."""

from __future__ import annotations

import numpy as np
import pandas as pd

from .._checks import choice
from .._pairs import layout
from .._pairs.classes import LagClasses
from .._pairs.directions import Directions
from .._pairs.ranks import median_differences
from .._pairs.search import PairSearch, Sums
from .._types import Floats

#: The term that each estimator has the engine add up. Dowd's only guides the search for the median.
TERMS = {
    "matheron": layout.NO_TERM,
    "cressie": layout.ROOT,
    "dowd": layout.ROOT,
    "madogram": layout.ABSOLUTE,
    "pairwise_relative": layout.RELATIVE,
}

#: N times the variance of an estimate from N independent Gaussian pairs, over its square.
RELATIVE_VARIANCE = {"matheron": 2.0, "cressie": 3.0, "dowd": 5.5, "madogram": 0.6, "pairwise_relative": 2.0}


def check_estimator(estimator: object, *, cross: bool = False) -> str:
    name = choice("estimator", estimator, TERMS)
    if cross and name != "matheron":
        raise ValueError(
            f'A cross-variogram has only the "matheron" estimator, not {name!r}. Leave estimator out.'
        )
    return name


def check_values(estimator: str, least: float) -> None:
    if estimator == "pairwise_relative" and least < 0:
        raise ValueError(
            'estimator="pairwise_relative" divides by the mean of each pair, so it needs values of 0 or '
            f"more, but the least is {least:g}. Use it on the raw values, with no trend or transform."
        )


def per_pair(total: Floats, sums: Sums) -> Floats:
    """The mean over each class, and NaN where it is empty."""
    return np.asarray(total / np.where(sums.n_pairs > 0, sums.n_pairs, np.nan))


def gamma_from(sums: Sums, estimator: str) -> Floats:
    """Any estimator but Dowd's, which sums cannot give."""
    if estimator == "matheron":
        return per_pair(sums.semidiff, sums)
    term = per_pair(sums.term, sums)
    if estimator == "cressie":
        return np.asarray(0.5 * term**4 / (0.457 + 0.494 / np.maximum(sums.n_pairs, 1)))
    return 0.5 * term


def class_table(
    classes: LagClasses, directions: Directions | None, sums: Sums, gamma: Floats
) -> pd.DataFrame:
    repeats = 1 if directions is None else len(directions)
    mean = per_pair(sums.semidiff, sums)
    return pd.DataFrame(
        {
            "lag": np.tile(np.arange(len(classes)), repeats),
            **({} if directions is None else {"azimuth": np.repeat(directions.azimuths, len(classes))}),
            "lower": np.tile(classes.lower, repeats),
            "upper": np.tile(classes.upper, repeats),
            "distance": per_pair(sums.distance, sums),
            "n_pairs": sums.n_pairs,
            "gamma": gamma,
            "semidiff_var": np.maximum(per_pair(sums.semidiff_squared, sums) - mean**2, 0.0),
        }
    )


def estimate(search: PairSearch, fields: Floats, estimator: str) -> pd.DataFrame:
    """The table of a variogram of one field, or the cross-variogram of two."""
    sums = search.sums(fields[0], other=fields[1] if len(fields) > 1 else None, term=TERMS[estimator])
    if estimator == "dowd":
        guess = per_pair(sums.term, sums) ** 2
        gamma = 2.198 / 2 * median_differences(search, fields[0], sums.n_pairs, guess) ** 2
    else:
        gamma = gamma_from(sums, estimator)
    return class_table(search.classes, search.directions, sums, gamma)
