"""Values that are not plain amounts: directions, class codes, and those stored in few digits."""

import dask_geopandas
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

import geovario as gv
from tests.support import survey

DATA, MODEL = survey(150), gv.Nugget(0.1) + gv.Exponential(1, 300)
RNG = np.random.default_rng(1)
SMOOTH = (DATA["z"] - DATA["z"].mean()).to_numpy()
NORTH = (5 + 25 * SMOOTH) % 360
SPOTS = DATA.geometry[:5].translate(7, 3)

VERBS = {
    "variogram": lambda gdf: gdf.vario.variogram("v"),
    "partitions": lambda gdf: gv.variogram(dask_geopandas.from_geopandas(gdf, 2), "v"),
    "several": lambda gdf: gdf.vario.cross_variograms(["z", "v"]),
    "trend": lambda gdf: gdf.vario.trend("v"),
    "idw": lambda gdf: gdf.vario.idw("v", SPOTS),
    "krige": lambda gdf: gdf.vario.krige("v", SPOTS, MODEL, by=np.arange(150) % 2),
    "simulate": lambda gdf: gdf.vario.simulate("v", SPOTS, MODEL),
    "cross_validate": lambda gdf: gdf.vario.cross_validate("v", MODEL),
}


@pytest.mark.parametrize("verb", VERBS)
def test_each_verb_warns_of_directions_and_refuses_classes(verb):
    with pytest.warns(gv.VarioWarning) as heard:
        VERBS[verb](DATA.assign(v=NORTH))
    assert sum("round a circle" in str(each.message) for each in heard) == 1
    for labels in ([1, 2, 3], ["clay", "peat", "sand"]):
        with pytest.raises(ValueError, match=r"categories.*indicator_krige"):
            VERBS[verb](DATA.assign(v=pd.Categorical(np.resize(labels, 150))))


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("v", RNG.normal(0, 20, 150) % 360),
        ("v", NORTH.round(-1)),
        ("v", (NORTH / 22.5).round() * 22.5),
        ("v", (NORTH / 45).round() * 45 % 360),
        ("v", NORTH - 180),
        ("v", 90 * SMOOTH % 360),
        ("WindDir", RNG.uniform(0, 360, 150)),
        ("aspect", np.radians(NORTH)),
    ],
)
def test_directions(name, values):
    with pytest.warns(gv.VarioWarning, match="round a circle"):
        DATA.assign(**{name: values}).vario.trend(name)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("v", RNG.uniform(0, 360, 150)),
        ("v", 360 * (SMOOTH - SMOOTH.min()) / np.ptp(SMOOTH)),
        ("v", np.append(RNG.exponential(10, 147), [340, 352, 358])),
        ("v", np.clip(RNG.normal(180, 400, 150), 0, 360)),
        ("v", np.where(RNG.random(150) < 0.5, RNG.uniform(0, 20, 150), RNG.normal(330, 8, 150))),
        ("v", 80 * SMOOTH),
        ("direct_radiation", RNG.uniform(0, 360, 150)),
        ("wind_direction", 200 + 25 * SMOOTH),
    ],
)
def test_amounts_and_directions_that_never_pass_north_are_clean(name, values):
    DATA.assign(**{name: values}).vario.trend(name)


def test_the_advice_on_directions_maps_north_as_north():
    angles = np.radians(RNG.normal(0, 10, 150) % 360)
    sine, cosine = (
        DATA.assign(wind_dir=part(angles)).vario.idw("wind_dir", SPOTS)["prediction"]
        for part in (np.sin, np.cos)
    )
    assert (np.degrees(np.arctan2(sine, cosine)).abs() < 30).all()


def test_what_class_codes_still_serve():
    codes = np.resize([1, 2, 3], 150)
    plain, coded = DATA.assign(v=codes), DATA.assign(v=pd.Categorical(codes))
    assert_allclose(coded.vario.decluster("v")["weight"], plain.vario.decluster("v")["weight"])
    chances = [gdf.vario.indicator_krige("v", SPOTS, thresholds=2, models=MODEL) for gdf in (plain, coded)]
    assert_allclose(*(each["exceeds_2"] for each in chances))


@pytest.mark.parametrize(
    "store",
    [
        np.float32,
        np.float16,
        lambda v: pd.array(v, "Float32"),
        lambda v: pd.arrays.ArrowExtensionArray(pa.array(np.float32(v))),
        lambda v: pd.arrays.ArrowExtensionArray(pa.array(np.float16(v))),
        lambda v: pd.arrays.ArrowExtensionArray(pa.array(np.float32(v)).dictionary_encode()),
        lambda v: pd.arrays.SparseArray(np.float32(v)),
        lambda v: pd.Categorical(np.float32(v)),
    ],
)
def test_a_value_at_a_threshold_is_not_above_it(store):
    """0.1 rounds up in single precision, and 0.3 in half precision too."""
    gdf = DATA[:40].assign(v=store(np.resize([0.05, 0.1, 0.3, 0.7], 40)))
    check = gdf.vario.indicator_cross_validate("v", thresholds=[0.1, 0.1 + 1e-10, 0.3], models=MODEL)
    assert check.scores["share"].tolist() == [0.5, 0.5, 0.25]
