"""Directions in three dimensions: an azimuth, and a dip below level looking along it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import cosdg, sindg

from .._core import Floats, Ints, Numbers, number, number_list
from .._geometry.distance import lag_vectors
from .directions import MAX_DIRECTIONS, Directions, alike, direction_name


@dataclass(frozen=True, eq=False, kw_only=True)
class DippingDirections(Directions):
    """An azimuth of NaN takes any bearing. Only a level or plumb direction's is taken modulo 180."""

    dips: Floats
    dip_tolerance: float
    #: The greatest offset from a direction's axis, in the upright plane through the pair.
    vertical_bandwidth: float | None = None

    @classmethod
    def read(cls, given: Mapping[str, Any]) -> Directions | None:
        """From a verb's ``locals()``: its directions, whether or not it has heights."""
        get = given.get
        azimuth, dip = get("azimuth"), get("dip")
        named = [name for name in ("dip", "dip_tolerance", "vertical_bandwidth") if get(name) is not None]
        if get("vertical") is None or (azimuth is None and dip is None):
            if named:
                need = (
                    "the samples' heights. Give vertical="
                    if get("vertical") is None
                    else "a direction. Give dip="
                )
                raise ValueError(f"{named[0]} needs {need} too.")
            return Directions.from_options(azimuth, get("tolerance"), get("bandwidth"))
        azimuths, dips = _combined(
            np.full(1, np.nan) if azimuth is None else number_list("azimuth", azimuth),
            number_list("dip", 0 if dip is None else dip),
        )
        bearings = np.unique(azimuths[~np.isnan(azimuths)] % 180)
        level = Directions.from_options(
            bearings if len(bearings) else None, get("tolerance"), get("bandwidth")
        )
        half, band = get("dip_tolerance"), get("vertical_bandwidth")
        return cls(
            azimuths,
            90.0 if level is None else level.tolerance,
            None if level is None else level.bandwidth,
            dips=dips,
            dip_tolerance=float(np.diff(np.unique(dips)).min(initial=45) / 2)
            if half is None
            else number("dip_tolerance", half, least=0, most=90),
            vertical_bandwidth=None if band is None else number("vertical_bandwidth", band, least=0),
        )

    @property
    def columns(self) -> dict[str, Floats]:
        return ({} if np.isnan(self.azimuths).all() else {"azimuth": self.azimuths}) | {"dip": self.dips}

    def facts(self) -> list[str]:
        band = "" if self.vertical_bandwidth is None else f", vertical bandwidth {self.vertical_bandwidth:g}"
        return super().facts() * ("azimuth" in self.columns) + [f"dip ±{self.dip_tolerance:g}°{band}"]

    def unit_vectors(self) -> Floats:
        return lag_vectors(1.0, np.nan_to_num(self.azimuths), self.dips)

    def take(self, directions: Ints) -> DippingDirections:
        return replace(self, azimuths=self.azimuths[directions], dips=self.dips[directions])

    def find(self, azimuth: Numbers | None, dip: Numbers | None = None) -> Ints:
        kept = np.ones(len(self), dtype=bool)
        for name, wanted, own in (("dip", dip, self.dips), ("azimuth", azimuth, self.azimuths)):
            if wanted is not None:
                turn = np.where((self.dips % 90 == 0) & (name == "azimuth"), 180, 360)
                matches = alike(number_list(name, wanted)[:, None], own, turn) & kept
                if not matches.any(axis=1).all():
                    rows = ({"azimuth": a, "dip": d} for a, d in zip(self.azimuths, self.dips, strict=True))
                    known = "; ".join(map(direction_name, rows))
                    raise ValueError(f"{name}={wanted!r} was not computed. Choose from: {known}.")
                kept = matches.any(axis=0)
        return np.flatnonzero(kept)

    def sectors(self, rounding: float) -> Floats:
        """A whole `Sector` for each."""
        band = np.inf if self.vertical_bandwidth is None else self.vertical_bandwidth + rounding
        shared = [sindg(self.dip_tolerance), cosdg(self.dip_tolerance), band, -1.0, np.inf]
        # A bearing of no length leaves every offset on the axis.
        level = super().sectors(rounding)
        level[np.isnan(self.azimuths), :2] = 0.0
        return np.hstack([level, [[sindg(dip), cosdg(dip), *shared] for dip in self.dips]])


def _combined(azimuths: Floats, dips: Floats) -> tuple[Floats, Floats]:
    """Every azimuth at every dip; or one by one, if two lists of one length repeat a value."""
    if np.abs(dips).max() > 90:
        raise ValueError(f"dip is degrees below level, from -90 to 90, not {dips[np.abs(dips).argmax()]:g}.")
    paired = len(azimuths) == len(dips) > min(len(set(azimuths)), len(set(dips)))
    if (count := len(dips) * (1 if paired else len(azimuths))) > MAX_DIRECTIONS:
        raise ValueError(f"azimuth and dip make {count:,} directions, and the limit is {MAX_DIRECTIONS}.")
    several = len(dips) > 1
    if not paired:
        azimuths, dips = np.tile(azimuths, len(dips)), np.repeat(dips, len(azimuths))
    azimuths = np.where(several & (np.abs(dips) == 90), np.nan, azimuths % 360 % 360)
    azimuths, dips = (
        np.where(dips == 0, azimuths % 180, azimuths),
        np.where(np.isnan(azimuths), np.abs(dips), dips),
    )
    # Looking the other way, a direction has the opposite dip.
    keys = np.column_stack([np.nan_to_num(azimuths % 180, nan=-1), np.where(azimuths >= 180, -dips, dips)])
    first = np.sort(np.unique(keys.round(9) + 0.0, axis=0, return_index=True)[1])
    return azimuths[first], dips[first] + 0.0
