"""The layouts and options that users bring, each as time per pair against the plain job in the same run."""

import numpy as np

import geovario as gv
from geovario._pairs import search
from tests.benchmarks.timing import once, print_table, seconds
from tests.support import ORIGIN, UTM, frame, survey

N = 20_000


def placed(xy):
    return frame(xy + ORIGIN, UTM, z=np.random.default_rng(1).lognormal(size=len(xy)))


def jobs():
    rng, plain = np.random.default_rng(0), survey(N, size=10_000)
    along = np.arange(N) * 20.0
    tracks = np.column_stack([along // 10_000 * 250, np.abs(along % 20_000 - 10_000)]) + rng.normal(
        0, 0.5, (N, 2)
    )
    globe = np.column_stack([rng.uniform(-180, 180, N), np.degrees(np.arcsin(rng.uniform(-1, 1, N)))])
    yield "Uniform, 15 classes", plain, {}
    yield (
        "40 clusters",
        placed(rng.uniform(0, 10_000, (40, 2))[rng.integers(40, size=N)] + rng.normal(0, 80, (N, 2))),
        {},
    )
    yield "Yield-monitor tracks", placed(tracks), {}
    yield "Lattice", placed(np.indices((141, 141)).reshape(2, -1).T * 70.0), {}
    yield "100 classes", plain, {"n_lags": 100}
    yield "1,000 classes", plain, {"n_lags": 1000}
    yield "Equal-count classes", plain, {"bins": "equal_count"}
    yield "4 directions", plain, {"azimuth": [0, 45, 90, 135]}
    yield "8 directions, bandwidth 500", plain, {"azimuth": np.arange(8) * 22.5, "bandwidth": 500}
    yield "Longitude and latitude", plain.to_crs(4326), {}
    yield "Longitude and latitude, 4 directions", plain.to_crs(4326), {"azimuth": [0, 45, 90, 135]}
    yield "The whole globe", frame(globe, 4326, z=plain["z"]), {"max_lag": None}
    yield "Cressie", plain, {"estimator": "cressie"}
    yield "Dowd", plain, {"estimator": "dowd"}
    yield "200,000 points", survey(10 * N, size=10_000), {}


def rows():
    plain = survey(N, size=10_000)
    plain_pairs = gv.variogram(plain, "z", max_lag=4700).table["n_pairs"].sum()
    for name, gdf, options in jobs():

        def job(gdf=gdf, options=options):
            return gv.variogram(gdf, "z", progress=False, **{"max_lag": 4700} | options)

        # The two take turns, so that a busy host slows both.
        pairs, both = job().table["n_pairs"].sum(), (job, lambda: job(plain, {}))
        elapsed, base = np.min(
            [[once(each) for each in both] for _ in range(9 if len(gdf) <= N else 2)], axis=0
        )
        base /= plain_pairs
        yield name, f"{pairs / 1e6:,.0f}", seconds(elapsed), f"{elapsed / pairs / base:.1f}"


def million(gdf):
    """With and without the shortcuts of large jobs."""
    for name, least in (("As it runs", search._ROUGH_PAIRS), ("Every pair in double precision", np.inf)):
        search._ROUGH_PAIRS = least
        gv.variogram(gdf[:N], "z")
        yield name, seconds(once(lambda: gv.variogram(gdf, "z", progress=False)))


def main():
    print_table(["Job", "Million pairs", "Time", "Per pair, against the first"], rows())
    gdf = survey(50 * N, size=10_000)
    print_table(["1,000,000 points", "Time"], million(gdf))


if __name__ == "__main__":
    main()
