"""Factorise the many small systems of local kriging, and solve them for some rows.

Near targets share most of their neighbours, so the model is evaluated once for each pair of the sites that a
batch uses. Where that saves nothing, or north differs between the targets, each system is filled by itself.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._core import Floats, Ints, on_numpy
from .._geometry.neighbors import Neighbors
from .compiled_covariance import CompiledCovariance
from .covariance import PLANE, Covariance, Filler
from .kernels.cholesky import LEAST_PIVOT, lanes_of, solve_systems
from .sites import Sites

_MOST_TABULATED = 2048  # sites
_PAIRS = 1 << 14  # at a time, which stay in the processor's cache
#: The cost of a pair in the table, over that of an entry that NumPy fills in, and that the kernel does.
_LISTED_COST = (2, 16)
_ENTRY_SECONDS = 15e-9  # for each of a matrix's, by LAPACK and NumPy


@dataclass(frozen=True, eq=False)
class SmallSystems:
    """Those of one batch of targets."""

    covariance: Covariance
    filler: Filler
    sites: Sites
    #: The entries of all the matrices.
    entries: int
    #: The sites that are used, in order, and the covariances among them; or None.
    used: Ints
    table: Floats | None

    @classmethod
    def of(cls, covariance: Covariance, sites: Sites, found: Neighbors, axes: Floats) -> SmallSystems:
        """``axes`` are each target's east and north."""
        entries, used = int(np.square(found.counts).sum()), _distinct(found.rows, len(sites))
        filler, table = covariance.for_job(entries / 2), None
        any_north = covariance.stationary and all(own._any_north for own in covariance.models)
        if len(used) <= _MOST_TABULATED and (any_north or (axes == axes[0]).all()):
            left, right = _sharing(_slots(used, found.rows, len(sites)), len(used))
            if len(left) * _LISTED_COST[filler is not covariance] <= entries / 2:
                table, places = np.empty((len(used), len(used))), sites.places[:, used]
                for start in range(0, len(left), _PAIRS):
                    a, b = left[start : start + _PAIRS], right[start : start + _PAIRS]
                    table[a, b] = table[b, a] = covariance(
                        places.take(a, 1), places.take(b, 1), axes[0, :, None]
                    )
        return cls(covariance, filler, sites, entries, used, table)

    def whiten(
        self, index: Ints, near: Floats, axes: Floats, additions: Floats, rows: Floats
    ) -> tuple[Floats, Floats]:
        """``L⁻¹ rows`` and ``K⁻¹ rows``, where ``K = L L'`` is among a target's sites; NaN if singular.

        ``index`` lists the sites, whose places are ``near``. The ``additions`` are each site's ``a``, what
        its diagonal is then multiplied by, and its noise.
        """
        (count, size), covariances = index.shape, self.table
        if covariances is not None:
            columns = _slots(self.used, index, len(self.sites))
            starts = columns * len(self.used)
        elif isinstance(self.filler, CompiledCovariance):
            return self.filler.whiten(near, axes, additions, rows)
        else:
            covariances, columns = self._triangles(near, axes), np.tile(np.arange(size) * count, (count, 1))
            starts = columns.cumsum(axis=1) + np.arange(count)[:, None]
        if on_numpy(self.entries * _ENTRY_SECONDS):
            return _by_lapack(
                covariances.take(starts[..., None] + columns[:, None], mode="clip"), additions, rows
            )
        white, solved = rows.copy(), np.empty(rows.shape)
        solve_systems(
            covariances.ravel(), starts, columns, additions, lanes_of(size, rows.shape[1]), white, solved
        )
        return white, solved

    def _triangles(self, near: Floats, axes: Floats) -> Floats:
        """A column for each target, with the rows of its lower triangle one after another."""
        (_, count, size), north = near.shape, axes.T.copy()[:, None]
        places, out = np.ascontiguousarray(near.swapaxes(1, 2)), np.empty((size * (size + 1) // 2, count))
        if self.covariance.stationary and places[2].any():
            # On the globe it is quicker to turn each site to its target's compass than each pair.
            frames = np.array([axes[:, :3], axes[:, 3:], np.cross(axes[:, :3], axes[:, 3:])])
            places[:3], north = (
                np.einsum("atb,bnt->ant", frames, places[:3] - places[:3, :1]),
                PLANE[:, None, None],
            )
        for i, own in enumerate(self.covariance.variances(places)):
            first = i * (i + 1) // 2
            out[first : first + i], out[first + i] = (
                self.covariance(places[:, i, None], places[:, :i], north),
                own,
            )
        return out


def _distinct(rows: Ints, sites: int) -> Ints:
    if sites > 16 * rows.size:
        return np.unique(rows)
    seen = np.zeros(sites, dtype=bool)
    seen[rows] = True
    return np.flatnonzero(seen)


def _slots(used: Ints, rows: Ints, sites: int) -> Ints:
    """Where each of some sites is among those used."""
    slots = np.empty(sites, np.int64)
    slots[used] = np.arange(len(used))
    return slots.take(rows)


def _sharing(slots: Ints, count: int) -> tuple[Ints, Ints]:
    """The pairs of sites, each once, that are neighbours within one of 64 runs of targets."""
    seen = np.zeros((count, 64), dtype=bool)
    seen[slots, (np.arange(len(slots)) * 64 // len(slots))[:, None]] = True
    runs = np.packbits(seen).view(np.uint64)
    parts = [
        np.flatnonzero((runs[start : start + 64, None] & runs) != 0) + start * count
        for start in range(0, count, 64)
    ]
    left, right = np.divmod(np.concatenate(parts), count)
    return left[left >= right], right[left >= right]


def _by_lapack(matrices: Floats, additions: Floats, rows: Floats) -> tuple[Floats, Floats]:
    """As `solve_systems`, from matrices of which the lower triangles are set."""
    (shifts, weights, noise), count = additions, rows.shape[2]
    matrices += shifts[:, None] + shifts[..., None]
    diagonal = np.einsum("sii->si", matrices)
    diagonal[:] = diagonal * weights + noise
    lower, white = _lower_factors(matrices), rows.copy()
    pivots = np.einsum("sii->si", lower)
    pivots[pivots**2 <= LEAST_PIVOT * diagonal] = np.nan
    for j in range(count):
        white[..., j] -= np.einsum("skn,sn->sk", white[..., :j], lower[:, j, :j])
        white[..., j] /= pivots[:, j, None]
    solved = white.copy()
    for j in reversed(range(count)):
        solved[..., j] /= pivots[:, j, None]
        solved[..., :j] -= solved[..., j, None] * lower[:, None, j, :j]
    return white, solved


def _lower_factors(matrices: Floats) -> Floats:
    try:
        return np.asarray(np.linalg.cholesky(matrices))
    except np.linalg.LinAlgError:  # which does not say of which
        return (
            matrices * np.nan
            if len(matrices) == 1
            else np.vstack([_lower_factors(m[None]) for m in matrices])
        )
