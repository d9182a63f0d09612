"""Finished maps, contours and the web map."""

import base64
import http.server
import io
import threading

import matplotlib.pyplot as plt
import numpy as np
import pyproj
import pytest
import shapely
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from matplotlib.colors import to_rgba_array
from numpy.testing import assert_allclose, assert_array_equal

import geovario as gv
from tests.diagnostics.kinds import NASTY
from tests.maps.cases import DATA, MODEL, centres, degrees, template, turned
from tests.support import ORIGIN, UTM, frame

RESULT = DATA.rename(columns={"z": "zinc"}).vario.krige(
    "zinc", template(), MODEL, thresholds=0.5, quantiles=0.05
)
DISC = shapely.Point(ORIGIN + 500).buffer(380) - shapely.Point(ORIGIN + 500).buffer(120)


def cone():
    """The distance from the origin, out to 10 along the axes."""
    axis = np.linspace(-10, 10, 101)
    return xr.DataArray(np.hypot(axis, axis[:, None]), {"y": -axis, "x": axis}, name="r").rio.write_crs(UTM)


def colours_at(ax, xy):
    ax.figure.canvas.draw()
    picture = np.asarray(ax.figure.canvas.buffer_rgba())[::-1] / 255
    column, row = ax.transData.transform(xy).astype(int).T
    return picture[row, column]


@pytest.mark.parametrize(
    ("column", "title", "legend"),
    [
        (None, "Predicted zinc", "zinc"),
        ("exceeds_0.5", "Chance that zinc exceeds 0.5", "Probability"),
        ("quantile_0.05", "5% quantile of zinc", "zinc"),
    ],
)
def test_a_map_names_its_variable(column, title, legend, tmp_path):
    RESULT.vario.to_geotiff(tmp_path / "z.tif")
    for result in (RESULT, tmp_path / "z.tif"):
        ax = gv.plot_surface(result, column, samples=DATA)
        assert (ax.get_title(), ax.child_axes[0].get_ylabel()) == (title, legend)
        assert ax.get_legend().get_texts()[0].get_text() == "80 samples"
        assert_array_equal(ax.images[0].get_array().filled(np.nan), RESULT[column or "prediction"][::-1])
        assert_allclose(ax.images[0].get_extent(), np.array(RESULT.rio.bounds())[[0, 2, 1, 3]])


def test_a_column_that_the_targets_brought_is_not_given_the_new_name():
    first = DATA.vario.krige("z", DATA.vario.grid(200), MODEL, thresholds=1)
    with pytest.warns(gv.VarioWarning, match="replaces"):
        second = DATA.assign(**{NASTY: 1 - DATA["z"]}).vario.krige(NASTY, first, MODEL)
    assert second.vario.plot_surface("exceeds_1").get_title() == "Chance that the value exceeds 1"
    second.vario.plot_surface().figure.canvas.draw()


@pytest.mark.parametrize(
    ("crs", "words"), [(UTM, "200 m"), (4326, "200 m"), (3857, "200 m"), (2276, "1,000 us-ft")]
)
def test_the_scale_bar_is_true_on_the_ground(crs, words):
    ax = DATA.to_crs(crs).vario.plot_surface("z")
    [bar] = ax.artists
    x, y = np.mean(ax.get_xlim()), np.mean(ax.get_ylim())
    lon, lat = pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform(
        [x, x + bar.size_bar.get_children()[0].get_width()], [y, y]
    )
    assert bar.txt_label.get_text() == words
    assert pyproj.Geod(ellps="WGS84").line_length(lon, lat) == pytest.approx(
        304.8 if "ft" in words else 200, 1e-3
    )


def test_a_world_map_has_no_scale_bar():
    assert not frame([[-100, -60], [0, 10], [100, 70]], 4326, z=[1, 2, 3]).vario.plot_surface("z").artists


def test_classes_have_one_colour_each():
    ax = cone().vario.plot_surface(levels=[4, 8], cmap="gray")
    found = colours_at(ax, [[0, 0], [3.5, 0], [0, 4.5], [-7.5, 0], [8.5, 0], [9, 9]])[:, 0]
    assert_allclose(found, [0, 0, 0.5, 0.5, 1, 1], atol=0.01)


def test_quantile_classes_hold_equal_shares():
    pytest.importorskip("mapclassify")
    edges = cone().vario.plot_surface(levels="quantiles").images[0].norm.boundaries
    assert_allclose(np.histogram(cone(), edges)[0] / cone().size, 1 / 7, atol=0.01)


def test_the_map_fills_its_boundary_to_the_edge_and_no_further():
    boundary = DATA[:1].set_geometry([DISC], crs=UTM).to_crs(4326)
    ax = DATA.vario.idw("z", DATA.vario.grid(70, mask=boundary)).vario.plot_surface(
        boundary=boundary, contours=True
    )
    for margin, blank in ((-12, False), (12, True)):
        places = shapely.get_coordinates(DISC.buffer(margin))
        assert ((colours_at(ax, places) == 1).all(axis=1) == blank).mean() > (0.95 if blank else 0.99)


def test_turned_and_large_lazy_rasters_are_drawn_in_place(tmp_path, monkeypatch):
    ax = gv.plot_surface(path := turned(tmp_path / "t.tif"), cmap="gray", vmin=0, vmax=600)
    assert_allclose(
        colours_at(ax, DATA.get_coordinates())[:, 0], DATA.vario.extract(path)["t"] / 600, atol=0.05
    )
    monkeypatch.setattr("geovario._api.maps.map_input.MOST_PIXELS", 30)
    assert_array_equal(cone().chunk(40).vario.plot_surface().images[0].get_array(), cone()[::4, ::4][::-1])


@pytest.fixture
def tiles():
    """The address of a tile server on loopback, all of whose tiles are red."""
    plt.imsave(tile := io.BytesIO(), np.tile(to_rgba_array("red"), (256, 256, 1)))

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(404 if "absent" in self.path else 200)
            self.end_headers()
            self.wfile.write(tile.getvalue())

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/{{z}}/{{x}}/{{y}}.png"
        server.shutdown()


def test_a_basemap_lies_beneath(tiles, monkeypatch):
    pytest.importorskip("contextily")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    ax = RESULT["prediction"].vario.plot_surface(basemap=tiles, boundary=DISC)
    hole, ring = colours_at(ax, [ORIGIN + 500, ORIGIN + 700])
    assert hole.tolist() == [1, 0, 0, 1] != ring.tolist()
    with pytest.warns(gv.VarioWarning, match="could not be fetched"):
        RESULT["prediction"].vario.plot_surface(basemap=tiles + "?absent")


@pytest.mark.parametrize(
    ("result", "options", "message"),
    [
        (DATA, {"column": "z", "contours": True}, "Contours need"),
        (RESULT, {"boundary": shapely.box(0, 0, 1, 1)}, "No value lies within"),
        (RESULT, {"levels": "jenks"}, "natural_breaks"),
        (RESULT, {"levels": np.arange(999)}, "limit is 250"),
        (RESULT, {"vmin": 2, "vmax": 1}, "vmin below vmax"),
        (RESULT, {"column": "predicton"}, "Did you mean"),
        (template() * np.nan, {}, "nothing to draw"),
    ],
)
def test_what_cannot_be_drawn_is_refused(result, options, message):
    with pytest.raises((ValueError, KeyError), match=message):
        gv.plot_surface(result, **options)


def test_contours_of_a_cone_are_circles_and_rings():
    lines = gv.contours(cone(), [8, 3])
    assert (lines["level"].tolist(), lines.crs.to_epsg()) == ([3, 8], UTM)
    assert_allclose(lines.length, 2 * np.pi * lines["level"], rtol=1e-3)
    points = centres(cone()).assign(prediction=cone().to_numpy().ravel()).sample(frac=1, random_state=0)
    bands = points.vario.contours([3, 8], filled=True)
    assert_allclose(bands[["lower", "upper"]], [[0, 3], [3, 8], [8, 200**0.5]], atol=1e-12)
    assert_allclose(bands.area, [9 * np.pi, 55 * np.pi, 400 - 64 * np.pi], rtol=2e-3)
    with pytest.warns(gv.VarioWarning, match="No level lies within"):
        assert gv.contours(cone(), [99]).empty


@pytest.mark.slow
@settings(max_examples=40, deadline=None, derandomize=True)
@given(arrays(float, (6, 7), elements=st.sampled_from([0.0, 1, 2, 3]), fill=st.nothing()), st.booleans())
def test_bands_are_valid_and_tile_the_grid_when_values_tie_with_levels(values, gap):
    values[0, :2], values[3, 3] = (0, 3), np.nan if gap else 1
    raster = xr.DataArray(values, {"y": np.arange(6.0), "x": np.arange(7.0)})
    bands = gv.contours(raster, [0, 1, 2], filled=True)
    assert bands.is_valid.all()
    assert gv.contours(raster, [0, 1, 2]).is_valid.all()
    assert set(bands.geom_type) == {"MultiPolygon"}
    assert_allclose([bands.area.sum(), bands.union_all().area], 30 - 2 * gap)


def overlays(m):
    return [child for child in m._children.values() if getattr(child, "overlay", False)]


@pytest.mark.parametrize("raster", [template(), degrees()], ids=["utm", "degrees"])
def test_the_web_map_puts_each_cell_in_its_place(raster):
    pytest.importorskip("folium")
    low, high = float(raster.min()), float(raster.max())
    [overlay] = overlays(raster.vario.explore_surface(cmap="gray"))
    picture = plt.imread(io.BytesIO(base64.b64decode(overlay.url.partition(",")[2])))
    places = DATA.to_crs(3857).get_coordinates().to_numpy()
    corners = frame(np.array(overlay.bounds)[:, ::-1], 4326).to_crs(3857).get_coordinates().to_numpy()
    column, row = ((places - corners[0]) / np.ptp(corners, axis=0) * len(picture)).astype(int).T
    misses = picture[::-1][row, column, 0] - (DATA.vario.extract(raster)["slope"] - low) / (high - low)
    assert (misses.abs() < 0.01).mean() > 0.9


def test_the_web_map_takes_polygons_and_keeps_text_as_text():
    pytest.importorskip("folium")
    data = DATA.assign(**{NASTY: DATA["z"]})
    m = data.vario.krige(NASTY, DATA[:3].buffer(50), MODEL).vario.explore_surface(samples=data, levels=3)
    first, error, dots = overlays(m)
    assert (first.show, error.show, dots.layer_name) == (True, False, "Samples")
    drawn = shapely.geometry.shape(first.data["features"][0]["geometry"])
    assert drawn.equals_exact(DATA[:1].buffer(50).to_crs(4326)[0], 1e-9)
    assert NASTY not in m.get_root().render()


def test_each_parcel_and_line_of_a_boundary_is_drawn():
    parcels = [shapely.box(*ORIGIN + np.array([x, 0]), *ORIGIN + np.array([x + 400, 900])) for x in (0, 400)]
    road = shapely.LineString(ORIGIN + np.array([[0, 450], [1000, 450]]))
    places = ORIGIN + np.array([[400, 200], [200, 450], [900, 200]])  # between parcels, on the road, outside

    def greys(shapes):
        boundary = DATA[: len(shapes)].set_geometry(shapes, crs=UTM)
        ax = RESULT.vario.plot_surface("prediction", boundary=boundary, cmap="gray", vmin=-99, vmax=99)
        ax.figure.set_dpi(250)
        return colours_at(ax, places)[:, 0]

    assert_allclose(greys([*parcels, road]), [0.13, 0.13, 1], atol=0.1)
    assert_allclose(greys([road]), [0.5, 0.13, 0.5], atol=0.1)
    with pytest.raises(ValueError, match="no polygon or line"):
        RESULT.vario.plot_surface(boundary=DATA)


@pytest.mark.parametrize("name", ["Exchangeable_potassium_in_topsoil_mg_per_kg", "MEAN ANNUAL RAINFALL " * 6])
def test_a_long_name_wraps_and_leaves_the_maps_their_size(name):
    wide = DATA.set_geometry(DATA.scale(6, 1, origin=tuple(ORIGIN)))

    def widths(label):
        result = wide.rename(columns={"z": label}).vario.krige(label, wide.vario.grid(200), MODEL)
        figure = result.vario.plot_surface().figure
        figure.canvas.draw()
        assert all(ax.title.get_window_extent().x1 < figure.bbox.x1 for ax in figure.axes)
        return np.array([ax.get_window_extent().width for ax in figure.axes])

    assert (widths(name) > 0.85 * widths("z")).all()
