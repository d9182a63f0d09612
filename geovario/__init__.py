"""Semivariogram analysis as a native part of GeoPandas. Importing it registers ``gdf.vario``."""

from . import datasets
from ._accessor import VarioAccessor
from ._checking.envelope import Envelope
from ._checking.findings import Diagnosis
from ._checks import VarioWarning
from ._empirical.anisotropy import Anisotropy, anisotropy
from ._empirical.cloud import VariogramCloud, cloud
from ._empirical.correlogram import Correlogram, correlogram
from ._empirical.covariogram import Covariogram, covariogram
from ._empirical.distances import distances
from ._empirical.reml import reml
from ._empirical.sample import SampleVariogram
from ._empirical.surface import VariogramSurface, surface
from ._empirical.variogram import variogram
from ._grids.verbs import grid_covariogram, grid_variogram
from ._interactive.page import Inspector
from ._io.rasters import to_geotiff, to_xarray
from ._io.reading import read_points
from ._kriging.grid import grid, plot_surface
from ._kriging.predict import krige
from ._kriging.simulation import simulate
from ._kriging.validation import CrossValidation, cross_validate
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
    "Anisotropy",
    "Circular",
    "Correlogram",
    "Covariogram",
    "CrossValidation",
    "Cubic",
    "Diagnosis",
    "Envelope",
    "Exponential",
    "Gaussian",
    "HoleEffect",
    "Inspector",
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
    "VariogramSurface",
    "anisotropy",
    "cloud",
    "correlogram",
    "covariogram",
    "cross_validate",
    "datasets",
    "detrend",
    "distances",
    "grid",
    "grid_covariogram",
    "grid_variogram",
    "krige",
    "plot_surface",
    "read_points",
    "reml",
    "simulate",
    "surface",
    "to_geotiff",
    "to_xarray",
    "trend",
    "variogram",
]
