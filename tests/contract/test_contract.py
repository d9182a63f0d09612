"""What every verb promises under every kind of model, kind of target and option."""

import functools
import pickle
import re

import numpy as np
import pandas as pd
import pytest
import rasterio
from numpy.testing import assert_allclose

import geovario as gv
from tests.contract import brute
from tests.contract.cases import CASES, LIMITS, POINTS, SAMPLES, VALIDATING, numbers

#: UTM 14N, moved and in feet, so that all distances on the ground stay as they are.
FEET = "+proj=tmerc +lon_0=-99 +k=0.9996 +x_0=90000 +y_0=-3000000 +datum=WGS84 +units=ft"
both_routes = pytest.mark.usefixtures("_both_routes")


def cases(wanted):
    """A few that between them have each verb, model, target and option; and the rest, which are slow."""
    chosen = [case for case in CASES if wanted(case)]
    quick, left = set(), set().union(*chosen)
    while left:
        quick.add(best := max(chosen, key=lambda case: len(left.intersection(case))))
        left -= set(best)
    marked = [pytest.param(case, marks=() if case in quick else pytest.mark.slow) for case in chosen]
    return pytest.mark.parametrize("case", marked, ids=str)


def has_brute_force(case):
    """The tail of a histogram beyond its limits, and the coordinates that stand for the paths round a fault,
    are the package's own choices, and have tests of their own.
    """
    return not case.has("fault") and not (
        case.has("censored") and (case.has("weights") or case.verb == "compare")
    )


@functools.cache
def by_brute_force(case):
    """Some of the case's targets, and what it should give at them."""
    middle = SAMPLES.dropna(subset="z").distance(POINTS.union_all().centroid).nsmallest(4).index
    if case.verb == "compare":
        targets = case.targets() if case.has("test") else SAMPLES.dropna(subset="z")
    else:
        targets = SAMPLES.loc[middle] if case.verb in VALIDATING and not case.has("test") else case.targets()
    return targets, brute.expected(case, SAMPLES, targets)


@both_routes
@cases(
    lambda case: (
        case.model != "average" and case.verb not in ("simulate", "suggest_samples") and has_brute_force(case)
    )
)
def test_it_equals_brute_force(case):
    found = numbers(case.usual()[0])
    targets, exact = by_brute_force(case)
    if case.verb == "compare":
        errors = [own[:, 0] - targets["z"] for own in (by_brute_force(case._replace(model="none"))[1], exact)]
        # Where a few neighbours barely determine a trend, the survey's own takes over.
        local_trend = case.has("trend", "covariates") and case.has("neighbors", "radius", "sectors")
        assert_allclose(
            found["rmse"], np.sqrt(np.square(errors).mean(axis=1)), rtol=0.05 if local_trend else 1e-7
        )
        return
    exact = exact[:, :1] if case.verb == "summarize" else exact
    found = (
        found.loc[targets.index]
        .drop(columns=["observed", "area"], errors="ignore")
        .to_numpy()[:, : exact.shape[1]]
    )
    # A zone has other pieces than a block, and pseudo-observations are settled only so far.
    tolerance = 3e-3 if case.has("log", "weights", "limits", "censored") or case.verb == "summarize" else 1e-7
    if case.has("censored") and case.verb == "cross_validate":  # a tenth of the samples shape none of them
        tolerance = 0.02
    assert_allclose(np.where(np.isnan(exact), np.nan, found), exact, rtol=tolerance, atol=1e-9)


@both_routes
@cases(
    lambda case: (
        case.verb == "suggest_samples"
        and case.model != "average"
        and not case.has("log", "weights", "limits", "fault")
    )
)
def test_the_next_samples_are_those_of_brute_force(case):
    found = case.usual()[0]["remaining"]
    for field in ("east", "west") if case.has("by") else (None,):
        samples, candidates = (own[own["field"] == field] if field else own for own in (SAMPLES, POINTS))
        exact = brute.remaining(case, samples, candidates)
        own = found[found.index.isin(candidates.index)]
        assert own.index.tolist() == exact.index.tolist()
        assert_allclose(own, exact, rtol=1e-4)


@pytest.mark.slow
@cases(lambda case: case.verb == "summarize")
def test_a_zone_has_the_mean_of_kriging_and_a_somewhat_wider_interval(case):
    found = case.run(n=400)[0]
    kriged = case._replace(verb="krige").run(quantiles=[0.05, 0.95])[0]
    assert_allclose(found["mean"], kriged["prediction"], rtol=3e-3)
    widths = (found["mean_high"] - found["mean_low"]) / (kriged["quantile_0.95"] - kriged["quantile_0.05"])
    assert widths.between(0.75, 2.5).all()


@cases(lambda case: case.model == "average" and case.verb == "krige" and not case.has("by"))
def test_an_average_lies_among_its_members(case):
    median, members = case.usual()[0]["quantile_0.5"], case.given_model().table["model"]
    each = np.array([case.run(model=member)[0]["quantile_0.5"] for member in members])
    assert median.between(each.min(axis=0) - 0.02, each.max(axis=0) + 0.02).all()


@cases(lambda case: case.model == "average" and case.verb in ("krige", "simulate") and not case.has("mean"))
def test_without_a_model_it_is_that_of_autofit(case):
    options = case.options() | ({"quantiles": 0.5} if case.verb == "krige" else {"n": 2, "rng": 0})
    with pytest.warns(gv.VarioWarning) as heard:
        found = getattr(gv, case.verb)(SAMPLES, "z", case.targets(), **options)
    assert sum("No model was given" in str(own.message) for own in heard) == 1
    assert_allclose(numbers(found), numbers(case.usual()[0]))
    remembered = dict.fromkeys(("trend", "covariates", "weights", "error_variance", "limits", "censored"))
    assert_allclose(numbers(found), numbers(case.run(**remembered)[0]))


@pytest.mark.slow
@cases(
    lambda case: (
        case.model == "average"
        and case.verb in ("krige", "simulate")
        and not case.has("mean", "log", "limits", "censored")  # a mark would put a dry sample below 0
    )
)
@pytest.mark.filterwarnings("ignore::geovario.VarioWarning")
def test_amounts_that_are_often_zero_stay_amounts(case):
    """Half the samples are dry, as rain gauges may be."""
    samples, options = SAMPLES.assign(z=(SAMPLES["z"] - SAMPLES["z"].median()).clip(0)), case.options()
    kriged = gv.krige(samples, "z", case.targets(), quantiles=0.01, **options)
    fields = numbers(gv.simulate(samples, "z", case.targets(), n=2000, rng=0, **options))
    assert min(kriged["quantile_0.01"].min(), fields.min(axis=None)) >= 0
    assert_allclose(fields.mean(axis=1), kriged["prediction"], atol=0.1 * samples["z"].std())


@cases(lambda case: case.verb == "krige" and not case.has("by", "collocated"))
@pytest.mark.filterwarnings("ignore::geovario.VarioWarning")
def test_the_regressor_is_krige(case):
    options, several = case.options(), case.model == "several"
    options["target_transform"], covariates = options.pop("transform", None), options.pop("covariates", [])
    regressor = gv.KrigingRegressor(case.given_model(), covariates=covariates, **options)
    regressor = pickle.loads(pickle.dumps(regressor.fit(SAMPLES.drop(columns="z"), SAMPLES["z"])))
    # It takes a model's other variables from the targets too, and here they have none.
    targets = case.targets().assign(other=np.nan) if several else case.targets()
    if several and case.target == "polygons" and case.has("log", "weights", "limits"):
        with pytest.raises(ValueError, match="says too little"):
            regressor.predict(targets)
        return
    # It must be ready for targets round the wall's corners, and so takes distances that only stand for paths.
    exact, tolerance = numbers(case.usual()[0]), 2e-3 if case.has("wall") else 1e-6
    assert_allclose(numbers(regressor.krige(targets, quantiles=0.5)), exact, rtol=tolerance)
    mean, std = regressor.predict(targets, return_std=True)
    assert_allclose(np.column_stack([mean, std**2]), exact[["prediction", "variance"]], rtol=tolerance)


@cases(lambda case: case.target == "raster")
def test_points_a_raster_a_lazy_one_and_its_file_agree(case, tmp_path):
    at_points, raster = numbers(case.usual()[0]), case.raster()
    for cells in (raster, raster.chunk(2)):
        result = pickle.loads(pickle.dumps(case.run(targets=cells)[0]))
        assert bool(result.chunks) == bool(cells.chunks)
        result.vario.to_geotiff(tmp_path / "map.tif")
        with rasterio.open(tmp_path / "map.tif") as file:
            assert list(file.descriptions) == list(result) == list(at_points)
            for layers in (result.to_dataarray().to_numpy(), file.read()):
                assert_allclose(layers.reshape(len(layers), -1).T, at_points, atol=1e-9)


@cases(lambda case: case.has("by") and case.verb != "compare")
def test_groups_equal_a_loop_over_them_with_its_warnings(case):
    seed = {"rng": np.random.default_rng(0)} if case.verb in ("simulate", "summarize") else {}
    (result, said), models = case.usual(), case.given_model()
    for field, samples in SAMPLES.groupby("field"):
        targets = case.targets()[case.targets()["field"] == field]
        alone, heard = case.run(samples, targets, models and models[field], by=None, **seed)
        assert_allclose(numbers(result).loc[numbers(alone).index], numbers(alone))
        if case.verb == "cross_validate":
            assert_allclose(result.group_scores.loc[field, alone.scores.index].astype(float), alone.scores)
        assert heard
        for text in heard:
            alike = [own for own in said if _wording(text)[-40:] in _wording(own)]
            assert [field in own for own in alike] == [True], (text, said)


def _wording(text):
    return re.sub(r"[\d.,-]", "", text)


@pytest.mark.slow
@both_routes
@cases(lambda case: case.verb == "simulate")
def test_kriging_is_the_mean_and_variance_of_simulation(case):
    fields, count = numbers(case.run(n=2500)[0]), 2500
    mean, variance = numbers(case._replace(verb="krige").usual()[0])[["prediction", "variance"]].to_numpy().T
    assert np.abs((fields.mean(axis=1) - mean) / np.sqrt(variance / count)).max() < 4.2
    assert_allclose(fields.var(axis=1), variance, rtol=0.12)
    if case.has("limits"):
        assert LIMITS[0] <= fields.min(axis=None) <= fields.max(axis=None) <= LIMITS[1]


def through_json(model):
    read = model and gv.Model.from_json(model.to_json())
    assert read == model
    return read


@cases(lambda case: case.model == "average")
def test_a_fitted_model_through_json_gives_the_same(case):
    """It holds more than ``==`` compares. The next test takes the other models through JSON too."""
    (found, said), (exact, heard) = case.run(model=through_json(case.given_model())), case.usual()
    pd.testing.assert_frame_equal(numbers(found), numbers(exact))
    assert said == heard


@cases(lambda case: case.model != "by place")
def test_another_crs_unit_time_zone_dtype_or_order_changes_nothing(case):
    types = {"z": "float32", "other": "Float64", "cover": "float32", "error": "float32", "field": "category"}
    samples = SAMPLES.to_crs(FEET).astype(types).assign(day=SAMPLES["day"].dt.tz_convert("Europe/Berlin"))
    # A seed draws other fields from samples in another order.
    samples = samples if case.verb == "simulate" else samples.sample(frac=1, random_state=0)
    targets = case.targets().assign(day=POINTS["day"].dt.tz_convert("Asia/Tokyo").dt.as_unit("s"))
    in_km = {
        name: value / 1000 for name, value in case.options().items() if name in ("radius", "speed", "buffer")
    }
    model = through_json(case.given_model())
    found = numbers(case.run(samples, targets, model, units="km", **in_km)[0]).sort_index()
    found[found.columns.intersection(["area"])] *= 1e6
    assert_allclose(found, numbers(case.usual()[0]).sort_index(), rtol=1e-4, atol=1e-6)
