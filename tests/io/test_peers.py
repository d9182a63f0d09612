"""Exported models against the real libraries, in several directions."""

import shutil
import subprocess

import numpy as np
import pytest
from numpy.testing import assert_allclose

import geovario as gv
from tests.support import frame

H, AZIMUTH = np.tile([1.0, 20, 70, 150, 400], 5), np.repeat([0, 30, 75, 120, 160], 5)
EAST, NORTH = H * np.sin(np.radians(AZIMUTH)), H * np.cos(np.radians(AZIMUTH))
TURNED = {"azimuth": 30, "ratio": 4}
KINDS = [gv.Spherical, gv.Exponential, gv.Gaussian, gv.Circular, gv.Pentaspherical, gv.HoleEffect]
COMMON = [
    *(gv.Nugget(0.2) + kind(1.5, 200, **TURNED) for kind in KINDS),
    gv.Matern(2, 300, 1.3, azimuth=140, ratio=1.5),
    gv.Stable(2, 300, 0.8, **TURNED),
    gv.Spherical(1, 100),
    gv.Nugget(0.3) + gv.Spherical(1, 100, **TURNED) + gv.Exponential(2, 500, **TURNED),
    gv.Nugget(2),
]
CUBIC = gv.Nugget(0.1) + gv.Cubic(1, 200, **TURNED)
ENDLESS = [gv.Nugget(0.1) + gv.Linear(0.01, **TURNED), gv.Power(0.01, 1.4, **TURNED)]
MIXED = [
    gv.Spherical(1, 100, **TURNED) + gv.Gaussian(1, 300, azimuth=100, ratio=2),
    gv.Spherical(1, 100) + gv.Exponential(1, 300, azimuth=75, zonal=True),
]
PRODUCT = gv.Nugget(0.1) + gv.Exponential(1, 300) * gv.HoleEffect(1, 50)


@pytest.mark.parametrize("model", [*COMMON, CUBIC], ids=repr)
def test_gstools_both_ways(model):
    pytest.importorskip("gstools")
    theirs = model.to_gstools()
    assert_allclose(theirs.vario_spatial([EAST, NORTH]), model(H, AZIMUTH), atol=1e-9)
    assert_allclose(gv.Model.from_gstools(theirs)(H, AZIMUTH), model(H, AZIMUTH), atol=1e-9)


@pytest.mark.parametrize("name", ["Gaussian", "Exponential", "Matern", "Stable", "Spherical"])
@pytest.mark.parametrize(
    "options", [{"anis": 2.5, "angles": 0.4}, {"len_scale": [90, 30], "angles": -2, "rescale": 3}]
)
def test_models_built_in_gstools(name, options):
    theirs = getattr(pytest.importorskip("gstools"), name)(
        **{"dim": 2, "var": 2, "len_scale": 80, "nugget": 0.1} | options
    )
    assert_allclose(gv.Model.from_gstools(theirs)(H, AZIMUTH), theirs.vario_spatial([EAST, NORTH]), atol=1e-9)


@pytest.mark.parametrize("model", [*COMMON, CUBIC, *ENDLESS, PRODUCT], ids=repr)
def test_pykrige_predicts_what_the_kriging_equations_give(model):
    pykrige, rng = pytest.importorskip("pykrige"), np.random.default_rng(0)
    xy, z = rng.uniform(0, 900, (31, 2)), rng.normal(size=30)
    dx, dy = (xy[:, None] - xy).T
    gamma = model(np.hypot(dx, dy), np.degrees(np.arctan2(dx, dy)))
    system, side = np.ones((31, 31)), np.append(gamma[:30, 30], 1)
    system[:30, :30], system[30, 30] = gamma[:30, :30], 0
    weights = np.linalg.solve(system, side)
    found = pykrige.OrdinaryKriging(*xy[:30].T, z, **model.to_pykrige()).execute("points", *xy[30:].T)
    assert_allclose(np.ravel(found), [weights[:30] @ z, weights @ side], rtol=1e-6)


def from_r(lines, folder):
    """The numbers that these lines print, with gstat loaded."""
    if not shutil.which("Rscript"):
        pytest.skip("R is not installed")
    (folder / "job.R").write_text("\n".join(["if (!require(gstat)) quit(status = 77)", *lines]))
    run = subprocess.run(["Rscript", folder / "job.R"], capture_output=True, text=True)
    if run.returncode == 77:
        pytest.skip("gstat is not installed")
    assert not run.returncode, run.stderr
    return np.array(run.stdout.split(), dtype=float)


def test_gstat_draws_the_same_curves(tmp_path):
    models = [*COMMON, *ENDLESS, *MIXED, gv.Power(0.01, 1.5, azimuth=30, zonal=True)]
    lines = [
        f"for (a in c(0, 30, 75, 120, 160)) cat(format(variogramLine({model.to_gstat()}, "
        "dist_vector = c(1, 20, 70, 150, 400), "
        "dir = c(sinpi(a / 180), cospi(a / 180), 0))$gamma, digits = 15), '')"
        for model in models
    ]
    for model, theirs in zip(models, from_r(lines, tmp_path).reshape(len(models), -1), strict=True):
        assert_allclose(theirs, model(H, AZIMUTH), atol=1e-6, rtol=1e-6, err_msg=repr(model))


def test_the_manuals_conversion_of_the_product_sum(tmp_path):
    def space(factor):
        return gv.Nugget(0.5 * factor) + gv.Spherical(3.5 * factor, 1000)

    def time(factor):
        return gv.Exponential(2 * factor, 10)

    a, b = 1 + 0.1 * 2, 1 + 0.1 * 4
    imported = gv.SpaceTime(space(a), time(b), k=0.1 / (a * b))
    a, b = 1 - 0.2 * 2, 1 - 0.2 * 4
    exported = gv.SpaceTime(space(1), time(1), k=0.2)
    lines = [
        f'm <- vgmST("productSum", space = {s.to_gstat()}, time = {t.to_gstat()}, k = {k!r}); '
        "lags <- data.frame(spacelag = c(0, 300, 300, 2000), timelag = c(3, 0, 3, 50)); "
        "cat(format(variogramSurface(m, lags)$gamma, digits = 15), '')"
        for s, t, k in [(space(1), time(1), 0.1), (space(a), time(b), 0.2 / (a * b))]
    ]
    ours = [model([0, 300, 300, 2000], [3, 0, 3, 50]) for model in (imported, exported)]
    assert_allclose(from_r(lines, tmp_path), np.ravel(ours))


def test_the_options_that_the_manual_says_are_gstats(tmp_path):
    x, y, h, z = np.random.default_rng(0).uniform(0, 1000, (4, 80))
    np.savetxt(tmp_path / "d.txt", np.c_[x, y, h, z], header="x y h z", comments="")
    gdf, spot, model = frame(np.c_[x, y], z=z, h=h), frame([[400, 500]]), gv.Exponential(9e4, 500)
    kriged = f"krige(z ~ 1, ~ x + y, d, data.frame(x = 400, y = 500), {model.to_gstat()}, debug.level = 0"
    counted = "variogram(z ~ 1, ~ x + y + h, d, boundaries = c(0, 500), tol.ver = 22.5"
    calls = [f"{kriged}, {option})$var1.pred" for option in ("nmax = 8", "maxdist = 300")]
    calls += [f"{counted}, beta = {dip})$np" for dip in (0, 90)]
    lines = [f'd <- read.table("{(tmp_path / "d.txt").as_posix()}", header = TRUE)']
    lines.append(f"cat(format(c({', '.join(calls)}), digits = 15))")
    ours = [
        gdf.vario.krige("z", spot, model, **own)["prediction"][0]
        for own in ({"neighbors": 8}, {"radius": 300})
    ]
    ours += gdf.vario.variogram("z", vertical="h", dip=[0, 90], bins=[0, 500]).table["n_pairs"].tolist()
    assert_allclose(from_r(lines, tmp_path), ours)


@pytest.mark.parametrize(
    ("export", "model"),
    [
        *(("to_gstools", model) for model in [*MIXED, *ENDLESS, PRODUCT, gv.Matern(1, 9, 25)]),
        *(("to_pykrige", model) for model in MIXED),
        ("to_gstat", PRODUCT),
        ("to_gstat", CUBIC),
    ],
)
def test_what_a_peer_cannot_express_is_an_error(export, model):
    pytest.importorskip("gstools")
    with pytest.raises(ValueError, match=r"cannot express|has no"):
        getattr(model, export)()


def test_what_geovario_cannot_express_is_an_error():
    gs = pytest.importorskip("gstools")
    for theirs in (
        gs.Rational(dim=2),
        gs.JBessel(dim=2, nu=3),
        gs.Gaussian(latlon=True),
        gs.Gaussian(dim=3, anis=[1, 0.2]),
    ):
        with pytest.raises(ValueError, match=r"no family|of a plane"):
            gv.Model.from_gstools(theirs)
    with pytest.raises(TypeError, match="GSTools model"):
        gv.Model.from_gstools(frame([[0, 0]]))
