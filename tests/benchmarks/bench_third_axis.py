"""Depth and time: sample variograms against gstat, and how the time grows with a record's length."""

import numpy as np
import pandas as pd

import geovario as gv
from tests.benchmarks.timing import best_of, print_table, seconds, time_gstat
from tests.support import survey


def stations(days):
    """In the order of gstat's full grid: every station, day by day."""
    gdf = survey(70, size=500_000).iloc[np.tile(np.arange(70), days)]
    day = pd.Timestamp("2020-01-01") + pd.to_timedelta(np.repeat(np.arange(days), 70), "D")
    return gdf.assign(day=day, z=np.random.default_rng(0).normal(size=len(gdf)))


def rows():
    gdf = survey(20_000, size=10_000).assign(height=np.random.default_rng(1).uniform(0, 3000, 20_000))
    solid = "d <- as.data.frame(d); coordinates(d) <- ~x+y+height"
    for name, options, words in (
        ("20,000 points in three dimensions", {}, ""),
        (
            "The same in four dipping directions",
            {"azimuth": [0, 90], "dip": [0, 45]},
            ", alpha = c(0, 90), beta = c(0, 45)",
        ),
    ):
        ours = best_of(lambda o=options: gv.variogram(gdf, "z", vertical="height", max_lag=4700, **o), 9)
        peer = time_gstat(f"variogram(z ~ 1, d, cutoff = 4700, width = 4700 / 15{words})", solid, d=gdf)
        yield name, seconds(ours), f"gstat {seconds(peer)} ({peer / ours:.0f} ×)"

    def timed(days):
        gdf, lags = stations(days), {"time_lags": range(7), "max_lag": 225_000}
        return best_of(lambda: gv.spacetime_variogram(gdf, "z", time="day", **lags))

    grid = 'd <- spacetime::STFDF(geometry(d)[1:70], as.Date(unique(d$day)), d@data["z"])'
    call = "variogramST(z ~ 1, d, tlags = 0:6, cutoff = 225000, width = 15000, progress = FALSE)"
    year, peer, decade = timed(365), time_gstat(call, grid, d=stations(365)), timed(3650)
    yield (
        "70 stations over a year, 7 time lags",
        seconds(year),
        f"gstat {seconds(peer)} ({peer / year:,.0f} ×)",
    )
    yield "The same over ten years", seconds(decade), f"{decade / year:.1f} × one year"


if __name__ == "__main__":
    print_table(["Job", "geovario", "Against"], rows())
