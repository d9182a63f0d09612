"""Find the daily, weekly or yearly cycles that all the stations share."""

from __future__ import annotations

import math

import numpy as np

from .._core import Floats
from .._data.trend_basis import waves
from .._geometry.units import TIME_UNITS
from .._kriging.variable import Variable

#: The periods to look for: of dates, in days; and of plain numbers, which may count hours, months or years.
_IN_DAYS = (1.0, 7.0, 365.25)
_IN_NUMBERS = (*_IN_DAYS, 12.0, 24.0, 365.25 / 7)
#: A cycle's shape is a wave of its period, and waves of a half, a third and so on. Rush hours need many.
_HARMONICS, _MOST_WAVES = 8, 12
#: On average each wave must explain this share of what is left. A cycle must come round this many times.
_EXPLAINED, _ROUNDS = 0.15, 1.5
#: A wave needs so many distinct times, and the search looks at no more than so many.
_TIMES_A_WAVE, _MOST_TIMES = 6, 5_000


def shared_cycles(variable: Variable) -> tuple[float, ...]:
    """The periods of the waves that stand out in the mean of each time, in the units of the times."""
    axis, times = variable.metric.axis, variable.observations.third
    if axis is None or times is None or not axis.timed or variable.known_mean is not None:
        return ()
    times, which, counts = np.unique(times, return_inverse=True, return_counts=True)
    means = np.bincount(which, variable.unmerged.values[:, 0]) / counts
    some = np.random.default_rng(0).permutation(len(times))[:_MOST_TIMES]
    times, means, shares = times[some], means[some], counts[some] / counts[some].sum()
    day = TIME_UNITS["D"] / TIME_UNITS[str(axis.units)]
    periods = _IN_NUMBERS if axis.kind == "numbers" else tuple(day * period for period in _IN_DAYS)
    shapes = [
        tuple(period / k for k in range(1, count + 1))
        for period in periods
        if np.ptp(times) > _ROUNDS * period
        for count in range(1, _HARMONICS + 1)
    ]
    most = min(_MOST_WAVES, (len(times) - 1) // _TIMES_A_WAVE)

    def charged(own: tuple[float, ...]) -> float:
        return _misfit(times, means, shares, own) / (1 - _EXPLAINED - 4 / len(times)) ** len(own)

    found: tuple[float, ...] = ()
    # Each round adds the cycle, with as many of its waves, that does most good.
    while True:
        longer = {tuple(dict.fromkeys(found + shape)): None for shape in shapes}
        best = min([found, *(own for own in longer if len(own) <= most)], key=charged)
        if best == found:
            return found
        found = best


def _misfit(times: Floats, means: Floats, shares: Floats, periods: tuple[float, ...]) -> float:
    """The mean square that some waves leave. Infinite if the times miss part of one, as noon readings do."""
    design = np.column_stack([np.ones(len(times)), waves(times, periods)]) * np.sqrt(shares)[:, None]
    _, left, _, sizes = np.linalg.lstsq(design, means * np.sqrt(shares), rcond=None)
    # Times that are spread evenly round every cycle give 0.71.
    return float(left[0]) if len(left) and sizes.min() > 0.3 else math.inf
