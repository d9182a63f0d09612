"""The workbench from Python, and through the messages that its page sends."""

import json
import pickle
import threading
from concurrent.futures import CancelledError

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.spatial.distance import pdist

import geovario as gv
from geovario._api.workbench import analysis as workbench_analysis
from geovario._core.threads import in_background
from tests.diagnostics.kinds import NASTY, nasty, placed, soil
from tests.support import field, frame, survey

pytest.importorskip("anywidget")
# fit() has its doubts about these small surveys, where the workbench puts them on the page.
pytestmark = pytest.mark.filterwarnings("ignore:The (fit|variogram is still|spherical structure)")

BY_EYE = gv.Nugget(0.1) + gv.Spherical(0.8, 300)


def rebuilt(bench, gdf, name="data"):
    """Check that code() gives the workbench's variogram and model, to the bit."""
    names = {name: gdf}
    exec(bench.code(name), names)
    assert_frame_equal(names["v"].table, bench.variogram.table, check_exact=True)
    assert names["model"] == bench.model
    assert bench.model is None or names["model"].to_json() == bench.model.to_json()
    return names["v"]


def tell(bench, kind, value=None, **more):
    bench._page.hear({"kind": kind, "value": value, **more})
    bench._state.settled()


def drawn(bench, name):
    """A part of the page, once all is sent."""
    page = bench._page
    if not page.widgets:
        page.open()
    while (news := page.hear({"kind": "news", "since": 0}))["busy"]:
        page.threads[-1].join()
    assert not json.loads(news["parts"]["progress"])["failure"]
    return json.loads(news["parts"][name])


def ends(pairs):
    return sorted(zip(pairs["left"], pairs["right"], pairs["lag"], strict=True))


def test_excluding_matches_the_definition_and_leaves_the_frame_alone():
    gdf = survey(50).set_axis([f"s{k}" for k in range(50)])
    before, bench = gdf.copy(), gdf.vario.workbench("z", bins=[0, 200, 400], transform="log")
    bench.excluded = ["s7", "s3"]
    assert bench.excluded == ["s3", "s7"]
    kept = gdf.drop(index=bench.excluded)
    h, change = pdist(kept.get_coordinates()), pdist(np.log(kept[["z"]]))
    expected = [np.mean(change[(h > low) & (h <= low + 200)] ** 2) / 2 for low in (0, 200)]
    assert_allclose(bench.variogram.table["gamma"], expected)
    assert bench.model.transform == "log"
    assert_frame_equal(gdf, before)
    gdf["z"] = 1.0
    bench.excluded = ["s3", "s7", "s9"]
    bench.excluded = bench.excluded[:2]
    assert_allclose(bench.variogram.table["gamma"], expected)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"max_lag": np.float32(400.3), "n_lags": np.int64(6), "estimator": "dowd", "workers": 1},
        {"lag_width": 0.07, "units": "km", "distance": "geodesic", "progress": False},
        {"bins": np.geomspace(10, 500, 30), "trend": 2, "transform": "normal_score"},
        {"bins": "equal_count", "n_lags": 6, "covariates": ["w", "date"]},
        {"lags": range(100, 500, 100), "lag_tolerance": 70, "covariates": "w"},
        {"azimuth": (10, 70, 130), "tolerance": 30, "bandwidth": 200.5, "n_lags": 5},
        {"other": "w", "by": "date", "n_lags": 5},
        {"weights": np.arange(60.0), "trend": 1, "n_lags": 5},
        {"other": lambda d: d["w"] - d["w"].mean(), "by": np.array([*"abc"] * 20), "n_lags": 5},
        {"sample": 200, "rng": 5, "n_lags": 5},
    ],
)
def test_code_rebuilds_every_option(options):
    gdf = soil()
    bench = gdf.vario.workbench("z", **options)
    assert_frame_equal(bench.variogram.table, gdf.vario.variogram("z", **options).table, check_exact=True)
    bench.excluded = [4, 9]
    bench.model = BY_EYE
    rebuilt(bench, gdf)


@pytest.mark.parametrize("rng", [None, np.random.default_rng(1)])
def test_code_repeats_an_unseeded_draw_of_values_that_are_no_column(rng):
    gdf = soil()
    bench = gdf.vario.workbench(np.where(gdf.index == 8, 0, gdf["z"] / 3), sample=200, n_lags=5, rng=rng)
    bench.excluded = 8
    rebuilt(bench, gdf, "kept")


@pytest.mark.parametrize(
    "index",
    [
        pd.Index([f"{NASTY}\n'''{k}" for k in range(60)]),
        pd.date_range("2024-01-01", periods=60, tz="UTC"),
        pd.MultiIndex.from_product([[*"ba"], range(30)]),
        pd.Index([*np.arange(3) / 7, np.nan, *range(4, 60)]),
        pd.interval_range(0, 60),
        pd.CategoricalIndex([f"k{k}" for k in range(60)]),
        pd.Index([7, 8] * 30),
    ],
    ids=lambda index: index.inferred_type,
)
def test_code_drops_the_same_rows_from_any_index(index):
    gdf = soil().set_axis(index)
    bench = gdf.vario.workbench("z", n_lags=5)
    bench.model = BY_EYE
    tell(bench, "select", {"rows": [3, 10]})
    assert_frame_equal(bench.selected, gdf.iloc[[3, 10]])
    tell(bench, "exclude")
    bench.excluded = bench.excluded
    expected = gv.variogram(gdf[~np.isin(np.arange(60), [3, 10])], "z", n_lags=5)
    assert_frame_equal(rebuilt(bench, gdf).table, expected.table)


@pytest.mark.parametrize("label", [NASTY, 7, ("a", 1), pd.Timestamp("2024-05-01")])
def test_code_names_any_column(label):
    gdf = soil()
    gdf.columns = pd.Index([label, *gdf.columns[1:]], tupleize_cols=False)
    bench = gdf.vario.workbench(label, n_lags=5)
    bench.model = BY_EYE
    rebuilt(bench, gdf)


def test_a_model_set_from_python_keeps_its_curve_and_brings_its_transform():
    gdf = soil()
    bench = gdf.vario.workbench("z", units="km")
    model = gv.Matern(0.5, 200, smoothness=0.8, azimuth=30, ratio=2, units="m") + gv.Power(1e-3, 1.2)
    bench.model = model
    assert_allclose(bench.model([0.05, 0.3], 70), model([50, 300], 70))
    rebuilt(bench, gdf)
    logged = gdf.vario.variogram("z", transform="log", trend=1, units="km").fit("exponential")
    bench.model = logged
    assert bench.model == logged
    assert (bench.variogram.fit("linear").transform, bench.model.trend) == ("log", 1)


@pytest.mark.parametrize(
    "options",
    [
        {"n_lags": 4, "azimuth": [0, 90], "trend": 1},
        {"lags": [100, 150], "lag_tolerance": 60},
        {"lag_width": 70},
    ],
)
def test_setting_the_variogram_takes_its_settings_and_rows(options):
    gdf = soil()
    bench, v = gdf.vario.workbench("z", transform="log"), gdf.drop(index=[5]).vario.variogram("z", **options)
    bench.variogram = v
    assert bench.excluded == [5]
    assert_frame_equal(rebuilt(bench, gdf).table, v.table)


def test_locked_values_stay_while_the_rest_is_fitted():
    gdf = field(150, ratio=3, azimuth=40)
    bench = gdf.vario.workbench("z", azimuth=[0, 45, 90, 135], n_lags=6)
    structures = [
        {"family": "nugget", "values": {"nugget": 0.05}, "locks": ["nugget"]},
        {
            "family": "exponential",
            "values": {"psill": 9, "range": 9, "ratio": 1, "azimuth": 40},
            "locks": ["azimuth"],
        },
    ]
    tell(bench, "model", {"structures": structures, "fitted": True})
    assert bench.model == bench.variogram.fit("exponential", nugget=0.05, azimuth=40)
    ratio = bench.model.ratio
    drawn(bench, "model")
    tell(bench, "directions", 1)
    assert bench.model == bench.variogram.fit("exponential", nugget=0.05, azimuth=40, ratio=ratio)
    tell(bench, "transform", "normal_score")
    assert "nugget" not in bench.code()
    rebuilt(bench, gdf)


def test_selected_pairs_are_the_variograms_own():
    gdf = soil()
    bench = gdf.vario.workbench("z", azimuth=[0, 90], n_lags=4, by="date")
    bench.excluded = [1]
    pairs = bench.variogram.pairs()
    assert bench.selected.empty
    assert bench.selected_pairs.empty
    bench.selected = gdf.loc[[1, 4, 7]]
    assert ends(bench.selected_pairs) == ends(pairs.query("left in [4, 7] or right in [4, 7]"))
    tell(bench, "select", {"cells": [1, 6]})
    expected = pairs.query("(lag == 1 and direction == 0) or (lag == 2 and direction == 90)")
    assert_frame_equal(bench.selected_pairs, expected.reset_index(drop=True), check_dtype=False)
    tell(bench, "select", {"pairs": pairs[["left", "right"]][:3].to_numpy().tolist()})
    assert ends(bench.selected_pairs) == ends(pairs[:3])


def test_a_drag_is_undone_as_one_and_a_bad_setting_changes_nothing():
    gdf = soil().assign(z=lambda d: d["z"] - 10)
    bench = gdf.vario.workbench("z")
    bench.model = BY_EYE
    tell(bench, "max_lag", 600)
    for width in (50, 60, 70):
        tell(bench, "lag_width", width, gesture=1)
    good = bench.code()
    for kind, value, message in [
        ("transform", "log", "needs positive"),
        ("lag_width", 0.1, "at most 2,000"),
        ("max_lag", -1, "greater than 0"),
    ]:
        tell(bench, kind, value)
        assert message in drawn(bench, "controls")["refusal"]
        assert bench.code() == good
    tell(bench, "undo")
    assert not drawn(bench, "controls")["refusal"]
    assert '("z", max_lag=600)' in bench.code()


@pytest.mark.parametrize(
    ("name", "value", "error", "message"),
    [
        ("excluded", [99], KeyError, "99 is not one"),
        ("excluded", [True] * 60, TypeError, "For a mask"),
        ("excluded", range(59), ValueError, "2"),
        ("selected", "x", KeyError, "'x' is not one"),
        ("model", "spherical", TypeError, "must be a model"),
        ("model", BY_EYE * BY_EYE, ValueError, "no sliders for a product"),
        ("model", sum([BY_EYE] * 5), ValueError, "At most 4"),
        ("variogram", 3, TypeError, "must be a result"),
        ("variogram", gv.variogram(soil(), "w"), ValueError, "not of this workbench's samples"),
    ],
)
def test_a_bad_attribute_is_refused_and_changes_nothing(name, value, error, message):
    bench = soil().vario.workbench("z")
    with pytest.raises(error, match=message):
        setattr(bench, name, value)
    assert bench._state.settled().settings.previous is None


def test_bad_calls():
    gdf = soil()
    with pytest.raises(ValueError, match="one variogram"):
        gdf.vario.workbench("z", by="date", pooled=False)
    with pytest.raises(ValueError, match="Give azimuth="):
        gdf.vario.workbench("z", bandwidth=10)
    with pytest.raises(ValueError, match="Did you mean"):
        gdf.vario.workbench("z", tiles="OpenTopoMop")
    with pytest.raises(ValueError, match="variable that holds your frame"):
        gdf.vario.workbench("z").code("import os; x")
    with pytest.raises(TypeError, match="cannot be pickled"):
        pickle.dumps(gdf.vario.workbench("z"))


AWKWARD = {
    "longitude 180": lambda: placed((179, 181), (-17, -16)),
    "pole": lambda: placed((0, 360), (88, 90)),
    "globe": lambda: placed((0, 360), (-70, 70)),
    "no crs": lambda: soil().set_crs(None, allow_override=True),
    "transect": lambda: frame(np.c_[np.arange(40), np.zeros(40)] * 10, z=np.sin(np.arange(40))),
    "clusters": lambda: frame(
        np.random.default_rng(0).normal(0, 3, (60, 2)) + np.arange(60)[:, None] % 3 * 900, z=soil()["z"]
    ),
    "ties": lambda: soil().assign(z=lambda d: (d["z"] > 11) * 1.0),
    "replicates": lambda: pd.concat([soil(), soil().iloc[:9]]),
    "constant": lambda: soil().assign(z=1.0),
    "three rows": lambda: frame([[0, 0], [10, 0], [900, 500]], z=[1.0, 2.0, 4.0]),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", AWKWARD)
def test_awkward_surveys_fill_the_page(kind):
    gdf = AWKWARD[kind]()
    bench = gdf.vario.workbench("z")
    if kind == "constant":
        assert bench.model is None
        assert "constant" in drawn(bench, "model")["notices"][0]
    else:
        bench.model = BY_EYE
        assert drawn(bench, "kriging")["scores"]["rmse"] > 0
    rebuilt(bench, gdf)


def test_the_scores_are_those_of_cross_validation_and_labels_are_not_markup():
    gdf = nasty()
    bench = gdf.vario.workbench(NASTY, transform="log", covariates="date")
    expected = gdf.vario.cross_validate(NASTY, bench.model).scores
    assert drawn(bench, "kriging")["scores"] == pytest.approx(expected.to_dict())
    assert "<" not in bench._page.outbox.since(0, 0)["parts"]["samples"]


@pytest.mark.slow
def test_many_pairs_are_estimated_first_and_then_counted(monkeypatch):
    monkeypatch.setattr(workbench_analysis, "MOST_PAIRS_AT_ONCE", 100_000)
    gdf, facts = survey(1200), []
    bench = gdf.vario.workbench("z")
    bench.model = BY_EYE
    drawn(bench, "classes")
    post = bench._page.outbox.post

    def watched(name, text):
        facts.extend(json.loads(text)["facts"][-1:] if name == "classes" else [])
        post(name, text)

    monkeypatch.setattr(bench._page.outbox, "post", watched)
    tell(bench, "max_lag", 500)
    drawn(bench, "classes")
    assert ["an estimate from" in fact for fact in facts] == [True, False]
    assert bench.variogram.table["n_pairs"].sum() == (pdist(gdf.get_coordinates()) <= 500).sum()


def test_background_work_stops_and_its_results_do_not():
    gdf, stop = survey(300), threading.Event()
    with in_background(stop):
        v = gdf.vario.variogram("z")
        stop.set()
        with pytest.raises(CancelledError):
            gdf.vario.variogram("z")
    assert len(v.pairs()) == v.table["n_pairs"].sum()


def steps_to_undo(bench):
    settings, count = bench._state.settled().settings, 0
    while settings := settings.previous:
        count += 1
    return count


def test_what_changes_nothing_is_no_step_to_undo():
    bench = soil().vario.workbench("z")
    tell(bench, "select", {"rows": [3]})
    for kind, value in [("exclude", None), ("exclude", None), ("trend", 0), ("estimator", "matheron")]:
        tell(bench, kind, value)
    for _ in range(2):
        tell(bench, "model", drawn(bench, "model")["form"])
    tell(bench, "max_lag", 500)
    for reach in (400, 450, 500):  # a drag that ends where it began
        tell(bench, "max_lag", reach, gesture=1)
    assert steps_to_undo(bench) == 3


@pytest.mark.slow
def test_the_best_family_keeps_an_ellipse():
    gdf = field(150, ratio=3, azimuth=40)
    bench = gdf.vario.workbench("z", azimuth=[0, 45, 90, 135], n_lags=6)
    tell(bench, "model", drawn(bench, "model")["form"])
    tell(bench, "model", drawn(bench, "model")["form"] | {"choose": True})
    found = bench.model
    assert found == bench.variogram.fit(anisotropic=True)
    drawn(bench, "model")
    tell(bench, "directions", 1)
    assert (bench.model.ratio, bench.model.azimuth) == pytest.approx((found.ratio, found.azimuth))
    assert found.ratio > 1.5
    rebuilt(bench, gdf)


@pytest.mark.slow
@pytest.mark.parametrize("values", [{"range": 1e-3}, {"psill": 0.0}, {"nugget": 1e9}])
def test_a_model_set_by_eye_makes_no_claim_about_the_data(values):
    bench = field(150).vario.workbench("z")
    bench.model = BY_EYE.replace(**values)
    assert "no spatial structure" not in " ".join(drawn(bench, "model")["notices"])


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"transform": "log", "trend": 1}])
def test_the_automatic_model_is_autofits_with_its_own_scores(options):
    gdf = field(80, nugget=0.1).assign(z=lambda d: np.exp(d["z"]))
    bench, kept = gdf.vario.workbench("z", **options), gdf.drop(index=5)
    bench.excluded = [5]
    expected = kept.vario.autofit("z", **options)
    assert bench.automatic.to_json() == expected.to_json()
    scores = kept.vario.cross_validate("z", expected).scores
    assert drawn(bench, "automatic")["scores"] == pytest.approx(scores.to_dict())
    tell(bench, "automatic")
    assert bench.model.transform == expected.best.transform == "log"
    assert_allclose(bench.model([30, 200], 70), expected.best([30, 200], 70))
    rebuilt(bench, gdf)


def test_the_preview_is_of_the_chosen_group():
    gdf = field(90).assign(visit=["May", "June", "July"] * 30)
    gdf.loc[0, "visit"] = "once"
    bench = gdf.vario.workbench("z", by=gdf["visit"].to_numpy())
    bench.model, bench.group = BY_EYE, "May"
    expected = gdf[1:].vario.cross_validate("z", BY_EYE, by="visit").group_scores.loc["May"]
    assert drawn(bench, "kriging")["scores"] == pytest.approx(expected.drop("n").to_dict())
    assert bench.automatic == gdf.query("visit == 'May'").vario.autofit("z")
    tell(bench, "group", 3)
    assert (bench.group, drawn(bench, "kriging")["absent"]) == ("once", "This group has under two samples.")
    with pytest.raises(ValueError, match="no automatic model"):
        _ = bench.automatic
    with pytest.raises(KeyError, match="no group 'April'"):
        bench.group = "April"


@pytest.mark.slow
def test_the_ellipses_are_those_of_the_samples_that_are_left(monkeypatch):
    monkeypatch.setattr("geovario._fitting.ellipses._SURVEYS", 4)
    gdf = field(80, ratio=3)
    bench = gdf.vario.workbench("z", trend=1)
    bench.excluded = [2]
    tell(bench, "ellipses", True)
    expected = gdf.drop(index=2).vario.anisotropy("z", trend=1, rng=0).compare()
    assert drawn(bench, "ellipses")["advice"] == expected.advice
    tell(bench, "trend", 0)
    assert drawn(bench, "ellipses")["rows"] == []
