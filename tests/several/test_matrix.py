"""`cross_variograms`, and the linear model of coregionalisation."""

import json
import pickle
import shutil
import subprocess
from itertools import combinations_with_replacement, product

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize
from scipy.spatial.distance import pdist

import geovario as gv
from tests.diagnostics.kinds import NASTY
from tests.kriging.brute import xy_of
from tests.several.cases import MODEL, NAMES, NUGGET, SILLS, cokrige, three

DATA = three(200)
SPARSE = three(200, sparse=3)


@pytest.mark.usefixtures("_both_routes")
@pytest.mark.parametrize("data", [DATA, SPARSE], ids=["everywhere", "sparse"])
def test_each_entry_is_the_mean_product_over_the_rows_that_have_both(data):
    data, names = data.assign(d=data["b"] * data["c"], e=data["c"] ** 2), [*NAMES, "d", "e"]
    matrix = data.vario.cross_variograms(names, bins=[0, 40, 100, 300])
    for a, b in combinations_with_replacement(names, 2):
        both = data.dropna(subset=[a, b])
        left, right = np.triu_indices(len(both), 1)
        products = np.prod([both[k].to_numpy()[left] - both[k].to_numpy()[right] for k in (a, b)], axis=0) / 2
        lag = np.searchsorted([40, 100, 300], h := pdist(xy_of(both)))
        exact = [
            [(lag == k).sum(), h[lag == k].mean(), products[lag == k].mean(), products[lag == k].var()]
            for k in range(3)
        ]
        assert_allclose(matrix[b, a].table[["n_pairs", "distance", "gamma", "semidiff_var"]], exact)
    assert len(matrix.table) == 15 * 3
    assert matrix["a", "c"].pairs(lag=1)["semidiff"].mean() == pytest.approx(
        matrix["a", "c"].table["gamma"][1]
    )


@pytest.mark.slow
@pytest.mark.usefixtures("_both_routes")
@pytest.mark.parametrize(
    ("crs", "options"),
    [
        (4326, {"azimuth": [0, 60], "bandwidth": 80, "trend": 1, "transform": "log", "units": "km"}),
        (32614, {"lags": [50, 80, 300], "lag_tolerance": 40, "transform": "normal_score"}),
        (32614, {"bins": "equal_count", "n_lags": 70}),
    ],
)
def test_the_options_are_those_of_variogram(crs, options):
    data = DATA.to_crs(crs)
    matrix = data.vario.cross_variograms(["c", "a"], **options)
    pd.testing.assert_frame_equal(matrix["a", "a"].table, data.vario.variogram("a", **options).table)
    pd.testing.assert_frame_equal(
        matrix["a", "c"].table, data.vario.variogram("c", other="a", **options).table
    )


def test_each_variable_has_its_own_transform_and_only_empty_rows_are_reported():
    data = SPARSE.copy()
    data.loc[1, ["b", "c"]] = np.nan
    with pytest.warns(gv.VarioWarning, match="Left out 1 of 200 rows for missing data: every variable in 1"):
        model = data.vario.cross_variograms(NAMES, transform={"b": "log"}).fit("exponential", range=300)
    assert [model[k, k].transform for k in NAMES] == [None, "log", None]


@pytest.mark.parametrize(
    ("data", "columns", "message"),
    [
        (SPARSE.assign(b=SPARSE["b"].where(SPARSE["a"].isna())), NAMES, "'a' and 'b' share no place"),
        (DATA.assign(b=2.0), NAMES, "'b' is constant"),
        (DATA.assign(c=100 - DATA["a"] - DATA["b"]), NAMES, r"\['a', 'b', 'c'\] are collinear"),
        (SPARSE.assign(c=2 * SPARSE["b"]), NAMES, r"\['b', 'c'\] are collinear"),
        (DATA, ["a"], "2 to 12"),
        (DATA, "ab", "2 to 12"),
        (DATA, ["a", "b", "a"], "different"),
    ],
)
def test_variables_that_cannot_be_modelled_are_refused(data, columns, message):
    with pytest.raises(ValueError, match=message):
        data.vario.cross_variograms(columns).fit()


def test_the_fit_is_the_least_loss_among_valid_models():
    data = three(70, 3, sparse=2)
    matrix = data.vario.cross_variograms(NAMES, n_lags=7)
    model = matrix.fit(["spherical", "spherical"], range=[100, 400])
    tables = {(a, b): matrix[NAMES[a], NAMES[b]].table.dropna() for a, b in product(range(3), repeat=2)}
    parts = {
        entry: (
            np.array([shape(t["distance"]) for shape, _ in model.structures]),
            t["gamma"].values,
            t.eval("n_pairs / distance**2").values,
        )
        for entry, t in tables.items()
    }
    spread = data[NAMES].std().to_numpy()

    def loss(sills):
        return sum(
            w @ np.square((sills[:, a, b] @ g - y) / spread[a] / spread[b])
            for (a, b), (g, y, w) in parts.items()
        )

    def from_roots(roots):
        return loss(roots.reshape(3, 3, 3) @ roots.reshape(3, 3, 3).transpose(0, 2, 1))

    sills = np.array([sills for _, sills in model.structures])
    rival = optimize.minimize(from_roots, np.tile(np.eye(3), (3, 1)).ravel(), options={"gtol": 1e-9})
    assert loss(sills) <= rival.fun * (1 + 1e-7)
    assert abs(np.linalg.eigvalsh(sills).min()) < 1e-12  # so the constraint was at work


@pytest.mark.slow
def test_the_fit_finds_the_truth_in_any_units():
    data = three(1200)
    model = data.vario.cross_variograms(NAMES).fit("exponential")
    assert model.structures[1][0].range == pytest.approx(300, rel=0.3)
    assert_allclose([sills for _, sills in model.structures], [NUGGET, SILLS], atol=0.2)
    scale = np.array([1e6, 1, 1e-4])
    other = data.assign(**(data[NAMES] * scale)).vario.cross_variograms(NAMES, units="km").fit("exponential")
    assert other.structures[1][0].range == pytest.approx(model.structures[1][0].range / 1000, rel=1e-4)
    assert_allclose(other.structures[1][1], model.structures[1][1] * np.outer(scale, scale), rtol=1e-4)


@pytest.mark.slow
def test_the_ellipse_is_searched():
    data = three(900)
    stretched = data.set_geometry(data.scale(2.5, 1, origin=(0, 0)))
    shape = (
        stretched.vario.cross_variograms(NAMES, azimuth=[0, 45, 90, 135], max_lag=700)
        .fit("exponential", anisotropic=True)
        .structures[1][0]
    )
    assert (shape.azimuth, shape.ratio) == (pytest.approx(90, abs=12), pytest.approx(2.5, rel=0.35))


def test_entries_and_plots():
    h = np.array([0, 50, 900])
    assert_allclose(MODEL["c", "b"](h), (h > 0) * -0.03 - 0.4 * -np.expm1(-h / 100))
    assert MODEL["a", "a"] == gv.Nugget(0.1) + gv.Exponential(1, 300)
    matrix = DATA.rename(columns={"c": NASTY}).vario.cross_variograms(["a", "b", NASTY])
    fitted = pickle.loads(pickle.dumps(matrix.fit()))
    figure = fitted.plot().figure
    figure.canvas.draw()
    dots, _, curve = figure.axes[2].lines[:3]
    assert (len(figure.axes), figure.axes[1].get_title()) == (6, "a × b")
    assert_allclose(dots.get_ydata(), matrix["a", NASTY].table["gamma"])
    assert_allclose(curve.get_ydata(), fitted["a", NASTY](curve.get_xdata()))
    assert matrix["a", "b"].plot(model=fitted["a", "b"]).get_title() == "Cross-variogram of a × b"
    assert MODEL.plot(ax := plt.subplots()[1]) is ax
    assert NASTY not in fitted._repr_html_() + matrix._repr_html_()


@pytest.mark.parametrize(
    ("shape", "sills", "message"),
    [
        (gv.Spherical(1, 9), [[1, 2], [2, 1]], "not positive semi-definite"),
        (gv.Spherical(1, 9), [[1e12, 1.1], [1.1, 1e-12]], "not positive semi-definite"),
        (gv.Spherical(1, 9), [[1, 0.5], [0, 1]], "not symmetric"),
        (gv.Spherical(1, 9), [[1, 1], [1, 1]], "collinear"),
        (gv.Spherical(1, 9), [[1, 0], [0, 0]], "'b' is constant"),
        (gv.Spherical(1, 9), np.eye(3), "2 by 2"),
        (gv.Spherical(2, 9), np.eye(2), "sill of 1"),
        (gv.Linear(1), np.eye(2), "sill of 1"),
    ],
)
def test_only_valid_models_can_be_built(shape, sills, message):
    with pytest.raises(ValueError, match=message):
        gv.Coregionalization(["a", "b"], [(shape, sills)])


def test_json_keeps_it_whole_and_refuses_an_invalid_one():
    model = DATA.vario.cross_variograms(NAMES, trend=1, transform={"a": "sqrt"}, units="km").fit()
    again = gv.Model.from_json(model.to_json())
    assert again == model == gv.Coregionalization.from_json(again.to_json())
    assert (again.units, again["a", "a"].transform, again["b", "b"].trend) == ("km", "sqrt", 1)
    document = json.loads(MODEL.to_json())
    document["structures"][1]["sills"][0][0] = 0.1
    with pytest.raises(ValueError, match=r"corrupt.*not positive semi-definite"):
        gv.Model.from_json(json.dumps(document))


@pytest.mark.slow
@pytest.mark.usefixtures("_both_routes")
@pytest.mark.skipif(not shutil.which("Rscript"), reason="R with gstat is not installed")
def test_gstat_cokriges_with_the_exported_model(tmp_path):
    names = ["a", 'b "2"', "c"]
    SPARSE[NAMES].set_axis(names, axis=1).join(SPARSE.get_coordinates()).to_csv(tmp_path / "s.csv")
    (tmp_path / "s.R").write_text(
        'library(sp); library(gstat); samples <- read.csv("s.csv", check.names = FALSE)\n'
        "coordinates(samples) <- ~x+y\n"
        + gv.Coregionalization(names, MODEL.structures).to_gstat()
        + "\np <- predict(g, SpatialPoints(cbind(500400, 4300500)), debug.level = 0); cat(p$a.pred, p$a.var)"
    )
    done = subprocess.run(["Rscript", "s.R"], cwd=tmp_path, capture_output=True, text=True)
    assert_allclose(
        np.array(done.stdout.split(), float),
        cokrige(SPARSE, "a", [500_400, 4_300_500])[:, 0],
        1e-6,
        err_msg=done.stderr,
    )
