"""A model knows what it describes, and keeps that through changes, other CRSs and JSON."""

import json

import geopandas as gpd
import numpy as np
import pytest
from numpy.testing import assert_allclose
from pyproj import Proj

import geovario as gv
from tests.support import field, frame

ONE = gv.Nugget(0.1) + gv.Spherical(0.9, 1000, azimuth=30, ratio=2)
TWO = gv.Nugget(1) + gv.Spherical(1, 100) + gv.Matern(3, 400, 2.0)


@pytest.mark.parametrize(
    ("model", "changes", "expected"),
    [
        (ONE, {}, ONE),
        (
            ONE,
            {"range": 5, "nugget": 0, "ratio": 3, "azimuth": 190},
            gv.Nugget(0) + gv.Spherical(0.9, 5, azimuth=10, ratio=3),
        ),
        (
            TWO,
            {"range": [None, 50], "smoothness": 1},
            gv.Nugget(1) + gv.Spherical(1, 100) + gv.Matern(3, 50, 1.0),
        ),
        (TWO, {"range": 200, "sill": 9}, gv.Nugget(1) + gv.Spherical(2, 50) + gv.Matern(6, 200, 2.0)),
        (gv.Cubic(2, 9), {"sill": 3}, gv.Cubic(3, 9)),
        (gv.Cubic(2, 9), {"sill": 3, "psill": 1}, gv.Nugget(2) + gv.Cubic(1, 9)),
        (gv.Cubic(2, 9, units="km"), {"nugget": 1}, gv.Nugget(1) + gv.Cubic(2, 9, units="km")),
        (gv.Nugget(2), {"sill": 3}, gv.Nugget(3)),
        (gv.Power(2, 1.5), {"slope": 1, "exponent": 0.5}, gv.Power(1, 0.5)),
    ],
)
def test_replace(model, changes, expected):
    assert model.replace(**changes) == expected


@pytest.mark.parametrize(
    ("model", "changes", "message"),
    [
        (ONE, {"range": -1}, "range must be greater than 0"),
        (ONE, {"smoothness": 2}, "has no smoothness"),
        (ONE, {"sill": 0.05}, "less than the nugget"),
        (ONE, {"sill": 2, "nugget": 1, "psill": 1}, "cannot all be set"),
        (TWO, {"psill": [1, 2, 3]}, "lists 3 values, but needs 2"),
        (gv.Linear(1), {"sill": 2}, "no sill"),
        (ONE * TWO, {"range": 2}, "on its factors"),
    ],
)
def test_bad_replacements(model, changes, message):
    with pytest.raises(ValueError, match=message):
        model.replace(**changes)


def test_a_changed_model_keeps_what_it_describes_but_not_its_scores():
    gdf = field(200).assign(z=lambda gdf: np.exp(gdf["z"]), wet=np.arange(200) % 7)
    v = gdf.vario.variogram("z", trend=1, covariates="wet", transform="log", units="km")
    changed = v.fit("exponential").replace(range=0.3, ratio=2)
    assert (changed.units, changed.trend, changed.covariates, changed.transform) == ("km", 1, ("wet",), "log")
    assert changed.sample is v
    assert changed.scores.empty
    assert "grid north of WGS 84 / UTM zone 14N" in repr(changed)


def test_other_units_keep_what_the_fit_found():
    model = field(150, nugget=0.2).vario.reml("z")
    km = model.to_units("km")
    assert km.scores.equals(model.scores)
    assert_allclose(km.standard_errors, model.standard_errors / [1, 1, 1000])
    assert km.plot(max_lag=0.2).get_xlim() == (0, 200)


def polar_survey(latitude, half_width):
    """A field whose grain runs along the polar grid's y axis, at longitude 90."""
    rng, centre = np.random.default_rng(0), np.array(Proj(3031)(90, latitude))
    xy = rng.uniform(-1, 1, (500, 2))
    z = np.sin(11 * xy[:, 0]) + 0.8 * np.sin(5 * xy[:, 0] + 0.7 * xy[:, 1]) + rng.normal(0, 0.05, 500)
    return frame(centre + half_width * xy, 3031, z=z)


def ellipse(data, **options):
    v = data.vario.variogram("z", azimuth=[0, 45, 90, 135], **options)
    return gv.Model.from_json(v.fit("spherical", anisotropic=True, bounds={"ratio": (5, 5)}).to_json())


@pytest.mark.filterwarnings("ignore:The (fitted|shortest)")
@pytest.mark.parametrize("neighbors", [16, "all"])
@pytest.mark.parametrize(("fitted_in", "used_in"), [(3031, 4326), (4326, 3031), (3031, 32746), (32746, 3031)])
def test_a_fitted_ellipse_stays_on_the_ground_in_another_crs(fitted_in, used_in, neighbors):
    data = polar_survey(-72, 10_000)
    data, targets = data[:400].to_crs(fitted_in), data.geometry[400:]
    model = ellipse(data, max_lag=3000)
    home, away = (
        data.to_crs(crs).vario.krige("z", targets, model, neighbors=neighbors) for crs in (fitted_in, used_in)
    )
    assert np.abs(away["prediction"] - home["prediction"]).mean() < 0.005
    scores = (
        data.to_crs(crs).vario.variogram("z", azimuth=[0, 45, 90, 135], max_lag=3000).score(model)
        for crs in (fitted_in, used_in)
    )
    assert min(score["r2"] for score in scores) > 0.5


@pytest.mark.filterwarnings("ignore:The (fitted|shortest)")
def test_grid_north_holds_round_the_pole_and_with_one_far_sample():
    data = polar_survey(-90, 50_000)
    model = ellipse(data, max_lag=15_000, distance="planar")
    data, targets = data[:400], gpd.GeoSeries([*data.geometry[400:], data.geometry[0].buffer(3000)], crs=3031)
    far = frame([*data.get_coordinates().to_numpy(), (1e6, 0)], 3031, z=[*data["z"], 0])
    home = data.vario.krige("z", targets, model, neighbors=16, distance="planar")["prediction"]
    away = far.vario.krige("z", targets, model, neighbors=16, distance="geodesic")["prediction"]
    assert np.abs(away - home).max() < 0.05
    fields = (
        data.vario.simulate(model=model, rng=0, distance=way)["sim_0"] for way in ("planar", "geodesic")
    )
    assert np.corrcoef(*fields)[0, 1] > 0.99


def test_a_version_1_model_takes_the_north_of_each_call():
    data, targets = polar_survey(-72, 10_000).to_crs(4326), polar_survey(-72, 9_000)[:20]
    typed = gv.Nugget(0.01) + gv.Spherical(1, 9000, azimuth=90, ratio=4, units="m")
    document = json.loads(typed.to_json()) | {"version": 1}
    old = gv.Model.from_json(
        json.dumps({k: v for k, v in document.items() if k not in ("kind", "north", "estimator")})
    )
    assert data.vario.krige("z", targets, old).equals(data.vario.krige("z", targets, typed))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"kind": "space-time"}, "Upgrade geovario"),
        ({"north": "nowhere"}, "corrupt"),
        ({"north": 4326}, "corrupt"),
        ({"estimator": "guess"}, "corrupt.*not one of"),
    ],
)
def test_bad_version_2_json(change, message):
    with pytest.raises(ValueError, match=message):
        gv.Model.from_json(json.dumps(json.loads(ONE.to_json()) | change))


@pytest.mark.parametrize("depth", [33, 100, 5000])
def test_deep_json_is_refused_with_the_limit(depth):
    leaf = node = '{"family": "nugget", "psill": 1}'
    for k in range(depth):
        node = f'{{"{"sum" if k % 2 else "product"}": [{node}, {leaf}]}}'
    text = json.dumps(json.loads(ONE.to_json()) | {"model": None}).replace(
        '"model": null', f'"model": {node}'
    )
    with pytest.raises(ValueError, match="limit of 32"):
        gv.Model.from_json(text)
