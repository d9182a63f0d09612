"""Cokriging and declustering against simulated truth: python -m tests.benchmarks.study_several"""

import warnings

import numpy as np

from tests.benchmarks.timing import print_table
from tests.several.cases import MODEL, NAMES, three
from tests.support import field
from tests.surveys import preferential


def cokriging(count, runs=30):
    squares, inside = np.zeros(3), np.zeros(3)
    for seed in range(runs):
        both = three(700, seed)
        data, truth = both[:400].assign(a=both["a"][:count]), both["a"][400:]
        for k, model in enumerate([None, data.vario.cross_variograms(NAMES).fit(), MODEL]):
            found = data.vario.krige("a", both.geometry[400:], model, quantiles=[0.05, 0.95])
            squares[k] += np.square(found["prediction"] - truth).sum()
            inside[k] += truth.between(found["quantile_0.05"], found["quantile_0.95"]).mean() / runs
    return (
        count,
        *(f"{(squares[k] / squares[0]) ** 0.5:.2f}" for k in (1, 2)),
        *(f"{x:.0%}" for x in inside[1:]),
    )


def declustering(runs=40):
    def flagged(data):
        return "clustering" in set(data.vario.variogram("z").diagnose().table["check"])

    errors, found = [], []
    for seed in range(runs):
        data, truth = preferential(np.random.default_rng(seed))
        weights = [1, *(data.vario.decluster("z", method)["weight"] for method in ("cell", "voronoi"))]
        errors.append([(each * data["z"]).mean() / truth - 1 for each in weights])
        found.append([flagged(data), flagged(field(60 + 10 * seed, seed))])
    return *(f"{error:+.0%}" for error in np.mean(errors, axis=0)), *(
        f"{x:.0%}" for x in np.mean(found, axis=0)
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    header = [
        "Samples of the first",
        "RMSE, fitted",
        "RMSE, true model",
        "Within 90%, fitted",
        "Within 90%, true model",
    ]
    print_table(header, map(cokriging, (50, 100, 200)))
    print_table(["Plain mean", "Cells", "Voronoi", "Diagnosed", "Diagnosed, random places"], [declustering()])
