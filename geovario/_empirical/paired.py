"""The part of a result by lag class that leads back to the pairs."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

import geopandas as gpd
import numpy as np

from .._checks import generator, integer
from .._pairs.sampling import sample_pairs, share_out
from .._types import Ints, Numbers, Seed
from .pairing import MAX_PAIRS, Pairing, as_lines, check_sample
from .source import Source, SourcedResult

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class PairedResult(SourcedResult):
    """A table with a row for each lag class, and the samples that it came from."""

    _pairing: Pairing | None = None

    @property
    def variance(self) -> float:
        """The sample variance of the values analysed, which the sill should come near."""
        return self._source.variance

    def _paired(self, wanted: str) -> Pairing:
        """The samples and their classes, or an error that says why there are none."""
        if self._pairing is None:
            raise ValueError(
                f"{wanted} needs the samples, and this result has only its table. "
                "Compute it from a GeoDataFrame with gdf.vario.variogram(...)."
            )
        return self._pairing

    def _whole(self, wanted: str) -> Pairing:
        """As `_paired`, for work that reads the table as one row for each cell."""
        if "group" in self._table:
            raise ValueError(
                f"{wanted} takes one group at a time. Choose one with .group(label), or use pooled=True."
            )
        return self._paired(wanted)

    def _counts(self, pairing: Pairing) -> Ints:
        """The number of pairs in each cell, over all groups."""
        return np.asarray(self._table["n_pairs"].to_numpy().reshape(-1, pairing.search.n_cells).sum(axis=0))

    def group(self, label: Hashable) -> Self:
        """The result for one group of a call with ``by=`` and ``pooled=False``."""
        if "group" not in self._table:
            raise ValueError("This result has no separate groups. Compute it with by= and pooled=False.")
        pairing = self._paired("group()")
        data, cells = pairing.samples.data, pairing.search.n_cells
        assert data.group_labels is not None
        code = data.group_labels.get_indexer([label])[0]
        if code < 0:
            raise KeyError(f"There is no group {label!r}. The groups are {data.group_labels[:20].tolist()}.")
        part = replace(pairing, samples=pairing.samples.take(np.flatnonzero(data.groups == code)))
        table = (
            self._table.iloc[code * cells : (code + 1) * cells].drop(columns="group").reset_index(drop=True)
        )
        source = Source.of(part, self._source.estimator)
        source = replace(source, notes=(source.notes[0], f"{data.group_labels.name} {label}"))
        return replace(self, _table=table, _source=source, _pairing=part)

    def pairs(
        self,
        lag: int | Sequence[int] | None = None,
        azimuth: Numbers | None = None,
        sample: int | None = None,
        *,
        rng: Seed = 0,
    ) -> gpd.GeoDataFrame:
        """The very pairs that the table counted, as lines in the frame's CRS.

        Parameters
        ----------
        lag : int or sequence of int, optional
            The numbers of the classes; by default all.
        azimuth : float or sequence of float, optional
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

        Examples
        --------
        >>> v = gv.datasets.jacksboro(500, rng=0).vario.variogram("elevation")
        >>> len(v.pairs(lag=0)) == int(v.table["n_pairs"][0])
        True
        """
        pairing, size = self._paired("pairs()"), check_sample(sample)
        chosen = pairing.select(lag, azimuth)
        counts = self._counts(pairing)[chosen.cells]
        if size is not None and size < counts.sum():
            random = generator(rng)
            quota = share_out(counts, size, random)
            batch = sample_pairs(chosen.search, counts, quota, random)[0]
        elif counts.sum() > MAX_PAIRS:
            raise ValueError(
                f"These classes hold {counts.sum():,} pairs, and the limit is {MAX_PAIRS:,}. Draw some with "
                "sample=, choose one class with lag=, or compute the variogram with a shorter max_lag=."
            )
        else:
            batch = chosen.search.collect()
        return as_lines(pairing.samples, *chosen.table(batch))

    def plot_pairs(
        self, lag: int | Sequence[int] = 0, azimuth: Numbers | None = None, *, sample: int = 5000
    ) -> Figure:
        """Map the pairs of a class, coloured by squared semidifference, beside their histogram.

        Parameters
        ----------
        lag : int or sequence of int, default 0
            The numbers of the classes. Several give small multiples on one colour scale.
        azimuth : float or sequence of float, optional
            The directions; by default a panel for each.
        sample : int, default 5000
            The most lines in a panel. A larger class shows its extreme pairs and a random sample of the
            rest, and says so. The histogram always counts every pair.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from .._plotting.pairs import plot_pair_panels
        from .panels import pair_panels

        pairing = self._whole("plot_pairs()")
        panels = pair_panels(
            pairing.select(lag, azimuth), self._table, integer("sample", sample, least=2, most=200_000)
        )
        return plot_pair_panels(pairing.samples, panels, self._source.estimator)
