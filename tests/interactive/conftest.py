import http.server
import io
import threading

import matplotlib.pyplot as plt
import numpy as np
import pytest

from tests.interactive.browser import launched


@pytest.fixture(scope="module")
def _browser(request):
    with launched(request.config.getoption("--firefox")) as started:
        yield started


@pytest.fixture
def browser(_browser):
    yield _browser
    for context in _browser.contexts:
        context.close()


@pytest.fixture
def web():
    """It has its ``address``, the ``pages`` that it serves, and the ``tiles`` and ``zooms`` asked for.

    A tile is red in an even column and green in an odd one, and gains blue in an odd row.
    """

    def tile(path):
        column, row = (int(part) % 2 for part in path.removesuffix(".png").split("/")[-2:])
        plt.imsave(file := io.BytesIO(), np.full((256, 256, 3), [1.0 - column, column, row]))
        return file.getvalue()

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            name = self.path.rpartition("/")[2]
            if name.endswith(".png"):
                server.tiles.append((self.path.split("/")[1], self.headers))
                server.zooms.add(int(self.path.split("/")[-3]))
            self.send_response(200)
            self.send_header("Access-Control-Allow-Origin", "*")
            self.end_headers()
            self.wfile.write(tile(self.path) if name.endswith(".png") else server.pages.get(name, b""))

        def log_message(self, *_):
            pass

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.address, server.pages, server.tiles = f"http://127.0.0.1:{server.server_port}/", {}, []
        server.zooms = set()
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture(autouse=True)
def _automatic_scores_only_where_read(request, monkeypatch):
    """They take five more fits, at the end of every drawing of a workbench."""
    if not any(word in request.node.name for word in ("automatic", "chosen_level", "awkward_surveys")):
        monkeypatch.setattr("geovario._api.workbench.rivals.score_average", lambda *_: None)
