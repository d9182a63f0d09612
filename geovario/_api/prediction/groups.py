"""``by=``: the same call for each group of rows, with the results and the warnings gathered."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import geopandas as gpd
import numpy as np
import pandas as pd

from ..._core import Ints, Notice, Runner, plural
from ..._core.warning import recording, warn
from ..._data.columns import as_series
from ..._data.groups import gathered, split
from ..._data.locations import check_frame
from ..._data.observations import Observations
from ..._data.preprocessing import Preprocessing
from ..._models.base import FitInfo
from ..._models.by_group import ModelsByGroup, model_of_group
from ..._models.families import Nugget
from ..._models.spacetime import SpaceTime
from .options import KrigingOptions

T = TypeVar("T")

#: The options that may hold a value for each row.
_BY_ROW = ("column", "weights", "error_variance", "censored", "folds", "vertical", "time")
#: Fewer equal values than this are chance, and no sign that a group has no variation.
_LEAST_EQUAL = 3
#: What becomes of a group that cannot be done.
NO_RESULT, NO_MODEL = "The result is NaN.", "It gets no model."


class PerGroup(NamedTuple):
    """Marks a mapping among a verb's arguments as one from group to value."""

    values: Mapping[Any, Any]

    @classmethod
    def of(cls, value: Any, given: Mapping[str, Any]) -> Any:
        """The value, marked if it is a mapping and the call has groups."""
        if given["by"] is None or not isinstance(value, Mapping):
            return value
        if not value or any(model is None for model in value.values()):
            raise ValueError(
                "The mapping of models needs a model for each group that it names, and one at least."
            )
        return cls(value)


def alternatives(value: Any) -> list[Any]:
    return list(value.values.values()) if isinstance(value, PerGroup) else [value]


def read_options(given: dict[str, Any], *, several: bool = False) -> KrigingOptions:
    """A verb's options. A model for each group is marked in ``given``, and the first stands for all."""
    given["model"] = PerGroup.of(given["model"], given)
    each = [
        KrigingOptions.read(given | {"model": model}, several=several)
        for model in alternatives(given["model"])
    ]
    if len({own.third.units for own in each if own.third}) > 1:
        raise ValueError(
            "The groups' models differ in their units of height or time. Fit them all in the same."
        )
    return each[0]


@dataclass(frozen=True, eq=False)
class Groups:
    """A verb's arguments, and the rows of each group."""

    given: dict[str, Any]
    keys: pd.Series
    labels: pd.Index
    rows: list[Ints]
    runner: Runner
    #: For each group whose values are all equal, as on a dry day: the model of no variation.
    flat: dict[int, Any]

    @classmethod
    def of(cls, given: Mapping[str, Any], options: KrigingOptions) -> Groups:
        """Bad values are refused here, as within a group they would only cost that group its result."""
        check_frame(gdf := given["gdf"])
        keys, single = as_series(gdf, given["by"]), len(options.variables) == 1
        values, axis = np.full(len(gdf), np.nan), None
        if single:
            steps = Preprocessing(
                transform=None
                if isinstance(given.get("model"), PerGroup)
                else options.own.preprocessing.transform
            )
            shared: Any = {"third": options.third, "error_variance": options.own.error_variance, "least": 1}
            observations = Observations.read(
                gdf, [options.own.column], steps, by=keys, censored=options.own.censored, **shared
            )
            observations.transformed()
            if options.barriers is not None:
                options.barriers.check(
                    observations.metric(options.units, options.distance), observations.xy, observations.index
                )
            values, axis = observations.spread(observations.observed[0]), observations.axis
        codes, labels = pd.factorize(keys, sort=True)
        each = pd.Series(values).groupby(codes).agg(["count", "min", "max"])
        equal = each.index[(each["count"] >= _LEAST_EQUAL) & (each["min"] == each["max"])]
        flat: Any = Nugget(0)
        if axis is not None and axis.timed:
            flat = SpaceTime(joint=flat, speed=1, time_units=str(axis.units))
        elif axis is not None:
            flat = flat._with(FitInfo(vertical_units=axis.units or ""))
        if lost := int((codes < 0).sum()):
            warn(
                f"Left out {lost:,} of {plural(len(gdf), 'row')} for missing data: {keys.name!r} in {lost:,}."
            )

        def by_row(name: str, value: Any) -> Any:
            if isinstance(value, Mapping):
                return {label: by_row(name, own) for label, own in value.items()}
            listed = isinstance(value, pd.Series | np.ndarray | pd.Index | pd.api.extensions.ExtensionArray)
            listed |= isinstance(value, list) and (single or name != "column")
            return (
                as_series(gdf, value)
                if listed or (callable(value) and name not in ("vertical", "time"))
                else value
            )

        arguments = {name: by_row(name, value) if name in _BY_ROW else value for name, value in given.items()}
        arguments["barriers"] = options.barriers
        named, rows = pd.Index(labels, name=keys.name), split(codes, len(labels))
        return cls(arguments, keys, named, rows, options.runner, dict.fromkeys(equal.tolist(), flat))

    @property
    def frame(self) -> gpd.GeoDataFrame:
        return self.given["gdf"]

    def _arguments(self, code: int) -> dict[str, Any]:
        def own(value: Any, by_row: bool) -> Any:
            if isinstance(value, PerGroup):
                if (model := model_of_group(value.values, self.labels[code])) is None:
                    raise ValueError(
                        f"No model was given for this group. There are some for {list(value.values)[:5]}."
                    )
                return model
            if type(value) is dict:
                return {key: own(inner, by_row) for key, inner in value.items()}
            return value.iloc[self.rows[code]] if by_row and isinstance(value, pd.Series) else value

        given, model = self.given, self.given.get("model")
        model = model_of_group(model.values, self.labels[code]) if isinstance(model, PerGroup) else model
        if "model" in given and model is None and code in self.flat:
            given = given | {"model": self.flat[code]}
        arguments = {name: own(value, name in _BY_ROW) for name, value in given.items()}
        return arguments | {"gdf": self.frame.iloc[self.rows[code]], "by": None, "progress": False}

    def each(
        self,
        work: Callable[[dict[str, Any], int], T],
        codes: Iterable[int] | None = None,
        fate: str = NO_RESULT,
    ) -> dict[int, T]:
        """The result of ``work(arguments, code)`` for every group, or for some."""
        wanted = list(range(len(self.labels)) if codes is None else codes)
        return each_group(
            lambda code: work(self._arguments(code), code), wanted, self.labels, self.runner, fate
        )

    def fit(self, work: Callable[[dict[str, Any], int], Any]) -> ModelsByGroup:
        return self.models(self.each(work, fate=NO_MODEL))

    def models(self, fitted: Mapping[int, Any]) -> ModelsByGroup:
        labels = self.labels.tolist()
        return ModelsByGroup({labels[code]: model for code, model in fitted.items()}, self.labels.name)

    def facts(self, samples: int, each: list[tuple[str, ...]]) -> tuple[str, ...]:
        """For a repr: the count of samples and of groups, and what else all the groups' own facts say."""
        shared = [fact for fact in each[0][1:] if all(fact in own for own in each)]
        return (
            plural(samples, "sample"),
            f"within {plural(len(each), 'group')} of {self.labels.name}",
            *shared,
        )


def each_group(
    work: Callable[[int], T], codes: list[int], labels: pd.Index, runner: Runner, fate: str
) -> dict[int, T]:
    """A group that cannot be done, as for too few samples, is left out. Each kind of notice is given once."""
    results, failures, heard = {}, [], {}
    with runner.stages(len(codes), "Groups", alike=len(codes)) as (_, tick):
        for code in codes:
            with recording(issue=False) as heard[code]:
                try:
                    results[code] = work(code)
                except ValueError as error:
                    failures.append(error)
                    cause = re.sub(r"\d[\d,.]*", "", str(error))  # the same, whatever its numbers
                    heard[code][:] = [Notice(cause, f"{fate} {error}")]
            tick(1)
    if not results:
        raise failures[0]
    warn(*gathered(heard, labels, len(codes)))
    return results
