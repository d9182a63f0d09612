"""Cokriging and declustering against known truth: python -m tests.benchmarks.study_several"""

import warnings

import numpy as np

from tests.benchmarks.r_data import from_r, walker_lake
from tests.benchmarks.timing import print_table
from tests.several.cases import MODEL, NAMES, three
from tests.support import field
from tests.surveys import preferential


def cokriging(count, runs=8):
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


def surveys():
    """The first variable is predicted. Then come its samples, the others' samples, and the transform."""
    meuse = from_r("sp", "meuse", "meuse", "x", "y")
    jura = from_r("gstat", "jura", "rbind(prediction.dat, validation.dat)", "Xloc", "Yloc", 1000)
    oxford, walker = from_r("gstat", "oxford", "oxford", "XCOORD", "YCOORD"), walker_lake()
    yield "Meuse", meuse, ["lead", "zinc"], 40, 115, "log"
    yield "Meuse", meuse, ["zinc", "dist.m"], 40, 115, "log"
    yield "Jura", jura, ["Cd", "Ni", "Zn"], 60, 200, "log"
    yield "Jura", jura, ["Cu", "Pb"], 30, 200, None
    yield "Jura", jura, ["Ni", "Co", "Cr", "Zn", "Cd"], 40, 100, "normal_score"
    yield "Jura", jura, ["Ni", "Co"], 120, 120, None
    yield "Jura, collocated", jura, ["Pb", "Cu"], 60, 60, "log"
    yield "Walker Lake", walker, ["U", "V"], 60, 400, "sqrt"
    yield "Oxford", oxford, ["CEC1", "OM1", "PCLAY1"], 25, 100, None
    yield "Oxford", oxford, ["PH1", "ELEV"], 25, 100, None


def real_cokriging(name, survey, columns, few, many, transform, runs=5):
    """Random splits, each scored on up to 400 places where the first variable is hidden."""
    wanted, ratios, inside, collocated = columns[0], [], [], name.endswith("collocated")
    for seed in range(runs):
        rows = survey[[*columns, "geometry"]].sample(frac=1, random_state=seed).reset_index(drop=True)
        data, hidden = rows[:many].assign(**{wanted: rows[wanted][:few]}), rows[few : few + 400]
        both = data.vario.cross_variograms(columns, transform=transform).fit()
        targets = hidden.drop(columns=wanted) if collocated else hidden.geometry
        found = data.vario.krige(wanted, targets, both, quantiles=[0.05, 0.95], collocated=collocated)
        alone = data[:few].vario.krige(wanted, hidden.geometry)
        errors = [np.linalg.norm(each["prediction"] - hidden[wanted]) for each in (found, alone)]
        ratios.append(errors[0] / errors[1])
        inside.append(hidden[wanted].between(found["quantile_0.05"], found["quantile_0.95"]).mean())
    case = name, f"{wanted} from {', '.join(columns[1:])}", f"{few}, {many}", transform or "none"
    return *case, f"{np.exp(np.log(ratios).mean()):.2f}", f"{max(ratios):.2f}", f"{np.mean(inside):.0%}"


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
    header = ["Survey", "Variables", "Samples", "Transform", "RMSE", "Worst split", "Within 90%"]
    print_table(header, (real_cokriging(*case) for case in surveys()))
    print_table(["Plain mean", "Cells", "Voronoi", "Diagnosed", "Diagnosed, random places"], [declustering()])
