"""Index labels as a column of a result, which can be written to a file whatever the index was."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import extensions

from .._types import Ints

# What GeoPackage and Parquet both have a type for.
_STORABLE = {"integer", "floating", "boolean", "string", "datetime64", "empty"}


def labels_at(index: pd.Index, positions: Ints) -> Any:
    """The labels at some positions, as an array. Those of a MultiIndex are tuples."""
    if isinstance(index, pd.CategoricalIndex):
        index = index.astype(object).infer_objects()
    if index.inferred_type in _STORABLE:
        return index.take(positions).array
    # Each label is made once, however many pairs it is in.
    distinct, places = np.unique(positions, return_inverse=True)
    return LabelArray(index.take(distinct).to_flat_index().to_numpy(dtype=object)[places])


class LabelDtype(extensions.ExtensionDtype):  # type: ignore[misc]
    # With this type, pandas looks the labels up in an index as it does plain objects.
    name, type, kind = "label", np.object_, "O"

    @classmethod
    def construct_array_type(cls) -> Any:
        return LabelArray

    def __str__(self) -> str:
        # Parquet files record this, and must open where geovario is not installed.
        return "object"


class LabelArray(extensions.ExtensionArray):  # type: ignore[misc]
    """Labels such as tuples, which files have no type for: themselves in Python, and text in a file."""

    dtype = LabelDtype()

    def __init__(self, labels: Any) -> None:
        self._labels = labels

    @classmethod
    def _from_sequence(cls, scalars: Any, *, dtype: Any = None, copy: bool = False) -> LabelArray:
        return cls(np.fromiter(scalars, dtype=object, count=len(scalars)))

    @classmethod
    def _from_factorized(cls, values: Any, original: LabelArray) -> LabelArray:
        return cls(values)

    @classmethod
    def _concat_same_type(cls, to_concat: Sequence[LabelArray]) -> LabelArray:
        return cls(np.concatenate([array._labels for array in to_concat]))

    def __len__(self) -> int:
        return len(self._labels)

    def __getitem__(self, item: Any) -> Any:
        if pd.api.types.is_integer(item):
            return self._labels[item]
        return LabelArray(self._labels[pd.api.indexers.check_array_indexer(self, item)])

    def __setitem__(self, item: Any, value: Any) -> None:
        self._labels[pd.api.indexers.check_array_indexer(self, item)] = _comparable(value)

    def __eq__(self, other: object) -> Any:
        return self._labels == _comparable(other)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        return np.array(self._labels, dtype=dtype) if copy else np.asarray(self._labels, dtype=dtype)

    def __arrow_array__(self, type: Any = None) -> Any:
        import pyarrow

        return pyarrow.array([str(label) for label in self._labels], pyarrow.string(), mask=self.isna())

    @property
    def nbytes(self) -> int:
        return int(self._labels.nbytes)

    def astype(self, dtype: Any, copy: bool = True) -> Any:
        if isinstance(dtype, LabelDtype):
            return super().astype(dtype, copy)
        return pd.Series(self._labels, dtype=object).astype(dtype).values.copy()

    def isna(self) -> Any:
        return pd.isna(self._labels)

    def take(self, indices: Any, *, allow_fill: bool = False, fill_value: Any = None) -> LabelArray:
        return LabelArray(
            extensions.take(self._labels, np.asarray(indices), allow_fill=allow_fill, fill_value=fill_value)
        )

    def copy(self) -> LabelArray:
        return LabelArray(self._labels.copy())

    def value_counts(self, dropna: bool = True) -> pd.Series:
        return pd.Series(self._labels, dtype=object).value_counts(dropna=dropna, sort=False)


def _comparable(value: object) -> Any:
    """Several labels as an array, or one label boxed so that NumPy does not unpack a tuple."""
    several = pd.api.types.is_list_like(value) and not isinstance(value, tuple)
    return LabelArray._from_sequence(value if several else [value])._labels
