"""Drive saved pages in a headless browser, with no network."""

import io
import shutil
from contextlib import contextmanager
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest

#: The first is the same engine without a browser's own windows, which take much of a test's time.
CHROMIUM = ("chromium-headless-shell", "chromium", "chromium-browser")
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
def launched(firefox=False):
    names = ("firefox-esr", "firefox") if firefox else CHROMIUM
    if (program := next(filter(None, map(shutil.which, names)), None)) is None:
        pytest.skip(f"there is no {names[0]} on PATH")
    api = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
    with api.sync_playwright() as driver:
        if firefox:
            browser = driver.firefox.launch(executable_path=program, channel="moz-firefox")
        else:
            browser = driver.chromium.launch(executable_path=program, args=FLAGS)
        yield browser
        browser.close()


class Tab:
    """A file in a new tab. Its requests to the web are recorded, and leave it only if ``allowed``."""

    def __init__(self, browser, path, width=1100, allowed=()):
        self.page = browser.new_page(viewport={"width": width, "height": 1150})
        self.page.set_default_timeout(60_000)
        self.errors, self.requests = [], []
        self.page.on("pageerror", lambda error: self.errors.append(str(error)))
        self.page.route(lambda url: url.startswith("http") and not url.startswith(allowed), self._answer)
        self.page.goto(Path(path).as_uri())

    def _answer(self, route):
        self.requests.append(route.request.url)
        name = route.request.url.rpartition("/")[2]
        if name in ("leaflet.js", "leaflet.css"):
            route.fulfill(path=LEAFLET / name)
        else:
            route.abort()


def check_tiles(page, web, gdf, pixels):
    """Check that about each sample's pixel the screen has the colour of the tile that its place is on."""
    longitude, latitude = np.radians(gdf.to_crs(4326).get_coordinates().to_numpy().T)
    shares = np.array([longitude, -np.arcsinh(np.tan(latitude))]) / (2 * np.pi) + 0.5
    for _ in range(100):  # the tiles come in their own time, and fade in
        page.wait_for_timeout(200)
        screen = plt.imread(io.BytesIO(page.screenshot()))[..., :3]
        around = np.array([screen[y - 9 : y + 10, x - 9 : x + 10] for x, y in np.round(pixels).astype(int)])
        for column, row in (np.floor(shares * 2**zoom) % 2 for zoom in list(web.zooms)):
            colours = np.transpose([1 - column, column, row])
            alike = (abs(around - colours[:, None, None]) < 0.15).all(axis=3).mean(axis=(1, 2))
            if alike.min() > 0.15 and np.ptp(colours, axis=0).any():
                return
    pytest.fail("The samples are not on their tiles")


class LinkedViews:
    """The linked views on a page, by default the last, worked with the mouse."""

    which = -1

    @property
    def root(self):
        return self.page.locator(".geovario").nth(self.which)

    def painted(self):
        self.page.evaluate(
            "() => new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))"
        )

    def says(self, text):
        self.root.locator(".status", has_text=text).wait_for()
        self.painted()

    def data(self, name):
        read = """({ views }, name) =>
            Object.fromEntries(Object.entries(views.source(name).data).map(
                ([key, column]) => [key, Array.from(column, (item) => (item?.buffer ? [...item] : item))]))"""
        return self.root.evaluate(read, name)

    def pixel(self, plot, x, y):
        return self.pixels(plot, [(x, y)])[0]

    def pixels(self, plot, places):
        return self.root.evaluate(
            """({ views }, [plot, places]) => {
                const { canvas_view, frame } = views.panels[plot].view;
                const box = canvas_view.el.getBoundingClientRect();
                return places.map(
                    ([x, y]) => [box.left + frame.x_scale.compute(x), box.top + frame.y_scale.compute(y)]);
            }""",
            [plot, np.asarray(places, dtype=float).tolist()],
        )

    def limits(self, plot):
        """The ends of x, and those of y."""
        read = """({ views }, plot) =>
            [views.plots[plot].x_range, views.plots[plot].y_range].map(({ start, end }) => [start, end])"""
        return self.root.evaluate(read, plot)

    def click(self, plot, x, y):
        self.page.mouse.click(*self.pixel(plot, x, y))

    def hover(self, plot, x, y):
        self.page.mouse.move(*self.pixel(plot, x, y), steps=2)
        tip = self.page.locator(".bk-tooltip-content:visible").first
        tip.wait_for()
        return tip.inner_text()

    def lasso(self, plot, corners, pause=0):
        self.trace(self.pixels(plot, corners), pause)

    def trace(self, pixels, pause=0):
        """Press, wait so many ms, drag round the pixels and let go."""
        first, *rest = pixels
        self.page.mouse.move(*first)
        self.page.mouse.down()
        self.page.wait_for_timeout(pause)
        for corner in [*rest, first]:
            self.page.mouse.move(*corner, steps=6)
        self.page.mouse.up()

    def choose(self, title, option):
        self.root.get_by_label(title, exact=True).select_option(label=option)

    def download(self):
        button = self.page.get_by_role("button", name="Download")
        if self.page.context.browser.browser_type.name != "chromium":
            # Playwright gets no file that a script makes from Firefox, so the link itself is read.
            self.page.evaluate(
                "() => { HTMLAnchorElement.prototype.click = function () { saved = this.href } }"
            )
            button.click()
            return io.StringIO(self.page.evaluate("fetch(saved).then((file) => file.text())"))
        with self.page.expect_download() as started:
            button.click()
        return started.value.path()


class Inspection(Tab, LinkedViews):
    """A saved page of inspect()."""

    def __init__(self, browser, path, **options):
        super().__init__(browser, path, **options)
        self.says("Nothing is selected")
