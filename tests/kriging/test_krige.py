import pickle
import tracemalloc

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from geopandas.testing import assert_geodataframe_equal
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import geovario as gv
from tests.kriging import brute
from tests.kriging.brute import columns, xy_of
from tests.support import ORIGIN, UTM, field, frame, survey

pytestmark = [brute.any_model, pytest.mark.usefixtures("_both_routes")]

DATA = survey(80)
TARGETS = survey(12, seed=1).drop(columns="z")
XY, Z, AT = xy_of(DATA), DATA["z"].to_numpy(), xy_of(TARGETS)
MODEL = gv.Nugget(0.1) + gv.Exponential(1, 400)
BOUNDED = (gv.Spherical, gv.Exponential, gv.Gaussian, gv.Circular, gv.Pentaspherical, gv.Cubic, gv.HoleEffect)
MODELS = [
    *(gv.Nugget(0.1) + family(1, 350) for family in BOUNDED),
    gv.Nugget(1),
    gv.Spherical(1, 350),
    gv.Matern(1, 300, smoothness=0.8),
    gv.Nugget(0.01) + gv.Matern(1, 300, smoothness=7.3),
    gv.Stable(1, 300, exponent=0.3),
    gv.Linear(0.01),
    gv.Nugget(0.2) + gv.Power(1e-4, exponent=1.7, azimuth=100, ratio=2),
    gv.Exponential(1, 600, azimuth=30, ratio=4),
    gv.Spherical(0.5, 200, azimuth=140, ratio=1.5) + gv.Gaussian(1, 700, azimuth=20, ratio=3),
    gv.Exponential(1, 300) + gv.Spherical(2, 200, azimuth=60, zonal=True) + gv.Linear(1e-3, zonal=True),
    (gv.Nugget(0.2) + gv.Exponential(1, 900)) * gv.HoleEffect(2, 150, azimuth=10, ratio=2),
    gv.Spherical(1, 99) + (gv.Cubic(1, 500) * gv.Stable(2, 700) + gv.Nugget(1)) * gv.Circular(3, 800) * MODEL,
]
both = pytest.mark.parametrize("neighbors", [None, 17])


@both
@pytest.mark.parametrize("model", MODELS, ids=lambda model: model.family)
def test_ordinary_kriging_matches_the_textbook_system(model, neighbors):
    result = DATA.vario.krige("z", TARGETS, model, neighbors=neighbors)
    assert_allclose(columns(result), brute.krige(model, XY, Z, AT, neighbors=neighbors), rtol=1e-9)


@both
def test_simple_kriging(neighbors):
    result = DATA.vario.krige("z", TARGETS, MODEL, mean=9.5, neighbors=neighbors)
    assert_allclose(columns(result), brute.krige(MODEL, XY, Z, AT, mean=9.5, neighbors=neighbors), rtol=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize("neighbors", [None, 40])
@pytest.mark.parametrize("degree", [0, 1, 2, 3])
@pytest.mark.parametrize("model", [MODEL, gv.Linear(0.01)], ids=["bounded", "linear"])
def test_trend_with_numbers_and_categories(model, degree, neighbors):
    def described(gdf, seed):
        rng = np.random.default_rng(seed)
        gdf = gdf.assign(depth=rng.normal(50, 5, len(gdf)), soil=rng.choice(["clay", "sand"], len(gdf)))
        terms = [brute.polynomial(xy_of(gdf), degree, ORIGIN + 500), gdf["depth"], gdf["soil"] == "sand"]
        return gdf, np.column_stack(terms)

    (data, drift), (targets, wanted) = described(DATA, 0), described(TARGETS, 1)
    result = data.vario.krige(
        "z", targets, model, trend=degree, covariates=["depth", "soil"], neighbors=neighbors
    )
    expected = brute.krige(model, XY, Z, AT, drift=drift, wanted=wanted, neighbors=neighbors)
    assert_allclose(columns(result), expected, rtol=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("count", [1, 2, 7, 8, 9, 32, 33, 150])
def test_neighbours_are_the_nearest_in_the_models_metric(count):
    data, model = survey(700), gv.Nugget(0.1) + gv.Spherical(1, 400, azimuth=115, ratio=6)
    result = data.vario.krige("z", TARGETS, model, neighbors=count)
    expected = brute.krige(model, xy_of(data), data["z"].to_numpy(), AT, neighbors=count)
    assert_allclose(columns(result), expected, rtol=1e-9)


@pytest.mark.parametrize(("radius", "neighbors"), [(150, None), (150, 9), (600, None), (1e6, None)])
def test_radius_is_the_reach_along_the_longest_range(radius, neighbors):
    data, model = survey(250), gv.Nugget(0.1) + gv.Spherical(1, 400, azimuth=40, ratio=2)
    result = data.vario.krige("z", TARGETS, model, radius=radius, neighbors=neighbors)
    expected = brute.krige(model, xy_of(data), data["z"].to_numpy(), AT, radius=radius, neighbors=neighbors)
    assert_allclose(columns(result), expected, rtol=1e-9)


def test_of_samples_equally_near_the_earlier_rows_are_used():
    lattice = frame([[0, 0], [19, 19]]).vario.grid(1).sample(frac=1, random_state=0)
    z, at = np.random.default_rng(0).normal(size=400), np.array([[9.5, 9.5], [3, 4], [0.5, 18]])
    for count in (2, 6, 18):
        result = lattice.vario.krige(z, frame(at), MODEL, neighbors=count)
        expected = brute.krige(MODEL, xy_of(lattice), z, at, neighbors=count)
        assert_allclose(columns(result), expected, atol=1e-10)


def test_targets_out_of_reach_get_nan_and_one_counted_warning():
    targets = frame(np.vstack([AT, AT[:3] + 5000]), UTM)
    with pytest.warns(gv.VarioWarning, match="NaN at 3 of 15 targets.* 300 m") as caught:
        result = DATA.vario.krige("z", targets, MODEL, radius=300, quantiles=0.5)
    assert [warning.filename for warning in caught] == [__file__]
    assert_array_equal(result.drop(columns="geometry").isna().sum(axis=1), [0] * 12 + [3] * 3)


def test_neighbours_that_cannot_determine_the_trend_fall_back_on_the_whole():
    east = XY[:, 0] > ORIGIN[0] + 800
    data = DATA.assign(z=Z + 100 * east, soil=np.where(east, "peat", "clay"))
    targets = frame([ORIGIN + 50] * 2, UTM, soil=["clay", "peat"])
    with pytest.warns(gv.VarioWarning, match="At 1 of 2 targets the neighbours cannot determine"):
        result = data.vario.krige("z", targets, MODEL, covariates="soil", neighbors=8)
    assert result["prediction"][0] == pytest.approx(
        data.vario.krige("z", targets, MODEL, neighbors=8)["prediction"][0]
    )
    assert result["prediction"].diff()[1] == pytest.approx(data["z"][east].mean() - data["z"][~east].mean())


@pytest.mark.parametrize("neighbors", [None, 12])
def test_a_trend_along_a_transect(neighbors):
    along = np.linspace(0, 1000, 41)[:, None]
    data = frame(ORIGIN + along * [0.6, 0.8], UTM, z=(along[:, 0] / 100) ** 2)
    targets = frame(ORIGIN + 333 * np.array([0.6, 0.8]), UTM)
    result = data.vario.krige("z", targets, MODEL, trend=2, neighbors=neighbors)
    assert result["prediction"][0] == pytest.approx(3.33**2)


@both
def test_samples_are_honoured_even_from_another_crs(neighbors):
    result = DATA.vario.krige("z", DATA.to_crs(4326), MODEL, neighbors=neighbors)
    assert result.crs == 4326
    assert_allclose(result["prediction"], Z, rtol=1e-10)
    assert (result["variance"] == 0).all()


@both
@pytest.mark.parametrize("errors", [0.3, np.linspace(0, 1, 80)], ids=["overall", "each"])
def test_measurement_error(errors, neighbors):
    at = np.vstack([AT, XY[5:9]])
    result = DATA.vario.krige("z", frame(at, UTM), MODEL, error_variance=errors, neighbors=neighbors)
    expected = brute.krige(MODEL, XY, Z, at, errors=errors, neighbors=neighbors)
    assert_allclose(columns(result), expected, rtol=1e-9)


def test_repeated_measurements_count_by_their_precision():
    xy, z = np.vstack([XY, XY[:4]]), np.append(Z, Z[:4] + 1)
    errors = np.append(np.full(80, 0.2), [0, 0.1, 0.2, 3])
    at = np.vstack([AT, XY[1:4]])
    result = frame(xy, UTM, z=z, error=errors).vario.krige("z", frame(at, UTM), MODEL, error_variance="error")
    assert_allclose(columns(result), brute.krige(MODEL, xy, z, at, errors=errors), rtol=1e-9)


@both
def test_two_rows_at_one_place_are_averaged_and_it_says_so(neighbors):
    doubled = pd.concat([DATA, DATA.iloc[[3]].assign(z=Z[3] + 2)], ignore_index=True)
    with pytest.warns(gv.VarioWarning, match="2 rows share 1 location, the first at index 3.*averaged"):
        result = doubled.vario.krige("z", TARGETS, gv.Spherical(1, 400), neighbors=neighbors)
    averaged = Z + (np.arange(80) == 3)
    assert_allclose(columns(result), brute.krige(gv.Spherical(1, 400), XY, averaged, AT, neighbors=neighbors))


@pytest.mark.slow
def test_one_place_under_two_longitudes_is_one_place():
    data = frame([[180, 10], [-180, 10], [0, 90], [77, 90], [170, 20]], 4326, z=[1.0, 3, 5, 7, 0])
    with pytest.warns(gv.VarioWarning, match="4 rows share 2 locations"):
        result = data.vario.krige("z", data, gv.Exponential(1, 3000, units="km"))
    assert_allclose(result["prediction"], [2, 2, 6, 6, 0], atol=1e-12)


@pytest.mark.slow
@both
@pytest.mark.parametrize("reach", [100, 400, 3000])
@pytest.mark.parametrize("jump", [0, 0.01, 1])
def test_gaussian_model_without_nugget_at_points_a_centimetre_apart(jump, reach, neighbors):
    smooth = np.sin((XY - ORIGIN) / 300).sum(axis=1)
    data = frame(np.vstack([XY, XY[:1] + np.array([0.01, 0])]), UTM, z=np.append(smooth, smooth[0] + jump))
    with pytest.warns(gv.VarioWarning, match="unstable, so a nugget of"):
        result = data.vario.krige("z", data.vario.grid(20), gv.Gaussian(1, reach), neighbors=neighbors)
    assert result["prediction"].between(data["z"].min() - 1, data["z"].max() + 1).all()
    assert (result["variance"] >= 0).all()


@pytest.mark.parametrize("neighbors", [None, 12])
def test_a_purely_zonal_model_on_samples_in_line(neighbors):
    x, y = (axis.ravel() for axis in np.meshgrid(np.arange(6) * 100.0, np.arange(6) * 100.0))
    data = frame(np.column_stack([x, y]), z=x / 100 + np.sign(y - 250))
    with pytest.warns(gv.VarioWarning, match="singular"):
        result = data.vario.krige(
            "z", frame([200, 250]), gv.Exponential(1, 300, zonal=True), neighbors=neighbors
        )
    assert result["prediction"][0] == pytest.approx(2, abs=1e-3)


def over_the_globe(n, seed):
    rng = np.random.default_rng(seed)
    lonlat = np.column_stack([rng.uniform(-180, 180, n), np.degrees(np.arcsin(rng.uniform(-1, 1, n)))])
    return frame(lonlat, 4326, z=np.sin(np.radians(lonlat[:, 1])) + rng.normal(0, 0.1, n))


def earth_centred(gdf):
    return gdf.geometry.force_3d().to_crs(4978).get_coordinates(include_z=True).to_numpy()


@pytest.mark.slow
@pytest.mark.parametrize("reach", [6e6, 2e7])
def test_the_whole_globe_uses_chords_and_has_no_negative_variance(reach):
    data, targets, model = (
        over_the_globe(300, 0),
        over_the_globe(50, 1),
        gv.Nugget(1e-3) + gv.Gaussian(1, reach),
    )
    a, b = earth_centred(data), earth_centred(targets)
    among, toward = (model(np.linalg.norm(a[:, None] - other, axis=-1)) for other in (a, b))
    result = data.vario.krige("z", targets, model)
    assert_allclose(columns(result), brute.solve(among, toward, data["z"].to_numpy()), rtol=1e-6)
    assert (result["variance"] > 1e-3).all()
    with pytest.warns(gv.VarioWarning, match="unstable"):
        assert (data.vario.krige("z", targets, gv.Gaussian(1, 2e7))["variance"] > 0).all()


def test_neighbourhoods_that_span_continents_use_chords_stretched_along_each_targets_east():
    data, targets, model = over_the_globe(200, 0), over_the_globe(8, 1), gv.Exponential(1, 1e7)
    expected = []
    for target, longitude in zip(earth_centred(targets), np.radians(targets.geometry.x), strict=True):
        east, offsets = np.array([-np.sin(longitude), np.cos(longitude), 0]), earth_centred(data) - target
        offsets += np.outer(offsets @ east, east)
        near = np.argsort(toward := np.linalg.norm(offsets, axis=1))[:6]
        among = np.linalg.norm(offsets[near, None] - offsets[near], axis=-1)
        expected.append(brute.solve(model(among), model(toward[near, None]), data["z"].to_numpy()[near]))
    result = data.vario.krige("z", targets, gv.Exponential(1, 1e7, ratio=2), neighbors=6)
    assert_allclose(columns(result), np.hstack(expected), rtol=1e-6)


def test_a_circular_model_that_spans_the_globe_is_replaced_only_if_anisotropic():
    data, targets = over_the_globe(100, 0), over_the_globe(5, 1)
    assert (data.vario.krige("z", targets, gv.Circular(1, 1e7))["variance"] > 0).all()
    with pytest.warns(gv.VarioWarning, match="valid covariance on the globe"):
        result = data.vario.krige("z", targets, gv.Nugget(0.1) + gv.Circular(1, 1e7, ratio=5))
    expected = data.vario.krige("z", targets, gv.Nugget(0.1) + gv.Spherical(1, 1.13e7, ratio=5))
    assert_allclose(columns(result), columns(expected))


def test_anisotropy_follows_north_across_a_continent():
    model, patch = gv.Exponential(1, 600, azimuth=30, ratio=4), xy_of(DATA.to_crs(4326))
    data = frame(np.vstack([patch, patch + np.array([80, 0])]), 4326, z=np.tile(Z, 2))
    at = xy_of(TARGETS.to_crs(4326))
    result = data.vario.krige("z", frame(np.vstack([at, at + np.array([80, 0])]), 4326), model, neighbors=32)
    assert_allclose(columns(result), np.tile(brute.krige(model, XY, Z, AT, neighbors=32), 2), rtol=2e-3)
    # The default is a neighbourhood too, and comes near kriging each patch from all of its own samples.
    by_default, whole = data.vario.krige("z", result[["geometry"]], model), brute.krige(model, XY, Z, AT)
    assert np.abs(columns(by_default) - np.tile(whole, 2)).mean(axis=1).max() < 0.03
    with pytest.warns(gv.VarioWarning, match="compass turns by up to 40°"):
        data.vario.krige("z", TARGETS, model, neighbors="all")


@both
@pytest.mark.parametrize("crs", [4326, 3857, 4807, "+proj=utm +zone=14 +datum=WGS84 +units=us-ft"])
def test_every_crs_gives_the_same_result(crs, neighbors):
    model = gv.Nugget(0.1) + gv.Spherical(1, 500, azimuth=30, ratio=2)
    expected = columns(DATA.vario.krige("z", TARGETS, model, trend=1, neighbors=neighbors))
    result = DATA.to_crs(crs).vario.krige("z", TARGETS, model, trend=1, neighbors=neighbors)
    assert result.crs == UTM
    assert_allclose(columns(result), expected, rtol=1e-3)


def test_units_of_the_model_and_of_the_call():
    expected = columns(DATA.vario.krige("z", TARGETS, MODEL, radius=300))
    in_km = gv.Nugget(0.1) + gv.Exponential(1, 0.4, units="km")
    assert_allclose(columns(DATA.vario.krige("z", TARGETS, in_km, radius=300)), expected)
    bare = gv.Nugget(0.1) + gv.Exponential(1, 0.4)
    assert_allclose(columns(DATA.vario.krige("z", TARGETS, bare, radius=0.3, units="km")), expected)


@both
@pytest.mark.parametrize(("stretch", "scale", "shift"), [(1e6, 1e-6, 0), (1e-6, 1e6, 0), (1, 1, 1e9)])
def test_results_scale_with_the_coordinates_and_values(stretch, scale, shift, neighbors):
    model = scale**2 * (gv.Nugget(0.1) + gv.Exponential(1, 400 * stretch))
    data = frame((XY - ORIGIN) * stretch, z=Z * scale + shift)
    mean, variance = columns(
        data.vario.krige("z", frame((AT - ORIGIN) * stretch), model, neighbors=neighbors)
    )
    expected = brute.krige(MODEL, XY, Z, AT, neighbors=neighbors)
    assert_allclose([(mean - shift) / scale, variance / scale**2], expected, rtol=1e-7)


def test_a_fitted_model_brings_its_trend_covariates_and_transform():
    data, targets = field(200).assign(depth=np.arange(200.0) % 7), TARGETS.assign(depth=3.0)
    data["z"] = np.exp(data["z"])
    recipe = {"trend": 1, "covariates": "depth", "transform": "log"}
    model = data.vario.variogram("z", **recipe).fit("exponential")
    expected = data.vario.krige("z", targets, sum(model.structures), **recipe)
    for copy in (model, pickle.loads(pickle.dumps(model)), gv.Model.from_json(model.to_json())):
        assert_geodataframe_equal(data.vario.krige("z", targets, copy), expected)
    plain = data.vario.krige("z", targets, model, trend=0, covariates=[])
    assert_geodataframe_equal(plain, data.vario.krige("z", targets, sum(model.structures), transform="log"))
    with pytest.raises(ValueError, match="describes values after transform='log'"):
        data.vario.krige("z", targets, model, transform="normal_score")
    with pytest.raises(KeyError, match="targets lack the covariates"):
        data.vario.krige("z", TARGETS, model)


def test_a_model_of_the_raw_values_is_no_model_of_their_logarithms():
    data = field(200).assign(z=lambda gdf: gdf["z"] + 10)
    with pytest.warns(gv.VarioWarning, match="fitted to 'z' as it is"):
        data.vario.krige("z", TARGETS, data.vario.variogram("z").fit("exponential"), transform="log")


@both
def test_log_transform_gives_the_lognormal_mean_variance_and_quantiles(neighbors):
    mean, variance = brute.krige(MODEL, XY, np.log(Z), AT, neighbors=neighbors)
    exact = stats.lognorm(np.sqrt(variance), scale=np.exp(mean))
    result = DATA.vario.krige(
        "z", TARGETS, MODEL, transform="log", quantiles=[0.025, 0.5], neighbors=neighbors
    )
    assert_allclose(columns(result), [exact.mean(), exact.var()])
    assert_allclose(result[["quantile_0.025", "quantile_0.5"]].T, exact.ppf([[0.025], [0.5]]))


def test_normal_scores_come_back_through_the_datas_own_distribution():
    values = np.exp(2 * (Z - 10))
    scores = stats.norm.ppf((stats.rankdata(values) - 0.5) / 80)
    mean, variance = brute.krige(MODEL, XY, scores, AT)
    even = stats.norm.ppf((np.arange(100_000) + 0.5) / 100_000)[:, None]
    outcomes = np.interp(mean + np.sqrt(variance) * even, np.sort(scores), np.sort(values))
    result = DATA.vario.krige(values, TARGETS, MODEL, transform="normal_score", quantiles=0.9)
    assert_allclose(columns(result), [outcomes.mean(axis=0), outcomes.var(axis=0)], rtol=5e-3)
    assert_allclose(result["quantile_0.9"], np.quantile(outcomes, 0.9, axis=0), rtol=1e-3)


def test_normal_scores_keep_ties():
    rain = np.maximum(Z - 10, 0)
    honoured = DATA.vario.krige(rain, DATA, MODEL, transform="normal_score")
    assert_allclose(columns(honoured), [rain, 0 * rain], atol=1e-9)
    far = DATA.vario.krige(
        rain, frame(ORIGIN + 1e5, UTM), gv.Spherical(1, 400), transform="normal_score", mean=0
    )
    assert_allclose(columns(far)[:, 0], [rain.mean(), rain.var()], rtol=0.02)


def test_the_result_is_the_targets_plus_columns():
    targets = (
        TARGETS.assign(name=list("abcdefghijkl")).rename_geometry("place").set_axis(list("zzyxwvutsrqp"))
    )
    before = targets.copy()
    result = DATA.vario.krige("z", targets, MODEL, quantiles=[0.05, 0.95])
    assert_geodataframe_equal(targets, before)
    assert_geodataframe_equal(result[before.columns], before)
    assert {type(label) for label in result.attrs["geovario"].values()} == {str, list}
    spread = stats.norm.ppf(0.95) * np.sqrt(result["variance"])
    assert_allclose(result["quantile_0.95"] - result["prediction"], spread)
    assert_array_equal(columns(DATA.vario.krige("z", targets.geometry, MODEL)), columns(result))
    assert list(DATA.vario.krige("z", targets.iloc[:0], MODEL)) == ["place", "name", "prediction", "variance"]


def test_missing_samples_and_targets_are_counted():
    data, targets = DATA.copy(), TARGETS.copy()
    data.loc[0, "z"], targets.loc[[2, 5], "geometry"] = np.nan, None
    with pytest.warns(gv.VarioWarning) as caught:
        result = data.vario.krige("z", targets, MODEL)
    assert ["Left out 1 of 80" in str(caught[0].message), "NaN at 2 targets" in str(caught[1].message)] == [
        True
    ] * 2
    expected = brute.krige(MODEL, XY[1:], Z[1:], AT)
    expected[:, [2, 5]] = np.nan
    assert_allclose(columns(result), expected)


@pytest.mark.parametrize("radius", [None, 1.0])
def test_a_single_sample(radius):
    result = frame([0, 0], z=[7.0]).vario.krige("z", frame([[0, 0], [0.5, 0.5]]), MODEL, radius=radius)
    assert_allclose(columns(result), [[7, 7], [0, 2 * MODEL(0.5**0.5)]])


@pytest.mark.slow
def test_large_data_is_local_and_the_same_on_any_number_of_threads():
    data, targets = survey(2001), survey(5000, seed=2)
    result = data.vario.krige("z", targets, MODEL, workers=1)
    assert_array_equal(columns(result), columns(data.vario.krige("z", targets, MODEL, workers=3)))
    excess = (
        result["variance"][:200] / data.vario.krige("z", targets[:200], MODEL, neighbors="all")["variance"]
    )
    assert 1 < excess.min() < excess.max() < 1.03


@pytest.mark.slow
def test_targets_keep_their_rows_when_visited_in_another_order():
    data, targets = survey(6000), survey(3000, seed=2)
    result = columns(data.vario.krige("z", targets, MODEL))
    assert_allclose(result[:, ::300], columns(data.vario.krige("z", targets[::300], MODEL)))


def test_a_global_solve_in_several_panels(monkeypatch):
    data = survey(300)
    expected = columns(data.vario.krige("z", TARGETS, MODEL, trend=1))
    monkeypatch.setattr("geovario._kriging.global_kriging._BURST", 1e6)
    assert_allclose(columns(data.vario.krige("z", TARGETS, MODEL, trend=1)), expected)


@pytest.mark.slow
def test_half_a_million_samples_need_no_pair_matrix():
    data = survey(500_000)
    DATA.vario.krige("z", TARGETS, MODEL, neighbors=16)
    tracemalloc.start()
    result = data.vario.krige("z", TARGETS.iloc[:1], MODEL, neighbors=16)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 400 * len(data)
    near = data.iloc[np.argsort(np.hypot(*(xy_of(data) - AT[0]).T))[:16]]
    assert_allclose(columns(result), brute.krige(MODEL, xy_of(near), near["z"].to_numpy(), AT[:1]))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"neighbors": "all"}, "limit is 16,000 samples. Pass neighbors=32"),
        ({"neighbors": 10**9, "model": None}, "Pass neighbors=32"),
        ({"neighbors": 5000}, "past the limit of 1,000"),
        ({"radius": 500}, "more than 1,000 samples within radius=500"),
    ],
)
def test_too_large_a_solve_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        survey(20_000).vario.krige("z", TARGETS, **({"model": MODEL} | options))


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"model": "spherical"}, TypeError, "model must be a model"),
        ({"model": gv.Nugget(0) + gv.Linear(0)}, ValueError, "0 at every distance"),
        ({"model": gv.Linear(1), "mean": 0}, ValueError, "needs a model with a sill"),
        ({"mean": 0, "trend": 1}, ValueError, "known constant"),
        ({"mean": np.nan}, ValueError, "finite"),
        ({"neighbors": 0}, ValueError, "at least 1"),
        ({"neighbors": 2.5}, TypeError, "whole number"),
        ({"neighbors": 5, "trend": 2}, ValueError, "trend of 6 terms"),
        ({"radius": -1}, ValueError, "greater than 0"),
        ({"quantiles": [5, 95]}, ValueError, "between 0 and 1"),
        ({"error_variance": -1}, ValueError, "at least 0"),
        ({"error_variance": -Z}, ValueError, "0 or more"),
        ({"transform": "log", "model": 1e4 * MODEL}, ValueError, "must describe the logarithms"),
        ({"targets": AT}, TypeError, "targets must be a GeoDataFrame"),
        (
            {"targets": gpd.GeoSeries.from_xy([0], [0])},
            ValueError,
            "Only one of the data and targets has a CRS",
        ),
        ({"column": np.ones(80), "model": None}, ValueError, "none could be fitted"),
    ],
)
def test_bad_input(options, error, message):
    with pytest.raises(error, match=message):
        DATA.vario.krige(**({"column": "z", "targets": TARGETS, "model": MODEL} | options))
