"""Dates in the many forms that columns and coordinates hold them in, as pandas' own."""

from __future__ import annotations

import datetime
from typing import Any

import numpy as np
import pandas as pd

from .._core import Floats

DAY_DIGITS = "%Y%m%d"
#: The ways in which a date is written as one whole number, by its count of digits.
_DIGITS = {
    6: ("%Y%m", "%y%m%d"),
    7: ("%Y%j",),
    8: (DAY_DIGITS,),
    10: ("%Y%m%d%H",),
    12: ("%Y%m%d%H%M",),
    14: ("%Y%m%d%H%M%S",),
}


def plain_index(values: Any) -> pd.Index:
    """Values without their categories, and with dates of any kind as a DatetimeIndex that keeps their zone.

    A date of a model's calendar becomes the real date of that name. If one has none, such as 30 February,
    they all stay as they are.
    """
    index = pd.Index(values, tupleize_cols=False)
    if isinstance(index, pd.CategoricalIndex):
        index = index.astype(object if index.hasnans else index.categories.dtype)
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    if isinstance(index, pd.DatetimeIndex) or index.dtype.kind not in "OM":
        return index
    codes, distinct = pd.factorize(index.to_numpy(object))
    if not len(distinct) or not all(isinstance(each, datetime.date) or is_cftime(each) for each in distinct):
        return index
    zones = [getattr(each, "tzinfo", None) for each in distinct]
    if len({zone is None for zone in zones}) > 1:
        raise ValueError(
            f"Only some of the times in {index.name!r} have a time zone, so they cannot be compared. Give "
            "the others theirs with tz_localize."
        )
    if zones[0] is not None:
        return pd.to_datetime(index, utc=True).tz_convert(zones[0])
    try:
        # Microseconds reach back before 1678, as nanoseconds do not.
        moments = np.array([*(each.isoformat() for each in distinct), "NaT"], "datetime64[us]")
    except ValueError:
        return index
    return pd.DatetimeIndex(moments[codes], name=index.name)


def is_cftime(value: object) -> bool:
    return hasattr(value, "calendar") and hasattr(value, "isoformat")


def digits_format(numbers: Floats) -> str | None:
    """The format in which every one of these numbers spells a date, as 20191231 does; or None."""
    distinct = np.unique(numbers[~np.isnan(numbers)])
    if not len(distinct) or distinct[0] < 1e5 or distinct[-1] >= 1e14 or (distinct % 1).any():
        return None
    texts = distinct.astype(np.int64).astype(str)
    for form in _DIGITS.get(len(texts[0]), ()):
        # Without its century, a number or two may spell a date by chance.
        if form.startswith("%y") and len(texts) < 4:
            continue
        if all(_spell_dates(some, form) for some in (texts[:20], texts)):
            return form
    return None


def _spell_dates(texts: Any, form: str) -> bool:
    dates = pd.to_datetime(texts, format=form, errors="coerce")
    return bool(((dates.year >= 1700) & (dates.year <= 2200)).all() and (dates.strftime(form) == texts).all())


def from_day_digits(numbers: Floats) -> pd.DatetimeIndex:
    """Numbers such as 20191231 as dates."""
    codes, distinct = pd.factorize(numbers)
    dates = pd.to_datetime(distinct.astype(np.int64).astype(str), format=DAY_DIGITS)
    return dates.take(codes, fill_value=pd.NaT)
