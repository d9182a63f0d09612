"""The regressor against those of scikit-learn and PyKrige, and a buffer against a loop in gstat."""

import contextlib

import numpy as np
from pykrige.rk import RegressionKriging
from sklearn.ensemble import RandomForestRegressor
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel

import geovario as gv
from tests import surveys
from tests.benchmarks.timing import best_of, once, print_table, seconds, time_gstat

MODEL = gv.Nugget(0.1) + gv.Exponential(1, 600)


def rows():
    rng = np.random.default_rng(0)
    every = surveys.with_covariates(rng, "bent", surveys.even(rng, 51_000))
    samples, targets = every[:1000], every[1000:]
    X, y, (xy, new) = (
        samples.drop(columns="z"),
        samples["z"],
        (own.get_coordinates() for own in (samples, targets)),
    )

    ours = gv.KrigingRegressor()
    process = GaussianProcessRegressor(
        ConstantKernel() * Matern(200, nu=0.5) + WhiteKernel(0.1), normalize_y=True
    )
    peer = "scikit-learn's Gaussian process"
    yield (
        "`fit`, with no covariates",
        best_of(lambda: ours.fit(xy, y), 2),
        peer,
        once(lambda: process.fit(xy, y)),
    )
    ours = gv.KrigingRegressor(MODEL).fit(xy, y)
    times = [best_of(lambda own=own: own.predict(new, return_std=True), 2) for own in (ours, process)]
    yield "`predict` at 50,000 places, one model", times[0], peer, times[1]

    forest, features = RandomForestRegressor(random_state=0), ["a", "b", "c"]
    residual = RegressionKriging(forest, n_closest_points=32, variogram_model="exponential")
    ours = once(lambda: gv.KrigingRegressor(None, forest, 32).fit(X, y).predict(targets, return_std=True))
    with contextlib.redirect_stdout(None):
        theirs = once(lambda: residual.fit(X[features], xy.to_numpy(), y.to_numpy()))
    theirs += once(lambda: residual.predict(targets[features], new.to_numpy()))
    yield "Both, with a forest and 32 neighbours", ours, "PyKrige's `RegressionKriging`", theirs

    for neighbors, count in ((None, 500), (32, 5_000)):
        some = every[:count]
        ours = best_of(
            lambda s=some, k=neighbors: s.vario.cross_validate("z", MODEL, buffer=100, neighbors=k), 2
        )
        loop = (
            f"for (i in 1:{count}) krige(z ~ 1, s[spDistsN1(s, s[i, ]) > 100, ], s[i, ], "
            f"vgm(1, 'Exp', 200, 0.1), nmax = {neighbors or 'Inf'}, debug.level = 0)"
        )
        job = f"`buffer=100`, {count:,} samples, {neighbors or 'all'} neighbours"
        yield job, ours, "A loop in gstat", time_gstat(loop, s=some)


if __name__ == "__main__":
    found = ((job, seconds(a), f"{peer}, {seconds(b)}", f"{b / a:.1f}") for job, a, peer, b in rows())
    print_table(["Job", "geovario", "Peer", "Times as fast"], found)
