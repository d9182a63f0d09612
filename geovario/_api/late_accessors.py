"""``.vario`` on dask-geopandas frames and xarray rasters, whenever those are imported."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec
from types import MethodType, ModuleType
from typing import Any

from .maps.contours import contours
from .maps.plot_surface import explore_surface, plot_surface
from .maps.rasters import to_geotiff
from .variography.variogram import variogram


class DaskAccessor:
    """Variogram analysis of a dask-geopandas frame, as ``ddf.vario``. It has two of the verbs."""

    def __init__(self, frame: Any) -> None:
        self.variogram = MethodType(variogram, frame)
        self.to_geotiff = MethodType(to_geotiff, frame)

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(
            f"On a Dask frame .vario analyses with only variogram, not {name!r}. For the other verbs, bring "
            "the rows into memory with ddf.compute(), or some of them with ddf.sample(frac=0.01).compute()."
        )


class RasterAccessor:
    """The verbs that map and write a raster result, as ``result.vario``."""

    def __init__(self, raster: Any) -> None:
        for verb in (contours, explore_surface, plot_surface, to_geotiff):
            setattr(self, verb.__name__, MethodType(verb, raster))


#: For each module, its classes that get an accessor.
_ACCESSORS = {
    "dask_geopandas": (["GeoDataFrame"], DaskAccessor),
    "xarray": (["Dataset", "DataArray"], RasterAccessor),
}


def register() -> None:
    """Add each accessor now if its module is loaded, and otherwise as soon as it is."""
    for name in _ACCESSORS.keys() & sys.modules.keys():
        if sys.modules[name] is not None:
            _attach(sys.modules[name])
    if not any(isinstance(finder, _Watcher) for finder in sys.meta_path):
        sys.meta_path.insert(0, _Watcher())


def _attach(module: ModuleType) -> None:
    classes, accessor = _ACCESSORS[module.__name__]
    for name in classes:
        getattr(module, name).vario = property(accessor, doc=accessor.__doc__)


class _Watcher:
    """An import hook that leaves finding the module to the others, and only notes when it has loaded."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name not in _ACCESSORS:
            return None
        for finder in sys.meta_path[sys.meta_path.index(self) + 1 :]:
            spec = finder.find_spec(name, path, target) if hasattr(finder, "find_spec") else None
            if spec is not None:
                spec.loader = spec.loader and _Loader(spec, spec.loader)  # type: ignore[assignment]
                return spec
        return None


class _Loader:
    def __init__(self, spec: ModuleSpec, loader: Any) -> None:
        self._spec, self._loader = spec, loader

    def __getattr__(self, name: str) -> Any:
        return getattr(self._loader, name)

    def exec_module(self, module: ModuleType) -> None:
        module.__loader__ = self._spec.loader = self._loader
        self._loader.exec_module(module)
        _attach(module)
