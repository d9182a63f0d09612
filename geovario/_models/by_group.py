"""A model for each group."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from .._core import as_html, as_text, label_text, plural
from .._data.columns import position_among
from .base import Model
from .spacetime import SpaceTime

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def model_of_group(models: Mapping[Any, Any], label: Hashable) -> Any:
    """A group's entry in any mapping, or None. A date may be keyed as text, or in another type."""
    if label in models:
        return models[label]
    labels = pd.Index([label], tupleize_cols=False)
    return next((model for key, model in models.items() if position_among(labels, key) == 0), None)


class ModelsByGroup(Mapping[Hashable, Any]):
    """A read-only mapping from each group to its model, as from ``autofit(by=)`` or ``reml(by=)``.

    Pass it as ``model=``, with the same ``by=``. Any other mapping serves there too.

    Parameters
    ----------
    models : dict
        The model of each group.
    by : label, optional
        What the groups are of.

    Examples
    --------
    >>> models = gv.ModelsByGroup({"clay": gv.Spherical(2, 300), "sand": gv.Spherical(1, 80)}, "soil")
    >>> models.table[["soil", "sill", "range"]]
       soil  sill  range
    0  clay   2.0  300.0
    1  sand   1.0   80.0
    """

    def __init__(self, models: Mapping[Hashable, Any], by: Hashable = "group") -> None:
        if (
            not isinstance(models, Mapping)
            or not models
            or not all(hasattr(m, "_formula") for m in models.values())
        ):
            raise TypeError("models must be a dict of one model or more by group, such as {'clay': v.fit()}.")
        self._models, self._by = dict(models), by
        self._labels = pd.Index(list(self._models), tupleize_cols=False)

    def __getitem__(self, label: Hashable) -> Any:
        if label in self._models:
            return self._models[label]
        if (position := position_among(self._labels, label)) < 0:
            raise KeyError(f"There is no group {label!r}. The groups are {list(self._models)[:20]}.")
        return list(self._models.values())[position]

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._models)

    def __len__(self) -> int:
        return len(self._models)

    @property
    def table(self) -> pd.DataFrame:
        """A row for each group: its label, its model's parameters, and the ``model``.

        An average has the parameters of its heaviest member.
        """
        names = ("family", "transform", "nugget", "sill", "range", "ratio", "azimuth")
        rows = [[getattr(curve, name, None) for name in names] for curve in self._curves()]
        table = pd.DataFrame(rows, columns=names).assign(model=pd.Series(list(self.values()), dtype=object))
        table.insert(0, "group" if self._by in table else self._by, self._labels)
        return table

    def _curves(self) -> list[Any]:
        best = (getattr(model, "best", model) for model in self.values())
        return [model._gamma if isinstance(model, SpaceTime) else model for model in best]

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw each group's model along its longest range, over its sample variogram if it has one.

        An average is drawn as its best single model of the values that it was given, so that all compare.
        """
        from .._plotting.average import plot_groups

        if not all(isinstance(model, Model | SpaceTime) for model in self.values()):
            raise TypeError(
                "Coregionalisations do not fit in one figure. Draw one, with models[label].plot()."
            )
        singles = [m._gamma if isinstance(m, SpaceTime) else getattr(m, "_single", m) for m in self.values()]
        units = next((model.units for model in singles if model.units), None)
        curves = [(model.to_units(units) if units else model)._curve() for model in singles]
        samples = [model.sample for model in singles]
        tables = [v._table if v is not None and v.units == units else None for v in samples]
        return plot_groups(list(map(label_text, self)), curves, tables, f"Models by {self._by}", ax)

    def to_json(self) -> str:
        """The models as JSON text. The labels may be text, numbers, truth values, dates or periods."""
        from .json_format import dumps

        return dumps(self)

    @staticmethod
    def from_json(text: str | bytes) -> ModelsByGroup:
        """Read the text that `to_json` wrote. It is only parsed; no code runs."""
        from .json_format import loads

        if not isinstance(models := loads(text), ModelsByGroup):
            raise ValueError("This JSON holds one model, with no groups. Read it with gv.Model.from_json.")
        return models

    def _formula(self) -> str:
        return f"a model for each {self._by}"

    def _summary(self) -> tuple[str, list[str], pd.DataFrame]:
        return f"Models by {self._by}", [plural(len(self), "group")], self.table.iloc[:, :-1]

    def __repr__(self) -> str:
        return as_text(*self._summary())

    def _repr_html_(self) -> str:
        return as_html(*self._summary())
