"""Coordinates that are not where their CRS is used. The places are real, and PROJ projects them."""

import io

import dask_geopandas
import numpy as np
import pytest
from pyproj import CRS

import geovario as gv
from tests.support import frame

MODEL = gv.Exponential(1, 5000)
RNG = np.random.default_rng(0)
SPREAD, Z = RNG.uniform(-0.05, 0.05, (30, 2)), RNG.normal(size=30)
BONN, SYDNEY, GRONINGEN = (7.1, 50.7), (151.2, -33.9), (6.6, 53.2)


def around(place, crs):
    return frame(SPREAD + place, 4326, z=Z).to_crs(crs)


def swapped(gdf):
    return frame(gdf.get_coordinates()[["y", "x"]], gdf.crs, z=Z)


@pytest.mark.parametrize(
    ("place", "crs"),
    [
        (BONN, 25832),
        (BONN, 31466),
        (BONN, 4258),
        (BONN, "EPSG:25832+5783"),
        (BONN, "+proj=utm +zone=32 +ellps=GRS80"),
        (GRONINGEN, CRS(28992).to_wkt("WKT1_ESRI")),
        (SYDNEY, 32756),
        ((7.4, 46.9), 2056),
        ((2.3, 48.9), 2154),
        ((174.8, -41.3), 2193),
        ((-86.8, 36.2), 2274),
    ],
)
def test_swapped_axes_and_the_advice_on_them(place, crs):
    right = around(place, crs)
    gdf = swapped(right)
    with pytest.warns(gv.VarioWarning, match=r"look swapped.*affine_transform\(\[0, 1, 1, 0, 0, 0\]\)"):
        gdf.vario.trend("z")
    mended = gdf.set_geometry(gdf.affine_transform([0, 1, 1, 0, 0, 0]))
    np.testing.assert_allclose(mended.vario.distances(), right.vario.distances())


VERBS = {
    "variogram": lambda gdf: gdf.vario.variogram("z"),
    "groups": lambda gdf: gdf.vario.idw("z", gdf.geometry, by=np.arange(30) % 2),
    "partitions": lambda gdf: gv.variogram(dask_geopandas.from_geopandas(gdf, 2), "z"),
    "detrend": lambda gdf: gdf.vario.detrend("z"),
    "decluster": lambda gdf: gdf.vario.decluster("z"),
    "distances": lambda gdf: gdf.vario.distances(),
    "krige": lambda gdf: gdf.vario.krige("z", gdf.geometry, MODEL),
    "simulate": lambda gdf: gdf.vario.simulate(model=MODEL),
    "compare": lambda gdf: gdf.vario.compare("z", {"a": "idw", "b": MODEL}),
}


@pytest.mark.parametrize("verb", VERBS)
def test_every_verb_says_it_once(verb):
    degrees = around(BONN, 4326).set_crs(25832, allow_override=True)
    for gdf, words in ((swapped(around(BONN, 25832)), "swapped"), (degrees, "longitude and latitude")):
        with pytest.warns(gv.VarioWarning) as heard:
            VERBS[verb](gdf)
        assert sum(words in str(each.message) for each in heard) == 1


@pytest.mark.parametrize("crs", [32756, 3857, 3577])
def test_degrees_under_a_projection_either_way_round(crs):
    gdf = around(SYDNEY, 4326).set_crs(crs, allow_override=True)
    for each in (gdf, swapped(gdf)):
        with pytest.warns(gv.VarioWarning, match=r"set_crs\(4326"):
            each.vario.distances()


def test_a_stray_row_another_grid_and_a_local_grid():
    gdf = around(BONN, 25832)
    gdf.loc[4, "geometry"] = swapped(gdf).geometry[4]
    with pytest.warns(gv.VarioWarning, match="swapped in some rows"):
        gdf.vario.distances()
    for gdf in (around(BONN, 31467).set_crs(25832, allow_override=True), frame(400 * abs(SPREAD), 4283)):
        with pytest.warns(gv.VarioWarning, match="outside the area of use"):
            gdf.vario.distances()


@pytest.mark.parametrize(
    ("place", "crs"),
    [
        ((31.1, 70.4), 25833),  # Vardø, in Norway's one zone
        ((-17.9, 27.8), 25830),  # El Hierro, in Spain's
        ((15.0, 51.2), 25832),  # Görlitz, in Germany's
        ((-67.9, 6.2), 32618),  # the east of Colombia, whose northing could be an easting
        (SYDNEY, 32656),  # as Landsat has it
        ((-179.9, -16.8), 3460),  # Fiji, across longitude 180
        ((106.8, -6.2), 4813),  # longitudes from Jakarta
        ((0.0, -89.9), 3031),
    ],
)
def test_data_in_or_near_its_area_is_clean(place, crs):
    around(place, crs).vario.distances()


def test_the_reader_names_the_options(tmp_path):
    text = "X;Y;z\n5618000;365000;1\n5618040;365030;2\n"
    with pytest.warns(gv.VarioWarning, match="swapped.*pass x='Y', y='X'"):
        gv.read_points(io.StringIO(text), crs=25832)
    assert gv.read_points(io.StringIO(text), crs=25832, x="Y", y="X").vario.distances().iloc[0, 1] == 50
    with pytest.warns(gv.VarioWarning, match="pass crs=4326"):
        gv.read_points(io.StringIO("x,y\n7.1,50.7\n7.2,50.6\n"), crs=25832)
    swapped(around(BONN, 25832)).to_file(path := tmp_path / "wells.shp")
    with pytest.warns(gv.VarioWarning, match="swapped"):
        gv.read_points(path)
