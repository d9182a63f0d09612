"""The sample variogram through the public call, beside R's gstat, GSTools and scikit-gstat."""

import json
import os
import subprocess
import sys
import tempfile
import time

import numpy as np

import geovario as gv
from tests.benchmarks.timing import best_of, print_table, seconds, time_gstat
from tests.support import survey

JOBS = [
    ("20,000 points, max_lag 4,700", 20_000, 4700, None),
    ("15,000 points, four directions", 15_000, 4700, [0, 45, 90, 135]),
    ("60,000 points, max_lag 300", 60_000, 300, None),
]

MEMORY = """
import json, time
from tests.support import survey
import geovario
gdf = survey(1_000_000, size=10_000)
def kilobytes(name):
    return int(next(line for line in open("/proc/self/status") if line.startswith(name)).split()[1])
open("/proc/self/clear_refs", "w").write("5")  # resets the peak
before = kilobytes("VmRSS")
gdf.vario.variogram("z", max_lag=100)
start = time.perf_counter()
gdf.vario.variogram("z", max_lag=100)
print(json.dumps([time.perf_counter() - start, (kilobytes("VmHWM") - before) / 1024]))
"""

FIRST = """
import time
start = time.perf_counter()
import numpy as np
xy, z = np.random.default_rng(0).uniform(0, 1000, (2, 200)), np.arange(200.0)
{}
print(time.perf_counter() - start)
"""
OURS = (
    "import geopandas as gpd, geovario; "
    "gpd.GeoDataFrame({{'z': z}}, geometry=gpd.points_from_xy(*xy / {}), crs={}).vario.variogram('z')"
)


def once(job):
    start = time.perf_counter()
    job()
    return time.perf_counter() - start


def fresh(code, **env):
    done = subprocess.run(
        [sys.executable, "-c", code], env=os.environ | env, capture_output=True, text=True, check=True
    )
    return json.loads(done.stdout)


def against_peers(name, n, max_lag, azimuth):
    import gstools
    import skgstat

    gdf, edges = survey(n, size=10_000), np.linspace(0, max_lag, 16)
    xy, z = gdf.get_coordinates().to_numpy(), gdf["z"].to_numpy()
    ours = best_of(lambda: gv.variogram(gdf, "z", max_lag=max_lag, azimuth=azimuth), 15)
    alpha = "" if azimuth is None else f", alpha = c{tuple(azimuth)}"
    peers = [
        min(
            time_gstat(f"variogram(z ~ 1, d, cutoff = {max_lag}, width = {max_lag} / 15{alpha})", d=gdf)
            for _ in range(2)
        )
    ]
    turns = {} if azimuth is None else {"direction": [(np.sin(a), np.cos(a)) for a in np.radians(azimuth)]}
    peers.append(once(lambda: gstools.vario_estimate(xy.T, z, edges, **turns)))
    # scikit-gstat holds every pair: 27 GB at 60,000 points, and several copies for each direction.
    if azimuth is None and n <= 20_000:
        peers.append(
            once(lambda: skgstat.Variogram(xy, z, maxlag=max_lag, n_lags=15, fit_method=None).experimental)
        )
    cells = [f"{seconds(peer)} ({peer / ours:,.0f}×)" for peer in peers]
    return name, seconds(ours), *cells, *["not run"] * (3 - len(cells))


def first_results():
    for name, code in (
        ("Projected", OURS.format(1, 32614)),
        ("Longitude and latitude", OURS.format(1e4, 4326)),
    ):
        with tempfile.TemporaryDirectory() as cache:
            cold, *warm = (fresh(FIRST.format(code), NUMBA_CACHE_DIR=cache) for _ in range(4))
        yield f"geovario, {name.lower()}", seconds(min(warm)), seconds(cold)
    for name, code in (
        ("Importing GeoPandas alone", "import geopandas"),
        ("GSTools", "import gstools; gstools.vario_estimate(xy, z)"),
        ("scikit-gstat", "import skgstat; skgstat.Variogram(xy.T, z, fit_method=None).experimental"),
    ):
        yield name, seconds(min(fresh(FIRST.format(code)) for _ in range(3))), ""


def main():
    print_table(
        ["Job", "geovario", "gstat", "GSTools", "scikit-gstat"], (against_peers(*job) for job in JOBS)
    )
    gdf = survey(20_000, size=10_000)
    planar, geodesic = (
        best_of(lambda d=d: gv.variogram(d, "z", max_lag=4700), 15) for d in (gdf, gdf.to_crs(4326))
    )
    print(f"\nThe first job, geodesic: {seconds(geodesic)}, {geodesic / planar:.1f} times planar.")
    if sys.platform == "linux":
        elapsed, megabytes = fresh(MEMORY)
        print(f"1,000,000 points, max_lag 100: {seconds(elapsed)}, {megabytes:.0f} MB above the frame.")
    print_table(
        ["First result on 200 points, imports included", "New process", "First ever, compiling"],
        first_results(),
    )


if __name__ == "__main__":
    main()
