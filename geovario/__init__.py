"""Semivariogram analysis as a native part of GeoPandas. Importing it registers ``gdf.vario``."""

from . import datasets
from ._accessor import VarioAccessor
from ._checks import VarioWarning
from ._empirical.cloud import VariogramCloud, cloud
from ._empirical.correlogram import Correlogram, correlogram
from ._empirical.covariogram import Covariogram, covariogram
from ._empirical.distances import distances
from ._empirical.sample import SampleVariogram
from ._empirical.variogram import variogram
from ._io.reading import read_points
from ._models.base import Model
from ._models.families import (
    Circular,
    Cubic,
    Exponential,
    Gaussian,
    HoleEffect,
    Linear,
    Matern,
    Nugget,
    Pentaspherical,
    Power,
    Spherical,
    Stable,
)
from ._space.trend import TrendSurface, detrend, trend

__version__ = "0.1.0"

__all__ = [
    "Circular",
    "Correlogram",
    "Covariogram",
    "Cubic",
    "Exponential",
    "Gaussian",
    "HoleEffect",
    "Linear",
    "Matern",
    "Model",
    "Nugget",
    "Pentaspherical",
    "Power",
    "SampleVariogram",
    "Spherical",
    "Stable",
    "TrendSurface",
    "VarioAccessor",
    "VarioWarning",
    "VariogramCloud",
    "cloud",
    "correlogram",
    "covariogram",
    "datasets",
    "detrend",
    "distances",
    "read_points",
    "trend",
    "variogram",
]
