"""What every result shares: a table, and a short text and HTML repr."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

import pandas as pd

from .._core import as_html, as_text
from .._variography.metadata import VariogramMetadata


@dataclass(frozen=True, eq=False, repr=False)
class Result(ABC):
    """An immutable, picklable result."""

    _table: pd.DataFrame

    @property
    def table(self) -> pd.DataFrame:
        """The result as a tidy table. It is a copy, so changing it does not change the result."""
        return self._table.copy()

    @abstractmethod
    def _summary(self) -> tuple[str, list[str]]:
        """A title, and the facts that belong beside it."""

    def _shown(self) -> pd.DataFrame:
        """The table that the reprs show."""
        return self._table

    def __repr__(self) -> str:
        return as_text(*self._summary(), self._shown())

    def _repr_html_(self) -> str:
        return as_html(*self._summary(), self._shown())


@dataclass(frozen=True, eq=False, repr=False)
class LagResult(Result):
    """A result that is by lag, and so has units and the other metadata of a variogram."""

    _metadata: VariogramMetadata

    @property
    def units(self) -> str | None:
        """The units of its distances; None for coordinates with no CRS."""
        return self._metadata.units
