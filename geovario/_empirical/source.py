"""What a table of lag classes describes, and how a table from elsewhere becomes one."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._checks import plural
from .._pairs.directions import Directions
from .._results import Result
from .._space.columns import as_numbers, by_label
from .._space.samples import Recipe
from .pairing import Pairing


@dataclass(frozen=True, eq=False)
class Source:
    """The facts that a result needs beside its table. They outlive the samples."""

    name: str
    units: str | None
    estimator: str = "matheron"
    directions: Directions | None = None
    recipe: Recipe = Recipe()  # noqa: RUF009
    #: The sample variance, and how many values it is from.
    variance: float = np.nan
    n_samples: int | None = None
    cross: bool = False
    #: Anything else for the repr, such as the kind of distance.
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, pairing: Pairing, estimator: str) -> Source:
        samples, labels = pairing.samples, pairing.samples.data.group_labels
        notes = [str(samples.metric)]
        if labels is not None:
            notes.append(f"pairs within {plural(len(labels), 'group')} of {labels.name}")
        return cls(
            samples.name,
            samples.metric.units,
            estimator,
            pairing.directions,
            samples.data.recipe,
            samples.variance(),
            len(samples),
            samples.cross,
            tuple(notes),
        )

    def facts(self) -> list[str]:
        facts = [] if self.n_samples is None else [plural(self.n_samples, "sample")]
        facts += [*self.recipe.facts(), *self.notes]
        if self.estimator != "matheron":
            facts.append(f"{self.estimator} estimator")
        if self.directions is not None and self.directions.tolerance:
            band = self.directions.bandwidth
            facts.append(
                f"±{self.directions.tolerance:g}°" + ("" if band is None else f", bandwidth {band:g}")
            )
        return facts


@dataclass(frozen=True, eq=False, repr=False)
class SourcedResult(Result):
    """A result that has distances, and so units."""

    _source: Source

    @property
    def units(self) -> str | None:
        """The units of its distances; None for coordinates with no CRS."""
        return self._source.units


def read_table(table: pd.DataFrame) -> pd.DataFrame:
    """A table from elsewhere, validated and given the usual columns. Unknown ones are NaN."""
    if not isinstance(table, pd.DataFrame):
        raise TypeError(
            f"from_table takes a DataFrame with distance and gamma, not a {type(table).__name__}."
        )
    names = ["azimuth"] * ("azimuth" in table) + [
        "lower",
        "upper",
        "distance",
        "n_pairs",
        "gamma",
        "semidiff_var",
    ]
    given = [name for name in names if name in table or name in ("distance", "gamma")]
    out = pd.DataFrame({name: as_numbers(by_label(table, name)) for name in given}).reindex(columns=names)
    filled = out[out["gamma"].notna() & (out["n_pairs"] != 0)]
    if filled.empty:
        raise ValueError("The table has no row with a gamma. Give at least one.")
    for name in ("distance", "gamma", "n_pairs", "azimuth"):
        if name not in given:
            continue
        bad = filled[name].isna() | ((filled[name] < 0) & (name != "azimuth"))
        if bad.any():
            rule = "a number" if name == "azimuth" else "0 or more"
            raise ValueError(
                f"{name} must be {rule} in each row with a gamma, but row {bad.idxmax()} has "
                f"{filled[name][bad].iloc[0]}. Correct or drop that row."
            )
    if "n_pairs" in given and (out["n_pairs"] % 1 == 0).all():
        out["n_pairs"] = out["n_pairs"].astype(np.int64)
    if "azimuth" in given:
        out["azimuth"] %= 180
    out.insert(0, "lag", out.groupby("azimuth", dropna=False).cumcount() if "azimuth" in given else out.index)
    return out
