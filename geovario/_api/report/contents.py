"""The results that a report is written from. Each number in its text is read from one of them."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from ..._core import Floats, figure_digits, figures_to_tell
from ..._data.groups import written
from ..._data.mapped_values import MappedValues
from ..._data.observations import Observations
from ..._data.samples import Samples
from ..._kriging.distributions import Summaries
from ..._models.average import ModelAverage
from ..._models.base import Model
from ..._models.by_group import ModelsByGroup
from ..._models.coregionalization import Coregionalization
from ..._variography.pairing import Pairing
from ..._variography.tables import tabulate
from ..maps.labels import labels_of
from ..maps.map_input import EmptyMapError, read_map
from ..prediction.cross_validate import CrossValidation
from ..variography.sample_variogram import SampleVariogram


@dataclass(frozen=True, eq=False)
class ReportContents:
    observations: Observations
    model: Model | ModelsByGroup
    #: That of the code. The page shows `variogram`.
    computed: SampleVariogram
    check: CrossValidation
    #: How the check hid its samples: the side of its blocks, or the width of its buffer.
    block_size: float | None
    buffer: float | None
    result: Any
    thresholds: Floats
    #: The parts of the result that each make one map.
    layers: list[Any]
    #: The result of `summarize`, if there are zones.
    zones: Any
    code: str

    @property
    def name(self) -> str:
        return self.observations.names[0]

    @property
    def labels(self) -> dict[str, str]:
        return labels_of(getattr(self.result, "_meta", self.result).attrs)

    @cached_property
    def variogram(self) -> SampleVariogram:
        """Of the values as the model takes them. The automatic one has further ways to prepare them."""
        v, model = self.computed, self.models.get(None)
        if model is None or (steps := heaviest(model)._fit_info.preprocessing) == v._metadata.preprocessing:
            return v
        pairing = v._all_pairs("report()")
        samples = Samples.of(replace(pairing.samples.data, preprocessing=steps), pairing.samples.metric)
        return SampleVariogram(*tabulate(replace(pairing, samples=samples)))

    @cached_property
    def checks(self) -> list[str]:
        """Those of the variogram's diagnosis that found something."""
        return list(self.variogram.diagnose().table["check"])

    @property
    def pairing(self) -> Pairing:
        return self.variogram._all_pairs("report()")

    @property
    def samples(self) -> gpd.GeoSeries:
        return self.observations.frame.geometry.iloc[self.observations.rows]

    @property
    def models(self) -> dict[Any, Model]:
        """The model of this variable in each group, or else under None."""
        each = self.model.items() if isinstance(self.model, ModelsByGroup) else [(None, self.model)]
        return {
            label: own[self.name, self.name] if isinstance(own, Coregionalization) else own
            for label, own in each
        }

    @property
    def of_polygons(self) -> bool:
        """Whether the predictions are means over areas."""
        first = self.layers[0]
        return isinstance(first, pd.DataFrame) and bool(first.geom_type.str.endswith("Polygon").any())

    @property
    def chances(self) -> dict[str, str]:
        """The result's columns of chances, each with its limit as text."""
        return {name: name.partition("_")[2] for name in Summaries(thresholds=self.thresholds).names[2:]}

    @cached_property
    def maps(self) -> list[tuple[Any, dict[str | None, MappedValues]]]:
        """Each layer that has any prediction, with what is drawn of it: that, under None, and its chances."""
        found = []
        for layer in self.layers:
            with suppress(EmptyMapError):  # as for a group of too few samples
                columns = (None, *self.chances)
                found.append(
                    (layer, {name: read_map(layer, name, with_error=True, titled=True) for name in columns})
                )
        if not found:
            raise ValueError("No target has a prediction, so there is nothing to map. Check the targets.")
        return found

    @cached_property
    def spread(self) -> float:
        """The samples' standard deviation, within any groups."""
        values, groups = self.observations.observed[0], self.observations.by_group()
        squares = sum(values[own].var() * len(own) for own in groups if len(own))
        return math.sqrt(squares / max(len(values) - len(groups), 1))

    @cached_property
    def _figures(self) -> int:
        return max(figures_to_tell(np.quantile(self.observations.observed[0], [0.25, 0.75])), 4)

    def value(self, number: float) -> str:
        """A value of the variable, with enough digits to tell the samples apart."""
        number = 0.0 if abs(number) < 1e-9 * self.spread else number  # but for rounding
        return "" if np.isnan(number) else figure_digits(number, self._figures)


def heaviest(model: Model) -> Model:
    return model._members[0] if isinstance(model, ModelAverage) else model


def amount(number: float) -> str:
    """An error or a size."""
    return "" if np.isnan(number) else figure_digits(number)


def percent(share: float) -> str:
    """Only what is none or all is written as 0% or 100%."""
    if np.isnan(share):
        return ""
    return "under 1%" if 0 < share <= 0.005 else "over 99%" if 0.995 <= share < 1 else f"{share:.0%}"


def chance(share: float) -> str:
    """None is certain, though no simulated map may have shown the other outcome."""
    return percent(float(np.clip(share, 0.001, 0.999)))


def row_names(table: pd.DataFrame, heading: str, by: Any) -> pd.DataFrame:
    """Each row's index label if that is the caller's own, or else a name from a column; and any group."""
    names = table.index
    if isinstance(names, pd.RangeIndex) and names.name is None:
        columns = (own for label, own in table.items() if own.dtype.kind in "Oiu" and label != by)
        own = (column for column in columns if column.dtype.name != "geometry" and column.is_unique)
        names = next((pd.Index(column) for column in sorted(own, key=lambda c: c.dtype.kind != "O")), names)
    out = pd.DataFrame({str(names.name or heading): list(map(written, names))})
    return out if by is None else out.assign(**{str(by): list(map(written, table[by]))})
