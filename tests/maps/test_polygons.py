"""`extract` over polygons, against the areas that GEOS cuts from each cell."""

import geopandas as gpd
import numpy as np
import pytest
import rasterio
import shapely
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import geovario as gv
from tests.maps.cases import DATA, MODEL, TRANSFORM, quiet_rioxarray, template, turned
from tests.support import ORIGIN, UTM

pytestmark = quiet_rioxarray
DISC = shapely.Point(500, 500).buffer(300)
SHAPES = gpd.GeoSeries(
    [
        DISC,
        DISC - DISC.buffer(-30),
        shapely.box(301, 302, 303, 305),
        shapely.LineString([(110, 120), (830, 470)]).buffer(0.01),
        shapely.box(100, 60, 200, 170) | shapely.box(700, 700, 720, 900),
        shapely.Polygon([(200, 200), (600, 600), (600, 200), (200, 500)]),
    ],
    crs=UTM,
).translate(*ORIGIN)
PARCELS = gpd.GeoDataFrame(geometry=SHAPES)


def outlines(transform, shape):
    """The cells as polygons, row by row."""
    row, column = np.indices(shape).reshape(2, -1)
    unit, matrix = shapely.box(column, row, column + 1, row + 1), np.reshape(transform, (3, 3))[:2]
    return shapely.transform(unit, lambda xy: xy @ matrix[:, :2].T + matrix[:, 2])


def exact_means(shapes, cells, values):
    known = ~np.isnan(values := np.ravel(values))
    areas = shapely.area(shapely.intersection(shapely.make_valid(np.array(shapes))[:, None], cells[known]))
    return areas @ values[known] / areas.sum(axis=1)


EXACT = exact_means(SHAPES, outlines(TRANSFORM, (20, 22)), template())


@pytest.mark.parametrize("route", ["memory", "path", "lazy", "south up", "strips", "degrees"])
def test_the_mean_over_each_polygon(route, tmp_path, monkeypatch):
    raster, parcels = template(), PARCELS.to_crs(4326) if route == "degrees" else PARCELS
    raster.rio.to_raster(tmp_path / "slope.tif")
    if route == "strips":
        monkeypatch.setattr("geovario._geometry.coverage._BATCH", 40)
    given = {"path": tmp_path / "slope.tif", "lazy": raster.chunk(7), "south up": raster[::-1].T}.get(
        route, raster
    )
    assert_allclose(parcels.vario.extract(given)["slope"], EXACT, rtol=1e-5 if route == "degrees" else 1e-7)


def test_turned_and_uneven_cells(tmp_path):
    with rasterio.open(path := turned(tmp_path / "a.tif")) as file:
        exact = exact_means(SHAPES, outlines(file.transform, file.shape), file.read(1))
    assert_allclose(PARCELS.vario.extract(path)["a"], exact, rtol=1e-7)
    uneven = template().isel(x=[0, 1, 2, 4, 5, 9, 10, 15, 19, 20, 21])
    edges = np.r_[ORIGIN[0] - 50, np.convolve(uneven["x"], [0.5, 0.5], "valid"), ORIGIN[0] + 1050]
    y = uneven["y"].to_numpy()[:, None]
    cells = shapely.box(edges[:-1], y - 27.5, edges[1:], y + 27.5).ravel()
    assert_allclose(PARCELS.vario.extract(uneven)["slope"], exact_means(SHAPES, cells, uneven), rtol=2e-3)


def test_longitudes_wrap_and_cells_shrink_toward_the_pole():
    coords = {"lat": np.arange(-89.5, 90), "lon": np.arange(0.5, 360)}
    north, west = coords["lat"][:, None] > 30, coords["lon"] > 180
    world = xr.DataArray(north + 10.0 * west, coords, name="v")
    box = gpd.GeoDataFrame(geometry=[shapely.box(-10, 0, 30, 90)], crs=4326)
    # Half of a hemisphere lies beyond 30 degrees.
    assert box.vario.extract(world)["v"].item() == pytest.approx(0.5 + 10 / 4)


def test_polygons_that_the_rasters_projection_cannot_show():
    world = gpd.GeoDataFrame(
        geometry=[shapely.box(-180, 0, 180, 90), shapely.box(-180, -90, 180, 0)], crs=4326
    )
    with pytest.warns(gv.VarioWarning, match="outside the raster"):
        assert_allclose(world.vario.extract(template())["slope"], [template().mean(), np.nan])


def test_gaps_points_and_specks():
    shapes = [shapely.box(-200, 700, 100, 1200), shapely.box(-45, 900, -5, 1040), shapely.box(3e3, 0, 4e3, 9)]
    shapes += [shapely.Point(520, 520), shapely.Point(520, 520).buffer(1e-5), None]
    gdf = gpd.GeoDataFrame(geometry=gpd.GeoSeries(shapes, crs=UTM).translate(*ORIGIN))
    with pytest.warns(gv.VarioWarning) as caught:
        found = gdf.vario.extract(template())["slope"]
    gaps, partial = (str(item.message) for item in caught if item.category is gv.VarioWarning)
    assert (
        "1 outside the raster (the first at index 2); 1 on nodata in 'slope' (the first at index 1)" in gaps
    )
    assert "partly on nodata or outside the raster: 1 in 'slope' (the first at index 0)" in partial
    part = exact_means(gdf.geometry[:1], outlines(TRANSFORM, (20, 22)), template())[0]
    assert_allclose(found, [part, np.nan, np.nan, template()[9, 11], template()[9, 11], np.nan])


def test_classes_are_not_averaged():
    soil = template("soil").copy(data=np.random.default_rng(0).choice([10, 20, 70], (20, 22)))
    shares = [exact_means(SHAPES, outlines(TRANSFORM, (20, 22)), soil == code) for code in (10, 20, 70)]
    commonest = np.array([10, 20, 70])[np.argmax(shares, axis=0)]
    flagged = soil.astype(float).assign_attrs(flag_values=[10, 20, 70])
    assert_array_equal(PARCELS.vario.extract(flagged)["soil"], commonest)
    with pytest.warns(gv.VarioWarning, match="taken to be classes"):
        assert_array_equal(PARCELS.vario.extract(soil)["soil"], commonest)
    assert_allclose(PARCELS.vario.extract(soil.astype(float))["soil"], np.dot([10, 20, 70], shares))
    heights = (100 * template().fillna(0)).astype("int16")
    assert_allclose(PARCELS.vario.extract(heights)["slope"], 100 * EXACT, atol=1)


def test_a_polygon_is_kriged_with_its_mean_covariate():
    known = DATA.vario.extract(template()).eval("z = 3 + 2 * slope")
    found = known.vario.krige("z", PARCELS[:2].vario.extract(template()), MODEL, covariates="slope")
    assert_allclose(found["prediction"], 3 + 2 * EXACT[:2])
