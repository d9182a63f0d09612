"""What a table of lag classes describes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._core import plural
from .._data.preprocessing import Preprocessing
from .._pairs.directions import Directions
from .pairing import Pairing


@dataclass(frozen=True, eq=False)
class VariogramMetadata:
    """What a result needs beside its table, to label it and to fit it. It holds no samples."""

    name: str
    units: str | None
    estimator: str = "matheron"
    directions: Directions | None = None
    preprocessing: Preprocessing = Preprocessing()  # noqa: RUF009
    #: The sample variance, and how many values it is from.
    variance: float = np.nan
    n_samples: int | None = None
    cross: bool = False
    #: Anything else for the repr, such as the kind of distance.
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, pairing: Pairing, estimator: str = "matheron") -> VariogramMetadata:
        samples = pairing.samples
        return cls(
            samples.name,
            samples.metric.units,
            estimator,
            pairing.directions,
            samples.data.preprocessing,
            samples.variance(),
            len(samples),
            samples.cross,
            (str(samples.metric), *group_notes(samples.data.group_labels)),
        )

    def facts(self) -> list[str]:
        facts = [] if self.n_samples is None else [plural(self.n_samples, "sample")]
        facts += [*self.preprocessing.facts(), *self.notes]
        if self.estimator != "matheron":
            facts.append(f"{self.estimator} estimator")
        if self.directions is not None and self.directions.tolerance:
            band = self.directions.bandwidth
            facts.append(
                f"±{self.directions.tolerance:g}°" + ("" if band is None else f", bandwidth {band:g}")
            )
        return facts


def group_notes(labels: pd.Index | None) -> list[str]:
    return [] if labels is None else [f"pairs within {plural(len(labels), 'group')} of {labels.name}"]
