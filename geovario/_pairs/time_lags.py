"""Classes of time apart. To the pair engine each is a direction that takes any bearing."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._core import Floats, Ints, Numbers, number_list
from .directions import MAX_DIRECTIONS, Directions, Sector
from .lag_classes import LagClasses


@dataclass(frozen=True, eq=False, kw_only=True)
class TimeLags(Directions):
    """Classes ``(midpoint - half, midpoint + half]``."""

    midpoints: Floats
    half: float
    #: How far the rounding of times can move their difference.
    rounding: float

    @classmethod
    def of(cls, midpoints: Floats, half: float, times: Floats) -> TimeLags:
        if len(midpoints) > MAX_DIRECTIONS:
            raise ValueError(f"There are {len(midpoints):,} time_lags, and the limit is {MAX_DIRECTIONS}.")
        rounding = 16 * float(np.finfo(np.float64).eps * np.abs(times).max())
        return cls(np.full(len(midpoints), np.nan), 90.0, midpoints=midpoints, half=half, rounding=rounding)

    @property
    def columns(self) -> dict[str, Floats]:
        return {"time_lag": self.midpoints}

    @property
    def limits(self) -> tuple[Floats, Floats]:
        return LagClasses(self.midpoints - self.half, self.midpoints + self.half).limits(self.rounding)

    @property
    def greatest_dz(self) -> float:
        return float(self.limits[1].max())

    def facts(self) -> list[str]:
        return []

    def merged(self) -> TimeLags:
        """One class up to the last."""
        half = (self.midpoints[-1] + self.half) / 2
        return replace(self, azimuths=self.azimuths[:1], midpoints=np.array([half]), half=half)

    def take(self, directions: Ints) -> TimeLags:
        return replace(self, azimuths=self.azimuths[directions], midpoints=self.midpoints[directions])

    def find(self, azimuth: Numbers | None, dip: Numbers | None = None) -> Ints:
        """The positions of some time lags, which stand in for the azimuths."""
        wanted = number_list("time_lag", azimuth)
        matches = np.isclose(wanted[:, None], self.midpoints, rtol=1e-3, atol=0)
        if not matches.any(axis=1).all():
            known = ", ".join(f"{value:.4g}" for value in self.midpoints)
            raise ValueError(
                f"time_lag={wanted[~matches.any(axis=1)][0]:g} was not computed. Choose from {known}."
            )
        return np.array(list(dict.fromkeys(np.abs(wanted[:, None] - self.midpoints).argmin(axis=1))))

    def sectors(self, rounding: float) -> Floats:
        """Each is open to every bearing and every dip."""
        limits = zip(*self.limits, strict=True)
        return np.array([Sector(rounding=rounding, time_min=least, time_max=most) for least, most in limits])
