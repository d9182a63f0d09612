"""The workbench and the progress bar in a real JupyterLab, worked with the mouse and the keyboard."""

import json

import numpy as np
import pytest

import geovario as gv
from tests.diagnostics.kinds import NASTY
from tests.interactive.lab import Notebook, jupyterlab
from tests.support import field

pytest.importorskip("anywidget")

OPEN = """import json, geovario as gv
from tests.diagnostics.kinds import NASTY
from tests.support import field
soil = field(120, nugget=0.1).rename(columns={"z": NASTY}, index={42: NASTY})
soil.loc[NASTY, NASTY] = 15.0
bench = soil.vario.workbench(NASTY)
bench"""


@pytest.fixture
def notebook(browser, tmp_path):
    with jupyterlab(tmp_path) as server:
        opened = Notebook(browser, server, size=(1280, 960))
        yield opened
        opened.page.close()
    assert opened.errors == opened.requests == []


def test_an_analysis_from_first_look_to_model(notebook):
    """One test, as a server and a kernel take most of its time."""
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
    notebook.press("Exclude sample")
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
