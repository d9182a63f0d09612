"""How kriging's defaults do on lines, clusters and ties, and how often its warnings fire on clean data.

python -m tests.benchmarks.study_defaults [neighbourhoods] [ties] [warnings]
"""

import sys
import warnings
from collections import Counter

import numpy as np

import geovario as gv
from tests.benchmarks.timing import print_table
from tests.surveys import LAYOUTS, even, located, rainfall, wave_field

#: A model, and the smoothness of its field.
MODELS = {
    "Exponential": (gv.Nugget(0) + gv.Exponential(1, 1500), 0.5),
    "Exponential, 30% nugget": (gv.Nugget(0.43) + gv.Exponential(1, 900), 0.5),
    "Matern 1.5": (gv.Nugget(0.001) + gv.Matern(1, 800), 1.5),
    "Gaussian, 1% nugget": (gv.Nugget(0.01) + gv.Gaussian(1, 700), np.inf),
}
WARNINGS = {
    "Does not describe": "variances and intervals are wrong",
    "Outside the data": "outside the data",
    "Trend": "cannot determine a degree",
    "Flattered": "flatters the map",
}


def neighbourhoods(runs=6):
    def ratios(layout, model, smoothness, trend):
        squares = np.zeros(3)
        for seed in range(runs):
            rng = np.random.default_rng(seed)
            xy, field = np.vstack([layout(rng), even(rng, 500)]), wave_field(rng, model.scale, smoothness)
            z = field(xy) + rng.normal(0, np.sqrt(model.nugget), len(xy)) + trend * xy[:, 0] / 1000
            data, targets = located(xy[:-500], z=z[:-500]), located(xy[-500:])
            for k, neighbors in enumerate(("all", None, 32)):
                found = data.vario.krige("z", targets, model, trend=trend, neighbors=neighbors)
                squares[k] += np.square(found["prediction"] - z[-500:]).sum()
        return "{:.3f} ({:.2f})".format(*np.sqrt(squares[1:] / squares[0]))

    cases = [(name, *model, 0) for name, model in MODELS.items()] + [
        ("Exponential, `trend=1`", *MODELS["Exponential"], 1)
    ]
    rows = ([name, *(ratios(layout, *case) for layout in LAYOUTS.values())] for name, *case in cases)
    print_table(["Model", *map(str.capitalize, LAYOUTS)], rows)


def ties(runs=20):
    def row(dry, reach):
        found = []
        for seed in range(runs):
            gauges, targets = rainfall(np.random.default_rng(seed), dry, reach)
            model = gauges.vario.variogram("z", transform="normal_score").fit("exponential")
            kriged = gauges.vario.krige("z", targets.geometry, model)["prediction"]
            fields = (
                gauges.vario.simulate("z", targets.geometry, model, n=20, rng=seed)
                .filter(like="sim_")
                .to_numpy()
            )
            found.append([gauges["z"].mean(), kriged.mean(), fields.mean(), (fields == 0).mean()])
        truth, kriged, simulated, zeros = np.mean(found, axis=0)
        return (
            f"{dry:.0%}",
            f"{3 * reach / 100:g}",
            f"{kriged / truth:.2f}",
            f"{simulated / truth:.2f}",
            f"{zeros:.0%}",
        )

    header = ["Dry", "Range, in gauge spacings", "Kriged mean", "Simulated mean", "Simulated dry"]
    print_table(header, (row(dry, reach) for dry in (0.5, 0.8, 0.95) for reach in (50, 200, 600)))


def false_alarms(runs=150):
    def row(count):
        fired = Counter()
        for seed in range(runs):
            rng = np.random.default_rng([seed, count])
            xy, trend, skewed = even(rng, count), seed % 3, seed % 4 == 3
            z = wave_field(rng, rng.uniform(60, 500), rng.choice([0.5, 0.5, 1.5]))(xy)
            z += rng.normal(0, rng.choice([0.05, 0.3, 0.8]), count) + trend * xy[:, 0] / 2000
            data = located(xy, z=np.exp(z) if skewed else z)
            v = data.vario.variogram("z", trend=trend, transform="log" if skewed and seed % 8 == 3 else None)
            model = v.fit(["spherical", "exponential"][seed % 5 % 2])
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                data.vario.krige("z", data.vario.grid(80), model)
                data.vario.cross_validate("z", model)
            fired.update(
                name for name, text in WARNINGS.items() if any(text in str(w.message) for w in caught)
            )
        return count, *(f"{fired[name] / runs:.1%}" for name in WARNINGS)

    print_table(["Samples", *WARNINGS], map(row, (30, 100, 400, 2500)))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for name, study in {"neighbourhoods": neighbourhoods, "ties": ties, "warnings": false_alarms}.items():
        if name in sys.argv[1:] or not sys.argv[1:]:
            study()
