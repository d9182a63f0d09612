"""Kriging and simulation with heights, against the textbook system."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import geovario as gv
from tests.kriging.brute import any_model, columns
from tests.third_axis.cases import apart, holes, kriged, places, rounded, scattered

pytestmark = [any_model, pytest.mark.usefixtures("_both_routes")]
TILTED = {"azimuth": 70, "ratio": 2, "vertical_ratio": 8, "dip": 10, "roll": -5}
LAYERS = gv.Nugget(0.05) + gv.Exponential(1, 150, vertical_ratio=10)
DATA, TARGETS = holes(lean=0.4), scattered(25)
Z = DATA["z"].to_numpy()


def gamma(a, b, shape=TILTED):
    h = apart(rounded(a, **shape), rounded(b, **shape))
    return 0.05 * (h > 0) + 1 - np.exp(-3 * h / 150)


@pytest.mark.parametrize("shape", [TILTED, {"vertical_ratio": 10}, {}])
@pytest.mark.parametrize("neighbors", [None, 9])
def test_the_search_follows_the_ellipsoid(shape, neighbors):
    def nearest(target):
        return np.linalg.norm(rounded(places(DATA) - target, **shape), axis=1).argsort()[:neighbors]

    model = gv.Nugget(0.05) + gv.Exponential(1, 150, **shape)
    expected = kriged(lambda a, b: gamma(a, b, shape), places(DATA), Z, places(TARGETS), nearest)
    found = DATA.vario.krige("z", TARGETS, model, vertical="height", neighbors=neighbors)
    assert_allclose(columns(found), expected, atol=1e-7)


@pytest.mark.parametrize("neighbors", [None, 95])
def test_longitude_and_latitude(neighbors):
    """The survey lies on its zone's central meridian, so that its two norths agree."""
    model = gv.Nugget(0.05) + gv.Exponential(1, 150, **TILTED)
    flat, globe = (
        DATA.to_crs(crs).vario.krige("z", TARGETS, model, vertical="height", neighbors=neighbors)
        for crs in (DATA.crs, 4326)
    )
    assert_allclose(columns(globe), columns(flat), atol=2e-3)


@pytest.mark.slow
def test_the_default_search_reaches_past_the_nearest_hole():
    gdf = holes(20, 120, step=0.1)
    targets = scattered(150).assign(height=-6.0)

    def run(**search):
        return gdf.vario.krige("z", targets, LAYERS, vertical="height", **search)["prediction"]

    whole = run(neighbors=len(gdf))
    assert (run() - whole).std() < 0.15 < (run(neighbors=63) - whole).std()


def test_whole_holes_are_held_out():
    model = gv.Nugget(0.05) + gv.Exponential(1, 150, **TILTED)
    table = DATA.vario.cross_validate("z", model, vertical="height", folds="hole").table
    for hole in (0, 7):
        out = (DATA["hole"] == hole).to_numpy()
        assert_allclose(
            columns(table[out]), kriged(gamma, places(DATA)[~out], Z[~out], places(DATA)[out]), atol=1e-7
        )
    with pytest.warns(gv.VarioWarning, match="whole hole"):
        holes().vario.cross_validate("z", LAYERS, vertical="height")


@pytest.mark.parametrize("neighbors", [None, 9])
def test_cokriging_with_proportional_sills_is_kriging(neighbors):
    sills, shape = np.array([[1, 0.6], [0.6, 2]]), gv.Exponential(1, 150, vertical_ratio=10)
    both = gv.Coregionalization(["z", "w"], [(gv.Nugget(1), 0.05 * sills), (shape, sills)])
    found, expected = (
        DATA.assign(w=Z[::-1]).vario.krige("z", TARGETS, model, vertical="height", neighbors=neighbors)
        for model in (both, LAYERS)
    )
    assert_allclose(columns(found), columns(expected), atol=1e-7)


@pytest.mark.slow
def test_the_default_model_has_layers():
    gdf = holes(40, 15, vertical_ratio=20)
    with pytest.warns(gv.VarioWarning, match="vertical_ratio"):
        result = gdf.vario.krige("z", TARGETS, vertical="height")
    assert 10 < gv.Model.from_json(result.attrs["geovario"]["model_json"]).vertical_ratio < 40


@pytest.mark.parametrize("lazy", [False, True])
def test_a_raster_of_levels(lazy):
    raster = DATA.vario.grid(50, raster=True).expand_dims(height=[-2.0, -9.0])
    result = DATA.vario.krige("z", raster.chunk(x=4) if lazy else raster, LAYERS, vertical="height")
    assert (result["prediction"].chunks is not None) == lazy
    level = result.sel(height=-9)["prediction"]
    points = DATA.vario.grid(50).assign(height=-9.0)
    expected = DATA.vario.krige("z", points, LAYERS, vertical="height")["prediction"]
    at = {axis: getattr(points.geometry, axis).to_xarray() for axis in "xy"}
    assert_allclose(level.compute().sel(at, method="nearest"), expected)
    drawn = gv.plot_surface(result, at=-9)
    assert_allclose(
        np.sort([*drawn.images, *drawn.collections][0].get_array().compressed()), np.sort(expected)
    )
    with pytest.raises(ValueError, match="Choose a height with at="):
        gv.contours(result, [0])


def test_a_model_and_data_that_disagree():
    with pytest.raises(ValueError, match="needs the samples' heights"):
        DATA.vario.krige("z", TARGETS, LAYERS)
    with pytest.raises(KeyError, match="targets lack the column"):
        DATA.vario.krige("z", TARGETS.geometry, LAYERS, vertical="height")
    flat = holes(80, 1).vario.variogram("z").fit("exponential", range=150)
    with pytest.warns(gv.VarioWarning, match="fitted without heights"):
        DATA.vario.krige("z", TARGETS, flat, vertical="height")
    with pytest.warns(gv.VarioWarning, match="height"):
        DATA.vario.krige("z", TARGETS.assign(height=300 - TARGETS["height"]), LAYERS, vertical="height")


def test_a_fitted_model_remembers_the_units_of_its_heights():
    feet, at = (gdf.assign(height=gdf["height"] / 0.3048) for gdf in (holes(30, 12), TARGETS))
    v = feet.vario.variogram("z", vertical="height", vertical_units="ft", dip=[0, 90])
    model = gv.Model.from_json(v.fit("exponential", range=150).to_json())
    by_hand = gv.Nugget(model.nugget) + gv.Exponential(model.psill, 150, vertical_ratio=model.vertical_ratio)
    assert_allclose(
        columns(feet.vario.krige("z", at, model, vertical="height")),
        columns(holes(30, 12).vario.krige("z", TARGETS, by_hand, vertical="height")),
        atol=1e-7,
    )
    with pytest.warns(gv.VarioWarning, match="fitted with heights in ft"):
        feet.vario.krige("z", at, model, vertical="height", vertical_units="m")
