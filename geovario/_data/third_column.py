"""A frame's heights or times, as the options ``vertical=`` and ``time=`` name them."""

from __future__ import annotations

import datetime
import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from .._core import Column, Floats, Notices, choice, number_list
from .._geometry.crs import crs_info
from .._geometry.units import HEIGHT_UNITS, TIME_UNITS, ThirdAxis
from .columns import as_numbers, as_series, label_at

_SPELLINGS = {"feet": "ft", "foot": "ft", "metres": "m", "meters": "m"} | {
    name: name for name in HEIGHT_UNITS
}


@dataclass(frozen=True, eq=False)
class ThirdColumn:
    #: True stands for the geometry's Z.
    column: Column
    timed: bool
    #: As the caller or a fitted model stated them.
    units: str | None = None
    #: Whether the coordinates have units that heights can be converted to, should they have no CRS.
    named_units: bool = False

    @classmethod
    def from_options(cls, given: Mapping[str, Any], units: str | None = None) -> ThirdColumn | None:
        """From a verb's ``locals()``. ``units`` are those that a model brings."""
        vertical, time, stated = given.get("vertical"), given.get("time"), given.get("vertical_units")
        if vertical is False:
            raise ValueError(
                "vertical= is a column of heights, or True for the geometry's Z. For none, leave it out."
            )
        if vertical is not None and time is not None:
            raise ValueError("There is one third axis, so give vertical= or time=. Pass the other as by=.")
        if vertical is None and stated is not None:
            raise ValueError("vertical_units are those of the samples' heights. Give vertical= too.")
        if time is not None:
            return cls(time, True, choice("time_units", given.get("time_units") or units or "D", TIME_UNITS))
        stated = units if stated is None else choice("vertical_units", stated, HEIGHT_UNITS)
        return None if vertical is None else cls(vertical, False, stated, given.get("units") is not None)

    def of_targets(self, frame: gpd.GeoDataFrame, samples: ThirdAxis | None) -> tuple[Floats, ThirdAxis]:
        """The same column of the targets, in the terms of the samples' if there are any."""
        option = "time=" if self.timed else "vertical="
        if self.label is None and not (self.column is True or callable(self.column)):
            raise TypeError(f"{option} must be a column's label, so that the targets can have it too.")
        if self.label is not None and self.label not in frame.columns:
            raise KeyError(
                f"The targets lack the column {self.label!r}, which {option} names. Give them one value "
                'with targets.assign(...), or several with targets.merge(..., how="cross").'
            )
        values, axis = self.read(frame)
        return (values, axis) if samples is None else (comparable(values, axis, samples), samples)

    def of_raster(self, levels: pd.Index, crs: Any, samples: ThirdAxis | None) -> tuple[Floats, ThirdAxis]:
        """The same for a raster's coordinate, whose dates are UTC if the samples' have a time zone."""
        if (
            samples is not None
            and "with a" in samples.kind
            and levels.dtype.kind == "M"
            and levels.tz is None
        ):
            levels = levels.tz_localize("UTC")
        frame = gpd.GeoDataFrame({"level": levels}, geometry=[None] * len(levels), crs=crs)
        if levels.hasnans:
            raise ValueError(f"The raster's {levels.name!r} has missing values. Drop those layers.")
        units = self.units if samples is None or samples.units is None or self.timed else samples.units
        return replace(self, column="level", units=units).of_targets(frame, samples)

    @property
    def label(self) -> Hashable:
        """The column's label, or None if it was given in another way."""
        return self.column if isinstance(self.column, str | tuple) or type(self.column) is int else None

    def read(self, frame: gpd.GeoDataFrame) -> tuple[Floats, ThirdAxis]:
        """A number for each row, with NaN for a missing one; and what they are."""
        if self.timed:
            assert self.units is not None
            series = as_series(frame, self.column)
            times, kind = as_times(series, self.units)
            return times, ThirdAxis(str(series.name), True, self.units, kind)
        if frame.crs is None and self.units is not None and not self.named_units:
            raise ValueError(
                f"The heights are in {self.units}, but the data has no CRS, so they cannot be set against "
                'its x and y. Name the units of those with units=, such as "m", or give it a CRS.'
            )
        units = self.units or ("m" if frame.crs is not None or self.named_units else None)
        if self.column is not True:
            series = as_series(frame, self.column)
            return as_numbers(series), ThirdAxis(str(series.name), False, units)
        shapes = np.asarray(frame.geometry.array, dtype=object)
        heights = as_numbers(pd.Series(shapely.get_z(shapes), frame.index, name="Z"))
        if len(frame) and np.isnan(heights).all():
            raise ValueError(
                "vertical=True takes each point's Z, and these have none. Name a column of heights, or build "
                "them with gpd.points_from_xy(x, y, z)."
            )
        own, sign = _crs_heights(frame.crs)
        return sign * heights, ThirdAxis("Z", False, self.units or own or units)

    def notices(self, frame: gpd.GeoDataFrame, axis: ThirdAxis) -> Notices:
        """Signs that the heights are in other units than they are taken to be."""
        if self.timed or axis.units is None:
            return ()
        own = _crs_heights(frame.crs)[0] if self.column is True else None
        named = _SPELLINGS.get(["", *re.findall(r"[a-z]+", axis.name.lower())][-1])
        hints = [(own, "the CRS has them"), (named, "the column's name suggests that they are")]
        if self.units is None and own is None and named is None and frame.crs is not None:
            facts = crs_info(frame.crs)
            hints.append((None if facts.geographic else _unit_name(facts.unit), "x and y are"))
        return tuple(
            f"The heights in {axis.name!r} are taken to be in {axis.units}, but {why} in {units}. State "
            f"which is right with vertical_units=."
            if self.units is None
            else f"The heights in {axis.name!r} are stated to be in {axis.units}, but {why} in {units}. "
            "Check vertical_units=."
            for units, why in hints
            if units is not None and not np.isclose(HEIGHT_UNITS[units], HEIGHT_UNITS[axis.units], rtol=1e-4)
        )[:1]


def comparable(values: Floats, axis: ThirdAxis, samples: ThirdAxis) -> Floats:
    """The targets' heights in the samples' units; or their times, if those are of the samples' kind."""
    if axis.kind != samples.kind and not np.isnan(values).all():
        fix = (
            "with tz_localize" if "dates" in axis.kind and "dates" in samples.kind else "with pd.to_datetime"
        )
        raise ValueError(
            f"The samples' times are {samples.kind}, but the targets' are {axis.kind}, so they cannot be "
            f"compared. Make them alike, for example {fix}."
        )
    if axis.timed or axis.units is None or samples.units is None:
        return values
    return values * (HEIGHT_UNITS[axis.units] / HEIGHT_UNITS[samples.units])


def _unit_name(metres: float) -> str | None:
    return next((name for name, size in HEIGHT_UNITS.items() if np.isclose(size, metres, rtol=1e-7)), None)


def _crs_heights(crs: Any) -> tuple[str | None, float]:
    """The units of a CRS's own vertical axis, if it has one; and -1 if that runs down."""
    for axis in () if crs is None else crs.axis_info:
        if axis.direction in ("up", "down"):
            return _unit_name(axis.unit_conversion_factor), 1.0 if axis.direction == "up" else -1.0
    return None, 1.0


def as_times(series: pd.Series, units: str) -> tuple[Floats, str]:
    """Dates as units since 1970, durations in units, and numbers as they are; and which of those it was."""
    if isinstance(series.dtype, pd.CategoricalDtype):
        series = series.astype(object).infer_objects()
    if isinstance(series.dtype, pd.PeriodDtype):
        series = series.dt.to_timestamp()
    if series.dtype.kind not in "iufmM" or isinstance(series.dtype, pd.ArrowDtype):
        series = _from_objects(series.astype(object))
    unit = pd.Timedelta(seconds=TIME_UNITS[units])
    if series.dtype.kind == "m":
        return as_numbers(series / unit), "durations"
    if series.dtype.kind != "M":
        return as_numbers(series), "numbers"
    zoned = series.dt.tz is not None
    moments = (series.dt.tz_convert(None) if zoned else series).to_numpy().astype("datetime64[us]")
    times = (moments - np.datetime64(0, "us")) / np.timedelta64(unit.value // 1000, "us")
    return times, f"dates {'with' if zoned else 'without'} a time zone"


def _from_objects(series: pd.Series) -> pd.Series:
    present = series.dropna()
    text = present[[isinstance(value, str) for value in present]] if len(present) else present
    if len(text):
        raise ValueError(
            f"The times in {series.name!r} are stored as text, such as {text.iloc[0]!r} at index "
            f"{label_at(text.index, 0)!r}. Convert them with pd.to_datetime, and mind the order of day and "
            "month."
        )
    if len(present) and all(isinstance(value, datetime.timedelta) for value in present):
        return pd.to_timedelta(series)
    if not len(present) or not all(isinstance(value, datetime.date) for value in present):
        return series
    zones = {getattr(value, "tzinfo", None) is not None for value in present}
    if len(zones) > 1:
        raise ValueError(
            f"Only some of the times in {series.name!r} have a time zone, so they cannot be compared. Give "
            "the others theirs with tz_localize."
        )
    return pd.to_datetime(series, utc=zones.pop())


def as_durations(name: str, given: Any, units: str) -> Floats:
    """One or more numbers or timedeltas, in these units."""
    listed = list(given) if pd.api.types.is_list_like(given) else [given]
    unit = pd.Timedelta(seconds=TIME_UNITS[units])
    spans = datetime.timedelta | np.timedelta64
    return number_list(
        name, [pd.Timedelta(item) / unit if isinstance(item, spans) else item for item in listed]
    )
