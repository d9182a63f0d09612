"""Buffers, splitters and separate test sets, and the plot that says whether a score speaks for a map."""

import pickle

import dask_geopandas
import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose, assert_array_equal
from pyproj import Geod
from scipy import stats
from scipy.spatial.distance import cdist
from sklearn import model_selection as splitters

import geovario as gv
from geovario._kriging import withheld
from tests import surveys
from tests.kriging import brute
from tests.kriging.brute import columns, xy_of
from tests.support import ORIGIN, UTM, censor, field, frame, survey

pytestmark = brute.any_model

DATA, TEST = survey(60), survey(25, seed=1).rename(index=lambda k: f"t{k}")
XY, Z = xy_of(DATA), DATA["z"].to_numpy()
MODEL = gv.Nugget(0.1) + gv.Exponential(1, 400, azimuth=70, ratio=2)
APART = cdist(XY, XY)


def kriged(training, hidden, model=MODEL, degree=0, **options):
    drift = brute.polynomial(XY, degree, ORIGIN)
    terms = {"drift": drift[training], "wanted": drift[hidden]}
    return brute.krige(model, XY[training], Z[training], XY[hidden], **terms, **options)


def idw_rmse(apart, buffer):
    weights = np.where(apart > buffer, 1 / np.maximum(apart, 1) ** 2, 0)
    return np.sqrt(np.mean((weights @ Z / weights.sum(axis=1) - Z) ** 2))


@pytest.mark.slow
@pytest.mark.usefixtures("_both_routes")
@pytest.mark.parametrize("buffer", [60, 420])
@pytest.mark.parametrize(
    ("model", "options", "meant"),
    [
        (MODEL, {}, {}),
        (MODEL, {"neighbors": 5}, {"neighbors": 5}),
        (MODEL, {"radius": 1500}, {"radius": 1500}),
        (MODEL, {"mean": 10}, {"mean": 10}),
        (MODEL, {"trend": 1}, {"degree": 1}),
        (gv.Linear(0.002), {}, {}),
    ],
)
def test_a_buffer_equals_brute_force(buffer, model, options, meant):
    table = DATA.vario.cross_validate("z", model, buffer=buffer, **options).table
    exact = np.hstack([kriged(APART[k] > buffer, [k], model, **meant) for k in range(60)])
    assert_allclose(columns(table), exact, rtol=1e-8)
    assert "fold" not in table


@pytest.mark.parametrize("neighbors", [None, 6])
@pytest.mark.parametrize("scheme", [{"folds": 12}, {"block_size": 300}, {"folds": splitters.KFold(15)}])
def test_a_buffer_goes_round_whole_folds(scheme, neighbors):
    table = DATA.vario.cross_validate("z", MODEL, buffer=90, neighbors=neighbors, rng=0, **scheme).table
    for _, own in table.groupby("fold"):
        exact = kriged(APART[own.index].min(axis=0) > 90, own.index, neighbors=neighbors)
        assert_allclose(columns(own), exact, rtol=1e-8)


def test_a_buffer_takes_in_its_edge_and_any_number_of_samples():
    xy = 10.0 * np.indices((24, 24)).reshape(2, -1).T
    data = frame(xy + ORIGIN, UTM, z=np.random.default_rng(0).normal(size=len(xy)))
    model = gv.Linear(0.01)
    check = data.vario.cross_validate("z", model, buffer=0.1, units="km", neighbors=1)
    # From one neighbour the variance is twice gamma. 100 m is within the buffer, and √101 steps are next.
    assert_allclose(check.table["variance"], 2 * 0.01 * 0.01 * 101**0.5)
    assert "with a buffer of 0.1 km" in repr(check)


def test_a_buffer_is_measured_on_the_globe_and_round_barriers():
    data = DATA.to_crs(4326)
    lon, lat = (np.tile(own, (60, 1)) for own in xy_of(data).T)
    apart = Geod(ellps="WGS84").inv(lon, lat, lon.T, lat.T)[2]
    found = data.vario.compare("z", {"idw": "idw"}, buffer=200).table["rmse"][0]
    assert_allclose(found, idw_rmse(apart, 200))

    fault = gpd.GeoSeries([shapely.LineString(np.add(ORIGIN, [(500, -100), (500, 800)]))], crs=UTM)
    paths = DATA.vario.distances(barriers=fault).to_numpy()
    assert ((paths > 200) != (APART > 200)).any()
    found = DATA.vario.compare("z", {"idw": "idw"}, buffer=200, barriers=fault).table["rmse"][0]
    assert_allclose(found, idw_rmse(paths, 200))


@pytest.mark.parametrize("hold_out", ["row", "variable"])
def test_a_buffer_in_cokriging_hides_what_is_held_out(hold_out):
    data = DATA.assign(z=DATA["z"].where(DATA.index < 12), other=DATA["z"] + survey(60, 3)["z"])
    both = gv.Coregionalization(
        ["z", "other"], [(gv.Nugget(1), np.eye(2) / 10), (gv.Exponential(1, 400), [[1, 0.8], [0.8, 1.5]])]
    )
    table = data.vario.cross_validate("z", both, buffer=200, hold_out=hold_out).table
    for k in range(0, 12, 3):
        far = APART[k] > 200
        rest = data[far] if hold_out == "row" else data.assign(z=data["z"].where(far))
        assert_allclose(
            columns(table[k : k + 1]), columns(rest.vario.krige("z", data.geometry[k : k + 1], both))
        )


def test_nothing_within_a_buffer_speaks_through_the_surveys_trend():
    data = survey(2100)
    near = data.distance(data.geometry[0]).between(1e-9, 150)

    def held_out(shift):
        moved = data.assign(z=data["z"] + shift * near)
        return moved.vario.cross_validate("z", MODEL, trend=1, folds=[(np.arange(1, 2100), [0])], buffer=150)

    assert near.sum() > 40
    assert_allclose(held_out(3).table["prediction"][0], held_out(0).table["prediction"][0], atol=1e-6)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The samples lie in lines")
def test_nothing_within_a_buffer_shapes_the_automatic_model():
    data = field(120, nugget=0.1)
    near = data.distance(data.geometry[0]).le(150)

    def held_out(values):
        return columns(data.assign(z=values).vario.cross_validate("z", buffer=150).table[:1])

    # The same values in another order leave the survey's histogram as it is.
    shuffled = data["z"].copy()
    shuffled[near] = np.roll(data["z"][near], 1)
    assert near.sum() > 3
    assert_allclose(held_out(shuffled), held_out(data["z"]), rtol=1e-6)


def test_buffers_that_cover_a_transect_between_them_leave_the_automatic_model_something_to_fit():
    line = frame(np.column_stack([40 * np.arange(25), np.zeros(25)]) + ORIGIN, UTM, z=Z[:25])
    check = line.vario.cross_validate("z", buffer=450)
    assert check.table["prediction"].notna().all()
    assert check.scores["rmse"] < 1.5 * line["z"].std()


def test_a_category_that_lies_within_one_buffer_is_not_predicted():
    rare = np.argsort(APART[0])[:2]
    data = DATA.assign(soil=np.where(DATA.index.isin(rare), "peat", "sand"))
    with pytest.warns(gv.VarioWarning, match="2 of 60 samples are NaN"):
        table = data.vario.cross_validate("z", MODEL, covariates="soil", buffer=APART[0, rare[1]] + 1).table
    assert sorted(table.index[table["prediction"].isna()]) == sorted(rare)


def test_the_buffer_that_a_warning_advises_makes_the_score_that_of_the_map():
    rng = np.random.default_rng(0)
    truth, xy, cells = surveys.wave_field(rng, 130), surveys.clusters(rng)[::6], surveys.even(rng, 2000)
    data, model = surveys.located(xy, z=truth(xy)), gv.Exponential(1, 390)
    with pytest.warns(gv.VarioWarning, match="flatters the map.* buffer=") as heard:
        alone = data.vario.cross_validate("z", model)
    buffer = float(str(heard[0].message).split("buffer=")[1].split(",")[0])
    buffered = data.vario.cross_validate("z", model, buffer=buffer)
    mapped = data.vario.cross_validate("z", model, test=surveys.located(cells, z=truth(cells))).scores["rmse"]
    assert alone.scores["rmse"] < mapped / 2
    assert buffered.scores["rmse"] == pytest.approx(mapped, rel=0.2)
    assert "flatter the map" in verdict(alone.plot(kind="distances"))
    assert "speak for the map" in verdict(buffered.plot(kind="distances"))


def test_a_buffer_that_reaches_nothing_warns_and_one_past_the_limit_is_refused(monkeypatch):
    with pytest.warns(gv.VarioWarning, match="0.2 m reaches no further sample"):
        table = DATA.vario.cross_validate("z", MODEL, buffer=0.2).table
    assert_allclose(columns(table), columns(DATA.vario.cross_validate("z", MODEL).table))
    monkeypatch.setattr(withheld, "MAX_BUFFERED_PAIRS", 100)
    with pytest.raises(ValueError, match=f"{(APART <= 200).sum()} pairs, and the limit is 100"):
        DATA.vario.cross_validate("z", MODEL, buffer=200)


@pytest.mark.parametrize("neighbors", [None, 6])
@pytest.mark.parametrize(
    "splitter",
    [
        splitters.KFold(4, shuffle=True, random_state=0),
        splitters.LeaveOneOut(),
        splitters.RepeatedKFold(n_splits=3, n_repeats=2, random_state=0),
        splitters.ShuffleSplit(4, test_size=0.3, train_size=0.4, random_state=0),
        splitters.TimeSeriesSplit(3, gap=4),
        splitters.PredefinedSplit(np.arange(60) % 4 - 1),
    ],
    ids=lambda splitter: type(splitter).__name__,
)
def test_a_splitter_equals_a_loop_over_its_splits(splitter, neighbors):
    data = DATA.set_axis(np.arange(60)[::-1] * 2)
    check = data.vario.cross_validate("z", MODEL, folds=splitter, neighbors=neighbors)
    table, errors = check.table, []
    for number, (training, hidden) in enumerate(splitter.split(XY)):
        own, hidden = table[table["fold"].eq(number).fillna(False)], np.sort(hidden)
        assert_array_equal(own.index, data.index[hidden])
        assert_allclose(columns(own), exact := kriged(training, hidden, neighbors=neighbors), rtol=1e-8)
        errors += list(Z[hidden] - exact[0])
    assert_allclose(check.scores["rmse"], np.sqrt(np.mean(np.square(errors))))
    assert table["prediction"].count() == len(errors)
    assert_array_equal(table.index.unique(), data.index)
    assert_array_equal(table[["observed", "geometry"]], data.loc[table.index, ["z", "geometry"]])
    assert f"splits of {type(splitter).__name__}" in repr(check)
    assert len(pickle.loads(pickle.dumps(check)).plot().figure.axes) == 4


def test_splits_are_of_the_whole_frame_whatever_is_missing_or_grouped():
    data = DATA.assign(z=DATA["z"].mask(DATA.index < 3), farm=DATA.index % 2, line=DATA.index // 7)
    for by in (None, "farm"):
        pairs = splitters.LeaveOneGroupOut().split(data, groups=data["line"])
        with pytest.warns(gv.VarioWarning, match="Left out"):
            found, exact = (
                data.vario.cross_validate("z", MODEL, folds=own, by=by) for own in (pairs, "line")
            )
        pd.testing.assert_frame_equal(found.table, exact.table)
    repeated = splitters.RepeatedKFold(n_splits=3, n_repeats=2, random_state=0)
    check = data[3:].vario.cross_validate("z", MODEL, folds=repeated, by="farm")
    assert_array_equal(check.table["group"], np.repeat(data["farm"][3:], 2))
    assert check.group_scores["n"].tolist() == [56, 58]
    assert "57 samples" in repr(check)


def test_a_splitter_sees_the_coordinates_and_rows_at_one_place_stay_together():
    class WestAndEast:
        def split(self, X, y=None, groups=None):
            west = X[:, 0] < ORIGIN[0] + 500
            return [(west, ~west), (~west, west)]

    table = DATA.vario.cross_validate("z", MODEL, folds=WestAndEast()).table
    assert_array_equal(table["fold"], XY[:, 0] < ORIGIN[0] + 500)
    twice = pd.concat([DATA, DATA[:2]], ignore_index=True)
    with pytest.warns(gv.VarioWarning, match="2 rows moved to the fold"):
        table = twice.vario.cross_validate("z", MODEL, folds=splitters.KFold(3), error_variance=0.1).table
    assert table["fold"][60:].tolist() == [0, 0]


@pytest.mark.parametrize("model", [MODEL, None])
def test_a_test_set_is_kriged_from_all_the_samples_in_any_crs(model):
    check = DATA.vario.cross_validate("z", model, test=TEST.to_crs(4326).rename_geometry("spot"))
    exact = DATA.vario.krige("z", TEST, check.model, quantiles=[0.05, 0.95])
    table = check.table
    assert (table.crs, list(table.index)) == (4326, list(TEST.index))
    assert_allclose(columns(table), columns(exact), rtol=1e-6)
    assert_allclose(table["residual"], TEST["z"] - exact["prediction"], atol=1e-6)
    assert (
        check.scores["coverage_90"]
        == TEST["z"].between(exact["quantile_0.05"], exact["quantile_0.95"]).mean()
    )
    assert "25 samples; a separate test set" in repr(check)
    assert "fitted again" not in repr(check)
    assert len(check.plot().figure.axes) == 4
    ranked = DATA.vario.compare("z", {"kriging": model or "auto"}, test=TEST).table
    assert_allclose(ranked[["rmse", "crps"]].iloc[0], check.scores[["rmse", "crps"]], rtol=1e-6)


def test_a_test_set_has_its_own_values_marks_errors_and_groups():
    def logged(gdf):
        return 10 * np.log(gdf["z"])

    data, test = (own.assign(farm=np.arange(len(own)) % k) for own, k in ((DATA, 2), (TEST, 3)))
    with pytest.warns(gv.VarioWarning, match="8 of 25 rows of test=, whose group"):
        check = data.vario.cross_validate(logged, MODEL, test=test, by="farm", error_variance=0.25)
    known = test["farm"] < 2
    exact = data.vario.krige(logged, test[known], MODEL, by="farm", error_variance=0.25)
    assert_allclose(columns(check.table[known]), np.add(columns(exact), [[0], [0.25]]))
    assert_allclose(check.table["observed"], logged(test).where(known))

    test = censor(TEST, (0.3,))
    table = censor(DATA, (0.3,)).vario.cross_validate("z", MODEL, censored="mark", test=test).table
    assert_array_equal(table["censored"], test["mark"])
    below = table[test["mark"] == "<"]
    limit = (below["observed"] - below["prediction"]) / np.sqrt(below["variance"])
    expected = -np.sqrt(below["variance"]) * stats.norm.pdf(limit) / stats.norm.cdf(limit)
    assert_allclose(below["residual"], expected, atol=0.02)


def test_a_test_set_may_have_the_other_variable():
    data, test = (own.assign(other=own["z"] + np.sin(np.arange(len(own)))) for own in (DATA, TEST))
    both = gv.Coregionalization(["z", "other"], [(gv.Exponential(1, 400), [[1, 0.8], [0.8, 1.5]])])
    for hold_out, targets in (("row", test.geometry), ("variable", test)):
        exact = data.vario.krige("z", targets, both, collocated=hold_out == "variable")
        found = data.vario.cross_validate("z", both, test=test, hold_out=hold_out).table
        assert_allclose(columns(found), columns(exact))


def test_classes_are_scored_on_a_test_set():
    data, test = (own.assign(kind=np.where(own["z"] > 10, "high", "low")) for own in (DATA, TEST))
    test.loc["t0", "kind"] = "never seen"
    check = data.vario.indicator_cross_validate("kind", models=MODEL, test=test)
    chances = data.vario.indicator_krige("kind", test.geometry, models=MODEL)
    for kind in ("high", "low"):
        brier = np.mean((chances[f"p_{kind}"] - (test["kind"] == kind)) ** 2)
        assert_allclose(check.scores["brier"][f"p_{kind}"], brier)
    marked = censor(DATA, (0.2,)).vario.indicator_cross_validate(
        "z", thresholds=10.5, models=MODEL, censored="mark", test=censor(TEST, (0.2,))
    )
    assert_allclose(marked.scores["share"], (TEST["z"] > 10.5).mean())


@pytest.mark.parametrize(
    ("test", "options", "notice"),
    [
        (TEST.assign(z=TEST["z"].mask(TEST.index == "t3")), {}, "In test=: Left out 1 of 25"),
        (pd.concat([TEST, DATA[:3]]), {}, "3 of 28 rows of test= stand where a sample does"),
        (
            TEST.assign(z=TEST["z"].mask(TEST.index == "t3", 0)),
            {"transform": "log"},
            "1 value that transform",
        ),
        (TEST, {"radius": 130}, "of 25 samples are NaN"),
        (TEST, {"barriers": TEST.geometry[:1].buffer(1)}, "1 are inside a barrier"),
    ],
)
def test_a_doubtful_test_set_warns(test, options, notice):
    with pytest.warns(gv.VarioWarning, match=notice):
        check = DATA.vario.cross_validate("z", MODEL, test=test, **options)
    assert np.isfinite(check.scores[["rmse", "crps", "coverage_90"]]).all()
    assert len(check.plot().figure.axes) == 4


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"buffer": -1}, ValueError, "at least 0"),
        ({"buffer": "1 km"}, TypeError, "must be a number"),
        ({"buffer": 900}, ValueError, "leaves some samples with no other"),
        ({"folds": splitters.KFold}, TypeError, r"Call it, as in KFold\(5\)"),
        ({"folds": splitters.GroupKFold(3)}, ValueError, "needs each row's group"),
        ({"folds": splitters.KFold(3), "block_size": 100}, ValueError, "one or the other"),
        ({"folds": splitters.LeavePOut(4)}, ValueError, "more than 10,000 times"),
        ({"folds": iter([])}, ValueError, "used up"),
        ({"folds": [([0, 1], [60])]}, ValueError, "positions among the frame's 60 rows"),
        ({"folds": [([0.5], [1])]}, ValueError, "positions among"),
        ({"folds": [([0, 1], [1, 2])]}, ValueError, "trains on 1 of the rows that it tests"),
        ({"folds": [([], [1, 2])]}, ValueError, "leaves no sample to predict from"),
        ({"folds": [([1, 2], [])]}, ValueError, "No split of folds= tests a row"),
        ({"test": TEST, "folds": 3}, ValueError, "folds= has no use"),
        ({"test": TEST, "buffer": 3}, ValueError, "buffer= has no use"),
        ({"test": pd.DataFrame(TEST)}, TypeError, "test must be a GeoDataFrame"),
        ({"test": TEST[["geometry"]]}, KeyError, "test= lacks the column 'z'"),
        ({"test": TEST, "covariates": "cover"}, KeyError, r"test= lacks the columns \['cover'\]"),
        ({"test": TEST, "by": "farm"}, KeyError, "test= lacks the column 'farm'"),
        ({"test": TEST.assign(farm=7), "by": "farm"}, ValueError, "No row of test= has a 'farm'"),
        ({"test": TEST, "column": Z}, TypeError, "label or a callable"),
        ({"test": TEST[:0]}, ValueError, "In test=: This needs at least 1 row"),
        ({"test": frame(xy_of(TEST), z=TEST["z"].to_numpy())}, ValueError, "Only one of the data and test"),
    ],
)
def test_refusals(options, error, message):
    data = DATA.assign(cover=np.sin(Z), farm=np.arange(60) % 2)
    with pytest.raises(error, match=message):
        gv.cross_validate(data, **{"column": "z", "model": MODEL} | options)


def curves(ax):
    """The distances of the hidden samples, and of the map's cells."""
    return [np.sort(line.get_xdata())[1:] for line in ax.lines]


def verdict(ax):
    return ax.texts[0].get_text()


@pytest.mark.parametrize("scheme", [{}, {"folds": 3}, {"block_size": 300}, {"buffer": 150}, {"test": TEST}])
def test_the_plot_has_the_distances_of_brute_force(scheme):
    check, cells = DATA.vario.cross_validate("z", MODEL, **scheme), DATA.vario.grid(100)
    folds = check.table.get("fold", pd.Series(range(60))).to_numpy()
    apart = np.where((folds[:, None] != folds) & (scheme.get("buffer", 0) < APART), APART, np.inf)
    lazy = dask_geopandas.from_geopandas(cells, npartitions=2)
    for targets in (cells.to_crs(4326), lazy, DATA.vario.grid(100, raster=True).chunk(4)):
        hidden, mapped = curves(check.plot(kind="distances", targets=targets))
        assert_allclose(hidden, np.sort((cdist(xy_of(TEST), XY) if "test" in scheme else apart).min(axis=1)))
        assert_allclose(mapped, np.sort(cdist(xy_of(cells), XY).min(axis=1)), atol=1e-5)


def test_the_map_is_the_hull_or_any_polygons():
    check, hull = DATA.to_crs(4326).vario.cross_validate("z", MODEL), DATA.union_all().convex_hull
    exact = cdist(xy_of(DATA.vario.grid(10, mask="hull")), XY).min(axis=1)
    for targets in (None, gpd.GeoSeries([hull], crs=UTM)):
        ax = check.plot(targets=targets).figure.axes[3]
        assert stats.ks_2samp(curves(ax)[1], exact).statistic < 0.04
        assert "speak for the map" in verdict(ax)
    wider = pd.concat([DATA.vario.grid(100).geometry, DATA.translate(5000)[:20]])
    assert "say nothing of the" in verdict(check.plot(kind="distances", targets=wider))
    assert "hard on the map" in verdict(check.plot(kind="distances", targets=DATA))
    with pytest.raises(ValueError, match='targets= is for kind="distances"'):
        check.plot(kind="qq", targets=DATA)
    with pytest.raises(ValueError, match="targets= has no place"):
        check.plot(targets=DATA[:0])


def test_the_distances_of_a_transect_and_of_groups():
    line = frame(np.column_stack([np.zeros(11), 100 * np.arange(11)]) + ORIGIN, UTM, z=Z[:11])
    hidden, mapped = curves(line.vario.cross_validate("z", MODEL).plot(kind="distances"))
    assert_allclose(hidden, 100)
    assert stats.kstest(mapped, stats.uniform(0, 50).cdf).statistic < 0.04

    data, cells = DATA.assign(farm=np.arange(60) % 2), TEST.assign(farm=np.arange(25) % 2)
    mapped = curves(data.vario.cross_validate("z", MODEL, by="farm").plot(kind="distances", targets=cells))[1]
    apart = np.where(cells[["farm"]].to_numpy() == data["farm"].to_numpy(), cdist(xy_of(cells), XY), np.inf)
    assert_allclose(mapped, np.sort(apart.min(axis=1)))


def test_a_rasters_cells_keep_to_their_group():
    farms = gpd.GeoDataFrame(
        {"farm": ["west", "east"]}, geometry=[shapely.box(x, 0, x + 500, 1000) for x in (0, 500)], crs=UTM
    )
    farms.geometry = farms.translate(*ORIGIN)
    data = DATA.sjoin(farms)
    check = data.vario.cross_validate("z", MODEL, by="farm")
    points, raster = (data.vario.grid(100, mask=farms, by="farm", raster=flag) for flag in (False, True))
    same = points[["farm"]].to_numpy() == data["farm"].to_numpy()
    exact = np.where(same, cdist(xy_of(points), xy_of(data)), np.inf).min(axis=1)
    assert_allclose(curves(check.plot(kind="distances", targets=raster))[1], np.sort(exact))
