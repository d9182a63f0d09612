"""The axis beside the ground: height or time."""

from __future__ import annotations

from typing import NamedTuple

from .units import METRES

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
