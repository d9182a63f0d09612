"""The public names and signatures are a promise: they may grow, and nothing may leave or change.

To record an addition: python -m tests.test_interface > tests/fixtures/interface.txt
"""

import dataclasses
import inspect
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import geovario as gv
from tests.support import field
from tests.third_axis.cases import holes, record

FIXTURES = Path(__file__).parent / "fixtures"


def signature(function):
    found = inspect.signature(function)
    bare = [item.replace(annotation=item.empty) for item in found.parameters.values() if item.name != "self"]
    return str(inspect.Signature(bare))


def interface():
    for name in gv.datasets.__all__:
        yield f"datasets.{name}{signature(getattr(gv.datasets, name))}"
    for name in gv.__all__:
        item = getattr(gv, name)
        if inspect.isfunction(item):
            yield name + signature(item)
        elif item is gv.KrigingRegressor:  # what it inherits is scikit-learn's to promise
            yield name + signature(item)
            own = (member for member in vars(item) if not member.startswith(("_", "set_")))
            yield from (f"{name}.{member}{signature(getattr(item, member))}" for member in sorted(own))
        elif inspect.isclass(item):
            family = issubclass(item, gv.Model) and item not in (gv.Model, gv.ModelAverage)
            yield name + (signature(item) if family else "")
            # A member is listed once, under the first public class that has it.
            parents = [base for base in item.__mro__[1:] if base.__name__ in [*gv.__all__, "UserWarning"]]
            fields = (
                [entry.name for entry in dataclasses.fields(item)] if dataclasses.is_dataclass(item) else []
            )
            for member in sorted({*dir(item), *fields}):
                value = getattr(item, member, None)
                if member.startswith("_") or any(getattr(base, member, ...) is value for base in parents):
                    continue
                verb = item is gv.VarioAccessor
                yield f"{name}.{member}" + (
                    signature(value) if inspect.isfunction(value) and not verb else ""
                )
    yield f"Coregionalization{signature(gv.Coregionalization)}"
    yield f"SpaceTime{signature(gv.SpaceTime)}"
    gdf = field(60, nugget=0.1)
    dipping = holes().vario.variogram("z", vertical="height", azimuth=0, dip=[0, 90])
    timed = record().vario.spacetime_variogram("z", time="day")
    matrix = gdf.assign(w=field(60, 1)["z"].to_numpy()).vario.cross_variograms(["z", "w"])
    classes = gdf.vario.indicator_cross_validate("z", thresholds=0)
    v, model = gdf.vario.variogram("z", azimuth=[0, 90], n_lags=2), gv.Exponential(1, 200)
    for name, result in {
        "fit": v.fit("linear"),
        "grid_variogram": gv.grid_variogram(np.eye(5), spacing=1),
    }.items():
        yield f"{name} has: {', '.join(member for member in dir(result) if not member.startswith('_'))}"
    tables = {
        "variogram": v.table,
        "variogram(sample=)": gdf.vario.variogram("z", sample=60, n_lags=2).table,
        "pairs": v.pairs(),
        "influence": v.influence(),
        "envelope": v.envelope(permutations=39).table,
        "diagnose": v.diagnose().table,
        "compare": v.compare(["linear"]),
        "detrend": gdf.vario.detrend("z"),
        "krige": gdf.vario.krige("z", gdf.geometry[:1], model, quantiles=0.5),
        "simulate": gdf.vario.simulate("z", gdf.geometry[:1], model),
        "cross_validate": gdf.vario.cross_validate("z", model, folds=3).table,
        "cross_validate(censored=)": gdf.vario.cross_validate("z", model, censored=gdf["z"] < -1).table,
        "pairs(censored=)": gdf.vario.variogram("z", censored=gdf["z"] < -1).pairs(0),
        "summarize": gdf.vario.summarize("z", gdf.buffer(50)[:1], model, thresholds=1, n=20),
        "suggest_samples": gdf.vario.suggest_samples("z", 1, model, candidates=field(9, 1).geometry),
        "cross_validate.scores": gdf.vario.cross_validate("z", model).scores.to_frame().T,
        "reml.scores": gdf.vario.reml("z").scores.to_frame().T,
        "compare(score=cv)": v.compare(["linear"], score="cv"),
        "autofit": gdf.vario.autofit("z").table,
        "bootstrap": (spread := v.bootstrap(model, n=39)).table,
        "bootstrap.intervals": spread.intervals,
        "idw": gdf.vario.idw("z", gdf.geometry[:1]),
        "gdf.vario.compare": gdf.vario.compare("z", {"idw": "idw"}).table,
        "cross_variograms": matrix.table,
        "Coregionalization.table": matrix.fit("spherical").table,
        "decluster": gdf.vario.decluster("z"),
        "indicator_krige": gdf.vario.indicator_krige(gdf["z"] > 0, gdf.geometry[:1], models=model),
        "indicator_cross_validate": classes.table,
        "indicator_cross_validate.scores": classes.scores,
        "variogram(dip=)": dipping.table,
        "pairs(dip=)": dipping.pairs(),
        "spacetime_variogram": timed.table,
        "spacetime_variogram.pairs": timed.pairs(),
        "spacetime_variogram.compare": timed.compare(),
    }
    for verb in ("trend", "cloud", "covariogram", "correlogram", "surface", "anisotropy"):
        tables[verb] = getattr(gdf.vario, verb)("z").table
    for name, table in tables.items():
        yield f"{name}: {', '.join(table.columns)}"


@pytest.mark.filterwarnings("ignore::geovario.VarioWarning")
def test_the_interface_is_the_recorded_one():
    assert list(interface()) == (FIXTURES / "interface.txt").read_text().splitlines()


def test_nothing_else_is_public():
    assert sorted(name for name in dir(gv) if not name.startswith("_")) == sorted(gv.__all__)


def test_each_verb_is_the_function_of_its_name():
    for name in (name for name in dir(gv.VarioAccessor) if not name.startswith("_")):
        assert getattr(gv.VarioAccessor, name) is getattr(gv, name)


@pytest.mark.parametrize(("version", "estimator", "north"), [(1, None, None), (2, "madogram", "EPSG:3413")])
def test_a_stored_model_opens_whole(version, estimator, north):
    """These files are never rewritten: a new format version adds a file and a migration."""
    model = gv.Model.from_json((FIXTURES / f"model-v{version}.json").read_text())
    saved = json.loads(model.to_json())
    assert (saved["estimator"], saved["north"]) == (estimator, north)
    expected = (
        gv.Nugget(0.1, units="km")
        + gv.Spherical(0.5, 2, azimuth=30, ratio=2)
        + gv.Circular(0.1, 1, azimuth=120, zonal=True)
        + (gv.Exponential(0.5, 9) + gv.Gaussian(0.2, 4)) * gv.HoleEffect(1, 3)
        + gv.Pentaspherical(0.1, 5)
        + gv.Cubic(0.1, 6)
        + gv.Matern(0.3, 7, smoothness=1.2)
        + gv.Stable(0.2, 8, exponent=0.7)
        + gv.Linear(0.01)
        + gv.Power(0.02, 1.4)
    )
    assert model.structures == expected.structures
    assert_allclose(model([0.5, 2, 10], 70), expected([0.5, 2, 10], 70))
    assert (model.units, model.trend, model.covariates, model.transform) == ("km", 1, ("rain", 7), "log")
    assert (model.scores.name, model.log_likelihood, model.aic) == ("reml", -77.5, 165.0)
    assert model.standard_errors.fillna(-1).to_dict() == {"nugget": -1, "range": 0.4}


def test_a_stored_average_opens_whole():
    average = gv.Model.from_json((FIXTURES / "model-v2-average.json").read_text())
    stored = json.loads((FIXTURES / "model-v2-average.json").read_text())["members"]
    assert average.table["weight"].tolist() == [member["weight"] for member in stored]
    assert average.table["transform"].tolist() == [member["transform"] for member in stored]
    assert average.table["family"].tolist() == [
        "matern",
        "matern",
        "matern",
        "matern",
        "matern",
        "exponential",
    ]
    assert (average.units, average.trend, average.transform) == ("m", 1, None)


@pytest.mark.filterwarnings("ignore:The values of 'z' vary")
def test_stored_models_keep_their_predictions():
    """The figures are those of the release that first wrote format version 2."""
    samples, targets = field(60, nugget=0.1).assign(z=lambda gdf: np.exp(gdf["z"])), field(3, 1).geometry
    average = gv.Model.from_json((FIXTURES / "model-v2-average.json").read_text())
    assert_allclose(
        samples.vario.krige("z", targets, average, quantiles=0.05).drop(columns="geometry"),
        [[1.937358, 2.393140, 0.365036], [1.711188, 1.166875, 0.452601], [1.499644, 0.765703, 0.460614]],
        atol=1e-5,
    )
    tied, model = (samples["z"] - 1).clip(0), gv.Nugget(0.1) + gv.Exponential(0.9, 300)
    assert_allclose(
        samples.vario.krige(tied, targets, model, transform="normal_score")[["prediction", "variance"]],
        [[0.926838, 1.104003], [0.801820, 0.889831], [0.686262, 0.647612]],
        atol=1e-5,
    )


def test_what_the_automatic_model_chose_opens_whole():
    text = (FIXTURES / "model-v2-automatic-forms.json").read_text()
    model = gv.SpaceTime.from_json(text)
    assert "less log traffic, site, a wave of period 1, a wave of period 0.5" in repr(model)
    assert json.loads(model.to_json()) == json.loads(text)


def test_a_stored_model_of_censored_values_opens_whole():
    text = (FIXTURES / "model-v2-censored.json").read_text()
    assert "with censored='Cd_censored'" in repr(model := gv.Model.from_json(text))
    assert json.loads(model.to_json()) == json.loads(text)


def test_a_stored_coregionalization_opens_whole():
    both = gv.Coregionalization.from_json((FIXTURES / "model-v2-coregionalization.json").read_text())
    assert (both.columns, both.units) == (("Cd", 7), "km")
    assert [shape for shape, _ in both.structures][1] == gv.Spherical(1, 2, azimuth=30, ratio=2, units="km")
    assert_allclose([sills for _, sills in both.structures], [[[1, 0.5], [0.5, 2]], [[4, -1], [-1, 3]]])
    assert (both["Cd", "Cd"].transform, both[7, 7].transform, both[7, 7].trend) == ("log", None, 1)


def test_a_stored_ellipsoid_opens_whole():
    model = gv.Model.from_json((FIXTURES / "model-v2-ellipsoid.json").read_text())
    shape = {"azimuth": 220, "ratio": 2, "vertical_ratio": 8, "dip": 25, "roll": -10}
    assert model.structures == (gv.Nugget(0.1, units="m") + gv.Spherical(2, 300, **shape)).structures
    assert json.loads(model.to_json())["vertical_units"] == "ft"


def test_a_stored_model_of_space_and_time_opens_whole():
    model = gv.SpaceTime.from_json((FIXTURES / "model-v2-spacetime.json").read_text())
    parts = gv.Spherical(2, 9, units="km"), gv.Nugget(0.5) + gv.Exponential(1, 48), gv.Gaussian(0.3, 5)
    assert model == gv.SpaceTime(*parts, speed=0.2, k=0.4, time_units="h")


def test_stored_models_by_group_open_whole():
    text = (FIXTURES / "model-v2-by-group.json").read_text()
    models, day = gv.ModelsByGroup.from_json(text), pd.Timestamp("2024-03-31", tz="Europe/Berlin")
    assert list(models) == ["clay", 7, day]
    assert models["clay"] == gv.Spherical(2, 300, units="m")
    assert models[7].best.time_units == "D"
    assert json.loads(models[day].to_json())["remembered"] == {
        "weights": None,
        "error_variance": "noise",
        "limits": [-9, None],
    }
    assert json.loads(models.to_json()) == json.loads(text)


if __name__ == "__main__":
    print(*interface(), sep="\n")
