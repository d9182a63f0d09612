"""How well the automatic model predicts simulated truth, and how often intervals hold it.

python -m tests.benchmarks.study_uncertainty [automatic] [third_axis] [bootstrap] [ellipses] [comparison]
"""

import sys
import warnings
from functools import partial

import numpy as np
import pandas as pd

import geovario as gv
from tests.benchmarks.timing import print_table
from tests.support import exponential_covariance, field
from tests.surveys import clusters, even, lines, located, wave_field
from tests.third_axis.cases import holes, record


def automatic():
    def row(name, layout, model, smoothness, runs, transform=None):
        squares, inside = np.zeros(3), []
        for seed in range(runs):
            rng = np.random.default_rng(seed)
            xy = np.vstack([layout(rng), even(rng, 200)])
            z = wave_field(rng, model.scale, smoothness)(xy) + rng.normal(0, np.sqrt(model.nugget), len(xy))
            both = located(xy, z=np.exp(z) if transform else z)
            data, targets, truth = both[:-200], both[-200:].geometry, both["z"][-200:]
            maps = [
                data.vario.krige("z", targets, model, transform=transform),
                data.vario.krige("z", targets, data.vario.variogram("z").fit()),
                data.vario.krige("z", targets, quantiles=[0.05, 0.95]),
            ]
            squares += [np.square(each["prediction"] - truth).sum() for each in maps]
            inside.append(truth.between(maps[2]["quantile_0.05"], maps[2]["quantile_0.95"]).mean())
        single, average = np.sqrt(squares[1:] / squares[0])
        return name, len(data), runs, f"{average:.2f}", f"{single:.2f}", f"{np.mean(inside):.0%}"

    rough, smooth = gv.Nugget(0.1) + gv.Exponential(1, 900), gv.Nugget(0.01) + gv.Gaussian(1, 700)
    cases = [
        ("Exponential", lambda rng: even(rng, 30), rough, 0.5, 100),
        ("Gaussian", lambda rng: even(rng, 30), smooth, np.inf, 100),
        ("Exponential", lambda rng: even(rng, 300), rough, 0.5, 20),
        ("Gaussian", lambda rng: even(rng, 300), smooth, np.inf, 20),
        ("Lognormal", lambda rng: even(rng, 300), rough, 0.5, 20, "log"),
        ("Exponential, on lines", lambda rng: lines(rng)[::8], rough, 0.5, 20),
        ("Gaussian, in clusters", lambda rng: clusters(rng)[::8], smooth, np.inf, 20),
    ]
    header = ["Field", "Samples", "Runs", "`autofit`", "`fit()`", "Within 90% intervals"]
    print_table(header, (row(*case) for case in cases))


def third_axis(runs=20):
    """A third of the holes, or of the stations, are hidden whole."""

    def row(name, survey, place, model, **axis):
        squares, inside = np.zeros(2), []
        for both in map(survey, range(runs)):
            data, hidden = both[both[place] % 3 > 0], both[both[place] % 3 == 0]
            maps = [
                data.vario.krige("z", hidden, own, quantiles=[0.05, 0.95], **axis) for own in (model, None)
            ]
            squares += [np.square(each["prediction"] - hidden["z"]).sum() for each in maps]
            inside.append(hidden["z"].between(maps[1]["quantile_0.05"], maps[1]["quantile_0.95"]).mean())
        return name, len(data), f"{np.sqrt(squares[1] / squares[0]):.2f}", f"{np.mean(inside):.0%}"

    space, layered = gv.Exponential(1, 400), gv.Exponential(1, 150, vertical_ratio=10)
    separable, metric = gv.SpaceTime(space, gv.Exponential(1, 5), k=1), gv.SpaceTime(joint=space, speed=80)
    rows = [
        row("Boreholes in layers", partial(holes, 45, 12), "hole", layered, vertical="height"),
        row("Stations, separable", partial(record, 36, 20), "station", separable, time="day"),
        row("Stations, metric", partial(record, 36, 20, metric=True), "station", metric, time="day"),
    ]
    print_table(["Field", "Samples", "`autofit`", "Within 90% intervals"], rows)


def bootstrap(runs=100):
    def row(name, count, reach, nugget, ratio=1.0, directions=None):
        inside, truth = [], [nugget, 1 + nugget, reach, ratio]
        for seed in range(runs):
            data = field(count, seed, reach, nugget, 30, ratio)
            v = data.vario.variogram("z", azimuth=directions)
            model = v.fit("exponential", anisotropic=bool(directions))
            found = v.bootstrap(model, n=59, level=0.9, rng=seed).intervals
            held = (found["low"] <= truth) & (found["high"] >= truth)
            inside.append(held.astype(float).mask(found["held"]))
        return name, count, *("" if np.isnan(x) else f"{x:.0%}" for x in np.mean(inside, axis=0))

    four = [0, 45, 90, 135]
    cases = [
        ("Range 300", 60, 300, 0.2),
        ("Range 300", 200, 300, 0.2),
        ("Range 600", 200, 600, 0.05),
        ("Range 150, half nugget", 200, 150, 1.0),
        ("Ratio 2.5, four directions", 300, 400, 0.1, 2.5, four),
        ("Ratio 1, four directions", 300, 300, 0.1, 1.0, four),
    ]
    print_table(["Field", "Samples", "Nugget", "Sill", "Range", "Ratio"], (row(*case) for case in cases))


def ellipses(runs=60):
    """Each method's error in the stretch, and how often its ratio and azimuth both lie in their intervals."""

    def row(name, layout, ratio, skew=0):
        tables = []
        for seed in range(runs):
            rng, azimuth = np.random.default_rng(seed), 37.0 * seed % 180
            xy = layout(rng)
            root = np.linalg.cholesky(exponential_covariance(xy, 300, 0.1, azimuth, ratio))
            z = root @ rng.normal(size=len(xy))
            found = located(xy, z=np.exp(z) if skew else z).vario.anisotropy("z", simulations=0)
            table = found.compare().table.set_index("method")
            turn = ((table["azimuth"] - azimuth + 90) % 180 - 90).fillna(0)
            error = np.abs(np.log(table["ratio"]) * np.exp(2j * np.radians(turn)) - np.log(ratio))
            held = (table["ratio_low"] <= ratio) & (ratio <= table["ratio_high"])
            tables.append(table.assign(error=error, held=held & (turn.abs() <= table["azimuth_margin"])))
        each = pd.concat(tables).groupby("method").agg({"error": "median", "held": "mean"}).loc[methods]
        return name, ratio, *(f"{error:.2f}; {held:.0%}" for error, held in each.to_numpy())

    def scattered(count):
        return lambda rng: rng.uniform(0, 1000, (count, 2))

    def clustered(rng):
        return np.repeat(scattered(50)(rng), 5, axis=0) + rng.normal(0, 15, (250, 2))

    methods = ["autofit", "anisotropy", "fit", "surface"]
    cases = [("250 samples", scattered(250), ratio) for ratio in (1, 1.5, 3, 6)]
    cases += [
        ("80 samples", scattered(80), 2),
        ("Clusters", clustered, 2),
        ("Lognormal", scattered(250), 2, 1),
    ]
    print_table(["Survey", "Ratio", *methods], (row(*case) for case in cases))


def comparison(runs=200):
    """Two ellipses at equal angles from a round truth are equally good, so any clear lead is false."""
    models = {
        str(azimuth): gv.Nugget(0.1) + gv.Exponential(1, 450, azimuth=azimuth, ratio=2) for azimuth in (0, 90)
    }

    def row(count):
        leads = [
            field(count, seed, 300, 0.1).vario.compare("z", models).table["low"][1] > 0
            for seed in range(runs)
        ]
        return count, runs, f"{np.mean(leads):.1%}"

    print_table(["Samples", "Runs", "False leads"], map(row, (40, 300)))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for study in (automatic, third_axis, bootstrap, ellipses, comparison):
        if study.__name__ in sys.argv[1:] or not sys.argv[1:]:
            study()
