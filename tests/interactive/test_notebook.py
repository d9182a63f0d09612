"""The workbench and the progress bar in a real notebook, worked with the mouse and the keyboard.

Most tests share one page and one kernel, which take longer to start than most tests take to run.
"""

import json

import numpy as np
import pytest

import geovario as gv
from tests.diagnostics.kinds import NASTY
from tests.interactive.browser import check_tiles
from tests.interactive.lab import Notebook, jupyter
from tests.support import field
from tests.third_axis.cases import holes, record

pytest.importorskip("anywidget")

OPEN = """import json, geovario as gv
from tests.diagnostics.kinds import NASTY
from tests.support import field
soil = field(120, nugget=0.1).rename(columns={"z": NASTY}, index={42: NASTY})
soil.loc[NASTY, NASTY] = 15.0
bench = soil.vario.workbench(NASTY)
bench"""
#: The automatic model's scores take five more fits after every change, and only one test reads them.
UNSCORED = """from unittest.mock import patch
patch("geovario._api.workbench.rivals.score_average", lambda *_: None).start()"""


@pytest.fixture(scope="module")
def server(_browser, tmp_path_factory, request):
    program = "notebook" if request.config.getoption("--notebook") else "jupyterlab"
    with jupyter(tmp_path_factory.mktemp("jupyter"), program) as started:
        yield started


@pytest.fixture(scope="module")
def _opened(_browser, server):
    yield (opened := Notebook(_browser, server, size=(1280, 960)))
    opened.page.close()


@pytest.fixture
def notebook(_opened):
    _opened.page.set_viewport_size({"width": 1280, "height": 960})
    _opened.run(
        "import ipywidgets, unittest.mock; ipywidgets.Widget.close_all(); unittest.mock.patch.stopall()"
    )
    _opened.clear()
    yield _opened
    assert _opened.errors == _opened.requests == []


@pytest.fixture
def own_notebook(_browser, server):
    """For a test that leaves its page and kernel unfit for another."""
    yield (opened := Notebook(_browser, server, size=(1280, 960)))
    opened.page.close()
    assert opened.errors == opened.requests == []


@pytest.mark.slow
def test_an_analysis_from_first_look_to_model(notebook):
    soil = field(120, nugget=0.1)
    notebook.show(OPEN)
    assert notebook.root.evaluate("(root) => root.scrollWidth <= root.clientWidth")
    assert notebook.root.get_by_text(NASTY, exact=True).count() == 1

    # A slider moves the variogram.
    notebook.drag("Lag width", 0.3)
    dragged = float(notebook.value("Lag width"))
    notebook.page.keyboard.press("ArrowRight")
    notebook.rest()
    width = float(notebook.value("Lag width"))
    assert width > dragged
    assert notebook.data("dots")["title"][1].startswith(f"Lag 1: {width:g}–{2 * width:g}")

    # The planted sample is ringed, lassoed and excluded. The variogram before stays as a ghost.
    x, y = soil.get_coordinates().loc[42]
    assert notebook.data("suspects") == {"x": [x], "y": [y]}
    notebook.lasso("map", [(x - 22, y - 22), (x - 22, y + 22), (x + 22, y + 22), (x + 22, y - 22)])
    notebook.says(f"Sample {NASTY}:")
    assert notebook.run("print(bench.selected.index.tolist() == [NASTY])") == "True"
    assert notebook.page.locator("#bold").count() == 0
    spoilt = notebook.data("dots")["gamma"]
    notebook.root.get_by_role("button", name="Exclude sample").dblclick()
    notebook.rest()
    clean = gv.variogram(soil.drop(index=42), "z", lag_width=width)
    np.testing.assert_allclose(notebook.data("dots")["gamma"], clean.table["gamma"])
    assert notebook.data("ghost")["y"] == spoilt
    notebook.press("Undo")
    assert notebook.data("dots")["gamma"] == spoilt

    # The cloud finds it too.
    top = max(notebook.data("cloud")["semidiff"])
    notebook.lasso("cloud_plot", [(5, 40), (5, 1.03 * top), (400, 1.03 * top), (400, 40)])
    notebook.says(f"Sample {NASTY} is in")
    notebook.press("Exclude sample")

    # A class puts its pairs on the map.
    notebook.click("variogram", *clean.table.loc[2, ["distance", "gamma"]])
    notebook.says("Lag 2")
    np.testing.assert_allclose(
        sorted(notebook.data("lit")["distance"]), sorted(clean.pairs(lag=2)["distance"])
    )

    # A setting that cannot work says why, and its control goes back.
    notebook.choose("Transform", "Log")
    notebook.root.get_by_role("alert").get_by_text("needs positive values").wait_for()
    assert notebook.value("Transform") == ""
    boxes = [notebook.root.locator(part).bounding_box() for part in (".refusal", ".upper")]
    assert boxes[0]["y"] + boxes[0]["height"] <= boxes[1]["y"]

    # One value is typed and locked, and the rest are fitted.
    notebook.choose("Family", "Exponential")
    notebook.rest()
    notebook.type("Nugget", 0.1)
    notebook.press("Lock Nugget")
    notebook.press("Fit")
    expected = clean.fit("exponential", nugget=0.1)
    found = gv.Model.from_json(notebook.run("print(bench.model.to_json())"))
    assert (found.family, found.nugget) == ("exponential", 0.1)
    np.testing.assert_allclose([found.psill, found.range], [expected.psill, expected.range], rtol=1e-6)
    rmse = soil.drop(index=42).vario.cross_validate("z", expected).scores["rmse"]
    assert f"{rmse:.4g}" in notebook.root.locator(".scores").inner_text()
    assert notebook.run("exec(bench.code('soil')); print(model == bench.model)") == "True"

    # Ctrl+S in a box saves the notebook.
    notebook.root.get_by_label("Nugget", exact=True).press("Control+s")
    notebook.page.wait_for_function("!jupyterapp.shell.currentWidget.context.model.dirty")
    assert "bench.code" in notebook.file.read_text("utf-8")

    # The automatic model stands beside it, and can take its place.
    automatic = soil.drop(index=42).vario.autofit("z")
    rmse = soil.drop(index=42).vario.cross_validate("z", automatic).scores["rmse"]
    assert notebook.root.locator(".scores td").nth(2).inner_text() == f"{rmse:.4g}"
    notebook.press("Start from the automatic model")
    assert float(notebook.value("Nugget")) == pytest.approx(automatic.best.nugget, rel=1e-4)
    np.testing.assert_allclose(notebook.data("curves")["ys"][0], notebook.data("automatic")["ys"][0])

    # A click on the variogram map sets the direction, and the map shows its sector.
    notebook.rest()
    notebook.click("surface", 0.6, 0.6)
    notebook.rest()
    azimuth = json.loads(notebook.run("print(bench.variogram.table['azimuth'][0])"))
    sector = notebook.data("sectors")
    east, north = (np.mean(sector[key][0]) - sector[key][0][0] for key in ("xs", "ys"))
    np.testing.assert_allclose([azimuth, np.degrees(np.arctan2(east, north))], 45, atol=2)

    notebook.type("Direction", "")
    assert notebook.value("Directions") == "0"

    # Python moves the page, and the page follows the theme.
    notebook.run("bench.selected = [7]; bench.model = gv.Spherical(1, 321)")
    notebook.says("Sample 7:")
    notebook.page.wait_for_function("document.querySelector('.geovario [aria-label=Range]').value === '321'")
    notebook.theme("dark")

    # A progress bar is the browser's own, and leaves nothing to see.
    output = notebook.start(
        "from geovario._core import Runner\nwith Runner(progress=True).stages(4, 'Pairing') as (_, tick):\n"
        "    tick(1); input()"
    )
    assert output.locator("progress").get_attribute("value") == "0.250"
    output.locator("input").press("Enter")
    output.locator("progress").wait_for(state="detached")
    assert "Pairing" not in output.inner_text()
    assert output.locator("[data-mime-type='application/vnd.jupyter.stderr']").count() == 0


@pytest.mark.slow
def test_heights_times_and_groups_in_a_narrow_window(notebook):
    notebook.page.set_viewport_size({"width": 700, "height": 1000})
    pits = holes(9, 6).assign(side=np.repeat(["west", "east"], 27), z=lambda d: d["z"] * 2e5)
    notebook.run(f"{UNSCORED}\nimport numpy as np\nfrom tests.third_axis.cases import holes, record")
    notebook.show(
        "pits = holes(9, 6).assign(side=np.repeat(['west', 'east'], 27), z=lambda d: d.z * 2e5)\n"
        "bench = pits.vario.workbench('z', vertical='height', by='side'); bench"
    )
    assert notebook.root.evaluate("(root) => root.scrollWidth <= root.clientWidth")
    assert len({panel.bounding_box()["x"] for panel in notebook.root.locator(".panel").all()}) == 1

    # A vertical class joins the samples of each hole, in the section.
    notebook.choose("Dips", "Vertical")
    notebook.rest()
    v = pits.vario.variogram("z", vertical="height", by="side", dip=90)
    notebook.choose("Lag class", notebook.data("dots")["title"][0])
    notebook.says("vertical")
    lit, pairs = notebook.data("section lit"), v.pairs(lag=v.table.query("n_pairs > 0")["lag"].iloc[0])
    heights = (pits["height"][pairs[end]] for end in ("left", "right"))
    assert sorted(zip(lit["y0"], lit["y1"], strict=True)) == sorted(zip(*heights, strict=True))

    notebook.root.locator(".panel.section").scroll_into_view_if_needed()
    spots = notebook.data("section spots")
    notebook.click("section", spots["x"][8], spots["y"][8])
    notebook.says("Sample")
    assert 8 in json.loads(notebook.run("print(bench.selected.index.tolist())"))

    notebook.choose("Group", "west")
    notebook.rest()
    assert notebook.run("print(bench.group)") == "west"
    assert "leave-one-out in west" in notebook.root.locator(".scores").inner_text()

    # In time, a model that is set by eye moves the curve of its time lag.
    notebook.show("log = record(); bench = log.vario.workbench('z', time='day', n_lags=4); bench")
    notebook.type("Time lags", 3)
    notebook.choose("Form", "Product sum")
    notebook.rest()
    notebook.type("Range, time", 4)
    model = gv.SpaceTime.from_json(notebook.run("print(bench.model.to_json())"))
    curves = notebook.data("curves")
    assert (model.time.range, len(curves["ys"])) == (4, 3)
    np.testing.assert_allclose(curves["ys"][2], model(curves["xs"][2], 2))
    days = record()["day"].astype("datetime64[ms]").astype("int64")
    np.testing.assert_allclose(notebook.data("section spots")["x"], days)


def test_the_maps_fit_the_samples_that_are_left(notebook, web):
    notebook.allowed += (web.address,)
    notebook.run(UNSCORED)
    notebook.show(
        "import geovario, shapely\nfrom tests.support import field\nsoil = field(60)\n"
        "soil.loc[7, 'geometry'] = shapely.Point(soil.geometry[7].x * 1.5, soil.geometry[7].y)\n"
        f"bench = soil.vario.workbench('z', tiles='{web.address}{{z}}/{{x}}/{{y}}.png'); bench"
    )
    assert np.ptp(notebook.limits("map")[0]) > 200_000
    notebook.press("1 suspect")
    notebook.press("Exclude sample")
    for plot in ("map", "preview"):
        assert 900 < np.ptp(notebook.limits(plot), axis=1).min() < 2500
    kept = field(60).drop(index=7)
    check_tiles(notebook.page, web, kept, notebook.pixels("map", kept.to_crs(3857).get_coordinates()))
    assert float(notebook.root.get_by_label("Longest lag slider").get_attribute("step")) <= 10


#: As on a machine so busy that no widget starts within anywidget's 2 s.
HURRIED = """AbortSignal.timeout = () => {
    const timer = new AbortController();
    queueMicrotask(() => timer.abort());
    return timer.signal;
}"""
COUNTED = """import anywidget, ipywidgets, threading
sent, send = [], anywidget.AnyWidget.send
def counted(self, content):
    sent.append((len(str(content)), threading.current_thread().name))
    send(self, content)
patch.object(anywidget.AnyWidget, "send", counted).start()"""


@pytest.mark.slow
def test_running_cells_again_a_reload_and_a_restart(own_notebook):
    notebook = own_notebook
    notebook.run(f"{UNSCORED}\n{COUNTED}\nfrom tests.support import field")
    for name, seed in (("first", 0), ("second", 1)):
        notebook.show(f"{name} = field(30, {seed}).vario.workbench('z', n_lags=5); {name}")
    cells = notebook.page.locator(".jp-Notebook .jp-Cell").count()
    for _ in range(3):
        notebook.run_again(cells - 1)
    notebook.rest()

    def report():
        """The widgets that are open, how often the script was sent, and whether a drawing thread sent."""
        open_now = "len(ipywidgets.widgets.widget._instances)"
        return notebook.run(
            f"print({open_now}, sum(n > 1e6 for n, _ in sent), 'geovario' in dict(map(reversed, sent)))"
        )

    assert report() == "4 1 False"  # each has a widget for its layout too
    notebook.run("sent.clear()")
    notebook.page.add_init_script(HURRIED)
    notebook.save_and_reload()
    for notebook.which, name in enumerate(("first", "second")):
        notebook.rest()
        notebook.type("Longest lag", 300 + notebook.which)
        table = notebook.run(f"print({name}.variogram.table[['upper', 'gamma']].to_numpy().T.tolist())")
        upper, gamma = json.loads(table)
        assert (upper[-1], notebook.data("dots")["gamma"]) == (300 + notebook.which, gamma)
    assert report() == "4 1 False"

    notebook.restart()
    notebook.page.get_by_text("The kernel is gone").nth(1).wait_for()
    assert notebook.root.locator(".side").evaluate("(side) => side.inert")
