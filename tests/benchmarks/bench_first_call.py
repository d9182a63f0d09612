"""What a new user waits for: jobs in a new process, with the kernel cache empty and full."""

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
spots = gv.datasets.jacksboro(1500, rng=2)
v = spots.vario.variogram("elevation", trend=2, azimuth=[0, 45, 90, 135])
v.diagnose()
v.plot_pairs(lag=1, azimuth=45)
model = v.fit("spherical", anisotropic=True)
v.plot(model=model)
spots.vario.cross_validate("elevation", model)
spots.vario.krige("elevation", spots.vario.grid(300), model, neighbors=32).vario.plot_surface()
"""
LARGE = """
import geovario as gv
spots = gv.datasets.jacksboro(20_000)
spots.vario.krige("elevation", spots.vario.grid(150), spots.vario.variogram("elevation").fit("spherical"))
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
    for name, code, runs in (
        ("1,500 points, from diagnosis to map", CHAIN, 3),
        ("20,000 points, variogram to map", LARGE, 1),
    ):
        empty, full = empty_and_full(code, runs)
        yield name, seconds(empty), seconds(full), f"{empty / full:.2f} × a full cache"


if __name__ == "__main__":
    print_table(["Job", "Empty cache", "Full cache", "Empty, against"], rows())
