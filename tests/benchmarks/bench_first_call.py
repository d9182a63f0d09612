"""What a new user waits for: jobs in a new process, with the kernel cache empty and full."""

import itertools
import tempfile

from tests.benchmarks.timing import fresh, print_table, seconds

TIMED = """
import time, warnings
warnings.simplefilter("ignore")
start = time.perf_counter()
import numpy as np
xy, z = np.random.default_rng(0).uniform(0, 1000, (2, 200)), np.arange(200.0)
{}
print(time.perf_counter() - start)
"""
FIRST = (
    "import geopandas as gpd, geovario; "
    "gpd.GeoDataFrame({{'z': z}}, geometry=gpd.points_from_xy(*xy / {}), crs={}).vario.variogram('z')"
)
CHAIN = """
import geovario as gv
spots = gv.datasets.jacksboro({}, rng=2).to_crs({})
v = spots.vario.variogram("elevation", azimuth=[0, 45, 90, 135])
v.diagnose()
model = v.fit("spherical", anisotropic=True)
spots.vario.cross_validate("elevation", model, neighbors=32)
spots.vario.krige("elevation", spots.vario.grid(300), model, neighbors=32)
"""


def empty_and_full(code, runs):
    """The least of some runs of each."""
    times = []
    for _ in range(runs):
        with tempfile.TemporaryDirectory() as cache:
            times.append(
                [fresh(TIMED.format(code), NUMBA_CACHE_DIR=cache, MPLBACKEND="agg") for _ in range(2)]
            )
    return map(min, zip(*times, strict=True))


def rows():
    peer = min(fresh(TIMED.format("import gstools; gstools.vario_estimate(xy, z)")) for _ in range(6))
    for name, code in (
        ("projected", FIRST.format(1, 32614)),
        ("longitude and latitude", FIRST.format(1e4, 4326)),
    ):
        empty, full = empty_and_full(code, 4)
        yield (
            f"A variogram of 200 points, {name}",
            seconds(empty),
            seconds(full),
            f"{empty / peer:.2f} × GSTools",
        )
    for count, (name, crs) in itertools.product(
        (1_500, 20_000), (("projected", 32616), ("in degrees", 4326))
    ):
        empty, full = empty_and_full(CHAIN.format(count, crs), 4)
        yield f"{count:,} points, {name}", seconds(empty), seconds(full), f"{empty / full:.2f} × a full cache"


if __name__ == "__main__":
    print_table(["Job", "Empty cache", "Full cache", "Empty, against"], rows())
