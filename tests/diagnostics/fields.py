"""Surveys built to have one feature, or none."""

import numpy as np
from scipy.spatial.distance import cdist

from tests.support import ORIGIN, UTM, field, frame


def local(gdf):
    return gdf.get_coordinates().to_numpy() - ORIGIN


def correlated(correlation, n, seed):
    rng = np.random.default_rng(seed)
    xy = rng.uniform(0, 1000, (n, 2))
    root = np.linalg.cholesky(correlation(cdist(xy, xy)) + 1e-6 * np.eye(n))
    return frame(xy + ORIGIN, UTM, z=root @ rng.normal(size=n))


def plain(seed, n=400):
    return field(n, seed)


def noise(seed, n=400):
    return correlated(lambda h: 1.0 * (h == 0), n, seed)


def smooth(seed, n=400):
    return correlated(lambda h: np.exp(-3 * (h / 250) ** 2), n, seed)


def with_nugget(seed, n=400):
    return field(n, seed, nugget=1.0)


def noisy(seed, n=250):
    """The nugget is 60% of the sill."""
    return field(n, seed, nugget=1.5)


def skewed(seed, n=400):
    return plain(seed, n).assign(z=lambda gdf: np.exp(gdf["z"]))


def sloping(seed, n=400):
    return plain(seed, n).assign(z=lambda gdf: gdf["z"] + local(gdf) @ [0.004, 0.003])


def domed(seed, n=400):
    return plain(seed, n).assign(z=lambda gdf: gdf["z"] - 1.5e-5 * ((local(gdf) - 500) ** 2).sum(axis=1))


def unbounded(seed, n=400):
    return correlated(lambda h: np.exp(-((h / 20_000) ** 1.5)), n, seed)


def periodic(seed, n=400):
    return plain(seed, n).assign(z=lambda gdf: 0.4 * gdf["z"] + np.sin(local(gdf)[:, 0] * 2 * np.pi / 250))


def grained(seed, n=400):
    return field(n, seed, reach=400, azimuth=30, ratio=3)


def slipped(gdf, row, factor=10.0):
    """Values about 30 with a standard deviation of 3, one with its decimal point moved."""
    z = 30 + 3 * gdf["z"].to_numpy()
    z[row] *= factor
    return gdf.assign(z=z)


def moved(gdf, row, to):
    xy = local(gdf)
    xy[row] = to
    return frame(xy + ORIGIN, UTM, z=gdf["z"].to_numpy())
