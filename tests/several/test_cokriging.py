"""Cokriging, its cross-validation, and joint simulation."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import geovario as gv
from tests import surveys
from tests.kriging.brute import columns, xy_of
from tests.several.cases import MODEL, NAMES, NUGGET, SILLS, cokrige, three
from tests.support import survey

DATA = three(90, sparse=3)
TARGETS = three(12, seed=1)[["geometry"]]


@pytest.mark.parametrize("name", ["a", "c"])
@pytest.mark.parametrize(
    "options", [{}, {"trend": 1}, {"neighbors": 7}, {"neighbors": 88}, {"neighbors": 28, "trend": 1}]
)
def test_it_solves_the_textbook_system(name, options):
    result = DATA.vario.krige(name, TARGETS, MODEL, **options)
    assert_allclose(columns(result), cokrige(DATA, name, xy_of(TARGETS), **options), rtol=1e-8)


@pytest.mark.parametrize("neighbors", [None, 10])
def test_units_crs_and_transforms_change_nothing_else(neighbors):
    scale = np.array([1e-5, 1e7, 1])
    model = gv.Coregionalization(
        NAMES, [(shape, b * np.outer(scale, scale)) for shape, b in MODEL.structures]
    )
    mean, variance = cokrige(DATA, "a", xy_of(TARGETS), neighbors)
    result = (
        DATA.assign(**(DATA[NAMES] * scale))
        .to_crs(4326)
        .vario.krige("a", TARGETS, model, neighbors=neighbors)
    )
    assert_allclose(columns(result), [1e-5 * mean, 1e-10 * variance], rtol=1e-3)
    result = DATA.assign(**np.exp(DATA[NAMES])).vario.krige(
        "a", TARGETS, MODEL, transform="log", neighbors=neighbors, quantiles=0.5
    )
    assert_allclose(result[["prediction", "quantile_0.5"]].T, np.exp([mean + variance / 2, mean]))


@pytest.mark.slow
@pytest.mark.parametrize("neighbors", [None, 10])
@pytest.mark.parametrize("collocated", [False, True])
def test_it_passes_through_the_samples(neighbors, collocated):
    result = DATA.vario.krige("a", DATA, MODEL, neighbors=neighbors, collocated=collocated)
    assert_allclose(columns(result), cokrige(DATA, "a", xy_of(DATA), neighbors), atol=1e-9)


@pytest.mark.parametrize("count", [90, 2100])
@pytest.mark.parametrize(
    "options", [{}, {"trend": 1}, {"neighbors": 8, "trend": 2}, {"radius": 90, "trend": 1}]
)
@pytest.mark.filterwarnings("ignore:.*(cannot determine the trend|is NaN at)")
@pytest.mark.usefixtures("_both_routes")
def test_with_an_unrelated_partner_it_is_kriging(count, options):
    gdf = survey(count).assign(a=lambda own: own["z"], b=survey(count, seed=1)["z"])
    model = gv.Coregionalization(
        ["b", "a"], [(gv.Nugget(1), np.eye(2) / 10), (gv.Exponential(1, 300), np.eye(2))]
    )
    places = TARGETS.geometry.where(TARGETS.index > 1, TARGETS.buffer(70))
    both, alone = (gdf.vario.krige("a", places, own, **options) for own in (model, model["a", "a"]))
    assert_allclose(columns(both), columns(alone), atol=1e-8)


def test_a_radius_leaves_out_what_is_beyond_it():
    with pytest.warns(gv.VarioWarning, match="no sample within the radius"):
        result = DATA.vario.krige("a", TARGETS, MODEL, radius=120)
    for (_, row), place in zip(result.iterrows(), xy_of(TARGETS), strict=True):
        near = DATA[DATA.distance(row.geometry) <= 120]
        exact = cokrige(near, "a", place)[0, 0] if near["a"].count() else np.nan
        assert_allclose(row["prediction"], exact)


@pytest.mark.slow
@pytest.mark.parametrize("trend", [0, 1])
def test_the_default_neighbourhood_on_lines_is_near_all_the_samples(trend):
    rng = np.random.default_rng(0)
    xy = np.vstack([surveys.lines(rng)[::2], surveys.even(rng, 100)])
    fields = np.array([surveys.wave_field(rng, 100, waves=300)(xy) for _ in NAMES])
    values = np.linalg.cholesky(SILLS) @ fields + np.linalg.cholesky(NUGGET) @ rng.normal(size=fields.shape)
    both = surveys.located(xy, **dict(zip(NAMES, values + trend * xy[:, 0] / 500, strict=True)))
    default, every = (
        both[:1200].vario.krige("a", both.geometry[1200:], MODEL, trend=trend, neighbors=k)
        for k in (None, "all")
    )
    assert (
        0
        < np.abs(default["prediction"] - every["prediction"]).mean()
        < 0.15 * every["variance"].mean() ** 0.5
    )
    assert_allclose(default["variance"], every["variance"], rtol=0.06)


@pytest.mark.slow
@pytest.mark.parametrize("neighbors", [None, 8])
@pytest.mark.parametrize("hold_out", [None, "variable"])
@pytest.mark.parametrize("folds", [None, np.arange(90) % 4])
def test_cross_validation_holds_out_the_row_or_the_variable(neighbors, hold_out, folds):
    table = DATA.vario.cross_validate("a", MODEL, neighbors=neighbors, hold_out=hold_out, folds=folds).table
    assert table["prediction"].isna().equals(DATA["a"].isna())
    for row in (0, 33, 87):
        rest = DATA.copy()
        held = DATA["a"].notna() & (DATA.index == row if folds is None else folds == folds[row])
        rest.loc[held, ["a"] if hold_out else NAMES] = np.nan
        assert_allclose(
            table.loc[row, ["prediction", "variance"]].astype(float),
            cokrige(rest, "a", xy_of(DATA)[row], neighbors)[:, 0],
        )


@pytest.mark.slow
def test_on_simulated_truth_it_beats_kriging_with_honest_intervals():
    squares, inside = np.zeros(2), []
    for seed in range(6):
        both = three(700, seed)
        data, truth = both[:300].assign(a=both["a"][:75]), both["a"][300:]
        model = data.vario.cross_variograms(NAMES).fit("exponential", range=300)
        maps = [
            gdf.vario.krige("a", both.geometry[300:], m, quantiles=[0.05, 0.95])
            for gdf, m in ((data, model), (data[:75], model["a", "a"]))
        ]
        squares += [np.square(each["prediction"] - truth).sum() for each in maps]
        inside.append(truth.between(maps[0]["quantile_0.05"], maps[0]["quantile_0.95"]).mean())
    assert squares[0] < 0.85 * squares[1]
    assert 0.84 < np.mean(inside) < 0.94


def test_compare_shows_whether_it_was_worth_it():
    data = three(240, sparse=4)
    with pytest.warns(gv.VarioWarning, match="Left out 180"):
        table = data.vario.compare(
            "a", {"alone": MODEL["a", "a"], "with b, c": MODEL}, hold_out="variable"
        ).table
    assert (table["method"].tolist(), table["low"][1] > 0) == (["with b, c", "alone"], True)
    assert table["rmse"][0] == pytest.approx(
        data.vario.cross_validate("a", MODEL, hold_out="variable").scores["rmse"]
    )


@pytest.mark.slow
def test_a_report_says_that_it_cokriges():
    cells = DATA.vario.grid(150)
    with pytest.warns(gv.VarioWarning, match="Left out 60"):
        assert "by ordinary cokriging" in DATA.vario.report("a", MODEL, cells)._html


@pytest.mark.slow
@pytest.mark.parametrize("neighbors", [None, 12])
def test_conditional_fields_are_joint_and_agree_with_cokriging(neighbors):
    fields = DATA.vario.simulate(["c", "a"], TARGETS, MODEL, n=3000, neighbors=neighbors, rng=0)
    a, c = (fields.filter(like=f"{name}_sim_").to_numpy() for name in "ac")
    mean, variance = cokrige(DATA, "a", xy_of(TARGETS), neighbors)
    assert np.abs((a.mean(axis=1) - mean) / np.sqrt(variance / 3000)).max() < 4
    assert_allclose(a.var(axis=1), variance, rtol=0.1)
    assert -0.55 < np.mean([np.corrcoef(x, y)[0, 1] for x, y in zip(a, c, strict=True)]) < -0.3
    alone = DATA.vario.simulate("a", TARGETS, MODEL, n=3000, neighbors=neighbors, rng=0)
    assert_allclose(alone.filter(like="sim_"), a)
    assert_allclose(DATA.vario.simulate("b", None, MODEL, neighbors=neighbors)["sim_0"], DATA["b"])


@pytest.mark.slow
@pytest.mark.parametrize("column", [None, NAMES])
def test_unconditional_fields_have_the_models_covariances(column):
    places = surveys.located(np.array([[0.0, 0], [100, 0]]))
    fields = DATA.vario.simulate(column, places, MODEL, n=6000, conditional=False, rng=0)
    values = np.vstack([fields.filter(like=f"{name}_sim_") for name in NAMES])
    assert_allclose(
        np.cov(values), np.kron(SILLS, [[1, np.e**-1], [np.e**-1, 1]]) + np.kron(NUGGET, np.eye(2)), atol=0.06
    )
    assert_allclose(values.mean(axis=1)[::2], DATA[NAMES].mean() if column else 0, atol=0.06)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: DATA.vario.krige("z", TARGETS, MODEL), "not among the variables"),
        (lambda: DATA.vario.krige(DATA["a"], TARGETS, MODEL), "'Series' is not among"),
        (lambda: DATA.drop(columns="c").vario.krige("a", TARGETS, MODEL), "no column 'c'"),
        (lambda: DATA.vario.krige("a", TARGETS, MODEL["a", "b"]), "must be a model"),
        (lambda: DATA.vario.cross_validate("b", MODEL["b", "b"], hold_out="row"), "is for cokriging"),
    ],
)
@pytest.mark.filterwarnings("ignore:The values of")
def test_what_cokriging_cannot_do_is_refused(call, message):
    with pytest.raises((KeyError, TypeError, ValueError), match=message):
        call()


@pytest.mark.slow
@pytest.mark.parametrize("sign", [1, -1])
def test_a_peak_that_only_another_variable_saw_is_no_overshoot(sign):
    soil = gv.datasets.topsoil()
    soil["zinc"] **= sign
    model = soil.vario.cross_variograms(["cadmium", "zinc"], transform="log").fit("exponential")
    result = soil.vario.krige("cadmium", soil[["geometry"]], model)
    assert result["prediction"].max() > 1.5 * soil["cadmium"].max()
