"""Every offset of a masked 1,000 x 1,000 grid, against GSTools' Rust core on its two axes alone.

Run it as ``python -m tests.benchmarks.bench_grids``.
"""

import gstools
import numpy as np
from scipy.ndimage import gaussian_filter

import geovario as gv
from tests.benchmarks.timing import best_of, print_table, seconds

SIDE = 1000


def main():
    if not gstools.config.USE_GSTOOLS_CORE:
        raise SystemExit('The benchmark compares with GSTools\' Rust core: pip install "geovario[bench]"')
    rng = np.random.default_rng(0)
    coast = gaussian_filter(rng.normal(size=(SIDE, SIDE)), 40)
    land = coast > np.quantile(coast, 0.7)
    smooth = np.ma.array(100 * gaussian_filter(rng.normal(size=(SIDE, SIDE)), 25), mask=land)
    rough = smooth + rng.normal(0, 0.3, smooth.shape)
    peer = best_of(lambda: [gstools.vario_estimate_axis(rough, axis) for axis in "xy"], 3)

    every = {"spacing": 1, "max_lag": SIDE * np.sqrt(2)}
    degrees = {"x": np.arange(SIDE) / 50, "y": 40 + np.arange(SIDE) / 50, "crs": 4326, "units": "km"}
    degrees["progress"] = False
    jobs = {
        "every offset, 15 classes": lambda: gv.grid_variogram(rough, **every),
        "every offset, classes one cell wide": lambda: gv.grid_variogram(rough, **every, lag_width=1),
        "the same on a field with no noise": lambda: gv.grid_variogram(smooth, **every, lag_width=1),
        "every offset, four directions": lambda: gv.grid_variogram(rough, **every, azimuth=[0, 45, 90, 135]),
        "every offset, covariogram": lambda: gv.grid_covariogram(rough, **every),
        "the two axes alone": lambda: gv.grid_variogram(rough, **every, along=["x", "y"], lag_width=1),
        "default lags": lambda: gv.grid_variogram(rough, spacing=1),
        "Cressie, to 20 cells": lambda: gv.grid_variogram(rough, spacing=1, max_lag=20, estimator="cressie"),
        "longitude and latitude, to 100 km": lambda: gv.grid_variogram(rough, **degrees, max_lag=100),
    }

    def rows():
        yield "GSTools, the two axes", "", seconds(peer), "1.00"
        for name, job in jobs.items():
            time = best_of(job, 3)
            yield name, f"{job().table['n_pairs'].sum():.1e}", seconds(time), f"{time / peer:.2f}"

    print_table(["1,000 x 1,000 cells, 30% masked", "pairs", "time", "time / GSTools"], rows())


if __name__ == "__main__":
    main()
