"""Stream layers to a tiled GeoTIFF, with the sidecar files that GDAL keeps beside it."""

from __future__ import annotations

import itertools
import math
import os
import zlib
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .._core import Floats, Runner, require
from .._geometry.cells import CellGrid
from .raster_layers import Layer
from .writing import replacing

# Statistics or a CRS that GeoTIFF has no tags for; overviews; a mask. Old ones would override the new file.
_SIDECARS = (".aux.xml", ".ovr", ".ovr.aux.xml", ".msk", ".msk.ovr")
_COMPRESSED = {"compress": "deflate", "predictor": 3, "BIGTIFF": "IF_SAFER", "num_threads": "all_cpus"}
_TILE = 256
#: Values held at once. Each batch of a lazy result is one call to Dask, of at least one chunk for each
#: thread.
_BATCH = 1 << 23
#: The rows and the columns of a block, each as a start and an end.
Span = tuple[tuple[int, int], tuple[int, int]]


@dataclass(frozen=True, eq=False)
class GeoTiff:
    grid: CellGrid
    layers: Mapping[str, Layer]
    #: Those of a lazy result, or None.
    chunks: Any
    tags: Mapping[str, str]
    runner: Runner

    def write(self, path: str | os.PathLike[str], *, cog: bool) -> None:
        """If it fails, any old file and its sidecars are as they were."""
        name = os.fspath(path)
        if (
            name.startswith("/vsi") or "://" in name
        ):  # not on a disk, but in one of GDAL's virtual file systems
            self._write_checked(name, name, cog)
            return
        given = Path(path).expanduser()
        # GDAL looks for sidecars beside the name that it is given, whether that is a link or the file.
        names = {os.path.abspath(given), os.path.realpath(given)}
        stale = {Path(name + ending) for name in names for ending in _SIDECARS}
        with ExitStack() as sidecars, replacing(given) as draft:
            extra = Path(f"{draft}.aux.xml")
            try:
                self._write_checked(str(draft), str(given), cog)
                for name in names if extra.exists() else ():
                    stale.remove(sidecar := Path(f"{name}.aux.xml"))
                    sidecars.enter_context(replacing(sidecar)).write_bytes(extra.read_bytes())
            finally:
                extra.unlink(missing_ok=True)
        for sidecar in stale:
            sidecar.unlink(missing_ok=True)

    def _write_checked(self, draft: str, path: str, cog: bool) -> None:
        """Write, and read back. GDAL writes the last blocks on closing, and only logs an error then."""
        rasterio = require("rasterio", "raster")
        with rasterio.Env(GDAL_CACHEMAX=64 << 20):
            with _optimised(draft) if cog else nullcontext(draft) as plain:
                sums = self._write_blocks(plain)
            try:
                with rasterio.open(draft) as file:
                    whole = bool(file.crs) == bool(self.grid.crs) and all(
                        _checksum(file.read(window=span)) == expected for span, expected in sums.items()
                    )
            except rasterio.errors.RasterioError:
                whole = False
        if not whole:
            raise OSError(f"Write failed: {path} came out incomplete, so it was not saved. Is the disk full?")

    def _write_blocks(self, path: str) -> dict[Span, int]:
        rasterio, (height, width) = require("rasterio", "raster"), self.grid.shape
        transform = rasterio.Affine.from_gdal(*self.grid.geotransform())
        # Rows that run north, as in many NetCDF files, are turned over unless GDAL itself had them so.
        flip = transform.e > 0 and self.grid.upright and self.grid.geotransform() != self.grid.stored
        if flip:
            transform = rasterio.Affine(*transform[:4], -transform.e, transform.f + transform.e * height)
        layout = {
            "width": width,
            "height": height,
            "count": len(self.layers),
            "dtype": "float64",
            "nodata": np.nan,
        }
        tiling = {"tiled": True, "blockxsize": _TILE, "blockysize": _TILE, "interleave": "band"}
        crs, sums = self.grid.crs and self.grid.crs.to_wkt(), {}
        with (
            rasterio.open(
                path, "w", "GTiff", crs=crs, transform=transform, **layout, **tiling, **_COMPRESSED
            ) as file,
            self.runner.watching(height * width, "Writing") as tick,
        ):
            file.descriptions = tuple(self.layers)
            file.update_tags(**self.tags)
            for (rows, columns), block in self._blocks():
                if flip:
                    rows, block = (height - rows[1], height - rows[0]), block[:, ::-1]
                file.write(block, window=(rows, columns))
                sums[rows, columns] = _checksum(block)
                tick(block[0].size)
        return sums

    def _blocks(self) -> Iterator[tuple[Span, Floats]]:
        """Values by band, row and column, in parts that fit in memory."""
        (height, width), layers = self.grid.shape, self.layers.values()
        if self.chunks is None:
            step = max(_BATCH // (len(layers) * width * _TILE), 1) * _TILE
            for top in range(0, height, step):
                rows = top, min(top + step, height)
                yield (
                    (rows, (0, width)),
                    np.array([layer.read(slice(*rows), slice(None)) for layer in layers]),
                )
            return
        dask, da = require("dask", "dask"), require("dask.array", "dask")
        stacked = da.stack([layer.lazy(self.chunks) for layer in layers]).rechunk({0: -1})
        spans = list(
            itertools.product(*(itertools.pairwise(np.cumsum([0, *c]).tolist()) for c in self.chunks))
        )
        tasks, threads = stacked.to_delayed().ravel(), _dask_threads()
        step = max(_BATCH // math.prod(stacked.chunksize) // threads, 1) * threads
        for start in range(0, len(spans), step):
            yield from zip(
                spans[start : start + step], dask.compute(*tasks[start : start + step]), strict=True
            )


def _dask_threads() -> int:
    """How many tasks the active scheduler can run at once."""
    client = getattr(require("dask.base", "dask").get_scheduler(), "__self__", None)
    return max(sum(client.nthreads().values()), 1) if hasattr(client, "nthreads") else Runner().threads  # type: ignore[union-attr]


def _checksum(block: Floats) -> int:
    # A NaN's sign and payload mean nothing, and GDAL need not keep them.
    return zlib.crc32(np.ascontiguousarray(np.where(np.isnan(block), np.nan, block)).data)


@contextmanager
def _optimised(path: str) -> Iterator[str]:
    """Yield a plain file to write, which is then copied to ``path`` with overviews, in the order of a COG."""
    files, plain = require("rasterio.shutil", "raster"), f"{path}.plain.tif"
    try:
        yield plain
        options = _COMPRESSED | {"predictor": "yes", "resampling": "average"}
        files.copy(plain, path, driver="COG", **options)
    finally:
        if files.exists(plain):
            files.delete(plain)
        Path(plain).unlink(missing_ok=True)
