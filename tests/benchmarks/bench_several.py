"""Three variables: their six variograms against one, and local cokriging against gstat."""

import numpy as np

import geovario as gv
from tests.benchmarks.timing import best_of, print_table, seconds, time_gstat
from tests.several.cases import MODEL, NAMES
from tests.support import survey


def variables(count):
    data, rng = survey(count), np.random.default_rng(0)
    return data.assign(**{name: data["z"] + rng.normal(0, 0.5, count) for name in NAMES})


def rows():
    data = variables(20_000)
    six, one = best_of(lambda: gv.cross_variograms(data, NAMES)), best_of(lambda: gv.variogram(data, "a"))
    yield "Six variograms of 20,000 points", seconds(six), f"{six / one:.1f} × one variogram"
    data, targets = variables(10_000), survey(100_000, seed=1)
    ours = best_of(lambda: data.vario.krige("a", targets, MODEL, neighbors=16), 3)
    model = MODEL.to_gstat().replace("set = ", "nmax = 16, set = ").replace("\n", "; ")
    peer = time_gstat(f"{{{model}; predict(g, targets, debug.level = 0)}}", samples=data, targets=targets)
    yield (
        "Cokriging 10,000 points to 100,000 targets, 16 neighbours each",
        seconds(ours),
        f"gstat {seconds(peer)} ({peer / ours:.1f} ×)",
    )


if __name__ == "__main__":
    print_table(["Job", "geovario", "Against"], rows())
