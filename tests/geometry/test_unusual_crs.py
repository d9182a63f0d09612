"""Other planets, projections with no inverse, and axes that run west or south."""

import geopandas as gpd
import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose
from pyproj import Geod

import geovario as gv
from tests.support import frame, survey

MARS = "IAU_2015:49900"
MARS_GEOD = Geod(a=3396190, b=3376200)
MIRRORED = [f"+proj=utm +zone=14 +datum=WGS84 +axis={axes}" for axes in ("wnu", "esu", "wsu", "swu", "nwu")]


@pytest.mark.parametrize("code", [49910, 49911, 49912, 49931, 49932])
def test_projections_of_mars(code):
    pair = frame([[60, 20], [60.02, 20.01]], MARS, z=[0, 1]).to_crs(f"IAU_2015:{code}")
    geod = Geod(a=3396190, b=3396190) if code == 49910 else MARS_GEOD
    azimuth, _, distance = geod.inv(60, 20, 60.02, 20.01)
    assert pair.vario.distances().iloc[0, 1] == pytest.approx(distance, rel=1e-6)
    assert pair.vario.cloud("z", max_lag=1e4).table["azimuth"][0] == pytest.approx(azimuth, abs=0.01)


@pytest.mark.parametrize("code", [49901, 49902])
def test_west_longitudes_and_planetocentric_latitudes_are_refused(code):
    with pytest.raises(ValueError, match=r"x the east longitude.*\+a=3396190 \+b=3376200"):
        frame([[60, 20], [61, 20]], f"IAU_2015:{code}").vario.distances()


def test_two_planets_do_not_mix():
    mars = frame(np.random.default_rng(0).uniform(10, 11, (20, 2)), MARS, z=np.arange(20))
    with pytest.raises(ValueError, match="different planets"):
        mars.vario.distances(survey(3))
    with pytest.raises(ValueError, match=r"different planets.*plot_pairs"):
        mars.vario.variogram("z").explore()


@pytest.mark.parametrize(("code", "azimuth"), [(22700, 36.87), (3052, 143.13), (2218, 126.87)])
def test_a_grid_that_proj_cannot_invert_is_planar(code, azimuth):
    pair = frame([[5e5, 5e5], [500_300, 500_400]], code, z=[0, 1])
    table = pair.vario.cloud("z", max_lag=1000).table
    assert_allclose(table[["distance", "azimuth"]], [[500, azimuth]], atol=0.01)
    with pytest.raises(ValueError, match=r'PROJ cannot convert.*distance="planar"'):
        pair.vario.distances(distance="geodesic")


def test_a_world_map_with_no_inverse_is_unchecked():
    with pytest.warns(gv.VarioWarning, match="PROJ cannot convert.*unchecked"):
        frame([[0, 0], [300, 400]], "+proj=august +R=6371000").vario.distances()


@pytest.mark.parametrize("crs", MIRRORED)
def test_azimuths_are_from_north_whichever_way_the_axes_run(crs):
    data, options = survey(80), {"azimuth": [30, 120], "max_lag": 500, "n_lags": 3}
    expected = data.vario.variogram("z", **options).table
    assert_allclose(data.to_crs(crs).vario.variogram("z", **options).table["gamma"], expected["gamma"])


@pytest.mark.parametrize(
    ("code", "place", "labels"),
    [(2053, (29, -26), ("Westing", "Southing")), (5513, (15, 50), ("Southing", "Westing"))],
)
def test_maps_name_their_axes_and_are_no_mirror_image(code, place, labels):
    corner = frame(np.array([[0, 0], [0.01, 0], [0, 0.01]]) + place, 4326, z=[1, 2, 3]).to_crs(code)
    ax = corner.vario.plot_surface("z")
    assert (ax.get_xlabel(), ax.get_ylabel()) == tuple(f"{label} (m)" for label in labels)
    origin, east, north = ax.transData.transform(corner.get_coordinates())
    assert np.linalg.det([east - origin, north - origin]) > 0
    assert code != 2053 or (east[0] > origin[0] and north[1] > origin[1])


def test_multipoints_of_one_part_are_points():
    data = survey(30)
    wrapped = data.set_geometry(gpd.GeoSeries([shapely.MultiPoint([p]) for p in data.geometry], crs=data.crs))
    assert wrapped.vario.variogram("z").table.equals(data.vario.variogram("z").table)
    wrapped.loc[0, "geometry"] = shapely.MultiPoint(data.geometry[:2].tolist())
    with pytest.warns(gv.VarioWarning, match="1 row with a MultiPoint"):
        wrapped.vario.distances()
