"""Fits with measurement error, weights, limits, heights and times; and what their models remember."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

import geovario as gv
from tests.kriging.brute import columns, xy_of
from tests.support import field, survey
from tests.third_axis.cases import holes, record

PLACES = survey(30, seed=1).geometry


def noisy(count=250):
    """A field with a sill of 1 and no nugget. Half of its samples are measured badly."""
    gdf, error = field(count, reach=300), np.resize([0.01, 2.0], count)
    return gdf.assign(error=error, z=gdf["z"] + np.random.default_rng(1).normal(size=count) * error**0.5)


@pytest.mark.slow
@pytest.mark.parametrize("neighbors", [None, 79])
def test_reml_adds_each_samples_error_to_the_covariance(neighbors):
    gdf = noisy(80)

    def log_likelihood(model):
        covariance = model.covariance(cdist(xy_of(gdf), xy_of(gdf))) + np.diag(gdf["error"])
        inverse = np.linalg.inv(covariance)
        left = gdf["z"] - (inverse @ gdf["z"]).sum() / inverse.sum()
        terms = 79 * np.log(2 * np.pi), np.linalg.slogdet(covariance)[1], np.log(inverse.sum())
        return -(sum(terms) + left @ inverse @ left) / 2

    model = gdf.vario.reml("z", error_variance="error", neighbors=neighbors)
    assert model.log_likelihood == pytest.approx(log_likelihood(model), abs=1e-6)
    others = [
        model.replace(**{name: getattr(model, name) * by}) for name in ("psill", "range") for by in (0.9, 1.1)
    ]
    assert max(map(log_likelihood, others)) < model.log_likelihood


@pytest.mark.parametrize("verb", ["autofit", "reml"])
def test_the_nugget_leaves_out_the_error(verb):
    gdf = noisy()
    plain, told = (getattr(gv, verb)(gdf, "z", **more) for more in ({}, {"error_variance": "error"}))
    assert told.nugget < 0.15 < 0.6 < plain.nugget
    assert 0.6 < told.sill < 1.6


@pytest.mark.slow
@pytest.mark.parametrize("verb", ["autofit", "reml"])
def test_a_model_brings_its_error_or_says_that_it_lacks_it(verb):
    gdf = noisy(100)
    model = gv.Model.from_json(getattr(gv, verb)(gdf, "z", error_variance="error").to_json())
    told = gdf.vario.krige("z", PLACES, model, error_variance=gdf["error"].to_numpy())
    assert_allclose(columns(gdf.vario.krige("z", PLACES, model)), columns(told))
    assert "with error_variance='error'" in repr(model.replace(range=200))
    with pytest.warns(gv.VarioWarning, match="the column 'error', which these samples lack"):
        gdf.drop(columns="error").vario.krige("z", PLACES, model)
    with pytest.warns(gv.VarioWarning, match="error_variance= as an array, and is used without"):
        gdf.vario.krige("z", PLACES, getattr(gv, verb)(gdf, "z", error_variance=gdf["error"]))


def test_weights_shape_the_normal_scores():
    gdf = survey(120).assign(z=np.random.default_rng(0).lognormal(size=120))
    gdf["weight"] = np.where(gdf["z"] > 1, 0.2, 1.0)
    models = (
        gdf.vario.autofit("z", weights="weight"),
        gdf.vario.variogram("z", transform="normal_score", weights="weight").fit("nugget"),
    )
    for model in models:
        far = gdf.vario.krige("z", PLACES[:1].translate(1e5), model, mean=0, quantiles=0.5)
        assert model.transform == "normal_score"
        assert gdf["weight"][gdf["z"] < far["quantile_0.5"][0]].sum() == pytest.approx(
            gdf["weight"].sum() / 2, abs=1
        )


@pytest.mark.slow
@pytest.mark.parametrize("limits", [(0, 100), (0, None), (None, 100)])
def test_nothing_lies_outside_the_limits(limits):
    gdf = field(150).assign(z=lambda own: (50 + 60 * own["z"]).clip(0, 100))
    model = gdf.vario.autofit("z", limits=limits, transform="none")
    targets = PLACES.where(PLACES.index > 2, PLACES.buffer(20))
    kriged = gdf.vario.krige("z", targets, model, quantiles=[0.001, 0.999], thresholds=[-1e-9, 100])
    values = kriged.filter(regex="prediction|quantile").join(
        gdf.vario.simulate("z", targets, model, n=50).iloc[:, 1:]
    )
    assert [values.min(axis=None) >= 0, values.max(axis=None) <= 100] == [end is not None for end in limits]
    assert [kriged["exceeds_-1e-09"].min() > 1 - 1e-9, kriged["exceeds_100"].max() == 0] == [
        end is not None for end in limits
    ]
    with pytest.warns(gv.VarioWarning, match=r"values outside limits=\(10.0, 90.0\)"):
        assert gdf.vario.krige("z", gdf.geometry, model, limits=(10, 90))["prediction"].between(10, 90).all()


def test_the_automatic_model_finds_layers():
    average = holes(25, 12, vertical_ratio=15).vario.autofit("z", vertical="height")
    assert 7 < np.average(average.table["vertical_ratio"], weights=average.table["weight"]) < 30
    assert json.loads(average.to_json())["single"]["vertical_units"] == "m"
    assert average.plot().get_lines()


@pytest.mark.parametrize("metric", [False, True])
def test_the_automatic_model_in_time_is_near_the_true_one(metric):
    both = record(24, 20, metric=metric)
    known, hidden = both[both.index % 3 > 0], both[both.index % 3 == 0]
    average = known.vario.autofit("z", time="day")
    space, time = gv.Exponential(1, 400), gv.Exponential(1, 5)
    true = gv.SpaceTime(joint=space, speed=80) if metric else gv.SpaceTime(space, time, k=1)
    found, best = (
        known.vario.krige("z", hidden, model, time="day", quantiles=[0.05, 0.95]) for model in (average, true)
    )
    assert (found["prediction"] - hidden["z"]).std() < 1.06 * (best["prediction"] - hidden["z"]).std()
    assert 0.82 < hidden["z"].between(found["quantile_0.05"], found["quantile_0.95"]).mean() < 0.96
    assert isinstance(average.best, gv.SpaceTime)
    assert average(100, 2) == average.best(100, 2) == gv.SpaceTime.from_json(average.to_json())(100, 2)
    assert known.vario.spacetime_variogram("z", time="day").plot(model=average).get_lines()
    assert average.plot().get_lines()
    for as_one_curve in (average.to_gstat, lambda: average.replace(nugget=1), lambda: 2 * average):
        with pytest.raises(TypeError, match="no one curve of distance"):
            as_one_curve()


def test_a_range_that_no_two_samples_span_is_called_a_guess():
    with pytest.warns(gv.VarioWarning, match="all at one height"):
        field(60).assign(height=3.0).vario.autofit("z", vertical="height")
    with pytest.warns(gv.VarioWarning, match="all at one place"):
        record(1, 40).vario.autofit("z", time="day")


def test_an_average_is_edited_as_its_best_single_model():
    average = field(100).vario.autofit("z")
    assert (average + gv.Nugget(1)).structures[:-1] == average.structures
    assert average.to_gstat().startswith("vgm(")
