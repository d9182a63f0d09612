"""Krige spot heights, and check the result against the elevation model that they were drawn from.

python examples/kriging.py
python examples/kriging.py --samples 5000
"""

import argparse
from pathlib import Path

import matplotlib
import numpy as np

import geovario as gv


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--samples", type=int, default=1500, help="how many spot heights to draw")
    parser.add_argument("--out", type=Path, default=Path("geovario-figures"), help="where the figures go")
    options = parser.parse_args()

    spots, terrain = gv.datasets.jacksboro(options.samples, rng=0), gv.datasets.jacksboro(None)
    # Kriging depends most on the short lags, and leave-one-out error picks the family.
    v = spots.vario.variogram("elevation", max_lag=4000, n_lags=20)
    ranking = v.compare(["exponential", "spherical", "matern", "power"], score="cv")
    model = ranking["model"][0]
    print(ranking[["family", "nugget", "cv"]].to_string(index=False, float_format="{:.1f}".format))
    print(f"\n{model}")

    check = spots.vario.cross_validate("elevation", model)
    result = spots.vario.krige(
        "elevation", terrain, model, neighbors=48, quantiles=[0.025, 0.05, 0.95, 0.975]
    )
    result["error"] = result["prediction"] - result["elevation"]
    unseen = result[result["variance"] > 0]
    truth, error = unseen["elevation"], unseen["error"]
    actual = {
        "rmse": np.sqrt((error**2).mean()),
        "mae": error.abs().mean(),
        "coverage_90": truth.between(unseen["quantile_0.05"], unseen["quantile_0.95"]).mean(),
        "coverage_95": truth.between(unseen["quantile_0.025"], unseen["quantile_0.975"]).mean(),
    }
    print(
        f"\n{len(spots):,} spot heights, {len(unseen):,} other cells, standard deviation {truth.std():.0f} m"
    )
    print(f"{'':<24}{'Cross-validation':>18}{'Elevation model':>18}")
    for name, label, form in [
        ("rmse", "RMSE (m)", ".1f"),
        ("mae", "Mean absolute error (m)", ".1f"),
        ("coverage_90", "90% interval coverage", ".1%"),
        ("coverage_95", "95% interval coverage", ".1%"),
    ]:
        print(f"{label:<24}{check.scores[name]:>18{form}}{actual[name]:>18{form}}")

    matplotlib.use("Agg")
    field = spots.vario.simulate("elevation", terrain, model, neighbors=48, rng=0)
    worst = float(error.abs().quantile(0.999))
    figures = {
        "kriging": result.vario.plot_surface(),
        "kriging_error": result.vario.plot_surface(
            "error", samples=spots, cmap="RdBu_r", vmin=-worst, vmax=worst
        ),
        "cross_validation": check.plot(),
        "simulation": field.vario.plot_surface(),
    }
    figures["kriging_error"].set_title("Prediction − elevation model (m)", x=0, ha="left")
    figures["simulation"].set_title("One conditional realisation (m)", x=0, ha="left")
    options.out.mkdir(parents=True, exist_ok=True)
    for name, ax in figures.items():
        ax.figure.savefig(options.out / f"{name}.png", dpi=130)
    print(f"\nWrote {len(figures)} figures to {options.out}")


if __name__ == "__main__":
    main()
