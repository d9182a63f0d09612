import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from scipy import stats

import geovario as gv
from tests import brute
from tests.support import ORIGIN, UTM, frame, survey

GDF = survey()


@pytest.mark.parametrize("origin", [np.zeros(2), ORIGIN])
@pytest.mark.parametrize("direction", [(1, 0), (0, 1), (0.6, 0.8)])
@pytest.mark.parametrize(
    "lags",
    [{"lag_width": 0.1, "max_lag": 1.2}, {"bins": np.arange(13) * 0.1}, {"n_lags": 12, "max_lag": 1.2}],
)
def test_a_transect_whose_pairs_all_lie_on_edges(origin, direction, lags):
    gdf = frame(origin + np.outer(np.arange(50) * 0.1, direction), UTM, z=np.arange(50))
    table = gdf.vario.variogram("z", **lags).table
    assert list(table["n_pairs"]) == list(range(49, 37, -1))
    assert_allclose(table["gamma"], np.arange(1, 13) ** 2 / 2)


def test_a_geodesic_transect_on_edges():
    gdf = frame([[0, 0]], 4326)
    lon, lat, _ = gdf.crs.get_geod().fwd(
        np.full(40, 170.0), np.full(40, 52.0), np.full(40, 33.0), 25.0 * np.arange(40)
    )
    table = (
        frame(np.column_stack([lon, lat]), 4326, z=lon).vario.variogram("z", lag_width=25, max_lag=200).table
    )
    assert list(table["n_pairs"]) == list(range(39, 31, -1))


@pytest.mark.parametrize("shuffled", [False, True])
def test_stripes(shuffled):
    xy = np.indices((30, 30)).reshape(2, -1).T
    gdf = frame(xy, z=np.sin(xy @ [np.cos(np.pi / 6), -np.sin(np.pi / 6)] / 3))
    gdf = gdf.sample(frac=1, random_state=0) if shuffled else gdf
    table = gdf.vario.variogram("z", bins=[0, 6], azimuth=np.arange(0, 180, 15)).table
    assert table["azimuth"][table["gamma"].idxmin()] == 30
    north, east = (
        gdf.vario.variogram("z", bins=[0, 6], azimuth=azimuth).table["gamma"][0] for azimuth in (0, 90)
    )
    assert east > 2 * north


def test_far_clusters_keep_their_empty_classes_and_large_values_their_digits():
    rng = np.random.default_rng(0)
    noise = rng.normal(size=200)
    gdf = frame(rng.normal(0, 1, (200, 2)) + np.repeat([[0, 0], [1e4, 0]], 100, axis=0), z=1e9 + noise)
    v = gdf.vario.variogram("z", max_lag=11_000, n_lags=5)
    assert list(v.table["n_pairs"]) == [9900, 0, 0, 0, 10_000]
    brute.check_table(v, gdf)
    assert v.variance == pytest.approx(noise.var(ddof=1), rel=1e-6)


@pytest.mark.parametrize("estimator", ["matheron", "cressie", "dowd"])
def test_unit_noise(estimator):
    gdf = survey(4000).assign(z=stats.norm.ppf((np.random.default_rng(0).permutation(4000) + 0.5) / 4000))
    assert_allclose(gdf.vario.variogram("z", estimator=estimator).table["gamma"], 1, atol=0.04)


def test_defaults_and_columns():
    table = GDF.vario.variogram("z").table
    assert list(table) == ["lag", "lower", "upper", "distance", "n_pairs", "gamma", "semidiff_var"]
    assert_allclose(
        table["upper"], np.hypot(*np.ptp(GDF.get_coordinates(), axis=0)) / 3 * np.arange(1, 16) / 15
    )
    six = GDF.vario.variogram("z", azimuth=np.arange(0, 180, 30)).table
    assert_array_equal(six.groupby("lag")["n_pairs"].sum(), table["n_pairs"])
    assert_frame_equal(
        GDF.vario.variogram("z", azimuth=-150).table, GDF.vario.variogram("z", azimuth=30).table
    )


@pytest.mark.parametrize(
    ("options", "lower", "upper"),
    [
        ({"max_lag": 250, "lag_width": 100}, [0, 100, 200], [100, 200, 250]),
        ({"lag_width": 200}, [0, 200, 400], [200, 400, 600]),
        ({"bins": [50, 100, 400], "max_lag": 300}, [50, 100], [100, 300]),
        ({"lags": [50, 150, 400]}, [0, 100, 350], [100, 200, 450]),
        ({"lags": [0, 100], "lag_tolerance": 80}, [0, 20], [80, 180]),
        ({"bins": "sturges", "max_lag": 160}, np.arange(16) * 10, np.arange(1, 17) * 10),
    ],
)
def test_lag_options(options, lower, upper):
    table = GDF.vario.variogram("z", **options).table
    assert_allclose(table[["lower", "upper"]].T, [lower, upper])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_lags": 10**9}, "limit is 10,000.*max_lag="),
        ({"lag_width": 1e-9}, "limit is 10,000"),
        ({"n_lags": 9000, "azimuth": range(20)}, "limit is 100,000"),
        ({"max_lag": 0.01}, "closest are .* m apart"),
        ({"max_lag": -1}, "greater than 0"),
        ({"max_lag": np.nan}, "finite"),
        ({"max_lag": "far"}, "must be a number"),
        ({"n_lags": 2.5}, "whole number"),
        ({"n_lags": 5, "lag_width": 3}, "only one"),
        ({"bins": [3, 2]}, "rising"),
        ({"bins": 10}, "n_lags="),
        ({"bins": "sturgis"}, "Did you mean 'sturges'"),
        ({"lag_tolerance": 3}, "Give lags="),
        ({"lags": [5]}, "lag_tolerance="),
        ({"bins": [5000, 6000]}, "No pair"),
        ({"tolerance": 10}, "Give azimuth="),
        ({"azimuth": [0, 180]}, "one direction"),
        ({"azimuth": 0, "tolerance": 120}, "at most 90"),
        ({"azimuth": "north"}, "list of numbers"),
        ({"estimator": "cresie"}, "Did you mean 'cressie'"),
        ({"estimator": "pairwise_relative", "trend": 1}, "0 or more"),
        ({"estimator": "dowd", "other": "z"}, "cross-variogram"),
        ({"units": "yards"}, "'km'"),
        ({"workers": 0}, "at least 1"),
        ({"pooled": False}, "by="),
    ],
)
def test_bad_options(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        GDF.vario.variogram("z", **options)


@pytest.mark.parametrize(
    ("rows", "message"), [([], "at least 2 rows"), ([0], "at least 2 rows"), ([0] * 9, "one location")]
)
@pytest.mark.parametrize("verb", ["variogram", "cloud", "covariogram", "surface", "anisotropy", "reml"])
def test_too_little_data(rows, message, verb):
    with pytest.raises(ValueError, match=message):
        getattr(GDF.iloc[rows].vario, verb)("z")


def test_pairs_are_lines_between_their_rows():
    pairs = GDF.vario.variogram("z").pairs(lag=[3, 1])
    assert list(pairs) == ["left", "right", "lag", "distance", "azimuth", "semidiff", "geometry"]
    assert (pairs.crs, list(pairs["lag"].unique())) == (GDF.crs, [3, 1])
    ends = pairs.get_coordinates().to_numpy()
    assert_array_equal(ends[1::2], GDF.loc[pairs["right"]].get_coordinates())
    assert_allclose(
        pairs["semidiff"], (GDF["z"][pairs["left"]].to_numpy() - GDF["z"][pairs["right"]]) ** 2 / 2
    )


@pytest.mark.parametrize("crs", [4326, 3857])
def test_lines_take_the_short_way_across_180(crs):
    gdf = frame([[179.9, 10], [-179.9, 10], [179.8, 10.1]], 4326, z=[1, 2, 4]).to_crs(crs)
    lines = gdf.vario.variogram("z", max_lag=50_000).pairs()
    assert len(lines) == 3
    assert lines.bounds.eval("maxx - minx").max() < (1 if crs == 4326 else 1e5)


def test_a_sample_of_pairs_is_fair_and_repeats():
    v = survey(700).vario.variogram("z")
    every, some = v.pairs(), v.pairs(sample=4000, rng=1)
    assert len(some.merge(every, on=["left", "right", "lag", "semidiff"])) == len(some) == 4000
    assert not some.duplicated(["left", "right"]).any()
    for column in ("distance", "semidiff", "left"):
        assert stats.ks_2samp(some[column], every[column]).pvalue > 0.01
    assert_frame_equal(some, survey(700).vario.variogram("z", workers=1).pairs(sample=4000, rng=1))
    assert len(v.pairs(lag=0, sample=10**6)) == v.table["n_pairs"][0]


def test_bad_choices_of_pairs():
    v = GDF.vario.variogram("z", azimuth=[0, 90])
    for options, message in (
        ({"lag": 15}, "at most 14"),
        ({"lag": 2.5}, "number of a class"),
        ({"azimuth": 45}, "0, 90"),
    ):
        with pytest.raises((ValueError, TypeError), match=message):
            v.pairs(**options)
    with pytest.raises(ValueError, match=r"sample=.*max_lag="):
        survey(6000).vario.variogram("z").pairs()


def test_cloud():
    cloud = GDF.vario.cloud("z", max_lag=300, azimuth=45)
    expected = brute.members(brute.all_pairs(GDF), 0, 300, 45)
    assert_array_equal(cloud.table.sort_values(["left", "right"])[["left", "right"]], expected[["i", "j"]])
    assert_frame_equal(cloud.pairs(lag=4), GDF.vario.variogram("z", max_lag=300, azimuth=45).pairs(lag=4))
    assert f"random sample of 50 of {len(expected):,}" in repr(
        GDF.vario.cloud("z", max_lag=300, azimuth=45, sample=50)
    )


def test_a_vast_cloud_is_refused_or_sampled(monkeypatch):
    gdf = survey(100_000)
    with pytest.raises(ValueError, match=r"max_lag=.*sample="):
        gdf.vario.cloud("z")
    monkeypatch.setattr("geovario._variography.cloud._MOST_SEARCHED", 1e7)
    cloud = gdf.vario.cloud("z", sample=500)
    assert "500 of about 2.2e+09 pairs" in repr(cloud)
    assert_allclose(
        cloud.pairs().length,
        gdf.loc[cloud.table["left"]].distance(gdf.loc[cloud.table["right"]], align=False),
    )


def test_cross_variogram_is_the_polarisation_of_two_variograms():
    gdf = GDF.assign(w=survey(seed=1)["z"] - GDF["z"])
    plus, minus = (
        gdf.vario.variogram(gdf["z"] + sign * gdf["w"], trend=1).table["gamma"] for sign in (1, -1)
    )
    v = gdf.vario.variogram("z", other="w", trend=1)
    assert_allclose(v.table["gamma"], (plus - minus) / 4)
    assert v.pairs(lag=2)["semidiff"].mean() == pytest.approx(v.table["gamma"][2])
    with pytest.raises(ValueError, match="negative"):
        v.fit()


@pytest.mark.parametrize("estimator", ["matheron", "dowd"])
def test_groups_pair_only_among_themselves(estimator):
    gdf = GDF.assign(day=["one", *np.random.default_rng(0).choice(["a", "b", "c"], 199, p=[0.6, 0.3, 0.1])])
    pairs = brute.all_pairs(gdf)
    same = pairs[gdf["day"][pairs["i"]].to_numpy() == gdf["day"][pairs["j"]].to_numpy()]
    options = {"max_lag": 400, "azimuth": [0, 90], "estimator": estimator}
    brute.check_table(gdf.vario.variogram("z", by="day", **options), gdf, estimator, same)
    apart, alone = (
        gdf.vario.variogram("z", by="day", pooled=False, **options),
        gdf[gdf["day"] == "b"].vario.variogram("z", **options),
    )
    assert list(apart.table["group"].unique()) == ["a", "b", "c", "one"]
    assert_frame_equal(apart.group("b").table, alone.table)
    assert_frame_equal(apart.group("b").pairs(lag=3).drop(columns="group"), alone.pairs(lag=3))
    assert apart.pairs().groupby("group").size()["b"] == alone.table["n_pairs"].sum()
    with pytest.raises(KeyError, match="no group 'd'"):
        apart.group("d")


def test_transforms():
    scores = stats.norm.ppf((GDF["z"].rank() - 0.5) / 200)
    for transform, values in (("log", np.log(GDF["z"])), ("normal_score", scores)):
        assert_allclose(
            GDF.vario.variogram("z", transform=transform).table, GDF.vario.variogram(values).table
        )
    with pytest.raises(ValueError, match="positive"):
        GDF.vario.variogram(GDF["z"] - 10, transform="log")


@pytest.mark.parametrize("verb", ["variogram", "cloud", "covariogram", "correlogram", "surface", "trend"])
def test_results_pickle_and_keep_names_as_text(verb):
    result = getattr(GDF.to_crs(4326).rename(columns={"z": "<b>z"}).vario, verb)("<b>z")
    again = pickle.loads(pickle.dumps(result))
    assert_frame_equal(again.table, result.table)
    if hasattr(result, "pairs"):
        assert_frame_equal(again.pairs(lag=0), result.pairs(lag=0))
    assert "&lt;b&gt;z" in result._repr_html_()
    assert "<b>z" in repr(result)
    assert len(repr(result).splitlines()) < 22


def test_from_table():
    v = gv.SampleVariogram.from_table(GDF.vario.variogram("z", azimuth=[0, 90]).table, units="m")
    assert_frame_equal(v.table, GDF.vario.variogram("z", azimuth=[0, 90]).table)
    with pytest.raises(ValueError, match="needs the samples"):
        v.pairs()
    with pytest.raises(KeyError, match="'gamma'"):
        gv.SampleVariogram.from_table(pd.DataFrame({"distance": [1]}))
    with pytest.raises(ValueError, match="row 1 has -2"):
        gv.SampleVariogram.from_table(pd.DataFrame({"distance": [1, -2], "gamma": [1, 1]}))
