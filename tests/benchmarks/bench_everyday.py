"""The jobs that users run every day, beside boitata, gaussianfft and GPBoost.

Each pair of results is checked to agree before it is timed.
"""

import sys
import warnings

import numpy as np

import geovario as gv
from tests.benchmarks.timing import in_turns, print_table, seconds
from tests.support import ORIGIN, UTM, field, frame, survey

MODEL = gv.Nugget(0.1) + gv.Exponential(psill=1, range=300)


def places(gdf):
    return gdf.get_coordinates().to_numpy()


def by_boitata(data, targets, nugget=0.1, psill=1.0, reach=300.0):
    """A call that gives the prediction and the variance from 32 neighbours."""
    import boitata

    model = boitata.Variogram([("exponential", psill, reach)], nugget=nugget)
    search, xy, wanted = boitata.Search(1e4, max_samples=32), places(data), places(targets)
    values = data["z"].to_numpy()
    return lambda: (
        boitata.OrdinaryKriging(model, search).fit(xy, values).predict(wanted, return_variance=True)
    )


def local_kriging(samples, count):
    data, targets = survey(samples), survey(count, seed=1)
    peer = by_boitata(data, targets)

    def ours():
        return data.vario.krige("z", targets, MODEL, neighbors=32)

    np.testing.assert_allclose(ours()[["prediction", "variance"]].T, peer(), rtol=1e-6)
    return ours, "boitata", peer


def no_model():
    """The two use other models, so they are checked by their errors where the truth is known."""
    known = field(1150, nugget=0.1, reach=300)
    known["z"] = np.exp(known["z"])
    data, hidden, targets = known[:150], known[150:], survey(100_000, seed=1)
    sills = data["z"].var() * np.array([0.2, 0.8])
    errors = [
        np.sqrt(np.mean((found - hidden["z"]) ** 2))
        for found in (data.vario.krige("z", hidden)["prediction"], by_boitata(data, hidden, *sills)()[0])
    ]
    assert errors[0] < 1.05 * errors[1], errors
    return (
        lambda: data.vario.krige("z", targets, quantiles=[0.05, 0.95]),
        "boitata",
        by_boitata(data, targets, *sills),
    )


def gamma_along_rows(fields, lags):
    return np.array([np.mean(np.square(fields[..., lag:] - fields[..., :-lag])) / 2 for lag in lags])


def fields(side, count, samples):
    """On a raster, with a range of a tenth of its side. Conditioning leaves the variogram as it is."""
    import gaussianfft

    cell, model = 1000 / side, gv.Exponential(psill=1, range=100)
    raster = frame(np.add(ORIGIN, [[0, 0], [1000 - cell] * 2]), UTM).vario.grid(cell, raster=True)
    assert raster.shape == (side, side), raster.shape
    data, theirs = field(samples or 2, reach=100), gaussianfft.variogram("exponential", 100)

    def ours():
        return data.vario.simulate("z" if samples else None, raster, model, n=count, rng=0)

    def peer():
        return [gaussianfft.simulate(theirs, side, cell, side, cell) for _ in range(count)]

    lags = (1, side // 100, side // 20)
    both = ours().to_dataarray().to_numpy(), np.reshape(peer(), (count, side, side))
    np.testing.assert_allclose(*(gamma_along_rows(each, lags) for each in both), rtol=0.06)
    return ours, "gaussianfft", peer


def likelihood(samples):
    """Both by Vecchia's approximation with 30 neighbours. GPBoost's range is a third of the practical one."""
    import gpboost

    places_only = survey(samples)
    data = places_only.vario.simulate(model=gv.Nugget(0.1) + gv.Exponential(psill=1, range=100), rng=0)
    xy, values = places(data) - ORIGIN, data["sim_0"].to_numpy()

    def ours():
        return data.vario.reml("sim_0", "exponential", neighbors=30)

    def peer():
        model = gpboost.GPModel(
            gp_coords=xy, cov_function="exponential", gp_approx="vecchia", num_neighbors=30
        )
        model.fit(y=values, X=np.ones((samples, 1)))
        return np.ravel(model.get_cov_pars(format_pandas=False))[:3] * [1, 1, 3]

    found = ours()
    np.testing.assert_allclose([found.nugget, found.sill - found.nugget, found.range], peer(), rtol=0.06)
    return ours, "GPBoost", peer


JOBS = [
    ("1,500 points to 10,000 targets, 32 neighbours", local_kriging, (1_500, 10_000), 1, 15),
    ("150 skewed samples to 100,000 targets, two quantiles, no model", no_model, (), 1, 5),
    ("Ten unconditional fields of 1,000 × 1,000 cells", fields, (1000, 10, 0), 3, 5),
    ("100 fields of 500 × 500 cells from 1,000 samples", fields, (500, 100, 1000), 1, 3),
    ("100,000 points to 100,000 targets, 32 neighbours", local_kriging, (100_000, 100_000), 2.5, 5),
    ("`reml` on 20,000 points", likelihood, (20_000,), 3, 2),
]


def rows(jobs):
    for name, job, arguments, goal, runs in jobs:
        ours, rival, peer = job(*arguments)
        mine, theirs = in_turns([ours, peer], runs)
        yield name, seconds(mine), f"{rival} {seconds(theirs)}", f"{theirs / mine:.2f} ×", f"{goal} ×"


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    chosen = [JOBS[int(number)] for number in sys.argv[1:]] or JOBS
    print_table(["Job", "geovario", "Rival", "Speed-up", "Goal"], rows(chosen))
