"""A combination that has no meaning is refused, with the reason."""

import pytest

import geovario as gv
from tests.contract.cases import POINTS, POLYGONS, SAMPLES, Case

DATA = SAMPLES.dropna()
PLAIN, POWER, BOTH = (
    Case("krige", kind, "points", "", "").one_model(1) for kind in ("plain", "unbounded", "several")
)


@pytest.mark.parametrize(
    ("model", "options", "reason"),
    [
        (PLAIN, {"mean": 3, "trend": 1}, "the mean is a known constant"),
        (POWER, {"mean": 3}, "needs a model with a sill"),
        (BOTH, {"mean": 3}, "Each variable has its own mean"),
        (BOTH, {"mean": {"lead": 3}}, "'lead' is not among the variables"),
        (BOTH, {"error_variance": {"other": -1}}, "error_variance must be"),
        (BOTH, {"time": "day"}, "the model must be a gv.SpaceTime"),
        (PLAIN, {"time": "day", "vertical": "height"}, "There is one third axis"),
        (PLAIN, {"weights": "weight"}, "the model already allows for clustering"),
        (PLAIN, {"collocated": True}, "how the variables vary together"),
        (BOTH, {"collocated": True, "targets": POINTS.geometry}, r"have none of \['other'\]"),
        (
            BOTH,
            {"collocated": True, "targets": POLYGONS, "limits": (0, 9)},
            "is its mean, which says too little",
        ),
        (BOTH, {"collocated": True, "targets": POINTS.assign(other=0), "transform": "log"}, "needs positive"),
        ({"east": PLAIN}, {}, "a model for each group. Name the groups with by="),
        ({}, {"by": "field"}, "one at least"),
        ({"north": PLAIN}, {"by": "field"}, "No model was given for this group"),
        (PLAIN, {"limits": (5, 1)}, "low under high"),
        (PLAIN, {"limits": 0}, r"must be \(low, high\)"),
        (PLAIN, {"limits": ("0", None)}, "limits must be"),
    ],
)
@pytest.mark.filterwarnings("ignore:The values of")
def test_in_kriging(model, options, reason):
    with pytest.raises((KeyError, TypeError, ValueError), match=reason):
        DATA.vario.krige("z", model=model, **{"targets": POINTS} | options)


@pytest.mark.parametrize(
    ("call", "reason"),
    [
        (lambda: DATA.vario.idw("z", POINTS, time="day"), "no model to weigh time against distance"),
        (lambda: DATA.vario.idw("z", POINTS, speed=5), "go together"),
        (lambda: DATA.vario.compare("z", {"idw": "idw"}, trend=1), "no method kriges"),
        (lambda: DATA.vario.compare("z", {"one": PLAIN}, speed=5), 'no method is "idw"'),
        (lambda: DATA.vario.autofit("z", weights="weight", transform="log"), "allows for clustering"),
        (lambda: DATA.vario.autofit("z", weights="weight", transform="none"), "allows for clustering"),
        (lambda: DATA.vario.variogram("z").fit(pooled=False), "has none. Compute it with by="),
        (lambda: DATA.vario.grid(100, by="field"), "is a column of the mask"),
        (lambda: DATA.vario.decluster("z", cell_size=(9, 1)), "with vertical= a width and a height"),
        (lambda: gv.ModelsByGroup.from_json(PLAIN.to_json()), "with no groups"),
    ],
)
def test_in_other_verbs(call, reason):
    with pytest.raises(ValueError, match=reason):
        call()
