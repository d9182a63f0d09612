"""The automatic model on ties, skew, bounds, skewed covariates, cycles and wide gaps."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import geovario as gv
from geovario._data.bounds import natural_bounds
from tests import surveys
from tests.support import field

TAILS = [0.05, 0.95]


def rmse(result, truth):
    return np.sqrt(np.mean(np.square(result["prediction"] - truth)))


def coverage(result, truth):
    return truth.between(result["quantile_0.05"], result["quantile_0.95"]).mean()


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "non_detect"), [(0, 0.5), (1, 0.0), (2, 1.0)])
def test_ground_beside_a_clean_well_is_clean(seed, non_detect):
    wells = surveys.plume(np.random.default_rng(seed), 40, non_detect)
    beside = wells[wells["z"] <= 1].translate(8, 0)
    assert wells["z"].max() > 1000
    assert wells.vario.krige("z", beside, wells.vario.autofit("z"))["prediction"].median() < 5


@pytest.fixture(scope="module")
def rain():
    gauges, truth = surveys.rainfall(np.random.default_rng(0), 0.6, gauges=200, targets=600)
    return gauges, truth, gauges.vario.autofit("z")


def test_chances_and_means_among_heavy_ties(rain):
    gauges, truth, model = rain
    result = gauges.vario.krige("z", truth.geometry, model, thresholds=[0, 1])
    assert model.best.transform == "normal_score"
    for limit in (0, 1):
        assert result[f"exceeds_{limit}"].mean() == pytest.approx((gauges["z"] > limit).mean(), abs=0.05)
    assert result["prediction"].mean() == pytest.approx(truth["z"].mean(), rel=0.15)


def test_blended_scores_give_the_samples_back_and_simulate_as_they_krige(rain):
    gauges, truth, model = rain
    for own in (model, model.best):
        assert_allclose(gauges.vario.krige("z", gauges.geometry, own)["prediction"], gauges["z"], atol=1e-6)
    kriged = gauges.vario.krige("z", truth.geometry[:30], model, thresholds=0)
    drawn = gauges.vario.simulate("z", truth.geometry[:30], model, n=2000, rng=0).filter(like="sim_")
    assert_allclose(drawn.mean(axis=1), kriged["prediction"], rtol=0.1, atol=0.1)
    assert_allclose((drawn > 0).mean(axis=1), kriged["exceeds_0"], atol=0.05)


def test_a_long_lower_tail_is_followed():
    both = field(500, reach=500, nugget=0.05).assign(z=lambda gdf: 3 - np.exp(1.5 * gdf["z"]))
    known, hidden = both[:100], both[100:]
    result = known.vario.krige("z", hidden.geometry, known.vario.autofit("z"), quantiles=TAILS)
    assert result["quantile_0.95"].max() < 3
    assert 0.8 < coverage(result, hidden["z"]) < 0.97


@pytest.mark.parametrize(
    ("draw", "expected"),
    [
        (lambda rng: rng.lognormal(size=100), (0, None)),
        (lambda rng: rng.exponential(20, 100).clip(max=97), (0, None)),
        (lambda rng: rng.normal(50, 50, 100).clip(0, 100), (0, 100)),
        (lambda rng: rng.beta(8, 0.7, 100), (None, 1)),
        (lambda rng: rng.normal(12, 3, 100), None),
        (lambda rng: rng.lognormal(size=100) - 1, None),
        (lambda rng: np.array([1.0, 3.0, 8.0]), None),
    ],
)
def test_only_values_that_crowd_toward_a_bound_have_one(draw, expected):
    assert natural_bounds(draw(np.random.default_rng(0))) == expected


COVER = field(80, reach=500, nugget=0.1).assign(z=lambda gdf: np.clip(50 + 45 * gdf["z"], 0, 100))
CELLS = COVER.vario.grid(80, mask="hull")


@pytest.mark.slow
@pytest.mark.parametrize("transform", [None, "none"])
def test_the_automatic_model_keeps_its_bounds_and_says_so(transform):
    model = gv.Model.from_json(COVER.vario.autofit("z", transform=transform).to_json())
    assert "No sample is below 0 or above 100" in repr(model)
    for own in (model, model.best):
        kriged = COVER.vario.krige("z", CELLS, own, quantiles=[0.01, 0.99]).drop(
            columns=["variance", "geometry"]
        )
        drawn = COVER.vario.simulate("z", CELLS, own, n=5, rng=0).filter(like="sim_")
        for values in (kriged.to_numpy(), drawn.to_numpy()):
            assert (values.min(), values.max()) == (0, 100)


def test_a_few_wells_keep_the_floor_too():
    wells = COVER[:7].assign(z=[0.4, 2.0, 3.1, 3.5, 5.2, 6.0, 9.0])
    model = wells.vario.autofit("z")
    assert wells.vario.krige("z", CELLS, model, quantiles=0.01)["quantile_0.01"].min() >= 0
    assert "No sample is below 0" in repr(model)


@pytest.mark.slow
def test_a_floor_does_not_raise_the_mean_of_untransformed_values():
    grades = COVER.assign(z=np.exp(1.2 * field(80, reach=500, nugget=0.3)["z"]))
    model = grades.vario.autofit("z", transform="none")
    for targets in (CELLS.geometry, CELLS.buffer(30)[:4]):
        floored, free = (grades.vario.krige("z", targets, model, limits=own) for own in (None, (None, None)))
        assert_allclose(floored["prediction"], free["prediction"].clip(0), rtol=0.02, atol=0.06)
        drawn = grades.vario.simulate("z", targets, model, n=400, rng=0).filter(like="sim_").to_numpy()
        assert drawn.min() >= 0
        assert drawn.mean() == pytest.approx(free["prediction"].mean(), rel=0.06)


def test_bounds_give_way_to_the_caller_and_to_samples_beyond_them():
    model = COVER.vario.autofit("z", transform="none")
    assert (
        COVER.vario.krige("z", CELLS, model, quantiles=0.01, limits=(None, None))["quantile_0.01"].min() < 0
    )
    assert "No sample" not in repr(COVER.vario.autofit("z", limits=(None, None)))
    lower = COVER.assign(z=COVER["z"] - 30)
    assert_allclose(lower.vario.krige("z", lower.geometry, model)["prediction"], lower["z"], atol=1e-6)


@pytest.mark.parametrize(("verb", "more"), [("krige", {"quantiles": 0.05}), ("simulate", {"rng": 0})])
def test_other_models_warn_of_passing_a_bound(verb, more):
    call, model = getattr(COVER.vario, verb), gv.Nugget(100) + gv.Exponential(1000, 500)
    with pytest.warns(gv.VarioWarning, match=r"below 0 or above 100, .* pass limits=\(0.0, 100.0\)"):
        call("z", CELLS, model, **more)
    call("z", CELLS, model, limits=(None, None), **more)


def test_an_amount_in_proportion_to_a_skewed_covariate():
    """The true mean is known, so the error is set against that of the regression that made the data."""
    both = field(400, reach=200, nugget=0.3)
    both["zinc"] = 100 * np.exp(0.9 * field(400, 1, reach=1)["z"])
    both["z"] = both["zinc"] / 50 * np.exp(0.25 * both["z"])
    known, hidden = both[:100], both[100:]
    model = gv.Model.from_json(known.vario.autofit("z", covariates="zinc").to_json())
    assert "less log zinc" in repr(model)
    result = known.vario.krige("z", hidden[["zinc", "geometry"]], model)
    assert rmse(result, hidden["z"]) < 1.1 * rmse({"prediction": hidden["zinc"] / 50}, hidden["z"])
    barren = known.vario.krige("z", hidden[["geometry"]][:5].assign(zinc=[-1, 0, 1, 5, 20]), model)
    assert barren["prediction"].between(0.01, 1).all()


def test_a_covariate_that_acts_linearly_is_left_as_it_is():
    data = field(100, nugget=0.3).assign(rain=np.random.default_rng(0).lognormal(size=100))
    assert "log rain" not in repr(data.vario.autofit(data["z"] + 3 * data["rain"], covariates="rain"))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("step", "period", "expected"), [("2h", 12, 1.0), ("MS", 12, 365.25), (None, 24, 24.0)]
)
def test_a_cycle_that_the_stations_share_bridges_an_outage(step, period, expected):
    air = surveys.cycling(np.random.default_rng(0), 8, 72, period, step)
    outage = np.isin(pd.factorize(air["time"])[0] // 4, [3, 8, 13])
    hidden = outage | (np.random.default_rng(1).random(len(air)) < 0.2)
    model = gv.Model.from_json(air[~hidden].vario.autofit("z", time="time").to_json())
    assert json.loads(model.best.to_json())["cycles"][0] == expected
    assert f"less a shared {expected:g}-day cycle" in repr(model)
    assert_allclose(model.table["speed"], [own.speed or np.nan for own in model.table["model"]])
    result = air[~hidden].vario.krige("z", air[hidden], model, time="time", quantiles=TAILS)
    # Without the cycle, whose amplitude is 8, the error is over 2.
    assert rmse(result[outage[hidden]], air["z"][outage]) < 0.7
    # The errors of one outage go together, and three are too few to count a share on.
    assert 0.82 < coverage(result[~outage[hidden]], air["z"][hidden & ~outage]) < 0.97
    with pytest.raises(ValueError, match="has cycles in time"):
        air.vario.krige("z", air[:1], model, time="time", mean=15)


@pytest.mark.slow
def test_a_cycle_with_sharp_peaks_bridges_an_outage_in_any_neighbourhood():
    air = surveys.cycling(np.random.default_rng(0), 6, 120, 24, "h", shape=surveys.rush_hours)
    outage = pd.factorize(air["time"])[0] // 4 == 14  # over one morning's peak, which rises by 8
    model = air[~outage].vario.autofit("z", time="time")
    for neighbors in (None, 10):
        result = air[~outage].vario.krige("z", air[outage], model, time="time", neighbors=neighbors)
        assert rmse(result, air["z"][outage]) < 0.7


@pytest.mark.slow
def test_a_cycle_that_comes_round_only_once():
    air = surveys.cycling(np.random.default_rng(0), 40, 12, 12, "MS")
    hidden = np.random.default_rng(1).random(len(air)) < 0.25
    model = air[~hidden].vario.autofit("z", time="time")
    result = air[~hidden].vario.krige("z", air[hidden], model, time="time", quantiles=TAILS)
    assert 0.82 < coverage(result, air["z"][hidden]) < 0.97


@pytest.mark.filterwarnings("ignore:Gamma is still rising")
def test_a_fit_to_classes_that_a_cycle_swamps_takes_its_sills_from_the_samples():
    air = surveys.cycling(np.random.default_rng(0), 12, 72, 24, "h")
    hidden = np.random.default_rng(1).random(len(air)) < 0.2
    v = air[~hidden].vario.spacetime_variogram("z", time="time")
    with pytest.warns(gv.VarioWarning, match="sills are fitted to the samples"):
        model = v.fit("product_sum")
    result = air[~hidden].vario.krige("z", air[hidden], model, time="time", quantiles=TAILS)
    # The least-squares sills give intervals that hold about a fifth.
    assert 0.75 < coverage(result, air["z"][hidden]) < 0.97
    assert model.scores["r2"] > 0.7
    assert v.compare().set_index("family")["model"]["product_sum"] == model


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "steps"), [(0, 72), (1, 13), (2, 20), (3, 25)])
def test_no_cycle_is_found_in_records_without_one(seed, steps):
    air = surveys.cycling(np.random.default_rng(seed), 8, steps, 12, "2h", amplitude=0)
    assert "cycles" not in air.vario.autofit("z", time="time").to_json()


@pytest.mark.slow
def test_intervals_hold_away_from_a_few_stations():
    """Each station has a level of its own, of which its many records are one sample."""
    inside = []
    for seed in range(12):
        air = surveys.cycling(np.random.default_rng(seed), 50, 16, 12, "h", amplitude=0)
        known, hidden = air[air["station"] < 8], air[air["station"] >= 8][::4]
        model = known.vario.autofit("z", time="time")
        inside.append(
            coverage(known.vario.krige("z", hidden, model, time="time", quantiles=TAILS), hidden["z"])
        )
    assert 0.83 < np.mean(inside) < 0.94


@pytest.mark.slow
def test_a_fit_does_not_turn_on_the_crs_or_the_outermost_sample():
    spots = gv.datasets.jacksboro(4000, rng=0)
    projected = spots.to_crs(32616)
    each = spots, projected, projected.drop(projected.geometry.x.idxmax())
    exact, *others = (own.vario.autofit("elevation", transform="none")([100, 1000, 5000]) for own in each)
    assert_allclose(others, [exact, exact], rtol=0.02)


def test_a_map_across_a_gap_does_not_turn_on_the_outermost_samples():
    spots = gv.datasets.jacksboro(8000, rng=0).to_crs(32616)
    middle = spots.distance(spots.union_all().centroid) < 6000
    known, hole = spots[~middle], spots.geometry[middle][:100]
    model = gv.Model.from_json(known.vario.autofit("elevation").to_json())
    whole, trimmed = (
        own.vario.krige("elevation", hole, model)["prediction"]
        for own in (known, known.drop(known.geometry.x.nsmallest(30).index))
    )
    assert (whole - trimmed).abs().mean() < 0.005 * known["elevation"].std()


@pytest.mark.slow
def test_a_large_survey_with_holes_is_fitted_steadily():
    known, hidden = surveys.with_holes(
        gv.datasets.jacksboro(30_000, rng=0), np.random.default_rng(1), 10, 0.09
    )
    errors = []
    for rows in (known, known.drop(known.sample(50, random_state=0).index)):
        model = rows.vario.autofit("elevation")
        errors.append(rmse(rows.vario.krige("elevation", hidden.geometry, model), hidden["elevation"]))
    assert errors[1] == pytest.approx(errors[0], rel=0.01)
    # Gamma at 3 km, which bridges the holes, is that of the samples.
    sample = known.sample(3000, random_state=0).vario.variogram(
        "elevation", transform=model.best.transform, bins=[2500, 3500]
    )
    assert model.best(3000) == pytest.approx(sample.table["gamma"].item(), rel=0.25)
