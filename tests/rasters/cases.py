"""Grids of each kind, and the same cells as points."""

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter

import geovario as gv
from tests.support import ORIGIN, UTM, frame

SHAPE = (23, 31)


def values(shape=SHAPE, seed=0, gaps=0.15):
    """A positive, partly smooth field with gaps that differ from step to step."""
    rng = np.random.default_rng(seed)
    z = 20 + 6 * gaussian_filter(rng.normal(size=shape), 2, axes=(-2, -1)) + rng.normal(0, 0.2, shape)
    z[rng.random(shape) < gaps] = np.nan
    z[..., :4, :6] = np.nan
    return z


def _layouts():
    rows, columns = np.arange(SHAPE[0]), np.arange(SHAPE[1])
    j, i = np.meshgrid(rows, columns, indexing="ij")
    sin, cos = np.sin(0.4), np.cos(0.4)
    return {
        "utm": (ORIGIN[0] + 10 * columns, ORIGIN[1] - 10 * rows, UTM),
        "tenths": (ORIGIN[0] + 0.1 * columns, ORIGIN[1] + 0.3 * rows, UTM),
        "feet": (1e6 - 30 * columns, 2e5 + 40 * rows, 2263),
        "rotated": (ORIGIN[0] + 10 * (i * cos - j * sin), ORIGIN[1] + 10 * (i * sin + j * cos), UTM),
        "stretched y": (ORIGIN[0] + 10 * columns, ORIGIN[1] + 8 * rows**1.2, UTM),
        "stretched x": (ORIGIN[0] + 8 * columns**1.2, ORIGIN[1] + 10 * rows, UTM),
        "degrees": (-20 + 0.25 * columns, 65 - 0.25 * rows, 4326),
        "across 180": ((175 + 0.3 * columns + 180) % 360 - 180, -40 + 0.1 * rows**1.3, 4326),
        "globe": (columns * 360 / SHAPE[1], np.linspace(-90, 90, SHAPE[0]), 4326),
        "float32": (np.float32(130 + 0.1 * columns), np.float32(30 + 0.1 * rows), 4326),
        "mercator": (1e6 + 5000.0 * columns, 8e6 - 5000.0 * rows, 3857),
        "polar": (2e5 * (columns - 14.3), 2e5 * (rows - 9.6), 3413),
        "curvilinear": (5 + 0.1 * i + 0.002 * j**2, 55 + 0.07 * j + 0.3 * np.sin(i / 9), 4326),
    }


LAYOUTS = {name: dict(zip(("x", "y", "crs"), layout, strict=True)) for name, layout in _layouts().items()}


def as_points(z, x, y, crs):
    """The cells that have a value, with their step, row and column."""
    if np.ndim(x) == 1:
        x, y = np.meshgrid(x, y)
    z = z.reshape(-1, *x.shape)
    step, row, column = np.nonzero(~np.isnan(z))
    xy = np.column_stack([x[row, column], y[row, column]])
    return frame(xy, crs, z=z[step, row, column], step=step, row=row, column=column)


def assert_same(grid, points, rtol=1e-8):
    """Two results agree: counts exactly, and the rest to round-off."""
    mine, theirs = grid.table.drop(columns="along", errors="ignore"), points.table
    np.testing.assert_array_equal(mine["n_pairs"], theirs["n_pairs"])
    if "covariance" in mine:
        np.testing.assert_allclose(
            mine.pop("covariance"), theirs.pop("covariance"), rtol=rtol, atol=rtol * points.variance
        )
    # That variance is a difference of two sums, so its round-off goes with gamma squared.
    spread = mine.pop("semidiff_var") - theirs["semidiff_var"]
    assert not (spread.abs() > 10 * rtol * (theirs.pop("semidiff_var") + theirs["gamma"] ** 2)).any()
    pd.testing.assert_frame_equal(mine, theirs, rtol=rtol, atol=0)
    np.testing.assert_allclose(grid.variance, points.variance, rtol=rtol)
    assert grid.units == points.units


def compare(z, layout, verb="variogram", rtol=1e-8, **options):
    grid = getattr(gv, f"grid_{verb}")(z, **layout, **options)
    by = "step" if z.ndim == 3 else None
    assert_same(grid, getattr(gv, verb)(as_points(z, **layout), "z", by=by, **options), rtol)
    return grid
