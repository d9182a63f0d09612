"""Targets that the samples say little about: beyond the survey, or beyond a covariate's range."""

import json

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy.spatial.distance import cdist

import geovario as gv
from geovario._geometry.footprint import Footprint
from tests.support import ORIGIN, UTM, field, frame

MODEL = gv.Nugget(0.05) + gv.Exponential(1, 300)
DATA = field(120, reach=300, nugget=0.05)
WIDE = frame(np.array([[0, 0], [2500, 1000]]) + ORIGIN, UTM)


def test_a_peak_beyond_the_survey_draws_a_warning_from_the_automatic_model():
    rising = DATA.assign(z=np.exp((DATA.geometry.x - ORIGIN[0]) / 300 + 0.1 * DATA["z"]))
    model = rising.vario.autofit("z")
    with pytest.warns(gv.VarioWarning, match="far outside the data"):
        assert rising.vario.krige("z", WIDE.vario.grid(100), model)["prediction"].max() > rising["z"].max()
    rising.vario.krige("z", rising.vario.grid(50), model)


@pytest.mark.parametrize("kind", ["points", "raster", "file", "degrees"])
def test_maps_fade_with_the_distance_from_the_samples(kind, tmp_path):
    samples = DATA.to_crs(4326) if kind == "degrees" else DATA
    result = samples.vario.krige("z", WIDE.vario.grid(50, raster=kind != "points"), MODEL)
    if kind == "file":
        result.vario.to_geotiff(result := tmp_path / "map.tif")
    ax = gv.plot_surface(result)
    assert "faded beyond" in " ".join(text.get_text() for text in ax.texts)
    opacity, (west, east, south, north) = ax.images[0].get_alpha(), ax.images[0].get_extent()
    x, y = np.meshgrid(np.arange(west + 25, east, 50), np.arange(south + 25, north, 50))
    distance = cdist(np.c_[x.ravel(), y.ravel()], DATA.get_coordinates()).min(axis=1).reshape(x.shape)
    assert (opacity[distance < 100] == 1).all()
    assert (opacity[distance > 400] < 0.25).all()
    assert ax.figure.axes[1].images[0].get_alpha() is None
    assert gv.plot_surface(result, fade=False).images[0].get_alpha() is None
    plt.close("all")


def test_a_web_map_fades_too_and_a_map_within_the_survey_does_not():
    result = DATA.vario.krige("z", WIDE.vario.grid(50), MODEL)
    assert "Faded beyond" in result.vario.explore_surface().get_root().render()
    assert (
        DATA.vario.krige("z", DATA.vario.grid(50), MODEL).vario.plot_surface().images[0].get_alpha() is None
    )
    plt.close("all")


def test_a_footprint_is_small_and_holds_no_exact_place():
    many = frame(
        np.random.default_rng(0).uniform(0, 1e5, (5000, 2)) + ORIGIN, UTM, z=np.arange(5000.0) % 7 - 3
    )
    text = many.vario.krige("z", many.geometry[:1], gv.Nugget(4), neighbors=4).attrs["geovario"]["footprint"]
    assert len(text) < 30_000
    assert not (np.array(json.loads(text)["xy"]) % 100).any()
    assert Footprint.from_json(text).remoteness(many.get_coordinates().to_numpy().T, many.crs)[0].max() < 1


def heights(places):
    return 800 + 600 * np.sin((places.geometry.x - ORIGIN[0]) / 170)


HILLS, CELLS = DATA.assign(height=heights), DATA.vario.grid(50).assign(height=heights)


@pytest.mark.parametrize("verb", ["krige", "simulate"])
@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda height: height.mask(height.index == 7, 9000), "lies far beyond its range"),
        (lambda height: height / 0.3048, "lies far beyond its range"),
        (lambda height: height / 1000, "is on another scale"),
        (lambda height: height * 0.3048, "is on another scale"),
    ],
)
def test_a_covariate_unlike_that_of_the_samples_is_named(verb, change, words):
    with pytest.warns(gv.VarioWarning, match=f"covariate 'height' {words}"):
        getattr(HILLS.vario, verb)(
            "z", CELLS.assign(height=change(CELLS["height"])), MODEL, covariates="height"
        )


@pytest.mark.parametrize("targets", [CELLS, CELLS[CELLS["height"] < 300], CELLS.assign(height=0), CELLS[:3]])
def test_a_covariate_like_that_of_the_samples_is_not(targets):
    assert HILLS.vario.krige("z", targets, MODEL, covariates="height")["prediction"].notna().all()
