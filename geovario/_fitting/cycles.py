"""Find the daily, weekly or yearly cycles that all the stations share."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cache, partial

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
#: How often a cycle must come round for its plain wave to count, and for any other shape.
_ONCE, _AGAIN = 0.9, 1.5
#: Weather that lingers passes for a cycle, which explains about one round's share of it. So a cycle must
#: explain this many rounds' share, or else nearly all.
_ROUNDS_EXPLAINED, _NEARLY_ALL = 1.5, 0.9
#: On average each wave must explain this share of what is left.
_EXPLAINED = 0.15
#: A wave needs so many distinct times, and the search looks at no more than so many.
_TIMES_A_WAVE, _MOST_TIMES = 6, 5_000

Periods = tuple[float, ...]


def shared_cycles(variable: Variable) -> Periods:
    """The periods of the waves that stand out in the mean of each time, in the units of the times."""
    axis, times = variable.metric.axis, variable.observations.third
    if axis is None or times is None or not axis.timed or variable.known_mean is not None:
        return ()
    times, which, counts = np.unique(times, return_inverse=True, return_counts=True)
    means = np.bincount(which, variable.unmerged.values[:, 0]) / counts
    some = np.random.default_rng(0).permutation(len(times))[:_MOST_TIMES]
    misfit = cache(partial(_misfit, times[some], means[some], counts[some] / counts[some].sum()))
    day = TIME_UNITS["D"] / TIME_UNITS[str(axis.units)]
    periods = _IN_NUMBERS if axis.kind == "numbers" else tuple(day * period for period in _IN_DAYS)
    most = min(_MOST_WAVES, (len(times) - 1) // _TIMES_A_WAVE)

    def with_another(found: Periods) -> Iterator[Periods]:
        """These waves and those of one more cycle, in each shape that is more than chance."""
        for period in periods:
            rounds = np.ptp(times) / period
            for count in range(_HARMONICS if rounds > _AGAIN else int(rounds > _ONCE)):
                longer = tuple(dict.fromkeys([*found, *(period / (k + 1) for k in range(count + 1))]))
                needed = min(_ROUNDS_EXPLAINED / rounds, _NEARLY_ALL)
                if len(longer) <= most and misfit(longer) < (1 - needed) * misfit(found):
                    yield longer

    def charged(own: Periods) -> float:
        return misfit(own) / (1 - _EXPLAINED - 4 / len(times)) ** len(own)

    found: Periods = ()
    while (best := min([found, *with_another(found)], key=charged)) != found:
        found = best
    return found


def _misfit(times: Floats, means: Floats, shares: Floats, periods: Periods) -> float:
    """The mean square that some waves leave. Infinite if the times miss part of one, as noon readings do."""
    design = np.column_stack([np.ones(len(times)), waves(times, periods)]) * np.sqrt(shares)[:, None]
    _, left, _, sizes = np.linalg.lstsq(design, means * np.sqrt(shares), rcond=None)
    # Times that are spread evenly round every cycle give 0.71.
    return float(left[0]) if len(left) and sizes.min() > 0.3 else math.inf
