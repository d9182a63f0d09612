"""Kriging of polygons against their true means: python -m tests.benchmarks.study_blocks

Each survey is a random draw from an exhaustive grid, which is cut into square blocks of whole cells.
"""

import warnings

import geopandas as gpd
import numpy as np
import shapely

import geovario as gv
from tests.benchmarks.r_data import from_r, walker_lake
from tests.benchmarks.timing import print_table

BLOCKS = 10  # of each size, in each survey


def grids():
    """Each with its values in z, and the sides of its small and large blocks, in cells."""
    volcano = "data.frame(x = c(row(volcano)), y = c(col(volcano)), z = c(volcano))"
    yield "Walker Lake, V", walker_lake().rename(columns={"V": "z"}), (10, 40)
    yield "Jacksboro", gv.datasets.jacksboro(None).rename(columns={"elevation": "z"}), (12, 48)
    yield "Maunga Whau", from_r("datasets", "volcano", volcano, "x", "y", 10), (4, 12)


def blocks(grid, side):
    """The whole squares of so many cells a side, with the mean of each."""
    cells = grid.get_coordinates()
    half = np.array([np.diff(np.unique(cells[axis])).mean() / 2 for axis in "xy"])
    keys = [np.unique(cells[axis], return_inverse=True)[1] // side for axis in "xy"]
    groups = cells.assign(z=grid["z"]).groupby(keys)
    corners = np.hstack([groups.min()[["x", "y"]] - half, groups.max()[["x", "y"]] + half])
    squares = gpd.GeoDataFrame({"z": groups["z"].mean()}, geometry=shapely.box(*corners.T), crs=grid.crs)
    return squares[groups.size() == side**2].reset_index(drop=True)


def rows(runs=10):
    for name, grid, sides in grids():
        squares = [blocks(grid, side) for side in sides]
        for count in (60, 300):
            inside, errors = np.zeros((2, len(sides), 2))
            for seed in range(runs):
                data = grid.sample(count, random_state=seed)
                for k, model in enumerate([data.vario.variogram("z").fit(), data.vario.autofit("z")]):
                    for size, each in enumerate(squares):
                        some = each.sample(BLOCKS, random_state=seed)
                        found = data.vario.krige("z", some.geometry, model, quantiles=[0.05, 0.95])
                        held = some["z"].between(found["quantile_0.05"], found["quantile_0.95"])
                        inside[size, k] += held.mean() / runs
                        errors[size, k] += np.square(found["prediction"] - some["z"]).sum()
            for side, shares, (single, automatic) in zip(sides, inside, errors, strict=True):
                ratio = np.sqrt(automatic / single)
                yield name, count, side, *(f"{share:.0%}" for share in shares), f"{ratio:.2f}"


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    within = ["Within 90%, `fit()`", "Within 90%, `autofit`"]
    print_table(["Grid", "Samples", "Cells a side", *within, "RMSE, `autofit` over `fit()`"], rows())
