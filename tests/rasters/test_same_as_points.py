"""A grid gives the table that its cells give as points."""

import numpy as np
import pandas as pd
import pytest

import geovario as gv
from geovario._variography.raster import samples as raster_samples
from geovario._variography.raster import search as sums
from tests.rasters.cases import LAYOUTS, SHAPE, as_points, assert_same, compare, values

every_layout = pytest.mark.parametrize("layout", LAYOUTS.values(), ids=LAYOUTS)
each_route = pytest.mark.parametrize("name", ["utm", "degrees", "curvilinear"])
FOUR = [0, 45, 90, 135]


@every_layout
def test_every_kind_of_grid(layout, method):
    compare(values(), layout)
    compare(values(), layout, "covariogram", azimuth=FOUR, units="km")


@every_layout
def test_tiles_add_up(layout, method, small_tiles):
    z = values((2, *SHAPE))
    z[:, 11:, 20:] = np.nan
    reach = gv.grid_variogram(z[0], **layout, workers=1).table["upper"].max()
    compare(z, layout, "covariogram", max_lag=0.7 * reach, azimuth=[30, 120], workers=1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "cell"), [("utm", 10), ("tenths", 0.1), ("rotated", 10), ("stretched y", 10), ("degrees", 2e4)]
)
def test_lag_and_direction_options(name, cell, method):
    for options in [
        {"lag_width": cell, "max_lag": 13 * cell},
        {"max_lag": 100 * cell, "n_lags": 200},
        {"bins": cell * np.array([2, 3, 5, 10])},
        {"bins": "sturges"},
        {"lags": cell * np.array([1, 2, 5, 12]), "lag_tolerance": 2 * cell},
        {"azimuth": [0, 90], "tolerance": 45, "lag_width": cell},
        {"azimuth": [*FOUR, -np.degrees(0.4)], "tolerance": 0},
        {"azimuth": [0, 60], "tolerance": 90, "bandwidth": 3 * cell},
    ]:
        compare(values(), LAYOUTS[name], **options)


@pytest.mark.parametrize("name", ["utm", "tenths", "degrees", "curvilinear"])
def test_equal_count(name):
    compare(values(), LAYOUTS[name], bins="equal_count", n_lags=7)


@pytest.mark.slow
@each_route
@pytest.mark.parametrize("estimator", ["cressie", "dowd", "madogram", "pairwise_relative"])
def test_estimators(name, estimator):
    compare(values((3, *SHAPE)), LAYOUTS[name], estimator=estimator, azimuth=[0, 90], n_lags=6)


def test_dowd_over_tiles_and_many_pairs(small_tiles):
    compare(values((4, *SHAPE)), LAYOUTS["utm"], estimator="dowd", max_lag=300, n_lags=4, workers=1)


@pytest.mark.parametrize("distance", ["planar", "geodesic"])
@pytest.mark.parametrize("name", ["utm", "degrees", "mercator"])
def test_forced_distance(name, distance):
    assert distance in repr(compare(values(), LAYOUTS[name], distance=distance))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["utm", "across 180", "globe", "curvilinear"])
@pytest.mark.parametrize("trend", [1, 3])
def test_trend(name, trend, small_tiles):
    z = values((2, *SHAPE)) + 0.02 * np.arange(SHAPE[1]) ** 2
    compare(z, LAYOUTS[name], "covariogram", trend=trend, workers=1)


@pytest.mark.parametrize("transform", ["log", "normal_score"])
def test_transform(transform):
    compare(values((3, *SHAPE)).round(1), LAYOUTS["utm"], transform=transform, trend=1)


@each_route
def test_steps_are_pooled(name, method):
    z = values((5, *SHAPE)) + np.arange(5)[:, None, None]
    z[2] = np.nan
    compare(z, LAYOUTS[name], max_lag=300 if name == "utm" else 2e5)
    compare(z, LAYOUTS[name], "covariogram", max_lag=300 if name == "utm" else 2e5)


@pytest.mark.parametrize(("trend", "per_step"), [(None, False), (None, True), (2, True)])
def test_time_mean_and_trend_of_each_step(trend, per_step, small_tiles):
    z = values((4, *SHAPE)) + np.arange(4)[:, None, None] * np.linspace(1, 3, SHAPE[1])
    points = as_points(z, **LAYOUTS["utm"])
    points["z"] -= points.groupby(["row", "column"])["z"].transform("mean")
    for _, rows in points.groupby("step") if per_step else ():
        left = gv.detrend(rows, "z", degree=trend)["z_resid"] if trend else rows["z"] - rows["z"].mean()
        points.loc[rows.index, "z"] = left
    options = {"anomaly": True, "trend": trend, "trend_per_step": per_step, "workers": 1}
    assert_same(gv.grid_covariogram(z, **LAYOUTS["utm"], **options), gv.covariogram(points, "z", by="step"))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["utm", "rotated", "degrees", "globe", "curvilinear"])
@pytest.mark.parametrize("estimator", ["matheron", "dowd"])
def test_along_pairs_cells_of_one_row_or_column(name, estimator, method, small_tiles):
    z, layout = values(), LAYOUTS[name]
    table = gv.grid_variogram(z, **layout, along=["x", "y"], estimator=estimator, workers=1).table
    for axis, line in (("x", "row"), ("y", "column")):
        mine = table[table["along"] == axis].drop(columns=["along", "azimuth"]).reset_index(drop=True)
        theirs = gv.variogram(as_points(z, **layout), "z", by=line, estimator=estimator).table
        pd.testing.assert_frame_equal(mine, theirs, rtol=1e-8)


def test_along_gives_the_azimuths_of_the_axes():
    table = gv.grid_variogram(values(), **LAYOUTS["rotated"], along=["y", "x"]).table
    np.testing.assert_allclose(table["azimuth"].unique(), np.array([180, 90]) - np.degrees(0.4))


def hard_fields():
    noise, ramp = np.random.default_rng(1).normal(size=SHAPE), np.arange(SHAPE[1]) + np.zeros(SHAPE)
    spike = noise.copy()
    spike[0, 0] = 1e7
    return {
        "near 1e9": 1e9 + noise,
        "tiny": 1e-12 * noise,
        "steep": 1e5 * ramp + noise,
        "stripes": np.sin(ramp),
        "cliff": noise + 1e8 * (ramp > 29),
        "spike": spike,
        "constant": np.full(SHAPE, 0.1),
    }


@pytest.mark.slow
@pytest.mark.parametrize("name", ["utm", "degrees"])
@pytest.mark.parametrize("kind", hard_fields())
def test_round_off_of_the_fft_does_not_show(name, kind, method):
    reach = 400 if name == "utm" else 8e5
    compare(hard_fields()[kind], LAYOUTS[name], azimuth=[0, 90], tolerance=1, max_lag=reach, n_lags=40)


def test_covariance_near_1e9(method):
    compare(hard_fields()["near 1e9"], LAYOUTS["utm"], "covariogram", rtol=1e-6)


def test_an_exact_trend_leaves_nothing():
    plane = 1e6 + 0.3 * np.arange(SHAPE[1]) - 0.7 * np.arange(SHAPE[0])[:, None]
    assert (gv.grid_variogram(plane, **LAYOUTS["utm"], trend=1).table["gamma"].dropna() == 0).all()


@pytest.mark.parametrize("shape", [(1, 300), (300, 1), (2, 2)])
def test_thin_grids(shape, method):
    z = np.random.default_rng(0).normal(size=shape)
    for crs, start, cell in ((32614, 5e5, 0.1), (4326, 10, 0.01)):
        layout = {
            "x": start + cell * np.arange(shape[1]),
            "y": start + cell * np.arange(shape[0]),
            "crs": crs,
        }
        compare(z, layout, lag_width=cell if crs != 4326 else 2000, max_lag=5 if crs != 4326 else 1e5)


def test_default_classes_of_a_grid_too_large_to_list(monkeypatch):
    monkeypatch.setattr(raster_samples, "_FEW", 30)
    compare(values(), LAYOUTS["utm"], trend=2)
    compare(values(), LAYOUTS["degrees"], distance="planar")


@pytest.mark.parametrize("name", sorted(set(LAYOUTS) - {"stretched x", "float32", "polar", "curvilinear"}))
def test_regular_grids_are_not_paired_as_points(name, monkeypatch):
    monkeypatch.delattr(sums.PairTree, "build")
    assert gv.grid_variogram(values(), **LAYOUTS[name]).table["n_pairs"].any()


def test_the_map_of_an_evened_grid_keeps_the_trend(monkeypatch):
    result = gv.grid_variogram(values() + 1e3 * np.arange(SHAPE[1]), **LAYOUTS["float32"], trend=1)
    exact = result.surface()
    monkeypatch.setattr(raster_samples, "EXACT_PAIRS", 0)
    np.testing.assert_allclose(result.surface().table["gamma"].mean(), exact.table["gamma"].mean(), rtol=1e-2)


def test_a_large_float32_grid_is_evened_out_and_says_so(monkeypatch):
    exact = gv.grid_variogram(values(), **LAYOUTS["float32"])
    monkeypatch.setattr(raster_samples, "EXACT_PAIRS", 0)
    even = gv.grid_variogram(values(), **LAYOUTS["float32"])
    assert "evened out" in repr(even)
    assert "evened out" not in repr(exact) + repr(gv.grid_variogram(values(), **LAYOUTS["stretched x"]))
    np.testing.assert_allclose(even.table["gamma"], exact.table["gamma"], rtol=1e-2)
    assert len(even.pairs()) == even.table["n_pairs"].sum()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["utm", "feet", "degrees", "curvilinear"])
def test_variogram_map(name, method, small_tiles):
    z, layout = values((2, *SHAPE)), LAYOUTS[name]
    options = (
        {"max_lag": 100, "lag_width": 20} if layout["crs"] != 4326 else {"max_lag": 1e5, "lag_width": 2e4}
    )
    mine = gv.grid_covariogram(z, **layout, trend=1, workers=1).surface(**options)
    theirs = gv.surface(as_points(z, **layout), "z", by="step", trend=1, **options)
    pd.testing.assert_frame_equal(mine.table, theirs.table, rtol=1e-8)


def test_the_same_bits_on_any_number_of_threads():
    z = values((150, 400))
    one, three = (gv.grid_variogram(z, spacing=1, azimuth=FOUR, workers=n).table for n in (1, 3))
    pd.testing.assert_frame_equal(one, three, check_exact=True)
