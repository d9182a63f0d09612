"""What the automatic model chooses, and how it explains and stores itself."""

import json
import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

import geovario as gv
from geovario._core import Runner
from geovario._geometry.coordinates import Coordinates
from geovario._kriging.sample_sequence import SampleSequence
from tests import surveys
from tests.support import field, frame

SKEWED = field(150, reach=400, nugget=0.05).assign(z=lambda gdf: np.exp(1.2 * gdf["z"]))


@pytest.fixture(scope="module")
def average():
    return SKEWED.vario.autofit("z")


def test_errors_in_sequence_give_the_restricted_likelihood():
    """With so few samples each is predicted from all before it, so nothing is approximated."""
    rng = np.random.default_rng(0)
    xy, z, model = rng.uniform(0, 100, (15, 2)), rng.normal(size=15), gv.Nugget(0.2) + gv.Matern(1, 80)
    drift = np.column_stack([np.ones(15), xy / 100])
    sequence = SampleSequence.of(Coordinates(xy.T.copy()), drift, z[:, None], Runner(), most=100)
    errors = sequence.errors(model)
    inverse = np.linalg.inv(covariance := model.covariance(cdist(xy, xy)))
    precision = drift.T @ inverse @ drift
    residual = z - drift @ np.linalg.solve(precision, drift.T @ inverse @ z)
    assert errors.standardised @ errors.standardised == pytest.approx(residual @ inverse @ residual)
    assert 2 * np.log(errors.spread).sum() == pytest.approx(np.linalg.slogdet(covariance)[1], abs=1e-6)
    assert errors.log_precision == pytest.approx(np.linalg.slogdet(precision)[1], abs=1e-6)


def test_it_finds_the_transform(average):
    assert average.best.transform == "log"
    gaussian = field(300, reach=300, nugget=0.05).assign(z=lambda gdf: gdf["z"] - gdf["z"].min() + 0.1)
    assert gaussian.vario.autofit("z").best.transform is None
    with_zeros = SKEWED.assign(z=np.maximum(SKEWED["z"] - SKEWED["z"].quantile(0.03), 0))
    assert with_zeros.vario.autofit("z").best.transform == "sqrt"


@pytest.mark.parametrize(("given", "taken"), [("none", None), ("sqrt", "sqrt"), ("normal_score",) * 2])
def test_a_named_transform_is_the_only_one(given, taken):
    found = SKEWED.vario.autofit("z", transform=given)
    assert set(found.table["transform"]) == {taken} == {found.transform}


@pytest.mark.parametrize("crs", [32614, 4326])
def test_it_finds_the_ellipse_and_the_range(crs):
    best = field(500, reach=300, nugget=0.05, azimuth=60, ratio=3).to_crs(crs).vario.autofit("z").best
    assert best.azimuth == pytest.approx(60, abs=10)
    assert 2 < best.ratio < 4.5
    assert 150 < best.range < 600


@pytest.mark.parametrize("seed", [0, 2, 3])
def test_an_ellipse_that_stays_round_is_not_a_second_member(seed):
    table = field(20, seed, nugget=0.1).vario.autofit("z").table
    assert len(table.drop_duplicates(["family", "smoothness", "range", "ratio"])) == 6
    weights = table["crps"] ** (-0.4 * 20)
    assert_allclose(table["weight"], weights / weights.sum())


def test_it_tells_smooth_from_rough():
    rng = np.random.default_rng(0)
    xy = surveys.even(rng, 600)
    for smoothness, word in [(0.5, "rough"), (np.inf, "smooth")]:
        z = surveys.wave_field(rng, 300, smoothness)(xy)
        assert f"a {word} surface" in repr(surveys.located(xy, z=z).vario.autofit("z"))


def test_white_noise_gives_a_nearly_flat_map():
    for seed in range(5):
        noise = field(120, seed, reach=1e-6)
        kriged = noise.vario.krige("z", noise.vario.grid(100), noise.vario.autofit("z"))
        assert kriged["prediction"].std() < 0.25 * noise["z"].std()


@pytest.mark.slow
def test_few_samples_keep_their_structure_and_honest_intervals():
    inside, gains = [], []
    for seed in range(20):
        both = field(230, seed, reach=500, nugget=0.1)
        known, truth = both[:30], both["z"][30:]
        kriged = known.vario.krige("z", both[30:], known.vario.autofit("z"), quantiles=[0.05, 0.95])
        inside.append(truth.between(kriged["quantile_0.05"], kriged["quantile_0.95"]).mean())
        gains.append(
            np.square(truth - kriged["prediction"]).mean() / np.square(truth - known["z"].mean()).mean()
        )
    assert 0.85 < np.mean(inside) < 0.95
    assert np.mean(gains) < 0.8


def test_trends_and_covariates_reach_every_member():
    data = field(150, nugget=0.2).assign(soil=np.arange(150) % 2)
    data["z"] += 5 * data["soil"] + (data.geometry.x - 500_000) / 100
    found = data.vario.autofit("z", trend=1, covariates="soil", transform="none")
    assert {(model.trend, model.covariates) for model in found.table["model"]} == {(1, ("soil",))}
    assert found.best.sill == pytest.approx(1.2, rel=0.5)


def test_the_choice_ignores_row_order_units_and_threads(average):
    other = SKEWED.sample(frac=1, random_state=0).vario.autofit(
        lambda d: 1000 * d["z"], units="km", workers=1
    )
    assert_allclose(other.table["weight"], average.table["weight"], rtol=1e-3)
    assert_allclose(1000 * other.table["range"], average.table["range"], rtol=1e-3)


def test_the_table_and_the_sentence(average):
    table = average.table
    assert table["weight"].sum() == pytest.approx(1)
    assert table["weight"].is_monotonic_decreasing
    assert table["crps"].is_monotonic_increasing
    assert table["model"][0] == average.best
    assert not isinstance(average.best, gv.ModelAverage)
    assert "best predicted from logarithms" in repr(average)
    assert f"{table['weight'][0]:.0%} of the weight" in average._repr_html_()


def test_as_one_curve_it_describes_the_values_as_given(average):
    assert average.transform is None
    assert 0.3 < average(1e6) / SKEWED["z"].var() < 3
    assert average.replace(nugget=1).nugget == 1
    with pytest.warns(gv.VarioWarning, match="in no row of its table"):
        assert average.to_gstat().startswith("vgm(")
    assert average.to_units("km").best.range == pytest.approx(average.best.range / 1000)


def test_the_plot_has_each_member_over_the_samples(average):
    axes = average.plot().figure.axes
    assert sum(len(ax.lines) for ax in axes) == len(average.table) + len(axes)
    assert_allclose(axes[0].lines[0].get_ydata(), gv.variogram(SKEWED, "z", transform="log").table["gamma"])
    ax = plt.subplots()[1]
    assert gv.Model.from_json(average.to_json()).plot(ax, max_lag=100) is ax
    assert ax.get_xlim()[1] == pytest.approx(103)


def test_it_is_stored_whole(average):
    cells = SKEWED.vario.grid(200)
    for copy in (gv.Model.from_json(average.to_json()), pickle.loads(pickle.dumps(average))):
        assert copy == average
        pd.testing.assert_frame_equal(copy.table, average.table)
        assert gv.krige(SKEWED, "z", cells, copy).equals(gv.krige(SKEWED, "z", cells, average))


@pytest.mark.parametrize(
    "damage",
    [
        lambda d: d["members"].pop(0),
        lambda d: d["members"][0].update(weight=-1),
        lambda d: d["members"][0].update(trend=2),
        lambda d: d.update(members=[]),
        lambda d: d.update(members=[3]),
        lambda d: d.update(transforms=["log"]),
        lambda d: d.pop("single"),
        lambda d: d.update(extra=1),
    ],
)
def test_a_damaged_average_is_refused(average, damage):
    damage(document := json.loads(average.to_json()))
    with pytest.raises(ValueError, match="corrupt"):
        gv.Model.from_json(json.dumps(document))


@pytest.mark.parametrize(
    ("xy", "z"),
    [
        ([[0, 0], [1, 0], [0, 1]], [1, 2, 4]),
        ([[k, 0] for k in range(12)], np.arange(12.0)),
        (np.random.default_rng(0).random((40, 2)), np.arange(40) == 3),
        (np.random.default_rng(0).random((40, 2)), 1e12 + np.arange(40) % 3),
    ],
    ids=["three samples", "a ramp on a line", "all tied but one", "a large offset"],
)
def test_awkward_samples_give_a_map_within_the_data(xy, z):
    data = frame(xy, z=np.asarray(z, float))
    targets = frame((np.array(xy)[1:] + np.array(xy)[:-1]) / 2)
    kriged = data.vario.krige("z", targets, data.vario.autofit("z"))
    margin = 0.2 * np.ptp(data["z"])
    assert kriged["prediction"].between(data["z"].min() - margin, data["z"].max() + margin).all()
    assert (kriged["variance"] >= 0).all()


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (SKEWED[:2], {}, "3 places or more"),
        (SKEWED[:4], {"trend": 1}, "5 places or more"),
        (SKEWED.assign(z=2.0), {}, "constant"),
        (field(30), {"transform": "sqrt"}, "sqrt"),
        (SKEWED, {"transform": "cube"}, "transform"),
    ],
)
def test_what_cannot_be_fitted_is_refused(data, options, message):
    with pytest.raises(ValueError, match=message):
        data.vario.autofit("z", **options)
