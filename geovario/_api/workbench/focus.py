"""The group, and the height or time, that a workbench previews."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._core import Floats, Ints, label_text, told_apart
from ..._data.samples import Samples
from ..._geometry.units import TIME_UNITS
from .analysis import Analysis, or_why_not

_MOST_LEVELS = 61


class Focus(NamedTuple):
    """The choices, and the position of the one that is chosen. Without groups or levels there are none."""

    groups: pd.Index
    #: For each row of the frame, its position among the groups.
    codes: Ints
    levels: Floats
    level_names: list[str]
    group: int
    level: int

    @classmethod
    def of(cls, samples: Samples, keys: pd.Series | None) -> Focus:
        """It starts from the first group that has samples, and the middle level."""
        codes, groups = (np.zeros(len(samples.data.frame), int), []) if keys is None else keys.factorize(True)
        levels, names = np.empty(0), []
        if (axis := samples.metric.axis) is not None:
            levels = np.unique(third := samples.data.places[2])
            if len(levels) > _MOST_LEVELS:
                levels = np.unique(np.quantile(third, np.linspace(0, 1, _MOST_LEVELS), method="nearest"))
            names = told_apart(levels / axis.factor)
            if axis.kind.startswith("dates"):
                moments = pd.to_datetime(levels * TIME_UNITS[str(axis.units)], unit="s", utc=True).round("ms")
                names = list(map(label_text, moments.tz_convert(axis.zone).tz_localize(None)))
        return cls(pd.Index(groups), codes, levels, names, codes[samples.data.rows].min(), len(levels) // 2)

    @property
    def height_or_time(self) -> float | None:
        return float(self.levels[self.level]) if len(self.levels) else None

    def previewed(self, analysis: Analysis) -> Samples | str:
        """The samples to krige from, or why there are none."""
        samples = analysis.samples()
        if samples.cross:
            return "There is no preview with other=, as kriging takes one variable."
        if samples.data.groups is None:
            return samples

        def own() -> Samples | str:
            if len(members := np.flatnonzero(self.codes[analysis.rows()] == self.group)) < 2:
                return "This group has under two samples."
            data = replace(samples.data.take(members), groups=None, group_labels=None)
            return or_why_not(lambda: Samples.of(data, samples.metric))

        return analysis.once("previewed", (samples, self.group), own)
