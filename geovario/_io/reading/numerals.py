"""One cell as a number, with either decimal mark and any thousands separator."""

from __future__ import annotations

import re
from typing import NamedTuple

from ..._data.columns import LIMIT

_TYPOGRAPHY = str.maketrans("０１２３４５６７８９．，＜＞＋－−–‐‑’\u2009", "0123456789.,<>+-----' ")  # noqa: RUF001


def _pattern(mark: str, group: str) -> re.Pattern[str]:
    grouped = "|".join(rf"[1-9]\d{{0,2}}(?:[{each}]\d{{3}})+" for each in (group, " ", "'"))
    lakhs = r"|[1-9]\d?(?:,\d\d)+,\d{3}" if group == "," else ""
    digits = rf"(?:\d+|{grouped}{lakhs})(?:[{mark}]\d*)?|[{mark}]\d+"
    # Fortran writes its exponents with a D.
    return re.compile(
        rf"[+-]?(?:(?:{digits})(?:e[+-]?\d+|d[+-]\d\d)?|inf(?:inity)?)", re.ASCII | re.IGNORECASE
    )


_POINT, _COMMA = _pattern(".", ","), _pattern(",", ".")
_FROM_POINT = str.maketrans("dD", "ee", ", '")
_FROM_COMMA = str.maketrans(",dD", ".ee", ". '")


class Numeral(NamedTuple):
    """A cell in Python's own notation under each decimal mark, or None where it is no number."""

    point: str | None
    comma: str | None

    @property
    def valid(self) -> bool:
        """It is a number under one mark at least."""
        return self.point is not None or self.comma is not None

    @property
    def ambiguous(self) -> bool:
        """It is one number under each mark, as ``1,234`` is."""
        return self.point is not None and self.comma is not None and self.point != self.comma

    @property
    def proves(self) -> str | None:
        """The only mark under which it is a number."""
        if (self.point is None) == (self.comma is None):
            return None
        return "." if self.comma is None else ","

    def under(self, mark: str) -> str | None:
        """Its reading under one mark."""
        return self.point if mark == "." else self.comma


def plain_signs(cell: str) -> str:
    """The cell with typographic minus signs and full-width digits as ASCII."""
    return cell if cell.isascii() else cell.translate(_TYPOGRAPHY)


def numeral(cell: str) -> Numeral:
    """Both readings of a cell."""
    if len(cell) > 40:  # Hexadecimal WKB can pass for digits and an exponent.
        return Numeral(None, None)
    cell = plain_signs(cell)
    return Numeral(
        cell.translate(_FROM_POINT) if _POINT.fullmatch(cell) else None,
        cell.translate(_FROM_COMMA) if _COMMA.fullmatch(cell) else None,
    )


def split_limit(cell: str) -> tuple[str, str]:
    """``"<"`` or ``">"`` and the number of a cell such as ``< 0,5``. Any other cell has no sign."""
    found = LIMIT.fullmatch(plain_signs(cell))
    if found is None or not numeral(found[2]).valid:
        return "", cell
    return "<" if found[1] in "<≤" else ">", found[2]


def is_padded(cell: str) -> bool:
    """Whether it is digits with a leading zero, as identifiers are."""
    return len(cell) > 1 and cell[0] == "0" and cell.isdigit()
