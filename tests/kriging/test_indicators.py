"""Indicator kriging of thresholds and categories."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import geovario as gv
from geovario._geometry.neighbors import NeighborSearch
from tests.kriging import brute
from tests.kriging.brute import xy_of
from tests.support import field

BOTH = field(400, reach=400, nugget=0.02)
BOTH["rock"] = pd.cut(BOTH["z"], [-9, -0.5, 0.3, 9], labels=["clay", "silt", "<sand>"])
DATA, TARGETS = BOTH[:130], BOTH[130:][["geometry"]]
MODEL = gv.Nugget(0.02) + gv.Exponential(0.2, 350)
MODELS = [MODEL, gv.Nugget(0.002) + gv.Gaussian(0.2, 250), gv.Spherical(0.2, 150)]


def kriged(model, indicator):
    return brute.krige(model, xy_of(DATA), indicator.to_numpy(float), xy_of(TARGETS))[0]


def test_thresholds_are_kriged_indicators_put_in_order():
    result = DATA.vario.indicator_krige("z", TARGETS, thresholds=[0.1, 0, -0.1], models=MODELS).drop(
        columns="geometry"
    )
    raw = np.transpose(
        [kriged(m, DATA["z"] > t) for m, t in zip(MODELS[::-1], [-0.1, 0, 0.1], strict=True)]
    ).clip(0, 1)
    ordered = (np.diff(raw) <= 0).all(axis=1)
    assert list(result) == ["exceeds_-0.1", "exceeds_0", "exceeds_0.1"]
    assert 0.1 < ordered.mean() < 0.9
    assert_allclose(result[ordered], raw[ordered], atol=1e-8)
    assert (np.diff(result) <= 0).all()
    assert result.stack().between(0, 1).all()


def test_categories_add_up_to_1_and_the_likeliest_is_predicted():
    result = DATA.vario.indicator_krige(
        "rock", TARGETS, models=dict(zip(["clay", "silt", "<sand>"], MODELS, strict=True))
    )
    raw = np.transpose(
        [kriged(m, DATA["rock"] == k) for m, k in zip(MODELS, DATA["rock"].cat.categories, strict=True)]
    ).clip(0, 1)
    assert_allclose(result[["p_clay", "p_silt", "p_<sand>"]], raw / raw.sum(axis=1, keepdims=True), atol=1e-8)
    assert result["prediction"].tolist() == DATA["rock"].cat.categories[raw.argmax(axis=1)].tolist()
    assert result.vario.plot_surface("p_clay").get_title() == "Chance that rock is clay"


def test_one_search_serves_every_class(monkeypatch):
    searches, nearest = [], NeighborSearch.nearest
    monkeypatch.setattr(NeighborSearch, "nearest", lambda *a, **k: searches.append(1) or nearest(*a, **k))
    result = DATA.vario.indicator_krige(
        "z", TARGETS, thresholds=[-2, 0], models=[MODEL, MODELS[2]], neighbors=9
    )
    assert len(searches) == 1
    alone = DATA.vario.krige(DATA["z"] > 0, TARGETS, MODELS[2], neighbors=9, limits=(None, None))
    assert np.isclose(result["exceeds_0"], alone["prediction"].clip(0, 1)).mean() > 0.9


def test_default_models_predict_the_truth_and_rasters_get_codes():
    result = DATA.vario.indicator_krige("rock", TARGETS)
    assert (result["prediction"].astype(str) == BOTH["rock"][130:].astype(str)).mean() > 0.55
    pytest.importorskip("rioxarray")
    data = DATA.assign(code=10 * DATA["rock"].cat.codes + 10)
    cells = data.vario.indicator_krige("code", data.vario.grid(90, raster=True), models=MODEL)
    points = data.vario.indicator_krige("code", data.vario.grid(90), models=MODEL)
    assert cells["prediction"].to_numpy().ravel().tolist() == points["prediction"].tolist()


def test_limits_beyond_the_data_and_targets_out_of_reach():
    with pytest.warns(gv.VarioWarning) as caught:
        result = DATA.vario.indicator_krige("z", TARGETS, thresholds=[0, 99], models=MODEL, radius=40)
    assert "exceeds_99 is 0 everywhere" in str(caught[0].message)
    assert result["exceeds_99"].equals(0 * result["exceeds_0"])
    assert 0 < result["exceeds_0"].count() < len(TARGETS)


def test_the_brier_score_is_that_of_kriging_each_sample_from_the_rest():
    data = DATA[:30]
    check = pickle.loads(pickle.dumps(data.vario.indicator_cross_validate("z", thresholds=0, models=MODEL)))
    outcome, xy = (data["z"] > 0).to_numpy(float), xy_of(data)
    held = np.ravel(
        [brute.krige(MODEL, np.delete(xy, k, 0), np.delete(outcome, k), xy[k : k + 1])[0] for k in range(30)]
    ).clip(0, 1)
    brier = np.square(held - outcome).mean()
    assert_allclose(check.table["exceeds_0"], held, atol=1e-9)
    assert_allclose(check.scores.loc["exceeds_0"], [outcome.mean(), brier, 1 - brier / outcome.var()])
    assert check.models == {0: MODEL}
    assert check.plot().lines[1].get_label() == "exceeds_0"
    assert (
        DATA.vario.indicator_cross_validate("rock", models=MODEL, folds=5, rng=0).scores["skill"] > -0.1
    ).all()


@pytest.mark.parametrize(
    ("column", "options", "message"),
    [
        ("z", {}, "need thresholds="),
        ("z", {"thresholds": 99}, "in the same class"),
        ("z", {"thresholds": np.linspace(-1, 1, 51)}, "there may be 50"),
        ("z", {"thresholds": [0, 1], "models": [MODEL]}, "needs one for each"),
        ("rock", {"models": {"sand": MODEL}}, "the classes are"),
        ("rock", {"thresholds": 0}, "must hold numbers"),
        (
            "z",
            {"thresholds": 0, "models": DATA.vario.variogram("z", transform="normal_score").fit("linear")},
            "can have no transform",
        ),
    ],
)
def test_bad_classes_and_models_are_refused(column, options, message):
    with pytest.raises((KeyError, ValueError), match=message):
        DATA.vario.indicator_krige(column, TARGETS, **options)
