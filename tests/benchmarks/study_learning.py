"""Whether a learner helps kriging, and which scheme of validation gives the error of a map.

python -m tests.benchmarks.study_learning [learners] [schemes]

The real surveys are from R's gstat, sp, fields and spData. Debian has each as r-cran-<name>.
"""

import sys
import warnings

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.ensemble import GradientBoostingRegressor, RandomForestRegressor
from sklearn.model_selection import KFold

import geovario as gv
from tests import surveys
from tests.benchmarks.r_data import from_r
from tests.benchmarks.timing import print_table

FOREST, BOOSTING = RandomForestRegressor(random_state=0), GradientBoostingRegressor(random_state=0)


def cases():
    """A name, the samples, the column, and the covariates that are numbers and categories."""
    meuse = from_r("sp", "meuse", "transform(meuse, log_zinc = log(zinc))", "x", "y")
    jura = from_r("gstat", "jura", "rbind(prediction.dat, validation.dat)", "Xloc", "Yloc", 1000)
    birds = from_r("gstat", "fulmar", "subset(fulmar, year == 1999)", "x", "y")
    climate = "data.frame(x = CO.loc[, 1], y = CO.loc[, 2], height = CO.elev, rain = CO.ppt.MAM.climate)"
    colorado = from_r("fields", "COmonthlyMet", climate, "x", "y").set_crs(4326)
    boston = from_r("spData", "boston", "boston.c", "LON", "LAT").set_crs(4326)
    yield "Meuse, zinc", meuse, "zinc", ["dist", "elev"], ["ffreq", "soil"]
    yield "Meuse, its logarithm", meuse, "log_zinc", ["dist", "elev"], ["ffreq"]
    yield "Jura, cadmium", jura, "Cd", ["Ni", "Zn"], ["Landuse"]
    yield "Fulmars", birds, "fulmar", ["depth", "coast"], []
    yield "Colorado, spring rain", colorado, "rain", ["height"], []
    yield "Boston, house values", boston, "CMEDV", ["RM", "LSTAT", "CRIM", "NOX", "DIS", "PTRATIO"], []
    for name, effect, layout, labels in (
        ("Simulated, bent effects", "bent", "even", ["a", "b", "c"]),
        ("The same, in clusters", "bent", "clusters", ["a", "b", "c"]),
        ("Simulated, linear effects", "linear", "even", ["a", "b", "c"]),
        ("Simulated, from x and y", "none", "even", ["x", "y"]),
    ):
        rng = np.random.default_rng(0)
        samples = surveys.with_covariates(rng, effect, surveys.LAYOUTS[layout](rng)[::4])
        yield name, samples.join(samples.get_coordinates()), "z", labels, []


def _predictions(X, y, training, hidden):
    """Each method's mean and 90% interval at the hidden rows."""
    for learner in (None, FOREST, BOOSTING):
        regressor = gv.KrigingRegressor(learner=learner).fit(X.iloc[training], y.iloc[training])
        yield regressor.krige(X.iloc[hidden], quantiles=[0.05, 0.95]).iloc[:, -4:].drop(columns="variance")
    features = pd.get_dummies(X.drop(columns="geometry"))
    trend = clone(FOREST).fit(features.iloc[training], y.iloc[training]).predict(features)
    kriged = X.iloc[training].vario.krige(
        (y - trend).iloc[training], X.geometry.iloc[hidden], quantiles=[0.05, 0.95]
    )
    yield kriged.drop(columns=["geometry", "variance"]) + trend[hidden, None]


def learners():
    """Five random folds. Each RMSE is over that of the linear drift, and the share within 90% follows it."""

    def row(name, samples, column, numbers, categories):
        samples = samples.dropna(subset=[column, *numbers, *categories])
        X = samples[[*numbers, *categories, "geometry"]].astype(dict.fromkeys(categories, "category"))
        y = samples[column]
        folds = [_predictions(X, y, *pair) for pair in KFold(5, shuffle=True, random_state=1).split(X)]
        each = [pd.concat(parts).loc[y.index].to_numpy().T for parts in zip(*folds, strict=True)]
        errors = [np.sqrt(np.mean((mean - y) ** 2)) for mean, _, _ in each]
        scores = (
            f"{error / errors[0]:.2f}, {y.between(low, high).mean():.0%}"
            for error, (_, low, high) in zip(errors, each, strict=True)
        )
        return name, len(y), *scores

    header = [
        "Survey",
        "Samples",
        "Linear drift",
        "With a forest",
        "With boosting",
        "Forest's residuals kriged",
    ]
    print_table(header, (row(*case) for case in cases()))


def schemes(runs=10):
    """Each scheme's RMSE over that of a map of the hull. The buffer is the median cell's distance."""

    def ratios(layout, seed):
        rng = np.random.default_rng(seed)
        truth, xy = surveys.wave_field(rng, 130), surveys.LAYOUTS[layout](rng)[::4]
        samples = surveys.located(xy, z=truth(xy) + rng.normal(0, 0.2, len(xy)))
        cells = samples.vario.grid(40, mask="hull")
        cells["z"] = truth(cells.get_coordinates().to_numpy() - surveys.ORIGIN) + rng.normal(
            0, 0.2, len(cells)
        )
        gap = cells.sjoin_nearest(samples, distance_col="gap")["gap"].median()
        each = {"test": cells}, {}, {"folds": 10, "rng": 0}, {"block_size": 4 * gap}, {"buffer": gap}
        errors = np.array([samples.vario.cross_validate("z", **own).scores["rmse"] for own in each])
        return errors[1:] / errors[0]

    def row(layout):
        found = np.array([ratios(layout, seed) for seed in range(runs)])
        return layout.capitalize(), *(f"{own.mean():.2f} ± {own.std():.2f}" for own in found.T)

    print_table(["Layout", "One by one", "10 random folds", "Blocks", "Buffer"], map(row, surveys.LAYOUTS))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for study in (learners, schemes):
        if study.__name__ in sys.argv[1:] or not sys.argv[1:]:
            study()
