"""The main job: detrend, four directions, an anisotropic fit, and the figures that explain it.

python examples/quickstart.py                          # spot heights from the sample data
python examples/quickstart.py survey.csv Moisture      # your own file and column
"""

import argparse
import sys
import warnings
from pathlib import Path

import matplotlib

import geovario as gv


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("file", nargs="?", help="a table or GIS file of points")
    parser.add_argument("column", nargs="?", help="the column to analyse")
    parser.add_argument("--crs", help="the CRS of a table's x and y, such as EPSG:28992")
    parser.add_argument("--degree", type=int, help="of the trend: 1 for a file, 2 for the sample data")
    parser.add_argument("--out", type=Path, default=Path("geovario-figures"), help="where the figures go")
    options = parser.parse_args()
    if options.file and not options.column:
        parser.error("name the column to analyse after the file")

    if options.file:
        points, column = gv.read_points(options.file, crs=options.crs), options.column
    else:
        points, column = gv.datasets.jacksboro(1500, rng=2), "elevation"
    degree = (1 if options.file else 2) if options.degree is None else options.degree

    flat, residuals = points.vario.detrend(column, degree), f"{column}_resid"
    v = flat.vario.variogram(residuals, azimuth=[0, 45, 90, 135])
    model = v.fit("spherical", anisotropic=True)

    units = v.units or "units"
    print(v.table.to_string(index=False, float_format="{:.5g}".format))
    print(f"\n{model}")
    print(
        f"Anisotropy ratio {model.ratio:.2f}: range {model.range:,.0f} {units} along azimuth "
        f"{model.azimuth:.0f} degrees, and {model.range / model.ratio:,.0f} {units} across it."
    )

    matplotlib.use("Agg")
    figures = {
        "trend": points.vario.trend(column, degree).plot().figure,
        "cloud": flat.vario.cloud(residuals, sample=500_000).plot().figure,
        "variogram": v.plot(model=model).figure,
        "pairs": v.plot_pairs(lag=1, azimuth=45),
        "pairs_by_direction": v.plot_pairs(lag=1),
    }
    options.out.mkdir(parents=True, exist_ok=True)
    for name, figure in figures.items():
        figure.savefig(options.out / f"{name}.png", dpi=130)
    print(f"\nWrote {len(figures)} figures to {options.out}")


if __name__ == "__main__":
    warnings.formatwarning = lambda message, *_, **__: f"Warning: {message}\n"
    try:
        main()
    except (ValueError, TypeError, KeyError, OSError, ImportError) as error:
        sys.exit(f"Error: {error.args[0] if isinstance(error, KeyError) else error}")
