"""Inverse distance weighting, and the comparison of methods."""

import pickle

import numpy as np
import pandas as pd
import pyproj
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

import geovario as gv
from tests import surveys
from tests.kriging.brute import xy_of
from tests.support import field, frame

DATA = field(150, reach=400, nugget=0.05)
TARGETS = field(30, seed=1)[["geometry"]].set_axis(list("abc") * 10)
MODEL = gv.Nugget(0.05) + gv.Exponential(1, 400)


def weighted(distances, values, power=2, neighbors=None, radius=np.inf):
    ranks = distances.argsort(axis=1).argsort(axis=1)
    weights = distances**-power * (ranks < (neighbors or np.inf)) * (distances <= radius)
    return weights @ np.asarray(values) / weights.sum(axis=1)


@pytest.mark.parametrize(
    "options",
    [{}, {"power": 0.5}, {"neighbors": 7, "power": 0}, {"radius": 250}, {"neighbors": 9, "radius": 150}],
)
def test_it_is_the_weighted_mean(options):
    result = DATA.vario.idw("z", TARGETS.to_crs(4326), **options)
    exact = weighted(cdist(xy_of(TARGETS), xy_of(DATA)), DATA["z"], **options)
    assert_allclose(result["prediction"], exact, atol=1e-7)
    assert (result.crs.to_epsg(), result.index.tolist()) == (4326, TARGETS.index.tolist())


def test_it_weighs_by_geodesics_across_the_date_line():
    rng = np.random.default_rng(0)
    lon, lat = (rng.uniform(170, 190, 40) + 180) % 360 - 180, rng.uniform(50, 70, 40)
    data = frame(np.c_[lon, lat], 4326, z=rng.normal(size=40))
    distances = pyproj.Geod(ellps="WGS84").inv(np.full(40, 180), np.full(40, 60), lon, lat)[2]
    result = data.vario.idw("z", frame([180, 60], 4326))
    assert_allclose(result["prediction"], weighted(distances[None], data["z"]), rtol=1e-6)


def test_it_passes_through_the_samples_and_survives_any_power():
    assert_allclose(DATA.vario.idw("z", DATA)["prediction"], DATA["z"])
    nearest = cdist(xy_of(TARGETS), xy_of(DATA)).argmin(axis=1)
    assert_allclose(DATA.vario.idw("z", TARGETS, power=1e6)["prediction"], DATA["z"][nearest])


def test_rows_at_one_place_are_averaged():
    with pytest.warns(gv.VarioWarning, match="2 rows share 1 location"):
        result = frame([[0, 0], [0, 0], [2, 0]], z=[1, 3, 6]).vario.idw("z", frame([[0, 0], [1, 0]]))
    assert_allclose(result["prediction"], [2, 4])


def test_between_survey_lines_both_count():
    xy = surveys.lines(np.random.default_rng(0))
    result = surveys.located(xy, z=xy[:, 0]).vario.idw("z", surveys.located(np.array([[180.0, 1000]])))
    assert 100 < result["prediction"][0] < 200


def test_targets_out_of_reach_are_nan():
    lonely = (cdist(xy_of(TARGETS), xy_of(DATA)) <= 60).sum(axis=1) < 2
    with pytest.warns(gv.VarioWarning, match=f"NaN at {lonely.sum()} of 30"):
        result = DATA.vario.idw("z", TARGETS, radius=60, min_neighbors=2)
    assert (result["prediction"].isna() == lonely).all()


@pytest.mark.parametrize("neighbors", [None, 12])
def test_all_methods_are_scored_on_the_same_folds(neighbors):
    folds = np.arange(150) % 4
    table = DATA.vario.compare("z", {"a": "idw", "b": MODEL}, folds=folds, power=3, neighbors=neighbors).table
    apart = np.where(folds[:, None] == folds, np.inf, cdist(xy_of(DATA), xy_of(DATA)))
    errors = DATA["z"] - weighted(apart, DATA["z"], 3, neighbors)
    kriged = DATA.vario.cross_validate("z", MODEL, folds=folds, neighbors=neighbors).scores
    assert table["rmse"].is_monotonic_increasing
    table = table.set_index("method")
    assert_allclose(table.loc["a", ["rmse", "mean_error"]], [np.sqrt(np.mean(errors**2)), errors.mean()])
    assert_allclose(table.loc["b", ["rmse", "crps", "coverage_90"]], kriged[["rmse", "crps", "coverage_90"]])
    assert table.loc["a", ["crps", "coverage_90"]].isna().all()


@pytest.mark.parametrize("options", [{"folds": 5}, {"block_size": 300}])
def test_random_folds_are_drawn_once(options):
    result = DATA.vario.compare("z", {"a": MODEL, "b": MODEL}, **options)
    assert result.table["excess"].tolist() == [0, 0]


@pytest.mark.slow
def test_each_model_brings_its_own_mean_and_transform():
    data = DATA.assign(z=np.exp(DATA["z"]), rain=np.arange(150.0))
    data.loc[0, "rain"] = np.nan
    logs = data[1:].vario.variogram("z", covariates="rain", transform="log").fit("exponential", range=400)
    with pytest.warns(gv.VarioWarning, match="1 of 150"):
        table = data.vario.compare("z", {"logs": logs, "auto": "auto"}).table.set_index("method")
    for name, model in {"logs": logs, "auto": None}.items():
        assert table["rmse"][name] == pytest.approx(data[1:].vario.cross_validate("z", model).scores["rmse"])


def test_a_real_lead_is_told_from_chance():
    near = MODEL.replace(range=450)
    result = DATA.vario.compare("z", {"true": MODEL, "near": near, "<b>$flat$": gv.Nugget(1.5)})
    low = result.table.set_index("method")["low"]
    assert low["<b>$flat$"] > 0 >= max(low["true"], low["near"])
    assert "could be chance" in repr(pickle.loads(pickle.dumps(result)))
    assert "<b>$" not in result._repr_html_()
    assert result.plot().get_yticklabels()[-1].get_text() == r"<b>\$flat\$"


@pytest.mark.parametrize(
    ("methods", "options", "message"),
    [
        ([MODEL], {}, "must be a dict"),
        ({}, {}, "0 entries"),
        ({"a": "spline"}, {}, "idw"),
        ({"a": pd.Series([1])}, {}, "must be a model"),
        ({"a": MODEL}, {"power": 1}, "no method is"),
        ({"a": "idw"}, {"power": -1}, "power"),
        ({"a": "idw"}, {"radius": 0.01}, "No sample can be predicted"),
    ],
)
def test_bad_methods_are_refused(methods, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        DATA.vario.compare("z", methods, **options)
