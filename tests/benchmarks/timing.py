"""What the benchmarks share: timing, running R, and printing a table."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path


def once(job):
    start = time.perf_counter()
    job()
    return time.perf_counter() - start


def best_of(job, repeats=5):
    """The least of several times, in seconds, after one run that loads whatever is lazy."""
    job()
    return min(once(job) for _ in range(repeats))


def in_turns(jobs, repeats):
    """The least time of each job. They take turns, so that a busy host slows all alike."""
    return list(map(min, zip(*([once(job) for job in jobs] for _ in range(repeats)), strict=True)))


def fresh(code, **env):
    done = subprocess.run(
        [sys.executable, "-c", code], env=os.environ | env, capture_output=True, text=True, check=True
    )
    return json.loads(done.stdout)


def time_gstat(call, setup="NULL", **frames):
    """Seconds for one R call, given frames as SpatialPointsDataFrames of the same names."""
    if not shutil.which("Rscript"):
        raise SystemExit("The benchmark compares with R's gstat. On Debian: apt-get install r-cran-gstat")
    with tempfile.TemporaryDirectory() as folder:
        lines = ["suppressMessages({library(sp); library(gstat)})"]
        for name, gdf in frames.items():
            path = Path(folder, f"{name}.csv")
            gdf.drop(columns="geometry").assign(x=gdf.geometry.x, y=gdf.geometry.y).to_csv(path, index=False)
            lines += [f"{name} <- read.csv('{path.as_posix()}')", f"coordinates({name}) <- ~x+y"]
        lines.append(setup)
        lines.append(f"cat('\\n', system.time({call})[['elapsed']])")
        done = subprocess.run(["Rscript", "-e", ";".join(lines)], capture_output=True, text=True, check=True)
    return float(done.stdout.split()[-1])


def seconds(value):
    return f"{value * 1000:.0f} ms" if value < 1 else f"{value:.1f} s"


def print_table(header, rows):
    """Print a Markdown table, each row as soon as it is ready."""
    print("\n| " + " | ".join(header) + " |\n|" + "---|" * len(header))
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
