import pickle
import sys

import numpy as np
import pandas as pd
import pytest
import shapely

import geovario as gv
from geovario._interactive.contents import PageContents
from tests.diagnostics import fields
from tests.diagnostics.kinds import KINDS, NASTY, nasty, result
from tests.interactive.browser import Inspection, Tab
from tests.support import censor, survey
from tests.third_axis.cases import holes

pytest.importorskip("bokeh")


@pytest.fixture
def show(browser, tmp_path):
    tabs = []

    def opened(v, **options):
        tabs.append(Inspection(browser, v.inspect(**options).save(tmp_path / "page.html")))
        return tabs[-1]

    yield opened
    assert not [error for tab in tabs for error in tab.errors]


def on_map(tab):
    lit = tab.data("lit")
    return sorted(zip(lit["x0"], lit["y0"], lit["x1"], lit["y1"], strict=True))


def lines(pairs):
    return sorted(map(tuple, shapely.get_coordinates(pairs.geometry).reshape(-1, 4).tolist()))


def test_a_class_a_lasso_and_a_sample_find_their_pairs(show):
    gdf = fields.plain(0, 70)
    gdf.loc[12, "z"] = 12.0
    v = gv.variogram(gdf, "z", n_lags=6)
    tab, pairs = show(v), v.pairs()

    tab.click("variogram", *v.table.loc[2, ["distance", "gamma"]])
    tab.says("Lag 2")
    assert on_map(tab) == lines(v.pairs(lag=2))
    expected = np.histogram(v.pairs(lag=2)["semidiff"], 40, (0, pairs["semidiff"].max()))[0]
    assert tab.data("bars")["count"] == expected[expected > 0].tolist()

    top = 1.02 * pairs["semidiff"].max()
    tab.lasso(
        "cloud_plot",
        [(2, 25), (2, top), (1.02 * pairs["distance"].max(), top), (1.02 * pairs["distance"].max(), 25)],
    )
    tab.says("From the cloud")
    odd = pairs[pairs["semidiff"] > 25].sort_values("semidiff", ascending=False)
    assert on_map(tab) == lines(odd)
    tab.says(f"Sample 12 is in {len(odd)} of them")
    assert tab.page.locator("tbody td:first-child").all_inner_texts() == odd["left"].astype(str).tolist()
    saved, shared = pd.read_csv(tab.download()), pairs.columns.drop("geometry")
    np.testing.assert_allclose(saved[shared], odd[shared])
    np.testing.assert_allclose(saved["right_value"], gdf["z"][odd["right"]])

    tab.click("map", *gdf.get_coordinates().loc[40])
    tab.says("Sample 40:")
    own = pairs.query("left == 40 or right == 40")
    np.testing.assert_allclose(sorted(tab.data("lit")["distance"]), sorted(own["distance"]))

    tab.choose("Lag class", tab.data("dots")["title"][1])
    tab.says("Lag 1")
    tab.choose("Direction", "45° ± 22.5°")
    tab.says("azimuth 45°")
    assert on_map(tab) == lines(gv.variogram(gdf, "z", n_lags=6, azimuth=45).pairs(lag=1))

    tab.page.get_by_role("button", name="Clear selection").click()
    tab.says("Nothing is selected")
    assert on_map(tab) == []
    assert tab.requests == []


@pytest.mark.slow
def test_users_text_stays_text(show):
    gdf, v = nasty(), result("nasty text")
    tab = show(v)
    tab.click("map", *gdf.get_coordinates().iloc[5])
    tab.says("Sample =1+1")
    assert f"{NASTY}5" in tab.hover("map", *gdf.get_coordinates().iloc[5])
    assert tab.page.title().endswith(NASTY)
    for text in (f"variogram of {NASTY}", f"Sample {NASTY}5:"):
        assert tab.page.get_by_text(text).count() == 1
    assert NASTY in tab.page.locator("tbody td").first.inner_text()
    assert tab.page.locator("#bold").count() == 0
    saved = pd.read_csv(tab.download())
    assert ((saved["left"] == f"'{NASTY}5") | (saved["right"] == f"'{NASTY}5")).all()

    largest = v.pairs().nlargest(1, "semidiff").iloc[0]
    tip = tab.hover("cloud_plot", largest["distance"], largest["semidiff"])
    for text in (largest["left"], f"{gdf[NASTY][largest['right']]:.10g}", f"{largest['distance']:.5g} m"):
        assert text in tip


@pytest.mark.slow
def test_a_sampled_page_says_so_and_counts_every_pair(show):
    v = gv.variogram(fields.plain(0).set_crs(None, allow_override=True), "z", azimuth=[0, 90], n_lags=4)
    tab = show(v, sample=400)
    assert tab.page.get_by_text(f"of {v.table['n_pairs'].sum():,} pairs").count() == 1
    assert 300 < len(tab.data("cloud")["left"]) <= 400
    tab.choose("Direction", "90° ± 22.5°")
    tab.choose("Lag class", tab.data("dots")["title"][-1])
    tab.says("have a sample of")
    pairs = v.pairs(lag=3, azimuth=90)
    assert sum(tab.data("bars")["count"]) == len(pairs)
    assert set(lines(pairs.nlargest(10, "semidiff"))) <= set(on_map(tab)) <= set(lines(pairs))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "tiles", "longest"), [("globe", None, 180), ("longitude 180", "tiles/{z}/{x}/{y}.png", 1e5)]
)
def test_lines_take_the_short_way(show, kind, tiles, longest):
    tab = show(result(kind), tiles=tiles)
    tab.choose("Lag class", tab.data("dots")["title"][-1])
    tab.says("Lag")
    x0, _, x1, _ = np.array(on_map(tab)).T
    assert 0 < np.abs(x1 - x0).max() <= longest


@pytest.mark.slow
def test_it_runs_in_a_notebooks_output(browser, tmp_path):
    page = pickle.loads(pickle.dumps(result("cross").inspect()))
    (tmp_path / "cell.html").write_text(f'<meta charset="utf-8">{page._repr_html_()}', encoding="utf-8")
    tab = Tab(browser, tmp_path / "cell.html")
    tab.page.frame_locator("iframe").get_by_text("Nothing is selected").wait_for()
    assert tab.errors == tab.requests == []


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_result_has_its_own_pairs(kind):
    v = result(kind)
    contents = PageContents.of(v._source.pairing, v.table, v._metadata.estimator, 20_000)
    own = contents.pairs.cell < len(v.table)
    np.testing.assert_allclose(sorted(contents.semidiff[own]), sorted(v.pairs()["semidiff"]))
    assert contents.histograms.sum(axis=1).tolist() == contents.classes["n_pairs"].tolist()


@pytest.mark.slow
@pytest.mark.parametrize(
    "kind", ["pole", "one class", "constant", "two rows", "repeated labels", "multi-index"]
)
def test_awkward_results_make_a_page(kind):
    assert f"{result(kind).table['n_pairs'].sum():,} pair" in repr(result(kind).inspect())


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        ("no crs", {"tiles": "OpenStreetMap"}, "needs a CRS"),
        ("pole", {"tiles": "OpenStreetMap"}, "latitude 85"),
        ("plain", {"tiles": "OpenTopoMop"}, "Did you mean 'OpenTopoMap'"),
        ("plain", {"sample": 10**7}, "at most 200,000"),
    ],
)
def test_bad_options(kind, options, message):
    with pytest.raises(ValueError, match=message):
        result(kind).inspect(**options)


@pytest.mark.parametrize(("name", "module"), [("inspect", "bokeh"), ("explore", "folium")])
def test_a_missing_extra_gives_the_install_command(monkeypatch, name, module):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=r'pip install "geovario\[interactive\]"'):
        getattr(result("plain"), name)()


def test_random_pairs_are_listed_under_their_own_direction():
    v = survey(300).vario.variogram("z", sample=600, n_lags=3)
    contents = PageContents.of(v._source.pairing, v.table, "matheron", 20_000)
    directions = contents.classes["azimuth"].to_numpy()[contents.pairs.cell]
    turned = ~np.isnan(directions)
    assert turned.sum() == 600
    xy = survey(300).get_coordinates().to_numpy()
    azimuths = np.degrees(np.arctan2(*(xy[contents.pairs.right] - xy[contents.pairs.left]).T))
    assert (np.abs((azimuths - directions + 90) % 180 - 90)[turned] <= 22.5).all()


@pytest.mark.slow
def test_censored_samples_are_marked_and_listed_by_their_limits(show):
    lab = censor(fields.plain(0, 70), top=0.9)
    v = gv.variogram(lab, "z", censored="mark", n_lags=6)
    tab, marked = show(v), lab[lab["mark"] != ""]
    drawn = tab.data("censored")
    assert drawn["x"] == marked.geometry.x.tolist()
    assert drawn["marker"] == marked["mark"].map({"<": "inverted_triangle", ">": "triangle"}).tolist()
    assert [text[0] in "<>" for text in tab.data("spots")["value"]] == (lab["mark"] != "").tolist()
    pytest.importorskip("folium")
    assert "Hollow dots are censored" in v.explore().get_root().render()


@pytest.mark.slow
def test_a_lasso_may_start_outside_the_frame_or_after_a_pause(show):
    gdf = fields.plain(0, 70)
    tab, x = show(gv.variogram(gdf, "z")), gdf.geometry.x
    (left, right), (bottom, top) = tab.limits("map")
    (west, north), (east, south) = tab.pixel("map", left, top), tab.pixel("map", right, bottom)
    middle, third = (tab.pixel("map", x.quantile(share), top)[0] for share in (0.5, 0.75))

    def strip(start, end, pause=0):
        tab.trace([(start, north - 8), (end, north - 8), (end, south + 8), (start, south + 8)], pause)
        return len(tab.data("chosen")["x"])

    def between(start, end):
        return sum(start < own < end for own, _ in tab.pixels("map", gdf.get_coordinates()))

    assert strip(west - 8, round(middle)) == between(west, round(middle)) > 30
    assert strip(east + 8, round(third), pause=400) == between(round(third), east) > 15
    tab.page.keyboard.down("Shift")
    assert strip(west - 8, round(middle)) == between(west, round(middle)) + between(round(third), east)
    tab.page.keyboard.up("Shift")

    tab.page.mouse.click(*tab.pixel("map", *gdf.get_coordinates().loc[40]), delay=400)
    tab.says("Sample 40:")


@pytest.mark.slow
def test_a_phone_has_one_column_and_a_key_with_enough_digits(browser, tmp_path):
    pits = holes().assign(z=lambda d: np.interp(d["z"], [d["z"].min(), d["z"].max()], [412.6, 412.9]))
    page = gv.variogram(pits, "z", vertical="height", dip=[0, 90]).inspect().save(tmp_path / "page.html")
    tab = Inspection(browser, page, width=390)
    assert tab.page.evaluate("document.documentElement.scrollWidth") <= 390
    assert [panel.bounding_box()["width"] > 350 for panel in tab.root.locator(".panel").all()] == [True] * 5
    assert tab.root.locator(".status").bounding_box()["height"] < 20
    key = [float(text) for text in tab.root.locator(".map .bar span").all_inner_texts()]
    np.testing.assert_allclose(key, pits["z"].quantile([0, 0.5, 1]), atol=0.01)
