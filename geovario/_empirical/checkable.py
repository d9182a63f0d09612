"""The part of a sample variogram that checks it against the map and against chance."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import geopandas as gpd

from .._checking.diagnose import diagnose
from .._checking.envelope import Envelope, envelope
from .._checking.findings import Diagnosis
from .._checking.influence import influence_frame
from .._checking.suspects import find_suspects
from .._checks import integer, require
from .._interactive.page import Inspector
from .._running import Runner
from .._types import Numbers, Seed
from .fittable import Fittable

if TYPE_CHECKING:
    import folium
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Checkable(Fittable):
    """A table of gamma by distance whose samples can be examined."""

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
        pairing, limit = self._whole("inspect()"), integer("sample", sample, least=100, most=200_000)
        require("bokeh", "interactive")
        from .._interactive.inspector import inspector

        return inspector(pairing, self._table, self._source, limit, tiles)

    def explore(
        self,
        lag: int | Sequence[int] | None = None,
        azimuth: Numbers | None = None,
        *,
        m: folium.Map | None = None,
        sample: int = 500,
        tiles: Any = "OpenStreetMap",
    ) -> folium.Map:
        """A web map of the samples, with a layer of pairs for each class. It needs the ``interactive`` extra.

        Parameters
        ----------
        lag : int or sequence of int, optional
            The numbers of the classes; by default all. The first with pairs is switched on.
        azimuth : float or sequence of float, optional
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
        chosen, limit = self._whole("explore()").select(lag, azimuth), integer("sample", sample, least=2)
        require("folium", "interactive")
        from .._interactive.webmap import web_map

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
        return influence_frame(self._whole("influence()"), self._source.estimator)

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
        from .._plotting.influence import plot_influence

        pairing, named = self._paired("plot_influence()"), integer("labels", labels, least=0, most=100)
        return plot_influence(pairing.samples, find_suspects(pairing.samples, pairing.runner), named, ax)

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
            As in `variogram`, whose own are the default.

        Returns
        -------
        Envelope
            With ``table``, ``p_value`` and ``plot()``.

        Examples
        --------
        >>> gv.datasets.jacksboro(300, rng=0).vario.variogram("elevation").envelope(rng=0).p_value
        0.001
        """
        pairing = self._whole("envelope()")
        own = pairing.runner
        runner = Runner(
            own.workers if workers is None else workers, own.progress if progress is None else progress
        )
        return envelope(pairing, self._table, self._source, permutations, level, rng, runner)

    def plot_hscatter(
        self, lag: int | Sequence[int] | None = None, azimuth: Numbers | None = None, *, sample: int = 2000
    ) -> Figure:
        """The value at one end of each pair against that at the other, a panel for each class.

        Parameters
        ----------
        lag : int or sequence of int, optional
            The numbers of the classes; by default the first few with pairs.
        azimuth : float or sequence of float, optional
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
        from .._checking.hscatter import first_lags, scatters
        from .._plotting.hscatter import plot_scatters

        pairing, limit = self._whole("plot_hscatter()"), integer("sample", sample, least=2, most=200_000)
        chosen = pairing.select(lag, azimuth)
        chosen = first_lags(chosen, self._table) if lag is None else chosen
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
        from .._checking.sector import sector_about
        from .._plotting.sector import plot_sector

        chosen = self._paired("plot_sector()").select(None, azimuth)
        return plot_sector(chosen, sector_about(chosen, at), ax)

    def diagnose(self) -> Diagnosis:
        """Findings in plain words, each with its evidence and the next call to make.

        It looks for too few samples, classes with under 30 pairs, skew, repeated locations, suspect
        samples, a trend, no sill, no structure, a hole effect and anisotropy, and says how gamma behaves
        at the origin. A result without samples gets the checks that its table allows.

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
        pairing = None if self._pairing is None else self._whole("diagnose()")
        return diagnose(self._table, self._source, pairing)
