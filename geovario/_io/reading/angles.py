"""Degrees, minutes and seconds, and hemisphere letters."""

from __future__ import annotations

import re

from .numerals import plain_signs

_MARKS = str.maketrans("º˚⁰*′’‘´`″”“", "°°°°'''''\"\"\"")  # noqa: RUF001
_PART = r"\d+(?:[.,]\d+)?"
_SIDE = r"(?i:north|south|east|west|[NSEW])"
_ANGLE = re.compile(
    rf"""
    (?P<before>{_SIDE})? \s* (?P<sign>[+-])? \s* (?P<degrees>{_PART})
    (?:
        # In 39d06m38s the s is for seconds, not south.
        \s*[dD]\s* (?P<m1>{_PART}) \s*[mM] (?: \s* (?P<s1>{_PART}) \s*[sS] )?
    |
        (?: (?:\s*(?:°|deg|[dD:-])\s*|\s+) (?P<m2>{_PART})
            (?: (?:\s*(?:'|min|[:-])\s*|\s+) (?P<s2>{_PART}) \s*(?:"+|''|sec)? | \s*(?:'|min) )?
        | \s*(?:°|deg|[dD]) )?
    )
    \s* (?P<after>{_SIDE})?
    """,
    re.VERBOSE | re.ASCII,
)
_NO_ANGLE = "is not a number, nor an angle such as 39°06'38\"N"


def _match(cell: str) -> re.Match[str] | None:
    return _ANGLE.fullmatch(plain_signs(cell.translate(_MARKS))) if len(cell) < 60 else None


def is_angle(cell: str) -> bool:
    """Whether it has the form of an angle."""
    return _match(cell) is not None


def degrees(cell: str, sides: str) -> float:
    """Decimal degrees. `sides` is "EW" or "NS". The text of a ValueError continues "The cell ..."."""
    match = _match(cell)
    if match is None or (match["before"] and match["after"]):
        raise ValueError(_NO_ANGLE)
    given = [match["degrees"], match["m1"] or match["m2"], match["s1"] or match["s2"]]
    parts = [part.replace(",", ".") for part in given if part]
    if any("." in part for part in parts[:-1]):
        raise ValueError("has a fraction before its last part")
    whole, minutes, seconds = [*map(float, parts), 0.0, 0.0][:3]
    # Rounding leaves 60.0 seconds in real files.
    if minutes >= 60 or seconds > 60:
        raise ValueError("has minutes or seconds beyond 60")
    side = (match["before"] or match["after"] or "")[:1].upper()
    if side not in sides:
        raise ValueError(
            f"has the letter {side} where {sides[0]} or {sides[1]} belongs, as if x and y were swapped"
        )
    if (match["sign"], side) in {("-", sides[0]), ("+", sides[1])}:
        raise ValueError("has a sign that contradicts its hemisphere letter")
    if side == sides[1] and whole > 360:
        raise ValueError("has a hemisphere letter, but is too large for degrees")
    size = whole + minutes / 60 + seconds / 3600
    return -size if match["sign"] == "-" or side == sides[1] else size
