"""Units of distance, and the axis beside the ground with its units of height or time."""

from __future__ import annotations

from typing import Any, NamedTuple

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


def height_unit(metres: float) -> str | None:
    """The name of the unit of this size, if it has one."""
    return next((name for name, size in HEIGHT_UNITS.items() if abs(size / metres - 1) < 1e-7), None)


class VerticalTerms(NamedTuple):
    """What some heights or depths are given in, as far as that is known."""

    #: In one of their units.
    metres: float | None = None
    down: bool | None = None

    def over(self, other: VerticalTerms) -> VerticalTerms:
        """These terms, with the other's where they say nothing."""
        return VerticalTerms(self.metres or other.metres, other.down if self.down is None else self.down)


class ThirdAxis(NamedTuple):
    """What the third row of some places holds. Heights count toward distance, and times do not."""

    name: str
    timed: bool
    #: None for heights in the units of coordinates that have none.
    units: str | None
    #: How times were stored, such as "dates with a time zone". Only those of one kind can be compared.
    kind: str = "numbers"
    #: That of dates which have one.
    zone: Any = None
    #: For heights: what they were given in, what the CRS has for Z, and what turned them into the third row.
    given: VerticalTerms = VerticalTerms()
    in_crs: VerticalTerms = VerticalTerms()
    factor: float = 1.0

    def terms_of(self, stated: VerticalTerms, in_crs: VerticalTerms) -> VerticalTerms:
        """Those of the targets' heights: as they state them, or their own CRS does, or else the samples'."""
        return stated.over(self.given if in_crs == self.in_crs else in_crs.over(self.given))

    def factor_for(self, terms: VerticalTerms) -> float:
        """What turns heights in those terms into the third row."""
        size = terms.metres / self.given.metres if terms.metres and self.given.metres else 1.0
        return self.factor * size * (1 if terms.down == self.given.down else -1)

    def scale(self, units: str | None) -> float:
        """What turns the third row into the units of the analysis."""
        if self.timed or self.units is None or units is None:
            return 1.0
        return HEIGHT_UNITS[self.units] / METRES[units]

    def __str__(self) -> str:
        return f"times from {self.name}" if self.timed else f"heights from {self.name}"
