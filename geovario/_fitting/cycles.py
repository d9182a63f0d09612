"""Find the daily, weekly or yearly cycles that all the stations share."""

from __future__ import annotations

import numpy as np

from .._core import Floats
from .._data.trend_basis import waves
from .._geometry.units import TIME_UNITS
from .._kriging.variable import Variable

#: The periods to look for: of dates, in days; and of plain numbers, which may count hours, months or years.
_IN_DAYS = (1.0, 7.0, 365.25)
_IN_NUMBERS = (*_IN_DAYS, 12.0, 24.0, 365.25 / 7)
_HARMONICS = 3
#: A wave must explain this share of what is left, and come round this many times within the records.
_EXPLAINED, _ROUNDS = 0.15, 1.5
_MOST_WAVES = 5


def shared_cycles(variable: Variable) -> tuple[float, ...]:
    """The periods of the waves that stand out in the mean of each time, in the units of the times."""
    axis, times = variable.metric.axis, variable.observations.third
    if axis is None or times is None or not axis.timed or variable.known_mean is not None:
        return ()
    times, which, counts = np.unique(times, return_inverse=True, return_counts=True)
    means = np.bincount(which, variable.unmerged.values[:, 0]) / counts
    day = TIME_UNITS["D"] / TIME_UNITS[str(axis.units)]
    periods = _IN_NUMBERS if axis.kind == "numbers" else tuple(day * period for period in _IN_DAYS)
    found: list[float] = []
    left = float(np.average(np.square(means - np.average(means, weights=counts)), weights=counts))
    # Each round takes the best of the cycles and of the overtones of those already taken.
    while len(found) < _MOST_WAVES and len(times) > 6 * (len(found) + 1):
        overtones = [own / k for own in found if own in periods for k in range(2, _HARMONICS + 1)]
        open_to = [
            own for own in (*periods, *overtones) if own not in found and np.ptp(times) > _ROUNDS * own
        ]
        misfits = {own: _misfit(times, means, counts / counts.sum(), (*found, own)) for own in open_to}
        best = min(misfits, key=misfits.__getitem__, default=None)
        if best is None or misfits[best] >= (1 - _EXPLAINED - 4 / len(times)) * left:
            break
        found, left = [*found, best], misfits[best]
    return tuple(found)


def _misfit(times: Floats, means: Floats, shares: Floats, periods: tuple[float, ...]) -> float:
    """The mean square that some waves leave. Infinite if the times miss part of one, as noon readings do."""
    design = np.column_stack([np.ones(len(times)), waves(times, periods)]) * np.sqrt(shares)[:, None]
    _, left, _, sizes = np.linalg.lstsq(design, means * np.sqrt(shares), rcond=None)
    # Times that are spread evenly round every cycle give 0.71.
    return float(left[0]) if sizes.min() > 0.3 else np.inf
