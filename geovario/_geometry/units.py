"""Units of distance."""

from __future__ import annotations

from .._core import choice

METRES = {"m": 1.0, "km": 1000.0, "ft": 0.3048, "us-ft": 1200 / 3937, "mi": 1609.344}


def check_units(units: object) -> str | None:
    return None if units is None else choice("units", units, METRES)


def conversion(source: str | None, target: str | None) -> float:
    """What to multiply a distance by. Unknown units are taken to be the other side's."""
    return 1.0 if source is None or target is None else METRES[source] / METRES[target]


def readable_length(value: float, units: str | None) -> str:
    """`length`, in kilometres from 1,000 m on."""
    return length(value / 1000, "km") if units == "m" and abs(value) >= 1000 else length(value, units)


def length(value: float, units: str | None) -> str:
    """A distance for people to read."""
    digits = f"{value:,.0f}" if 1000 <= abs(value) < 1e12 else f"{value:.4g}"
    return f"{digits} {units}" if units else digits
