"""Unconditional Gaussian random fields: exact at a few thousand places or on a lattice, else sequential."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy

from .._core import Bools, Floats, Ints, Notice, Notices, Runner, plural, without_caches
from .._geometry.coordinates import Coordinates
from .._geometry.neighbors import find_sites
from .._kriging.covariance import Covariance
from .._kriging.global_kriging import GlobalKriging
from .._kriging.globe import TURN_LIMIT, north_turns
from .._kriging.solve import matmul
from .lattice_fields import LatticeFields, on_lattice
from .sequential import Path, plain_sites, with_trace
from .streams import Streams

MAX_VALUES = 200_000_000  # realisations times places
#: Values of the lazy fields that one task draws, unless a single field has more.
DRAWN = 1 << 25
EXACT_UP_TO = 3_000
_LEAST_NUGGET = 1e-4  # of the sill


def check_size(count: int, places: int, fix: str = "and call again with another seed for more") -> None:
    if count * places > MAX_VALUES:
        raise ValueError(
            f"{plural(count, 'realisation')} at {plural(places, 'place')} are past the limit of "
            f"{MAX_VALUES:,} values. " + (f"Use a smaller n=, {fix}." if count > 1 else "Use fewer targets.")
        )


class Wanted(NamedTuple):
    """The places at which fields will be read. Those of a raster are listed only if they must be."""

    size: int
    #: The first of them, and enough others to show any lattice that they lie on. None for pieces of blocks.
    outline: Coordinates | None
    #: Them all, and which are pieces.
    listed: Callable[[], tuple[Coordinates, Bools]]


@dataclass(frozen=True, eq=False)
class ListedFields:
    """A row of values for each field, at some places."""

    places: Floats
    values: Floats

    __getstate__ = without_caches

    @staticmethod
    def places_of(coords: Coordinates, piece: Bools | bool) -> Floats:
        return np.column_stack([*coords.cartesian(), np.broadcast_to(piece, len(coords))])

    @cached_property
    def _tree(self) -> Any:
        return scipy.spatial.KDTree(self.places, balanced_tree=False, compact_nodes=False)

    def at(self, coords: Coordinates, piece: bool) -> Floats:
        return np.asarray(self.values.take(self._tree.query(self.places_of(coords, piece))[1], axis=1))


@dataclass(frozen=True, eq=False)
class Fields:
    """Unconditional fields with a mean of 0; without a sill, with a value of 0 at the first place."""

    #: Independent fields, each set with the matrix that mixes it into the variables, and its first values.
    factors: list[tuple[LatticeFields | ListedFields, Floats, Floats | None]]
    #: A row for each realisation.
    at_samples: Floats
    exact: bool

    @classmethod
    def draw(
        cls,
        covariance: Covariance,
        samples: Coordinates,
        variable: Ints,
        wanted: Wanted,
        streams: Streams,
        runner: Runner,
    ) -> Fields:
        """``variable`` is each sample's, as in `Places`."""
        factors, at_samples, exact = [], np.zeros((len(streams), len(samples))), True
        for number, (own, mixing) in enumerate(covariance.factors()):
            mine, drawn = streams.branch(number, mixing.shape[1]), None
            check_size(len(mine), wanted.size + len(samples))
            if wanted.outline is not None and wanted.size + len(samples) > EXACT_UP_TO:
                outline, count = wanted.outline, wanted.size
                drawn = on_lattice(own, samples, outline, count, lambda: wanted.listed()[0], mine, runner)
            fields: LatticeFields | ListedFields
            if drawn is None:
                coords, piece = wanted.listed()
                joined = Coordinates.joined([samples, coords]), np.append(np.zeros(len(samples), bool), piece)
                values, true = at_places(own, *joined, len(samples), mine, runner)
                fields = ListedFields(ListedFields.places_of(coords, piece), values[:, len(samples) :].copy())
                known, first, exact = values[:, : len(samples)], None, exact and true
            else:
                (fields, known), first = drawn, None
                if math.isinf(own.offset) and not len(samples):
                    first = fields.at(outline.take(slice(1)), False)
            factors.append((fields, mixing, first))
            known = known.reshape(mixing.shape[1], len(streams), len(samples))
            at_samples += np.einsum("pr,rnp->np", mixing[variable], known)
        return cls(factors, at_samples, exact)

    def at(self, coords: Coordinates, variable: int, piece: bool) -> Floats:
        """A row for each realisation, at some of the places that were wanted."""
        each = []
        for fields, mixing, first in self.factors:
            values = fields.at(coords, piece) if first is None else fields.at(coords, piece) - first
            if mixing.size > 1:
                values = np.einsum("r,rnp->np", mixing[variable], values.reshape(-1, len(self), len(coords)))
            each.append(values)
        return np.asarray(sum(each[1:], each[0]))

    def __len__(self) -> int:
        return len(self.at_samples)

    def notices(self, covariance: Covariance, errors: Floats, extent: float) -> Notices:
        """Sequential fields err by a little, and that can be more than kriging's own variance."""
        model = covariance.models[0]
        least = _LEAST_NUGGET * model._greatest_gamma(extent)
        if self.exact or not model._very_smooth or covariance.nugget[0, 0] + errors.min() >= least:
            return ()
        text = (
            f"{model._formula()} is so smooth that these fields, which are not drawn exactly, can have "
            f"several times the variance that kriging gives. Add a nugget of {least:.2g} or more with "
            f"model.replace(nugget=...), or use under {EXACT_UP_TO:,} targets."
        )
        return (Notice("inexact fields", text),)


def at_places(
    covariance: Covariance, coords: Coordinates, piece: Bools, leading: int, streams: Streams, runner: Runner
) -> tuple[Floats, bool]:
    """A row for each field of one variable, at any places; and whether they are exact.

    The ``leading`` places are samples. Kriging magnifies any error there, so they are drawn first.
    """
    site, first = find_sites(coords)
    if (piece != piece[first][site]).any():  # a point has a nugget, which a piece at its place has not
        site = pd.factorize(2 * site + piece)[0]
        first = np.unique(site, return_index=True)[1]
    (model,), nugget, coords, piece = (
        covariance.models,
        covariance.nugget[0, 0],
        coords.take(first),
        piece[first],
    )
    exact = len(first) <= EXACT_UP_TO and north_turns(model, coords) <= TURN_LIMIT
    if model.sill == model.nugget:
        fields, exact = math.sqrt(nugget) * ~piece * streams.normals(len(first)), True
    elif exact:  # from the factor of the whole covariance matrix (Davis, 1987)
        lower = GlobalKriging.of(
            covariance, replace(plain_sites(covariance, coords), piece=piece), runner
        ).lower
        fields = matmul(lower, streams.normals(len(first)).T).T
    else:
        inner = with_trace(covariance, coords)
        path = Path.through(inner, coords, int(site[:leading].max(initial=-1)) + 1, streams, runner)
        fields = path.draw(streams, math.sqrt(max(nugget - inner.nugget[0, 0], 0)), piece)
    if math.isinf(covariance.offset):
        fields -= fields[:, :1].copy()
    return fields if len(first) == len(site) else fields[:, site], exact
