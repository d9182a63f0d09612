"""Units of distance, and the axis beside the ground with its units of height or time."""

from __future__ import annotations

from typing import NamedTuple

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


#: Metres in each unit of height, and seconds in each unit of time.
HEIGHT_UNITS = METRES | {"cm": 0.01, "mm": 0.001}
TIME_UNITS = {"ms": 0.001, "s": 1.0, "min": 60.0, "h": 3600.0, "D": 86_400.0, "W": 604_800.0}
TIME_WORDS = {"ms": "milliseconds", "s": "seconds", "min": "minutes", "h": "hours", "D": "days", "W": "weeks"}


class ThirdAxis(NamedTuple):
    """What the third row of some places holds. Heights count toward distance, and times do not."""

    name: str
    timed: bool
    #: None for heights in the units of coordinates that have none.
    units: str | None
    #: How times were stored, such as "dates with a time zone". Only those of one kind can be compared.
    kind: str = "numbers"

    def scale(self, units: str | None) -> float:
        """What turns the third row into the units of the analysis."""
        if self.timed or self.units is None or units is None:
            return 1.0
        return HEIGHT_UNITS[self.units] / METRES[units]

    def __str__(self) -> str:
        return f"times from {self.name}" if self.timed else f"heights from {self.name}"
