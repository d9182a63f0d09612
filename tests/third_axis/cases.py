"""Boreholes, station records and their textbook algebra, made without geovario."""

import numpy as np
import pandas as pd
from scipy.spatial.transform import Rotation

from tests.kriging.brute import solve
from tests.support import ORIGIN, UTM, frame

START = pd.Timestamp("2024-03-01")


def places(gdf, column="height"):
    third = gdf[column] if column != "day" else (gdf[column] - START) / pd.Timedelta(days=1)
    return np.column_stack([gdf.get_coordinates().to_numpy() - ORIGIN, third])


def rounded(points, azimuth=0, ratio=1, vertical_ratio=1, dip=0, roll=0):
    """Points in the space where an ellipsoid is round. It is turned from north as an aircraft is."""
    turn = Rotation.from_euler("ZXY", [-azimuth, -dip, roll], degrees=True)
    return (points @ turn.as_matrix()) * [ratio, 1, vertical_ratio]


def apart(a, b):
    return np.linalg.norm(a[:, None] - b[None], axis=-1)


def drawn(covariance, rng):
    return np.linalg.cholesky(covariance + 1e-9 * np.eye(len(covariance))) @ rng.normal(size=len(covariance))


def holes(count=12, each=8, seed=0, step=2.0, reach=150, lean=0.0, size=400, **ellipsoid):
    """An exponential field with a sill of 1 down holes, which may lean."""
    rng, hole, depth = np.random.default_rng(seed), np.repeat(range(count), each), np.tile(range(each), count)
    xy = (
        rng.uniform(0, size, (count, 2))[hole]
        + lean * step * depth[:, None] * rng.normal(size=(count, 2))[hole]
    )
    height = rng.uniform(0, step, count)[hole] - step * depth
    points = rounded(np.column_stack([xy, height]), **ellipsoid or {"vertical_ratio": 10})
    return frame(
        xy + ORIGIN, UTM, hole=hole, height=height, z=drawn(np.exp(-3 * apart(points, points) / reach), rng)
    )


def record(count=8, days=12, seed=0, reach=400, duration=5, kept=0.85, metric=False):
    """An exponential field with a sill of 1 at stations, separable or metric, with some days missing."""
    rng = np.random.default_rng(seed)
    station, day = np.nonzero(rng.random((count, days)) < kept)
    xy = rng.uniform(0, 1000, (count, 2))[station]
    h, u = apart(xy, xy) / reach, np.abs(day[:, None] - day) / duration
    z = drawn(np.exp(-3 * (np.hypot(h, u) if metric else h + u)), rng)
    return frame(xy + ORIGIN, UTM, station=station, day=START + pd.to_timedelta(day, "D"), z=z)


def scattered(count, seed=1, column="height"):
    rng = np.random.default_rng(seed)
    third = rng.uniform(-14, 0, count)
    if column == "day":
        third = START - pd.to_timedelta(third, "D").round("s")
    return frame(rng.uniform(0, 400, (count, 2)) + ORIGIN, UTM, **{column: third})


def kriged(gamma, points, z, at, chosen=lambda target: slice(None)):
    """Ordinary kriging by ``gamma(a, b)``, of each target from the samples chosen for it."""
    out = []
    for target in at:
        near = chosen(target)
        out.append(
            np.ravel(solve(gamma(points[near], points[near]), gamma(points[near], target[None]), z[near]))
        )
    return np.transpose(out)
