"""Frames and random fields for tests, made without geovario."""

import functools

import geopandas as gpd
import numpy as np
from pyproj import CRS
from scipy.spatial.distance import cdist

UTM = 32614
ORIGIN = np.array([500_000.0, 4_300_000.0])
_epsg = functools.cache(CRS.from_epsg)  # an old PROJ takes a while over each


def frame(xy, crs=None, **columns):
    xy, crs = np.asarray(xy, dtype=float).reshape(-1, 2), _epsg(crs) if isinstance(crs, int) else crs
    return gpd.GeoDataFrame(columns, geometry=gpd.points_from_xy(xy[:, 0], xy[:, 1]), crs=crs)


def survey(n=200, seed=0, size=1000.0):
    """Random places in a UTM zone, with a smooth pattern plus noise in ``z``."""
    rng = np.random.default_rng(seed)
    xy = rng.uniform(0, size, (n, 2))
    z = 10 + np.sin(xy[:, 0] * 9 / size) + np.cos(xy[:, 1] * 7 / size) + rng.normal(0, 0.3, n)
    return frame(xy + ORIGIN, UTM, z=z)


def exponential_covariance(xy, reach, nugget=0.0, azimuth=0.0, ratio=1.0):
    """A partial sill of 1, with the practical range ``reach`` along the azimuth."""
    sin, cos = np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))
    turned = np.column_stack([xy @ [sin, cos], ratio * (xy @ [cos, -sin])])
    return np.exp(-3 * cdist(turned, turned) / reach) + nugget * np.eye(len(xy))


def field(n=400, seed=0, reach=250.0, nugget=0.0, azimuth=0.0, ratio=1.0, size=1000.0):
    """A Gaussian field with an exponential variogram, in ``z``, at random places in a UTM zone."""
    rng = np.random.default_rng(seed)
    xy = rng.uniform(0, size, (n, 2))
    root = np.linalg.cholesky(exponential_covariance(xy, reach, nugget + 1e-10, azimuth, ratio))
    return frame(xy + ORIGIN, UTM, z=root @ rng.normal(size=n))


def censor(gdf, levels=(0.5,), top=1.0):
    """``z`` as a laboratory reports it, with ``mark``: each row's limit is one of these quantiles in turn."""
    low, high = np.resize(gdf["z"].quantile(list(levels)).to_numpy(), len(gdf)), gdf["z"].quantile(top)
    marks = np.select([gdf["z"] < low, gdf["z"] > high], ["<", ">"], "")
    return gdf.assign(z=gdf["z"].clip(low, high), mark=marks)
