"""From samples to a checked map: a diagnosis, a model, cross-validation, the map and a report.

python examples/quickstart.py                          # zinc in a simulated soil survey
python examples/quickstart.py survey.csv Moisture      # your own file and column
"""

import argparse
import sys
import textwrap
import warnings
from pathlib import Path

import matplotlib

import geovario as gv


def say(label: str, text: str) -> None:
    print(textwrap.fill(text, 100, initial_indent=f"{label:<12}", subsequent_indent=" " * 12))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("file", nargs="?", help="a table or GIS file of points")
    parser.add_argument("column", nargs="?", help="the column to analyse")
    parser.add_argument("--crs", help="the CRS of a table's x and y, such as EPSG:28992")
    parser.add_argument("--degree", type=int, default=0, help="of a trend to remove, 1 to 3")
    parser.add_argument("--out", type=Path, default=Path("geovario-figures"), help="where the figures go")
    options = parser.parse_args()
    if options.file and not options.column:
        parser.error("name the column to analyse after the file")

    if options.file:
        points, column = gv.read_points(options.file, crs=options.crs), options.column
    else:
        points, column = gv.datasets.topsoil(), "zinc"

    model = points.vario.autofit(column, trend=options.degree)
    analysed = {"trend": options.degree, "transform": model.best.transform}
    v = points.vario.variogram(column, **analysed)
    units = v.units or "units"
    say("Data", f"{column}: {repr(v).splitlines()[1]}.")
    for finding in v.diagnose().table.itertuples():
        say(finding.level.capitalize(), finding.finding)

    found = points.vario.anisotropy(column, rng=0, **analysed)
    say(
        "Anisotropy",
        f"Ratio {found.ratio:.2f}, with the longest range along azimuth {round(found.azimuth) % 180}. "
        f"That is {'more' if found.p_value <= 0.05 else 'no more'} than chance (p = {found.p_value:.2g}).",
    )
    say("Model", repr(model).splitlines()[0])

    check = points.vario.cross_validate(column, model)
    say(
        "Test",
        f"Hidden samples are predicted with an RMSE of {check.scores['rmse']:.3g}, and "
        f"{check.scores['coverage_90']:.0%} lie within their 90% intervals.",
    )

    # The lags reach a third of the way across the survey, so this is about 200 cells from corner to corner.
    spacing = float(f"{v.table['upper'].max() / 67:.2g}")
    result = points.vario.krige(column, cells := points.vario.grid(spacing), model)
    say("Map", f"{len(cells):,} cells of {spacing:g} {units}.")

    matplotlib.use("Agg")
    figures = {
        "variogram": v.plot(model=model.best).figure,
        "pairs": v.plot_pairs(lag=1),
        "map": result.vario.plot_surface(samples=points).figure,
    }
    options.out.mkdir(parents=True, exist_ok=True)
    for name, figure in figures.items():
        figure.savefig(options.out / f"{name}.png", dpi=130)
    report = points.vario.report(column, model, cells).save(options.out / "report.html")
    say("Wrote", f"{', '.join(f'{name}.png' for name in figures)} and {report.name}, in {options.out}")


if __name__ == "__main__":
    warnings.formatwarning = lambda message, *_, **__: f"Warning: {message}\n"
    try:
        main()
    except (ValueError, TypeError, KeyError, OSError, ImportError) as error:
        sys.exit(f"Error: {error.args[0] if isinstance(error, KeyError) else error}")
