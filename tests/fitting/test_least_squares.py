import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import differential_evolution

import geovario as gv
from geovario._fitting import gls as covariance
from tests import brute
from tests.support import exponential_covariance, field, frame

H = np.linspace(10, 300, 25)
V = field(1000, seed=1, reach=200, nugget=0.3).vario.variogram("z")


def exact(model, azimuths=None):
    if azimuths is None:
        return gv.SampleVariogram.from_table(pd.DataFrame({"distance": H, "gamma": model(H), "n_pairs": 100}))
    h, azimuth = np.tile(H, len(azimuths)), np.repeat(azimuths, len(H))
    return gv.SampleVariogram.from_table(
        pd.DataFrame({"distance": h, "azimuth": azimuth, "gamma": model(h, azimuth)})
    )


def assert_same(found, expected, rtol=1e-4):
    assert found.family == expected.family
    for mine, theirs in zip(found.structures, expected.structures, strict=True):
        assert mine.table.select_dtypes("number").iloc[0].to_dict() == pytest.approx(
            theirs.table.select_dtypes("number").iloc[0].to_dict(), rel=rtol, abs=1e-6
        )


STRUCTURES = [
    *(
        kind(2, 140)
        for kind in (gv.Spherical, gv.Exponential, gv.Gaussian, gv.Circular, gv.Pentaspherical, gv.Cubic)
    ),
    gv.HoleEffect(2, 45),
    gv.Matern(2, 140, 1.2),
    gv.Stable(2, 140, 0.7),
    gv.Linear(0.02),
    gv.Power(0.01, 1.4),
]


@pytest.mark.parametrize("structure", STRUCTURES, ids=lambda structure: structure.family)
@pytest.mark.parametrize("method", ["wls", "ols", "cressie"])
def test_every_family_is_recovered(structure, method):
    truth = gv.Nugget(0.4) + structure
    assert_same(exact(truth).fit(structure.family, method=method), truth)


def test_a_class_stands_for_its_family():
    truth = gv.Nugget(0.4) + STRUCTURES[0]
    assert_same(exact(truth).fit(type(STRUCTURES[0])), truth)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The variogram is still rising")
@pytest.mark.parametrize("structure", STRUCTURES, ids=lambda structure: structure.family)
def test_the_true_family_is_chosen(structure):
    assert exact(gv.Nugget(0.4) + structure).fit().family == structure.family


@pytest.mark.slow
@pytest.mark.parametrize("method", ["wls", "ols", "cressie"])
@pytest.mark.parametrize("kind", [gv.Spherical, gv.Gaussian])
def test_no_other_optimiser_does_better(method, kind):
    h, gamma, n = V.table[["distance", "gamma", "n_pairs"]].to_numpy().T

    def loss(model):
        return np.sum({"wls": n / h**2, "ols": 1, "cressie": n / model**2}[method] * (gamma - model) ** 2)

    best = differential_evolution(
        lambda p: loss(p[0] + kind(p[1], p[2])(h)), [(0, 2), (0.01, 3), (10, 900)], seed=0, tol=1e-4
    )
    model = V.fit(kind.family, method=method)
    errors = gamma - model(h)
    expected = {
        "rmse": np.sqrt(np.mean(errors**2)),
        "mae": np.abs(errors).mean(),
        "r2": 1 - np.mean(errors**2) / gamma.var(),
        "loss": loss(model(h)),
    }
    assert model.scores.to_dict() == pytest.approx(expected)
    assert model.scores["loss"] <= best.fun * (1 + 1e-7)
    assert V.score(model.to_units("km"), method=method).to_dict() == pytest.approx(expected)
    assert model.sample is V


@pytest.mark.slow
@pytest.mark.parametrize("family", ["auto", "spherical", "power", "matern", ["spherical", "gaussian"]])
@pytest.mark.parametrize("method", ["wls", "cressie", "gls"])
@pytest.mark.filterwarnings("ignore::geovario.VarioWarning")
def test_a_fit_scales_with_the_data(family, method):
    gdf = field(150, reach=300, nugget=0.3)
    plain, scaled = (
        frame(gdf.get_coordinates() * x, z=gdf["z"] * z).vario.variogram("z").fit(family, method=method)
        for x, z in ((1, 1), (1e6, 1e-6))
    )
    assert scaled.family == plain.family
    assert_allclose(scaled(H * 1e6) * 1e12, plain(H), rtol=1e-4)


def test_nested_structures():
    truth = gv.Nugget(0.2) + gv.Spherical(1, 60) + gv.Gaussian(2, 220)
    assert_same(exact(truth).fit(["spherical", "gaussian"]), truth)
    assert_same(
        exact(truth).fit(
            ["nugget", "spherical", "gaussian"], range=[60, None], bounds={"psill": [None, (1, 3)]}
        ),
        truth,
    )
    assert_same(exact(truth).fit(gv.Spherical(5, 20) + gv.Gaussian(1, 100)), truth)


@pytest.mark.parametrize(
    "fixed",
    [
        {"nugget": 0},
        {"nugget": 0.123},
        {"psill": 0.9},
        {"range": 180},
        {"sill": 1.25},
        {"sill": 1.25, "nugget": 0.3},
        {"nugget": 0.2, "psill": 1, "range": 200},
    ],
)
def test_fixed_parameters_hold_and_the_rest_are_best(fixed):
    model = V.fit("exponential", **fixed)
    assert {name: getattr(model, name) for name in fixed} == pytest.approx(fixed, rel=1e-9)
    for factor in (0.98, 1.02):
        moved = gv.Nugget(model.nugget) + gv.Exponential(model.psill, model.range * factor)
        assert "range" in fixed or V.score(moved)["loss"] > model.scores["loss"]


@pytest.mark.parametrize(
    ("name", "bounds", "end"),
    [("range", (20, 90), 90), ("nugget", (0.7, None), 0.7), ("psill", (0, 0.5), 0.5), ("sill", (None, 1), 1)],
)
@pytest.mark.filterwarnings("ignore:The fitted range, ")
def test_a_parameter_on_its_bound_warns(name, bounds, end):
    with pytest.warns(gv.VarioWarning, match=f"{name} sits on its .* bound"):
        assert getattr(V.fit("spherical", bounds={name: bounds}), name) == pytest.approx(end)


@pytest.mark.parametrize("azimuth", [0.5, 30, 112, 179])
def test_an_ellipse_is_recovered(azimuth):
    truth = gv.Nugget(0.1) + gv.Spherical(1, 250, azimuth=azimuth, ratio=685 / 445)
    assert_same(exact(truth, [0, 45, 90, 135]).fit("spherical", anisotropic=True), truth)
    assert_same(exact(truth, [10, 80]).fit("spherical", anisotropic=True, azimuth=azimuth), truth)


def test_a_ratio_that_only_the_first_class_sees_warns():
    with pytest.warns(gv.VarioWarning, match="ratio of 9.0 rests on very few pairs"):
        exact(gv.Exponential(1, 120, azimuth=20, ratio=9), [0, 45, 90, 135]).fit(
            "exponential", anisotropic=True
        )


def test_wide_sectors_do_not_flatten_the_ellipse():
    truth, turns = gv.Exponential(1, 250, azimuth=30, ratio=4), np.linspace(-22.5, 22.5, 200)
    rows = [(h, azimuth, truth(h, azimuth + turns).mean()) for azimuth in (0, 45, 90, 135) for h in H]
    v = gv.SampleVariogram.from_table(
        pd.DataFrame(rows, columns=["distance", "azimuth", "gamma"]), tolerance=22.5
    )
    model = v.fit("exponential", anisotropic=True)
    assert (model.ratio, model.azimuth, model.range) == pytest.approx((4, 30, 250), rel=0.01)


def test_a_starting_model_keeps_each_structures_own_anisotropy():
    truth = (
        gv.Nugget(0.1)
        + gv.Spherical(1, 200, azimuth=20, ratio=2)
        + gv.Spherical(0.5, 80, azimuth=100, zonal=True)
    )
    start = gv.Spherical(3, 100, azimuth=20, ratio=2) + gv.Spherical(3, 100, azimuth=100, zonal=True)
    assert_same(exact(truth, [0, 45, 90, 135]).fit(start), truth)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_white_noise_is_called_pure_nugget(seed):
    v = field(300, seed, reach=1e-6).vario.variogram("z")
    for family in ("auto", "spherical"):
        with pytest.warns(gv.VarioWarning, match="pure nugget"):
            model = v.fit(family)
        assert family != "auto" or model.family == "nugget"


def test_plain_messages():
    with pytest.raises(ValueError, match="constant"):
        field(50).assign(z=3.3).vario.variogram("z").fit()
    with pytest.raises(ValueError, match="trend explains"):
        field(50).assign(z=lambda d: 0.1 * d.geometry.x - 7).vario.variogram("z", trend=1).fit()
    rising = field(reach=50).assign(z=lambda d: d["z"] + d.geometry.x / 50).vario.variogram("z")
    for family in ("auto", "spherical"):
        with pytest.warns(gv.VarioWarning, match="still rising"):
            rising.fit(family)
    with pytest.warns(gv.VarioWarning, match="under the first class"):
        exact(gv.Exponential(1, 8)).fit("exponential", nugget=0)


def test_a_class_of_repeated_locations_gives_the_nugget():
    table = pd.DataFrame(
        {"distance": [0, *H], "gamma": [0.4, *(0.4 + gv.Spherical(1, 150)(H))], "n_pairs": 30}
    )
    assert gv.SampleVariogram.from_table(table).fit("spherical").nugget == pytest.approx(0.4)


@pytest.mark.slow
def test_fragile_models_do_not_win_on_noise():
    with warnings.catch_warnings(action="ignore"):
        models = [field(150, seed, reach=300, nugget=0.1).vario.variogram("z").fit() for seed in range(20)]
    assert not [m for m in models if m.family == "hole_effect" or (m.family == "gaussian" and m.nugget == 0)]


@pytest.mark.slow
def test_compare():
    table = V.compare()
    assert len(table) == 12
    assert table["adjusted_loss"].is_monotonic_increasing
    assert table["model"][0] == V.fit()
    assert V.compare(["gaussian", "spherical", "linear"], score="r2")["r2"].is_monotonic_decreasing


@pytest.mark.parametrize("sampled", [False, True])
def test_the_covariance_between_classes_matches_simulation(sampled, monkeypatch):
    if sampled:
        monkeypatch.setattr(covariance, "EXACT_POINTS", 0)
    gdf = field(60)
    v, pairs = gdf.vario.variogram("z", n_lags=4), brute.all_pairs(gdf)
    root = np.linalg.cholesky(exponential_covariance(gdf.get_coordinates().to_numpy(), 400, 0.2, 30, 2))
    fields = root @ np.random.default_rng(0).normal(size=(60, 20_000))
    classes = [brute.members(pairs, row.lower, row.upper) for row in v.table.itertuples()]
    simulated = np.cov([((fields[mine["i"]] - fields[mine["j"]]) ** 2).mean(axis=0) / 2 for mine in classes])
    found = v._fit_data("gls").covariance(gv.Nugget(0.2) + gv.Exponential(1, 400, azimuth=30, ratio=2))
    assert_allclose(found, simulated, rtol=0.06)


@pytest.mark.slow
def test_gls_on_more_points_than_its_exact_limit():
    samples = [field(1500, seed, reach=150, nugget=0.3).vario.variogram("z") for seed in range(5)]
    models = [v.fit("exponential", method="gls") for v in samples]
    assert_allclose(
        np.median([(m.nugget, m.sill, m.range) for m in models], axis=0), (0.3, 1.3, 150), rtol=0.2
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"family": "sperical"}, "Did you mean 'spherical'"),
        ({"family": []}, "empty"),
        ({"method": "mle"}, "'gls'"),
        ({"anisotropic": True}, r"azimuth=\[0, 45, 90, 135\]"),
        ({"family": "spherical", "anisotropic": True}, "3 directions"),
        ({"bounds": {"rang": (1, 2)}}, "Did you mean 'range'"),
        ({"bounds": {"range": (5, 2)}}, "low must not be above high"),
        ({"bounds": {"range": 5}}, "low, high"),
        ({"range": 5, "bounds": {"range": (1, 9)}}, "both fixed and in bounds"),
        ({"nugget": -1}, "at least 0"),
        ({"family": "linear", "range": 5}, "no range"),
        ({"family": ["spherical"] * 2, "range": [1, 2, 3]}, "needs 2"),
        ({"family": "spherical", "nugget": 2, "sill": 1}, "outside what sill allows"),
        ({"family": gv.Spherical(1, 2) * gv.Gaussian(1, 2)}, "product"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        V.fit(**options)


def test_too_few_classes():
    for family in ("auto", "spherical"):
        with pytest.raises(ValueError, match="only 1 class with"):
            field(50).vario.variogram("z", n_lags=1).fit(family)
