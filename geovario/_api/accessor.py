"""``gdf.vario``: the verbs as methods of a GeoDataFrame. It holds no logic."""

from __future__ import annotations

from collections.abc import Callable
from types import MethodType
from typing import Any, Concatenate, Generic, ParamSpec, TypeVar

import geopandas as gpd
import pandas as pd

from .._data.locations import frame_problem
from .fitting.autofit import autofit
from .fitting.reml import reml
from .late_accessors import register
from .maps.contours import contours
from .maps.extract import extract
from .maps.grid import grid
from .maps.plot_surface import explore_surface, plot_surface
from .maps.rasters import to_geotiff, to_xarray
from .prediction.compare import compare
from .prediction.cross_validate import cross_validate
from .prediction.idw import idw
from .prediction.indicators import indicator_cross_validate, indicator_krige
from .prediction.krige import krige
from .prediction.simulate import simulate
from .prediction.suggest_samples import suggest_samples
from .prediction.summarize import summarize
from .report.verb import report
from .variography.anisotropy import anisotropy
from .variography.cloud import cloud
from .variography.correlogram import correlogram
from .variography.covariogram import covariogram
from .variography.cross_variograms import cross_variograms
from .variography.decluster import decluster
from .variography.distances import distances
from .variography.spacetime_variogram import spacetime_variogram
from .variography.surface import surface
from .variography.trend import detrend, trend
from .variography.variogram import variogram
from .workbench.verb import workbench

P = ParamSpec("P")
R = TypeVar("R")


class _Verb(Generic[P, R]):
    """A function with the accessor's frame as its first argument, and the same signature and help."""

    def __init__(self, function: Callable[Concatenate[gpd.GeoDataFrame, P], R]) -> None:
        self._function = function

    def __get__(self, accessor: VarioAccessor | None, owner: type) -> Callable[P, R]:
        verb: Any = self._function if accessor is None else MethodType(self._function, accessor._frame)
        return verb  # type: ignore[no-any-return]


class VarioAccessor:
    """Variogram analysis of a GeoDataFrame, as ``gdf.vario``. It never changes the frame.

    Each method is also a function of the frame: ``gdf.vario.variogram(...)`` is ``gv.variogram(gdf, ...)``.
    """

    def __init__(self, frame: gpd.GeoDataFrame) -> None:
        # Any other type of error would break dir() and tab completion for every DataFrame.
        if problem := frame_problem(frame, "The frame before .vario"):
            raise AttributeError(problem)
        self._frame = frame

    distances = _Verb(distances)
    trend = _Verb(trend)
    detrend = _Verb(detrend)
    cloud = _Verb(cloud)
    variogram = _Verb(variogram)
    spacetime_variogram = _Verb(spacetime_variogram)
    covariogram = _Verb(covariogram)
    correlogram = _Verb(correlogram)
    surface = _Verb(surface)
    anisotropy = _Verb(anisotropy)
    workbench = _Verb(workbench)
    reml = _Verb(reml)
    autofit = _Verb(autofit)
    krige = _Verb(krige)
    cross_validate = _Verb(cross_validate)
    idw = _Verb(idw)
    compare = _Verb(compare)
    cross_variograms = _Verb(cross_variograms)
    decluster = _Verb(decluster)
    indicator_krige = _Verb(indicator_krige)
    indicator_cross_validate = _Verb(indicator_cross_validate)
    simulate = _Verb(simulate)
    summarize = _Verb(summarize)
    suggest_samples = _Verb(suggest_samples)
    grid = _Verb(grid)
    plot_surface = _Verb(plot_surface)
    explore_surface = _Verb(explore_surface)
    contours = _Verb(contours)
    report = _Verb(report)
    extract = _Verb(extract)
    to_xarray = _Verb(to_xarray)
    to_geotiff = _Verb(to_geotiff)


pd.api.extensions.register_dataframe_accessor("vario")(VarioAccessor)
register()
