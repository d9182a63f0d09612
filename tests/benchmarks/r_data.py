"""Real surveys that come with R, sp and gstat."""

import io
import shutil
import subprocess

import geopandas as gpd
import pandas as pd


def from_r(package, name, table, x, y, metres=1):
    """The R expression ``table``, after ``data(name)``. A unit of its columns x and y is so many metres."""
    if not shutil.which("Rscript"):
        raise SystemExit("The study takes its data from R's gstat. On Debian: apt-get install r-cran-gstat")
    code = f"library(sp); data({name}, package = '{package}'); write.csv(as.data.frame({table}))"
    done = subprocess.run(["Rscript", "-e", code], capture_output=True, text=True, check=True)
    rows = pd.read_csv(io.StringIO(done.stdout))
    return gpd.GeoDataFrame(rows, geometry=gpd.points_from_xy(metres * rows[x], metres * rows[y]))


def walker_lake():
    """U and V in all 78,000 cells (Isaaks and Srivastava, 1989)."""
    return from_r("gstat", "walker", "walker.exh", "X", "Y")
