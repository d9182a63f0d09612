"""A pair of columns as numbers, with the signs that their hemispheres give them."""

from __future__ import annotations

import numpy as np
import pandas as pd

from . import angles
from .axes import Pair, axis_of
from .missing import is_missing
from .numerals import numeral
from .table import Table, tidy, words

_SIDES = ("EW", "NS")
_NEGATIVE = ({"w", "west"}, {"s", "south"})
_POSITIVE = ({"e", "east"}, {"n", "north"})


def read_pair(frame: pd.DataFrame, pair: Pair, table: Table) -> list[pd.Series]:
    """x and y as numeric columns."""
    both = [_numeric(frame[name], _SIDES[axis], pair.geographic, table) for axis, name in enumerate(pair[:2])]
    if not pair.geographic:
        return both
    letters = []
    for axis, name in enumerate((pair.x, pair.y)):
        parts = split_parts(frame, name)
        both[axis] = _joined(both[axis], [frame[part] for part in parts], table)
        letters.append(_letters(frame, [name, *parts], _SIDES[axis]))
    for axis, name in enumerate((pair.x, pair.y)):
        values, letter = both[axis], letters[axis]
        said = set(words(f"{name} {table.units.get(name, '')}", brackets=True))
        # One such column alone could be the aspect of a slope.
        if letter is not None and letters[1 - axis] is not None:
            both[axis] = values.mask(letter == _SIDES[axis][1], -values.abs())
        elif said & _NEGATIVE[axis] and not said & _POSITIVE[axis] and not (values < 0).any():
            both[axis] = -values
    return both


def split_parts(frame: pd.DataFrame, name: str) -> list[str]:
    """The columns of minutes and seconds that go with one of whole degrees, as Lat_min with Lat_deg."""
    own = axis_of(name)
    if own is None or own.family != "degrees":
        return []
    others = [n for n in map(str, frame.columns) if n != name and (axis_of(n) or ())[:2] == own[:2]]
    minutes, seconds = (
        [other for other in others if unit & set(words(other, brackets=True))][:1]
        for unit in ({"min", "mins", "minute", "minutes"}, {"sec", "secs", "second", "seconds"})
    )
    # Without seconds or the word degrees, Lat_min is more likely a minimum.
    in_degrees = seconds or any(word.startswith("deg") for word in words(name, brackets=True))
    if minutes and in_degrees and frame[name].dtype.kind in "iuf" and not (frame[name] % 1 > 0).any():
        return minutes + seconds
    return []


def _joined(whole: pd.Series, parts: list[pd.Series], table: Table) -> pd.Series:
    if not parts:
        return whole
    size = whole.abs().astype(float)
    for power, part in enumerate(parts, 1):
        values = pd.to_numeric(part, errors="coerce")
        bad = part.notna() & ~values.between(0, 60)
        if bad.any():
            raise ValueError(
                f"'{part[bad].iloc[0]}' in column {part.name!r} on {table.place(bad.idxmax())} is not a "
                "number of minutes or seconds from 0 to 60. Correct it, or pass x= and y= for other columns."
            )
        size = size + values / 60**power
    if (whole == 0).any() and (whole < 0).any():
        raise ValueError(
            f"Column {whole.name!r} is 0 on {table.place((whole == 0).idxmax())}, which leaves the sign of "
            "its minutes unknown. Give the whole angle in one column, such as -0°30'."
        )
    return size.mask(whole < 0, -size)


def _letters(frame: pd.DataFrame, names: list[str], sides: str) -> pd.Series | None:
    """The column of hemisphere letters that GPS loggers write beside a coordinate."""
    for other in (frame.columns.get_loc(names[-1]) + 1, frame.columns.get_loc(names[0]) - 1):
        if 0 <= other < frame.shape[1] and frame.iloc[:, other].dtype.kind == "O":
            cells = frame.iloc[:, other]
            if set(map(str, cells.iloc[:100].dropna())) <= set(sides + sides.lower()) and cells.count():
                return cells.str.upper()
    return None


def _numeric(cells: pd.Series, sides: str, geographic: bool, table: Table) -> pd.Series:
    if cells.dtype.kind in "iuf":
        return cells
    codes, distinct = pd.factorize(cells)
    # The last place serves the code -1, which is a missing cell.
    values = np.full(len(distinct) + 1, np.nan)
    doubt = None
    for position, cell in enumerate(tidy(str(each)) for each in distinct):
        number = numeral(cell)
        if is_missing(cell):
            continue
        if number.valid and not (number.ambiguous and geographic):
            values[position] = float(number.point or number.comma or "nan")
            if number.ambiguous and doubt is None and ("," in cell or table.sep == ";"):
                doubt = position, "may have a decimal mark or a thousands separator"
            continue
        try:
            values[position] = angles.degrees(cell, sides)
        except ValueError as error:
            doubt = position, str(error)
            break
    if doubt is not None:
        position, reason = doubt
        line, cell = cells.index[np.argmax(codes == position)], str(distinct[position])
        raise ValueError(
            f"The coordinate {cell!r} in column {cells.name!r} on {table.place(line)} {reason}. Correct it, "
            f"or pass na_values={cell!r} to keep the row without a location, or x= and y= for other columns."
        )
    return pd.Series(values[codes], index=cells.index)
