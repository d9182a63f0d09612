"""What tile servers are sent. One server on loopback stands in for all of the web."""

import html

import pytest

from geovario._plotting.basemap import add_tiles
from tests.interactive.browser import LEAFLET, Inspection, Tab, check_tiles
from tests.support import survey

xyzservices = pytest.importorskip("xyzservices")


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning:rasterio")
def test_a_figure_fetches_in_geovarios_name(web, monkeypatch):
    contextily = pytest.importorskip("contextily")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    gdf, theirs = survey(9).to_crs(3857), contextily.tile.USER_AGENT
    source = xyzservices.TileProvider(name="Mock", url=web.address + "{z}/{x}/{y}.png", attribution="")
    add_tiles(gdf.plot(), gdf.crs, source)
    assert {headers["User-Agent"].split()[0] for _, headers in web.tiles} == {"geovario"}
    assert theirs == contextily.tile.USER_AGENT


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["folium", "bokeh"])
def test_openstreetmap_is_asked_only_with_a_referrer(kind, web, browser, tmp_path):
    pytest.importorskip(kind)
    v, path = survey(20).vario.variogram("z", n_lags=2), tmp_path / "page.html"
    if kind == "folium":
        if not LEAFLET.exists():
            pytest.skip("Debian's libjs-leaflet is not installed")
        web.pages["leaflet.js"] = (LEAFLET / "leaflet.js").read_bytes()
    (v.explore() if kind == "folium" else v.inspect(tiles="OpenStreetMap")).save(path)
    # Each host becomes a folder of the mock.
    path.write_text(text := path.read_text("utf-8").replace("https://", web.address), "utf-8")
    frame = f'<!doctype html><meta charset="utf-8"><iframe width=900 height=900 srcdoc="{html.escape(text)}">'
    web.pages["notebook"] = f"{frame}</iframe>".encode()

    def asked(address):
        with browser.new_page() as page, page.expect_response("**/*.png", timeout=60_000):
            page.goto(address)
        return {(host, headers["Referer"] is not None) for host, headers in web.tiles}

    saved = asked(path.as_uri())
    assert saved == {("tile.openstreetmap.de", False)}
    assert asked(web.address + "notebook") - saved == {("tile.openstreetmap.org", True)}


@pytest.mark.slow
@pytest.mark.parametrize("verb", ["explore", "explore_surface", "inspect"])
def test_each_sample_lies_on_its_own_tile(verb, web, browser, tmp_path):
    pytest.importorskip("bokeh" if verb == "inspect" else "folium")
    if not LEAFLET.exists():
        pytest.skip("Debian's libjs-leaflet is not installed")
    gdf = survey(20)
    source = gdf.vario if verb == "explore_surface" else gdf.vario.variogram("z", n_lags=2, max_lag=120)
    arguments = ["z"] if verb == "explore_surface" else []
    page = getattr(source, verb)(*arguments, tiles=web.address + "{z}/{x}/{y}.png")
    page.save(path := tmp_path / "page.html")
    if verb == "inspect":
        tab = Inspection(browser, path, allowed=web.address)
        check_tiles(tab.page, web, gdf, tab.pixels("map", gdf.to_crs(3857).get_coordinates()))
    else:
        tab = Tab(browser, path, allowed=web.address)
        tab.page.add_style_tag(content=".leaflet-control { display: none }")
        places = gdf.to_crs(4326).get_coordinates()[["y", "x"]].to_numpy().tolist()
        spots = tab.page.evaluate(f"{places}.map((place) => {page.get_name()}.latLngToContainerPoint(place))")
        check_tiles(tab.page, web, gdf, [(spot["x"], spot["y"]) for spot in spots])
    assert tab.errors == []
