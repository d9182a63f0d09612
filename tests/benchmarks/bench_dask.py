"""Large data: Dask on GeoParquet, and ``sample=``, each beside the exact variogram in memory.

Run as ``python -m tests.benchmarks.bench_dask [millions of points ...]``; by default 1 and 10. The points
are equally dense at every size, so the number of pairs grows as the number of points does.
"""

import resource
import sys
import tempfile
import time
from pathlib import Path

import dask_geopandas as dgpd
import geopandas as gpd
import numpy as np
from distributed import Client, LocalCluster

import geovario as gv
from tests.benchmarks.timing import best_of, print_table, seconds

ROWS = 250_000  # in a file
SIDE = 5_000.0  # metres along a file's square: a point to each 100 m²
OPTIONS = {"max_lag": 100, "progress": False}
WORKERS = 2


def tile(number, across):
    rng = np.random.default_rng(number)
    x, y = (rng.random((ROWS, 2)) + divmod(number, across)).T * SIDE
    z = np.sin(x / 40) + np.cos(y / 55) + rng.normal(0, 0.3, ROWS)
    return gpd.GeoDataFrame({"z": z}, geometry=gpd.points_from_xy(x + 480_000, y + 4_300_000), crs=32614)


def write(folder, files):
    folder.mkdir()
    for number in range(files):
        tile(number, int(np.ceil(np.sqrt(files)))).to_parquet(folder / f"part.{number}.parquet")
    return folder


def peak_memory():
    """The most megabytes that this process has held."""
    status = Path("/proc/self/status")
    if status.exists():  # on Linux, getrusage includes the parent's peak
        return int(status.read_text().partition("VmHWM:")[2].split()[0]) / 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024**2


def timed(job):
    start = time.perf_counter()
    return job(), time.perf_counter() - start


def on_a_cluster(folder, scratch):
    """The result, its time, and the largest worker's memory when idle and at its peak."""
    quiet = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": quiet}
    with (
        LocalCluster(n_workers=WORKERS, threads_per_worker=1, local_directory=scratch, **options) as cluster,
        Client(cluster) as client,
    ):
        # Loads the libraries and the compiled kernels on every worker.
        tile(0, 1)[:20_000].to_parquet(scratch / "small.parquet")
        gv.variogram(dgpd.read_parquet(scratch / "small.parquet").repartition(npartitions=16), "z", **OPTIONS)
        idle = max(client.run(peak_memory).values())
        result, took = timed(lambda: gv.variogram(dgpd.read_parquet(folder), "z", **OPTIONS))
        return result, took, idle, max(client.run(peak_memory).values())


def measure(millions):
    """A row of each table."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = write(Path(scratch, "points"), max(round(millions * 1e6 / ROWS), 1))
        spread, on_cluster, idle, peak = on_a_cluster(folder, Path(scratch))
        on_threads = timed(lambda: gv.variogram(dgpd.read_parquet(folder), "z", **OPTIONS))[1]
        gdf, reading = timed(lambda: gpd.read_parquet(folder))
    whole, pairing = timed(lambda: gv.variogram(gdf, "z", **OPTIONS))
    assert spread.table["n_pairs"].equals(whole.table["n_pairs"])
    size, in_memory = f"{len(gdf):,}", reading + pairing
    dask = [size, f"{whole.table['n_pairs'].sum():,}", seconds(in_memory), f"{peak_memory():,.0f} MB"]
    dask += [f"{seconds(took)} ({took / in_memory:.1f}×)" for took in (on_threads, on_cluster)]
    dask += [f"{idle:,.0f} MB", f"{peak:,.0f} MB"]

    def quick(**options):
        return seconds(best_of(lambda: gv.variogram(gdf, "z", sample=150_000, **options), repeats=1))

    return dask, [size, seconds(pairing), quick(**OPTIONS), quick(progress=False)]


def main():
    gv.variogram(tile(0, 1)[:20_000], "z", **OPTIONS)
    dask, quick = zip(*map(measure, sorted(map(float, sys.argv[1:] or [1, 10]))), strict=True)
    header = ["Points", "Pairs", "Read and pair in memory", "Its peak memory", "Dask threads"]
    print_table([*header, f"{WORKERS} worker processes", "Worker idle", "Worker at peak"], dask)
    print_table(["Points", "Exact to 100 m", "sample=150_000 to 100 m", "The same, default max_lag"], quick)


if __name__ == "__main__":
    main()
