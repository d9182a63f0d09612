"""Semivariogram analysis as a native part of GeoPandas. Importing it registers ``gdf.vario``."""

from . import datasets
from ._api.accessor import VarioAccessor
from ._api.anisotropy import Anisotropy, anisotropy
from ._api.autofit import autofit
from ._api.bootstrap import Bootstrap
from ._api.check_results import Diagnosis, Envelope
from ._api.cloud import VariogramCloud, cloud
from ._api.compare import Comparison, compare
from ._api.contours import contours
from ._api.correlogram import Correlogram, correlogram
from ._api.covariogram import Covariogram, covariogram
from ._api.cross_validate import CrossValidation, cross_validate
from ._api.cross_variograms import VariogramMatrix, cross_variograms
from ._api.decluster import decluster
from ._api.distances import distances
from ._api.extract import extract
from ._api.grid import grid
from ._api.grid_variogram import grid_covariogram, grid_variogram
from ._api.idw import idw
from ._api.indicators import IndicatorValidation, indicator_cross_validate, indicator_krige
from ._api.krige import krige
from ._api.pages import Inspector, Report
from ._api.plot_surface import explore_surface, plot_surface
from ._api.rasters import to_geotiff, to_xarray
from ._api.read_points import read_points
from ._api.reml import reml
from ._api.report import report
from ._api.sample_variogram import SampleVariogram
from ._api.simulate import simulate
from ._api.spacetime_variogram import SpaceTimeVariogram, spacetime_variogram
from ._api.surface import VariogramSurface, surface
from ._api.trend import TrendSurface, detrend, trend
from ._api.variogram import variogram
from ._api.warning import VarioWarning
from ._api.workbench import Workbench, workbench
from ._models.average import ModelAverage
from ._models.base import Model
from ._models.coregionalization import Coregionalization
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
from ._models.spacetime import SpaceTime

__version__ = "0.1.0"

__all__ = [
    "Anisotropy",
    "Bootstrap",
    "Circular",
    "Comparison",
    "Coregionalization",
    "Correlogram",
    "Covariogram",
    "CrossValidation",
    "Cubic",
    "Diagnosis",
    "Envelope",
    "Exponential",
    "Gaussian",
    "HoleEffect",
    "IndicatorValidation",
    "Inspector",
    "Linear",
    "Matern",
    "Model",
    "ModelAverage",
    "Nugget",
    "Pentaspherical",
    "Power",
    "Report",
    "SampleVariogram",
    "SpaceTime",
    "SpaceTimeVariogram",
    "Spherical",
    "Stable",
    "TrendSurface",
    "VarioAccessor",
    "VarioWarning",
    "VariogramCloud",
    "VariogramMatrix",
    "VariogramSurface",
    "Workbench",
    "anisotropy",
    "autofit",
    "cloud",
    "compare",
    "contours",
    "correlogram",
    "covariogram",
    "cross_validate",
    "cross_variograms",
    "datasets",
    "decluster",
    "detrend",
    "distances",
    "explore_surface",
    "extract",
    "grid",
    "grid_covariogram",
    "grid_variogram",
    "idw",
    "indicator_cross_validate",
    "indicator_krige",
    "krige",
    "plot_surface",
    "read_points",
    "reml",
    "report",
    "simulate",
    "spacetime_variogram",
    "surface",
    "to_geotiff",
    "to_xarray",
    "trend",
    "variogram",
    "workbench",
]
