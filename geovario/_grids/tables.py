"""From a grid and a call's options to a result."""

from __future__ import annotations

from typing import TypeVar

import numpy as np
import pandas as pd

from .._checks import choice
from .._empirical.estimators import TERMS, class_table, gamma_from, per_pair
from .._empirical.source import Source
from .._pairs.classes import LagOptions
from .._pairs.directions import Directions
from .._pairs.layout import PRODUCT
from .._space.units import check_units
from .._types import Floats
from .binning import Binning
from .grid import Grid
from .results import GridCovariogram, GridVariogram, refuse_empty
from .sums import GridSearch, equal_count_edges

G = TypeVar("G", bound=GridVariogram)


def check_along(along: object, directions: Directions | None) -> list[str]:
    if along is None:
        return []
    if directions is not None:
        raise ValueError("along and azimuth each choose the directions. Give only one of them.")
    axes = [choice("along", axis, "xy") for axis in (along if isinstance(along, list | tuple) else [along])]
    if not axes or len(set(axes)) < len(axes):
        raise ValueError(f'along must be "x", "y" or ["x", "y"], not {along!r}.')
    return axes


def check_early(lags: LagOptions, units: object, distance: object) -> None:
    """Refuse bad options before a long file is read."""
    check_units(units)
    choice("distance", distance, ["auto", "planar", "geodesic"])
    lags.resolve(2, lambda: 0.0, lambda reach, _: np.array([0.0, reach]))


def tabulate(
    kind: type[G],
    grid: Grid,
    lags: LagOptions,
    directions: Directions | None,
    axes: list[str],
    estimator: str,
) -> G:
    covariance = kind is GridCovariogram
    ways: list[str | None] = [*axes] if axes else [None]

    def equal_count(reach: float, count: int) -> Floats:
        return equal_count_edges(grid.suited(reach), ways, reach, count)

    if grid.outline.diagonal() <= grid.rounding:
        raise ValueError("All the cells are at one location, so there are no distances. Check x and y.")
    classes = lags.resolve(grid.n_values, grid.diagonal, equal_count)
    grid = grid.suited(classes.max_lag)
    binning, tables = Binning(classes, directions, grid.rounding), []
    if axes:
        directions = Directions(np.array([_azimuth(grid, axis) for axis in axes]), 0.0)
    for k, axis in enumerate(ways):
        search = GridSearch(grid, binning, axis)
        totals = search.totals(PRODUCT if covariance else TERMS[estimator])
        sums = totals.sums
        if estimator == "dowd":
            gamma = 2.198 / 2 * search.medians(sums.n_pairs, per_pair(sums.term, sums) ** 2) ** 2
        else:
            gamma = gamma_from(sums, estimator)
        table = class_table(classes, binning.directions, sums, gamma)
        if covariance:
            table.insert(table.columns.get_loc("gamma"), "covariance", per_pair(sums.term, sums))
        if axis is not None and directions is not None:
            table.insert(1, "along", axis)
            table.insert(2, "azimuth", directions.azimuths[k])
        tables.append(table)

    table = pd.concat(tables, ignore_index=True)
    if not table["n_pairs"].any():
        refuse_empty(grid, binning)
    source = Source(
        grid.name,
        grid.metric.units,
        estimator,
        directions,
        grid.recipe,
        totals.variance(within_steps=not covariance),
        grid.n_values,
        notes=(*grid.notes, *[f"along {' and '.join(axes)}"] * bool(axes)),
    )
    return kind(table, source, _grid=grid)


def _azimuth(grid: Grid, axis: str) -> float:
    """The mean azimuth of the grid's rows or columns. Doubling the angles makes opposite ones the same."""
    _, east, north = grid.neighbours(axis)
    if not len(east):
        raise ValueError(
            f"along={axis!r} pairs the cells of a {'row' if axis == 'x' else 'column'}, and none has two "
            "values. Use the other axis, or leave along out."
        )
    return float(np.round(np.degrees(np.angle(np.exp(2j * np.arctan2(east, north)).sum())) / 2, 9) % 180)
