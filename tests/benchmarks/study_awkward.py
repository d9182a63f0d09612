"""The automatic model on ties and skew, on a large survey with holes, and in time.

python -m tests.benchmarks.study_awkward [ties] [holes] [in_time]
"""

import sys
import warnings

import numpy as np
import pandas as pd

import geovario as gv
from tests import surveys
from tests.benchmarks.r_data import from_r, walker_lake
from tests.benchmarks.timing import print_table

TAILS = [0.05, 0.95]


def scores(result, truth):
    """The mean squared error, and the share within the 90% interval."""
    inside = truth.between(result["quantile_0.05"], result["quantile_0.95"])
    return np.square(result["prediction"] - truth).mean(), inside.mean()


def ties(runs=10):
    """Against an automatic model that is held to square roots. The chance is of passing the median."""

    def row(name, survey):
        found = []
        for seed in range(runs):
            known, hidden = survey(np.random.default_rng(seed))
            limit, each = known["z"].median(), []
            for model in (known.vario.autofit("z"), known.vario.autofit("z", transform="sqrt")):
                result = known.vario.krige("z", hidden.geometry, model, quantiles=TAILS, thresholds=limit)
                misses = result.filter(like="exceeds").iloc[:, 0] - (hidden["z"] > limit)
                each.append([*scores(result, hidden["z"]), np.square(misses).mean()])
            found.append(each)
        own, roots = np.mean(found, axis=0)
        return (
            name,
            len(known),
            f"{np.sqrt(own[0] / roots[0]):.2f}",
            f"{own[2] / roots[2]:.2f}",
            f"{own[1]:.0%}",
        )

    def split(gdf, count, rng):
        shuffled = gdf.sample(min(len(gdf), count + 500), random_state=rng)
        return shuffled[:count], shuffled[count:]

    ore = walker_lake().rename(columns={"U": "z"})
    birds = from_r("gstat", "fulmar", "subset(fulmar, year == 1999)", "x", "y").rename(
        columns={"fulmar": "z"}
    )
    cases = [
        ("Simulated plume, half non-detects", lambda rng: split(surveys.plume(rng, 540), 40, rng)),
        ("Simulated rain, 80% dry", lambda rng: surveys.rainfall(rng, 0.8, gauges=200, targets=500)),
        ("Walker Lake, U", lambda rng: split(ore, 200, rng)),
        ("Fulmars", lambda rng: split(birds, 300, rng)),
    ]
    print_table(["Survey", "Samples", "RMSE", "Brier score", "Within 90%"], (row(*case) for case in cases))


def holes():
    def row(seed, count, radius):
        rng, found = np.random.default_rng(seed), []
        known, hidden = surveys.with_holes(gv.datasets.jacksboro(None), rng, count, radius)
        known = known.to_crs(32616) if seed % 2 else known
        thinned = [known.drop(known.sample(50, random_state=k).index) for k in range(3)]
        for rows in (known, *thinned, known[50:], known[:-50]):
            result = rows.vario.krige("elevation", hidden.geometry, quantiles=TAILS)
            found.append(scores(result, hidden["elevation"]))
        errors = np.sqrt(found)[:, 0]
        change = np.abs(errors / errors[0] - 1).max()
        return (
            count,
            f"{2 * radius:.0%}",
            f"{len(known):,}",
            f"{errors[0]:.0f} m",
            f"{change:.1%}",
            f"{found[0][1]:.0%}",
        )

    cases = [(3, 40, 0.05), (1, 10, 0.09), (0, 4, 0.14), (2, 2, 0.2), (5, 1, 0.28)]
    print_table(["Holes", "Width", "Samples", "RMSE", "Change", "Within 90%"], (row(*case) for case in cases))


def hidden_rows(records, kind, rng):
    station, step = pd.factorize(records["station"])[0], pd.factorize(records["time"], sort=True)[0]
    unit = {
        "Readings": np.arange(len(records)),
        "Gaps": station * len(records) + step // 12,
        "Outages": step // 3,
        "Stations": station,
    }[kind]
    units = np.unique(unit)
    return np.isin(unit, rng.choice(units, round(0.15 * len(units)), replace=False))


def in_time(runs=10):
    """15% of the readings are hidden: singly, 12 in a row at a station, 3 in a row at all, or by station."""
    kinds = ("Readings", "Gaps", "Outages", "Stations")

    def row(name, survey):
        inside = np.zeros((runs, len(kinds)))
        for seed, k in np.ndindex(inside.shape):
            records = survey(rng := np.random.default_rng(seed))
            out = hidden_rows(records, kinds[k], rng)
            hidden = records[out].sample(min(out.sum(), 400), random_state=0)
            result = records[~out].vario.krige("z", hidden, time="time", quantiles=TAILS)
            inside[seed, k] = scores(result, hidden["z"])[1]
        return name, f"{len(records):,}", *(f"{share:.0%}" for share in inside.mean(axis=0))

    columns = "x = coords.x1, y = coords.x2, station = sp.ID, time = as.numeric(as.Date(time)), z = PM10"
    table = f"{{library(spacetime); with(as.data.frame(DE_RB_2005), data.frame({columns}))}}"
    dust = from_r("gstat", "DE_RB_2005", table, "x", "y")
    x, y = (f"as.numeric(char2dms(as.character(wind.loc${name})))" for name in ("Longitude", "Latitude"))
    places = f"data.frame(station = wind.loc$Code, x = {x}, y = {y})"
    days = "with(stack(wind[1:730, 4:15]), data.frame(time = 1:730, z = values, station = ind))"
    wind = from_r("gstat", "wind", f"merge({places}, {days})", "x", "y").set_crs(4326)
    cases = [
        ("PM10 in Germany, 69 stations, 90 days", lambda _: dust[dust["time"] < dust["time"].min() + 90]),
        ("Wind in Ireland, 12 stations, 2 years", lambda _: wind),
        ("Simulated daily cycle", lambda rng: surveys.cycling(rng, 20, 150, 24, "h")),
        ("The same, amplitudes 10% apart", lambda rng: surveys.cycling(rng, 20, 150, 24, "h", unlike=0.1)),
        (
            "The same, with rush hours",
            lambda rng: surveys.cycling(rng, 20, 150, 24, "h", shape=surveys.rush_hours),
        ),
        ("Simulated yearly cycle, monthly", lambda rng: surveys.cycling(rng, 20, 96, 12, "MS")),
        ("The same, weekly for one year", lambda rng: surveys.cycling(rng, 20, 52, 52, "7D")),
    ]
    print_table(["Records", "Rows", *kinds], (row(*case) for case in cases))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for study in (ties, holes, in_time):
        if study.__name__ in sys.argv[1:] or not sys.argv[1:]:
            study()
