"""Drive saved pages in headless Chromium, with no network."""

import shutil
from contextlib import contextmanager
from pathlib import Path

import pytest

FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
#: Debian's libjs-leaflet stands in for the copy that folium's pages load from the web.
LEAFLET = Path("/usr/share/javascript/leaflet")


@contextmanager
def chromium():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        pytest.skip("there is no chromium on PATH")
    api = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
    with api.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=program, args=FLAGS)
        yield browser
        browser.close()


class Tab:
    """A file in a new tab. Its requests to the web are recorded, and never leave the browser."""

    def __init__(self, browser, path):
        self.page = browser.new_page(viewport={"width": 1100, "height": 1150})
        self.page.set_default_timeout(60_000)
        self.errors, self.requests = [], []
        self.page.on("pageerror", lambda error: self.errors.append(str(error)))
        self.page.route(lambda url: url.startswith("http"), self._answer)
        self.page.goto(Path(path).as_uri())

    def _answer(self, route):
        self.requests.append(route.request.url)
        name = route.request.url.rpartition("/")[2]
        if name in ("leaflet.js", "leaflet.css"):
            route.fulfill(path=LEAFLET / name)
        else:
            route.abort()


class LinkedViews:
    """The last linked views on a page, worked with the mouse."""

    @property
    def root(self):
        return self.page.locator(".geovario").last

    def painted(self):
        self.page.evaluate(
            "() => new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))"
        )

    def says(self, text):
        self.root.locator(".status", has_text=text).wait_for()
        self.painted()

    def data(self, name):
        read = """({ views }, name) =>
            Object.fromEntries(Object.entries(views.source(name).data).map(([k, v]) => [k, Array.from(v)]))"""
        return self.root.evaluate(read, name)

    def pixel(self, plot, x, y):
        return self.root.evaluate(
            """({ views }, [plot, x, y]) => {
                const { canvas_view, frame } = views.panels[plot].view;
                const box = canvas_view.el.getBoundingClientRect();
                return [box.left + frame.x_scale.compute(x), box.top + frame.y_scale.compute(y)];
            }""",
            [plot, float(x), float(y)],
        )

    def click(self, plot, x, y):
        self.page.mouse.click(*self.pixel(plot, x, y))

    def hover(self, plot, x, y):
        self.page.mouse.move(*self.pixel(plot, x, y), steps=2)
        tip = self.page.locator(".bk-tooltip-content:visible").first
        tip.wait_for()
        return tip.inner_text()

    def lasso(self, plot, corners):
        first, *rest = [self.pixel(plot, *corner) for corner in corners]
        self.page.mouse.move(*first)
        self.page.mouse.down()
        for corner in [*rest, first]:
            self.page.mouse.move(*corner, steps=6)
        self.page.mouse.up()

    def choose(self, title, option):
        self.root.get_by_label(title, exact=True).select_option(label=option)

    def download(self):
        with self.page.expect_download() as started:
            self.page.get_by_role("button", name="Download").click()
        return started.value.path()


class Inspection(Tab, LinkedViews):
    """A saved page of inspect()."""

    def __init__(self, browser, path):
        super().__init__(browser, path)
        self.says("Nothing is selected")
