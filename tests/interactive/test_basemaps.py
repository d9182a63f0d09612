"""What tile servers are sent. One server on loopback stands in for all of the web."""

import html
import http.server
import io
import threading

import matplotlib.pyplot as plt
import numpy as np
import pytest

from geovario._plotting.basemap import add_tiles
from tests.interactive.browser import LEAFLET
from tests.support import survey

xyzservices = pytest.importorskip("xyzservices")


@pytest.fixture
def web():
    """It has its ``address``, the ``pages`` that it serves by name, and the ``tiles`` that were asked for."""
    plt.imsave(tile := io.BytesIO(), np.zeros((256, 256, 3)))

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            name = self.path.rpartition("/")[2]
            if name.endswith(".png"):
                server.tiles.append((self.path.split("/")[1], self.headers))
            self.send_response(200)
            self.end_headers()
            self.wfile.write(tile.getvalue() if name.endswith(".png") else server.pages.get(name, b""))

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.address, server.pages, server.tiles = f"http://127.0.0.1:{server.server_port}/", {}, []
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning:rasterio")
def test_a_figure_fetches_in_geovarios_name(web, monkeypatch):
    contextily = pytest.importorskip("contextily")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    gdf, theirs = survey(9).to_crs(3857), contextily.tile.USER_AGENT
    source = xyzservices.TileProvider(name="Mock", url=web.address + "{z}/{x}/{y}.png", attribution="")
    add_tiles(gdf.plot(), gdf.crs, source)
    assert {headers["User-Agent"].split()[0] for _, headers in web.tiles} == {"geovario"}
    assert theirs == contextily.tile.USER_AGENT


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
