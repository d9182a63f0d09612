import sys

import geopandas as gpd
import matplotlib.pyplot as plt
import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose, assert_array_equal
from pyproj import Geod

import geovario as gv
from geovario._geometry.lattice import find_lattice
from tests.kriging.brute import xy_of
from tests.support import ORIGIN, UTM, frame, survey

DATA = survey(60)
MODEL = gv.Nugget(0.1) + gv.Exponential(1, 400)
DISC = gpd.GeoSeries([shapely.Point(ORIGIN + 500).buffer(300)], crs=UTM)


@pytest.mark.parametrize("crs", [UTM, 4326, 3857, 4807, "+proj=utm +zone=14 +datum=WGS84 +units=us-ft"])
def test_the_lattice_is_regular_in_the_crs_and_spaced_on_the_ground(crs):
    data = DATA.to_crs(crs)
    points = data.vario.grid(0.05, units="km")
    lattice = find_lattice(xy_of(points).T, points.crs)
    assert points.crs == data.crs
    assert len(points) == len(lattice.x) * len(lattice.y)
    lonlat = xy_of(points.to_crs(4326))
    steps = [Geod(ellps="WGS84").inv(*lonlat[0], *lonlat[k])[2] for k in (1, len(lattice.x))]
    assert_allclose(steps, 50, rtol=1e-3)
    margins = (points.total_bounds - data.total_bounds) * [1, 1, -1, -1] / np.tile(lattice.steps, 2)
    assert ((margins >= 0) & (margins <= 0.5)).all()


def test_masks():
    inside = DATA.vario.grid(10, mask=DISC.to_crs(4326))
    assert inside.within(DISC[0].buffer(1e-6)).all()
    assert len(inside) * 100 == pytest.approx(DISC.area[0], rel=0.01)
    assert len(DATA.vario.grid(10, mask=DISC[0])) == pytest.approx(len(inside), abs=12)
    hull = DATA.union_all().convex_hull
    everywhere = DATA.vario.grid(25)
    assert_array_equal(
        xy_of(DATA.vario.grid(25, mask="hull")), xy_of(everywhere[everywhere.intersects(hull)])
    )


def test_a_grid_across_longitude_180_takes_the_short_way():
    data = frame([[179, -1], [-179, 1], [179, 1], [-179, -1]], 4326)
    halves = shapely.MultiPolygon([shapely.box(179, -1, 180, 1), shapely.box(-180, -1, -179, 1)])
    for mask in (None, "hull", halves):
        points = data.vario.grid(10, units="km", mask=mask)
        assert len(points) == 23 * 23
        assert points.geometry.x.between(179, 181).all()
    wide = data.vario.grid(500, units="km", mask=shapely.box(-170, -10, 170, 10))
    assert np.ptp(wide.geometry.x) > 330


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"spacing": 0}, ValueError, "greater than 0"),
        ({"spacing": 0.001}, ValueError, "limit is 20,000,000"),
        ({"mask": "convex"}, ValueError, "not one of 'hull'"),
        ({"mask": [0, 0, 1, 1]}, TypeError, "shapely.box"),
        ({"mask": DATA}, ValueError, "no area"),
        ({"mask": DISC.boundary.buffer(1), "spacing": 5000}, ValueError, "finer spacing"),
        ({"gdf": DATA.iloc[:0]}, ValueError, "no geometry"),
    ],
)
def test_bad_input(options, error, message):
    with pytest.raises(error, match=message):
        gv.grid(**({"gdf": DATA, "spacing": 50} | options))


@pytest.mark.parametrize("crs", [UTM, 4326])
def test_a_shuffled_masked_result_is_drawn_as_two_surfaces(crs):
    data = DATA.to_crs(crs)
    result = data.vario.krige("z", data.vario.grid(40, mask=DISC), MODEL).sample(frac=1, random_state=0)
    figure = result.vario.plot_surface(samples=DATA).figure
    for ax, values in zip(figure.axes, [result["prediction"], np.sqrt(result["variance"])], strict=True):
        image, (west, east, south, north) = ax.images[0].get_array(), ax.images[0].get_extent()
        column = ((result.geometry.x - west) / (east - west) * image.shape[1]).astype(int)
        row = ((result.geometry.y - south) / (north - south) * image.shape[0]).astype(int)
        assert_allclose(image[row, column], values)
        assert image.count() == len(result)
        assert_allclose(ax.collections[0].get_offsets(), xy_of(data))


def test_other_targets_are_drawn_as_dots_or_polygons():
    dots = DATA.vario.krige("z", survey(30, seed=1), MODEL)
    ax = dots.vario.plot_surface()
    assert not ax.images
    assert_allclose(ax.collections[-1].get_array(), dots["prediction"])
    blocks = DATA.vario.krige("z", DATA.vario.grid(200).buffer(80), MODEL)
    ax = blocks.vario.plot_surface()
    ax.figure.canvas.draw()
    assert_allclose(ax.collections[0].get_array(), blocks["prediction"])
    assert len(ax.collections[0].get_paths()) == len(blocks)


def test_one_column_on_given_axes():
    fields, ax = DATA.vario.grid(100).vario.simulate(model=MODEL, rng=0), plt.subplots()[1]
    assert fields.vario.plot_surface(ax=ax, vmin=-9).get_title() == "sim_0"
    assert ax.images[0].get_clim() == (-9, fields["sim_0"].max())
    with pytest.raises(KeyError, match="Krige first"):
        DATA.vario.plot_surface()


def test_a_grid_is_laid_in_batches_that_move_the_bar(monkeypatch, capsys):
    expected = DATA.vario.grid(25, mask=DISC)
    monkeypatch.setattr(sys.modules["geovario._api.maps.grid"], "_BATCH", 7)
    monkeypatch.setattr("geovario._core.threads._PATIENCE", 0)
    monkeypatch.setattr("geovario._core.threads.is_watched", lambda: True)
    assert_array_equal(xy_of(DATA.vario.grid(25, mask=DISC)), xy_of(expected))
    assert "Laying the grid" in capsys.readouterr().err


@pytest.mark.parametrize("far", [10_000, 10**9])
def test_a_lattice_past_the_cell_limit_names_it(far, tmp_path):
    cells = frame([[0, 0], [1, 0], [0, 1], [1, 1], [far, far]], z=np.arange(5.0))
    message = f"{far + 1:,} by {far + 1:,} cells, and the limit is 100,000,000"
    for export in (cells.vario.to_xarray, lambda: cells.vario.to_geotiff(tmp_path / "z.tif")):
        with pytest.raises(ValueError, match=message):
            export()
    with pytest.warns(gv.VarioWarning, match=message):
        assert len(cells.vario.plot_surface("z").collections[-1].get_offsets()) == 5


def test_a_lattice_that_is_nearly_all_gaps_is_exported_but_drawn_as_dots():
    cells = frame([[0, 0], [1, 0], [0, 1], [1, 1], [900, 1]], z=np.arange(5.0))
    assert cells.vario.to_xarray()["z"].sel(x=900, y=1) == 4
    assert not cells.vario.plot_surface("z").images


@pytest.mark.parametrize("west", [-180, 0])
def test_a_grid_round_the_world_keeps_the_datas_longitudes(west):
    longitudes = west + np.array([2, 40, 70, 150, 190, 240, 300, 357])
    data = frame(np.column_stack([longitudes, np.resize([-40, 40], 8)]), 4326)
    points = data.vario.grid(500, units="km")
    assert points.total_bounds[[0, 2]] == pytest.approx(longitudes[[0, -1]], abs=2.3)
    pytest.importorskip("rioxarray")
    land = points[~points.geometry.x.between(west + 80, west + 140)].assign(z=1.0)
    assert land.vario.to_xarray()["x"][[0, -1]].to_numpy() == pytest.approx(points.total_bounds[[0, 2]])
