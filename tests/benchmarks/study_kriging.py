"""How true intervals and realisations are: python -m tests.benchmarks.study_kriging"""

import warnings

import numpy as np

import geovario as gv
from tests.benchmarks.timing import print_table
from tests.support import field, frame, survey

MODELS = {
    "Exponential": gv.Exponential(1, 200),
    "Spherical, 30% nugget": gv.Nugget(0.3) + gv.Spherical(0.7, 200),
    "Matern 1.5": gv.Matern(1, 200),
    "Gaussian, 0.1% nugget": gv.Nugget(0.001) + gv.Gaussian(1, 300),
    "Gaussian, no nugget": gv.Gaussian(1, 300),
    "Hole effect": gv.Nugget(0.1) + gv.HoleEffect(0.9, 100),
    "Linear": gv.Linear(0.005),
}
LAGS = [1, 5, 20]


def fields(result):
    return result.filter(like="sim_").to_numpy()


def intervals(repeats=100):
    """Lognormal fields: 300 samples, 300 other points, and a model fitted to each field."""
    truth = [field(600, seed, nugget=0.1).assign(z=lambda gdf: np.exp(gdf["z"])) for seed in range(repeats)]
    for transform in (None, "log", "normal_score"):
        rows = []
        for gdf in truth:
            model = gdf[:300].vario.variogram("z", transform=transform).fit("exponential")
            result = gdf[:300].vario.krige("z", gdf[300:], model, quantiles=[0.05, 0.95])
            rows.append(result[["z", "prediction", "quantile_0.05", "quantile_0.95"]].to_numpy())
        z, prediction, low, high = np.vstack(rows).T
        bias = prediction.mean() / z.mean() - 1
        yield transform or "none", f"{bias:+.1%}", f"{np.mean(z < low):.1%}", f"{np.mean(z > high):.1%}"


def realisations(paths=5, each=200):
    """10,000 targets 10 m apart: unconditional, then conditioned on 200 samples."""
    places = survey(200)
    corner = places.total_bounds[:2]
    lattice = frame([corner, corner + 990], places.crs).vario.grid(10)
    for name, model in MODELS.items():
        options = {"model": model, "n": each, "progress": False}
        free = np.hstack([fields(lattice.vario.simulate(rng=seed, **options)) for seed in range(paths)])
        free = free.reshape(100, 100, -1)
        gamma = [np.mean((free[lag:] - free[:-lag]) ** 2) / 2 / model(10 * lag) for lag in LAGS]
        data = places.vario.simulate(model=model, rng=paths)
        kriged = data.vario.krige("sim_0", lattice, model)
        values = np.hstack(
            [fields(data.vario.simulate("sim_0", lattice, rng=seed, **options)) for seed in range(paths)]
        )
        drift = (values.mean(axis=1) - kriged["prediction"]) / np.sqrt(kriged["variance"] / values.shape[1])
        ratio = np.median(values.var(axis=1, ddof=1) / kriged["variance"])
        yield name, *(f"{value:.2f}" for value in (*gamma, np.sqrt(np.mean(drift**2)), ratio))


def main():
    warnings.simplefilter("ignore", gv.VarioWarning)
    print_table(["Transform", "Bias of the mean", "Under the 5% quantile", "Over the 95%"], intervals())
    lags = [f"Gamma at {10 * lag} m" for lag in LAGS]
    print_table(["Model", *lags, "Mean's distance", "Variance"], realisations())


if __name__ == "__main__":
    main()
