"""The heights, dates or groups along which a raster has layers: what they mean, and how files hold them."""

from __future__ import annotations

import datetime
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._core import Notice, label_text, require
from .._data.columns import position_among
from .._data.dates import is_cftime, plain_index
from .._geometry.units import VerticalTerms, height_unit
from .cf_conventions import length_unit
from .cf_values import Announce

_DURATIONS = ("days", "hours", "minutes", "seconds", "milliseconds", "microseconds", "nanoseconds")
_REAL_CALENDARS = ("standard", "gregorian", "proleptic_gregorian")
#: The attributes that say what a level's number stands for. A GeoTIFF has them as tags.
_MEANING = ("units", "positive")
#: How each type of level is read from a tag.
_PARSERS: dict[str, Any] = {
    "date": pd.Timestamp,
    "duration": pd.Timedelta,
    "number": pd.to_numeric,
    "text": str,
}
#: Tags that are taken: by a result's labels, by rioxarray's attributes, or by rasterio's own arguments.
_TAKEN = ("variable", "method", "model", "levels", "categories", "output", "units", "crs", "bidx", "ns")


@dataclass(frozen=True, eq=False)
class Levels:
    #: As a column of points would hold them, so dates have their zone. The index has the levels' name.
    labels: pd.Index
    #: As a coordinate holds them. NetCDF has no zones, so ``attrs`` name the ``time_zone`` that they are in.
    values: Any
    attrs: Mapping[str, Any]
    #: The units that a NetCDF file counted the dates in, such as "days since 2000-01-01".
    counted_in: str = ""

    @classmethod
    def of(cls, labels: pd.Index, attrs: Mapping[str, Any] | None = None) -> Levels:
        """From the distinct values of a column."""
        labels, attrs = plain_index(labels), {"long_name": str(labels.name), **(attrs or {})}
        if not isinstance(labels, pd.DatetimeIndex):
            values = labels.to_numpy()
            return cls(labels, values.astype("m8[ns]") if values.dtype.kind == "m" else values, attrs)
        moments = labels.tz_localize(None)
        # A day keeps its date, which in UTC may be the day before. A time of day can recur, so it is UTC.
        if labels.tz is not None and _whole_days(labels):
            attrs["time_zone"] = _zone_name(labels)
        elif labels.tz is not None:
            moments = labels.tz_convert(None)
            attrs |= {"time_zone": "UTC", "local_zone": _zone_name(labels)}
        if not ((moments.year < 1678) | (moments.year > 2261)).any():
            return cls(labels, moments.as_unit("ns").to_numpy(), attrs)
        # Older xarray holds only nanoseconds, which do not reach so far.
        date = require("cftime", "raster").DatetimeProlepticGregorian
        return cls(labels, np.array([date(*each.timetuple()[:6]) for each in moments]), attrs)

    @classmethod
    def read(cls, coordinate: Any, *, as_numbers: bool = False) -> Levels:
        """From a raster's coordinate. Numbers with CF's units of time become times, unless ``as_numbers``."""
        name, values = coordinate.name, np.atleast_1d(coordinate.to_numpy())
        if values.ndim > 1 or not values.size:
            raise ValueError(f"The raster's {name!r} must be one value, or one for each of its layers.")
        attrs = {key: value for key, value in coordinate.attrs.items() if key != "bounds"}
        units = str(attrs.get("units", coordinate.encoding.get("units", ""))).strip()
        times = _times(values, units, attrs) if values.dtype.kind in "iuf" and not as_numbers else None
        if times is not None:
            values = times
            attrs = {key: value for key, value in attrs.items() if key not in ("units", "calendar", "dtype")}
        labels = plain_index(pd.Index(values, name=name, tupleize_cols=False))
        # xarray's own index may know a zone that its values have lost.
        if (zone := getattr(coordinate.dtype, "tz", None)) and _is_naive(labels):
            labels = _in_zone(labels, "UTC", zone)
        levels = replace(cls.of(labels, attrs), counted_in=units if " since " in units else "")
        if (zone := attrs.get("time_zone")) and _is_naive(labels):
            levels = replace(levels, labels=_in_zone(labels, zone, attrs.get("local_zone", zone)))
        if is_cftime(values[0]) and values[0].calendar not in _REAL_CALENDARS:
            return replace(levels, values=values)
        return levels

    @classmethod
    def from_tags(cls, name: str, bands: list[dict[str, str]]) -> Levels:
        """From what `tags` gave for each level."""
        key, first = tag_name(name), bands[0]
        labels = pd.Index([_PARSERS[first[f"{key}_type"]](band[key]) for band in bands], name=name)
        attrs = {each: first[f"{key}_{each}"] for each in _MEANING if f"{key}_{each}" in first}
        if zone := first.get(f"{key}_time_zone"):
            labels = plain_index(labels).tz_convert(zone)
        return cls.of(labels, attrs)

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def name(self) -> str:
        return str(self.labels.name)

    def coordinate(self, *, scalar: bool = False) -> tuple[Any, Any, dict[str, Any]]:
        """For xarray: along a dimension of its own name, or else the one level with no dimension."""
        dims, values = ((), self.values[0]) if scalar else (self.name, self.values)
        return dims, values, dict(self.attrs)

    @cached_property
    def texts(self) -> list[str]:
        """Each level in a few characters, for the name of a band. Days have no time."""
        labels = self.labels
        if isinstance(labels, pd.DatetimeIndex):
            length = 10 if _whole_days(labels) else None
            return [each.isoformat()[:length] for each in labels]
        if labels.dtype.kind == "f":
            return [f"{each:.{7 if labels.dtype.itemsize == 4 else 12}g}" for each in labels]
        return [label_text(each) for each in labels]

    def tags(self, position: int) -> dict[str, str]:
        """What a band of a GeoTIFF says of its level."""
        key, kind = tag_name(self.name), self.labels.dtype.kind
        tags = {
            key: self.texts[position],
            f"{key}_type": "number" if kind in "iuf" else {"M": "date", "m": "duration"}.get(kind, "text"),
        }
        if getattr(self.labels, "tz", None) is not None:
            tags |= {key: self.labels[position].isoformat(), f"{key}_time_zone": _zone_name(self.labels)}
        return tags | {f"{key}_{each}": str(self.attrs[each]) for each in _MEANING if each in self.attrs}

    def find(self, at: Any) -> int:
        """The position of a level, or -1. A date without a zone is taken to be in the levels' own."""
        labels = self.labels
        if labels.dtype.kind == "f" and isinstance(at, int | float | np.number):
            close = np.flatnonzero(np.isclose(labels, at, rtol=1e-5))
            return int(close[np.abs(labels[close] - at).argmin()]) if len(close) else -1
        if isinstance(at, str) and at in self.texts:
            return self.texts.index(at)
        if isinstance(labels, pd.DatetimeIndex) and not isinstance(at, str):
            wanted = plain_index([at])
            if isinstance(wanted, pd.DatetimeIndex):
                at, labels = wanted[0], labels.tz_localize(None) if wanted.tz is None else labels
        found = position_among(labels, at)
        return self.texts.index(label_text(at)) if found < 0 and label_text(at) in self.texts else found

    def beside(self, zone: Any, announce: Announce) -> pd.Index:
        """The labels, to be set against samples whose dates are in this zone, or else in none."""
        labels = self.labels
        if labels.hasnans:
            raise ValueError(f"The raster's {self.name!r} has missing values. Drop those layers.")
        if zone is None or not _is_naive(labels):
            return labels
        utc = labels.tz_localize("UTC")
        stated = re.search(r"(utc|gmt|\dz|:\d\d(\.\d+)? ?[-+]\d\d?(:?\d\d)?)$", self.counted_in.lower())
        if stated or utc.tz_convert(zone).tz_localize(None).equals(labels):
            return utc
        problem = f"The samples' dates are in the time zone {zone}, but the raster's {self.name!r} has none"
        local = _zone_name(utc.tz_convert(zone))
        fix = f"Set raster[{self.name!r}].attrs['time_zone'] to {local!r} if its dates are local, or 'UTC'."
        if not self.counted_in:
            raise ValueError(f"{problem}, so they cannot be compared. {fix}")
        announce(Notice("taken as UTC", f"{problem}, and is taken as UTC, which is NetCDF's default. {fix}"))
        return utc

    def vertical_terms(self, column: object) -> VerticalTerms:
        """What the coordinate says of its unit and direction. ``column`` names the samples' heights."""
        units, positive = (str(self.attrs.get(key, "")).strip() for key in ("units", "positive"))
        metres = length_unit(units)
        if (units and metres is None) or self.labels.dtype.kind in "mM":
            raise ValueError(
                f"The raster's {self.name!r} is in {units or 'units of time'!r}, which is not a known "
                "length, so it cannot be set against the samples' heights. Convert it and set its "
                "attrs['units'], such as 'm' or 'ft'. If the samples have that unit too, delete it."
            )
        # A name that the samples' column shares says nothing of how the two differ.
        words = f"{self.attrs.get('standard_name', '')} {'' if self.name == column else self.name}".lower()
        named = True if "depth" in words else False if re.search("height|altitude|elevation", words) else None
        return VerticalTerms(metres, {"down": True, "up": False}.get(positive.lower(), named))


def vertical_attrs(terms: VerticalTerms) -> dict[str, str]:
    """CF's attributes for a coordinate of heights or depths."""
    attrs = {"positive": "down" if terms.down else "up"}
    if terms.metres is None:
        return attrs
    name = height_unit(terms.metres)
    return attrs | {"units": "US_survey_foot" if name == "us-ft" else name or f"{terms.metres:.12g} m"}


def tag_name(name: str) -> str:
    key = re.sub(r"\W", "_", name)
    return f"level_{key}" if key.lower() in _TAKEN else key


def _zone_name(dates: pd.DatetimeIndex) -> str:
    """A name that pandas reads back: the zone's own, that of dateutil's file, or else the offset."""
    name = re.fullmatch(r"(?:tzfile\('(?:.*zoneinfo/)?)?([\w/+:-]+)(?:'\))?", str(dates.tz))
    return name[1] if name else str(datetime.timezone(dates[0].utcoffset()))


def _is_naive(labels: pd.Index) -> bool:
    return isinstance(labels, pd.DatetimeIndex) and labels.tz is None


def _whole_days(dates: pd.DatetimeIndex) -> bool:
    local = dates.tz_localize(None).to_numpy()
    return bool((local.astype("M8[D]") == local).all())


def _in_zone(naive: pd.DatetimeIndex, clock: Any, shown: Any) -> pd.DatetimeIndex:
    """Times that were read off one zone's clock, in another. One that recurs is first in summer time."""
    try:
        zoned = naive.tz_localize(clock, ambiguous=~naive.duplicated(), nonexistent="shift_forward")
        return zoned.tz_convert(shown)
    except (KeyError, TypeError, ValueError):
        raise ValueError(
            f"The raster's {naive.name!r} has the time_zone {shown!r}, which is not known. Set that "
            "attribute to a name such as 'UTC' or 'Europe/Berlin'."
        ) from None


def _times(numbers: Any, units: str, attrs: Mapping[str, Any]) -> Any:
    """Numbers in CF's units of time as durations or dates; or None, if those are not what they are."""
    if units in _DURATIONS:
        return pd.to_timedelta(numbers, units).to_numpy()
    step, since, start = units.partition(" since ")
    if not since or not np.isfinite(numbers).all():
        return None
    cftime, calendar = require("cftime", "raster"), str(attrs.get("calendar", "standard")).lower()
    calendar = {"360": "360_day", "365": "365_day"}.get(calendar, calendar)
    try:
        if not (months := {"month": 1, "year": 12}.get(step.lower().removesuffix("s"))):
            return np.asarray(cftime.num2date(numbers, units, calendar))
        # CF's month is a twelfth of a mean year, but the files that use it count the calendar's months.
        first = cftime.num2date(0, f"days since {start}", calendar)
        return np.array([_months_after(first, float(number) * months) for number in numbers])
    except (ValueError, OverflowError):
        return None


def _months_after(first: Any, count: float) -> Any:
    def month(ahead: int) -> Any:
        year, number = divmod(first.year * 12 + first.month - 1 + ahead, 12)
        start = first.replace(year=year, month=number + 1, day=1)
        return start.replace(day=min(first.day, start.daysinmonth))

    whole, part = divmod(count, 1)
    return month(int(whole)) + (month(int(whole) + 1) - month(int(whole))) * part
