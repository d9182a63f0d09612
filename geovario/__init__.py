"""Semivariogram analysis as a native part of GeoPandas."""

from ._checks import VarioWarning

__all__ = ["VarioWarning"]
