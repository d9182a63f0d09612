"""Time `read_points` on clean CSV files against pandas and `points_from_xy`.

Run it as ``python -m tests.benchmarks.bench_reading [rows]``.
"""

import gc
import sys
import tempfile
import time
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd

from geovario import read_points


def tables(rows):
    """Each kind of file, by its description."""
    rng = np.random.default_rng(0)
    numbers = pd.DataFrame(
        {
            "lon": rng.uniform(-97, -96, rows).round(6),
            "lat": rng.uniform(39, 40, rows).round(6),
            "moisture": rng.normal(30, 5, rows).round(2),
        }
    )
    record = np.arange(rows)
    yield "three numbers", numbers
    yield "numbers, a counter and gaps", numbers.assign(record=record, ph=np.where(record % 9, 6.5, np.nan))
    yield "a name for each row", numbers.assign(name=[f"S{n}" for n in record])
    yield "identifiers with leading zeros", numbers.assign(id=[f"{n:07}" for n in record], record=record)
    moments = pd.Timestamp("2019-07-15") + pd.to_timedelta(record, unit="s")
    zones = rng.choice(["ZONE 1", "ZONE 1, ZONE 11", "[Unspecified]"], rows)
    yield "a logger's times and zones", numbers.assign(time=moments, record=record, zone=zones)


def by_hand(path):
    """What `read_points` replaces."""
    frame = pd.read_csv(path)
    return gpd.GeoDataFrame(frame, geometry=gpd.points_from_xy(frame.lon, frame.lat), crs=4326)


def seconds(reader, path):
    """One reading, without the time to free its result."""
    gc.collect()
    start = time.perf_counter()
    points = reader(path)
    elapsed = time.perf_counter() - start
    del points
    return elapsed


def main(rows=1_000_000, repeats=3):
    """Print a Markdown table of the best times, taken in turns."""
    print(f"| CSV of {rows:,} rows | `read_points` (s) | pandas + `points_from_xy` (s) | Ratio |")
    print("|---|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "survey.csv"
        for name, table in tables(rows):
            table.to_csv(path, index=False)
            times = [(seconds(read_points, path), seconds(by_hand, path)) for _ in range(repeats)]
            ours, theirs = np.min(times, axis=0)
            print(f"| {name} | {ours:.2f} | {theirs:.2f} | {ours / theirs:.2f} |", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
