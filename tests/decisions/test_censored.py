"""Values that are only limits: against rejection sampling, closed forms and the full data."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose
from scipy import optimize, stats

import geovario as gv
from tests.support import ORIGIN, UTM, censor, exponential_covariance, field, frame

MODEL = gv.Nugget(0.1) + gv.Exponential(1, 300)
FULL = field(150, 3, 300, nugget=0.1)
LAB, TARGETS = censor(FULL, [0.3, 0.6], top=0.92), field(40, 9).geometry
AMOUNTS = censor(FULL.assign(z=np.exp(FULL["z"])))


def test_one_non_detect_is_a_truncated_normal():
    one, exact = frame([[0, 0]], z=[0.5], mark=[True]), stats.truncnorm(-np.inf, 0.5)
    found = one.vario.krige(
        "z",
        one.geometry,
        gv.Exponential(1, 9),
        mean=0,
        censored="mark",
        quantiles=[0.1, 0.99],
        thresholds=[0, 0.5],
    )
    expected = [exact.mean(), exact.var(), *exact.ppf([0.1, 0.99]), exact.sf(0), 0]
    assert_allclose(found.drop(columns="geometry").iloc[0], expected, atol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("nugget", [0.0, 0.2])
def test_kriging_and_simulation_are_those_of_rejection_sampling(nugget):
    """The targets are a censored sample, a place a step from it, and two farther off."""
    xy = np.array(
        [[0, 0], [60, 10], [30, 70], [110, 80], [150, 0], [90, 40], [62, 10], [50, 40], [200, 90.0]]
    )
    limits, sides = np.array([0.4, -0.2, 0.3, 0.8, -0.5, 0.1]), np.array([0, -1, -1, 1, 0, -1])
    covariance, known = exponential_covariance(xy, 250, nugget), np.flatnonzero(sides == 0)
    fields = np.random.default_rng(0).multivariate_normal(np.zeros(9), covariance, 1_000_000)
    fields += (limits[known] - fields[:, known]) @ np.linalg.solve(
        covariance[np.ix_(known, known)], covariance[known]
    )
    exact = fields[((fields[:, :6] - limits) * sides >= 0).all(axis=1)][:, [1, 6, 7, 8]]

    lab, targets = frame(xy[:6], z=limits, mark=np.array(["", ">", "<"])[sides]), frame(xy[[1, 6, 7, 8]])
    asked = ("z", targets, gv.Nugget(nugget) + gv.Exponential(1, 250))
    kriged = lab.vario.krige(*asked, mean=0, censored="mark", thresholds=-0.2)
    drawn = lab.vario.simulate(*asked, mean=0, censored="mark", n=20_000, rng=0).filter(like="sim_").T
    for found in (kriged.drop(columns="geometry").T, [drawn.mean(), drawn.var(), (drawn > -0.2).mean()]):
        mean, variance, chance = np.array(found)
        assert_allclose(mean, exact.mean(axis=0), atol=0.02)
        assert_allclose(variance, exact.var(axis=0), rtol=0.1)  # the method is approximate, and here 7% low
        assert_allclose(chance, (exact > -0.2).mean(axis=0), atol=0.02)
        assert chance[0] == 0


@pytest.mark.parametrize(
    "options", [{"model": None}, {"transform": "log"}, {"transform": "normal_score", "neighbors": 12}]
)
@pytest.mark.filterwarnings("ignore:No model was given")
def test_fields_keep_to_each_samples_side_of_its_limit(options):
    lab = censor(FULL.assign(z=np.exp(FULL["z"])), [0.3, 0.6], top=0.92)
    fields = lab.vario.simulate("z", **{"model": MODEL} | options, censored="mark", n=60, rng=0).filter(
        like="sim_"
    )
    beyond = fields.sub(lab["z"], axis=0)
    assert (
        beyond[lab["mark"] == "<"].max(axis=None) <= 1e-9 <= 2e-9 + beyond[lab["mark"] == ">"].min(axis=None)
    )
    assert (beyond[lab["mark"] != ""].std(axis=1) > 0).all()
    assert_allclose(beyond[lab["mark"] == ""], 0, atol=1e-6)
    assert fields.min(axis=None) >= 0


def test_without_structure_reml_is_the_censored_likelihood_of_independent_values():
    lab = censor(
        frame(np.indices((20, 20)).reshape(2, -1).T * 100, z=np.random.default_rng(0).normal(5, 2, 400)),
        top=0.9,
    )
    kinds = {"<": stats.norm.logcdf, ">": stats.norm.logsf, "": stats.norm.logpdf}

    def deviance(point):
        return -sum(kinds[mark](own["z"], *point).sum() for mark, own in lab.groupby("mark"))

    best = optimize.minimize(deviance, [5, 2], method="Nelder-Mead")
    model = lab.vario.reml("z", "nugget", censored="mark")
    assert model.sill == pytest.approx(best.x[1] ** 2, rel=0.015)
    # The restricted likelihood has the mean integrated out, which adds the logarithm of its spread.
    assert model.log_likelihood == pytest.approx(-best.fun + np.log(0.11 * (2 * np.pi) ** 0.5), abs=0.2)


@pytest.mark.slow
def test_half_censored_the_sill_and_the_mean_are_near_those_of_the_full_data():
    full = field(700, 0, 300, nugget=0.1).assign(z=lambda gdf: np.exp(gdf["z"]))
    site = full.dissolve().convex_hull
    exact, *censored = (
        (
            data.vario.reml("z", transform="log", censored=marks).sill,
            data.vario.variogram("z", transform="log", censored=marks).fit("exponential").sill,
            (model := data.vario.autofit("z", censored=marks)).best.sill,
            data.vario.krige("z", site, model)["prediction"].iloc[0],
        )
        for data, marks in ((full, None), (censor(full), "mark"), (censor(full, [0.25, 0.5, 0.75]), "mark"))
    )
    for found in censored:
        assert_allclose(found[:3], exact[:3], rtol=0.25)
        assert found[3] == pytest.approx(exact[3], rel=0.05)


def test_the_automatic_model_predicts_far_below_the_limit_where_all_are_non_detects():
    full = field(200, 1, 400, nugget=0.02).assign(z=lambda gdf: np.exp(1.5 * gdf["z"]))
    lab = censor(full)
    found = lab.vario.krige("z", lab.geometry, lab.vario.autofit("z", censored="mark"))["prediction"]
    hidden = lab["mark"] == "<"
    assert found[hidden].mean() == pytest.approx(full["z"][hidden].mean(), rel=0.25)
    assert found[hidden].min() < 0.25 * lab["z"].min()


def test_a_limit_that_lies_just_above_zero_by_chance_is_no_sign_of_amounts():
    lab = censor(FULL.assign(z=FULL["z"] - FULL["z"].median() + 0.05))
    assert lab.vario.variogram("z", censored="mark").variance == pytest.approx(FULL["z"].var(), rel=0.25)
    assert lab.vario.krige("z", TARGETS, lab.vario.autofit("z", censored="mark"))["prediction"].min() < -0.5


@pytest.mark.slow
def test_cross_validation_scores_a_limit_for_what_it_says():
    full = field(500, 1, 300, nugget=0.1)
    lab = censor(full, [0.3, 0.6], top=0.92)
    check = lab.vario.cross_validate("z", MODEL, censored="mark")
    assert_allclose(check.scores[["mean_zscore", "rms_zscore", "mean_error"]], [0, 1, 0], atol=0.07)
    assert 0.87 < check.scores["coverage_90"] < 0.93
    assert check.table[["observed", "censored"]].to_numpy().tolist() == lab[["z", "mark"]].to_numpy().tolist()

    # The score of a limit is the integral of the squared chance of lying on its other side.
    one = censor(full).vario.cross_validate("z", MODEL, censored="mark")
    table, steps = one.table, np.arange(full["z"].median(), 6, 0.002)[:, None]
    below = stats.norm.cdf(steps, table["prediction"], table["variance"] ** 0.5)
    exact = np.square(below - (steps >= table["observed"].to_numpy())).sum(axis=0) * 0.002
    assert one.scores["crps"] == pytest.approx(exact.mean(), rel=0.01)
    hidden = table[table["censored"] == "<"]
    spread = hidden["variance"] ** 0.5
    cut = (hidden["observed"] - hidden["prediction"]) / spread
    assert_allclose(hidden["residual"], -spread * stats.norm.pdf(cut) / stats.norm.cdf(cut), atol=0.01)
    assert (hidden["zscore"] < cut).all()


def test_a_held_out_value_does_not_speak_through_its_neighbours():
    folds, row = np.arange(len(LAB)) % 4, int(np.flatnonzero(LAB["mark"] == "")[0])
    found = LAB.vario.cross_validate("z", MODEL, censored="mark", folds=folds).table
    own = folds == folds[row]
    alone = LAB[~own].vario.krige("z", LAB.geometry[own], MODEL, censored="mark")
    assert_allclose(found[own][["prediction", "variance"]], alone[["prediction", "variance"]], atol=1e-3)


def test_compare_measures_all_methods_against_the_same_values():
    right = LAB.vario.reml("z", censored="mark")
    table = LAB.vario.compare("z", {"flat": gv.Nugget(1), "right": right, "idw": "idw"}).table
    assert table["method"].tolist() == ["right", "idw", "flat"]
    assert table["rmse"][0] == pytest.approx(LAB.vario.cross_validate("z", right).scores["rmse"])


@pytest.mark.parametrize("options", [{}, {"neighbors": 6}])
def test_a_limit_far_above_every_value_says_nothing(options):
    west = FULL.geometry.x < ORIGIN[0] + 300
    diluted = FULL.assign(z=FULL["z"].mask(west, 40), mark=west)
    found = diluted.vario.krige("z", TARGETS, MODEL, censored="mark", **options)
    without = FULL[~west].vario.krige("z", TARGETS, MODEL)
    assert_allclose(found["prediction"], without["prediction"], atol=0.6 if options else 0.005)
    assert_allclose(found["variance"], without["variance"], atol=2 if options else 0.005)


def test_a_category_with_only_non_detects_is_mapped_under_the_limit():
    wood = (AMOUNTS["mark"] == "<") & (AMOUNTS.geometry.x < ORIGIN[0] + 500)
    lab = AMOUNTS.assign(use=np.where(wood, "wood", "town"))
    targets = lab[wood].translate(15, 15).to_frame("geometry").assign(use="wood")
    found = lab.vario.krige("z", targets, MODEL, transform="log", covariates="use", censored="mark")
    assert found["prediction"].between(0.02 * lab["z"].min(), lab["z"].min()).all()


def test_a_large_survey_is_worked_out_in_patches_to_the_same_end(monkeypatch):
    lab = censor(field(900, 2, 300, nugget=0.1))
    whole = lab.vario.krige("z", TARGETS, MODEL, censored="mark")
    monkeypatch.setattr("geovario._kriging.propagation.GLOBAL_UP_TO", 100)
    patched = lab.vario.krige("z", TARGETS, MODEL, censored="mark")
    assert_allclose(patched[["prediction", "variance"]], whole[["prediction", "variance"]], atol=0.02)


def test_repeated_non_detects_count_once():
    twice = pd.concat([LAB, LAB[:30]], ignore_index=True)
    with pytest.warns(gv.VarioWarning, match="a censored one counts as"):
        found = twice.vario.krige("z", TARGETS, MODEL, censored="mark")
    assert_allclose(
        found["prediction"], LAB.vario.krige("z", TARGETS, MODEL, censored="mark")["prediction"], atol=1e-3
    )


def test_every_way_of_marking_means_the_same(tmp_path):
    lab, below = censor(FULL), censor(FULL)["mark"] == "<"
    exact = lab.vario.krige("z", TARGETS, MODEL, censored="mark")["prediction"]
    for marks in (
        below,
        below.astype(int),
        below.astype("boolean").where(below),
        lab["mark"].where(below),
        lab["mark"].astype("category"),
        np.where(below, " ≤", ""),
    ):
        assert_allclose(lab.vario.krige("z", TARGETS, MODEL, censored=marks)["prediction"], exact)
    none = FULL.vario.krige("z", TARGETS, MODEL, censored=below & False)
    pd.testing.assert_frame_equal(none, FULL.vario.krige("z", TARGETS, MODEL))


def test_marks_are_remembered_and_their_absence_is_noticed():
    lab = LAB.rename(columns={"mark": "z_censored"}).assign(other=FULL["z"])
    model = gv.Model.from_json(lab.vario.variogram("z", censored="z_censored").fit("exponential").to_json())
    named = lab.vario.krige("z", TARGETS, model, censored="z_censored")
    assert_allclose(lab.vario.krige("z", TARGETS, model)["prediction"], named["prediction"])
    with pytest.warns(gv.VarioWarning, match="which these samples lack"):
        FULL.vario.krige("z", TARGETS, model)
    with pytest.warns(gv.VarioWarning, match="is of another variable"):
        lab.vario.krige("other", TARGETS, model)
    for forgetful in (
        gv.variogram,
        gv.reml,
        lambda *given: gv.indicator_krige(*given, TARGETS, thresholds=0.5),
    ):
        with pytest.warns(gv.VarioWarning, match="Pass censored='z_censored'"):
            forgetful(lab, "z")


@pytest.mark.parametrize("verb", [gv.variogram, gv.reml, gv.autofit, gv.cross_validate, gv.simulate])
@pytest.mark.parametrize("level", [0.96, 1.0])
def test_nearly_all_censored_is_refused_in_those_words(verb, level):
    lab = censor(FULL, [level]).assign(**{"mark": "<"} if level == 1 else {})
    with pytest.raises(ValueError, match=r"of the 150 values of 'z' are censored.*indicator_krige"):
        verb(lab, "z", censored="mark")


@pytest.mark.parametrize(
    ("call", "reason"),
    [
        (lambda: LAB.assign(mark="ND").vario.reml("z", censored="mark"), "has 'ND' at index 0"),
        (lambda: LAB.vario.reml("z", censored=True), "names the column of marks"),
        (
            lambda: AMOUNTS.assign(z=AMOUNTS["z"] - AMOUNTS["z"].min()).vario.reml(
                "z", censored="mark", transform="log"
            ),
            "needs positive",
        ),
        (lambda: LAB.vario.indicator_krige(LAB["z"] > 0, TARGETS, censored="mark"), "is for measurements"),
        (lambda: LAB.vario.simulate(model=MODEL, censored="mark"), "none was named"),
    ],
)
def test_bad_marks_are_refused(call, reason):
    with pytest.raises((ValueError, TypeError), match=reason):
        call()


def test_indicators_know_what_a_limit_decides_and_say_what_it_does_not():
    lab, model = censor(FULL, top=0.9), gv.Nugget(0.05) + gv.Exponential(0.2, 300)
    decided = [lab["z"].min(), lab["z"].max()]
    found = lab.vario.indicator_krige("z", TARGETS, thresholds=decided, models=model, censored="mark")
    exact = FULL.vario.indicator_krige("z", TARGETS, thresholds=decided, models=model)
    pd.testing.assert_frame_equal(found, exact)
    with pytest.warns(gv.VarioWarning, match="limits of 75 values of 'z' do not say which side"):
        check = lab.vario.indicator_cross_validate(
            "z", thresholds=[FULL["z"].quantile(0.2), decided[0]], models=model, censored="mark"
        )
    assert_allclose(check.scores["share"], [0.8, 0.5], atol=0.06)


def test_the_pairs_are_those_that_the_table_counted_and_are_marked():
    v = pickle.loads(pickle.dumps(LAB.vario.variogram("z", censored="mark")))
    pairs, marked = v.pairs(), (LAB["mark"] != "").to_numpy()
    assert_allclose(pairs.groupby("lag")["semidiff"].mean(), v.table["gamma"])
    assert pairs["censored"].tolist() == (marked[pairs["left"]] | marked[pairs["right"]]).tolist()
    measured = ~pairs["censored"]
    assert_allclose(pairs["semidiff"][measured], FULL.vario.variogram("z").pairs()["semidiff"][measured])
    assert f"{marked.sum()} censored" in repr(v)
    pd.testing.assert_frame_equal(v.table, LAB.vario.variogram("z", censored="mark").table)

    drawn = {own.get_label(): own.get_offsets() for own in v.plot_pairs().axes[0].collections}
    for mark, words in (("<", "below"), (">", "above")):
        own = LAB[LAB["mark"] == mark]
        assert_allclose(drawn[f"{len(own)} censored, {words} a limit"], shapely.get_coordinates(own.geometry))
    legend = LAB.vario.cross_validate("z", MODEL, censored="mark").plot().get_legend()
    assert len(legend.get_texts()) == 2
    plt.close("all")
    assert not v.influence()["suspect"].any()
    assert v.envelope(permutations=99, rng=0).p_value == 0.01
    assert "skew" not in v.diagnose().table["check"].tolist()


def test_a_group_of_non_detects_is_named():
    lab = LAB.assign(part=np.where((LAB["mark"] == "<") & (LAB.index % 4 == 0), "clean", "rest"))
    with pytest.warns(gv.VarioWarning, match="part clean: It gets no model.*are censored"):
        assert list(lab.vario.autofit("z", censored="mark", by="part")) == ["rest"]
    with pytest.warns(gv.VarioWarning, match="histogram alone"):
        lab.vario.variogram("z", censored="mark", by="part")


def test_from_the_sheet_to_the_map(tmp_path):
    sheet = AMOUNTS.get_coordinates().assign(
        Cd=AMOUNTS["mark"] + AMOUNTS["z"].astype(str).str.replace(".", ",")
    )
    sheet.to_csv(tmp_path / "lab.csv", sep=";", decimal=",", index=False)
    lab = gv.read_points(tmp_path / "lab.csv", censored=True, crs=UTM)
    found = lab.vario.krige("Cd", TARGETS, MODEL, transform="log", censored="Cd_censored")
    assert_allclose(
        found["prediction"],
        AMOUNTS.vario.krige("z", TARGETS, MODEL, transform="log", censored="mark")["prediction"],
        rtol=1e-6,
    )
