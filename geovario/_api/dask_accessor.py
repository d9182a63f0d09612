"""``ddf.vario`` on dask-geopandas frames, whether that is imported before geovario or after."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec
from types import MethodType, ModuleType
from typing import Any

from .variogram import variogram

_MODULE = "dask_geopandas"


class DaskAccessor:
    """Variogram analysis of a dask-geopandas frame, as ``ddf.vario``. Its one verb is ``variogram``."""

    def __init__(self, frame: Any) -> None:
        self.variogram = MethodType(variogram, frame)

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(
            f"On a Dask frame .vario has only variogram, not {name!r}. For the other verbs, bring the rows "
            "into memory with ddf.compute(), or some of them with ddf.sample(frac=0.01).compute()."
        )


def register() -> None:
    """Add the accessor now if dask-geopandas is loaded, and otherwise as soon as it is."""
    if (module := sys.modules.get(_MODULE)) is not None:
        _attach(module)
    elif not any(isinstance(finder, _Watcher) for finder in sys.meta_path):
        sys.meta_path.insert(0, _Watcher())


def _attach(module: ModuleType) -> None:
    module.GeoDataFrame.vario = property(DaskAccessor, doc=DaskAccessor.__doc__)


class _Watcher:
    """An import hook that leaves finding the module to the others, and only notes when it has loaded."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name != _MODULE:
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
