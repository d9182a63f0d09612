"""Kriging and simulation round barriers."""

import pickle

import dask_geopandas
import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist

import geovario as gv
from geovario._api.prediction.options import KrigingOptions
from geovario._api.prediction.samples import read_variables
from geovario._kriging.covariance import PLANE, covariance_of
from geovario._models.twins import in_any_dimension
from tests.barriers import scenes
from tests.barriers.scenes import FAULT, SQUARE, WALL, placed, points, scattered, wavy
from tests.support import ORIGIN, frame

MODEL = gv.Nugget(0.04) + gv.Exponential(1, 700)
SPHERICAL = gv.Nugget(0.04) + gv.Spherical(1, 600, azimuth=30, ratio=1.5)
XY = scattered(SQUARE, 150)
SAMPLES, GRID = wavy(XY), points(25 + 50 * np.indices((20, 20)).reshape(2, -1).T)
LAKE = scenes.lake()
BOTH = ["prediction", "variance"]


def variable_of(samples, barriers):
    return read_variables(samples, KrigingOptions.read({"column": "z", "barriers": barriers}))[0]


def ordinary(among, to_targets, values):
    """With the textbook's bordered system, and a sill of 1.04."""
    matrix = np.block([[among, np.ones((len(among), 1))], [np.ones(len(among)), 0]])
    right = np.vstack([to_targets, np.ones(to_targets.shape[1])])
    weights = np.linalg.solve(matrix, right)
    return np.column_stack([values @ weights[:-1], 1.04 - (weights * right).sum(axis=0)])


@pytest.mark.slow
@pytest.mark.parametrize(
    "model",
    [
        gv.Exponential(1, 900),
        gv.Gaussian(1, 400),
        gv.Matern(1, 600, smoothness=2.5, azimuth=60, ratio=3),
        gv.Spherical(1, 300),
        gv.Circular(1, 500) * gv.Cubic(1, 400),
    ],
    ids=repr,
)
def test_the_covariance_is_valid_even_where_that_of_the_paths_is_not(model):
    shapes, xy = scenes.faults(12), scattered(SQUARE, 250)
    if model.family in ("gaussian", "matern"):
        assert np.linalg.eigvalsh(model.covariance(np.minimum(scenes.paths(shapes, xy), 1e9)))[0] < -0.01
    variable = variable_of(wavy(xy), placed(*shapes))
    places, covariance = variable.sites.places, covariance_of(model, variable.metric, variable.sites.coords)
    matrix = covariance(places[:, None], places[..., None], PLANE[:, None, None]) + covariance.offset
    assert np.linalg.eigvalsh(matrix)[0] > -1e-10


@pytest.mark.parametrize("family", [gv.Spherical, gv.Circular, gv.Pentaspherical, gv.Cubic])
def test_a_family_that_ends_at_its_range_gives_way_to_one_within_4_percent(family):
    model, lags = gv.Nugget(0.1) + family(2, 300, azimuth=40, ratio=2), np.geomspace(1, 2000, 200)
    twin = in_any_dimension(model)
    assert {leaf.family for leaf in twin._leaves} <= {"nugget", "exponential", "matern", "gaussian"}
    for azimuth in (0, 130):
        assert_allclose(twin(lags, azimuth) - 0.1, model(lags, azimuth) - 0.1, rtol=0.04)


@pytest.mark.parametrize(
    ("model", "reason"),
    [(gv.HoleEffect(1, 300), "No hole effect"), (MODEL + gv.Linear(1e-4, zonal=True), "zonal")],
)
def test_a_model_that_cannot_go_round_barriers_is_refused(model, reason):
    with pytest.raises(ValueError, match=reason):
        SAMPLES.vario.krige("z", GRID, model, barriers=placed(FAULT))
    with pytest.raises(ValueError, match="No hole effect"):
        SAMPLES.vario.reml("z", "hole_effect", barriers=placed(FAULT))


@pytest.mark.usefixtures("_both_routes")
@pytest.mark.parametrize("neighbors", [None, 12])
def test_it_is_kriging_in_the_lifted_coordinates_with_the_ellipse_on_the_ground(neighbors):
    barriers, targets = placed(*scenes.faults(5)), GRID[::7]
    variable = variable_of(SAMPLES, barriers)
    xy = np.vstack([SAMPLES.get_coordinates(), targets.get_coordinates()])
    lifted, straight = cdist(*[variable.coords(xy.T).lifts.T] * 2), cdist(xy, xy)
    across = 3 * cdist(*[xy @ [[0.75**0.5], [-0.5]]] * 2) ** 2
    covariances = np.exp(-3 * np.sqrt(lifted**2 + across) / 700) + 0.04 * np.eye(len(xy))
    ranks, exact = (np.maximum(lifted, straight) ** 2 + across)[150:, :150].argsort(axis=1), []
    for k, near in enumerate(ranks[:, :neighbors], 150):
        exact.append(
            ordinary(covariances[np.ix_(near, near)], covariances[near, k, None], SAMPLES["z"][near])
        )
    model = MODEL.replace(azimuth=30, ratio=2)
    found = SAMPLES.vario.krige("z", targets, model, barriers=barriers, neighbors=neighbors)
    assert_allclose(found[BOTH], np.vstack(exact), rtol=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("shapes", [[FAULT], [scenes.land_round(LAKE)]], ids=["fault", "lake"])
def test_it_is_close_to_kriging_with_the_paths_and_says_how_close(shapes):
    xy = scattered(SQUARE.buffer(-1) - shapes[0].buffer(0.1) if shapes == [FAULT] else LAKE.buffer(-0.1), 200)
    paths, samples, targets = scenes.paths(shapes, xy), wavy(xy[:150]), points(xy[150:])
    covariances = np.exp(-3 * paths / 700) + 0.04 * np.eye(len(xy))
    samples["z"] = (np.linalg.cholesky(covariances) @ np.random.default_rng(0).normal(size=200))[:150]
    exact = ordinary(covariances[:150, :150], covariances[:150, 150:], samples["z"].to_numpy())
    found = samples.vario.krige("z", targets, MODEL, barriers=placed(*shapes))
    assert np.abs(found["prediction"] - exact[:, 0]).mean() < 0.1 * np.sqrt(exact[:, 1].mean())
    assert_allclose(found["variance"], exact[:, 1], rtol=0.25)
    lifts, near = (
        variable_of(samples, placed(*shapes)).sites.coords.lifts.T,
        cdist(xy[:150], xy[:150]).argsort()[:, 1:13],
    )
    strays = np.take_along_axis(cdist(lifts, lifts), near, 1) / np.take_along_axis(paths[:150], near, 1) - 1
    fact = f"within {np.ceil(100 * np.quantile(np.abs(strays), 0.9)):.0f}% of their paths"
    assert fact in found.attrs["geovario"]["barriers"]
    assert fact in repr(samples.vario.cross_validate("z", MODEL, barriers=placed(*shapes)))


def test_barriers_too_intricate_to_follow_are_warned_of():
    maze = [
        shapely.LineString([(x, -900 if x % 40 else 30), (x, 970 if x % 40 else 1900)])
        for x in range(20, 1000, 20)
    ]
    with pytest.warns(
        gv.VarioWarning, match="too intricate to be followed closely.*within .*% of their paths"
    ):
        SAMPLES.vario.krige("z", GRID[:5], gv.Nugget(0.01) + gv.Gaussian(1, 700), barriers=placed(*maze))
    SAMPLES.vario.krige("z", GRID[:5], gv.Nugget(1) + gv.Gaussian(1, 700), barriers=placed(*maze))


IDLE = {
    "beside": shapely.LineString([(1010, -500), (1010, 1500)]),
    "round": shapely.Point(500, 500).buffer(2000) - shapely.Point(500, 500).buffer(750),
    "a ragged shore": scenes.land_round(shapely.affinity.translate(LAKE, 0, 1500) | SQUARE.buffer(5)),
}


@pytest.mark.slow
@pytest.mark.parametrize("shape", IDLE.values(), ids=IDLE)
def test_a_barrier_in_nobodys_way_changes_nothing(shape):
    raster, zones = GRID.vario.grid(15, raster=True), GRID[::97].buffer(20)
    for call in (
        lambda **more: SAMPLES.vario.distances(**more),
        lambda **more: SAMPLES.vario.variogram("z", azimuth=[0, 90], **more).table,
        lambda **more: SAMPLES.vario.krige("z", GRID, SPHERICAL, **more)[BOTH],
        lambda **more: SAMPLES.vario.idw("z", raster, **more)["prediction"],
        lambda **more: SAMPLES.vario.simulate("z", raster, SPHERICAL, rng=0, **more)["sim_0"],
        lambda **more: GRID.vario.simulate(model=SPHERICAL, rng=0, **more)["sim_0"],
        lambda **more: SAMPLES.vario.cross_validate("z", SPHERICAL, **more).scores,
        lambda **more: SAMPLES[:40].vario.summarize("z", zones, MODEL, n=20, rng=0, **more).iloc[:, 1:],
        lambda **more: SAMPLES[:40].vario.suggest_samples("z", 2, SPHERICAL, candidates=GRID[::3], **more)[
            "remaining"
        ],
        lambda **more: SAMPLES.vario.autofit("z", **more).to_json(),
    ):
        assert_array_equal(call(barriers=placed(shape)), call())


@pytest.mark.slow
def test_a_barrier_outside_the_samples_still_hides_the_targets_behind_it():
    wall, behind = placed(shapely.LineString([(1010, -500), (1010, 1500)])), points([(1020, 500)])
    hidden, plain = (SAMPLES.vario.krige("z", behind, MODEL, barriers=own).iloc[0] for own in (wall, None))
    assert plain["variance"] < 0.6 < 1.04 < hidden["variance"]


def stepped(xy):
    """The angle round the fault's tip, which jumps along the fault, and fades to nothing at the tip."""
    x, y = (xy - 500).T
    return 10 + np.arctan2(x, y) * np.hypot(x, y) / 500


@pytest.mark.slow
@pytest.mark.parametrize("count", [300, 1500])
@pytest.mark.filterwarnings("ignore:The values of")  # they have no noise
def test_a_fault_gives_a_step_that_fades_round_its_tip(count):
    xy, north = scattered(SQUARE, count), np.array([50, 200, 350, 480, 520, 700, 900])
    samples = points(xy, z=stepped(xy))
    model = samples.vario.autofit("z", barriers=placed(FAULT))
    west, east = (np.column_stack([0 * north + x, north]) for x in (499.5, 500.5))
    found = samples.vario.krige("z", points(np.vstack([west, east])), model, barriers=placed(FAULT))
    assert_allclose(
        np.diff(found["prediction"].to_numpy().reshape(2, -1), axis=0)[0],
        stepped(east) - stepped(west),
        atol=0.2,
    )


def test_the_map_has_no_seam_but_the_barriers():
    """Along a line past the tips of faults and the lee of an island, a small step is a small change."""
    shapes = [
        shapely.Point(300, 300).buffer(60),
        shapely.LineString([(600, 440), (650, 100)]),
        FAULT.offset_curve(1) & shapely.box(0, 0, 1000, 445),
    ]
    samples = wavy(scattered(SQUARE - shapes[0], 100))
    line = points(np.column_stack([np.linspace(-2000, 3000, 25_001), np.full(25_001, 450)]))
    lifts = variable_of(samples, placed(*shapes)).coords(line.get_coordinates().to_numpy().T).lifts
    steps = np.linalg.norm(np.diff(lifts), axis=0) / 0.2
    assert 0.5 <= steps.min() <= steps.max() < 4


def test_a_sample_comes_back_and_a_result_depends_on_no_other_target():
    barriers, model = placed(*scenes.faults(5)), gv.Exponential(1, 700)
    for crs in (SAMPLES.crs, 4326):
        found = SAMPLES.to_crs(crs).vario.krige("z", SAMPLES.geometry.to_crs(crs), model, barriers=barriers)
        assert_allclose(found[BOTH], np.column_stack([SAMPLES["z"], np.zeros(150)]), atol=1e-6)
    whole = SAMPLES.vario.krige("z", GRID, MODEL, barriers=barriers)[BOTH]
    assert_allclose(SAMPLES.vario.krige("z", GRID[5:6], MODEL, barriers=barriers)[BOTH], whole[5:6])
    lazy = SAMPLES.vario.krige("z", dask_geopandas.from_geopandas(GRID, 3), MODEL, barriers=barriers)
    assert_allclose(pickle.loads(pickle.dumps(lazy)).compute()[BOTH], whole)
    on_the_globe = SAMPLES.to_crs(4326).vario.krige("z", GRID, MODEL, barriers=barriers)
    assert np.abs(on_the_globe["prediction"] - whole["prediction"]).mean() < 0.01


WEST = XY[:, 0] < 400


@pytest.mark.slow
@pytest.mark.usefixtures("_both_routes")
@pytest.mark.parametrize("model", [SPHERICAL, gv.Power(0.002, 1.2)], ids=["spherical", "power"])
@pytest.mark.parametrize("options", [{}, {"trend": 1}, {"neighbors": 100}, {"radius": 400}], ids=str)
@pytest.mark.filterwarnings("ignore:The values of")
def test_parts_that_are_cut_off_share_nothing(model, options):
    samples = SAMPLES.assign(z=SAMPLES["z"] + 100 * WEST)
    found = samples.vario.krige("z", GRID, model, barriers=placed(WALL), **options)
    check = samples.vario.cross_validate("z", model, barriers=placed(WALL), **options).table
    for own, cells in ((WEST, GRID[:160]), (~WEST, GRID[160:])):
        assert_allclose(
            found.loc[cells.index, BOTH], samples[own].vario.krige("z", cells, model, **options)[BOTH]
        )
        assert_allclose(
            check.loc[own, BOTH], samples[own].vario.cross_validate("z", model, **options).table[BOTH]
        )


@pytest.mark.filterwarnings("ignore:The fitted range")
def test_a_step_between_parts_is_no_part_of_a_fitted_model():
    for fit in (gv.reml, lambda *own, **more: gv.autofit(*own, transform="none", **more).best):
        level, raised = (
            fit(SAMPLES.assign(z=SAMPLES["z"] + step * WEST), "z", barriers=placed(WALL)) for step in (0, 100)
        )
        assert (raised.nugget, raised.sill, raised.range) == pytest.approx(
            (level.nugget, level.sill, level.range), rel=0.02, abs=1e-3
        )
    level, raised = (
        SAMPLES.assign(z=SAMPLES["z"] + step * WEST).vario.variogram("z", barriers=placed(WALL))
        for step in (0, 100)
    )
    assert_allclose(raised.table, level.table)
    assert raised.variance == pytest.approx(level.variance)
    tilted = SAMPLES.assign(z=SAMPLES["z"] + WEST * (100 + XY[:, 1]))
    assert_allclose(
        *(own.vario.variogram("z", trend=1, barriers=placed(WALL)).table for own in (tilted, SAMPLES))
    )


@pytest.mark.parametrize("options", [{}, {"trend": 1}, {"neighbors": 60}, {"transform": "log"}], ids=str)
def test_a_polygon_over_two_parts_is_the_mean_of_its_shares(options):
    samples, model = (
        SAMPLES.assign(z=SAMPLES["z"] + 2 * WEST),
        MODEL * (0.01 if "transform" in options else 1),
    )
    zones = placed(
        shapely.box(300, 400, 700, 600), shapely.box(300, 400, 400, 600), shapely.box(400, 400, 700, 600)
    )
    whole, *shares = samples.vario.krige("z", zones, model, barriers=placed(WALL), **options)[BOTH].to_numpy()
    assert whole[0] == pytest.approx(np.dot([1 / 4, 3 / 4], shares)[0], rel=1e-3)
    assert whole[1] == pytest.approx(np.dot([1 / 16, 9 / 16], shares)[1], rel=0.1)
    fields = samples.vario.simulate(
        "z", zones[:1], model, barriers=placed(WALL), n=500, rng=0, **options
    ).iloc[0, 1:]
    assert (fields.mean(), fields.var()) == pytest.approx(whole, rel=0.2, abs=1e-4)
    table = samples.vario.summarize("z", zones[:1], model, barriers=placed(WALL), n=50, **options)
    assert table["mean"].item() == pytest.approx(whole[0], rel=1e-3)


MAPS = {
    "krige": lambda gdf, cells, **more: gdf.vario.krige("z", cells, MODEL, **more)["prediction"],
    "local": lambda gdf, cells, **more: gdf.vario.krige("z", cells, MODEL, neighbors=8, **more)["prediction"],
    "idw": lambda gdf, cells, **more: gdf.vario.idw("z", cells, **more)["prediction"],
    "simulate": lambda gdf, cells, **more: gdf.vario.simulate("z", cells, MODEL, **more)["sim_0"],
    "indicators": lambda gdf, cells, **more: gdf.vario.indicator_krige(
        "z", cells, thresholds=10, models=MODEL, **more
    )["exceeds_10"],
}


@pytest.mark.parametrize("verb", MAPS.values(), ids=MAPS)
def test_a_part_with_no_samples_is_nan_with_a_warning_and_a_barrier_without(verb):
    island, raster = shapely.box(600, 600, 800, 800), GRID.vario.grid(50, raster=True)
    samples = SAMPLES[~shapely.contains_xy(island, *XY.T)]
    for cells in (GRID, raster):
        assert np.isnan(verb(samples, cells, barriers=placed(island))).sum() == 16
        with pytest.warns(
            gv.VarioWarning, match="NaN at 16 of 400 targets, which the barriers cut off"
        ) as heard:
            assert np.isnan(verb(samples, cells, barriers=placed(island.boundary))).sum() == 16
        assert [own.category for own in heard].count(gv.VarioWarning) == 1


def test_in_cokriging_a_part_needs_samples_of_the_variable_itself():
    model = gv.Coregionalization(
        ["z", "w"], [(gv.Nugget(1), 0.05 * np.eye(2)), (gv.Exponential(1, 600), [[1, 0.7], [0.7, 1]])]
    )
    both = SAMPLES.assign(w=SAMPLES["z"].mask(WEST) + np.sin(np.arange(150)) / 3)
    for search in ({}, {"neighbors": 10}):
        found = both.vario.krige("z", GRID, model, barriers=placed(WALL), **search)[BOTH]
        assert_allclose(
            found[:160], SAMPLES[WEST].vario.krige("z", GRID[:160], model["z", "z"], **search)[BOTH]
        )
        with pytest.warns(gv.VarioWarning, match="NaN at 160 of 400 targets, which the barriers cut off"):
            assert (
                both.vario.krige("w", GRID, model, barriers=placed(WALL), **search)["prediction"].count()
                == 240
            )


def test_a_lone_sample_in_a_pond_maps_it_but_cannot_be_validated():
    pond = placed(shapely.Point(XY[0]).buffer(8).boundary)
    found = SAMPLES.vario.krige(
        "z", points(XY[:1] + 3), SAMPLES.vario.autofit("z", barriers=pond), barriers=pond
    )
    assert found["prediction"].item() == pytest.approx(SAMPLES["z"][0], rel=1e-2)
    for search in ({}, {"neighbors": 10}):
        with pytest.warns(gv.VarioWarning, match="1 of 150 samples are NaN"):
            assert np.isnan(
                SAMPLES.vario.cross_validate("z", MODEL, barriers=pond, **search).table["prediction"][0]
            )


def test_a_zone_is_its_open_ground():
    cape = shapely.box(400, -2000, 600, 600)
    samples, zone = wavy(scattered(SQUARE - cape, 80)), shapely.box(300, 300, 650, 700)
    table = samples.vario.summarize("z", placed(zone, cape & SQUARE), MODEL, barriers=placed(cape), n=50)
    cells = samples.vario.krige("z", GRID.vario.grid(10, mask=placed(zone)), MODEL, barriers=placed(cape))
    assert table["area"][0] == pytest.approx((zone - cape).area, rel=1e-4)
    assert table["mean"][0] == pytest.approx(cells["prediction"].mean(), abs=0.01)
    assert table.iloc[1, 1:].isna().all()


@pytest.mark.slow
@pytest.mark.parametrize("cells", [30, 70], ids=["exact", "sequential"])
def test_fields_are_alike_by_path_and_not_across_a_fault(cells):
    raster = GRID.vario.grid(1000 / cells, mask=placed(SQUARE), raster=True)
    fields = GRID.vario.simulate(None, raster, gv.Exponential(1, 500), barriers=placed(FAULT), n=300, rng=0)
    fields, half = fields.sortby("y").to_dataarray().to_numpy(), cells // 2
    gamma = np.square(np.diff(fields, axis=2)).mean(axis=0) / 2
    step = 1 - np.exp(-3 * 1000 / cells / 500)
    assert gamma[: cells // 5, half - 1].mean() == pytest.approx(1, abs=0.25)
    assert gamma[-cells // 5 :, half - 1].mean() == pytest.approx(step, rel=0.25)
    assert gamma[:, :5].mean() == pytest.approx(step, rel=0.25)
    assert fields.var() == pytest.approx(1, abs=0.1)


def test_fields_without_samples_fill_every_part():
    shapes = placed(WALL, shapely.box(600, 600, 800, 800), shapely.box(860, 860, 890, 890).boundary)
    fields = (
        GRID.vario.simulate(model=gv.Exponential(1, 5000), barriers=shapes, n=400, rng=0)
        .iloc[:, 1:]
        .to_numpy()
    )
    assert np.isnan(fields[:, 0]).sum() == 16
    assert np.abs(np.corrcoef(fields[[140, 160, 357]]) - np.eye(3)).max() < 0.15


@pytest.mark.slow
def test_the_next_samples_keep_to_open_ground_and_go_behind_a_barrier():
    cape, west = shapely.box(450, -2000, 550, 2000), SAMPLES[XY[:, 0] < 450]
    found = west.vario.suggest_samples(
        "z", 4, MODEL, mask=placed(shapely.box(0, 0, 650, 1000)), barriers=placed(cape)
    )
    assert (found.geometry.x - ORIGIN[0] > 550).sum() >= 3
    assert not found.intersects(placed(cape)[0]).any()
    first = SAMPLES[:0].vario.suggest_samples(
        None, 12, MODEL, candidates=GRID, barriers=placed(cape.buffer(60))
    )
    assert not first.intersects(placed(cape.buffer(60))[0]).any()
    with pytest.warns(gv.VarioWarning, match="cut 60% of the mask off from every sample"):
        found = SAMPLES[WEST].vario.suggest_samples("z", 2, MODEL, mask=placed(SQUARE), barriers=placed(WALL))
    assert (found.geometry.x - ORIGIN[0] < 400).all()


@pytest.mark.parametrize(
    "xy", [[(450, 100)], [(450, 100), (550, 100)], [(x, 100) for x in range(5, 1000, 30)]], ids=len
)
def test_one_sample_two_and_a_transect(xy):
    samples = points(xy, z=np.where(np.array(xy)[:, 0] < 500, 0.0, 2.0))
    found = samples.vario.krige("z", points([(490, 100), (510, 100)]), MODEL, barriers=placed(FAULT))
    assert_allclose(found["prediction"], [0, 2 * (len(xy) > 1)], atol=0.3)
    assert found["variance"][1] > 1.5 or len(xy) > 1


@pytest.mark.slow
def test_on_ramsays_horseshoe_the_error_is_under_six_tenths_and_the_intervals_hold():
    shoe, scores = scenes.horseshoe(), []
    land, at = gpd.GeoSeries([scenes.land_round(shoe)]), scattered(shoe, 1000, 99)
    for seed in range(6):
        xy, rng = scattered(shoe, 150, seed), np.random.default_rng(seed)
        samples, truth = (
            frame(xy, z=scenes.on_horseshoe(xy) + rng.normal(0, 0.2, 150)),
            scenes.on_horseshoe(at),
        )
        for barriers in (None, land):
            model = samples.vario.autofit("z", barriers=barriers)
            found = samples.vario.krige("z", frame(at), model, barriers=barriers, quantiles=[0.05, 0.95])
            held = pd.Series(truth + rng.normal(0, 0.2, 1000)).between(
                found["quantile_0.05"], found["quantile_0.95"]
            )
            scores.append([np.sqrt(np.mean((found["prediction"] - truth) ** 2)), held.mean()])
    (plain, _), (rmse, coverage) = np.reshape(scores, (-1, 2, 2)).mean(axis=0)
    assert rmse < 0.6 * plain
    assert 0.85 < coverage < 0.94
