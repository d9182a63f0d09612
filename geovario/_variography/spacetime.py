"""The table of a variogram by time lag and distance."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from .._core import Floats
from .._data.samples import Samples
from .._geometry.neighbors import find_sites
from .._pairs.estimators import ABSOLUTE
from .._pairs.time_lags import TimeLags
from .pairing import Pairing
from .sources import Tabulation
from .tables import tabulate

DEFAULT_LAGS = 8


def time_lags_for(samples: Samples, midpoints: Floats | None, half: float | None) -> TimeLags:
    """The caller's classes of time, with defaults for what is not given."""
    times = samples.coords.third
    assert times is not None
    if not np.ptp(times):
        raise ValueError("All the samples are of one time, so there are no time lags. Use variogram().")
    if midpoints is None:
        step = _usual_step(samples, times)
        midpoints = step * np.arange(np.clip(np.ptp(times) // (2 * step) + 1, 2, DEFAULT_LAGS))
    if midpoints[0] < 0 or (np.diff(midpoints) <= 0).any():
        raise ValueError(f"time_lags must rise from 0 or above, not {midpoints}.")
    if half is None:
        half = float(np.diff(midpoints).min() if len(midpoints) > 1 else _usual_step(samples, times)) / 2
    return TimeLags.of(midpoints, half, times)


def _usual_step(samples: Samples, times: Floats) -> float:
    """The usual time between a station's records. Where places are not revisited, a share of the whole."""
    station = find_sites(samples.coords.ground)[0]
    order = np.lexsort((times, station))
    gaps = np.diff(times[order])[np.diff(station[order]) == 0]
    if np.count_nonzero(gaps) < len(times) / 4:
        distinct = np.unique(times)
        gaps = np.diff(distinct) if len(distinct) < len(times) / 10 else np.ptp(times, keepdims=True) / 24
    step = float(np.quantile(gaps[gaps > 0], 0.5, method="lower"))
    return step if np.isclose(gaps, step, rtol=1e-4).mean() > 0.3 else float(f"{step:.2g}")


def tabulate_spacetime(pairing: Pairing, estimator: str) -> Tabulation:
    """Each time lag gains a class for pairs at one place."""
    pairing = replace(pairing, classes=pairing.classes.after_zero_class())
    table, metadata, source = tabulate(pairing, estimator)
    table.insert(0, "time_lag", table.pop("time_lag"))
    table.insert(table.columns.get_loc("distance") + 1, "time_distance", _mean_times(pairing, table))
    # Copies of one place can differ by rounding.
    table["distance"] *= table["lag"] > 0
    return Tabulation(table, metadata, source)


def _mean_times(pairing: Pairing, table: pd.DataFrame) -> Floats:
    """The mean time between each class's pairs. In a regular record it is known without looking at them."""
    lags, times = pairing.directions, pairing.samples.coords.third
    assert isinstance(lags, TimeLags)
    assert times is not None
    steps = np.append(times - times[0], lags.midpoints) / (2 * lags.half)
    if np.abs(steps - steps.round()).max() < 1e-6:
        return np.where(table["n_pairs"] > 0, table["time_lag"], np.nan)
    return pairing.search.sums(times, term=ABSOLUTE).mean(ABSOLUTE)
