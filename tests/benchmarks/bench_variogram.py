"""The sample variogram through the public call, beside R's gstat, GSTools and scikit-gstat."""

import platform
import sys

import numpy as np

import geovario as gv
from tests.benchmarks.timing import best_of, fresh, once, print_table, seconds, time_gstat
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

AVX2 = """
import geovario as gv
from tests.benchmarks.timing import best_of
from tests.support import survey
gdf = survey(20_000, size=10_000)
print(best_of(lambda: gv.variogram(gdf, "z", max_lag=4700), 40))
"""


def against_peers(name, n, max_lag, azimuth):
    import gstools
    import skgstat

    gdf, edges = survey(n, size=10_000), np.linspace(0, max_lag, 16)
    xy, z = gdf.get_coordinates().to_numpy(), gdf["z"].to_numpy()
    ours = best_of(lambda: gv.variogram(gdf, "z", max_lag=max_lag, azimuth=azimuth), 40)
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
    if platform.machine() in ("x86_64", "AMD64"):
        ours = fresh(AVX2, NUMBA_CPU_NAME="haswell", NUMBA_CPU_FEATURES="+avx2,+fma,+bmi,+bmi2,+popcnt")
        peer = time_gstat("variogram(z ~ 1, d, cutoff = 4700, width = 4700 / 15)", d=gdf)
        print(f"The first job, compiled for AVX2 only: {seconds(ours)}, {peer / ours:.0f} times gstat.")


if __name__ == "__main__":
    main()
