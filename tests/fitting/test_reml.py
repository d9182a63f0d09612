import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

import geovario as gv
from tests.support import ORIGIN, exponential_covariance, field, frame

GDF = field(120, seed=2, reach=300, nugget=0.3).assign(rain=np.random.default_rng(1).uniform(300, 900, 120))
XY = GDF.get_coordinates().to_numpy() - ORIGIN
ONES = np.ones((120, 1))


def log_likelihood(nugget, psill, reach, design=ONES, azimuth=0, ratio=1):
    """Harville's restricted likelihood, with plain inverses."""
    covariance = psill * exponential_covariance(XY, reach, 0, azimuth, ratio) + nugget * np.eye(120)
    inverse, z = np.linalg.inv(covariance), GDF["z"].to_numpy()
    information = design.T @ inverse @ design
    rest = z - design @ np.linalg.solve(information, design.T @ inverse @ z)
    logs = np.linalg.slogdet(covariance)[1] + np.linalg.slogdet(information)[1]
    return -((120 - design.shape[1]) * np.log(2 * np.pi) + logs + rest @ inverse @ rest) / 2


def test_the_likelihood_its_maximum_and_its_curvature():
    design = np.column_stack([ONES, XY, GDF["rain"]])
    model = GDF.vario.reml("z", "exponential", trend=1, covariates="rain")
    best = np.array([model.nugget, model.psill, model.range])
    assert model.log_likelihood == pytest.approx(log_likelihood(*best, design), abs=1e-6)
    assert model.aic == pytest.approx(2 * (3 + 4) - 2 * model.log_likelihood)
    peer = minimize(
        lambda p: -log_likelihood(*np.exp(p), design), np.log([0.3, 1, 300]), method="Nelder-Mead"
    )
    assert model.log_likelihood >= -peer.fun - 1e-5

    def corner(step):
        return log_likelihood(*(best + step), design)

    steps = np.diag(best * 1e-3)
    hessian = [
        [
            (corner(a + b) - corner(a - b) - corner(b - a) + corner(-a - b)) / (4 * a.sum() * b.sum())
            for a in steps
        ]
        for b in steps
    ]
    assert list(model.standard_errors) == pytest.approx(
        np.sqrt(np.diag(np.linalg.inv(-np.array(hessian)))), rel=0.02
    )
    assert (model.trend, model.covariates) == (1, ("rain",))
    assert gv.Model.from_json(model.to_json()).standard_errors.equals(model.standard_errors)


@pytest.mark.parametrize(
    "fixed",
    [
        {"nugget": 0},
        {"nugget": 0.4},
        {"range": 200},
        {"psill": 1.5},
        {"sill": 1.4},
        {"sill": 1.4, "nugget": 0.2},
        {"nugget": 0.3, "psill": 1, "range": 300},
        {"ratio": 2, "azimuth": 30},
    ],
)
def test_fixed_parameters(fixed):
    model = GDF.vario.reml("z", "exponential", **fixed)
    assert {name: getattr(model, name) for name in fixed} == pytest.approx(fixed)
    best = np.array([model.nugget, model.psill, model.range])
    assert model.log_likelihood == pytest.approx(
        log_likelihood(*best, ONES, model.azimuth, model.ratio), abs=1e-6
    )
    moves = {"nugget": [0.01, 0, 0], "psill": [0, 0.02, 0], "range": [0, 0, 5]}
    if "sill" in fixed:
        moves = {"nugget": [0.01, -0.01, 0], "range": [0, 0, 5]}
    for move in (
        sign * np.array(move) for name, move in moves.items() if name not in fixed for sign in (1, -1)
    ):
        assert log_likelihood(*(best + move), ONES, model.azimuth, model.ratio) < model.log_likelihood


@pytest.mark.slow
def test_all_the_neighbours_make_the_approximation_exact():
    small = GDF.iloc[:70]
    exact, near = small.vario.reml("z", trend=1), small.vario.reml("z", trend=1, neighbors=69)
    assert near.log_likelihood == pytest.approx(exact.log_likelihood, abs=1e-5)
    assert near.range == pytest.approx(exact.range, rel=0.01)


@pytest.mark.slow
def test_anisotropy_on_many_points():
    gdf = field(2500, reach=200, nugget=0.1, azimuth=150, ratio=2.5)
    model = gdf.vario.reml("z", "exponential", anisotropic=True, neighbors=20)
    for name, truth in {"nugget": 0.1, "psill": 1, "range": 200, "azimuth": 150, "ratio": 2.5}.items():
        assert abs(getattr(model, name) - truth) < 3 * model.standard_errors[name] < truth


def test_units_and_row_order_change_nothing():
    plain = GDF.vario.reml("z", "spherical")
    scaled = frame(XY * 1e6, z=GDF["z"] * 1e-6).iloc[::-1].vario.reml("z", "spherical")
    assert (scaled.nugget * 1e12, scaled.sill * 1e12, scaled.range / 1e6) == pytest.approx(
        (plain.nugget, plain.sill, plain.range), rel=1e-3
    )


def test_repeated_rows_do_not_force_a_zero_nugget():
    with pytest.warns(gv.VarioWarning, match="Left out 10 rows with the same place and value"):
        assert pd.concat([GDF, GDF.iloc[:10]]).vario.reml("z").nugget == pytest.approx(
            GDF.vario.reml("z").nugget, rel=1e-3
        )
    with pytest.raises(ValueError, match="impossible with nugget=0"):
        pd.concat([GDF, GDF.iloc[:1].assign(z=9)]).vario.reml("z", nugget=0)


def test_plain_messages():
    with pytest.warns(gv.VarioWarning, match="pure nugget"):
        field(150, reach=1e-6).vario.reml("z")
    with pytest.warns(gv.VarioWarning, match="still rising"):
        GDF.assign(z=GDF["z"] + XY[:, 0] / 30).vario.reml("z")
    for gdf, family, message in (
        (GDF.assign(z=1), "spherical", "constant"),
        (GDF, "power", "sill"),
        (GDF.iloc[:4], "spherical", "more rows"),
    ):
        with pytest.raises(ValueError, match=message):
            gdf.vario.reml("z", family)
