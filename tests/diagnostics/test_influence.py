import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

import geovario as gv
from tests.diagnostics import fields
from tests.diagnostics.kinds import placed, soil
from tests.support import frame


def changes(found):
    return found.filter(like="change_").to_numpy()


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"azimuth": [0, 60], "tolerance": 45, "bandwidth": 200},
        {"by": "date"},
        {"other": "w"},
        {"estimator": "cressie"},
        {"estimator": "madogram"},
        {"estimator": "pairwise_relative"},
    ],
    ids=str,
)
def test_changes_equal_those_of_leaving_each_row_out(options):
    gdf, options = (
        soil().iloc[:25],
        {"lags": [15, 100, 180, 500], "lag_tolerance": [15, 60, 60, 90], **options},
    )
    v = gv.variogram(gdf, "z", **options)
    without = [gv.variogram(gdf.drop(label), "z", **options).table["gamma"] for label in gdf.index]
    np.testing.assert_allclose(changes(v.influence()), without - v.table["gamma"].to_numpy(), atol=1e-10)


def test_changes_are_exact_over_many_tasks_and_across_longitude_180():
    for gdf in (gv.datasets.jacksboro(2500), placed((179, 181), (0, 1))):
        gdf = gdf.rename(columns={"elevation": "z"})
        v = gv.variogram(gdf, "z", max_lag=40_000, n_lags=4)
        without = gv.variogram(gdf.drop(17), "z", max_lag=40_000, n_lags=4)
        expected = without.table["gamma"] - v.table["gamma"]
        np.testing.assert_allclose(changes(v.influence())[17], expected, atol=1e-8)


def test_a_mantel_correlogram_changes_by_the_mean_over_its_columns():
    gdf = soil()
    scaled = gdf.assign(z=gdf["z"] / gdf["z"].std(), w=gdf["w"] / gdf["w"].std())
    each = [changes(gv.variogram(scaled, name).influence()) for name in "zw"]
    found = gv.correlogram(gdf, ["z", "w"], permutations=0).influence()
    np.testing.assert_allclose(changes(found), np.mean(each, axis=0), atol=1e-12)


def test_dowd_says_whose_changes_it_gives():
    with pytest.warns(gv.VarioWarning, match="matheron"):
        found = gv.variogram(soil(), "z", estimator="dowd").influence()
    pd.testing.assert_frame_equal(found, gv.variogram(soil(), "z").influence())


def test_rows_index_and_crs_are_the_frames_and_it_writes(tmp_path):
    gdf = fields.slipped(fields.plain(0, 80), 30).set_axis(list("abcd") * 20)
    gdf.iloc[3, 0] = np.nan
    with pytest.warns(gv.VarioWarning, match="Left out 1"):
        found = gv.variogram(gdf, "z", azimuth=[0, 22.5], n_lags=1).influence()
    assert type(found) is gpd.GeoDataFrame
    assert found[gdf.columns].equals(gdf)
    assert list(found.columns[2:]) == ["influence", "suspect", "reason", "change_0_az0", "change_0_az22.5"]
    assert np.flatnonzero(found["influence"].isna()).tolist() == [3]
    assert np.flatnonzero(found["suspect"]).tolist() == [30]
    found.to_file(tmp_path / "a.gpkg")
    found.to_parquet(tmp_path / "a.parquet")
    for back in (gpd.read_file(tmp_path / "a.gpkg"), gpd.read_parquet(tmp_path / "a.parquet")):
        assert back.crs == gdf.crs
        assert back["suspect"].tolist() == found["suspect"].tolist()


def blamed(gdf, **options):
    found = gv.variogram(gdf, "z", **options).influence()
    return found[found["suspect"]].sort_values("influence", ascending=False)["reason"].to_dict()


@pytest.mark.parametrize("factor", [10, 0.1, 1e9])
@pytest.mark.parametrize("make", [fields.plain, fields.smooth, fields.noise])
def test_a_slipped_decimal_point_is_blamed_and_its_neighbours_are_not(make, factor):
    assert blamed(fields.slipped(make(1, 300), 77, factor)) == {77: "value"}


def test_bad_values_do_not_hide_each_other():
    gdf = fields.slipped(fields.plain(1, 200), [5, 6, 7])
    gdf = fields.moved(gdf, 6, fields.local(gdf)[5] + 3)
    assert set(blamed(pd.concat([gdf, gdf.iloc[[7]]], ignore_index=True))) == {5, 6, 7, 200}


def test_of_two_readings_at_one_place_the_wrong_one_is_blamed():
    gdf = fields.plain(1, 200)
    assert blamed(pd.concat([gdf.iloc[[9]].assign(z=9.0), gdf], ignore_index=True)) == {0: "value"}


def test_a_sample_in_the_wrong_place_is_blamed():
    gdf = fields.plain(1)
    high, low = gdf["z"].idxmax(), gdf["z"].idxmin()
    assert blamed(fields.moved(gdf, high, fields.local(gdf)[low] + 10)) == {high: "value"}
    assert blamed(fields.moved(gdf, 3, [9000, 500]), max_lag=300) == {3: "position"}
    assert blamed(fields.moved(gdf, [3, 4], [[-9000, 0], [-9000, 1]])) == {3: "position", 4: "position"}


def test_a_second_cluster_is_not_a_wrong_position():
    gdf, rows = fields.noise(1, 200), np.arange(12)
    assert blamed(fields.moved(gdf, rows, fields.local(gdf)[rows] / 5 + 9000)) == {}


def test_samples_are_judged_within_their_group():
    gdf = fields.plain(1, 200).assign(date=[0] * 188 + [1] * 11 + [2])
    gdf["z"] += 50 * gdf["date"]
    assert blamed(gdf, by="date") == {}
    assert blamed(gdf)


def test_either_variable_of_a_cross_variogram_can_be_blamed():
    gdf = fields.plain(1, 200)
    assert blamed(gdf, other=fields.slipped(gdf, 8)["z"]) == {8: "value"}


@pytest.mark.slow
def test_clean_fields_seldom_have_a_suspect():
    assert sum(bool(blamed(fields.plain(seed, 120))) for seed in range(30)) <= 3


def test_influence_does_not_depend_on_scale_or_row_order():
    gdf = fields.plain(2, 100)
    other = frame(fields.local(gdf) * 1e6, z=1e-6 * gdf["z"].to_numpy() + 1).iloc[::-1]
    scores = [gv.variogram(each, "z").influence()["influence"].sort_index() for each in (gdf, other)]
    np.testing.assert_allclose(*scores, atol=1e-6)


def test_too_many_numbers_are_refused():
    v = gv.variogram(gv.datasets.jacksboro(7000), "elevation", n_lags=10_000, max_lag=500)
    with pytest.raises(ValueError, match="limit of 60,000,000"):
        v.influence()
