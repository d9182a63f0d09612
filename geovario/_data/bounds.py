"""The limits that some values show for themselves: 0 for amounts, and 1 or 100 for shares."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtr

from .._core import Floats
from .preprocessing import Limits

#: A fit to fewer values than this asks as little evidence of a floor as a fit to this many.
_FEW = 30


def natural_bounds(values: Floats, *, fitting: bool = False) -> Limits | None:
    """A floor at 0, and a ceiling at 1 or 100, if the values crowd toward it and none lies beyond.

    A few wells cannot prove a floor. That is no reason to warn, but a model that is ``fitting`` them would
    give negative amounts without one.
    """
    if values.min() < 0 or not np.ptp(values):
        return None
    top = 1.0 if values.max() <= 1 else 100.0
    missed = min(len(values) / _FEW, 1.0) if fitting else 1.0
    low = 0.0 if _crowd_toward_zero(values, within=1.0, missed=missed) else None
    # Any amount may stop just short of 100 by chance, so a ceiling needs the better evidence.
    high = top if values.max() <= top and _crowd_toward_zero(top - values, within=0.25, missed=2.0) else None
    return None if low is None and high is None else (low, high)


def _crowd_toward_zero(values: Floats, *, within: float, missed: float) -> bool:
    """Whether several are 0; or one is ``within`` so many standard deviations of it, and so many would be
    below it if they were normal.
    """
    spread = values.std()
    near = values.min() <= within * spread and len(values) * ndtr(-values.mean() / spread) >= missed
    return bool(near or np.count_nonzero(values == 0) > 1)
