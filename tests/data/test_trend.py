import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import geovario as gv
from tests.support import ORIGIN, UTM, frame, survey

RNG = np.random.default_rng(0)


def residuals(design, z):
    return z - design @ np.linalg.lstsq(design, z, rcond=None)[0]


@pytest.mark.parametrize("size", [1.0, 1000.0, 1e5])
def test_a_cubic_at_utm_offsets(size):
    gdf = survey(size=size)
    x, y = ((gdf.get_coordinates().to_numpy() - ORIGIN) / size).T
    gdf["z"] += 50 * x**3 - 80 * x * y**2
    design = np.column_stack([x**i * y**j for i in range(4) for j in range(4 - i)])
    out = gdf.vario.detrend("z", 3)
    assert_allclose(out["z_resid"], residuals(design, gdf["z"]), atol=1e-9)
    assert_allclose(out["z_trend"] + out["z_resid"], gdf["z"])
    assert gdf.vario.trend("z", 3).r2 == pytest.approx(1 - out["z_resid"].var() / gdf["z"].var())


@pytest.mark.parametrize("degree", [1, 2, 3])
@pytest.mark.parametrize("direction", [(1, 0), (0, 1), (0.6, 0.8)])
def test_collinear_points(degree, direction):
    t, z = np.linspace(0, 1, 60), RNG.normal(size=60)
    gdf = frame(ORIGIN + 37 * np.outer(t, direction), UTM, z=z + 5 * t)
    assert_allclose(
        gdf.vario.detrend("z", degree)["z_resid"], residuals(np.vander(t, degree + 1), z), atol=1e-7
    )


def test_points_on_a_circle():
    angle, z = np.linspace(0, 6, 80), RNG.normal(size=80)
    gdf = frame(ORIGIN + 20 * np.column_stack([np.cos(angle), np.sin(angle)]), UTM, z=z)
    design = np.column_stack([angle * 0 + 1, *(wave(k * angle) for k in (1, 2) for wave in (np.cos, np.sin))])
    assert_allclose(gdf.vario.detrend("z", 2)["z_resid"], residuals(design, z), atol=1e-7)


@pytest.mark.parametrize("crs", [UTM, 4326, 3857])
def test_coefficients_are_in_the_frames_coordinates(crs):
    gdf = (
        survey()
        .to_crs(crs)
        .assign(rain=RNG.uniform(500, 900, 200), soil=RNG.choice(["clay", "sand", "silt"], 200))
    )
    gdf["z"] = 7 + 3 * gdf.geometry.x - 2 * gdf.geometry.y + 0.5 * gdf["rain"] + 4 * (gdf["soil"] == "silt")
    surface = gdf.vario.trend("z", covariates=["rain", "soil"])
    expected = {"intercept": 7, "x": 3, "y": -2, "rain": 0.5, "soil[sand]": 0, "soil[silt]": 4}
    assert surface.coefficients.to_dict() == pytest.approx(expected, abs=1e-4)
    assert_allclose(surface.predict(gdf.iloc[5:9].to_crs(2163)), gdf["z"].iloc[5:9], rtol=1e-8)


def test_quadratic_coefficients():
    xy = RNG.uniform(100, 130, (50, 2))
    x, y = xy.T
    found = (
        frame(xy, z=1 + 2 * x - y + 0.5 * x * x - 3 * x * y + 0.25 * y * y).vario.trend("z", 2).coefficients
    )
    assert_allclose(found[["intercept", "x", "y", "x^2", "x*y", "y^2"]], [1, 2, -1, 0.5, -3, 0.25], atol=1e-6)


def test_a_trend_over_the_whole_globe_has_no_seam():
    lon, lat = RNG.uniform(-np.pi, np.pi, 300), np.arcsin(RNG.uniform(-1, 1, 300))
    z = 3 * np.cos(lat) * np.sin(lon) - 20 * np.sin(lat) ** 2
    gdf = frame(np.degrees([lon, lat]).T, 4326, z=z)
    assert_allclose(gdf.vario.detrend("z", 2)["z_resid"], 0, atol=1e-9)
    assert "unit normal" in repr(gdf.vario.trend("z", 2))


def test_trend_in_the_variogram_equals_detrending_first():
    gdf = survey().assign(zone=pd.Categorical(RNG.integers(0, 3, 200)))
    direct = gdf.vario.variogram("z", trend=2, covariates="zone").table
    assert_allclose(direct, gdf.vario.detrend("z", 2, covariates="zone").vario.variogram("z_resid").table)


def test_doubtful_and_impossible_trends():
    gdf = survey(30).assign(same=1.0, soil=["clay", "sand"] * 15)
    with pytest.warns(gv.VarioWarning, match="left out.*same"):
        gdf.vario.trend("z", covariates="same")
    with pytest.warns(gv.VarioWarning, match="replaces the columns"):
        gdf.vario.detrend("z").vario.detrend("z")
    with pytest.raises(ValueError, match="passes exactly through 8 rows"):
        gdf.iloc[:8].vario.trend("z", 3)
    with pytest.raises(ValueError, match="degree must be at most 3"):
        gdf.vario.trend("z", 4)
    with pytest.raises(ValueError, match="'peat', which no sample has"):
        gdf.vario.trend("z", covariates="soil").predict(gdf.assign(soil="peat"))
