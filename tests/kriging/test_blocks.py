import geopandas as gpd
import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose
from scipy import stats

import geovario as gv
from geovario._geometry.discretization import discretize
from tests.kriging import brute
from tests.kriging.brute import columns, xy_of
from tests.support import ORIGIN, UTM, frame, survey

pytestmark = brute.any_model

DATA = survey(60)
XY, Z = xy_of(DATA), DATA["z"].to_numpy()
MODEL = gv.Nugget(0.2) + gv.Spherical(1, 500, azimuth=30, ratio=1.5)
SHAPES = [
    shapely.box(100, 100, 220, 180),
    shapely.Point(600, 600).buffer(150).difference(shapely.Point(620, 600).buffer(80)),
    shapely.MultiPolygon([shapely.box(0, 800, 60, 900), shapely.box(800, 50, 950, 200)]),
    shapely.LineString([(100, 900), (500, 450), (900, 480)]).buffer(6),
]
POLYGONS = gpd.GeoSeries(SHAPES, crs=UTM).translate(*ORIGIN)


def filling(polygon, count=1200):
    """Evenly spread points in a polygon."""
    low, high = np.reshape(polygon.bounds, (2, 2))
    tries = int(count * np.prod(high - low) / polygon.area)
    xy = low + stats.qmc.Halton(2, scramble=False).random(tries) * (high - low)
    return xy[shapely.contains_xy(polygon, *xy.T)]


def test_pieces_have_the_polygons_area_and_centroid():
    centres, areas = discretize(POLYGONS.to_numpy(), 6, np.ones((2, 4)))
    assert_allclose(areas.sum(axis=1), POLYGONS.area)
    assert_allclose(
        ((centres * areas).sum(axis=2) / areas.sum(axis=1)).T, xy_of(POLYGONS.centroid), rtol=1e-12
    )
    square = discretize(np.array([shapely.box(0, 0, 8, 8)]), 6, np.ones((2, 1)))[0][:, 0]
    assert sorted(map(tuple, square.T.round(9))) == [(x + 0.5, y + 0.5) for x in range(8) for y in range(8)]


@pytest.mark.slow
@pytest.mark.parametrize("neighbors", [None, 25])
@pytest.mark.parametrize("model", [MODEL, gv.Nugget(0.2) + gv.Linear(0.003)], ids=["bounded", "linear"])
def test_block_means_match_a_fine_discretisation(model, neighbors):
    result = DATA.vario.krige("z", POLYGONS, model, trend=1, neighbors=neighbors)
    sin, cos = np.sin(np.radians(model.azimuth)), np.cos(np.radians(model.azimuth))
    for polygon, found in zip(POLYGONS, columns(result).T, strict=True):
        points, offsets = filling(polygon), XY - polygon.centroid.coords[0]
        near = np.argsort(np.hypot(offsets @ [sin, cos], model.ratio * offsets @ [cos, -sin]))[:neighbors]
        expected = brute.solve(
            brute.gamma(model, XY[near], XY[near]),
            brute.gamma(model, XY[near], points).mean(axis=1, keepdims=True),
            Z[near],
            brute.polynomial(XY[near], 1, ORIGIN),
            brute.polynomial(points, 1, ORIGIN).mean(axis=0, keepdims=True),
            brute.gamma(model, points, points).mean() + model.nugget / len(points),
        )
        assert found[0] == pytest.approx(expected[0][0], abs=0.01)
        assert found[1] == pytest.approx(expected[1][0], rel=0.03)


def test_points_and_polygons_mix_and_a_tiny_block_loses_only_the_nugget():
    point = shapely.Point(ORIGIN + 400)
    result = DATA.vario.krige("z", gpd.GeoSeries([point, point.buffer(1e-3)], crs=UTM), MODEL)
    assert_allclose(columns(result)[:, 1], columns(result)[:, 0] - [0, 0.2], atol=1e-5)


def test_blocks_in_longitude_and_latitude_and_across_180():
    expected = columns(DATA.vario.krige("z", POLYGONS, MODEL))
    data, polygons = DATA.to_crs(4326), POLYGONS.to_crs(4326)
    assert_allclose(columns(data.vario.krige("z", polygons, MODEL)), expected, rtol=0.01)
    shift = 180 - polygons[1].centroid.x
    west, east = (polygons.translate(shift).intersection(shapely.box(x, 0, x + 1, 90)) for x in (179, 180))
    moved = data.set_geometry(data.translate(shift))
    assert_allclose(
        columns(moved.vario.krige("z", west.union(east.translate(-360)), MODEL)), expected, rtol=0.02
    )


@pytest.mark.slow
@pytest.mark.parametrize("neighbors", [None, 59])
@pytest.mark.parametrize("transform", ["log", "normal_score"])
def test_a_transformed_block_is_the_mean_of_back_transformed_points(transform, neighbors):
    data, model = DATA.assign(z=np.exp(Z - 10)), gv.Nugget(0.1) + gv.Spherical(0.9, 500)
    options = {"transform": transform, "neighbors": neighbors}
    result = data.vario.krige("z", POLYGONS[:1], model, quantiles=[0.1, 0.9], **options).iloc[0]
    points = frame(filling(POLYGONS[0], 300), UTM)
    means = data.vario.simulate("z", points, model, n=4000, rng=0, **options).filter(like="sim_").mean()
    assert result["prediction"] == pytest.approx(
        data.vario.krige("z", points, model, **options)["prediction"].mean(), rel=5e-3
    )
    assert result["variance"] == pytest.approx(means.var(), rel=0.12)
    assert_allclose(
        result[["quantile_0.1", "quantile_0.9"]].astype(float), means.quantile([0.1, 0.9]), rtol=0.04
    )


@pytest.mark.slow
def test_a_large_block_in_large_data_gets_a_neighbourhood_to_match():
    data, block = survey(2500), gpd.GeoSeries([shapely.box(*ORIGIN + 300, *ORIGIN + 600)], crs=UTM)
    whole = columns(data.vario.krige("z", block, MODEL, neighbors="all"))
    assert_allclose(columns(data.vario.krige("z", block, MODEL)), whole, rtol=0.03)


def test_broken_polygons_and_lines_are_used_with_a_warning():
    bow = gpd.GeoSeries([shapely.Polygon([(0, 0), (200, 200), (200, 0), (0, 200)])], crs=UTM).translate(
        *ORIGIN
    )
    with pytest.warns(gv.VarioWarning, match="1 invalid polygon"):
        result = DATA.vario.krige("z", bow, MODEL)
    assert_allclose(columns(result), columns(DATA.vario.krige("z", bow.make_valid(), MODEL)))
    with pytest.warns(gv.VarioWarning, match="stands at its centroid"):
        result = DATA.vario.krige("z", POLYGONS[:1].boundary, MODEL)
    assert_allclose(columns(result), columns(DATA.vario.krige("z", POLYGONS[:1].centroid, MODEL)))
