"""Direction classes: sectors about an azimuth, cut to a bandwidth."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import cosdg, sindg

from .._core import Floats, Ints, Numbers, number, number_list
from .._geometry.distance import lag_vectors

MAX_DIRECTIONS = 360


class Sector(NamedTuple):
    """The offsets that a direction takes, as the kernels read them. By default it takes all."""

    azimuth_sine: float = 0.0
    azimuth_cosine: float = 0.0
    tolerance_sine: float = 1.0
    tolerance_cosine: float = 0.0
    bandwidth: float = np.inf
    rounding: float = 0.0
    dip_sine: float = 0.0
    dip_cosine: float = 1.0
    dip_tolerance_sine: float = 1.0
    dip_tolerance_cosine: float = 0.0
    vertical_bandwidth: float = np.inf
    #: The least and greatest size of a difference in time.
    time_min: float = -1.0
    time_max: float = np.inf


@dataclass(frozen=True, eq=False)
class Directions:
    """Azimuths in [0, 180), with the half-angle and the greatest offset from the axis."""

    azimuths: Floats
    tolerance: float
    bandwidth: float | None = None

    @classmethod
    def from_options(
        cls, azimuth: Numbers | None, tolerance: float | None, bandwidth: float | None
    ) -> Directions | None:
        """Validate the direction options of a call. None stands for all directions together."""
        if azimuth is None:
            if tolerance is not None or bandwidth is not None:
                name = "tolerance" if tolerance is not None else "bandwidth"
                raise ValueError(f"{name} applies to a direction. Give azimuth= too.")
            return None
        given = number_list("azimuth", azimuth)
        if len(given) > MAX_DIRECTIONS:
            raise ValueError(f"azimuth has {len(given):,} directions, and the limit is {MAX_DIRECTIONS}.")
        azimuths = given % 180 % 180
        same = np.argwhere(np.triu(alike(azimuths[:, None], azimuths), 1))
        if len(same):
            first, second = given[same[0]]
            raise ValueError(
                f"azimuth {first:g} and {second:g} are one direction, as azimuths are taken modulo 180. "
                "Leave one out."
            )
        if tolerance is None:
            tolerance = min(22.5, 90 / len(azimuths))
        return cls(
            azimuths,
            number("tolerance", tolerance, least=0, most=90),
            None if bandwidth is None else number("bandwidth", bandwidth, least=0),
        )

    def __len__(self) -> int:
        return len(self.azimuths)

    @property
    def columns(self) -> dict[str, Floats]:
        """What tells the directions apart in a table."""
        return {"azimuth": self.azimuths}

    @property
    def greatest_dz(self) -> float:
        return np.inf

    def facts(self) -> list[str]:
        band = "" if self.bandwidth is None else f", bandwidth {self.bandwidth:g}"
        return [f"±{self.tolerance:g}°{band}"] if self.tolerance else []

    def unit_vectors(self) -> Floats:
        """A column of east, north and any dz for each."""
        return lag_vectors(1.0, self.azimuths)

    def take(self, directions: Ints) -> Directions:
        return replace(self, azimuths=self.azimuths[directions])

    def find(self, azimuth: Numbers | None, dip: Numbers | None = None) -> Ints:
        """The positions of some of the directions."""
        if dip is not None:
            raise ValueError("dip was not computed: this result has no heights. Compute it with vertical=.")
        wanted = number_list("azimuth", azimuth)
        matches = alike(wanted[:, None], self.azimuths)
        if not matches.any(axis=1).all():
            known = ", ".join(f"{value:g}" for value in self.azimuths)
            missing = wanted[~matches.any(axis=1)][0]
            raise ValueError(f"azimuth={missing:g} was not computed. Choose from {known}.")
        return np.array(list(dict.fromkeys(matches.argmax(axis=1))))

    def sectors(self, rounding: float) -> Floats:
        """A row for each: the first six numbers of its `Sector`."""
        band = np.inf if self.bandwidth is None else self.bandwidth + rounding
        shared = [sindg(self.tolerance), cosdg(self.tolerance), band, rounding]
        return np.array([[sindg(azimuth), cosdg(azimuth), *shared] for azimuth in self.azimuths])


def alike(first: Floats, second: Floats, turn: Any = 180) -> Floats:
    return np.asarray(np.abs((first - second + turn / 2) % turn - turn / 2) < 1e-9)


#: The columns that can tell a table's directions apart.
DIRECTION_COLUMNS = ("time_lag", "azimuth", "dip")


#: Four directions that between them take in every pair.
COMPASS = Directions(np.array([0.0, 45.0, 90.0, 135.0]), 22.5)


def direction_name(row: Mapping[str, Any], *, brief: bool = False) -> str:
    """``azimuth 45°, dip 20°`` for a table's row, or nothing if it has no direction."""
    time_lag, azimuth, dip = (float(row.get(name, np.nan)) for name in DIRECTION_COLUMNS)
    words = [] if np.isnan(time_lag) else [f"time lag {time_lag:.4g}"]
    if not np.isnan(azimuth):
        words.append(f"{'' if brief else 'azimuth '}{azimuth:g}°")
    if not np.isnan(dip):
        words.append({0.0: "level", 90.0: "vertical"}.get(dip, f"dip {dip:g}°"))
    return ", ".join(words)


def by_direction(table: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    """The brief name and the rows of each direction of a table; of none, if it has none."""
    if keys := [name for name in DIRECTION_COLUMNS if name in table]:
        for _, rows in table.groupby(keys, sort=False, dropna=False):
            yield direction_name(rows.iloc[0], brief=True), rows


def sector_lags(
    distance: Floats, azimuth: Floats | None, tolerance: float, bandwidth: float | None
) -> Floats:
    """East and north at evenly spaced angles across each class's sector, a row for each class.

    A directional estimate mixes every direction within the tolerance. Comparing it with the model along
    the central azimuth alone would understate the anisotropy.
    """
    if azimuth is None:
        azimuth, tolerance = np.zeros(len(distance)), 90.0
    half = np.full(len(distance), tolerance)
    if bandwidth is not None:
        half = np.minimum(
            half, np.degrees(np.arcsin(np.minimum(bandwidth / np.maximum(distance, 1e-300), 1)))
        )
    count = 1 + 2 * int(np.ceil(tolerance / 7.5))
    angles = azimuth[:, None] + half[:, None] * ((2 * np.arange(count) + 1) / count - 1)
    return lag_vectors(distance[:, None], angles)
