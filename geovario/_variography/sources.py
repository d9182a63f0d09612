"""Where a sample variogram's pairs come from, and so what it can show of them.

The sources for random pairs, rasters and Dask frames are beside the code that makes their tables.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple

import numpy as np
import pandas as pd

from .._core import Runner
from .metadata import VariogramMetadata
from .pairing import Pairing


class PairSource:
    """The source of a bare table, which has no pairs to show. The others override what they can answer.

    ``wanted`` names the method that asks, for the error.
    """

    #: Whether the samples are at hand for `diagnose` to examine.
    has_samples: ClassVar[bool] = False

    def counted_pairs(self, wanted: str) -> Pairing:
        """The very pairs that the table counted."""
        raise ValueError(
            f"{wanted} needs the samples, and this result has only its table. "
            "Compute it from a GeoDataFrame with gdf.vario.variogram(...)."
        )

    def all_pairs(self, wanted: str) -> Pairing:
        """The same, for work that is right only if no pair of a class was left out."""
        return self.counted_pairs(wanted)

    @property
    def group_labels(self) -> pd.Index | None:
        return None

    def group(self, code: int) -> tuple[PairSource, int, float]:
        """The source of one of `group_labels`, its number of samples and their variance."""
        raise KeyError(code)

    def notes(self, table: pd.DataFrame) -> tuple[str, ...]:
        """What a repr should say of a table from this source."""
        return ()

    @property
    def samples_paired(self) -> Pairing | None:
        """The samples and their classes, if they are in memory."""
        return None

    def without_other_columns(self) -> PairSource:
        """The source with none of the frame's columns that the variogram did not use."""
        return self

    @property
    def runner(self) -> Runner:
        """The ``workers=`` and ``progress=`` that the table was computed with."""
        return Runner()


@dataclass(frozen=True, eq=False)
class PointSource(PairSource):
    """The pairs among samples in memory."""

    pairing: Pairing
    has_samples = True

    def counted_pairs(self, wanted: str) -> Pairing:
        return self.pairing

    @property
    def group_labels(self) -> pd.Index | None:
        return self.pairing.samples.data.group_labels

    def group(self, code: int) -> tuple[PairSource, int, float]:
        samples = self.pairing.samples.take(np.flatnonzero(self.pairing.samples.data.groups == code))
        return replace(self, pairing=replace(self.pairing, samples=samples)), len(samples), samples.variance()

    @property
    def samples_paired(self) -> Pairing:
        return self.pairing

    def without_other_columns(self) -> PairSource:
        samples = replace(self.pairing.samples, data=self.pairing.samples.data.without_other_columns())
        return replace(self, pairing=replace(self.pairing, samples=samples))

    @property
    def runner(self) -> Runner:
        return self.pairing.runner


class Tabulation(NamedTuple):
    """All that makes up a sample variogram, whichever route computed it."""

    table: pd.DataFrame
    metadata: VariogramMetadata
    source: PairSource
