"""The result of `SampleVariogram.envelope`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from .._core.checks import plural
from .result import LagResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Envelope(LagResult):
    """A sample variogram beside the band that values with no spatial structure would give.

    Its ``table`` has each class's ``gamma``, the shuffles' median ``expected``, the band's ``low`` and
    ``high``, and whether gamma is ``outside`` it. The band holds for all the classes at once, so some class
    is outside just when ``p_value`` is at most one minus the level.
    """

    #: The chance that values with no spatial structure stray as far from the middle, in any class.
    p_value: float
    _level: float
    _permutations: int

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the sample variogram over the band, with rings on the classes that leave it."""
        from .._plotting.envelope import plot_envelope

        return plot_envelope(self._table, self._metadata, self._level, self._verdict(), ax)

    def _verdict(self) -> str:
        return f"global p = {self.p_value:.3g} from {plural(self._permutations, 'shuffle')}"

    def _summary(self) -> tuple[str, list[str]]:
        facts = [self._verdict(), f"{100 * self._level:g}% band", *self._metadata.facts()]
        return f"Shuffle envelope of {self._metadata.name}", facts
