"""Write a GeoTIFF, with the sidecar files that GDAL keeps beside it."""

from __future__ import annotations

import os
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from .._core import require
from .writing import replacing

# Statistics or a CRS that GeoTIFF has no tags for; overviews; a mask. Old ones would override the new file.
_SIDECARS = (".aux.xml", ".ovr", ".ovr.aux.xml", ".msk", ".msk.ovr")
_OPTIONS = {"driver": "GTiff", "compress": "deflate", "BIGTIFF": "IF_SAFER", "recalc_transform": False}


def write_geotiff(bands: Any, path: str | os.PathLike[str]) -> None:
    """Write a DataArray of (band, y, x). If that fails, any old file and its sidecars are as they were."""
    name = os.fspath(path)
    if name.startswith("/vsi") or "://" in name:  # not on a disk, but in one of GDAL's virtual file systems
        bands.rio.to_raster(name, **_OPTIONS)
        return
    given = Path(path).expanduser()
    # GDAL looks for sidecars beside the name that it is given, whether that is a link or the file.
    names = {os.path.abspath(given), os.path.realpath(given)}
    stale = {Path(name + ending) for name in names for ending in _SIDECARS}
    with ExitStack() as sidecars, replacing(given) as draft:
        extra = Path(f"{draft}.aux.xml")
        try:
            bands.rio.to_raster(draft, **_OPTIONS)
            _check_written(bands, draft, given)
            for name in names if extra.exists() else ():
                stale.remove(sidecar := Path(f"{name}.aux.xml"))
                sidecars.enter_context(replacing(sidecar)).write_bytes(extra.read_bytes())
        finally:
            extra.unlink(missing_ok=True)
    for sidecar in stale:
        sidecar.unlink(missing_ok=True)


def _check_written(bands: Any, draft: Path, path: Path) -> None:
    """Read the draft back. GDAL writes the last blocks on closing, and only logs an error then."""
    rasterio, values = require("rasterio", "raster"), bands.to_numpy()
    try:
        with rasterio.open(draft) as file:
            step = max((1 << 22) // (file.count * file.width), 1)
            whole = bool(file.crs) == bool(bands.rio.crs) and all(
                np.array_equal(
                    file.read(window=((top, min(top + step, file.height)), (0, file.width))),
                    values[:, top : top + step],
                    equal_nan=True,
                )
                for top in range(0, file.height, step)
            )
    except rasterio.errors.RasterioError:
        whole = False
    if not whole:
        raise OSError(f"Write failed: {path} came out incomplete, so it was not saved. Is the disk full?")
