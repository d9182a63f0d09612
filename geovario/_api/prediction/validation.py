"""The one driver of every verb that validates: on folds of the samples, or on a separate test set."""

from __future__ import annotations

import functools
import numbers
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Generic, NamedTuple, Protocol, TypeAlias, TypeVar

import geopandas as gpd
import numpy as np
import pandas as pd

from ..._core import Column, Floats, Ints, Notice, Notices, Runner, generator, number, plural
from ..._core.warning import warn
from ..._data.barriers import Barriers
from ..._data.columns import as_series
from ..._data.groups import split
from ..._data.locations import check_frame, in_crs
from ..._data.observations import Observations
from ..._data.preprocessing import out_of_domain
from ..._data.splits import Splits
from ..._geometry.coordinates import Coordinates
from ..._geometry.neighbors import find_sites
from ..._kriging.sites import Status
from ..._kriging.variable import Variable
from ..._predictors.base import Outputs, Predictor
from ..._predictors.folds import assign_folds, tiles
from ..._predictors.gaps import Gaps
from ..._predictors.plausibility import Tally, flattery_fact, flattery_notices, status_notices
from ..._predictors.validation import buffer_wait, hold_out, try_on
from ..frames import writable
from .collocated import collocated_variables
from .destinations import Rows
from .groups import Groups
from .options import KrigingOptions

T = TypeVar("T")


class Splitter(Protocol):
    def split(self, X: Any, y: Any) -> Iterable[Any]: ...


#: What ``folds=`` takes.
FoldsOption: TypeAlias = Column | Splitter | Iterable[tuple[Any, Any]]


class SeparateSet(NamedTuple):
    """``test=``, with the options that could be worked out for its rows before any model is known."""

    frame: gpd.GeoDataFrame
    by_row: dict[str, pd.Series]

    @classmethod
    def read(cls, given: Mapping[str, Any]) -> SeparateSet:
        check_frame(given["gdf"])
        check_frame(frame := given["test"], "test")
        if used := [name for name in ("folds", "block_size", "buffer") if given[name] is not None]:
            raise ValueError(
                f"test= is predicted from all the samples, so none is held out and {used[0]}= has no use. "
                "Give one or the other."
            )
        names = ["column"] if given["by"] is None else ["column", "by"]
        names += [name for name in ("censored", "error_variance") if callable(given.get(name))]
        for name in names:
            if not callable(own := given[name]) and _label(name, own) not in frame.columns:
                raise KeyError(f"test= lacks the column {own!r}. It needs the same columns as the samples.")
        return cls(frame, {name: as_series(frame, given[name]) for name in names})

    def take(self, rows: Ints) -> SeparateSet:
        return SeparateSet(self.frame.iloc[rows], {name: own.iloc[rows] for name, own in self.by_row.items()})

    def observations(self, predictor: Predictor, options: KrigingOptions) -> Observations:
        """Its complete rows, in the samples' terms. Without a column of marks or errors, it has none."""
        samples, found = predictor.variable.observations, dict[str, Any](self.by_row)
        for name in {"censored", "error_variance"} - found.keys():
            own = getattr(options.own, name)
            amount = name == "error_variance" and isinstance(own, numbers.Real)
            found[name] = own if amount or _label(name, own) in self.frame.columns else None
        frame = in_crs(self.frame, samples.frame.crs, "test")
        if frame.geometry.name != samples.frame.geometry.name:
            frame = frame.assign(**{samples.frame.geometry.name: frame.geometry})
        steps = samples.preprocessing._replace(transform=None)
        if lacking := [label for label in (*steps.covariates, *predictor.carried) if label not in frame]:
            raise KeyError(f"test= lacks the columns {lacking}. It needs the same columns as the samples.")
        levels = None if options.third is None else options.third.of_targets(self.frame, samples.axis)[0]
        marked: Any = {name: found[name] for name in ("censored", "error_variance")}
        try:
            rows = Observations.read(frame, [found["column"]], steps, third=options.third, least=1, **marked)
        except ValueError as error:
            raise ValueError(f"In test=: {error}") from None
        return rows if levels is None else replace(rows, third=levels[rows.rows], axis=samples.axis)


def _label(name: str, given: Any) -> Hashable:
    if not isinstance(given, Hashable) or isinstance(given, range):
        raise TypeError(f"With test=, {name} must be a column's label or a callable, so that both have it.")
    return given


class Trial(NamedTuple):
    """How some predictors did on the same rows."""

    #: The samples or the test set, as it was given; and its complete rows.
    frame: gpd.GeoDataFrame
    observations: Observations
    #: The position among those of each prediction. A splitter may test a row several times, or never.
    tested: Ints
    #: For each predictor, with a column for each prediction.
    outputs: list[Outputs]
    #: Each prediction's fold, if folds have labels.
    folds: Any
    #: Works out a number for each prediction, which those that err together share.
    together: Callable[[], Ints]
    gaps: Gaps
    #: For a repr: the scheme, and any doubt of it.
    facts: list[str]

    def table(self, columns: Any) -> pd.DataFrame:
        """From a row for each prediction to one by position in the frame, as in `by_position`."""
        rows = self.observations.rows[self.tested]
        return by_position(pd.DataFrame(columns).set_axis(rows), len(self.frame))


def by_position(table: pd.DataFrame, count: int) -> pd.DataFrame:
    """A table whose index is of positions, in their order, with a blank row for each that it lacks."""
    positions = np.append(table.index, np.setdiff1d(np.arange(count), table.index))
    if len(positions) > len(table) and "fold" in table:
        table = table.assign(fold=table["fold"].convert_dtypes())
    order = np.argsort(positions, kind="stable")
    return table.reset_index(drop=True).reindex(order).set_axis(positions[order])


def on_rows(frame: gpd.GeoDataFrame, table: pd.DataFrame) -> gpd.GeoDataFrame:
    """Results by position, with the frame's own geometry and index."""
    rows, shapes = table.index.to_numpy(), frame.geometry.array
    index = frame.index if len(rows) == len(frame) else frame.index[rows]
    return writable(gpd.GeoDataFrame(table, geometry=shapes[rows], crs=frame.crs).set_axis(index))


class Validation(NamedTuple):
    """The options that choose what is predicted from what."""

    folds: Column | Splits
    block_size: float | None
    buffer: float | None
    rng: np.random.Generator
    test: SeparateSet | None

    @classmethod
    def read(cls, given: dict[str, Any]) -> Validation:
        """From a verb's ``locals()``, where they are left as read, so that groups can each take a share."""
        size = None if given["block_size"] is None else number("block_size", given["block_size"], above=0)
        buffer = None if given["buffer"] is None else number("buffer", given["buffer"], least=0)
        if not isinstance(given["test"], SeparateSet | None):
            given["test"] = SeparateSet.read(given)
            if barriers := Barriers.read(given["barriers"]):
                places = Rows(given["test"].frame)
                given["barriers"] = barriers.toward(places.outline, places.crs)
        given["folds"] = Splits.read(given["folds"], given["gdf"], given["column"]) or given["folds"]
        given["rng"] = generator(given["rng"])
        return cls(given["folds"], size, buffer, given["rng"], given["test"])

    def collocated(self, options: KrigingOptions) -> dict[int, Hashable]:
        """A test set from which only one variable is held out has the others to predict that from."""
        if self.test is None or options.hold_out != "variable":
            return {}
        return collocated_variables(options, Rows(self.test.frame), 'hold_out="variable"')

    def run(self, predictors: Sequence[Predictor], options: Sequence[KrigingOptions]) -> Trial:
        """The predictors must have the same rows."""
        variable, runner = predictors[0].variable, options[0].runner
        if self.test is not None:
            return _on_test(self.test, predictors, options)
        scheme = assign_folds(variable, self.folds, self.block_size, self.buffer, self.rng)
        gaps = Gaps.of_folds(variable, scheme.rounds, runner)
        doubts = (flattery_notices(own, gaps, runner) for own in predictors if scheme.scattered)
        flattered = next(filter(None, doubts), ())
        warn(*scheme.notices, *flattered, *buffer_wait(predictors, scheme.rounds))
        each = [np.flatnonzero(folds.scored[variable.site]) for folds in scheme.rounds]

        def held_out(k: int, turn: int, runner: Runner) -> Outputs:
            values, status, _ = hold_out(predictors[k], scheme.rounds[turn], runner)
            return Outputs(values[:, each[turn]], status[each[turn]])

        outputs, tested = _outputs(predictors, len(each), held_out, runner), np.concatenate(each)
        labels = None
        if scheme.labels is not None:
            pairs = zip(scheme.labels, each, strict=True)
            labels = pd.concat([pd.Series(own[variable.site[rows]]) for own, rows in pairs]).array

        def together() -> Ints:
            by_site = tiles(variable.sites.coords.flatten()) if scheme.scattered else scheme.rounds[0].codes
            return by_site[variable.site[tested]]

        facts = [scheme.words, *(flattery_fact(variable.metric.axis) if flattered else [])]
        rows = variable.observations
        return Trial(rows.frame, rows, tested, outputs, labels, together, gaps, facts)

    def by_group(self, groups: Groups, work: Callable[[dict[str, Any]], T]) -> ByGroup[T]:
        """Each group's own validation, with its share of any splits or test set."""
        frame, keys, members, present = groups.frame, groups.keys, groups.rows, None
        if self.test is not None:
            frame, keys = self.test.frame, self.test.by_row["by"]
            members = split(codes := groups.labels.get_indexer(pd.Index(keys)), len(groups.labels))
            if not (present := np.unique(codes[codes >= 0]).tolist()):
                raise ValueError(
                    f"No row of test= has a {keys.name!r} that the samples have. Make them alike."
                )
            if lost := int((codes < 0).sum()):
                warn(
                    f"Left out {lost:,} of {plural(len(codes), 'row')} of test=, whose group has no samples."
                )

        def own(arguments: dict[str, Any], code: int) -> T:
            shared = {"folds": self.folds, "test": self.test}.items()
            shares = {
                name: value.take(members[code])
                for name, value in shared
                if isinstance(value, Splits | SeparateSet)
            }
            return work(arguments | shares)

        return ByGroup(groups.each(own, present), frame, keys, members)


class ByGroup(NamedTuple, Generic[T]):
    results: dict[int, T]
    #: The frame that was scored, each row's group, and the positions of each group's rows.
    frame: gpd.GeoDataFrame
    keys: pd.Series
    members: list[Ints]

    def pooled(self, table_of: Callable[[T], pd.DataFrame]) -> pd.DataFrame:
        """The groups' tables by position as one, with the ``group`` of each row."""
        tables = {code: table_of(result) for code, result in self.results.items()}
        parts = [table.set_axis(self.members[code][table.index]) for code, table in tables.items()]
        table = by_position(pd.concat(parts), len(self.frame))
        return table.assign(group=self.keys.array[table.index.to_numpy()])


def _outputs(
    predictors: Sequence[Predictor], rounds: int, work: Callable[[int, int, Runner], Outputs], runner: Runner
) -> list[Outputs]:
    """Each predictor's, over all the rounds."""
    outputs, several = [], len(predictors) * rounds > 1
    label = "Comparing" if predictors[1:] else "Validating"
    with runner.stages(len(predictors) * rounds, label) as (quiet, tick):
        for k, predictor in enumerate(predictors):
            parts = []
            for turn in range(rounds):
                parts.append(work(k, turn, quiet if several else runner))
                tick(several)
            values, status, notices = zip(*parts, strict=True)
            outputs.append(out := Outputs(np.hstack(values), np.hstack(status), notices[0]))
            warn(*status_notices(predictor, Tally.of(out._replace(status=out.status & Status.SINGULAR))))
    return outputs


def _on_test(test: SeparateSet, predictors: Sequence[Predictor], options: Sequence[KrigingOptions]) -> Trial:
    each = [test.observations(*pair) for pair in zip(predictors, options, strict=True)]
    warn(*(Notice("test rows", f"In test=: {text}") for text in min(each, key=len).report.notices))
    shared = functools.reduce(np.intersect1d, (own.rows for own in each))
    each = [own.take(own.rows.searchsorted(shared)) for own in each]
    variable, rows = predictors[0].variable, each[0]
    coords = variable.coords(rows.places)
    warn(*_seen_notices(variable, coords))
    for own in options:
        warn(*_domain_notices(own.own.preprocessing.transform, rows.reported[0]))

    def tried(k: int, _: int, runner: Runner) -> Outputs:
        values, status, notices = try_on(predictors[k], each[k], runner)
        # Where the neighbours cannot determine the trend the survey's fills in, as it does on a map.
        warn(*status_notices(predictors[k], Tally.of(Outputs(values, status & Status.UNDETERMINED))))
        return Outputs(values, status & ~Status.UNDETERMINED, notices)

    outputs, gaps = _outputs(predictors, 1, tried, options[0].runner), Gaps.of_test(variable, rows.xy)
    tested, facts = np.arange(len(rows)), ["a separate test set"]
    return Trial(test.frame, rows, tested, outputs, None, lambda: tiles(coords.flatten()), gaps, facts)


def _seen_notices(variable: Variable, coords: Coordinates) -> Notices:
    exact = variable.sites.coords.take(variable.sites.errors == 0)
    count = int((find_sites(Coordinates.joined([exact, coords]))[0][len(exact) :] < len(exact)).sum())
    text = (
        f"{count:,} of {plural(len(coords), 'row')} of test= stand where a sample does, so kriging gives "
        "them its value with no variance. Drop them from one frame or the other. If they are repeated "
        "measurements, pass error_variance=."
    )
    return (Notice("test at samples", text),) if count else ()


def _domain_notices(transform: str | None, values: Floats) -> Notices:
    count = int(out_of_domain(transform, values).sum())
    text = (
        f"test= has {plural(count, 'value')} that transform={transform!r} takes to be impossible, which "
        "spoils the z-scores. Check them, or use another transform."
    )
    return (Notice("test out of domain", text),) if count else ()
