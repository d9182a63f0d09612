import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pyproj import CRS

from geovario._geometry.lattice import find_lattice

DEGREES = CRS(4326)


def mesh(x, y):
    return np.array([axis.ravel() for axis in np.meshgrid(x, y)], dtype=float)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda xy: xy,
        lambda xy: xy.astype(np.float32).astype(float),
        lambda xy: xy.round(6),
        lambda xy: xy + np.random.default_rng(0).normal(0, 1e-11, xy.shape),
    ],
)
def test_shuffled_masked_and_rounded_cells_are_recognised(spoil):
    x, y = -84.4 + np.arange(40) / 1200, 36.4 + np.arange(30) / 900
    row, column = np.divmod(np.random.default_rng(1).permutation(1200), 40)
    kept = ((column < 10) | (column > 25)) & (np.hypot(row - 12, column - 30) > 3)
    row, column = row[kept], column[kept]
    lattice = find_lattice(spoil(np.array([x[column], y[row]])), DEGREES)
    assert_array_equal([lattice.row, lattice.column], [row, column])
    assert_allclose(lattice.x, x, atol=1e-5, rtol=0)
    assert_allclose(lattice.steps, [1 / 1200, 1 / 900], rtol=1e-3)


def test_raster_leaves_gaps_for_missing_cells_and_skips_rows_without_a_place():
    xy = mesh([0, 10, 20], [5, 7])
    xy[:, 1] = np.nan
    assert_array_equal(find_lattice(xy).raster(np.arange(6.0)), [[0, np.nan, 2], [3, 4, 5]])


def test_longitudes_run_on_past_180_but_a_whole_globe_stays_as_it_is():
    assert_allclose(find_lattice(mesh([178, 179, -180, -179], [0, 1]), DEGREES).x, [178, 179, 180, 181])
    world = np.arange(-179.95, 180, 0.1)
    assert_allclose(find_lattice(mesh(world, [0, 1]), DEGREES).x, world, atol=1e-9)


def test_a_single_row_has_square_cells():
    assert find_lattice(mesh([0, 5, 10], [3])).steps == (5, 5)


def test_other_layouts_are_not_lattices():
    rng = np.random.default_rng(0)
    square = mesh(np.arange(20), np.arange(20))
    turned = np.array([[0.8, 0.6], [-0.6, 0.8]]) @ square
    scattered = rng.uniform(0, 500, (2, 300))
    uneven = mesh([0, 1, 2.5, 3.7], [0, 1])
    for xy in (turned, scattered, scattered.round(), uneven, np.hstack([square, square]), square[:, :1]):
        assert find_lattice(xy) is None
