import pickle

import geopandas as gpd
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import geovario as gv
from geovario._kriging.distributions import Normal
from geovario._kriging.transforms import Transform
from geovario._predictors.validation import leave_one_out_rmse
from tests.kriging import brute
from tests.kriging.brute import columns, xy_of
from tests.support import ORIGIN, UTM, field, frame, survey

pytestmark = brute.any_model

DATA = survey(50)
XY, Z = xy_of(DATA), DATA["z"].to_numpy()
MODEL = gv.Nugget(0.1) + gv.Exponential(1, 400, azimuth=70, ratio=2)
both = pytest.mark.parametrize("neighbors", [None, 14])


def held_out(model, folds, *, degree=0, errors=0.0, **options):
    out, drift = np.empty((2, 50)), brute.polynomial(XY, degree, ORIGIN)
    errors = np.broadcast_to(errors, 50)
    for fold in np.unique(folds):
        gone = np.asarray(folds == fold)
        terms = {"drift": drift[~gone], "wanted": drift[gone], "errors": errors[~gone]}
        out[:, gone] = brute.krige(model, XY[~gone], Z[~gone], XY[gone], **terms, **options)
    return out + np.outer([0, 1], errors)


@pytest.mark.slow
@both
@pytest.mark.parametrize("scheme", [{}, {"folds": 4}, {"block_size": 250}, {"block_size": 250, "folds": 3}])
@pytest.mark.parametrize(
    ("model", "given", "meant"),
    [
        (MODEL, {}, {}),
        (MODEL, {"mean": 9}, {"mean": 9}),
        (gv.Power(0.01, exponent=1.2), {"trend": 1}, {"degree": 1}),
        (MODEL, {"error_variance": np.linspace(0, 1, 50)}, {"errors": np.linspace(0, 1, 50)}),
    ],
    ids=["ordinary", "simple", "universal", "errors"],
)
def test_each_fold_is_kriged_from_the_others(model, given, meant, scheme, neighbors):
    table = DATA.vario.cross_validate("z", model, neighbors=neighbors, rng=0, **scheme, **given).table
    folds = table["fold"] if scheme else np.arange(50)
    assert_allclose(columns(table), held_out(model, folds, neighbors=neighbors, **meant), rtol=1e-8)
    assert_allclose(table["residual"], Z - table["prediction"])
    assert_allclose(table["zscore"], table["residual"] / np.sqrt(table["variance"]))


def test_large_data_is_validated_locally_row_by_row():
    data = survey(6000)
    table = data.vario.cross_validate("z", MODEL).table
    for row in (0, 2500, 5999):
        alone = data.drop(index=row).vario.krige("z", data.iloc[[row]], MODEL)
        assert_allclose(columns(table)[:, [row]], columns(alone))


def test_random_folds_are_even_and_repeat_with_the_seed():
    first, again, other = (
        DATA.vario.cross_validate("z", MODEL, folds=4, rng=seed).table["fold"] for seed in (1, 1, 2)
    )
    assert sorted(first.value_counts()) == [12, 12, 13, 13]
    assert first.equals(again)
    assert not first.equals(other)


@pytest.mark.parametrize("crs", [UTM, 4326])
def test_spatial_blocks_are_squares_on_the_ground(crs):
    table = DATA.to_crs(crs).vario.cross_validate("z", MODEL.to_units("m"), block_size=0.34, units="km").table
    cells = ((XY - XY.min(axis=0)) // 340) @ [1, 3]
    assert_array_equal(table["fold"], np.unique(cells, return_inverse=True)[1])


@both
def test_folds_by_label(neighbors):
    data = DATA.assign(farm=np.resize(["north", "south", "east"], 50))
    table = data.vario.cross_validate("z", MODEL, folds="farm", neighbors=neighbors).table
    assert table["fold"].tolist() == data["farm"].tolist()
    assert_allclose(columns(table), held_out(MODEL, data["farm"].to_numpy(), neighbors=neighbors))


@both
def test_points_farther_apart_than_the_range(neighbors):
    table = DATA.vario.cross_validate("z", gv.Spherical(1, 0.5), neighbors=neighbors).table
    assert_allclose(table["variance"], 1 + 1 / (neighbors or 49))
    assert_allclose(columns(table), held_out(gv.Spherical(1, 0.5), np.arange(50), neighbors=neighbors))


@both
def test_rows_at_one_place_are_held_out_together(neighbors):
    data = pd.concat([DATA, DATA.iloc[:2].assign(z=Z[:2] + 1)])
    with pytest.warns(gv.VarioWarning, match="4 rows share 2 locations"):
        table = data.vario.cross_validate("z", MODEL, neighbors=neighbors).table
    assert table.index.equals(data.index)
    assert_allclose(columns(table)[:, 50:], columns(table)[:, :2])
    others = Z[1:] + 0.5 * (np.arange(49) == 0)
    assert_allclose(columns(table)[:, :1], brute.krige(MODEL, XY[1:], others, XY[:1], neighbors=neighbors))
    with pytest.warns(gv.VarioWarning, match="2 rows moved to the fold"):
        data.vario.cross_validate("z", MODEL, folds=np.arange(52) % 3, error_variance=0.1)


@pytest.mark.parametrize("options", [{}, {"neighbors": 30}, {"folds": np.arange(50) % 5}])
def test_the_only_sample_of_a_category_cannot_be_predicted(options):
    data = DATA.assign(soil=["peat"] + ["clay"] * 49)
    with pytest.warns(gv.VarioWarning, match="1 of 50 samples are NaN.*category"):
        result = data.vario.cross_validate("z", MODEL, covariates="soil", **options)
    assert result.table["prediction"].isna().tolist() == [True] + [False] * 49
    if "neighbors" not in options:
        rest = data.iloc[1:].vario.cross_validate("z", MODEL, **{k: v[1:] for k, v in options.items()})
        assert_allclose(result.scores, rest.scores, atol=1e-9)


def test_missing_and_unreached_rows_stay_in_the_table_as_nan():
    data = frame(np.vstack([XY, ORIGIN + 9000]), UTM, z=np.append(Z, 1)).set_axis(np.arange(51)[::-1])
    data.loc[50, "z"] = np.nan
    with pytest.warns(gv.VarioWarning) as caught:
        result = data.vario.cross_validate("z", MODEL, radius=2000, folds=5, rng=0)
    assert "1 have no other sample within the radius" in str(caught[1].message)
    table = result.table
    assert table.index[table["prediction"].isna()].tolist() == [50, 0]
    assert table.index[table["fold"].isna()].tolist() == [50]
    assert result.scores["mae"] == pytest.approx(table["residual"].abs().mean())


def test_scores_of_the_true_model_are_calibrated():
    result = field(1500, nugget=0.2).vario.cross_validate("z", gv.Nugget(0.2) + gv.Exponential(1, 250))
    scores, table = result.scores, result.table
    assert scores["rmse"] == pytest.approx(np.sqrt((table["residual"] ** 2).mean()))
    assert scores["mean_error"] == pytest.approx(table["residual"].mean())
    calibration = scores[["mean_zscore", "rms_zscore", "coverage_90", "coverage_95"]]
    assert_allclose(calibration, [0, 1, 0.9, 0.95], atol=0.03)
    assert scores["crps"] == pytest.approx(np.sqrt(table["variance"] / np.pi).mean(), rel=0.04)


@pytest.mark.parametrize("transform", [None, "log", "normal_score"])
def test_crps_matches_its_definition(transform):
    back = Transform.of(transform, np.exp(Z - 10))
    mean, variance, observed = np.array([0.3, -1, 0.5]), np.array([0.5, 0.2, 0]), np.array([2.0, 0.3, 1])
    levels = (np.arange(200_000) + 0.5) / 200_000
    misses = observed[:, None] - Normal(mean, variance, back).quantiles(levels).T
    assert_allclose(
        back.crps(mean, variance, observed), 2 * (misses * (levels - (misses < 0))).mean(axis=1), rtol=2e-3
    )


def test_a_transform_scores_in_the_datas_units():
    logs = DATA.vario.cross_validate("z", MODEL).table
    table = DATA.vario.cross_validate(np.exp(Z), MODEL, transform="log").table
    exact = stats.lognorm(np.sqrt(logs["variance"]), scale=np.exp(logs["prediction"]))
    assert_allclose(columns(table), [exact.mean(), exact.var()])
    assert_allclose(table[["observed", "zscore"]].T, [np.exp(Z), logs["zscore"]])


def test_the_result_names_its_model_and_cannot_be_changed():
    data = field(200).rename(columns={"z": "<b>$x$"})
    result = data.vario.cross_validate("<b>$x$")
    assert result.model == data.vario.autofit("<b>$x$")
    assert "an automatic model" in repr(result)
    assert "<b>" not in result._repr_html_()
    copy = pickle.loads(pickle.dumps(result))
    table, scores = result.table, result.scores
    table["residual"], scores["rmse"] = 0, 0
    assert isinstance(copy.table, gpd.GeoDataFrame)
    assert copy.table.equals(result.table)
    assert copy.scores.equals(result.scores)
    result.plot().figure.canvas.draw()


def test_plots_show_the_table():
    result = DATA.vario.cross_validate("z", MODEL)
    table, (against, where, normal) = result.table, result.plot().figure.axes[:3]
    assert_allclose(against.collections[0].get_offsets(), table[["observed", "prediction"]])
    assert_allclose(np.sort(where.collections[0].get_array()), np.sort(table["residual"]))
    assert_allclose(normal.collections[-1].get_offsets()[:, 1], np.sort(table["zscore"]))
    ax = plt.subplots()[1]
    assert result.plot(ax, kind="map") is ax
    assert ax.get_title() == "Residuals"


@pytest.mark.slow
@pytest.mark.parametrize("recipe", [{}, {"trend": 1, "transform": "log"}])
def test_compare_ranks_by_leave_one_out_error(recipe):
    data = field(150).assign(z=lambda gdf: np.exp(gdf["z"] / 2))
    table = data.vario.variogram("z", **recipe).compare(score="cv")
    assert table["cv"].is_monotonic_increasing
    assert table["family"].iloc[-1] in ("nugget", "hole_effect")
    for model, error in zip(table["model"][:3], table["cv"], strict=False):
        assert error == pytest.approx(data.vario.cross_validate("z", model).scores["rmse"])


def test_compare_is_quiet_keeps_to_groups_and_ranks_the_unsolvable_last():
    def samples(data, **options):
        return data.vario.variogram("z", **options)._source.pairing.samples

    seasons = pd.concat([DATA.assign(season=0), DATA.assign(z=Z + 100, season=1)])
    alone = DATA.vario.cross_validate("z", MODEL).scores["rmse"]
    assert leave_one_out_rmse(samples(seasons, by="season"), MODEL) == pytest.approx(alone)
    assert leave_one_out_rmse(samples(seasons), gv.Gaussian(1, 5000)) == pytest.approx(50, rel=0.01)
    assert leave_one_out_rmse(samples(DATA), gv.Nugget(0)) == np.inf


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"folds": 1}, ValueError, "at least 2"),
        ({"folds": 2.5}, TypeError, "whole number"),
        ({"folds": 51}, ValueError, "more than the 50 locations"),
        ({"folds": "farm"}, KeyError, "no column 'farm'"),
        ({"folds": np.zeros(50)}, ValueError, "one fold"),
        ({"folds": [None] + [1, 2] * 24 + [1]}, ValueError, "missing for 1 row"),
        ({"folds": np.arange(50), "block_size": 10}, ValueError, "one or the other"),
        ({"block_size": 5000}, ValueError, "one block of 5,000 m"),
        ({"radius": 0.1}, ValueError, "No sample can be predicted"),
    ],
)
def test_bad_input(options, error, message):
    with pytest.raises(error, match=message):
        DATA.vario.cross_validate("z", MODEL, **options)


def test_blocks_that_hold_one_sample_are_pointed_out():
    gdf, model = survey(60), gv.Exponential(1, 0.3, units="km")
    for run in (
        lambda **more: gdf.vario.cross_validate("z", model, **more),
        lambda **more: gdf.vario.cross_validate("z", model, folds=3, by=np.arange(60) % 2, **more),
        lambda **more: gdf.vario.compare("z", {"kriging": model}, **more),
        lambda **more: gdf.vario.indicator_cross_validate("z", thresholds=10, models=model, **more),
    ):
        with pytest.warns(gv.VarioWarning, match="Blocks of 0.4 m hold about one sample") as heard:
            run(block_size=0.4)
        assert len(heard) == 1
        assert "0.4 km" in repr(run(block_size=0.4, units="km"))
    shown = repr(gdf.vario.cross_validate("z", model, block_size=400))
    assert "blocks of 400 m, each in turn; Exponential(psill=1, range=0.3) in km" in shown
