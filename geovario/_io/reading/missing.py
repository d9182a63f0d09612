"""Missing values: the words for them, the caller's codes, and codes left behind."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._core import plural
from .numerals import numeral
from .options import Codes, ReadOptions
from .table import column

#: Missing in any column. "None" and "Na" are not here: they are a treatment and an element.
WORDS = ("", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NULL", "null", "-", "--", "–", "—")
_AMONG_NUMBERS = re.compile(r"(?i)|n[./]?a\.?|#n/a|<na>|-?nan|null|none|missing|no ?data|\\n|[-–—−]+|[.?]")
_SPREADSHEET_ERROR = re.compile(r"#(?:[^\W\d]+(?:/0)?[!?]|NV|#+)|Err:\d+")
_NINES = re.compile(
    r"-99(\.9+)?|-?9{3,}(\.9+)?|-999\.25|-9{3,}[0-8]|-(8{4,}|7{4,}|6{4,})(\.[678]+)?|-9966699|-10{6,}"
)
# Codes that are also everyday numbers, and so need more evidence.
_SMALL = re.compile(r"-[1789]|-?9\.9+|99(\.9+)?|-(77|88|97|98|666|777|888|99[78])")
# The fill values of 16- and 32-bit rasters.
_LIMITS = {-32768, -32767, 32767, 65535, -2147483648, -2147483647, 2147483647}


def is_missing(cell: str) -> bool:
    """Whether a cell among numbers says that there is none."""
    return bool(_AMONG_NUMBERS.fullmatch(cell)) or is_error(cell)


def is_error(cell: str) -> bool:
    """Whether it is what a spreadsheet shows for a failed formula, such as ``#DIV/0!``."""
    return bool(_SPREADSHEET_ERROR.fullmatch(cell))


def codes_by_column(options: ReadOptions, names: Sequence[str]) -> dict[str, Codes]:
    """The caller's codes for each column."""
    codes = dict.fromkeys(names, options.na_values.get(None, ()))
    for key, own in options.na_values.items():
        if key is not None:
            codes[column("na_values", key, names)] += own
    return codes


def spellings(codes: Codes) -> set[str]:
    """The cells of text that the codes stand for."""
    return {code if isinstance(code, str) else f"{code:.15g}" for code in codes}


def blank_text(cells: pd.Series, codes: Codes) -> pd.Series:
    """A text column with NaN for the usual words and the caller's codes."""
    given = spellings(codes)
    absent = cells.isin({*WORDS, *given})
    if not absent.any():
        return cells
    others = cells[~absent].iloc[:1000]
    # NA is Namibia among country codes, and - is a result where + is one.
    if "NA" not in given and len(others) and all(re.fullmatch("[A-Z]{2}", cell) for cell in others):
        absent &= cells != "NA"
    if "-" not in given and "+" in set(others):
        absent &= ~cells.isin(["-", "--"])
    return cells.mask(absent)


def blank_numbers(values: pd.Series, codes: Codes) -> pd.Series:
    """A numeric column with NaN for the caller's codes."""
    for code in codes:
        number = code if isinstance(code, float) else numeral(code).point or numeral(code).comma
        if number is None:
            continue
        number = float(number)
        found = values == number
        if abs(number) > 1e15 or values.dtype == np.float32:
            # Single-precision fill values are printed to any number of digits.
            found |= (values - number).abs() < 2e-6 * abs(number)
        if found.any():
            values = values.mask(found)
    return values


def is_code(value: float) -> bool:
    """Whether a number is one of those that commonly stand for "no value"."""
    # GSLIB's is 1e21 of either sign, which single precision does not hold exactly.
    huge = 1e30 <= abs(value) < math.inf or (
        abs(value) >= 1e15 and f"{abs(value):.5e}".startswith("1.00000e")
    )
    return huge or value in _LIMITS or bool(_NINES.fullmatch(_digits(value)))


def _digits(value: float) -> str:
    return f"{value:.7g}" if value % 1 else f"{value:.0f}"


def note_codes(frame: pd.DataFrame, file: str, notices: list[str]) -> None:
    """One notice for all the numeric columns that seem to hold a missing-value code."""
    notes, codes = [], []
    for name, values in frame.items():
        if values.dtype.kind in "iuf" and len(values):
            array = values.to_numpy(dtype=float, na_value=np.nan)
            found = _stray_codes(array)
            for code in found + _odd_ends(array[~np.isin(array, found)] if found else array):
                notes.append(f"{name!r} has {code:.15g} in {plural(int((array == code).sum()), 'row')}")
                codes.append(f"{code:.15g}")
    if notes:
        notices.append(
            f"{file} seems to hold codes for missing values, which would be analysed as numbers: "
            f"{'; '.join(notes)}. If so, pass na_values=[{', '.join(dict.fromkeys(codes))}]."
        )


def _stray_codes(values: NDArray[Any]) -> list[float]:
    """Codes at either end of the values, and clear of the rest: record 9999 of 20,000 is not one."""
    ends: list[float] = []
    while values.size and len(ends) < 4:
        low, high = float(np.fmin.reduce(values)), float(np.fmax.reduce(values))
        found = [end for end in {low, high} if math.isfinite(end) and is_code(end)]
        if not found:
            break
        ends += found
        values = values[np.isfinite(values) & ~np.isin(values, found)]
    if not ends or not values.size:
        return [code for code in ends if code <= -999 or code >= 9999]
    low, high = float(np.fmin.reduce(values)), float(np.fmax.reduce(values))
    # Large negative codes are rarely data, so they need less clearance.
    margin = {code: 1.1 if code <= -999 else 3 if abs(code) < 9999 else 2 for code in ends}
    return sorted(code for code in ends if abs(code) > margin[code] * (-low if code < 0 else high))


def _odd_ends(values: NDArray[Any]) -> list[float]:
    """Ends such as -1, -9 or 99, which only their distance from the rest shows to be codes."""
    low, high = (float(end.reduce(values, initial=np.nan)) for end in (np.fmin, np.fmax))
    ends = [end for end in {low, high} if _SMALL.fullmatch(_digits(end)) or (end < -999 and end % 1 == 0)]
    return sorted(end for end in ends if _stands_clear(end, values[np.isfinite(values)]))


def _stands_clear(end: float, values: NDArray[Any]) -> bool:
    rest = values[values != end]
    nearest = np.unique(rest[:: len(rest) // 100_000 + 1])[:: 1 if end < 0 else -1]
    if len(nearest) < 3 or rest.min() < end < rest.max():
        return False
    gap, span, repeated = np.abs(rest - end).min(), np.ptp(rest), np.count_nonzero(values == end) > 1
    if not _SMALL.fullmatch(_digits(end)):
        return bool(gap > 100 * np.abs(rest).max())
    # -1 is no code among 0, 1 and 2, where it is simply the next number.
    step = next(
        (step for step in (1, 0.5, 0.25, 0.1) if np.allclose(rest / step, np.round(rest / step), 0)), 0
    )
    if gap < 5 * step:
        return False
    if end < 0 <= rest.min():  # the only negative number, in a column such as of concentrations
        spacing = np.median(np.abs(np.diff(nearest[:6])))
        return bool(repeated or not step or gap > 4 * spacing)
    return bool(gap > (span if end < 0 else 3 * span) and (repeated or not step or len(rest) >= 10))
