"""Covariance length scales of sea surface temperature, from a year of masked model output.

The script makes up its own ocean: a fixed pattern, a seasonal cycle, and eddies with known length scales.

python examples/grids.py
"""

import tempfile
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import pyplot as plt

import geovario as gv

#: The eddies' covariance falls to 1/e over these distances, in km.
TRUE_SCALES = {"east-west": 30.0, "north-south": 15.0}
CELL = 5.0  # km
STEPS, ROWS, COLUMNS = 73, 120, 160


def make_ocean() -> xr.DataArray:
    # Noise filtered by the root of a covariance's spectrum has that covariance. The field wraps round, so
    # it is made at twice the size and cut.
    north, east = (CELL * np.fft.fftfreq(2 * size, 1 / (2 * size)) for size in (ROWS, COLUMNS))
    lag = np.hypot(east / TRUE_SCALES["east-west"], north[:, None] / TRUE_SCALES["north-south"])
    root = np.sqrt(np.fft.rfft2(np.exp(-lag)).real.clip(0))
    noise = np.random.default_rng(0).normal(size=(STEPS, *lag.shape))
    eddies = 0.8 * np.fft.irfft2(np.fft.rfft2(noise) * root)[:, :ROWS, :COLUMNS]

    x, y = CELL * np.arange(COLUMNS), CELL * np.arange(ROWS)[:, None]
    climate = 16 - 2.5 * np.tanh((y - 300 - 60 * np.sin(x / 120)) / 70)
    seasons = -2 * np.cos(2 * np.pi * np.arange(STEPS) / STEPS)[:, None, None]
    land = (x > 690 + 60 * np.sin(y / 70) - 0.15 * y) | (np.hypot(x - 230, 1.6 * (y - 170)) < 70)
    return xr.DataArray(
        np.where(land, np.nan, climate + seasons + eddies).astype(np.float32),
        {
            "time": pd.date_range("2020-01-01", periods=STEPS, freq="5D"),
            "y": ("y", y[:, 0], {"units": "km"}),
            "x": ("x", x, {"units": "km"}),
        },
        name="sst",
    )


def draw_steps(sst: xr.DataArray) -> plt.Figure:
    figure, axes = plt.subplots(1, 2, figsize=(12, 4.3), layout="constrained", sharey=True)
    step = sst.isel(time=0)
    anomaly = step - sst.mean("time")
    panels = {"The first step": step, "Less the time mean and its own mean": anomaly - anomaly.mean()}
    for ax, (title, field), colours in zip(axes, panels.items(), ("inferno", "RdBu_r"), strict=True):
        field.plot.imshow(ax=ax, cmap=colours, cbar_kwargs={"label": "°C"})
        ax.set(title=title, xlabel="East (km)", ylabel="North (km)", aspect="equal", facecolor="0.75")
    return figure


def main() -> pd.DataFrame:
    matplotlib.use("Agg")
    with tempfile.TemporaryDirectory() as folder:
        make_ocean().to_netcdf(Path(folder, "sst.nc"))
        # The file is read a few steps at a time, so it could be larger than memory.
        with xr.open_dataset(Path(folder, "sst.nc")) as output:
            options = {"anomaly": True, "trend_per_step": True, "units": "km", "max_lag": 100, "lag_width": 5}
            c = gv.grid_covariogram(output["sst"], azimuth=[0, 45, 90, 135], tolerance=10, **options)
            model = c.fit("exponential", anisotropic=True, nugget=0)
            axes = [gv.grid_covariogram(output["sst"], along=axis, **options) for axis in ("x", "y")]
            figures = {
                "grid_steps": draw_steps(output["sst"]),
                "grid_covariogram": c.plot(model=model, counts=False).figure,
                "grid_map": c.surface(lag_width=5).plot(model=model).figure,
            }

    scales = pd.DataFrame(
        {
            "true": TRUE_SCALES,
            "fitted": [model.scale, model.scale / model.ratio],
            "that axis alone": [axis.fit("exponential", nugget=0).scale for axis in axes],
        },
        index=list(TRUE_SCALES),
    )
    print(f"{c}\n\n{model}\n\nCovariance length scales in km, the longest at azimuth {model.azimuth:.0f}:")
    print(scales.round(1))

    out = Path("geovario-figures")
    out.mkdir(exist_ok=True)
    for name, figure in figures.items():
        figure.savefig(out / f"{name}.png", dpi=130)
    print(f"\nWrote {len(figures)} figures to {out}")
    return scales


if __name__ == "__main__":
    main()
