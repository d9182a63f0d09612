"""Kriging, cross-validation and simulation against R's gstat and PyKrige.

python -m tests.benchmarks.bench_kriging
"""

import warnings
from functools import partial

import geovario as gv
from tests.benchmarks.timing import best_of, print_table, seconds, time_gstat
from tests.support import survey

MODEL = gv.Nugget(0.1) + gv.Exponential(psill=1, range=300)
VGM = "vgm(1, 'Exp', 100, 0.1)"


def local_kriging():
    data, targets = survey(100_000), survey(100_000, seed=1)
    ours = best_of(lambda: data.vario.krige("z", targets, MODEL, neighbors=32), 3)
    call = f"krige(z ~ 1, data, targets, {VGM}, nmax = 32, debug.level = 0)"
    return ours, "gstat", time_gstat(call, data=data, targets=targets)


def default_neighborhood():
    data, targets = survey(100_000), survey(100_000, seed=1)
    ours, nearest = (
        best_of(partial(data.vario.krige, "z", targets, MODEL, neighbors=k), 3) for k in (None, 32)
    )
    return ours, "its own nearest 32", nearest


def automatic_model(samples, targets):
    """Against one least-squares fit, on classes at the scale of a neighbourhood, and its kriging."""
    data, wanted = survey(samples), survey(targets, seed=1)

    def single():
        v = data.vario.variogram("z", max_lag=470 * min(1, (2000 / samples) ** 0.5))
        data.vario.krige("z", wanted, v.fit())

    return best_of(lambda: data.vario.krige("z", wanted), 3), "its own `fit()`", best_of(single, 3)


def leave_one_out():
    data = survey(500)
    ours = best_of(lambda: data.vario.cross_validate("z", MODEL))
    return ours, "gstat", time_gstat(f"krige.cv(z ~ 1, data, {VGM}, verbose = FALSE)", data=data)


def global_kriging():
    from pykrige import OrdinaryKriging

    data, targets = survey(2_000), survey(10_000, seed=1)
    ours = best_of(lambda: data.vario.krige("z", targets, MODEL, neighbors="all"), 3)
    given, wanted = data.get_coordinates().to_numpy().T, targets.get_coordinates().to_numpy().T
    parameters = {"psill": 1, "range": 300, "nugget": 0.1}

    def peer():
        OrdinaryKriging(*given, data["z"], "exponential", parameters).execute("points", *wanted)

    return ours, "PyKrige", best_of(peer, 1)


def simulation():
    data, targets = survey(1_000), survey(40_000, seed=1)
    ours = best_of(lambda: data.vario.simulate("z", targets, MODEL, n=20, neighbors=32, rng=0), 3)
    call = f"krige(z ~ 1, data, targets, {VGM}, nmax = 32, nsim = 20, debug.level = 0)"
    return ours, "gstat", time_gstat(call, data=data, targets=targets)


JOBS = [
    ("100,000 points to 100,000 targets, 32 neighbours", local_kriging, 8),
    ("The same with the default neighbourhood", default_neighborhood, 0.5),
    ("The same with no model given", partial(automatic_model, 100_000, 100_000), 0.2),
    ("300 points to 10,000 targets, no model given", partial(automatic_model, 300, 10_000), 0.33),
    ("Leave-one-out, 500 points, global", leave_one_out, 100),
    ("2,000 points to 10,000 targets, global", global_kriging, 2),
    ("20 realisations at 40,000 targets from 1,000 points, 32 neighbours", simulation, 3),
]


def main():
    warnings.simplefilter("ignore")

    def rows():
        for name, job, goal in JOBS:
            ours, peer, theirs = job()
            yield name, seconds(ours), f"{peer} {seconds(theirs)}", f"{theirs / ours:.1f} ×", f"{goal} ×"

    print_table(["Job", "geovario", "Peer", "Speed-up", "Goal"], rows())


if __name__ == "__main__":
    main()
