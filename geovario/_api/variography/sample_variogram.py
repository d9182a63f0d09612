"""The sample variogram: one class, whatever the source of its pairs."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

import geopandas as gpd
import pandas as pd

from ..._core import Notices, Numbers, Runner, Seed, choice, flag, generator, integer, number, plural, require
from ..._core.warning import warn
from ..._data.columns import position_among
from ..._data.samples import Samples
from ..._diagnostics.diagnose import diagnose
from ..._diagnostics.envelope import shuffle_envelope
from ..._diagnostics.influence import influence_columns
from ..._diagnostics.suspects import find_suspects
from ..._fitting.fit_data import METHODS, FitData
from ..._fitting.fit_warnings import unused_options
from ..._fitting.gls import class_covariance
from ..._fitting.least_squares import Fit, check_fit_data
from ..._fitting.parameters import Bounds, Family, FitOptions, Fixed
from ..._fitting.selection import candidates, fit_variogram, rank_families
from ..._fitting.sequential_score import SampleJudge
from ..._fitting.vertical_fit import by_dip
from ..._geometry.units import check_units
from ..._models.base import FitInfo, Model, Remembered
from ..._models.by_group import ModelsByGroup
from ..._models.coregionalization import CrossModel
from ..._models.editing import model_for
from ..._pairs.directions import Directions
from ..._pairs.lag_classes import LagClasses
from ..._pairs.permutations import check_permutations
from ..._plotting.model_curve import ModelCurve
from ..._predictors.validation import leave_one_out_rmse, leave_one_out_seconds
from ..._variography.metadata import VariogramMetadata
from ..._variography.options import check_sample
from ..._variography.pairing import ClassSelection, Pairing, as_lines
from ..._variography.panels import first_lags, pair_panels, scatters
from ..._variography.search_pattern import search_pattern
from ..._variography.sources import PairSource
from ..._variography.tables import read_table, table_directions, tabulate
from ..._variography.workload import DRAW, FEWER_PAIRS, LIST, long_wait, pair_wait
from ..fitting.bootstrap import bootstrap
from ..frames import with_columns, writable
from ..prediction.groups import NO_MODEL, each_group
from ..result import Inspector, LagResult, RankedFits
from .check_results import Diagnosis, Envelope

if TYPE_CHECKING:
    import folium
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_FIT_ROW = 17e-6  # seconds to fit one family to one class
_QUICK_FIT = 1_000  # classes


@dataclass(frozen=True, eq=False, repr=False)
class SampleVariogram(LagResult):
    """Gamma by lag class, with the way back to the pairs behind each and on to a model.

    Its ``table`` has a row for each class, by direction and then by lag: ``lag``, ``azimuth`` and ``dip``
    (when directional), ``lower``, ``upper``, ``distance`` (the mean of the pairs), ``n_pairs``, ``gamma`` and
    ``semidiff_var`` (the variance of the pairs' squared semidifferences, divided by N).
    """

    _source: PairSource

    @staticmethod
    def from_table(
        table: pd.DataFrame, *, units: str | None = None, tolerance: float = 0.0
    ) -> SampleVariogram:
        """A sample variogram from a table made elsewhere, to plot and fit.

        Parameters
        ----------
        table : DataFrame
            With ``distance`` and ``gamma``, and if known ``n_pairs``, ``azimuth`` and ``dip``.
        units : {"m", "km", "ft", "us-ft", "mi"}, optional
            The units of ``distance``.
        tolerance : float, default 0
            The half-angle that the directions were computed with.

        Examples
        --------
        >>> v = gv.SampleVariogram.from_table(pd.DataFrame({"distance": [5, 15], "gamma": [1.2, 2.0]}))
        >>> v.table["lag"].tolist()
        [0, 1]
        """
        clean, half_angle = read_table(table), number("tolerance", tolerance, least=0, most=90)
        if half_angle and "azimuth" not in clean:
            warn("tolerance is ignored, as the table has no azimuth column. Add one, or leave tolerance out.")
        directions = table_directions(clean, half_angle)
        return SampleVariogram(
            clean, VariogramMetadata("a table", check_units(units), directions=directions), PairSource()
        )

    def plot(
        self,
        ax: Axes | None = None,
        *,
        model: Model | Sequence[Model] | None = None,
        counts: bool | None = None,
    ) -> Axes:
        """Draw gamma against mean distance, a series for each direction, with the sample variance.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default a new figure.
        model : Model or list of Model, optional
            Drawn as a line in each direction.
        counts : bool, optional
            True writes the number of pairs by each dot, and False hides it. By default bars show it.
        """
        from ..._plotting.variogram import plot_classes

        if counts and self._table["n_pairs"].isna().all():
            warn("counts is ignored, as the table has no n_pairs. Add that column, or leave counts out.")
        return plot_classes(self._table, self._metadata, self._curves(model), counts, ax)

    @property
    def variance(self) -> float:
        """The sample variance of the values analysed, which the sill should come near."""
        return self._metadata.variance

    def group(self, label: Hashable) -> Self:
        """The result for one group of a call with ``by=`` and ``pooled=False``."""
        labels = self._source.group_labels
        if "group" not in self._table or labels is None:
            raise ValueError("This result has no separate groups. Compute it with by= and pooled=False.")
        code, cells = position_among(labels, label), len(self._table) // len(labels)
        if code < 0:
            raise KeyError(f"There is no group {label!r}. The groups are {labels[:20].tolist()}.")
        table = (
            self._table.iloc[code * cells : (code + 1) * cells].drop(columns="group").reset_index(drop=True)
        )
        source, size, variance = self._source.group(code)
        notes = (self._metadata.notes[0], f"{labels.name} {label}", *source.notes(table))
        return type(self)(
            table, replace(self._metadata, variance=variance, n_samples=size, notes=notes), source
        )

    def pairs(
        self,
        lag: int | Sequence[int] | None = None,
        azimuth: Numbers | None = None,
        sample: int | None = None,
        *,
        dip: Numbers | None = None,
        rng: Seed = 0,
    ) -> gpd.GeoDataFrame:
        """The very pairs that the table counted, as lines in the frame's CRS.

        Parameters
        ----------
        lag : int or sequence of int, optional
            The numbers of the classes; by default all.
        azimuth, dip : float or sequence of float, optional
            The directions; by default all. A pair that is in two classes is listed twice.
        sample : int, optional
            Return only this many, drawn at random. Over 5 million pairs need it.
        rng : int or numpy.random.Generator, default 0
            The seed of that draw.

        Returns
        -------
        GeoDataFrame
            ``left`` and ``right`` (index labels), ``lag``, ``distance``, the pair's own ``azimuth``, and
            ``semidiff``, half its squared difference. Where they apply there are also ``direction``,
            ``group``, and for an index with repeated labels ``left_row`` and ``right_row`` (positions).
            With heights the lines have a Z, and there are ``dip`` and ``direction_dip``. With censored
            values, ``censored`` is true where either end is one, so that ``semidiff`` rests on a draw.

        Examples
        --------
        >>> v = gv.datasets.jacksboro(500, rng=0).vario.variogram("elevation")
        >>> len(v.pairs(lag=0)) == int(v.table["n_pairs"][0])
        True
        """
        pairing, size = self._source.counted_pairs("pairs()"), check_sample(sample)
        chosen = pairing.select(lag, azimuth, dip)
        # A table with groups has a row for each cell in each of them.
        counts = self._table["n_pairs"].to_numpy().reshape(-1, pairing.binning.n_cells).sum(axis=0)
        if size is not None:
            _warn_if_long(pairing, counts[chosen.cells].sum(), LIST)
        batch = chosen.pairs(counts[chosen.cells], size, generator(rng))
        return writable(as_lines(pairing.samples, *chosen.table(batch)))

    def plot_pairs(
        self,
        lag: int | Sequence[int] = 0,
        azimuth: Numbers | None = None,
        *,
        dip: Numbers | None = None,
        sample: int = 5000,
    ) -> Figure:
        """Map the pairs of a class, coloured by squared semidifference, beside their histogram.

        With heights there is also a section, along the direction's azimuth or else the survey's length.

        Parameters
        ----------
        lag : int or sequence of int, default 0
            The numbers of the classes. Several give small multiples on one colour scale.
        azimuth, dip : float or sequence of float, optional
            The directions; by default a panel for each.
        sample : int, default 5000
            The most lines in a panel. A larger class shows its extreme pairs and a random sample of the
            rest, and says so. The histogram always counts every pair.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from ..._plotting.pairs import plot_pair_panels

        pairing = self._counted_pairs("plot_pairs()")
        chosen, limit = pairing.select(lag, azimuth, dip), integer("sample", sample, least=2, most=200_000)
        self._warn_of_drawing(chosen)
        panels = pair_panels(chosen, self._table, limit)
        return plot_pair_panels(pairing.samples, panels, self._metadata.estimator)

    def fit(
        self,
        family: Family = "auto",
        *,
        method: str = "wls",
        pooled: bool = True,
        anisotropic: bool = False,
        bounds: Bounds = None,
        nugget: float | None = None,
        psill: Fixed = None,
        sill: float | None = None,
        range: Fixed = None,
        ratio: Fixed = None,
        azimuth: Fixed = None,
        vertical_ratio: Fixed = None,
        dip: Fixed = None,
        roll: Fixed = None,
        smoothness: Fixed = None,
        exponent: Fixed = None,
        slope: Fixed = None,
    ) -> Any:
        """Fit a nugget plus one or more structures. No starting values are needed.

        Parameters
        ----------
        family : str, list of str or Model, default "auto"
            A family such as ``"spherical"``, a list of them to nest, or a model whose structures and
            values to start from. ``"auto"`` takes the first of `compare`.
        method : {"wls", "ols", "cressie", "gls"}
            Weights of N / h², equal weights, N / gamma², or the full covariance between the classes.
        pooled : bool, default True
            If False, fit each group of a variogram with ``by=`` by itself. Otherwise one model is fitted to
            all the groups, with a warning if the table keeps them apart.
        anisotropic : bool, default False
            Also fit ``ratio`` and ``azimuth``, over all directions at once. It needs three or more. For
            the ellipse to report, with its uncertainty, see `Anisotropy.compare`.
            With heights, two dips or more give ``vertical_ratio`` in any case, and slanting ones add
            ``dip`` and ``roll`` to this.
        bounds : dict, optional
            ``(low, high)`` by parameter name, with None for an open end. For nested families, a list of
            such pairs bounds each structure.
        nugget, psill, sill, range, ratio, azimuth, vertical_ratio, dip, roll, smoothness, exponent, slope
            A number fixes that parameter. For nested families, give a list with a number or None for each.

        Returns
        -------
        Model or ModelsByGroup
            With ``scores``, ``sample`` and ``plot()``. It remembers the units, trend and transform.

        Warns
        -----
        VarioWarning
            If the fit is pure nugget, the range lies outside the classes, or a parameter is on a bound.

        Examples
        --------
        >>> table = pd.DataFrame({"distance": [10, 20, 40, 80, 160]})
        >>> table["gamma"] = (gv.Nugget(1) + gv.Spherical(psill=4, range=100))(table["distance"])
        >>> model = gv.SampleVariogram.from_table(table).fit("spherical")
        >>> round(model.nugget, 3), round(model.sill, 3), round(model.range, 3)
        (1.0, 5.0, 100.0)
        """
        given = dict(locals())
        if not flag("pooled", pooled):
            return self._fit_groups(
                {name: value for name, value in given.items() if name not in ("self", "pooled")}
            )
        options, data = self._fit_options(given), self._fit_data(method)
        with self._fitting(
            data, options, len(candidates(options)) if isinstance(family, str) and family == "auto" else 1
        ):
            fit, notices = fit_variogram(data, options, method)
        warn(*self._pooling_notices(), *unused_options(options), *notices)
        return self._fitted_model(fit)

    def compare(
        self,
        families: Sequence[Family] | None = None,
        *,
        score: str = "adjusted_loss",
        method: str = "wls",
        anisotropic: bool = False,
        bounds: Bounds = None,
        nugget: float | None = None,
    ) -> pd.DataFrame:
        """Fit several families and rank them, best first.

        Parameters
        ----------
        families : list, optional
            Anything that `fit` takes as a family; by default every single family.
        score : {"adjusted_loss", "loss", "rmse", "mae", "r2", "cv"}
            What to rank by. ``"adjusted_loss"`` is how badly the model predicts the samples, or without
            samples the curve's loss, raised for models that can win on noise. ``"cv"`` is the RMSE of
            leave-one-out kriging. The others measure the curve against the classes.
        method, anisotropic, bounds, nugget
            As in `fit`.

        Returns
        -------
        DataFrame
            A row for each family, with its parameters, its scores and the fitted ``model``. With
            ``score="cv"`` the kriging error is ``kriging_rmse``, also named ``cv``; ``rmse`` is the curve's.

        Examples
        --------
        >>> v = gv.datasets.jacksboro(500, rng=0).vario.variogram("elevation", trend=2)
        >>> v.compare(["gaussian", "exponential"])["family"].tolist()
        ['exponential', 'gaussian']
        """
        options, data = self._fit_options(locals()), self._fit_data(method)
        check_fit_data(data)
        if families is not None:
            listed = [families] if isinstance(families, str | Model) else list(families)
            if not listed:
                raise ValueError("families is an empty list. Name at least one, or pass None for all.")
            families = [
                model_for(item, self._metadata) if isinstance(item, Model) else item for item in listed
            ]

        count = len(families or candidates(options))
        with self._validating(count) if score == "cv" else self._fitting(data, options, count) as validate:
            fits, table = rank_families(data, options, families, method, score, validate)
        warn(*self._pooling_notices(), *unused_options(options, families))
        return RankedFits(table.assign(model=[self._fitted_model(fit) for fit in fits]))

    def score(self, model: Model, *, method: str = "wls") -> pd.Series:
        """How well a model of your own fits: ``rmse``, ``mae``, ``r2``, and the ``loss`` of this method.

        Examples
        --------
        >>> v = gv.SampleVariogram.from_table(pd.DataFrame({"distance": [1, 2], "gamma": [1, 3]}))
        >>> float(v.score(gv.Linear(slope=1))["mae"])
        0.5
        """
        return pd.Series(self._fit_data(method).scores(model_for(model, self._metadata), method), name=method)

    bootstrap = bootstrap

    def inspect(self, *, sample: int = 20_000, tiles: Any = None) -> Inspector:
        """A linked view of the variogram, the cloud, the histogram and the map, with no server.

        Click a class, lasso the cloud or click a sample, and its pairs light up everywhere, are listed,
        and can be downloaded as CSV. It needs the ``interactive`` extra.

        Parameters
        ----------
        sample : int, default 20000
            The most pairs to show at once, up to 200,000. Beyond it each class keeps its largest pairs
            and a random sample of the rest, and the page says so. A class's histogram counts every pair.
        tiles : str or xyzservices.TileProvider, optional
            A basemap: a name such as ``"OpenStreetMap Mapnik"``, or a URL with ``{z}/{x}/{y}``. Without
            one the page needs no network.

        Returns
        -------
        Inspector
            It shows in a notebook, and ``save(path)`` writes it as one HTML file.

        Examples
        --------
        >>> gv.datasets.jacksboro(100, rng=0).vario.variogram("elevation").inspect()
        <Inspector of elevation: ... pairs. Show it in a notebook, or use .save("page.html")>
        """
        pairing, limit = self._counted_pairs("inspect()"), integer("sample", sample, least=100, most=200_000)
        require("bokeh", "interactive")
        from ..._interactive.inspector import linked_page

        self._warn_of_drawing(pairing.select(None, None))
        return Inspector(*linked_page(pairing, self._table, self._metadata, limit, tiles))

    def explore(
        self,
        lag: int | Sequence[int] | None = None,
        azimuth: Numbers | None = None,
        *,
        dip: Numbers | None = None,
        m: folium.Map | None = None,
        sample: int = 500,
        tiles: Any = "OpenStreetMap",
    ) -> folium.Map:
        """A web map of the samples, with a layer of pairs for each class. It needs the ``interactive`` extra.

        Parameters
        ----------
        lag : int or sequence of int, optional
            The numbers of the classes; by default all. The first with pairs is switched on.
        azimuth, dip : float or sequence of float, optional
            The directions; by default all.
        m : folium.Map, optional
            An existing map to draw on.
        sample : int, default 500
            The most lines in a layer. A larger class shows its largest pairs and a random sample of the
            rest, and its name says so.
        tiles : str, xyzservices.TileProvider or None, default "OpenStreetMap"
            The basemap of a new map, as in `inspect`. Data with no CRS gets none.

        Returns
        -------
        folium.Map

        Examples
        --------
        >>> v = gv.datasets.jacksboro(100, rng=0).vario.variogram("elevation")
        >>> type(v.explore(lag=[0, 1])).__name__
        'Map'
        """
        chosen = self._counted_pairs("explore()").select(lag, azimuth, dip)
        limit = integer("sample", sample, least=2)
        require("folium", "interactive")
        from ..._interactive.leaflet import unused_tiles
        from ..._interactive.webmap import web_map

        warn(*unused_tiles(tiles, m, chosen.pairing.samples.metric.crs))
        self._warn_of_drawing(chosen)
        return web_map(chosen, self._table, limit, m, tiles)

    def influence(self) -> gpd.GeoDataFrame:
        """The frame's rows, with how suspect each is and how each class's gamma would change without it.

        With ``S`` the sum over a class's ``N`` pairs, and ``s`` the sum over the ``n`` of them that a
        sample is in, Matheron's gamma changes by ``(S - s) / (N - n) - S / N``. The classes, and any trend
        or transform, are held as they are.

        Returns
        -------
        GeoDataFrame
            With the frame's index and CRS, and these columns added.

            - ``influence``: how many standard deviations the value lies from what its neighbours
              predict. A sample far from all the others also scores high. Larger is more suspect.
            - ``suspect``: whether that is past a limit which clean Gaussian data seldom reaches anywhere.
            - ``reason``: ``"value"`` or ``"position"`` for a suspect.
            - ``change_0``, ``change_1`` ...: gamma without the sample less gamma with it, by class, and NaN
              where no pair would be left. With directions they are named like ``change_0_az45``.

        Examples
        --------
        >>> spots = gv.datasets.jacksboro(500, rng=0)
        >>> spots.loc[42, "elevation"] *= 10
        >>> int(spots.vario.variogram("elevation").influence()["influence"].idxmax())
        42
        """
        pairing = self._all_pairs("influence()")
        _warn_if_long(pairing, self._table["n_pairs"].sum(), LIST, "use plot_influence(), or ")
        columns, notices = influence_columns(pairing, self._metadata.estimator)
        warn(*notices)
        return with_columns(pairing.samples.data.frame, columns)

    def plot_influence(self, ax: Axes | None = None, *, labels: int = 5) -> Axes:
        """Map the ``influence`` of each sample, with rings on the suspects.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default a new figure.
        labels : int, default 5
            How many of the highest to name by their index labels.

        Examples
        --------
        >>> ax = gv.datasets.jacksboro(300, rng=0).vario.variogram("elevation").plot_influence()
        """
        from ..._plotting.influence import plot_influence

        pairing = self._source.all_pairs("plot_influence()")
        named = integer("labels", labels, least=0, most=100)
        found = find_suspects(pairing.samples, pairing.runner)
        return plot_influence(pairing.samples, found.scores, found.limit, named, ax)

    def envelope(
        self,
        *,
        permutations: int = 999,
        level: float = 0.95,
        rng: Seed = None,
        workers: int | None = None,
        progress: bool | None = None,
    ) -> Envelope:
        """The band that gamma would stay within if the values had no spatial structure, and a test.

        The values are shuffled among the places, within any groups. Each curve is scored by its greatest
        departure from the median in any class, in units of that class's spread. The p-value is the share
        of the curves, the data's included, that score as high as the data's.

        Parameters
        ----------
        permutations : int, default 999
            How many shuffles.
        level : float, default 0.95
            The share of shuffled curves that stay within the band in every class.
        rng : int or numpy.random.Generator, optional
            The seed of the shuffles.
        workers, progress : optional
            As in `variogram`, whose own are the default. An envelope takes hundreds of times as long, so
            only its own ``progress=False`` hides its bar.

        Returns
        -------
        Envelope
            With ``table``, ``p_value`` and ``plot()``.

        Examples
        --------
        >>> gv.datasets.jacksboro(300, rng=0).vario.variogram("elevation").envelope(rng=0).p_value
        0.001
        """
        pairing, runner = self._all_pairs("envelope()"), self._long_job_runner(workers, progress)
        count = check_permutations(permutations, len(self._table))
        level = number("level", level, least=0.5, most=0.9999)
        table, p_value = shuffle_envelope(
            pairing, self._table, self._metadata.estimator, count, level, generator(rng), runner, warn
        )
        return Envelope(table, self._metadata, p_value, level, count)

    def plot_hscatter(
        self,
        lag: int | Sequence[int] | None = None,
        azimuth: Numbers | None = None,
        *,
        dip: Numbers | None = None,
        sample: int = 2000,
    ) -> Figure:
        """The value at one end of each pair against that at the other, a panel for each class.

        Parameters
        ----------
        lag : int or sequence of int, optional
            The numbers of the classes; by default the first few with pairs.
        azimuth, dip : float or sequence of float, optional
            The directions; by default all. A pair's head lies along the azimuth from its tail. With no
            directions each pair is drawn both ways round.
        sample : int, default 2000
            The most pairs in a panel, as in `plot_pairs`. The correlation always counts every pair.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> v = gv.datasets.jacksboro(300, rng=0).vario.variogram("elevation")
        >>> len(v.plot_hscatter(lag=[0, 1, 5]).axes)
        3
        """
        from ..._plotting.cloud import plot_scatters

        pairing = self._counted_pairs("plot_hscatter()")
        limit = integer("sample", sample, least=2, most=200_000)
        chosen = pairing.select(lag, azimuth, dip)
        chosen = first_lags(chosen, self._table) if lag is None else chosen
        self._warn_of_drawing(chosen)
        return plot_scatters(pairing.samples, scatters(chosen, self._table, limit), len(chosen.classes))

    def plot_sector(
        self, ax: Axes | None = None, *, azimuth: Numbers | None = None, at: Hashable = None
    ) -> Axes:
        """Lay the search pattern over the data: the classes, tolerance and bandwidth about one sample.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default a new figure.
        azimuth : float or sequence of float, optional
            The directions; by default all.
        at : index label, optional
            The sample at the centre; by default the one nearest the middle of the data.

        Examples
        --------
        >>> spots = gv.datasets.jacksboro(300, rng=0)
        >>> ax = spots.vario.variogram("elevation", azimuth=45, bandwidth=3000).plot_sector()
        """
        from ..._plotting.sector import plot_sector

        chosen = self._source.all_pairs("plot_sector()").select(None, azimuth)
        return plot_sector(chosen, search_pattern(chosen, at), ax)

    def diagnose(self) -> Diagnosis:
        """Findings in plain words, each with its evidence and the next call to make.

        It looks for too few samples, classes with under 30 pairs, skew, repeated locations, suspect
        samples, clustering, a trend, no sill, no structure, a hole effect and anisotropy, and says how gamma
        behaves at the origin. A result without samples gets the checks that its table allows.

        Returns
        -------
        Diagnosis
            Its ``table`` has a row for each finding.

        Examples
        --------
        >>> v = gv.datasets.jacksboro(40, rng=0).vario.variogram("elevation")
        >>> v.diagnose().table["check"].tolist()[:2]
        ['few_samples', 'sparse_classes']
        """
        pairing = self._all_pairs("diagnose()") if self._source.has_samples else None
        if pairing is not None:
            _warn_if_long(pairing, self._table["n_pairs"].sum(), LIST)
        findings, skipped = diagnose(self._table, self._metadata, pairing)
        return Diagnosis(findings, self._metadata, self._table, skipped)

    def _curves(self, model: Any) -> list[ModelCurve]:
        if isinstance(model, CrossModel):
            return [model._curve(self._metadata)]
        return [self._curve(item) for item in self._models(model)]

    def _curve(self, model: Model) -> ModelCurve:
        """With heights, a class mixes dips along which gamma differs widely, so its mean is shown too."""
        pairing = self._source.samples_paired
        if model._isotropic or pairing is None or self._metadata.vertical_units is None:
            return model._curve()
        means = FitData.of(self._table, self._metadata, pairing, signed=True).expected(model)
        return model._curve()._replace(by_class=pd.Series(means, self._table["gamma"].dropna().index))

    def _models(self, model: Model | Sequence[Model] | None) -> list[Model]:
        listed = (
            [] if model is None else list(model) if isinstance(model, list | tuple | pd.Series) else [model]
        )
        return [model_for(item, self._metadata) for item in listed]

    @property
    def _estimator(self) -> str:
        metadata = self._metadata
        return "mantel" if "mantel" in self._table else "cross" if metadata.cross else metadata.estimator

    def _long_job_runner(self, workers: int | None, progress: bool | None) -> Runner:
        """The variogram's own options by default, except that its ``progress=False`` hides no bar here."""
        own = self._source.runner
        return Runner(
            own.workers if workers is None else workers,
            (own.progress or None) if progress is None else progress,
        )

    def _warn_of_drawing(self, chosen: ClassSelection) -> None:
        pairs = self._table["n_pairs"].to_numpy()[chosen.cells].sum()
        _warn_if_long(chosen.pairing, pairs, DRAW, "compute the variogram with sample=, or ")

    @contextmanager
    def _fitting(self, data: FitData, options: FitOptions, count: int) -> Iterator[None]:
        """Around the fits of ``count`` families: a bar if the table is long, and a warning if very long."""
        seconds = count * len(data) * _FIT_ROW * (30 if options.anisotropic else 1)
        fix = "name one family, and fit one .group(label) or a variogram with pooled=True"
        warn(*long_wait(f"fitting {len(data):,} classes", seconds, fix))
        with self._source.runner.watching(math.inf, "Fitting") if len(data) > _QUICK_FIT else nullcontext():
            yield

    @contextmanager
    def _validating(self, count: int) -> Iterator[Callable[[Model], float]]:
        """The score ``"cv"``, with one bar for ``count`` models."""
        pairing = self._counted_pairs('score="cv"')
        samples, runner = pairing.samples, pairing.runner
        seconds = count * leave_one_out_seconds(samples, runner)
        work = f"cross-validating {plural(count, 'model')} at {len(samples):,} samples"
        warn(*long_wait(work, seconds, "list fewer families, use fewer rows or groups, or use another score"))
        with runner.stages(count * len(samples), "Validating") as (quiet, tick):
            yield lambda model: leave_one_out_rmse(samples, model, quiet, tick)

    def _without_other_columns(self) -> Self:
        return replace(self, _source=self._source.without_other_columns())

    def _one_table(self, wanted: str) -> PairSource:
        """The source, for work that reads the table as one row for each class."""
        if "group" in self._table:
            raise ValueError(
                f"{wanted} takes one group at a time. Choose one with .group(label), or use pooled=True."
            )
        return self._source

    def _counted_pairs(self, wanted: str) -> Pairing:
        return self._one_table(wanted).counted_pairs(wanted)

    def _all_pairs(self, wanted: str) -> Pairing:
        return self._one_table(wanted).all_pairs(wanted)

    def _pooling_notices(self) -> Notices:
        """For a fit to a table that keeps its groups apart, from which one might expect a model for each."""
        if "group" not in self._table or (labels := self._source.group_labels) is None or len(labels) < 2:
            return ()
        return (
            f"This is one pooled model, fitted to the classes of all {len(labels):,} groups of "
            f"{labels.name!r} together. For a model of each group, use fit(pooled=False). To pool them "
            "without this warning, compute the variogram without pooled=False.",
        )

    def _fit_data(self, method: str) -> FitData:
        choice("method", method, METHODS)
        if self._table["gamma"].isna().all():  # only one group of several can be so
            raise ValueError("No pair falls in any class, so there is nothing to fit. Raise max_lag=.")
        judge = SampleJudge.of(self._source.samples_paired, self._estimator)
        data = replace(FitData.of(self._table, self._metadata, self._source.samples_paired), judge=judge)
        if method != "gls":
            return data
        search = self._counted_pairs('method="gls"').search
        return replace(data, covariance=class_covariance(search, self._table["n_pairs"].to_numpy()))

    def _fit_options(self, given: Mapping[str, Any]) -> FitOptions:
        family = given.get("family")
        start = {"family": model_for(family, self._metadata)} if isinstance(family, Model) else {}
        return FitOptions.read({**given, **start}, self.units)

    def _fit_groups(self, arguments: dict[str, Any]) -> ModelsByGroup:
        if (labels := self._source.group_labels) is None:
            raise ValueError(
                "pooled=False fits each group, and this variogram has none. Compute it with by=."
            )
        apart: SampleVariogram = self
        if "group" not in self._table:
            pairing = self._counted_pairs("fit(pooled=False) of a pooled variogram")
            apart = SampleVariogram(*tabulate(pairing, self._metadata.estimator, pooled=False))
        self._fit_options(arguments)  # a bad option is refused, and does not only cost each group its fit
        names, codes = labels.tolist(), list(range(len(labels)))
        fits = each_group(
            lambda code: apart.group(names[code]).fit(**arguments),
            codes,
            labels,
            self._source.runner,
            NO_MODEL,
        )
        return ModelsByGroup({names[code]: model for code, model in fits.items()}, labels.name)

    def _fitted_model(self, fit: Fit) -> Model:
        return fit.model._with(replace(self._fit_info(fit.method), scores=tuple(fit.scores.items())))

    def _fit_info(self, method: str) -> FitInfo:
        """What a model of this variogram describes. Weights count in kriging only through normal scores."""
        metadata, pairing = self._metadata, self._source.samples_paired
        scored = pairing is not None and metadata.preprocessing.transform == "normal_score"
        weights = pairing.samples.data.weights_label if pairing and scored else None
        remembered = Remembered(
            weights, censored=metadata.censored, barriers=bool(metadata.metric and metadata.metric.barred)
        )
        described = self._estimator, metadata.north, metadata.vertical_units, remembered
        return FitInfo(metadata.preprocessing, method, (), (), self, *described)

    def _summary(self) -> tuple[str, list[str]]:
        kind = "Cross-variogram" if self._metadata.cross else "Sample variogram"
        return f"{kind} of {self._metadata.name}", self._metadata.facts()


def _warn_if_long(pairing: Pairing, pairs: int, cost: float, other_way: str = "") -> None:
    warn(*pair_wait(pairs, cost, pairing.runner.threads, other_way + FEWER_PAIRS))


def default_variogram(samples: Samples, azimuths: list[int] | None, runner: Runner) -> SampleVariogram | None:
    """One for a model that was fitted to the samples themselves to be drawn over."""
    classes = LagClasses.up_to(samples.coords.diagonal() / 3)
    directions = Directions.from_options(azimuths, None, None)
    try:
        if samples.coords.heights is not None:
            return SampleVariogram(*by_dip(samples, runner))
        return SampleVariogram(
            *tabulate(Pairing(samples, classes, directions, Runner(runner.workers, False)))
        )
    except ValueError:  # no pair lies within the default classes
        return None
