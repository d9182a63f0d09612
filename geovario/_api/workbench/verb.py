"""The ``workbench`` verb, and the Python side of its page."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np
import pandas as pd

from ..._core import Column, Ints, Labels, Numbers, Seed, generator, plural, require
from ..._core.warning import warn
from ..._data.barriers import Barriers
from ..._data.columns import as_labels, as_numbers, as_series, label_at, position_among
from ..._data.locations import check_frame
from ..._data.third_column import plain_times
from ..._fitting.vertical_fit import DIPS
from ..._interactive.model_form import ModelForm
from ..._interactive.selection import Selection
from ..._interactive.settings import COLUMNS, Settings, is_default
from ..._interactive.source_code import source_code
from ..._interactive.spacetime_form import SpaceTimeForm
from ..._models.average import ModelAverage
from ..._models.base import Model
from ..._models.spacetime import SpaceTime
from ..._variography.options import VariogramOptions
from ..._variography.pairing import as_lines
from ..frames import writable
from ..variography.sample_variogram import SampleVariogram
from ..variography.spacetime_variogram import SpaceTimeVariogram, read_time_lags
from .analysis import Analysis
from .focus import Focus
from .state import WorkbenchState
from .timed_analysis import TimedAnalysis

if TYPE_CHECKING:
    from .page import LivePage

_NOT_PLAIN = ("covariates", "barriers", *COLUMNS)


class Workbench:
    """A live page in a notebook, on which to clean the samples, shape the variogram and fit a model.

    Its attributes are what now stands on the page, and setting one moves the page. They work without a
    notebook too. `workbench` makes one.
    """

    def __init__(self, state: WorkbenchState, page: LivePage) -> None:
        self._state, self._page, self._frame = state, page, state.good.frame

    @property
    def selected(self) -> gpd.GeoDataFrame:
        """The chosen samples, as rows of the frame. Set it to index labels, or to rows of the frame.

        After a lasso in the cloud, it is the sample that is in at least half of those pairs, if any.
        """
        return self._frame.iloc[list(self._state.selection.rows)].copy()

    @selected.setter
    def selected(self, labels: Any) -> None:
        self._state.selection = Selection(self._positions("selected", labels, self._state.selection.rows))
        self._page.show_selection()

    @property
    def selected_pairs(self) -> gpd.GeoDataFrame:
        """The pairs of the chosen classes or samples, or those lassoed, as lines like ``v.pairs()``."""
        analysis = self._finished()
        v = analysis.variogram()
        pairing = v._counted_pairs("selected_pairs")
        batch = self._state.selection.pairs_in(pairing, v._table["n_pairs"].to_numpy(), analysis.rows())
        return writable(as_lines(pairing.samples, *pairing.select(None, None).table(batch)))

    @property
    def excluded(self) -> list[Hashable]:
        """The index labels of the samples that are left out. To change them, assign a new list."""
        labels: list[Hashable] = self._frame.index[list(self._state.settled().settings.excluded)].tolist()
        return labels

    @excluded.setter
    def excluded(self, labels: Any) -> None:
        self._change(lambda now: replace(now, excluded=self._positions("excluded", labels, now.excluded)))

    @property
    def variogram(self) -> Any:
        """The sample variogram without the excluded samples. If the page shows an estimate, this waits.

        With ``time=`` it is a `SpaceTimeVariogram`.

        Set it to another variogram of the same frame and column, or of some of its rows, and the page takes
        over its classes, directions, trend, transform, estimator and exclusions.
        """
        analysis = self._finished()
        return analysis.result(analysis.variogram())

    @variogram.setter
    def variogram(self, result: Any) -> None:
        timed = isinstance(self._state.good, TimedAnalysis)
        if not isinstance(result, SpaceTimeVariogram if timed else SampleVariogram):
            verb = "spacetime_variogram" if timed else "variogram"
            raise TypeError(
                f"variogram must be a result of gdf.vario.{verb}(...), not a {type(result).__name__}."
            )
        v = result._classes if isinstance(result, SpaceTimeVariogram) else result
        pairing, index = v._all_pairs("Setting a workbench's variogram"), self._frame.index
        theirs = pairing.samples.data.frame.index

        def adopt(now: Settings) -> Settings:
            settings = now.like(pairing, v._metadata.estimator).with_options(sample=None, rng=None)
            if len(theirs) != len(index) - len(now.excluded) or index.is_unique:
                settings = replace(settings, excluded=tuple(np.flatnonzero(~index.isin(theirs)).tolist()))
            if not _alike(self._state.good.then(settings).variogram(), v):
                raise ValueError(
                    "That variogram is not of this workbench's samples. Compute it from the same frame and "
                    "column, with the same other=, by=, vertical=, time=, barriers= and units, or open "
                    "another workbench."
                )
            return settings

        self._change(adopt)

    @property
    def model(self) -> Any:
        """The model, which remembers the trend and transform. None if this variogram allows no fit.

        Set it to a nugget plus up to four structures, and the sliders take its values. A fitted model brings
        its own trend and transform, and any other describes the values as the page has them. With
        ``time=`` it is a `SpaceTime`.
        """
        analysis = self._finished()
        return analysis.fit(analysis.variogram()).model

    @model.setter
    def model(self, model: Model | SpaceTime) -> None:
        if isinstance(model, ModelAverage):
            raise TypeError("The workbench holds one model, and this is an average of many. Use its .best.")
        self._change(lambda now: self._state.good.with_model(now, model))

    @property
    def automatic(self) -> ModelAverage:
        """What `autofit` makes of the samples that are left, with the page's trend and any transform.

        With ``by=`` it is that of the chosen `group`. To start from it, set `model` to its ``best``.
        """
        from . import rivals

        if isinstance(average := rivals.average(self._state.settled(), self._state.focus), str):
            raise ValueError(f"There is no automatic model. {average}")
        return average

    @property
    def group(self) -> Hashable:
        """With ``by=``, the label of the group that is previewed and scored; and else None."""
        focus = self._state.focus
        return label_at(focus.groups, focus.group) if len(focus.groups) else None

    @group.setter
    def group(self, label: Hashable) -> None:
        focus = self._state.focus
        if not len(focus.groups):
            raise ValueError("This workbench has no groups. Open one with by=.")
        if (code := position_among(focus.groups, label)) < 0:
            raise KeyError(f"There is no group {label!r}. The groups are {focus.groups[:20].tolist()}.")
        self._state.focus = focus._replace(group=code)
        self._page.redraw()

    def code(self, name: str = "gdf") -> str:
        """Python source that rebuilds `variogram` and `model`, as ``v`` and ``model``, without the page.

        Parameters
        ----------
        name : str, default "gdf"
            The variable that holds the frame. Values that were not given as one of its columns are written
            out in full. Any barriers are taken from a variable named ``barriers``.
        """
        analysis = self._state.settled()
        settings, fit = analysis.settings, analysis.recipe()
        return source_code(name, self._frame, settings.excluded, analysis.column, settings.options, fit)

    def __repr__(self) -> str:
        analysis = self._state.settled()
        samples = analysis.samples()
        counts = f"{plural(len(samples), 'sample')}, {len(analysis.settings.excluded):,} excluded"
        return f"<Workbench of {samples.name}: {counts}. Show it in a running notebook>"

    def _repr_mimebundle_(self, **options: Any) -> Any:
        data, metadata = self._page.open()._repr_mimebundle_(**options)
        return data | {"text/plain": repr(self)}, metadata

    def __reduce__(self) -> Any:
        raise TypeError("A workbench is live and cannot be pickled. Keep its variogram, model or code().")

    def _change(self, edit: Callable[[Settings], Settings]) -> None:
        self._state.change(edit)
        self._page.redraw()

    def _finished(self) -> Analysis:
        """The analysis that stands, with a warning first if its variogram is a long way off."""
        analysis = self._state.settled()
        if analysis.best_so_far() is analysis.first_look():
            warn(*analysis.wait_notices())
        return analysis

    def _positions(self, name: str, labels: Any, now: tuple[int, ...]) -> tuple[int, ...]:
        """The rows with some labels. A repeated label means all its rows, unless some are chosen already."""
        index = self._frame.index
        labels = labels.index if isinstance(labels, pd.DataFrame) else labels
        several = pd.api.types.is_list_like(labels) and not (isinstance(labels, tuple) and index.nlevels > 1)
        listed = [] if labels is None else list(labels) if several else [labels]
        if index.inferred_type != "boolean" and any(isinstance(label, bool | np.bool_) for label in listed):
            raise TypeError(
                f"{name} takes index labels, not True and False. For a mask, pass gdf.index[mask]."
            )
        found: set[int] = set()
        chosen, positions = set(now), np.arange(len(index))
        for label in listed:
            try:
                rows: Ints = np.atleast_1d(positions[index.get_loc(label)])
            except (KeyError, TypeError, pd.errors.InvalidIndexError):
                raise KeyError(
                    f"{name} takes labels of the frame's index, and {label!r} is not one."
                ) from None
            own = set(rows.tolist())
            found |= own if index.is_unique else (own & chosen) or own
        return tuple(sorted(found))


def _alike(first: SampleVariogram, second: SampleVariogram) -> bool:
    tables = [v._table[["distance", "n_pairs", "gamma"]].to_numpy() for v in (first, second)]
    return tables[0].shape == tables[1].shape and np.allclose(tables[0], tables[1], 1e-9, 0, equal_nan=True)


def workbench(
    gdf: gpd.GeoDataFrame,
    column: Column,
    *,
    max_lag: float | None = None,
    n_lags: int | None = None,
    lag_width: float | None = None,
    bins: Numbers | str | None = None,
    lags: Numbers | None = None,
    lag_tolerance: Numbers | None = None,
    azimuth: Numbers | None = None,
    tolerance: float | None = None,
    bandwidth: float | None = None,
    vertical: Column = None,
    vertical_units: str | None = None,
    dip: Numbers | None = None,
    dip_tolerance: float | None = None,
    vertical_bandwidth: float | None = None,
    time: Column = None,
    time_lags: Any = None,
    time_tolerance: Any = None,
    time_units: str = "D",
    estimator: str = "matheron",
    trend: int | None = None,
    covariates: Labels | None = None,
    transform: str | None = None,
    weights: Column = None,
    other: Column = None,
    by: Column = None,
    pooled: bool = True,
    sample: int | None = None,
    rng: Seed = 0,
    barriers: Any = None,
    units: str | None = None,
    distance: str = "auto",
    tiles: Any = None,
    workers: int | None = None,
    progress: bool | None = None,
) -> Workbench:
    """A live page for a notebook: move the lags and directions, exclude samples, and fit a model by eye.

    It starts from the options of `variogram`, and never changes the frame. It shows one variogram, so it
    refuses ``pooled=False``. It needs the ``interactive`` extra.

    Parameters
    ----------
    vertical, vertical_units, dip, dip_tolerance, vertical_bandwidth
        As in `variogram`, but with no direction given the dips are 0, 45 and 90. A section joins the map.
    time, time_lags, time_tolerance, time_units
        As in `spacetime_variogram`, which has no directions. A timeline joins the map.
    by : label, Series, array or callable, optional
        The variogram and the model pool the groups. The preview and the scores are of the chosen one.
    tiles : str or xyzservices.TileProvider, optional
        A basemap, as in `SampleVariogram.inspect`. Without one the page needs no network.

    Returns
    -------
    Workbench

    Examples
    --------
    >>> spots = gv.datasets.jacksboro(300, rng=0)
    >>> bench = spots.vario.workbench("elevation", trend=1)
    >>> bench.excluded = [42]
    >>> bench.model = gv.Nugget(500) + gv.Exponential(psill=15000, range=8000)
    >>> print(bench.code("spots"))
    kept = spots.drop(index=[42])
    v = kept.vario.variogram("elevation", trend=1)
    model = v.fit("exponential", nugget=500, psill=15000, range=8000)
    """
    given = {name: value for name, value in locals().items() if name not in ("gdf", "column", "tiles")}
    given["barriers"] = Barriers.read(barriers)
    if vertical is not None and dip is None and azimuth is None:
        given["dip"] = DIPS  # pairs along the ground and down a hole must not share a class
    _check_time(given)
    if not VariogramOptions.read(given).pooled:
        raise ValueError(
            "The workbench shows one variogram. Leave pooled=False out, or open it on one group's rows."
        )
    check_frame(gdf)
    for module in ("bokeh", "anywidget"):
        require(module, "interactive")
    from .page import LivePage

    frame = gdf.copy()
    given["time_lags"], given["time_tolerance"] = read_time_lags(time_lags, time_tolerance, time_units)
    options = {name: _plain(value) for name, value in given.items() if name not in _NOT_PLAIN}
    options["covariates"] = list(as_labels("covariates", covariates)) or None
    given["by"] = keys = None if by is None else as_series(frame, by)
    options |= {name: _fixed(frame, given[name], name) for name in COLUMNS} | {"barriers": given["barriers"]}
    # Each change draws again, and code() must be able to repeat the draw.
    options["rng"] = int(rng if isinstance(rng, numbers.Integral) else generator(rng).integers(1 << 32))
    generator(options["rng"])
    settings = Settings({}, form=ModelForm(solid=vertical is not None)).with_options(**options)
    first = (Analysis if time is None else TimedAnalysis)(frame, _fixed(frame, column), settings)
    samples = first.samples()
    warn(*first.notices)
    if time is not None:
        first = first.then(replace(settings, form=SpaceTimeForm(samples.metric.units, time_units)))
    first.check()
    state = WorkbenchState(first, Focus.of(samples, keys))
    return Workbench(state, LivePage(state, tiles))


def _check_time(given: dict[str, Any]) -> None:
    used = [name for name, value in given.items() if not is_default(name, value)]
    if "time" not in used:
        if name := next((name for name in used if name.startswith("time_")), ""):
            raise ValueError(f"{name}= needs the samples' times. Name them with time=.")
    elif name := next((name for name in ("azimuth", "other", "sample") if name in used), ""):
        raise ValueError(f"A variogram of space and time has no {name}=. Leave it out, or leave out time=.")


def _plain(value: Any) -> Any:
    """An option as Python's own numbers and lists, which can be compared and written as source."""
    if isinstance(value, numbers.Real) and not isinstance(value, numbers.Integral):
        return float(value)
    return np.asarray(value, dtype=float if np.ndim(value) else None).tolist()


def _fixed(frame: gpd.GeoDataFrame, column: Any, option: str = "column") -> Any:
    """A label of the frame, or else a Series of numbers or times that is computed once and stays as it is."""
    if column is None or (
        isinstance(column, Hashable) and not isinstance(column, range) and not callable(column)
    ):
        return column
    series = as_series(frame, column)
    if series.name in frame.columns and series.equals(frame[series.name]):
        return series.name
    if option == "time" and (times := plain_times(series)).dtype.kind in "mM":
        return times.copy()
    codes = pd.factorize(series, sort=True)[0] if option == "by" else None
    values = as_numbers(series) if codes is None else np.where(codes < 0, np.nan, codes)
    return pd.Series(values, frame.index, name=series.name)
