"""A pickled model leaves the frame's other columns behind."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import geovario as gv
from tests.support import survey

pytestmark = pytest.mark.filterwarnings("ignore::geovario.VarioWarning")
FITS = {
    "fit": lambda gdf: gv.variogram(gdf, "z", covariates="depth").fit("spherical"),
    "compare": lambda gdf: gv.variogram(gdf, "z").compare(["spherical"])["model"][0],
    "group": lambda gdf: gv.variogram(gdf, "z", by="day", pooled=False).group(1).fit("spherical"),
    "random pairs": lambda gdf: gv.variogram(gdf, "z", sample=600).fit("spherical"),
    "covariogram": lambda gdf: gv.covariogram(gdf, "z").fit("spherical"),
    "mantel": lambda gdf: gv.correlogram(gdf, ["z", "depth"], permutations=0).fit("spherical"),
    "anisotropy": lambda gdf: gv.anisotropy(gdf, "z", family="spherical", simulations=0).model,
    "reml": lambda gdf: gv.reml(gdf, "z"),
}


def private():
    gdf = survey(90).rename_geometry("spot").set_axis(np.arange(90) // 2)
    gdf = gdf.assign(owner="confidential", depth=np.arange(90.0) % 7, day=np.arange(90) % 2)
    gdf["confidential home"] = gdf.geometry
    gdf.iloc[3, gdf.columns.get_loc("z")] = np.nan
    gdf.attrs["client"] = "confidential"
    return gdf


@pytest.mark.parametrize("route", FITS)
def test_other_columns_stay_behind(route):
    model = FITS[route](private())
    assert b"confidential" not in pickle.dumps(model)
    back = pickle.loads(pickle.dumps(model))
    assert back == model
    assert_frame_equal(back.sample.pairs(), model.sample.pairs())
    plt.close(back.plot().figure)
    plt.close(back.sample.plot_pairs())


def test_influence_keeps_the_frames_columns_except_through_a_pickled_model():
    gdf = private()
    v = gv.variogram(gdf, "z")
    model, expected = v.fit("spherical"), v.influence()
    slim = pickle.loads(pickle.dumps(model)).sample.influence()
    assert_frame_equal(slim, expected.drop(columns=["owner", "depth", "day", "confidential home"]))
    assert_frame_equal(model.sample.influence(), expected)
    assert_frame_equal(pickle.loads(pickle.dumps(v)).influence()[gdf.columns], gdf)
