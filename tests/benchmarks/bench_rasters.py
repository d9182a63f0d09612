"""Kriging a chunked raster into a GeoTIFF: time for each cell against gstat, memory, and worker processes.

python -m tests.benchmarks.bench_rasters
"""

import resource
import tempfile
import time
import warnings
from pathlib import Path

import distributed
import numpy as np

import geovario as gv
from tests.benchmarks.timing import print_table, seconds, time_gstat
from tests.support import survey

MODEL = gv.Nugget(0.1) + gv.Exponential(psill=1, range=300)
PEER_CELLS = 250


def stream(data, side, **options):
    """Seconds from the samples to the file."""
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        cells = data.vario.grid(1000 / side, snap=True, raster=True).chunk(500)
        data.vario.krige("z", cells, MODEL, **options).vario.to_geotiff(Path(folder, "z.tif"), progress=False)
        return time.perf_counter() - start


def one_and_two_workers(data):
    """The two take turns, as the speed of a shared host drifts."""
    options = {"threads_per_worker": 1, "dashboard_address": "127.0.0.1:0", "host": "127.0.0.1"}
    with (
        distributed.LocalCluster(n_workers=1, **options) as one,
        distributed.LocalCluster(n_workers=2, **options) as two,
    ):

        def run(cluster):
            with distributed.Client(cluster):
                return stream(data, 1000, neighbors=32)

        return np.min([[run(one), run(two)] for _ in range(3)], axis=0)


def rows():
    data = survey(100_000)
    # The peer's cells are as small as ours, as cells that share their neighbours are quicker for both.
    corner = data.vario.grid(0.2, snap=True, mask=data[:1].buffer(PEER_CELLS / 10).envelope)
    call = "krige(z ~ 1, data, cells, vgm(1, 'Exp', 100, 0.1), nmax = 32, debug.level = 0)"
    setup = time_gstat(call, data=data, cells=corner[:1])
    peer = (time_gstat(call, data=data, cells=corner) - setup) / len(corner)

    def row(name, side, taken, memory=""):
        each = taken / side**2
        return (
            name,
            f"{side**2 / 1e6:g}",
            seconds(taken),
            f"{1e6 * each:.1f} µs",
            f"{peer / each:.1f} ×",
            memory,
        )

    stream(data, 100, neighbors=32)
    taken = stream(data, 5000, neighbors=32)
    yield row(
        "Threads, 32 neighbours",
        5000,
        taken,
        f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB",
    )
    yield row("Threads, the default neighbourhood", 2000, stream(data, 2000))
    for workers, taken in enumerate(one_and_two_workers(data), 1):
        yield row(f"Worker processes: {workers}", 1000, taken)


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "Sending large graph")
    print_table(["Run", "Million cells", "Time", "Each cell", "Against gstat", "Peak memory"], rows())
